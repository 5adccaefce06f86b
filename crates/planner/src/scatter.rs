//! A delta that could not be solved for a summed index is solved for a free one: the sum then adds into that position.

use combdiff_calculus::normal::{Factor, Index, Operation, Part, Store, Substitution, Variable};

use crate::graph::is_linear;

pub struct Scatter {
    pub deltas: Vec<Factor>,
    /// Each free variable that a delta fixes, and its value. No value mentions one of them.
    pub values: Substitution,
    /// The other factors, with those values in them.
    pub rest: Vec<Factor>,
}

pub fn scatter(store: &Store, summed: &[Variable], factors: &[Factor]) -> Option<Scatter> {
    let mut found = Scatter { deltas: Vec::new(), values: Substitution::default(), rest: Vec::new() };
    for factor in factors {
        let is_apart = |(variable, value): &(Variable, Index)| {
            let clashes = |(other, its): &(Variable, Index)| {
                other == variable || other.occurs_in(value) || variable.occurs_in(its)
            };
            !found.values.0.iter().any(clashes)
        };
        match solutions(store, summed, factor).into_iter().find(is_apart) {
            Some(solution) => {
                found.deltas.push(factor.clone());
                found.values.0.push(solution);
            }
            None => found.rest.push(factor.clone()),
        }
    }
    found.rest = found.rest.iter().map(|factor| factor.substitute(&found.values)).collect();
    (!found.deltas.is_empty()).then_some(found)
}

fn solutions(store: &Store, summed: &[Variable], delta: &Factor) -> Vec<(Variable, Index)> {
    let node = &store[delta.node];
    let is_delta = node.operation == Operation::Zero && is_linear(delta);
    if !is_delta || !summed.iter().any(|variable| delta.mentions(variable)) {
        return Vec::new();
    }
    let on = &node.axes[0].domain;
    let solve = |part: &Part| {
        let Part::Variable(variable) = part else { return None };
        let fits =
            if on.is_integers() { variable.domain.is_integers() } else { on.is_periodic() && variable.domain == *on };
        let value = delta.indices[0].solve_for(part).filter(|value| !variable.occurs_in(value))?;
        (fits && !summed.contains(variable)).then(|| (variable.clone(), value))
    };
    delta.indices[0].parts().filter_map(solve).collect()
}
