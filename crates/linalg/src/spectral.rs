//! The derivative of a periodic function from its samples.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

pub struct SpectralDerivative {
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
    /// Each wave's number over the count of samples, since the transforms do not normalise.
    factors: Vec<f64>,
    scratch: Vec<Complex64>,
}

impl SpectralDerivative {
    pub fn new(samples: usize, period: f64) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, backward) = (planner.plan_fft_forward(samples), planner.plan_fft_inverse(samples));
        let wave = |k: usize| match (2 * k).cmp(&samples) {
            std::cmp::Ordering::Less => k as f64,
            std::cmp::Ordering::Equal => 0.0,
            std::cmp::Ordering::Greater => k as f64 - samples as f64,
        };
        let factors = (0..samples).map(|k| wave(k) * TAU / period / samples as f64).collect();
        let scratch = forward.get_inplace_scratch_len().max(backward.get_inplace_scratch_len());
        SpectralDerivative { forward, backward, factors, scratch: vec![Complex64::ZERO; scratch] }
    }

    /// Replaces the samples by their derivative's. An even count's highest wave is dropped.
    pub fn apply(&mut self, samples: &mut [Complex64]) {
        self.forward.process_with_scratch(samples, &mut self.scratch);
        for (wave, factor) in samples.iter_mut().zip(&self.factors) {
            *wave = Complex64::new(-wave.im * factor, wave.re * factor);
        }
        self.backward.process_with_scratch(samples, &mut self.scratch);
    }
}
