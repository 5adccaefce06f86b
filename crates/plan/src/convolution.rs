//! Recognises the maps that are cyclic convolutions, and long enough to gain by Fourier transforms.

use num_complex::Complex64;

use crate::{Bounds, Expression, Index, LoopId, Map, Plan, Read, Reduction, TensorId};

const FEWEST_POINTS: usize = 128;

/// `output[i…, batch…] = scale · Σ kernel[wrap(±i ± x + c)…] · signal[x…]`, over `x…` and any other summed loops.
#[derive(Clone, Debug)]
pub struct Convolution {
    pub scale: Complex64,
    pub kernel: Read,
    pub signal: Read,
    pub cycles: Vec<Cycle>,
    /// Of one transform: the product of the cycles' lengths.
    pub points: usize,
}

/// The two loops in one wrapped index of the kernel. Both go once round its axis.
#[derive(Clone, Copy, Debug)]
pub struct Cycle {
    pub kept: LoopId,
    pub summed: LoopId,
    /// Whether they have the same sign, as in a correlation.
    pub is_reflected: bool,
}

impl Plan {
    pub fn convolution(&self, map: &Map, sizes: &[usize]) -> Option<Convolution> {
        map.convolution(sizes, |tensor, axis| self.tensors[tensor.0].shape[axis].extent(sizes))
    }
}

impl Map {
    /// `length` gives that of a tensor's axis.
    pub fn convolution(&self, sizes: &[usize], length: impl Fn(TensorId, usize) -> usize) -> Option<Convolution> {
        let (mut reads, mut scale) = (Vec::new(), Complex64::ONE);
        collect_factors(&self.value, sizes, &mut reads, &mut scale)?;
        let extent = |id: LoopId| self.loops[id.0].extent.extent(sizes);
        let kept: Vec<LoopId> = self.target.iter().map(Index::lone_loop).collect::<Option<_>>()?;
        let fills =
            |(axis, &id): (usize, &LoopId)| extent(id) == length(self.output, axis) && !kept[..axis].contains(&id);
        let [first, second] = reads[..] else { return None };
        if self.reduction != Reduction::Sum
            || !kept.iter().enumerate().all(fills)
            || reads.iter().flat_map(|read| &read.indices).any(|index| !is_plain(index))
        {
            return None;
        }
        [(first, second), (second, first)].into_iter().find_map(|(kernel, signal)| {
            let cycle = |(axis, index): (usize, &Index)| {
                let [a, b] = index.loops[..] else { return None };
                let ((own, own_sign), (summed, sign)) = if kept.contains(&a.0) { (a, b) } else { (b, a) };
                let is_cyclic = |id: LoopId| {
                    extent(id) == length(kernel.tensor, axis)
                        && kernel.indices.iter().filter(|index| index.mentions(id)).count() == 1
                };
                let fits = index.bounds == Bounds::Wraps
                    && (own_sign.abs(), sign.abs()) == (1, 1)
                    && (kept.contains(&own) && !kept.contains(&summed) && !signal.mentions(own))
                    && (is_cyclic(own) && is_cyclic(summed));
                fits.then_some(Cycle { kept: own, summed, is_reflected: own_sign == sign })
            };
            let cycles: Vec<Cycle> = kernel.indices.iter().enumerate().filter_map(cycle).collect();
            let points = cycles.iter().fold(1, |points: usize, cycle| points.saturating_mul(extent(cycle.kept)));
            (points >= FEWEST_POINTS).then(|| Convolution {
                scale,
                kernel: kernel.clone(),
                signal: signal.clone(),
                cycles,
                points,
            })
        })
    }
}

/// It stays inside its axis, and looks up nothing but a shift that is the same everywhere.
fn is_plain(index: &Index) -> bool {
    index.bounds != Bounds::MayLeave && index.lookups.iter().all(|(shift, _)| shift.indices.is_empty())
}

/// None unless each factor is a read or is known from the sizes.
fn collect_factors<'a>(
    value: &'a Expression,
    sizes: &[usize],
    reads: &mut Vec<&'a Read>,
    scale: &mut Complex64,
) -> Option<()> {
    if let Expression::Read(read) = value {
        reads.push(read);
    } else if let Expression::Product(factors) = value {
        factors.iter().try_for_each(|factor| collect_factors(factor, sizes, reads, scale))?;
    } else {
        *scale *= known(value, sizes)?;
    }
    Some(())
}

fn known(value: &Expression, sizes: &[usize]) -> Option<Complex64> {
    match value {
        Expression::Number(number) => Some(*number),
        Expression::Index(index) if index.loops.is_empty() && index.lookups.is_empty() => {
            Some((index.offset.value(sizes) as f64).into())
        }
        Expression::Power(base, exponent, 1) => Some(known(base, sizes)?.powi((*exponent).try_into().ok()?)),
        _ => None,
    }
}

impl Convolution {
    /// Whether the loop is in one of the cycles.
    pub fn turns(&self, id: LoopId) -> bool {
        self.cycles.iter().any(|cycle| cycle.kept == id || cycle.summed == id)
    }
}
