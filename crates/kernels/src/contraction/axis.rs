//! Several loops taken as one axis of a matrix.

use crate::error::Result;
use crate::layout::offsets;
use crate::memory::reserve;

/// Where the positions along the axis lie in one tensor, in words.
pub(super) enum Offsets {
    Even(isize),
    Listed(Vec<isize>),
}

impl Offsets {
    /// From each loop's extent and stride, outermost first. An axis of one position counts as contiguous.
    pub fn new(loops: Vec<(usize, isize)>, width: usize) -> Result<Offsets> {
        if let Some(stride) = even_stride(&loops, width) {
            return Ok(Offsets::Even(stride));
        }
        let mut listed = reserve(loops.iter().map(|&(extent, _)| extent).product())?;
        listed.extend(offsets(loops));
        Ok(Offsets::Listed(listed))
    }

    #[inline(always)]
    pub fn at(&self, position: usize) -> isize {
        match self {
            Offsets::Even(stride) => position as isize * stride,
            Offsets::Listed(offsets) => offsets[position],
        }
    }

    /// With real and imaginary parts counted as positions of their own, if `width` is 2.
    #[inline(always)]
    pub fn of_word(&self, word: usize, width: usize) -> isize {
        self.at(word >> (width - 1)) + (word & (width - 1)) as isize
    }

    #[inline(always)]
    pub fn is_contiguous(&self, width: usize) -> bool {
        matches!(self, Offsets::Even(stride) if *stride == width as isize)
    }
}

pub(super) fn even_stride(loops: &[(usize, isize)], width: usize) -> Option<isize> {
    let even = loops.windows(2).all(|pair| pair[0].1 == pair[1].1 * pair[1].0 as isize);
    even.then(|| loops.last().map_or(width as isize, |&(_, stride)| stride))
}
