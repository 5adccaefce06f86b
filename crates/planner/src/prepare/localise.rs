//! Computes a node at just the points where it is read, if it cannot be an array or if those are few of its entries.
//!
//! A function on the whole line has no array. A product of two matrices that is read at a list of pairs needs none.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Index, Monomial, NodeId, Operation, Part, Polynomial, Substitution, Variable};
use rustc_hash::FxHashSet;

use super::window::has_window;
use crate::graph::{Graph, is_linear, network};
use crate::scatter::scatter;

/// A read is thin if the node has so many times more entries than are read.
const THIN: f64 = 8.0;

pub struct Localiser {
    /// The nodes that some step reads in full, so that they are there in any case.
    whole: FxHashSet<NodeId>,
}

impl Localiser {
    pub fn new(graph: &Graph, outputs: &[Output]) -> Self {
        let mut localiser = Localiser { whole: FxHashSet::default() };
        outputs.iter().for_each(|output| localiser.note_reads(graph, &output.value));
        for id in graph.store.reachable(outputs.iter().map(|output| &output.value)).into_iter().rev() {
            if localiser.whole.contains(&id) || !may_be_thin(graph, id) {
                graph.store[id].operands.iter().for_each(|operand| localiser.note_reads(graph, &operand.value));
            }
        }
        localiser
    }

    fn note_reads(&mut self, graph: &Graph, value: &Polynomial) {
        // A bracket whose terms all have a window confines what it multiplies, once it is multiplied out.
        let is_banded = |factor: &Factor| {
            let body = graph.store[factor.node].body().filter(|_| is_linear(factor));
            body.is_some_and(|body| body.terms.iter().all(|(_, term)| has_window(graph, &term.factors)))
        };
        for (_, Monomial { summed, factors }) in &value.terms {
            let is_confined = scatter(&graph.store, summed, factors).is_some() || has_window(graph, factors);
            if !is_confined && !factors.iter().any(|factor| self.is_unformed(graph, factor) && is_banded(factor)) {
                let full = factors.iter().filter(|factor| !self.is_thin(graph, factor)).map(|factor| factor.node);
                self.whole.extend(full.collect::<Vec<_>>());
            }
        }
    }

    /// Whether nothing that has been seen needs all of its node.
    fn is_unformed(&self, graph: &Graph, factor: &Factor) -> bool {
        may_be_thin(graph, factor.node) && !self.whole.contains(&factor.node)
    }

    fn is_thin(&self, graph: &Graph, factor: &Factor) -> bool {
        self.is_unformed(graph, factor) && graph.entries(factor.node) >= THIN * graph.volume(&factor.variables())
    }

    fn is_local(&self, graph: &Graph, factor: &Factor) -> bool {
        is_unsampled(graph, factor.node) || self.is_thin(graph, factor)
    }

    /// The factors of a scatter at the positions that it writes, if some are thin there.
    fn placed(&self, graph: &Graph, summed: &[Variable], factors: &[Factor]) -> Option<Vec<Factor>> {
        let placed = scatter(&graph.store, summed, factors)?;
        placed.rest.iter().any(|factor| self.is_thin(graph, factor)).then(|| [placed.deltas, placed.rest].concat())
    }

    pub fn localised(&self, graph: &mut Graph, value: &Polynomial) -> Polynomial {
        let has_local = |(_, Monomial { summed, factors }): &(_, Monomial)| {
            factors.iter().any(|factor| self.is_thin(graph, factor)) || self.placed(graph, summed, factors).is_some()
        };
        if !value.factors().flat_map(Factor::nodes).any(|id| is_unsampled(graph, id))
            && !value.terms.iter().any(has_local)
        {
            return value.clone();
        }
        let mut result = Polynomial::default();
        for (coefficient, monomial) in &value.terms {
            let (summed, factors) = graph.store.with_fresh_sums(monomial);
            let factors = self.placed(graph, &summed, &factors).unwrap_or(factors);
            let parts: Vec<Polynomial> = factors.iter().map(|factor| self.local_factor(graph, factor)).collect();
            let product = parts.iter().fold(Polynomial::constant(coefficient.clone()), |all, part| all.times(part));
            result = result.plus(product.summed_over(&summed));
        }
        result
    }

    fn local_factor(&self, graph: &mut Graph, factor: &Factor) -> Polynomial {
        let indices: Vec<Index> = factor.indices.iter().map(|index| self.local_index(graph, index)).collect();
        if !self.is_local(graph, factor) {
            return network(&[], &[Factor { indices, ..factor.clone() }]);
        }
        let node = graph.store[factor.node].clone();
        let batch = node.axes.len() - node.own_axes();
        let own: Vec<Variable> = graph.store.fresh_like(&node.axes[batch..]);
        let values = Substitution::new(&node.axes[..batch], &indices);
        let mut operands = node.operands.clone();
        for operand in &mut operands {
            operand.value = graph.store.collect(&operand.value.substitute(&values));
        }
        let entry = match node.body() {
            Some(_) => graph.store.grouped(&operands[0].value),
            None => graph.store.lift(node.operation.clone(), operands, &own),
        };
        let entry = entry.substitute(&Substitution::new(&own, &indices[batch..]));
        let power = match graph.store.power(&entry, factor.exponent) {
            Some(power) => power,
            None => graph.store.exactly(&entry).with_exponent(factor.exponent).into(),
        };
        if factor.conjugate { graph.store.conjugate(&power) } else { power }
    }

    fn local_index(&self, graph: &mut Graph, index: &Index) -> Index {
        index.substitute(|part| match part {
            Part::Lookup(node, inner) => {
                let entry = self.local_factor(graph, &Factor::new(*node, inner.clone()));
                graph.store.lookup(&entry)
            }
            _ => Index::of(part.clone()),
        })
    }
}

fn is_unsampled(graph: &Graph, id: NodeId) -> bool {
    let node = &graph.store[id];
    let is_computed =
        !node.operands.is_empty() && !matches!(node.operation, Operation::Deriv(_) | Operation::Region(_));
    is_computed && node.axes[..node.axes.len() - node.own_axes()].iter().any(|axis| !axis.domain.is_sampled())
}

/// Each entry is computed on its own and cannot fail, and there are enough axes to grow faster than the data.
fn may_be_thin(graph: &Graph, id: NodeId) -> bool {
    let node = &graph.store[id];
    let is_entrywise = matches!(
        node.operation,
        Operation::Sum | Operation::Scalar(_) | Operation::Compare { .. } | Operation::Reduce(_)
    );
    is_entrywise && node.axes.len() > 1 && node.own_axes() == 0 && !graph.stored.contains(&id)
}
