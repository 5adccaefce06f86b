//! The values of terms that are made of numbers alone.
//!
//! A named number stays a term of its own, so that a result can keep its name. Where the number itself matters, as in an
//! index or an exponent, this gives it.

use num_rational::Rational64;

use super::{Op, Term};
use crate::{Number, limits};

pub(super) fn value_of(op: &Op, arguments: &[Term]) -> Option<Number> {
    let fold = |start: Number, combine: fn(&Number, &Number) -> Number| {
        arguments.iter().try_fold(start, |all, next| {
            Some(combine(&all, next.exact()?)).filter(|all| all.bits() <= limits::NUMBER_BITS)
        })
    };
    match op {
        Op::Number(number) | Op::Named(_, number) => Some(number.clone()),
        Op::Define(..) => arguments[0].exact().cloned(),
        Op::Add => fold(Number::zero(), |a, b| a + b),
        Op::Mul => fold(Number::one(), |a, b| a * b),
        Op::Power(exponent) => power(arguments[0].exact()?, *exponent),
        _ => None,
    }
}

pub(super) fn power(base: &Number, exponent: Rational64) -> Option<Number> {
    if exponent.is_integer() { base.pow(*exponent.numer()) } else { base.exact_power(exponent) }
}

impl Term {
    pub fn has_named_numbers(&self) -> bool {
        self.parts().iter().any(|part| matches!(part.op(), Op::Named(..)))
    }

    /// With each named number written out, so that arithmetic on them is exact.
    pub fn with_plain_numbers(&self) -> Term {
        self.rebuild(&mut |op, arguments| match op {
            Op::Named(_, number) => Term::number(number.clone()),
            _ => Term::new(op.clone(), arguments),
        })
    }
}
