//! Powers and scalar functions, and which branch a root or a logarithm takes of a complex number that is real.

use combdiff_language::{Comparison, Diagnostic, Number, Op, Primitive, Result, Term};
use combdiff_operations::Cut;

use super::Normaliser;
use crate::Note;
use crate::normal::Polynomial;

impl Normaliser {
    /// Of a `Power` or a `Scalar` term.
    pub(super) fn function(&mut self, term: &Term) -> Result<Polynomial> {
        let (argument, values) = (&term.arguments()[0], self.scalars(term.arguments())?);
        let has_cut = match term.op() {
            Op::Power(exponent) => !exponent.is_integer(),
            op => matches!(op, Op::Scalar(primitive) if takes_a_branch(*primitive)),
        };
        if has_cut && argument.ty().is_complex() && !is_sum_of_squares(&values[0], self) {
            match across_the_cut(term).filter(|_| self.store.is_plainly_real(&values[0])) {
                Some(cases) => return self.scalar(&cases),
                None => self.note_if_taken_as_positive(argument, &values[0]),
            }
        }
        match term.op() {
            Op::Power(exponent) => {
                let error = || Diagnostic::unplaced(format!("division by zero: `{argument}` is 0 for all inputs"));
                self.store.power(&values[0], *exponent).ok_or_else(error)
            }
            Op::Scalar(Primitive::Log) if let Some(logarithm) = self.store.logarithm_by_factors(&values[0]) => {
                Ok(logarithm)
            }
            Op::Scalar(primitive) => Ok(self.store.scalar(*primitive, &values)),
            _ => unreachable!("the caller passes a power or a scalar function"),
        }
    }

    /// An expression such as `x' * A * x`, whose parts are complex, gets the real root and logarithm if it is real.
    pub(super) fn note_if_taken_as_positive(&mut self, term: &Term, value: &Polynomial) {
        if term.ty().is_complex() && self.store.is_real(value) {
            self.steps.note(Note::TakenAsPositive);
        }
    }
}

fn is_sum_of_squares(value: &Polynomial, normaliser: &Normaliser) -> bool {
    let is_square =
        |factor: &crate::normal::Factor| (factor.exponent / 2).is_integer() && normaliser.store[factor.node].is_real();
    value.terms.iter().all(|term| term.0.is_positive()) && value.factors().all(is_square)
}

/// The principal root or logarithm of a real number, through real ones on either side of 0.
fn across_the_cut(term: &Term) -> Option<Term> {
    let (x, half_turn) = (term.arguments()[0].real(), Term::number(Number::i()) * Term::pi());
    let log = |x: &Term| Term::scalar(Primitive::Log, vec![x.clone()]);
    let (above, below) = match term.op() {
        Op::Power(exponent) if *exponent.denom() == 2 => {
            (x.pow(*exponent), Term::number(Number::i().pow(*exponent.numer())?) * (-&x).pow(*exponent))
        }
        Op::Power(exponent) => {
            let phase = Term::scalar(Primitive::Exp, vec![half_turn * Term::number((*exponent).into())]);
            (x.pow(*exponent), phase * (-&x).pow(*exponent))
        }
        Op::Scalar(Primitive::Log) => (log(&x), log(&-&x) + half_turn),
        _ => return None,
    };
    let is_negative = Term::compare(Comparison::Less, x, Term::integer(0));
    Some(Term::when(&is_negative, &below) + Term::when(&is_negative.inside(Op::Not), &above))
}

/// Whether its complex value on the negative axis is another than its real one, which is NaN.
fn takes_a_branch(primitive: Primitive) -> bool {
    primitive.row().cut() == Cut::Negative && primitive.row().undefined.is_some()
}
