//! Undoes what was done for the reader, where it stands in the way of speed.

mod constants;
mod expand;
mod localise;
mod roots;
mod window;

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, NodeId, Operand, Operation, Polynomial, Substitution};
use combdiff_language::Primitive;
use rustc_hash::FxHashMap;

use crate::graph::Graph;
use expand::Expander;

/// The operands to use in place of each node's own.
pub struct Prepared {
    pub operands: FxHashMap<NodeId, Vec<Operand>>,
    /// The nodes that are read, in the order in which they were met.
    pub order: Vec<NodeId>,
}

/// Afterwards each output is a number or a multiple of one factor.
pub fn prepare(graph: &mut Graph, outputs: &mut [Output]) -> Prepared {
    let mut expander = Expander::new(graph, outputs);
    let mut pending: Vec<NodeId> = Vec::new();
    for output in outputs.iter_mut() {
        let value = rewritten(graph, &mut expander, &output.value);
        output.value = graph.store.grouped(&value);
        pending.extend(output.value.factors().flat_map(Factor::nodes));
    }
    let mut prepared = Prepared { operands: FxHashMap::default(), order: Vec::new() };
    while let Some(id) = pending.pop() {
        if prepared.operands.contains_key(&id) {
            continue;
        }
        let node = graph.store[id].clone();
        let operands: Vec<Operand> = match &node.operation {
            Operation::Sum => vec![Operand::scalar(rewritten(graph, &mut expander, &node.operands[0].value))],
            Operation::Scalar(part @ (Primitive::Real | Primitive::Imag)) => {
                let operand = without_sums(graph, &node.operands[0]);
                vec![constants::part(graph, *part, &operand.value).map_or(operand, Operand::scalar)]
            }
            Operation::Deriv(_) => node.operands.clone(),
            _ => node.operands.iter().map(|operand| without_sums(graph, operand)).collect(),
        };
        pending.extend(operands.iter().flat_map(|operand| operand.value.factors()).flat_map(Factor::nodes));
        prepared.operands.insert(id, operands);
        prepared.order.push(id);
    }
    roots::share(graph, &mut prepared, outputs);
    prepared
}

fn rewritten(graph: &mut Graph, expander: &mut Expander, value: &Polynomial) -> Polynomial {
    let narrow = window::narrowed(graph, value);
    let expanded = expander.expanded(graph, &narrow);
    let expanded = if expanded == narrow { expanded } else { window::narrowed(graph, &expanded) };
    let local = localise::localised(graph, &expanded);
    constants::merged(graph, &local)
}

/// Only a `Sum` node sums.
fn without_sums(graph: &mut Graph, operand: &Operand) -> Operand {
    let variables = graph.store.fresh_like(&operand.locals);
    let value = operand.value.substitute(&Substitution::renaming(&operand.locals, &variables));
    let value = localise::localised(graph, &value);
    let has_sums = value.terms.iter().any(|(_, monomial)| !monomial.summed.is_empty());
    Operand::over(&variables, &if has_sums { graph.store.grouped(&value) } else { value })
}
