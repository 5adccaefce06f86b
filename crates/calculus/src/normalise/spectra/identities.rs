//! What is simplified in a function of a matrix and in its derivatives.

use combdiff_language::{Comparison, Family, MatrixFunction, Number, Result, Term};
use itertools::Itertools;
use num_traits::One;

use crate::normal::{Factor, Monomial, Operation, Polynomial, connected};
use crate::normalise::{Normaliser, Tensor};

/// Brackets that are opened to take what a spectrum gives out of a function.
const MOST_BRACKETS: usize = 32;

impl Normaliser {
    /// All matrices have the same axes, and the result is at those. `None` if there is no direction and the function
    /// [reads a spectrum](Normaliser::reads_a_spectrum).
    pub(super) fn on_spectrum(
        &mut self,
        family: Family,
        function: &Tensor,
        matrix: &Tensor,
        directions: &[Tensor],
    ) -> Result<Option<Polynomial>> {
        let function = self.of_the_value(family, function, matrix);
        let Some(parts) = self.by_coefficients(&function) else {
            return Ok((!directions.is_empty()).then(|| self.lifted(family, &function, matrix, directions)));
        };
        let mut result = Polynomial::default();
        for (coefficient, function) in parts {
            result = result.plus(coefficient.times(&self.along(family, &function, matrix, directions)?));
        }
        Ok(Some(result))
    }

    /// The function as a sum of numbers times functions. One that is the same at all positions stays in one piece,
    /// since each piece costs a product of matrices.
    fn by_coefficients(&mut self, function: &Tensor) -> Option<Vec<(Polynomial, Tensor)>> {
        let (position, mut value) = (&function.axes[1], function.value.clone());
        for _ in 0..MOST_BRACKETS {
            let Some(at) = value.terms.iter().position(|term| self.reads_a_spectrum(position, &term.1)) else {
                let parts = self.by_numbers(&function.with_value(value));
                let is_split = function.mentions(1) || parts.len() == 1;
                return Some(if is_split { parts } else { vec![(Polynomial::one(), function.clone())] });
            };
            let (scale, term) = value.terms.remove(at);
            let is_bracket =
                |f: &Factor| f.exponent.is_one() && f.mentions(position) && self.store[f.node].body().is_some();
            let bracket = term.factors.iter().position(is_bracket)?;
            let opened = self.store.expand(&term, bracket, &self.store[term.factors[bracket].node].operands[0].value);
            value = self.store.collect(&value.plus(opened.scaled(&scale)));
        }
        None
    }

    /// The terms, put together by their factors that are the same at every entry.
    pub(super) fn by_numbers(&mut self, tensor: &Tensor) -> Vec<(Polynomial, Tensor)> {
        let mut parts: Vec<(Polynomial, Tensor)> = Vec::new();
        for (coefficient, monomial) in self.store.collect(&tensor.value).terms {
            let (mut summed, mut outside) = (monomial.summed, monomial.factors);
            let (variables, inside) = connected(tensor.axes.clone(), &mut summed, &mut outside);
            let number = self.store.collect(&Polynomial::term(Number::one(), Monomial::summing(&summed, &outside)));
            let term = Polynomial::term(coefficient, Monomial::summing(&variables[tensor.axes.len()..], &inside));
            match parts.iter_mut().find(|part| part.0 == number) {
                Some(part) => part.1.value.terms.extend(term.terms),
                None => parts.push((number, tensor.with_value(term))),
            }
        }
        parts
    }

    /// The matrix as a number times a matrix.
    pub(super) fn without_numbers(&mut self, matrix: &Tensor) -> (Polynomial, Tensor) {
        let Ok([(number, rest)]) = <[_; 1]>::try_from(self.by_numbers(matrix)) else {
            return (Polynomial::one(), matrix.clone());
        };
        let content = crate::normal::content(&rest.value);
        let inverse = content.inverse().expect("the matrix is not zero");
        (number.scaled(&content), rest.with_value(rest.value.scaled(&inverse)))
    }

    /// The directions without the numbers in them, and the product of those.
    fn unscaled(&mut self, family: Family, directions: &[Tensor]) -> (Polynomial, Vec<Tensor>) {
        let (mut scale, mut all) = (Polynomial::one(), Vec::new());
        for direction in directions {
            let (number, rest) = self.without_numbers(direction);
            let is_linear = family.row().is_holomorphic || self.store.is_plainly_real(&number);
            scale = if is_linear { scale.times(&number) } else { scale };
            all.push(if is_linear { rest } else { direction.clone() });
        }
        (scale, all)
    }

    fn along(
        &mut self,
        family: Family,
        function: &Tensor,
        matrix: &Tensor,
        directions: &[Tensor],
    ) -> Result<Polynomial> {
        let (scale, directions) = self.unscaled(family, directions);
        let simpler = match family == Family::Spectrum && !function.mentions(1) {
            true => self.simpler_on_spectrum(function, matrix, &directions)?,
            false => None,
        };
        let simpler =
            simpler.or_else(|| self.as_multiple_of_matrix(function, matrix).filter(|_| directions.is_empty()));
        Ok(simpler.unwrap_or_else(|| self.lifted(family, function, matrix, &directions)).times(&scale))
    }

    /// `matfun(e -> e, H)` is `H`.
    fn as_multiple_of_matrix(&self, function: &Tensor, matrix: &Tensor) -> Option<Polynomial> {
        let (scale, e) = function.value.as_factor()?;
        let is_own = self.store[e.node].operation == Operation::Coordinate && e.indices == [function.axes[0].index()];
        (is_own && e.exponent.is_one()).then(|| matrix.value.scaled(scale))
    }

    fn simpler_on_spectrum(
        &mut self,
        function: &Tensor,
        matrix: &Tensor,
        directions: &[Tensor],
    ) -> Result<Option<Polynomial>> {
        if !function.mentions(0) {
            let identity = self.identity_like(matrix).times(&function.value);
            return Ok(Some(if directions.is_empty() { identity } else { Polynomial::default() }));
        }
        if self.store.collect(&matrix.value).is_zero() {
            return self.taylor_term(function, matrix, directions).map(Some);
        }
        // Along what commutes with the matrix, the derivative is that of a function of a number.
        for (position, direction) in directions.iter().enumerate() {
            let others = [&directions[..position], &directions[position + 1..]].concat();
            let (mut weight, mut rest) = (Polynomial::default(), direction.with_value(Polynomial::default()));
            for term in self.store.collect(&direction.value).terms {
                let term = direction.with_value(Polynomial { terms: vec![term] });
                let found = self.as_function_of(matrix, &term, function);
                match found.filter(|found| others.is_empty() || !function.with_value(found.clone()).mentions(0)) {
                    Some(found) => weight = weight.plus(found),
                    None => rest.value.terms.extend(term.value.terms),
                }
            }
            if !weight.is_zero() {
                let slope = self.slope_of(function)?;
                let product = function.with_value(slope.value.times(&weight));
                let commuting = self.on_spectrum(Family::Spectrum, &product, matrix, &others)?;
                let rest = self.along(Family::Spectrum, function, matrix, &[others, vec![rest]].concat())?;
                return Ok(commuting.map(|commuting| commuting.plus(rest)));
            }
        }
        Ok(None)
    }

    /// The function, at the axes of `like`, whose value at the matrix is this one term.
    fn as_function_of(&mut self, matrix: &Tensor, term: &Tensor, like: &Tensor) -> Option<Polynomial> {
        let (number, rest) = self.without_numbers(term);
        let e = Polynomial::from(self.store.coordinate(like.axes[0].domain.clone(), like.axes[0].index()));
        let mut candidates = vec![(self.identity_like(matrix), Polynomial::one()), (matrix.value.clone(), e.clone())];
        if let Some((_, factor)) = rest.value.as_factor() {
            match self.store[factor.node].operation {
                Operation::Matrix(MatrixFunction::Inverse) => {
                    let inverse = self.store.matrix(MatrixFunction::Inverse, &matrix.operand(), &matrix.axes);
                    candidates.push((inverse, self.store.power(&e, (-1).into())?));
                }
                Operation::Frechet(Family::Spectrum) if self.store[factor.node].operands.len() == 2 => {
                    let own = self.store.operand_of(factor, 0);
                    let own = Tensor { value: own.value, axes: own.locals }.at(&like.axes);
                    for function in [self.store.conjugate(&own), own].map(|value| like.with_value(value)) {
                        if !function.mentions(1) {
                            candidates.push((self.lifted(Family::Spectrum, &function, matrix, &[]), function.value));
                        }
                    }
                }
                _ => {}
            }
        }
        let rest = self.store.grouped(&rest.value);
        candidates.into_iter().find_map(|(value, function)| {
            let value = self.store.grouped(&value);
            let ratio = &rest.terms.first()?.0 * &value.terms.first()?.0.inverse()?;
            let is_multiple =
                [ratio.clone(), -&ratio].into_iter().find(|ratio| self.store.are_equal(&rest, &value.scaled(ratio)));
            Some(function.times(&number).scaled(&is_multiple?))
        })
    }

    /// At the zero matrix a derivative is a term of the function's Taylor series.
    fn taylor_term(&mut self, function: &Tensor, matrix: &Tensor, directions: &[Tensor]) -> Result<Polynomial> {
        let slope = directions.iter().try_fold(function.clone(), |function, _| self.slope_of(&function))?;
        let directions: Vec<Term> = directions.iter().map(|direction| self.stand_in(direction.clone())).collect();
        let identity = Term::identity(&matrix.axes[0].domain);
        let orders = directions.iter().permutations(directions.len());
        let products: Vec<Term> =
            orders.map(|order| order.into_iter().fold(identity.clone(), |all, next| all.times(next))).collect();
        let mean =
            self.tensor(&Term::add_all(&products))?.at(&matrix.axes).scaled(&Number::ratio(1, products.len() as i64));
        Ok(mean.times(&self.at_zero(&slope)?))
    }

    /// Along the identity, the exponential and a power have the derivatives that they have of a number.
    pub(super) fn along_any_directions(
        &mut self,
        family: Family,
        parameter: &Tensor,
        matrix: &Tensor,
        directions: &[Tensor],
    ) -> Polynomial {
        let ((scale, mut directions), identity) = (self.unscaled(family, directions), self.identity_like(matrix));
        let Some(position) = directions.iter().position(|direction| self.store.are_equal(&direction.value, &identity))
        else {
            return self.lifted(family, parameter, matrix, &directions).times(&scale);
        };
        directions.remove(position);
        if family == Family::Exponential {
            return self.along_any_directions(family, parameter, matrix, &directions).times(&scale);
        }
        let is_positive = self.store.compare(Comparison::NotEqual, &parameter.value, &Polynomial::default());
        let lowered = Tensor::scalar(parameter.value.clone().plus(Polynomial::one().negated()));
        self.along_any_directions(family, &lowered, matrix, &directions)
            .times(&scale)
            .times(&parameter.value)
            .times(&is_positive)
    }

    fn identity_like(&mut self, matrix: &Tensor) -> Polynomial {
        self.store.zero(matrix.axes[0].domain.clone(), matrix.axes[0].index().minus(&matrix.axes[1].index())).into()
    }
}
