//! A plan is right for any sizes: whatever it was chosen for, it gives what the plainest plan gives.

use combdiff_kernels::{Array, Options, evaluate};
use combdiff_plan::{Check, Element, Plan, Step, Tensor};
use combdiff_planner::Purpose;
use ndarray::{ArrayD, Dimension};
use num_complex::Complex64;

use crate::case::Case;

/// Its entries depend on the set of their indices alone if it has symmetries, and it is then real.
fn sample(tensor: &Tensor, is_symmetric: bool, sizes: &[usize]) -> Array<'static> {
    let shape: Vec<usize> = tensor.shape.iter().map(|size| size.extent(sizes)).collect();
    let entries = ArrayD::from_shape_fn(shape, |at| {
        let mut at = at.slice().to_vec();
        match (tensor.name.as_str(), is_symmetric) {
            ("M", true) => at = vec![at[0].min(at[1]), at[0].max(at[1])],
            ("w", true) => at.clear(),
            (_, true) => at.sort_unstable(),
            _ => {}
        }
        let seed = at.iter().fold(f64::from(tensor.name.as_bytes()[0]), |seed, &index| seed * 1.7 + index as f64);
        Complex64::new((seed * 12.9).sin(), if is_symmetric { 0.0 } else { (seed * 7.3).cos() })
    });
    if tensor.element == Element::Complex { entries.into() } else { entries.mapv(|entry| entry.re).into() }
}

fn results(plan: &Plan, sizes: &[usize]) -> Vec<Vec<Complex64>> {
    let is_symmetric = |id| {
        let is_check = |step: &Step| matches!(step, Step::Check(Check::Symmetry { tensor, .. }) if *tensor == id);
        plan.setup.iter().chain(&plan.steps).any(is_check)
    };
    let inputs =
        plan.inputs.iter().map(|input| sample(&plan.tensors[input.tensor.0], is_symmetric(input.tensor), sizes));
    let domains = vec![None; plan.domains.len()];
    let outputs = evaluate(plan, sizes, &domains, &inputs.collect::<Vec<_>>(), &Options::default(), &|| false).unwrap();
    let entries = |array: Array| match array {
        Array::Complex(entries) => entries.iter().copied().collect(),
        Array::Real(entries) => entries.iter().map(Complex64::from).collect(),
        Array::Integer(_) => panic!("an output holds integers"),
    };
    outputs.into_iter().map(entries).collect()
}

#[test]
fn plans_for_large_sizes_are_right_for_small_ones() {
    let cases: [(&str, &[usize], &[usize]); 16] = [
        ("total-variation", &[20_000, 2000], &[23, 5]),
        ("hermitian", &[4096], &[5]),
        ("unsymmetric", &[4096], &[5]),
        ("cubic", &[256], &[3]),
        ("coulomb", &[64, 16], &[3, 2]),
        ("hartree-fock", &[96, 20], &[4, 3]),
        ("two-spins", &[96, 20, 19], &[4, 3, 2]),
        ("density-fitting", &[600, 200, 20], &[5, 4, 3]),
        ("wannier", &[16, 512, 8, 16], &[3, 19, 5, 2]),
        ("cp-fit", &[200, 200, 200, 32], &[7, 4, 3, 2]),
        ("perceptron", &[256, 784, 10, 512, 512], &[6, 5, 2, 4, 3]),
        ("least-squares", &[20_000, 5000], &[37, 3]),
        ("low-rank", &[1000, 1000, 1000], &[3, 2, 53]),
        ("charges", &[1500, 3], &[21, 3]),
        ("filter", &[100_000, 7, 100_006], &[6, 3, 7]),
        ("softmax", &[20_000, 3000, 10], &[45, 4, 3]),
    ];
    for (name, large, small) in cases {
        let case = Case::new(name);
        let plainest = results(&case.plan(Purpose::Code, false, &vec![2; small.len()]), small);
        for (purpose, alone) in [(Purpose::Repeated, false), (Purpose::Repeated, true), (Purpose::Once, false)] {
            let found = results(&case.plan(purpose, alone, large), small);
            assert_eq!(found.len(), if alone { 1 } else { plainest.len() });
            for (found, wanted) in found.iter().flatten().zip(plainest.iter().flatten()) {
                assert!((found - wanted).norm() <= 1e-10 * (1.0 + wanted.norm()), "{name}: {found} for {wanted}");
            }
        }
    }
}

#[test]
fn a_sum_over_an_empty_softmax_is_zero() {
    let plan = Case::new("(x::RV) -> norm(softmax(x))^2").plan(Purpose::Once, false, &[1000]);
    assert_eq!(results(&plan, &[0]), [[Complex64::ZERO]]);
}
