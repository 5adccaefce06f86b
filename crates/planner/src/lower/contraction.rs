//! A summed product of two factors, as a batched matrix product.

use combdiff_calculus::normal::{Factor, Index, Polynomial, Variable, as_variable, each_variable};
use combdiff_language::{Number, Result};
use combdiff_plan::{Bounds, Contraction, Element, Read, Reduction, Step, Tensor, TensorId};

use super::expression::{number, product};
use super::{Key, Lowering, Scope, Stored, Target};
use crate::Purpose;
use crate::graph::is_linear;
use crate::scatter::scatter;

/// An operand that a matrix product cannot read in place is copied if the product uses each entry so many times.
const REUSE: f64 = 4.0;

impl Lowering<'_, '_> {
    /// The two factors, if each summed variable is in both and each axis in one at least.
    pub(super) fn as_pair<'v>(&self, axes: &[Variable], value: &'v Polynomial) -> Option<[&'v Factor; 2]> {
        let [(_, monomial)] = &value.terms[..] else { return None };
        let [left, right] = &monomial.factors[..] else { return None };
        let is_pair = !monomial.summed.is_empty()
            && monomial.summed.iter().all(|variable| left.mentions(variable) && right.mentions(variable))
            && axes.iter().all(|axis| left.mentions(axis) || right.mentions(axis))
            && scatter(&self.graph.store, &monomial.summed, &monomial.factors).is_none();
        is_pair.then_some([left, right])
    }

    /// `None` where a fused loop is better, or the only way.
    pub(super) fn contraction(&mut self, target: Target, value: &Polynomial) -> Result<Option<TensorId>> {
        let Some(pair) = self.as_pair(target.axes, value) else { return Ok(None) };
        let (coefficient, summed) = (&value.terms[0].0, &value.terms[0].1.summed);
        if pair.iter().any(|factor| self.solved.contains(&factor.node)) {
            return self.solve(target, coefficient, &summed[0], pair).map(Some);
        }
        let mut scope = self.scope([target.axes, summed].concat())?;
        let volume = self.graph.volume(&scope.variables);
        let sizes = pair.map(|factor| self.graph.volume(&factor.variables()));
        if sizes.iter().all(|&size| size >= volume) {
            return Ok(None);
        }
        let is_batch =
            |variable: &Variable| target.axes.contains(variable) && pair.iter().all(|f| f.mentions(variable));
        let is_scaled = self.weight(&scope, summed)? != number(1.0) || !coefficient.is_real();
        let smaller = usize::from(sizes[1] < sizes[0]);
        if sizes.iter().all(|&size| size < volume) && self.graph.request.purpose != Purpose::Code {
            for (factor, size) in pair.into_iter().zip(sizes) {
                let is_cheap = self.graph.is_constant(factor.node) || self.graph.entries(factor.node) * REUSE <= volume;
                if self.is_stored(factor) && is_cheap && self.graph.entries(factor.node) <= size {
                    self.put_batch_first(factor, is_batch)?;
                }
            }
        }
        // A symmetric operand is read with the sum in the order that the other operand has.
        let mut orders = Vec::new();
        for factor in pair {
            let is_symmetric = !self.graph.store[factor.node].group.generators.is_empty();
            orders.push((is_symmetric, self.storage_order(factor)?));
        }
        orders.sort_by_key(|(is_symmetric, _)| *is_symmetric);
        scope.layout = target.axes.iter().chain(orders[0].1.iter().filter(|v| summed.contains(v))).cloned().collect();
        let mut reads: [Option<Read>; 2] = [None, None];
        for (side, factor) in pair.into_iter().enumerate() {
            if self.is_matrix_operand(factor, is_batch) && !(is_scaled && side == smaller) {
                let read = Read { conjugate: factor.conjugate, ..self.read(&scope, factor)? };
                reads[side] = read.indices.iter().all(|index| index.bounds != Bounds::MayLeave).then_some(read);
            }
            let silences = self.graph.is_guard(factor) && self.graph.may_not_be_finite(pair[1 - side]);
            if reads[side].is_none() && (sizes[side] * REUSE > volume || silences) {
                return Ok(None);
            }
        }
        let mut operand = |side: usize| match reads[side].take() {
            Some(read) => Ok(read),
            None if is_scaled && side == smaller => self.copied(&scope, pair[side], coefficient, summed),
            None => self.copied(&scope, pair[side], &Number::one(), &[]),
        };
        let (left, right) = (operand(0)?, operand(1)?);
        let (left, right) = if is_first(&right, &left, target.axes.len()) { (right, left) } else { (left, right) };
        let element = self.plan.tensors[left.tensor.0].element.max(self.plan.tensors[right.tensor.0].element);
        let output = self.tensor_for(Target { element, ..target })?;
        let scale = if is_scaled { 1.0 } else { coefficient.to_complex().re };
        let places = target.axes.iter().map(|axis| scope.id(axis)).collect::<Result<_>>()?;
        self.plan.steps.push(Step::Contract(Contraction {
            loops: scope.loops,
            scale,
            left,
            right,
            output,
            target: places,
        }));
        Ok(Some(if element == target.element { output } else { self.copy(target, output, target.axes)? }))
    }

    /// With the batch as its fastest axis, the entries of one matrix lie far apart. A copy serves from here on.
    fn put_batch_first(&mut self, factor: &Factor, is_batch: impl Fn(&Variable) -> bool) -> Result<()> {
        let is_walked =
            |axis: &usize| factor.variables().iter().any(|v| is_batch(v) && v.occurs_in(&factor.indices[*axis]));
        let Stored { tensor, order: old } = self.stored(factor.node, None)?;
        if !old.last().is_some_and(is_walked) {
            return Ok(());
        }
        let mut order = old.clone();
        order.sort_by_key(|axis| !is_walked(axis));
        let node = self.graph.store[factor.node].clone();
        let [from, into] =
            [&old, &order].map(|order| order.iter().map(|&axis| node.axes[axis].clone()).collect::<Vec<_>>());
        let Tensor { name, element, .. } = self.plan.tensors[tensor.0].clone();
        let tensor = self.copy(Target { name: &name, element, axes: &into }, tensor, &from)?;
        self.made.insert(Key::Node(factor.node), Stored { tensor, order });
        Ok(())
    }

    /// Whether each index is a whole axis, or moves with the batch alone.
    fn is_matrix_operand(&self, factor: &Factor, is_batch: impl Fn(&Variable) -> bool) -> bool {
        let axes = &self.graph.store[factor.node].axes;
        let fits = |(position, index): (usize, &Index)| match as_variable(index) {
            Some(variable) => variable.domain == axes[position].domain && !factor.indices[..position].contains(index),
            None => {
                let mut is_walked = true;
                each_variable(index, &mut |variable| is_walked &= is_batch(variable));
                is_walked
            }
        };
        self.is_stored(factor) && is_linear(factor) && factor.indices.iter().enumerate().all(fits)
    }

    /// The factor as a tensor, times the scale and the weights of the `weighted` variables, which it mentions.
    fn copied(&mut self, outer: &Scope, factor: &Factor, scale: &Number, weighted: &[Variable]) -> Result<Read> {
        let axes = self.storage_order(factor)?;
        let scope = self.scope(axes.clone())?;
        let weight = self.weight(&scope, weighted)?;
        let is_real = self.graph.store[factor.node].is_real() && scale.is_real();
        let target = Target { name: "", element: if is_real { Element::Real } else { Element::Complex }, axes: &axes };
        let tensor = if weight == number(1.0) {
            self.shared_array(target, &Polynomial::from(factor.clone()).scaled(scale))?
        } else {
            let value = product(vec![weight, self.term(&scope, scale, std::slice::from_ref(factor))?]);
            self.push_map(target, &scope, value, Reduction::Sum)?
        };
        Ok(Read { tensor, indices: outer.indices(&axes)?, conjugate: false })
    }
}

/// Whether the operand has an earlier axis of the result to itself than the other has.
fn is_first(operand: &Read, other: &Read, axes: usize) -> bool {
    let loops = |read: &Read| read.indices.iter().filter_map(|index| index.lone_loop()).collect::<Vec<_>>();
    let first_own = |read, other| loops(read).into_iter().filter(|id| id.0 < axes && !loops(other).contains(id)).min();
    let rank = |read, other| first_own(read, other).map_or(usize::MAX, |id| id.0);
    rank(operand, other) < rank(other, operand)
}
