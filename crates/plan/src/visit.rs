//! The walk that reaches every part of a step, in the bodies of regions too, and may change it.

use crate::{Check, Convolution, Expression, Index, Loop, Read, Size, Step, Table, TensorId};

/// Each method walks on into the parts of what it is given, unless it is overridden.
pub trait Visitor {
    fn operand(&mut self, _tensor: &mut TensorId) {}
    fn output(&mut self, _tensor: &mut TensorId) {}
    fn size(&mut self, _size: &mut Size) {}
    fn loops(&mut self, _loops: &mut [Loop]) {}
    fn after_index(&mut self, _index: &mut Index) {}
    fn after_step(&mut self, _step: &mut Step) {}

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
        match step {
            Step::Map(map) => {
                self.loops(&mut map.loops);
                self.expression(&mut map.value);
                map.target.iter_mut().for_each(|index| self.index(index));
                self.output(&mut map.output);
            }
            Step::Contract(contraction) => {
                self.loops(&mut contraction.loops);
                self.read(&mut contraction.left);
                self.read(&mut contraction.right);
                self.output(&mut contraction.output);
            }
            Step::Matrix { matrix: operand, output, .. }
            | Step::Derivative { operand, output, .. }
            | Step::ProductOfOthers { operand, output } => {
                self.operand(operand);
                self.output(output);
            }
            Step::Solve { matrix: left, right, output, .. }
            | Step::Convolve(Convolution { kernel: left, signal: right, output, .. }) => {
                self.operand(left);
                self.operand(right);
                self.output(output);
            }
            Step::Decompose { matrix, outputs, .. } => {
                self.operand(matrix);
                outputs.iter_mut().for_each(|tensor| self.output(tensor));
            }
            Step::Exponential { matrix, directions, output } => {
                [matrix].into_iter().chain(directions).for_each(|tensor| self.operand(tensor));
                self.output(output);
            }
            Step::Scan(scan) => {
                [&mut scan.operand].into_iter().chain(&mut scan.decay).for_each(|tensor| self.operand(tensor));
                self.output(&mut scan.output);
            }
            Step::Table(
                Table::Points { constant: size, output, .. } | Table::CircleShift { samples: size, output, .. },
            ) => {
                self.size(size);
                self.output(output);
            }
            Step::Region(region) => {
                region.operands.iter_mut().for_each(|tensor| self.operand(tensor));
                region.batch.iter_mut().chain(&mut region.parameters).for_each(|tensor| self.output(tensor));
                region.body.iter_mut().for_each(|step| self.step(step));
                region.results.iter_mut().for_each(|tensor| self.operand(tensor));
                region.outputs.iter_mut().for_each(|tensor| self.output(tensor));
            }
            Step::Call { arguments, output, .. } => {
                arguments.iter_mut().for_each(|tensor| self.operand(tensor));
                self.output(output);
            }
            Step::Check(Check::Symmetry { tensor, image, .. }) => {
                self.operand(tensor);
                self.read(image);
            }
            Step::Check(Check::Range { tensor, first, last }) => {
                self.operand(tensor);
                self.size(first);
                self.size(last);
            }
            Step::Check(Check::Size { size, .. }) => self.size(size),
            Step::Check(Check::Zero { tensor, .. }) => self.operand(tensor),
        }
        self.after_step(step);
    }
}
