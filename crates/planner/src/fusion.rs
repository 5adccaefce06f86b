//! Which pointwise nodes are computed inside the loops that read them, and never stored.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Index, NodeId, Operand, Operation, Part, Polynomial};
use combdiff_language::Primitive;
use num_traits::Signed;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Purpose;
use crate::arrange::Recipes;
use crate::graph::{Graph, variables_of};

/// Of nodes inside one another in one expression.
const MOST_DEPTH: usize = 12;
/// How often one node may be written out.
const MOST_COPIES: usize = 16;
/// A sum with more terms is stored.
pub const MOST_TERMS: usize = 48;
/// The factors of a node that costs less to compute again than to store.
const CHEAP_FACTORS: usize = 4;

pub struct Fusion {
    pub inlined: FxHashSet<NodeId>,
    /// The nodes that are read in one place only.
    pub read_once: FxHashSet<NodeId>,
}

/// Where a node is read.
#[derive(Clone, Copy)]
struct Place {
    /// Which loop it is.
    step: usize,
    /// How many points that loop has.
    volume: f64,
    depth: usize,
    copies: usize,
    is_constant: bool,
}

#[derive(Default)]
struct Readers(FxHashMap<NodeId, Vec<(Place, Vec<Index>)>>);

impl Readers {
    fn add(&mut self, value: &Polynomial, place: Place) {
        value.factors().for_each(|factor| self.read(factor.node, &factor.indices, place));
    }

    fn read(&mut self, node: NodeId, indices: &[Index], place: Place) {
        self.0.entry(node).or_default().push((place, indices.to_vec()));
        for part in indices.iter().flat_map(Index::parts) {
            if let Part::Lookup(node, inner) = part {
                self.read(*node, inner, place);
            }
        }
    }
}

pub fn fuse(graph: &Graph, recipes: &Recipes, outputs: &[Output]) -> Fusion {
    let mut fusion = Fusion { inlined: FxHashSet::default(), read_once: FxHashSet::default() };
    let mut readers = Readers::default();
    let mut steps = 0;
    let mut new_place = |volume: f64, is_constant: bool| {
        steps += 1;
        Place { step: steps, volume, depth: 0, copies: 1, is_constant }
    };
    for output in outputs {
        readers.add(&output.value, new_place(graph.volume(&output.axes), false));
    }
    for &id in recipes.order.iter().rev() {
        let (node, operands) = (&graph.store[id], &recipes.operands[&id]);
        let reads = readers.0.remove(&id).unwrap_or_default();
        if reads.len() == 1 {
            fusion.read_once.insert(id);
        }
        if let Some(place) = inner_place(graph, id, operands, &reads) {
            fusion.inlined.insert(id);
            operands.iter().for_each(|operand| readers.add(&operand.value, place));
            continue;
        }
        let shared = new_place(graph.entries(id), graph.is_constant(id));
        for operand in operands {
            let summed = operand.value.terms.first().map_or(1.0, |(_, monomial)| graph.volume(&monomial.summed));
            let place =
                if is_pointwise(&node.operation, operands) { shared } else { new_place(0.0, shared.is_constant) };
            readers
                .add(&operand.value, Place { volume: shared.volume * summed * graph.volume(&operand.locals), ..place });
        }
    }
    fusion
}

/// Where the node's operands are read, if it is to be inlined.
fn inner_place(graph: &Graph, id: NodeId, operands: &[Operand], reads: &[(Place, Vec<Index>)]) -> Option<Place> {
    let node = &graph.store[id];
    let (first, indices) =
        reads.first().filter(|_| is_pointwise(&node.operation, operands) && !graph.stored.contains(&id))?;
    let depth = reads.iter().map(|(place, _)| place.depth + 1).max()?;
    let copies = reads.iter().map(|(place, _)| place.copies).sum();
    let volume = reads.iter().map(|(place, _)| place.volume).fold(0.0, f64::max);
    let is_one_place = reads.iter().all(|(place, other)| place.step == first.step && other == indices);
    // A node that several loops compute must not take its operands along into each.
    let volume_inside = if is_one_place { volume } else { f64::INFINITY };
    let place = Place { volume: volume_inside, depth, copies, ..*first };
    if node.is_guard() {
        return Some(place);
    }
    let terms: usize = operands.iter().map(|operand| operand.value.terms.len()).sum();
    if depth > MOST_DEPTH || copies > MOST_COPIES || terms > MOST_TERMS {
        return None;
    }
    let factors: Vec<&Factor> = operands.iter().flat_map(|operand| operand.value.factors()).collect();
    let is_spread = factors.iter().all(|factor| variables_of([*factor]).len() < node.axes.len());
    let is_cheap = matches!(node.operation, Operation::Sum | Operation::Scalar(Primitive::Real | Primitive::Imag))
        && factors.len() <= CHEAP_FACTORS
        && factors.iter().all(|factor| factor.exponent.is_integer() && factor.exponent.is_positive());
    let is_repeated = volume >= 1.5 * graph.entries(id);
    let keeps_name = graph.request.purpose == Purpose::Code && node.is_defined();
    // Reading the one tensor that it is made from costs no more than reading it.
    let mut tensors =
        factors.iter().filter(|factor| !factor.indices.is_empty()).map(|factor| (factor.node, &factor.indices));
    let is_one_read = tensors.next().is_some_and(|first| tensors.all(|other| other == first));
    let is_narrowing = node.is_real() && factors.iter().any(|factor| !graph.store[factor.node].is_real());
    if is_cheap
        && !is_repeated
        && (is_spread || (is_one_read && !is_narrowing && !keeps_name && !graph.is_constant(id)))
    {
        return Some(place);
    }
    let is_hoisted = graph.is_constant(id) && !first.is_constant;
    (is_one_place && !is_repeated && !is_hoisted && !keeps_name).then_some(place)
}

fn is_pointwise(operation: &Operation, operands: &[Operand]) -> bool {
    let is_plain = |operand: &Operand| {
        operand.locals.is_empty() && operand.value.terms.iter().all(|(_, monomial)| monomial.summed.is_empty())
    };
    matches!(operation, Operation::Sum | Operation::Scalar(_) | Operation::Compare { .. })
        && operands.iter().all(is_plain)
}
