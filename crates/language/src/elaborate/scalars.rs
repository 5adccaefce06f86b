//! The functions of numbers, which act on each entry of a vector too.

use combdiff_operations::Arguments;

use super::Elaborator;
use super::builtins::Builtin;
use super::value::{Argument, Value};
use crate::{Diagnostic, Number, Primitive, Result, Span, Term, limits};

fn of(primitive: Primitive, x: &Term) -> Term {
    Term::scalar(primitive, vec![x.clone()])
}

impl Elaborator {
    pub(super) fn primitive(&mut self, primitive: Primitive, arguments: &[Argument]) -> Result<Value> {
        let primitive = if primitive == Primitive::Atan && arguments.len() == 2 { Primitive::Atan2 } else { primitive };
        let row = primitive.row();
        self.entrywise(arguments, |this, entries| {
            for (value, argument) in entries.iter().zip(arguments).filter(|_| !row.takes_complex()) {
                let what = format!("a real argument of `{}`", row.name);
                this.real(&Value::Term(value.clone()).at(argument.span), &what)?;
            }
            let (own, more) = entries.split_at(row.arity());
            if row.arguments == Arguments::OrderAndOne {
                return with_order(primitive, own, arguments[0].span);
            }
            let first = Term::scalar(primitive, own.to_vec());
            Ok(more.iter().fold(first, |all, next| Term::scalar(primitive, vec![all, next.clone()])))
        })
    }

    pub(super) fn square_root(&mut self, operand: &Argument, span: Span) -> Result<Value> {
        self.entrywise(std::slice::from_ref(operand), |_, x| power(&x[0], &Term::number(Number::ratio(1, 2)), span))
    }

    pub(super) fn logarithm(&mut self, base: i64, operand: &Argument) -> Result<Value> {
        let unit = of(Primitive::Log, &Term::integer(base));
        self.entrywise(std::slice::from_ref(operand), |_, x| Ok(of(Primitive::Log, &x[0]) / &unit))
    }

    pub(super) fn hypot(&mut self, sides: &[Argument]) -> Result<Value> {
        self.entrywise(sides, |_, x| Ok((of(Primitive::Abs2, &x[0]) + of(Primitive::Abs2, &x[1])).pow((1, 2).into())))
    }

    pub(super) fn clamp(&mut self, arguments: &[Argument], span: Span) -> Result<Value> {
        let raised = self.builtin(Builtin::Scalar(Primitive::Max), &arguments[..2], span)?;
        self.builtin(Builtin::Scalar(Primitive::Min), &[raised.at(arguments[0].span), arguments[2].clone()], span)
    }
}

/// `polygamma(n, x)`
fn with_order(primitive: Primitive, arguments: &[Term], span: Span) -> Result<Term> {
    match arguments[0].as_integer() {
        Some(0) => Ok(of(Primitive::Digamma, &arguments[1])),
        Some(order @ 1..=limits::POLYGAMMA_ORDER) => {
            Ok(Term::scalar(primitive, vec![Term::integer(order), arguments[1].clone()]))
        }
        _ => {
            let (name, most) = (primitive.name(), limits::POLYGAMMA_ORDER);
            Err(Diagnostic::new(span, format!("the order of `{name}` is a whole number from 0 to {most}"))
                .help("write the number itself, as in `polygamma(1, x)`"))
        }
    }
}

pub(super) fn power(base: &Term, exponent: &Term, span: Span) -> Result<Term> {
    let Some(ratio) = exponent.exact().and_then(Number::to_ratio) else {
        return Ok(Term::scalar(Primitive::Pow, vec![base.clone(), exponent.clone()]));
    };
    match base.exact() {
        Some(number) if number.is_zero() && *ratio.numer() < 0 => Err(Diagnostic::new(span, "division by zero")),
        Some(number) if number.is_real() && number.leads_with_minus() && !ratio.is_integer() => {
            Err(Diagnostic::new(span, "a negative number has no real root").help("the imaginary unit is `im`"))
        }
        _ => Ok(base.pow(ratio)),
    }
}
