//! Decompositions of small matrices by plane rotations on the stack, where starting `faer` would take most of the time.
//!
//! A matrix is a list of its columns, filled up with zeros. Its entries are at most about 1, but for Cholesky's method.

use num_complex::ComplexFloat;

use crate::lu::{Field, real};

/// The longest side.
pub(crate) const SIDE: usize = 4;
/// Jacobi's methods converge quadratically, in five sweeps or so.
const MOST_SWEEPS: usize = 30;
/// A smaller number may have too few digits to give a rotation.
const NEGLIGIBLE: f64 = 1e-300;

pub(crate) type Columns<T> = [[T; SIDE]; SIDE];

pub(crate) fn columns<T: Field>(entry: impl Fn(usize, usize) -> T) -> Columns<T> {
    std::array::from_fn(|j| std::array::from_fn(|i| entry(i, j)))
}

fn identity<T: Field>() -> Columns<T> {
    columns(|i, j| real(f64::from(i == j)))
}

fn conj<T: Field>(number: T) -> T {
    ComplexFloat::conj(number)
}

fn dot<T: Field>(a: &[T; SIDE], b: &[T; SIDE]) -> T {
    (0..SIDE).fold(real(0.0), |sum: T, i| sum + conj(a[i]) * b[i])
}

fn pairs(n: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..n).flat_map(move |p| (p + 1..n).map(move |q| [p, q]))
}

/// The unitary matrix `[cosine' sine; -sine' cosine]` in the plane of two axes.
struct Rotation<T> {
    axes: [usize; 2],
    cosine: T,
    sine: T,
}

impl<T: Field> Rotation<T> {
    /// The smaller one that makes `[first between; between' second]` diagonal, and what it moves from first to second.
    fn jacobi(axes: [usize; 2], first: f64, between: T, second: f64) -> Option<(Self, f64)> {
        let size = between.abs();
        if size <= f64::EPSILON * (first * second).abs().sqrt() + NEGLIGIBLE {
            return None;
        }
        let ratio = (second - first) / (2.0 * size);
        let tangent = ratio.signum() / (ratio.abs() + (1.0 + ratio * ratio).sqrt());
        let cosine = (1.0 + tangent * tangent).sqrt().recip();
        Some((
            Rotation { axes, cosine: real(cosine), sine: between * real::<T>(cosine * tangent / size) },
            tangent * size,
        ))
    }

    fn multiply_from_right(&self, matrix: &mut Columns<T>) {
        let [a, b] = self.axes.map(|axis| matrix[axis]);
        matrix[self.axes[0]] = std::array::from_fn(|i| a[i] * conj(self.cosine) - b[i] * conj(self.sine));
        matrix[self.axes[1]] = std::array::from_fn(|i| a[i] * self.sine + b[i] * self.cosine);
    }

    fn undo_from_left(&self, matrix: &mut Columns<T>) {
        for column in matrix {
            let [a, b] = self.axes.map(|axis| column[axis]);
            column[self.axes[0]] = a * self.cosine - b * self.sine;
            column[self.axes[1]] = a * conj(self.sine) + b * conj(self.cosine);
        }
    }
}

/// Sorts the first `n` keys, and the columns of the matrices with them.
fn sort<T, const N: usize>(n: usize, keys: &mut [f64; SIDE], mut matrices: [&mut Columns<T>; N]) {
    for [p, q] in pairs(n) {
        if keys[q] < keys[p] {
            keys.swap(p, q);
            matrices.iter_mut().for_each(|matrix| matrix.swap(p, q));
        }
    }
}

/// Reads the lower triangle.
pub(crate) fn eigen<T: Field>(n: usize, lower: Columns<T>) -> ([f64; SIDE], Columns<T>) {
    let mut matrix = columns(|i, j| if i >= j { lower[j][i] } else { conj(lower[i][j]) });
    let (mut values, mut vectors): ([f64; SIDE], _) = (std::array::from_fn(|k| lower[k][k].re()), identity());
    for _ in 0..MOST_SWEEPS {
        let mut is_diagonal = true;
        for [p, q] in pairs(n) {
            let Some((rotation, moved)) = Rotation::jacobi([p, q], values[p], matrix[q][p], values[q]) else {
                continue;
            };
            rotation.multiply_from_right(&mut vectors);
            rotation.multiply_from_right(&mut matrix);
            rotation.undo_from_left(&mut matrix);
            (values[p], values[q], is_diagonal) = (values[p] - moved, values[q] + moved, false);
            (matrix[p][q], matrix[q][p]) = (real(0.0), real(0.0));
        }
        if is_diagonal {
            break;
        }
    }
    sort(n, &mut values, [&mut vectors]);
    (values, vectors)
}

/// Of a matrix with no fewer rows than its `n` columns. Rotations make those orthogonal, and QR gives their directions,
/// also where they vanish.
pub(crate) fn svd<T: Field>(rows: usize, n: usize, mut matrix: Columns<T>) -> (Columns<T>, [f64; SIDE], Columns<T>) {
    let mut right = identity();
    for _ in 0..MOST_SWEEPS {
        let mut is_orthogonal = true;
        for [p, q] in pairs(n) {
            let [first, between, second] = [(p, p), (p, q), (q, q)].map(|(a, b)| dot(&matrix[a], &matrix[b]));
            let Some((rotation, _)) = Rotation::jacobi([p, q], first.re(), between, second.re()) else { continue };
            [&mut matrix, &mut right].into_iter().for_each(|matrix| rotation.multiply_from_right(matrix));
            is_orthogonal = false;
        }
        if is_orthogonal {
            break;
        }
    }
    let mut negated = matrix.each_ref().map(|column| -dot(column, column).re().sqrt());
    sort(n, &mut negated, [&mut matrix, &mut right]);
    let [mut left, upper] = qr(rows, n, matrix);
    (0..n).for_each(|k| left[k] = left[k].map(|entry| entry * upper[k][k].phase()));
    (left, negated.map(|value| -value), right)
}

/// By Givens's rotations. The diagonal of `R` may have any phases.
pub(crate) fn qr<T: Field>(rows: usize, n: usize, mut upper: Columns<T>) -> [Columns<T>; 2] {
    let mut unitary = identity();
    for [p, q] in pairs(rows).filter(|&[p, _]| p < n) {
        let length = upper[p][p].abs().hypot(upper[p][q].abs());
        if upper[p][q].l1_norm() > NEGLIGIBLE {
            let [cosine, sine] = [upper[p][p], -upper[p][q]].map(|entry| conj(entry) * real::<T>(length.recip()));
            let rotation = Rotation { axes: [p, q], cosine, sine };
            rotation.multiply_from_right(&mut unitary);
            rotation.undo_from_left(&mut upper);
        }
        upper[p][q] = real(0.0);
    }
    [unitary, upper]
}

/// Reads the lower triangle. `None` unless the matrix is positive definite.
pub(crate) fn cholesky<T: Field>(n: usize, mut lower: Columns<T>) -> Option<Columns<T>> {
    for k in 0..n {
        let root = Some(lower[k][k].re()).filter(|&pivot| pivot > 0.0)?.sqrt();
        let column: [T; SIDE] = std::array::from_fn(|i| if i < k { real(0.0) } else { lower[k][i].over(real(root)) });
        (k + 1..n).for_each(|j| lower[j] = std::array::from_fn(|i| lower[j][i] - column[i] * conj(column[j])));
        lower[k] = column;
    }
    Some(lower)
}
