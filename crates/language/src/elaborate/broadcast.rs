//! Operations entry by entry, and how a row or a column spreads over a matrix.

use super::Elaborator;
use super::value::{Argument, Value};
use crate::{Diagnostic, Result, Span, Term, Variable};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Scalar,
    Column,
    Row,
    Matrix,
    Other,
}

impl Elaborator {
    pub(super) fn shaped(&mut self, operand: &Argument) -> Result<(Term, Shape)> {
        let term = self.tensor(operand)?;
        let shape = match (&operand.value, term.ty().signature()) {
            (Value::Row(_), _) => Shape::Row,
            (_, None) => Shape::Scalar,
            (_, Some(signature)) if !signature.result.is_scalar() => Shape::Other,
            (_, Some(signature)) => {
                *[Shape::Column, Shape::Matrix].get(signature.parameters.len() - 1).unwrap_or(&Shape::Other)
            }
        };
        Ok((term, shape))
    }

    /// `entry` of the operands' entries. The operands are numbers, or have one shape.
    pub(super) fn entrywise(
        &mut self,
        operands: &[Argument],
        mut entry: impl FnMut(&mut Self, &[Term]) -> Result<Term>,
    ) -> Result<Value> {
        let terms = operands.iter().map(|operand| self.numeric(operand)).collect::<Result<Vec<Term>>>()?;
        let is_row = |operand: &Argument| matches!(operand.value, Value::Row(_));
        let mut shaped = operands.iter().zip(&terms).filter(|(_, term)| !term.ty().is_scalar());
        let model = shaped.next();
        for (operand, term) in shaped {
            let (first, like) = model.expect("it comes before the others");
            let orders = [like, term].map(|tensor| tensor.ty().axes().map_or(0, |axes| axes.len()));
            self.inference.unify_shapes(like.ty(), term.ty(), [first.span, operand.span]).map_err(
                |error| match orders {
                    [1, 2] | [2, 1] => error.help("a dot spreads a column or a row over a matrix: `X .+ v`, `X .+ b'`"),
                    _ => error,
                },
            )?;
            if is_row(first) != is_row(operand) {
                let error = Diagnostic::new(operand.span, "a row and a column have different shapes")
                    .label(first.span, first.value.describe());
                return Err(error.help("transpose one of them; an outer product is `x * y'`"));
            }
        }
        let mut failure = None;
        let result = Term::pointwise(&terms, &mut |entries| {
            entry(self, entries).unwrap_or_else(|error| {
                failure = Some(error);
                Term::integer(0)
            })
        });
        failure.map_or(Ok(if operands.iter().any(is_row) { Value::Row(result) } else { result.into() }), Err)
    }

    pub(super) fn broadcast(&mut self, function: &Argument, arguments: &[Argument], span: Span) -> Result<Value> {
        let arguments = &self.spread(arguments)?;
        self.entrywise(arguments, |this, entries| {
            let entries: Vec<Argument> =
                entries.iter().zip(arguments).map(|(e, a)| Value::Term(e.clone()).at(a.span)).collect();
            this.under(&[], |this| {
                let value = this.apply(function, &entries, span)?;
                this.scalar(&value.at(span), "a number for each entry")
            })
        })
    }

    /// The operands of a dotted operation. Where rows, columns and matrices meet, each of them becomes a matrix.
    pub(super) fn spread(&mut self, operands: &[Argument]) -> Result<Vec<Argument>> {
        let mut shaped = Vec::new();
        for operand in operands {
            let term = self.numeric(operand)?;
            shaped.push(if term.ty().axes().is_some() {
                self.shaped(&with_term(operand, term))?
            } else {
                (term, Shape::Other)
            });
        }
        let axis = |position: usize, shape: Shape| {
            shaped.iter().find_map(|(term, own)| {
                let position = if *own == Shape::Matrix { position } else { (*own == shape).then_some(0)? };
                Some(term.fresh_parameters().swap_remove(position))
            })
        };
        let has = |shape: Shape| shaped.iter().any(|(_, own)| *own == shape);
        let axes: Option<[Variable; 2]> = axis(0, Shape::Column).zip(axis(1, Shape::Row)).map(Into::into);
        let mut spread = Vec::new();
        for (operand, (term, shape)) in operands.iter().zip(&shaped) {
            let along = [Shape::Column, Shape::Row].iter().position(|own| own == shape);
            spread.push(match (along, axes.clone().filter(|_| !has(Shape::Other))) {
                (Some(along), Some(mut axes)) => {
                    axes[along] = term.fresh_parameters().remove(0);
                    Value::Term(Term::lambda(&axes, &term.apply(&[axes[along].term()]))).at(operand.span)
                }
                _ => with_term(operand, term.clone()),
            });
        }
        Ok(spread)
    }
}

/// The same operand, once it has been turned into a term.
fn with_term(operand: &Argument, term: Term) -> Argument {
    operand.value.shaped_like(term).at(operand.span)
}
