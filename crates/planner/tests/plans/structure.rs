//! What a plan states about itself: its dump, its storage, and the invariants that it keeps.

use combdiff_plan::{Bounds, Contraction, Index, LoopId, Map, Plan, Reduction, Region, Step, TensorId};
use combdiff_planner::Purpose;

use crate::case::Case;

const ROOT: &str = "(a::RV) -> root(x -> x .^ 3 + x - 2a, a)";

fn repeated(name: &str, sizes: &[usize]) -> Plan {
    Case::new(name).plan(Purpose::Repeated, false, sizes)
}

#[test]
fn a_dump_shows_the_tensors_and_the_loops() {
    let dump = repeated("(A::Sym{n}) -> grad((x::RV) -> x' * A * x)", &[1000]).dump();
    let lines =
        ["sizes: n", "tensors:", "  A: real[n, n], constant input, packed, symmetry (2, 1)", "  x: real[n], input"];
    assert!(dump.starts_with(&lines.join("\n")), "{dump}");
    assert!(dump.contains("setup:\n  check A(") && dump.contains("  for i < n"), "{dump}");
    assert!(repeated(ROOT, &[3]).dump().contains("\n    jacobian["));
}

#[test]
fn a_constant_is_packed_if_it_is_large_and_only_multiplies_thin_operands() {
    let is_packed = |program: &str, sizes: &[usize]| !repeated(program, sizes).packed.is_empty();
    let form = "(A::Sym) -> grad((X::RM) -> tr(X' * A * X))";
    assert!(is_packed(form, &[256, 2]));
    assert!(!is_packed(form, &[255, 2]));
    assert!(!is_packed(form, &[256, 40]));
    assert!(!is_packed("(A::Sym) -> grad((X::RM) -> sum(exp.(A .* X)))", &[1000]));
}

#[test]
fn the_steps_of_a_large_matrix_pay_for_one_factorisation() {
    let case = Case::new("(b::RV) -> grad((A::RM) -> sum(exp.(solve(A, b))))");
    let flops = |purpose| case.plan(purpose, false, &[600]).flops(&[600]) / (2.0 / 3.0 * 600_f64.powi(3));
    assert!(flops(Purpose::Once) < 1.1);
    assert!(flops(Purpose::Code) > 2.0);
    assert!(case.plan(Purpose::Once, false, &[8]).factorised.is_empty());
}

fn map(plan: &mut Plan) -> &mut Map {
    plan.steps.iter_mut().find_map(|step| if let Step::Map(map) = step { Some(map) } else { None }).unwrap()
}

fn product(plan: &mut Plan) -> &mut Contraction {
    plan.steps.iter_mut().find_map(|step| if let Step::Contract(found) = step { Some(found) } else { None }).unwrap()
}

fn region(plan: &mut Plan) -> &mut Region {
    plan.steps.iter_mut().find_map(|step| if let Step::Region(found) = step { Some(found) } else { None }).unwrap()
}

type Damage = (&'static str, fn(&mut Plan));

fn assert_caught(sound: &Plan, damages: &[Damage]) {
    assert_eq!(sound.verify(), Ok(()));
    for (fault, damage) in damages {
        let mut plan = sound.clone();
        damage(&mut plan);
        assert!(plan.verify().is_err_and(|found| found.contains(fault)), "{fault}: {:?}", plan.verify());
    }
}

#[test]
fn broken_steps_and_sweeps_are_caught() {
    let damages: [Damage; 15] = [
        ("does not exist", |plan| map(plan).output = TensorId(99)),
        ("does not exist", |plan| map(plan).target = vec![Index::of(LoopId(7))]),
        ("not there yet", |plan| plan.steps.swap(0, 1)),
        ("not there yet", |plan| plan.setup.push(plan.steps[0].clone())),
        ("a second time", |plan| plan.steps.push(plan.steps[0].clone())),
        ("never written", |plan| drop(plan.steps.pop())),
        ("one index for each axis", |plan| map(plan).target.clear()),
        ("logsumexp", |plan| map(plan).reduction = Reduction::LogSumExp),
        ("in one tensor only", |plan| product(plan).target.clear()),
        ("may leave", |plan| product(plan).left.indices[0].bounds = Bounds::MayLeave),
        ("no symmetric constant", |plan| plan.packed.push(TensorId(0))),
        ("no single matrix", |plan| plan.factorised.push(TensorId(1))),
        ("in order and apart", |plan| plan.sweeps.push(plan.sweeps[0].clone())),
        ("beyond its block", |plan| plan.sweeps[0].loops[0] = LoopId(1)),
        ("after its sweep", |plan| plan.sweeps[0].transient.push(plan.outputs[0].tensor)),
    ];
    assert_caught(&repeated("least-squares", &[20_000, 500]), &damages);
}

#[test]
fn broken_regions_are_caught() {
    let damages: [Damage; 4] = [
        ("does not write a result", |plan| drop(region(plan).body.pop())),
        ("its driver needs", |plan| region(plan).results.swap(0, 1)),
        ("its driver needs", |plan| region(plan).operands.clear()),
        ("never written", |plan| plan.outputs[0].tensor = region(plan).results[0]),
    ];
    assert_caught(&repeated(ROOT, &[3]), &damages);
}
