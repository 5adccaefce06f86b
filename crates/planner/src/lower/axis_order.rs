//! The order of an intermediate's axes: that of the largest thing that it is made from, or used with.

use combdiff_calculus::normal::{Factor, Index, Operand, Polynomial, Variable, as_variable};
use combdiff_language::Result;

use super::{Key, Lowering, Scope};

/// The order of a node's axes that a step would like to read.
pub(super) fn wish(scope: &Scope, factor: &Factor) -> Option<Vec<usize>> {
    let place = |index| scope.layout.iter().position(|variable| Some(variable) == as_variable(index));
    let places: Vec<usize> = factor.indices.iter().map(place).collect::<Option<_>>()?;
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by_key(|&axis| places[axis]);
    Some(order)
}

impl Lowering<'_, '_> {
    /// The operands that decide it are stored on the way.
    pub(super) fn layout(&mut self, axes: &[Variable], operands: &[Operand]) -> Result<Vec<usize>> {
        let mut order: Vec<usize> = (0..axes.len()).collect();
        if axes.len() < 2 {
            return Ok(order);
        }
        let values: Vec<&Polynomial> = operands.iter().map(|operand| &operand.value).collect();
        let preferred = match values.first().and_then(|value| self.as_pair(axes, value)) {
            Some([left, right]) if !self.solved.contains(&left.node) && !self.solved.contains(&right.node) => {
                let [left, right] = [self.storage_order(left)?, self.storage_order(right)?];
                product_layout(axes, left, right)
            }
            Some(_) => Vec::new(),
            None => self.loop_layout(&values)?,
        };
        if axes.iter().all(|axis| preferred.contains(axis)) {
            order.sort_by_key(|&axis| preferred.iter().position(|variable| *variable == axes[axis]));
        } else {
            // An axis that is the fastest in all that has it stays the fastest.
            let factors = || values.iter().flat_map(|value| value.factors());
            let is_last =
                |factor: &Factor, axis: &Variable| factor.indices.last().is_some_and(|index| axis.occurs_in(index));
            let count =
                |axis: &Variable| factors().filter(|factor| factor.indices.len() > 1 && is_last(factor, axis)).count();
            order.sort_by_key(|&axis| count(&axes[axis]));
        }
        Ok(order)
    }

    /// The order that a loop should ask of the operands that are still to be stored.
    pub(super) fn loop_layout(&mut self, values: &[&Polynomial]) -> Result<Vec<Variable>> {
        match self.lead(values).filter(|lead| lead.indices.len() > 1) {
            Some(lead) => self.storage_order(&lead),
            None => Ok(Vec::new()),
        }
    }

    /// The same entry by the node's symmetry, so that the tensor is walked in the order of the scope's loops.
    pub(super) fn oriented(&self, scope: &Scope, factor: &Factor, order: &[usize]) -> Vec<Index> {
        let group = &self.graph.store[factor.node].group;
        let rank =
            |index: &Index| scope.layout.iter().chain(&scope.variables).position(|variable| variable.occurs_in(index));
        let plain =
            group.cosets.iter().filter(|coset| !coset.negate && !coset.conjugate && coset.permutation().is_some());
        let forms = plain.map(|coset| {
            let mut indices = coset.image(&factor.indices);
            for block in group.blocks.iter().filter(|block| !block.negate) {
                let mut sorted: Vec<Index> = block.axes.iter().map(|&axis| indices[axis].clone()).collect();
                sorted.sort_by_key(rank);
                let axes = order.iter().filter(|axis| block.axes.contains(axis));
                axes.zip(sorted).for_each(|(&axis, index)| indices[axis] = index);
            }
            indices
        });
        let ranks = |indices: &Vec<Index>| order.iter().map(|&axis| rank(&indices[axis])).collect::<Vec<_>>();
        forms.min_by_key(ranks).unwrap_or_else(|| factor.indices.clone())
    }

    /// A factor's variables, from the slowest in memory to the fastest.
    pub(super) fn storage_order(&mut self, factor: &Factor) -> Result<Vec<Variable>> {
        if !self.is_stored(factor) {
            let lead = self.lead(&[&factor.clone().into()]);
            let variables = factor.variables();
            return match lead.filter(|lead| variables.iter().all(|variable| lead.mentions(variable))) {
                Some(lead) => self.storage_order(&lead),
                None => Ok(variables),
            };
        }
        let order = self.stored(factor.node, None)?.order;
        let indices = order.iter().map(|&axis| factor.indices[axis].clone()).collect();
        Ok(Factor { indices, ..factor.clone() }.variables())
    }

    /// The largest tensor that the values read; among equals, one whose layout is settled.
    fn lead(&self, values: &[&Polynomial]) -> Option<Factor> {
        let mut leaves = Vec::new();
        values.iter().for_each(|value| self.leaves(value, &mut leaves));
        let rank = |leaf: &Factor| {
            let size = self.graph.volume(&leaf.variables()).min(self.graph.entries(leaf.node));
            (size, self.made.contains_key(&Key::Node(leaf.node)))
        };
        leaves.into_iter().reduce(|best, leaf| if rank(&leaf) > rank(&best) { leaf } else { best })
    }

    fn leaves(&self, value: &Polynomial, found: &mut Vec<Factor>) {
        for factor in value.factors() {
            if self.is_stored(factor) {
                found.push(factor.clone());
            } else if self.fusion.inlined.contains(&factor.node) {
                self.operands_at(factor).iter().for_each(|operand| self.leaves(operand, found));
            }
        }
    }
}

/// The batch, the rows, then the columns. The rows come from an operand whose slowest axis is kept, as in `A * B`.
fn product_layout(axes: &[Variable], left: Vec<Variable>, right: Vec<Variable>) -> Vec<Variable> {
    let is_batch = |variable: &Variable| axes.contains(variable) && left.contains(variable) && right.contains(variable);
    let leads_with_row = |side: &[Variable]| side.iter().find(|v| !is_batch(v)).is_some_and(|v| axes.contains(v));
    for (whole, part) in [(&left, &right), (&right, &left)] {
        if part.iter().all(|variable| whole.contains(variable)) {
            return whole.clone();
        }
    }
    let rank = |side: &[Variable]| (leads_with_row(side), side.len());
    let (first, second) = if rank(&right) > rank(&left) { (&right, &left) } else { (&left, &right) };
    let batch = first.iter().filter(|variable| is_batch(variable));
    batch.chain(first.iter().chain(second).filter(|variable| !is_batch(variable))).cloned().collect()
}
