//! Cyclic convolutions that are long enough to run by Fourier transforms.

use combdiff_plan::*;
use ndarray::Array1;

use crate::build::*;
use crate::harness::{hold_to_naive, once, seeds};

fn wrapped(loops: [(usize, i64); 2], shift: i64) -> Index {
    let loops = loops.map(|(id, sign)| (LoopId(id), sign)).into();
    Index { offset: shift.into(), loops, bounds: Bounds::Wraps, ..Index::default() }
}

fn is_recognised(plan: &Plan) -> bool {
    matches!(&plan.steps[0], Step::Map(map) if plan.convolution(map, &[]).is_some())
}

#[test]
fn random_convolutions_agree_with_the_naive_interpreter() {
    for mut random in seeds(12) {
        let (n, m) = random.pick(&[(1, 131), (12, 11), (64, 2)]);
        let (kept, summed) = (random.pick(&[1, 2]), random.pick(&[1, 2]));
        let mut plan = Plan::default();
        let elements = [random.element(), random.element()];
        let shapes = [vec![n, summed, m], vec![m, kept, n, summed]];
        let [kernel, signal] = [0, 1].map(|side| plan.input(elements[side], &shapes[side], random.one_in(2)));
        let [first, second] = [(0, 2), (1, 3)].map(|(own, other)| {
            wrapped([(own, random.pick(&[1, -1])), (other, random.pick(&[1, -1]))], random.pick(&[0, 5, -3]))
        });
        let kernel =
            Read { tensor: kernel, indices: vec![first, Index::of(LoopId(5)), second], conjugate: random.one_in(2) };
        let factors = random.shuffled(vec![number(-0.7), Expression::Read(kernel), entry(signal, &[3, 4, 2, 5])]);
        let output = plan.output(random.element(), &[m, kept, n]);
        plan.steps.push(map(&[n, m, n, m, kept, summed], Expression::Product(factors), output, &[1, 4, 0]));
        assert!(is_recognised(&plan));
        let inputs = [0, 1].map(|side| random.dense(elements[side], &shapes[side]));
        hold_to_naive(&plan, &inputs, &mut random);
    }
}

/// The convolution of a unit impulse with the signal, which should be the signal.
fn echo(signal: &Array1<f64>) -> Vec<f64> {
    let (mut plan, n) = (Plan::default(), signal.len());
    let [kernel, other] = [(); 2].map(|()| plan.input(Element::Real, &[n], false));
    let kernel = Read { tensor: kernel, indices: vec![wrapped([(0, 1), (1, -1)], 0)], conjugate: false };
    let output = plan.output(Element::Real, &[n]);
    plan.steps.push(map(
        &[n, n],
        Expression::Product(vec![Expression::Read(kernel), entry(other, &[1])]),
        output,
        &[0],
    ));
    assert!(is_recognised(&plan));
    let impulse = Array1::from_shape_fn(n, |i| f64::from(i == 0));
    once(&plan, &[impulse.into(), signal.view().into()]).unwrap()[0].iter().map(|entry| entry.re).collect()
}

#[test]
fn tails_and_extreme_scales_keep_their_digits() {
    for (scale, width) in [(1.0, 10.0), (1.0, 60.0), (1e-170, 30.0), (1e300, 200.0), (0.0, 1.0)] {
        let gaussian = Array1::from_shape_fn(200, |i| scale * (-((i as f64 - 100.0) / width).powi(2)).exp());
        for (got, want) in echo(&gaussian).into_iter().zip(gaussian) {
            assert!((got - want).abs() <= 1e-11 * want, "{got} is not {want}");
        }
    }
}
