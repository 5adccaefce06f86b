//! Terms that are 0 though one of their factors is not finite: an empty sum, and `x * log(x)` at 0.
//!
//! They get a guard in the formula that is evaluated, once the last derivative is taken.

use combdiff_language::{Comparison, Domain, Primitive};
use num_traits::Signed;
use rustc_hash::FxHashSet;

use crate::normal::{Factor, Images, Monomial, NodeId, Operand, Operation, Polynomial, Store, Variable, size_index};

#[derive(Default)]
pub(crate) struct Vanishing {
    /// The numbers that the program has written inside a sum over a range. Outside it they keep their NaN, as the
    /// mean of nothing does.
    inside: FxHashSet<(NodeId, Domain)>,
}

impl Vanishing {
    pub fn note_sum(&mut self, store: &Store, summand: &Polynomial, axes: &[Variable]) {
        for number in summand.factors().filter(|factor| is_exposed(store, factor)) {
            // Its slope is made of its arguments.
            for id in store[number.node].children().chain([number.node]) {
                self.inside.extend(axes.iter().map(|axis| (id, axis.domain.clone())));
            }
        }
    }

    /// Whether [`Vanishing::apply`] has anything to do.
    pub fn is_needed(&self, store: &Store, values: &[Polynomial]) -> bool {
        let nodes = store.reachable(values);
        let operands = nodes.iter().flat_map(|&id| &store[id].operands).map(|operand| &operand.value);
        operands.chain(values).flat_map(|value| &value.terms).any(|(_, term)| self.may_vanish(store, term))
    }

    pub fn apply(&self, store: &mut Store, values: &[Polynomial]) -> Vec<Polynomial> {
        let mut images = Images::default();
        for id in store.reachable(values) {
            let node = store[id].clone();
            let guarded = |operand| images.operand(store, operand, |store, value| self.guarded(store, value));
            let operands: Vec<Operand> = node.operands.iter().map(guarded).collect();
            images.0.extend((operands != node.operands).then(|| (id, store.rebuild(id, &operands))));
        }
        let guarded = values.iter().map(|value| {
            let value = images.polynomial(store, value);
            self.guarded(store, value)
        });
        guarded.collect()
    }

    fn may_vanish(&self, store: &Store, term: &Monomial) -> bool {
        let has_limit = |factor: &Factor| power_of_argument(store, factor, &term.factors).is_some();
        // A function on a spectrum is still to be differentiated, for its divided differences.
        (!self.empty_ranges(store, term).is_empty() || term.factors.iter().any(has_limit)) && term.is_sampled()
    }

    fn guarded(&self, store: &mut Store, mut value: Polynomial) -> Polynomial {
        for (_, term) in &mut value.terms {
            if !self.may_vanish(store, term) {
                continue;
            }
            let ranges = self.empty_ranges(store, term);
            let counts = ranges.iter().filter_map(Domain::as_range).map(|range| size_index(&range.count()).shifted(-1));
            let mut guarded = store.unproved(counts.collect());
            let (summed, factors) = store.with_fresh_sums(term);
            for factor in &factors {
                // The guard stays with the logarithm, so that it hides no other factor's pole.
                guarded.push(power_of_argument(store, factor, &factors).map_or(factor.clone(), |power| {
                    let counts = store.compare(Comparison::NotEqual, &power.into(), &Polynomial::default());
                    store.exactly(&counts.times(&factor.clone().into()))
                }));
            }
            *term = Monomial::summing(&summed, &guarded);
        }
        value
    }

    /// The ranges that the term is a sum over, and that one of its numbers has been taken out of.
    fn empty_ranges(&self, store: &Store, term: &Monomial) -> Vec<Domain> {
        let brackets = term.factors.iter().filter(|factor| factor.exponent.is_positive());
        let brackets = brackets.filter_map(|factor| match &store[factor.node].body()?.terms[..] {
            [(_, only)] => Some(only),
            _ => None,
        });
        let domains = brackets.chain([term]).flat_map(|sum| &sum.summed).map(|variable| &variable.domain);
        let numbers = || term.factors.iter().filter(|factor| is_exposed(store, factor));
        let may_be_empty =
            |domain: &&Domain| domain.as_range().is_some_and(|range| range.count().as_constant().is_none());
        let has_left =
            |domain: &&Domain| numbers().any(|number| self.inside.contains(&(number.node, (*domain).clone())));
        let ranges: Vec<Domain> = domains.filter(may_be_empty).filter(has_left).cloned().collect();
        if ranges.is_empty() || may_stop(store, term) { Vec::new() } else { ranges }
    }
}

/// Whether the term can stop evaluation, as a singular matrix does. Under a guard it would give NaN instead.
fn may_stop(store: &Store, term: &Monomial) -> bool {
    store.reachable([&Polynomial::term(1.into(), term.clone())]).into_iter().any(|id| {
        let gives_nan = matches!(
            store[id].operation,
            Operation::Scalar(_) | Operation::Constant(_) | Operation::Reduce(_) | Operation::Weights(_)
        );
        store[id].operation.is_partial() && !gives_nan
    })
}

/// Whether the factor is a number that may not be finite. It is taken out of a sum, and may then meet the sum's 0.
fn is_exposed(store: &Store, factor: &Factor) -> bool {
    factor.variables().is_empty() && !store[factor.node].is_guard() && store.is_partial(factor)
}

/// If the factor is a real logarithm, the entry among the others that is its argument or a power of that.
fn power_of_argument(store: &Store, logarithm: &Factor, others: &[Factor]) -> Option<Factor> {
    let node = &store[logarithm.node];
    if node.operation != Operation::Scalar(Primitive::Log) || !node.is_real() || logarithm.exponent.is_negative() {
        return None;
    }

    let argument = store.operand_at(logarithm).value;
    let is_power = |other: &&Factor| {
        let node = &store[other.node];
        let is_base = argument.factors().any(|base| base.exponent.is_positive() && store.is_same_entry(base, other));
        let is_raised =
            node.operation == Operation::Scalar(Primitive::Pow) && store.operand_at(other).value == argument;
        other.exponent.is_positive() && node.is_real() && !node.is_guard() && (is_base || is_raised)
    };
    others.iter().find(is_power).map(|power| Factor::new(power.node, power.indices.clone()))
}
