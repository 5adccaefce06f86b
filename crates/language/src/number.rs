//! Exact complex-rational numbers.

use std::fmt;
use std::ops::{Add, Mul, Neg};
use std::sync::{Arc, LazyLock};

use num_bigint::BigInt;
use num_complex::Complex64;
use num_rational::{BigRational, Rational64};
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::{limits, rational};

/// Ordered by real part, then imaginary part. Clones share their digits.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Number(Arc<Parts>);

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Parts {
    re: BigRational,
    im: BigRational,
}

/// -1, 0 and 1, which are most of the numbers in a derivation.
static UNITS: LazyLock<[Number; 3]> =
    LazyLock::new(|| [-1, 0, 1].map(|value| BigRational::from_integer(value.into()).into()));

impl Number {
    fn new(re: BigRational, im: BigRational) -> Self {
        Number(Arc::new(Parts { re, im }))
    }

    pub fn zero() -> Self {
        0.into()
    }

    pub fn one() -> Self {
        1.into()
    }

    pub fn i() -> Self {
        Number::new(BigRational::zero(), BigRational::one())
    }

    pub fn ratio(numerator: i64, denominator: i64) -> Self {
        BigRational::new(numerator.into(), denominator.into()).into()
    }

    /// Reads digits with an optional point and exponent; `None` if the number is past the limit.
    pub fn from_decimal(text: &str) -> Option<Self> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if digits.len() as u64 > limits::NUMBER_BITS / 4 {
            return None;
        }
        let mantissa: BigInt = format!("{whole}{fraction}").parse().ok()?;
        let scale = Number::from(10).pow(exponent.parse::<i64>().ok()?.checked_sub(fraction.len() as i64)?)?;
        Some(&Number::from(BigRational::from(mantissa)) * &scale)
    }

    pub fn is_zero(&self) -> bool {
        self.0.re.is_zero() && self.0.im.is_zero()
    }

    pub fn is_one(&self) -> bool {
        self.is_real() && self.0.re.is_one()
    }

    pub fn is_real(&self) -> bool {
        self.0.im.is_zero()
    }

    pub fn is_positive(&self) -> bool {
        self.is_real() && self.0.re.is_positive()
    }

    /// Whether it is written with a leading minus. Of a nonzero number and its negative, exactly one is.
    pub fn leads_with_minus(&self) -> bool {
        if self.0.re.is_zero() { self.0.im.is_negative() } else { self.0.re.is_negative() }
    }

    pub fn re(&self) -> Number {
        self.0.re.clone().into()
    }

    pub fn im(&self) -> Number {
        self.0.im.clone().into()
    }

    pub fn conj(&self) -> Number {
        if self.is_real() {
            return self.clone();
        }
        Number::new(self.0.re.clone(), -&self.0.im)
    }

    pub fn inverse(&self) -> Option<Number> {
        if self.is_real() {
            return (!self.0.re.is_zero()).then(|| self.0.re.recip().into());
        }
        let norm = &self.0.re * &self.0.re + &self.0.im * &self.0.im;
        Some(Number::new(&self.0.re / &norm, -&self.0.im / &norm))
    }

    pub fn bits(&self) -> u64 {
        [self.0.re.numer(), self.0.re.denom(), self.0.im.numer(), self.0.im.denom()]
            .map(BigInt::bits)
            .into_iter()
            .fold(0, u64::max)
    }

    /// `None` for a negative power of zero, and for a result past the limit.
    pub fn pow(&self, exponent: i64) -> Option<Number> {
        let mut base = if exponent < 0 { self.inverse()? } else { self.clone() };
        let (mut result, mut rest) = (Number::one(), exponent.unsigned_abs());
        while rest > 0 {
            if rest % 2 == 1 {
                result = &result * &base;
            }
            rest /= 2;
            if result.bits().max(base.bits()) > limits::NUMBER_BITS {
                return None;
            }
            base = &base * &base;
        }
        Some(result)
    }

    /// The power of a positive number, where it is rational.
    pub fn exact_power(&self, exponent: Rational64) -> Option<Number> {
        let degree = u32::try_from(*exponent.denom()).ok().filter(|&degree| degree <= 64 && self.is_positive())?;
        let root =
            Number::from(BigRational::new(self.0.re.numer().nth_root(degree), self.0.re.denom().nth_root(degree)));
        (root.pow(degree.into())? == *self).then(|| root.pow(*exponent.numer()))?
    }

    /// As a ratio of integers within the limit.
    pub fn to_ratio(&self) -> Option<Rational64> {
        let small = |part: &BigInt| part.to_i64().filter(|value| value.unsigned_abs() <= limits::INTEGER as u64);
        self.is_real().then_some(Rational64::new_raw(small(self.0.re.numer())?, small(self.0.re.denom())?))
    }

    pub fn to_integer(&self) -> Option<i64> {
        self.to_ratio().filter(Rational64::is_integer).map(|ratio| *ratio.numer())
    }

    pub fn to_complex(&self) -> Complex64 {
        Complex64::new(self.0.re.to_f64().unwrap_or(f64::NAN), self.0.im.to_f64().unwrap_or(f64::NAN))
    }

    /// The largest positive rational that divides both parts of both numbers into integers.
    pub fn gcd(&self, other: &Number) -> Number {
        let parts = [&self.0.re, &self.0.im, &other.0.re, &other.0.im];
        let numerator = parts.iter().fold(BigInt::zero(), |all, part| rational::gcd(&all, part.numer()));
        let denominator =
            parts.iter().fold(BigInt::one(), |all, part| part.denom() / rational::gcd(&all, part.denom()) * all);
        // A prime in every numerator is in no denominator.
        BigRational::new_raw(numerator, denominator).into()
    }

    /// The digits of the real part's magnitude, above and below the bar. A short decimal stays a decimal.
    pub fn fraction_digits(&self) -> (String, Option<String>) {
        let (numerator, denominator) = (self.0.re.numer().abs(), self.0.re.denom());
        if denominator.is_one() {
            return (scientific(&numerator, 0), None);
        }
        let places = decimal_places(denominator);
        match places {
            Some(places) if *denominator > BigInt::from(16) && denominator.magnitude().count_ones() > 1 => {
                (scientific(&(numerator * BigInt::from(10).pow(places) / denominator), places as usize), None)
            }
            _ => (numerator.to_string(), Some(denominator.to_string())),
        }
    }
}

/// How many a fraction in lowest terms with this denominator has, unless they never end.
fn decimal_places(denominator: &BigInt) -> Option<u32> {
    let twos = denominator.trailing_zeros()?;
    let odd = denominator >> twos;
    let fives = ((odd.bits() - 1) as f64 / 5f64.log2()).ceil() as u32;
    (BigInt::from(5).pow(fives) == odd).then_some(fives.max(twos as u32))
}

/// `digits / 10^places`, with an exponent where that saves a run of zeros.
fn scientific(digits: &BigInt, places: usize) -> String {
    let text = digits.to_string();
    let significant = text.trim_end_matches('0');
    if (text.len() - significant.len() > 5 && !significant.is_empty()) || places > text.len() + 3 {
        let point = if significant.len() > 1 { "." } else { "" };
        return format!("{}{point}{}e{}", &significant[..1], &significant[1..], text.len() as i64 - 1 - places as i64);
    }
    let padded = format!("{text:0>width$}", width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    if places == 0 { text } else { format!("{whole}.{fraction}") }
}

impl From<BigRational> for Number {
    fn from(re: BigRational) -> Self {
        Number::new(re, BigRational::zero())
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Self {
        match value {
            -1..=1 => UNITS[(value + 1) as usize].clone(),
            _ => BigRational::from_integer(value.into()).into(),
        }
    }
}

impl From<Rational64> for Number {
    fn from(value: Rational64) -> Self {
        Number::ratio(*value.numer(), *value.denom())
    }
}

impl Add for &Number {
    type Output = Number;

    fn add(self, other: &Number) -> Number {
        let im = if other.is_real() { self.0.im.clone() } else { rational::sum(&self.0.im, &other.0.im) };
        Number::new(rational::sum(&self.0.re, &other.0.re), im)
    }
}

impl Mul for &Number {
    type Output = Number;

    fn mul(self, other: &Number) -> Number {
        match (self, other) {
            (one, rest) | (rest, one) if one.is_one() => rest.clone(),
            (a, b) if a.is_real() && b.is_real() => rational::product(&a.0.re, &b.0.re).into(),
            (Number(a), Number(b)) => {
                let pairs = [(&a.re, &b.re), (&a.im, &b.im), (&a.re, &b.im), (&a.im, &b.re)];
                let [rr, ii, ri, ir] = pairs.map(|(x, y)| rational::product(x, y));
                Number::new(rational::sum(&rr, &-ii), rational::sum(&ri, &ir))
            }
        }
    }
}

impl Neg for &Number {
    type Output = Number;

    fn neg(self) -> Number {
        Number::new(-&self.0.re, -&self.0.im)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.re.is_zero(), self.is_real()) {
            (_, true) => write!(f, "{}", self.0.re),
            (true, _) if self.0.im.is_one() => write!(f, "im"),
            (true, _) => write!(f, "{} * im", self.0.im),
            _ => write!(f, "({} + {} * im)", self.0.re, self.0.im),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_exact_and_print_as_they_were_written() {
        assert_eq!(Number::from_decimal("0.5"), Some(Number::ratio(1, 2)));
        for text in ["0.37", "12.345", "1e-8", "6.02e23", "0.008", "0.00064", "3e-2000", "1000", "0"] {
            assert_eq!(Number::from_decimal(text).unwrap().fraction_digits(), (text.to_owned(), None));
        }
        assert_eq!(Number::ratio(-5, 3).fraction_digits(), ("5".to_owned(), Some("3".to_owned())));
    }

    #[test]
    fn powers_are_exact_or_absent() {
        assert_eq!(Number::ratio(4, 9).exact_power(Rational64::new(-3, 2)), Some(Number::ratio(27, 8)));
        assert_eq!(Number::from(2).exact_power(Rational64::new(1, 2)), None);
        assert_eq!(Number::i().pow(1_000_003), Some(-&Number::i()));
        assert_eq!(Number::from(3).pow(1_000_000), None);
        assert_eq!(Number::from_decimal("1e999999999999"), None);
    }
}
