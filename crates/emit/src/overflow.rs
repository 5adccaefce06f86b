//! The integer arithmetic of a plan that may not fit in 32 bits, though each size and each table does.

use combdiff_plan::{Check, Index, Plan, Size, Step, Visitor};

use crate::indices::distinct;

/// A smaller constant overflows only beside a size that is itself at the limit.
const LARGE: u64 = 1 << 20;

fn grows(coefficients: impl Iterator<Item = i64>, constant: i64) -> bool {
    let sums = coefficients.fold([0_u64; 2], |mut sums, coefficient| {
        let sum = &mut sums[usize::from(coefficient < 0)];
        *sum = sum.saturating_add(coefficient.unsigned_abs());
        sums
    });
    sums.iter().any(|sum| *sum > 1) || constant.unsigned_abs() > LARGE
}

fn coefficients(index: &Index) -> impl Iterator<Item = i64> {
    let (loops, lookups) = (index.loops.iter().map(|term| term.1), index.lookups.iter().map(|term| term.1));
    loops.chain(lookups).chain(index.offset.terms.iter().map(|term| term.1))
}

pub fn may_overflow(index: &Index) -> bool {
    grows(coefficients(index), index.offset.constant)
}

/// Whether it may overflow even where the sizes are far below the limit.
pub fn is_scaled(index: &Index) -> bool {
    coefficients(index).any(|coefficient| coefficient.abs() > 1) || index.offset.constant.unsigned_abs() > LARGE
}

/// The lengths of axes and loops, and the sizes that are checked, where they may be larger than any given size.
pub fn large_sizes(plan: &Plan) -> Vec<Size> {
    let mut sizes: Vec<&Size> = plan.tensors.iter().flat_map(|tensor| &tensor.shape).collect();
    for step in plan.all_steps() {
        sizes.extend(step.loops().into_iter().flatten().map(|own| &own.extent));
        match step {
            Step::Check(Check::Size { size, .. }) => sizes.push(size),
            Step::Check(Check::Range { first, last, .. }) => sizes.extend([first, last]),
            _ => {}
        }
    }
    distinct(sizes.into_iter().filter(|size| grows(size.terms.iter().map(|term| term.1), size.constant)).cloned())
}

/// Each scaled index, with a bound on the size of all in it but its lookups.
pub fn scaled_indices(plan: &Plan) -> Vec<(Index, Size)> {
    struct Indices(Vec<Index>);
    impl Visitor for Indices {
        fn after_index(&mut self, index: &mut Index) {
            self.0.push(index.clone());
        }
    }
    let size_of = |size: &Size| Size {
        constant: size.constant.abs(),
        terms: size.terms.iter().map(|&(id, coefficient)| (id, coefficient.abs())).collect(),
    };
    let mut found = Vec::new();
    for step in plan.all_steps() {
        let (Some(loops), mut indices) = (step.loops(), Indices(Vec::new())) else { continue };
        indices.step(&mut step.clone());
        found.extend(indices.0.into_iter().filter(is_scaled).map(|index| {
            let reaches =
                index.loops.iter().map(|(id, coefficient)| size_of(&loops[id.0].extent).times(coefficient.abs()));
            let bound = reaches.fold(size_of(&index.offset), |sum, reach| sum.plus(&reach));
            (index, bound)
        }));
    }
    found
}
