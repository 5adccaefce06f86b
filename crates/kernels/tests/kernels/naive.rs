//! Maps and contractions, one point at a time, straight from their definitions.

use combdiff_plan::*;
use ndarray::{ArrayD, Dimension};
use num_complex::Complex64;

pub type Dense = ArrayD<Complex64>;

pub fn shape(tensor: &Tensor) -> Vec<usize> {
    tensor.shape.iter().map(|size| size.extent(&[])).collect()
}

pub fn interpret(plan: &Plan, inputs: &[Dense]) -> Vec<Dense> {
    let mut state = State { plan, values: vec![Dense::zeros(vec![0]); plan.tensors.len()] };
    plan.inputs.iter().zip(inputs).for_each(|(input, value)| state.values[input.tensor.0] = value.clone());
    for step in plan.setup.iter().chain(&plan.steps) {
        match step.clone() {
            Step::Map(map) => state.map(&map),
            Step::Contract(Contraction { loops, left, right, output, target, scale }) => {
                let value = Expression::Product(vec![
                    Expression::Read(left),
                    Expression::Read(right),
                    Expression::Number(scale.into()),
                ]);
                let target = target.into_iter().map(Index::of).collect();
                state.map(&Map { loops, value, reduction: Reduction::Sum, output, target });
            }
            Step::Check(_) => {}
            other => panic!("no naive form of {other:?}"),
        }
    }
    plan.outputs.iter().map(|output| state.values[output.tensor.0].clone()).collect()
}

struct State<'a> {
    plan: &'a Plan,
    values: Vec<Dense>,
}

#[derive(Clone, Copy)]
pub enum Number {
    Real(f64),
    Complex(Complex64),
}

impl Number {
    pub fn complex(self) -> Complex64 {
        match self {
            Number::Real(x) => x.into(),
            Number::Complex(z) => Complex64::new(z.re, z.im + 0.0),
        }
    }

    fn join(self, other: Number, real: fn(f64, f64) -> f64, complex: fn(Complex64, Complex64) -> Complex64) -> Number {
        match (self, other) {
            (Number::Real(x), Number::Real(y)) => Number::Real(real(x, y)),
            _ => Number::Complex(complex(self.complex(), other.complex())),
        }
    }
}

impl State<'_> {
    fn map(&mut self, map: &Map) {
        let tensor = &self.plan.tensors[map.output.0];
        let identity = match map.reduction {
            Reduction::Sum => 0.0,
            Reduction::Product => 1.0,
            Reduction::Max | Reduction::LogSumExp => f64::NEG_INFINITY,
            Reduction::Min => f64::INFINITY,
        };
        let mut output = Dense::from_elem(shape(tensor), identity.into());
        for point in ndarray::indices(map.loops.iter().map(|each| each.extent.extent(&[])).collect::<Vec<_>>()) {
            let Some(target) = self.positions(&map.target, output.shape(), point.slice()) else { continue };
            let mut value = self.value(&map.value, point.slice()).complex();
            if tensor.element != Element::Complex {
                value.im = 0.0;
            }
            let entry = &mut output[&target[..]];
            match map.reduction {
                Reduction::Sum => *entry += value,
                Reduction::Product => *entry *= value,
                Reduction::Max => entry.re = entry.re.max(value.re),
                Reduction::Min => entry.re = entry.re.min(value.re),
                Reduction::LogSumExp => unreachable!("no loop has this reduction"),
            }
        }
        self.values[map.output.0] = output;
    }

    fn index(&self, index: &Index, point: &[usize]) -> i64 {
        let loops = index.loops.iter().map(|(id, factor)| point[id.0] as i64 * factor);
        let lookups = index.lookups.iter().map(|(read, factor)| self.read(read, point).re as i64 * factor);
        index.offset.constant + loops.chain(lookups).sum::<i64>()
    }

    fn positions(&self, indices: &[Index], shape: &[usize], point: &[usize]) -> Option<Vec<usize>> {
        let position = |(index, &length): (&Index, &usize)| match (index.bounds, self.index(index, point)) {
            (Bounds::Wraps, at) => Some(at.rem_euclid(length as i64) as usize),
            (Bounds::MayLeave, at) if at < 0 || at >= length as i64 => None,
            (_, at) => Some(at as usize),
        };
        indices.iter().zip(shape).map(position).collect()
    }

    fn read(&self, read: &Read, point: &[usize]) -> Complex64 {
        let tensor = &self.values[read.tensor.0];
        let value = self.positions(&read.indices, tensor.shape(), point).map_or(Complex64::ZERO, |at| tensor[&at[..]]);
        if read.conjugate { value.conj() } else { value }
    }

    fn value(&self, expression: &Expression, point: &[usize]) -> Number {
        let of = |operand: &Expression| self.value(operand, point);
        match expression {
            Expression::Number(z) if z.im == 0.0 => Number::Real(z.re),
            Expression::Number(z) => Number::Complex(*z),
            Expression::Read(read) if self.plan.tensors[read.tensor.0].element == Element::Complex => {
                Number::Complex(self.read(read, point))
            }
            Expression::Read(read) => Number::Real(self.read(read, point).re),
            Expression::Index(index) => Number::Real(self.index(index, point) as f64),
            Expression::Sum(terms) => {
                terms.iter().map(of).fold(Number::Real(0.0), |a, b| a.join(b, |x, y| x + y, |x, y| x + y))
            }
            Expression::Product(factors) => {
                factors.iter().map(of).fold(Number::Real(1.0), |a, b| a.join(b, |x, y| x * y, |x, y| x * y))
            }
            Expression::Power(base, numerator, denominator) => {
                binary(Primitive::Pow, of(base), Number::Real(*numerator as f64 / *denominator as f64))
            }
            Expression::Function(function, operands) => match &operands[..] {
                [left, right] => binary(*function, of(left), of(right)),
                _ => unary(*function, of(&operands[0])),
            },
            Expression::Where { comparison, left, right, then } => {
                let (left, right) = (of(left).complex().re, of(right).complex().re);
                let holds = match comparison {
                    Comparison::Equal => left == right,
                    Comparison::NotEqual => left != right,
                    Comparison::Less => left < right,
                    Comparison::LessOrEqual => left <= right,
                };
                match of(then) {
                    value if holds => value,
                    Number::Real(_) => Number::Real(0.0),
                    Number::Complex(_) => Number::Complex(Complex64::ZERO),
                }
            }
        }
    }
}

pub fn binary(function: Primitive, left: Number, right: Number) -> Number {
    match function {
        Primitive::Max => Number::Real(left.complex().re.max(right.complex().re)),
        Primitive::Min => Number::Real(left.complex().re.min(right.complex().re)),
        Primitive::Pow => left.join(right, f64::powf, Complex64::powc),
        _ => Number::Real((function.row().real.value)(left.complex().re, right.complex().re)),
    }
}

pub fn unary(function: Primitive, operand: Number) -> Number {
    let (z, x) = (operand.complex(), operand.complex().re);
    let either = |real: f64, complex: Complex64| match operand {
        Number::Real(_) => Number::Real(real),
        Number::Complex(_) => Number::Complex(complex),
    };
    match function {
        Primitive::Conj => either(x, z.conj()),
        Primitive::Real => Number::Real(x),
        Primitive::Imag => Number::Real(z.im),
        Primitive::Abs => Number::Real(z.norm()),
        Primitive::Angle => Number::Real((z + 0.0).arg()),
        Primitive::Sign if z == Complex64::ZERO => either(0.0, z),
        Primitive::Sign => either(x.signum(), z / z.norm()),
        Primitive::Exp => either(x.exp(), z.exp()),
        Primitive::Log => either(x.ln(), z.ln()),
        Primitive::Log1p => either(x.ln_1p(), (z + 1.0).ln()),
        Primitive::Sin => either(x.sin(), z.sin()),
        Primitive::Cos => either(x.cos(), z.cos()),
        Primitive::Tan => either(x.tan(), z.tan()),
        Primitive::Atan => either(x.atan(), z.atan()),
        Primitive::Sinh => either(x.sinh(), z.sinh()),
        Primitive::Cosh => either(x.cosh(), z.cosh()),
        Primitive::Tanh => either(x.tanh(), z.tanh()),
        Primitive::Asin => Number::Real(libm::asin(x)),
        Primitive::Acos => Number::Real(libm::acos(x)),
        Primitive::Asinh => Number::Real(libm::asinh(x)),
        Primitive::Acosh if x < 1.0 => Number::Real(f64::NAN),
        Primitive::Acosh => Number::Real(libm::acosh(x)),
        Primitive::Atanh => Number::Real(libm::atanh(x)),
        Primitive::Erf => Number::Real(libm::erf(x)),
        Primitive::Sigmoid if x < 0.0 => Number::Real(x.exp() / (1.0 + x.exp())),
        Primitive::Sigmoid => Number::Real(1.0 / (1.0 + (-x).exp())),
        Primitive::Softplus => Number::Real(if x > 40.0 { x } else { x.exp().ln_1p() }),
        Primitive::Relu => Number::Real(if x < 0.0 { 0.0 } else { x }),
        Primitive::Step => Number::Real(f64::from(x > 0.0)),
        _ => match function.row().complex_version() {
            Some(version) => either((function.row().real.value)(x, x), (version.value)(z, z)),
            None => Number::Real((function.row().real.value)(x, x)),
        },
    }
}
