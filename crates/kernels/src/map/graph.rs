//! A map's value as a graph of operations on real numbers, in which equal parts are one node.

use std::collections::HashMap;

use combdiff_plan::TensorId;

use super::operation::Operation;
use crate::layout::dot;

/// A node's operands come before it.
pub(super) type NodeId = usize;

/// `offset + Σ stride · loop`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Affine {
    pub offset: isize,
    pub strides: Vec<isize>,
}

impl Affine {
    #[inline(always)]
    pub fn at(&self, point: &[usize]) -> isize {
        self.offset + dot(point, &self.strides)
    }
}

/// A word of a tensor.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Access {
    pub tensor: TensorId,
    pub at: Affine,
    /// The rest of the offset, which is NaN outside the tensor.
    pub computed: Option<NodeId>,
    /// Being outside is then allowed.
    pub may_leave: bool,
    /// The rest comes from a table, and so follows no pattern.
    pub gathers: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Number(u64),
    Position(Affine),
    Load(Access),
    Apply(Operation, Vec<NodeId>),
}

impl Node {
    pub fn operands(&self) -> &[NodeId] {
        match self {
            Node::Apply(_, operands) => operands,
            Node::Load(access) => access.computed.as_slice(),
            _ => &[],
        }
    }

    pub fn load(&self) -> Option<&Access> {
        if let Node::Load(access) = self { Some(access) } else { None }
    }

    pub fn affine(&self) -> Option<&Affine> {
        match self {
            Node::Position(at) | Node::Load(Access { at, .. }) => Some(at),
            _ => None,
        }
    }

    pub fn affine_mut(&mut self) -> Option<&mut Affine> {
        match self {
            Node::Position(at) | Node::Load(Access { at, .. }) => Some(at),
            _ => None,
        }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Node, NodeId>,
}

impl Graph {
    pub fn insert(&mut self, node: Node) -> NodeId {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    pub fn number(&mut self, value: f64) -> NodeId {
        self.insert(Node::Number(value.to_bits()))
    }

    pub fn apply<const N: usize>(&mut self, operation: Operation, operands: [NodeId; N]) -> NodeId {
        self.insert(Node::Apply(operation, operands.to_vec()))
    }

    fn is(&self, node: NodeId, value: f64) -> bool {
        self.nodes[node] == Node::Number(value.to_bits())
    }

    fn negated(&self, node: NodeId) -> Option<NodeId> {
        let Node::Apply(Operation::Negate, operands) = &self.nodes[node] else { return None };
        Some(operands[0])
    }

    fn inverted(&self, node: NodeId) -> Option<NodeId> {
        let Node::Apply(Operation::Divide, operands) = &self.nodes[node] else { return None };
        self.is(operands[0], 1.0).then_some(operands[1])
    }

    pub fn negate(&mut self, a: NodeId) -> NodeId {
        match self.negated(a) {
            Some(positive) => positive,
            None if self.is(a, 0.0) => a,
            None => self.apply(Operation::Negate, [a]),
        }
    }

    /// Signs move outwards, so that the imaginary part of `z' * z` is seen to vanish.
    pub fn add(&mut self, a: NodeId, b: NodeId) -> NodeId {
        match (self.negated(a), self.negated(b)) {
            _ if self.is(a, 0.0) => b,
            _ if self.is(b, 0.0) => a,
            (Some(a), Some(b)) => {
                let sum = self.add(a, b);
                self.negate(sum)
            }
            (Some(_), None) => self.add(b, a),
            (None, Some(b)) if a == b => self.number(0.0),
            (None, Some(b)) => self.apply(Operation::Subtract, [a, b]),
            (None, None) => self.apply(Operation::Add, [a.min(b), a.max(b)]),
        }
    }

    pub fn subtract(&mut self, a: NodeId, b: NodeId) -> NodeId {
        let negative = self.negate(b);
        self.add(a, negative)
    }

    pub fn multiply(&mut self, a: NodeId, b: NodeId) -> NodeId {
        for (a, b) in [(a, b), (b, a)] {
            if self.is(a, 0.0) || self.is(b, 1.0) {
                return a;
            } else if self.is(b, -1.0) {
                return self.negate(a);
            } else if let Some(positive) = self.negated(a) {
                let product = self.multiply(positive, b);
                return self.negate(product);
            }
        }
        match (self.inverted(a), self.inverted(b)) {
            (None, Some(divisor)) => self.apply(Operation::Divide, [a, divisor]),
            (Some(divisor), None) => self.apply(Operation::Divide, [b, divisor]),
            _ => self.apply(Operation::Multiply, [a.min(b), a.max(b)]),
        }
    }

    /// The nodes that the roots need, with products fused into the sums that alone use them. Renumbers the roots.
    pub fn finish(mut self, roots: &mut [&mut NodeId]) -> Vec<Node> {
        let uses = self.uses(roots);
        for id in 0..self.nodes.len() {
            let Node::Apply(operation @ (Operation::Add | Operation::Subtract), terms) = &self.nodes[id] else {
                continue;
            };
            let fused = [1, 0].into_iter().find_map(|side| match &self.nodes[terms[side]] {
                Node::Apply(Operation::Multiply, factors) if uses[terms[side]] == 1 => {
                    let fused = match (operation, side) {
                        (Operation::Add, _) => Operation::MultiplyAdd,
                        (_, 0) => Operation::MultiplySubtract,
                        _ => Operation::SubtractProduct,
                    };
                    Some(Node::Apply(fused, vec![factors[0], factors[1], terms[1 - side]]))
                }
                _ => None,
            });
            if let Some(fused) = fused {
                self.nodes[id] = fused;
            }
        }
        let uses = self.uses(roots);
        let (mut kept, mut renumbered) = (Vec::new(), Vec::new());
        for (mut node, uses) in self.nodes.into_iter().zip(uses) {
            renumbered.push(kept.len());
            match &mut node {
                Node::Apply(_, operands) => operands.iter_mut().for_each(|id| *id = renumbered[*id]),
                Node::Load(Access { computed: Some(id), .. }) => *id = renumbered[*id],
                _ => {}
            }
            if uses > 0 {
                kept.push(node);
            }
        }
        roots.iter_mut().for_each(|root| **root = renumbered[**root]);
        kept
    }

    fn uses(&self, roots: &[&mut NodeId]) -> Vec<usize> {
        let mut uses = vec![0; self.nodes.len()];
        roots.iter().for_each(|root| uses[**root] += 1);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if uses[id] > 0 {
                node.operands().iter().for_each(|&operand| uses[operand] += 1);
            }
        }
        uses
    }
}
