//! Seeded choices, and arrays with random entries and random strides.

use combdiff_kernels::Array;
use combdiff_plan::{Element, Symmetry};
use ndarray::{ArrayD, Slice};
use num_complex::Complex64;

use crate::naive::Dense;

pub struct Random(pub u64);

impl Random {
    /// SplitMix64.
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.next() as usize % end
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// Between -1 and 1.
    pub fn real(&mut self) -> f64 {
        self.next() as i64 as f64 / i64::MAX as f64
    }

    pub fn element(&mut self) -> Element {
        self.pick(&[Element::Real, Element::Complex])
    }

    pub fn shuffled<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
        items
    }

    /// Sizes on either side of the widths of vectors, patches and tiles, whose product is at most `points`.
    pub fn extents(&mut self, count: usize, mut points: usize) -> Vec<usize> {
        let mut extent = |_| {
            let sizes = [1, 2, 2, 3, 4, 4, 5, 7, 8, 8, 9, 13, 16, 17, 24, 33, 47, 64, 130, 300, 515, 1100, 5000];
            let fitting = &sizes[..sizes.partition_point(|&size| size <= points)];
            let extent = if self.one_in(60) { 0 } else { self.pick(fitting) };
            points /= extent.max(1);
            extent
        };
        let extents = (0..count).map(&mut extent).collect();
        self.shuffled(extents)
    }

    pub fn dense(&mut self, element: Element, shape: &[usize]) -> Dense {
        let imaginary = f64::from(element == Element::Complex);
        Dense::from_shape_simple_fn(shape, || Complex64::new(self.real(), imaginary * self.real()))
    }

    pub fn integers(&mut self, shape: &[usize], end: usize) -> Dense {
        Dense::from_shape_simple_fn(shape, || (self.below(end) as f64).into())
    }

    /// The average over the group that the symmetries generate.
    pub fn symmetric(&mut self, element: Element, shape: &[usize], symmetries: &[Symmetry]) -> Dense {
        let mut group = vec![Symmetry { permutation: (0..shape.len()).collect(), negate: false, conjugate: false }];
        let mut next = 0;
        while let Some(known) = group.get(next).cloned() {
            for other in symmetries {
                let permutation = other.permutation.iter().map(|&axis| known.permutation[axis]).collect();
                let product = Symmetry {
                    permutation,
                    negate: known.negate != other.negate,
                    conjugate: known.conjugate != other.conjugate,
                };
                if !group.contains(&product) {
                    group.push(product);
                }
            }
            next += 1;
        }
        let seed = self.dense(element, shape);
        // Whole numbers keep the sums exact, so that what must cancel does.
        let seed = seed.mapv(|z| Complex64::new((z.re * 1024.0).round(), (z.im * 1024.0).round()) / 1024.0);
        group.iter().fold(Dense::zeros(shape), |sum, symmetry| {
            let image = seed.view().permuted_axes(symmetry.permutation.clone());
            let sign = if symmetry.negate { -1.0 } else { 1.0 };
            sum + image.mapv(|z| sign * if symmetry.conjugate { z.conj() } else { z })
        })
    }

    /// The same entries, often with the axes in another order in memory, reversed, or with gaps.
    pub fn laid_out(&mut self, dense: &Dense, element: Element) -> Array<'static> {
        match element {
            Element::Integer => self.scattered(dense.mapv(|z| z.re as i64), i64::MIN).into(),
            Element::Real => self.scattered(dense.mapv(|z| z.re), f64::NAN).into(),
            Element::Complex => self.scattered(dense.clone(), f64::NAN.into()).into(),
        }
    }

    fn scattered<T: Clone>(&mut self, plain: ArrayD<T>, gap: T) -> ArrayD<T> {
        if self.one_in(2) {
            return plain.as_standard_layout().to_owned();
        }
        let order = self.shuffled((0..plain.ndim()).collect());
        let steps: Vec<isize> = order.iter().map(|_| self.pick(&[1, 1, 1, -1, 2, -3])).collect();
        let roomy: Vec<usize> =
            order.iter().zip(&steps).map(|(&axis, step)| plain.shape()[axis] * step.unsigned_abs()).collect();
        let mut array = ArrayD::from_elem(roomy, gap);
        array.slice_each_axis_inplace(|axis| Slice::new(0, None, steps[axis.axis.0]));
        let mut array = array.permuted_axes(
            (0..order.len()).map(|axis| order.iter().position(|&at| at == axis).unwrap()).collect::<Vec<_>>(),
        );
        array.assign(&plain);
        array
    }
}
