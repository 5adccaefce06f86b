//! The pullback of each part of a decomposition.
//!
//! The rules for vectors divide by the gaps of the spectrum. They meet only the vectors that are no part of a function
//! of the matrix, and `normalise/spectra/moving.rs` has made sure that those belong to no repeated value.
#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{Comparison, Decomposition, Domain, Family, MatrixFunction, Meeting, Number, Op, Primitive};
use combdiff_language::{Reduction, Term, least_axis};
use combdiff_operations::PIVOT_SHARE;

/// The cotangent of the matrix, given the cotangent `k` of the part at this position.
pub(super) fn pullback(decomposition: Decomposition, position: usize, arguments: &[Term], k: &Term) -> Term {
    let (matrix, least, k) = (&arguments[0], least_axis(arguments), k.shared());
    let parts = matrix.decomposed(decomposition, &least);
    match (decomposition, position) {
        (Decomposition::Eigenvalues, _) | (Decomposition::Eigen, 0) => of_values(Family::Spectrum, matrix, &least, &k),
        (Decomposition::SingularValues, _) | (Decomposition::Svd, 1) => of_values(Family::Singular, matrix, &least, &k),
        (Decomposition::Eigen, _) => {
            let (values, vectors) = (&parts[0], &parts[1]);
            let k = Term::add_all(&[k.clone(), of_phase(vectors, vectors, &k)]);
            let turns = over_gaps(&vectors.adjoint().times(&k), |i| values.at([i]));
            vectors.times(&turns).times(&vectors.adjoint())
        }
        (Decomposition::Svd, 0) => {
            let of_right = of_singular_vectors(&parts[2], &parts[1], &parts[0], &of_phase(&parts[2], &parts[0], &k));
            Term::add_all(&[
                of_singular_vectors(&parts[0], &parts[1], &parts[2], &k),
                of_right.adjoint(),
                of_relative_phase(&parts, &k),
            ])
        }
        (Decomposition::Svd, _) => {
            let k = Term::add_all(&[k.clone(), of_phase(&parts[2], &parts[2], &k)]);
            of_singular_vectors(&parts[2], &parts[1], &parts[0], &k).adjoint()
        }
        // dL = L * Φ(inv(L) * dK * inv(L)'), where Φ keeps the lower triangle and half of the diagonal.
        (Decomposition::Cholesky, _) => {
            let (inverse, product) = (inverse(&parts[0]), parts[0].adjoint().times(&k).shared());
            let lower = Term::tabulated([&least, &least], |[i, j]| {
                let half = Term::delta(&i, &j, &Term::number(Number::ratio(1, 2)));
                (Term::when(&less(&j, &i), &Term::integer(1)) + half) * product.at([&i, &j])
            });
            inverse.adjoint().times(&lower.shared()).times(&inverse)
        }
        (Decomposition::Qr, 0) => of_orthonormal(&parts[0], &parts[1], &k),
        // R = Q' * A
        (Decomposition::Qr, _) => {
            let through_q = of_orthonormal(&parts[0], &parts[1], &matrix.times(&k.adjoint()).shared());
            Term::add_all(&[parts[0].times(&k), through_q])
        }
    }
}

/// Each value moves by the diagonal of the direction in the basis of the vectors. Where values meet, that basis is
/// arbitrary, so their cotangents must agree.
fn of_values(family: Family, matrix: &Term, least: &Domain, k: &Term) -> Term {
    let weights = Term::on_spectrum(least, |_, i| k.at([&i]));
    let check = |meeting| Term::new(Op::NoJump(family, meeting), vec![weights.clone(), matrix.clone()]);
    let at_zero = if family == Family::Singular { check(Meeting::AtZero) } else { Term::integer(1) };
    let checks = check(Meeting::Repeated) * at_zero;
    Term::frechet(family, &weights, matrix, &[]).map(|entry| &checks * entry)
}

/// Entry `(i, j)` divided by `value(j) - value(i)`, and 0 on the diagonal.
fn over_gaps(matrix: &Term, value: impl Fn(&Term) -> Term) -> Term {
    let [axis, _] = matrix.sides();
    Term::tabulated([&axis, &axis], |[i, j]| {
        let differ = Term::compare(Comparison::NotEqual, i.clone(), j.clone());
        Term::when(&differ, &(matrix.at([&i, &j]) / (value(&j) - value(&i))))
    })
}

/// The cotangent of `own * diagm(s) * other'` from that of `own`, whose columns turn but keep their phases.
fn of_singular_vectors(own: &Term, s: &Term, other: &Term, k: &Term) -> Term {
    let ([rows, least], overlaps) = (own.sides(), own.adjoint().times(k));
    let turns = over_gaps(&overlaps, |i| s.at([i]).pow(2.into()));
    let core =
        Term::tabulated([&least, &least], |[i, j]| (turns.at([&i, &j]) + turns.at([&j, &i]).conj()) * s.at([&j]));
    let within = own.times(&core);
    let Some(is_thin) = is_shorter(&least, &rows) else { return within.times(&other.adjoint()) };
    let projected = own.times(&overlaps);
    let outside = Term::tabulated([&rows, &least], |[a, j]| {
        Term::when(&is_thin, &((k.at([&a, &j]) - projected.at([&a, &j])) / s.at([&j])))
    });
    Term::add_all(&[within, outside]).times(&other.adjoint())
}

/// A left singular vector turns against its right one so that their value stays real.
fn of_relative_phase(parts: &[Term], k: &Term) -> Term {
    let (rates, [_, least]) = (phase_rates(&parts[0], k), parts[0].sides());
    let weights = Term::tabulated([&least], |[j]| Term::number(Number::i()) * rates.at([&j]) / parts[1].at([&j]));
    Term::weighted_product(&parts[0], &weights, &parts[2])
}

/// How fast the objective changes as each column turns its phase, given the cotangent `k` of the columns.
fn phase_rates(columns: &Term, k: &Term) -> Term {
    let (overlaps, [_, least]) = (columns.adjoint().times(k), columns.sides());
    match columns.ty().is_complex() {
        true => Term::tabulated([&least], |[j]| Term::scalar(Primitive::Imag, vec![overlaps.at([&j, &j])])),
        false => Term::tabulated([&least], |_| Term::integer(0)),
    }
}

/// The cotangent that `pivoted` gets because its pivots stay real, which turns the phases of the `columns` too.
fn of_phase(pivoted: &Term, columns: &Term, k: &Term) -> Term {
    let ([rows, least], rates) = (pivoted.sides(), phase_rates(columns, k));
    let share = Term::number(Number::ratio((PIVOT_SHARE * 100.0).round() as i64, 100));
    Term::tabulated([&rows, &least], |[a, j]| {
        let sizes = Term::tabulated([&rows], |[b]| Term::scalar(Primitive::Abs, vec![pivoted.at([&b, &j])]));
        let enough = share * sizes.inside(Op::Reduce(Reduction::Max));
        let candidates = Term::tabulated([&rows], |[b]| {
            let is_small = less(&sizes.at([&b]), &enough);
            Term::when(&is_small, &Term::identity_of(Reduction::Min)) + Term::when(&is_small.inside(Op::Not), &b)
        });
        let is_pivot = candidates.inside(Op::Weights(Reduction::Min));
        -Term::number(Number::i()) * is_pivot.at([&a]) * rates.at([&j]) / is_pivot.dot(&sizes)
    })
}

/// `Q` is that of the first columns alone, if the matrix is wide. `Q' * dQ` is anti-Hermitian and `dR` is triangular,
/// which tells the two apart.
fn of_orthonormal(q: &Term, r: &Term, k: &Term) -> Term {
    let ([least, columns], overlaps) = (r.sides(), q.adjoint().times(k).shared());
    let mirrored = Term::tabulated([&least, &least], |[i, j]| {
        let entry = overlaps.at([&i, &j]);
        Term::when(&less(&i, &j), &entry)
            + Term::when(&less(&j, &i), &overlaps.at([&j, &i]).conj())
            + Term::delta(&i, &j, &entry.real())
    });
    let rest = Term::add_all(&[k.clone(), q.times(&mirrored.shared()).map(|entry| -entry)]).shared();
    let first = rest.times(&inverse(&Term::tabulated([&least, &least], |[i, j]| r.at([&i, &j]))).adjoint());
    first.times(&Term::tabulated([&least, &columns], |[i, j]| Term::delta(&i, &j, &Term::integer(1))))
}

/// The condition that the smaller side is shorter than an axis, unless they are one.
pub(crate) fn is_shorter(least: &Domain, axis: &Domain) -> Option<Term> {
    let count = |axis: &Domain| Some(Term::size(&axis.as_range()?.last));
    (least != axis).then(|| Some(less(&count(least)?, &count(axis)?)))?
}

fn less(left: &Term, right: &Term) -> Term {
    Term::compare(Comparison::Less, left.clone(), right.clone())
}

fn inverse(matrix: &Term) -> Term {
    matrix.inside(Op::Matrix(MatrixFunction::Inverse))
}
