//! An inverse meets its matrix: `inv(A) * A`, `inv(inv(A))`, `det(inv(A))`.

use combdiff_language::{MatrixFunction, Number};
use num_traits::One;

use crate::normal::{Factor, Monomial, Operand, Operation, Polynomial, Store, Substitution, Variable, as_variable};

const INVERSE: Operation = Operation::Matrix(MatrixFunction::Inverse);

impl Store {
    /// The function of a matrix that is itself an inverse, in terms of the matrix that was inverted.
    pub(in crate::normal) fn of_an_inverse(
        &mut self,
        function: MatrixFunction,
        matrix: &Operand,
        own: &[Variable],
    ) -> Option<Polynomial> {
        let (scale, inverse) = matrix.value.as_factor().filter(|(_, factor)| self.is_inverse(factor))?;
        let (batch, last) = inverse.indices.split_at(inverse.indices.len() - 2);
        let (mut inverted, locals) = (self.inverted(inverse), Variable::indices(&matrix.locals));
        let is_apart = !batch.iter().any(|index| matrix.locals.iter().any(|local| local.occurs_in(index)));
        let is_whole = is_apart && inverted.locals[0].domain == matrix.locals[0].domain;
        if is_whole && last == [locals[1].clone(), locals[0].clone()] {
            inverted.locals.reverse();
        } else if !is_whole || last != locals {
            return None;
        }
        let at = |variables: &[Variable]| {
            Some(
                inverted
                    .value
                    .substitute(&Substitution::renaming(&inverted.locals, variables))
                    .scaled(&scale.inverse()?),
            )
        };
        let variables = self.fresh_like(&matrix.locals);
        let operand = Operand::over(&variables, &at(&variables)?);
        match function {
            MatrixFunction::Inverse => at(own),
            MatrixFunction::Determinant => {
                let determinant = self.matrix(function, &operand, own);
                self.power(&determinant, (-1).into())
            }
            // The two complex logarithms differ where the determinant is negative.
            MatrixFunction::LogDeterminant => {
                self.is_plainly_real(&operand.value).then(|| self.matrix(function, &operand, own).negated())
            }
            MatrixFunction::LogAbsDeterminant => Some(self.matrix(function, &operand, own).negated()),
            MatrixFunction::Adjugate => None,
        }
    }

    fn is_inverse(&self, factor: &Factor) -> bool {
        self[factor.node].operation == INVERSE && factor.exponent.is_one()
    }

    /// The matrix that the factor is an entry of the inverse of.
    fn inverted(&self, inverse: &Factor) -> Operand {
        let node = &self[inverse.node];
        let value = self.operand_at(inverse).value;
        node.operands[0].with_value(if inverse.conjugate { self.conjugate(&value) } else { value })
    }

    /// The value with each product of an inverse and its matrix as the identity.
    pub(crate) fn without_inverse_pairs(&mut self, mut value: Polynomial) -> Polynomial {
        for term in &mut value.terms {
            if term.1.factors.len() > 1 && term.1.factors.iter().any(|factor| self.is_inverse(factor)) {
                while let Some((scale, shorter)) = self.cancel_an_inverse(&term.1) {
                    *term = (&term.0 * &scale, shorter);
                }
            }
        }
        value
    }

    fn cancel_an_inverse(&mut self, monomial: &Monomial) -> Option<(Number, Monomial)> {
        let (scale, monomial) = self.resolve(monomial)?;
        let (summed, factors) = self.with_fresh_sums(&monomial);
        let inverses: Vec<usize> = (0..factors.len()).filter(|&position| self.is_inverse(&factors[position])).collect();
        let shorter =
            inverses.into_iter().flat_map(|position| [(position, 0), (position, 1)]).find_map(|(position, side)| {
                let mut others = factors.clone();
                let inverse = others.remove(position);
                self.cancel_on_side(&inverse, side, others, summed.clone())
            });
        shorter?.scaled(&scale).terms.pop()
    }

    /// `Σⱼ inv(A)(i, j) · A(j, k)` is `δ(i, k)`. `side` tells whether `j` is the inverse's row or its column.
    fn cancel_on_side(
        &mut self,
        inverse: &Factor,
        side: usize,
        mut others: Vec<Factor>,
        mut summed: Vec<Variable>,
    ) -> Option<Polynomial> {
        let (matrix, ends) = (self.inverted(inverse), &inverse.indices[inverse.indices.len() - 2..]);
        let axis = &matrix.locals[0].domain;
        let j = as_variable(&ends[side]).filter(|j| summed.contains(j) && j.domain == *axis)?;
        if inverse.indices.iter().filter(|index| j.occurs_in(index)).count() > 1 {
            return None;
        }
        // A matrix that is a product stands in the term as its factors, which form a chain from `j`.
        let body = matrix
            .value
            .as_factor()
            .and_then(|(_, factor)| self[factor.node].body())
            .filter(|body| body.terms.len() == 1);
        let most = body.map_or(1, |body| body.factors().count());
        let (mut chain, mut inner) = (Vec::<Factor>::new(), vec![j.clone()]);
        loop {
            chain.extend(others.extract_if(.., |factor| inner.iter().any(|variable| factor.mentions(variable))));
            if chain.is_empty() || chain.len() > most {
                return None;
            }
            let entry = Polynomial::term(Number::one(), Monomial::summing(&inner[1..], &chain));
            let entry = self.grouped(&entry);
            let places = entry.factors().flat_map(|factor| factor.indices.clone()).collect::<Vec<_>>();
            for k in places.into_iter().filter(|k| !j.occurs_in(k)) {
                let indices = if side == 1 { [j.index(), k.clone()] } else { [k.clone(), j.index()] };
                let wanted = self.collect(&matrix.value.substitute(&Substitution::new(&matrix.locals, &indices)));
                let entry = self.collect(&entry);
                if let ([(scale, own)], [(divisor, its)]) = (&entry.terms[..], &wanted.terms[..])
                    && own == its
                {
                    others.push(self.zero(axis.clone(), ends[1 - side].minus(&k)));
                    summed.retain(|variable| !inner.contains(variable));
                    return Some(Polynomial::term(scale * &divisor.inverse()?, Monomial::summing(&summed, &others)));
                }
            }
            let is_next =
                |v: &&Variable| !inner.contains(v) && !inverse.mentions(v) && chain.iter().any(|f| f.mentions(v));
            inner.push(summed.iter().find(is_next)?.clone());
        }
    }
}
