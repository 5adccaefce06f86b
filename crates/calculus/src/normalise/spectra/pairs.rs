//! Finds the functions of a matrix that a program spells with vectors, before it is differentiated.
//!
//! A sum over columns in which each vector meets its own conjugate, `Σᵢ V(a, i) w(i) V(b, i)'`, is the function `w` of
//! the matrix, whatever stands at `a` and `b`. It has a derivative at repeated values, which the vectors lack.

use combdiff_language::{Domain, Family, Number, Primitive, Result};

use super::moving::Moving;
use crate::normal::{Factor, Index, Monomial, Operation, Polynomial, Variable};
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
    pub(super) fn paired(&mut self, monomial: &Monomial, moving: &mut Moving) -> Result<Polynomial> {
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

    fn with_a_pair(&mut self, monomial: &Monomial, moving: &mut Moving) -> Result<Option<Polynomial>> {
        let (summed, factors) = self.store.with_fresh_sums(monomial);
        let vectors: Vec<usize> = (0..factors.len()).filter(|&n| moving.vectors.contains(&factors[n].node)).collect();
        for (count, &first) in vectors.iter().enumerate() {
            for &second in &vectors[count..] {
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
    fn as_function(
        &mut self,
        mut pair: [Factor; 2],
        mut rest: Product,
        moving: &mut Moving,
    ) -> Result<Option<Polynomial>> {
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
        let is_vector = |factor: &&Factor| moving.vectors.contains(&factor.node);
        let is_other_column =
            |v: &Variable| rest.factors.iter().filter(is_vector).any(|other| v.occurs_in(places(other).2));
        let ties: Vec<Variable> = weights.iter().flat_map(Factor::variables).filter(is_other_column).collect();
        if !is_pair || weights.iter().any(|weight| is_vector(&weight)) || !ties.iter().all(|v| rest.summed.contains(v))
        {
            return Ok(None);
        }
        rest.summed.retain(|variable| !over.contains(variable));
        let (w, matrix) = (self.on_columns(&pair[0], &weights), self.operand_of(&pair[0], 0));
        let w = self.of_the_value(family, &w, &matrix);
        let Some(function) = self.function_of_pair(&pair, &w, &matrix)? else { return Ok(None) };
        let rows = [row.clone(), other_row.clone()];
        if ties.is_empty() {
            return Ok(Some(rest.times(&function.at_indices(&rows))));
        }
        // The weights read the value of another column too, as in a sum over pairs of states. By the product rule, this
        // pair moves while the others are held, and then the others move while it is held.
        let held_matrix = matrix.with_value(self.held(&matrix.value, moving));
        let Some(unmoved) = self.function_of_pair(&pair, &w, &held_matrix)? else { return Ok(None) };
        let change = function.at_indices(&rows).plus(unmoved.at_indices(&rows).negated());
        let mut others = rest.clone();
        for factor in others.factors.iter_mut().filter(|factor| moving.vectors.contains(&factor.node)) {
            factor.node = moving.held.symbol(&mut self.store, factor.node);
        }
        Ok(Some(others.times(&change).plus(rest.times(&self.held_pair(&pair, &w, &matrix, moving)?))))
    }

    /// The product of the weights as a function of the position, where a vector's column runs over its variables.
    pub(super) fn on_columns(&mut self, vector: &Factor, weights: &[Factor]) -> Tensor {
        let ((axes, _), column) = (self.spectral_axes(&self.store[vector.node].least_axis()), places(vector).2);
        let over: Vec<Variable> = vector.variables().into_iter().filter(|v| v.occurs_in(column)).collect();
        let here = self.store.zero(axes[1].domain.clone(), axes[1].index().minus(column));
        Tensor { axes, value: Polynomial::term(Number::one(), Monomial::summing(&over, &[weights, &[here]].concat())) }
    }

    /// The sum of the pair with its weights, in which neither the vectors nor their own values move.
    fn held_pair(
        &mut self,
        pair: &[Factor; 2],
        w: &Tensor,
        matrix: &Tensor,
        moving: &mut Moving,
    ) -> Result<Polynomial> {
        let family = self.store[pair[0].node].vectors_of().expect("it holds vectors");
        let position = self.store.fresh_like(&w.axes[1..]);
        let mut value = self.store.spectral_value(family, &matrix.operand(), &position[0]);
        value.node = moving.held.symbol(&mut self.store, value.node);
        let values = self.stand_in(Tensor { axes: position.clone(), value: value.into() });
        let weights = self.at_points(w, &values);
        let mut product = self.tensor(&weights)?.at(&position);
        for mut vector in pair.clone() {
            vector.node = moving.held.symbol(&mut self.store, vector.node);
            *vector.indices.last_mut().expect("it has a column") = position[0].index();
            product = product.times(&vector.into());
        }
        Ok(product.summed_over(&position))
    }

    /// `Σᵢ pair[0](a, i) w(i) pair[1](b, i)` over `a` and `b`.
    pub(super) fn function_of_pair(
        &mut self,
        pair: &[Factor; 2],
        w: &Tensor,
        matrix: &Tensor,
    ) -> Result<Option<Tensor>> {
        let node = self.store[pair[0].node].clone();
        if node.vectors_of() == Some(Family::Spectrum) {
            return Ok(self.on_spectrum(Family::Spectrum, w, matrix, &[])?.map(|value| matrix.with_value(value)));
        }
        // `U w U'` is `(U (w / s) V') A'`, and `V w V'` is `A' (U (w / s) V')`.
        let is_across = pair[0].node != pair[1].node;
        let divisor = self.store.coordinate(Domain::Line, w.axes[0].index()).with_exponent((-1).into());
        let w = if is_across { w.clone() } else { w.with_value(w.value.times(&divisor.into())) };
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
    fn times(&self, value: &Polynomial) -> Polynomial {
        value.times(&Polynomial::term(Number::one(), Monomial::summing(&[], &self.factors))).summed_over(&self.summed)
    }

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
