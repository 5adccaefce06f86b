//! Contracts a packed tensor with a smaller operand, reading each kept block from memory once.

use std::sync::Arc;

use combdiff_plan::{Contraction, Sides, TensorId};

use super::block::{Stretch, Walk};
use super::passes::passes;
use super::storage::Packing;
use super::tiles::Side;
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

impl PackedProduct {
    /// None unless the larger operand is packed, and used in a way that suits.
    pub fn new(contraction: &Contraction, layouts: &[Layout], options: &Options) -> Result<Option<PackedProduct>> {
        let Some(sides) = Sides::of(contraction, &[], |tensor| layouts[tensor.0].form()) else { return Ok(None) };
        let (tensor, operand) = (sides.tensor.tensor, sides.operand.tensor);
        let (Some(packing), None) = (&layouts[tensor.0].packing, &layouts[operand.0].packing) else { return Ok(None) };
        let blocking = &packing.blocking;
        let parts = (layouts[operand.0].width() / blocking.width).max(1);
        let side = |tensor: TensorId, axis: fn(&(usize, usize)) -> usize| {
            let layout = &layouts[tensor.0];
            let loops = sides.columns.iter().map(axis).map(|at| (layout.shape[at], layout.strides[at]));
            Side::new(tensor, offsets(loops.chain([(parts, 1)]).collect()).collect())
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
            let tiles = [
                operand.tile(&pass.operand, &pass.summed, blocking, layouts),
                output.tile(&pass.output, &kept, blocking, layouts),
            ];
            walks.extend((0..operand.columns()).map(|column| {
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

impl Operation for PackedProduct {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let packing = &*self.packing;
        let (operands, outputs) = (self.operand_tiles.address(), self.output_tiles.address());
        let outputs_of = |task: usize| Address(outputs.at((task * self.output.words) as isize));

        // SAFETY (here and below): the tiles were laid out for these layouts and this packing.
        unsafe { self.operand.cut(tensors, operands) };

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

        unsafe { self.output.join(tensors, outputs, self.scale) };
        Ok(())
    }
}
