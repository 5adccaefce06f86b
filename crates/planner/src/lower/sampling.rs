//! Functions on continuous domains as arrays: where the nodes lie, what they weigh, and how to differentiate.
//!
//! A domain's geometry is the language's business. Only this file knows which rule samples which geometry.

use std::f64::consts::PI;

use combdiff_calculus::normal::{NodeId, Variable};
use combdiff_language::{Domain, Primitive, Result, Shape};
use combdiff_plan::{Comparison, Expression, Index, LoopId, Reduction, Sampling, Step, Tensor, TensorId};

use super::expression::{number, product, sum, when};
use super::index::as_expression;
use super::{Key, Lowering, Scope, Stored, Target, internal};
use crate::interface::formula_only;

pub(super) fn sampling(domain: &Domain) -> Result<Sampling> {
    match domain.shape() {
        Some(Shape::Circle([lower, upper])) => {
            Ok(Sampling::Periodic { lower: lower.value(), period: upper.value() - lower.value() })
        }
        Some(Shape::Interval(_) | Shape::Lattice | Shape::Offsets { .. }) | None => {
            Err(formula_only("a function is read on an axis that has no samples".to_owned()))
        }
    }
}

/// 1 for an odd whole number, and 0 for an even one.
fn parity(whole: Expression) -> Expression {
    let half = Expression::Function(Primitive::Floor, vec![product(vec![number(0.5), whole.clone()])]);
    sum(vec![whole, product(vec![number(-2.0), half])])
}

impl Lowering<'_, '_> {
    /// The coordinate of the node at a position.
    pub(super) fn node(&self, domain: &Domain, position: Expression) -> Result<Expression> {
        Ok(match sampling(domain)? {
            Sampling::Periodic { lower, period } => {
                sum(vec![number(lower), product(vec![self.spacing(domain, period)?, position])])
            }
        })
    }

    /// What makes integrals of the sums over continuous variables, at one point of the scope's loops.
    pub(super) fn weight(&self, scope: &Scope, summed: &[Variable]) -> Result<Expression> {
        // A rule's weights may vary from node to node, so each variable needs its loop.
        scope.indices(summed)?;
        self.equal_weight(summed)
    }

    /// The same, for a sum that is already taken. That needs all nodes of a variable to weigh the same.
    pub(super) fn equal_weight(&self, summed: &[Variable]) -> Result<Expression> {
        let continuous = summed.iter().filter(|variable| variable.domain.is_continuous());
        let weights = continuous.map(|variable| match sampling(&variable.domain)? {
            Sampling::Periodic { period, .. } => self.spacing(&variable.domain, period),
        });
        Ok(product(weights.collect::<Result<_>>()?))
    }

    /// Dirac's delta at a distance of 0, which is 1 over the weight of a node.
    pub(super) fn delta_height(&self, domain: &Domain) -> Result<Expression> {
        Ok(match sampling(domain)? {
            Sampling::Periodic { period, .. } => product(vec![number(period.recip()), self.count(domain)?]),
        })
    }

    /// Dirac's delta, to be differentiated. Its axis holds distances, not points.
    pub(super) fn dirac(&mut self, target: Target) -> Result<TensorId> {
        let (scope, height) = (self.scope(target.axes.to_vec())?, self.delta_height(&target.axes[0].domain)?);
        let value = when(Comparison::Equal, Expression::Index(Index::of(LoopId(0))), number(0.0), height);
        self.push_map(target, &scope, value, Reduction::Sum)
    }

    /// The wave number of the shortest wave, with a sign that alternates. It is 0 at an odd count, which has no such wave.
    pub(super) fn shortest_wave(&self, domain: &Domain, position: Index) -> Result<Expression> {
        let (Sampling::Periodic { period, .. }, count) = (sampling(domain)?, self.count(domain)?);
        let sign = sum(vec![number(1.0), product(vec![number(-2.0), parity(as_expression(position))])]);
        let is_even = sum(vec![number(1.0), product(vec![number(-1.0), parity(count.clone())])]);
        Ok(product(vec![number(PI / period), count, is_even, sign]))
    }

    pub(super) fn derivative(&mut self, id: NodeId, orders: &[u32]) -> Result<Stored> {
        let node = self.graph.store[id].clone();
        let base = node.children().next().ok_or_else(|| internal("a derivative has no operand"))?;
        let Stored { mut tensor, order } = self.stored(base, None)?;
        for (axis, &source) in order.iter().enumerate().flat_map(|pair| (0..orders[*pair.1]).map(move |_| pair)) {
            let sampling = sampling(&node.axes[source].domain)?;
            tensor = self.once(Key::Derivative(tensor, axis), |this| {
                let Tensor { name, element, shape, .. } = this.plan.tensors[tensor.0].clone();
                let output = this.new_tensor(&if name.is_empty() { name } else { format!("d{name}") }, element, shape);
                this.plan.steps.push(Step::Derivative { operand: tensor, axis, sampling, output });
                Ok(output)
            })?;
        }
        Ok(Stored { tensor, order })
    }

    fn count(&self, domain: &Domain) -> Result<Expression> {
        Ok(as_expression(Index { offset: self.graph.interface.extent(domain)?, ..Index::default() }))
    }

    /// The distance between equally spaced nodes.
    fn spacing(&self, domain: &Domain, period: f64) -> Result<Expression> {
        Ok(product(vec![number(period), Expression::Power(self.count(domain)?.into(), -1, 1)]))
    }
}
