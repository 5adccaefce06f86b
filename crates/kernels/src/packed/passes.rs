//! Works out what to do with each kept block so that it stands for its whole orbit.
//!
//! A tensor is the sum, over its kept blocks and over all elements of its group, of the weighted and permuted block.
//! Contracting one such image is a pass over the block itself, with the operand and the output permuted instead.
//! Images that write alike share a pass through the sum of their operands, and passes that read alike, as they do
//! when the operand is symmetric too, share it through the sum of their outputs.

use std::collections::BTreeMap;

use combdiff_plan::{Partner, Sides, Symmetry};

use crate::layout::Layout;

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
    let mut operand_group = operand.form().group();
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
