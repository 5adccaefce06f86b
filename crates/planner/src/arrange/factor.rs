//! Takes a common operand out of a sum of products: `A * x + A * y` is one product with `x + y`.

use combdiff_calculus::normal::{Factor, Monomial, Polynomial, Substitution, Variable};
use combdiff_language::Number;
use rustc_hash::FxHashMap;

use super::Arranger;
use crate::graph::{network, variables_of};
use crate::network::Network;
use crate::order::{EXACT, HOISTED, Subsets, TRAFFIC, holds};

/// The common operand with the last step's sum over it, and the free variables of what it multiplies.
type Key = (Monomial, Vec<Variable>);

/// One way to see a term as `Σ operand · rest`.
struct View {
    term: usize,
    /// The variables of that sum, in the order of the key's.
    summed: Vec<Variable>,
    rest: Polynomial,
    gain: f64,
}

impl Arranger<'_, '_> {
    pub(super) fn factored(&mut self, value: &Polynomial) -> Polynomial {
        if value.terms.iter().filter(|(_, monomial)| !monomial.summed.is_empty()).count() < 2 {
            return value.clone();
        }
        let mut groups: Vec<(Key, Vec<View>)> = Vec::new();
        let mut positions: FxHashMap<Key, usize> = FxHashMap::default();
        for (term, (coefficient, monomial)) in value.terms.iter().enumerate() {
            for (key, view) in self.views(term, coefficient, monomial) {
                let position = *positions.entry(key.clone()).or_insert(groups.len());
                groups.extend((position == groups.len()).then(|| (key, Vec::new())));
                groups[position].1.push(view);
            }
        }
        let gain = |views: &[View]| views.iter().skip(1).map(|view| view.gain).sum::<f64>();
        groups.sort_by(|a, b| gain(&b.1).total_cmp(&gain(&a.1)));
        let mut is_taken = vec![false; value.terms.len()];
        let mut result = Polynomial::default();
        for ((operand, _), mut views) in groups {
            views.retain(|view| !is_taken[view.term]);
            views.dedup_by_key(|view| view.term);
            if views.len() < 2 {
                continue;
            }
            views.iter().for_each(|view| is_taken[view.term] = true);
            let (summed, operand) = self.graph.store.with_fresh_sums(&operand);
            let rests = views.iter().map(|view| view.rest.substitute(&Substitution::renaming(&view.summed, &summed)));
            let bracket = self.graph.store.grouped(&rests.sum());
            result = result.plus(bracket.times(&network(&[], &operand)).summed_over(&summed));
        }
        let others = value.terms.iter().zip(is_taken).filter(|(_, is_taken)| !is_taken);
        result.plus(others.map(|(term, _)| term.clone()).collect())
    }

    /// Each side of the term's last product that is worth taking out.
    fn views(&mut self, term: usize, coefficient: &Number, monomial: &Monomial) -> Vec<(Key, View)> {
        let whole = Network::new(self.graph, monomial);
        let is_guarded = monomial.factors.iter().any(|factor| self.graph.is_guard(factor));
        let is_product = (2..=EXACT).contains(&whole.atoms.len()) && !whole.is_flat() && whole.idle().is_empty();
        if whole.summed.is_empty() || is_guarded || !is_product {
            return Vec::new();
        }
        let subsets = Subsets::new(self.graph, &whole);
        let signature = subsets.signature(subsets.all);
        if self.signatures.contains(&signature) || self.demand.get(&signature).is_some_and(|&count| count > 0) {
            return Vec::new();
        }
        let left = self.search(&whole, &subsets)[subsets.all].left;
        let mut views = Vec::new();
        for (common, other) in [(left, subsets.all ^ left), (subsets.all ^ left, left)] {
            let [batch, rows, columns, depth] = subsets.shape(common, other);
            let saved = batch * rows * columns * depth + TRAFFIC * (subsets.size(common) + subsets.size(subsets.all));
            let is_hoisted = subsets.is_constant(other) && whole.outer.is_empty();
            let added = TRAFFIC * subsets.size(other) * if is_hoisted { HOISTED - 1.0 } else { 1.0 };
            if saved <= added {
                continue;
            }
            let operand = self.part(&whole, common);
            let Some((scale, operand)) = operand.as_factor() else { continue };
            let factors: Vec<Factor> = [whole.factors(holds(other)), whole.outer.clone()].concat();
            let inner = whole.summed_within(holds(other));
            let within = whole.summed_within(holds(common));
            let is_last = |v: &Variable| whole.summed.contains(v) && !inner.contains(v) && !within.contains(v);
            let summed: Vec<Variable> = operand.variables().into_iter().filter(is_last).collect();
            if summed.len() + inner.len() + within.len() != whole.summed.len() {
                continue;
            }
            let mut free = variables_of(&factors);
            free.retain(|variable| !whole.summed.contains(variable));
            free.sort();
            let key = (Monomial::summing(&summed, std::slice::from_ref(operand)), free);
            let rest = network(&inner, &factors).scaled(&(coefficient * scale));
            views.push((key, View { term, summed, rest, gain: saved - added }));
        }
        views
    }
}
