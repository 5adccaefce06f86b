//! Decides which tensors are packed, and which matrices are factorised once for all their steps.

use combdiff_plan::{Blocking, Plan, Sides, Step, TensorId};

/// A smaller constant stays in cache, where its dense form is read faster.
const FEWEST_PACKED_BYTES: f64 = (1 << 19) as f64;
/// Packing must leave no more than this share of a tensor.
const MOST_PACKED_SHARE: f64 = 0.8;
/// A smaller matrix is factorised by each step anew, as one of a batch is.
const LEAST_FACTORISED_ORDER: usize = 32;

pub fn choose(plan: &mut Plan, sizes: &[usize]) {
    let inputs = plan.inputs.iter().filter(|input| input.constant).map(|input| input.tensor);
    let constants = inputs.chain(plan.setup.iter().flat_map(Step::outputs).copied());
    plan.packed = constants.filter(|&id| shrinks(plan, id, sizes) && is_read_by_blocks(plan, id, sizes)).collect();

    let is_large = |matrix: &TensorId| matches!(&plan.tensors[matrix.0].shape[..], [order, _] if order.extent(sizes) >= LEAST_FACTORISED_ORDER);
    let mut matrices: Vec<TensorId> =
        plan.all_steps().into_iter().filter_map(Step::factorises).filter(is_large).collect();
    matrices.sort();
    matrices.dedup();
    plan.factorised = matrices;
}

fn shrinks(plan: &Plan, tensor: TensorId, sizes: &[usize]) -> bool {
    let bytes = plan.bytes(tensor, sizes);
    bytes >= FEWEST_PACKED_BYTES
        && Blocking::of(&plan.form(tensor, sizes))
            .is_some_and(|blocks| 8.0 * blocks.words() <= MOST_PACKED_SHARE * bytes)
}

/// Whether every step of a call that reads the tensor is a product that passes over its blocks.
fn is_read_by_blocks(plan: &Plan, tensor: TensorId, sizes: &[usize]) -> bool {
    plan.steps.iter().filter(|step| step.reads().contains(&tensor)).all(|step| {
        let Step::Contract(product) = step else { return false };
        Sides::of(product, sizes, |id| plan.form(id, sizes)).is_some_and(|sides| sides.tensor.tensor == tensor)
    })
}
