//! Sorts a contraction's loops into rows, columns, depth and batch, and says which operand supplies the vectors.

use std::cmp::Reverse;

use combdiff_plan::{Bounds, Contraction, Element, Index, Read};

use super::axis::even_stride;
use crate::layout::Layout;
use crate::resolve::extents;
use crate::simd::LANES;

/// Smaller products are not worth a call of the innermost kernel.
const FEWEST_TERMS: usize = 32;
/// The offsets of every product in a batch are listed.
const MOST_PRODUCTS: usize = 1 << 22;

#[derive(Clone)]
pub(super) struct Operand {
    /// With only the indices that cannot be reached by strides; the others are 0.
    pub irregular: Read,
    pub offset: isize,
    pub strides: Vec<isize>,
    pub width: usize,
}

/// `C = A·B`. Each list of loops has the outermost first, and leaves out loops of one point.
#[derive(Clone)]
pub(super) struct Roles {
    pub extents: Vec<usize>,
    pub a: Operand,
    pub b: Operand,
    pub c_strides: Vec<isize>,
    pub c_width: usize,
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    pub depth: Vec<usize>,
    pub kept_batch: Vec<usize>,
    pub summed_batch: Vec<usize>,
}

impl Operand {
    fn new(read: &Read, layout: &Layout, extents: &[usize]) -> Option<Operand> {
        if layout.element == Element::Integer || layout.packing.is_some() || read.indices.len() != layout.shape.len() {
            return None;
        }
        let strides = vec![0; extents.len()];
        let mut operand = Operand { irregular: read.clone(), offset: 0, strides, width: layout.width() };
        for ((index, &length), stride) in operand.irregular.indices.iter_mut().zip(&layout.shape).zip(&layout.strides) {
            let spans = index.loops.iter().map(|&(id, step)| step * (extents[id.0] as i64 - 1));
            let lowest = index.offset.constant + spans.clone().map(|span| span.min(0)).sum::<i64>();
            let highest = index.offset.constant + spans.map(|span| span.max(0)).sum::<i64>();
            if index.lookups.is_empty() && lowest >= 0 && highest < length as i64 {
                operand.offset += index.offset.constant as isize * stride;
                index.loops.iter().for_each(|&(id, step)| operand.strides[id.0] += step as isize * stride);
                *index = Index::default();
            } else if index.bounds == Bounds::MayLeave {
                return None;
            }
        }
        Some(operand)
    }
}

fn mentions(read: &Read, id: usize) -> bool {
    read.indices.iter().any(|index| {
        index.loops.iter().any(|(other, _)| other.0 == id) || index.lookups.iter().any(|(read, _)| mentions(read, id))
    })
}

impl Roles {
    /// None if the contraction can run only as a map.
    pub fn new(contraction: &Contraction, layouts: &[Layout]) -> Option<Roles> {
        let Contraction { left, right, target, .. } = contraction;
        let (extents, output) = (extents(&contraction.loops), &layouts[contraction.output.0]);
        let mut c_strides = vec![0; extents.len()];
        target.iter().zip(&output.strides).for_each(|(id, &stride)| c_strides[id.0] = stride);
        let fills_output = target.iter().map(|id| extents[id.0]).eq(output.shape.iter().copied())
            && c_strides.iter().filter(|&&stride| stride != 0).count() == target.len();
        if extents.contains(&0) || !fills_output || output.element == Element::Integer {
            return None;
        }
        let a = Operand::new(left, &layouts[left.tensor.0], &extents)?;
        let b = Operand::new(right, &layouts[right.tensor.0], &extents)?;
        let [mut rows, mut columns, mut depth, mut kept_batch, mut summed_batch] = [const { Vec::new() }; 5];
        for id in (0..extents.len()).filter(|&id| extents[id] > 1) {
            let irregular = mentions(&a.irregular, id) || mentions(&b.irregular, id);
            match (c_strides[id] != 0, irregular, mentions(left, id), mentions(right, id)) {
                (false, false, ..) => depth.push(id),
                (false, true, ..) => summed_batch.push(id),
                (true, false, true, false) => rows.push(id),
                (true, false, false, true) => columns.push(id),
                (true, ..) => kept_batch.push(id),
            }
        }
        let c_width = output.width();
        Some(Roles { extents, a, b, c_strides, c_width, rows, columns, depth, kept_batch, summed_batch })
    }

    /// Whether an operand has no loop of its own, so that a matrix product would reuse nothing.
    pub fn is_thin(&self) -> bool {
        self.rows.is_empty() || self.columns.is_empty()
    }

    /// The faster way round, unless neither makes a worthwhile matrix product.
    pub fn oriented(self) -> Option<Roles> {
        let mut swapped = self.clone();
        std::mem::swap(&mut swapped.a, &mut swapped.b);
        std::mem::swap(&mut swapped.rows, &mut swapped.columns);
        [self, swapped]
            .into_iter()
            .filter(|roles| roles.b.width >= roles.a.width.max(roles.c_width) && roles.is_matrix_product())
            .map(Roles::sorted)
            .min_by(|x, y| x.cycles().total_cmp(&y.cycles()))
    }

    fn sorted(mut self) -> Roles {
        self.rows.sort_by_key(|&id| Reverse(self.a.strides[id].abs()));
        self.columns.sort_by_key(|&id| Reverse(self.c_strides[id]));
        self.depth.sort_by_key(|&id| Reverse(self.a.strides[id].abs()));
        self.kept_batch.sort_by_key(|&id| Reverse(self.c_strides[id]));
        self
    }

    pub fn count(&self, loops: &[usize]) -> usize {
        loops.iter().fold(1, |count, &id| count.saturating_mul(self.extents[id]))
    }

    pub fn products(&self) -> usize {
        self.count(&self.kept_batch).saturating_mul(self.count(&self.summed_batch))
    }

    pub fn along(&self, loops: &[usize], strides: &[isize]) -> Vec<(usize, isize)> {
        loops.iter().map(|&id| (self.extents[id], strides[id])).collect()
    }

    fn is_matrix_product(&self) -> bool {
        let [m, n, k] = [&self.rows, &self.columns, &self.depth].map(|loops| self.count(loops));
        // With a batch innermost in memory, a thin product would use one entry of each cache line.
        let larger = if m > n { &self.a } else { &self.b };
        let batch_is_innermost = self.kept_batch.iter().any(|&id| larger.strides[id].unsigned_abs() == larger.width);
        k > 1
            && m.max(n) > 1
            && m.saturating_mul(n).saturating_mul(k) >= FEWEST_TERMS
            && self.products() <= MOST_PRODUCTS
            && !(batch_is_innermost && m.min(n) < 4)
    }

    /// An estimate, for all products.
    pub fn cycles(&self) -> f64 {
        let rows = (self.count(&self.rows) * self.a.width) as f64;
        let words = self.count(&self.columns) * self.b.width;
        let (depth, vectors) = (self.count(&self.depth) as f64, words.div_ceil(LANES) as f64);
        let stride = |loops, strides, width| even_stride(&self.along(loops, strides), width);
        let contiguous = |loops, strides, width| stride(loops, strides, width) == Some(width as isize);
        // Each step of a patch waits for the one before, however few its rows.
        let arithmetic = depth * (0.5 * rows * vectors).max(vectors).max(4.0) + 8.0 * rows * (vectors / 4.0).ceil();
        let copy_of_b = match () {
            _ if contiguous(&self.columns, &self.b.strides, self.b.width) => 1.0,
            _ if self.b.width == 1 && contiguous(&self.depth, &self.b.strides, 1) => 4.0,
            _ => 10.0,
        };
        let copy_of_a = if stride(&self.depth, &self.a.strides, self.a.width).is_some() { 0.0 } else { 1.25 };
        let direct = self.c_width == self.b.width && contiguous(&self.columns, &self.c_strides, self.c_width);
        let scatter = if direct { 0.0 } else { 3.0 * (self.count(&self.rows) * words) as f64 * (depth / 256.0).ceil() };
        self.products() as f64 * (40.0 + arithmetic + depth * (vectors * copy_of_b + rows * copy_of_a) + scatter)
    }
}
