//! Sums and products of fractions, in a time that is linear in the longer where the other is short.
//!
//! The library's own take the binary gcd of two long numbers, which is quadratic. These cancel before they multiply, as
//! in Knuth's *Seminumerical Algorithms*, section 4.5.1.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

pub(crate) fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (short, long) = if a.bits() <= b.bits() { (a, b) } else { (b, a) };
    match short.bits() {
        0 => long.abs(),
        1 => BigInt::one(),
        _ => short.gcd(&(long % short)),
    }
}

pub(crate) fn sum(a: &BigRational, b: &BigRational) -> BigRational {
    let common = gcd(a.denom(), b.denom());
    let numerator = a.numer() * (b.denom() / &common) + b.numer() * (a.denom() / &common);
    if numerator.is_zero() {
        return BigRational::zero();
    }
    let divisor = gcd(&numerator, &common);
    BigRational::new_raw(numerator / &divisor, (a.denom() / common) * (b.denom() / divisor))
}

pub(crate) fn product(a: &BigRational, b: &BigRational) -> BigRational {
    let (first, second) = (gcd(a.numer(), b.denom()), gcd(b.numer(), a.denom()));
    BigRational::new_raw((a.numer() / &first) * (b.numer() / &second), (a.denom() / second) * (b.denom() / first))
}

#[test]
fn results_are_the_librarys_in_lowest_terms() {
    let fractions = || (-12..=12).flat_map(|n| (1..=12).map(move |d| BigRational::new(n.into(), d.into())));
    for (a, b) in fractions().flat_map(|a| fractions().map(move |b| (a.clone(), b))) {
        assert_eq!(sum(&a, &b).into_raw(), (&a + &b).into_raw());
        assert_eq!(product(&a, &b).into_raw(), (&a * &b).into_raw());
    }
}
