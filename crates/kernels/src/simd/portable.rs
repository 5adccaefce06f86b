//! Plain arrays, which the compiler maps to whatever vectors every processor of the target has.

use super::{LANES, Vector, operators};

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Portable([f64; LANES]);

macro_rules! binary {
    ($operation:expr, $left:expr, $right:expr) => {
        Portable(std::array::from_fn(|at| $operation($left.0[at], $right.0[at])))
    };
}

operators! { Portable:
    Add add f64::add,
    Sub sub f64::sub,
    Mul mul f64::mul,
    Div div f64::div,
    BitAnd bitand |a: f64, b: f64| f64::from_bits(a.to_bits() & b.to_bits()),
    BitOr bitor |a: f64, b: f64| f64::from_bits(a.to_bits() | b.to_bits()),
    BitXor bitxor |a: f64, b: f64| f64::from_bits(a.to_bits() ^ b.to_bits()),
}

#[inline(always)]
fn mask(holds: bool) -> f64 {
    f64::from_bits(if holds { u64::MAX } else { 0 })
}

impl Vector for Portable {
    #[inline(always)]
    fn from_array(lanes: [f64; LANES]) -> Self {
        Portable(lanes)
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        self.0
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        if cfg!(target_arch = "aarch64") {
            Portable(std::array::from_fn(|at| self.0[at].mul_add(factor.0[at], term.0[at])))
        } else {
            self * factor + term
        }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Portable(self.0.map(f64::sqrt))
    }

    #[inline(always)]
    fn floor(self) -> Self {
        Portable(self.0.map(f64::floor))
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        binary!(|a, b| mask(a < b), self, other)
    }

    #[inline(always)]
    fn less_or_equal(self, other: Self) -> Self {
        binary!(|a, b| mask(a <= b), self, other)
    }

    #[inline(always)]
    fn equal(self, other: Self) -> Self {
        binary!(|a, b| mask(a == b), self, other)
    }

    #[inline(always)]
    fn all(self) -> bool {
        self.0.iter().all(|lane| lane.to_bits() != 0)
    }

    #[inline(always)]
    fn shift_to_exponent(self) -> Self {
        Portable(self.0.map(|lane| f64::from_bits(lane.to_bits() << 52)))
    }

    #[inline(always)]
    fn shift_from_exponent(self) -> Self {
        Portable(self.0.map(|lane| f64::from_bits(lane.to_bits() >> 52)))
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        Portable(std::array::from_fn(|at| self.0[at ^ 1]))
    }
}
