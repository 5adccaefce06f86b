//! A cyclic convolution by Fourier transforms, wherever that is as good as its direct sum.
//!
//! A transform's rounding is of the same size in every entry. Where an entry's terms are all far smaller than the
//! others', as in the tail of a Gaussian, it would be noise, and the whole step then runs as the map that it is.

use std::collections::HashMap;

use combdiff_linalg::Fourier;
use combdiff_plan::{Convolution, LoopId, Map, Read, TensorId};
use num_complex::Complex64;

use super::Operation;
use crate::Options;
use crate::error::Result;
use crate::layout::{Layout, Tensors, dot, offsets, row_major, unravel};
use crate::map::MapKernel;
use crate::memory::{filled, reserve};
use crate::resolve::extents;
use crate::team::Team;

/// Of the product of the operands' norms: the least that the sizes of an entry's terms may add up to.
const LEAST_SHARE: f64 = 1e-5;

pub(super) struct Convolver {
    form: Convolution,
    extents: Vec<usize>,
    /// The loops outside the cycles.
    kept: Vec<usize>,
    summed: Vec<usize>,
    output: TensorId,
    /// Each loop's stride in the output, in entries.
    strides: Vec<isize>,
    shape: Vec<usize>,
    fourier: Fourier,
    direct: MapKernel,
}

/// The transform of an operand at one point of its other loops, and the norm of what was transformed.
struct Spectrum {
    waves: Vec<Complex64>,
    norm: f64,
}

/// By whether they are the signal's, whether of sizes, and that point.
type Spectra = HashMap<(bool, bool, Vec<usize>), Spectrum>;

impl Convolver {
    pub fn new(map: &Map, form: Convolution, layouts: &[Layout], options: &Options) -> Result<Convolver> {
        let extents = extents(&map.loops);
        let mut strides = vec![0; extents.len()];
        for (index, stride) in map.target.iter().zip(row_major(&layouts[map.output.0].shape, 1)) {
            index.lone_loop().into_iter().for_each(|id| strides[id.0] = stride);
        }
        let is_kept = |&id: &usize| map.target.iter().any(|index| index.mentions(LoopId(id)));
        let (kept, summed) = (0..extents.len()).filter(|&id| !form.turns(LoopId(id))).partition(is_kept);
        let shape: Vec<usize> = form.cycles.iter().map(|cycle| extents[cycle.kept.0]).collect();
        let (fourier, direct) = (Fourier::new(&shape), MapKernel::new(map, layouts, options)?);
        Ok(Convolver { form, extents, kept, summed, output: map.output, strides, shape, fourier, direct })
    }

    /// `start`, moved through all points of the loops.
    fn points<'a>(&'a self, loops: &'a [usize], start: &'a [usize]) -> impl Iterator<Item = Vec<usize>> + 'a {
        let shape: Vec<usize> = loops.iter().map(|&id| self.extents[id]).collect();
        (0..shape.iter().product()).map(move |place| {
            let mut point = start.to_vec();
            loops.iter().zip(unravel(place, &shape)).for_each(|(&id, position)| point[id] = position);
            point
        })
    }

    fn spectrum(
        &self,
        read: &Read,
        (is_signal, of_sizes, mut point): (bool, bool, Vec<usize>),
        tensors: Tensors,
    ) -> Result<Spectrum> {
        let mut waves = reserve(self.form.points)?;
        for _ in 0..self.form.points {
            let value = tensors.value(read, &point);
            waves.push(if of_sizes { value.l1_norm().into() } else { value });
            for (cycle, &n) in self.form.cycles.iter().zip(&self.shape).rev() {
                let position = &mut point[if is_signal { cycle.summed.0 } else { cycle.kept.0 }];
                *position = match is_signal && cycle.is_reflected {
                    true => position.checked_sub(1).unwrap_or(n - 1),
                    false => {
                        if *position + 1 < n {
                            *position + 1
                        } else {
                            0
                        }
                    }
                };
                if *position > 0 {
                    break;
                }
            }
        }
        let norm = waves.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        self.fourier.forward(&mut waves);
        Ok(Spectrum { waves, norm })
    }

    /// The sums at one point of the kept loops, of the terms or of their sizes, and the least that these sizes may be.
    fn sums(
        &self,
        start: &[usize],
        of_sizes: bool,
        spectra: &mut Spectra,
        tensors: Tensors,
        team: &Team,
    ) -> Result<(Vec<Complex64>, f64)> {
        let (mut sums, mut norms) = (filled(self.form.points, Complex64::ZERO)?, 0.0);
        for point in self.points(&self.summed, start) {
            let operands = [(false, &self.form.kernel), (true, &self.form.signal)];
            let keys = operands.map(|(is_signal, read)| {
                let own = point
                    .iter()
                    .enumerate()
                    .map(|(id, &position)| if read.mentions(LoopId(id)) { position } else { 0 });
                (is_signal, of_sizes, own.collect())
            });
            for (key, (_, read)) in keys.iter().zip(operands) {
                if !spectra.contains_key(key) {
                    spectra.insert(key.clone(), self.spectrum(read, key.clone(), tensors)?);
                }
            }
            let [kernel, signal] = keys.map(|key| &spectra[&key]);
            sums.iter_mut().zip(kernel.waves.iter().zip(&signal.waves)).for_each(|(sum, (a, b))| *sum += a * b);
            norms += kernel.norm * signal.norm;
            team.poll()?;
        }
        self.fourier.backward(&mut sums);
        let weight = 1.0 / sums.len() as f64;
        sums.iter_mut().for_each(|sum| *sum *= weight);
        Ok((sums, LEAST_SHARE * norms))
    }

    /// Whether the transforms were good enough, and the output is written.
    fn by_transforms(&self, tensors: Tensors, team: &Team) -> Result<bool> {
        let (mut spectra, origin) = (Spectra::new(), vec![0; self.extents.len()]);
        let stand_out = |(sums, least): &(Vec<Complex64>, f64)| sums.iter().all(|sum| sum.l1_norm() >= *least);
        for start in self.points(&self.kept, &origin) {
            let values = self.sums(&start, false, &mut spectra, tensors, team)?;
            // A small sum may be one of large terms that cancel, and a direct sum is no better there.
            let is_in_range = (1e-140..1e140).contains(&values.1);
            if !is_in_range
                || !(stand_out(&values) || stand_out(&self.sums(&start, true, &mut spectra, tensors, team)?))
            {
                return Ok(false);
            }
            let cycles = self.form.cycles.iter().map(|cycle| (self.extents[cycle.kept.0], self.strides[cycle.kept.0]));
            let first = dot(&start, &self.strides);
            for (offset, sum) in offsets(cycles.collect()).zip(values.0) {
                tensors.store(self.output, (first + offset) as usize, &[sum * self.form.scale]);
            }
        }
        Ok(true)
    }
}

impl Operation for Convolver {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        if self.by_transforms(tensors, team)? { Ok(()) } else { self.direct.run(tensors, team) }
    }
}
