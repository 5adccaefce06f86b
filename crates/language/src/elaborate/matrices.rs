//! Matrix notation, which is short for sums over indices and becomes them here.

use super::Elaborator;
use super::broadcast::Shape;
use super::builtins::Builtin;
use super::inference::Fallback;
use super::scalars::power;
use super::value::{Argument, Value};
use crate::{Comparison, Diagnostic, Domain, MatrixFunction, Op, Primitive, Reduction, Result, Sharing, Size, Span};
use crate::{Term, Type, Variable, limits};
use combdiff_operations::Demand;

impl Elaborator {
    /// `I`, which takes its size from the place where it stands.
    pub(super) fn identity(&mut self, span: Span) -> Term {
        Term::identity(&self.inference.domain(Fallback::Identity, span))
    }

    /// `I(n)`
    pub(super) fn identity_of_size(&mut self, size: &Argument) -> Result<Term> {
        Ok(Term::identity(&Domain::up_to(self.size(size)?)))
    }

    /// Whether it is a matrix only because an `I` stands in it.
    pub(super) fn is_identity_alone(&self, operand: &Argument) -> bool {
        let Value::Term(term) = &operand.value else { return false };
        term.ty().axes().is_some_and(|axes| axes.iter().any(|axis| self.inference.is_of_an_identity(axis)))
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

    pub(super) fn matrix_product(&mut self, left: &Argument, right: &Argument) -> Result<Value> {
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

    pub(super) fn matrix_power(&mut self, base: &Argument, exponent: &Argument) -> Result<Value> {
        let count = if let Value::Term(term) = &exponent.value { term.as_integer() } else { None };
        let (Some(count), (_, Shape::Matrix)) =
            (count.filter(|count| count.abs() <= limits::MATRIX_POWER), self.shaped(base)?)
        else {
            return self.any_power(base, exponent);
        };
        let matrix = self.square(base)?;
        let factor = if count < 0 { matrix.inside(Op::Matrix(MatrixFunction::Inverse)) } else { matrix.clone() };
        let factor = Value::Term(factor.define("", Sharing::Shared)).at(base.span);
        if count == 0 {
            return Ok(Term::identity(&matrix.sides()[0]).into());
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

    pub(super) fn matrix_function(
        &mut self,
        function: MatrixFunction,
        operand: &Argument,
        span: Span,
    ) -> Result<Value> {
        if function == MatrixFunction::Inverse && operand.value.is_scalar() {
            return Ok(power(&self.tensor(operand)?, &Term::integer(-1), span)?.into());
        }
        let matrix = match function.row().demands {
            Demand::Square => self.square(operand)?,
        };
        self.require_discrete(&matrix, span);
        Ok(matrix.inside(Op::Matrix(function)).into())
    }

    pub(super) fn solve(&mut self, matrix: &Argument, right: &Argument, span: Span) -> Result<Value> {
        let inverse = self.matrix_function(MatrixFunction::Inverse, matrix, span)?;
        self.binary("*", &inverse.at(matrix.span), right)
    }

    pub(super) fn diagonal(&mut self, operand: &Argument) -> Result<Term> {
        let matrix = self.square(operand)?;
        let index = &matrix.fresh_parameters()[..1];
        Ok(Term::lambda(index, &matrix.apply(&[index[0].term(), index[0].term()])))
    }

    pub(super) fn diagonal_matrix(&mut self, operand: &Argument) -> Result<Term> {
        let (vector, shape) = self.shaped(operand)?;
        if !matches!(shape, Shape::Column | Shape::Row) {
            return Err(Diagnostic::new(
                operand.span,
                format!("`diagm` takes a vector, not {}", vector.ty().describe()),
            ));
        }
        let (indices, entry) = vector.open();
        let column = Variable::fresh("", indices[0].ty().clone());
        Ok(Term::lambda(
            &[indices[0].clone(), column.clone()],
            &Term::delta(&indices[0].term(), &column.term(), &entry),
        ))
    }

    pub(super) fn dot(&mut self, left: &Argument, right: &Argument) -> Result<Term> {
        let (a, b) = (self.tensor(left)?, self.tensor(right)?);
        self.inference.unify_shapes(a.ty(), b.ty(), [left.span, right.span])?;
        Ok(a.dot(&b))
    }

    pub(super) fn cross(&mut self, left: &Argument, right: &Argument) -> Result<Term> {
        let triple = Type::function(vec![Type::Index(Domain::up_to(Size::constant(3)))], Type::Real);
        let [a, b] = [self.tensor(left)?, self.tensor(right)?];
        for (vector, argument) in [(&a, left), (&b, right)] {
            self.inference.unify_shapes(&triple, vector.ty(), [left.span.to(right.span), argument.span])?;
        }
        let (indices, sign) = Term::new(Op::LeviCivita, Vec::new()).open();
        let product = sign * a.apply(&[indices[1].term()]) * b.apply(&[indices[2].term()]);
        Ok(Term::lambda(&indices[..1], &Term::sum(&indices[1..], &product)))
    }

    /// Over all entries, of a matrix too.
    pub(super) fn norm(&mut self, operand: &Argument, order: Option<&Argument>, span: Span) -> Result<Value> {
        let tensor = self.tensor(operand)?;
        let order = order.map_or(Ok(Term::integer(2)), |order| self.real(order, "the order of a norm"))?;
        let each = |primitive| tensor.map(|entry| Term::scalar(primitive, vec![entry.clone()]));
        let extreme =
            [Reduction::Max, Reduction::Min].into_iter().find(|&reduction| order == -Term::identity_of(reduction));
        Ok(match (order.as_integer(), extreme) {
            (Some(2), _) => each(Primitive::Abs2).total().pow((1, 2).into()).into(),
            (Some(0), _) => {
                let counts = |size: &Term| {
                    Term::when(&Term::compare(Comparison::NotEqual, size.clone(), Term::integer(0)), &Term::integer(1))
                };
                each(Primitive::Abs).map(counts).total().into()
            }
            (_, Some(reduction)) => {
                let sizes = Value::Term(each(Primitive::Abs)).at(operand.span);
                self.builtin(Builtin::Reduce(reduction), &[sizes], span)?
            }
            _ => {
                let (indices, size) = each(Primitive::Abs).open_fully();
                let total = Term::sum(&indices, &power(&size, &order, span)?);
                power(&total, &power(&order, &Term::integer(-1), span)?, span)?.into()
            }
        })
    }
}
