//! The solution of an equation: the steps that depend on its unknown become the body of Newton's method.

use combdiff_calculus::normal::{NodeId, Operand, Operation, Region};
use combdiff_language::{Equation, Result};
use combdiff_plan::{Element, Newton, Step, TensorId};
use rustc_hash::FxHashSet;

use super::{Key, Lowering, Stored, Target, internal};

impl Lowering<'_, '_> {
    pub(super) fn newton(
        &mut self,
        id: NodeId,
        region: &Region,
        equation: Equation,
        operands: &[Operand],
        target: Target,
    ) -> Result<TensorId> {
        let node = self.graph.store[id].clone();
        let (batch, [unknown], [start, function, residual, jacobian]) =
            (&region.batch, &region.parameters[..], operands)
        else {
            return Err(internal("a solution has four operands"));
        };
        let start = self.operand(&node.axes[..batch.len()], start, Element::Real)?;
        let first_step = self.plan.steps.len();
        let batch: Vec<TensorId> = batch.iter().map(|&id| self.symbol(id, Element::Integer)).collect::<Result<_>>()?;
        let unknown = self.symbol(*unknown, Element::Real)?;
        let mut varying: FxHashSet<TensorId> = batch.iter().copied().chain([unknown]).collect();

        let mut results = vec![residual, jacobian];
        results.extend((equation == Equation::Argmin).then_some(function));
        let mut tensors = Vec::new();
        for (operand, name) in results.into_iter().zip(["residual", "jacobian", "objective"]) {
            let target = Target { name, element: Element::Real, axes: &operand.locals };
            let tensor = self.array(target, &operand.value)?;
            // Each is the body's own, even if it does not depend on the unknown.
            let tensor = if tensor <= unknown || tensors.contains(&tensor) {
                self.copy(target, tensor, target.axes)?
            } else {
                tensor
            };
            varying.insert(tensor);
            tensors.push(tensor);
        }
        let mut body = Vec::new();
        for step in self.plan.steps.split_off(first_step) {
            if step.reads().iter().chain(step.outputs()).any(|tensor| varying.contains(tensor)) {
                varying.extend(step.outputs());
                body.push(step);
            } else {
                self.plan.steps.push(step);
            }
        }
        self.made.retain(|_, stored| !varying.contains(&stored.tensor));
        let output = self.tensor_for(target)?;
        let (residual, jacobian, objective) = (tensors[0], tensors[1], tensors.get(2).copied());
        let newton = Newton { start, unknown, residual, jacobian, objective, output };
        self.push_fallible(id, Step::Region(newton.region(batch, body)));
        Ok(output)
    }

    fn symbol(&mut self, id: NodeId, element: Element) -> Result<TensorId> {
        let node = self.graph.store[id].clone();
        let Operation::Input(variable) = &node.operation else { return Err(internal("an unknown is no symbol")) };
        let tensor = self.tensor_for(Target { name: variable.name(), element, axes: &node.axes })?;
        self.made.insert(Key::Node(id), Stored { tensor, order: (0..node.axes.len()).collect() });
        Ok(tensor)
    }
}
