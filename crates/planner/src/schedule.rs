//! Moves steps: those that read constants alone to the setup, and those that belong together next to one another.

use combdiff_plan::{Plan, Step, TensorId};
use rustc_hash::FxHashSet;

use crate::Purpose;

/// A tensor of so many bytes leaves a core's cache between two steps.
pub const LARGE_BYTES: f64 = 1e6;
/// How far apart two steps may be, to be brought together.
pub const WINDOW: usize = 64;

pub fn hoist(plan: &mut Plan, purpose: Purpose) {
    let mut is_fixed = vec![false; plan.tensors.len()];
    plan.inputs.iter().for_each(|input| is_fixed[input.tensor.0] = input.constant);
    let mut is_output = vec![false; plan.tensors.len()];
    plan.outputs.iter().for_each(|output| is_output[output.tensor.0] = true);
    for step in std::mem::take(&mut plan.steps) {
        let may_move = match step {
            Step::Table(_) | Step::Check(_) => true,
            Step::Call { .. } => false,
            _ => purpose == Purpose::Repeated && !step.output().is_some_and(|output| is_output[output.0]),
        };
        if may_move && step.reads().iter().all(|tensor| is_fixed[tensor.0]) {
            step.output().into_iter().for_each(|output| is_fixed[output.0] = true);
            plan.setup.push(step);
        } else {
            plan.steps.push(step);
        }
    }
}

/// The large symmetric constants. A product reads the unique part of one, in an order of its own.
pub fn packed(plan: &Plan, sizes: &[usize]) -> FxHashSet<TensorId> {
    let inputs = plan.inputs.iter().filter(|input| input.constant).map(|input| input.tensor);
    let constants = inputs.chain(plan.setup.iter().filter_map(Step::output));
    constants.filter(|&id| !plan.tensors[id.0].symmetries.is_empty() && plan.bytes(id, sizes) >= LARGE_BYTES).collect()
}

/// Puts the members next to one another, after the steps between them that they need. Returns the first's place.
pub fn gather(steps: &mut Vec<Step>, members: &[usize]) -> usize {
    let span = members[0]..members[members.len() - 1] + 1;
    let mut needed: FxHashSet<TensorId> = FxHashSet::default();
    let mut ranked: Vec<(u8, Step)> = Vec::new();
    for (position, step) in span.clone().zip(steps[span.clone()].iter()).rev() {
        let is_member = members.contains(&position);
        let is_early = !is_member && step.output().is_none_or(|output| needed.contains(&output));
        if is_member || is_early {
            needed.extend(step.reads());
        }
        ranked.push((if is_early { 0 } else { 2 - u8::from(is_member) }, step.clone()));
    }
    ranked.reverse();
    ranked.sort_by_key(|(rank, _)| *rank);
    let early = ranked.iter().filter(|(rank, _)| *rank == 0).count();
    steps.splice(span.clone(), ranked.into_iter().map(|(_, step)| step));
    span.start + early
}
