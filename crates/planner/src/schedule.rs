//! Moves the steps that read constants alone to the setup.

use combdiff_plan::{Plan, Step};

use crate::Purpose;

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
