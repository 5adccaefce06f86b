//! Identities between terms that no canonical form sees. Each gives an equal polynomial, or `None` if it finds nothing.

use combdiff_language::{Domain, Number, Primitive};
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

/// Each `(f, g, s)` has f² + s·g² = 1.
const SQUARES: [(Primitive, Primitive, i64); 2] =
    [(Primitive::Cos, Primitive::Sin, 1), (Primitive::Cosh, Primitive::Sinh, -1)];

/// Two terms become one by sin² + cos² = 1 or cosh² − sinh² = 1.
pub(super) fn pythagoras(store: &mut Store, value: &Polynomial) -> Option<Polynomial> {
    let mut shorter = None;
    while let Some(next) = join_squares(store, shorter.as_ref().unwrap_or(value)).filter(|_| !store.is_spent()) {
        shorter = Some(next);
    }
    shorter
}

fn join_squares(store: &mut Store, value: &Polynomial) -> Option<Polynomial> {
    let coefficients: FxHashMap<&Monomial, &Number> = value.terms.iter().map(|term| (&term.1, &term.0)).collect();
    for (coefficient, monomial) in value.terms.iter().filter(|_| value.terms.len() > 1) {
        for position in 0..monomial.factors.len() {
            let Some(other_form) = without_square(store, monomial, position) else { continue };
            let other_form = store.collect(&other_form.scaled(coefficient));
            let cancels =
                |(scale, term): &(Number, Monomial)| coefficients.get(term).is_some_and(|known| **known == -scale);
            if other_form.terms.iter().any(cancels) {
                let rest = value.clone().plus(Polynomial::term(-coefficient, monomial.clone()));
                return Some(store.collect(&rest.plus(other_form)))
                    .filter(|joined| joined.terms.len() < value.terms.len());
            }
        }
    }
    None
}

/// The term with the square of a sine or a cosine written through the other of the two.
fn without_square(store: &mut Store, monomial: &Monomial, position: usize) -> Option<Polynomial> {
    let (factor, node) = (&monomial.factors[position], store[monomial.factors[position].node].clone());
    let Operation::Scalar(function) = node.operation else { return None };
    let (other, sign, one) = SQUARES
        .into_iter()
        .filter(|_| factor.exponent >= 2.into() && factor.exponent.is_integer())
        .find_map(|(f, g, s)| match function {
            _ if function == f => Some((g, -s, 1)),
            _ => (function == g).then_some((f, -s, s)),
        })?;
    let other = store.scalar(other, std::slice::from_ref(&node.operands[0].value));
    let square = store.power(&other, 2.into())?.scaled(&sign.into()).plus(Polynomial::constant(one.into()));
    let lower =
        Some(store.whole(factor.node).with_exponent(factor.exponent - 2)).filter(|lower| !lower.exponent.is_zero());
    Some(store.expand(monomial, position, &lower.map_or(square.clone(), |lower| square.times(&lower.into()))))
}

/// For each sum that divides the terms to different powers: the value over the highest of them, multiplied out.
pub(in crate::shorten) fn common_denominators(store: &Store, value: &Polynomial) -> Vec<Polynomial> {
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
