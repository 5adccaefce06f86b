//! Complex numbers with the digits of an `f64` and a far wider range, so that `exp(1000) / exp(999)` is `e`.

use std::cell::Cell;
use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, Mul};

use num_complex::Complex64;

use crate::Random;

/// `digits · 2^twos`. A number of ordinary size has no `twos`, so that it is computed as an `f64` would be.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    digits: Complex64,
    twos: i32,
}

/// The product of two numbers between two to this power and its inverse is an ordinary `f64`.
const ORDINARY: i32 = 480;
const MOST_TWOS: f64 = 1e9;
/// The share of itself by which a result is moved, where rounding is made random.
const BLUR: f64 = 1e-14;

thread_local!(static ROUNDING: Cell<Option<u64>> = const { Cell::new(None) });

/// Runs with the terms of every sum and every function's value moved at random in its last digits. A result that changes
/// much has lost its digits by cancellation (Vignes's stochastic arithmetic).
pub fn with_random_rounding<T>(seed: u64, run: impl FnOnce() -> T) -> T {
    let before = ROUNDING.replace(Some(seed));
    let result = run();
    ROUNDING.set(before);
    result
}

fn shifted(z: Complex64, twos: i32) -> Complex64 {
    if twos == 0 { z } else { Complex64::new(libm::scalbn(z.re, twos), libm::scalbn(z.im, twos)) }
}

impl Wide {
    fn new(digits: Complex64, twos: f64) -> Wide {
        let size = digits.re.abs().max(digits.im.abs());
        if (twos == 0.0 && (1e-144..1e144).contains(&size)) || size == 0.0 || !size.is_finite() {
            return Wide { digits, twos: 0 };
        }
        let own = libm::ilogb(size);
        match twos + f64::from(own) {
            total if (f64::from(ORDINARY)..MOST_TWOS).contains(&total.abs()) => {
                Wide { digits: shifted(digits, -own), twos: total as i32 }
            }
            _ => Wide { digits: shifted(digits, twos as i32), twos: 0 },
        }
    }

    /// The nearest `f64`s, which may be 0 or infinite.
    pub fn narrow(self) -> Complex64 {
        shifted(self.digits, self.twos)
    }

    pub fn is_zero(self) -> bool {
        self.digits == Complex64::ZERO
    }

    pub fn is_tiny(self) -> bool {
        self.twos < 0
    }

    pub fn is_huge(self) -> bool {
        self.twos > 0
    }

    /// A map that is linear over the reals.
    pub fn linear(self, map: impl Fn(Complex64) -> Complex64) -> Wide {
        Wide::new(map(self.digits), self.twos.into())
    }

    pub fn inverse(self) -> Wide {
        let z = self.digits;
        Wide::new(if z.im == 0.0 { z.re.recip().into() } else { z.finv() }, (-self.twos).into())
    }

    pub fn exp(self, is_complex: bool) -> Wide {
        let z = self.narrow();
        let twos = if (300.0..MOST_TWOS).contains(&z.re.abs()) { (z.re * LOG2_E).round() } else { 0.0 };
        let rest = z - twos * LN_2;
        Wide::new(if is_complex { rest.exp() } else { rest.re.exp().into() }, twos)
    }

    pub fn ln(self, is_complex: bool) -> Wide {
        let own = if is_complex { self.digits.ln() } else { self.digits.re.ln().into() };
        (own + f64::from(self.twos) * LN_2).into()
    }

    pub fn powf(self, exponent: f64, is_complex: bool) -> Wide {
        let z = self.digits;
        let own = if is_complex && !self.is_zero() { z.powf(exponent) } else { z.re.powf(exponent).into() };
        if self.twos == 0 && (own.norm().is_normal() || own.is_nan() || self.is_zero()) {
            return own.into();
        }
        self.ln(is_complex).linear(|logarithm| logarithm * exponent).exp(is_complex)
    }

    /// The number as an inexact operation gives it.
    pub fn rounded(self) -> Wide {
        let Some(state) = ROUNDING.get() else { return self };
        let mut random = Random(state);
        let factor = 1.0 + BLUR * random.signed();
        ROUNDING.set(Some(random.bits()));
        self.linear(|z| z * factor)
    }
}

impl From<Complex64> for Wide {
    fn from(number: Complex64) -> Wide {
        Wide::new(number, 0.0)
    }
}

impl Add for Wide {
    type Output = Wide;

    fn add(self, other: Wide) -> Wide {
        // Indices stay exact. Two other numbers may cancel exactly only by the luck of their rounding.
        let is_index = |part: &Wide| part.twos == 0 && part.digits.re.abs() < 1e9 && part.digits.re.fract() == 0.0;
        let is_exact = || self.is_zero() || other.is_zero() || [self, other].iter().all(is_index);
        let parts =
            if ROUNDING.get().is_none() || is_exact() { [self, other] } else { [self.rounded(), other.rounded()] };
        let twos = parts.iter().filter(|part| !part.is_zero()).map(|part| part.twos).max().unwrap_or(0);
        Wide::new(parts.iter().map(|part| shifted(part.digits, part.twos.saturating_sub(twos))).sum(), twos.into())
    }
}

impl Mul for Wide {
    type Output = Wide;

    fn mul(self, other: Wide) -> Wide {
        let (a, b) = (self.digits, other.digits);
        let digits = if a.im == 0.0 && b.im == 0.0 { (a.re * b.re).into() } else { a * b };
        Wide::new(digits, f64::from(self.twos) + f64::from(other.twos))
    }
}
