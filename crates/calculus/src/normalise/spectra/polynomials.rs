//! The whole powers and the adjugate of any square matrix, with their derivatives, as products.

use combdiff_language::{self as language, Comparison, Family, MatrixFunction, Op, Primitive, Reduction, Result};
use combdiff_language::{Term, Type};
use itertools::Itertools;

use super::formulas::Subject;
use super::spelling::less;
use crate::normalise::{Normaliser, Tensor};

/// The binary digits of an exponent that only the data gives. Each costs two products.
const MOST_DIGITS: u32 = 20;
/// Up to this order the adjugate is a short sum of products and traces.
const SMALL: i64 = 3;

/// A matrix and its mixed derivatives: one for each subset of the directions, by the bits of its position.
struct Jet(Vec<Option<Term>>);

impl Jet {
    fn times(&self, right: &Jet) -> Jet {
        let entry = |all: usize| {
            let splits = (0..=all).filter(|part| part & all == *part);
            let products = splits.filter_map(|part| Some(self.0[part].as_ref()?.times(right.0[all - part].as_ref()?)));
            Some(products.collect_vec()).filter(|products| !products.is_empty()).map(|all| Term::add_all(&all).shared())
        };
        Jet((0..self.0.len()).map(entry).collect())
    }
}

impl Normaliser {
    /// By squaring, from the highest digit down, so that nothing is larger than the result needs.
    pub(super) fn spelt_power(
        &mut self,
        exponent: &Tensor,
        matrix: &Tensor,
        directions: &[Term],
        subject: &Subject,
    ) -> Result<Term> {
        let known = exponent.value.as_constant().and_then(|number| u64::try_from(number.to_integer()?).ok());
        let digits = known.map_or(MOST_DIGITS, |known| known.max(1).ilog2() + 1);
        let (exponent, matrix) = (self.stand_in(exponent.clone()), self.stand_in(matrix.clone()));
        let identity = Term::identity(&matrix.sides()[0]);
        let factor = |digit: u32| {
            let shifted = Term::scalar(Primitive::Floor, vec![&exponent / Term::integer(1 << digit)]);
            let is_set = Term::scalar(Primitive::Mod, vec![shifted, Term::integer(2)]);
            let is_set = known.map_or(is_set, |known| Term::integer((known >> digit & 1) as i64));
            let mut jet = Jet(vec![None; 1 << directions.len()]);
            let either = |pair: &[Term]| &is_set * &pair[0] + (Term::integer(1) - &is_set) * &pair[1];
            jet.0[0] = Some(Term::pointwise(&[matrix.clone(), identity.clone()], &mut |pair| either(pair)).shared());
            for (position, direction) in directions.iter().enumerate() {
                jet.0[1 << position] = Some(direction.map(|entry| &is_set * entry));
            }
            jet
        };
        let mut power =
            (0..digits - 1).rev().fold(factor(digits - 1), |power, digit| power.times(&power).times(&factor(digit)));
        let power = power.0.pop().flatten().unwrap_or_else(|| Term::zero(matrix.ty()));
        let most = Term::integer((1 << digits) - 1);
        let is_outside = Term::new(Op::Or, vec![less(&exponent, &Term::integer(0)), less(&most, &exponent)]);
        let message = format!(
            "in `{}` the exponent must be from 0 to {most}, as the matrix is not known to be symmetric or Hermitian",
            subject.whole
        );
        let check = self.required(&Term::when(&is_outside, &Term::integer(1)), message, subject)?;
        Ok(power.map(|entry| &check * entry))
    }

    /// It divides by nothing, and so holds at a singular matrix.
    pub(super) fn spelt_adjugate(&mut self, matrix: &Tensor, directions: &[Term]) -> Term {
        let axis = &matrix.axes[0].domain;
        if let Some(order) =
            axis.as_range().and_then(|range| range.count().as_constant()).filter(|&order| order <= SMALL)
        {
            let matrix = self.stand_in(matrix.clone());
            let Ok(copies) = usize::try_from(order - 1 - directions.len() as i64) else {
                return Term::zero(matrix.ty());
            };
            let share = Term::integer(1) / Term::integer((1..=copies as i64).product());
            return mixed_adjugate(&[directions, &vec![matrix; copies]].concat(), |_| share.clone());
        }
        // adjugate(U * S * V') = det(U) * det(V') * V * adjugate(S) * U'
        let (left, values, right) = self.spectrum_of(Family::Singular, matrix, axis);
        let turned =
            directions.iter().map(|direction| left.adjoint().times(direction).times(&right).shared()).collect_vec();
        let core = mixed_adjugate(&turned, |taken| {
            let differ = |(i, j): (&Term, &Term)| Term::compare(Comparison::NotEqual, i.clone(), j.clone());
            let others = Term::tabulated([axis], |[l]| {
                let is_left = Term::new(Op::And, taken.iter().map(|i| differ((i, &l))).collect());
                Term::when(&is_left, &values.at([&l])) + Term::when(&is_left.inside(Op::Not), &Term::integer(1))
            });
            let are_distinct = Term::new(Op::And, taken.iter().tuple_combinations().map(differ).collect());
            Term::when(&are_distinct, &others.inside(Op::Reduce(Reduction::Product)))
        });
        let [first, second] = [&left, &right].map(|vectors| vectors.inside(Op::Matrix(MatrixFunction::Determinant)));
        right.times(&core.shared()).times(&left.adjoint()).map(|entry| &first * second.conj() * entry)
    }
}

/// Leibniz's formula with one row taken from each matrix and one left open, with a weight for each choice of rows.
fn mixed_adjugate(matrices: &[Term], weight: impl Fn(&[Term]) -> Term) -> Term {
    let [axis, _] = matrices[0].sides();
    let taken = (0..=matrices.len()).map(|_| language::Variable::fresh("", Type::over(axis.clone()))).collect_vec();
    let rows = language::Variable::terms(&taken);
    Term::tabulated([&axis, &axis], |[a, b]| {
        let terms = (0..rows.len()).permutations(rows.len()).map(|order| {
            let inversions = order.iter().tuple_combinations().filter(|(first, second)| first > second).count();
            let entries = matrices.iter().enumerate().map(|(n, matrix)| matrix.at([&rows[n + 1], &rows[order[n + 1]]]));
            let sign = Term::integer(if inversions % 2 == 0 { 1 } else { -1 });
            let product = Term::new(Op::Mul, entries.chain([sign, weight(&rows)]).collect());
            Term::sum(&taken, &Term::delta(&a, &rows[order[0]], &Term::delta(&b, &rows[0], &product)))
        });
        Term::add_all(&terms.collect_vec())
    })
}
