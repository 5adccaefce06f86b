//! What binding, preparing and calling allocate, counted on the one thread that they are given.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use combdiff_kernels::{Array, Constants, Options, evaluate};
use combdiff_plan::Element::Real;
use combdiff_plan::{Expression, Plan};
use ndarray::{Array1, Array2};

use crate::build::*;
use crate::harness::{NEVER, all_packed};

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it passes everything on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().wrapping_add(layout.size()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        unsafe { System.dealloc(start, layout) }
    }
}

const N: usize = 1024;

/// The result, and all that was allocated for it, in dense matrices.
fn counted<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let before = ALLOCATED.get();
    (work(), (ALLOCATED.get() - before) as f64 / (8 * N * N) as f64)
}

/// `A X` for a symmetric `A`, or `(A .* A) X` with that square in the setup.
fn product(columns: usize, squared: bool) -> Plan {
    let (mut plan, symmetries) = (Plan::default(), [symmetry(&[1, 0], false, false)]);
    let (x, y) = (plan.input(Real, &[N, columns], false), plan.output(Real, &[N, columns]));
    // Plans that number their tensors differently must still find each other's results.
    (0..columns).for_each(|_| _ = plan.tensor(Real, &[]));
    let mut matrix = plan.input(Real, &[N, N], true);
    plan.declare(matrix, &symmetries);
    if squared {
        let value = Expression::Product(vec![entry(matrix, &[0, 1]); 2]);
        matrix = plan.tensor(Real, &[N, N]);
        plan.tensors[matrix.0].symmetries = symmetries.to_vec();
        plan.setup.push(map(&[N, N], value, matrix, &[0, 1]));
    }
    plan.steps.push(contract(&[N, N, columns], 1.0, read(matrix, &[0, 1]), read(x, &[1, 2]), y, &[0, 2]));
    plan
}

fn one_thread() -> Options {
    Options { threads: 1, ..Options::default() }
}

fn column() -> Array<'static> {
    Array1::<f64>::ones(N).insert_axis(ndarray::Axis(1)).into()
}

#[test]
fn plans_share_one_packed_copy_and_calls_reuse_their_buffers() {
    let (plan, matrix) = (all_packed(&product(1, true)), [Array2::from_elem((N, N), 2.0).into()]);
    let (constants, bound) = counted(|| Constants::new(&plan, &[], &[], &matrix, &one_thread(), NEVER).unwrap());
    let (program, prepared) = counted(|| constants.prepare(&plan, &[], NEVER).unwrap());
    let (_, prepared_again) = counted(|| constants.prepare(&all_packed(&product(3, true)), &[], NEVER).unwrap());
    assert!((0.5..0.65).contains(&bound) && (0.5..0.65).contains(&prepared), "{bound}, {prepared}");
    assert!(prepared_again < 0.01, "{prepared_again}");

    let x = [column()];
    let [_, (result, called_again)] = [(); 2].map(|()| counted(|| program.call(&x, NEVER).unwrap()));
    assert_eq!(result, [Array2::from_elem((N, 1), 4.0 * N as f64).into()]);
    assert!(called_again < 2.0 / N as f64, "{called_again}");
}

#[test]
fn a_single_evaluation_copies_no_constant() {
    let (plan, inputs) = (product(1, false), [column(), Array2::from_elem((N, N), 2.0).into()]);
    let (result, allocated) = counted(|| evaluate(&plan, &[], &[], &inputs, &one_thread(), NEVER).unwrap());
    assert_eq!(result, [Array2::from_elem((N, 1), 2.0 * N as f64).into()]);
    assert!(allocated < 0.05, "{allocated}");
}

#[test]
fn a_constant_changes_its_form_once_for_each_way_that_it_is_read() {
    let (plans, matrix) =
        ([product(33, false), all_packed(&product(2, false))], [Array2::from_elem((N, N), 2.0).into()]);
    let constants = Constants::new(&plans[0], &[], &[], &matrix, &one_thread(), NEVER).unwrap();
    let prepared = [0, 1, 0, 1].map(|plan| counted(|| constants.prepare(&plans[plan], &[], NEVER).unwrap()));
    assert_eq!(prepared.each_ref().map(|(_, allocated)| (2.0 * allocated).round()), [0.0, 1.0, 0.0, 0.0]);
    drop(prepared);
    assert_eq!(constants.arrays().unwrap(), matrix);
}
