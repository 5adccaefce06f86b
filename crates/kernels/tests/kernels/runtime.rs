//! Binding, threads, forks, interruption and memory.

use std::cell::Cell;

use combdiff_kernels::{Array, Constants, Error, Options, Program, Vectors, evaluate, has_nan};
use combdiff_plan::Element::{Complex, Real};
use combdiff_plan::*;
use ndarray::{Array1, Array2, array};
use num_complex::Complex64;

use crate::build::*;
use crate::harness::{NEVER, eager, once};

/// `y = (2A) x`, with `2A` in the setup.
fn doubled_product(n: usize) -> Plan {
    let mut plan = Plan::default();
    let (a, x) = (plan.input(Real, &[n, n], true), plan.input(Real, &[n], false));
    let (doubled, y) = (plan.tensor(Real, &[n, n]), plan.output(Real, &[n]));
    plan.setup.push(map(&[n, n], Expression::Product(vec![number(2.0), entry(a, &[0, 1])]), doubled, &[0, 1]));
    plan.steps.push(contract(&[n, n], 1.0, read(doubled, &[0, 1]), read(x, &[1]), y, &[0]));
    plan
}

fn bound_to_ones(n: usize) -> Program {
    let (plan, options) = (doubled_product(n), eager(2, Vectors::available()[0]));
    let constants = Constants::new(&plan, &[], &[], &[Array2::<f64>::ones((n, n)).into()], &options, NEVER).unwrap();
    constants.prepare(&plan, &[], NEVER).unwrap()
}

fn gives_row_sums(program: &Program, n: usize, entry: f64) -> bool {
    program.call(&[Array1::from_elem(n, entry).into()], NEVER)
        == Ok(vec![Array1::from_elem(n, 2.0 * entry * n as f64).into()])
}

#[test]
fn changing_an_array_after_binding_changes_nothing() {
    let (plan, mut a) = (doubled_product(2), array![[1., 2.], [3., 4.]]);
    let constants = Constants::new(&plan, &[], &[], &[a.view().into()], &Options::default(), NEVER).unwrap();
    a.fill(0.0);
    let program = constants.prepare(&plan, &[], NEVER).unwrap();
    assert_eq!(program.call(&[array![1., 1.].into()], NEVER), Ok(vec![array![6., 14.].into()]));
}

#[test]
fn one_program_takes_any_strides_and_narrower_numbers() {
    let (program, one) = (bound_to_ones(3), ndarray::arr0(1.0));
    let (want, wide) = (Ok(vec![Array1::from_elem(3, 6.0).into()]), array![1., 9., 1., 9., 1.]);
    let inputs: [Array; 4] = [
        array![1., 1., 1.].into(),
        one.broadcast(3).unwrap().into(),
        wide.slice(ndarray::s![..;-2]).into(),
        array![1i64, 1, 1].into(),
    ];
    inputs.into_iter().for_each(|input| assert_eq!(program.call(&[input], NEVER), want));
    let refusal = |input: Array| program.call(&[input], NEVER).unwrap_err().to_string();
    assert_eq!(refusal(array![1., 1.].into()), "`T1` has the shape [2], not [3]");
    assert_eq!(refusal(Array1::<Complex64>::ones(3).into()), "`T1` is declared real, but its data is complex");
}

#[test]
fn an_input_may_be_an_output_twice() {
    let mut plan = Plan::default();
    let tensor = plan.input(Complex, &[2], true);
    plan.outputs = vec![Output { name: "result".into(), tensor }; 2];
    let want = array![Complex64::ONE, Complex64::ZERO].into_dyn();
    assert_eq!(once(&plan, &[array![1., 0.].into()]), Ok(vec![want.clone(), want]));
}

#[test]
fn threads_share_a_program() {
    let program = &bound_to_ones(64);
    std::thread::scope(|scope| {
        for caller in 1..=4 {
            scope.spawn(move || assert!((0..50).all(|_| gives_row_sums(program, 64, caller.into()))));
        }
    });
}

#[cfg(unix)]
#[test]
fn a_forked_child_starts_threads_of_its_own() {
    let program = bound_to_ones(64);
    assert!(gives_row_sums(&program, 64, 1.0));
    // SAFETY: the child computes and leaves without running this process's exit handlers.
    unsafe {
        let (child, mut status) = (libc::fork(), -1);
        if child == 0 {
            libc::alarm(60);
            libc::_exit(i32::from(!gives_row_sums(&program, 64, 2.0)));
        }
        libc::waitpid(child, &mut status, 0);
        assert_eq!(status, 0);
    }
}

#[test]
fn an_endless_sum_stops_when_asked() {
    let mut plan = Plan::default();
    let index = Index { loops: vec![(LoopId(0), 1), (LoopId(1), 3)], ..Index::default() };
    let output = plan.output(Real, &[]);
    plan.steps.push(map(&[1 << 25, 1 << 25], unary(Primitive::Tanh, Expression::Index(index)), output, &[]));
    for threads in [1, 2] {
        let (asked, options) = (Cell::new(0), Options { threads, ..Options::default() });
        let result = evaluate(&plan, &[], &[], &[], &options, &|| asked.replace(asked.get() + 1) == 1);
        assert_eq!(result, Err(Error::Interrupted));
    }
}

#[test]
fn memory_that_cannot_be_had_is_an_error() {
    for shape in [[1 << 22, 1 << 22], [1 << 40, 1 << 40]] {
        let mut plan = Plan::default();
        let output = plan.output(Complex, &shape);
        plan.steps.push(map(&shape, number(1.0), output, &[0, 1]));
        assert!(matches!(once(&plan, &[]), Err(Error::OutOfMemory { .. })));
    }
}

#[test]
fn a_nan_is_found_wherever_it_is() {
    for (length, place) in [(1, 0), (8, 7), (13, 12), (200_003, 0), (200_003, 100_001), (200_003, 200_002)] {
        let mut entries = Array1::from_elem(length, Complex64::new(f64::INFINITY, 1.0));
        assert!(!has_nan(&entries.view().into()));
        entries[place].im = f64::NAN;
        let parts = entries.view().split_complex();
        assert!(has_nan(&entries.view().into()) && has_nan(&parts.im.into()) && has_nan(&parts.im.to_owned().into()));
        assert!(!has_nan(&parts.re.into()));
    }
}
