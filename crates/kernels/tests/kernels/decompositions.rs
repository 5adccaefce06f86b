//! Decompositions and exponentials, held to the equations that define them.

use combdiff_kernels::Error;
use combdiff_plan::Decomposition::*;
use combdiff_plan::Element::{Complex, Real};
use combdiff_plan::*;
use ndarray::{Array1, Array2, Axis, Ix2, array, s};
use num_complex::Complex64;

use crate::build::*;
use crate::harness::{assert_close, once};
use crate::naive::Dense;
use crate::random::Random;

type Matrix = Array2<Complex64>;

fn run(plan: &Plan, element: Element, inputs: &[&Dense]) -> Result<Vec<Dense>, Error> {
    assert_eq!(plan.verify(), Ok(()));
    once(plan, &inputs.iter().map(|input| Random(0).laid_out(input, element)).collect::<Vec<_>>())
}

fn of_batch(decomposition: Decomposition, element: Element, matrices: &Dense) -> Result<Vec<Dense>, Error> {
    let (mut plan, &[ref batch @ .., rows, columns]) = (Plan::default(), matrices.shape()) else { panic!() };
    let matrix = plan.input(element, matrices.shape(), false);
    let output = |part: &Part| {
        let lengths: Vec<_> = part.sides().iter().map(|side| side.of(rows, columns, rows.min(columns))).collect();
        plan.output(if *part == Part::Values { Real } else { element }, &[batch, &lengths].concat())
    };
    let outputs = decomposition.row().parts.iter().map(output).collect();
    plan.steps.push(Step::Decompose { decomposition, matrix, outputs });
    run(&plan, element, &[matrices])
}

/// Values come as a diagonal matrix.
fn parts<const N: usize>(decomposition: Decomposition, element: Element, matrix: &Matrix) -> [Matrix; N] {
    let found = of_batch(decomposition, element, &matrix.clone().into_dyn()).unwrap();
    let as_matrix =
        |part: &Dense| part.clone().into_dimensionality().unwrap_or_else(|_| diagonal(part.iter().map(|z| z.re)));
    std::array::from_fn(|number| as_matrix(&found[number]))
}

fn exponential(element: Element, matrices: &[&Matrix]) -> Matrix {
    let (mut plan, shape) = (Plan::default(), matrices[0].shape());
    let (matrix, output) = (plan.input(element, shape, false), plan.output(element, shape));
    let directions = matrices[1..].iter().map(|_| plan.input(element, shape, false)).collect();
    plan.steps.push(Step::Exponential { matrix, directions, output });
    let inputs: Vec<Dense> = matrices.iter().map(|&matrix| matrix.clone().into_dyn()).collect();
    run(&plan, element, &inputs.iter().collect::<Vec<_>>()).unwrap().remove(0).into_dimensionality().unwrap()
}

fn diagonal(entries: impl IntoIterator<Item = f64>) -> Matrix {
    Array2::from_diag(&Array1::from_iter(entries.into_iter().map(Complex64::from)))
}

fn adjoint(matrix: &Matrix) -> Matrix {
    matrix.t().mapv(|z| z.conj())
}

fn drawn(random: &mut Random, element: Element, rows: usize, columns: usize) -> Matrix {
    random.dense(element, &[rows, columns]).into_dimensionality::<Ix2>().unwrap()
}

/// Its singular values are the sizes of few different numbers, and it is Hermitian if it is square.
fn degenerate(random: &mut Random, element: Element, rows: usize, columns: usize, levels: &[f64]) -> Matrix {
    let least = rows.min(columns);
    let [left, right] = [rows, columns].map(|n| parts::<1>(Qr, element, &drawn(random, element, n, least))[0].clone());
    let middle = diagonal((0..least).map(|_| random.pick(levels)));
    left.dot(&middle).dot(&adjoint(if rows == columns { &left } else { &right }))
}

#[track_caller]
fn assert_same(got: &Matrix, want: &Matrix) {
    assert_close(&got.clone().into_dyn(), &want.clone().into_dyn(), &|| format!("{:?}", want.shape()));
}

#[track_caller]
fn assert_orthonormal(vectors: &Matrix) {
    assert_same(&adjoint(vectors).dot(vectors), &Array2::eye(vectors.ncols()));
}

#[track_caller]
fn assert_pivots_are_positive(vectors: &Matrix) {
    for column in vectors.columns() {
        let least = PIVOT_SHARE * column.iter().map(|z| z.norm()).fold(0.0, f64::max);
        let pivot = column.iter().find(|z| z.norm() >= least).unwrap();
        assert!(pivot.re > 0.0 && pivot.im == 0.0, "{pivot}");
    }
}

#[test]
fn the_parts_multiply_to_the_matrix_at_any_scale_and_with_repeated_values() {
    let random = &mut Random(0);
    let shapes = [
        (0, 0),
        (0, 3),
        (3, 0),
        (1, 1),
        (1, 4),
        (2, 2),
        (3, 3),
        (4, 4),
        (4, 2),
        (3, 4),
        (3, 5),
        (9, 9),
        (40, 7),
        (150, 150),
        (135, 140),
    ];
    for ((rows, columns), element) in shapes.into_iter().flat_map(|shape| [(shape, Real), (shape, Complex)]) {
        let any = drawn(random, element, rows, columns);
        let cases = [
            (if rows == columns { &any + &adjoint(&any) } else { any }, 1e-200),
            (degenerate(random, element, rows, columns, &[-1.0, 0.0, 1.0, 1.0 + 1e-13, 2.0]), 1.0),
            (degenerate(random, element, rows, columns, &[3.0]), 1e200),
            (Array2::zeros((rows, columns)), 1.0),
        ];
        for (matrix, scale) in cases {
            let (given, unscaled) = (&matrix * scale, |part: &Matrix| part / scale);
            let ([u, s, v], [q, r]) = (parts(Svd, element, &given), parts(Qr, element, &given));
            assert_same(&u.dot(&unscaled(&s)).dot(&adjoint(&v)), &matrix);
            assert_same(&unscaled(&parts::<1>(SingularValues, element, &given)[0]), &unscaled(&s));
            assert!(s.diag().iter().rev().map(|z| z.re).is_sorted() && s.iter().all(|z| z.re >= 0.0));
            assert_same(&q.dot(&unscaled(&r)), &matrix);
            assert!(r.indexed_iter().all(|((i, j), z)| i < j || z.im == 0.0 && (z.re == 0.0 || i == j && z.re > 0.0)));
            [&u, &v, &q].into_iter().for_each(assert_orthonormal);
            assert_pivots_are_positive(&v);
            if rows == columns {
                let [values, vectors] = parts(Eigen, element, &given);
                assert_same(&vectors.dot(&unscaled(&values)).dot(&adjoint(&vectors)), &matrix);
                assert_same(&unscaled(&parts::<1>(Eigenvalues, element, &given)[0]), &unscaled(&values));
                assert!(values.diag().iter().map(|z| z.re).is_sorted());
                assert_orthonormal(&vectors);
                assert_pivots_are_positive(&vectors);
            }
        }
    }
}

#[test]
fn a_cholesky_factor_needs_a_definite_matrix() {
    let random = &mut Random(1);
    for (n, element) in [(0, Real), (1, Complex), (3, Real), (4, Complex), (5, Complex), (70, Real), (70, Complex)] {
        let matrix = degenerate(random, element, n, n, &[0.5, 2.0]);
        let [lower] = parts(Cholesky, element, &matrix);
        assert_same(&lower.dot(&adjoint(&lower)), &matrix);
        assert!(lower.indexed_iter().all(|((i, j), z)| i > j || z.im == 0.0 && (z.re > 0.0) == (i == j)));
    }
    for entries in [array![[1.0, 2.0], [2.0, 1.0]], array![[1.0, 1.0], [1.0, 1.0]], array![[0.0]]] {
        let failure = of_batch(Cholesky, Real, &entries.mapv(Complex64::from).into_dyn()).unwrap_err();
        assert_eq!(failure.to_string(), "the matrix `T0` is not positive definite");
    }
}

#[test]
fn a_member_that_is_not_finite_gives_nan_and_leaves_the_others_alone() {
    let good = degenerate(&mut Random(2), Real, 5, 5, &[1.0, 2.0]);
    for (&decomposition, bad) in Decomposition::ALL.iter().flat_map(|each| [(each, f64::NAN), (each, f64::INFINITY)]) {
        let mut batch = ndarray::stack![Axis(0), good, good].into_dyn();
        batch[[0, 3, 3]] = bad.into();
        let alone = of_batch(decomposition, Real, &good.clone().into_dyn()).unwrap();
        for (part, alone) in of_batch(decomposition, Real, &batch).unwrap().iter().zip(alone) {
            assert!(part.index_axis(Axis(0), 0).iter().all(|z| z.is_nan()));
            assert_eq!(part.index_axis(Axis(0), 1), alone);
        }
    }
    assert!(exponential(Real, &[&diagonal([1.0, f64::NAN])]).iter().all(|z| z.is_nan()));
}

#[test]
fn the_exponential_and_its_derivatives_agree_with_the_spectrum_and_with_blocks() {
    let random = &mut Random(3);
    for (n, element) in [(0, Real), (1, Complex), (2, Real), (3, Complex), (4, Real), (11, Complex), (30, Real)] {
        let hermitian = degenerate(random, element, n, n, &[-7.0, 0.1, 4.0]);
        let [values, vectors] = parts(Eigen, element, &hermitian);
        let middle = diagonal(values.diag().iter().map(|z| z.re.exp()));
        assert_same(&exponential(element, &[&hermitian]), &vectors.dot(&middle).dot(&adjoint(&vectors)));
        // The corner of the exponential of [A E; 0 A] is the derivative along E.
        let [a, e, f] = [(); 3].map(|()| drawn(random, element, n, n));
        let blocks = |diagonal: &Matrix, corner: &Matrix| {
            let (upper, lower) = (
                ndarray::concatenate![Axis(1), *diagonal, *corner],
                ndarray::concatenate![Axis(1), corner * 0.0, *diagonal],
            );
            ndarray::concatenate![Axis(0), upper, lower]
        };
        let corner = |matrix: Matrix| matrix.slice(s![..n, n..]).to_owned();
        assert_same(&exponential(element, &[&a, &e]), &corner(exponential(element, &[&blocks(&a, &e)])));
        let twice = exponential(element, &[&blocks(&a, &e), &blocks(&f, &(&f * 0.0))]);
        assert_same(&exponential(element, &[&a, &e, &f]), &corner(twice));
    }
}

#[test]
fn the_exponential_keeps_a_slow_rate_beside_a_fast_one() {
    let e = 1_f64.exp();
    let cases = [
        (array![[-1e12, 0.0], [1e12, -1.0]], array![[0.0, 0.0], [1.0 / e / (1.0 - 1e-12), 1.0 / e]]),
        (array![[1.0, 1e200], [0.0, 1.0]], array![[e, e * 1e200], [0.0, e]]),
        (array![[-300.0, 1.0], [0.0, -300.0]], array![[1.0, 1.0], [0.0, 1.0]] * (-300_f64).exp()),
    ];
    for (matrix, want) in cases {
        let got = exponential(Real, &[&matrix.mapv(Complex64::from)]);
        assert!(got.iter().zip(&want).all(|(got, want)| (got - want).norm() <= 1e-12 * want), "{got} is not {want}");
    }
}

#[test]
fn triangular_and_hermitian_matrices_are_solved_as_any_other() {
    let random = &mut Random(4);
    for (n, element) in [(7, Real), (9, Complex), (110, Complex)] {
        let definite = degenerate(random, element, n, n, &[0.5, 2.0]);
        let ([lower], indefinite) = (parts(Cholesky, element, &definite), &definite - &Array2::<Complex64>::eye(n));
        let [exact, indefinite] = [&definite, &indefinite].map(|matrix| (matrix + &adjoint(matrix)) / 2.0);
        for (given, is_marked) in
            [(adjoint(&lower), false), (lower, false), (exact, false), (definite, true), (indefinite, true)]
        {
            let mut plan = Plan::default();
            let [matrix, right] = [n, 3].map(|columns| plan.input(element, &[n, columns], false));
            plan.tensors[matrix.0].symmetries.extend(is_marked.then(|| symmetry(&[1, 0], false, element == Complex)));
            plan.factorised.extend((n > 100).then_some(matrix));
            for transpose in [false, true] {
                let output = plan.output(element, &[n, 3]);
                plan.steps.push(Step::Solve { matrix, transpose, right, output });
            }
            for (function, shape) in [(MatrixFunction::Inverse, &[n, n][..]), (MatrixFunction::LogAbsDeterminant, &[])]
            {
                let output = plan.output(element, shape);
                plan.steps.push(Step::Matrix { function, matrix, output });
            }
            let sides = drawn(random, element, n, 3);
            let found = run(&plan, element, &[&given.clone().into_dyn(), &sides.clone().into_dyn()]).unwrap();
            let result = |number: usize| found[number].clone().into_dimensionality::<Ix2>().unwrap();
            assert_same(&given.dot(&result(0)), &sides);
            assert_same(&given.t().dot(&result(1)), &sides);
            assert_same(&given.dot(&result(2)), &Array2::eye(n));
            let logarithm: f64 = parts::<1>(SingularValues, element, &given)[0].diag().iter().map(|z| z.re.ln()).sum();
            assert!((found[3][[]] - logarithm).norm() < 1e-10);
        }
    }
}

#[test]
fn a_check_for_zeros_stops_with_its_message() {
    let mut plan = Plan::default();
    let tensor = plan.input(Real, &[2], false);
    plan.steps.push(Step::Check(Check::Zero { tensor, message: "no such thing".into() }));
    assert_eq!(once(&plan, &[array![-0.0, f64::NAN].into()]), Ok(Vec::new()));
    assert_eq!(once(&plan, &[array![0.0, -1e-300].into()]).unwrap_err().to_string(), "no such thing");
}
