//! The scalar functions, a row each. A new one also needs its pullback and an arm of the oracle, and does not compile
//! without them.

use num_complex::Complex64;

use super::Arguments::{One, OrderAndOne, Two, TwoAlike};
use super::Cut::{Negative, Other, Uncut};
use super::Far::{Levels, MayLevel, Overflows, Plain};
use super::Kink::{AtZero, Elsewhere, Nowhere};
use super::OfComplex::{Refused, Taken};
use super::Parity::{Even, Neither, Odd};
use super::Sign::{Any, NeverNegative, OfFirst, OfLargest, Positive};
use super::{Code, ScalarRow, Version, values};

const fn version<T>(value: fn(T, T) -> T, [numpy, jax, torch, c, fortran]: [&'static str; 5]) -> Version<T> {
    Version { value, code: Code { numpy, jax, torch, c, fortran } }
}

table! {
    /// A function of one or two numbers.
    Primitive: ScalarRow;

    Conj => ScalarRow {
        name: "conj", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 0.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x, ["{x}", "{x}", "{x}", "{x}", "{x}"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.conj(), ["{x}.conj()", "{x}.conj()", "{x}.conj()", "conj", "conjg"]),
        },
    },
    Real => ScalarRow {
        name: "real", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 0.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x, ["{x}", "{x}", "{x}", "{x}", "{x}"]),
        complex: Taken {
            gives_real: true, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.re.into(), ["{x}.real", "{x}.real", "{x}.real", "creal", "real"]),
        },
    },
    Imag => ScalarRow {
        name: "imag", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 0.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|_, _| 0.0, ["np.zeros_like", "jnp.zeros_like", "torch.zeros_like", "(0 * {x})", "(0 * {x})"]),
        complex: Taken {
            gives_real: true, commutes_with_conj: false, cut: Uncut,
            version: version(|z, _| z.im.into(), ["{x}.imag", "{x}.imag", "{x}.imag", "cimag", "aimag"]),
        },
    },
    Abs => ScalarRow {
        name: "abs", arguments: One, parity: Even, at_zero: Some(0), sign: NeverNegative, flops: 1.0,
        kink: AtZero, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x.abs(), ["np.abs", "jnp.abs", "torch.abs", "fabs", "abs"]),
        complex: Taken {
            gives_real: true, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.norm().into(), ["np.abs", "jnp.abs", "torch.abs", "cabs", "abs"]),
        },
    },
    Abs2 => ScalarRow {
        name: "abs2", arguments: One, parity: Even, at_zero: Some(0), sign: NeverNegative, flops: 1.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x * x, ["np.square", "jnp.square", "torch.square", "power_real({x}, 2)", "({x}**2)"]),
        complex: Taken {
            gives_real: true, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.norm_sqr().into(), [
                "np.square(np.abs({x}))", "jnp.square(jnp.abs({x}))", "torch.square(torch.abs({x}))",
                "power_real(cabs({x}), 2)", "(abs({x})**2)",
            ]),
        },
    },
    Angle => ScalarRow {
        name: "angle", arguments: One, parity: Neither, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| values::angle(x, 0.0), [
            "np.angle({x} + 0.0)", "jnp.angle(_unsigned_zeros({x}))", "torch.angle({x} + 0.0)",
            "atan2(0, {x} + 0.0)", "angle_complex(cmplx({x}, kind=dp))",
        ]),
        complex: Taken {
            gives_real: true, commutes_with_conj: false, cut: Negative,
            version: version(|z, _| values::angle(z.re, z.im).into(), [
                "np.angle(_unsigned_zeros({x}))", "jnp.angle(_unsigned_zeros({x}))", "torch.angle(_unsigned_zeros({x}))",
                "carg(unsigned_zeros({x}))", "angle_complex",
            ]),
        },
    },
    /// `z / abs(z)`, and 0 at 0.
    Sign => ScalarRow {
        name: "sign", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 2.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: true,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| if x == 0.0 { 0.0 } else { x.signum() }, [
            "np.sign", "jnp.sign", "_real_sign", "sign_real", "sign_real",
        ]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Negative,
            version: version(|z, _| if z.norm() == 0.0 { z } else { z / z.norm() }, [
                "_sign", "_sign", "torch.sgn", "sign_complex", "sign_complex",
            ]),
        },
    },
    Exp => ScalarRow {
        name: "exp", arguments: One, parity: Neither, at_zero: Some(1), sign: Positive, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Overflows, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.exp(), ["np.exp", "jnp.exp", "torch.exp", "exp", "exp"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.exp(), ["np.exp", "jnp.exp", "torch.exp", "cexp", "exp"]),
        },
    },
    /// `exp(x) - 1`, with all its digits near 0.
    Expm1 => ScalarRow {
        name: "expm1", arguments: One, parity: Neither, at_zero: Some(0), sign: OfFirst, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Overflows, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.exp_m1(), ["np.expm1", "jnp.expm1", "torch.expm1", "expm1", "libm_expm1"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| {
                let half = (z.im / 2.0).sin();
                Complex64::new(z.re.exp_m1() * z.im.cos() - 2.0 * half * half, z.exp().im)
            }, [
                "np.expm1", "jnp.expm1", "torch.expm1",
                "(cabs({x}) < 1 ? 2 * csinh({x} / 2) * cexp({x} / 2) : cexp({x}) - 1)",
                "merge(2 * sinh({x} / 2) * exp({x} / 2), exp({x}) - 1, abs({x}) < 1)",
            ]),
        },
    },
    Log => ScalarRow {
        name: "log", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a negative number"), has_matrix_function: true,
        real: version(|x, _| x.ln(), ["np.log", "jnp.log", "torch.log", "log", "log"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: false, cut: Negative,
            version: version(|z, _| z.ln(), [
                "np.log(_unsigned_zeros({x}))", "jnp.log(_unsigned_zeros({x}))", "torch.log(_unsigned_zeros({x}))",
                "clog(unsigned_zeros({x}))", "log(unsigned_zeros({x}))",
            ]),
        },
    },
    Log1p => ScalarRow {
        name: "log1p", arguments: One, parity: Neither, at_zero: Some(0), sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a number below -1"), has_matrix_function: true,
        real: version(|x, _| x.ln_1p(), ["np.log1p", "jnp.log1p", "torch.log1p", "log1p", "log1p_real"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: false, cut: Negative,
            version: version(|z, _| values::log1p(z), [
                "_log1p", "_log1p", "_log1p", "log1p_complex", "log1p_complex(unsigned_zeros({x}))",
            ]),
        },
    },
    Sin => ScalarRow {
        name: "sin", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.sin(), ["np.sin", "jnp.sin", "torch.sin", "sin", "sin"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.sin(), ["np.sin", "jnp.sin", "torch.sin", "csin", "sin"]),
        },
    },
    Cos => ScalarRow {
        name: "cos", arguments: One, parity: Even, at_zero: Some(1), sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.cos(), ["np.cos", "jnp.cos", "torch.cos", "cos", "cos"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.cos(), ["np.cos", "jnp.cos", "torch.cos", "ccos", "cos"]),
        },
    },
    Tan => ScalarRow {
        name: "tan", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: true, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.tan(), ["np.tan", "jnp.tan", "torch.tan", "tan", "tan"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| -Complex64::I * values::tanh(Complex64::I * z), [
                "np.tan", "jnp.tan", "torch.tan", "ctan", "tan",
            ]),
        },
    },
    Atan => ScalarRow {
        name: "atan", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Levels, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.atan(), ["np.arctan", "jnp.arctan", "torch.arctan", "atan", "atan"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: false, cut: Other,
            version: version(|z, _| values::atan(z), ["_atan", "_atan", "_atan", "atan_complex", "atan_complex"]),
        },
    },
    Sinh => ScalarRow {
        name: "sinh", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Overflows, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.sinh(), ["np.sinh", "jnp.sinh", "torch.sinh", "sinh", "sinh"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.sinh(), ["np.sinh", "_sinh", "torch.sinh", "csinh", "sinh"]),
        },
    },
    Cosh => ScalarRow {
        name: "cosh", arguments: One, parity: Even, at_zero: Some(1), sign: Positive, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Overflows, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.cosh(), ["np.cosh", "jnp.cosh", "torch.cosh", "cosh", "cosh"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| z.cosh(), ["np.cosh", "jnp.cosh", "torch.cosh", "ccosh", "cosh"]),
        },
    },
    Tanh => ScalarRow {
        name: "tanh", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Levels, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| x.tanh(), ["np.tanh", "jnp.tanh", "torch.tanh", "tanh", "tanh"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: true, cut: Uncut,
            version: version(|z, _| values::tanh(z), ["np.tanh", "jnp.tanh", "torch.tanh", "ctanh", "tanh"]),
        },
    },
    Asin => ScalarRow {
        name: "asin", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Elsewhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a number outside -1..1"), has_matrix_function: true,
        real: version(|x, _| libm::asin(x), ["np.arcsin", "jnp.arcsin", "torch.arcsin", "asin", "asin"]),
        complex: Refused,
    },
    Acos => ScalarRow {
        name: "acos", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 20.0,
        kink: Elsewhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a number outside -1..1"), has_matrix_function: true,
        real: version(|x, _| libm::acos(x), ["np.arccos", "jnp.arccos", "torch.arccos", "acos", "acos"]),
        complex: Refused,
    },
    Asinh => ScalarRow {
        name: "asinh", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: true,
        real: version(|x, _| libm::asinh(x), ["np.arcsinh", "jnp.arcsinh", "torch.arcsinh", "asinh", "asinh"]),
        complex: Refused,
    },
    Acosh => ScalarRow {
        name: "acosh", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 20.0,
        kink: Elsewhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a number below 1"), has_matrix_function: true,
        real: version(|x, _| if x < 1.0 { f64::NAN } else { libm::acosh(x) }, [
            "np.arccosh", "jnp.arccosh", "torch.arccosh", "acosh", "acosh",
        ]),
        complex: Refused,
    },
    Atanh => ScalarRow {
        name: "atanh", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("of a number outside -1..1"), has_matrix_function: true,
        real: version(|x, _| libm::atanh(x), ["np.arctanh", "jnp.arctanh", "torch.arctanh", "atanh", "atanh"]),
        complex: Refused,
    },
    Erf => ScalarRow {
        name: "erf", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Levels, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| libm::erf(x), ["special.erf", "special.erf", "torch.erf", "erf", "erf"]),
        complex: Refused,
    },
    Sigmoid => ScalarRow {
        name: "sigmoid", arguments: One, parity: Neither, at_zero: None, sign: Positive, flops: 10.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Levels, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| values::sigmoid(x), [
            "np.exp(-np.logaddexp(0, -{x}))", "special.expit", "torch.sigmoid", "sigmoid_real", "sigmoid_real",
        ]),
        complex: Refused,
    },
    Softplus => ScalarRow {
        name: "softplus", arguments: One, parity: Neither, at_zero: None, sign: Positive, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: MayLevel, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| values::max(x, 0.0) + (-x.abs()).exp().ln_1p(), [
            "np.logaddexp({x}, 0)",
            "jnp.logaddexp({x}, 0)",
            "torch.logaddexp({x}, torch.asarray(0, dtype=real, device=device))",
            "softplus_real",
            "softplus_real",
        ]),
        complex: Refused,
    },
    Relu => ScalarRow {
        name: "relu", arguments: One, parity: Neither, at_zero: Some(0), sign: NeverNegative, flops: 1.0,
        kink: AtZero, jumps: false, has_poles: false, far: MayLevel, hides_nan: true,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| values::max(x, 0.0), [
            "np.maximum({x}, 0)", "jnp.maximum({x}, 0)", "torch.relu", "relu_real", "relu_real",
        ]),
        complex: Refused,
    },
    /// 1 above 0, else 0.
    Step => ScalarRow {
        name: "step", arguments: One, parity: Neither, at_zero: Some(0), sign: NeverNegative, flops: 1.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: true,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| f64::from(x > 0.0), [
            "({x} > 0).astype(float)", "({x} > 0).astype(float)", "({x} > 0).to(real)", "step_real", "step_real",
        ]),
        complex: Refused,
    },
    Max => ScalarRow {
        name: "max", arguments: TwoAlike, parity: Neither, at_zero: Some(0), sign: OfLargest, flops: 1.0,
        kink: Elsewhere, jumps: false, has_poles: false, far: MayLevel, hides_nan: true,
        undefined: None, has_matrix_function: false,
        real: version(values::max, ["np.maximum", "jnp.maximum", "torch.maximum", "max_real", "max_real"]),
        complex: Refused,
    },
    Min => ScalarRow {
        name: "min", arguments: TwoAlike, parity: Neither, at_zero: Some(0), sign: Any, flops: 1.0,
        kink: Elsewhere, jumps: false, has_poles: false, far: MayLevel, hides_nan: true,
        undefined: None, has_matrix_function: false,
        real: version(values::min, ["np.minimum", "jnp.minimum", "torch.minimum", "min_real", "min_real"]),
        complex: Refused,
    },
    /// A power whose exponent is not a rational number.
    Pow => ScalarRow {
        name: "^", arguments: Two, parity: Neither, at_zero: Some(1), sign: OfFirst, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Overflows, hides_nan: true,
        undefined: Some("of a negative number and a fraction"), has_matrix_function: true,
        real: version(f64::powf, ["{x} ** {y}", "{x} ** {y}", "{x} ** {y}", "pow", "{x} ** {y}"]),
        complex: Taken {
            gives_real: false, commutes_with_conj: false, cut: Negative,
            version: version(Complex64::powc, ["_power", "_power", "_power", "pow_complex", "pow_complex"]),
        },
    },
    /// `atan(y, x)`, the angle of a point.
    Atan2 => ScalarRow {
        name: "atan", arguments: Two, parity: Neither, at_zero: Some(0), sign: Any, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|y, x| values::angle(x, y), [
            "np.arctan2({x} + 0.0, {y} + 0.0)",
            "jnp.arctan2(_unsigned_zeros({x}), _unsigned_zeros({y}))",
            "torch.arctan2({x} + 0.0, {y} + 0.0)",
            "atan2({x} + 0.0, {y} + 0.0)",
            "atan2({x} + 0.0_dp, {y} + 0.0_dp)",
        ]),
        complex: Refused,
    },
    Erfc => ScalarRow {
        name: "erfc", arguments: One, parity: Neither, at_zero: Some(1), sign: Positive, flops: 20.0,
        kink: Nowhere, jumps: false, has_poles: false, far: Levels, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| libm::erfc(x), ["special.erfc", "special.erfc", "torch.erfc", "erfc", "erfc"]),
        complex: Refused,
    },
    Gamma => ScalarRow {
        name: "gamma", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 40.0,
        kink: Nowhere, jumps: false, has_poles: true, far: Overflows, hides_nan: false,
        undefined: Some("of 0 or a negative whole number"), has_matrix_function: false,
        real: version(|x, _| libm::tgamma(x), ["special.gamma", "special.gamma", "_gamma", "tgamma", "gamma"]),
        complex: Refused,
    },
    /// The logarithm of the size of the gamma function.
    LogGamma => ScalarRow {
        name: "loggamma", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 40.0,
        kink: Nowhere, jumps: false, has_poles: true, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| libm::lgamma(x), [
            "_loggamma", "special.gammaln", "torch.lgamma", "lgamma", "log_gamma",
        ]),
        complex: Refused,
    },
    Digamma => ScalarRow {
        name: "digamma", arguments: One, parity: Neither, at_zero: None, sign: Any, flops: 40.0,
        kink: Nowhere, jumps: false, has_poles: true, far: Plain, hides_nan: false,
        undefined: Some("of 0 or a negative whole number"), has_matrix_function: false,
        real: version(|x, _| values::polygamma(0.0, x), [
            "_digamma", "_digamma", "_digamma",
            "polygamma_real(0.0, {x})", "polygamma_real(0.0_dp, {x})",
        ]),
        complex: Refused,
    },
    Polygamma => ScalarRow {
        name: "polygamma", arguments: OrderAndOne, parity: Neither, at_zero: None, sign: Any, flops: 40.0,
        kink: Nowhere, jumps: false, has_poles: true, far: MayLevel, hides_nan: false,
        undefined: Some("of 0 or a negative whole number"), has_matrix_function: false,
        real: version(values::polygamma, [
            "_polygamma", "_polygamma", "_polygamma", "polygamma_real", "polygamma_real",
        ]),
        complex: Refused,
    },
    Floor => ScalarRow {
        name: "floor", arguments: One, parity: Neither, at_zero: Some(0), sign: Any, flops: 1.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x.floor(), ["np.floor", "jnp.floor", "torch.floor", "floor", "libm_floor"]),
        complex: Refused,
    },
    Ceil => ScalarRow {
        name: "ceil", arguments: One, parity: Neither, at_zero: Some(0), sign: OfFirst, flops: 1.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x.ceil(), ["np.ceil", "jnp.ceil", "torch.ceil", "ceil", "libm_ceil"]),
        complex: Refused,
    },
    /// To the nearest whole number, and at a tie to the even one.
    Round => ScalarRow {
        name: "round", arguments: One, parity: Odd, at_zero: Some(0), sign: Any, flops: 1.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: false,
        undefined: None, has_matrix_function: false,
        real: version(|x, _| x.round_ties_even(), ["np.rint", "jnp.rint", "torch.round", "rint", "libm_rint"]),
        complex: Refused,
    },
    /// The remainder with the sign of the divisor.
    Mod => ScalarRow {
        name: "mod", arguments: Two, parity: Neither, at_zero: None, sign: Any, flops: 10.0,
        kink: Nowhere, jumps: true, has_poles: false, far: Plain, hides_nan: false,
        undefined: Some("with the divisor 0"), has_matrix_function: false,
        real: version(values::modulo, ["np.remainder", "jnp.remainder", "torch.remainder", "mod_real", "modulo"]),
        complex: Refused,
    },
}
