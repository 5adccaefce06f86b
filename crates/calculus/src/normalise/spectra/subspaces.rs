//! Finds the blocks of vectors of which only the span counts, as `C` in `logdet(C' * A * C)`.
//!
//! If the block's columns are turned among themselves, each axis that runs over them turns too. A value is unchanged if
//! all such axes are summed in pairs, or go through an operation that commutes with the turn. The block may then move as
//! its projector does, which has a derivative at repeated values inside it.

use combdiff_language::{Decomposition, Domain, Family, Number, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::moving::Moving;
use super::pairs::places;
use crate::normal::as_variable;
use crate::normal::{
    Factor, Index, Monomial, Node, NodeId, Operation, Part, Polynomial, Store, Substitution, Variable,
};
use crate::normalise::Normaliser;

/// The columns `offset + i` of a node's vectors, for each `i` on an axis.
#[derive(Clone, PartialEq)]
pub(super) struct Block {
    node: NodeId,
    axis: Domain,
    offset: Index,
}

/// An axis that turns with the columns of one matrix of a batch, or against them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Turning {
    variable: Variable,
    batch: Vec<Index>,
    conjugate: bool,
}

/// The axes that turn in each node so far, by a block.
struct Proof<'a> {
    store: &'a Store,
    block: &'a Block,
    nodes: FxHashMap<NodeId, Vec<Turning>>,
}

impl Block {
    /// The block that an entry of vectors runs along, and the variable that does.
    fn of(vector: &Factor) -> Option<(Block, Variable)> {
        let column = places(vector).2;
        let variable = vector.variables().into_iter().find(|variable| variable.occurs_in(column))?;
        let offset = column.minus(&variable.index());
        offset.as_size(Part::size_id)?;
        Some((Block { node: vector.node, axis: variable.domain.clone(), offset }, variable))
    }
}

/// The blocks of these `vectors` whose turns leave the value unchanged.
pub(super) fn subspaces(store: &Store, value: &Polynomial, vectors: &FxHashSet<NodeId>) -> Vec<Block> {
    let nodes = store.reachable([value]);
    let values = nodes.iter().flat_map(|&id| &store[id].operands).map(|operand| &operand.value).chain([value]);
    let mut blocks: Vec<Block> = Vec::new();
    for (block, _) in values.flat_map(Polynomial::factors).filter(|f| vectors.contains(&f.node)).filter_map(Block::of) {
        blocks.extend((!blocks.contains(&block)).then_some(block));
    }
    blocks.retain(|block| {
        let mut proof = Proof { store, block, nodes: FxHashMap::default() };
        let has_nodes =
            nodes.iter().all(|&id| proof.of_node(&store[id]).map(|axes| proof.nodes.insert(id, axes)).is_some());
        has_nodes && proof.of_value(value).is_some_and(|axes| axes.is_empty())
    });
    blocks
}

/// Each method gives the axes that turn, in order, or `None` if its subject changes in any other way.
impl Proof<'_> {
    fn of_node(&self, node: &Node) -> Option<Vec<Turning>> {
        let operands: Vec<Vec<Turning>> =
            node.operands.iter().map(|o| self.of_value(&o.value)).collect::<Option<_>>()?;
        if operands.iter().all(Vec::is_empty) || node.operation == Operation::Sum {
            return Some(operands.into_iter().flatten().collect());
        }
        let (first, turns_apart) = match node.operation {
            Operation::Matrix(_) | Operation::Part(Decomposition::Eigen, 0) => (0, false),
            Operation::Part(Decomposition::Svd, 1) => (0, true),
            Operation::Frechet(family) | Operation::NoJump(family, _) if operands[0].is_empty() => {
                (1, family == Family::Singular)
            }
            _ => return None,
        };
        let (axes, locals) = (&operands[first], &node.operands[first].locals);
        let is_local = |axis: &Turning| {
            locals.contains(&axis.variable) && !locals.iter().any(|v| axis.batch.iter().any(|at| v.occurs_in(at)))
        };
        let is_similar = matches!(&axes[..], [rows, columns] if self.are_opposite(rows, columns));
        if !axes.iter().all(is_local)
            || !(turns_apart || is_similar)
            || operands[first..].iter().any(|other| other != axes)
        {
            return None;
        }
        let own = &node.axes[node.axes.len() - node.own_axes()..];
        let on_own =
            |axis: &Turning| Turning { variable: own[usize::from(axis.variable != locals[0])].clone(), ..axis.clone() };
        Some(if own.len() == 2 { axes.iter().map(on_own).collect() } else { Vec::new() })
    }

    fn of_value(&self, value: &Polynomial) -> Option<Vec<Turning>> {
        let terms: Vec<Vec<Turning>> = value.terms.iter().map(|term| self.of_term(&term.1)).collect::<Option<_>>()?;
        let Some(axes) = terms.iter().find(|axes| !axes.is_empty()) else { return Some(Vec::new()) };
        // The identity is the same in every basis.
        let is_identity = |monomial: &Monomial| {
            let mut along = monomial.factors.iter().filter(|f| axes.iter().any(|axis| f.mentions(&axis.variable)));
            matches!((&axes[..], along.next(), along.next()), ([rows, columns], Some(only), None)
                if self.are_opposite(rows, columns)
                    && self.store.identity(only) == Some(vec![rows.variable.clone(), columns.variable.clone()]))
        };
        let fits =
            |(own, term): (&Vec<Turning>, &(Number, Monomial))| own == axes || (own.is_empty() && is_identity(&term.1));
        terms.iter().zip(&value.terms).all(fits).then(|| axes.clone())
    }

    fn of_term(&self, monomial: &Monomial) -> Option<Vec<Turning>> {
        let (mut turning, mut fixed) = (Vec::<Turning>::new(), Vec::<&Index>::new());
        for factor in &monomial.factors {
            let own = self.of_factor(factor)?;
            if !own.is_empty() && ![1.into(), 2.into()].contains(&factor.exponent) {
                return None;
            }
            let others = (0..factor.indices.len()).filter(|position| own.iter().all(|axis| axis.0 != *position));
            fixed.extend(others.map(|position| &factor.indices[position]));
            turning.extend(own.iter().flat_map(|axis| vec![axis.1.clone(); *factor.exponent.numer() as usize]));
        }
        turning.sort();
        let mut free = Vec::new();
        for same in turning.chunk_by(|a, b| a.variable == b.variable) {
            let is_summed = |index: &Index| monomial.summed.iter().any(|variable| variable.occurs_in(index));
            match same {
                _ if fixed.iter().any(|index| same[0].variable.occurs_in(index)) => return None,
                [first, second] if first.variable.is_summed() && self.are_opposite(first, second) => {}
                [only] if !only.variable.is_summed() && !only.batch.iter().any(is_summed) => free.push(only.clone()),
                _ => return None,
            }
        }
        Some(free)
    }

    /// With the position of each among the factor's indices.
    fn of_factor(&self, factor: &Factor) -> Option<Vec<(usize, Turning)>> {
        let (node, conjugate) = (&self.store[factor.node], factor.conjugate && !self.store[self.block.node].is_real());
        if factor.node == self.block.node {
            let own = Block::of(factor).filter(|(block, _)| block == self.block);
            let turning = |(_, variable)| Turning { variable, batch: places(factor).0.to_vec(), conjugate };
            return Some(own.map(|own| (factor.indices.len() - 1, turning(own))).into_iter().collect());
        }
        let at = Substitution::new(&node.axes, &factor.indices);
        let moved = |axis: &Turning| {
            let position = node.axes.iter().position(|own| *own == axis.variable)?;
            let variable = as_variable(&factor.indices[position]).filter(|v| v.domain == self.block.axis)?.clone();
            Some((
                position,
                Turning { variable, batch: at.apply_all(&axis.batch), conjugate: axis.conjugate != conjugate },
            ))
        };
        let is_looked_up = factor.nodes()[1..].iter().any(|table| !self.nodes[table].is_empty());
        self.nodes[&factor.node].iter().map(moved).collect::<Option<_>>().filter(|_| !is_looked_up)
    }

    fn are_opposite(&self, first: &Turning, second: &Turning) -> bool {
        first.batch == second.batch && (first.conjugate != second.conjugate || self.store[self.block.node].is_real())
    }
}

impl Normaliser {
    /// The term with each such block `C` as `C + (P - P) * C`, in which only the first projector moves.
    pub(super) fn with_subspaces(&mut self, monomial: &Monomial, moving: &mut Moving) -> Result<Polynomial> {
        let blocks = moving.subspaces.clone();
        let is_in_one = |factor: &Factor| {
            blocks.iter().any(|block| block.node == factor.node && Block::of(factor).is_some_and(|own| own.0 == *block))
        };
        if !monomial.factors.iter().any(is_in_one) {
            return Ok(Polynomial::term(Number::one(), monomial.clone()));
        }
        let (summed, factors) = self.store.with_fresh_sums(monomial);
        let mut product = Polynomial::one();
        for factor in factors {
            let image = if is_in_one(&factor) { self.moved_by_projector(&factor, moving)? } else { factor.into() };
            product = product.times(&image);
        }
        Ok(product.summed_over(&summed))
    }

    fn moved_by_projector(&mut self, factor: &Factor, moving: &mut Moving) -> Result<Polynomial> {
        let vector = Factor::new(factor.node, factor.indices.clone());
        let (matrix, inside) = (self.operand_of(&vector, 0), self.on_columns(&vector, &[]));
        let unmoved = matrix.with_value(self.held(&matrix.value, moving));
        let rows = self.store.fresh_like(&vec![self.store[vector.node].axes[vector.indices.len() - 2].clone(); 2]);
        let symbol = moving.held.symbol(&mut self.store, vector.node);
        let at_row = |row: &Variable| {
            let (batch, _, column) = places(&vector);
            Polynomial::from(Factor::new(symbol, [batch, &[row.index(), column.clone()]].concat()))
        };
        let mut block = at_row(&rows[0]);
        for (matrix, sign) in [(matrix, 1), (unmoved, -1)] {
            let pair = [vector.clone(), Factor { conjugate: true, ..vector.clone() }];
            let projector = self.function_of_pair(&pair, &inside, &matrix)?.expect("its weights read no spectrum");
            block =
                block.plus(projector.at(&rows).times(&at_row(&rows[1])).summed_over(&rows[1..]).scaled(&sign.into()));
        }
        let block = self.store.grouped(&block).substitute(&Substitution::one(&rows[0], places(&vector).1.clone()));
        let power = self.store.power(&block, factor.exponent).expect("its exponent is positive");
        Ok(if factor.conjugate { self.store.conjugate(&power) } else { power })
    }
}
