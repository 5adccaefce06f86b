//! Works out what to do with each kept block so that it stands for its whole orbit.
//!
//! A tensor is the sum, over its kept blocks and over all elements of its group, of the weighted and permuted block.
//! Contracting one such image is a pass over the block itself, with the operand and the output permuted instead.
//! Images that write alike share a pass through the sum of their operands, and passes that read alike, as they do
//! when the operand is symmetric too, share it through the sum of their outputs.

use std::collections::BTreeMap;

use combdiff_plan::{Contraction, Element, LoopId, Read, Symmetry, TensorId};

use super::group;
use crate::layout::Layout;
use crate::resolve::extents;

/// With more columns than this, or than twice the group's order, a product is bound by arithmetic and runs better on
/// the dense tensor.
const MOST_COLUMNS: usize = 16;

/// The loops of a contraction in which every axis of one operand, the tensor, is either summed or kept.
pub(super) struct Sides<'a> {
    pub tensor: &'a Read,
    pub operand: &'a Read,
    /// For each axis of the tensor, the operand's axis that it is summed with, or else the output's axis.
    pub partners: Vec<Partner>,
    /// The axes of the operand and of the output that the tensor has no part in.
    pub columns: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub(super) enum Partner {
    Operand(usize),
    Output(usize),
}

pub(crate) fn reads_packed(contraction: &Contraction, tensor: TensorId, layouts: &[Layout]) -> bool {
    Sides::new(contraction, layouts).is_some_and(|sides| sides.tensor.tensor == tensor)
}

impl<'a> Sides<'a> {
    pub fn new(contraction: &'a Contraction, layouts: &[Layout]) -> Option<Sides<'a>> {
        let Contraction { left, right, target, .. } = contraction;
        let len = |read: &Read| layouts[read.tensor.0].len();
        let (tensor, operand) = if len(left) > len(right) { (left, right) } else { (right, left) };
        let (extents, output) = (extents(&contraction.loops), &layouts[contraction.output.0]);
        let whole = |loops: &[LoopId], layout: &Layout| {
            loops.iter().map(|id| extents[id.0]).eq(layout.shape.iter().copied())
                && (1..loops.len()).all(|axis| !loops[..axis].contains(&loops[axis]))
        };
        let loops = |read: &Read| {
            let loops: Option<Vec<LoopId>> = read.indices.iter().map(|index| index.lone_loop()).collect();
            loops.filter(|loops| whole(loops, &layouts[read.tensor.0]))
        };
        let (of_tensor, of_operand) = (loops(tensor)?, loops(operand)?);
        let axis_in = |loops: &[LoopId], id: &LoopId| loops.iter().position(|other| other == id);
        let partner = |id| match (axis_in(&of_operand, id), axis_in(target, id)) {
            (Some(axis), None) => Some(Partner::Operand(axis)),
            (None, Some(axis)) => Some(Partner::Output(axis)),
            _ => None,
        };
        let partners: Vec<Partner> = of_tensor.iter().map(partner).collect::<Option<_>>()?;
        let own = of_operand.iter().enumerate().filter(|(_, id)| !of_tensor.contains(id));
        let columns: Vec<_> = own.map(|(axis, id)| Some((axis, axis_in(target, id)?))).collect::<Option<_>>()?;
        let column_count: usize = columns.iter().map(|&(_, axis)| output.shape[axis]).product();
        let elements = [tensor, operand].map(|read| layouts[read.tensor.0].element);
        let fits = whole(target, output)
            && partners.len() + columns.len() == extents.len()
            && (1..=MOST_COLUMNS).contains(&column_count)
            && (column_count <= 4 || column_count <= 2 * group::elements(&layouts[tensor.tensor.0]).len())
            && len(operand) < len(tensor)
            && !elements.contains(&Element::Integer)
            && (output.element == elements[0].max(elements[1]) || elements[0] == Element::Complex)
            && output.element != Element::Integer;
        fits.then_some(Sides { tensor, operand, partners, columns })
    }
}

/// The operand or the output as seen from a block: its axis for each of the block's axes on that side, in order.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct View {
    pub axes: Vec<usize>,
    pub conjugate: bool,
}

/// Views with whole coefficients.
pub(super) type Combination = BTreeMap<View, i64>;

pub(super) struct Pass {
    /// Which axes of the block it sums.
    pub summed: Vec<bool>,
    pub operand: Combination,
    pub output: Combination,
}

pub(super) fn passes(sides: &Sides, tensor_group: &[Symmetry], layouts: &[Layout]) -> Vec<Pass> {
    let operand = &layouts[sides.operand.tensor.0];
    let mut operand_group = group::elements(operand);
    operand_group.retain(|symmetry| sides.columns.iter().all(|&(axis, _)| symmetry.permutation[axis] == axis));

    let mut by_output = BTreeMap::<(Vec<bool>, View), Combination>::new();
    for symmetry in tensor_group {
        let mut partners = sides.partners.clone();
        symmetry.permutation.iter().zip(&sides.partners).for_each(|(&axis, &partner)| partners[axis] = partner);
        let (mut summed, mut operand_axes, mut output_axes) = (Vec::new(), Vec::new(), Vec::new());
        for partner in partners {
            summed.push(matches!(partner, Partner::Operand(_)));
            match partner {
                Partner::Operand(axis) => operand_axes.push(axis),
                Partner::Output(axis) => output_axes.push(axis),
            }
        }
        // conj(X)·v is conj(X·conj(v)), so the block itself is never conjugated.
        let conjugate = symmetry.conjugate != sides.tensor.conjugate && layouts[sides.tensor.tensor.0].is_complex();
        let equal_views = operand_group.iter().map(|other| {
            let axes = operand_axes.iter().map(|axis| other.permutation.iter().take_while(|&to| to != axis).count());
            let conjugate = (conjugate ^ sides.operand.conjugate ^ other.conjugate) && operand.is_complex();
            (View { axes: axes.collect(), conjugate }, other.negate)
        });
        let Some((view, negate)) = equal_views.min() else { continue };
        let combination = by_output.entry((summed, View { axes: output_axes, conjugate })).or_default();
        *combination.entry(view).or_default() += if negate == symmetry.negate { 1 } else { -1 };
    }

    let mut by_operand = BTreeMap::<(Vec<bool>, Combination), Combination>::new();
    for ((summed, view), mut combination) in by_output {
        combination.retain(|_, coefficient| *coefficient != 0);
        let Some(sign) = combination.values().next().map(|first| first.signum()) else { continue };
        combination.values_mut().for_each(|coefficient| *coefficient *= sign);
        by_operand.entry((summed, combination)).or_default().insert(view, sign);
    }
    by_operand.into_iter().map(|((summed, operand), output)| Pass { summed, operand, output }).collect()
}
