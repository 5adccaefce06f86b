//! The operations on real numbers that maps are made of, each run over a whole tile.

use combdiff_plan::{Comparison, Primitive};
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
    /// `c` where `a` and `b` compare so, else 0.
    Where(Comparison),
    /// `a` if it is in `b..=c`, else NaN.
    Within,
    /// `a` modulo `b`.
    Wrap,
    /// Reads the bits as an `i64`.
    FromInteger,
    Hypot,
    Real(Primitive),
    /// The real or the imaginary part of a function of `a + bi`, lane by lane.
    Complex {
        function: ComplexFunction,
        imaginary: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ComplexFunction {
    Sqrt,
    Of(Primitive),
}

impl ComplexFunction {
    #[inline(never)]
    fn of(self, z: Complex64) -> Complex64 {
        match self {
            ComplexFunction::Sqrt => z.sqrt(),
            ComplexFunction::Of(function) => {
                function.row().complex_version().map_or(f64::NAN.into(), |version| (version.value)(z, z))
            }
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
            Real(function) => (2.5 * function.row().flops - 1.5).max(1.0),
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
            Operation::Hypot => each!(|a, b| math::hypot(a, b)),
            Operation::Real(function) => match function {
                Primitive::Abs => each!(|a| a.abs()),
                Primitive::Max => each!(|a, b| a.max(b)),
                Primitive::Min => each!(|a, b| a.min(b)),
                Primitive::Floor => each!(|a| a.floor()),
                Primitive::Ceil => each!(|a| (a ^ sign).floor() ^ sign),
                Primitive::Round => each!(|a| {
                    // From 2^52 on every number is whole, so adding that rounds a smaller one.
                    let (size, whole) = (a.abs(), V::splat(4_503_599_627_370_496.0));
                    size.less(whole).select(size + whole - whole, size) | (a & sign)
                }),
                Primitive::Exp => each!(|a| math::exp(a)),
                Primitive::Log => each!(|a| math::log(a)),
                Primitive::Log1p => each!(|a| math::log1p(a)),
                Primitive::Sin => each!(|a| math::sin(a)),
                Primitive::Cos => each!(|a| math::cos(a)),
                Primitive::Tanh => each!(|a| math::tanh(a)),
                Primitive::Sinh => each!(|a| math::sinh(a)),
                Primitive::Cosh => each!(|a| math::cosh(a)),
                Primitive::Asin => each!(|a| math::asin(a)),
                Primitive::Acos => each!(|a| math::acos(a)),
                Primitive::Asinh => each!(|a| math::asinh(a)),
                Primitive::Acosh => each!(|a| math::acosh(a)),
                Primitive::Atanh => each!(|a| math::atanh(a)),
                Primitive::Erf => each!(|a| math::erf(a)),
                Primitive::Sigmoid => each!(|a| {
                    let small = math::exp(a | sign);
                    a.less(zero).select(small, one) / (one + small)
                }),
                Primitive::Pow => each!(|a, b| math::power(a, b)),
                Primitive::Atan2 => each!(|a, b| math::angle(b, a)),
                // A vector version is optional: the others take their row's plain one, lane by lane.
                _ if function.row().arity() == 1 => each!(|a| math::unless(zero, a, a, a, function.row().real.value)),
                _ => each!(|a, b| math::unless(zero, a, a, b, function.row().real.value)),
            },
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
