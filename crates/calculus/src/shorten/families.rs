//! A result with symmetries has its terms in families, whose members the symmetries turn into one another. One member
//! of each, under `project`, says the same.

use combdiff_language::{Number, Symmetry, Type};
use rustc_hash::FxHashSet;

use super::merge;
use crate::Formula;
use crate::formula::Projection;
use crate::normal::{Group, Monomial, Polynomial, Store, Variable};
use crate::normalise::MOST_PROJECTED_TERMS;

/// The formula with one term for each family, if that is shorter. `values` are its outputs before they were shortened.
pub(crate) fn by_families(formula: &Formula, values: &[Polynomial], types: &[&Type]) -> Option<Formula> {
    values.iter().zip(types).find(|(value, ty)| value.terms.len() > 1 && !ty.symmetries().is_empty())?;
    let mut reading = formula.clone();
    let store = &mut reading.store;
    let mut values = super::run(store, values, values.len(), &[merge::merge]);
    for ((value, ty), output) in values.iter_mut().zip(types).zip(&mut reading.outputs) {
        let Some(space) = ty.space().filter(|space| !space.symmetries.is_empty() && output.parameters.is_empty())
        else {
            continue;
        };
        // A real result of complex terms reads better with its conjugate pairs folded.
        if !output.is_complex && value.factors().any(|factor| !store[factor.node].is_real()) {
            continue;
        }
        let group = store.group_of(ty);
        if let Some(members) = one_of_each(store, value, &output.axes, &group) {
            (*value, output.projection) = (members, Some(Projection { space: space.name.clone(), parts: Vec::new() }));
        }
    }
    reading.outputs.iter().find(|output| output.projection.is_some())?;
    // Each diagram stays a term of its own, as in a textbook. Matrices read better with common factors taken out.
    let has_diagrams = reading.outputs.iter().any(|output| output.projection.is_some() && output.axes.len() > 2);
    let values = if has_diagrams { values } else { super::shorten(store, &values, values.len()) };
    for ((value, ty), output) in values.into_iter().zip(types).zip(&mut reading.outputs) {
        if let Some(projection) = &mut output.projection {
            let group = store.group_of(ty);
            projection.parts = under_exchanges(store, &value, &output.axes, &group);
        }
        output.value = value;
    }
    // `(A + A') / 2` is what people write, so for matrices `project` must save much.
    let (own, usual) = (reading.length(), formula.length());
    (if has_diagrams { own < usual } else { own + 8 <= usual }).then_some(reading)
}

/// A polynomial whose average over the group is the value, if it has fewer terms.
fn one_of_each(store: &mut Store, value: &Polynomial, axes: &[Variable], group: &Group) -> Option<Polynomial> {
    let mut covered: FxHashSet<Monomial> = FxHashSet::default();
    let mut members = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        if covered.contains(monomial) {
            continue;
        }
        let family = store.project(
            &Polynomial::term(coefficient.clone(), monomial.clone()),
            axes,
            group,
            MOST_PROJECTED_TERMS,
        )?;
        let share = &family.terms.iter().find(|term| term.1 == *monomial)?.0;
        members.terms.push((&(coefficient * coefficient) * &share.inverse()?, monomial.clone()));
        covered.extend(family.terms.into_iter().map(|term| term.1));
    }
    let average = store.project(&members, axes, group, MOST_PROJECTED_TERMS)?;
    (members.terms.len() < value.terms.len() && store.are_equal(&average, value)).then_some(members)
}

/// The average of the value, as parts under the exchanges that change them. It has no parts unless the group is made of
/// exchanges of pairs and at most one further exchange.
fn under_exchanges(
    store: &mut Store,
    value: &Polynomial,
    axes: &[Variable],
    group: &Group,
) -> Vec<(Vec<Symmetry>, Polynomial)> {
    let mut exchanges = group.cosets[1..].to_vec();
    let is_exchange = |symmetry: &Symmetry| {
        !symmetry.conjugate && symmetry.permutation().is_some() && symmetry.then(symmetry) == group.cosets[0]
    };
    if axes.len() < 3
        || exchanges.len() > 1
        || !exchanges.iter().all(is_exchange)
        || group.blocks.iter().any(|block| block.axes.len() > 2)
    {
        return Vec::new();
    }
    for block in &group.blocks {
        let mut exchange = Symmetry { negate: block.negate, ..Symmetry::permuting(0..axes.len()) };
        exchange.arguments.swap(block.axes[0], block.axes[1]);
        exchanges.push(exchange);
    }
    let mut parts: Vec<(Vec<Symmetry>, Polynomial)> = Vec::new();
    for term in &value.terms {
        let term = Polynomial { terms: vec![term.clone()] };
        let mut needed = exchanges.clone();
        needed.retain(|exchange| !store.are_equal(&term, &store.image(&term, axes, exchange)));
        let term = term.scaled(&Number::ratio(1, 1 << needed.len()));
        match parts.iter_mut().find(|part| part.0 == needed) {
            Some(part) => part.1.terms.extend(term.terms),
            None => parts.push((needed, term)),
        }
    }
    parts.sort_by_key(|part| part.0.len());
    parts
}
