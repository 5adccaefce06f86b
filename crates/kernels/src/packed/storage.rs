//! Which blocks of a symmetric tensor are kept, and where each entry is.

use combdiff_plan::Blocking;

use crate::error::Result;
use crate::layout::{Layout, dot, row_major, unravel};
use crate::memory::{Address, filled};
use crate::simd::LANES;

#[derive(Debug)]
pub(crate) struct Packing {
    pub(super) blocking: Blocking,
    /// For each kept block, its place along each axis of the grid of blocks.
    pub(super) places: Vec<usize>,
    /// For each kept block, one over the number of group elements that leave it in its place.
    pub(super) weights: Vec<f64>,
    /// For each place in the grid, a kept block and the group element that takes it there.
    sources: Vec<(u32, u32)>,
    /// For each group element and each axis, the logarithm of the stride within the kept block.
    permuted_shifts: Vec<u32>,
    fields: Vec<Field>,
    /// The bits of a code that say where in its block an entry is.
    within_mask: usize,
    block_words: usize,
}

/// Where one axis stands in the code of a word.
#[derive(Debug)]
struct Field {
    shift: u32,
    mask: usize,
    edge_bits: u32,
    grid_stride: usize,
}

// A row of a block is read as whole vectors.
const _: () = assert!(Blocking::ROW_WORDS == LANES);

impl Packing {
    /// None if the tensor has no packed form.
    pub fn new(layout: &Layout) -> Result<Option<Packing>> {
        let Some(blocking) = Blocking::of(&layout.form()) else { return Ok(None) };
        let grid = blocking.grid();
        let (grid_strides, block_strides) = (row_major(&grid, 1), row_major(&blocking.edges, blocking.width));
        const UNKNOWN: (u32, u32) = (u32::MAX, 0);
        let mut sources = filled(grid.iter().product(), UNKNOWN)?;
        let (mut places, mut weights, mut image) = (Vec::new(), Vec::new(), vec![0; grid.len()]);
        for number in 0..sources.len() {
            if sources[number] != UNKNOWN {
                continue;
            }
            let (place, mut stabiliser) = (unravel(number, &grid), 0);
            for (element, symmetry) in blocking.group.iter().enumerate().rev() {
                image.iter_mut().zip(&symmetry.permutation).for_each(|(to, &axis)| *to = place[axis]);
                sources[dot(&image, &grid_strides) as usize] = (weights.len() as u32, element as u32);
                stabiliser += u32::from(image == place);
            }
            places.extend(place);
            weights.push(1.0 / f64::from(stabiliser));
        }
        let axes = blocking.group.iter().flat_map(|symmetry| &symmetry.permutation);
        let permuted_shifts = axes.map(|&axis| block_strides[axis].ilog2()).collect();
        let spans: Vec<usize> = blocking.shape.iter().map(|length| length.next_power_of_two()).collect();
        let field = |(axis, stride): (usize, isize)| Field {
            shift: stride.ilog2(),
            mask: spans[axis] - 1,
            edge_bits: blocking.edges[axis].ilog2(),
            grid_stride: grid_strides[axis] as usize,
        };
        let fields: Vec<Field> = row_major(&spans, blocking.width).into_iter().enumerate().map(field).collect();
        let within_mask = fields.iter().map(|field| (field.mask & ((1 << field.edge_bits) - 1)) << field.shift).sum();
        let block_words = blocking.block_words();
        Ok(Some(Packing { blocking, places, weights, sources, permuted_shifts, fields, within_mask, block_words }))
    }

    pub fn words(&self) -> usize {
        self.weights.len() * self.block_words
    }

    /// Strides that put each index in a field of bits of its own.
    pub fn code_strides(&self) -> Vec<isize> {
        self.fields.iter().map(|field| 1 << field.shift).collect()
    }

    /// # Safety
    /// `start` holds this packing, and `code` is a word's offset by [`Self::code_strides`].
    pub unsafe fn word(&self, start: Address, code: usize) -> f64 {
        unsafe { self.words_of_block(start, [code])[0] }
    }

    /// Whether the words are the same part of entries of one block.
    #[inline(always)]
    pub fn are_neighbours(&self, codes: [usize; LANES]) -> bool {
        codes.iter().fold(0, |different, code| different | (code ^ codes[0])) & !self.within_mask == 0
    }

    /// # Safety
    /// As for [`Self::word`], and the words are neighbours.
    #[inline(always)]
    pub unsafe fn words_of_block<const N: usize>(&self, start: Address, codes: [usize; N]) -> [f64; N] {
        let place = self
            .fields
            .iter()
            .map(|field| ((codes[0] >> field.shift & field.mask) >> field.edge_bits) * field.grid_stride);
        let (block, element) = self.sources[place.sum::<usize>()];
        let part = codes[0] & (self.blocking.width - 1);
        let mut offsets = [block as usize * self.block_words + part; N];
        for (field, shift) in self.fields.iter().zip(&self.permuted_shifts[element as usize * self.fields.len()..]) {
            for (offset, code) in offsets.iter_mut().zip(codes) {
                *offset += ((code & self.within_mask) >> field.shift & field.mask) << shift;
            }
        }
        let symmetry = &self.blocking.group[element as usize];
        let mut words = [if symmetry.negate != (symmetry.conjugate && part == 1) { -1.0 } else { 1.0 }; N];
        for (word, offset) in words.iter_mut().zip(offsets) {
            *word *= unsafe { *start.0.add(offset) };
        }
        words
    }
}
