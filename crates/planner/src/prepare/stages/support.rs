//! Where a guarded sum has any terms at all.

use combdiff_calculus::normal::{Factor, Index, Operation, Part, Polynomial, Variable, size_index};
use combdiff_language::Comparison;

use super::Stage;
use crate::graph::{Graph, network, variables_of};

/// Guards that hold exactly where all of the stage's guards hold for some value of its summed variables.
pub(super) fn has_terms(graph: &mut Graph, stage: &Stage) -> Polynomial {
    let guards: Vec<Factor> = stage.factors.iter().filter(|factor| graph.is_guard(factor)).cloned().collect();
    let over: Vec<Variable> = variables_of(&guards).into_iter().filter(|v| stage.summed.contains(v)).collect();
    if guards.is_empty() {
        return Polynomial::one();
    }
    if let [variable] = &over[..]
        && let Some([lower, upper]) = bounds(graph, variable, &guards)
    {
        let gaps = lower.iter().flat_map(|lower| upper.iter().map(|upper| upper.minus(lower)));
        let bounds = graph.unproved(gaps.collect());
        return network(&[], &bounds);
    }
    let count = graph.lifted(&over, &guards);
    graph.store.compare(Comparison::NotEqual, &count, &Polynomial::default())
}

/// The lower and the upper bounds of a variable, if its range and the guards say nothing else.
fn bounds(graph: &Graph, variable: &Variable, guards: &[Factor]) -> Option<[Vec<Index>; 2]> {
    let (range, part) = (variable.domain.as_range()?, Part::Variable(variable.clone()));
    let mut bounds = [&range.first, &range.last].map(|end| vec![size_index(end)]);
    for guard in guards {
        let index = guard.indices.first().filter(|_| graph.store[guard.node].operation == Operation::NonNegative)?;
        let end = index.solve_for(&part).filter(|end| !variable.occurs_in(end))?;
        bounds[usize::from(index.coefficient(&part) < 0)].push(end);
    }
    Some(bounds)
}
