//! Decides which nodes get a name, and what else must be known of each before it is written.

use super::spectra::usual_name;
use super::{Notation, Writer, pieces};
use crate::Output;
use crate::normal::{Factor, Node, NodeId, Operand, Operation, Polynomial, Variable};
use combdiff_language::{self as language};
use num_rational::Rational64;
use num_traits::One;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// A part with a name of its own in the program is defined apart from this length on, and any part from the second.
const LONG_WITH_A_HINT: usize = 14;

const LONG: usize = 60;
/// Up to this length, a part of a function on a spectrum reads better in place than as a function of its own.
const SHORT_FUNCTION: usize = 6;

#[derive(Default)]
pub(super) struct Naming {
    /// The name of a node, and the power of it that the name stands for.
    pub named: FxHashMap<NodeId, (String, Rational64)>,
    /// The named nodes, by the symbols that must be in scope where they are defined.
    pub by_scope: Vec<(NodeId, BTreeSet<language::Variable>)>,
    /// For a part of a decomposition that is defined with the others, the names of them all.
    pub tuples: FxHashMap<NodeId, Vec<String>>,
    /// Nodes that are printed with complex parts, though they may be real.
    complex: FxHashSet<NodeId>,
    /// Nodes that only a guard keeps finite, so that they are written entry by entry.
    pub lazy: FxHashSet<NodeId>,
    /// Definitions that state their own ranges, and so do not tell the range of an index on them.
    pub opaque: FxHashSet<NodeId>,
    pub in_scope: Vec<language::Variable>,
}

#[derive(Default)]
struct Mentions {
    exponents: Vec<Rational64>,
    is_unguarded: bool,
    /// Whether a value that could be in matrix notation reads it.
    is_in_a_matrix: bool,
}

impl Writer<'_> {
    pub(super) fn looks_complex(&self, value: &Polynomial) -> bool {
        value.terms.iter().any(|term| !term.0.is_real())
            || value.factors().any(|factor| self.naming.complex.contains(&factor.node))
    }

    /// `is_whole` tells whether the value is written as a tensor, and not entry by entry.
    fn count_mentions(
        &mut self,
        value: &Polynomial,
        axes: &[Variable],
        (is_guarded, is_whole): (bool, bool),
        mentions: &mut FxHashMap<NodeId, Mentions>,
    ) {
        let is_matrix = self.notation == Notation::Auto
            && is_whole
            && !axes.is_empty()
            && pieces::fits_matrices(self.store, value, axes);
        self.names.leave_to_indices(axes.iter().chain(value.terms.iter().flat_map(|term| &term.1.summed)));
        for (_, monomial) in &value.terms {
            let has_guard = monomial.factors.iter().any(|factor| self.store[factor.node].is_guard());
            for factor in &monomial.factors {
                for (position, id) in factor.nodes().into_iter().enumerate() {
                    let entry = mentions.entry(id).or_default();
                    entry.exponents.push(if position == 0 { factor.exponent } else { Rational64::one() });
                    entry.is_unguarded |= !is_guarded && !has_guard;
                    entry.is_in_a_matrix |= is_matrix;
                }
            }
        }
    }

    pub(super) fn lay_out(&mut self) {
        let (formula, store) = (self.formula, self.store);
        let outputs: Vec<&Output> =
            formula.outputs.iter().chain(formula.definitions.iter().map(|pair| &pair.1)).collect();
        let mut mentions: FxHashMap<NodeId, Mentions> = FxHashMap::default();
        outputs
            .iter()
            .for_each(|output| self.count_mentions(&output.value, &output.axes, (false, true), &mut mentions));
        let mut nodes = store.reachable(outputs.iter().map(|output| &output.value));
        for id in nodes.iter().rev() {
            let Some(found) = mentions.get(id) else { continue };
            let is_guarded = !found.is_unguarded;
            let is_whole = found.is_in_a_matrix || found.exponents.len() > 1 || store[*id].is_defined();
            for operand in printed_operands(&store[*id]) {
                let axes = if operand.locals.is_empty() { &store[*id].axes } else { &operand.locals };
                self.count_mentions(
                    &operand.value,
                    axes,
                    (is_guarded, is_whole || !operand.locals.is_empty()),
                    &mut mentions,
                );
            }
        }
        nodes.retain(|id| mentions.contains_key(id));

        let mut lengths: FxHashMap<NodeId, usize> = FxHashMap::default();
        let mut symbols: FxHashMap<NodeId, BTreeSet<language::Variable>> = FxHashMap::default();
        let inputs: FxHashSet<&language::Variable> = formula.inputs.iter().map(|input| &input.variable).collect();
        let in_functions = self.parts_of_functions(&nodes);
        let (mut chosen, decompositions) = (Vec::new(), self.decompositions(&nodes));
        for id in nodes {
            let (node, found) = (&store[id], &mentions[&id]);
            let values = || printed_operands(node).iter().map(|operand| &operand.value);
            let children: Vec<NodeId> = values().flat_map(Polynomial::factors).flat_map(Factor::nodes).collect();
            let mut needed: BTreeSet<language::Variable> =
                children.iter().flat_map(|child| symbols[child].iter().cloned()).collect();
            match &node.operation {
                Operation::Input(variable)
                    if !inputs.contains(variable) && !formula.definitions.iter().any(|pair| pair.0 == *variable) =>
                {
                    needed.extend([variable.clone()])
                }
                Operation::Region(region) => needed.retain(|symbol| {
                    !region.symbols().any(|own| store[own].operation == Operation::Input(symbol.clone()))
                }),
                _ => {}
            }
            let is_complex = match &node.operation {
                Operation::Input(_) | Operation::Call { .. } => !node.is_real(),
                Operation::Scalar(primitive) if primitive.row().gives_real() => false,
                Operation::Matrix(function) if function.row().gives == combdiff_operations::Gives::RealNumber => false,
                Operation::Part(..) if node.own_axes() == 1 => false,
                Operation::Reduce(reduction) | Operation::Weights(reduction) if !reduction.row().takes_complex => false,
                Operation::Compare { .. } | Operation::Region(_) | Operation::Coincide => false,
                _ => values().any(|value| self.looks_complex(value)),
            };
            self.naming.complex.extend(is_complex.then_some(id));
            self.naming.lazy.extend((!found.is_unguarded && node.partial).then_some(id));
            let numbers = values()
                .flat_map(|value| &value.terms)
                .filter(|(scale, m)| m.factors.is_empty() || !(scale.is_one() || (-scale).is_one()))
                .count();
            let length = children.iter().map(|child| lengths[child]).sum::<usize>()
                + numbers
                + usize::from(node.body().is_none());
            let is_named = decompositions.iter().flatten().any(|part| *part == Some(id))
                || (self.deserves_a_name(id, found, length)
                    && !(length <= SHORT_FUNCTION && in_functions.contains(&id)));
            lengths.insert(id, if is_named { 1 } else { length });
            if is_named {
                chosen.push(id);
                self.naming.by_scope.push((id, needed.clone()));
            }
            symbols.insert(id, needed);
        }
        self.naming.by_scope.sort_by_key(|(id, _)| !matches!(store[*id].operation, Operation::Named(..)));
        chosen.sort_by_key(|&id| (!store[id].is_defined(), store[id].name.is_none()));
        for id in chosen {
            let name = match usable_name(&store[id], &mentions[&id]) {
                Some((text, exponent)) => {
                    self.names.hide(text);
                    (self.names.claim(text), exponent)
                }
                None if let Operation::Part(decomposition, position) = store[id].operation => {
                    (self.names.claim(usual_name(decomposition, position)), Rational64::one())
                }
                None => {
                    // A length is named, and not its square.
                    let denominators = || mentions[&id].exponents.iter().map(|exponent| *exponent.denom());
                    let is_square = matches!(store[id].body().map(|body| &body.terms[..]), Some([(scale, sum)]) if scale.is_one() && sum.factors.iter().all(|factor| factor.exponent == 2.into() && store[factor.node].is_real()));
                    let is_root = denominators().max() == Some(2) && (is_square || denominators().all(|own| own == 2));
                    let letters = ["csth", "uvwyz", "MGKBE", "ETS"][store[id].axes.len().min(3)];
                    (self.names.invent(letters), Rational64::new(1, if is_root { 2 } else { 1 }))
                }
            };
            self.naming.named.insert(id, name);
        }
        decompositions.iter().for_each(|parts| self.name_together(parts));
    }

    fn deserves_a_name(&self, id: NodeId, mentions: &Mentions, length: usize) -> bool {
        let (node, count) = (&self.store[id], mentions.exponents.len());
        let has_name = usable_name(node, mentions).is_some();
        if let Operation::Named(..) = node.operation {
            return true;
        }
        if node.operands.is_empty()
            || node.is_guard()
            || node.operation == Operation::Coincide
            || (!node.is_defined() && length <= 3 && self.store.constant_node(id).is_some())
        {
            return false;
        }
        if matches!(node.operation, Operation::Region(_))
            || (node.is_defined() && has_name)
            || length > LONG
            || (has_name && length > LONG_WITH_A_HINT)
        {
            return true;
        }
        let is_early = self.naming.lazy.contains(&id) && node.axes.is_empty();
        let is_deriv = matches!(node.operation, Operation::Deriv(_)) && length <= 2;
        // A tensor that needs indices gets a name, so that what reads it can do without.
        let needs_indices = || match &node.operation {
            Operation::Sum | Operation::Scalar(_) => !node.operands.iter().all(|operand| {
                operand.value.free_variables().is_empty()
                    || pieces::fits_matrices(self.store, &operand.value, &node.axes)
            }),
            Operation::Reduce(_) | Operation::Weights(_) if self.is_along_a_matrix(id) => false,
            _ => self.written_axes(id) < node.axes.len(),
        };
        let has_contraction =
            || node.operands.iter().flat_map(|operand| &operand.value.terms).any(|term| !term.1.summed.is_empty());
        let frees_a_matrix = mentions.is_in_a_matrix
            && !node.axes.is_empty()
            && needs_indices()
            && (has_contraction()
                || length > 4
                || (node.axes.len() == 2 && node.body().is_some_and(|body| body.terms.len() > 1)));
        !is_early && !is_deriv && (frees_a_matrix || (count - 1) * length > count || (count > 1 && has_contraction()))
    }
}

fn printed_operands(node: &Node) -> &[Operand] {
    if let Operation::Region(region) = &node.operation { &node.operands[..region.printed()] } else { &node.operands }
}

/// A name for a power of the node serves if every mention is a whole power of that.
fn usable_name<'a>(node: &'a Node, mentions: &Mentions) -> Option<(&'a str, Rational64)> {
    let name = node.name.as_ref()?;
    let serves =
        name.exponent.is_one() || mentions.exponents.iter().all(|exponent| (exponent / name.exponent).is_integer());
    serves.then_some((&name.text, name.exponent))
}
