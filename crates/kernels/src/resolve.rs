//! Puts the sizes' values into a plan, and walks over what its steps mention.

use combdiff_plan::{Check, Expression, Index, Loop, LoopId, Map, Plan, Read, Reduction, Size, Step, Table, TensorId};

use crate::error::{Error, Result};
use crate::layout::Layout;

/// A plan's tensors and steps, in which every size is a constant.
pub(crate) struct Resolved {
    pub layouts: Vec<Layout>,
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
        let resolve = |steps: &[Step]| {
            let mut steps = steps.to_vec();
            steps.iter_mut().for_each(|step| Sizes(sizes).step(step));
            steps
        };
        Ok(Resolved { layouts, setup: resolve(&plan.setup), steps: resolve(&plan.steps) })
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

/// The tensors that a step reads from earlier steps, and those that it writes, its result last.
#[derive(Clone, Default)]
pub(crate) struct Mentions {
    pub reads: Vec<TensorId>,
    pub writes: Vec<TensorId>,
}

impl Mentions {
    pub fn of(step: &Step) -> Mentions {
        Mentions::of_all(std::slice::from_ref(step))
    }

    pub fn of_all(steps: &[Step]) -> Mentions {
        let mut mentions = Mentions::default();
        steps.iter().for_each(|step| mentions.step(&mut step.clone()));
        mentions.reads.sort_unstable();
        mentions.reads.dedup();
        mentions.reads.retain(|tensor| !mentions.writes.contains(tensor));
        mentions
    }
}

impl Visitor for Mentions {
    fn operand(&mut self, tensor: &mut TensorId) {
        self.reads.push(*tensor);
    }

    fn output(&mut self, tensor: &mut TensorId) {
        self.writes.push(*tensor);
    }
}

pub(crate) trait Visitor {
    fn operand(&mut self, _tensor: &mut TensorId) {}
    fn output(&mut self, _tensor: &mut TensorId) {}
    fn size(&mut self, _size: &mut Size) {}
    fn loops(&mut self, _loops: &mut [Loop]) {}
    fn after_index(&mut self, _index: &mut Index) {}

    fn index(&mut self, index: &mut Index) {
        self.size(&mut index.offset);
        index.lookups.iter_mut().for_each(|(read, _)| self.read(read));
        self.after_index(index);
    }

    fn read(&mut self, read: &mut Read) {
        self.operand(&mut read.tensor);
        read.indices.iter_mut().for_each(|index| self.index(index));
    }

    fn expression(&mut self, expression: &mut Expression) {
        match expression {
            Expression::Number(_) => {}
            Expression::Read(read) => self.read(read),
            Expression::Index(index) => self.index(index),
            Expression::Sum(items) | Expression::Product(items) | Expression::Function(_, items) => {
                items.iter_mut().for_each(|item| self.expression(item))
            }
            Expression::Power(operand, ..) => self.expression(operand),
            Expression::Where { left, right, then, .. } => {
                [left, right, then].into_iter().for_each(|item| self.expression(item))
            }
        }
    }

    fn step(&mut self, step: &mut Step) {
        let output = match step {
            Step::Map(map) => {
                self.loops(&mut map.loops);
                self.expression(&mut map.value);
                map.target.iter_mut().for_each(|index| self.index(index));
                &mut map.output
            }
            Step::Contract(contraction) => {
                self.loops(&mut contraction.loops);
                self.read(&mut contraction.left);
                self.read(&mut contraction.right);
                &mut contraction.output
            }
            Step::Matrix { matrix: operand, output, .. }
            | Step::Derivative { operand, output, .. }
            | Step::ProductOfOthers { operand, output } => {
                self.operand(operand);
                output
            }
            Step::Solve { matrix, right, output, .. } => {
                self.operand(matrix);
                self.operand(right);
                output
            }
            Step::Table(
                Table::Points { constant: size, output, .. } | Table::CircleShift { samples: size, output, .. },
            ) => {
                self.size(size);
                output
            }
            Step::Newton(newton) => {
                self.operand(&mut newton.start);
                newton.batch.iter_mut().chain([&mut newton.unknown]).for_each(|tensor| self.output(tensor));
                newton.body.iter_mut().for_each(|step| self.step(step));
                let results = [&mut newton.residual, &mut newton.jacobian].into_iter().chain(&mut newton.objective);
                results.for_each(|tensor| self.operand(tensor));
                &mut newton.output
            }
            Step::Call { arguments, output, .. } => {
                arguments.iter_mut().for_each(|tensor| self.operand(tensor));
                output
            }
            Step::Check(Check::Symmetry { tensor, image, .. }) => {
                self.operand(tensor);
                return self.read(image);
            }
            Step::Check(Check::Range { tensor, first, last }) => {
                self.operand(tensor);
                self.size(first);
                return self.size(last);
            }
            Step::Check(Check::Size { size, .. }) => return self.size(size),
        };
        self.output(output);
    }
}
