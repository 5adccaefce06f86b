//! A maximum or a minimum under guards visits only the entries that they leave, as a sum does.

use combdiff_calculus::normal::Operand;
use combdiff_language::Reduction;

use super::running::cuts;
use super::window::narrow;
use crate::graph::{Graph, network};
use crate::mask::{Masked, unmasked};
use crate::scatter::scatter;

/// The operands of an equal reduction: over windows, of a scan and over no variables, or with deltas that place the
/// entries as a second operand. `None` if the guards offer nothing.
pub fn confined(graph: &mut Graph, reduction: Reduction, operand: &Operand) -> Option<Vec<Operand>> {
    let (mut over, entries) = graph.store.opened(operand);
    let Masked { mut guards, mut value } = unmasked(&mut graph.store, reduction, &entries);
    let mut is_narrowed = false;
    for _ in 0..over.len() {
        let Some(moved) = narrow(graph, &mut over, &mut guards) else { break };
        (value, is_narrowed) = (value.substitute(&moved), true);
    }
    if let Some(placed) = scatter(&graph.store, &over, &guards) {
        let entries = graph.store.or_identity(reduction, &placed.rest, &value.substitute(&placed.values));
        let entries = graph.store.collect(&entries);
        return Some(vec![Operand::over(&over, &entries), Operand::over(&over, &network(&[], &placed.deltas))]);
    }
    let needed = value.free_variables();
    if over.len() == 1
        && let Some(scanned) = cuts(graph, &over, &guards, |variable| needed.contains(variable))
            .iter()
            .find_map(|cut| cut.extremum(graph, reduction, &guards, &value))
    {
        return Some(vec![Operand::scalar(graph.store.collect(&scanned))]);
    }
    is_narrowed.then(|| {
        let entries = graph.store.or_identity(reduction, &guards, &value);
        vec![Operand::over(&over, &graph.store.collect(&entries))]
    })
}
