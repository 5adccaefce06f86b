//! The logarithm of a product is taken factor by factor, where a factor could leave the range of a number: an
//! exponential, a determinant, a product of many entries, or a sum of exponentials.

use combdiff_language::{MatrixFunction, Number, Primitive, Reduction};

use crate::normal::{Factor, Monomial, Operand, Operation, Polynomial, Store, Substitution};

/// Definitions and absolute values inside one another that are opened.
const MOST_DEPTH: usize = 3;

/// A real value as `rest · exp(logarithm)`.
struct Split {
    logarithm: Polynomial,
    rest: Polynomial,
}

impl Store {
    pub(crate) fn logarithm_by_factors(&mut self, value: &Polynomial) -> Option<Polynomial> {
        let value = self.flattened(value);
        // `log(det(A))` is `logdet(A)`, which knows the sign too.
        if let Some((scale, factor)) = value.as_factor()
            && let Operation::Matrix(MatrixFunction::Determinant) = self[factor.node].operation
            && self[factor.node].is_real()
            && scale.is_positive()
            && factor.exponent.numer() % 2 != 0
        {
            let logarithm = self.matrix(MatrixFunction::LogDeterminant, &self.operand_at(factor), &[]);
            let constant = self.scalar(Primitive::Log, &[Polynomial::constant(scale.clone())]);
            return Some(logarithm.scaled(&factor.exponent.into()).plus(constant));
        }
        let Split { logarithm, rest } = self.split(&value, false, MOST_DEPTH)?;
        Some(logarithm.plus(self.scalar(Primitive::Log, &[rest])))
    }

    pub(crate) fn logarithm_of_softmax(&mut self, entry: &Factor) -> Polynomial {
        let exponents = self.operand_at(entry);
        let own = &entry.indices[entry.indices.len() - exponents.locals.len()..];
        let exponent = exponents.value.substitute(&Substitution::new(&exponents.locals, own));
        exponent.plus(self.reduce(Reduction::LogSumExp, &exponents).negated())
    }

    /// With `is_sized`, only the size of the value counts, so it may be complex and its rest may have another sign.
    fn split(&mut self, value: &Polynomial, is_sized: bool, depth: usize) -> Option<Split> {
        let [(coefficient, Monomial { factors, summed })] = &value.terms[..] else { return None };
        let is_paired = |factor: &Factor| factors.contains(&Factor { conjugate: !factor.conjugate, ..factor.clone() });
        let is_real = coefficient.is_real() && factors.iter().all(|f| self[f.node].is_real() || is_paired(f));
        if !summed.is_empty() || !(is_real || is_sized) || factors.iter().any(|factor| self[factor.node].is_guard()) {
            return None;
        }
        let mut whole = Split { logarithm: Polynomial::default(), rest: Polynomial::constant(coefficient.clone()) };
        for factor in factors {
            let is_even = factor.exponent.is_integer() && (factor.exponent.numer() % 2 == 0 || is_paired(factor));
            let is_sized = is_even || (is_sized && factor.exponent.is_integer());
            let entry = Factor::new(factor.node, factor.indices.clone());
            let part = self.split_entry(&entry, is_sized, depth).and_then(|Split { logarithm, rest }| {
                let rest = if factor.conjugate { self.conjugate(&rest) } else { rest };
                Some((logarithm.scaled(&factor.exponent.into()), self.power(&rest, factor.exponent)?))
            });
            let (logarithm, rest) = part.unwrap_or_else(|| (Polynomial::default(), factor.clone().into()));
            whole = Split { logarithm: whole.logarithm.plus(logarithm), rest: whole.rest.times(&rest) };
        }
        (!whole.logarithm.is_zero()).then_some(whole)
    }

    fn split_entry(&mut self, entry: &Factor, is_sized: bool, depth: usize) -> Option<Split> {
        let node = self[entry.node].clone();
        let positive = |logarithm| Some(Split { logarithm, rest: Polynomial::one() });
        let operand = node.operands.first().map(|_| self.operand_at(entry))?;
        match node.operation {
            Operation::Scalar(Primitive::Exp) if node.is_real() => positive(operand.value),
            Operation::Matrix(MatrixFunction::Determinant) if is_sized => {
                positive(self.matrix(MatrixFunction::LogAbsDeterminant, &operand, &[]))
            }
            Operation::Weights(Reduction::LogSumExp) => positive(self.logarithm_of_softmax(entry)),
            Operation::Reduce(Reduction::Product) if self.is_plainly_real(&operand.value) => {
                let (over, factor) = self.opened(&operand);
                let factor = self.flattened(&factor);
                let inner = self.split(&factor, is_sized, depth);
                let Split { logarithm, rest } =
                    inner.unwrap_or(Split { logarithm: Polynomial::default(), rest: factor });
                let (size, sign) = match rest.as_constant().filter(Number::is_positive) {
                    Some(_) => (rest, Polynomial::one()),
                    None => (
                        self.scalar(Primitive::Abs, std::slice::from_ref(&rest)),
                        self.scalar(Primitive::Sign, &[rest]),
                    ),
                };
                let logarithm = logarithm.plus(self.scalar(Primitive::Log, &[size])).summed_over(&over);
                let sign = if is_sized { Polynomial::one() } else { sign };
                Some(Split { logarithm, rest: self.reduce(Reduction::Product, &Operand::over(&over, &sign)) })
            }
            Operation::Scalar(Primitive::Abs) if depth > 0 => {
                let Split { logarithm, rest } = self.split(&operand.value, true, depth - 1)?;
                let is_settled = rest.as_constant().is_some_and(|number| number.is_positive());
                Some(Split { logarithm, rest: if is_settled { rest } else { self.scalar(Primitive::Abs, &[rest]) } })
            }
            Operation::Sum if depth > 0 => match self.as_log_sum_exp(&entry.clone().into()) {
                Some(logarithm) => positive(logarithm),
                None => self.split(&operand.value, is_sized, depth - 1),
            },
            _ => None,
        }
    }
}
