//! What plans cost, by count: no test here looks at a clock.

use combdiff_plan::{MatrixFunction, Plan, Step};
use combdiff_planner::{Purpose, Request};

use crate::case::Case;

fn repeated(name: &str, sizes: &[usize]) -> Plan {
    Case::new(name).plan(Purpose::Repeated, false, sizes)
}

/// The steps that take at least so many operations.
fn heavy<'a>(plan: &'a Plan, sizes: &[usize], flops: f64) -> Vec<&'a Step> {
    plan.steps.iter().filter(|step| plan.step_flops(step, sizes) >= flops).collect()
}

#[test]
fn the_gradient_of_a_symmetric_form_is_free() {
    let forms: [(&str, &[usize], f64); 9] = [
        ("hermitian", &[4096], 1.01),
        ("unsymmetric", &[1001], 1.01),
        ("cubic", &[256], 1.01),
        ("coulomb", &[64, 16], 1.01),
        ("coulomb", &[8, 2], 1.1),
        ("hartree-fock", &[96, 20], 1.01),
        ("hartree-fock", &[77, 3], 1.01),
        ("wannier", &[16, 512, 8, 16], 1.1),
        ("wannier", &[4, 1728, 8, 4], 1.25),
    ];
    for (name, sizes, most) in forms {
        let [both, value] = [false, true].map(|alone| Case::new(name).plan(Purpose::Repeated, alone, sizes));
        assert!(both.flops(sizes) <= most * value.flops(sizes), "{name} at {sizes:?}");
        assert_eq!(heavy(&both, sizes, both.flops(sizes) / 2.0).len(), 1, "{name} at {sizes:?}");
    }
}

#[test]
fn the_coulomb_sum_is_one_product_of_order_four() {
    for purpose in [Purpose::Repeated, Purpose::Once, Purpose::Code] {
        let (plan, sizes) = (Case::new("coulomb").plan(purpose, false, &[50, 10]), [50, 10]);
        let products: Vec<&Step> = plan.steps.iter().filter(|step| step.loops().is_some_and(|l| l.len() > 3)).collect();
        assert!(matches!(products[..], [Step::Contract(_)]));
        assert_eq!(plan.step_flops(products[0], &sizes), 8.0 * 50_f64.powi(4));
    }
}

#[test]
fn coulomb_and_exchange_are_merged_at_bind_into_one_symmetric_tensor() {
    let maps = [false, true].map(|alone| {
        let plan = Case::new("hartree-fock").plan(Purpose::Repeated, alone, &[96, 20]);
        let maps: Vec<&Step> = plan.setup.iter().filter(|step| matches!(step, Step::Map(_))).collect();
        let [Step::Map(map)] = maps[..] else { panic!("{maps:?}") };
        let moves_first_axis = |to| plan.tensors[map.output.0].symmetries.iter().any(|s| s.permutation[0] >= to);
        assert!(moves_first_axis(2) && plan.tensors[map.output.0].symmetries.len() >= 2);
        map.value.clone()
    });
    assert_eq!(maps[0], maps[1]);
}

#[test]
fn a_single_evaluation_makes_no_copy_of_a_large_input() {
    for (name, sizes) in [("hartree-fock", &[96, 20][..]), ("unsymmetric", &[4000])] {
        for purpose in [Purpose::Once, Purpose::Code] {
            assert!(Case::new(name).plan(purpose, false, sizes).memory(sizes, 1).peak < 1e7, "{name}");
        }
    }
}

#[test]
fn constants_are_not_multiplied_out_beyond_their_size() {
    let sizes = [600, 200, 20];
    let plan = repeated("density-fitting", &sizes);
    assert!(plan.memory(&sizes, 1).peak < 2.0 * plan.bytes(plan.inputs[0].tensor, &sizes));
    assert!(plan.flops(&sizes) < 1e10);
}

#[test]
fn a_packed_constant_is_read_once_for_two_operands() {
    let sizes = [60, 10, 9];
    assert_eq!(heavy(&repeated("two-spins", &sizes), &sizes, 60_f64.powi(4)).len(), 1);
}

#[test]
fn a_tensor_fit_takes_three_products_and_never_stores_its_residual() {
    let sizes = [200, 200, 200, 32];
    let plan = repeated("cp-fit", &sizes);
    assert_eq!(heavy(&plan, &sizes, 1e8).len(), 3);
    assert!(plan.memory(&sizes, 2).peak < 1e7);
}

#[test]
fn a_perceptron_takes_the_products_of_backpropagation() {
    let sizes = [256, 784, 10, 512, 512];
    let plan = repeated("perceptron", &sizes);
    assert_eq!(plan.steps.iter().filter(|step| matches!(step, Step::Contract(_))).count(), 8);
    assert_eq!(plan.steps.len(), 14);
}

#[test]
fn least_squares_reads_its_matrix_in_one_sweep() {
    let plan = repeated("least-squares", &[20_000, 500]);
    let [sweep] = &plan.sweeps[..] else { panic!("{:?}", plan.sweeps) };
    assert_eq!(plan.steps[sweep.steps.clone()].iter().filter(|step| matches!(step, Step::Contract(_))).count(), 2);
}

#[test]
fn a_stencil_stores_only_what_its_neighbours_read() {
    let sizes = [2000, 2000];
    let images = repeated("total-variation", &sizes).memory(&sizes, 2).peak / (8.0 * 2000.0 * 2000.0);
    assert!(images < 3.1, "{images}");
}

#[test]
fn a_pair_sum_takes_linear_memory() {
    let sizes = [100_000, 3];
    assert!(repeated("charges", &sizes).memory(&sizes, 2).peak < 1e8);
}

#[test]
fn a_named_product_is_not_formed_to_multiply_a_vector() {
    let sizes = [1000; 3];
    assert!(repeated("low-rank", &sizes).flops(&sizes) < 1.1e7);
}

#[test]
fn the_adjoint_of_a_filter_sums_over_its_taps() {
    let sizes = [100_000, 7, 100_006];
    assert!(repeated("filter", &sizes).flops(&sizes) < 2e7);
}

#[test]
fn an_inverse_that_only_multiplies_is_a_solve() {
    let inverts =
        |plan: &Plan| plan.steps.iter().any(|s| matches!(s, Step::Matrix { function: MatrixFunction::Inverse, .. }));
    let solves = |plan: &Plan| plan.steps.iter().any(|step| matches!(step, Step::Solve { .. }));
    let plan = repeated("(A::RM, B::RM, b::RV) -> inv(A) * B * b", &[100, 100]);
    assert!(solves(&plan) && !inverts(&plan));
    let plan = repeated("(y::RV) -> grad((K::Sym) -> logdet(K) + y' * solve(K, y))", &[100]);
    assert!(inverts(&plan) && !solves(&plan));
}

#[test]
fn the_gradient_of_a_product_is_linear() {
    for factor in ["x(i)", "1 + x(i)^2", "sum(x) * x(i)"] {
        let plan = repeated(&format!("grad((x::RV) -> prod(i, {factor}))"), &[10_000]);
        assert!(plan.flops(&[10_000]) < 2e5, "{factor}");
    }
}

#[test]
fn steps_grow_as_the_layers_do() {
    let steps = |layers: usize| {
        let lines: String = (0..layers).map(|k| format!("h{} = h{k} + tanh.(W * h{k})\n", k + 1)).collect();
        repeated(&format!("(W::RM) -> grad((h0::RV) -> begin\n{lines}dot(h{layers}, h{layers})\nend)"), &[100])
            .steps
            .len()
    };
    assert!(steps(60) <= 10 * steps(6));
}

#[test]
fn masks_strides_tables_and_convolutions_keep_their_natural_order() {
    let cases: [(&str, &[usize], f64); 10] = [
        ("masked-softmax", &[1000], 1.2e8),
        ("strided-convolution", &[200_000, 100_000], 1e7),
        ("embedded-atoms", &[100_000, 50], 9e8),
        ("pair-list", &[5_000_000, 100_000], 4.5e8),
        ("risk-sets", &[100_000, 20], 4e7),
        ("condition-on-an-outer-sum", &[64, 63], 1.8e9),
        ("convolution-on-a-torus", &[256], 1e8),
        ("convolution-on-a-lattice", &[262_144], 3e8),
        ("matrix-completion", &[1_000_000, 50_000, 20, 40_000], 3e8),
        ("running-sum-of-a-table", &[1_000_000, 50_000], 1e8),
    ];
    for (name, sizes, most) in cases {
        for purpose in [Purpose::Repeated, Purpose::Code] {
            let plan = Case::new(name).plan(purpose, false, sizes);
            assert!(plan.all_flops(sizes) <= most, "{name} for {purpose:?}:\n{}", plan.dump());
        }
    }
}

#[test]
fn a_size_that_is_not_given_is_taken_from_its_declared_space() {
    let assumed = |source: &str, sizes: Vec<Option<usize>>| {
        let request =
            Request { purpose: Purpose::Once, value_alone: false, constants: Vec::new(), sizes, lines: Vec::new() };
        request.assumed_sizes(&Case::new(source).interface)
    };
    let declared = "@space Layer begin type = (N, N) -> R end\n(A::Layer{n, m}, B::Layer) -> sum(A) * sum(B)";
    assert_eq!(assumed(declared, vec![Some(7), Some(9), None, Some(5)]), [7, 9, 7, 5]);
    assert_eq!(assumed(declared, vec![Some(7), None, None, None]), [7, 1000, 7, 1000]);
    let predefined = "(A::RM{n, m}, B::RM) -> sum(A) * sum(B)";
    assert_eq!(assumed(predefined, vec![Some(7), Some(9), None, None]), [7, 9, 1000, 1000]);
}
