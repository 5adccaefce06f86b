//! Symmetric constants, for any group and any index order.

use combdiff_kernels::{Constants, Vectors};
use combdiff_plan::*;

use crate::build::*;
use crate::harness::{NEVER, all_packed, assert_close, dense, eager, hold_to_naive, seeds};
use crate::random::Random;

/// Permutations of axes that have one length, with any sign and conjugation.
fn symmetries(shape: &[usize], random: &mut Random) -> Vec<Symmetry> {
    let each = |_| loop {
        let permutation = random.shuffled((0..shape.len()).collect());
        if permutation.iter().enumerate().all(|(axis, &other)| shape[axis] == shape[other]) {
            return symmetry(&permutation, random.one_in(5), random.one_in(3));
        }
    };
    (0..2).map(each).collect()
}

fn symmetric_shape(random: &mut Random) -> Vec<usize> {
    let order = random.pick(&[2, 3, 3, 4, 4]);
    let n = random.pick([&[1, 7, 16, 37, 130][..], &[3, 8, 17, 24], &[2, 5, 8, 10]][order - 2]);
    (0..order).map(|_| if random.one_in(8) { 3 } else { n }).collect()
}

#[test]
fn products_with_a_packed_constant_agree_with_the_naive_interpreter() {
    for mut random in seeds(150) {
        let (mut plan, mut extents) = (Plan::default(), symmetric_shape(&mut random));
        let (order, [element, other]) = (extents.len(), [random.element(), random.element()]);
        let (tensor, group) = (plan.input(element, &extents, true), symmetries(&extents, &mut random));
        plan.declare(tensor, &group);
        let mut inputs = vec![random.symmetric(element, &extents, &group)];

        let (mut summed, mut kept): (Vec<usize>, Vec<usize>) = (0..order).partition(|_| random.one_in(2));
        if random.one_in(4) {
            extents.push(random.pick(&[2, 3, 17]));
            summed.push(order);
            kept.push(order);
        }
        let (summed, kept) = (random.shuffled(summed), random.shuffled(kept));
        let shape = |ids: &[usize]| ids.iter().map(|&id| extents[id]).collect::<Vec<_>>();
        let operand = plan.input(other, &shape(&summed), false);
        if random.one_in(2) {
            plan.tensors[operand.0].symmetries = symmetries(&shape(&summed), &mut random);
        }
        inputs.push(random.symmetric(other, &shape(&summed), &plan.tensors[operand.0].symmetries));

        let output = plan.output(if random.one_in(8) { Element::Real } else { element.max(other) }, &shape(&kept));
        let reads = vec![read(tensor, &(0..order).collect::<Vec<_>>()), read(operand, &summed)];
        let reads = random.shuffled(reads);
        let [left, right] = [0, 1].map(|side| Read { conjugate: random.one_in(2), ..reads[side].clone() });
        plan.steps.push(contract(&extents, random.pick(&[1.0, -0.7]), left, right, output, &kept));
        hold_to_naive(&plan, &inputs, &mut random);
    }
}

#[test]
fn a_packed_constant_unpacks_to_itself() {
    for mut random in seeds(60) {
        let (mut plan, shape, element) = (Plan::default(), symmetric_shape(&mut random), random.element());
        let (tensor, group) = (plan.input(element, &shape, true), symmetries(&shape, &mut random));
        plan.declare(tensor, &group);
        let (value, options) =
            (random.symmetric(element, &shape, &group), eager(2, random.pick(&Vectors::available())));
        let constants =
            Constants::new(&all_packed(&plan), &[], &[], &[random.laid_out(&value, element)], &options, NEVER).unwrap();
        assert_close(&dense(&constants.arrays().unwrap()[0]), &value, &|| format!("{plan:?}"));
    }
}

#[test]
fn a_combination_of_a_packed_constant_is_computed_packed() {
    for (mut random, n) in seeds(3).zip([8, 11, 3]) {
        let mut plan = Plan::default();
        let group = [symmetry(&[1, 0, 2, 3], false, false), symmetry(&[2, 3, 0, 1], false, false)];
        let (g, density) = (plan.input(Element::Real, &[n; 4], true), plan.input(Element::Real, &[n; 2], false));
        plan.declare(g, &group);
        let (combined, fock) = (plan.tensor(Element::Real, &[n; 4]), plan.output(Element::Real, &[n; 2]));
        plan.tensors[combined.0].symmetries = group.to_vec();
        let terms = [(2.0, [0, 1, 2, 3]), (-0.5, [0, 2, 1, 3]), (-0.5, [0, 3, 1, 2])];
        let terms = terms.map(|(factor, ids)| Expression::Product(vec![number(factor), entry(g, &ids)]));
        plan.setup.push(map(&[n; 4], Expression::Sum(terms.to_vec()), combined, &[0, 1, 2, 3]));
        plan.steps.push(contract(&[n; 4], 1.0, read(combined, &[0, 1, 2, 3]), read(density, &[2, 3]), fock, &[0, 1]));
        let inputs = [random.symmetric(Element::Real, &[n; 4], &group), random.dense(Element::Real, &[n; 2])];
        hold_to_naive(&plan, &inputs, &mut random);
    }
}
