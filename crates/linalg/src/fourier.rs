//! The discrete Fourier transform of a row-major array of any order.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

pub struct Fourier {
    /// Forward and backward, from the last axis to the first.
    axes: Vec<[Arc<dyn Fft<f64>>; 2]>,
}

impl Fourier {
    /// No axis is empty.
    pub fn new(shape: &[usize]) -> Self {
        let mut planner = FftPlanner::new();
        Fourier {
            axes: shape.iter().rev().map(|&n| [planner.plan_fft_forward(n), planner.plan_fft_inverse(n)]).collect(),
        }
    }

    pub fn forward(&self, entries: &mut [Complex64]) {
        self.transform(0, entries);
    }

    /// The inverse, times the number of entries.
    pub fn backward(&self, entries: &mut [Complex64]) {
        self.transform(1, entries);
    }

    fn transform(&self, direction: usize, entries: &mut [Complex64]) {
        for axis in &self.axes {
            let (n, rows) = (axis[direction].len(), entries.len() / axis[direction].len());
            axis[direction].process(entries);
            if rows > 1 {
                // The last axis becomes the first, so that after all of them the order is the old one.
                let turned = entries.to_vec();
                for (row, line) in turned.chunks(n).enumerate() {
                    entries[row..].iter_mut().step_by(rows).zip(line).for_each(|(to, from)| *to = *from);
                }
            }
        }
    }
}
