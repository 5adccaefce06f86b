//! Random contractions: any number of loops in each role, in any order.

use combdiff_kernels::{Constants, Options};
use combdiff_plan::*;
use ndarray::{Array2, Array3};

use crate::build::*;
use crate::harness::{NEVER, hold_to_naive, seeds};
use crate::random::Random;

fn check(extents: &[usize], roles: &[[bool; 3]], random: &mut Random) {
    let (mut plan, mut inputs) = (Plan::default(), Vec::new());
    let [left, right, target] = [0, 1, 2].map(|side| {
        let ids: Vec<usize> = (0..extents.len()).filter(|&id| roles[id][side]).collect();
        if random.one_in(2) { random.shuffled(ids) } else { ids }
    });
    let shape = |ids: &[usize]| ids.iter().map(|&id| extents[id]).collect::<Vec<_>>();
    let [left, right] = [left, right].map(|ids| {
        let element = random.element();
        let mut operand = read(plan.input(element, &shape(&ids), random.one_in(2)), &ids);
        inputs.push(random.dense(element, &shape(&ids)));
        operand.conjugate = random.one_in(2);
        if let Some(&first) = ids.first().filter(|&&id| extents[id] > 0 && random.one_in(4)) {
            let others: Vec<usize> = (0..extents.len()).filter(|&id| id == first || id == 0).collect();
            let table = plan.input(Element::Integer, &shape(&others), random.one_in(2));
            inputs.push(random.integers(&shape(&others), extents[first]));
            operand.indices[0] = match random.one_in(2) {
                true => Index { lookups: vec![(read(table, &others), 1)], ..Index::default() },
                false => Index {
                    loops: others.iter().map(|&id| (LoopId(id), -1)).collect(),
                    bounds: Bounds::Wraps,
                    ..Index::default()
                },
            };
        }
        operand
    });
    let widest = plan.tensors[left.tensor.0].element.max(plan.tensors[right.tensor.0].element);
    let output = plan.output(if random.one_in(6) { random.element() } else { widest }, &shape(&target));
    plan.steps.push(contract(extents, random.pick(&[1.0, -0.7]), left, right, output, &target));
    hold_to_naive(&plan, &inputs, random);
}

const BATCH: [bool; 3] = [true, true, true];
const ROW: [bool; 3] = [true, false, true];
const DEPTH: [bool; 3] = [true, true, false];
const COLUMN: [bool; 3] = [false, true, true];

#[test]
fn random_contractions_agree_with_the_naive_interpreter() {
    for mut random in seeds(300) {
        let counts = [(BATCH, 2), (ROW, 3), (DEPTH, 3), (COLUMN, 3)]
            .map(|(role, most)| vec![role; random.below(most + 1).div_ceil(2) + random.below(most) / 2]);
        let roles = counts.concat();
        check(&random.extents(roles.len(), 30_000), &roles, &mut random);
    }
}

#[test]
fn products_larger_than_a_block_agree_too() {
    let shapes = [[101, 19, 70], [7, 530, 37], [3, 9000, 4], [4200, 3, 9], [2, 260, 300], [40, 40, 40]];
    for (mut random, extents) in seeds(12).zip(shapes.iter().cycle()) {
        check(extents, &[ROW, DEPTH, COLUMN], &mut random);
    }
}

#[test]
fn thin_products_agree_too() {
    let cases: [(&[usize], &[[bool; 3]]); 8] = [
        (&[9, 3, 5, 16], &[ROW, DEPTH, ROW, BATCH]),
        (&[7, 8, 7], &[ROW, DEPTH, BATCH]),
        (&[3, 20, 77], &[BATCH, DEPTH, BATCH]),
        (&[6, 150, 4], &[ROW, DEPTH, BATCH]),
        (&[45, 3, 16], &[DEPTH, ROW, BATCH]),
        (&[5, 300, 5], &[BATCH, DEPTH, BATCH]),
        (&[70, 3, 37], &[ROW, DEPTH, DEPTH]),
        (&[290, 21], &[DEPTH, DEPTH]),
    ];
    for (mut random, (extents, roles)) in seeds(240).zip(cases.iter().cycle()) {
        check(extents, roles, &mut random);
    }
}

#[test]
fn a_constant_that_passes_the_cache_gives_the_same_product() {
    let (batch, n) = (1 << 10, 32);
    let mut plan = Plan::default();
    let (a, b) = (plan.input(Element::Real, &[batch, n, n], true), plan.input(Element::Real, &[n, n], false));
    let output = plan.output(Element::Real, &[batch, n, n]);
    plan.steps.push(contract(&[batch, n, n, n], 1.0, read(a, &[0, 1, 2]), read(b, &[2, 3]), output, &[0, 1, 3]));
    let entries = Array3::from_shape_fn((batch, n, n), |(k, i, j)| (k * 7 + i * 3 + j) as f64);
    let constants = Constants::new(&plan, &[], &[], &[entries.view().into()], &Options::default(), NEVER).unwrap();
    let results = constants.prepare(&plan, &[], NEVER).unwrap().call(&[(2.0 * Array2::<f64>::eye(n)).into()], NEVER);
    assert!(results == Ok(vec![(2.0 * entries).into()]));
}
