//! Operators. Matrix notation is short for index forms, and becomes them here.

use super::Elaborator;
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use crate::syntax::Expression;
use crate::{
    Comparison, Diagnostic, MatrixFunction, Op, Primitive, Result, Sharing, Span, Term, Type, Variable, limits,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Scalar,
    Column,
    Row,
    Matrix,
    Other,
}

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
                let sum = self.sum_of(&terms)?;
                let is_matrix =
                    matches!(&sum, Value::Term(term) if term.ty().axes().is_some_and(|axes| axes.len() == 2));
                let is_dotted = rest.iter().any(|link| link.0.starts_with('.'));
                if let Some(number) = terms.iter().find(|term| is_matrix && !is_dotted && term.value.is_scalar()) {
                    let error = Diagnostic::new(number.span, "a number is added to a matrix");
                    return Err(error.help("write `A .+ c` for each entry, or `A + c * A^0` for the diagonal"));
                }
                Ok(sum)
            }
            _ => {
                for (operator, right) in rest {
                    let right = self.argument(right, scope)?;
                    left = self.binary(operator, &left, &right)?.at(left.span.to(right.span));
                    if let Value::Term(term) = &left.value {
                        term.within_limits().map_err(|error| error.or_at(left.span))?;
                    }
                }
                Ok(left.value)
            }
        }
    }

    fn comparison(&mut self, operator: &str, left: &Argument, right: &Argument) -> Result<Term> {
        if operator == "in" {
            return Err(Diagnostic::new(left.span, "`in` gives a range to an index")
                .help("write `sum(i in 1:n, ...)`, or compare: `1 <= i <= n`"));
        }
        let (a, b) = (self.real(left, "a real number or an index")?, self.real(right, "a real number or an index")?);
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
            self.inference.unify_shapes(like.ty(), term.ty(), [first.span, operand.span])?;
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
        self.entrywise(arguments, |this, entries| {
            let entries: Vec<Argument> =
                entries.iter().zip(arguments).map(|(e, a)| Value::Term(e.clone()).at(a.span)).collect();
            this.under(&[], |this| {
                let value = this.apply(function, &entries, span)?;
                this.scalar(&value.at(span), "a number for each entry")
            })
        })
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

    pub(super) fn transpose(&mut self, operand: &Argument) -> Result<Value> {
        match self.shaped(operand)? {
            (term, Shape::Scalar | Shape::Row) => Ok(term.into()),
            (term, Shape::Column) => Ok(Value::Row(term)),
            (term, Shape::Matrix) => {
                let (mut indices, entry) = term.open();
                indices.reverse();
                Ok(Term::lambda(&indices, &entry).into())
            }
            (term, Shape::Other) => {
                let error = Diagnostic::new(operand.span, format!("{} has no transpose", term.ty().describe()));
                Err(error.help("write `conj(T)`, or conjugate an entry: `T(i, j, k)'`"))
            }
        }
    }

    pub(super) fn binary(&mut self, operator: &str, left: &Argument, right: &Argument) -> Result<Value> {
        let (span, pair) = (left.span.to(right.span), [left.clone(), right.clone()]);
        match operator {
            "|>" => self.apply(right, std::slice::from_ref(left), span),
            "▷" => Ok(Function::Composed(left.value.clone(), right.value.clone()).into()),
            "∘" => Ok(Function::Composed(right.value.clone(), left.value.clone()).into()),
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
            "\\" => self.builtin("solve", &pair, span),
            "^" if !left.value.is_scalar() || !right.value.is_scalar() => self.matrix_power(left, right),
            "^" | ".^" => self.entrywise(&pair, |_, entries| power(&entries[0], &entries[1], span)),
            _ => Err(Diagnostic::new(span, "a range is not a value")
                .help("give it to an index: `sum(i in 1:n, x(i))`; there are no slices")),
        }
    }

    fn matrix_product(&mut self, left: &Argument, right: &Argument) -> Result<Value> {
        let ((a, first), (b, second)) = (self.shaped(left)?, self.shaped(right)?);
        let (mut rows, mut columns) = (a.fresh_parameters(), b.fresh_parameters());
        let inner: Vec<Variable> = match (first, second) {
            (Shape::Column, Shape::Row) => Vec::new(),
            (Shape::Row | Shape::Matrix, Shape::Column | Shape::Matrix) => {
                let (own, other) = (rows.split_off(rows.len() - 1), columns.remove(0));
                let axis = |variable: &Variable| Type::function(vec![variable.ty().clone()], Type::Real);
                self.inference.unify_shapes(&axis(&own[0]), &axis(&other), [left.span, right.span])?;
                own
            }
            _ => {
                let describe = |operand: &Argument, term: &Term| {
                    if let Value::Row(_) = operand.value { operand.value.describe() } else { term.ty().describe() }
                };
                let error = Diagnostic::new(
                    left.span.to(right.span),
                    format!("{} times {} is no matrix product", describe(left, &a), describe(right, &b)),
                );
                return Err(error.help("write `x' * y` or `dot(x, y)` for an inner product, `x .* y` entry by entry, or a sum over indices"));
            }
        };
        let at = |tensor: &Term, indices: [&[Variable]; 2]| tensor.apply(&Variable::terms(&indices.concat()));
        let entry = Term::sum(&inner, &(at(&a, [&rows, &inner]) * at(&b, [&inner, &columns])));
        let product = Term::lambda(&[rows, columns].concat(), &entry);
        Ok(if (first, second) == (Shape::Row, Shape::Matrix) { Value::Row(product) } else { product.into() })
    }

    fn matrix_power(&mut self, base: &Argument, exponent: &Argument) -> Result<Value> {
        let count = if let Value::Term(term) = &exponent.value { term.as_integer() } else { None };
        let (Some(count), (_, Shape::Matrix)) =
            (count.filter(|count| count.abs() <= limits::MATRIX_POWER), self.shaped(base)?)
        else {
            let message =
                format!("`^` takes numbers, or a square matrix and a whole number up to {}", limits::MATRIX_POWER);
            return Err(
                Diagnostic::new(base.span.to(exponent.span), message).help("for a power of each entry write `x .^ 2`")
            );
        };
        let matrix = self.square(base)?;
        let factor = if count < 0 { matrix.inside(Op::Matrix(MatrixFunction::Inverse)) } else { matrix.clone() };
        let factor = Value::Term(factor.define("", Sharing::Shared)).at(base.span);
        if count == 0 {
            let indices = matrix.fresh_parameters();
            return Ok(
                Term::lambda(&indices, &Term::delta(&indices[0].term(), &indices[1].term(), &Term::integer(1))).into()
            );
        }
        (1..count.abs())
            .try_fold(factor.value.clone(), |product, _| self.matrix_product(&product.at(base.span), &factor))
    }

    pub(super) fn square(&mut self, operand: &Argument) -> Result<Term> {
        let (matrix, shape) = self.shaped(operand)?;
        let (Shape::Matrix, Some([rows, columns])) =
            (shape, matrix.ty().axes().as_deref().map(<[_]>::to_vec).and_then(|axes| <[_; 2]>::try_from(axes).ok()))
        else {
            return Err(Diagnostic::new(
                operand.span,
                format!("expected a square matrix, found {}", matrix.ty().describe()),
            ));
        };
        self.inference.unify(&rows, &columns, [operand.span; 2])?;
        Ok(matrix)
    }
}

pub(super) fn power(base: &Term, exponent: &Term, span: Span) -> Result<Term> {
    let Some(ratio) = exponent.as_number().and_then(crate::Number::to_ratio) else {
        return Ok(Term::scalar(Primitive::Pow, vec![base.clone(), exponent.clone()]));
    };
    match base.as_number() {
        Some(number) if number.is_zero() && *ratio.numer() < 0 => Err(Diagnostic::new(span, "division by zero")),
        Some(number) if number.is_real() && number.leads_with_minus() && !ratio.is_integer() => {
            Err(Diagnostic::new(span, "a negative number has no real root").help("the imaginary unit is `im`"))
        }
        _ => Ok(base.pow(ratio)),
    }
}
