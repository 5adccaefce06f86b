//! Elementary functions of vectors, to within a few units in the last place.
//!
//! Each reduces its argument to a short interval and sums a series there. Rare arguments go lane by lane.

use std::f64::consts::{FRAC_2_PI, FRAC_2_SQRT_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::Vector;

/// Adding this leaves a small number's nearest integer in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// ln 2 in two parts. The first ends in zero bits, so that its small multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_LOW: f64 = LN_2 - LN_2_HIGH + 2.319_046_813_846_299_6e-17;

/// π/2 in parts of 33 bits, likewise (Cody and Waite's reduction).
const HALF_PI: [f64; 4] =
    [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_711_166_5e-21, 8.478_427_660_368_9e-32];

/// `1/first!, 1/(first + step)!, …`
const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut k) = ([0.0; N], 1.0, 1);
    while k <= first + step * (N - 1) {
        factorial *= k as f64;
        if k >= first && (k - first).is_multiple_of(step) {
            terms[(k - first) / step] = 1.0 / factorial;
        }
        k += 1;
    }
    terms
}

/// The even and the odd terms are summed apart, which halves the chain of operations that wait for each other.
#[inline(always)]
fn polynomial<V: Vector, const N: usize>(x: V, coefficients: [f64; N]) -> V {
    const { assert!(N.is_multiple_of(2)) };
    let (square, mut even, mut odd) = (x * x, V::splat(coefficients[N - 2]), V::splat(coefficients[N - 1]));
    for pair in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, V::splat(coefficients[2 * pair]));
        odd = odd.mul_add(square, V::splat(coefficients[2 * pair + 1]));
    }
    odd.mul_add(x, even)
}

#[inline(always)]
fn nearest_integer<V: Vector>(x: V) -> V {
    (x + V::splat(ROUNDER)) - V::splat(ROUNDER)
}

/// NaN stays.
#[inline(always)]
fn at_most<V: Vector>(x: V, limit: f64) -> V {
    V::splat(limit).less(x).select(V::splat(limit), x)
}

#[inline(always)]
fn two_to_the<V: Vector>(integer: V) -> V {
    (integer + V::splat(ROUNDER + 1023.0)).shift_to_exponent()
}

/// `(k, p)` with `exp(x) = 2^k (1 + p)`.
#[inline(always)]
fn exp_parts<V: Vector>(x: V) -> (V, V) {
    let k = nearest_integer(x * V::splat(LOG2_E));
    let r = k.mul_add(V::splat(-LN_2_LOW), k.mul_add(V::splat(-LN_2_HIGH), x));
    (k, (r * r).mul_add(polynomial(r, const { inverse_factorials::<12>(2, 1) }), r))
}

#[inline(always)]
pub(crate) fn exp<V: Vector>(x: V) -> V {
    let (k, p) = exp_parts(at_most(x.abs(), 750.0) | (x & V::splat(-0.0)));
    // Two factors reach overflow and the subnormal numbers without leaving the exponent's range.
    let half = nearest_integer(k * V::splat(0.5));
    (p + V::splat(1.0)) * two_to_the(half) * two_to_the(k - half)
}

/// For `x` in `0..709`.
#[inline(always)]
fn exp_minus_one<V: Vector>(x: V) -> V {
    let (k, p) = exp_parts(x);
    let scale = two_to_the(k);
    scale.mul_add(p, scale - V::splat(1.0))
}

#[inline(always)]
pub(crate) fn tanh<V: Vector>(x: V) -> V {
    let size = at_most(x.abs(), 20.0);
    let growth = exp_minus_one(size + size);
    (growth / (growth + V::splat(2.0))) | (x & V::splat(-0.0))
}

#[inline(always)]
pub(crate) fn sinh<V: Vector>(x: V) -> V {
    let growth = exp_minus_one(x.abs());
    let size = (growth + growth / (growth + V::splat(1.0))) * V::splat(0.5);
    unless(x.abs().less(V::splat(709.0)), size | (x & V::splat(-0.0)), x, x, |x, _| x.sinh())
}

#[inline(always)]
pub(crate) fn cosh<V: Vector>(x: V) -> V {
    let (power, half) = (exp(x.abs()), V::splat(0.5));
    unless(x.abs().less(V::splat(709.0)), power.mul_add(half, half / power), x, x, |x, _| x.cosh())
}

/// `1/first, 1/(first + 2), …`
const fn odd_reciprocals<const N: usize>(first: usize) -> [f64; N] {
    let (mut terms, mut k) = ([0.0; N], 0);
    while k < N {
        terms[k] = 1.0 / (first + 2 * k) as f64;
        k += 1;
    }
    terms
}

/// Of `re + i·im`. Zero has the angle 0, and the whole negative axis lies on the upper side of the cut.
#[inline(always)]
pub(crate) fn angle<V: Vector>(re: V, im: V) -> V {
    let (zero, is_steep) = (V::splat(0.0), re.abs().less(im.abs()));
    let (short, long) = (is_steep.select(re, im).abs(), is_steep.select(im, re).abs());
    // Above tan(π/8), the angle is measured from the diagonal.
    let is_turned = (long * V::splat(SQRT_2 - 1.0)).less(short);
    let ratio = ((short - (is_turned & long)) / (long + (is_turned & short))) & long.equal(zero).not();
    let z = zero - ratio * ratio;
    let series = (ratio * z).mul_add(polynomial(z, const { odd_reciprocals::<20>(3) }), ratio);
    let octant = series + (is_turned & V::splat(FRAC_PI_4));
    let quadrant = is_steep.select(V::splat(FRAC_PI_2) - octant, octant);
    let usual = re.less(zero).select(V::splat(PI) - quadrant, quadrant) | (im.less(zero) & V::splat(-0.0));
    unless((short + long).less(V::splat(f64::INFINITY)), usual, re, im, |re, im| (im + 0.0).atan2(re + 0.0))
}

/// `exp(x²) erfc(x)` for `x` in `1..6`, to 4e-17: its Chebyshev interpolant, in powers of `(x − 2) / (x + 2)`.
const SCALED_ERFC: [f64; 16] = [
    0.255_395_676_310_505_7,
    -0.427_185_847_413_958_5,
    0.241_658_194_242_487_63,
    -0.078_978_581_015_712_69,
    0.003_732_892_401_656_448_4,
    0.006_997_461_739_200_575,
    -0.000_847_143_122_941_533_3,
    -0.000_981_977_111_474_071_5,
    4.355_265_359_817_883e-5,
    0.000_174_364_772_572_567_38,
    2.756_035_275_667_831_3e-5,
    -2.764_072_782_191_285_2e-5,
    -1.416_633_906_911_710_8e-5,
    1.859_427_387_429_402e-6,
    4.146_302_183_268_488e-6,
    -2.228_129_576_372_35e-7,
];

#[inline(always)]
pub(crate) fn erf<V: Vector>(x: V) -> V {
    const TAYLOR: [f64; 18] = {
        let (mut terms, odd, mut k) = (inverse_factorials::<18>(1, 1), odd_reciprocals::<18>(3), 0);
        while k < terms.len() {
            terms[k] *= odd[k];
            k += 1;
        }
        terms
    };
    let (size, one, two) = (at_most(x.abs(), 6.0), V::splat(1.0), V::splat(2.0));
    let (z, slope) = (V::splat(0.0) - size * size, size * V::splat(FRAC_2_SQRT_PI));
    let near = (slope * z).mul_add(polynomial(z, TAYLOR), slope);
    let far = one - exp(z) * polynomial((size - two) / (size + two), SCALED_ERFC);
    size.less(one).select(near, far) | (x & V::splat(-0.0))
}

#[inline(always)]
fn is_positive_normal<V: Vector>(x: V) -> V {
    V::splat(f64::MIN_POSITIVE).less_or_equal(x) & x.less(V::splat(f64::INFINITY))
}

#[inline(always)]
pub(crate) fn log<V: Vector>(x: V) -> V {
    let one = V::splat(1.0);
    let exponent = (x.shift_from_exponent() | V::splat(ROUNDER)) - V::splat(ROUNDER + 1023.0);
    let mantissa = (x & V::splat_bits((1 << 52) - 1)) | one;
    let high = V::splat(SQRT_2).less(mantissa);
    let (mantissa, exponent) = (high.select(mantissa * V::splat(0.5), mantissa), exponent + (high & one));
    // log m = 2 atanh s
    let s = (mantissa - one) / (mantissa + one);
    let series = [2. / 3., 2. / 5., 2. / 7., 2. / 9., 2. / 11., 2. / 13., 2. / 15., 2. / 17., 2. / 19., 2. / 21.];
    let tail = (s * s * s).mul_add(polynomial(s * s, series), exponent * V::splat(LN_2_LOW));
    let usual = exponent.mul_add(V::splat(LN_2_HIGH), s + s + tail);
    unless(is_positive_normal(x), usual, x, x, |x, _| x.ln())
}

#[inline(always)]
pub(crate) fn log1p<V: Vector>(x: V) -> V {
    // The second term restores what rounding took from the sum.
    let sum = x + V::splat(1.0);
    let correction = (x - (sum - V::splat(1.0))) / sum;
    log(sum) + (correction.equal(correction) & correction)
}

/// `sqrt(1 − x²)`, without cancellation near ±1.
#[inline(always)]
fn other_side<V: Vector>(x: V) -> V {
    ((V::splat(1.0) - x) * (V::splat(1.0) + x)).sqrt()
}

#[inline(always)]
pub(crate) fn asin<V: Vector>(x: V) -> V {
    angle(other_side(x), x)
}

#[inline(always)]
pub(crate) fn acos<V: Vector>(x: V) -> V {
    angle(x, other_side(x))
}

#[inline(always)]
pub(crate) fn asinh<V: Vector>(x: V) -> V {
    let (size, one) = (x.abs(), V::splat(1.0));
    let usual = log1p(size + size * size / (one + size.mul_add(size, one).sqrt())) | (x & V::splat(-0.0));
    unless(size.less(V::splat(1e150)), usual, x, x, |x, _| (x.abs().ln() + LN_2).copysign(x))
}

#[inline(always)]
pub(crate) fn acosh<V: Vector>(x: V) -> V {
    let excess = x - V::splat(1.0);
    let usual = log1p(excess + excess.sqrt() * (x + V::splat(1.0)).sqrt());
    unless(x.less(V::splat(1e150)), usual, x, x, |x, _| x.ln() + LN_2)
}

#[inline(always)]
pub(crate) fn atanh<V: Vector>(x: V) -> V {
    let size = x.abs();
    (log1p((size + size) / (V::splat(1.0) - size)) * V::splat(0.5)) | (x & V::splat(-0.0))
}

/// `sin(x + quarter_turns · π/2)`.
#[inline(always)]
fn turned_sin<V: Vector>(x: V, quarter_turns: f64) -> V {
    let k = nearest_integer(x * V::splat(FRAC_2_PI));
    let mut r = x;
    for part in HALF_PI {
        r = k.mul_add(V::splat(-part), r);
    }
    let z = V::splat(0.0) - r * r;
    let sin = (r * z).mul_add(polynomial(z, const { inverse_factorials::<8>(3, 2) }), r);
    let cos = z.mul_add(polynomial(z, const { inverse_factorials::<8>(2, 2) }), V::splat(1.0));
    let half_turns = (k + V::splat(quarter_turns)) * V::splat(0.5);
    let whole = half_turns.floor();
    let sign = (whole * V::splat(0.5)).floor().less(whole * V::splat(0.5)) & V::splat(-0.0);
    whole.equal(half_turns).select(sin, cos) ^ sign
}

#[inline(always)]
pub(crate) fn sin<V: Vector>(x: V) -> V {
    unless(x.abs().less(V::splat(1e6)), turned_sin(x, 0.0), x, x, |x, _| x.sin())
}

#[inline(always)]
pub(crate) fn cos<V: Vector>(x: V) -> V {
    unless(x.abs().less(V::splat(1e6)), turned_sin(x, 1.0), x, x, |x, _| x.cos())
}

/// The error grows with the result's logarithm, so very large and very small results go lane by lane, as do whole
/// exponents, whose results should be exact.
#[inline(always)]
pub(crate) fn power<V: Vector>(base: V, exponent: V) -> V {
    let logarithm = exponent * log(base);
    let usual = logarithm.abs().less(V::splat(32.0)) & exponent.floor().less(exponent);
    unless(usual, exp(logarithm), base, exponent, f64::powf)
}

#[inline(always)]
pub(crate) fn hypot<V: Vector>(x: V, y: V) -> V {
    let square = x.mul_add(x, y * y);
    let zero = (x | y).equal(V::splat(0.0));
    unless(is_positive_normal(square) | zero, square.sqrt(), x, y, f64::hypot)
}

/// `value` in the lanes of `usual`, and the scalar function in the others.
#[inline(always)]
pub(crate) fn unless<V: Vector>(usual: V, value: V, x: V, y: V, function: fn(f64, f64) -> f64) -> V {
    if usual.all() {
        return value;
    }
    V::from_array(mend(usual.to_array(), value.to_array(), x.to_array(), y.to_array(), function))
}

type Lanes = [f64; super::LANES];

#[inline(never)]
fn mend(usual: Lanes, value: Lanes, x: Lanes, y: Lanes, function: fn(f64, f64) -> f64) -> Lanes {
    std::array::from_fn(|at| if usual[at].to_bits() == 0 { function(x[at], y[at]) } else { value[at] })
}
