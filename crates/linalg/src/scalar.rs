//! The two kinds of number, for which the generic code is compiled.

use combdiff_operations::{Decomposition, MatrixFunction};
use faer::MatRef;
use num_complex::{Complex64, ComplexFloat};

use crate::decompose::decompose;
use crate::factor::{cofactors, factorise};
use crate::lu::{Lu, SMALL};
use crate::{Exponential, Factorisation, Parts, Refusal, Singular, Square};

/// A real or complex number, with the functions of its matrices.
pub trait Scalar: ComplexFloat<Real = f64> + Send + Sync + 'static {
    fn factorise(matrix: Square<Self>) -> Box<dyn Factorisation<Self>>;
    /// As [`Factorisation::solve`], with factors that are not kept.
    fn solve(matrix: Square<Self>, transpose: bool, right: &mut [Self]) -> Result<(), Singular>;
    /// As [`Factorisation::function`], with factors that are not kept.
    fn function(function: MatrixFunction, matrix: Square<Self>, result: &mut [Self]) -> Result<(), Singular>;
    fn decompose(
        which: Decomposition,
        shape: [usize; 2],
        matrix: &[Self],
        parts: &mut Parts<Self>,
    ) -> Result<(), Refusal>;
    /// The exponential of the first matrix, differentiated once along each of the others.
    fn exponential<'a>(work: &'a mut Exponential<Self>, matrices: &mut dyn Iterator<Item = &[Self]>) -> &'a [Self];
}

/// Factorises a small matrix on the stack. The commonest orders are compiled apart, since their loops then unroll.
macro_rules! with_factors {
    ($matrix:ident, $factors:ident => $value:expr) => {
        match $matrix.n {
            2 => with_factors!($factors = Lu::new(2, $matrix.entries), $value),
            3 => with_factors!($factors = Lu::new(3, $matrix.entries), $value),
            n @ ..=SMALL => with_factors!($factors = Lu::new(n, $matrix.entries), $value),
            _ => with_factors!($factors = Self::factorise($matrix), $value),
        }
    };
    ($factors:ident = $made:expr, $value:expr) => {{
        let $factors = $made;
        $value
    }};
}

macro_rules! instantiate {
    ($scalar:ty) => {
        impl Scalar for $scalar {
            #[inline(never)]
            fn factorise(matrix: Square<Self>) -> Box<dyn Factorisation<Self>> {
                factorise(matrix)
            }
            #[inline(never)]
            fn solve(matrix: Square<Self>, transpose: bool, right: &mut [Self]) -> Result<(), Singular> {
                with_factors!(matrix, factors => factors.solve(transpose, right))
            }
            #[inline(never)]
            fn function(function: MatrixFunction, matrix: Square<Self>, result: &mut [Self]) -> Result<(), Singular> {
                if function == MatrixFunction::Adjugate && cofactors(matrix.entries, result) {
                    return Ok(());
                }
                with_factors!(matrix, factors => factors.function(function, matrix, result))
            }
            #[inline(never)]
            fn decompose(
                which: Decomposition,
                [rows, columns]: [usize; 2],
                matrix: &[Self],
                parts: &mut Parts<Self>,
            ) -> Result<(), Refusal> {
                decompose(which, MatRef::from_row_major_slice(matrix, rows, columns), parts)
            }
            #[inline(never)]
            fn exponential<'a>(
                work: &'a mut Exponential<Self>,
                matrices: &mut dyn Iterator<Item = &[Self]>,
            ) -> &'a [Self] {
                crate::exponential::exponential(work, matrices)
            }
        }
    };
}

instantiate!(f64);
instantiate!(Complex64);
