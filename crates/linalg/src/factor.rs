//! Matrix functions by factorisation.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatMut, MatRef, Side};
use num_complex::{Complex64, ComplexFloat};

use crate::lu::{Field, Lu, permutation_sign};

/// The matrix is singular to working precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Singular;

/// What follows from one factorisation, for several results and threads to share.
pub trait Factorisation<T>: Send + Sync {
    /// As [`Scalar::solve`].
    fn solve(&self, transpose: bool, right: &mut [T]) -> Result<(), Singular>;
    /// Whole rows of `scale` times the inverse, from the one numbered `first` on.
    fn inverse_rows(&self, scale: T, first: usize, rows: &mut [T]) -> Result<(), Singular>;
    fn determinant(&self) -> T;
    fn log_abs_determinant(&self) -> Result<T, Singular>;
    /// As [`Scalar::log_determinant`].
    fn log_determinant(&self) -> Result<T, Singular>;
}

/// A real or complex number, with the functions of its matrices.
pub trait Scalar: ComplexFloat<Real = f64> + Send + Sync + 'static {
    fn factorise(n: usize, matrix: &[Self]) -> Box<dyn Factorisation<Self>>;
    /// Replaces `right`, which has `n` rows, by the solution.
    fn solve(n: usize, matrix: &[Self], transpose: bool, right: &mut [Self]) -> Result<(), Singular>;
    fn inverse(n: usize, matrix: &[Self], output: &mut [Self]) -> Result<(), Singular>;
    fn determinant(n: usize, matrix: &[Self]) -> Self;
    /// The principal logarithm, so NaN for a real matrix whose determinant is negative.
    fn log_determinant(n: usize, matrix: &[Self]) -> Result<Self, Singular>;
    fn adjugate(n: usize, matrix: &[Self], output: &mut [Self]);
}

/// Compiles the expression apart for the commonest small orders, where its loops then unroll.
macro_rules! for_order {
    ($n:ident, $value:expr) => {
        match $n {
            2 => {
                let $n = 2;
                $value
            }
            3 => {
                let $n = 3;
                $value
            }
            _ => $value,
        }
    };
}

macro_rules! instantiate {
    ($scalar:ty) => {
        impl Scalar for $scalar {
            #[inline(never)]
            fn factorise(n: usize, matrix: &[Self]) -> Box<dyn Factorisation<Self>> {
                Box::new(Lu::new(n, matrix))
            }
            #[inline(never)]
            fn solve(n: usize, matrix: &[Self], transpose: bool, right: &mut [Self]) -> Result<(), Singular> {
                for_order!(n, Lu::new(n, matrix).solve(transpose, right))
            }
            #[inline(never)]
            fn inverse(n: usize, matrix: &[Self], output: &mut [Self]) -> Result<(), Singular> {
                for_order!(n, Lu::new(n, matrix).inverse_rows(1.0.into(), 0, output))
            }
            #[inline(never)]
            fn determinant(n: usize, matrix: &[Self]) -> Self {
                for_order!(n, Lu::new(n, matrix).determinant())
            }
            #[inline(never)]
            fn log_determinant(n: usize, matrix: &[Self]) -> Result<Self, Singular> {
                for_order!(n, Lu::new(n, matrix).log_determinant())
            }
            #[inline(never)]
            fn adjugate(n: usize, matrix: &[Self], output: &mut [Self]) {
                if cofactors(matrix, output) {
                    return;
                }
                let lu = Lu::new(n, matrix);
                if lu.inverse_rows(lu.determinant(), 0, output).is_err() {
                    singular_adjugate(n, matrix, output);
                }
            }
        }
    };
}

instantiate!(f64);
instantiate!(Complex64);

/// Replaces the vector `right` by the solution, unless the symmetric matrix is not positive definite.
pub fn solve_positive_definite(n: usize, matrix: &[f64], right: &mut [f64]) -> Result<(), Singular> {
    let cholesky = MatRef::from_row_major_slice(matrix, n, n).llt(Side::Lower).map_err(|_| Singular)?;
    cholesky.solve_in_place(MatMut::from_column_major_slice_mut(right, n, 1));
    Ok(())
}

/// Writes the adjugate from its definition if the order is 2 or 3, and says whether it is.
fn cofactors<T: Field>(matrix: &[T], output: &mut [T]) -> bool {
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
    use super::*;

    fn assert_close(got: &[f64], want: &[f64]) {
        assert!(got.iter().zip(want).all(|(a, b)| (a - b).abs() < 1e-12), "{got:?} is not {want:?}");
    }

    #[test]
    fn singular_matrices_have_an_adjugate_and_no_inverse() {
        let cases: [(usize, &[f64], &[f64]); 7] = [
            (
                4,
                &[0., 1., 2., 0., 0., 3., 5., 0., 0., 7., 1., 0., 0., 0., 0., 2.],
                &[-64., 26., -2., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.],
            ),
            (4, &[1.; 16], &[0.; 16]),
            (1, &[0.], &[1.]),
            (2, &[1., 2., 2., 4.], &[4., -2., -2., 1.]),
            (3, &[1., 2., 3., 4., 5., 6., 7., 8., 9.], &[-3., 6., -3., 6., -12., 6., -3., 6., -3.]),
            (3, &[0., 1., 2., 0., 3., 5., 0., 7., 1.], &[-32., 13., -1., 0., 0., 0., 0., 0., 0.]),
            (3, &[1.; 9], &[0.; 9]),
        ];
        for (n, matrix, adjugate) in cases {
            let mut output = vec![f64::NAN; n * n];
            assert_eq!(f64::inverse(n, matrix, &mut output), Err(Singular));
            assert_close(&[f64::determinant(n, matrix)], &[0.]);
            f64::adjugate(n, matrix, &mut output);
            assert_close(&output, adjugate);
        }
    }

    #[test]
    fn small_and_large_matrices_follow_the_same_rules() {
        for n in 2..10 {
            // Twice a cyclic shift, and then the same with its last row repeated.
            let mut matrix: Vec<f64> =
                (0..n * n).map(|at| if at % n == (at / n + 1) % n { 2.0 } else { 0.0 }).collect();
            assert_close(&[f64::determinant(n, &matrix)], &[-(-2f64).powi(n as i32)]);
            matrix.copy_within(n * (n - 1).., 0);
            assert_eq!(f64::determinant(n, &matrix), 0.0);
            assert_eq!(f64::log_determinant(n, &matrix), Err(Singular));
        }
    }

    #[test]
    fn bad_scaling_is_not_singularity() {
        let mut right = [1., 1e-30];
        f64::solve(2, &[1., 0., 0., 1e-30], false, &mut right).unwrap();
        assert_close(&right, &[1., 1.]);
    }

    #[test]
    fn the_log_determinant_is_principal() {
        let swap = [0., 2., 1., 0.];
        assert!(f64::log_determinant(2, &swap).unwrap().is_nan());
        let log = Complex64::log_determinant(2, &swap.map(Complex64::from)).unwrap();
        assert_close(&[log.re, log.im], &[2f64.ln(), std::f64::consts::PI]);
    }

    #[test]
    fn the_empty_matrix_has_determinant_one() {
        assert_eq!(f64::determinant(0, &[]), 1.0);
        assert_eq!(f64::inverse(0, &[], &mut []), Ok(()));
    }
}
