//! Terms that differ only in a large constant become one, and that constant takes the symmetry of what it multiplies.
//!
//! So `2 g(p,q,r,s) - g(p,r,q,s)` against `D(r,s)` is one tensor with all eight symmetries, the same in the value and
//! in the gradient, and `x' * A * x` reads only the symmetric part of `A`.

use combdiff_calculus::normal::{Factor, Group, Monomial, NodeId, Polynomial, Substitution, Variable, as_variable};
use combdiff_language::{Number, Primitive};

use super::expand::opened;
use crate::graph::{Graph, is_linear, network, variables_of};
use crate::order::EXACT;

/// Of an average over a group.
const MOST_TERMS: usize = 64;

/// `Σ constant · rest` over the variables that the two share.
struct Split {
    /// One factor, whose indices are distinct variables.
    rest: Factor,
    /// Its indices that are summed.
    summed: Vec<Variable>,
    constant: Polynomial,
    /// The terms that it stands for.
    original: Polynomial,
}

pub fn merged(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    let mut splits: Vec<Split> = Vec::new();
    let mut result = Polynomial::default();
    let mut by_node = rustc_hash::FxHashMap::<_, Vec<usize>>::default();
    for (coefficient, monomial) in &value.terms {
        let Some(new) = split(graph, coefficient, monomial) else {
            result.terms.push((coefficient.clone(), monomial.clone()));
            continue;
        };
        let alike = by_node.entry(new.rest.node).or_default();
        match alike.iter().find_map(|&position| Some((position, renaming(&new, &splits[position])?))) {
            Some((position, renaming)) => {
                splits[position].constant.terms.extend(new.constant.substitute(&renaming).terms);
                splits[position].original.terms.extend(new.original.terms);
            }
            None => {
                alike.push(splits.len());
                splits.push(new);
            }
        }
    }
    splits.into_iter().fold(result, |all, split| all.plus(joined(graph, split)))
}

/// A value with the same real or imaginary part, in which only that part of a constant is left: `real(x' * A * x)`
/// reads the Hermitian part of `A`, as its gradient does.
pub fn part(graph: &mut Graph, part: Primitive, value: &Polynomial) -> Option<Polynomial> {
    value.as_factor()?;
    let (whole, _) =
        opened(graph, value, |graph, id| value.factors().any(|factor| factor.node == id) && !graph.is_constant(id));
    whole.terms.iter().find(|(coefficient, monomial)| split(graph, coefficient, monomial).is_some())?;
    let mirror = graph.store.conjugate(&whole).scaled(&Number::from(if part == Primitive::Real { 1 } else { -1 }));
    let average = graph.store.collect(&whole.clone().plus(mirror).scaled(&Number::ratio(1, 2)));
    let joined = merged(graph, &average);
    (joined.terms.len() <= whole.terms.len()).then(|| graph.store.grouped(&joined))
}

/// Applies where one constant is larger than every other factor.
fn split(graph: &mut Graph, coefficient: &Number, monomial: &Monomial) -> Option<Split> {
    let entries = |factor: &Factor| (graph.entries(factor.node), factor.indices.len());
    let is_dominant = |&position: &usize| {
        let (factor, others) = (&monomial.factors[position], monomial.without_factor(position));
        let is_lone = factor.indices.iter().all(|index| as_variable(index).is_some());
        graph.is_constant_factor(factor)
            && (is_lone && is_linear(factor) && factor.indices.len() >= 2)
            && factor.variables().len() == factor.indices.len()
            && others.factors.iter().all(|other| entries(other) < entries(factor) && !graph.is_guard(other))
            && !others.factors.iter().all(|other| graph.is_constant_factor(other))
    };
    let is_modest = !monomial.summed.is_empty() && monomial.factors.len() <= EXACT;
    let position = (0..monomial.factors.len()).filter(|_| is_modest).find(is_dominant)?;
    let (summed, mut others) = graph.store.with_fresh_sums(monomial);
    let constant = others.remove(position);
    let (shared, private): (Vec<Variable>, Vec<Variable>) = summed.into_iter().partition(|v| constant.mentions(v));
    let mentioned = variables_of(&others);
    if shared.is_empty() || !shared.iter().all(|variable| mentioned.contains(variable)) {
        return None;
    }
    let rest = graph.lifted(&private, &others);
    let (scale, rest) = rest.as_factor()?;
    // A Hermitian rest is written without its conjugate, so that it is seen to be the same.
    let cosets = &graph.store[rest.node].group.cosets;
    let rest = &match cosets.iter().find(|coset| rest.conjugate && coset.conjugate && !coset.negate) {
        Some(coset) => Factor { indices: coset.image(&rest.indices), conjugate: false, ..*rest },
        None => rest.clone(),
    };
    let is_plain = rest.indices.iter().all(|index| as_variable(index).is_some())
        && rest.variables().len() == rest.indices.len()
        && shared.iter().all(|variable| rest.mentions(variable));
    let constant = Polynomial::from(constant).scaled(&(coefficient * scale));
    let original = Polynomial::term(coefficient.clone(), monomial.clone());
    (is_plain && is_linear(rest)).then(|| Split { rest: rest.clone(), summed: shared, constant, original })
}

/// The summed variables of `new` as those of `old`, if the rest is then the same and the constants have one shape.
fn renaming(new: &Split, old: &Split) -> Option<Substitution> {
    let in_order = |split: &Split| -> Vec<Variable> {
        split.rest.variables().into_iter().filter(|variable| split.summed.contains(variable)).collect()
    };
    let (from, into) = (in_order(new), in_order(old));
    let renaming = Substitution::renaming(&from, &into);
    let is_alike = from.iter().map(|v| &v.domain).eq(into.iter().map(|v| &v.domain))
        && new.rest.substitute(&renaming) == old.rest
        && new.constant.substitute(&renaming).free_variables() == old.constant.free_variables();
    is_alike.then_some(renaming)
}

fn joined(graph: &mut Graph, Split { rest, summed, constant, original }: Split) -> Polynomial {
    let node = graph.store[rest.node].clone();
    let axes = rest.variables();
    let is_free = |axis: usize| !summed.contains(&axes[axis]);
    let elements = node.group.generators.iter().chain(&node.group.cosets).filter(|symmetry| {
        let keeps_free = |order: Vec<usize>| (0..axes.len()).all(|axis| !is_free(axis) || order[axis] == axis);
        !symmetry.conjugate && symmetry.permutation().is_some_and(keeps_free)
    });
    let group = Group::generated_by(&elements.cloned().collect::<Vec<_>>(), axes.len(), true);
    let is_pointwise = |graph: &Graph, id: NodeId| {
        let body = graph.store[id].body();
        body.is_some_and(|body| body.terms.iter().all(|(_, monomial)| monomial.summed.is_empty()))
    };
    let written = graph.store.collect(&constant);
    let (plain, _) = opened(graph, &written, is_pointwise);
    let averaged = graph.store.project(&plain, &axes, &group, MOST_TERMS).unwrap_or_else(|| plain.clone());
    if original.terms.len() == 1 && graph.store.are_equal(&averaged, &plain) {
        return original;
    }
    let mut result = graph.store.grouped(&averaged).times(&network(&[], &[rest])).summed_over(&summed);
    if let (Some(body), [(scale, monomial)]) = (node.body(), &result.terms[..]) {
        result = graph.store.expand(monomial, monomial.factors.len() - 1, body).scaled(scale);
    }
    graph.store.collect(&result)
}
