//! The gradient of a maximum or a minimum under conditions visits only the entries that those leave, as its value does.
//!
//! The shares of the entries are written as a product with the conditions in it, where the passes for sums find them.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Node, Operand, Operation, Polynomial, Store, Substitution};
use combdiff_language::{Comparison, Reduction};

use crate::graph::{Graph, network};
use crate::mask::{Masked, unmasked};

pub fn confine(graph: &mut Graph, outputs: &mut [Output]) {
    let values: Vec<Polynomial> = outputs.iter().map(|output| output.value.clone()).collect();
    let mut store = std::mem::take(&mut graph.store);
    let values = store.replaced(&values, |store, node, operands| shares(graph, store, node, operands));
    graph.store = store;
    outputs.iter_mut().zip(values).for_each(|(output, value)| output.value = value);
}

/// `None` unless the entries without their conditions are a smaller array than the shares. `graph` has lent its store.
fn shares(graph: &mut Graph, store: &mut Store, node: &Node, operands: &[Operand]) -> Option<Polynomial> {
    let Operation::Weights(reduction @ (Reduction::Max | Reduction::Min)) = node.operation else { return None };
    let (over, entries) = store.opened(&operands[0]);
    let Masked { guards, value } = unmasked(store, reduction, &entries);
    let is_smaller = graph.volume(&value.free_variables()) < graph.volume(&node.axes);
    let is_counted = over.iter().all(|variable| !variable.domain.is_continuous());
    if guards.is_empty() || !is_smaller || !is_counted || !store.is_plainly_real(&value) {
        return None;
    }
    // Entries that were computed twice might differ in their last digit, and then none would reach the extremum.
    let entry: Factor = store.exactly(&value);
    graph.stored.insert(entry.node);
    let (entry, guards_hold) = (Polynomial::from(entry), network(&[], &guards));
    let candidates = store.or_identity(reduction, &guards, &entry);
    let extremum = store.reduce(reduction, &Operand::over(&over, &candidates));
    let reaches = store.compare(Comparison::Equal, &entry, &extremum);
    let ties = store.grouped(&reaches.times(&guards_hold).summed_over(&over));
    // Nothing falls short of a NaN or reaches it, so its shares are not finite either.
    let [lower, upper] = if reduction == Reduction::Max { [&entry, &extremum] } else { [&extremum, &entry] };
    let falls_short = store.compare(Comparison::Less, lower, upper);
    let share = store.negate_guard(&falls_short).times(&guards_hold).times(&store.power(&ties, (-1).into())?);
    let own = Substitution::renaming(&over, &node.axes[node.axes.len() - over.len()..]);
    Some(store.collect(&share.substitute(&own)))
}
