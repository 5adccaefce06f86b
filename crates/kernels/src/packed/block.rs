//! The passes over a stretch of kept blocks.

use std::ops::Range;

use super::storage::Packing;
use crate::layout::dot;
use crate::memory::Address;
use crate::simd::{Kernel, LANES, Vector, prefetch};

/// Independent sums in flight, to hide the latency of a multiply-add.
const CHAINS: usize = 8;

/// Contracts a block with a tile of the operand into a tile of the output.
pub(super) struct Walk {
    /// The block's rows are summed, so that the operand comes as vectors and each sum as a number; else the reverse.
    pub sums_rows: bool,
    /// The offsets in the block of what is summed, and of what is kept: of vectors on the side that has the rows.
    pub summed: Vec<usize>,
    pub kept: Vec<usize>,
    /// A tile's offset: the first's, and the stride along each axis of the grid of blocks.
    pub operand: (isize, Vec<isize>),
    pub output: (isize, Vec<isize>),
}

pub(super) struct Stretch<'a> {
    pub packing: &'a Packing,
    pub walks: &'a [Walk],
    pub blocks: Range<usize>,
    pub tensor: Address,
    pub operands: Address,
    pub outputs: Address,
}

struct Tiles {
    block: *const f64,
    operand: *const f64,
    output: *mut f64,
    weight: f64,
    /// Memory streams evenly if all the passes over one block share the fetching of a later one.
    ahead: *const f64,
    ahead_step: usize,
}

impl<'a> Kernel for Stretch<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(stretch: &mut Self) {
        let (blocking, walks) = (&stretch.packing.blocking, stretch.walks);
        let (words, order) = (blocking.block_words(), blocking.edges.len());
        let ahead_step = (8 * LANES).div_ceil(walks.len().max(1));
        for number in stretch.blocks.clone() {
            let place = &stretch.packing.places[number * order..][..order];
            let block = stretch.tensor.at((number * words) as isize).cast_const();
            let mut ahead = block.wrapping_add(words.max(1024));
            for walk in walks {
                let mut tiles = Tiles {
                    block,
                    operand: stretch.operands.at(walk.operand.0 + dot(place, &walk.operand.1)),
                    output: stretch.outputs.at(walk.output.0 + dot(place, &walk.output.1)),
                    weight: stretch.packing.weights[number],
                    ahead,
                    ahead_step,
                };
                unsafe {
                    match (blocking.width, (walk.kept.len() * blocking.width).trailing_zeros()) {
                        (1, 3..) if V::ACCUMULATORS >= CHAINS => tiles.walk::<V, 1, CHAINS>(walk),
                        (1, 2..) => tiles.walk::<V, 1, { CHAINS / 2 }>(walk),
                        (1, _) => tiles.walk::<V, 1, 1>(walk),
                        (_, 3..) if V::ACCUMULATORS >= CHAINS => tiles.walk::<V, 2, { CHAINS / 2 }>(walk),
                        (_, 2..) => tiles.walk::<V, 2, { CHAINS / 4 }>(walk),
                        (_, _) => tiles.walk::<V, 2, 1>(walk),
                    }
                }
                ahead = tiles.ahead;
            }
        }
    }
}

impl Tiles {
    #[inline(always)]
    unsafe fn walk<V: Vector, const WIDTH: usize, const ROWS: usize>(&mut self, walk: &Walk) {
        let (weight, mut output) = (V::splat(self.weight), self.output);
        for kept in walk.kept.as_chunks::<ROWS>().0 {
            unsafe {
                if walk.sums_rows && ROWS * WIDTH == LANES {
                    let mut vectors = [V::splat(0.0); LANES];
                    vectors.copy_from_slice(self.sums::<V, WIDTH, ROWS, true>(kept, &walk.summed).as_flattened());
                    if WIDTH == 2 {
                        for real_part in vectors.iter_mut().step_by(2) {
                            *real_part = *real_part * V::alternate(1.0, -1.0);
                        }
                    }
                    V::totals(vectors).mul_add(weight, V::load(output)).store(output);
                    output = output.add(LANES);
                } else if walk.sums_rows {
                    for parts in self.sums::<V, WIDTH, ROWS, true>(kept, &walk.summed) {
                        let [even, odd] = parts[0].sum_pairs();
                        if WIDTH == 1 {
                            *output += self.weight * (even + odd);
                        } else {
                            let [real_by_imaginary, imaginary_by_real] = parts[WIDTH - 1].sum_pairs();
                            *output += self.weight * (even - odd);
                            *output.add(1) += self.weight * (real_by_imaginary + imaginary_by_real);
                        }
                        output = output.add(WIDTH);
                    }
                } else {
                    for parts in self.sums::<V, WIDTH, ROWS, false>(kept, &walk.summed) {
                        let mut sum = parts[0];
                        if WIDTH == 2 {
                            sum = parts[WIDTH - 1].swap_pairs().mul_add(V::alternate(-1.0, 1.0), sum);
                        }
                        sum.mul_add(weight, V::load(output)).store(output);
                        output = output.add(LANES);
                    }
                }
            }
        }
    }

    /// For each kept offset, the sum of the block's vectors times the operand; for complex numbers a second sum too.
    #[inline(always)]
    unsafe fn sums<V: Vector, const WIDTH: usize, const ROWS: usize, const SUMS_ROWS: bool>(
        &mut self,
        kept: &[usize; ROWS],
        summed: &[usize],
    ) -> [[V; WIDTH]; ROWS] {
        let (mut sums, mut operand) = ([[V::splat(0.0); WIDTH]; ROWS], self.operand);
        for &offset in summed {
            let mut factors = [V::splat(0.0); WIDTH];
            unsafe {
                for (part, factor) in factors.iter_mut().enumerate() {
                    *factor = match (SUMS_ROWS, part) {
                        (true, 0) => V::load(operand),
                        (true, _) => V::load(operand).swap_pairs(),
                        (false, _) => V::splat(*operand.add(part)),
                    };
                }
                for (sums, row) in sums.iter_mut().zip(kept) {
                    let entries = V::load(self.block.add(row + offset));
                    for (sum, factor) in sums.iter_mut().zip(&factors) {
                        *sum = entries.mul_add(*factor, *sum);
                    }
                }
                operand = operand.add(if SUMS_ROWS { LANES } else { WIDTH });
            }
            for _ in 0..ROWS.div_ceil(2) {
                prefetch(self.ahead);
                self.ahead = self.ahead.wrapping_byte_add(self.ahead_step * ROWS.min(2));
            }
        }
        sums
    }
}
