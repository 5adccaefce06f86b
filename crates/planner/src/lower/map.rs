//! Stores a sum of products, mostly through one fused loop.

use combdiff_calculus::normal::{Factor, Monomial, NodeId, Operand, Polynomial, Substitution, Variable, as_variable};
use combdiff_language::Result;
use combdiff_plan as plan;
use combdiff_plan::{Expression, Map, Read, Reduction, Step, TensorId};

use super::expression::{number, product, sum};
use super::{Key, Lowering, Scope, Target};
use crate::fusion::MOST_TERMS;
use crate::graph::is_linear;
use crate::scatter::scatter;

impl Lowering<'_, '_> {
    /// A tensor of the output's own, which is written at every call.
    pub(super) fn output(&mut self, target: Target, value: &Polynomial) -> Result<TensorId> {
        let is_constant = value.factors().all(|factor| self.graph.is_constant_factor(factor));
        let tensor = if is_constant { self.map(target, value)? } else { self.array(target, value)? };
        let is_taken = self.plan.inputs.iter().any(|input| input.tensor == tensor)
            || self.plan.outputs.iter().any(|output| output.tensor == tensor);
        let tensor = if is_taken { self.copy(target, tensor, target.axes)? } else { tensor };
        self.plan.tensors[tensor.0].name = target.name.to_owned();
        Ok(tensor)
    }

    /// An operand as a tensor: the axes of its node, then its own.
    pub(super) fn operand(
        &mut self,
        batch: &[Variable],
        operand: &Operand,
        element: plan::Element,
    ) -> Result<TensorId> {
        let axes = [batch, &operand.locals].concat();
        self.shared_array(Target { name: "", element, axes: &axes }, &operand.value)
    }

    pub(super) fn shared_array(&mut self, target: Target, value: &Polynomial) -> Result<TensorId> {
        self.once(Key::Array(Operand::over(target.axes, value), target.element), |this| this.array(target, value))
    }

    /// A tensor that holds the value. It may be one that is there already.
    pub(super) fn array(&mut self, target: Target, value: &Polynomial) -> Result<TensorId> {
        if let Some((scale, factor)) = value.as_factor()
            && let Some(order) = self.as_whole(target.axes, factor)
        {
            let node = self.graph.store[factor.node].clone();
            let is_private =
                self.fusion.read_once.contains(&factor.node) && !self.made.contains_key(&Key::Node(factor.node));
            if scale.is_one()
                && !factor.conjugate
                && self.is_stored(factor)
                && crate::interface::element(&node.element) == target.element
            {
                let stored = self.stored(factor.node, Some(order))?;
                let mut scope = self.scope(target.axes.to_vec())?;
                scope.layout = target.axes.to_vec();
                if self.read(&scope, factor)?.indices == scope.indices(target.axes)? {
                    return Ok(stored.tensor);
                }
            } else if is_private && node.body().is_some() {
                let body = self.body_at(factor);
                let body = if factor.conjugate { self.graph.store.conjugate(&body) } else { body };
                let name = node.name.as_ref().filter(|_| target.name.is_empty() && scale.is_one());
                return self.array(
                    Target { name: name.map_or(target.name, |name| &name.text), ..target },
                    &body.scaled(scale),
                );
            }
        }
        if let Some(tensor) = self.convolution(target, value)? {
            return Ok(tensor);
        }
        if let Some(tensor) = self.contraction(target, value)? {
            return Ok(tensor);
        }
        self.map(target, value)
    }

    /// The value of a `Sum` at the factor's indices, which may be variables that another step sums over.
    fn body_at(&mut self, factor: &Factor) -> Polynomial {
        let body = &self.recipes.operands[&factor.node][0].value;
        let old = body.terms.first().map_or(&[][..], |(_, monomial)| &monomial.summed);
        let summed = self.graph.store.fresh_like(old);
        let mut values = Substitution::new(&self.graph.store[factor.node].axes, &factor.indices);
        values.0.extend(Substitution::renaming(old, &summed).0);
        body.map_monomials(|monomial| Monomial { summed: summed.clone(), ..monomial.substitute(&values) })
    }

    /// If the factor is all of its node, the node's axis that each of `axes` stands on.
    fn as_whole(&self, axes: &[Variable], factor: &Factor) -> Option<Vec<usize>> {
        let own = &self.graph.store[factor.node].axes;
        let place = |axis: &Variable| {
            let position = factor.indices.iter().position(|index| as_variable(index) == Some(axis))?;
            (own[position].domain == axis.domain).then_some(position)
        };
        (is_linear(factor) && own.len() == axes.len()).then(|| axes.iter().map(place).collect())?
    }

    /// All terms sum over the same variables.
    pub(super) fn map(&mut self, target: Target, value: &Polynomial) -> Result<TensorId> {
        let summed = value.terms.first().map_or(&[][..], |(_, monomial)| &monomial.summed);
        if let [(coefficient, monomial)] = &value.terms[..]
            && let Some(scatter) = scatter(&self.graph.store, summed, &monomial.factors)
        {
            return self.scatter(target, summed, Reduction::Sum, &scatter.values, |this, scope| {
                let mut factors = vec![this.weight(scope, summed)?, this.term(scope, coefficient, &scatter.rest)?];
                for delta in scatter.deltas.iter().map(|delta| &this.graph.store[delta.node]).filter(|n| n.is_dirac()) {
                    factors.push(this.delta_height(&delta.axes[0].domain)?);
                }
                Ok(product(factors))
            });
        }
        let mut scope = self.scope([target.axes, summed].concat())?;
        scope.layout = if summed.is_empty() { target.axes.to_vec() } else { self.loop_layout(&[value])? };
        // A long sum is added up in parts, so that few of its terms are stored at a time.
        let mut total: Option<TensorId> = None;
        for terms in value.terms.chunks(if summed.is_empty() { MOST_TERMS } else { usize::MAX }) {
            let mut part = self.polynomial(&scope, &terms.iter().cloned().collect())?;
            if let Some(tensor) = total {
                let indices = scope.indices(target.axes)?;
                part = sum(vec![Expression::Read(Read { tensor, indices, conjugate: false }), part]);
            }
            let weighted = product(vec![self.weight(&scope, summed)?, part]);
            total = Some(self.push_map(target, &scope, weighted, Reduction::Sum)?);
        }
        total.map_or_else(|| self.push_map(target, &scope, number(0.0), Reduction::Sum), Ok)
    }

    /// Stores a function of values, or something that has a formula of its own.
    pub(super) fn pointwise(&mut self, target: Target, id: NodeId) -> Result<TensorId> {
        let mut scope = self.scope(target.axes.to_vec())?;
        scope.layout = target.axes.to_vec();
        let value = self.computed(&scope, &self.graph.store.whole(id))?;
        self.push_map(target, &scope, value, Reduction::Sum)
    }

    /// Reduces the `value` at each point into the position that the substitution gives for some of the target's axes.
    pub(super) fn scatter(
        &mut self,
        target: Target,
        summed: &[Variable],
        reduction: Reduction,
        Substitution(values): &Substitution,
        value: impl FnOnce(&mut Self, &Scope) -> Result<Expression>,
    ) -> Result<TensorId> {
        let value_of = |axis: &Variable| values.iter().find(|(variable, _)| variable == axis).map(|(_, value)| value);
        let kept = target.axes.iter().filter(|axis| value_of(axis).is_none());
        let scope = self.scope(summed.iter().chain(kept).cloned().collect())?;
        let value = value(self, &scope)?;
        let mut places = Vec::new();
        for axis in target.axes {
            places.push(self.position(&scope, value_of(axis).unwrap_or(&axis.index()), &axis.domain)?);
        }
        let output = self.tensor_for(target)?;
        let map = Map { loops: scope.loops, value, reduction, output, target: places };
        self.plan.steps.push(Step::Map(map));
        Ok(output)
    }

    /// From a tensor over `axes`, which are the target's in some order.
    pub(super) fn copy(&mut self, target: Target, tensor: TensorId, axes: &[Variable]) -> Result<TensorId> {
        let scope = self.scope(target.axes.to_vec())?;
        let value = Expression::Read(Read { tensor, indices: scope.indices(axes)?, conjugate: false });
        self.push_map(target, &scope, value, Reduction::Sum)
    }

    pub(super) fn push_map(
        &mut self,
        target: Target,
        scope: &Scope,
        value: Expression,
        reduction: Reduction,
    ) -> Result<TensorId> {
        let (output, target) = (self.tensor_for(target)?, scope.indices(target.axes)?);
        self.plan.steps.push(Step::Map(Map { loops: scope.loops.clone(), value, reduction, output, target }));
        Ok(output)
    }
}
