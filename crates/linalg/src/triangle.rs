//! The matrices that need one triangle only: triangular ones, and positive definite ones by Cholesky's method.

use faer::{Mat, MatMut, MatRef, Side};
use num_complex::ComplexFloat;

use crate::factor::{Factors, by_columns};
use crate::lu::{Field, real};
use crate::{Singular, Square};

/// A pivot that is less than this share of its diagonal entry may be rounding alone, which LU then decides.
const DOUBTFUL_PIVOT: f64 = 1e-12;

pub(crate) struct Triangle<T> {
    lower: Mat<T>,
    matrix: Matrix,
}

/// What the matrix is, in terms of the lower triangle `L`.
#[derive(Clone, Copy, PartialEq)]
enum Matrix {
    Lower,
    Transposed,
    /// `L * L'`.
    Product,
}

impl<T: Field> Triangle<T> {
    pub fn find(Square { n, entries, is_hermitian }: Square<T>) -> Option<Self> {
        let given = MatRef::from_row_major_slice(entries, n, n);
        let all_pairs = |holds: fn(T, T) -> bool| (0..n).all(|i| (0..i).all(|j| holds(given[(i, j)], given[(j, i)])));
        let has_real_diagonal = || (0..n).all(|k| given[(k, k)].im() == 0.0);
        if n == 0 || !given.is_all_finite() {
            None
        } else if all_pairs(|_, above| above.l1_norm() == 0.0) {
            Some(Triangle { lower: given.to_owned(), matrix: Matrix::Lower })
        } else if all_pairs(|below, _| below.l1_norm() == 0.0) {
            Some(Triangle { lower: given.transpose().to_owned(), matrix: Matrix::Transposed })
        } else if is_hermitian || all_pairs(|below, above| below == ComplexFloat::conj(above)) && has_real_diagonal() {
            let lower = given.llt(Side::Lower).ok()?.L().to_owned();
            let is_clear = (0..n).all(|k| lower[(k, k)].re().powi(2) > DOUBTFUL_PIVOT * given[(k, k)].re());
            is_clear.then_some(Triangle { lower, matrix: Matrix::Product })
        } else {
            None
        }
    }

    /// The rows of `right` before `first` are 0, and a solve with a lower triangle keeps them so.
    fn solve_columns(&self, transpose: bool, first: usize, mut right: MatMut<T>) {
        let (lower, corner) = (self.lower.as_ref(), self.lower.get(first.., first..));
        let rest = right.as_mut().get_mut(first.., ..);
        match (self.matrix, transpose) {
            (Matrix::Lower, false) | (Matrix::Transposed, true) => corner.solve_lower_triangular_in_place(rest),
            (Matrix::Lower, true) | (Matrix::Transposed, false) => {
                lower.transpose().solve_upper_triangular_in_place(right)
            }
            (Matrix::Product, false) => {
                corner.solve_lower_triangular_in_place(rest);
                lower.adjoint().solve_upper_triangular_in_place(right);
            }
            (Matrix::Product, true) => {
                corner.conjugate().solve_lower_triangular_in_place(rest);
                lower.transpose().solve_upper_triangular_in_place(right);
            }
        }
    }
}

impl<T: Field> Factors<T> for Triangle<T> {
    fn order(&self) -> usize {
        self.lower.nrows()
    }

    fn require_regular(&self) -> Result<(), Singular> {
        if self.pivots().1.any(|pivot| pivot.l1_norm() == 0.0) { Err(Singular) } else { Ok(()) }
    }

    fn pivots(&self) -> (f64, impl Iterator<Item = T>) {
        let diagonal = (0..self.order()).map(|k| self.lower[(k, k)]);
        (1.0, diagonal.map(|entry| if self.matrix == Matrix::Product { real(entry.re().powi(2)) } else { entry }))
    }

    fn substitute(&self, transpose: bool, right: &mut [T]) {
        by_columns(self.order(), right, |columns| self.solve_columns(transpose, 0, columns));
    }

    fn substitute_rows(&self, first: usize, rows: &mut [T]) {
        let (n, count) = (self.order(), rows.len() / self.order());
        self.solve_columns(true, first, MatMut::from_column_major_slice_mut(rows, n, count));
    }
}
