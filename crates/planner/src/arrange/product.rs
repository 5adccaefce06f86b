//! The last step of one network. Its operands become nodes, which are arranged in their turn.

use combdiff_calculus::normal::{Factor, Monomial, Polynomial, Variable, as_variable, each_variable};

use super::Arranger;
use crate::cyclic::untangled;
use crate::graph::{network, variables_of};
use crate::network::Network;
use crate::order::{Choice, EXACT, Subset, Subsets, greedy_pair, holds, is_matrix_product};
use crate::scatter::{Scatter, scatter};

/// The most networks that an intermediate's cost is spread over: some of them will find a better way.
const MOST_SHARERS: usize = 3;
/// What is left of a known intermediate's cost if it has to be read at shifted positions.
const SHIFTED: f64 = 1e-3;
/// Fewer factors than this are not worth a step of their own.
const FEWEST_BUNDLED: usize = 3;

impl Arranger<'_, '_> {
    pub(super) fn product(&mut self, monomial: &Monomial) -> Polynomial {
        let (summed, factors) = self.graph.store.with_fresh_sums(monomial);
        if summed.is_empty() {
            return self.pointwise(factors);
        }
        if let Some(scatter) = scatter(&self.graph.store, &summed, &factors) {
            return self.scattered(summed, scatter);
        }
        // Such a factor is never formed: the sum becomes a scan once it has been differentiated.
        let is_too_large = |factor: &Factor, most: f64| {
            self.graph.volume(&factor.variables()) > most
                && (self.graph.is_guard(factor) || self.graph.entries(factor.node) > most)
        };
        if self.graph.retracing.is_some_and(|most| factors.iter().any(|factor| is_too_large(factor, most))) {
            return network(&summed, &factors);
        }
        let factors = untangled(self.graph, &summed, factors);
        let whole = Network::of_opened(self.graph, summed, factors);
        let (all, idle) = (whole.factors(|_| true), whole.idle());
        if !whole.outer.is_empty() || !(idle.is_empty() || all.is_empty()) {
            let core = self.graph.lifted(&whole.summed_within(|_| true), &all);
            return core.times(&self.graph.lifted(&idle, &[])).times(&network(&[], &whole.outer));
        }
        if whole.is_flat() && (whole.atoms.len() > EXACT || whole.atoms.len() <= 2) {
            return self.bundled(all).summed_over(&whole.summed);
        }
        if whole.atoms.len() > EXACT {
            return self.shrunk(whole);
        }
        let subsets = Subsets::new(self.graph, &whole);
        let choices = self.search(&whole, &subsets);
        let left = choices[subsets.all].left;
        let shape = subsets.shape(left, subsets.all ^ left);
        let room = if is_matrix_product(shape) { f64::INFINITY } else { shape.iter().product() };
        let (mut result, mut last) = (Polynomial::one(), whole.summed.clone());
        for side in [left, subsets.all ^ left] {
            result = result.times(&self.operand(&whole, &subsets, &choices, side, room));
            let inner = whole.summed_within(holds(side));
            last.retain(|variable| !inner.contains(variable));
        }
        result.summed_over(&last)
    }

    pub(super) fn search(&mut self, whole: &Network, subsets: &Subsets) -> Vec<Choice> {
        subsets.search(|subset| {
            let signature = subsets.signature(subset);
            if subset != subsets.all
                && self.signatures.contains(&signature)
                && let Some((_, known)) = self.part(whole, subset).as_factor()
                && self.wanted.contains(&known.node)
            {
                return if known.indices.iter().all(|index| as_variable(index).is_some()) { 0.0 } else { SHIFTED };
            }
            // Among equals, the result's fastest axis comes in last, so that the rows of the product are its slowest.
            let has_columns = |axis: &Variable| whole.factors(holds(subset)).iter().any(|factor| factor.mentions(axis));
            let weight =
                if subset != subsets.all && self.columns.as_ref().is_some_and(has_columns) { 1.001 } else { 1.0 };
            weight / (1 + self.demand.get(&signature).copied().unwrap_or(0)).min(MOST_SHARERS) as f64
        })
    }

    /// Some of a network's atoms, as a node.
    pub(super) fn part(&mut self, whole: &Network, subset: Subset) -> Polynomial {
        self.graph.lifted(&whole.summed_within(holds(subset)), &whole.factors(holds(subset)))
    }

    /// A pointwise product that fills the loop's `room` stays in the loop. Anything else is computed before.
    fn operand(
        &mut self,
        whole: &Network,
        subsets: &Subsets,
        choices: &[Choice],
        side: Subset,
        room: f64,
    ) -> Polynomial {
        let factors = whole.factors(holds(side));
        let Choice { left, .. } = choices[side];
        let is_known = left == 0 && subsets.is_work(side);
        let is_hoisted = subsets.is_constant(side) && subsets.is_work(side);
        if factors.len() == 1 && !subsets.is_work(side) {
            network(&[], &factors)
        } else if is_known || is_hoisted || subsets.size(side) < room {
            self.part(whole, side)
        } else if left == 0 {
            self.bundled(factors)
        } else if subsets.summed(left) + subsets.summed(side ^ left) == subsets.summed(side) {
            let first = self.operand(whole, subsets, choices, left, room);
            first.times(&self.operand(whole, subsets, choices, side ^ left, room))
        } else {
            self.part(whole, side)
        }
    }

    /// Constant factors, and then factors that have fewer variables than the product, are multiplied first.
    fn pointwise(&mut self, factors: Vec<Factor>) -> Polynomial {
        let all = variables_of(&factors);
        let largest = factors.iter().map(|factor| factor.variables().len()).max().unwrap_or(0);
        let is_early = |factor: &Factor| self.graph.is_constant_factor(factor) && !self.graph.is_guard(factor);
        let (early, late): (Vec<Factor>, Vec<Factor>) = factors.iter().cloned().partition(is_early);
        let grows = variables_of(&early).len() > early.iter().map(|f| f.variables().len()).max().unwrap_or(0);
        let is_work = early.len() > 1 || early.iter().any(|factor| self.graph.may_not_be_finite(factor));
        if is_work && !grows && !late.is_empty() && !all.is_empty() {
            let (power, product) = (network(&[], &early), network(&[], &late));
            let constant = if early.len() > 1 {
                self.graph.store.grouped(&power)
            } else {
                self.graph.store.exactly(&power).into()
            };
            return constant.times(&product);
        }
        let is_small = |factor: &Factor| factor.variables().len() < all.len() && !self.graph.is_guard(factor);
        let (small, full): (Vec<Factor>, Vec<Factor>) = factors.iter().cloned().partition(is_small);
        if small.len() > 1 && largest == all.len() && variables_of(&small).len() < all.len() {
            return self.graph.lifted(&[], &small).times(&network(&[], &full));
        }
        network(&[], &factors)
    }

    /// The product of factors that share a loop, with those multiplied beforehand that need only a part of it.
    fn bundled(&mut self, mut factors: Vec<Factor>) -> Polynomial {
        let room = self.graph.volume(&variables_of(&factors));
        let is_within = |factor: &Factor, variables: &[Variable]| {
            !self.graph.is_guard(factor) && factor.variables().iter().all(|variable| variables.contains(variable))
        };
        let parts = factors.iter().map(Factor::variables).filter(|part| 2.0 * self.graph.volume(part) <= room);
        let counted = parts.map(|part| (factors.iter().filter(|factor| is_within(factor, &part)).count(), part));
        let Some((FEWEST_BUNDLED.., part)) = counted.max_by_key(|(count, _)| *count) else {
            return network(&[], &factors);
        };
        let bundle: Vec<Factor> = factors.extract_if(.., |factor| is_within(factor, &part)).collect();
        self.graph.lifted(&[], &bundle).times(&self.bundled(factors))
    }

    fn scattered(&mut self, summed: Vec<Variable>, Scatter { deltas, values, rest }: Scatter) -> Polynomial {
        let mut placing: Vec<&Variable> = Vec::new();
        values.0.iter().for_each(|(_, value)| each_variable(value, &mut |variable| placing.push(variable)));
        let (last, inner): (Vec<Variable>, Vec<Variable>) = summed.into_iter().partition(|v| placing.contains(&v));
        let added = if inner.is_empty() { self.bundled(rest) } else { self.graph.lifted(&inner, &rest) };
        added.times(&network(&[], &deltas)).summed_over(&last)
    }

    /// Multiplies pairs until the exact search can take over.
    fn shrunk(&mut self, mut whole: Network) -> Polynomial {
        let mut scale = combdiff_language::Number::one();
        while whole.atoms.len() > EXACT {
            let (a, b) = greedy_pair(self.graph, &whole);
            let is_pair = |position: usize| position == a || position == b;
            let inner = whole.summed_within(is_pair);
            let Some((coefficient, pair)) = self.graph.lifted(&inner, &whole.factors(is_pair)).terms.pop() else {
                return Polynomial::default();
            };
            scale = &scale * &coefficient;
            whole.summed.retain(|variable| !inner.contains(variable));
            whole.atoms[a] = crate::network::Atom::new(self.graph, pair.factors);
            whole.atoms.remove(b);
        }
        let shorter = self.graph.store.collect(&network(&whole.summed, &whole.factors(|_| true)));
        self.sum(&shorter.scaled(&scale))
    }
}
