//! The scalar functions on dual numbers. Of a real argument they stay real, and are NaN where they cannot.

#![deny(clippy::wildcard_enum_match_arm)]

use std::f64::consts::FRAC_2_SQRT_PI;

use combdiff_language::Primitive::{self, *};
use num_complex::Complex64;

use crate::dual::Dual;

/// Nearer than this to a jump, a pole or a branch cut, rounding may decide the result.
pub const NEAR: f64 = 1e-9;
/// Beyond this exponent, 1 is nothing beside an exponential or its inverse.
const FAR: f64 = 300.0;

pub fn unary(primitive: Primitive, x: &Dual, is_complex: bool) -> Dual {
    apply(primitive, std::slice::from_ref(x), is_complex)
}

pub fn apply(primitive: Primitive, arguments: &[Dual], is_complex: bool) -> Dual {
    let (x, y) = (&arguments[0], &arguments[arguments.len() - 1]);
    let of = |primitive, x: &Dual| unary(primitive, x, is_complex);
    let (one, is_far) = (|| Dual::from(1.0), x.re().abs() > FAR);
    let smooth = |real: fn(f64) -> f64, complex: fn(Complex64) -> Complex64, derivative: &dyn Fn(&Dual) -> Dual| {
        x.chain(&|z| if is_complex { complex(z) } else { real(z.re).into() }, derivative)
    };
    let real = |real: fn(f64) -> f64, derivative: &dyn Fn(&Dual) -> Dual| x.chain(&|z| real(z.re).into(), derivative);
    let sign = || if x.re() == 0.0 { 0.0 } else { x.re().signum() };
    match primitive {
        Conj => x.conj(),
        Real => x.real(),
        Imag => x.imag(),
        Abs2 => (x * x.conj()).real(),
        Abs if is_complex => power(&of(Abs2, x), 0.5, false),
        Abs => x.scaled(sign()),
        Angle if x.is_plain_zero() => 0.0.into(),
        Angle if is_complex => of(Log, x).imag(),
        Angle => 0f64.atan2(x.re()).into(),
        Sign if is_complex && !x.is_plain_zero() => x / of(Abs, x),
        Sign => sign().into(),
        Exp => x.wide_chain(&|z| z.exp(is_complex), &|x| of(Exp, x)),
        Log => x.wide_chain(&|z| z.ln(is_complex), &Dual::inverse),
        // An `f64` would overflow or underflow in these, and the formulas lose no digits there.
        Expm1 if is_far => of(Exp, x) - one(),
        Log1p if x.wide().is_huge() => of(Log, &(x + one())),
        Sinh if is_far => (of(Exp, x) - of(Exp, &-x.clone())).scaled(0.5),
        Cosh if is_far => (of(Exp, x) + of(Exp, &-x.clone())).scaled(0.5),
        Sigmoid | Softplus if x.re() < -FAR => of(Exp, x),
        Expm1 => smooth(f64::exp_m1, |z| z.exp() - 1.0, &|x| of(Exp, x)),

        Log1p => smooth(f64::ln_1p, |z| (z + 1.0).ln(), &|x| (x + one()).inverse()),
        Sin => smooth(f64::sin, Complex64::sin, &|x| of(Cos, x)),
        Cos => smooth(f64::cos, Complex64::cos, &|x| -of(Sin, x)),
        Tan => smooth(f64::tan, Complex64::tan, &|x| of(Cos, x).powi(-2)),
        Atan => smooth(f64::atan, Complex64::atan, &|x| (x * x + one()).inverse()),
        Sinh => smooth(f64::sinh, Complex64::sinh, &|x| of(Cosh, x)),
        Cosh => smooth(f64::cosh, Complex64::cosh, &|x| of(Sinh, x)),
        Tanh => smooth(f64::tanh, Complex64::tanh, &|x| of(Cosh, x).powi(-2)),
        Asin => real(f64::asin, &|x| power(&(one() - x * x), -0.5, false)),
        Acos => real(f64::acos, &|x| -power(&(one() - x * x), -0.5, false)),
        Asinh => real(libm::asinh, &|x| power(&(one() + x * x), -0.5, false)),
        Acosh => real(f64::acosh, &|x| power(&(x * x - one()), -0.5, false)),
        Atanh => real(libm::atanh, &|x| (one() - x * x).inverse()),
        Erf => real(libm::erf, &|x| of(Exp, &-(x * x)).scaled(FRAC_2_SQRT_PI)),
        Sigmoid => real(|x| (1.0 + (-x).exp()).recip(), &|x| of(Sigmoid, x) * of(Sigmoid, &-x.clone())),
        Softplus => real(|x| x.max(0.0) + (-x.abs()).exp().ln_1p(), &|x| of(Sigmoid, x)),
        Relu | Step if x.re().is_nan() => x.clone(),
        Relu if x.re() > 0.0 => x.clone(),
        Step if x.re() > 0.0 => one(),
        Relu | Step => 0.0.into(),
        Erfc => real(libm::erfc, &|x| of(Exp, &-(x * x)).scaled(-FRAC_2_SQRT_PI)),
        Gamma => real(libm::tgamma, &|x| of(Gamma, x) * of(Digamma, x)),
        LogGamma => real(libm::lgamma, &|x| of(Digamma, x)),
        Digamma => polygamma(0, x),
        Polygamma => polygamma(x.re() as i32, y),
        Floor => x.re().floor().into(),
        Ceil => x.re().ceil().into(),
        Round => libm::rint(x.re()).into(),
        Mod => x - y.scaled((x.re() / y.re()).floor()),
        Atan2 => unary(Angle, &(y + x.times_i()), true),
        Max | Min if x.re().is_nan() || y.re().is_nan() => x + y,
        Max | Min => if (x.re() > y.re()) == (primitive == Max) { x } else { y }.clone(),
        Pow if let Dual::Plain(exponent) = y
            && exponent.narrow().im == 0.0 =>
        {
            power(x, y.re(), is_complex)
        }
        Pow => of(Exp, &(y * of(Log, x))),
    }
}

/// By the sum of (x + k)^-(n + 1) over k. Its tail is an integral from a midpoint, with two corrections.
fn polygamma(order: i32, x: &Dual) -> Dual {
    let plain = |z: Complex64| {
        let (terms, s) = ((400.0 - z.re).clamp(0.0, 1e6) as usize, f64::from(order + 1));
        let (head, end) =
            ((0..terms).rev().map(|k| (z.re + k as f64).powf(-s)).sum::<f64>(), z.re + terms as f64 - 0.5);
        let integral = if order == 0 { -end.ln() } else { end.powi(-order) / f64::from(order) };
        let corrections = 7.0 * s * (s + 1.0) * (s + 2.0) * end.powf(-s - 3.0) / 5760.0 - s * end.powf(-s - 1.0) / 24.0;
        ((1..=order).map(|k| -f64::from(k)).product::<f64>() * -(head + integral + corrections)).into()
    };
    x.chain(&plain, &|x| polygamma(order + 1, x))
}

pub fn power(x: &Dual, exponent: f64, is_complex: bool) -> Dual {
    if exponent.fract() == 0.0 && exponent.abs() < 1e15 {
        return x.powi(exponent as i64);
    }
    x.wide_chain(&|z| z.powf(exponent, is_complex), &|x| power(x, exponent - 1.0, is_complex).scaled(exponent))
}

/// Whether the function is not smooth near these arguments.
pub fn is_delicate(primitive: Primitive, arguments: &[Complex64]) -> bool {
    let z = arguments[0];
    let on_cut = |z: Complex64| z.re < NEAR && z.im.abs() < NEAR * (1.0 - z.re);
    let is_whole = |x: f64| (x - x.round()).abs() < NEAR;
    match primitive {
        Abs | Sign | Relu | Step => z.norm() < NEAR,
        Max | Min => (z - arguments[1]).norm() < NEAR,
        Angle | Log | Pow => on_cut(z),
        Atan2 => on_cut(Complex64::new(arguments[1].re, z.re)),
        Asin | Acos | Atanh => on_cut(1.0 - z * z),
        Acosh => on_cut(z - 1.0),
        Log1p => on_cut(z + 1.0),
        Atan => on_cut(z * z + 1.0),
        Floor | Ceil => is_whole(z.re),
        Round => is_whole(z.re + 0.5),
        Mod => is_whole(z.re / arguments[1].re),
        Gamma | LogGamma | Digamma | Polygamma => arguments[1].re < NEAR && is_whole(arguments[1].re),
        Conj | Real | Imag | Abs2 | Exp | Expm1 | Sin | Cos | Tan | Sinh | Cosh | Tanh | Asinh | Erf | Erfc
        | Sigmoid | Softplus => false,
    }
}
