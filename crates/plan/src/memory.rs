//! The memory that a plan takes at given sizes.

use std::collections::BTreeMap;
use std::iter::repeat;

use crate::cost::volume;
use crate::{Blocking, Driver, Element, Newton, Plan, Step, TensorId};

/// A sweep's sums are added up in so many parts at most, which together take no more than so many bytes.
const SWEEP_PARTS: f64 = 32.0;
const SWEEP_BYTES: f64 = (8 << 20) as f64;

/// The bytes that a plan takes beyond its inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Memory {
    /// What the setup leaves for the calls.
    pub kept: f64,
    /// The most at any time, with what is kept and with the outputs.
    pub peak: f64,
}

impl Plan {
    pub fn bytes(&self, tensor: TensorId, sizes: &[usize]) -> f64 {
        let tensor = &self.tensors[tensor.0];
        volume(&tensor.shape, sizes) * if tensor.element == Element::Complex { 16.0 } else { 8.0 }
    }

    /// With so many threads, each of which holds a block of a sweep.
    pub fn memory(&self, sizes: &[usize], threads: usize) -> Memory {
        let steps: Vec<&Step> = self.setup.iter().chain(&self.steps).collect();
        let mut bytes: Vec<f64> = (0..self.tensors.len()).map(|id| self.bytes(TensorId(id), sizes)).collect();
        for &tensor in &self.packed {
            bytes[tensor.0] =
                Blocking::of(&self.form(tensor, sizes)).map_or(bytes[tensor.0], |blocks| 8.0 * blocks.words());
        }
        // The steps of a sweep count as one moment.
        let mut moments: Vec<usize> = (0..steps.len()).collect();
        let mut passing = vec![0.0; steps.len()];
        for sweep in &self.sweeps {
            let first = self.setup.len() + sweep.steps.start;
            moments[first..first + sweep.steps.len()].fill(first);
            for (step, id) in self.steps[sweep.steps.clone()].iter().zip(&sweep.loops) {
                let (&[output], Some(loops)) = (step.outputs(), step.loops()) else { continue };
                if sweep.transient.contains(&output) {
                    bytes[output.0] *=
                        ((threads * sweep.block) as f64 / volume([&loops[id.0].extent], sizes).max(1.0)).min(1.0);
                } else if step.kept_axis(*id).is_none() {
                    let size = bytes[output.0];
                    passing[first] += (SWEEP_PARTS * size).min(SWEEP_BYTES).max(size) + threads as f64 * size;
                }
            }
        }
        let mut last_read = vec![0; self.tensors.len()];
        for (step, &moment) in steps.iter().zip(&moments) {
            step.reads().iter().chain(step.outputs()).for_each(|tensor| last_read[tensor.0] = moment);
            passing[moment] += self.workspace(step, sizes);
            // Only a map writes packed blocks itself. Any other result is whole before it is packed.
            let whole = step.outputs().iter().filter(|id| self.packed.contains(id) && !matches!(step, Step::Map(_)));
            passing[moment] += whole.map(|&id| self.bytes(id, sizes)).sum::<f64>();
        }
        // A factorisation is held from the first step that needs it to the last.
        let mut factorised = BTreeMap::new();
        for (position, step) in steps.iter().enumerate() {
            if let Some(matrix) = step.factorises().filter(|matrix| self.factorised.contains(matrix))
                && let Some(before) = factorised.insert(matrix, position).filter(|&before| before >= self.setup.len())
            {
                passing[before + 1..position].iter_mut().for_each(|held| *held += self.bytes(matrix, sizes));
            }
        }
        let mut kept = 0.0;
        for output in self.setup.iter().flat_map(Step::outputs) {
            if last_read[output.0] >= self.setup.len() {
                last_read[output.0] = steps.len();
                kept += bytes[output.0];
            }
        }
        self.outputs.iter().for_each(|output| last_read[output.tensor.0] = steps.len());
        let mut changes = vec![0.0; steps.len() + 2];
        let written = steps.iter().zip(&moments).flat_map(|(step, moment)| step.outputs().iter().zip(repeat(moment)));
        for (&output, &moment) in written {
            // A call's outputs are there from its start.
            let is_output = self.outputs.iter().any(|each| each.tensor == output);
            changes[if is_output { self.setup.len().min(moment) } else { moment }] += bytes[output.0];
            changes[last_read[output.0] + 1] -= bytes[output.0];
        }
        let (mut live, mut peak) = (0.0, 0.0_f64);
        for (change, passing) in changes.iter().zip(passing) {
            live += change;
            peak = peak.max(live + passing);
        }
        Memory { kept, peak }
    }

    /// What a step holds only while it runs.
    fn workspace(&self, step: &Step, sizes: &[usize]) -> f64 {
        match step {
            Step::Matrix { matrix, .. } | Step::Solve { matrix, .. } => self.bytes(*matrix, sizes),
            // The library works on a scaled copy of the matrix, and makes each result in memory of its own.
            Step::Decompose { matrix, outputs, .. } => {
                2.0 * [matrix].into_iter().chain(outputs).map(|&id| self.bytes(id, sizes)).sum::<f64>()
            }
            // Three powers, a sum and a product, each with a matrix for every subset of the directions.
            Step::Exponential { directions, output, .. } => {
                5.0 * 2_f64.powi(directions.len() as i32) * self.bytes(*output, sizes)
            }
            // Complex copies of the operands, their transforms and those of their sizes, and a few lines of sums.
            Step::Convolve(convolution) => {
                let [batch, rows, summed, columns, cycle] =
                    convolution.groups(&self.tensors).map(|axes| volume(axes, sizes));
                16.0 * cycle * (3.0 * batch * summed * (rows + columns) + 3.0)
            }
            Step::Region(region) => {
                let own = match region.driver {
                    Driver::Newton => self.bytes(Newton::of(region).jacobian, sizes),
                };
                let inner = region.body.iter().map(|step| self.workspace(step, sizes));
                let written = region.body.iter().flat_map(Step::outputs).map(|&id| self.bytes(id, sizes));
                own + inner.chain(written).sum::<f64>()
            }
            Step::Map(_)
            | Step::Contract(_)
            | Step::Scan(_)
            | Step::ProductOfOthers { .. }
            | Step::Derivative { .. }
            | Step::Table(_)
            | Step::Call { .. }
            | Step::Check(_) => 0.0,
        }
    }
}
