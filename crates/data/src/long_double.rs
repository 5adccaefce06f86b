//! x86's `long double`: 80 bits, then padding that may hold anything.
//!
//! NumPy gives ARM's binary128 the same name, and a single entry can pass for either, so an array is judged as a whole.

use std::cell::Cell;

use crate::{Error, refuse};

const BIAS: i32 = 16383;

#[derive(Default)]
pub(crate) struct Extended {
    some_like_x86: Cell<bool>,
    some_like_binary128: Cell<bool>,
    some_unlike_binary128: Cell<bool>,
    some_tiny: Cell<bool>,
}

impl Extended {
    /// `None` for bytes that are no such number, or one above the range of `f64`.
    pub fn number(&self, bytes: [u8; 16]) -> Option<f64> {
        let bits = u128::from_le_bytes(bytes);
        let (mantissa, exponent, negative) = (bits as u64, (bits >> 64 & 0x7fff) as i32, bits >> 79 & 1 == 1);
        let magnitude = match (exponent, mantissa >> 63) {
            (0, 0) if mantissa == 0 => 0.0,
            (0x7fff, 1) if mantissa << 1 == 0 => f64::INFINITY,
            (0x7fff, 1) => f64::NAN,
            (0, _) | (_, 1) if exponent - BIAS < -1022 => {
                self.some_tiny.set(true);
                subnormal(mantissa, exponent - BIAS)
            }
            (_, 1) if exponent - BIAS <= 1023 => {
                Some(mantissa as f64 * 2f64.powi(-63) * 2f64.powi(exponent - BIAS)).filter(|x| x.is_finite())?
            }
            _ => return None,
        };
        let is_usual = |exponent| (0x3f00..0x4100).contains(&exponent);
        let is_like_binary128 = is_usual((bits >> 112 & 0x7fff) as i32);
        if is_usual(exponent) || exponent == 0x7fff {
            self.some_like_x86.set(true);
        } else if is_like_binary128 {
            self.some_like_binary128.set(true);
        }
        if !is_like_binary128 && bits != 0 {
            self.some_unlike_binary128.set(true);
        }
        Some(if negative { -magnitude } else { magnitude })
    }

    pub fn confirm<T>(&self, array: T) -> Result<T, Error> {
        // The low bits of binary128 often pass for a tiny number, so an array that has one needs more in its favour.
        let is_x86 = self.some_like_x86.get() && (!self.some_tiny.get() || self.some_unlike_binary128.get());
        if self.some_like_binary128.get() && !is_x86 {
            refuse!("its long doubles may be those of another processor than x86; save the array as float64");
        }
        Ok(array)
    }
}

/// `mantissa / 2⁶³ · 2^exponent`, rounded once to a multiple of the least `f64`, with ties to even.
fn subnormal(mantissa: u64, exponent: i32) -> f64 {
    let (mantissa, shift) = (u128::from(mantissa), (63 - 1074 - exponent).min(65));
    let is_odd = mantissa >> shift & 1;
    f64::from_bits(((mantissa + (1 << (shift - 1)) - 1 + is_odd) >> shift) as u64)
}
