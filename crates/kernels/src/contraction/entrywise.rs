//! Contractions whose operands both run along one loop in memory: rows are multiplied entry by entry, and summed.
//!
//! The row's loop is either kept, as in a batch of dot products that has the batch innermost, or summed too, as in a
//! matrix times a vector.

use std::cmp::Reverse;

use combdiff_plan::{Contraction, Index, TensorId};

use super::axis::{Offsets, even_stride};
use super::roles::Roles;
use super::rows::{RowProduct, Rows, STRETCH_ROWS, STRETCH_WORDS};
use crate::error::Result;
use crate::layout::{Layout, Tensors};
use crate::memory::{Address, Buffer};
use crate::simd::LANES;
use crate::steps::Operation;
use crate::team::{Team, part};
use crate::{Options, Vectors};

const MOST_ROWS: usize = 1 << 22;

pub(super) struct Entrywise {
    /// The two operands, the larger first, and the output.
    tensors: [TensorId; 3],
    starts: [isize; 2],
    product: RowProduct,
    kept_rows: usize,
    summed_rows: usize,
    cycles: f64,
    kept_parts: usize,
    /// Their number follows from the sizes alone, and so does the rounding.
    sum_parts: usize,
    partial_outputs: Buffer,
    vectors: Vectors,
}

impl Entrywise {
    pub fn new(
        contraction: &Contraction,
        roles: &Roles,
        layouts: &[Layout],
        options: &Options,
    ) -> Result<Option<Self>> {
        let len = |tensor: TensorId| layouts[tensor.0].len();
        let mut operands = [&roles.a, &roles.b];
        operands.sort_by_key(|operand| Reverse(len(operand.irregular.tensor)));
        let ([a, b], width) = (operands, roles.c_width);
        let regular =
            operands.iter().flat_map(|operand| &operand.irregular.indices).all(|index| *index == Index::default());
        let strides = [&a.strides, &b.strides, &roles.c_strides];

        let mut loops: Vec<usize> = (0..roles.extents.len()).filter(|&id| roles.extents[id] > 1).collect();
        loops.sort_by_key(|&id| Reverse(a.strides[id].unsigned_abs().wrapping_sub(1)));
        let output_stride = loops.last().map_or(0, |&id| roles.c_strides[id]);
        let mut row = 1;
        let continues = |id: usize, row: usize| {
            strides.map(|strides| strides[id])
                == [width as isize, width as isize, output_stride].map(|step| step * row as isize)
        };
        while let Some(id) = loops.pop_if(|id| continues(*id, row)) {
            row *= roles.extents[id];
        }
        let (summed, kept): (Vec<usize>, Vec<usize>) = loops.iter().partition(|&&id| roles.c_strides[id] == 0);
        let (kept_rows, summed_rows, row_words) = (roles.count(&kept), roles.count(&summed), row * width);
        let suits = match output_stride {
            0 => row_words >= 2 * LANES && (kept_rows * summed_rows >= 16 || row_words <= STRETCH_WORDS),
            _ => (LANES / 2..=STRETCH_WORDS).contains(&row_words) && summed_rows > 1,
        };
        if !regular
            || !suits
            || !roles.is_thin()
            || a.width != width
            || b.width != width
            || kept_rows.max(summed_rows) > MOST_ROWS
        {
            return Ok(None);
        }

        let offsets = |loops: &[usize], side: usize| Offsets::new(roles.along(loops, strides[side]), width);
        let [a_sign, b_sign] =
            operands.map(|operand| if operand.irregular.conjugate && width == 2 { -1.0 } else { 1.0 });
        let scale = contraction.scale;
        let cycles = (kept_rows * summed_rows) as f64 * row_words as f64 / 2.0;
        let output_words = layouts[contraction.output.0].words();
        let affordable =
            if kept_rows >= 64 { 1 } else { (summed_rows * kept_rows * row_words / (64 * output_words)).min(32) };
        let sum_parts = 1 << options.tasks(cycles, affordable.min(summed_rows)).ilog2();
        let is_dense = even_stride(&roles.along(&loops, &a.strides), row_words) == Some(row_words as isize);
        let stretch = summed.first().map_or(row_words, |&id| roles.extents[id] * a.strides[id].unsigned_abs());
        let is_streamed = is_dense && sum_parts == 1 && stretch <= STRETCH_WORDS && summed_rows <= STRETCH_ROWS;
        Ok(Some(Entrywise {
            tensors: [a.irregular.tensor, b.irregular.tensor, contraction.output],
            starts: [a.offset, b.offset],
            product: RowProduct {
                kept: [offsets(&kept, 0)?, offsets(&kept, 1)?, offsets(&kept, 2)?],
                summed: [offsets(&summed, 0)?, offsets(&summed, 1)?],
                row_words,
                output_stride,
                width,
                factors: [[scale, scale * a_sign], [-scale * a_sign * b_sign, scale * b_sign]],
                is_streamed,
            },
            kept_rows,
            summed_rows,
            cycles,
            kept_parts: options
                .tasks(cycles / sum_parts as f64, kept_rows.min((4 * options.threads).div_ceil(sum_parts))),
            sum_parts,
            partial_outputs: Buffer::new((sum_parts - 1) * output_words)?,
            vectors: options.vectors,
        }))
    }
}

impl Operation for Entrywise {
    fn cycles(&self) -> f64 {
        self.cycles
    }

    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let (this, words) = (&*self, tensors.layouts[self.tensors[2].0].words());
        let operands = [0, 1].map(|side| Address(tensors.address(this.tensors[side]).at(this.starts[side])));
        let output = |sum_part: usize| match sum_part {
            0 => tensors.address(this.tensors[2]),
            _ => Address(this.partial_outputs.address().at(((sum_part - 1) * words) as isize)),
        };
        team.run(this.sum_parts * this.kept_parts, &|task, _| {
            let sum_part = task / this.kept_parts;
            let mut rows = Rows {
                product: &this.product,
                operands,
                output: output(sum_part),
                kept: part(this.kept_rows, this.kept_parts, task % this.kept_parts),
                summed: part(this.summed_rows, this.sum_parts, sum_part),
            };
            // SAFETY: `Roles` has checked every index against its axis.
            unsafe { this.vectors.entry::<Rows>()(&mut rows) };
            Ok(())
        })?;
        // SAFETY: all are whole outputs, and apart.
        (1..this.sum_parts).for_each(|sum_part| unsafe { output(0).add_words(output(sum_part), words) });
        Ok(())
    }
}
