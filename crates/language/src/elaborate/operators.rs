//! Operators, and the chains of them that have one precedence.

use super::Elaborator;
use super::broadcast::Shape;
use super::scalars::power;
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use crate::syntax::Expression;
use crate::{Comparison, Diagnostic, Op, Result, Term};

impl Elaborator {
    pub(super) fn chain(
        &mut self,
        first: &Expression,
        rest: &[(&'static str, Expression)],
        scope: Scope,
    ) -> Result<Value> {
        let mut left = self.argument(first, scope)?;
        match rest[0].0 {
            "&&" | "||" => {
                let is_and = rest[0].0 == "&&";
                let mut parts = vec![self.as_condition(&left)?];
                for (_, right) in rest {
                    let reached: Vec<Term> =
                        parts.iter().map(|p| if is_and { p.clone() } else { p.inside(Op::Not) }).collect();
                    parts.push(self.under(&reached, |this| this.condition(right, scope))?);
                }
                Ok(Term::new(if is_and { Op::And } else { Op::Or }, parts).into())
            }
            "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" => {
                let mut parts = Vec::new();
                for (operator, right) in rest {
                    let right = if *operator == "in" { left.clone() } else { self.argument(right, scope)? };
                    parts.push(self.comparison(operator, &left, &right)?);
                    left = right;
                }
                Ok(if parts.len() == 1 { parts.remove(0) } else { Term::new(Op::And, parts) }.into())
            }
            "+" | "-" | ".+" | ".-" => {
                let mut terms = vec![left];
                for (operator, right) in rest {
                    let right = self.argument(right, scope)?;
                    terms.push(if operator.ends_with('-') { self.unary("-", &right)?.at(right.span) } else { right });
                }
                let is_dotted = rest.iter().any(|link| link.0.starts_with('.'));
                if is_dotted {
                    return self.dotted_sum(terms, rest);
                }
                let sum = self.sum_of(&terms)?;
                let is_matrix =
                    matches!(&sum, Value::Term(term) if term.ty().axes().is_some_and(|axes| axes.len() == 2));
                if let Some(number) = terms.iter().find(|term| is_matrix && term.value.is_scalar()) {
                    let error = Diagnostic::new(number.span, "a number is added to a matrix");
                    return Err(error.help("write `A .+ c` for each entry, or `A + c * I` for the diagonal"));
                }
                Ok(sum)
            }
            _ => {
                let mut follows_dot = false;
                for (operator, right) in rest {
                    let right = self.argument(right, scope)?;
                    if follows_dot && *operator == "×" && !right.value.is_scalar() {
                        let error =
                            Diagnostic::new(left.span.to(right.span), "from the left, this is a number times a vector");
                        return Err(error.help("the triple product is `a ⋅ (b × c)`"));
                    }
                    follows_dot = *operator == "⋅" && self.are_vectors(&left, &right)?;
                    left = self.binary(operator, &left, &right)?.at(left.span.to(right.span));
                    if let Value::Term(term) = &left.value {
                        term.within_limits().map_err(|error| error.or_at(left.span))?;
                    }
                }
                Ok(left.value)
            }
        }
    }

    /// From the left, so that a row or a column spreads over all that stands before its dot.
    fn dotted_sum(&mut self, mut terms: Vec<Argument>, links: &[(&'static str, Expression)]) -> Result<Value> {
        let mut sum = vec![terms.remove(0)];
        let mut shape = self.shape_of(&sum[0])?;
        for (term, (operator, _)) in terms.into_iter().zip(links) {
            let own = self.shape_of(&term)?;
            if operator.starts_with('.') && own != shape && ![own, shape].contains(&Shape::Scalar) {
                let before = self.sum_of(&sum)?.at(sum[0].span.to(sum[sum.len() - 1].span));
                (sum, shape) = (self.spread(&[before, term])?, Shape::Matrix);
            } else {
                shape = if shape == Shape::Scalar { own } else { shape };
                sum.push(term);
            }
        }
        self.sum_of(&sum)
    }

    fn shape_of(&mut self, operand: &Argument) -> Result<Shape> {
        if let Value::Tuple(_) = operand.value { Ok(Shape::Other) } else { Ok(self.shaped(operand)?.1) }
    }

    fn are_vectors(&mut self, left: &Argument, right: &Argument) -> Result<bool> {
        Ok(self.shape_of(left)? == Shape::Column && self.shape_of(right)? == Shape::Column)
    }

    fn comparison(&mut self, operator: &str, left: &Argument, right: &Argument) -> Result<Term> {
        if operator == "in" {
            return Err(Diagnostic::new(left.span, "`in` gives a range to an index")
                .help("write `sum(i in 1:n, ...)`, or compare: `1 <= i <= n`"));
        }
        let (a, b) = (self.real(left, "a real number or an index")?, self.real(right, "a real number or an index")?);
        self.note_comparison(&a, &b, matches!(operator, "==" | "!="));
        // Numbers are compared exactly, whether they have names or not.
        let (a, b) = match (a.exact(), b.exact()) {
            (Some(a), Some(b)) => (Term::number(a.clone()), Term::number(b.clone())),
            _ => (a, b),
        };
        Ok(match operator {
            "==" => Term::compare(Comparison::Equal, a, b),
            "!=" => Term::compare(Comparison::NotEqual, a, b),
            "<" => Term::compare(Comparison::Less, a, b),
            "<=" => Term::compare(Comparison::LessOrEqual, a, b),
            ">" => Term::compare(Comparison::Less, b, a),
            _ => Term::compare(Comparison::LessOrEqual, b, a),
        })
    }

    pub(super) fn sum_of(&mut self, terms: &[Argument]) -> Result<Value> {
        self.entrywise(terms, |_, entries| Ok(Term::new(Op::Add, entries.to_vec())))
    }

    pub(super) fn unary(&mut self, operator: &str, operand: &Argument) -> Result<Value> {
        let operands = std::slice::from_ref(operand);
        match operator {
            "!" => Ok(self.as_condition(operand)?.inside(Op::Not).into()),
            "-" => self.entrywise(operands, |_, entry| Ok(-&entry[0])),
            _ => {
                let conjugate = self.entrywise(operands, |_, entry| Ok(entry[0].conj()))?;
                self.transpose(&conjugate.at(operand.span))
            }
        }
    }

    pub(super) fn binary(&mut self, operator: &str, left: &Argument, right: &Argument) -> Result<Value> {
        let (span, pair) = (left.span.to(right.span), vec![left.clone(), right.clone()]);
        let pair = if operator.starts_with('.') { self.spread(&pair)? } else { pair };
        match operator {
            "|>" => self.apply(right, std::slice::from_ref(left), span),
            "▷" => Ok(Function::Composed(left.value.clone(), right.value.clone()).into()),
            "∘" => Ok(Function::Composed(right.value.clone(), left.value.clone()).into()),
            "⋅" | "×" if !self.are_vectors(left, right)? => self.binary("*", left, right),
            "⋅" => self.dot(left, right).map(Value::from),
            "×" => self.cross(left, right).map(Value::from),
            "*" if !left.value.is_scalar() && !right.value.is_scalar() => self.matrix_product(left, right),
            // `0im` is 0, and stays complex.
            "*" | ".*" => {
                self.entrywise(&pair, |_, entries| Ok((&entries[0] * &entries[1]).promoted_to(entries[1].ty())))
            }
            "/" if !right.value.is_scalar() => {
                let error = Diagnostic::new(right.span, format!("cannot divide by {}", right.value.describe()));
                Err(error.help("divide entry by entry with `./`, or use `solve(A, b)` or `inv(A)`"))
            }
            "/" | "./" => self
                .entrywise(&pair, |_, entries| Ok(&entries[0] * power(&entries[1], &Term::integer(-1), right.span)?)),
            "\\" => self.solve(left, right, span),
            "^" if !left.value.is_scalar() || !right.value.is_scalar() => self.matrix_power(left, right),
            "^" | ".^" => self.entrywise(&pair, |_, entries| power(&entries[0], &entries[1], span)),
            _ => Err(Diagnostic::new(span, "a range is not a value")
                .help("give it to an index, as in `sum(i in 1:n, x(i))`, or take a slice: `x[2:n]`")),
        }
    }
}
