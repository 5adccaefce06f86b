//! Matrix functions by factorisation.

use combdiff_operations::MatrixFunction;
use faer::linalg::solvers::Solve;
use faer::{Mat, MatMut, MatRef, Side};

use crate::lu::{Field, Lu, permutation_sign, real};
use crate::triangle::Triangle;

/// The matrix is singular to working precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular;

/// A matrix of order `n`.
#[derive(Clone, Copy)]
pub struct Square<'a, T> {
    pub n: usize,
    pub entries: &'a [T],
    /// It is known to be so, but for rounding. One that is exactly so need not be marked.
    pub is_hermitian: bool,
}

impl<'a, T> Square<'a, T> {
    pub fn new(n: usize, entries: &'a [T]) -> Self {
        Square { n, entries, is_hermitian: false }
    }
}

/// What follows from one factorisation, for several results and threads to share.
pub trait Factorisation<T>: Send + Sync {
    /// Replaces `right`, which has `n` rows, by the solution.
    fn solve(&self, transpose: bool, right: &mut [T]) -> Result<(), Singular>;
    /// Whole rows of `scale` times the inverse, from the one numbered `first` on.
    fn inverse_rows(&self, scale: T, first: usize, rows: &mut [T]) -> Result<(), Singular>;
    /// `matrix` is the one that was factorised. A logarithm is the principal one, so NaN for a negative real number.
    fn function(&self, function: MatrixFunction, matrix: Square<T>, result: &mut [T]) -> Result<(), Singular>;
    /// The number by which the function multiplies the inverse, if that is what it does.
    fn multiple_of_inverse(&self, function: MatrixFunction) -> Option<T>;
}

/// A matrix as a product of triangles and a permutation.
pub(crate) trait Factors<T>: Send + Sync {
    fn require_regular(&self) -> Result<(), Singular>;
    /// The sign of the permutation, and the numbers whose product with it is the determinant.
    fn pivots(&self) -> (f64, impl Iterator<Item = T>);
    fn substitute(&self, transpose: bool, right: &mut [T]);
    /// Multiplies by the inverse some rows of a multiple of the identity, from the one numbered `first` on.
    fn substitute_rows(&self, first: usize, rows: &mut [T]);
    fn order(&self) -> usize;
}

/// Takes the cheapest factors that the matrix has: itself if it is a triangle, else Cholesky's, else LU.
pub(crate) fn factorise<T: Field>(matrix: Square<T>) -> Box<dyn Factorisation<T>> {
    match Triangle::find(matrix) {
        Some(triangle) => Box::new(triangle),
        None => Box::new(Lu::new(matrix.n, matrix.entries)),
    }
}

impl<T: Field, F: Factors<T>> Factorisation<T> for F {
    #[inline(always)]
    fn solve(&self, transpose: bool, right: &mut [T]) -> Result<(), Singular> {
        self.require_regular()?;
        self.substitute(transpose, right);
        Ok(())
    }

    #[inline(always)]
    fn inverse_rows(&self, scale: T, first: usize, rows: &mut [T]) -> Result<(), Singular> {
        self.require_regular()?;
        rows.fill(0.0.into());
        rows.iter_mut().skip(first).step_by(self.order() + 1).for_each(|entry| *entry = scale);
        self.substitute_rows(first, rows);
        Ok(())
    }

    #[inline(always)]
    fn function(&self, function: MatrixFunction, matrix: Square<T>, result: &mut [T]) -> Result<(), Singular> {
        let real = real::<T>;
        let log_size = || self.require_regular().map(|()| real(self.pivots().1.map(|pivot| pivot.abs().ln()).sum()));
        match function {
            MatrixFunction::Inverse | MatrixFunction::Adjugate => match self.multiple_of_inverse(function) {
                Some(scale) => self.inverse_rows(scale, 0, result)?,
                None => singular_adjugate(matrix.n, matrix.entries, result),
            },
            MatrixFunction::Determinant => result[0] = determinant(self),
            MatrixFunction::LogAbsDeterminant => result[0] = log_size()?,
            MatrixFunction::LogDeterminant => {
                let (sign, pivots) = self.pivots();
                let phase = pivots.fold(real(sign), |phase, pivot| phase * pivot.phase());
                // Adding zero turns an imaginary part of -0 into +0, which keeps log(-1) at +πi.
                result[0] = log_size()? + (phase + real(0.0)).ln();
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn multiple_of_inverse(&self, function: MatrixFunction) -> Option<T> {
        let is_regular_adjugate = || function == MatrixFunction::Adjugate && self.require_regular().is_ok();
        if function == MatrixFunction::Inverse {
            Some(1.0.into())
        } else {
            is_regular_adjugate().then(|| determinant(self))
        }
    }
}

#[inline(always)]
fn determinant<T: Field>(factors: &impl Factors<T>) -> T {
    // The factors past a zero pivot are not numbers.
    if factors.pivots().1.any(|pivot| pivot.l1_norm() == 0.0) {
        return 0.0.into();
    }
    let (sign, pivots) = factors.pivots();
    pivots.fold(sign.into(), |product, pivot| product * pivot)
}

/// Lets `solve` change a row-major matrix of `n` rows through a column-major copy, which `faer` is quicker with.
pub(crate) fn by_columns<T: Field>(n: usize, right: &mut [T], solve: impl FnOnce(MatMut<T>)) {
    let columns = right.len() / n;
    let mut right = MatMut::from_row_major_slice_mut(right, n, columns);
    let mut solution = right.to_owned();
    solve(solution.as_mut());
    right.copy_from(solution);
}

/// Replaces the vector `right` by the solution, unless the symmetric matrix is not positive definite.
pub fn solve_positive_definite(n: usize, matrix: &[f64], right: &mut [f64]) -> Result<(), Singular> {
    let cholesky = MatRef::from_row_major_slice(matrix, n, n).llt(Side::Lower).map_err(|_| Singular)?;
    cholesky.solve_in_place(MatMut::from_column_major_slice_mut(right, n, 1));
    Ok(())
}

/// Writes the adjugate from its definition if the order is 2 or 3, and says whether it is.
pub(crate) fn cofactors<T: Field>(matrix: &[T], output: &mut [T]) -> bool {
    match *matrix {
        [a, b, c, d] => output.copy_from_slice(&[d, -b, -c, a]),
        [_, _, _, _, _, _, _, _, _] => {
            let entry = |i: usize, j: usize| matrix[i % 3 * 3 + j % 3];
            let cofactor = |i, j| entry(i + 1, j + 1) * entry(i + 2, j + 2) - entry(i + 1, j + 2) * entry(i + 2, j + 1);
            output.copy_from_slice(&std::array::from_fn::<T, 9, _>(|place| cofactor(place % 3, place / 3)));
        }
        _ => return false,
    }
    true
}

/// With full pivoting `P A Q' = L U`, and only the last pivot `d` of `U = [V u; 0 d]` can vanish unless the adjugate
/// does. Then `adj U = det V · [V u; 0 1]⁻¹ · diag(d, …, d, 1)`, which never divides by `d`.
fn singular_adjugate<T: Field>(n: usize, matrix: &[T], output: &mut [T]) {
    let (zero, one): (T, T) = (0.0.into(), 1.0.into());
    let factors = MatRef::from_row_major_slice(matrix, n, n).full_piv_lu();
    let mut upper = factors.U().to_owned();
    if (0..n - 1).any(|k| upper[(k, k)].l1_norm() == 0.0) {
        return output.fill(zero);
    }
    let (rows, columns) = (factors.P().arrays().0, factors.Q().arrays().0);
    let sign: T = (permutation_sign(rows) * permutation_sign(columns)).into();
    let scale = (0..n - 1).fold(sign, |product, k| product * upper[(k, k)]);
    let last = std::mem::replace(&mut upper[(n - 1, n - 1)], one);
    let mut work = Mat::from_fn(n, n, |i, j| if i == j { scale } else { zero });
    factors.L().solve_unit_lower_triangular_in_place(work.as_mut());
    let mut work = Mat::from_fn(n, n, |i, j| if i + 1 < n { work[(i, j)] * last } else { work[(i, j)] });
    upper.solve_upper_triangular_in_place(work.as_mut());
    for (i, column) in columns.iter().enumerate() {
        for (j, row) in rows.iter().enumerate() {
            output[column * n + row] = work[(i, j)];
        }
    }
}

#[cfg(test)]
mod tests {
    use MatrixFunction::*;
    use num_complex::Complex64;

    use super::*;
    use crate::Scalar;

    fn apply<T: Scalar>(function: MatrixFunction, matrix: &[T]) -> Result<Vec<T>, Singular> {
        let n = matrix.len().isqrt();
        let mut result = vec![T::zero() / T::zero(); n.pow(function.row().gives.axes() as u32)];
        T::function(function, Square::new(n, matrix), &mut result).map(|()| result)
    }

    fn assert_close(got: &[f64], want: &[f64]) {
        assert!(got.iter().zip(want).all(|(a, b)| (a - b).abs() < 1e-12), "{got:?} is not {want:?}");
    }

    #[test]
    fn singular_matrices_have_an_adjugate_and_no_inverse() {
        let cases: [(&[f64], &[f64]); 7] = [
            (
                &[0., 1., 2., 0., 0., 3., 5., 0., 0., 7., 1., 0., 0., 0., 0., 2.],
                &[-64., 26., -2., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.],
            ),
            (&[1.; 16], &[0.; 16]),
            (&[0.], &[1.]),
            (&[1., 2., 2., 4.], &[4., -2., -2., 1.]),
            (&[1., 2., 3., 4., 5., 6., 7., 8., 9.], &[-3., 6., -3., 6., -12., 6., -3., 6., -3.]),
            (&[0., 1., 2., 0., 3., 5., 0., 7., 1.], &[-32., 13., -1., 0., 0., 0., 0., 0., 0.]),
            (&[1.; 9], &[0.; 9]),
        ];
        for (matrix, adjugate) in cases {
            assert_eq!(apply(Inverse, matrix), Err(Singular));
            assert_close(&apply(Determinant, matrix).unwrap(), &[0.]);
            assert_close(&apply(Adjugate, matrix).unwrap(), adjugate);
        }
    }

    #[test]
    fn small_and_large_matrices_follow_the_same_rules() {
        for n in 2..10 {
            // Twice a cyclic shift, and then the same with its last row repeated.
            let mut matrix: Vec<f64> =
                (0..n * n).map(|at| if at % n == (at / n + 1) % n { 2.0 } else { 0.0 }).collect();
            assert_close(&apply(Determinant, &matrix).unwrap(), &[-(-2f64).powi(n as i32)]);
            matrix.copy_within(n * (n - 1).., 0);
            assert_eq!(apply(Determinant, &matrix), Ok(vec![0.0]));
            assert_eq!(apply(LogDeterminant, &matrix), Err(Singular));
        }
    }

    #[test]
    fn bad_scaling_is_not_singularity() {
        let mut right = [1., 1e-30];
        f64::solve(Square::new(2, &[1., 0., 0., 1e-30]), false, &mut right).unwrap();
        assert_close(&right, &[1., 1.]);
    }

    #[test]
    fn the_log_determinant_is_principal() {
        let swap = [0., 2., 1., 0.];
        assert!(apply(LogDeterminant, &swap).unwrap()[0].is_nan());
        let log = apply(LogDeterminant, &swap.map(Complex64::from)).unwrap()[0];
        assert_close(&[log.re, log.im], &[2f64.ln(), std::f64::consts::PI]);
    }

    #[test]
    fn the_empty_matrix_has_determinant_one() {
        assert_eq!(apply(Determinant, &[]), Ok(vec![1.0]));
        assert_eq!(apply::<f64>(Inverse, &[]), Ok(vec![]));
    }
}
