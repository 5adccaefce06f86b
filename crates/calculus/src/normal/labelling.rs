//! Numbers the summed variables of a monomial canonically: colour refinement, then branching with the automorphisms
//! found on the way pruning the search (after McKay's nauty). Colours only guide; every merge is by exact equality.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::group::components;
use super::{Factor, Index, Monomial, Part, Store, Substitution, Variable, each_variable};

/// Past this the best labelling so far is taken.
const MOST_LEAVES: usize = 2_000;

/// One way to write a factor, and whether the node's entry changes sign by it.
type Form = (Factor, bool);

/// A monomial, and whether it is the negative of what it came from. `None` stands for zero.
pub(super) type Signed = Option<(Monomial, bool)>;

pub(super) fn mix(value: impl Hash) -> u64 {
    let hash = FxBuildHasher.hash_one(value);
    (hash ^ (hash >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29)
}

impl Store {
    /// The ways to write a factor, up to permutations within blocks. A root has a branch cut, which a change of sign
    /// or a conjugation would cross.
    pub fn forms(&self, factor: &Factor) -> Vec<Form> {
        let cosets = self[factor.node].group.cosets.iter();
        let allowed = cosets.filter(|coset| factor.exponent.is_integer() || !(coset.negate || coset.conjugate));
        let form = |coset: &combdiff_language::Symmetry| {
            let (indices, conjugate) = (coset.image(&factor.indices), factor.conjugate != coset.conjugate);
            (Factor { indices, conjugate, ..*factor }, coset.negate)
        };
        let mut forms: Vec<Form> = allowed.map(form).collect();
        let exchanged = forms.iter().filter_map(|(form, negated)| Some((self.with_lookup_exchanged(form)?, *negated)));
        forms.extend(exchanged.collect::<Vec<Form>>());
        forms
    }

    /// Whether the two read one entry of one node, by its symmetries. Their exponents may differ.
    pub(crate) fn is_same_entry(&self, a: &Factor, b: &Factor) -> bool {
        let least =
            |factor: &Factor| self.least_form(&self.forms(&factor.with_exponent(1.into())), &Substitution::default());
        a.node == b.node && least(a) == least(b)
    }

    /// `V(d(i, j))` as `V(d(j, i))` or `V(-d(j, i))`, where the factor looks up one tensor with one exchange.
    fn with_lookup_exchanged(&self, factor: &Factor) -> Option<Factor> {
        let mut lookups = factor.indices.iter().flat_map(Index::parts).filter(|part| matches!(part, Part::Lookup(..)));
        let (Some(part @ Part::Lookup(node, indices)), None) = (lookups.next(), lookups.next()) else { return None };
        let [exchange] = &self[*node].group.generators[..] else { return None };
        let image = Index::of(Part::Lookup(*node, exchange.image(indices))).times(if exchange.negate { -1 } else { 1 });
        let replaced = |index: &Index| {
            index.substitute(|other| if other == part { image.clone() } else { Index::of(other.clone()) })
        };
        Some(Factor { indices: factor.indices.iter().map(replaced).collect(), ..*factor })
    }

    /// The least form after the renaming, and whether the factor changes sign by it. `None` if it is zero.
    pub(super) fn least_form(&self, forms: &[Form], renaming: &Substitution) -> Option<(Factor, bool)> {
        let (group, exponent) = (&self[forms[0].0.node].group, forms[0].0.exponent);
        let mut sorted: Vec<Form> = (forms.iter())
            .map(|(factor, negated)| {
                let mut factor = factor.substitute(renaming);
                let flipped = group.sort_blocks(&mut factor.indices, !exponent.is_integer());
                (factor, negated ^ flipped)
            })
            .collect();
        sorted.sort_by(|(a, _), (b, _)| {
            (a.arithmetic().0, a.conjugate, &a.indices).cmp(&(b.arithmetic().0, b.conjugate, &b.indices))
        });
        let (least, negated) = sorted[0].clone();
        let repeats = |axes: &[usize]| axes.windows(2).any(|pair| least.indices[pair[0]] == least.indices[pair[1]]);
        let vanishes = group.vanishes
            || sorted.iter().any(|(factor, sign)| *factor == least && *sign != negated)
            || group.blocks.iter().any(|block| block.negate && repeats(&block.axes));
        (!vanishes || *exponent.numer() < 0).then_some((least, negated && exponent.numer() % 2 != 0))
    }

    pub(super) fn labelled(&mut self, monomial: &Monomial) -> Signed {
        let most_leaves = if self.is_spent() { 1 } else { MOST_LEAVES };
        let mut search = Search {
            store: self,
            most_leaves,
            summed: &monomial.summed,
            forms: monomial.factors.iter().map(|factor| self.forms(factor)).collect(),
            leaves: Vec::new(),
            automorphisms: Vec::new(),
            vanishes: false,
            work: 0,
        };
        search.descend(monomial.summed.iter().map(|variable| mix(&variable.domain)).collect(), &mut Vec::new());
        let Search { leaves, vanishes, work, .. } = search;
        self.work += work;
        self.cut_short |= leaves.len() >= MOST_LEAVES;
        let least = leaves.into_iter().min_by(|a, b| a.monomial.cmp(&b.monomial));
        least.filter(|_| !vanishes).map(|leaf| (leaf.monomial, leaf.negated))
    }
}

struct Leaf {
    monomial: Monomial,
    negated: bool,
    /// The variable at each position.
    order: Vec<usize>,
    path: Vec<usize>,
}

struct Search<'a> {
    store: &'a Store,
    summed: &'a [Variable],
    forms: Vec<Vec<Form>>,
    leaves: Vec<Leaf>,
    most_leaves: usize,
    automorphisms: Vec<Vec<usize>>,
    vanishes: bool,
    work: u64,
}

impl Search<'_> {
    /// Returns the depth that the search goes on at: an automorphism shows that what lies below has been seen.
    fn descend(&mut self, mut colours: Vec<u64>, path: &mut Vec<usize>) -> usize {
        self.refine(&mut colours);
        let cell = |colour: u64| (0..colours.len()).filter(|&n| colours[n] == colour).collect::<Vec<_>>();
        let mut sorted = colours.clone();
        sorted.sort_unstable();
        let Some(tied) = sorted.windows(2).find(|pair| pair[0] == pair[1]) else { return self.leaf(&colours, path) };
        let mut tried: Vec<usize> = Vec::new();
        for variable in cell(tied[0]) {
            let fixing = self.automorphisms.iter().filter(|map| path.iter().all(|&fixed| map[fixed] == fixed));
            let orbits = components(colours.len(), fixing.flat_map(|map| map.iter().copied().enumerate()));
            if tried.iter().any(|&other| orbits[other] == orbits[variable]) {
                continue;
            }
            tried.push(variable);
            let mut singled = colours.clone();
            singled[variable] = mix((colours[variable], path.len()));
            path.push(variable);
            let resume = self.descend(singled, path);
            path.pop();
            if resume < path.len() || self.vanishes || self.leaves.len() >= self.most_leaves {
                return resume;
            }
        }
        path.len()
    }

    fn leaf(&mut self, colours: &[u64], path: &[usize]) -> usize {
        let mut order: Vec<usize> = (0..colours.len()).collect();
        order.sort_by_key(|&n| colours[n]);
        let old: Vec<Variable> = order.iter().map(|&n| self.summed[n].clone()).collect();
        let summed: Vec<Variable> = old.iter().enumerate().map(|(n, variable)| variable.summed_at(n)).collect();
        let renaming = Substitution::renaming(&old, &summed);
        self.work += self.forms.iter().map(|forms| forms.len() as u64).sum::<u64>();
        let least: Option<Vec<Form>> = self.forms.iter().map(|forms| self.store.least_form(forms, &renaming)).collect();
        let Some(least) = least else {
            self.vanishes = true;
            return 0;
        };
        let negated = least.iter().fold(false, |sign, form| sign ^ form.1);
        let mut factors: Vec<Factor> = least.into_iter().map(|form| form.0).collect();
        factors.sort();
        let monomial = Monomial { factors, summed };
        let Some(twin) = self.leaves.iter().find(|leaf| leaf.monomial == monomial) else {
            self.leaves.push(Leaf { monomial, negated, order, path: path.to_vec() });
            return path.len();
        };
        self.vanishes |= twin.negated != negated;
        let mut map = vec![0; order.len()];
        order.iter().zip(&twin.order).for_each(|(&from, &to)| map[from] = to);
        self.automorphisms.push(map);
        path.iter().zip(&twin.path).take_while(|(a, b)| a == b).count()
    }

    /// Splits the colours by how each variable stands in the factors, until nothing splits.
    fn refine(&mut self, colours: &mut [u64]) {
        let mut classes = count_distinct(colours);
        while classes < colours.len() {
            let mut seen = vec![0u64; colours.len()];
            self.work += self.forms.len() as u64 / 8;
            for (factor, _) in self.forms.iter().flatten() {
                let blocks = &self.store[factor.node].group.blocks;
                let role = |axis| blocks.iter().find(|block| block.axes.contains(&axis)).map_or(axis, |b| b.axes[0]);
                let indices = factor.indices.iter().enumerate();
                let slots: Vec<u64> = indices.map(|(axis, index)| mix((role(axis), colour(index, colours)))).collect();
                let total = slots.iter().fold(0u64, |sum, slot| sum.wrapping_add(*slot));
                let whole = mix((factor.node, factor.conjugate, factor.exponent, total));
                for (index, slot) in factor.indices.iter().zip(slots) {
                    each_variable(index, &mut |variable| {
                        if variable.is_summed() {
                            let coefficient = index.coefficient(&Part::Variable(variable.clone()));
                            let entry = &mut seen[variable.id as usize];
                            *entry = entry.wrapping_add(mix((whole, slot, coefficient)));
                        }
                    });
                }
            }
            colours.iter_mut().zip(seen).for_each(|(colour, seen)| *colour = mix((*colour, seen)));
            let before = std::mem::replace(&mut classes, count_distinct(colours));
            if classes <= before {
                break;
            }
        }
    }
}

fn colour(index: &Index, colours: &[u64]) -> u64 {
    index.terms().iter().fold(index.constant as u64, |sum, (part, coefficient)| {
        let own = match part {
            Part::Variable(variable) if variable.is_summed() => colours[variable.id as usize],
            Part::Lookup(node, indices) => {
                indices.iter().fold(mix(node), |all, inner| mix((all, colour(inner, colours))))
            }
            _ => mix(part),
        };
        sum.wrapping_add(mix((own, coefficient)))
    })
}

fn count_distinct(colours: &[u64]) -> usize {
    let mut sorted = colours.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    sorted.len()
}
