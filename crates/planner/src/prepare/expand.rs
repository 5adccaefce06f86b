//! Multiplies out a definition or a bracket where that is cheaper than computing it: `(A * B) * x`, `(I + u * v') * x`.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Monomial, NodeId, Operation, Polynomial, as_variable};
use combdiff_language::Primitive;
use rustc_hash::{FxHashMap, FxHashSet};

use super::stages;
use crate::cyclic::convolved;
use crate::graph::{Graph, is_linear};
use crate::network::Network;
use crate::order::{self, EXACT, TRAFFIC};

/// A bracket with more terms is computed.
const MOST_TERMS: usize = 8;
/// Brackets inside one another that are opened for one term.
const MOST_DEPTH: usize = 4;
/// What a point of a scan or a scatter costs, with the passes that lead to it.
const STAGED: f64 = 2.0 * TRAFFIC;
/// An expansion must leave no more than this of the cost.
const MARGIN: f64 = 0.95;

pub struct Expander {
    uses: FxHashMap<NodeId, usize>,
    /// Nodes that are computed in any case.
    pinned: FxHashSet<NodeId>,
}

impl Expander {
    pub fn new(graph: &Graph, outputs: &[Output]) -> Self {
        let mut expander = Expander { uses: FxHashMap::default(), pinned: graph.stored.clone() };
        outputs.iter().for_each(|output| expander.count(&output.value, output.value.as_factor().is_none()));
        for id in graph.store.reachable(outputs.iter().map(|output| &output.value)) {
            let node = &graph.store[id];
            node.operands.iter().for_each(|operand| expander.count(&operand.value, node.operation == Operation::Sum));
        }
        expander
    }

    fn count(&mut self, value: &Polynomial, may_expand: bool) {
        for (_, monomial) in &value.terms {
            for factor in &monomial.factors {
                *self.uses.entry(factor.node).or_default() += 1;
                if !may_expand || is_power(monomial, factor) {
                    self.pinned.insert(factor.node);
                }
            }
        }
    }

    pub fn expanded(&mut self, graph: &mut Graph, value: &Polynomial) -> Polynomial {
        let expanded = self.polynomial(graph, value, 0);
        if expanded == *value { expanded } else { graph.store.collect(&expanded) }
    }

    fn polynomial(&mut self, graph: &mut Graph, value: &Polynomial, depth: usize) -> Polynomial {
        let terms = value.terms.iter().map(|(scale, monomial)| self.monomial(graph, monomial, depth).scaled(scale));
        terms.collect::<Vec<_>>().into_iter().sum()
    }

    fn monomial(&mut self, graph: &mut Graph, monomial: &Monomial, depth: usize) -> Polynomial {
        let candidates = if depth < MOST_DEPTH && monomial.factors.len() <= EXACT { monomial.factors.len() } else { 0 };
        for position in 0..candidates {
            if let Some(expanded) = self.expansion(graph, monomial, position) {
                return self.polynomial(graph, &expanded, depth + 1);
            }
        }
        Polynomial::term(1.into(), monomial.clone())
    }

    fn expansion(&mut self, graph: &mut Graph, monomial: &Monomial, position: usize) -> Option<Polynomial> {
        let factor = &monomial.factors[position];
        let node = graph.store[factor.node].clone();
        let body = &linear_form(graph, factor.node)
            .filter(|body| body.terms.len() <= MOST_TERMS && !is_power(monomial, factor))?;
        let is_contracted = monomial.summed.iter().any(|variable| factor.mentions(variable));
        let is_read_in_part = graph.volume(&factor.variables()) < graph.entries(factor.node);
        if !is_contracted && !is_read_in_part {
            return None;
        }
        let is_whole = factor.indices.iter().all(|index| as_variable(index).is_some());
        let is_convolution =
            |(_, term): &(_, Monomial)| convolved(graph, &node.axes, &term.summed, &term.factors).is_some();
        if is_whole && is_small_product(graph, monomial, body) && !body.terms.iter().any(is_convolution) {
            return Some(graph.store.collect(&graph.store.expand(monomial, position, body)));
        }
        if node.axes.len() < 2 || self.pinned.contains(&factor.node) {
            return None;
        }
        let network = Network::new(graph, monomial);
        let is_pointwise = body.terms.iter().all(|(_, term)| term.summed.is_empty());
        let is_dense = !body.factors().any(|factor| graph.is_guard(factor));
        let is_fused = is_pointwise && is_dense && network.is_flat();
        let uses = self.uses.get(&factor.node).map_or(1.0, |&uses| uses as f64);
        let mut keeping = term_cost(graph, monomial)? + making(graph, factor.node)? / uses;
        let mut bodies = vec![body.clone()];
        // A bracket may be worth opening only together with the large ones inside it.
        let is_large =
            |graph: &Graph, id| !self.pinned.contains(&id) && graph.entries(id) >= graph.entries(factor.node);
        let (deep, inner) = opened(graph, body, is_large);
        let mut extras = vec![0.0];
        if !inner.is_empty() {
            extras[0] = inner.into_iter().map(|id| making(graph, id)).sum::<Option<f64>>()? / uses;
            keeping += extras[0];
            bodies.push(deep);
            extras.push(0.0);
        }
        let mut best = (MARGIN * keeping, None);
        let skips_first = is_fused && body.factors().any(|inner| inner.indices.len() >= node.axes.len());
        for (body, extra) in bodies.iter().zip(extras).skip(usize::from(skips_first)) {
            let expanded = graph.store.collect(&graph.store.expand(monomial, position, body));
            if let Some(cost) = cost(graph, &expanded).filter(|cost| cost + extra < best.0) {
                best = (cost + extra, Some(expanded));
            }
        }
        self.pinned.extend((best.1.is_none() && !skips_first).then_some(factor.node));
        best.1
    }
}

/// The value with the chosen brackets in it multiplied out, while it stays short; and those brackets.
pub fn opened(
    graph: &mut Graph,
    value: &Polynomial,
    is_chosen: impl Fn(&Graph, NodeId) -> bool,
) -> (Polynomial, Vec<NodeId>) {
    let (mut value, mut brackets) = (value.clone(), Vec::new());
    for _ in 0..MOST_DEPTH {
        let (mut wider, mut found) = (Polynomial::default(), Vec::new());
        for (scale, monomial) in &value.terms {
            let body = |factor: &Factor| graph.store[factor.node].body().filter(|body| body.terms.len() <= MOST_TERMS);
            let is_open = |factor: &Factor| {
                body(factor).is_some() && !is_power(monomial, factor) && is_chosen(graph, factor.node)
            };
            let Some(position) = monomial.factors.iter().position(is_open) else {
                wider.terms.push((scale.clone(), monomial.clone()));
                continue;
            };
            found.push(monomial.factors[position].node);
            let terms = body(&monomial.factors[position]).map(|body| graph.store.expand(monomial, position, body));
            wider.terms.extend(terms.into_iter().flat_map(|terms| terms.scaled(scale).terms));
        }
        if found.is_empty() || wider.terms.len() > 2 * MOST_TERMS {
            break;
        }
        value = graph.store.collect(&wider);
        brackets.extend(found);
    }
    brackets.sort();
    brackets.dedup();
    (value, brackets)
}

/// The value of a bracket, or of a real or an imaginary part, as a sum of products.
fn linear_form(graph: &mut Graph, id: NodeId) -> Option<Polynomial> {
    let node = graph.store[id].clone();
    if let Operation::Scalar(part @ (Primitive::Real | Primitive::Imag)) = node.operation {
        // Both halves of it are worth having only if they fall into smaller factors.
        let is_spread = node.operands[0].value.factors().all(|factor| factor.variables().len() < node.axes.len());
        return is_spread.then(|| graph.store.scalar(part, &[node.operands[0].value.clone()]));
    }
    node.body().cloned()
}

/// What it costs to compute a bracket from the nodes that it reads.
fn making(graph: &mut Graph, id: NodeId) -> Option<f64> {
    let node = graph.store[id].clone();
    // Memory is read before it is written.
    let writing = 2.0 * TRAFFIC * graph.entries(id) * if node.is_real() { 1.0 } else { 2.0 };
    let whole = cost(graph, &node.operands.first()?.value)? + writing;
    let largest = node.children().map(|child| graph.entries(child)).fold(0.0, f64::max);
    Some(if graph.is_constant(id) { order::hoisted(whole, graph.entries(id), largest) } else { whole })
}

/// Multiplying out a square would cancel catastrophically where it is small.
fn is_power(monomial: &Monomial, factor: &Factor) -> bool {
    let is_twin = |other: &&Factor| other.node == factor.node && other.indices == factor.indices;
    !is_linear(factor) || monomial.factors.iter().filter(is_twin).count() > 1
}

/// A product of a few inputs, such as `D = C * C'`, is always opened: then networks that have it by name and networks
/// that have its factors are alike. The search finds it again if it is worth having.
fn is_small_product(graph: &Graph, monomial: &Monomial, body: &Polynomial) -> bool {
    let [(_, product)] = &body.terms[..] else { return false };
    let is_input = |factor: &Factor| matches!(graph.store[factor.node].operation, Operation::Input(_));
    product.factors.len() <= 3
        && product.factors.len() + monomial.factors.len() <= EXACT
        && product.factors.iter().all(is_input)
        && !monomial.factors.iter().any(|factor| graph.is_guard(factor))
}

fn cost(graph: &mut Graph, value: &Polynomial) -> Option<f64> {
    value.terms.iter().map(|(_, monomial)| term_cost(graph, monomial)).sum()
}

fn term_cost(graph: &mut Graph, monomial: &Monomial) -> Option<f64> {
    let network = Network::new(graph, monomial);
    let whole = order::cost(graph, &network)?;
    Some(stages::points(graph, monomial).map_or(whole, |points| whole.min(STAGED * points)))
}
