//! Takes common factors out of sums, through the sums over indices too: `A * x + B * x` becomes `(A + B) * x`.

use std::cmp::Reverse;

use combdiff_language::Number;
use num_rational::Rational64;
use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;

use super::factor_length;
use super::fold::fold;
use crate::normal::{Factor, Monomial, Operation, Polynomial, Store, Substitution, Variable};

/// A factor as it stands in one term.
struct Occurrence {
    term: usize,
    position: usize,
    /// The factor as the pattern writes it, and whether that changes its sign.
    form: (Factor, bool),
}

/// An equal polynomial, with common factors taken out and conjugate pairs folded into real and imaginary parts.
pub fn factor(store: &mut Store, value: &Polynomial) -> Polynomial {
    if value.terms.len() < 2 || store.is_spent() {
        return value.clone();
    }
    let value = fold(store, value);
    let mut patterns: Vec<Vec<Occurrence>> = Vec::new();
    let mut known: FxHashMap<Monomial, usize> = FxHashMap::default();
    for (term, (_, monomial)) in value.terms.iter().enumerate() {
        for position in (0..monomial.factors.len()).filter(|&position| may_leave(store, monomial, position)) {
            let (pattern, form) = pattern(store, &monomial.factors[position]);
            let at = *known.entry(pattern).or_insert(patterns.len());
            patterns.resize_with(patterns.len().max(at + 1), Vec::new);
            if patterns[at].last().is_none_or(|last| last.term != term) {
                patterns[at].push(Occurrence { term, position, form });
            }
        }
    }
    patterns.retain(|occurrences| occurrences.len() > 1);
    let is_guard = |occurrences: &[Occurrence]| store[occurrences[0].form.0.node].is_guard();
    patterns.sort_by_cached_key(|occurrences| Reverse((is_guard(occurrences), gain(&value, occurrences))));

    let mut parts: Vec<Option<Polynomial>> = vec![None; value.terms.len()];
    for mut occurrences in patterns {
        occurrences.retain(|occurrence| parts[occurrence.term].is_none());
        if occurrences.len() > 1
            && gain(&value, &occurrences) > 0
            && !store.is_spent()
            && let Some(product) = take_out(store, &value, &occurrences)
        {
            occurrences.iter().for_each(|occurrence| parts[occurrence.term] = Some(Polynomial::default()));
            parts[occurrences[0].term] = Some(product);
        }
    }
    let whole = parts.into_iter().zip(value.terms).map(|(part, term)| part.unwrap_or(Polynomial { terms: vec![term] }));
    store.collect(&whole.sum())
}

/// A factor stays beside the guards that may be what keeps it finite, and beside a delta that fixes its argument.
fn may_leave(store: &Store, monomial: &Monomial, position: usize) -> bool {
    let leaving = &monomial.factors[position];
    let holds_back = |other: &Factor| match store[other.node].operation {
        Operation::Compare { .. } => !store[leaving.node].is_guard(),
        _ if store[other.node].is_guard() => {
            let is_diagonal =
                store[other.node].operation == Operation::Zero && leaving.variables().iter().any(|v| other.mentions(v));
            store.is_partial(leaving) || leaving.nodes().len() > 1 || is_diagonal
        }
        _ => store.is_distribution(other),
    };
    !monomial.factors.iter().enumerate().any(|(n, other)| n != position && holds_back(other))
}

/// The factor with its summed variables numbered as they come, and the form of it that matches.
fn pattern(store: &Store, factor: &Factor) -> (Monomial, (Factor, bool)) {
    let candidates = store.forms(factor).into_iter().map(|(mut form, negated)| {
        // Summed variables sort first, so this puts them in the same places in every term.
        let flipped = store[form.node].group.sort_blocks(&mut form.indices, !form.exponent.is_integer());
        let pattern = Monomial::summing(&summed_in(&form), &[form.with_exponent(form.exponent.signum())]);
        (pattern, (form, (negated != flipped) && factor.exponent.numer() % 2 != 0))
    });
    candidates.min().expect("every factor has a form")
}

fn summed_in(factor: &Factor) -> Vec<Variable> {
    factor.variables().into_iter().filter(Variable::is_summed).collect()
}

fn common_exponent(occurrences: &[Occurrence]) -> Rational64 {
    occurrences.iter().map(|occurrence| occurrence.form.0.exponent).min_by_key(Signed::abs).unwrap_or_default()
}

/// The names and numbers saved.
fn gain(value: &Polynomial, occurrences: &[Occurrence]) -> isize {
    let exponent = common_exponent(occurrences);
    let saved = occurrences.iter().map(|Occurrence { term, form, .. }| {
        let (coefficient, monomial) = &value.terms[*term];
        let becomes_one = monomial.factors.len() == 1 && (coefficient.is_one() || (-coefficient).is_one());
        if form.0.exponent == exponent { factor_length(&form.0) as isize - isize::from(becomes_one) } else { 0 }
    });
    saved.sum::<isize>() - factor_length(&occurrences[0].form.0.with_exponent(exponent)) as isize
}

/// Whether the bracket would be a plain tensor: no larger than one that is there already, with no outer product where
/// there was none, and with no vector added to a matrix.
fn is_natural(quotient: &Polynomial, order_before: usize) -> bool {
    let order = quotient.free_variables().len();
    let highest = quotient.factors().map(|factor| factor.variables().len()).max().unwrap_or(0);
    let is_in_one_piece = |monomial: &Monomial| {
        let free = monomial.free_variables();
        let mut reached: Vec<Variable> =
            monomial.factors.iter().find(|f| free.iter().any(|v| f.mentions(v))).map_or(Vec::new(), Factor::variables);
        let mut rest = monomial.factors.clone();
        while let Some(next) = rest.iter().position(|f| {
            reached.iter().any(|v| f.mentions(v) && v.is_summed()) || f.variables().iter().all(|v| reached.contains(v))
        }) {
            reached.extend(rest.swap_remove(next).variables());
        }
        free.iter().all(|variable| reached.contains(variable))
    };
    let monomials = || quotient.terms.iter().map(|term| &term.1);
    let is_ragged = order == 2 && highest <= 2 && monomials().any(|monomial| monomial.free_variables().len() == 1);
    !is_ragged && (order <= order_before || (order <= highest && monomials().all(is_in_one_piece)))
}

/// `None` if that would read worse.
fn take_out(store: &mut Store, value: &Polynomial, occurrences: &[Occurrence]) -> Option<Polynomial> {
    let (first, exponent) = (&occurrences[0].form.0, common_exponent(occurrences));
    let opened = store.fresh_like(&summed_in(first));
    let mut quotient = Polynomial::default();
    let mut order = 0;
    for Occurrence { term, position, form: (form, negated) } in occurrences {
        let (coefficient, monomial) = &value.terms[*term];
        let (shared, mut rest) = (summed_in(form), monomial.without_factor(*position));
        rest.factors.extend(Some(form.with_exponent(form.exponent - exponent)).filter(|left| !left.exponent.is_zero()));
        order = order.max(monomial.free_variables().len());
        rest.summed.retain(|variable| !shared.contains(variable));
        let rest = Monomial::summing(&rest.summed, &rest.substitute(&Substitution::renaming(&shared, &opened)).factors);
        quotient.terms.push((coefficient * &Number::from(if *negated { -1 } else { 1 }), rest));
    }
    if !is_natural(&quotient, order) {
        return None;
    }
    let common = first.with_exponent(exponent).substitute(&Substitution::renaming(&summed_in(first), &opened));
    let quotient = store.collect(&quotient);
    let inner = factor(store, &quotient);
    let nests_sums = inner.terms.len() > 1 && inner.terms.iter().any(|term| !term.1.summed.is_empty());
    if nests_sums && !opened.is_empty() && inner.free_variables().len() > 2 {
        return None;
    }
    let inner = if inner.terms.len() > 1 { store.grouped(&inner) } else { inner };
    Some(inner.times(&common.into()).summed_over(&opened))
}
