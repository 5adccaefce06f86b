//! The kernel that multiplies rows entry by entry and sums them.

use std::ops::Range;

use super::axis::Offsets;
use crate::memory::Address;
use crate::simd::{Kernel, LANES, Vector, prefetch, prefetch_far};

/// How much of the operands is summed before moving to the next kept row, so that cache lines are used up.
pub(super) const STRETCH_WORDS: usize = 1 << 12;
pub(super) const STRETCH_ROWS: usize = 1 << 7;
/// Vectors in flight.
const CHAINS: usize = 4;
const PREFETCH_WORDS: usize = 4096;
/// Rows of up to so many words are summed several at a time.
const SHORT_ROW: usize = 8 * LANES;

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
    /// Whether the larger operand is dense, and is used up a stretch at a time as the kept rows go by. It is then
    /// fetched in the order of memory, which is faster than the order of use.
    pub is_streamed: bool,
}

pub(super) struct Rows<'a> {
    pub product: &'a RowProduct,
    pub operands: [Address; 2],
    pub output: Address,
    pub kept: Range<usize>,
    pub summed: Range<usize>,
}

/// Some of the summed rows, by their offsets in the two operands.
#[derive(Clone, Copy)]
struct Stretch<'a> {
    terms: &'a [[isize; 2]],
    is_first: bool,
}

impl Kernel for Rows<'_> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(rows: &mut Self) {
        let RowProduct { ref summed, row_words, width, output_stride, is_streamed, .. } = *rows.product;
        let (length, mut offsets) = ((STRETCH_WORDS / row_words).clamp(16, STRETCH_ROWS), [[0; 2]; STRETCH_ROWS]);
        for first in rows.summed.clone().step_by(length) {
            let terms = &mut offsets[..length.min(rows.summed.end - first)];
            for (term, offsets) in (first..).zip(terms.iter_mut()) {
                *offsets = [summed[0].at(term), summed[1].at(term)];
            }
            let stretch = Stretch { terms, is_first: first == rows.summed.start };
            unsafe {
                match (width, output_stride, is_streamed) {
                    (1, 0, _) => rows.dots::<V, 1>(stretch),
                    (_, 0, _) => rows.dots::<V, 2>(stretch),
                    (1, _, true) => rows.columns::<V, 1, true>(stretch),
                    (_, _, true) => rows.columns::<V, 2, true>(stretch),
                    (1, ..) => rows.columns::<V, 1, false>(stretch),
                    _ => rows.columns::<V, 2, false>(stretch),
                }
            }
        }
    }
}

/// The first operand times the real parts of the second and, if they are complex, times its imaginary parts.
type Sums<V, const WIDTH: usize> = [V; WIDTH];

/// One vector of a kept row. One without lanes only fills its group.
#[derive(Clone, Copy)]
struct Cell {
    a: *const f64,
    b: *const f64,
    output: *mut f64,
    lanes: usize,
}

#[inline(always)]
fn add_product<V: Vector, const WIDTH: usize>(sums: &mut Sums<V, WIDTH>, a: V, b: V) {
    let parts = if WIDTH == 1 { [b; 2] } else { b.spread_pairs() };
    for (sum, part) in sums.iter_mut().zip(parts) {
        *sum = a.mul_add(part, *sum);
    }
}

#[inline(never)]
unsafe fn scatter<const WIDTH: usize>(words: &[f64], mut to: *mut f64, stride: isize, replace: bool) {
    for entry in words.as_chunks::<WIDTH>().0 {
        let place = to.cast::<[f64; WIDTH]>();
        unsafe { *place = if replace { *entry } else { std::array::from_fn(|part| (*place)[part] + entry[part]) } };
        to = to.wrapping_offset(stride);
    }
}

impl Rows<'_> {
    /// The row's first vector.
    #[inline(always)]
    fn cell(&self, row: usize) -> Cell {
        let ([a, b], kept) = (self.operands, &self.product.kept);
        Cell { a: a.at(kept[0].at(row)), b: b.at(kept[1].at(row)), output: self.output.at(kept[2].at(row)), lanes: 0 }
    }

    /// The vector at that word of a row that ends at `end`.
    #[inline(always)]
    fn moved<const WIDTH: usize>(&self, Cell { a, b, output, .. }: Cell, word: usize, end: usize) -> Cell {
        let output = output.wrapping_offset((word / WIDTH) as isize * self.product.output_stride);
        Cell { a: a.wrapping_add(word), b: b.wrapping_add(word), output, lanes: end.saturating_sub(word).min(LANES) }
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

    /// Sums a group of cells at a time: the same vector of several short rows, or several vectors of a long one.
    #[inline(always)]
    unsafe fn columns<V: Vector, const WIDTH: usize, const STREAMED: bool>(&self, stretch: Stretch) {
        let row_words = self.product.row_words;
        let is_across = row_words <= SHORT_ROW && self.kept.len() >= row_words.div_ceil(LANES).min(CHAINS);
        let (rows_apart, words_apart) = if is_across { (1, 0) } else { (0, LANES) };
        let done = self.kept.start * row_words * stretch.terms.len();
        let mut ahead = self.operands[0].0.cast_const().wrapping_add(done + PREFETCH_WORDS);
        for first in self.kept.clone().step_by(if is_across { CHAINS } else { 1 }) {
            let (mut starts, mut ends) = ([self.cell(first); CHAINS], [0; CHAINS]);
            for chain in 0..CHAINS {
                let row = first + chain * rows_apart;
                if row < self.kept.end {
                    (starts[chain], ends[chain]) = (self.cell(row), row_words);
                }
            }
            let is_shared = is_across && starts.iter().all(|start| start.b == starts[0].b);
            for word in (0..row_words).step_by(if is_across { LANES } else { CHAINS * LANES }) {
                let mut cells = starts;
                for chain in 0..CHAINS {
                    cells[chain] = self.moved::<WIDTH>(starts[chain], word + chain * words_apart, ends[chain]);
                }
                unsafe {
                    match (cells[CHAINS - 1].lanes == LANES, is_shared) {
                        (true, true) => self.group::<V, WIDTH, STREAMED, true, true>(cells, stretch, &mut ahead),
                        (true, false) => self.group::<V, WIDTH, STREAMED, true, false>(cells, stretch, &mut ahead),
                        (false, true) => self.group::<V, WIDTH, STREAMED, false, true>(cells, stretch, &mut ahead),
                        (false, false) => self.group::<V, WIDTH, STREAMED, false, false>(cells, stretch, &mut ahead),
                    }
                }
            }
        }
    }

    /// `WHOLE` says that each cell has all its lanes, and `SHARED` that all read the same part of the smaller operand.
    #[inline(always)]
    unsafe fn group<V: Vector, const WIDTH: usize, const STREAMED: bool, const WHOLE: bool, const SHARED: bool>(
        &self,
        cells: [Cell; CHAINS],
        stretch: Stretch,
        ahead: &mut *const f64,
    ) {
        let mut sums = [[V::splat(0.0); WIDTH]; CHAINS];
        for &[a_offset, b_offset] in stretch.terms {
            let mut b = V::splat(0.0);
            for chain in 0..CHAINS {
                let (cell, lanes) = (cells[chain], if WHOLE { LANES } else { cells[chain].lanes });
                let a = cell.a.wrapping_offset(a_offset);
                if STREAMED {
                    prefetch(*ahead);
                    *ahead = ahead.wrapping_add(lanes);
                } else {
                    prefetch_far(a.wrapping_add(PREFETCH_WORDS));
                }
                unsafe {
                    if chain == 0 || !SHARED {
                        b = V::load_first(cell.b.wrapping_offset(b_offset), lanes);
                    }
                    add_product(&mut sums[chain], V::load_first(a, lanes), b);
                }
            }
        }
        let mut values = [V::splat(0.0); CHAINS];
        for chain in 0..CHAINS {
            values[chain] = self.combined(sums[chain]);
        }
        let stride = self.product.output_stride;
        if stride == WIDTH as isize {
            for chain in 0..CHAINS {
                let Cell { output, lanes, .. } = cells[chain];
                unsafe { values[chain].put(output, if WHOLE { LANES } else { lanes }, stretch.is_first) };
            }
        } else {
            for chain in 0..CHAINS {
                let Cell { output, lanes, .. } = cells[chain];
                unsafe { scatter::<WIDTH>(&values[chain].to_array()[..lanes], output, stride, stretch.is_first) };
            }
        }
    }

    #[inline(always)]
    unsafe fn dots<V: Vector, const WIDTH: usize>(&self, stretch: Stretch) {
        let row_words = self.product.row_words;
        for row in self.kept.clone() {
            let (cell, mut sums) = (self.cell(row), [[V::splat(0.0); WIDTH]; CHAINS]);
            for &[a_offset, b_offset] in stretch.terms {
                let (a, b, mut word) = (cell.a.wrapping_offset(a_offset), cell.b.wrapping_offset(b_offset), 0);
                while word + CHAINS * LANES <= row_words {
                    for sums in &mut sums {
                        prefetch_far(a.wrapping_add(word + PREFETCH_WORDS));
                        unsafe { add_product(sums, V::load(a.add(word)), V::load(b.add(word))) };
                        word += LANES;
                    }
                }
                while word < row_words {
                    let lanes = LANES.min(row_words - word);
                    prefetch_far(a.wrapping_add(word + PREFETCH_WORDS));
                    unsafe {
                        add_product(&mut sums[0], V::load_first(a.add(word), lanes), V::load_first(b.add(word), lanes))
                    };
                    word += LANES;
                }
            }
            let mut total = sums[0];
            for part in 0..WIDTH {
                total[part] = (sums[0][part] + sums[1][part]) + (sums[2][part] + sums[3][part]);
            }
            let [even, odd] = self.combined(total).sum_pairs();
            for (part, value) in [if WIDTH == 1 { even + odd } else { even }, odd].into_iter().enumerate().take(WIDTH) {
                unsafe {
                    *cell.output.add(part) = if stretch.is_first { value } else { *cell.output.add(part) + value }
                };
            }
        }
    }
}
