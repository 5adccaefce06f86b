//! A cyclic convolution by Fourier transforms, with a direct sum for each entry that their rounding would swamp.

use combdiff_linalg::Fourier;
use combdiff_plan::{Convolution, TensorId};
use num_complex::Complex64;

use super::{Operation, Points};
use crate::error::Result;
use crate::layout::{Layout, Tensors, unravel};
use crate::memory::{filled, reserve};
use crate::team::Team;

/// Of the product of the operands' norms: the least that the sizes of an entry's terms may add up to.
const LEAST_SHARE: f64 = 1e-5;
/// The direct sums that make a task.
const ENTRIES_IN_TASK: usize = 64;

struct Convolver {
    /// The kernel and the signal.
    operands: [TensorId; 2],
    output: TensorId,
    /// How many positions the batch, the rows, the summed axes, the columns and the cycles have.
    counts: [usize; 5],
    /// Of the cycles, with each lattice's dimensions apart.
    sides: Vec<usize>,
    fourier: Fourier,
}

/// The transform of each line of an operand, one after another, and the norm of each line.
struct Spectra {
    waves: Vec<Complex64>,
    norms: Vec<f64>,
}

pub(super) fn compile(convolution: &Convolution, layouts: &[Layout], domains: &[Points]) -> Box<dyn Operation> {
    let Convolution { kernel, signal, output, .. } = *convolution;
    if layouts[output.0].len() == 0 {
        return Box::new(|_: Tensors, _: &Team| Ok(()));
    }
    let groups = convolution.groups_of(&layouts[kernel.0].shape, &layouts[signal.0].shape);
    let cycles = convolution.cycles.iter().zip(groups[4]);
    let sides: Vec<usize> =
        cycles.flat_map(|(lattice, &length)| lattice.map_or(vec![length], |id| domains[id.0].sides())).collect();
    let (counts, fourier) = (groups.map(|axes| axes.iter().product()), Fourier::new(&sides));
    Box::new(Convolver { operands: [kernel, signal], output, counts, sides, fourier })
}

/// It does not overflow or underflow before its result does.
fn norm(line: &[Complex64]) -> f64 {
    let largest = line.iter().map(Complex64::l1_norm).fold(f64::MIN_POSITIVE, f64::max);
    largest * line.iter().map(|entry| (entry / largest).norm_sqr()).sum::<f64>().sqrt()
}

impl Convolver {
    /// Of the entries or of their sizes.
    fn spectra(&self, entries: &[Complex64], of_sizes: bool, team: &Team) -> Result<Spectra> {
        let (mut waves, mut norms) = (reserve(entries.len())?, Vec::new());
        waves.extend(entries.iter().map(|&entry| if of_sizes { entry.l1_norm().into() } else { entry }));
        for line in waves.chunks_mut(self.counts[4]) {
            norms.push(norm(line));
            self.fourier.forward(line);
            team.poll()?;
        }
        Ok(Spectra { waves, norms })
    }

    /// The lines of the kernel and of the signal whose convolutions add up to a line of the output.
    fn pairs(&self, line: usize) -> impl Iterator<Item = [usize; 2]> {
        let [_, rows, summed, columns, _] = self.counts;
        let (row, column) = (line / columns, line % columns);
        (0..summed).map(move |term| [row * summed + term, (row / rows * summed + term) * columns + column])
    }

    fn by_transforms(&self, line: usize, [kernel, signal]: &[Spectra; 2]) -> Result<Vec<Complex64>> {
        let points = self.counts[4];
        let mut sums = filled(points, Complex64::ZERO)?;
        for [left, right] in self.pairs(line) {
            let waves = kernel.waves[left * points..].iter().zip(&signal.waves[right * points..]);
            sums.iter_mut().zip(waves).for_each(|(sum, (a, b))| *sum += a * b);
        }
        self.fourier.backward(&mut sums);
        sums.iter_mut().for_each(|sum| *sum /= points as f64);
        Ok(sums)
    }

    fn directly(&self, line: usize, position: usize, [kernel, signal]: &[Vec<Complex64>; 2]) -> Complex64 {
        let (points, point) = (self.counts[4], unravel(position, &self.sides));
        let (&length, outer) = self.sides.split_last().unwrap_or((&1, &[]));
        let mut sum = Complex64::ZERO;
        for row in 0..points / length {
            let gaps = outer.iter().zip(&point).zip(unravel(row, outer));
            let apart = gaps.fold(0, |place, ((side, p), q)| place * side + (p + side - q) % side);
            for [left, right] in self.pairs(line) {
                // The kernel is read backwards from the entry's own position, and then from the end of its row.
                let (before, after) =
                    kernel[left * points + apart * length..][..length].split_at(position % length + 1);
                let (near, far) = signal[right * points + row * length..][..length].split_at(before.len());
                for (kernel, signal) in [(before, near), (after, far)] {
                    sum += kernel.iter().rev().zip(signal).map(|(a, b)| a * b).sum::<Complex64>();
                }
            }
        }
        sum
    }
}

impl Operation for Convolver {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let [batch, rows, _, columns, points] = self.counts;
        let entries = [tensors.load::<Complex64>(self.operands[0])?, tensors.load(self.operands[1])?];
        let spectra_of = |of_sizes| -> Result<[Spectra; 2]> {
            Ok([self.spectra(&entries[0], of_sizes, team)?, self.spectra(&entries[1], of_sizes, team)?])
        };
        let (spectra, mut of_sizes) = (spectra_of(false)?, None);
        for line in 0..batch * rows * columns {
            let sums = self.by_transforms(line, &spectra)?;
            tensors.store(self.output, line * points, &sums);
            let norms = self.pairs(line).map(|[left, right]| spectra[0].norms[left] * spectra[1].norms[right]);
            let least = LEAST_SHARE * norms.sum::<f64>();
            let stands_out = |sum: &Complex64| sum.is_finite() && sum.l1_norm() >= least;
            let mut doubtful: Vec<usize> = (0..points).filter(|&position| !stands_out(&sums[position])).collect();
            if !doubtful.is_empty() {
                // A small sum may be one of large terms that cancel, and a direct sum is no better there.
                let spectra = of_sizes.take().map_or_else(|| spectra_of(true), Ok)?;
                let sizes = self.by_transforms(line, of_sizes.insert(spectra))?;
                doubtful.retain(|&position| !(sums[position].is_finite() && stands_out(&sizes[position])));
            }
            team.run(doubtful.len().div_ceil(ENTRIES_IN_TASK), &|task, poll| {
                doubtful[task * ENTRIES_IN_TASK..].iter().take(ENTRIES_IN_TASK).try_for_each(|&position| {
                    tensors.store(self.output, line * points + position, &[self.directly(line, position, &entries)]);
                    poll()
                })
            })?;
            team.poll()?;
        }
        Ok(())
    }
}
