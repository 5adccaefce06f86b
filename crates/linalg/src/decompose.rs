//! Eigenvalues, singular values, and the Cholesky and QR factors, in the forms that their table states.

use combdiff_operations::{Decomposition, PIVOT_SHARE};
use faer::{Mat, MatMut, MatRef, Side};
use num_complex::ComplexFloat;

use crate::lu::{Field, real};
use crate::spectrum::Spectrum;

/// Room for the results of a decomposition: its values, and its matrices in their order. What it lacks is empty.
pub struct Parts<T> {
    pub values: Vec<f64>,
    pub matrices: [Vec<T>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    NotFinite,
    NotDefinite,
    NoConvergence,
}

pub(crate) fn decompose<T: Field>(
    which: Decomposition,
    matrix: MatRef<T>,
    parts: &mut Parts<T>,
) -> Result<(), Refusal> {
    let real = real::<T>;
    let ((rows, columns), Parts { values, matrices: [first, second] }) = (matrix.shape(), parts);
    let least = rows.min(columns);
    if least == 0 {
        return Ok(());
    } else if !matrix.is_all_finite() {
        return Err(Refusal::NotFinite);
    }
    // A power of two changes no digit, and keeps the squares of the entries in range.
    let unit = if which == Decomposition::Cholesky { 1.0 } else { power_of_two_near(matrix.norm_max()) };
    let scaled = Mat::from_fn(rows, columns, |i, j| matrix[(i, j)] * real(unit.recip()));
    let mut keep = |found: &Spectrum<T>| (0..least).for_each(|k| values[k] = found.values[k].re() * unit);
    match which {
        Decomposition::Eigenvalues => keep(&Spectrum::of_hermitian(scaled.as_ref(), false)?),
        Decomposition::SingularValues => keep(&Spectrum::of_any(scaled.as_ref(), false)?),
        Decomposition::Eigen => {
            let found = Spectrum::of_hermitian(scaled.as_ref(), true)?;
            keep(&found);
            fix_phases(stored(first, found.right.as_ref()), None);
        }
        Decomposition::Svd => {
            let found = Spectrum::of_any(scaled.as_ref(), true)?;
            keep(&found);
            fix_phases(stored(second, found.right.as_ref()), Some(stored(first, found.left.as_ref())));
        }
        Decomposition::Cholesky => {
            let mut lower = stored(first, scaled.llt(Side::Lower).map_err(|_| Refusal::NotDefinite)?.L());
            (0..least).for_each(|k| lower[(k, k)] = real(lower[(k, k)].re()));
        }
        Decomposition::Qr => {
            let found = scaled.qr();
            let (mut q, mut r) = (stored(first, found.compute_thin_Q().as_ref()), stored(second, found.thin_R()));
            for k in 0..least {
                let (turn, size) = (phase(r[(k, k)]), r[(k, k)].abs());
                (0..rows).for_each(|i| q[(i, k)] *= turn);
                (k + 1..columns).for_each(|j| r[(k, j)] *= ComplexFloat::conj(turn) * real(unit));
                r[(k, k)] = real(size * unit);
            }
        }
    }
    Ok(())
}

/// Its reciprocal is a normal number too.
fn power_of_two_near(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-300, 1e300).to_bits() & f64::INFINITY.to_bits())
}

fn stored<'a, T: Field>(room: &'a mut [T], matrix: MatRef<T>) -> MatMut<'a, T> {
    let mut room = MatMut::from_row_major_slice_mut(room, matrix.nrows(), matrix.ncols());
    room.copy_from(matrix);
    room
}

/// 1 for 0.
fn phase<T: Field>(number: T) -> T {
    if number.l1_norm() == 0.0 { real(1.0) } else { number.over(real(number.abs())) }
}

/// Turns each column so that its pivot is real and positive, and the same column of `followers` with it.
fn fix_phases<T: Field>(mut vectors: MatMut<T>, mut followers: Option<MatMut<T>>) {
    for k in 0..vectors.ncols() {
        let squares = || vectors.as_ref().col(k).iter().map(|entry| entry.re().powi(2) + entry.im().powi(2));
        let least = PIVOT_SHARE.powi(2) * squares().fold(0.0, f64::max);
        let pivot = squares().position(|square| square >= least).unwrap_or(0);
        let (turn, size) = (ComplexFloat::conj(phase(vectors[(pivot, k)])), vectors[(pivot, k)].abs());
        vectors.as_mut().col_mut(k).iter_mut().for_each(|entry| *entry *= turn);
        followers.iter_mut().flat_map(|matrix| matrix.as_mut().col_mut(k).iter_mut()).for_each(|entry| *entry *= turn);
        vectors[(pivot, k)] = real(size);
    }
}
