//! Steps that run together, a block at a time.

use combdiff_plan::*;

use crate::build::*;
use crate::harness::{hold_to_naive, seeds};

#[test]
fn a_sweep_gives_what_its_steps_give() {
    for mut random in seeds(40) {
        let (mut plan, element) = (Plan::default(), random.element());
        let [n, m, r] = [[0, 1, 12, 37], [1, 5, 16, 19], [2, 3, 8, 9]].map(|sizes| random.pick(&sizes));
        let [x, y, t] = [[n, r], [m, r], [m, n]].map(|shape| plan.input(element, &shape, random.one_in(2)));
        let near = plan.input(Element::Integer, &[n], random.one_in(2));
        let mut inputs: Vec<_> = [[n, r], [m, r], [m, n]].iter().map(|shape| random.dense(element, shape)).collect();
        inputs.push(random.integers(&[n], n.max(1)));

        let model = plan.tensor(element, &[m, n]);
        let looked_up = Index { lookups: vec![(read(near, &[0]), 1)], ..Index::default() };
        let left = Read { tensor: x, indices: vec![looked_up, Index::of(LoopId(2))], conjugate: true };
        plan.steps.push(contract(&[n, m, r], 1.0, left, read(y, &[1, 2]), model, &[1, 0]));

        let residual = plan.output(element, &[m, n]);
        let next = Index { offset: size(1), bounds: Bounds::Wraps, ..Index::of(LoopId(1)) };
        let shifted = Expression::Read(Read { tensor: t, indices: vec![Index::of(LoopId(0)), next], conjugate: false });
        let value = Expression::Sum(vec![shifted, entry(model, &[0, 1]), Expression::Index(Index::of(LoopId(1)))]);
        plan.steps.push(map(&[m, n], value, residual, &[0, 1]));

        let [kept, summed] = [[n, r], [m, r]].map(|shape| plan.output(element, &shape));
        plan.steps.push(contract(&[m, n, r], 2.0, read(residual, &[0, 1]), read(y, &[0, 2]), kept, &[1, 2]));
        plan.steps.push(contract(&[m, n, r], 2.0, read(residual, &[0, 1]), read(kept, &[1, 2]), summed, &[0, 2]));
        let (value, output) = (unary(Primitive::Abs, entry(model, &[0, 1])), plan.output(Element::Real, &[]));
        plan.steps.push(Step::Map(Map {
            loops: loops(&[m, n]),
            value,
            reduction: Reduction::Max,
            output,
            target: Vec::new(),
        }));

        let (loops, block) = ([0, 1, 1, 1, 1].map(LoopId).to_vec(), random.pick(&[1, 4, 10]));
        plan.sweeps.push(Sweep { steps: 0..5, loops, transient: vec![model], block });
        hold_to_naive(&plan, &inputs, &mut random);
    }
}
