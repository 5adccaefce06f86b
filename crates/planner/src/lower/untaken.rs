//! A solve or a root in a branch that is not taken may fail without harm.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, NodeId, Operation, Polynomial};

use rustc_hash::FxHashSet;

use crate::arrange::Recipes;
use crate::graph::Graph;

/// The nodes that are read only under guards, and in such a way that a NaN which passes those reaches an output.
pub(super) fn guarded(graph: &Graph, recipes: &Recipes, outputs: &[Output]) -> FxHashSet<NodeId> {
    let (mut exposed, mut hidden) = (FxHashSet::default(), FxHashSet::default());
    let expose = |exposed: &mut FxHashSet<NodeId>, value: &Polynomial| {
        let open = value.terms.iter().filter(|(_, term)| !term.factors.iter().any(|factor| graph.is_guard(factor)));
        exposed.extend(open.flat_map(|(_, term)| &term.factors).flat_map(Factor::nodes));
    };
    outputs.iter().for_each(|output| expose(&mut exposed, &output.value));
    for id in recipes.order.iter().rev() {
        let values = recipes.operands[id].iter().map(|operand| &operand.value);
        if hidden.contains(id) || hides_nan(&graph.store[*id].operation) {
            hidden.extend(values.flat_map(Polynomial::factors).flat_map(Factor::nodes));
        } else if exposed.contains(id) {
            values.for_each(|value| expose(&mut exposed, value));
        }
    }
    recipes.order.iter().copied().filter(|id| !exposed.contains(id) && !hidden.contains(id)).collect()
}

fn hides_nan(operation: &Operation) -> bool {
    match operation {
        Operation::Scalar(primitive) => primitive.row().hides_nan,
        _ => matches!(operation, Operation::Compare { .. }),
    }
}
