//! Several roots or inverse powers of one tensor are integer powers of the first: `s^(-1/2)` and `s^(-3/2)` take one
//! square root and one division between them.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, NodeId, Polynomial, Substitution};
use num_integer::Integer;
use num_rational::Rational64;
use num_traits::Signed;
use rustc_hash::FxHashMap;

use super::Prepared;
use crate::Purpose;
use crate::graph::Graph;

/// The rounding of the root grows with the power that it is raised to.
const HIGHEST_POWER: i64 = 16;
/// A smaller tensor is not worth a step.
const FEWEST_ENTRIES: f64 = 256.0;

/// A node, whether its exponent is an integer, and whether it is negative. The root of a negative number is not real,
/// and the inverse of 0 is not finite, so that powers of different kinds cannot serve one another.
type Kind = (NodeId, bool, bool);

fn kind(factor: &Factor) -> Option<Kind> {
    let (is_integer, is_negative) = (factor.exponent.is_integer(), factor.exponent.is_negative());
    (is_negative || !is_integer).then_some((factor.node, is_integer, is_negative))
}

pub fn share(graph: &mut Graph, prepared: &mut Prepared, outputs: &mut [Output]) {
    let mut exponents: FxHashMap<Kind, Vec<Rational64>> = FxHashMap::default();
    let mut kinds: Vec<Kind> = Vec::new();
    let operands = prepared.order.iter().flat_map(|id| &prepared.operands[id]).map(|operand| &operand.value);
    for factor in operands.chain(outputs.iter().map(|output| &output.value)).flat_map(Polynomial::factors) {
        let Some(kind) = kind(factor) else { continue };
        kinds.extend((!exponents.contains_key(&kind)).then_some(kind));
        exponents.entry(kind).or_default().push(factor.exponent.abs());
    }
    // Each root at its node's axes, with the exponent that it stands for.
    let mut roots: FxHashMap<Kind, (Factor, Rational64)> = FxHashMap::default();
    for kind @ (id, _, is_negative) in kinds {
        let all = &exponents[&kind];
        let unit = all.iter().try_fold(all[0], |a, b| {
            let is_modest = a.denom().max(b.denom()) <= &HIGHEST_POWER;
            is_modest.then(|| Rational64::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom())))
        });
        let is_sampled = graph.store[id].axes.iter().all(|axis| axis.domain.is_sampled());
        let pays = all.len() > 1 && graph.entries(id) >= FEWEST_ENTRIES && graph.request.purpose != Purpose::Code;
        let Some(unit) = unit.filter(|unit| all.iter().all(|exponent| exponent / unit <= HIGHEST_POWER.into())) else {
            continue;
        };
        if pays && is_sampled {
            let unit = if is_negative { -unit } else { unit };
            let root = graph.store.exactly(&graph.store.whole(id).with_exponent(unit).into());
            roots.insert(kind, (root, unit));
        }
    }
    let is_root = |id: &NodeId| roots.values().any(|(root, _)| root.node == *id);
    let operands = prepared.operands.iter_mut().filter(|(id, _)| !is_root(id)).flat_map(|(_, operands)| operands);
    for value in operands.map(|operand| &mut operand.value).chain(outputs.iter_mut().map(|output| &mut output.value)) {
        for factor in value.terms.iter_mut().flat_map(|(_, monomial)| &mut monomial.factors) {
            if let Some((root, unit)) = kind(factor).and_then(|kind| roots.get(&kind)) {
                let root = root.substitute(&Substitution::new(&graph.store[factor.node].axes, &factor.indices));
                let conjugate = factor.conjugate && !graph.store[root.node].is_real();
                *factor = Factor { exponent: factor.exponent / unit, conjugate, ..root };
            }
        }
    }
}
