//! Decompositions, the exponential, and the checks that go with functions of matrices.

use combdiff_calculus::normal::{NodeId, Operand, Operation};
use combdiff_language::{Family, Result};
use combdiff_plan::{Check, Comparison, Decomposition, Element, Expression, Part, Read, Reduction, Step, TensorId};

use super::expression::{number, product, when};
use super::{Key, Lowering, Stored, Target, internal};

impl Lowering<'_, '_> {
    /// One step gives all the parts, or the values alone if nothing reads the vectors.
    pub(super) fn part(
        &mut self,
        id: NodeId,
        decomposition: Decomposition,
        position: usize,
        operand: &Operand,
        target: Target,
    ) -> Result<TensorId> {
        let (node, parts) = (self.graph.store[id].clone(), decomposition.row().parts);
        let batch = &target.axes[..target.axes.len() - parts[position].sides().len()];
        let element = self.element_of(&operand.value);
        let matrix = self.operand(batch, operand, element)?;
        let reads_more = self.recipes.order.iter().map(|&other| &self.graph.store[other]).any(|other| {
            matches!(other.operation, Operation::Part(own, at) if own == decomposition && at != position)
                && other.operands == node.operands
        });
        let (step, wanted) =
            match Family::acting_on(decomposition).filter(|_| parts[position] == Part::Values && !reads_more) {
                Some(Family::Spectrum) => (Decomposition::Eigenvalues, 0),
                Some(_) => (Decomposition::SingularValues, 0),
                None => (decomposition, position),
            };
        if !self.made.contains_key(&Key::Part(step, wanted, matrix)) {
            let mut shape = self.plan.tensors[matrix.0].shape.clone();
            let mut sides = shape.split_off(batch.len());
            sides.push(self.graph.interface.extent(&node.least_axis())?);
            let mut outputs = Vec::new();
            for (at, part) in step.row().parts.iter().enumerate() {
                let shape = shape
                    .iter()
                    .cloned()
                    .chain(part.sides().into_iter().map(|side| side.of(&sides[0], &sides[1], &sides[2]).clone()));
                let tensor =
                    self.new_tensor("", if *part == Part::Values { Element::Real } else { element }, shape.collect());
                self.made.insert(Key::Part(step, at, matrix), Stored { tensor, order: Vec::new() });
                outputs.push(tensor);
            }
            self.push_fallible(id, Step::Decompose { decomposition: step, matrix, outputs });
        }
        let tensor =
            self.made.get(&Key::Part(step, wanted, matrix)).ok_or_else(|| internal("a part is missing"))?.tensor;
        self.plan.tensors[tensor.0].name = target.name.to_owned();
        if self.plan.tensors[tensor.0].element == target.element {
            Ok(tensor)
        } else {
            self.copy(target, tensor, target.axes)
        }
    }

    /// `matrices` are the matrix and the directions.
    pub(super) fn exponential(&mut self, matrices: &[Operand], target: Target) -> Result<TensorId> {
        let batch = &target.axes[..target.axes.len() - 2];
        let element = matrices.iter().map(|matrix| self.element_of(&matrix.value)).fold(target.element, Element::max);
        let mut directions =
            matrices.iter().map(|matrix| self.operand(batch, matrix, element)).collect::<Result<Vec<_>>>()?;
        let (matrix, output) = (directions.remove(0), self.tensor_for(Target { element, ..target })?);
        self.plan.steps.push(Step::Exponential { matrix, directions, output });
        if element == target.element { Ok(output) } else { self.copy(target, output, target.axes) }
    }

    /// Ones, after a check that there are no faults. In a branch that may not be taken, a fault gives NaN instead.
    pub(super) fn required(
        &mut self,
        message: &str,
        is_tolerant: bool,
        faults: &Operand,
        target: Target,
    ) -> Result<TensorId> {
        let tensor = self.reduce(Reduction::Sum, faults, Target { name: "", ..target })?;
        let scope = self.scope(target.axes.to_vec())?;
        if !is_tolerant {
            self.plan.steps.push(Step::Check(Check::Zero { tensor, message: message.to_owned() }));
            return self.push_map(target, &scope, number(1.0), Reduction::Sum);
        }
        let count = Expression::Read(Read { tensor, indices: scope.indices(target.axes)?, conjugate: false });
        let is_sound = when(Comparison::Equal, count, number(0.0), number(1.0));
        let one_or_nan = product(vec![is_sound.clone(), Expression::Power(is_sound.into(), -1, 1)]);
        self.push_map(target, &scope, one_or_nan, Reduction::Sum)
    }
}
