//! Rewrites every polynomial of a graph, from the inputs up.

use num_traits::One;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::normal::{Factor, Images, Monomial, NodeId, Operand, Operation, Polynomial, Store};

/// How the rewritten nodes were used before.
#[derive(Default)]
pub(super) struct Uses {
    /// Mentioned more than once.
    pub repeated: FxHashSet<NodeId>,
    /// Mentioned by more than one node or value.
    pub shared: FxHashSet<NodeId>,
    /// How many terms a sum comes to when all unnamed sums in it are multiplied out, and when definitions are too.
    terms: FxHashMap<NodeId, [usize; 2]>,
}

impl Uses {
    /// An estimate, since a residual is never multiplied out.
    pub fn terms_within(&self, value: &Polynomial, opens_definitions: bool) -> usize {
        let terms = |monomial: &Monomial| {
            let is_linear = |factor: &&Factor| {
                factor.exponent.is_one()
                    && monomial.factors.iter().filter(|other| other.node == factor.node).count() == 1
            };
            let sums = monomial.factors.iter().filter(|factor| self.terms.contains_key(&factor.node)).filter(is_linear);
            sums.fold(1usize, |product, factor| {
                product.saturating_mul(self.terms[&factor.node][usize::from(opens_definitions)])
            })
        };
        value.terms.iter().fold(0, |sum: usize, term| sum.saturating_add(terms(&term.1)))
    }
}

/// `improve` is given each sum with its nodes already rewritten. Uses are counted from the first `shown` values.
pub(super) fn rewrite(
    store: &mut Store,
    values: &[Polynomial],
    shown: usize,
    improve: impl Fn(&mut Store, &Polynomial, &Uses) -> Polynomial,
) -> Vec<Polynomial> {
    let mut counts = count_uses(store, values);
    counts.extend(count_uses(store, &values[..shown]));
    let (mut images, mut uses) = (Images::default(), Uses::default());
    for id in store.reachable(values) {
        let node = store[id].clone();
        let rewritten = node.operands.iter().enumerate().map(|(position, operand)| {
            // A region's body is shown as it was stated, and only what is derived from it is improved.
            let improves = node.body().is_some()
                || matches!(&node.operation, Operation::Region(region) if position >= region.printed());
            images.operand(store, operand, |store, value| if improves { improve(store, &value, &uses) } else { value })
        });
        let operands: Vec<Operand> = rewritten.collect();
        let image = store.rebuild(id, &operands);
        if let Some((_, factor)) = image.as_factor() {
            let (mentions, readers) = counts[&id];
            uses.repeated.extend((mentions > 1).then_some(factor.node));
            uses.shared.extend((readers > 1).then_some(factor.node));
            if let Some(body) = store[factor.node].body() {
                let unnamed = if store[factor.node].is_defined() { 1 } else { uses.terms_within(body, false) };
                uses.terms.insert(factor.node, [unnamed, uses.terms_within(body, true)]);
            }
        }
        if operands != node.operands {
            images.0.insert(id, image);
        }
    }
    let improved = values.iter().map(|value| {
        let value = images.polynomial(store, value);
        improve(store, &value, &uses)
    });
    improved.collect()
}

/// For each node its mentions, and the nodes and values that make them.
fn count_uses(store: &Store, values: &[Polynomial]) -> FxHashMap<NodeId, (usize, usize)> {
    let of_values = values.iter().map(|value| value.factors().flat_map(Factor::nodes).collect::<Vec<_>>());
    let mut counts: FxHashMap<NodeId, (usize, usize)> = FxHashMap::default();
    for mut mentions in of_values.chain(store.reachable(values).into_iter().map(|id| store[id].children().collect())) {
        mentions.sort();
        for same in mentions.chunk_by(|a, b| a == b) {
            let count = counts.entry(same[0]).or_default();
            *count = (count.0 + same.len(), count.1 + 1);
        }
    }
    counts
}
