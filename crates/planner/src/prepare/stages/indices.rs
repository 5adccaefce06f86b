//! Changes of variables that a search for stages may make.

use combdiff_calculus::normal::{Factor, Index, Operation, Part, Store, Substitution, Variable, size_index};
use combdiff_language::{Domain, Range};

use super::Stage;
use crate::graph::Graph;

impl Stage {
    /// Each computed index that it reads at, with a variable for that index, and itself in terms of that variable.
    ///
    /// Such an index is an entry of a table, or a combination of variables.
    pub(super) fn simplified(&self, graph: &mut Graph) -> Vec<(Index, Variable, Stage)> {
        let mut computed: Vec<(Index, Domain)> = Vec::new();
        for factor in &self.factors {
            for (index, axis) in factor.indices.iter().zip(&graph.store[factor.node].axes) {
                if is_combination(index) {
                    computed.push((index.clone(), axis.domain.clone()));
                }
                lookups(&graph.store, index, &mut computed);
            }
        }
        let mut found: Vec<(Index, Variable, Stage)> = Vec::new();
        for (entry, domain) in computed {
            // A point of a circle or a lattice stands for a combination only where that wraps too.
            let wraps = |factor: &Factor| {
                let mut slots = factor.indices.iter().zip(&graph.store[factor.node].axes);
                slots.all(|(index, axis)| axis.domain == domain || !entry.parts().any(|part| holds(index, part)))
            };
            if domain.as_range().is_none() && !(domain.is_periodic() && self.factors.iter().all(wraps)) {
                continue;
            }
            let pivot = entry.terms().iter().find(|(part, count)| count.abs() == 1 && part.size_id().is_none());
            if let Some((pivot, sign)) = pivot.filter(|_| found.iter().all(|(other, ..)| *other != entry)) {
                let (variable, mut stage) = (graph.store.fresh(domain, Default::default()), self.clone());
                let value = Index::of(pivot.clone()).plus(&variable.index().minus(&entry).times(*sign));
                for index in stage.factors.iter_mut().flat_map(|factor| &mut factor.indices) {
                    *index = replaced(index, pivot, &value);
                }
                found.push((entry.clone(), variable, stage));
            }
        }
        found
    }

    /// Without the summed variables that deltas give, as the normal form will have it.
    pub(super) fn solved(mut self, graph: &mut Graph) -> Stage {
        let solution = |graph: &Graph, delta: &Factor, variable: &Variable| {
            let is_delta = graph.store[delta.node].operation == Operation::Zero && variable.domain.is_integers();
            let value = delta.indices.first().filter(|_| is_delta)?.solve_for(&Part::Variable(variable.clone()))?;
            (!variable.occurs_in(&value)).then_some(value)
        };
        for variable in self.summed.clone().iter().rev() {
            let found =
                self.factors.iter().enumerate().find_map(|(n, delta)| Some((n, solution(graph, delta, variable)?)));
            let Some((position, value)) = found else { continue };
            let others: Vec<Variable> = self.factors.remove(position).variables();
            for result in self.results.iter_mut().filter(|result| result.contains(variable)) {
                result.extend(others.iter().filter(|other| !result.contains(other)).cloned().collect::<Vec<_>>());
                result.retain(|other| other != variable);
            }
            self.factors.iter_mut().for_each(|f| *f = f.substitute(&Substitution::one(variable, value.clone())));
            self.factors.extend(graph.store.unproved(within(variable, &value)));
            self.summed.retain(|other| other != variable);
        }
        self
    }

    /// Whether the variable has taken the place of all those that its index had.
    pub(super) fn stands_for(&self, variable: &Variable, own: &[Variable]) -> bool {
        let variables = self.variables();
        variables.contains(variable) && !own.iter().any(|old| variables.contains(old))
    }
}

pub(super) fn is_combination(index: &Index) -> bool {
    index.parts().filter(|part| matches!(part, Part::Variable(_))).count() > 1
}

/// Adds each entry of a table that the index looks up, with the domain of that table's values.
fn lookups(store: &Store, index: &Index, found: &mut Vec<(Index, Domain)>) {
    for part in index.parts() {
        if let Part::Lookup(table, inner) = part {
            found.extend(store[*table].element.domain().map(|domain| (Index::of(part.clone()), domain)));
            inner.iter().for_each(|index| lookups(store, index, found));
        }
    }
}

/// What must not be negative for the index to be in the variable's range.
pub(super) fn within(variable: &Variable, index: &Index) -> Vec<Index> {
    let gaps = |range: &Range| vec![index.minus(&size_index(&range.first)), size_index(&range.last).minus(index)];
    variable.domain.as_range().map_or(Vec::new(), gaps)
}

fn holds(index: &Index, part: &Part) -> bool {
    replaced(index, part, &Index::constant(0)) != *index
}

fn replaced(index: &Index, old: &Part, new: &Index) -> Index {
    index.substitute(|part| match part {
        _ if part == old => new.clone(),
        Part::Lookup(table, inner) => {
            Index::of(Part::Lookup(*table, inner.iter().map(|index| replaced(index, old, new)).collect()))
        }
        Part::Variable(_) | Part::Size(_) => Index::of(part.clone()),
    })
}
