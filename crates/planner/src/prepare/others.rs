//! The gradient of a product holds, for each entry, the product of all the others. One scan gives them all.

use combdiff_calculus::normal::{Factor, Monomial, Operand, Operation, Polynomial, Substitution, Variable};

use crate::graph::{Graph, is_linear};

/// If the operand is `i != j ? x(j) : 1` over `j`: the operands `x(j)`, and the delta of `i` and `j`.
pub fn leaving_one_out(graph: &mut Graph, operand: &Operand) -> Option<Vec<Operand>> {
    let (over, value) = graph.store.opened(operand);
    let (scale, factor) = value.as_factor().filter(|(_, factor)| is_linear(factor))?;
    let node = graph.store[factor.node].clone();
    let body = node.body()?.substitute(&Substitution::new(&node.axes, &factor.indices));
    let body = if factor.conjugate { graph.store.conjugate(&body) } else { body }.scaled(scale);
    let is_sibling = |variable: &Variable| *variable != over[0] && variable.domain == over[0].domain;
    body.free_variables().into_iter().filter(is_sibling).find_map(|left_out| {
        let gap = left_out.index().minus(&over[0].index());
        let tests = |factor: &Factor, operation: Operation| {
            graph.store[factor.node].operation == operation && [gap.clone(), gap.times(-1)].contains(&factor.indices[0])
        };
        let mut elsewhere = body.clone();
        elsewhere.terms.retain(|(_, term)| !term.factors.iter().any(|factor| tests(factor, Operation::Zero)));
        let elsewhere = elsewhere.map_monomials(|term| {
            let factors = term.factors.iter().filter(|factor| !tests(factor, Operation::NonZero)).cloned().collect();
            Monomial { factors, summed: term.summed.clone() }
        });
        let delta = Polynomial::from(graph.store.zero(left_out.domain.clone(), gap));
        (!elsewhere.free_variables().contains(&left_out) && graph.store.are_equal(&body.times(&delta), &delta))
            .then(|| vec![Operand::over(&over, &graph.store.collect(&elsewhere)), Operand::over(&over, &delta)])
    })
}
