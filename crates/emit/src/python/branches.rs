//! Makes conditions safe for the reverse mode of JAX and PyTorch.
//!
//! Both branches of a `where` are computed, and the one that is not taken gets the cotangent 0, which its infinite slope
//! turns into NaN. So each read inside a branch goes under the branch's condition too, where that NaN is discarded. For
//! this, a branch computes again what an earlier step has stored entry by entry.

use std::collections::{HashMap, HashSet};

use combdiff_plan::{Bounds, Element, Expression, Index, Map, Plan, Primitive, Read, Size, Step, Tensor, TensorId};

use crate::arithmetic::{element, parts};
use crate::indices::plain_targets;

/// A longer definition is read and not computed again, so that a chain of them cannot grow exponentially.
const MOST_PARTS: usize = 200;

pub fn with_masked_branches(plan: &Plan) -> Plan {
    let mut result = plan.clone();
    let mut masker = Masker { plan, definitions: HashMap::new() };
    result.setup.iter_mut().chain(&mut result.steps).for_each(|step| masker.step(step));
    let mut read: HashSet<_> = plan.outputs.iter().map(|output| output.tensor).collect();
    for steps in [&mut result.steps, &mut result.setup] {
        steps.reverse();
        steps.retain(|step| {
            let is_idle = matches!(step, Step::Map(map) if !read.contains(&map.output));
            read.extend(step.reads().into_iter().filter(|_| !is_idle));
            !is_idle
        });
        steps.reverse();
    }
    result
}

struct Masker<'a> {
    plan: &'a Plan,
    /// The tensors that are stored entry by entry, each by an expression that reads no other such.
    definitions: HashMap<TensorId, Map>,
}

impl Masker<'_> {
    fn step(&mut self, step: &mut Step) {
        match step {
            Step::Region(region) => region.body.iter_mut().for_each(|step| self.step(step)),
            Step::Map(map) => {
                let Tensor { shape, element: stored, .. } = &self.plan.tensors[map.output.0];
                if map.loops.len() == shape.len()
                    && !plain_targets(map, shape).contains(&None)
                    && *stored == element(self.plan, &map.value)
                {
                    let value = self.expanded(&map.value);
                    if !is_linear(&value) && parts(&value).len() <= MOST_PARTS {
                        self.definitions.insert(map.output, Map { value, ..map.clone() });
                    }
                }
                map.value = self.masked(&map.value);
            }
            _ => {}
        }
    }

    fn masked(&self, expression: &Expression) -> Expression {
        let Expression::Where { comparison, left, right, then } = expression else {
            return with_operands(expression, |operand| self.masked(operand));
        };
        let under = |then| Expression::Where {
            comparison: *comparison,
            left: left.clone(),
            right: right.clone(),
            then: Box::new(then),
        };
        let then = self.masked(&self.expanded(then));
        if is_linear(&then) {
            return under(then);
        }
        under(with_reads(&then, &|read| {
            let is_table = self.plan.tensors[read.tensor.0].element == Element::Integer;
            (!is_table).then(|| under(Expression::Read(read.clone())))
        }))
    }

    fn expanded(&self, expression: &Expression) -> Expression {
        with_reads(expression, &|read| {
            let definition = self.definitions.get(&read.tensor)?;
            let mut value = definition.value.clone();
            let mut mover = Mover { plan: self.plan, definition, read, fits: true };
            mover.expression(&mut value);
            let conjugate = |value| Expression::Function(Primitive::Conj, vec![value]);
            mover.fits.then(|| if read.conjugate { conjugate(value) } else { value })
        })
    }
}

/// Puts the indices of a read in place of the loops of its tensor's definition.
struct Mover<'a> {
    plan: &'a Plan,
    definition: &'a Map,
    read: &'a Read,
    fits: bool,
}

impl Mover<'_> {
    fn expression(&mut self, expression: &mut Expression) {
        match expression {
            Expression::Read(read) => self.read(read),
            Expression::Index(index) => self.index(index, None),
            _ => {
                *expression = with_operands(expression, |operand| {
                    let mut operand = operand.clone();
                    self.expression(&mut operand);
                    operand
                });
                if let Expression::Where { left, right, .. } = expression {
                    [left, right].into_iter().for_each(|side| self.expression(side));
                }
            }
        }
    }

    fn read(&mut self, read: &mut Read) {
        let lengths = &self.plan.tensors[read.tensor.0].shape;
        read.indices.iter_mut().zip(lengths).for_each(|(index, length)| self.index(index, Some(length)));
    }

    /// `length` is that of the axis which the index stands on.
    fn index(&mut self, index: &mut Index, length: Option<&Size>) {
        let (is_alone, bounds) = (index.lone_loop().is_some(), index.bounds);
        index.lookups.iter_mut().for_each(|(table, _)| self.read(table));
        for (id, coefficient) in std::mem::take(&mut index.loops) {
            let axis = self.definition.target.iter().position(|own| own.lone_loop() == Some(id));
            let given = &self.read.indices[axis.expect("each loop has an axis")];
            *index = index.plus(&given.times(coefficient));
            if given.bounds == Bounds::Wraps {
                self.fits &=
                    (is_alone || bounds == Bounds::Wraps) && length == Some(&self.definition.loops[id.0].extent);
            }
            if given.bounds == Bounds::Wraps || bounds == Bounds::Wraps {
                index.bounds = Bounds::Wraps;
            }
        }
    }
}

/// Whether its slopes are constants.
fn is_linear(expression: &Expression) -> bool {
    let varies = |part: &&Expression| parts(part).iter().any(|part| matches!(part, Expression::Read(_)));
    match expression {
        Expression::Number(_) | Expression::Read(_) | Expression::Index(_) => true,
        Expression::Sum(terms) => terms.iter().all(is_linear),
        Expression::Product(factors) => factors.iter().filter(varies).count() <= 1 && factors.iter().all(is_linear),
        Expression::Where { then, .. } => is_linear(then),
        Expression::Power(..) | Expression::Function(..) => false,
    }
}

/// With each read that a slope passes through replaced, where `change` gives something for it.
fn with_reads(expression: &Expression, change: &dyn Fn(&Read) -> Option<Expression>) -> Expression {
    match expression {
        Expression::Read(read) => change(read).unwrap_or_else(|| expression.clone()),
        _ => with_operands(expression, |operand| with_reads(operand, change)),
    }
}

/// The sides of a comparison stay as they are, since no slope passes through them.
fn with_operands(expression: &Expression, mut change: impl FnMut(&Expression) -> Expression) -> Expression {
    match expression {
        Expression::Number(_) | Expression::Read(_) | Expression::Index(_) => expression.clone(),
        Expression::Sum(terms) => Expression::Sum(terms.iter().map(change).collect()),
        Expression::Product(factors) => Expression::Product(factors.iter().map(change).collect()),
        Expression::Function(function, operands) => {
            Expression::Function(*function, operands.iter().map(change).collect())
        }
        Expression::Power(base, above, below) => Expression::Power(change(base).into(), *above, *below),
        Expression::Where { comparison, left, right, then } => Expression::Where {
            comparison: *comparison,
            left: left.clone(),
            right: right.clone(),
            then: change(then).into(),
        },
    }
}
