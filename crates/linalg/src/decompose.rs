//! Eigenvalues, singular values, and the Cholesky and QR factors, in the forms that their table states.

use combdiff_operations::{Decomposition, PIVOT_SHARE};
use faer::{Mat, MatMut, MatRef, Side};
use num_complex::ComplexFloat;

use crate::lu::{Field, real};
use crate::small;
use crate::spectrum::Spectrum;

/// Room for the results of a decomposition: values along the smaller side, and its matrices in their order. A matrix
/// that it lacks is empty.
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
    let ((rows, columns), real) = (matrix.shape(), real::<T>);
    let least = rows.min(columns);
    if least == 0 {
        return Ok(());
    }
    let sizes = (0..rows).flat_map(|i| (0..columns).map(move |j| matrix[(i, j)].l1_norm()));
    let largest = sizes.max_by(f64::total_cmp).filter(|size| size.is_finite()).ok_or(Refusal::NotFinite)?;
    // A power of two changes no digit, and keeps the squares of the entries in range.
    let unit = if which == Decomposition::Cholesky { 1.0 } else { power_of_two_near(largest) };
    let scaled = |i: usize, j: usize| matrix[(i, j)] * real(unit.recip());
    if rows.max(columns) <= small::SIDE {
        of_small(which, [rows, columns], scaled, parts)?;
    } else {
        of_large(which, Mat::from_fn(rows, columns, scaled).as_ref(), parts)?;
    }
    let Parts { values, matrices: [first, second] } = parts;
    values.iter_mut().for_each(|value| *value *= unit);
    match which {
        Decomposition::Eigenvalues | Decomposition::SingularValues => {}
        Decomposition::Eigen => fix_phases(least, first, &mut []),
        Decomposition::Svd => fix_phases(least, second, first),
        Decomposition::Cholesky => first.iter_mut().step_by(least + 1).for_each(|entry| *entry = real(entry.re())),
        Decomposition::Qr => {
            for (k, row) in second.chunks_mut(columns).enumerate() {
                let (turn, size) = (row[k].phase(), row[k].abs());
                first.iter_mut().skip(k).step_by(least).for_each(|entry| *entry *= turn);
                row[k + 1..].iter_mut().for_each(|entry| *entry *= ComplexFloat::conj(turn) * real(unit));
                row[k] = real(size * unit);
            }
        }
    }
    Ok(())
}

fn of_small<T: Field>(
    which: Decomposition,
    [rows, columns]: [usize; 2],
    entry: impl Fn(usize, usize) -> T,
    parts: &mut Parts<T>,
) -> Result<(), Refusal> {
    let (least, none) = (rows.min(columns), small::columns(|_, _| real(0.0)));
    let matrix = small::columns(|i, j| if i < rows && j < columns { entry(i, j) } else { real(0.0) });
    let (values, matrices) = match which {
        Decomposition::Eigenvalues | Decomposition::Eigen => {
            let (values, vectors) = small::eigen(rows, matrix);
            (values, [vectors, none])
        }
        Decomposition::SingularValues | Decomposition::Svd if rows >= columns => {
            let (left, values, right) = small::svd(rows, columns, matrix);
            (values, [left, right])
        }
        Decomposition::SingularValues | Decomposition::Svd => {
            let (right, values, left) =
                small::svd(columns, rows, small::columns(|i, j| ComplexFloat::conj(matrix[i][j])));
            (values, [left, right])
        }
        Decomposition::Cholesky => {
            (Default::default(), [small::cholesky(rows, matrix).ok_or(Refusal::NotDefinite)?, none])
        }
        Decomposition::Qr => (Default::default(), small::qr(rows, columns, matrix)),
    };
    parts.values.copy_from_slice(&values[..least]);
    let widths = [least, if which == Decomposition::Qr { columns } else { least }];
    for ((room, matrix), width) in parts.matrices.iter_mut().zip(&matrices).zip(widths) {
        for (i, row) in room.chunks_mut(width).enumerate() {
            row.iter_mut().zip(matrix).for_each(|(entry, column)| *entry = column[i]);
        }
    }
    Ok(())
}

fn of_large<T: Field>(which: Decomposition, matrix: MatRef<T>, parts: &mut Parts<T>) -> Result<(), Refusal> {
    let Parts { values, matrices: [first, second] } = parts;
    let mut keep =
        |found: &Spectrum<T>| values.iter_mut().enumerate().for_each(|(k, value)| *value = found.values[k].re());
    match which {
        Decomposition::Eigenvalues | Decomposition::Eigen => {
            let found = Spectrum::of_hermitian(matrix, which == Decomposition::Eigen)?;
            keep(&found);
            store(first, found.right.as_ref());
        }
        Decomposition::SingularValues | Decomposition::Svd => {
            let found = Spectrum::of_any(matrix, which == Decomposition::Svd)?;
            keep(&found);
            store(first, found.left.as_ref());
            store(second, found.right.as_ref());
        }
        Decomposition::Cholesky => store(first, matrix.llt(Side::Lower).map_err(|_| Refusal::NotDefinite)?.L()),
        Decomposition::Qr => {
            let found = matrix.qr();
            store(first, found.compute_thin_Q().as_ref());
            store(second, found.thin_R());
        }
    }
    Ok(())
}

/// Its reciprocal is a normal number too.
fn power_of_two_near(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-300, 1e300).to_bits() & f64::INFINITY.to_bits())
}

fn store<T: Field>(room: &mut [T], matrix: MatRef<T>) {
    MatMut::from_row_major_slice_mut(room, matrix.nrows(), matrix.ncols()).copy_from(matrix);
}

/// Turns each of so many columns so that its pivot is real and positive, and the same column of `followers` with it.
fn fix_phases<T: Field>(columns: usize, vectors: &mut [T], followers: &mut [T]) {
    for k in 0..columns {
        let squares = || vectors[k..].iter().step_by(columns).map(|entry| entry.re().powi(2) + entry.im().powi(2));
        let least = PIVOT_SHARE.powi(2) * squares().fold(0.0, f64::max);
        let pivot = k + columns * squares().position(|square| square >= least).unwrap_or(0);
        let (turn, size) = (ComplexFloat::conj(vectors[pivot].phase()), vectors[pivot].abs());
        vectors.chunks_mut(columns).chain(followers.chunks_mut(columns)).for_each(|row| row[k] *= turn);
        vectors[pivot] = real(size);
    }
}
