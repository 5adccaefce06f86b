//! A function on the whole line cannot be an array, so it is computed at just the points where it is read.

use combdiff_calculus::normal::{Factor, Index, NodeId, Operation, Part, Polynomial, Substitution, Variable};

use crate::graph::{Graph, network};

pub fn localised(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    if !value.factors().flat_map(Factor::nodes).any(|id| is_unsampled(graph, id)) {
        return value.clone();
    }
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let (summed, factors) = graph.open(monomial);
        let parts: Vec<Polynomial> = factors.iter().map(|factor| local_factor(graph, factor)).collect();
        let product = parts.iter().fold(Polynomial::constant(coefficient.clone()), |all, part| all.times(part));
        result = result.plus(product.summed_over(&summed));
    }
    result
}

fn is_unsampled(graph: &Graph, id: NodeId) -> bool {
    let node = &graph.store[id];
    let is_computed =
        !node.operands.is_empty() && !matches!(node.operation, Operation::Deriv(_) | Operation::Region(_));
    is_computed && node.axes[..node.axes.len() - node.own_axes()].iter().any(|axis| !axis.domain.is_sampled())
}

fn local_factor(graph: &mut Graph, factor: &Factor) -> Polynomial {
    let indices: Vec<Index> = factor.indices.iter().map(|index| local_index(graph, index)).collect();
    if !is_unsampled(graph, factor.node) {
        return network(&[], &[Factor { indices, ..factor.clone() }]);
    }
    let node = graph.store[factor.node].clone();
    let batch = node.axes.len() - node.own_axes();
    let own: Vec<Variable> = graph.store.fresh_like(&node.axes[batch..]);
    let values = Substitution::new(&node.axes[..batch], &indices);
    let mut operands = node.operands.clone();
    for operand in &mut operands {
        operand.value = graph.store.collect(&operand.value.substitute(&values));
    }
    let entry = match node.operation {
        Operation::Sum => graph.store.grouped(&operands[0].value),
        _ => graph.store.lift(node.operation.clone(), operands, &own),
    };
    let entry = entry.substitute(&Substitution::new(&own, &indices[batch..]));
    let power = match graph.store.power(&entry, factor.exponent) {
        Some(power) => power,
        None => graph.store.exactly(&entry).with_exponent(factor.exponent).into(),
    };
    if factor.conjugate { graph.store.conjugate(&power) } else { power }
}

fn local_index(graph: &mut Graph, index: &Index) -> Index {
    index.substitute(|part| match part {
        Part::Lookup(node, inner) => {
            let entry = local_factor(graph, &Factor::new(*node, inner.clone()));
            graph.store.lookup(&entry)
        }
        _ => Index::of(part.clone()),
    })
}
