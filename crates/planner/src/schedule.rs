//! Moves steps: those that read constants alone to the setup, and those that belong together next to one another.

use combdiff_plan::{Plan, Step, TensorId};
use rustc_hash::FxHashSet;

use crate::Purpose;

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
            Step::Map(_)
            | Step::Contract(_)
            | Step::Convolve(_)
            | Step::Scan(_)
            | Step::Matrix { .. }
            | Step::Decompose { .. }
            | Step::Exponential { .. }
            | Step::ProductOfOthers { .. }
            | Step::Solve { .. }
            | Step::Derivative { .. }
            | Step::Region(_) => {
                purpose == Purpose::Repeated && !step.outputs().iter().any(|output| is_output[output.0])
            }
        };
        if may_move && step.reads().iter().all(|tensor| is_fixed[tensor.0]) {
            step.outputs().iter().for_each(|output| is_fixed[output.0] = true);
            plan.setup.push(step);
        } else {
            plan.steps.push(step);
        }
    }
}

/// Puts the members next to one another, after the steps between them that they need. Returns the first's place.
pub fn gather(steps: &mut Vec<Step>, members: &[usize]) -> usize {
    let span = members[0]..members[members.len() - 1] + 1;
    // A check stays early, unless it reads what a member gives.
    let (mut late, mut waiting) = (FxHashSet::<TensorId>::default(), FxHashSet::default());
    for (position, step) in span.clone().zip(&steps[span.clone()]) {
        if members.contains(&position) || step.reads().iter().any(|tensor| late.contains(tensor)) {
            late.extend(step.outputs());
            waiting.insert(position);
        }
    }
    let mut needed: FxHashSet<TensorId> = FxHashSet::default();
    let mut ranked: Vec<(u8, Step)> = Vec::new();
    for (position, step) in span.clone().zip(steps[span.clone()].iter()).rev() {
        let is_member = members.contains(&position);
        let is_early_check = step.outputs().is_empty() && !waiting.contains(&position);
        let is_early = !is_member && (is_early_check || step.outputs().iter().any(|output| needed.contains(output)));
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
