//! Makes a value ready to be differentiated through a spectrum: its vectors are paired, and what is left is checked.

use combdiff_language::{Family, Meeting, Number, Primitive, Result};
use rustc_hash::FxHashSet;

use super::pairs::places;
use crate::combinators::is_shorter;
use crate::normal::{Factor, Images, Monomial, NodeId, Operand, Operation, Polynomial, Variable, connected};
use crate::normalise::{Normaliser, Tensor};

/// The nodes that change with the variables.
#[derive(Default)]
pub(super) struct Moving {
    all: FxHashSet<NodeId>,
    /// Those that hold eigenvectors or singular vectors.
    pub vectors: FxHashSet<NodeId>,
    /// The sums with such a vector in them.
    pub brackets: FxHashSet<NodeId>,
}

impl Moving {
    fn has(&self, factor: &Factor) -> bool {
        factor.nodes().iter().any(|id| self.all.contains(id))
    }
}

impl Normaliser {
    pub(in crate::normalise) fn with_vectors_paired(
        &mut self,
        value: &Polynomial,
        moves: impl Fn(&Operation) -> bool,
    ) -> Result<Polynomial> {
        let mut value = value.clone();
        let is_concerned = |&id: &NodeId| {
            self.store[id].vectors_of().is_some() || matches!(self.store[id].operation, Operation::NoJump(..))
        };
        if !self.store.reachable([&value]).iter().any(is_concerned) {
            return Ok(value);
        }
        for pass in [Self::paired, Self::with_checks] {
            let mut images = Images::default();
            let rewritten = |this: &mut Self, images: &Images, value: &Polynomial| {
                let value = images.polynomial(&mut this.store, value);
                let moving = this.moving_in(&value, &moves);
                value
                    .terms
                    .iter()
                    .map(|(scale, term)| Ok(pass(this, term, &moving)?.scaled(scale)))
                    .sum::<Result<Polynomial>>()
            };
            for id in self.store.reachable([&value]) {
                let mut operands = Vec::new();
                for operand in &self.store[id].operands.clone() {
                    let (locals, value) = self.store.opened(operand);
                    let image = rewritten(self, &images, &value)?;
                    operands.push(if image == value { operand.clone() } else { Operand::over(&locals, &image) });
                }
                if operands != self.store[id].operands {
                    images.0.insert(id, self.store.rebuild(id, &operands));
                }
            }
            let image = rewritten(self, &images, &value)?;
            value = self.store.collect(&image);
        }
        Ok(value)
    }

    fn moving_in(&self, value: &Polynomial, moves: impl Fn(&Operation) -> bool) -> Moving {
        let mut moving = Moving::default();
        for id in self.store.reachable([value]) {
            let node = &self.store[id];
            if moves(&node.operation) || node.children().any(|child| moving.all.contains(&child)) {
                moving.all.insert(id);
                moving.vectors.extend(node.vectors_of().map(|_| id));
                let holds =
                    |factor: &Factor| moving.vectors.contains(&factor.node) || moving.brackets.contains(&factor.node);
                let is_bracket = node.body().is_some_and(|body| body.factors().any(holds));
                moving.brackets.extend(is_bracket.then_some(id));
            }
        }
        moving
    }

    /// The term times the checks that its derivative needs.
    fn with_checks(&mut self, monomial: &Monomial, moving: &Moving) -> Result<Polynomial> {
        let (summed, mut factors) = self.opened(monomial);
        for factor in factors.clone() {
            let node = self.store[factor.node].clone();
            let (family, matrix, checks) = match node.operation {
                Operation::NoJump(family, meeting)
                    if node.operands[0].value.factors().any(|inner| moving.has(inner)) =>
                {
                    let [function, matrix] = [0, 1].map(|position| self.operand_of(&factor, position));
                    (family, matrix, self.steady_parts(&function, meeting, moving))
                }
                _ if let Some(family) = node.vectors_of().filter(|_| moving.vectors.contains(&factor.node)) => {
                    let matrix = self.operand_of(&factor, 0);
                    let checks = self.column_checks(family, &factor, &matrix)?;
                    (family, matrix, checks)
                }
                _ => continue,
            };
            for (meeting, function) in checks {
                let check = self.checked(family, meeting, &function, &matrix)?;
                let new: Vec<Factor> = check.factors().filter(|factor| !factors.contains(factor)).cloned().collect();
                factors.extend(new);
            }
        }
        let is_changed = factors.len() > monomial.factors.len();
        Ok(Polynomial::term(
            Number::one(),
            if is_changed { Monomial::summing(&summed, &factors) } else { monomial.clone() },
        ))
    }

    /// A vector that is left over must belong to a value that is not repeated. If it may turn out of the span of a thin
    /// factor, or against its partner, that value must not be 0.
    fn column_checks(&mut self, family: Family, vector: &Factor, matrix: &Tensor) -> Result<Vec<(Meeting, Tensor)>> {
        let (node, column) = (self.store[vector.node].clone(), places(vector).2);
        let (axes, _) = self.spectral_axes(&node.least_axis());
        let over: Vec<Variable> = vector.variables().into_iter().filter(|v| v.occurs_in(column)).collect();
        let here = self.store.zero(axes[1].domain.clone(), axes[1].index().minus(column));
        let used =
            self.store.scalar(Primitive::Sign, &[Polynomial::term(Number::one(), Monomial::summing(&over, &[here]))]);
        let mut checks = vec![(Meeting::Repeated, used.times(&self.label(&axes[1])))];
        match (family, &node.operation) {
            (Family::Singular, Operation::Part(_, 0)) => checks.push((Meeting::AtZero, used)),
            (Family::Singular, _) if let Some(is_wide) = is_shorter(&axes[1].domain, &matrix.axes[1].domain) => {
                checks.push((Meeting::AtZero, used.times(&self.condition(&is_wide, true)?)))
            }
            _ => {}
        }
        Ok(checks.into_iter().map(|(meeting, value)| (meeting, Tensor { axes: axes.clone(), value })).collect())
    }

    /// Functions that do not move, and without a jump in which this one has none anywhere near. That it has none here
    /// says too little: a pushforward is a derivative at the cotangent 0.
    fn steady_parts(&mut self, function: &Tensor, meeting: Meeting, moving: &Moving) -> Vec<(Meeting, Tensor)> {
        let mut parts = Vec::new();
        for (_, part) in self.by_numbers(function) {
            if !part.value.factors().any(|factor| moving.has(factor)) {
                parts.push(part);
                continue;
            }
            for (_, monomial) in &part.value.terms {
                let (_, placed) =
                    connected(vec![part.axes[1].clone()], &mut monomial.summed.clone(), &mut monomial.factors.clone());
                let tells_apart = meeting == Meeting::Repeated && placed.iter().any(|factor| moving.has(factor));
                let steady: Vec<Factor> =
                    monomial.factors.iter().filter(|factor| !moving.has(factor)).cloned().collect();
                let steady = Polynomial::term(Number::one(), Monomial::summing(&monomial.summed, &steady));
                parts.push(part.with_value(if tells_apart {
                    steady.times(&self.label(&part.axes[1]))
                } else {
                    steady
                }));
            }
        }
        parts.into_iter().map(|part| (meeting, part)).collect()
    }

    /// A number that is another at each position, and is not 0.
    fn label(&mut self, position: &Variable) -> Polynomial {
        let count = Polynomial::from(self.store.coordinate(position.domain.clone(), position.index()));
        count.plus(Polynomial::constant(Number::ratio(1, 2)))
    }
}
