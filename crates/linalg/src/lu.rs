//! The LU factorisation with partial pivoting, and what follows from it.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::traits::ComplexField;
use faer::{Mat, MatRef};
use num_complex::{Complex64, ComplexFloat};

use crate::Singular;

/// Up to this order, setting up `faer`'s blocked algorithm costs more than plain elimination on the stack.
const SMALL: usize = 6;

pub(crate) trait Field: ComplexField<Canonical = Self> + ComplexFloat<Real = f64> + From<f64> {
    /// The quotient, without squaring a complex divisor out of the range of floats.
    fn over(self, divisor: Self) -> Self;
}

impl Field for f64 {
    fn over(self, divisor: f64) -> f64 {
        self / divisor
    }
}

impl Field for Complex64 {
    fn over(self, divisor: Complex64) -> Complex64 {
        self.unscale(divisor.l1_norm()) / divisor.unscale(divisor.l1_norm())
    }
}

pub(crate) struct Lu<T> {
    n: usize,
    factors: Factors<T>,
    /// Of the permutation of rows.
    sign: f64,
}

enum Factors<T> {
    /// Both triangles in one square, and the matrix's row that each of its rows comes from.
    Small([[T; SMALL]; SMALL], [usize; SMALL]),
    Large(PartialPivLu<T>),
}

impl<T: Field> Lu<T> {
    pub fn new(n: usize, matrix: &[T]) -> Self {
        if n > SMALL {
            let factors = PartialPivLu::new(MatRef::from_row_major_slice(matrix, n, n));
            return Lu { n, sign: permutation_sign(factors.P().arrays().0), factors: Factors::Large(factors) };
        }
        let (mut square, mut rows, mut sign) = ([[0.0.into(); SMALL]; SMALL], std::array::from_fn(|row| row), 1.0);
        (0..n).for_each(|i| square[i][..n].copy_from_slice(&matrix[i * n..][..n]));
        for k in 0..n {
            let largest =
                (k..n).fold(k, |best, i| if square[i][k].l1_norm() > square[best][k].l1_norm() { i } else { best });
            if largest != k {
                square.swap(k, largest);
                rows.swap(k, largest);
                sign = -sign;
            }
            let pivot_row = square[k];
            for row in &mut square[k + 1..n] {
                let factor = row[k].over(pivot_row[k]);
                row[k] = factor;
                (k + 1..n).for_each(|j| row[j] -= factor * pivot_row[j]);
            }
        }
        Lu { n, sign, factors: Factors::Small(square, rows) }
    }

    /// Of `L` below the diagonal, else of `U`.
    fn entry(&self, i: usize, j: usize) -> T {
        match &self.factors {
            Factors::Small(square, _) => square[i][j],
            Factors::Large(factors) if i > j => factors.L()[(i, j)],
            Factors::Large(factors) => factors.U()[(i, j)],
        }
    }

    fn pivots(&self) -> impl Iterator<Item = T> {
        (0..self.n).map(|k| self.entry(k, k))
    }

    /// A pivot counts as zero if it is below the rounding error of the terms that cancelled to give it.
    /// Unlike a comparison with the largest pivot, this accepts matrices that are merely badly scaled.
    fn require_regular(&self) -> Result<(), Singular> {
        let rounding = 2.0 * f64::EPSILON * (self.n as f64).sqrt();
        let lost = self.pivots().enumerate().any(|(k, pivot)| {
            let cancelled: f64 = (0..k).map(|j| self.entry(k, j).l1_norm() * self.entry(j, k).l1_norm()).sum();
            pivot.l1_norm() <= rounding * cancelled
        });
        if lost { Err(Singular) } else { Ok(()) }
    }

    pub fn solve(&self, transpose: bool, right: &mut [T]) -> Result<(), Singular> {
        self.require_regular()?;
        let (n, columns) = (self.n, right.len() / self.n.max(1));
        match &self.factors {
            Factors::Small(square, rows) => {
                let entry = |i: usize, j: usize| if transpose { square[j][i] } else { square[i][j] };
                // `P A = L U`, so `A'` is `U' L' P`: the pivots come in the other triangle, and the permutation last.
                let place = |i: usize, permuted: bool| if permuted { rows[i] } else { i } * columns;
                for column in 0..columns {
                    let mut x: [T; SMALL] = [0.0.into(); SMALL];
                    for i in 0..n {
                        x[i] = (0..i).fold(right[place(i, !transpose) + column], |rest, j| rest - entry(i, j) * x[j]);
                        x[i] = if transpose { x[i].over(square[i][i]) } else { x[i] };
                    }
                    for i in (0..n).rev() {
                        x[i] = (i + 1..n).fold(x[i], |rest, j| rest - entry(i, j) * x[j]);
                        x[i] = if transpose { x[i] } else { x[i].over(square[i][i]) };
                        right[place(i, transpose) + column] = x[i];
                    }
                }
            }
            Factors::Large(factors) => {
                let mut solution = Mat::from_fn(n, columns, |i, j| right[i * columns + j]);
                if transpose {
                    factors.solve_transpose_in_place(solution.as_mut());
                } else {
                    factors.solve_in_place(solution.as_mut());
                }
                for (i, row) in right.chunks_mut(columns.max(1)).enumerate() {
                    row.iter_mut().enumerate().for_each(|(j, entry)| *entry = solution[(i, j)]);
                }
            }
        }
        Ok(())
    }

    pub fn scaled_inverse(&self, scale: T, output: &mut [T]) -> Result<(), Singular> {
        output.fill(0.0.into());
        output.iter_mut().step_by(self.n + 1).for_each(|entry| *entry = scale);
        self.solve(false, output)
    }

    pub fn determinant(&self) -> T {
        // The factors past a zero pivot are not numbers.
        if self.pivots().any(|pivot| pivot.l1_norm() == 0.0) {
            return 0.0.into();
        }
        self.pivots().fold(self.sign.into(), |product, pivot| product * pivot)
    }

    pub fn log_determinant(&self) -> Result<T, Singular> {
        self.require_regular()?;
        let real = <T as From<f64>>::from;
        let phase = self.pivots().fold(real(self.sign), |phase, pivot| phase * pivot.over(real(pivot.abs())));
        // Adding zero turns an imaginary part of -0 into +0, which keeps log(-1) at +πi.
        Ok(real(self.pivots().map(|pivot| pivot.abs().ln()).sum()) + (phase + real(0.0)).ln())
    }
}

pub(crate) fn permutation_sign(permutation: &[usize]) -> f64 {
    let (mut rest, mut sign) = (permutation.to_vec(), 1.0);
    for at in 0..rest.len() {
        while rest[at] != at {
            let home = rest[at];
            rest.swap(at, home);
            sign = -sign;
        }
    }
    sign
}
