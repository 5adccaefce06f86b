//! Indices, their binders, and conditions on them.

use combdiff_language::{Comparison, Domain, Size, inequality};

use super::Writer;
use super::expression::{Annotation, Binder, Expression};
use super::header::Sizes;
use crate::normal::{
    Factor, Index, NodeId, Operation, Part, Polynomial, Substitution, Variable, as_variable, size_index,
};

/// What the axes that an index stands alone on say of its range. The greatest counts.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Placement {
    #[default]
    Nothing,
    /// An axis of an unknown function's result has its range.
    OfAFunction,
    Right,
    Misleading,
}

impl Writer<'_> {
    /// Binders for the variables, and what is written inside them.
    pub(super) fn bind<T>(
        &mut self,
        variables: &[Variable],
        is_lambda: bool,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> (Vec<Binder>, T) {
        self.names.enter(variables);
        self.names.sort_innermost(if is_lambda { 0 } else { variables.len() });
        self.bounds.scope.extend(Variable::indices(variables));
        let written = inside(self);
        self.bounds.scope.truncate(self.bounds.scope.len() - variables.len());
        let mut ordered = variables.to_vec();
        ordered.sort_by_key(|variable| self.names.index(variable).0);
        let binders = ordered.iter().map(|variable| Binder {
            annotation: self.annotation(variable, is_lambda),
            name: self.names.index(variable).1.to_owned(),
            is_continuous: variable.domain.is_continuous(),
        });
        let binders = binders.collect();
        self.names.leave(variables);
        (binders, written)
    }

    fn annotation(&mut self, variable: &Variable, is_lambda: bool) -> Annotation {
        let range = match &variable.domain {
            Domain::Range(range) => range,
            domain => {
                return Annotation::Type(self.type_text(&combdiff_language::Type::over(domain.clone()), Sizes::None));
            }
        };
        let is_inferred = match self.placements.remove(&variable.id).unwrap_or_default() {
            Placement::OfAFunction => !self.is_bound_by_an_array(&range.last),
            placement => placement == Placement::Right,
        };
        match (is_inferred, is_lambda) {
            (true, true) => Annotation::Type("N".into()),
            (true, false) => Annotation::None,
            (false, true) if range.first == Size::constant(1) => {
                Annotation::Type(format!("N{{{}}}", self.size_text(&range.last)))
            }
            _ => Annotation::Range(self.index(&size_index(&range.first)), self.index(&size_index(&range.last))),
        }
    }

    /// Takes the guards that only shorten a summed variable's range out of the factors, and gives that range.
    pub(super) fn range_from_guards(&self, variable: &Variable, factors: &mut Vec<Factor>) -> Option<[Index; 2]> {
        let (range, part) = (variable.domain.as_range()?, Part::Variable(variable.clone()));
        let (mut ends, count) = ([&range.first, &range.last].map(size_index), factors.len());
        factors.retain(|guard| {
            let is_plain =
                self.store[guard.node].operation == Operation::NonNegative && self.are_lookups_inside(guard, variable);
            let Some(end) = is_plain.then(|| guard.indices[0].solve_for(&part)).flatten() else { return true };
            let direction = guard.indices[0].coefficient(&part);
            let old = &mut ends[usize::from(direction < 0)];
            let gain = end.minus(old).times(direction);
            let shortens = inequality::implies(&self.store.facts([&gain]), &gain);
            *old = if shortens { end } else { old.clone() };
            !shortens
        });
        (factors.len() < count).then_some(ends)
    }

    /// If it `is_lazy`, the conditions around its calls keep its indices inside.
    pub(super) fn index_lambda(&mut self, value: &Polynomial, axes: &[Variable], is_lazy: bool) -> Expression {
        let fresh = self.names.fresh_like(axes);
        self.bounds.unchecked.extend(fresh.iter().filter(|_| is_lazy).cloned());
        let value = value.substitute(&Substitution::renaming(axes, &fresh));
        let (binders, body) = self.bind(&fresh, true, |this| this.index_form(&value));
        Expression::lambda(binders, body)
    }

    /// `tensor(indices)`, where the indices are on the last axes of the node.
    pub(super) fn entry(&mut self, tensor: Expression, node: NodeId, indices: &[Index]) -> Expression {
        let node_axes = &self.store[node].axes;
        let axes = &node_axes[node_axes.len() - indices.len()..];
        self.note_placements(node, axes, indices);
        let written = indices.iter().map(|index| self.index(index)).collect();
        applied(tensor, written, axes)
    }

    pub(super) fn note_placements(&mut self, node: NodeId, axes: &[Variable], indices: &[Index]) {
        for (index, axis) in indices.iter().zip(axes) {
            if let (Operation::Input(input) | Operation::Call { function: input, .. }, Some(range)) =
                (&self.store[node].operation, axis.domain.as_range())
                && index.as_part().is_none()
                && index.as_constant().is_none()
                && range.first == Size::constant(1)
            {
                self.size_text(&range.last);
                self.shifted.insert(input.clone());
            }
            let Some(variable) = as_variable(index) else { continue };
            let is_call =
                matches!(self.store[node].operation, Operation::Call { .. }) && !self.naming.named.contains_key(&node);
            let placement = match () {
                _ if variable.domain != axis.domain || self.naming.opaque.contains(&node) => Placement::Misleading,
                _ if is_call => Placement::OfAFunction,
                _ => Placement::Right,
            };
            // With a name of its own, the axis's size cannot be taken for the end of this range.
            if let (true, Some(range), Some(own)) =
                (variable.domain != axis.domain, axis.domain.as_range(), variable.domain.as_range())
                && own.last.as_part().is_some()
                && self.is_bound_by_an_array(&range.last)
            {
                self.size_text(&range.last);
            }
            let known = self.placements.entry(variable.id).or_default();
            *known = if placement > *known { placement } else { *known };
        }
    }

    /// Makes the binders of these indices state their ranges.
    pub(super) fn mislead(&mut self, indices: &[Index]) {
        self.placements
            .extend(indices.iter().filter_map(as_variable).map(|variable| (variable.id, Placement::Misleading)));
    }

    pub(super) fn index(&mut self, index: &Index) -> Expression {
        let mut terms: Vec<&(Part, i64)> = index.terms().iter().collect();
        terms.sort_by_key(|(part, _)| match part {
            Part::Variable(variable) => (!variable.domain.is_periodic(), self.names.index(variable).0),
            _ => (true, usize::MAX),
        });
        let mut written = Vec::new();
        for (part, count) in terms {
            let value = match part {
                Part::Variable(variable) => Expression::Name(self.names.index(variable).1.to_owned()),
                Part::Size(id) => Expression::Name(self.names.size(*id)),
                Part::Lookup(node, indices) => {
                    let value = Polynomial::from(Factor::new(*node, indices.clone()));
                    let written = self.index_form(&value);
                    self.as_real(&value, written)
                }
            };
            written.push((
                *count < 0,
                if count.abs() == 1 { value } else { Expression::integer(count.abs()).then("*", value) },
            ));
        }
        written.extend((index.constant != 0).then(|| (index.constant < 0, Expression::integer(index.constant.abs()))));
        Expression::sum(written, ["+", "-"])
    }

    /// An index as a point of a domain. Where arithmetic would not wrap by itself, it passes through the identity.
    pub(super) fn point(&mut self, index: &Index, domain: &Domain) -> Expression {
        let written = self.index(index);
        if !domain.is_periodic() || as_variable(index).is_some_and(|variable| variable.domain == *domain) {
            return written;
        }
        let point = self.names.fresh_like(&[Variable { id: 0, domain: domain.clone(), hint: Default::default() }]);
        let (binders, body) = self.bind(&point, true, |this| this.index(&point[0].index()));
        Expression::lambda(binders, body).call(vec![written])
    }

    /// The two sides of `index = 0` on a domain, with variables on the left.
    pub(super) fn sides(&mut self, index: &Index, domain: &Domain) -> [Expression; 2] {
        let depth = |side: &Index| {
            side.parts()
                .filter_map(|part| if let Part::Variable(v) = part { Some(self.names.index(v).0) } else { None })
                .min()
        };
        let (mut left, mut right) = index.sides();
        if (depth(&left).is_none(), depth(&left)) > (depth(&right).is_none(), depth(&right)) {
            (left, right) = (right, left);
        }
        let tells_domain =
            index.parts().any(|part| matches!(part, Part::Variable(variable) if variable.domain == *domain));
        [if tells_domain { self.index(&left) } else { self.point(&left, domain) }, self.index(&right)]
    }

    pub(super) fn at_least_zero(&mut self, index: &Index) -> Expression {
        let is_strict = index.constant < 0;
        let (large, small) = index.shifted(is_strict.into()).sides();
        match small.parts().any(|part| !matches!(part, Part::Size(_))) {
            true => self.index(&small).then(if is_strict { "<" } else { "<=" }, self.index(&large)),
            false => self.index(&large).then(if is_strict { ">" } else { ">=" }, self.index(&small)),
        }
    }

    /// The condition that a guard tests, and whether the guard is that it holds.
    pub(super) fn condition(&mut self, guard: &Factor) -> (Expression, bool) {
        let node = &self.store[guard.node];
        let (operator, [left, right], holds) = match node.operation {
            Operation::Compare { comparison, holds } => {
                let at = Substitution::new(&node.axes, &guard.indices);
                let mut sides = [0, 1].map(|side| {
                    let value = node.operands[side].value.substitute(&at);
                    let written = self.index_form(&value);
                    self.as_real(&value, written)
                });
                if node.operands[0].value.as_constant().is_none() {
                    (comparison.symbol(), sides, holds)
                } else {
                    sides.reverse();
                    (["==", "!=", ">", ">="][comparison as usize], sides, holds)
                }
            }
            Operation::NonNegative => return (self.at_least_zero(&guard.indices[0]), true),
            _ => {
                let comparison =
                    if node.operation == Operation::Zero { Comparison::Equal } else { Comparison::NotEqual };
                (comparison.symbol(), self.sides(&guard.indices[0], &node.axes[0].domain), true)
            }
        };
        (left.then(operator, right), holds)
    }
}

pub(super) fn applied(tensor: Expression, indices: Vec<Expression>, axes: &[Variable]) -> Expression {
    match () {
        _ if indices.is_empty() => tensor,
        _ if axes.iter().any(|axis| axis.domain.is_continuous()) => tensor.call(indices),
        _ => Expression::Entry(tensor.into(), indices),
    }
}
