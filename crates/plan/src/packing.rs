//! What packed storage is: the blocks that a symmetric tensor is cut into, and the products that can read them.
//!
//! The planner weighs these to decide what is packed, and the kernels lay out and read the blocks.

use crate::{Contraction, Element, LoopId, Plan, Read, Symmetry, TensorId, group};

/// A block should stay in the nearest cache while it is used.
const MOST_BLOCK_WORDS: usize = 4096;
/// The place of an entry is coded in so many bits at most.
const MOST_CODE_BITS: u32 = 48;

/// A tensor at known sizes.
#[derive(Clone, Debug)]
pub struct Form {
    pub element: Element,
    pub shape: Vec<usize>,
    pub symmetries: Vec<Symmetry>,
}

impl Plan {
    pub fn form(&self, tensor: TensorId, sizes: &[usize]) -> Form {
        let tensor = &self.tensors[tensor.0];
        let shape = tensor.shape.iter().map(|size| size.extent(sizes)).collect();
        Form { element: tensor.element, shape, symmetries: tensor.symmetries.clone() }
    }
}

impl Form {
    fn entries(&self) -> f64 {
        self.shape.iter().map(|&length| length as f64).product()
    }

    /// With more columns than this, a product is bound by arithmetic and runs better on the dense tensor.
    pub fn most_columns(&self) -> usize {
        (2 * self.group().len()).clamp(4, 16)
    }
}

/// The shape of the blocks. The symmetry group permutes them, and one block of each orbit is kept.
#[derive(Debug)]
pub struct Blocking {
    pub group: Vec<Symmetry>,
    pub shape: Vec<usize>,
    /// The words of one entry.
    pub width: usize,
    /// A block's extent along each axis: 1 where the group does not move the axis, else one power of two.
    /// Blocks are row-major and padded with zeros.
    pub edges: Vec<usize>,
}

impl Blocking {
    /// A row of a block has a multiple of so many words.
    pub const ROW_WORDS: usize = 8;

    /// None if the tensor has no packed form.
    pub fn of(form: &Form) -> Option<Blocking> {
        let (shape, width) = (&form.shape, if form.element == Element::Complex { 2 } else { 1 });
        let bits = shape.iter().map(|length| length.checked_next_power_of_two().map_or(usize::BITS, usize::ilog2));
        let group = form.group();
        if group.len() == 1
            || form.element == Element::Integer
            || shape.contains(&0)
            || bits.sum::<u32>() > MOST_CODE_BITS
        {
            return None;
        }
        let moved: Vec<bool> = (0..shape.len()).map(|axis| group.iter().any(|g| g.permutation[axis] != axis)).collect();
        let with_edge = |edge: usize| {
            let edges = moved.iter().map(|&moved| if moved { edge } else { 1 }).collect();
            Blocking { group: group.clone(), shape: shape.clone(), width, edges }
        };
        // Larger blocks cost less to walk, but repeat more entries along the diagonals.
        let mut best = with_edge(Self::ROW_WORDS / width);
        let least = best.words();
        for bits in 3..=6 {
            let larger = with_edge(1 << bits);
            if larger.block_words() <= MOST_BLOCK_WORDS && larger.words() <= 1.03 * least {
                best = larger;
            }
        }
        Some(best)
    }

    /// How many blocks lie along each axis.
    pub fn grid(&self) -> Vec<usize> {
        self.shape.iter().zip(&self.edges).map(|(length, &edge)| length.div_ceil(edge)).collect()
    }

    pub fn block_words(&self) -> usize {
        self.edges.iter().fold(self.width, |words, &edge| words.saturating_mul(edge))
    }

    /// Of all the kept blocks.
    pub fn words(&self) -> f64 {
        group::orbits(&self.group, &self.grid()) * self.block_words() as f64
    }
}

/// The loops of a contraction in which every axis of the larger operand, the tensor, is either summed or kept.
pub struct Sides<'a> {
    pub tensor: &'a Read,
    pub operand: &'a Read,
    /// For each axis of the tensor, the operand's axis that it is summed with, or else the output's axis.
    pub partners: Vec<Partner>,
    /// The axes of the operand and of the output that the tensor has no part in.
    pub columns: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub enum Partner {
    Operand(usize),
    Output(usize),
}

impl<'a> Sides<'a> {
    /// None unless the contraction could run as one pass over the kept blocks of its larger operand.
    pub fn of(contraction: &'a Contraction, sizes: &[usize], form: impl Fn(TensorId) -> Form) -> Option<Sides<'a>> {
        let Contraction { left, right, target, .. } = contraction;
        let is_left = form(left.tensor).entries() > form(right.tensor).entries();
        let (tensor, operand) = if is_left { (left, right) } else { (right, left) };
        let [large, small, output] = [tensor.tensor, operand.tensor, contraction.output].map(form);
        let extents: Vec<usize> = contraction.loops.iter().map(|each| each.extent.extent(sizes)).collect();
        let whole = |loops: &[LoopId], form: &Form| {
            loops.iter().map(|id| extents[id.0]).eq(form.shape.iter().copied())
                && (1..loops.len()).all(|axis| !loops[..axis].contains(&loops[axis]))
        };
        let loops = |read: &Read, form: &Form| {
            let loops: Option<Vec<LoopId>> = read.indices.iter().map(|index| index.lone_loop()).collect();
            loops.filter(|loops| whole(loops, form))
        };
        let (of_tensor, of_operand) = (loops(tensor, &large)?, loops(operand, &small)?);
        let axis_in = |loops: &[LoopId], id: &LoopId| loops.iter().position(|other| other == id);
        let partner = |id| match (axis_in(&of_operand, id), axis_in(target, id)) {
            (Some(axis), None) => Some(Partner::Operand(axis)),
            (None, Some(axis)) => Some(Partner::Output(axis)),
            _ => None,
        };
        let partners: Vec<Partner> = of_tensor.iter().map(partner).collect::<Option<_>>()?;
        let own = of_operand.iter().enumerate().filter(|(_, id)| !of_tensor.contains(id));
        let columns: Vec<_> = own.map(|(axis, id)| Some((axis, axis_in(target, id)?))).collect::<Option<_>>()?;
        let column_count = columns.iter().fold(1, |count: usize, &(_, axis)| count.saturating_mul(output.shape[axis]));
        let fits = whole(target, &output)
            && partners.len() + columns.len() == extents.len()
            && (1..=large.most_columns()).contains(&column_count)
            && small.entries() < large.entries()
            && ![large.element, small.element, output.element].contains(&Element::Integer)
            && (output.element == large.element.max(small.element) || large.element == Element::Complex);
        fits.then_some(Sides { tensor, operand, partners, columns })
    }
}
