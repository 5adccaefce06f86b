//! From a plan's expressions, real or complex, to the graph of real operations.

use combdiff_plan::{Bounds, Comparison, Element, Expression, Index, Primitive, Read, TensorId};

use super::graph::{Access, Affine, Graph, Node, NodeId};
use super::operation::{ComplexFunction, Operation};
use crate::error::{Error, Result};
use crate::layout::Layout;

/// Complex if it has an imaginary part, even one that is zero.
#[derive(Clone, Copy)]
pub(super) struct Value {
    pub re: NodeId,
    pub im: Option<NodeId>,
}

fn real(re: NodeId) -> Value {
    Value { re, im: None }
}

fn complex(re: NodeId, im: NodeId) -> Value {
    Value { re, im: Some(im) }
}

pub(super) struct Lowering<'a> {
    pub graph: Graph,
    pub layouts: &'a [Layout],
    pub extents: &'a [usize],
}

impl Lowering<'_> {
    pub fn expression(&mut self, expression: &Expression) -> Result<Value> {
        Ok(match expression {
            Expression::Number(z) => {
                Value { re: self.graph.number(z.re + 0.0), im: (z.im != 0.0).then(|| self.graph.number(z.im)) }
            }
            Expression::Read(read) => self.read(read)?,
            Expression::Index(index) => real(self.index(index)?),
            Expression::Sum(terms) => self.fold(terms, 0.0, Self::add)?,
            Expression::Product(factors) => self.fold(factors, 1.0, Self::multiply)?,
            Expression::Power(base, numerator, denominator) => {
                let base = self.expression(base)?;
                self.rational_power(base, *numerator, *denominator)
            }
            Expression::Function(function, operands) => {
                let values = operands.iter().map(|operand| self.expression(operand)).collect::<Result<Vec<_>>>()?;
                match values[..] {
                    [base, exponent] if *function == Primitive::Pow => self.power(base, exponent),
                    [Value { re, im: None }] => real(self.real_function(*function, re)),
                    [Value { re, im: Some(im) }] if function.row().takes_complex() => {
                        self.complex_function(*function, re, im)
                    }
                    [left, right] => real(self.graph.apply(Operation::Real(*function), [left.re, right.re])),
                    _ => return Err(Error::Internal(format!("`{}` is given the wrong arguments", function.name()))),
                }
            }
            Expression::Where { comparison, left, right, then } => {
                let (left, right, then) = (self.expression(left)?, self.expression(right)?, self.expression(then)?);
                self.each_part(then, |graph, part| {
                    graph.apply(Operation::Where(*comparison), [left.re, right.re, part])
                })
            }
        })
    }

    fn fold(&mut self, items: &[Expression], unit: f64, join: fn(&mut Self, Value, Value) -> Value) -> Result<Value> {
        items.iter().try_fold(real(self.graph.number(unit)), |so_far, item| {
            let item = self.expression(item)?;
            Ok(join(self, so_far, item))
        })
    }

    fn read(&mut self, read: &Read) -> Result<Value> {
        let mut access = self.access(read.tensor, &read.indices)?;
        let first = self.graph.insert(Node::Load(access.clone()));
        Ok(match self.layouts[read.tensor.0].element {
            Element::Integer => real(self.graph.apply(Operation::FromInteger, [first])),
            Element::Real => real(first),
            Element::Complex => {
                access.at.offset += 1;
                let second = self.graph.insert(Node::Load(access));
                complex(first, if read.conjugate { self.graph.negate(second) } else { second })
            }
        })
    }

    /// Whatever cannot be shown to stay inside its axis is checked entry by entry.
    pub fn access(&mut self, tensor: TensorId, indices: &[Index]) -> Result<Access> {
        let layout = &self.layouts[tensor.0];
        if indices.len() != layout.shape.len() {
            return Err(Error::Internal(format!("`{}` is given {} indices", layout.name, indices.len())));
        }
        let at = Affine { offset: 0, strides: vec![0; self.extents.len()] };
        let mut access = Access { tensor, at, computed: None, may_leave: false, gathers: false };
        for ((index, &length), &stride) in indices.iter().zip(&layout.shape).zip(&layout.strides) {
            let affine = self.affine(index);
            let spans = affine.strides.iter().zip(self.extents).map(|(step, &extent)| step * (extent as isize - 1));
            let lowest = affine.offset + spans.clone().map(|span| span.min(0)).sum::<isize>();
            let highest = affine.offset + spans.map(|span| span.max(0)).sum::<isize>();
            let last = length as isize - 1;
            let proven = index.lookups.is_empty() && lowest >= 0 && highest <= last;
            access.at.offset += affine.offset * stride;
            access.at.strides.iter_mut().zip(&affine.strides).for_each(|(total, step)| *total += step * stride);
            access.gathers |= index.lookups.iter().any(|(table, _)| !table.indices.is_empty());
            let computed = if proven {
                continue;
            } else if index.bounds == Bounds::Inside {
                let looked_up = self.lookups(index)?;
                self.within(looked_up, -lowest, last - highest)
            } else {
                let mut position = self.index(index)?;
                if index.bounds == Bounds::Wraps {
                    let length = self.graph.number(length as f64);
                    position = self.graph.apply(Operation::Wrap, [position, length]);
                }
                access.may_leave |= index.bounds == Bounds::MayLeave;
                // Away from the ends of the axis this is the same at every point, and a tile loads as usual.
                let (position, affine) = (self.within(position, 0, last), self.position(index));
                self.graph.subtract(position, affine)
            };
            // Not `multiply`, which would fold a zero stride and lose the NaN.
            let operands =
                [computed, self.graph.number(stride as f64), access.computed.unwrap_or(self.graph.number(0.0))];
            access.computed = Some(self.graph.apply(Operation::MultiplyAdd, operands));
        }
        Ok(access)
    }

    fn within(&mut self, position: NodeId, first: isize, last: isize) -> NodeId {
        let operands = [position, self.graph.number(first as f64), self.graph.number(last as f64)];
        self.graph.apply(Operation::Within, operands)
    }

    fn affine(&self, index: &Index) -> Affine {
        let mut strides = vec![0; self.extents.len()];
        index.loops.iter().for_each(|&(id, factor)| strides[id.0] += factor as isize);
        Affine { offset: index.offset.constant as isize, strides }
    }

    fn lookups(&mut self, index: &Index) -> Result<NodeId> {
        index.lookups.iter().try_fold(self.graph.number(0.0), |sum, (read, factor)| {
            let (entry, factor) = (self.read(read)?.re, self.graph.number(*factor as f64));
            let term = self.graph.multiply(entry, factor);
            Ok(self.graph.add(sum, term))
        })
    }

    /// The index without its lookups.
    fn position(&mut self, index: &Index) -> NodeId {
        if index.loops.is_empty() {
            self.graph.number(index.offset.constant as f64)
        } else {
            self.graph.insert(Node::Position(self.affine(index)))
        }
    }

    fn index(&mut self, index: &Index) -> Result<NodeId> {
        let (position, looked_up) = (self.position(index), self.lookups(index)?);
        Ok(self.graph.add(position, looked_up))
    }

    fn each_part(&mut self, value: Value, mut change: impl FnMut(&mut Graph, NodeId) -> NodeId) -> Value {
        Value { re: change(&mut self.graph, value.re), im: value.im.map(|im| change(&mut self.graph, im)) }
    }

    pub fn imaginary(&mut self, value: Value) -> NodeId {
        value.im.unwrap_or_else(|| self.graph.number(0.0))
    }

    fn add(&mut self, a: Value, b: Value) -> Value {
        let (a_im, b_im) = (self.imaginary(a), self.imaginary(b));
        Value { re: self.graph.add(a.re, b.re), im: a.im.or(b.im).map(|_| self.graph.add(a_im, b_im)) }
    }

    fn multiply(&mut self, a: Value, b: Value) -> Value {
        let (a_im, b_im) = (self.imaginary(a), self.imaginary(b));
        let pairs = [(a.re, b.re), (a_im, b_im), (a.re, b_im), (a_im, b.re)];
        let [rr, ii, ri, ir] = pairs.map(|(x, y)| self.graph.multiply(x, y));
        Value { re: self.graph.subtract(rr, ii), im: a.im.or(b.im).map(|_| self.graph.add(ri, ir)) }
    }

    fn reciprocal(&mut self, value: Value) -> Value {
        let one = self.graph.number(1.0);
        let Some(im) = value.im else { return real(self.graph.apply(Operation::Divide, [one, value.re])) };
        // Dividing by the size twice, and not by its square, cannot overflow early.
        let size = self.graph.apply(Operation::Hypot, [value.re, im]);
        let conjugate = complex(value.re, self.graph.negate(im));
        (0..2).fold(conjugate, |value, _| self.each_part(value, |graph, x| graph.apply(Operation::Divide, [x, size])))
    }

    fn rational_power(&mut self, base: Value, numerator: i64, denominator: i64) -> Value {
        if denominator > 2 {
            let exponent = real(self.graph.number(numerator as f64 / denominator as f64));
            return self.power(base, exponent);
        }
        let mut whole = (numerator / denominator).unsigned_abs();
        let mut product = match base.im {
            _ if numerator % denominator == 0 => real(self.graph.number(1.0)),
            None => real(self.graph.apply(Operation::Sqrt, [base.re])),
            Some(im) => self.lane_by_lane(ComplexFunction::Sqrt, base.re, im),
        };
        let mut square = base;
        while whole > 0 {
            if whole % 2 == 1 {
                product = self.multiply(product, square);
            }
            (square, whole) = (self.multiply(square, square), whole / 2);
        }
        if numerator < 0 { self.reciprocal(product) } else { product }
    }

    fn power(&mut self, base: Value, exponent: Value) -> Value {
        if base.im.or(exponent.im).is_none() {
            return real(self.graph.apply(Operation::Real(Primitive::Pow), [base.re, exponent.re]));
        }
        // z^w = |z|^Re w · exp(i Im w · log |z| + i w · angle z), which is right at z = 0 too.
        let (base_im, exponent_im, zero) = (self.imaginary(base), self.imaginary(exponent), self.graph.number(0.0));
        let size = self.graph.apply(Operation::Hypot, [base.re, base_im]);
        let angle = self.graph.apply(Operation::Real(Primitive::Atan2), [base_im, base.re]);
        let log = self.graph.apply(Operation::Real(Primitive::Log), [size]);
        let log = self.graph.apply(Operation::Where(Comparison::NotEqual), [size, zero, log]);
        let (turn, twist) = (self.multiply(exponent, complex(zero, angle)), self.graph.multiply(exponent_im, log));
        let phase = self.add(turn, complex(zero, twist));
        let phase_im = self.imaginary(phase);
        let (rotation, length) =
            (self.exp(phase.re, phase_im), self.graph.apply(Operation::Real(Primitive::Pow), [size, exponent.re]));
        self.multiply(real(length), rotation)
    }

    fn exp(&mut self, re: NodeId, im: NodeId) -> Value {
        let length = if re == self.graph.number(0.0) {
            self.graph.number(1.0)
        } else {
            self.graph.apply(Operation::Real(Primitive::Exp), [re])
        };
        let rotation = complex(
            self.graph.apply(Operation::Real(Primitive::Cos), [im]),
            self.graph.apply(Operation::Real(Primitive::Sin), [im]),
        );
        self.multiply(real(length), rotation)
    }

    fn lane_by_lane(&mut self, function: ComplexFunction, re: NodeId, im: NodeId) -> Value {
        let mut part = |imaginary| self.graph.apply(Operation::Complex { function, imaginary }, [re, im]);
        complex(part(false), part(true))
    }

    fn real_function(&mut self, function: Primitive, x: NodeId) -> NodeId {
        let graph = &mut self.graph;
        let (zero, one) = (graph.number(0.0), graph.number(1.0));
        match function {
            Primitive::Conj | Primitive::Real => x,
            Primitive::Imag => zero,
            Primitive::Angle => graph.apply(Operation::Real(Primitive::Atan2), [zero, x]),
            Primitive::Relu => graph.apply(Operation::Real(Primitive::Max), [x, zero]),
            Primitive::Step => graph.apply(Operation::Where(Comparison::Less), [zero, x, one]),
            Primitive::Sign => {
                let less = Operation::Where(Comparison::Less);
                let (above, below) = (graph.apply(less, [zero, x, one]), graph.apply(less, [x, zero, one]));
                let not_a_number = graph.apply(Operation::Where(Comparison::NotEqual), [x, x, x]);
                let sign = graph.subtract(above, below);
                graph.add(sign, not_a_number)
            }
            Primitive::Tan => {
                let operands = [
                    graph.apply(Operation::Real(Primitive::Sin), [x]),
                    graph.apply(Operation::Real(Primitive::Cos), [x]),
                ];
                graph.apply(Operation::Divide, operands)
            }
            Primitive::Softplus => {
                // max(x, 0) + log1p(exp(-|x|)) never overflows.
                let steps = [
                    Operation::Real(Primitive::Abs),
                    Operation::Negate,
                    Operation::Real(Primitive::Exp),
                    Operation::Real(Primitive::Log1p),
                ];
                let bend = steps.into_iter().fold(x, |value, operation| graph.apply(operation, [value]));
                let ramp = graph.apply(Operation::Real(Primitive::Max), [x, zero]);
                graph.add(ramp, bend)
            }
            Primitive::Atan => graph.apply(Operation::Real(Primitive::Atan2), [x, one]),
            _ => graph.apply(Operation::Real(function), [x]),
        }
    }

    fn complex_function(&mut self, function: Primitive, re: NodeId, im: NodeId) -> Value {
        let size = self.graph.apply(Operation::Hypot, [re, im]);
        let angle = self.graph.apply(Operation::Real(Primitive::Atan2), [im, re]);
        let mut product = |of_re, of_im| {
            let (left, right) = (self.real_function(of_re, re), self.real_function(of_im, im));
            self.graph.multiply(left, right)
        };
        match function {
            Primitive::Sin => {
                complex(product(Primitive::Sin, Primitive::Cosh), product(Primitive::Cos, Primitive::Sinh))
            }
            Primitive::Cos => {
                let (first, second) =
                    (product(Primitive::Cos, Primitive::Cosh), product(Primitive::Sin, Primitive::Sinh));
                complex(first, self.graph.negate(second))
            }
            Primitive::Sinh => {
                complex(product(Primitive::Sinh, Primitive::Cos), product(Primitive::Cosh, Primitive::Sin))
            }
            Primitive::Cosh => {
                complex(product(Primitive::Cosh, Primitive::Cos), product(Primitive::Sinh, Primitive::Sin))
            }
            Primitive::Conj => complex(re, self.graph.negate(im)),
            Primitive::Real => real(re),
            Primitive::Imag => real(im),
            Primitive::Abs => real(size),
            Primitive::Angle => real(angle),
            Primitive::Sign => self.each_part(complex(re, im), |graph, part| {
                let operands = [size, graph.number(0.0), graph.apply(Operation::Divide, [part, size])];
                graph.apply(Operation::Where(Comparison::NotEqual), operands)
            }),
            Primitive::Exp => self.exp(re, im),
            Primitive::Log => complex(self.graph.apply(Operation::Real(Primitive::Log), [size]), angle),
            _ => {
                let value = self.lane_by_lane(ComplexFunction::Of(function), re, im);
                if function.row().gives_real() { real(value.re) } else { value }
            }
        }
    }
}
