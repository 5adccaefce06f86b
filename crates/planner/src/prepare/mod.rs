//! Undoes what was done for the reader, where it stands in the way of speed, and finds the structure that guards hide.

mod constants;
mod expand;
mod extremum;
mod localise;
mod others;
mod roots;
mod running;
mod stages;
mod window;

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, NodeId, Operand, Operation, Polynomial};
use combdiff_language::{Primitive, Reduction};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Graph;
use expand::Expander;
use localise::Localiser;

/// The operands to use in place of each node's own.
pub struct Prepared {
    pub operands: FxHashMap<NodeId, Vec<Operand>>,
    /// The nodes that are read, in the order in which they were met.
    pub order: Vec<NodeId>,
}

/// Afterwards each output is a number or a multiple of one factor, and only the first `wanted` are left. The others
/// have their say all the same, so that a value merges its constants as its gradient does, and the two share them.
pub fn prepare(graph: &mut Graph, outputs: &mut Vec<Output>, wanted: usize) -> Prepared {
    let mut expander = Expander::new(graph, outputs);
    let localiser = Localiser::new(graph, &outputs[..wanted]);
    let mut pending: Vec<NodeId> = Vec::new();
    for output in outputs.iter_mut() {
        let value = rewritten(graph, &mut expander, &localiser, &output.value);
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
            Operation::Sum => {
                vec![Operand::scalar(rewritten(graph, &mut expander, &localiser, &node.operands[0].value))]
            }
            Operation::Scalar(part @ (Primitive::Real | Primitive::Imag)) => {
                let operand = without_sums(graph, &localiser, &node.operands[0]);
                vec![constants::part(graph, *part, &operand.value).map_or(operand, Operand::scalar)]
            }
            // The operands that these get below are for a step, and have no derivative.
            Operation::Reduce(_) if graph.retracing.is_some() => node.operands.clone(),
            Operation::Reduce(reduction @ (Reduction::Max | Reduction::Min))
                if let Some(operands) = extremum::confined(graph, *reduction, &node.operands[0]) =>
            {
                operands.iter().map(|operand| without_sums(graph, &localiser, operand)).collect()
            }
            Operation::Reduce(Reduction::Product)
                if let Some(operands) = others::leaving_one_out(graph, &node.operands[0]) =>
            {
                operands.iter().map(|operand| without_sums(graph, &localiser, operand)).collect()
            }
            Operation::Deriv(_) => node.operands.clone(),
            _ => node.operands.iter().map(|operand| without_sums(graph, &localiser, operand)).collect(),
        };
        pending.extend(operands.iter().flat_map(|operand| operand.value.factors()).flat_map(Factor::nodes));
        prepared.operands.insert(id, operands);
        prepared.order.push(id);
    }
    outputs.truncate(wanted);
    let needed = reachable(&prepared.operands, outputs);
    prepared.order.retain(|id| needed.contains(id));
    prepared.operands.retain(|id, _| needed.contains(id));
    if graph.retracing.is_none() {
        roots::share(graph, &mut prepared, outputs);
    }
    prepared
}

/// The nodes that the outputs read through these operands.
pub fn reachable(operands: &FxHashMap<NodeId, Vec<Operand>>, outputs: &[Output]) -> FxHashSet<NodeId> {
    let mut pending: Vec<&Polynomial> = outputs.iter().map(|output| &output.value).collect();
    let mut found = FxHashSet::default();
    while let Some(value) = pending.pop() {
        for id in value.factors().flat_map(Factor::nodes).filter(|&id| found.insert(id)) {
            pending.extend(operands[&id].iter().map(|operand| &operand.value));
        }
    }
    found
}

fn rewritten(graph: &mut Graph, expander: &mut Expander, localiser: &Localiser, value: &Polynomial) -> Polynomial {
    // A window stands in for a variable, and so hides what else could be done with that.
    let staged = stages::staged(graph, value);
    let narrow = window::narrowed(graph, &staged);
    let expanded = expander.expanded(graph, &narrow);
    let expanded = if expanded == narrow {
        expanded
    } else {
        let staged = stages::staged(graph, &expanded);
        window::narrowed(graph, &staged)
    };
    let scattered = window::scattered(graph, &expanded);
    let local = localiser.localised(graph, &scattered);
    constants::merged(graph, &local)
}

/// Only a `Sum` node sums.
fn without_sums(graph: &mut Graph, localiser: &Localiser, operand: &Operand) -> Operand {
    let (variables, value) = graph.store.opened(operand);
    let value = localiser.localised(graph, &value);
    let has_sums = value.terms.iter().any(|(_, monomial)| !monomial.summed.is_empty());
    Operand::over(&variables, &if has_sums { graph.store.grouped(&value) } else { value })
}
