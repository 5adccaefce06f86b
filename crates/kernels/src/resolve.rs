//! Puts the sizes' values into a plan, and lists what its steps mention.

use combdiff_plan::{Expression, Index, Loop, LoopId, Map, Plan, Read, Reduction, Size, Step, TensorId, Visitor};

use crate::error::{Error, Result};
use crate::layout::Layout;

/// A plan's tensors and steps, in which every size is a constant.
pub(crate) struct Resolved {
    pub layouts: Vec<Layout>,
    pub packed: Vec<TensorId>,
    pub setup: Vec<Step>,
    pub steps: Vec<Step>,
}

impl Resolved {
    pub fn new(plan: &Plan, sizes: &[usize]) -> Result<Resolved> {
        if sizes.len() != plan.sizes.len() {
            return Err(Error::Internal(format!("the plan has {} sizes, not {}", plan.sizes.len(), sizes.len())));
        }
        let layouts = plan.tensors.iter().map(|tensor| {
            let shape = tensor.shape.iter().map(|size| size.extent(sizes)).collect();
            Layout { symmetries: tensor.symmetries.clone(), ..Layout::dense(&tensor.name, tensor.element, shape) }
        });
        let mut layouts: Vec<Layout> = layouts.collect();
        plan.tolerant.iter().for_each(|tensor| layouts[tensor.0].tolerant = true);
        plan.factorised.iter().for_each(|tensor| layouts[tensor.0].factorised = true);
        let resolve = |steps: &[Step]| {
            let mut steps = steps.to_vec();
            steps.iter_mut().for_each(|step| Sizes(sizes).step(step));
            steps
        };
        Ok(Resolved { layouts, packed: plan.packed.clone(), setup: resolve(&plan.setup), steps: resolve(&plan.steps) })
    }
}

struct Sizes<'a>(&'a [usize]);

impl Visitor for Sizes<'_> {
    fn size(&mut self, size: &mut Size) {
        *size = Size { constant: size.value(self.0), terms: Vec::new() };
    }

    fn loops(&mut self, loops: &mut [Loop]) {
        // Without their names, the equal steps of two plans look the same.
        loops.iter_mut().for_each(|each| *each = loop_of(each.extent.extent(self.0)));
    }
}

pub(crate) fn constant(value: usize) -> Size {
    Size { constant: value as i64, terms: Vec::new() }
}

pub(crate) fn loop_of(extent: usize) -> Loop {
    Loop { name: String::new(), extent: constant(extent) }
}

pub(crate) fn extents(loops: &[Loop]) -> Vec<usize> {
    loops.iter().map(|each| each.extent.extent(&[])).collect()
}

/// A loop for each axis, and the read that they make of the tensor.
pub(crate) fn every_entry(tensor: TensorId, layout: &Layout) -> (Vec<Loop>, Read) {
    let indices = (0..layout.shape.len()).map(|axis| Index::of(LoopId(axis))).collect();
    (layout.shape.iter().copied().map(loop_of).collect(), Read { tensor, indices, conjugate: false })
}

pub(crate) fn copy(from: TensorId, layout: &Layout, output: TensorId) -> Step {
    let (loops, read) = every_entry(from, layout);
    let target = read.indices.clone();
    Step::Map(Map { loops, value: Expression::Read(read), reduction: Reduction::Sum, output, target })
}

/// The tensors that a step reads from earlier steps, and all that it writes.
#[derive(Clone)]
pub(crate) struct Mentions {
    pub reads: Vec<TensorId>,
    pub writes: Vec<TensorId>,
}

impl Mentions {
    pub fn of(step: &Step) -> Mentions {
        Mentions::of_all(std::slice::from_ref(step))
    }

    pub fn of_all(steps: &[Step]) -> Mentions {
        let reads = steps.iter().flat_map(Step::reads).collect();
        let writes = steps.iter().flat_map(|step| [&step.locals(), step.outputs()].concat()).collect();
        let mut mentions = Mentions { reads, writes };
        mentions.reads.sort_unstable();
        mentions.reads.dedup();
        mentions.reads.retain(|tensor| !mentions.writes.contains(tensor));
        mentions
    }
}
