//! Finds the functions of a matrix that a program spells with vectors, before it is differentiated.
//!
//! A sum over columns in which each vector meets its own conjugate, `Σᵢ V(a, i) w(i) V(b, i)'`, is the function `w` of
//! the matrix, whatever stands at `a` and `b`. It has a derivative at repeated values, which the vectors lack.

use combdiff_language::{Family, Number, Primitive, Result};

use super::moving::Moving;
use crate::normal::{Factor, Index, Monomial, Operation, Polynomial, Substitution, Variable};
use crate::normalise::{Normaliser, Tensor};

/// Brackets that are opened in one term to let its vectors meet, and the factors that a term may come to.
const MOST_BRACKETS: usize = 128;
const MOST_FACTORS: usize = 48;

/// A term with fresh variables for those that it sums over.
#[derive(Clone)]
struct Product {
    summed: Vec<Variable>,
    factors: Vec<Factor>,
}

impl Normaliser {
    /// The term with its pairs of vectors as functions. Brackets stay closed unless that finds a pair.
    pub(super) fn paired(&mut self, monomial: &Monomial, moving: &Moving) -> Result<Polynomial> {
        let unchanged = Polynomial::term(Number::one(), monomial.clone());
        let (mut pending, mut result) = (unchanged.terms.clone(), Polynomial::default());
        let (mut brackets, mut has_paired) = (0, false);
        while let Some((scale, term)) = pending.pop() {
            let opens = |factor: &Factor| {
                moving.brackets.contains(&factor.node)
                    && factor.exponent.is_integer()
                    && (1..=4).contains(factor.exponent.numer())
            };
            let next = if let Some(position) = term.factors.iter().position(opens) {
                brackets += 1;
                if brackets > MOST_BRACKETS || term.factors.len() > MOST_FACTORS {
                    return Ok(unchanged);
                }
                let mut term = term.clone();
                let rest = lowered(&mut term.factors[position]);
                term.factors.extend(rest);
                self.store.expand(&term, position, &self.store[term.factors[position].node].operands[0].value)
            } else if let Some(shorter) = self.with_a_pair(&term, moving)? {
                has_paired = true;
                shorter
            } else {
                result.terms.push((scale, term));
                continue;
            };
            pending.extend(self.store.collect(&next).scaled(&scale).terms);
        }
        Ok(if has_paired { result } else { unchanged })
    }

    fn with_a_pair(&mut self, monomial: &Monomial, moving: &Moving) -> Result<Option<Polynomial>> {
        let (summed, factors) = self.opened(monomial);
        let is_vector = |factor: &Factor| moving.vectors.contains(&factor.node);
        for first in (0..factors.len()).filter(|&n| is_vector(&factors[n])) {
            for second in (first..factors.len()).filter(|&n| is_vector(&factors[n])) {
                let mut rest = Product { summed: summed.clone(), factors: factors.clone() };
                if let Some(pair) = rest.take([first, second])
                    && let Some(shorter) = self.as_function(pair, rest, moving)?
                {
                    return Ok(Some(shorter));
                }
            }
        }
        Ok(None)
    }

    /// The product of the pair and the rest, if the pair is two vectors of one value and no other vector has its column.
    fn as_function(&mut self, mut pair: [Factor; 2], mut rest: Product, moving: &Moving) -> Result<Option<Polynomial>> {
        pair.sort_by_key(|factor| (factor.node, factor.conjugate));
        let [(batch, row, column), (other_batch, other_row, other_column)] = pair.each_ref().map(places);
        let [left, right] = pair.each_ref().map(|factor| self.store[factor.node].clone());
        let family = left.vectors_of().expect("it holds vectors");
        let over: Vec<Variable> = pair[0].variables().into_iter().filter(|v| v.occurs_in(column)).collect();
        let is_across = pair[0].node != pair[1].node;
        let is_pair = (batch, column, &left.operands) == (other_batch, other_column, &right.operands)
            && right.vectors_of() == Some(family)
            && (left.is_real() || pair[0].conjugate != pair[1].conjugate)
            && over.iter().all(|v| rest.summed.contains(v) && !batch.iter().chain([row, other_row]).any(|at| v.occurs_in(at)))
            // One singular vector alone may have a derivative where its value is 0, which this form would lose.
            && (family == Family::Spectrum || is_across || !over.is_empty());
        let weights: Vec<Factor> =
            rest.factors.extract_if(.., |factor| over.iter().any(|v| factor.mentions(v))).collect();
        let other_columns = rest.factors.iter().chain(&weights).filter(|factor| moving.vectors.contains(&factor.node));
        let mut other_columns = other_columns.map(|factor| places(factor).2);
        if !is_pair || other_columns.any(|other| weights.iter().flat_map(Factor::variables).any(|v| v.occurs_in(other)))
        {
            return Ok(None);
        }
        rest.summed.retain(|variable| !over.contains(variable));
        let (axes, e) = self.spectral_axes(&left.least_axis());
        let here = self.store.zero(axes[1].domain.clone(), axes[1].index().minus(column));
        let weight = Polynomial::term(Number::one(), Monomial::summing(&over, &[weights, vec![here]].concat()));
        let matrix = self.operand_of(&pair[0], 0);
        let Some(function) = self.function_of_pair(&pair, Tensor { axes, value: weight }, &e, &matrix)? else {
            return Ok(None);
        };
        let function = function.value.substitute(&Substitution::new(&function.axes, &[row.clone(), other_row.clone()]));
        let others = Polynomial::term(Number::one(), Monomial::summing(&[], &rest.factors));
        Ok(Some(function.times(&others).summed_over(&rest.summed)))
    }

    /// `Σᵢ pair[0](a, i) w(i) pair[1](b, i)` over `a` and `b`.
    fn function_of_pair(
        &mut self,
        pair: &[Factor; 2],
        w: Tensor,
        e: &Polynomial,
        matrix: &Tensor,
    ) -> Result<Option<Tensor>> {
        let node = self.store[pair[0].node].clone();
        if node.vectors_of() == Some(Family::Spectrum) {
            return Ok(self.on_spectrum(Family::Spectrum, &w, matrix, &[])?.map(|value| matrix.with_value(value)));
        }
        // `U w U'` is `(U (w / s) V') A'`, and `V w V'` is `A' (U (w / s) V')`.
        let is_across = pair[0].node != pair[1].node;
        let divisor = self.store.power(e, (-i64::from(!is_across)).into()).filter(|_| !is_across);
        let w = divisor.map_or(w.clone(), |divisor| w.with_value(w.value.times(&divisor)));
        let mut sum = Polynomial::default();
        for (part, unit) in [(Primitive::Real, Number::one()), (Primitive::Imag, Number::i())] {
            let value = self.store.scalar(part, std::slice::from_ref(&w.value));
            let Some(value) = self.on_spectrum(Family::Singular, &w.with_value(value), matrix, &[])? else {
                return Ok(None);
            };
            sum = sum.plus(if pair[0].conjugate { self.store.conjugate(&value) } else { value }.scaled(&unit));
        }
        if is_across {
            return Ok(Some(matrix.with_value(sum)));
        }
        let [function, whole] = [sum, matrix.value.clone()].map(|value| self.stand_in(matrix.with_value(value)));
        let is_left = matches!(node.operation, Operation::Part(_, 0));
        self.tensor(&if is_left { function.times(&whole.adjoint()) } else { whole.adjoint().times(&function) })
            .map(Some)
    }
}

impl Product {
    /// Takes out the factors at these positions, each to the first power. The positions may be one.
    fn take(&mut self, positions: [usize; 2]) -> Option<[Factor; 2]> {
        let pair = positions.map(|position| self.factors[position].with_exponent(1.into()));
        for position in positions {
            let exponent = &mut self.factors[position].exponent;
            *exponent = Some(*exponent - 1).filter(|rest| rest.is_integer() && *rest.numer() >= 0)?;
        }
        self.factors.retain(|factor| *factor.exponent.numer() != 0);
        Some(pair)
    }
}

/// Leaves the factor to the first power, and gives the rest of it.
fn lowered(factor: &mut Factor) -> Option<Factor> {
    let rest = factor.with_exponent(factor.exponent - 1);
    factor.exponent = 1.into();
    (*rest.exponent.numer() != 0).then_some(rest)
}

/// The batch, the row and the column of an entry of a matrix.
pub(super) fn places(entry: &Factor) -> (&[Index], &Index, &Index) {
    let [batch @ .., row, column] = &entry.indices[..] else { unreachable!("a matrix has two axes") };
    (batch, row, column)
}
