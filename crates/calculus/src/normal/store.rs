//! Holds the nodes. Equal nodes are one.

use std::ops;
use std::sync::Arc;

use combdiff_language as language;
use combdiff_language::{Domain, Hint, Size, Symmetry, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::index::FIRST_FRESH;
use super::lift::{Key, Lifted};
use super::{Factor, Group, Node, NodeId, NodeName, Operand, Operation, Polynomial, Variable, as_variable};

#[derive(Clone, Debug, Default)]
pub struct Store {
    nodes: Vec<Arc<Node>>,
    as_written: FxHashMap<(Operation, Vec<Variable>, Vec<Operand>), NodeId>,
    pub(super) up_to_symmetry: FxHashMap<Key, Lifted>,
    variables: u32,
    /// Sizes that are at least 0 on any data that is accepted.
    pub(crate) assumptions: Vec<Size>,
    /// Factors put into canonical form so far.
    pub(crate) work: u64,
    /// Past so much work, searches take their first answer.
    pub(crate) most_work: Option<u64>,
    /// Whether a search was cut short, so that like terms may have been left apart.
    pub(crate) cut_short: bool,
}

impl ops::Index<NodeId> for Store {
    type Output = Arc<Node>;

    fn index(&self, id: NodeId) -> &Arc<Node> {
        &self.nodes[id.0 as usize]
    }
}

impl Store {
    pub fn fresh(&mut self, domain: Domain, hint: Hint) -> Variable {
        self.variables += 1;
        Variable { id: FIRST_FRESH + self.variables, domain, hint }
    }

    pub fn fresh_like(&mut self, variables: &[Variable]) -> Vec<Variable> {
        variables.iter().map(|variable| self.fresh(variable.domain.clone(), variable.hint.clone())).collect()
    }

    /// A search that asks gives up if so.
    pub(crate) fn is_spent(&mut self) -> bool {
        let is_spent = self.most_work.is_some_and(|most| self.work > most);
        self.cut_short |= is_spent;
        is_spent
    }

    /// The node of a scalar or a tensor.
    pub fn input(&mut self, variable: &language::Variable) -> NodeId {
        let ty = variable.ty();
        self.leaf(
            Operation::Input(variable.clone()),
            ty.axes().unwrap_or_default(),
            ty.element().clone(),
            ty.symmetries(),
        )
    }

    /// The inputs, and the symbols of regions.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = &language::Variable> {
        let operations = self.nodes.iter().map(|node| &node.operation);
        operations.filter_map(|operation| if let Operation::Input(symbol) = operation { Some(symbol) } else { None })
    }

    /// The symmetries that a type declares.
    pub(crate) fn group_of(&mut self, ty: &Type) -> Arc<Group> {
        let model = self.input(&language::Variable::fresh("", ty.clone()));
        self[model].group.clone()
    }

    pub(super) fn leaf(
        &mut self,
        operation: Operation,
        axes: Vec<Domain>,
        element: Type,
        symmetries: &[Symmetry],
    ) -> NodeId {
        let axes = axes.into_iter().enumerate().map(|(n, domain)| Variable::axis(n, domain, Hint::default()));
        self.intern(operation, axes.collect(), Vec::new(), element, symmetries)
    }

    /// The node exactly as it is written. [`Store::lift`] finds one up to symmetry.
    pub(super) fn intern(
        &mut self,
        operation: Operation,
        axes: Vec<Variable>,
        operands: Vec<Operand>,
        element: Type,
        symmetries: &[Symmetry],
    ) -> NodeId {
        let written = (operation, axes, operands);
        if let Some(&id) = self.as_written.get(&written) {
            return id;
        }
        let id = NodeId(self.nodes.len() as u32);
        let (operation, axes, operands) = written.clone();
        self.as_written.insert(written, id);
        let group = Arc::new(Group::generated_by(symmetries, axes.len(), element != Type::Complex));
        self.cut_short |= !group.complete;
        let partial = operation.is_partial()
            || operands.iter().flat_map(|operand| operand.value.factors()).any(|factor| self.is_partial(factor));
        self.nodes.push(Arc::new(Node { operation, axes, operands, element, group, name: None, partial }));
        id
    }

    /// A definition's name replaces a hint; otherwise the first name stays.
    pub(crate) fn name(&mut self, id: NodeId, name: NodeName) {
        let node = &mut self.nodes[id.0 as usize];
        let is_better = node.name.as_ref().is_none_or(|old| name.defined && !old.defined);
        if is_better
            && !name.text.is_empty()
            && (!node.operands.is_empty() || matches!(node.operation, Operation::Named(..)))
            && !node.is_guard()
        {
            Arc::make_mut(node).name = Some(name);
        }
    }

    pub(crate) fn forget_name(&mut self, id: NodeId) {
        Arc::make_mut(&mut self.nodes[id.0 as usize]).name = None;
    }

    /// As [`Node::partial`], for one use of a node.
    pub fn is_partial(&self, factor: &Factor) -> bool {
        self[factor.node].partial || factor.is_root_or_inverse() || self.is_read_off_its_axes(factor)
    }

    /// Whether an index on a range is anything but a variable over just that range.
    pub fn is_read_off_its_axes(&self, factor: &Factor) -> bool {
        factor.indices.iter().zip(&self[factor.node].axes).any(|(index, axis)| {
            axis.domain.as_range().is_some() && as_variable(index).is_none_or(|variable| variable.domain != axis.domain)
        })
    }

    /// Every node that the values depend on, each after those that it reads.
    pub fn reachable<'a>(&self, values: impl IntoIterator<Item = &'a Polynomial>) -> Vec<NodeId> {
        let mut pending: Vec<NodeId> =
            values.into_iter().flat_map(Polynomial::factors).flat_map(Factor::nodes).collect();
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self[id].children());
            }
        }
        let mut all: Vec<NodeId> = seen.into_iter().collect();
        all.sort();
        all
    }

    /// A node at its own axes.
    pub fn whole(&self, id: NodeId) -> Factor {
        Factor::new(id, Variable::indices(&self[id].axes))
    }
}
