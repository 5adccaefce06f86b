//! Breaks every network into single steps, and computes each intermediate once.
//!
//! An intermediate is a node of the store, so it is found again up to symmetry, scale and conjugation. Gradients come
//! first: the value is then mostly a small product away from something that is there.

mod factor;
mod product;
mod repeats;

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Monomial, NodeId, Operand, Operation, Polynomial, Variable};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, variables_of};
use crate::network::Network;
use crate::order::{EXACT, Subsets};
use crate::prepare::Prepared;

/// The most terms that share one loop.
const MOST_FUSED_TERMS: usize = 32;

/// How each node that is needed is computed. The terms of a `Sum` all sum over the same variables; no other node sums.
pub struct Recipes {
    pub operands: FxHashMap<NodeId, Vec<Operand>>,
    /// Each node comes after those that it reads.
    pub order: Vec<NodeId>,
}

impl Recipes {
    /// It would be, if the normal form took a part of a value for the whole.
    pub fn is_circular(&self) -> bool {
        let mut ready = FxHashSet::default();
        !self.order.iter().all(|id| {
            let factors = self.operands[id].iter().flat_map(|operand| operand.value.factors());
            factors.flat_map(Factor::nodes).all(|child| ready.contains(&child)) && ready.insert(*id)
        })
    }
}

struct Arranger<'a, 'g> {
    graph: &'a mut Graph<'g>,
    prepared: FxHashMap<NodeId, Vec<Operand>>,
    recipes: Recipes,
    /// The nodes that will be computed, and their networks' signatures.
    wanted: FxHashSet<NodeId>,
    signatures: FxHashSet<u64>,
    /// For a signature, how many of the networks that are still to come have such a part.
    demand: FxHashMap<u64, usize>,
    /// For a node that is added to an input, its axis that the input has last.
    fastest: FxHashMap<NodeId, usize>,
    /// That axis of the node that is being arranged.
    columns: Option<Variable>,
}

pub fn arrange(graph: &mut Graph, prepared: Prepared, outputs: &[Output]) -> Recipes {
    let mut arranger = Arranger {
        graph,
        prepared: prepared.operands,
        recipes: Recipes { operands: FxHashMap::default(), order: Vec::new() },
        wanted: FxHashSet::default(),
        signatures: FxHashSet::default(),
        demand: FxHashMap::default(),
        fastest: FxHashMap::default(),
        columns: None,
    };
    for id in prepared.order {
        arranger.want(id);
        for signature in arranger.parts(id) {
            *arranger.demand.entry(signature).or_default() += 1;
        }
    }
    let (scalars, tensors): (Vec<&Output>, Vec<&Output>) = outputs.iter().partition(|output| output.axes.is_empty());
    for output in tensors.into_iter().chain(scalars.into_iter().rev()) {
        output.value.factors().flat_map(Factor::nodes).for_each(|id| arranger.visit(id));
    }
    let Arranger { graph, mut recipes, .. } = arranger;
    repeats::merge(graph, &mut recipes, outputs);
    recipes
}

impl Arranger<'_, '_> {
    fn want(&mut self, id: NodeId) {
        let node = self.graph.store[id].clone();
        if self.wanted.insert(id)
            && let Some([(_, monomial)]) = node.body().map(|body| &body.terms[..])
        {
            let network = Network::new(self.graph, monomial);
            if network.atoms.len() <= EXACT {
                let subsets = Subsets::new(self.graph, &network);
                self.signatures.insert(subsets.signature(subsets.all));
            }
        }
    }

    /// The signatures of all that might be an intermediate of a prepared node, once for each of its terms.
    fn parts(&mut self, id: NodeId) -> Vec<u64> {
        let mut all = Vec::new();
        let terms = self.prepared.get(&id).into_iter().flatten().flat_map(|operand| &operand.value.terms);
        for (_, monomial) in terms.filter(|(_, monomial)| !monomial.summed.is_empty()) {
            let network = Network::new(self.graph, monomial);
            if network.atoms.len() <= EXACT {
                let subsets = Subsets::new(self.graph, &network);
                let parts = (1..=subsets.all).filter(|&subset| subsets.is_work(subset));
                all.extend(parts.map(|subset| subsets.signature(subset)).collect::<FxHashSet<u64>>());
            }
        }
        all
    }

    fn visit(&mut self, id: NodeId) {
        if self.recipes.operands.contains_key(&id) {
            return;
        }
        self.want(id);
        for signature in self.parts(id) {
            self.demand.entry(signature).and_modify(|count| *count -= 1);
        }
        let node = self.graph.store[id].clone();
        let mut operands = self.prepared.remove(&id).unwrap_or_else(|| node.operands.clone());
        if node.operation == Operation::Sum {
            self.columns = self.fastest.get(&id).map(|&axis| node.axes[axis].clone());
            operands[0].value = self.sum(&operands[0].value);
            self.note_fastest(&operands[0].value);
        }
        let children: Vec<NodeId> = operands.iter().flat_map(|o| o.value.factors()).flat_map(Factor::nodes).collect();
        children.iter().for_each(|&child| self.want(child));
        self.recipes.operands.insert(id, operands);
        children.into_iter().for_each(|child| self.visit(child));
        self.recipes.order.push(id);
    }

    fn sum(&mut self, value: &Polynomial) -> Polynomial {
        let value = if value.terms.len() > 1 { self.factored(value) } else { value.clone() };
        if let [(coefficient, monomial)] = &value.terms[..] {
            return self.product(monomial).scaled(coefficient);
        }
        // Terms that are plain loops over the same variables share one.
        let mut groups: Vec<Polynomial> = Vec::new();
        let mut positions = FxHashMap::default();
        let mut result = Polynomial::default();
        for (coefficient, monomial) in value.terms {
            if monomial.summed.is_empty() {
                result = result.plus(self.product(&monomial).scaled(&coefficient));
                continue;
            }
            let mut position = groups.len();
            if self.is_plain_loop(&monomial) {
                let shared = positions.entry((monomial.summed.clone(), monomial.free_variables())).or_insert(position);
                if groups.get(*shared).is_some_and(|group| group.terms.len() == MOST_FUSED_TERMS) {
                    *shared = position;
                }
                position = *shared;
            }
            groups.resize_with(groups.len().max(position + 1), Polynomial::default);
            groups[position].terms.push((coefficient, monomial));
        }
        if result.is_zero() && groups.len() == 1 {
            return groups.remove(0);
        }
        groups.iter().fold(result, |all, group| all.plus(self.graph.store.grouped(group)))
    }

    fn note_fastest(&mut self, value: &Polynomial) {
        let is_input = |factor: &&Factor| matches!(self.graph.store[factor.node].operation, Operation::Input(_));
        let Some(input) = value.factors().filter(is_input).max_by_key(|factor| factor.indices.len()) else { return };
        for factor in value.factors().filter(|factor| factor.indices.len() == input.indices.len()) {
            let axis = factor.indices.iter().position(|index| Some(index) == input.indices.last());
            self.fastest.extend(axis.map(|axis| (factor.node, axis)));
        }
    }

    fn is_plain_loop(&mut self, monomial: &Monomial) -> bool {
        let network = Network::new(self.graph, monomial);
        let is_there = |arranger: &Self| {
            let subsets = Subsets::new(arranger.graph, &network);
            arranger.signatures.contains(&subsets.signature(subsets.all))
        };
        // A guard on variables that the sum does not have would repeat the sum for each of their values.
        let is_within = network.atoms.first().is_some_and(|atom| atom.covers(&variables_of(&network.outer)));
        network.is_flat()
            && is_within
            && network.idle().is_empty()
            && !network.atoms.iter().all(|atom| atom.is_constant)
            && crate::scatter::scatter(&self.graph.store, &monomial.summed, &monomial.factors).is_none()
            && (network.atoms.len() > EXACT || !is_there(self))
    }
}
