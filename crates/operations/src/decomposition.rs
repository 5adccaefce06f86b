//! The operations that take a matrix apart.

/// The sign or phase of an eigenvector, and of a right singular vector, makes its *pivot* real and positive. That is
/// its first entry whose size is at least this share of the largest. A left singular vector follows its right one.
///
/// With the largest entry itself, rounding would choose among the equal entries of a symmetric problem's vectors.
pub const PIVOT_SHARE: f64 = 0.9;

pub struct DecompositionRow {
    pub name: &'static str,
    /// Whether the matrix must be symmetric or Hermitian. Any other may have any shape.
    pub needs_hermitian: bool,
    /// Whether evaluation stops at a matrix that is not positive definite.
    pub needs_definite: bool,
    pub parts: &'static [Part],
    /// The real operations that it takes, over the product of the three [`Side`]s.
    pub flops: f64,
    /// The helper that generated code calls: `_name` in Python, and `name_real` or `name_complex` in C and Fortran.
    pub helper: &'static str,
}

/// One result of a decomposition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A real vector along [`Side::Least`].
    Values,
    /// A matrix, which is complex if the operand is.
    Matrix(Side, Side),
}

/// A length that comes from the shape of the operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Rows,
    Columns,
    /// The smaller of the other two.
    Least,
}

impl Side {
    pub fn of<T>(self, rows: T, columns: T, least: T) -> T {
        match self {
            Side::Rows => rows,
            Side::Columns => columns,
            Side::Least => least,
        }
    }
}

impl Part {
    pub fn sides(self) -> Vec<Side> {
        match self {
            Part::Values => vec![Side::Least],
            Part::Matrix(rows, columns) => vec![rows, columns],
        }
    }
}

use Part::{Matrix, Values};
use Side::{Columns, Least, Rows};

table! {
    /// It acts on the last two axes of a tensor. Every result of a matrix with an entry that is not finite is NaN.
    Decomposition: DecompositionRow;

    /// Ascending.
    Eigenvalues => DecompositionRow {
        name: "eigvals", needs_hermitian: true, needs_definite: false,
        parts: &[Values], flops: 4.0 / 3.0, helper: "eigenvalues",
    },
    /// `λ, V` with `H = V * diagm(λ) * V'`, ascending.
    Eigen => DecompositionRow {
        name: "eigen", needs_hermitian: true, needs_definite: false,
        parts: &[Values, Matrix(Rows, Least)], flops: 6.0, helper: "eigen",
    },
    /// Descending.
    SingularValues => DecompositionRow {
        name: "svdvals", needs_hermitian: false, needs_definite: false,
        parts: &[Values], flops: 4.0, helper: "singular_values",
    },
    /// `U, s, V` with `A = U * diagm(s) * V'`, thin and descending.
    Svd => DecompositionRow {
        name: "svd", needs_hermitian: false, needs_definite: false,
        parts: &[Matrix(Rows, Least), Values, Matrix(Columns, Least)], flops: 12.0, helper: "svd",
    },
    /// The lower triangle `L` with `K = L * L'` and a positive diagonal.
    Cholesky => DecompositionRow {
        name: "cholesky", needs_hermitian: true, needs_definite: true,
        parts: &[Matrix(Rows, Columns)], flops: 1.0 / 3.0, helper: "cholesky",
    },
    /// `Q, R` with `A = Q * R`, thin. The diagonal of the upper triangle `R` is real and not negative.
    Qr => DecompositionRow {
        name: "qr", needs_hermitian: false, needs_definite: false,
        parts: &[Matrix(Rows, Least), Matrix(Least, Columns)], flops: 4.0, helper: "qr",
    },
}
