//! A result that is written as one term of each family, under `project` or under a textbook's P(ij).

use combdiff_language::{Number, Symmetry};

use super::Writer;
use super::expression::{Expression, Fraction, Signed};
use crate::Output;
use crate::formula::Projection;
use crate::normal::{Monomial, Polynomial, Substitution, Variable};

impl Writer<'_> {
    pub(super) fn projected(&mut self, output: &Output, projection: &Projection) -> Expression {
        let members = self.tensor(&output.value, &output.axes);
        let members = if output.is_complex { members } else { self.as_real(&output.value, members) };
        let arguments = vec![Expression::Name(projection.space.to_string()), members];
        let text = self.names.builtin("project").call(arguments);
        if projection.parts.is_empty() {
            return text;
        }
        let axes = self.names.fresh_like(&output.axes);
        let renaming = Substitution::renaming(&output.axes, &axes);
        let (binders, terms) = self.bind(&axes, true, |this| {
            let parts = projection.parts.iter();
            parts.flat_map(|(exchanges, part)| this.exchanged(exchanges, &part.substitute(&renaming), &axes)).collect()
        });
        Expression::Typeset([text, Expression::lambda(binders, Expression::sum(terms, ["+", "-"]))].into())
    }

    /// Each term with the exchanges in front.
    fn exchanged(&mut self, exchanges: &[Symmetry], value: &Polynomial, axes: &[Variable]) -> Vec<Signed> {
        let mut operators = Vec::new();
        for exchange in exchanges {
            let moved = exchange.permutation().into_iter().flatten().enumerate().filter(|(from, to)| from < to);
            let pairs = moved.map(|(from, to)| [from, to].map(|axis| self.index(&axes[axis].index()))).collect();
            operators.push(Expression::Exchange { pairs, negate: exchange.negate });
        }
        let write = |(coefficient, monomial): &(Number, Monomial)| {
            let (negate, diagram) = self.index_form(&Polynomial::term(Number::one(), monomial.clone())).signed();
            let fraction = Fraction { above: [operators.clone(), vec![diagram]].concat(), ..Fraction::default() };
            let (sign, term) = fraction.scaled(coefficient, &self.names.builtin("im"));
            (sign != negate, term)
        };
        value.terms.iter().map(write).collect()
    }
}
