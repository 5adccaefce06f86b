//! Networks that are written differently may come to the same last step. That step is then taken once.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{NodeId, Operation, Polynomial, Substitution, Variable};
use rustc_hash::FxHashMap;

use super::Recipes;
use crate::graph::{Graph, is_linear};
use crate::prepare::reachable;

/// Steps on the same tensors that a new one is compared with.
const MOST_ALIKE: usize = 8;

pub fn merge(graph: &mut Graph, recipes: &mut Recipes, outputs: &[Output]) {
    // The nodes that equal a multiple of another's entry.
    let mut aliases: FxHashMap<NodeId, Polynomial> = FxHashMap::default();
    // The nodes that have been seen, by the nodes that their one term reads.
    let mut earlier: FxHashMap<Vec<NodeId>, Vec<NodeId>> = FxHashMap::default();
    for id in recipes.order.clone() {
        let Some(operands) = recipes.operands.get_mut(&id).filter(|_| graph.store[id].operation == Operation::Sum)
        else {
            continue;
        };
        let value = replaced(graph, &operands[0].value, &aliases);
        operands[0].value = value.clone();
        if value.as_factor().is_some_and(|(_, factor)| is_linear(factor) && !graph.is_guard(factor)) {
            aliases.insert(id, value);
        } else if let [(_, monomial)] = &value.terms[..] {
            let mut read: Vec<NodeId> = monomial.factors.iter().map(|factor| factor.node).collect();
            read.sort();
            let alike = earlier.entry(read).or_default();
            match alike.iter().find_map(|&other| in_terms_of(graph, &value, other, &recipes.operands[&other][0].value))
            {
                Some(alias) => {
                    recipes.operands.entry(id).and_modify(|operands| operands[0].value = alias.clone());
                    aliases.insert(id, alias);
                }
                None => alike.extend((alike.len() < MOST_ALIKE).then_some(id)),
            }
        }
    }
    let needed = reachable(&recipes.operands, outputs);
    recipes.order.retain(|id| needed.contains(id));
    recipes.operands.retain(|id, _| needed.contains(id));
}

/// The value as a multiple of the node `other`, which is computed as `recipe`.
fn in_terms_of(graph: &mut Graph, value: &Polynomial, other: NodeId, recipe: &Polynomial) -> Option<Polynomial> {
    let (known, wanted) = (graph.store.grouped(recipe), graph.store.grouped(value));
    let ((known_scale, known), (scale, wanted)) = (known.as_factor()?, wanted.as_factor()?);
    let (axes, variables) = (&graph.store[other].axes, known.variables());
    let is_permuted = variables.len() == axes.len() && Variable::indices(&variables) == known.indices;
    if known.node != wanted.node || !is_permuted || known.exponent != wanted.exponent {
        return None;
    }
    let entry = graph.store.whole(other).substitute(&Substitution::new(&variables, &wanted.indices));
    let entry = Polynomial::from(entry).scaled(&known_scale.inverse()?);
    Some(if known.conjugate == wanted.conjugate { entry } else { graph.store.conjugate(&entry) }.scaled(scale))
}

/// A node that is known to be real stays, since what reads it may rely on that.
fn replaced(graph: &Graph, value: &Polynomial, aliases: &FxHashMap<NodeId, Polynomial>) -> Polynomial {
    let mut value = value.clone();
    for (coefficient, monomial) in &mut value.terms {
        for factor in monomial.factors.iter_mut().filter(|factor| is_linear(factor)) {
            let node = &graph.store[factor.node];
            let Some(alias) =
                aliases.get(&factor.node).filter(|alias| !node.is_real() || graph.store.is_plainly_real(alias))
            else {
                continue;
            };
            let alias = alias.substitute(&Substitution::new(&node.axes, &factor.indices));
            let alias = if factor.conjugate { graph.store.conjugate(&alias) } else { alias };
            if let Some((scale, entry)) = alias.as_factor() {
                (*coefficient, *factor) = (&*coefficient * scale, entry.clone());
            }
        }
    }
    value
}
