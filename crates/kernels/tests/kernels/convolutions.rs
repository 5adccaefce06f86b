//! Cyclic convolutions that run by Fourier transforms.

use combdiff_plan::*;
use ndarray::Array1;

use crate::build::*;
use crate::harness::{assert_close, once, seeds};
use crate::naive::interpret;

fn difference(kept: usize, summed: usize) -> Index {
    Index { loops: vec![(LoopId(kept), 1), (LoopId(summed), -1)], bounds: Bounds::Wraps, ..Index::default() }
}

#[test]
fn random_convolutions_agree_with_the_naive_interpreter() {
    for mut random in seeds(24) {
        let ((n, m), element) = (random.pick(&[(1, 31), (6, 5), (16, 2)]), random.element());
        let [batch, rows, summed, columns] = [(); 4].map(|()| random.pick(&[0, 1, 2, 2, 2, 3]));
        let shapes = [[batch, rows, summed, n, m], [batch, summed, columns, n, m]];
        let mut plan = Plan::default();
        let [kernel, signal] = shapes.map(|shape| plan.input(element, &shape, false));
        let output = plan.output(element, &[batch, rows, columns, n, m]);
        let mut inputs = shapes.map(|shape| random.dense(element, &shape));
        if random.one_in(2) {
            // Most entries then have no terms at all, and are summed directly.
            inputs.iter_mut().flatten().filter(|_| !random.one_in(12)).for_each(|entry| *entry = 0.0.into());
        }

        let mut direct = plan.clone();
        let indices = [indices(&[0, 1, 2]), vec![difference(4, 6), difference(5, 7)]].concat();
        let factors = vec![Expression::Read(Read { indices, ..read(kernel, &[]) }), entry(signal, &[0, 2, 3, 6, 7])];
        let extents = [batch, rows, summed, columns, n, m, n, m];
        direct.steps.push(map(&extents, Expression::Product(factors), output, &[0, 1, 3, 4, 5]));

        plan.steps.push(Step::Convolve(Convolution { kernel, signal, output, counts: [1; 4], cycles: vec![None; 2] }));
        let got = once(&plan, &inputs.each_ref().map(|input| random.laid_out(input, element))).unwrap();
        assert_close(&got[0], &interpret(&direct, &inputs)[0], &|| format!("{plan:?}"));
    }
}

/// The convolution of a unit impulse with the signal, which should be the signal.
fn echo(samples: &Array1<f64>) -> Vec<f64> {
    let (mut plan, n) = (Plan::default(), samples.len());
    let [kernel, signal] = [(); 2].map(|()| plan.input(Element::Real, &[n], false));
    let output = plan.output(Element::Real, &[n]);
    plan.steps.push(Step::Convolve(Convolution { kernel, signal, output, counts: [0; 4], cycles: vec![None] }));
    let impulse = Array1::from_shape_fn(n, |i| f64::from(i == 0));
    once(&plan, &[impulse.into(), samples.view().into()]).unwrap()[0].iter().map(|entry| entry.re).collect()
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
