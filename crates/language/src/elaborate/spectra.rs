//! Functions of a whole matrix, and its decompositions. Whether a matrix is Hermitian is proved in the normal form.

use super::Elaborator;
use super::broadcast::Shape;
use super::builtins::Builtin;
use super::scalars::power;
use super::value::{Argument, Value};
use crate::{Decomposition, Diagnostic, Domain, Family, MatrixFunction, Op, Primitive, Result, Span};
use crate::{Term, Type, Variable};

impl Elaborator {
    /// Whether the call is one such as `log(H)`, which does not act on each entry.
    pub(super) fn acts_on_whole_matrix(&mut self, builtin: Builtin, arguments: &[Argument]) -> Result<bool> {
        let has_version = match builtin {
            Builtin::Scalar(function) => function.row().has_matrix_function,
            _ => matches!(builtin, Builtin::Sqrt | Builtin::Logarithm { .. }),
        };
        if !has_version || arguments.len() > 1 || self.shaped(&arguments[0])?.1 != Shape::Matrix {
            return Ok(false);
        }
        let (name, span) = (builtin.name(), arguments[0].span);
        if self.is_identity_alone(&arguments[0]) {
            let error = Diagnostic::new(span, format!("`{name}` is taken of a matrix whose size nothing gives"));
            return Err(error.help("`I` is the identity matrix, and the imaginary unit is `im`"));
        }
        Ok(true)
    }

    /// `matrices` are the matrix and the directions.
    pub(super) fn matfun(&mut self, function: &Argument, matrices: &[Argument], span: Span) -> Result<Value> {
        let [axis, _] = self.square(&matrices[0])?.sides();
        let function = self.scalar_function(function, &axis)?;
        let (parameters, value) = function.open();
        let is_alone = value.arguments().first() == Some(&parameters[0].term());
        let (family, parameter) = match (value.op(), value.arguments()) {
            (Op::Scalar(Primitive::Exp), _) if is_alone => (Family::Exponential, Term::integer(0)),
            (Op::Power(whole), _) if is_alone && whole.is_integer() && *whole.numer() > 0 => {
                (Family::Power, Term::integer(*whole.numer()))
            }
            (Op::Scalar(Primitive::Pow), [_, whole])
                if is_alone && self.is_whole(whole) && !whole.mentions(&parameters[1]) =>
            {
                (Family::Power, whole.clone())
            }
            _ => (Family::Spectrum, function),
        };
        self.of_square(family, &parameter, matrices, span)
    }

    pub(super) fn svdfun(&mut self, function: &Argument, matrices: &[Argument]) -> Result<Value> {
        let (matrix, least) = self.rectangle(&matrices[0])?;
        let parameter = self.scalar_function(function, &least)?;
        if parameter.ty().is_complex() {
            let error = Diagnostic::new(function.span, "`svdfun` takes a function with real values");
            return Err(error.help("apply it to the real and the imaginary part, and add them"));
        }
        Ok(Term::frechet(Family::Singular, &parameter, &matrix, &self.directions(&matrix, matrices)?).into())
    }

    pub(super) fn of_square(
        &mut self,
        family: Family,
        parameter: &Term,
        matrices: &[Argument],
        span: Span,
    ) -> Result<Value> {
        let matrix = self.square(&matrices[0])?;
        self.require_discrete(&matrix, span);
        Ok(Term::frechet(family, parameter, &matrix, &self.directions(&matrix, matrices)?).into())
    }

    /// The matrices after the first, which have its shape.
    fn directions(&mut self, first: &Term, matrices: &[Argument]) -> Result<Vec<Term>> {
        let shape = first.ty().with_element(Type::Complex);
        matrices[1..].iter().map(|direction| self.conform(direction, &shape, matrices[0].span)).collect()
    }

    /// A function of a number, or of a number and its position on the axis, as a lambda of both.
    fn scalar_function(&mut self, function: &Argument, axis: &Domain) -> Result<Term> {
        let stated = function.value.stated_parameters();
        let name = |position: usize, usual| stated.get(position).map_or(usual, |parameter| &*parameter.name);
        let parameters =
            [Variable::fresh(name(0, "e"), Type::Real), Variable::fresh(name(1, ""), Type::over(axis.clone()))];
        let count = match &function.value {
            Value::Function(_) => stated.len(),
            Value::Term(term) if let Some(signature) = term.ty().signature() => signature.parameters.len(),
            other => {
                let error = Diagnostic::new(function.span, format!("expected a function, found {}", other.describe()));
                return Err(error.help("the function comes first: `matfun(e -> 1 / (1 + e^2), H)`"));
            }
        };
        let value = self.value_at(function, &parameters[..if count == 2 { 2 } else { 1 }], None)?;
        let value = self.scalar(&Value::from(value).at(function.span), "a number for each value of the spectrum")?;
        Ok(Term::lambda(&parameters, &value))
    }

    fn is_whole(&self, term: &Term) -> bool {
        let is_discrete =
            |part: &Term| part.index_domain().is_some_and(|own| !self.inference.resolve(&own).is_continuous());
        term.as_index().is_some_and(|index| index.parts().all(is_discrete))
    }

    /// A power with a matrix in it that is not written out as a product.
    pub(super) fn any_power(&mut self, base: &Argument, exponent: &Argument) -> Result<Value> {
        let span = base.span.to(exponent.span);
        match (self.shaped(base)?, self.shaped(exponent)?) {
            ((_, Shape::Matrix), (whole, Shape::Scalar)) if self.is_whole(&whole) => {
                let is_negative = whole
                    .as_index()
                    .is_some_and(|index| index.constant <= 0 && index.terms().iter().all(|(_, count)| *count < 0));
                if !is_negative {
                    return self.of_square(Family::Power, &whole, std::slice::from_ref(base), span);
                }
                let inverse = self.matrix_function(MatrixFunction::Inverse, base, span)?;
                self.of_square(Family::Power, &-whole, &[inverse.at(base.span)], span)
            }
            ((_, Shape::Matrix), (exponent, Shape::Scalar)) => {
                let [axis, _] = self.square(base)?.sides();
                let parameters = [Variable::fresh("e", Type::Real), Variable::fresh("", Type::over(axis))];
                let function = Term::lambda(&parameters, &power(&parameters[0].term(), &exponent, span)?);
                self.of_square(Family::Spectrum, &function, std::slice::from_ref(base), span)
            }
            _ => Err(Diagnostic::new(span, "`^` takes two numbers, or a square matrix and a number")
                .help("for a power of each entry write `x .^ 2`")),
        }
    }

    pub(super) fn decompose(&mut self, asked: Decomposition, operand: &Argument, span: Span) -> Result<Value> {
        let (matrix, least) = if asked.row().needs_hermitian {
            let matrix = self.square(operand)?;
            self.require_discrete(&matrix, span);
            let [axis, _] = matrix.sides();
            // A triangle needs an order of its rows, which a lattice lacks.
            if asked == Decomposition::Cholesky {
                self.length_from_one(&axis, operand.span)?;
            }
            (matrix, axis)
        } else {
            self.rectangle(operand)?
        };
        let matrix = matrix.shared();
        let mut parts = match asked {
            Decomposition::Eigenvalues => vec![matrix.decomposed(Decomposition::Eigen, &least).remove(0)],
            Decomposition::SingularValues => vec![matrix.decomposed(Decomposition::Svd, &least).remove(1)],
            Decomposition::Eigen | Decomposition::Svd | Decomposition::Cholesky | Decomposition::Qr => {
                matrix.decomposed(asked, &least)
            }
        };
        Ok(if parts.len() == 1 { parts.remove(0) } else { Term::new(Op::Tuple, parts) }.into())
    }

    /// A matrix of any shape, and the axis of its smaller side.
    fn rectangle(&mut self, operand: &Argument) -> Result<(Term, Domain)> {
        let (matrix, Shape::Matrix) = self.shaped(operand)? else {
            return Err(Diagnostic::new(
                operand.span,
                format!("expected a matrix, found {}", operand.value.describe()),
            ));
        };
        let [rows, columns] = matrix.sides();
        let sides = [self.length_from_one(&rows, operand.span)?, self.length_from_one(&columns, operand.span)?];
        Ok((matrix, Domain::up_to(self.least_of(sides, operand.span))))
    }
}
