//! The steps besides maps and contractions, on worked examples.

use std::f64::consts::TAU;

use combdiff_kernels::{Array, Constants, Error, Options, evaluate};
use combdiff_plan::Element::{Complex, Integer, Real};
use combdiff_plan::*;
use ndarray::{Array1, Array2, Axis, Ix2, array};

use crate::build::*;
use crate::harness::{NEVER, assert_close, dense, once};
use crate::naive::Dense;
use crate::random::Random;

#[track_caller]
fn assert_gives<'a>(results: Result<Vec<Dense>, Error>, want: impl Into<Array<'a>>) {
    assert_close(&results.unwrap()[0], &dense(&want.into()), &String::new);
}

#[test]
fn matrix_functions_act_on_each_of_a_batch() {
    let matrices = array![[[1., 2.], [2., 4.]], [[2., 1.], [0., 3.]]];
    let apply = |function, shape: &[usize]| {
        let mut plan = Plan::default();
        let (matrix, output) = (plan.input(Real, &[2, 2, 2], false), plan.output(Real, shape));
        plan.steps.push(Step::Matrix { function, matrix, output });
        once(&plan, &[matrices.view().into()])
    };
    assert_gives(apply(MatrixFunction::Determinant, &[2]), array![0., 6.]);
    assert_gives(apply(MatrixFunction::Adjugate, &[2; 3]), array![[[4., -2.], [-2., 1.]], [[3., -1.], [0., 2.]]]);
    let mut plan = Plan::default();
    let (operand, output) = (plan.input(Real, &[2; 3], false), plan.output(Real, &[2; 3]));
    plan.steps.push(Step::ProductOfOthers { operand, output });
    assert_gives(once(&plan, &[matrices.view().into()]), array![[[2., 1.], [4., 2.]], [[1., 2.], [3., 0.]]]);
    assert_eq!(apply(MatrixFunction::Inverse, &[2; 3]), Err(Error::Singular { matrix: "T0".into() }));
}

#[test]
fn a_solve_undoes_a_product() {
    let mut random = Random(0);
    for (n, element, transpose) in [
        (0, Real, false),
        (1, Complex, false),
        (5, Real, true),
        (6, Complex, false),
        (4, Complex, true),
        (7, Real, false),
        (37, Complex, true),
    ] {
        let mut plan = Plan::default();
        let (matrix, x) = (plan.input(element, &[2, n, n], false), plan.input(Complex, &[2, n, 3], false));
        let (right, output) = (plan.tensor(Complex, &[2, n, 3]), plan.output(Complex, &[2, n, 3]));
        let left = read(matrix, if transpose { &[0, 2, 1] } else { &[0, 1, 2] });
        plan.steps.push(contract(&[2, n, n, 3], 1.0, left, read(x, &[0, 2, 3]), right, &[0, 1, 3]));
        plan.steps.push(Step::Solve { matrix, transpose, right, output });
        let (matrix, x) = (random.dense(element, &[2, n, n]), random.dense(Complex, &[2, n, 3]));
        assert_gives(once(&plan, &[random.laid_out(&matrix, element), random.laid_out(&x, Complex)]), x);
    }
}

#[test]
fn the_spectral_derivative_is_exact_for_low_waves() {
    for n in [0, 7, 8] {
        let mut plan = Plan::default();
        let (operand, output) = (plan.input(Real, &[n, 3], false), plan.output(Real, &[n, 3]));
        plan.steps.push(Step::Derivative {
            operand,
            axis: 0,
            sampling: Sampling::Periodic { lower: 0.0, period: 2.0 },
            output,
        });
        let angle = |j: usize, wave: usize| TAU * (j * wave) as f64 / n as f64;
        let samples = Array2::from_shape_fn((n, 3), |(j, wave)| angle(j, wave).sin());
        let slopes = Array2::from_shape_fn((n, 3), |(j, wave)| TAU * wave as f64 / 2.0 * angle(j, wave).cos());
        assert_gives(once(&plan, &[samples.into()]), slopes);
    }
}

#[test]
fn tables_add_offsets_to_lattice_points() {
    let mut plan = Plan::default();
    for (at, (name, kind)) in
        [("BZ", DomainKind::Lattice), ("X", DomainKind::Offsets { symmetric: true })].into_iter().enumerate()
    {
        plan.sizes.push(SizeSymbol { name: name.into(), source: SizeSource::Given, is_domain: false });
        plan.domains.push(Domain { name: name.into(), kind, size: SizeId(at) });
    }
    let terms = [0, 1].map(|id| LatticeTerm { domain: Some(DomainId(id)), coefficient: 1 }).to_vec();
    let output = plan.output(Integer, &[6, 2]);
    plan.setup.push(Step::Table(Table::Points {
        terms,
        constant: size(0),
        target: TableTarget::Position(DomainId(0)),
        output,
    }));
    let run = |shape: Array1<i64>, offsets: Array2<i64>| {
        let results =
            evaluate(&plan, &[6, 2], &[Some(shape.into()), Some(offsets.into())], &[], &Options::default(), NEVER);
        results.map_err(|error| error.to_string())
    };
    let neighbours = array![[4i64, 5], [5, 3], [3, 4], [1, 2], [2, 0], [0, 1]];
    assert_eq!(run(array![2, 3], array![[1, 1], [-1, -1]]), Ok(vec![neighbours.into()]));
    assert!(
        run(array![2, 2], array![[1, 1], [-1, -1]]).unwrap_err().contains("has the shape [2, 2], but its axes have 6")
    );
    assert!(run(array![2, 3], array![[1, 1], [-1, 1]]).unwrap_err().contains("without its negative"));
    assert!(run(array![6], array![[1, 1], [-1, -1]]).unwrap_err().contains("components"));
}

#[test]
fn a_broken_symmetry_names_its_worst_entry() {
    let mut plan = Plan::default();
    let tensor = plan.input(Real, &[3, 3], true);
    plan.declare(tensor, &[symmetry(&[1, 0], false, false)]);
    let with = |entry: f64| once(&plan, &[array![[1., 2., 3.], [2. + 1e-13, 1., 5.], [3., entry, 1.]].into()]);
    assert_eq!(with(5.0), Ok(Vec::new()));
    let message = "`T0` lacks its declared symmetry S: the worst entry is T0(2, 3) = 5.0, where the symmetry gives 5.5";
    assert_eq!(with(5.5).unwrap_err().to_string(), message);
    assert!(with(f64::NAN).unwrap_err().to_string().ends_with("T0(2, 3) = 5.0, where the symmetry gives NaN"));
}

#[test]
fn an_index_out_of_range_is_refused_with_or_without_its_check() {
    let mut plan = Plan::default();
    let (label, x, output) = (plan.input(Integer, &[2], false), plan.input(Real, &[3], false), plan.output(Real, &[2]));
    let index = Index {
        offset: Size { constant: -1, terms: Vec::new() },
        lookups: vec![(read(label, &[0]), 1)],
        ..Index::default()
    };
    plan.steps.push(map(
        &[2],
        Expression::Read(Read { tensor: x, indices: vec![index], conjugate: false }),
        output,
        &[0],
    ));
    let with = |plan: &Plan, last: i64| once(plan, &[array![1, last].into(), array![4., 5., 6.].into()]);
    assert_gives(with(&plan, 3), array![4., 6.]);
    assert_eq!(with(&plan, i64::MIN).unwrap_err().to_string(), "an index into `T1` is out of range");
    plan.steps.insert(0, Step::Check(Check::Range { tensor: label, first: size(1), last: size(3) }));
    assert_eq!(with(&plan, 4).unwrap_err().to_string(), "the index T0(2) = 4 is out of range: `T0` must stay in 1:3");
}

/// Solves for each start. `parts` gives the residual, its slope and perhaps an objective.
fn newton(starts: Array1<f64>, parts: impl Fn(Expression) -> Vec<Expression>) -> Result<Vec<Dense>, Error> {
    let mut plan = Plan::default();
    let (start, output) = (plan.input(Real, starts.shape(), false), plan.output(Real, starts.shape()));
    let (batch, unknown) = (vec![plan.tensor(Integer, &[])], plan.tensor(Real, &[]));
    let parts = parts(entry(unknown, &[]));
    let tensors: Vec<TensorId> = parts.iter().map(|_| plan.tensor(Real, &[])).collect();
    let body = parts.into_iter().zip(&tensors).map(|(value, &tensor)| map(&[], value, tensor, &[])).collect();
    let (residual, jacobian, objective) = (tensors[0], tensors[1], tensors.get(2).copied());
    plan.steps.push(Step::Region(Newton { start, unknown, residual, jacobian, objective, output }.region(batch, body)));
    once(&plan, &[starts.into()])
}

fn polynomial(x: &Expression, coefficients: &[f64]) -> Expression {
    let term = |(degree, &factor): (i64, &f64)| Expression::Product(vec![number(factor), power(x.clone(), degree)]);
    Expression::Sum((0..).zip(coefficients).map(term).collect())
}

#[test]
fn newton_finds_roots_where_plain_steps_diverge() {
    let atan = |x: Expression| vec![unary(Primitive::Atan, x.clone()), power(polynomial(&x, &[1., 0., 1.]), -1)];
    assert_gives(newton(array![0., 3., -50.], atan), array![0., 0., 0.]);
    let square = |x| vec![polynomial(&x, &[-2., 0., 1.]), polynomial(&x, &[0., 2.])];
    assert_gives(newton(array![1e6, -1e-3], square), array![2f64.sqrt(), -(2f64.sqrt())]);
}

#[test]
fn newton_finds_minima_and_refuses_maxima() {
    let well = |x| {
        [&[0., -4., 0., 4.][..], &[-4., 0., 12.], &[0., 0., -2., 0., 1.]].map(|terms| polynomial(&x, terms)).to_vec()
    };
    assert_gives(newton(array![0.1, -7.], well), array![1., -1.]);
    assert!(newton(array![0.], well).unwrap_err().to_string().contains("no strict minimum"));
}

#[test]
fn newton_says_when_there_is_no_simple_root() {
    let quadratic = |constant: f64| move |x| vec![polynomial(&x, &[constant, -2., 1.]), polynomial(&x, &[-2., 2.])];
    assert!(newton(array![3.3], quadratic(1.0)).unwrap_err().to_string().contains("singular"));
    assert!(matches!(newton(array![3.3], quadratic(2.0)), Err(Error::NoConvergence { .. })));
}

#[test]
fn the_functions_of_a_large_matrix_agree_with_those_of_a_batch_at_every_call() {
    use MatrixFunction::*;
    let mut random = Random(1);
    for (n, element, columns) in [(32, Real, 0), (45, Complex, 1), (101, Real, 200)] {
        let plan_for = |batch: &[usize]| {
            let (mut plan, shape) = (Plan::default(), |rest: &[usize]| [batch, rest].concat());
            let (matrix, right) =
                (plan.input(element, &shape(&[n, n]), false), plan.input(element, &shape(&[n, columns]), false));
            for (function, rest) in
                [(LogDeterminant, &[][..]), (Inverse, &[n, n]), (Determinant, &[]), (Adjugate, &[n, n])]
            {
                let output = plan.output(if function == LogDeterminant { Complex } else { element }, &shape(rest));
                plan.steps.push(Step::Matrix { function, matrix, output });
            }
            for transpose in [false, true] {
                let output = plan.output(element, &shape(&[n, columns]));
                plan.steps.push(Step::Solve { matrix, transpose, right, output });
            }
            plan.factorised.extend(batch.is_empty().then_some(matrix));
            plan
        };
        let (single, batch) = (plan_for(&[]), plan_for(&[1]));
        let constants = Constants::new(&single, &[], &[], &[], &Options::default(), NEVER).unwrap();
        let program = constants.prepare(&single, &[], NEVER).unwrap();
        for _ in 0..2 {
            let inputs = [n, columns].map(|width| random.dense(element, &[n, width]));
            let got = program.call(&inputs.each_ref().map(|input| random.laid_out(input, element)), NEVER).unwrap();
            let want = once(&batch, &inputs.clone().map(|input| random.laid_out(&input.insert_axis(Axis(0)), element)));
            for (got, want) in got.iter().zip(want.unwrap()) {
                assert_close(&dense(got).insert_axis(Axis(0)), &want, &|| format!("order {n}"));
            }
            let [matrix, inverse] =
                [inputs[0].clone(), dense(&got[1])].map(|a| a.into_dimensionality::<Ix2>().unwrap());
            assert_gives(Ok(vec![matrix.dot(&inverse).into_dyn()]), Array2::<f64>::eye(n));
        }
    }
}

#[test]
fn a_large_singular_matrix_has_an_adjugate_and_no_inverse() {
    let n = 40;
    let diagonal =
        |first: f64, rest: f64| Array2::from_diag(&Array1::from_shape_fn(n, |i| if i == 0 { first } else { rest }));
    let apply = |function| {
        let mut plan = Plan::default();
        let (matrix, output) = (plan.input(Real, &[n, n], false), plan.output(Real, &[n, n]));
        plan.steps.push(Step::Matrix { function, matrix, output });
        plan.factorised.push(matrix);
        once(&plan, &[diagonal(0.0, -1.0).into()])
    };
    assert_gives(apply(MatrixFunction::Adjugate), diagonal(-1.0, 0.0));
    assert_eq!(apply(MatrixFunction::Inverse), Err(Error::Singular { matrix: "T0".into() }));
}

#[test]
fn scans_run_along_each_row_in_either_direction() {
    let scan = |reduction, backward, decays: bool| {
        let mut plan = Plan::default();
        let [operand, decay] = [(); 2].map(|()| plan.input(Real, &[2, 3], false));
        let (output, decay) = (plan.output(Real, &[2, 3]), decays.then_some(decay));
        plan.steps.push(Step::Scan(Scan { reduction, backward, operand, decay, output }));
        once(&plan, &[array![[1., 4., 2.], [8., -1., 0.]].into(), array![[9., 0.5, 0.], [2., 1., 0.5]].into()])
    };
    assert_gives(scan(Reduction::Sum, false, false), array![[1., 5., 7.], [8., 7., 7.]]);
    assert_gives(scan(Reduction::Sum, false, true), array![[1., 4.5, 2.], [8., 7., 3.5]]);
    assert_gives(scan(Reduction::Sum, true, true), array![[46., 5., 2.], [6., -1., 0.]]);
    assert_gives(scan(Reduction::Max, true, false), array![[4., 4., 2.], [8., 0., 0.]]);
    assert_gives(scan(Reduction::Min, false, false), array![[1., 1., 1.], [8., -1., -1.]]);
}
