//! Copies a block of a matrix into panels that the innermost kernel reads in order.

use std::ops::Range;

use super::axis::Offsets;
use crate::simd::{Kernel, LANES, Vector, prefetch};

const PREFETCH_ROWS: usize = 8;

/// Panel `p` holds, for each position of `depth` in turn, the `panel` words from `words.start + p · panel` on.
/// `panel` is a whole number of vectors.
pub(super) struct Panels<'a> {
    pub from: *const f64,
    pub across: &'a Offsets,
    pub width: usize,
    pub words: Range<usize>,
    pub along: &'a Offsets,
    pub depth: Range<usize>,
    pub panel: usize,
    pub to: *mut f64,
}

impl<'a> Kernel for Panels<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(copy: &mut Self) {
        unsafe {
            if copy.across.is_contiguous(copy.width) {
                return copy.by_rows::<V>();
            }
            let mut to = copy.to;
            for start in copy.words.clone().step_by(copy.panel) {
                let count = copy.panel.min(copy.words.end - start);
                for lane in (0..count).step_by(LANES) {
                    copy.by_columns::<V>(start + lane, LANES.min(count - lane), to.add(lane));
                }
                to = to.wrapping_add(copy.panel * copy.depth.len());
            }
        }
    }
}

impl Panels<'_> {
    #[inline(always)]
    unsafe fn by_rows<V: Vector>(&self) {
        let (words, panel, panel_words) = (self.words.len(), self.panel, self.panel * self.depth.len());
        for (row, position) in self.depth.clone().enumerate() {
            let from = self.from.wrapping_offset(self.along.at(position) + self.words.start as isize);
            let ahead = self.along.at((position + PREFETCH_ROWS).min(self.depth.end - 1)) - self.along.at(position);
            let (mut to, mut start) = (self.to.wrapping_add(row * panel), 0);
            while start < words {
                let (count, mut lane) = (panel.min(words - start), 0);
                unsafe {
                    while lane + LANES <= count {
                        prefetch(from.add(start + lane).wrapping_offset(ahead));
                        V::load(from.add(start + lane)).store(to.add(lane));
                        lane += LANES;
                    }
                    if lane < count {
                        V::load_first(from.add(start + lane), count - lane).store(to.add(lane));
                    }
                }
                (to, start) = (to.wrapping_add(panel_words), start + panel);
            }
        }
    }

    /// Fills a vector of each of a panel's rows, from `count` columns.
    #[inline(always)]
    unsafe fn by_columns<V: Vector>(&self, first: usize, count: usize, to: *mut f64) {
        let mut columns = [0; LANES];
        for (lane, column) in columns.iter_mut().enumerate() {
            *column = self.across.of_word(first + lane.min(count - 1), self.width) as i64;
        }
        let mut row = 0;
        unsafe {
            while self.along.is_contiguous(1) && row + LANES <= self.depth.len() {
                let from = self.from.wrapping_add(self.depth.start + row);
                let mut square = [V::splat(0.0); LANES];
                for (vector, column) in square.iter_mut().zip(columns) {
                    *vector = V::load(from.wrapping_offset(column as isize));
                }
                for vector in V::transpose(square) {
                    vector.store(to.add(row * self.panel));
                    row += 1;
                }
            }
            for row in row..self.depth.len() {
                let from = self.from.wrapping_offset(self.along.at(self.depth.start + row));
                V::gather(from, &columns).store(to.add(row * self.panel));
            }
        }
    }
}
