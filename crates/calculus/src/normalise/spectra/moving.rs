//! Makes a value ready to be differentiated through a spectrum: its vectors are paired, and what is left is checked.

use combdiff_language::{self as language, Family, Meeting, Number, Op, Primitive, Result, Term, Type};
use rustc_hash::FxHashSet;

use super::subspaces::{Block, subspaces};
use crate::combinators::is_shorter;
use crate::normal::{Factor, Images, Monomial, NodeId, Operand, Operation, Polynomial, Store, Variable, connected};
use crate::normalise::{Normaliser, Tensor};

/// The nodes that change with the variables.
#[derive(Default)]
pub(super) struct Moving {
    all: FxHashSet<NodeId>,
    /// Those that hold eigenvectors or singular vectors.
    pub vectors: FxHashSet<NodeId>,
    /// The sums with such a vector in them.
    pub brackets: FxHashSet<NodeId>,
    /// The blocks of vectors of which only the span counts.
    pub subspaces: Vec<Block>,
    pub held: Held,
}

/// Symbols that stand for nodes where those are not to be differentiated, each after the symbols that its node reads.
#[derive(Default)]
pub(in crate::normalise) struct Held(Vec<(language::Variable, NodeId)>);

impl Held {
    pub(super) fn symbol(&mut self, store: &mut Store, id: NodeId) -> NodeId {
        if self.0.iter().all(|held| held.1 != id) {
            let axes = store[id].axes.iter().map(|axis| Type::over(axis.domain.clone())).collect();
            self.0.push((language::Variable::fresh("", Type::function(axes, store[id].element.clone())), id));
        }
        store.symbol_like(&self.0.iter().find(|held| held.1 == id).expect("it is there").0, id)
    }
}

impl Moving {
    fn has(&self, factor: &Factor) -> bool {
        factor.nodes().iter().any(|id| self.all.contains(id))
    }

    /// Takes in the nodes of a value.
    fn add(&mut self, store: &Store, value: &Polynomial, moves: impl Fn(&Operation) -> bool) {
        for id in store.reachable([value]) {
            let node = &store[id];
            if moves(&node.operation) || node.children().any(|child| self.all.contains(&child)) {
                self.all.insert(id);
                self.vectors.extend(node.vectors_of().map(|_| id));
                let holds =
                    |factor: &Factor| self.vectors.contains(&factor.node) || self.brackets.contains(&factor.node);
                let is_bracket = node.body().is_some_and(|body| body.factors().any(holds));
                self.brackets.extend(is_bracket.then_some(id));
            }
        }
    }
}

type Pass = fn(&mut Normaliser, &Monomial, &mut Moving) -> Result<Polynomial>;

impl Normaliser {
    /// An equal value, once [`Normaliser::with_held`] has put the nodes in place of the symbols.
    pub(in crate::normalise) fn with_vectors_paired(
        &mut self,
        value: &Polynomial,
        moves: impl Fn(&Operation) -> bool,
    ) -> Result<(Polynomial, Held)> {
        let is_concerned = |&id: &NodeId| {
            self.store[id].vectors_of().is_some() || matches!(self.store[id].operation, Operation::NoJump(..))
        };
        if !self.store.reachable([value]).iter().any(is_concerned) {
            return Ok((value.clone(), Held::default()));
        }
        let mut moving = Moving::default();
        let value = self.rewritten(value, Self::paired, &mut moving, &moves)?;
        moving.add(&self.store, &value, &moves);
        moving.subspaces = subspaces(&self.store, &value, &moving.vectors);
        let value = self.rewritten(&value, Self::with_subspaces, &mut moving, &moves)?;
        Ok((self.rewritten(&value, Self::with_checks, &mut moving, &moves)?, moving.held))
    }

    pub(in crate::normalise) fn with_held(&mut self, term: &Term, held: &Held) -> Term {
        held.0.iter().rev().fold(term.clone(), |term, (symbol, id)| {
            let axes = self.store.fresh_like(&self.store[*id].axes.clone());
            let node =
                self.reify(&Tensor { value: Factor::new(*id, Variable::indices(&axes)).into(), axes }, symbol.ty());
            term.substitute(std::slice::from_ref(symbol), &[node.inside(Op::Hold)])
        })
    }

    /// The value with a symbol for each of its factors that moves.
    pub(super) fn held(&mut self, value: &Polynomial, moving: &mut Moving) -> Polynomial {
        let mut value = value.clone();
        for factor in value.terms.iter_mut().flat_map(|(_, monomial)| &mut monomial.factors) {
            if moving.all.contains(&factor.node) {
                factor.node = moving.held.symbol(&mut self.store, factor.node);
            }
        }
        value
    }

    /// The value after the pass has seen each term of each node, from the inputs up.
    fn rewritten(
        &mut self,
        value: &Polynomial,
        pass: Pass,
        moving: &mut Moving,
        moves: &impl Fn(&Operation) -> bool,
    ) -> Result<Polynomial> {
        let mut images = Images::default();
        let mut image_of = |this: &mut Self, images: &Images, value: &Polynomial| {
            let value = images.polynomial(&mut this.store, value);
            moving.add(&this.store, &value, moves);
            value
                .terms
                .iter()
                .map(|(scale, term)| Ok(pass(this, term, moving)?.scaled(scale)))
                .sum::<Result<Polynomial>>()
        };
        for id in self.store.reachable([value]) {
            let mut operands = Vec::new();
            for operand in &self.store[id].operands.clone() {
                let (locals, value) = self.store.opened(operand);
                let image = image_of(self, &images, &value)?;
                operands.push(if image == value { operand.clone() } else { Operand::over(&locals, &image) });
            }
            if operands != self.store[id].operands {
                images.0.insert(id, self.store.rebuild(id, &operands));
            }
        }
        let image = image_of(self, &images, value)?;
        Ok(self.store.collect(&image))
    }

    /// The term times the checks that its derivative needs.
    fn with_checks(&mut self, monomial: &Monomial, moving: &mut Moving) -> Result<Polynomial> {
        let (summed, mut factors) = self.store.with_fresh_sums(monomial);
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
        let (node, Tensor { axes, value }) = (self.store[vector.node].clone(), self.on_columns(vector, &[]));
        let used = self.store.scalar(Primitive::Sign, &[value]);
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
