//! The kernel that multiplies rows entry by entry and sums them.

use std::ops::Range;

use super::axis::Offsets;
use crate::memory::Address;
use crate::simd::{Kernel, LANES, Vector, prefetch_far};

/// How much of the operands is summed before moving to the next kept row, so that cache lines are used up.
pub(super) const STRETCH_WORDS: usize = 1 << 12;
/// Vectors in flight.
const CHAINS: usize = 4;
const PREFETCH_WORDS: usize = 4096;

/// Offsets are in the larger operand, the smaller one and the output.
pub(super) struct RowProduct {
    pub kept: [Offsets; 3],
    pub summed: [Offsets; 2],
    pub row_words: usize,
    /// The output's stride along the row, or 0 if the row is summed.
    pub output_stride: isize,
    pub width: usize,
    /// As in [`super::micro::Patch`].
    pub factors: [[f64; 2]; 2],
}

pub(super) struct Rows<'a> {
    pub product: &'a RowProduct,
    pub operands: [Address; 2],
    pub output: Address,
    pub kept: Range<usize>,
    pub summed: Range<usize>,
}

impl<'a> Kernel for Rows<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(rows: &mut Self) {
        let stretch = (STRETCH_WORDS / rows.product.row_words).max(16);
        for first in rows.summed.clone().step_by(stretch) {
            let terms = first..rows.summed.end.min(first + stretch);
            unsafe {
                match (rows.product.width, rows.product.output_stride, rows.product.row_words % LANES) {
                    (1, 0, _) => rows.dots::<V, 1>(terms),
                    (_, 0, _) => rows.dots::<V, 2>(terms),
                    (1, _, 0) => rows.columns::<V, 1, true>(terms),
                    (_, _, 0) => rows.columns::<V, 2, true>(terms),
                    (1, ..) => rows.columns::<V, 1, false>(terms),
                    _ => rows.columns::<V, 2, false>(terms),
                }
            }
        }
    }
}

/// The first operand times the real parts of the second and, if they are complex, times its imaginary parts.
type Sums<V, const WIDTH: usize> = [V; WIDTH];

/// One vector of a kept row.
#[derive(Clone, Copy)]
struct Cell {
    operands: [*const f64; 2],
    row: usize,
    word: usize,
    lanes: usize,
}

#[inline(always)]
unsafe fn add_product<V: Vector, const WIDTH: usize>(
    sums: &mut Sums<V, WIDTH>,
    [a, b]: [*const f64; 2],
    offsets: [isize; 2],
    lanes: usize,
) {
    let (a, b) = (a.wrapping_offset(offsets[0]), b.wrapping_offset(offsets[1]));
    prefetch_far(a.wrapping_add(PREFETCH_WORDS));
    let (a, b) = unsafe { (V::load_first(a, lanes), V::load_first(b, lanes)) };
    let parts = if WIDTH == 1 { [b; 2] } else { b.spread_pairs() };
    for (sum, part) in sums.iter_mut().zip(parts) {
        *sum = a.mul_add(part, *sum);
    }
}

impl Rows<'_> {
    #[inline(always)]
    fn cell(&self, row: usize, word: usize) -> Cell {
        let RowProduct { kept, row_words, .. } = self.product;
        let (a, b) = (self.operands[0].at(kept[0].at(row)), self.operands[1].at(kept[1].at(row)));
        Cell { operands: [a.wrapping_add(word), b.wrapping_add(word)], row, word, lanes: LANES.min(row_words - word) }
    }

    #[inline(always)]
    fn combined<V: Vector, const WIDTH: usize>(&self, sums: Sums<V, WIDTH>) -> V {
        let [[even, odd], [cross_even, cross_odd]] = self.product.factors;
        let first = sums[0] * V::alternate(even, odd);
        if WIDTH == 1 {
            first
        } else {
            sums[WIDTH - 1].swap_pairs().mul_add(V::alternate(cross_even, cross_odd), first)
        }
    }

    /// Sums a few cells at a time, of one row or of several. `WHOLE` says that each has all its lanes.
    #[inline(always)]
    unsafe fn columns<V: Vector, const WIDTH: usize, const WHOLE: bool>(&self, terms: Range<usize>) {
        let RowProduct { ref kept, ref summed, row_words, output_stride, .. } = *self.product;
        let (mut row, mut word, accumulate) = (self.kept.start, 0, terms.start > self.summed.start);
        while row < self.kept.end {
            // Past the last cell, the first is summed again and not stored.
            let (mut cells, mut count) = ([self.cell(row, word); CHAINS], 0);
            for cell in &mut cells {
                if row < self.kept.end {
                    (*cell, count) = (self.cell(row, word), count + 1);
                    (row, word) = if word + LANES < row_words { (row, word + LANES) } else { (row + 1, 0) };
                }
            }
            let mut sums = [[V::splat(0.0); WIDTH]; CHAINS];
            for term in terms.clone() {
                let offsets = [summed[0].at(term), summed[1].at(term)];
                for (sums, cell) in sums.iter_mut().zip(&cells) {
                    unsafe { add_product(sums, cell.operands, offsets, if WHOLE { LANES } else { cell.lanes }) };
                }
            }
            for (number, cell) in cells.iter().enumerate() {
                let (value, to) = (self.combined(sums[number]), self.output.at(kept[2].at(cell.row)));
                if number < count && output_stride == WIDTH as isize {
                    unsafe { value.put(to.add(cell.word), if WHOLE { LANES } else { cell.lanes }, !accumulate) };
                } else if number < count {
                    unsafe { self.scatter(value.to_array(), *cell, to, accumulate) };
                }
            }
        }
    }

    #[inline(never)]
    unsafe fn scatter(&self, values: [f64; LANES], cell: Cell, row: *mut f64, accumulate: bool) {
        let RowProduct { width, output_stride, .. } = *self.product;
        for (word, value) in (cell.word..cell.word + cell.lanes).zip(values) {
            let to = row.wrapping_offset(Offsets::Even(output_stride).of_word(word, width));
            unsafe { *to = if accumulate { *to + value } else { value } };
        }
    }

    #[inline(always)]
    unsafe fn dots<V: Vector, const WIDTH: usize>(&self, terms: Range<usize>) {
        let RowProduct { ref kept, ref summed, row_words, .. } = *self.product;
        for row in self.kept.clone() {
            let (operands, mut sums) = (self.cell(row, 0).operands, [[V::splat(0.0); WIDTH]; CHAINS]);
            for term in terms.clone() {
                let (a, b, mut word) = (summed[0].at(term), summed[1].at(term), 0);
                while word + CHAINS * LANES <= row_words {
                    for sums in &mut sums {
                        unsafe { add_product(sums, operands, [a + word as isize, b + word as isize], LANES) };
                        word += LANES;
                    }
                }
                while word < row_words {
                    let lanes = LANES.min(row_words - word);
                    unsafe { add_product(&mut sums[0], operands, [a + word as isize, b + word as isize], lanes) };
                    word += LANES;
                }
            }
            let mut total = sums[0];
            for part in 0..WIDTH {
                total[part] = (sums[0][part] + sums[1][part]) + (sums[2][part] + sums[3][part]);
            }
            let ([even, odd], to) = (self.combined(total).sum_pairs(), self.output.at(kept[2].at(row)));
            for (part, value) in [if WIDTH == 1 { even + odd } else { even }, odd].into_iter().enumerate().take(WIDTH) {
                unsafe { *to.add(part) = if terms.start > self.summed.start { *to.add(part) + value } else { value } };
            }
        }
    }
}
