//! The pullback of each matrix operation and each reduction.

#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{Comparison, Family, MatrixFunction, Op, Reduction, Sharing, Term, Variable};

/// The cotangent of the matrix, given the cotangent `k` of the result.
pub(super) fn of_matrix(function: MatrixFunction, matrix: &Term, k: &Term) -> Term {
    let (ij, ab) = (matrix.fresh_parameters(), matrix.fresh_parameters());
    let adjoint = |function, row: &Variable, column: &Variable| {
        matrix.inside(Op::Matrix(function)).apply(&[column.term(), row.term()]).conj()
    };
    let entry = match function {
        // d det(A) = tr(adjugate(A) dA), which holds for a singular A too.
        MatrixFunction::Determinant => adjoint(MatrixFunction::Adjugate, &ij[0], &ij[1]) * k,
        // d logdet(A) = tr(inv(A) dA), and logabsdet is its real part.
        MatrixFunction::LogDeterminant | MatrixFunction::LogAbsDeterminant => {
            adjoint(MatrixFunction::Inverse, &ij[0], &ij[1]) * k
        }
        // d inv(A) = -inv(A) dA inv(A)
        MatrixFunction::Inverse => {
            let sides = adjoint(function, &ij[0], &ab[0]) * adjoint(function, &ab[1], &ij[1]);
            -Term::sum(&ab, &(sides * k.apply(&Variable::terms(&ab))))
        }
        // It is a polynomial, so its derivative is an operation of its own that holds for a singular A too.
        MatrixFunction::Adjugate => {
            return Term::frechet(Family::Adjugate, &Term::integer(0), &matrix.adjoint(), std::slice::from_ref(k));
        }
    };
    Term::lambda(&ij, &entry)
}

/// The cotangent of the entries that are reduced.
pub(super) fn of_reduction(reduction: Reduction, entries: &Term, k: &Term) -> Term {
    match reduction {
        Reduction::Sum => entries.map(|_| k.clone()),
        // This is the product of the others, and no quotient, so that it holds where factors are 0.
        Reduction::Product => {
            let ((i, _), (j, factor)) = (entries.open(), entries.open());
            let differ = Term::compare(Comparison::NotEqual, i[0].term(), j[0].term());
            let other = Term::when(&differ, &factor) + Term::when(&differ.inside(Op::Not), &Term::integer(1));
            Term::lambda(&i, &(Term::lambda(&j, &other).inside(Op::Reduce(reduction)).conj() * k))
        }
        Reduction::Max | Reduction::Min | Reduction::LogSumExp => {
            entries.inside(Op::Weights(reduction)).map(|weight| weight * k)
        }
    }
}

/// The cotangent of the entries, given the `weights` that they have in a reduction and the cotangent `k` of those.
pub(super) fn of_weights(reduction: Reduction, weights: &Term, k: &Term) -> Term {
    match reduction {
        // d softmax(z) = p .* (dz .- dot(p, dz))
        Reduction::LogSumExp => {
            let k = k.define("", Sharing::Shared);
            let mean = weights.dot(&k).define("", Sharing::Shared);
            Term::pointwise(&[weights.clone(), k], &mut |pair| &pair[0] * &pair[1] - &pair[0] * &mean)
        }
        Reduction::Max | Reduction::Min => Term::zero(weights.ty()),
        Reduction::Sum | Reduction::Product => unreachable!("the gradient of a sum or a product is written out"),
    }
}
