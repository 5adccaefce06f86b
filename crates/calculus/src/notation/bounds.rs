//! Keeps the printed indices provably inside their axes.
//!
//! An entry may have left the condition that kept it inside: for another sum, a definition or the function under a
//! `deriv`. Its value outside the axis is never used, so the text can state that condition again.

use combdiff_language::inequality;
use rustc_hash::FxHashSet;

use super::Writer;
use super::expression::Signed;
use crate::normal::{
    Factor, Index, Monomial, NodeId, Operation, Part, Variable, as_variable, each_variable, size_index,
};

/// What a reader of the text knows at the place that is being written.
#[derive(Default)]
pub(super) struct Bounds {
    /// Each is at least 0.
    facts: Vec<Index>,
    /// The indices of the sums and lambdas around.
    pub scope: Vec<Index>,
    /// The parameters of a definition that is checked where it is called.
    pub unchecked: FxHashSet<Variable>,
}

impl Writer<'_> {
    pub(super) fn assuming<T>(&mut self, facts: Vec<Index>, write: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.bounds.facts.len();
        self.bounds.facts.extend(facts);
        let written = write(self);
        self.bounds.facts.truncate(before);
        written
    }

    /// What is known in the branch where the guard has this truth.
    pub(super) fn facts_of(&self, guard: &Factor, holds: bool) -> Vec<Index> {
        let node = &self.store[guard.node];
        let Some(index) = guard.indices.first().filter(|_| node.axes[0].domain.is_integers()) else {
            return Vec::new();
        };
        let sides = [index.clone(), index.times(-1)];
        match (&node.operation, holds) {
            (Operation::NonNegative, true) => vec![index.clone()],
            (Operation::NonNegative, false) => vec![index.times(-1).shifted(-1)],
            (Operation::Zero, true) | (Operation::NonZero, false) => sides.to_vec(),
            (Operation::Zero | Operation::NonZero, _) => {
                sides.iter().filter(|side| self.is_shown(side)).map(|side| side.shifted(-1)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// A reader proves it from the conditions around, or else asks of the sizes what the ranges alone need.
    fn is_shown(&self, room: &Index) -> bool {
        let stated = &self.bounds.facts;
        let ranges = self.store.ranges(stated.iter().chain([room]).flat_map(Index::parts).cloned());
        inequality::implies(&[&ranges[..], stated].concat(), room)
            || inequality::implies(&self.store.facts([room]), room)
    }

    /// Whether a guard of the term is one on sizes that fails only where an index has no value: one in scope, or one
    /// that the term sums over, unless the guard keeps a factor outside that sum finite.
    pub(super) fn is_needless(&self, guard: &Factor, term: &Monomial) -> bool {
        let [index] = &guard.indices[..] else { return false };
        if self.store[guard.node].operation != Operation::NonNegative || index.as_size(Part::size_id).is_none() {
            return false;
        }
        let is_exposed =
            |factor: &Factor| self.store.is_partial(factor) && !factor.variables().iter().any(Variable::is_summed);
        let summed = if term.factors.iter().any(is_exposed) { Vec::new() } else { Variable::indices(&term.summed) };
        inequality::implies(&self.store.facts(self.bounds.scope.iter().chain(&summed).chain([index])), index)
    }

    /// What must be at least 0 for the entries to be inside, and is not shown to be. A sum checks its own factors.
    pub(super) fn unproved(&self, factors: &[Factor], summed: &[Variable]) -> Vec<Index> {
        let mut rooms = Vec::new();
        for factor in factors.iter().filter(|factor| !summed.iter().any(|variable| factor.mentions(variable))) {
            self.add_rooms(factor.node, &factor.indices, &mut rooms);
        }
        rooms.retain(|room| {
            let mut is_checked = true;
            each_variable(room, &mut |variable| is_checked &= !self.bounds.unchecked.contains(variable));
            is_checked && !self.is_shown(room)
        });
        rooms
    }

    /// Whether the tables that a guard looks up can be read outside a sum over the variable, and outside any condition.
    pub(super) fn are_lookups_inside(&self, guard: &Factor, variable: &Variable) -> bool {
        let is_inside = |part: &Part| match part {
            Part::Lookup(table, indices) => {
                let entry = Factor::new(*table, indices.clone());
                !entry.mentions(variable) && self.unproved(&[entry], &[]).is_empty()
            }
            _ => true,
        };
        guard.indices.iter().flat_map(Index::parts).all(is_inside)
    }

    fn add_rooms(&self, node: NodeId, indices: &[Index], rooms: &mut Vec<Index>) {
        for (index, axis) in indices.iter().zip(&self.store[node].axes) {
            for part in index.parts() {
                if let Part::Lookup(table, inner) = part {
                    self.add_rooms(*table, inner, rooms);
                }
            }
            let is_whole = as_variable(index).is_some_and(|variable| variable.domain == axis.domain);
            // A bracket is written out, and its own entries are checked then.
            let is_entry = self.store[node].operands.is_empty() || self.naming.named.contains_key(&node);
            if let Some(range) = axis.domain.as_range().filter(|_| !is_whole && (is_entry || !self.is_pointwise(node)))
            {
                rooms.extend([index.minus(&size_index(&range.first)), size_index(&range.last).minus(index)]);
            }
        }
    }

    fn is_pointwise(&self, node: NodeId) -> bool {
        matches!(self.store[node].operation, Operation::Sum | Operation::Scalar(_) | Operation::Compare { .. })
    }

    /// A term, under the conditions that it needs.
    pub(super) fn kept_inside(&mut self, mut rooms: Vec<Index>, write: impl FnOnce(&mut Self) -> Signed) -> Signed {
        if rooms.is_empty() {
            return write(self);
        }
        let room = rooms.remove(0);
        if self.is_shown(&room) {
            return self.kept_inside(rooms, write);
        }
        let condition = self.at_least_zero(&room);
        let (negate, term) = self.assuming(vec![room], |this| this.kept_inside(rooms, write));
        (negate, term.when(condition))
    }
}
