//! The formula's nodes, and what the passes ask about them.

use std::cell::RefCell;

use combdiff_calculus::Formula;
use combdiff_calculus::normal::{Factor, Monomial, Node, NodeId, Operation, Polynomial, Store, Variable};
use combdiff_language::{Domain, Number, Primitive};
use num_traits::One;
use rustc_hash::FxHashSet;

use crate::{Interface, LARGE, Purpose, Request};

#[derive(Clone, Copy)]
struct Traits {
    constant: bool,
    unbounded: bool,
}

pub struct Graph<'a> {
    pub store: Store,
    pub interface: &'a Interface,
    pub request: &'a Request,
    /// While an objective is put into steps to be differentiated: the most entries that one of them may store.
    pub retracing: Option<f64>,
    /// The nodes that must be computed once and in full, since their entries are tested for equality.
    pub stored: FxHashSet<NodeId>,
    sizes: Vec<usize>,
    constant_inputs: FxHashSet<NodeId>,
    /// By node, filled as far as it has been asked.
    traits: RefCell<Vec<Traits>>,
}

impl<'a> Graph<'a> {
    pub fn new(formula: &Formula, interface: &'a Interface, request: &'a Request) -> Self {
        let mut store = formula.store.clone();
        let arrays = formula.inputs.iter().zip(&request.constants).zip(&interface.tensors);
        let constants = arrays.filter(|((_, constant), tensor)| **constant && tensor.is_some());
        let constant_inputs = constants.map(|((input, _), _)| store.input(&input.variable)).collect();
        let sizes = request.assumed_sizes(interface);
        let (stored, traits) = Default::default();
        Graph { store, interface, request, retracing: None, stored, sizes, constant_inputs, traits }
    }

    pub fn sizes(&self) -> &[usize] {
        &self.sizes
    }

    /// At least 1, so that an empty axis does not make every choice look free.
    pub fn extent(&self, domain: &Domain) -> f64 {
        self.interface.extent(domain).map_or(LARGE, |extent| extent.extent(&self.sizes).max(1)) as f64
    }

    pub fn volume<'v>(&self, variables: impl IntoIterator<Item = &'v Variable>) -> f64 {
        variables.into_iter().map(|variable| self.extent(&variable.domain)).product()
    }

    pub fn entries(&self, id: NodeId) -> f64 {
        self.volume(&self.store[id].axes)
    }

    /// Whether it can be computed once, ahead of all calls.
    pub fn is_constant(&self, id: NodeId) -> bool {
        self.traits(id).constant
    }

    pub fn is_constant_factor(&self, factor: &Factor) -> bool {
        factor.nodes().into_iter().all(|id| self.is_constant(id))
    }

    pub fn is_guard(&self, factor: &Factor) -> bool {
        self.store[factor.node].is_guard()
    }

    /// Whether finite inputs may give a value that is not finite.
    pub fn may_not_be_finite(&self, factor: &Factor) -> bool {
        factor.is_root_or_inverse() || self.traits(factor.node).unbounded
    }

    /// The exponential of an imaginary number cannot overflow.
    fn is_phase(&self, node: &Node) -> bool {
        node.operation == Operation::Scalar(Primitive::Exp)
            && self.store.is_plainly_real(&node.operands[0].value.scaled(&Number::i()))
    }

    fn traits(&self, id: NodeId) -> Traits {
        let mut traits = self.traits.borrow_mut();
        for next in (traits.len() as u32..=id.0).map(NodeId) {
            let node = &self.store[next];
            let of = |child: NodeId| traits[child.0 as usize];
            let constant = match node.operation {
                _ if self.request.purpose != Purpose::Repeated => false,
                Operation::Input(_) => self.constant_inputs.contains(&next),
                _ => node.children().all(|child| of(child).constant),
            };
            let mut factors = node.operands.iter().flat_map(|operand| operand.value.factors());
            let inherits = factors.any(|factor| factor.is_root_or_inverse() || of(factor.node).unbounded);
            let is_partial = node.operation.is_partial() && !self.is_phase(node);
            let unbounded =
                !node.is_guard() && (inherits || is_partial || matches!(node.operation, Operation::Call { .. }));
            traits.push(Traits { constant, unbounded });
        }
        traits[id.0 as usize]
    }

    /// The product of opened factors, summed over `summed`, as a multiple of one factor or as a number.
    pub fn lifted(&mut self, summed: &[Variable], factors: &[Factor]) -> Polynomial {
        self.store.grouped(&network(summed, factors))
    }
}

pub fn network(summed: &[Variable], factors: &[Factor]) -> Polynomial {
    Polynomial::term(1.into(), Monomial::summing(summed, factors))
}

/// Distinct, in the order of writing.
pub fn variables_of<'f>(factors: impl IntoIterator<Item = &'f Factor>) -> Vec<Variable> {
    let mut seen = FxHashSet::default();
    factors.into_iter().flat_map(Factor::variables).filter(|variable| seen.insert(variable.clone())).collect()
}

pub fn is_linear(factor: &Factor) -> bool {
    factor.exponent.is_one()
}
