//! Contractions whose operands both run along one loop in memory: rows are multiplied entry by entry, and summed.
//!
//! The row's loop is either kept, as in a batch of dot products that has the batch innermost, or summed too, as in a
//! matrix times a vector.

use std::cmp::Reverse;
use std::ops::Range;

use combdiff_plan::{Contraction, Index, TensorId};

use super::axis::Offsets;
use super::roles::Roles;
use crate::error::Result;
use crate::layout::{Layout, Tensors};
use crate::memory::{Address, Buffer};
use crate::simd::{Kernel, LANES, Vector, prefetch_far};
use crate::steps::Operation;
use crate::team::{Team, part};
use crate::{Options, Vectors};

/// How much of the operands is summed before moving to the next kept row, so that cache lines are used up.
const STRETCH_WORDS: usize = 1 << 12;
const MOST_ROWS: usize = 1 << 22;
/// Vectors in flight.
const CHAINS: usize = 4;
const PREFETCH_WORDS: usize = 4096;

pub(super) struct Entrywise {
    /// The two operands, the larger first, and the output; likewise in the arrays below.
    tensors: [TensorId; 3],
    starts: [isize; 2],
    kept: [Offsets; 3],
    summed: [Offsets; 2],
    kept_rows: usize,
    summed_rows: usize,
    row_words: usize,
    /// The output's stride along the row, or 0 if the row is summed.
    output_stride: isize,
    width: usize,
    /// As in [`super::micro::Patch`].
    factors: [[f64; 2]; 2],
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
        Ok(Some(Entrywise {
            tensors: [a.irregular.tensor, b.irregular.tensor, contraction.output],
            starts: [a.offset, b.offset],
            kept: [offsets(&kept, 0)?, offsets(&kept, 1)?, offsets(&kept, 2)?],
            summed: [offsets(&summed, 0)?, offsets(&summed, 1)?],
            kept_rows,
            summed_rows,
            row_words,
            output_stride,
            width,
            factors: [[scale, scale * a_sign], [-scale * a_sign * b_sign, scale * b_sign]],
            kept_parts: options
                .tasks(cycles / sum_parts as f64, kept_rows.min(64usize.div_ceil(sum_parts * sum_parts))),
            sum_parts,
            partial_outputs: Buffer::new((sum_parts - 1) * output_words)?,
            vectors: options.vectors,
        }))
    }
}

impl Operation for Entrywise {
    fn cycles(&self) -> f64 {
        (self.kept_rows * self.summed_rows) as f64 * self.row_words as f64 / 2.0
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
                product: this,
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

struct Rows<'a> {
    product: &'a Entrywise,
    operands: [Address; 2],
    output: Address,
    kept: Range<usize>,
    summed: Range<usize>,
}

impl<'a> Kernel for Rows<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(rows: &mut Self) {
        unsafe { if rows.product.width == 1 { rows.all::<V, 1>() } else { rows.all::<V, 2>() } }
    }
}

/// The first operand times the real parts of the second and, if they are complex, times its imaginary parts.
type Sums<V, const WIDTH: usize> = [V; WIDTH];

#[inline(always)]
unsafe fn add_product<V: Vector, const WIDTH: usize>(
    sums: &mut Sums<V, WIDTH>,
    a: *const f64,
    b: *const f64,
    lanes: usize,
) {
    prefetch_far(a.wrapping_add(PREFETCH_WORDS));
    let (a, b) = unsafe {
        if lanes == LANES { (V::load(a), V::load(b)) } else { (V::load_first(a, lanes), V::load_first(b, lanes)) }
    };
    let parts = if WIDTH == 1 { [b; 2] } else { b.spread_pairs() };
    for (sum, part) in sums.iter_mut().zip(parts) {
        *sum = a.mul_add(part, *sum);
    }
}

impl Rows<'_> {
    #[inline(always)]
    unsafe fn all<V: Vector, const WIDTH: usize>(&self) {
        let Entrywise { kept, row_words, output_stride, .. } = self.product;
        let stretch = (STRETCH_WORDS / row_words).max(16);
        for first in self.summed.clone().step_by(stretch) {
            let (terms, accumulate) = (first..self.summed.end.min(first + stretch), first > self.summed.start);
            for row in self.kept.clone() {
                let (a, b) = (self.operands[0].at(kept[0].at(row)), self.operands[1].at(kept[1].at(row)));
                let (to, mut word) = (self.output.at(kept[2].at(row)), 0);
                unsafe {
                    if *output_stride == 0 {
                        self.dot::<V, WIDTH>(a, b, terms.clone(), to, accumulate);
                        continue;
                    }
                    while word + CHAINS * LANES <= *row_words {
                        self.columns::<V, WIDTH, CHAINS>(a, b, terms.clone(), word, LANES, to, accumulate);
                        word += CHAINS * LANES;
                    }
                    while word + LANES <= *row_words {
                        self.columns::<V, WIDTH, 1>(a, b, terms.clone(), word, LANES, to, accumulate);
                        word += LANES;
                    }
                    if word < *row_words {
                        self.columns::<V, WIDTH, 1>(a, b, terms.clone(), word, row_words - word, to, accumulate);
                    }
                }
            }
        }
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

    /// Sums `VECTORS` vectors of the row, from `word` on, each of `lanes` lanes.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "it is the body of one loop nest, inlined")]
    unsafe fn columns<V: Vector, const WIDTH: usize, const VECTORS: usize>(
        &self,
        a: *const f64,
        b: *const f64,
        terms: Range<usize>,
        word: usize,
        lanes: usize,
        to: *mut f64,
        accumulate: bool,
    ) {
        let (summed, stride) = (&self.product.summed, self.product.output_stride);
        let mut sums = [[V::splat(0.0); WIDTH]; VECTORS];
        unsafe {
            for term in terms {
                let (a, b) = (a.offset(summed[0].at(term)).add(word), b.offset(summed[1].at(term)).add(word));
                for (number, sums) in sums.iter_mut().enumerate() {
                    add_product(sums, a.add(number * LANES), b.add(number * LANES), lanes);
                }
            }
            for (number, sums) in sums.into_iter().enumerate() {
                let (value, word) = (self.combined(sums), word + number * LANES);
                if stride == WIDTH as isize {
                    value.put(to.add(word), lanes, !accumulate);
                    continue;
                }
                for (word, value) in (word..word + lanes).zip(value.to_array()) {
                    let to = to.offset((word / WIDTH) as isize * stride).add(word % WIDTH);
                    *to = if accumulate { *to + value } else { value };
                }
            }
        }
    }

    #[inline(always)]
    unsafe fn dot<V: Vector, const WIDTH: usize>(
        &self,
        a: *const f64,
        b: *const f64,
        terms: Range<usize>,
        to: *mut f64,
        accumulate: bool,
    ) {
        let (summed, words) = (&self.product.summed, self.product.row_words);
        let mut sums = [[V::splat(0.0); WIDTH]; CHAINS];
        unsafe {
            for term in terms {
                let (a, b, mut word) = (a.offset(summed[0].at(term)), b.offset(summed[1].at(term)), 0);
                while word + CHAINS * LANES <= words {
                    for sums in &mut sums {
                        add_product(sums, a.add(word), b.add(word), LANES);
                        word += LANES;
                    }
                }
                while word < words {
                    add_product(&mut sums[0], a.add(word), b.add(word), LANES.min(words - word));
                    word += LANES;
                }
            }
            let mut total = sums[0];
            for part in 0..WIDTH {
                total[part] = (sums[0][part] + sums[1][part]) + (sums[2][part] + sums[3][part]);
            }
            let [even, odd] = self.combined(total).sum_pairs();
            for (part, value) in [if WIDTH == 1 { even + odd } else { even }, odd].into_iter().enumerate().take(WIDTH) {
                *to.add(part) = if accumulate { *to.add(part) + value } else { value };
            }
        }
    }
}
