//! A sum that two guards confine to a narrow window runs over that window: a convolution's adjoint, a banded matrix.

use combdiff_calculus::normal::{Index, Monomial, Operation, Part, Polynomial, Substitution, size_index};
use combdiff_language::Domain;

use crate::graph::{Graph, network};

pub fn narrowed(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let mut term = Polynomial::term(coefficient.clone(), monomial.clone());
        for _ in &monomial.summed {
            let Some((scale, monomial)) = term.terms.first() else { break };
            let Some(narrower) = over_window(graph, monomial) else { break };
            term = narrower.scaled(scale);
        }
        result.terms.extend(term.terms);
    }
    result
}

fn over_window(graph: &mut Graph, monomial: &Monomial) -> Option<Polynomial> {
    let is_bound = |position: &usize| graph.store[monomial.factors[*position].node].operation == Operation::NonNegative;
    let bounds: Vec<&Index> =
        (0..monomial.factors.len()).filter(is_bound).map(|n| &monomial.factors[n].indices[0]).collect();
    let mut choices = Vec::new();
    for (lower, upper) in bounds.iter().flat_map(|&lower| bounds.iter().map(move |&upper| (lower, upper))) {
        // With `lower >= 0` and `upper >= 0`, the place in the window is in `1..=width`.
        let (place, width) = (lower.shifted(1), lower.plus(upper).shifted(1));
        let Some(window) = width.as_size(Part::size_id).map(Domain::up_to) else { continue };
        for variable in monomial.summed.iter().filter(|variable| variable.domain.as_range().is_some()) {
            let rest = place.solve_for(&Part::Variable(variable.clone())).filter(|rest| !variable.occurs_in(rest));
            let gain = graph.extent(&variable.domain) / graph.extent(&window);
            let is_an_index = monomial.factors.iter().any(|factor| factor.indices.contains(&place));
            if let Some(rest) = rest.filter(|_| gain > 1.0) {
                choices.push(((gain, is_an_index), variable, place.clone(), rest, window.clone()));
            }
        }
    }
    let (_, variable, place, rest, window) =
        choices.into_iter().reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    let (range, inside) = (variable.domain.as_range()?, graph.store.fresh(window, variable.hint.clone()));
    let value = rest.plus(&inside.index().times(place.coefficient(&Part::Variable(variable.clone()))));
    let mut moved = monomial.clone();
    moved.factors.push(graph.store.non_negative(variable.index().minus(&size_index(&range.first))));
    moved.factors.push(graph.store.non_negative(size_index(&range.last).minus(&variable.index())));
    let moved = moved.substitute(&Substitution::one(variable, value));
    let summed: Vec<_> =
        moved.summed.iter().map(|other| if other == variable { inside.clone() } else { other.clone() }).collect();
    Some(graph.store.collect(&network(&summed, &moved.factors)))
}
