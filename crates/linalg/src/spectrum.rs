//! Eigenvalues and singular values, with or without their vectors.
//!
//! For the vectors of a large matrix `faer` divides and conquers, which is quick but among close singular values
//! may keep only six digits. So its result is tried on a vector, and the QR iteration takes over if that fails.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, SelfAdjointEvdParams, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::svd::{ComputeSvdVectors, SvdParams, svd, svd_scratch};
use faer::{Auto, Col, Mat, MatRef, Par};

use crate::Refusal;
use crate::lu::{Field, real};

/// Up to this length of a side, the quick methods gain nothing.
const SHORT: usize = 64;
/// The error that passes the trial, relative to the largest value and to the trial vector.
const TOLERANCE: f64 = 1e-13;

/// The matrix is `left * diagm(values) * right'`. Vectors that are not wanted have no columns.
pub(crate) struct Spectrum<T> {
    pub left: Mat<T>,
    pub values: Diag<T>,
    pub right: Mat<T>,
}

impl<T: Field> Spectrum<T> {
    /// Reads the lower triangle, and leaves `left` empty.
    pub fn of_hermitian(matrix: MatRef<T>, with_vectors: bool) -> Result<Self, Refusal> {
        let (n, mut found) = (matrix.nrows(), Spectrum::room(matrix, [false, with_vectors]));
        let wanted = if with_vectors { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
        let quick = <SelfAdjointEvdParams as Auto<T>>::auto();
        let attempt = |params: SelfAdjointEvdParams, found: &mut Self| {
            let mut memory = MemBuffer::new(self_adjoint_evd_scratch::<T>(n, wanted, Par::Seq, params.into()));
            let (values, vectors) = (found.values.as_mut(), with_vectors.then(|| found.right.as_mut()));
            self_adjoint_evd(matrix, values, vectors, Par::Seq, MemStack::new(&mut memory), params.into()).is_ok()
        };
        let is_found = with_vectors && n > SHORT && attempt(quick, &mut found) && found.fits(matrix, &found.right)
            || attempt(SelfAdjointEvdParams { recursion_threshold: usize::MAX, ..quick }, &mut found);
        if is_found { Ok(found) } else { Err(Refusal::NoConvergence) }
    }

    pub fn of_any(matrix: MatRef<T>, with_vectors: bool) -> Result<Self, Refusal> {
        let ((rows, columns), mut found) = (matrix.shape(), Spectrum::room(matrix, [with_vectors; 2]));
        let wanted = if with_vectors { ComputeSvdVectors::Thin } else { ComputeSvdVectors::No };
        let quick = <SvdParams as Auto<T>>::auto();
        let attempt = |params: SvdParams, found: &mut Self| {
            let mut memory = MemBuffer::new(svd_scratch::<T>(rows, columns, wanted, wanted, Par::Seq, params.into()));
            let [left, right] = [&mut found.left, &mut found.right].map(|side| with_vectors.then(|| side.as_mut()));
            svd(matrix, found.values.as_mut(), left, right, Par::Seq, MemStack::new(&mut memory), params.into()).is_ok()
        };
        // A tall matrix is not shortened by QR first either, which drops a column that nearly depends on the others.
        let careful = SvdParams { recursion_threshold: usize::MAX, qr_ratio_threshold: f64::INFINITY, ..quick };
        let is_found =
            with_vectors && rows.max(columns) > SHORT && attempt(quick, &mut found) && found.fits(matrix, &found.left)
                || attempt(careful, &mut found);
        if is_found { Ok(found) } else { Err(Refusal::NoConvergence) }
    }

    fn room(matrix: MatRef<T>, [has_left, has_right]: [bool; 2]) -> Self {
        let least = matrix.nrows().min(matrix.ncols());
        let vectors = |length: usize, is_wanted: bool| Mat::zeros(length, if is_wanted { least } else { 0 });
        Spectrum {
            left: vectors(matrix.nrows(), has_left),
            values: Diag::zeros(least),
            right: vectors(matrix.ncols(), has_right),
        }
    }

    /// Whether the vectors are orthonormal, and the matrix takes the right ones to the left ones times the values.
    fn fits(&self, matrix: MatRef<T>, left: &Mat<T>) -> bool {
        let values = self.values.column_vector();
        let trial = Col::from_fn(values.nrows(), |k| real::<T>(((k * k + 1) as f64).sin()));
        let weighted = Col::from_fn(values.nrows(), |k| trial[k] * values[k]);
        let is_small = |error: Col<T>, scale: f64| error.norm_l2() <= TOLERANCE * scale * trial.norm_l2();
        let is_orthonormal = |vectors: &Mat<T>| is_small(vectors.adjoint() * (vectors * &trial) - &trial, 1.0);
        is_orthonormal(left)
            && is_orthonormal(&self.right)
            && is_small(matrix * (&self.right * &trial) - left * weighted, values.norm_max())
    }
}
