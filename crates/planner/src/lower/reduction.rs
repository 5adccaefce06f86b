//! Running reductions, those other than sums, and the shares that the entries have in a maximum or a minimum.

use combdiff_calculus::normal::{Operand, Variable};
use combdiff_language::Result;
use combdiff_plan::{Comparison, Element, Expression, Read, Reduction, Scan, Step, TensorId};

use super::expression::{number, product, when};
use super::{Lowering, Scope, Target, internal};
use crate::scatter::scatter;

impl Lowering<'_, '_> {
    /// Over the operand's own variables.
    pub(super) fn reduce(&mut self, reduction: Reduction, operand: &Operand, target: Target) -> Result<TensorId> {
        let mut scope = self.scope([target.axes, &operand.locals].concat())?;
        scope.layout = self.loop_layout(&[&operand.value])?;
        let value = self.polynomial(&scope, &operand.value)?;
        let value = if reduction.row().takes_complex { value } else { self.real_part(value) };
        self.push_map(target, &scope, value, reduction)
    }

    /// A second operand is a product of deltas, which say where each entry goes.
    pub(super) fn extremum(&mut self, reduction: Reduction, operands: &[Operand], target: Target) -> Result<TensorId> {
        let [entries, deltas] = operands else { return self.reduce(reduction, &operands[0], target) };
        let deltas: Vec<_> = deltas.value.factors().cloned().collect();
        let placed = scatter(&self.graph.store, &entries.locals, &deltas).filter(|placed| placed.rest.is_empty());
        let placed = placed.ok_or_else(|| internal("an extremum has a delta that places nothing"))?;
        self.scatter(target, &entries.locals, reduction, &placed.values, |this, scope| {
            let value = this.polynomial(scope, &entries.value.substitute(&placed.values))?;
            Ok(this.real_part(value))
        })
    }

    pub(super) fn running(
        &mut self,
        reduction: Reduction,
        backward: bool,
        operands: &[Operand],
        target: Target,
    ) -> Result<TensorId> {
        let batch = &target.axes[..target.axes.len() - 1];
        let operand = self.operand(batch, &operands[0], target.element)?;
        let decay = operands.get(1).map(|decay| self.operand(batch, decay, Element::Real)).transpose()?;
        let output = self.tensor_for(target)?;
        self.plan.steps.push(Step::Scan(Scan { reduction, backward, operand, decay, output }));
        Ok(output)
    }

    /// The entries that reach the extremum share 1 equally, and the others get 0.
    ///
    /// Entries that were computed twice might differ in their last digit, and then none would reach it. So they are
    /// stored, and the extremum is taken of those very numbers.
    pub(super) fn shares(&mut self, reduction: Reduction, operand: &Operand, target: Target) -> Result<TensorId> {
        let batch = &target.axes[..target.axes.len() - operand.locals.len()];
        let (entries, scope) = (self.operand(batch, operand, Element::Real)?, self.scope(target.axes.to_vec())?);
        let read = |scope: &Scope, tensor, axes: &[Variable]| {
            Ok(Expression::Read(Read { tensor, indices: scope.indices(axes)?, conjugate: false }))
        };
        let (entry, for_each) = (read(&scope, entries, target.axes)?, Target { name: "", axes: batch, ..target });
        let extremum = self.push_map(for_each, &scope, entry.clone(), reduction)?;
        let reaches = when(Comparison::Equal, entry, read(&scope, extremum, batch)?, number(1.0));
        let ties = self.push_map(for_each, &scope, reaches.clone(), Reduction::Sum)?;
        let share = product(vec![reaches, Expression::Power(read(&scope, ties, batch)?.into(), -1, 1)]);
        self.push_map(target, &scope, share, Reduction::Sum)
    }
}
