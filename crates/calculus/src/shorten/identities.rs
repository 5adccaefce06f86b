//! Identities between terms that no canonical form sees. Each gives an equal polynomial, or `None` if it finds nothing.

use combdiff_language::{Domain, Number};
use num_rational::Rational64;
use num_traits::{One, Signed, Zero};
use rustc_hash::FxHashMap;

use crate::normal::{Factor, Monomial, Operation, Polynomial, Store, Variable};

/// The highest power of a sum that is multiplied out to reach a common denominator.
const MOST_STEPS: i64 = 2;
const MOST_TERMS: usize = 24;

/// Terms that differ only in one guard: `[c] + [not c]` is 1, and `[i < j] + [j < i]` is `[i != j]`.
pub(super) fn join_guards(store: &mut Store, value: &Polynomial) -> Option<Polynomial> {
    let positions: FxHashMap<&Monomial, usize> = value.terms.iter().enumerate().map(|(n, term)| (&term.1, n)).collect();
    let mut terms: Vec<Option<(Number, Monomial)>> = value.terms.iter().cloned().map(Some).collect();
    let mut changed = false;
    for (own, (coefficient, monomial)) in value.terms.iter().enumerate() {
        for (position, guard) in monomial.factors.iter().enumerate() {
            if !store[guard.node].is_guard() || terms[own].as_ref().is_none_or(|term| term.1 != *monomial) {
                continue;
            }
            let mut pairs = vec![(store.complement(guard), None)];
            if store[guard.node].operation == Operation::NonNegative {
                let gap = guard.indices[0].shifted(1);
                let equal = store.zero(Domain::Integers, gap.clone());
                pairs.push((store.non_negative(gap.times(-1).shifted(-1)), Some(store.complement(&equal))));
            }
            for (other, union) in pairs {
                let with = |guard: Option<Factor>| {
                    let mut changed = monomial.without_factor(position);
                    changed.factors.extend(guard);
                    changed
                };
                let Some((sign, twin)) = store.canonical(&with(Some(other))) else { continue };
                let is_there = |&at: &usize| at != own && terms[at] == Some((coefficient * &sign, twin.clone()));
                if let Some(at) = positions.get(&twin).copied().filter(is_there) {
                    (terms[own], terms[at], changed) = (Some((coefficient.clone(), with(union))), None, true);
                    break;
                }
            }
        }
    }
    changed.then(|| store.collect(&terms.into_iter().flatten().collect()))
}

/// For each sum that divides the terms to different powers: the value over the highest of them, multiplied out.
pub(super) fn common_denominators(store: &Store, value: &Polynomial) -> Vec<Polynomial> {
    let is_denominator = |factor: &&Factor| {
        factor.exponent.is_negative()
            && store[factor.node].body().is_some()
            && !factor.variables().iter().any(Variable::is_summed)
    };
    let mut denominators: Vec<&Factor> = value.factors().filter(is_denominator).collect();
    denominators.sort();
    denominators.dedup_by(|next, lowest| {
        (next.node, &next.indices, next.conjugate) == (lowest.node, &lowest.indices, lowest.conjugate)
    });
    let over = |lowest: &Factor| {
        let mut result = Polynomial::default();
        for (coefficient, monomial) in &value.terms {
            let same = monomial.factors.iter().position(|factor| factor.with_exponent(lowest.exponent) == *lowest);
            let steps =
                same.map_or(Rational64::zero(), |position| monomial.factors[position].exponent) - lowest.exponent;
            // Only a term that the sum divides anyway can take it: elsewhere it may be 0.
            let mut term = Polynomial::term(coefficient.clone(), monomial.clone());
            if let Some(position) = same.filter(|_| steps.is_integer() && steps <= MOST_STEPS.into()) {
                term.terms[0].1.factors[position].exponent = lowest.exponent;
                let body = &store[lowest.node].operands[0].value;
                for _ in 0..steps.to_integer() {
                    let whole = term.times(&lowest.with_exponent(One::one()).into());
                    term = whole
                        .terms
                        .iter()
                        .map(|(scale, m)| store.expand(m, m.factors.len() - 1, body).scaled(scale))
                        .sum();
                }
            }
            result = result.plus(term);
        }
        (result != *value && result.terms.len() <= 4 * MOST_TERMS).then_some(result)
    };
    let is_small =
        |lowest: &&Factor| value.terms.len().max(store[lowest.node].operands[0].value.terms.len()) <= MOST_TERMS;
    denominators.into_iter().filter(is_small).filter_map(over).collect()
}
