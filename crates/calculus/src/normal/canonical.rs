//! One form for each monomial, under the order of factors, the names of summed variables, each tensor's symmetries,
//! shifts of periodic variables and reflections of symmetric ones. Like terms then merge by hashing.

use combdiff_language::{Number, limits};
use num_rational::Rational64;
use num_traits::{CheckedAdd, One, Zero};
use rustc_hash::FxHashMap;

use super::labelling::Signed;
use super::{Factor, Index, Monomial, Operation, Part, Polynomial, Store, Substitution, Variable};

/// Choices of shifts and reflections that are compared. Variables past this are left as they are.
const MOST_FRAMES: usize = 128;

impl Store {
    /// Lets sums meet deltas, puts every term into canonical form and merges like terms, in their first order.
    pub fn collect(&mut self, polynomial: &Polynomial) -> Polynomial {
        let mut positions: FxHashMap<Monomial, usize> = FxHashMap::default();
        let mut terms: Vec<(Number, Monomial)> = Vec::new();
        for (coefficient, monomial) in &polynomial.terms {
            let Some((scale, monomial)) = self.canonical(monomial) else { continue };
            let coefficient = coefficient * &scale;
            match positions.get(&monomial) {
                // Adding on to a coefficient that is past the limit would take ever longer.
                Some(&position) if terms[position].0.bits() > limits::COEFFICIENT_BITS => {
                    terms.push((coefficient, monomial))
                }
                Some(&position) => terms[position].0 = &terms[position].0 + &coefficient,
                None => {
                    positions.insert(monomial.clone(), terms.len());
                    terms.push((coefficient, monomial));
                }
            }
        }
        terms.into_iter().filter(|term| !term.0.is_zero()).collect()
    }

    /// The monomial as a multiple of its canonical form; `None` if it is zero.
    pub fn canonical(&mut self, monomial: &Monomial) -> Option<(Number, Monomial)> {
        let (scale, resolved) = self.resolve(monomial)?;
        let (merged, negated) = self.merge_factors(&resolved)?;
        if merged.factors.len() < resolved.factors.len() && self.has_unused_variable(&merged) {
            let (more, result) = self.canonical(&merged)?;
            return Some((signed(&(&scale * &more), negated), result));
        }
        let mut candidates = Vec::new();
        for frame in self.frames(merged) {
            let (labelled, flipped) = self.labelled(&frame)?;
            candidates.push((arithmetic_in(&labelled), labelled, flipped));
        }
        candidates.sort();
        let (_, least, flipped) = candidates[0].clone();
        let is_odd = candidates.iter().any(|(_, other, sign)| *other == least && *sign != flipped);
        (!is_odd).then(|| (signed(&scale, negated != flipped), least))
    }

    fn has_unused_variable(&self, monomial: &Monomial) -> bool {
        monomial.summed.iter().any(|variable| !monomial.factors.iter().any(|factor| factor.mentions(variable)))
    }

    /// Adds the exponents of equal entries.
    fn merge_factors(&self, monomial: &Monomial) -> Signed {
        let (mut least, mut negated) = (Vec::new(), false);
        for factor in &monomial.factors {
            let (form, sign) = self.least_form(&self.forms(factor), &Substitution::default())?;
            least.push(form);
            negated ^= sign;
        }
        least.sort();
        least.dedup_by(|next, kept| {
            if (next.node, &next.indices, next.conjugate) != (kept.node, &kept.indices, kept.conjugate) {
                return false;
            }
            let total = kept.exponent.checked_add(&next.exponent).filter(is_modest);
            total
                .inspect(|&total| kept.exponent = if self[kept.node].is_guard() { One::one() } else { total })
                .is_some()
        });
        least.retain(|factor| !factor.exponent.is_zero());
        Some((Monomial { factors: least, summed: monomial.summed.clone() }, negated))
    }

    /// The monomial with each symmetric variable reflected or not, and each periodic one shifted so that one of the
    /// indices it stands in becomes the variable itself. Equal monomials have the same set of these.
    fn frames(&mut self, monomial: Monomial) -> Vec<Monomial> {
        let mut variables = monomial.summed.clone();
        variables.retain(|variable| variable.domain.allows_reflection());
        variables.sort_by_key(|variable| variable.domain.allows_shifts());
        if variables.is_empty() || self.is_spent() {
            return vec![monomial];
        }
        // The least arithmetic wins. One greedy choice tells how much is too much, early on.
        let steps = || (0..variables.len()).map(|n| (&variables[n], &variables[n + 1..]));
        let mut greedy = (0, monomial.clone());
        for (variable, pending) in steps() {
            greedy = self.moved(&greedy.1, variable, pending).into_iter().min_by_key(|frame| frame.0).unwrap_or(greedy);
        }
        let mut frames = vec![monomial];
        for (variable, pending) in steps() {
            let moved: Vec<_> = frames.iter().flat_map(|frame| self.moved(frame, variable, pending)).collect();
            let least = moved.iter().map(|frame| frame.0).min().filter(|_| pending.is_empty());
            let most = least.unwrap_or(greedy.0);
            let more: Vec<Monomial> = moved.into_iter().filter(|frame| frame.0 <= most).map(|frame| frame.1).collect();
            if more.len() > MOST_FRAMES {
                self.cut_short = true;
                break;
            }
            frames = more;
        }
        frames
    }

    /// The monomial after each move of the variable, with the arithmetic that moving the `pending` ones cannot undo.
    fn moved(&mut self, monomial: &Monomial, variable: &Variable, pending: &[Variable]) -> Vec<(usize, Monomial)> {
        let settled = |(mut form, _): (Factor, bool)| {
            form.indices.retain(|index| !pending.iter().any(|other| other.occurs_in(index)));
            form.arithmetic().0
        };
        let moved = self.moves(monomial, variable).into_iter().map(|value| {
            let frame = monomial.substitute(&Substitution::one(variable, value));
            let computed = frame.factors.iter().filter(|factor| factor.arithmetic().0 > 0);
            (computed.filter_map(|factor| self.forms(factor).into_iter().map(settled).min()).sum(), frame)
        });
        let moved: Vec<_> = moved.collect();
        self.work += (moved.len() * monomial.factors.len()) as u64;
        moved
    }

    /// What may be written for a summed variable without changing the sum.
    fn moves(&self, monomial: &Monomial, variable: &Variable) -> Vec<Index> {
        let own = variable.index();
        if !variable.domain.allows_shifts() {
            return vec![own.times(-1), own];
        }
        let mut moves = Vec::new();
        let anchors = monomial.factors.iter().filter(|factor| factor.mentions(variable));
        for factor in
            anchors.filter(|factor| !matches!(self[factor.node].operation, Operation::Zero | Operation::NonZero))
        {
            for (form, _) in self.forms(factor) {
                let on_domain =
                    form.indices.iter().zip(&self[factor.node].axes).filter(|(_, a)| a.domain == variable.domain);
                moves.extend(on_domain.filter_map(|(index, _)| inverse(index, variable)));
            }
        }
        moves.sort();
        moves.dedup();
        if moves.is_empty() { vec![own] } else { moves }
    }
}

/// What to write for the variable so that `index` becomes the variable.
fn inverse(index: &Index, variable: &Variable) -> Option<Index> {
    let rest = index.solve_for(&Part::Variable(variable.clone())).filter(|rest| !variable.occurs_in(rest))?;
    Some(rest.plus(&variable.index().times(index.coefficient(&Part::Variable(variable.clone())))))
}

/// How much index arithmetic a reader meets. It goes best on the earliest tensors, as in `v(x - y) * ρ(y)`.
fn arithmetic_in(monomial: &Monomial) -> (usize, usize, usize) {
    monomial.factors.iter().fold((0, 0, 0), |(all, lateness, negative), factor| {
        let (own, minus) = factor.arithmetic();
        (all + own, lateness + own * factor.node.0 as usize, negative + minus)
    })
}

pub(super) fn is_modest(exponent: &Rational64) -> bool {
    exponent.numer().abs() <= limits::INTEGER && *exponent.denom() <= limits::INTEGER
}

pub(super) fn signed(number: &Number, negate: bool) -> Number {
    if negate { -number } else { number.clone() }
}
