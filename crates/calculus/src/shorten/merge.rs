//! Multiplies sums out where like terms then merge and the result is shorter, and nowhere else.

use combdiff_language::{Number, Symmetry};
use num_traits::One;
use rustc_hash::FxHashSet;

use super::identities::{common_denominators, tidy};
use super::rewrite::Uses;
use super::{factor, factor_length};
use crate::normal::{Factor, Monomial, NodeId, Operation, Polynomial, Store, Variable};

/// Terms that one trial may add.
const MOST_TERMS: usize = 48;
/// A longer network stays in its steps.
const MOST_FACTORS: usize = 32;
/// Mentions of sums that one trial may follow.
const MOST_EXPANSIONS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    OneLevel,
    Unnamed,
    Definitions,
}

pub(super) fn merge(store: &mut Store, value: &Polynomial, uses: &Uses) -> Polynomial {
    let inlined = inline(store, value, uses);
    let mut best = tidy(store, inlined);
    let mut tried: Vec<Polynomial> = Vec::new();
    let mut fewest_terms = usize::MAX;
    for reach in [Reach::Unnamed, Reach::OneLevel, Reach::Definitions] {
        let Some(expanded) = multiplied_out(store, &best, reach, uses).filter(|expanded| !tried.contains(expanded))
        else {
            continue;
        };
        // The user's names give way only to a merge that cannot be had with them.
        let most_terms = if reach == Reach::Definitions { fewest_terms.min(expanded.terms.len()) } else { usize::MAX };
        fewest_terms = fewest_terms.min(adopt(store, &mut best, &expanded, most_terms, uses));
        tried.push(expanded);
    }
    for expanded in common_denominators(store, &best.clone()) {
        adopt(store, &mut best, &expanded, usize::MAX, uses);
    }
    best
}

/// Takes the expansion if something in it merges, to fewer than `most_terms` and a shorter result. Gives its terms.
fn adopt(store: &mut Store, best: &mut Polynomial, expanded: &Polynomial, most_terms: usize, uses: &Uses) -> usize {
    let collected = store.collect(expanded);
    let merged = tidy(store, collected);
    let terms = merged.terms.len();
    let has_merged = terms < expanded.terms.len()
        || count_deltas(store, &merged) < count_deltas(store, expanded)
        || count_deltas(store, &merged) > count_deltas(store, best)
        || (merged.factors().count() < expanded.factors().count() && terms <= best.terms.len());
    if has_merged && terms < most_terms && length(store, &merged, uses) < length(store, best, uses) {
        *best = merged;
    }
    terms
}

fn count_deltas(store: &Store, value: &Polynomial) -> usize {
    value.factors().filter(|factor| store[factor.node].operation == Operation::Zero).count()
}

/// A product that has no name, and is used once or is tiny, joins the network that uses it.
pub(super) fn inline(store: &mut Store, value: &Polynomial, uses: &Uses) -> Polynomial {
    let (mut result, mut changed) = (Polynomial::default(), false);
    let mut pending: Vec<_> = value.terms.iter().rev().cloned().collect();
    while let Some((coefficient, monomial)) = pending.pop() {
        let is_alone = monomial.factors.len() == 1;
        let joins = |factor: &Factor| {
            let node = &store[factor.node];
            let Some(body) = node.body().filter(|_| factor.exponent.is_one() && !node.is_defined()) else {
                return false;
            };
            let is_single_use = !uses.repeated.contains(&factor.node);
            match &body.terms[..] {
                [(_, only)] => {
                    let is_bracket = |inner: &Factor| {
                        inner.exponent.is_one() && store[inner.node].body().is_some() && !store[inner.node].is_defined()
                    };
                    let is_tiny = only.summed.is_empty()
                        && only.factors.len() + only.factors.iter().filter(|f| is_bracket(f)).count() <= 2;
                    (is_single_use || is_tiny || (is_alone && is_half_a_commutator(store, factor, value, uses)))
                        && only.factors.len() + monomial.factors.len() <= MOST_FACTORS
                }
                // The real part of a sum reads better than the sum of real parts.
                [_, _] if node.is_real() && !store.is_plainly_real(body) && !factor.indices.is_empty() => {
                    is_single_use
                        && factor.variables().iter().all(Variable::is_summed)
                        && monomial.factors.iter().filter(|other| !other.indices.is_empty()).count() == 1
                }
                terms => is_single_use && is_alone && monomial.summed.is_empty() && terms.len() <= MOST_TERMS,
            }
        };
        match monomial.factors.iter().position(joins) {
            Some(position) => {
                let body = &store[monomial.factors[position].node].operands[0].value;
                pending.extend(store.expand(&monomial, position, body).scaled(&coefficient).terms.into_iter().rev());
                changed = true;
            }
            None => result.terms.push((coefficient, monomial)),
        }
    }
    if changed { store.collect(&result) } else { result }
}

/// Whether the factor is `A * B` of two symmetric matrices, and all else that reads it is `-B * A` in this value.
fn is_half_a_commutator(store: &Store, factor: &Factor, value: &Polynomial, uses: &Uses) -> bool {
    let is_symmetric = |matrix: &Factor| {
        let swaps = |symmetry: &Symmetry| symmetry.permutation() == Some(vec![1, 0]);
        matrix.exponent.is_one() && store[matrix.node].group.generators.iter().any(swaps)
    };
    let product = &store[factor.node].operands[0].value.terms[0].1;
    let scales: Vec<&Number> = value
        .terms
        .iter()
        .filter(|term| term.1.factors.iter().any(|f| f.node == factor.node))
        .map(|term| &term.0)
        .collect();
    (product.factors.len(), product.summed.len(), factor.indices.len()) == (2, 1, 2)
        && product.factors.iter().all(is_symmetric)
        && matches!(scales[..], [first, second] if *first == -&second.conj())
        && !uses.shared.contains(&factor.node)
}

/// `None` if there is nothing to multiply out, or too much.
fn multiplied_out(store: &Store, value: &Polynomial, reach: Reach, uses: &Uses) -> Option<Polynomial> {
    let first_level: FxHashSet<NodeId> = value.factors().map(|factor| factor.node).collect();
    let opens = |monomial: &Monomial, factor: &Factor| {
        let node = &store[factor.node];
        let is_in_reach = match reach {
            Reach::OneLevel => first_level.contains(&factor.node) && !node.is_defined(),
            Reach::Unnamed => !node.is_defined(),
            Reach::Definitions => true,
        };
        // A sum that is multiplied by itself is a residual, which would cancel catastrophically.
        let is_residual =
            |terms| terms > 1 && monomial.factors.iter().filter(|other| other.node == factor.node).count() > 1;
        factor.exponent.is_one() && is_in_reach && node.body().is_some_and(|body| !is_residual(body.terms.len()))
    };
    let (mut result, mut expansions) = (Polynomial::default(), 0);
    if reach != Reach::OneLevel
        && uses.terms_within(value, reach == Reach::Definitions) > 2 * value.terms.len() + MOST_TERMS
    {
        return None;
    }
    let mut pending: Vec<_> = value.terms.iter().rev().cloned().collect();
    while let Some((coefficient, monomial)) = pending.pop() {
        // The outermost first, since what comes out of it may cancel an inner one.
        let open = (0..monomial.factors.len()).filter(|&n| opens(&monomial, &monomial.factors[n]));
        let Some(position) = open.max_by_key(|&n| monomial.factors[n].node) else {
            result.terms.push((coefficient, monomial));
            continue;
        };
        let body = &store[monomial.factors[position].node].operands[0].value;
        expansions += 1;
        let terms = pending.len() + result.terms.len() + body.terms.len();
        if terms > 2 * value.terms.len() + MOST_TERMS
            || expansions > value.terms.len() + MOST_EXPANSIONS
            || monomial.factors.len() > MOST_FACTORS
        {
            return None;
        }
        pending.extend(store.expand(&monomial, position, body).scaled(&coefficient).terms.into_iter().rev());
    }
    (expansions > 0).then_some(result)
}

/// The names and numbers in the factored value, and in the sums that nothing else reads.
fn length(store: &mut Store, value: &Polynomial, uses: &Uses) -> usize {
    let mut pending = vec![factor(store, value)];
    let (mut seen, mut total) = (FxHashSet::default(), 0);
    while let Some(value) = pending.pop().filter(|_| seen.len() < MOST_EXPANSIONS) {
        // In a bracket, the identity is written `I`.
        let is_inner = !seen.is_empty();
        for (coefficient, monomial) in &value.terms {
            total += usize::from(!monomial.summed.is_empty())
                + usize::from(monomial.factors.is_empty() || !(coefficient.is_one() || (-coefficient).is_one()));
        }
        for part in value.factors() {
            let node = &store[part.node];
            // A tiny sum is written out at each use.
            let is_tiny = part.exponent.is_one()
                && !node.is_defined()
                && node.body().is_some_and(|body| body.terms.len() == 2 && body.factors().count() == 1);
            let is_private = is_tiny || (!node.operands.is_empty() && !uses.shared.contains(&part.node));
            let is_bracket = is_private
                && node.body().is_some()
                && !node.is_defined()
                && (is_tiny || !uses.repeated.contains(&part.node));
            total += if is_bracket || (is_inner && store.identity(part).is_some()) { 1 } else { factor_length(part) };
            // A vector that is added to a matrix keeps matrix notation out.
            let is_ragged = |body: &Polynomial| {
                node.axes.len() == 2
                    && count_deltas(store, body) > 0
                    && body.terms.iter().any(|term| term.1.free_variables().len() == 1)
            };
            total += if is_bracket && node.body().is_some_and(is_ragged) { 4 } else { 0 };
            if is_private && seen.insert(part.node) {
                pending.extend(node.operands.iter().map(|operand| operand.value.clone()));
            }
        }
    }
    total
}
