//! The operations on a whole matrix.

pub struct MatrixRow {
    pub name: &'static str,
    pub demands: Demand,
    pub gives: Gives,
    /// Whether `f(transpose(A))` is `f(A)`, transposed if that is a matrix. The result of a symmetric matrix is then
    /// known to be symmetric.
    pub commutes_with_transpose: bool,
    /// Whether `f(conj(A))` is `conj(f(A))`. With the transpose, this carries over that a matrix is Hermitian.
    pub commutes_with_conj: bool,
    /// Whether evaluation stops at a singular matrix.
    pub needs_regular: bool,
    /// Whether it grows like a negative power near a singular matrix.
    pub has_pole: bool,
    /// Whether it takes a logarithm, which jumps where a complex argument crosses the negative axis.
    pub has_cut: bool,
    /// The real matrices of which it is NaN, in words that follow its name.
    pub undefined: Option<&'static str>,
    /// The real operations that it takes, over the cube of the order.
    pub flops: f64,
    /// The function that generated Python calls, where `xp` stands for the array library.
    pub python: &'static str,
    /// The helper that generated C and Fortran call, without its ending `_real` or `_complex`.
    pub compiled: &'static str,
}

/// What an operation needs of its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    Square,
}

/// The shape of an operation's result, which is complex if the operand is, unless this says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gives {
    Number,
    /// A real number, whatever the operand is.
    RealNumber,
    /// A matrix with the axes of the operand.
    Matrix,
}

impl Gives {
    pub fn axes(self) -> usize {
        match self {
            Gives::Number | Gives::RealNumber => 0,
            Gives::Matrix => 2,
        }
    }
}

table! {
    /// An operation on the last two axes of a tensor.
    MatrixFunction: MatrixRow;

    Inverse => MatrixRow {
        name: "inv", demands: Demand::Square, gives: Gives::Matrix,
        commutes_with_transpose: true, commutes_with_conj: true,
        needs_regular: true, has_pole: true, has_cut: false, undefined: None,
        flops: 2.0, python: "xp.linalg.inv", compiled: "inverse",
    },
    Determinant => MatrixRow {
        name: "det", demands: Demand::Square, gives: Gives::Number,
        commutes_with_transpose: true, commutes_with_conj: true,
        needs_regular: false, has_pole: false, has_cut: false, undefined: None,
        flops: 2.0 / 3.0, python: "xp.linalg.det", compiled: "determinant",
    },
    LogDeterminant => MatrixRow {
        name: "logdet", demands: Demand::Square, gives: Gives::Number,
        commutes_with_transpose: true, commutes_with_conj: true,
        needs_regular: true, has_pole: false, has_cut: true, undefined: Some("where the determinant is negative"),
        flops: 2.0 / 3.0, python: "_logdet", compiled: "log_determinant",
    },
    /// The logarithm of the size of the determinant, which may be too large or too small for a number.
    LogAbsDeterminant => MatrixRow {
        name: "logabsdet", demands: Demand::Square, gives: Gives::RealNumber,
        commutes_with_transpose: true, commutes_with_conj: true,
        needs_regular: true, has_pole: false, has_cut: false, undefined: None,
        flops: 2.0 / 3.0, python: "_logabsdet", compiled: "log_abs_determinant",
    },
    Adjugate => MatrixRow {
        name: "adjugate", demands: Demand::Square, gives: Gives::Matrix,
        commutes_with_transpose: true, commutes_with_conj: true,
        needs_regular: false, has_pole: false, has_cut: false, undefined: None,
        flops: 2.0, python: "_adjugate", compiled: "adjugate",
    },
}
