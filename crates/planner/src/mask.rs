//! The conditions inside a reduction. Where one is false, the entry is the reduction's identity.

use combdiff_calculus::normal::{Factor, Monomial, Operation, Polynomial, Store};
use combdiff_language::{Constant, Number, Primitive, Reduction};

use crate::graph::{is_linear, network};

/// Brackets inside one another that are searched for conditions.
const MOST_DEPTH: usize = 4;

/// Entries that count only where all the guards hold.
pub struct Masked {
    pub guards: Vec<Factor>,
    pub value: Polynomial,
}

/// Undoes [`Store::or_identity`] for a reduction whose identity is infinite, as far as it can.
pub fn unmasked(store: &mut Store, reduction: Reduction, entries: &Polynomial) -> Masked {
    let mut masked = Masked { guards: Vec::new(), value: entries.clone() };
    for _ in 0..MOST_DEPTH {
        let opened = match masked.value.as_factor().filter(|(_, factor)| is_linear(factor)) {
            Some((scale, factor)) if store[factor.node].body().is_some() => {
                store.operand_at(factor).value.scaled(scale)
            }
            _ => masked.value.clone(),
        };
        let Some(Masked { guards, value }) = peeled(store, reduction, &opened) else { break };
        masked = Masked { guards: [masked.guards, guards].concat(), value };
    }
    masked
}

fn peeled(store: &mut Store, reduction: Reduction, entries: &Polynomial) -> Option<Masked> {
    let infinity = Operation::Constant(Constant::infinity());
    let (absent, present): (Vec<_>, Vec<_>) = entries
        .terms
        .iter()
        .cloned()
        .partition(|(_, term)| term.factors.iter().any(|factor| store[factor.node].operation == infinity));
    let is_common = |factor: &&Factor| {
        store[factor.node].is_guard()
            && !factor.variables().iter().any(|variable| variable.is_summed())
            && present.iter().all(|(_, term)| term.factors.contains(factor))
    };
    let mut guards: Vec<Factor> = present.first()?.1.factors.iter().filter(is_common).cloned().collect();
    if guards.is_empty() || absent.is_empty() {
        return None;
    }
    // The terms with an infinity must add the identity wherever a guard fails, and nothing elsewhere.
    let is_identity = |(scale, term): &(Number, Monomial)| {
        let others = term.factors.iter().filter(|factor| !store[factor.node].is_guard());
        scale.to_complex().re * reduction.row().identity > 0.0
            && term.summed.is_empty()
            && matches!(others.collect::<Vec<_>>()[..], [only] if is_linear(only))
    };
    if !absent.iter().all(is_identity) {
        return None;
    }
    let cases: Vec<Vec<Factor>> = absent
        .iter()
        .map(|(_, term)| term.factors.iter().filter(|factor| store[factor.node].is_guard()).cloned().collect())
        .collect();
    guards.retain(|guard| {
        let failed = store.complement(guard);
        covers(store, &cases, vec![failed])
    });
    let is_exact = !guards.is_empty() && cases.iter().all(|case| is_impossible(store, &[&case[..], &guards].concat()));
    let value = Polynomial { terms: present }.map_monomials(|term| {
        let mut term = term.clone();
        term.factors.retain(|factor| !guards.contains(factor));
        term
    });
    is_exact.then_some(Masked { guards, value })
}

fn is_impossible(store: &mut Store, guards: &[Factor]) -> bool {
    store.collect(&network(&[], guards)).is_zero()
}

/// Whether all the guards of some case hold wherever the `given` ones do.
fn covers(store: &mut Store, cases: &[Vec<Factor>], given: Vec<Factor>) -> bool {
    if is_impossible(store, &given) {
        return true;
    }
    let Some((first, others)) = cases.split_first() else { return false };
    first.iter().all(|guard| {
        let failed = store.complement(guard);
        covers(store, others, [given.clone(), vec![failed]].concat())
    })
}

/// The value with the largest finite numbers in the place of infinities, so that it can be subtracted from them.
pub fn finite(store: &mut Store, value: Polynomial) -> Polynomial {
    let bound = store.constant(&Constant::new("floatmax".into(), None, f64::MAX));
    let above = store.scalar(Primitive::Max, &[value, bound.negated()]);
    store.scalar(Primitive::Min, &[above, bound])
}
