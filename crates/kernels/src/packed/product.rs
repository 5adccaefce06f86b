//! Contracts a packed tensor with a smaller operand, reading each kept block from memory once.

use std::sync::Arc;

use combdiff_plan::{Contraction, TensorId};
use num_complex::Complex64;

use super::block::{Stretch, Walk};
use super::passes::{Combination, Sides, passes};
use super::storage::{Blocking, Packing};
use crate::error::Result;
use crate::layout::{Layout, Tensors, offsets, row_major};
use crate::memory::{Address, Buffer};
use crate::simd::LANES;
use crate::steps::Operation;
use crate::team::{Team, part};
use crate::{Options, Vectors};

const WORDS_BETWEEN_POLLS: usize = 1 << 22;

pub(crate) struct PackedProduct {
    packing: Arc<Packing>,
    tensor: TensorId,
    scale: f64,
    operand: Side,
    output: Side,
    walks: Vec<Walk>,
    /// Each has tiles of the output to itself. Their number follows from the sizes alone, and so does the rounding.
    tasks: usize,
    operand_tiles: Buffer,
    output_tiles: Buffer,
    vectors: Vectors,
}

/// The operand or the output, and its copies in tiles that match the blocks.
struct Side {
    tensor: TensorId,
    /// The offset of each column. A real tensor takes the two parts of a complex operand as two columns.
    columns: Vec<isize>,
    copies: Vec<Tiled>,
    words: usize,
}

/// A combination of views, as tiles.
struct Tiled {
    views: Combination,
    /// For each axis, where each of its positions puts an entry.
    positions: Vec<Vec<isize>>,
    start: usize,
    column_words: usize,
}

impl Side {
    /// The start of the first column's tiles, the words of a column, and the strides along the grid of blocks.
    fn tile(&mut self, views: &Combination, on_side: &[bool], blocking: &Blocking) -> (usize, usize, Vec<isize>) {
        let axes: Vec<usize> = (0..on_side.len()).filter(|&axis| on_side[axis]).collect();
        let select = |all: &[usize]| axes.iter().map(|&axis| all[axis]).collect::<Vec<_>>();
        let (edges, grid) = (select(&blocking.edges), select(&blocking.grid()));
        let tile_words = edges.iter().product::<usize>() * blocking.width;
        let (within, across) = (row_major(&edges, blocking.width), row_major(&grid, tile_words));
        let place = |n: usize, at: usize| (at / edges[n]) as isize * across[n] + (at % edges[n]) as isize * within[n];
        let along = |n: usize| (0..blocking.shape[axes[n]]).map(|at| place(n, at)).collect();
        let positions: Vec<Vec<isize>> = (0..axes.len()).map(along).collect();
        let column_words = (grid.iter().product::<usize>() * tile_words).next_multiple_of(LANES);
        let same =
            |copy: &&Tiled| (&copy.views, &copy.positions, copy.column_words) == (views, &positions, column_words);
        let start = self.copies.iter().find(same).map_or(self.words, |copy| copy.start);
        if start == self.words {
            self.copies.push(Tiled { views: views.clone(), positions, start, column_words });
            self.words += column_words * self.columns.len();
        }
        let mut strides = vec![0; on_side.len()];
        axes.iter().zip(across).for_each(|(&axis, stride)| strides[axis] = stride);
        (start, column_words, strides)
    }

    /// Calls `visit` with the offsets of each entry in the tiles and in the tensor, and the factors of its two parts.
    #[inline(always)]
    fn each_entry(&self, layout: &Layout, width: usize, visit: impl Fn(isize, isize, [f64; 2])) {
        for (copy, (view, &coefficient)) in
            self.copies.iter().flat_map(|copy| copy.views.iter().map(move |v| (copy, v)))
        {
            let factors = [coefficient as f64, if view.conjugate { -coefficient } else { coefficient } as f64];
            let strides: Vec<isize> = view.axes.iter().map(|&axis| layout.strides[axis]).collect();
            let (row, outer) = copy.positions.split_last().map_or((&[0][..], &[][..]), |(row, outer)| (row, outer));
            let step = strides.last().copied().unwrap_or(0);
            for (column, &first) in self.columns.iter().enumerate() {
                let imaginary = width < layout.width() && column % 2 == 1;
                let factors = [factors[usize::from(imaginary)], factors[1]];
                for mut number in 0..outer.iter().map(Vec::len).product() {
                    let (mut tiled, mut plain) = ((copy.start + column * copy.column_words) as isize, first);
                    for (positions, stride) in outer.iter().zip(&strides).rev() {
                        let at = number % positions.len();
                        (number, tiled, plain) =
                            (number / positions.len(), tiled + positions[at], plain + at as isize * stride);
                    }
                    (0..).zip(row).for_each(|(at, position)| visit(tiled + position, plain + at * step, factors));
                }
            }
        }
    }
}

impl PackedProduct {
    /// None unless the larger operand is packed, and used in a way that suits.
    pub fn new(contraction: &Contraction, layouts: &[Layout], options: &Options) -> Result<Option<PackedProduct>> {
        let Some(sides) = Sides::new(contraction, layouts) else { return Ok(None) };
        let (tensor, operand) = (sides.tensor.tensor, sides.operand.tensor);
        let (Some(packing), None) = (&layouts[tensor.0].packing, &layouts[operand.0].packing) else { return Ok(None) };
        let blocking = &packing.blocking;
        let parts = (layouts[operand.0].width() / blocking.width).max(1);
        let side = |tensor: TensorId, axis: fn(&(usize, usize)) -> usize| {
            let loops =
                sides.columns.iter().map(axis).map(|at| (layouts[tensor.0].shape[at], layouts[tensor.0].strides[at]));
            Side {
                tensor,
                columns: offsets(loops.chain([(parts, 1)]).collect()).collect(),
                copies: Vec::new(),
                words: 0,
            }
        };
        let (mut operand, mut output) = (side(operand, |axes| axes.0), side(contraction.output, |axes| axes.1));

        let block_strides = row_major(&blocking.edges, blocking.width);
        let row_axis = blocking.edges.iter().rposition(|&edge| edge > 1).unwrap_or(0);
        let block_offsets = |on_side: &[bool]| {
            let along = |axis: usize| match axis == row_axis {
                true => (blocking.edges[axis] * blocking.width / LANES, LANES as isize),
                false => (blocking.edges[axis], block_strides[axis]),
            };
            offsets((0..on_side.len()).filter(|&axis| on_side[axis]).map(along).collect())
                .map(|at| at as usize)
                .collect()
        };
        let mut walks = Vec::new();
        for pass in passes(&sides, &blocking.group, layouts) {
            let kept: Vec<bool> = pass.summed.iter().map(|summed| !summed).collect();
            let tiles =
                [operand.tile(&pass.operand, &pass.summed, blocking), output.tile(&pass.output, &kept, blocking)];
            walks.extend((0..operand.columns.len()).map(|column| {
                let [operand, output] =
                    tiles.clone().map(|(start, words, strides)| ((start + column * words) as isize, strides));
                let (summed, kept) = (block_offsets(&pass.summed), block_offsets(&kept));
                Walk { sums_rows: pass.summed[row_axis], summed, kept, operand, output }
            }));
        }
        let affordable = (packing.words() / (32 * output.words.max(1))).clamp(2, 64).min(packing.weights.len());
        let tasks = 1 << options.tasks(packing.words() as f64, affordable).ilog2();
        Ok(Some(PackedProduct {
            packing: packing.clone(),
            tensor,
            scale: contraction.scale,
            operand_tiles: Buffer::new(operand.words)?,
            output_tiles: Buffer::new(tasks * output.words)?,
            operand,
            output,
            walks,
            tasks,
            vectors: options.vectors,
        }))
    }
}

/// Adds an entry, scaled part by part.
#[inline(always)]
unsafe fn add_scaled(to: *mut f64, from: *const f64, complex: bool, factors: [f64; 2]) {
    unsafe {
        if complex {
            *to.cast::<Complex64>() += Complex64::new(*from * factors[0], *from.add(1) * factors[1]);
        } else {
            *to += *from * factors[0];
        }
    }
}

impl Operation for PackedProduct {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let (packing, width) = (&*self.packing, self.packing.blocking.width);
        let (operands, outputs) = (self.operand_tiles.address(), self.output_tiles.address());
        let outputs_of = |task: usize| Address(outputs.at((task * self.output.words) as isize));

        // SAFETY (here and below): the tiles were laid out for these layouts and this packing.
        let (layout, from) = (&tensors.layouts[self.operand.tensor.0], tensors.address(self.operand.tensor));
        let complex = width == 2 && layout.is_complex();
        unsafe { operands.0.write_bytes(0, self.operand.words) };
        self.operand.each_entry(layout, width, |tiled, plain, factors| unsafe {
            add_scaled(operands.at(tiled), from.at(plain), complex, factors);
        });

        let (tensor, walks) = (tensors.address(self.tensor), &self.walks[..]);
        let between_polls = WORDS_BETWEEN_POLLS.div_ceil(packing.blocking.block_words());
        team.run(self.tasks, &|task, poll| {
            let (outputs, all) = (outputs_of(task), part(packing.weights.len(), self.tasks, task));
            unsafe { outputs.0.write_bytes(0, self.output.words) };
            all.clone().step_by(between_polls).try_for_each(|first| {
                let blocks = first..all.end.min(first + between_polls);
                let mut stretch = Stretch { packing, walks, blocks, tensor, operands, outputs };
                unsafe { self.vectors.entry::<Stretch>()(&mut stretch) };
                poll()
            })
        })?;
        (1..self.tasks).for_each(|task| unsafe { outputs.add_words(outputs_of(task), self.output.words) });

        let (layout, to) = (&tensors.layouts[self.output.tensor.0], tensors.address(self.output.tensor));
        let complex = width == 2 && layout.is_complex();
        unsafe { to.0.write_bytes(0, layout.words()) };
        self.output.each_entry(layout, width, |tiled, plain, factors| unsafe {
            add_scaled(to.at(plain), outputs.at(tiled), complex, factors.map(|factor| factor * self.scale));
        });
        Ok(())
    }
}
