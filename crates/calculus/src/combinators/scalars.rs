//! The pullback of each scalar function.

#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{Comparison, Number, Primitive, Term, Type};
use num_rational::Rational64;

/// The cotangent of each of the `arguments`, given the result `y` and its cotangent `k`.
pub(super) fn pullback(primitive: Primitive, arguments: &[Term], y: &Term, k: &Term) -> Vec<Term> {
    use Primitive::*;
    let (x, i) = (&arguments[0], Term::number(Number::i()));
    let square = || x.pow(2.into());
    // The pullback of a holomorphic function multiplies by the conjugate of its derivative.
    let along = |slope: Term| vec![slope.conj() * k];
    let bell = || int(2) * of(Exp, &-square()) * inverse_root(Term::pi());
    match primitive {
        Conj => vec![k.conj()],
        Real => vec![k.clone()],
        Imag => vec![i * k],
        Abs => vec![of(Sign, x) * k],
        Abs2 => vec![int(2) * x * k],
        Angle => vec![i * k / x.conj()],
        Sign if x.ty().is_complex() => vec![(k - y * y * k.conj()) / int(2) / of(Abs, x)],
        Sign | Step | Floor | Ceil | Round => vec![int(0)],
        Exp => along(y.clone()),
        Expm1 => along(of(Exp, x)),
        Log => along(int(1) / x),
        Log1p => along(int(1) / (int(1) + x)),
        Sin => along(of(Cos, x)),
        Cos => along(-of(Sin, x)),
        Tan => along(int(1) + y * y),
        Atan => along(int(1) / (int(1) + square())),
        Sinh => along(of(Cosh, x)),
        Cosh => along(of(Sinh, x)),
        Tanh => along(int(1) - y * y),
        Asin => along(inverse_root(int(1) - square())),
        Acos => along(-inverse_root(int(1) - square())),
        Asinh => along(inverse_root(int(1) + square())),
        Acosh => along(inverse_root(square() - int(1))),
        Atanh => along(int(1) / (int(1) - square())),
        Erf => along(bell()),
        Erfc => along(-bell()),
        Sigmoid => along(y * (int(1) - y)),
        Softplus => along(of(Sigmoid, x)),
        Relu => along(of(Step, x)),
        Gamma => along(y * of(Digamma, x)),
        LogGamma => along(of(Digamma, x)),
        Digamma => along(Term::scalar(Polygamma, vec![int(1), x.clone()])),
        Polygamma => vec![int(0), Term::scalar(Polygamma, vec![x + int(1), arguments[1].clone()]) * k],
        Max => choose(arguments, 1, k),
        Min => choose(arguments, -1, k),
        Mod => vec![k.clone(), -of(Floor, &(x / &arguments[1])) * k],
        Atan2 => {
            let scale = k / (square() + arguments[1].pow(2.into()));
            vec![&arguments[1] * &scale, -x * scale]
        }
        Pow => [along(slope_of_power(x, &arguments[1])), along(y * of(Log, x))].concat(),
    }
}

/// The pullback of a power, written so that it holds where the base is 0: `0^p` is flat in `p`, and `b^0` in `b`.
pub(super) fn of_power_of_zero(arguments: &[Term], y: &Term, k: &Term) -> Vec<Term> {
    let (base, exponent) = (&arguments[0], &arguments[1]);
    let is_zero = |x: &Term| {
        let size = if x.ty().is_complex() { of(Primitive::Abs, x) } else { x.clone() };
        Term::when(&Term::compare(Comparison::Equal, size, int(0)), &int(1))
    };
    let lowered = Term::scalar(Primitive::Pow, vec![base + is_zero(base) * is_zero(exponent), exponent - int(1)]);
    [exponent * lowered, y * of(Primitive::Log, &(base + is_zero(base)))].map(|slope| slope.conj() * k).into()
}

fn of(primitive: Primitive, x: &Term) -> Term {
    Term::scalar(primitive, vec![x.clone()])
}

fn int(value: i64) -> Term {
    Term::integer(value)
}

fn inverse_root(x: Term) -> Term {
    x.pow(Rational64::new(-1, 2))
}

/// Sends `k` to the larger argument for `direction` 1, and to the smaller for -1. A tie goes to a constant.
fn choose(x: &[Term], direction: i64, k: &Term) -> Vec<Term> {
    let tested = usize::from(x[0].exact().is_some());
    let (larger, smaller) = if direction > 0 { (tested, 1 - tested) } else { (1 - tested, tested) };
    let wins = of(Primitive::Step, &(&x[larger] - &x[smaller]));
    let mut shares = vec![&wins * k, (int(1) - wins) * k];
    shares.rotate_left(tested);
    shares
}

/// Along the base. Among the powers by an index is `x^0`, whose slope is 0 at 0 too.
fn slope_of_power(base: &Term, exponent: &Term) -> Term {
    let slope = exponent * Term::scalar(Primitive::Pow, vec![base.clone(), exponent - int(1)]);
    let variables = exponent.free_variables();
    let is_whole = variables.iter().all(|variable| matches!(variable.ty(), Type::Index(_)));
    if is_whole && !variables.is_empty() && !exponent.ty().is_complex() {
        Term::when(&Term::compare(Comparison::NotEqual, exponent.clone(), int(0)), &slope)
    } else {
        slope
    }
}
