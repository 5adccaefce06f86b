//! The operations on real numbers that maps are made of, each run over a whole tile.

use combdiff_plan::Comparison;
use num_complex::Complex64;

use crate::simd::{LANES, Vector, math};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Negate,
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `a·b + c`
    MultiplyAdd,
    /// `a·b − c`
    MultiplySubtract,
    /// `c − a·b`
    SubtractProduct,
    Sqrt,
    Abs,
    Max,
    Min,
    /// `c` where `a` and `b` compare so, else 0.
    Where(Comparison),
    /// `a` if it is in `b..=c`, else NaN.
    Within,
    /// `a` modulo `b`.
    Wrap,
    /// Reads the bits as an `i64`.
    FromInteger,
    Exp,
    Log,
    Log1p,
    Sin,
    Cos,
    Tanh,
    Sigmoid,
    Power,
    Hypot,
    /// Of `a + bi`.
    Angle,
    Sinh,
    Cosh,
    Asin,
    Acos,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    /// The real or the imaginary part of a function of `a + bi`, lane by lane.
    Complex {
        function: ComplexFunction,
        imaginary: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ComplexFunction {
    Sqrt,
    Log1p,
    Tan,
    Atan,
    Tanh,
}

impl ComplexFunction {
    #[inline(never)]
    fn of(self, z: Complex64) -> Complex64 {
        // Beyond 300 the hyperbolic tangent is ±1 to 260 digits, and its formula would overflow.
        let tanh = |z: Complex64| Complex64::new(z.re.clamp(-300.0, 300.0), z.im).tanh();
        match self {
            ComplexFunction::Sqrt => z.sqrt(),
            ComplexFunction::Log1p if z.l1_norm() < 0.5 => {
                Complex64::new(0.5 * (z.re * (2.0 + z.re) + z.im * z.im).ln_1p(), z.im.atan2(1.0 + z.re))
            }
            ComplexFunction::Log1p => (z + 1.0).ln(),
            ComplexFunction::Tan => -Complex64::I * tanh(Complex64::I * z),
            ComplexFunction::Atan => {
                let log1p = |z| ComplexFunction::Log1p.of(z);
                (log1p(Complex64::I * z) - log1p(-Complex64::I * z)) * Complex64::new(0.0, -0.5)
            }
            ComplexFunction::Tanh => tanh(z),
        }
    }
}

/// A register being read. One that holds the same number for the whole tile is one vector long, and has no step.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub at: *const f64,
    pub step: usize,
}

impl Source {
    #[inline(always)]
    pub unsafe fn vector<V: Vector>(self, number: usize) -> V {
        unsafe { V::load(self.at.add(number * self.step)) }
    }

    #[inline(always)]
    pub unsafe fn lane(self, number: usize) -> f64 {
        unsafe { *self.at.add(number * self.step / LANES) }
    }
}

impl Operation {
    /// Roughly, for one vector.
    pub fn cycles(self) -> f64 {
        use Operation::*;
        match self {
            Divide | Sqrt | Wrap | Hypot => 8.0,
            Exp | Log | Log1p | Sin | Cos | Tanh | Sigmoid | Sinh | Cosh => 25.0,
            Power | Angle | Asin | Acos | Asinh | Acosh | Atanh | Erf => 50.0,
            Complex { .. } => 400.0,
            _ => 1.0,
        }
    }

    /// # Safety
    /// The registers have room for `len` numbers, rounded up to whole vectors.
    #[inline(always)]
    pub unsafe fn run<V: Vector>(self, sources: [Source; 3], to: *mut f64, len: usize) {
        macro_rules! each {
            (|$($operand:ident),*| $value:expr) => {{
                let [$($operand,)* ..] = sources;
                for number in 0..len.div_ceil(LANES) {
                    $(let $operand: V = unsafe { $operand.vector(number) };)*
                    let value: V = $value;
                    unsafe { value.store(to.add(number * LANES)) };
                }
            }};
        }
        let (zero, one, sign) = (V::splat(0.0), V::splat(1.0), V::splat(-0.0));
        match self {
            Operation::Negate => each!(|a| zero - a),
            Operation::Add => each!(|a, b| a + b),
            Operation::Subtract => each!(|a, b| a - b),
            Operation::Multiply => each!(|a, b| a * b),
            Operation::Divide => each!(|a, b| a / b),
            Operation::MultiplyAdd => each!(|a, b, c| a.mul_add(b, c)),
            Operation::MultiplySubtract => each!(|a, b, c| a.mul_add(b, c ^ sign)),
            Operation::SubtractProduct => each!(|a, b, c| (a ^ sign).mul_add(b, c)),
            Operation::Sqrt => each!(|a| a.sqrt()),
            Operation::Abs => each!(|a| a.abs()),
            Operation::Max => each!(|a, b| a.max(b)),
            Operation::Min => each!(|a, b| a.min(b)),
            Operation::Where(Comparison::Equal) => each!(|a, b, c| a.equal(b) & c),
            Operation::Where(Comparison::NotEqual) => each!(|a, b, c| a.equal(b).not() & c),
            Operation::Where(Comparison::Less) => each!(|a, b, c| a.less(b) & c),
            Operation::Where(Comparison::LessOrEqual) => each!(|a, b, c| a.less_or_equal(b) & c),
            Operation::Within => each!(|a, b, c| a | (b.less_or_equal(a) & a.less_or_equal(c)).not()),
            Operation::Wrap => each!(|a, b| a - (a / b).floor() * b),
            Operation::FromInteger => each!(|a| {
                let mut lanes = a.to_array();
                for lane in &mut lanes {
                    *lane = lane.to_bits() as i64 as f64;
                }
                V::from_array(lanes)
            }),
            Operation::Exp => each!(|a| math::exp(a)),
            Operation::Log => each!(|a| math::log(a)),
            Operation::Log1p => each!(|a| math::log1p(a)),
            Operation::Sin => each!(|a| math::sin(a)),
            Operation::Cos => each!(|a| math::cos(a)),
            Operation::Tanh => each!(|a| math::tanh(a)),
            Operation::Sigmoid => each!(|a| {
                let small = math::exp(a | sign);
                a.less(zero).select(small, one) / (one + small)
            }),
            Operation::Power => each!(|a, b| math::power(a, b)),
            Operation::Hypot => each!(|a, b| math::hypot(a, b)),
            Operation::Angle => each!(|a, b| math::angle(a, b)),
            Operation::Sinh => each!(|a| math::sinh(a)),
            Operation::Cosh => each!(|a| math::cosh(a)),
            Operation::Asin => each!(|a| math::asin(a)),
            Operation::Acos => each!(|a| math::acos(a)),
            Operation::Asinh => each!(|a| math::asinh(a)),
            Operation::Acosh => each!(|a| math::acosh(a)),
            Operation::Atanh => each!(|a| math::atanh(a)),
            Operation::Erf => each!(|a| math::erf(a)),
            Operation::Complex { function, imaginary } => unsafe {
                let varies = sources[0].step + sources[1].step > 0;
                for lane in 0..len {
                    // Adding zero puts the whole negative axis on the upper side of a cut.
                    let value = function.of(Complex64::new(sources[0].lane(lane), sources[1].lane(lane) + 0.0));
                    *to.add(lane) = if imaginary { value.im } else { value.re };
                }
                if !varies {
                    V::splat(*to).store(to);
                } else if !len.is_multiple_of(LANES) {
                    let last = to.add(len / LANES * LANES);
                    V::load_first(last, len % LANES).store(last);
                }
            },
        }
    }
}
