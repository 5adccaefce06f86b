//! One matrix product `C = A·B` over axes with any offsets, in blocks that fit the caches.
//!
//! A block of `B` stays in the second cache, while a few rows of `A` at a time stay in the first.

use std::ops::Range;

use super::axis::Offsets;
use super::micro::{MOST_ROWS, MOST_VECTORS, Micros, Patch};
use super::panels::Panels;
use crate::Vectors;
use crate::simd::{Entry, LANES};

/// How many rows of `A` are copied together: whole patches of any height.
const COPIED_ROWS: usize = 96;
/// The copy's stride along the depth: an odd number of cache lines, so that it spreads over all of the cache.
const COPIED_STRIDE: usize = COPIED_ROWS + LANES;

/// The stride of the rows of a patch that must be scattered into `C`.
const SPARE_STRIDE: usize = MOST_VECTORS * LANES;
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
    /// What is fetched of `A` is not needed again, and leaves the last cache to what is.
    pub a_passes: bool,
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

    /// Whether the kernel can store its rows straight into `C`.
    #[inline(always)]
    fn writes_directly(&self) -> bool {
        self.c.width == self.b.width && self.c.columns.is_contiguous(self.c.width)
    }

    /// What all patches have in common.
    pub fn patch(&self) -> Patch {
        let [a_sign, b_sign] = [&self.a, &self.b].map(|m| if m.conjugate && m.width == 2 { -1.0 } else { 1.0 });
        let step = |offsets: &Offsets, copied: bool, panel: usize| match offsets {
            Offsets::Even(stride) if !copied => *stride,
            _ => panel as isize,
        };
        Patch {
            a: std::ptr::null(),
            a_rows: std::array::from_fn(|row| match self.a.rows {
                Offsets::Even(_) if !self.copies_a => self.a.rows.of_word(row, self.a.width),
                _ => row as isize,
            }),
            a_step: step(&self.a.columns, self.copies_a, COPIED_STRIDE),
            ahead: std::ptr::null(),
            ahead_step: 0,
            ahead_passes: self.a_passes,
            b: std::ptr::null(),
            b_step: step(&self.b.rows, self.copies_b, self.panel()),
            depth: 0,
            last_lanes: LANES,
            c: std::ptr::null_mut(),
            c_rows: std::array::from_fn(|row| row as isize * step(&self.c.rows, !self.writes_directly(), SPARE_STRIDE)),
            accumulate: false,
            paired: self.a.width == 2,
            // With neither operand conjugated, (p + iq)·b is pb + (−1, 1)·swap(qb).
            factors: [self.scale, self.scale * b_sign],
            cross_factors: [-self.scale * a_sign * b_sign, self.scale * a_sign],
        }
    }

    /// # Safety
    /// The block lies in the matrices at its addresses, and `scratch` has [`Self::scratch_words`] for it.
    #[inline(always)]
    pub unsafe fn multiply(&self, block: &Block, patch: &mut Patch, scratch: *mut f64) {
        let depth = block.depth.len();
        let (copied_a, copied_b) = (scratch, scratch.wrapping_add(COPIED_STRIDE * depth));
        let copy = |from, across, width, words, along, panel, to| unsafe {
            let depth = block.depth.clone();
            self.vectors.entry::<Panels>()(&mut Panels { from, across, width, words, along, depth, panel, to });
        };
        let (b, panel_step) = if self.copies_b {
            copy(block.b, &self.b.columns, self.b.width, block.columns.clone(), &self.b.rows, self.panel(), copied_b);
            (copied_b.cast_const(), self.panel() * depth)
        } else {
            (block.b.wrapping_offset(self.b.rows.at(block.depth.start) + block.columns.start as isize), self.panel())
        };
        let a = block.a.wrapping_offset(self.a.columns.at(block.depth.start));
        patch.depth = depth;
        let (mut row, mut copied) = (block.rows.start, 0..0);
        while row < block.rows.end {
            let rows = self.micros.next_rows(block.rows.end - row);
            if self.copies_a {
                if row >= copied.end {
                    copied = row..block.rows.end.min(row + COPIED_ROWS);
                    copy(block.a, &self.a.rows, self.a.width, copied.clone(), &self.a.columns, COPIED_STRIDE, copied_a);
                }
                patch.a = copied_a.wrapping_add(row - copied.start);
            } else if let Offsets::Listed(_) = self.a.rows {
                (0..rows).for_each(|n| patch.a_rows[n] = self.a.rows.of_word(row + n, self.a.width));
                patch.a = a;
            } else {
                patch.a = a.wrapping_offset(self.a.rows.of_word(row, self.a.width));
            }
            patch.ahead_step = if self.streams_a { rows } else { 0 };
            patch.ahead = patch.a.wrapping_add(patch.ahead_step * depth.max(PREFETCH_DEPTH));
            patch.b = b;
            unsafe { self.across(block, patch, row..row + rows, panel_step) };
            row += rows;
        }
    }

    /// The patches of a few rows, with `patch` set for their first.
    #[inline(always)]
    unsafe fn across(&self, block: &Block, patch: &mut Patch, rows: Range<usize>, panel_step: usize) {
        let (c_rows, direct) =
            (rows.start >> (self.a.width - 1)..rows.end >> (self.a.width - 1), self.writes_directly());
        let c = match &self.c.rows {
            Offsets::Listed(offsets) if direct => {
                patch.c_rows.iter_mut().zip(&offsets[c_rows.clone()]).for_each(|(to, offset)| *to = *offset);
                block.c
            }
            offsets => block.c.wrapping_offset(offsets.at(c_rows.start)),
        };
        patch.accumulate = block.accumulate && direct;
        let mut column = block.columns.start;
        while column < block.columns.end {
            let words = self.panel().min(block.columns.end - column);
            let kernel = self.micros.entry(rows.len(), words.div_ceil(LANES));
            patch.last_lanes = (words - 1) % LANES + 1;
            patch.c = c.wrapping_add(column);
            unsafe {
                if direct {
                    kernel(patch);
                } else {
                    self.scatter(kernel, block, patch, c_rows.clone(), column..column + words);
                }
            }
            (patch.b, patch.ahead_step, column) = (patch.b.wrapping_add(panel_step), 0, column + words);
        }
    }

    #[inline(never)]
    unsafe fn scatter(
        &self,
        kernel: Entry<Patch>,
        block: &Block,
        patch: &mut Patch,
        rows: Range<usize>,
        columns: Range<usize>,
    ) {
        let mut spare = std::mem::MaybeUninit::<[f64; MOST_ROWS * SPARE_STRIDE]>::uninit();
        patch.c = spare.as_mut_ptr().cast();
        unsafe { kernel(patch) };
        // A real output takes every other word of a complex product.
        for word in columns.clone().step_by(self.b.width / self.c.width) {
            let column = self.c.columns.of_word(word, self.b.width);
            for (row, &from) in rows.clone().zip(&patch.c_rows) {
                unsafe {
                    let to = block.c.offset(self.c.rows.at(row) + column);
                    let value = *patch.c.offset(from).add(word - columns.start);
                    *to = if block.accumulate { *to + value } else { value };
                }
            }
        }
    }
}
