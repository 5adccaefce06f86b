//! A sum of products at one point of a step's loops.

use combdiff_calculus::normal::{Factor, Index, Operation, Part, Polynomial, Substitution};
use combdiff_language as language;
use combdiff_language::{Number, Primitive, Result};
use combdiff_plan::{Comparison, Expression, Read};
use num_complex::Complex64;

use super::{Lowering, Scope, Stored, internal};
use crate::graph::{is_linear, variables_of};
use crate::interface::formula_only;

/// Guards that are the same for so many points of a loop are joined into one test.
const FEWEST_REPEATS: f64 = 16.0;

impl Lowering<'_, '_> {
    /// The sums are the scope's business.
    pub(super) fn polynomial(&mut self, scope: &Scope, value: &Polynomial) -> Result<Expression> {
        let terms = value.terms.iter().map(|(coefficient, monomial)| self.term(scope, coefficient, &monomial.factors));
        Ok(sum(terms.collect::<Result<_>>()?))
    }

    pub(super) fn term(&mut self, scope: &Scope, coefficient: &Number, factors: &[Factor]) -> Result<Expression> {
        let (guards, mut rest): (Vec<&Factor>, Vec<&Factor>) = factors.iter().partition(|f| self.graph.is_guard(f));
        let mut operands = vec![Expression::Number(coefficient.to_complex())];
        while !rest.is_empty() {
            let factor = rest.remove(0);
            let twin = Factor { conjugate: !factor.conjugate, ..factor.clone() };
            match rest.iter().position(|other| **other == twin && twin.exponent.is_integer()) {
                Some(position) => {
                    rest.remove(position);
                    let z = self.entry(scope, factor)?;
                    let squares = [Primitive::Real, Primitive::Imag]
                        .map(|part| Expression::Power(Box::new(unary(part, z.clone())), 2, 1));
                    operands.push(power(Expression::Sum(squares.to_vec()), factor));
                }
                None => operands.push(self.factor(scope, factor)?),
            }
        }
        let value = guards.iter().try_fold(product(operands), |then, guard| self.guarded(scope, guard, then))?;
        let tested = self.graph.volume(&variables_of(guards.iter().copied()));
        let is_repeated = self.graph.volume(&variables_of(factors)) >= FEWEST_REPEATS * tested;
        Ok(if guards.len() > 1 && is_repeated { tested_once(value, guards.len()) } else { value })
    }

    fn factor(&mut self, scope: &Scope, factor: &Factor) -> Result<Expression> {
        Ok(match power(self.entry(scope, factor)?, factor) {
            Expression::Read(read) => Expression::Read(Read { conjugate: read.conjugate != factor.conjugate, ..read }),
            value if factor.conjugate => unary(Primitive::Conj, value),
            value => value,
        })
    }

    fn guarded(&mut self, scope: &Scope, guard: &Factor, then: Expression) -> Result<Expression> {
        let Operation::Compare { comparison, holds } = self.graph.store[guard.node].operation else {
            let (comparison, left, right) = self.index_test(scope, guard)?;
            return Ok(when(comparison, left, right, then));
        };
        let [left, right] = <[Expression; 2]>::try_from(self.operands(scope, guard, true)?)
            .map_err(|_| internal("a comparison has two sides"))?;
        let comparison = match (comparison, holds) {
            (language::Comparison::Equal, true) | (language::Comparison::NotEqual, false) => Comparison::Equal,
            (language::Comparison::Equal, false) | (language::Comparison::NotEqual, true) => Comparison::NotEqual,
            (language::Comparison::Less, _) => Comparison::Less,
            (language::Comparison::LessOrEqual, _) => Comparison::LessOrEqual,
        };
        if holds || matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            return Ok(when(comparison, left, right, then));
        }
        // Exchanging the sides would not hold of a NaN.
        Ok(when(Comparison::Equal, when(comparison, left, right, number(1.0)), number(0.0), then))
    }

    /// The node at the factor's indices, without its power and conjugate.
    pub(super) fn entry(&mut self, scope: &Scope, factor: &Factor) -> Result<Expression> {
        if self.is_stored(factor) {
            Ok(Expression::Read(self.read(scope, factor)?))
        } else {
            self.computed(scope, factor)
        }
    }

    pub(super) fn computed(&mut self, scope: &Scope, factor: &Factor) -> Result<Expression> {
        let node = self.graph.store[factor.node].clone();
        let value = match &node.operation {
            _ if node.is_guard() => return self.guarded(scope, factor, number(1.0)),
            Operation::Constant(constant) => return Ok(number(constant.value())),
            Operation::Coordinate => return self.coordinate(scope, &factor.indices[0], &node.axes[0].domain),
            Operation::ShortestWave => {
                let position = self.position(scope, &factor.indices[0], &node.axes[0].domain)?;
                return self.shortest_wave(&node.axes[0].domain, position);
            }
            Operation::Zero => {
                let (comparison, left, right) = self.index_test(scope, factor)?;
                return Ok(when(comparison, left, right, self.delta_height(&node.axes[0].domain)?));
            }
            Operation::Input(_) if self.table_domain(factor).is_some() => {
                return self.real(scope, &Index::of(Part::Lookup(factor.node, factor.indices.clone())));
            }
            Operation::Sum => sum(self.operands(scope, factor, false)?),
            Operation::Scalar(primitive) => {
                let are_real = !primitive.row().takes_complex();
                Expression::Function(*primitive, self.operands(scope, factor, are_real)?)
            }
            Operation::Input(_) | Operation::Deriv(_) => return self.call_at(scope, factor),
            Operation::Named(..) | Operation::LeviCivita | Operation::Held => {
                return Err(internal("a symbol is not spelt out"));
            }
            Operation::NonZero
            | Operation::NonNegative
            | Operation::Compare { .. }
            | Operation::Matrix(_)
            | Operation::Part(..)
            | Operation::Frechet(_)
            | Operation::NoJump(..)
            | Operation::Differences(_)
            | Operation::Required { .. }
            | Operation::Reduce(_)
            | Operation::Weights(_)
            | Operation::Running { .. }
            | Operation::Call { .. }
            | Operation::Region(_)
            | Operation::Coincide => {
                return Err(formula_only("it has a function on an axis without samples".to_owned()));
            }
        };
        Ok(if node.is_real() { self.real_part(value) } else { value })
    }

    fn operands(&mut self, scope: &Scope, factor: &Factor, are_real: bool) -> Result<Vec<Expression>> {
        let mut operands = Vec::new();
        for value in self.operands_at(factor) {
            if value.terms.iter().any(|(_, monomial)| !monomial.summed.is_empty()) {
                return Err(internal("a sum is read on an axis without samples"));
            }
            let operand = self.polynomial(scope, &value)?;
            operands.push(if are_real { self.real_part(operand) } else { operand });
        }
        Ok(operands)
    }

    /// The node's operands at the factor's indices.
    pub(super) fn operands_at(&self, factor: &Factor) -> Vec<Polynomial> {
        let node = &self.graph.store[factor.node];
        let values = Substitution::new(&node.axes, &factor.indices);
        let operands = self.recipes.operands.get(&factor.node).unwrap_or(&node.operands);
        operands.iter().map(|operand| operand.value.substitute(&values)).collect()
    }

    pub(super) fn real_part(&self, value: Expression) -> Expression {
        if value.is_complex(&self.plan.tensors) { unary(Primitive::Real, value) } else { value }
    }

    /// Without the factor's conjugate.
    pub(super) fn read(&mut self, scope: &Scope, factor: &Factor) -> Result<Read> {
        let stored = self.stored(factor.node, super::axis_order::wish(scope, factor))?;
        let indices = self.oriented(scope, factor, &stored.order);
        self.read_at(scope, &Factor { indices, ..*factor }, &stored)
    }

    pub(super) fn read_at(&mut self, scope: &Scope, factor: &Factor, stored: &Stored) -> Result<Read> {
        let node = self.graph.store[factor.node].clone();
        let indices = stored.order.iter().map(|&axis| match self.graph.store.is_distribution(factor) {
            true => self.distance(scope, &factor.indices[axis], &node.axes[axis].domain),
            false => self.position(scope, &factor.indices[axis], &node.axes[axis].domain),
        });
        Ok(Read { tensor: stored.tensor, indices: indices.collect::<Result<_>>()?, conjugate: false })
    }
}

fn power(base: Expression, factor: &Factor) -> Expression {
    if is_linear(factor) {
        base
    } else {
        Expression::Power(base.into(), *factor.exponent.numer(), *factor.exponent.denom())
    }
}

fn unary(function: Primitive, operand: Expression) -> Expression {
    Expression::Function(function, vec![operand])
}

pub(super) fn when(comparison: Comparison, left: Expression, right: Expression, mut then: Expression) -> Expression {
    assume((comparison, &left, &right), &mut then);
    Expression::Where { comparison, left: left.into(), right: right.into(), then: then.into() }
}

/// The value with its outermost conditions as one, so that the loops which they do not vary with make one test.
fn tested_once(value: Expression, count: usize) -> Expression {
    let (mut test, mut then) = (number(1.0), value);
    for _ in 0..count {
        let Expression::Where { comparison, left, right, then: inner } = then else { break };
        (test, then) = (Expression::Where { comparison, left, right, then: test.into() }, *inner);
    }
    when(Comparison::NotEqual, test, number(0.0), then)
}

/// Drops the tests of a condition from a value that only counts where it holds.
fn assume(condition: (Comparison, &Expression, &Expression), value: &mut Expression) {
    if let Expression::Sum(operands) | Expression::Product(operands) = value {
        operands.iter_mut().for_each(|operand| assume(condition, operand));
    } else if let Expression::Where { comparison, left, right, then } = value {
        assume(condition, then);
        if (*comparison, &**left, &**right) == condition {
            *value = std::mem::replace(then, number(0.0));
        }
    }
}

pub(super) fn number(value: f64) -> Expression {
    Expression::Number(value.into())
}

pub(super) fn sum(mut terms: Vec<Expression>) -> Expression {
    terms.retain(|term| *term != number(0.0));
    if terms.len() > 1 { Expression::Sum(terms) } else { terms.pop().unwrap_or(number(0.0)) }
}

/// With its numbers multiplied together in front.
pub(super) fn product(operands: Vec<Expression>) -> Expression {
    let (mut scale, mut factors) = (Complex64::ONE, Vec::new());
    let flat = operands.into_iter().flat_map(|operand| match operand {
        Expression::Product(inner) => inner,
        other => vec![other],
    });
    for operand in flat {
        match operand {
            Expression::Number(value) if scale == Complex64::ONE => scale = value,
            // A complex product would make NaN of an infinity's imaginary part.
            Expression::Number(value) if value.im == 0.0 && scale.im == 0.0 => scale.re *= value.re,
            Expression::Number(value) => scale *= value,
            other => factors.push(other),
        }
    }
    if scale != Complex64::ONE || factors.is_empty() {
        factors.insert(0, Expression::Number(scale));
    }
    if factors.len() == 1 { factors.remove(0) } else { Expression::Product(factors) }
}
