//! One matrix product `C = A·B` over axes with any offsets, in blocks that fit the caches.
//!
//! A block of `B` stays in the second cache, while a few rows of `A` at a time stay in the first.

use std::ops::Range;

use super::axis::Offsets;
use super::micro::{MOST_ROWS, MOST_VECTORS, Micros, Patch};
use super::panels::Panels;
use crate::Vectors;
use crate::simd::LANES;

/// How many rows of `A` are copied together: whole patches of any height.
const COPIED_ROWS: usize = 96;
/// The copy's stride along the depth: an odd number of cache lines, so that it spreads over all of the cache.
const COPIED_STRIDE: usize = COPIED_ROWS + LANES;

const PREFETCH_DEPTH: usize = 128;

/// Rows and columns are counted in words: a complex operand has two for each.
pub(super) struct Product {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub scale: f64,
    pub rows: usize,
    pub columns: usize,
    pub copies_a: bool,
    pub copies_b: bool,
    /// `A` is read in place from start to end, so the rows to come can be fetched ahead.
    pub streams_a: bool,
    pub micros: Micros,
    pub vectors: Vectors,
}

pub(super) struct Matrix {
    pub rows: Offsets,
    pub columns: Offsets,
    pub width: usize,
    pub conjugate: bool,
}

pub(super) struct Block {
    pub a: *const f64,
    pub b: *const f64,
    pub c: *mut f64,
    pub rows: Range<usize>,
    pub columns: Range<usize>,
    pub depth: Range<usize>,
    pub accumulate: bool,
}

impl Product {
    pub fn panel(&self) -> usize {
        self.micros.vectors * LANES
    }

    pub fn scratch_words(&self, columns: usize, depth: usize) -> usize {
        (columns.next_multiple_of(self.panel()) + COPIED_STRIDE) * depth
    }

    /// With neither operand conjugated, `(p + iq)·b` is `pb + (−1, 1)·swap(qb)`.
    pub fn patch(&self) -> Patch {
        let sign = |matrix: &Matrix| if matrix.conjugate && matrix.width == 2 { -1.0 } else { 1.0 };
        let step = |offsets: &Offsets, copied: bool, panel: usize| match offsets {
            Offsets::Even(stride) if !copied => *stride,
            _ => panel as isize,
        };
        Patch {
            a_rows: [std::ptr::null(); MOST_ROWS],
            a_step: step(&self.a.columns, self.copies_a, COPIED_STRIDE),
            ahead: std::ptr::null(),
            ahead_step: 0,
            b: std::ptr::null(),
            b_step: step(&self.b.rows, self.copies_b, self.panel()),
            depth: 0,
            last_lanes: LANES,
            c_rows: [std::ptr::null_mut(); MOST_ROWS],
            accumulate: false,
            paired: self.a.width == 2,
            factors: [self.scale, self.scale * sign(&self.b)],
            cross_factors: [-self.scale * sign(&self.a) * sign(&self.b), self.scale * sign(&self.a)],
        }
    }

    /// # Safety
    /// The block lies in the matrices at its addresses, and `scratch` has [`Self::scratch_words`] for it.
    #[inline(always)]
    pub unsafe fn multiply(&self, block: &Block, patch: &mut Patch, scratch: *mut f64) {
        let depth = block.depth.len();
        let copied_a = scratch;
        let copied_b = scratch.wrapping_add(COPIED_STRIDE * depth);
        let copy = |from, across, width, words, along, panel, to| unsafe {
            let depth = block.depth.clone();
            self.vectors.entry::<Panels>()(&mut Panels { from, across, width, words, along, depth, panel, to });
        };
        let (b, column_step) = if self.copies_b {
            copy(block.b, &self.b.columns, self.b.width, block.columns.clone(), &self.b.rows, self.panel(), copied_b);
            (copied_b.cast_const(), depth)
        } else {
            (block.b.wrapping_offset(self.b.rows.at(block.depth.start) + block.columns.start as isize), 1)
        };
        let a = block.a.wrapping_offset(self.a.columns.at(block.depth.start));
        patch.depth = depth;
        let mut row = block.rows.start;
        while row < block.rows.end {
            let (start, end) = (row, block.rows.end.min(row + COPIED_ROWS));
            if self.copies_a {
                copy(block.a, &self.a.rows, self.a.width, start..end, &self.a.columns, COPIED_STRIDE, copied_a);
            }
            while row < end {
                let rows = self.micros.next_rows(end - row);
                if self.copies_a {
                    patch.a_rows = std::array::from_fn(|n| copied_a.wrapping_add(row - start + n).cast_const());
                } else {
                    for n in 0..rows {
                        patch.a_rows[n] = a.wrapping_offset(self.a.rows.of_word(row + n, self.a.width));
                    }
                }
                patch.ahead_step = if self.streams_a { rows } else { 0 };
                patch.ahead = patch.a_rows[0].wrapping_add(patch.ahead_step * depth.max(PREFETCH_DEPTH));
                let mut column = block.columns.start;
                while column < block.columns.end {
                    let columns = column..block.columns.end.min(column + self.panel());
                    patch.b = b.wrapping_add((column - block.columns.start) * column_step);
                    column = columns.end;
                    unsafe { self.write_patch(block, patch, row..row + rows, columns) };
                    patch.ahead_step = 0;
                }
                row += rows;
            }
        }
    }

    #[inline(always)]
    unsafe fn write_patch(&self, block: &Block, patch: &mut Patch, rows: Range<usize>, columns: Range<usize>) {
        let vectors = columns.len().div_ceil(LANES);
        let kernel = self.micros.entry(rows.len(), vectors);
        patch.last_lanes = columns.len() - (vectors - 1) * LANES;
        let c_rows = rows.start >> (self.a.width - 1)..rows.end >> (self.a.width - 1);
        if self.c.width == self.b.width && self.c.columns.is_contiguous(self.c.width) {
            for (to, row) in patch.c_rows.iter_mut().zip(c_rows) {
                *to = block.c.wrapping_offset(self.c.rows.at(row) + columns.start as isize);
            }
            patch.accumulate = block.accumulate;
            return unsafe { kernel(patch) };
        }
        let mut values = std::mem::MaybeUninit::<[[f64; MOST_VECTORS * LANES]; MOST_ROWS]>::uninit();
        let values = values.as_mut_ptr().cast::<f64>();
        patch.c_rows = std::array::from_fn(|row| values.wrapping_add(row * MOST_VECTORS * LANES));
        patch.accumulate = false;
        unsafe { kernel(patch) };
        // A real output takes every other word of a complex product.
        for word in columns.clone().step_by(self.b.width / self.c.width) {
            let column = self.c.columns.of_word(word, self.b.width);
            for (from, row) in patch.c_rows.iter().zip(c_rows.clone()) {
                unsafe {
                    let (to, value) = (block.c.offset(self.c.rows.at(row) + column), *from.add(word - columns.start));
                    *to = if block.accumulate { *to + value } else { value };
                }
            }
        }
    }
}
