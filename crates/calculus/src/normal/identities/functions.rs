//! A scalar function of an argument of a known form: `log(det(A))`, `log(1 + exp(x))`, `angle(x + im * y)`.

use combdiff_language::{MatrixFunction, Number, Primitive};
use num_traits::One;

use crate::normal::{Operation, Polynomial, Store};

impl Store {
    pub(in crate::normal) fn simpler_function(
        &mut self,
        primitive: Primitive,
        arguments: &[Polynomial],
    ) -> Option<Polynomial> {
        if arguments.iter().all(Polynomial::is_zero) {
            return primitive.row().at_zero.map(|value| Polynomial::constant(value.into()));
        }
        if primitive == Primitive::Log && arguments[0] == Polynomial::one() {
            return Some(Polynomial::default());
        }
        if let (Primitive::Pow, Some(exponent)) =
            (primitive, arguments.last()?.as_constant().and_then(|c| c.to_ratio()))
        {
            return if exponent == 0.into() { Some(Polynomial::one()) } else { self.power(&arguments[0], exponent) };
        }
        let one = Polynomial::constant(i64::from(primitive == Primitive::Log1p).into());
        if matches!(primitive, Primitive::Log | Primitive::Log1p)
            && let Some(exponent) = self.exponent_after_one(&arguments[0].clone().plus(one))
        {
            return Some(self.apply(Primitive::Softplus, &[exponent]));
        }

        if primitive == Primitive::Angle
            && let Some([x, y]) = self.real_parts(&arguments[0]).filter(|[_, y]| !y.is_zero())
        {
            return Some(self.apply(Primitive::Atan2, &[y, x]));
        }
        let (_, inner) =
            arguments[0].as_factor().filter(|(scale, f)| scale.is_one() && f.exponent.is_one() && !f.conjugate)?;
        let is_determinant = self[inner.node].operation == Operation::Matrix(MatrixFunction::Determinant);
        (primitive == Primitive::Log && is_determinant)
            .then(|| self.matrix(MatrixFunction::LogDeterminant, &self.operand_at(inner), &[]))
    }

    /// The real `u` of `1 + exp(u)`. Its logarithm and its reciprocal have forms that do not overflow.
    pub(in crate::normal) fn exponent_after_one(&self, value: &Polynomial) -> Option<Polynomial> {
        let opened =
            self.without_bracket(value).filter(|_| !value.factors().any(|factor| self[factor.node].is_defined()));
        let mut terms = opened.unwrap_or_else(|| value.clone()).terms;
        terms.sort_by_key(|term| term.1.factors.len());
        let (one, rest) = terms.split_first()?;
        let rest = Polynomial { terms: rest.to_vec() };
        let (scale, power) = rest.as_factor().filter(|_| *one == Polynomial::one().terms[0])?;
        let node = &self[power.node];
        let is_plain = scale.is_one() && power.exponent.is_one() && node.is_real() && !node.is_defined();
        (is_plain && node.operation == Operation::Scalar(Primitive::Exp)).then(|| self.operand_at(power).value)
    }

    /// The real and the imaginary part, if the factors of the value, or of the bracket that it is, are all real.
    pub(crate) fn real_parts(&self, value: &Polynomial) -> Option<[Polynomial; 2]> {
        let opened = self.without_bracket(value).filter(|_| value.factors().any(|factor| !self[factor.node].is_real()));
        let value = opened.as_ref().unwrap_or(value);
        let part = |part: fn(&Number) -> Number| {
            value.terms.iter().map(|(scale, term)| Polynomial::term(part(scale), term.clone())).sum()
        };
        value.factors().all(|factor| self[factor.node].is_real()).then(|| [part(Number::re), part(Number::im)])
    }
}
