//! The LU factorisation with partial pivoting, and what follows from it.

use std::sync::OnceLock;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::traits::ComplexField;
use faer::{MatMut, MatRef};
use num_complex::{Complex64, ComplexFloat};

use crate::Singular;
use crate::factor::{Factors, by_columns};

/// Up to this order, setting up `faer`'s blocked algorithm costs more than plain elimination on the stack.
pub(crate) const SMALL: usize = 6;

pub(crate) trait Field:
    ComplexField<Canonical = Self, Real = f64> + ComplexFloat<Real = f64> + From<f64> + 'static
{
    /// The quotient, without squaring a complex divisor out of the range of floats.
    fn over(self, divisor: Self) -> Self;

    /// The number over its size, and 1 for 0.
    fn phase(self) -> Self {
        // The size of a subnormal number has too few digits, so it is brought near 1 first.
        let near_one: Self = if self.l1_norm() == 0.0 { real(1.0) } else { self.over(real(self.l1_norm())) };
        near_one * real::<Self>(near_one.abs().recip())
    }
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

pub(crate) fn real<T: Field>(value: f64) -> T {
    value.into()
}

pub(crate) struct Lu<T> {
    n: usize,
    factors: Triangles<T>,
    /// Of the permutation of rows.
    sign: f64,
}

enum Triangles<T> {
    /// Both triangles in one square, and the matrix's row that each of its rows comes from.
    Small([[T; SMALL]; SMALL], [usize; SMALL]),
    /// With whether the matrix is regular, once that is known.
    Large(PartialPivLu<T>, OnceLock<bool>),
}

impl<T: Field> Lu<T> {
    #[inline(always)]
    pub fn new(n: usize, matrix: &[T]) -> Self {
        if n > SMALL {
            let factors = PartialPivLu::new(MatRef::from_row_major_slice(matrix, n, n));
            return Lu {
                n,
                sign: permutation_sign(factors.P().arrays().0),
                factors: Triangles::Large(factors, OnceLock::new()),
            };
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
        Lu { n, sign, factors: Triangles::Small(square, rows) }
    }

    /// Of `L` below the diagonal, else of `U`.
    #[inline(always)]
    fn entry(&self, i: usize, j: usize) -> T {
        match &self.factors {
            Triangles::Small(square, _) => square[i][j],
            Triangles::Large(factors, _) if i > j => factors.L()[(i, j)],
            Triangles::Large(factors, _) => factors.U()[(i, j)],
        }
    }
}

impl<T: Field> Factors<T> for Lu<T> {
    #[inline(always)]
    fn order(&self) -> usize {
        self.n
    }

    #[inline(always)]
    fn pivots(&self) -> (f64, impl Iterator<Item = T>) {
        (self.sign, (0..self.n).map(|k| self.entry(k, k)))
    }

    /// A pivot counts as zero if it is below the rounding error of the terms that cancelled to give it.
    /// Unlike a comparison with the largest pivot, this accepts matrices that are merely badly scaled.
    #[inline(always)]
    fn require_regular(&self) -> Result<(), Singular> {
        let rounding = 2.0 * f64::EPSILON * (self.n as f64).sqrt();
        let is_regular = || {
            !self.pivots().1.enumerate().any(|(k, pivot)| {
                let cancelled: f64 = (0..k).map(|j| self.entry(k, j).l1_norm() * self.entry(j, k).l1_norm()).sum();
                pivot.l1_norm() <= rounding * cancelled
            })
        };
        let is_regular = match &self.factors {
            Triangles::Small(..) => is_regular(),
            Triangles::Large(_, known) => *known.get_or_init(is_regular),
        };
        if is_regular { Ok(()) } else { Err(Singular) }
    }

    #[inline(always)]
    fn substitute(&self, transpose: bool, right: &mut [T]) {
        let (n, columns) = (self.n, right.len() / self.n.max(1));
        match &self.factors {
            Triangles::Small(square, rows) => {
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
            Triangles::Large(factors, _) if transpose => by_columns(n, right, |x| factors.solve_transpose_in_place(x)),
            Triangles::Large(factors, _) => by_columns(n, right, |x| factors.solve_in_place(x)),
        }
    }

    #[inline(always)]
    fn substitute_rows(&self, first: usize, rows: &mut [T]) {
        let n = self.n;
        let Triangles::Large(factors, _) = &self.factors else {
            return rows.chunks_mut(n.max(1)).for_each(|row| self.substitute(true, row));
        };
        // A row solves `U' L' P x = e`, where the first solve keeps the zeros that `e` starts with.
        let count = rows.len() / n;
        let mut columns = MatMut::from_column_major_slice_mut(rows, n, count);
        let corner = factors.U().get(first.., first..);
        corner.transpose().solve_lower_triangular_in_place(columns.as_mut().get_mut(first.., ..));
        factors.L().transpose().solve_unit_upper_triangular_in_place(columns);
        let mut permuted = vec![real::<T>(0.0); n];
        for row in rows.chunks_mut(n) {
            permuted.copy_from_slice(row);
            factors.P().arrays().0.iter().zip(&permuted).for_each(|(&place, &entry)| row[place] = entry);
        }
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
