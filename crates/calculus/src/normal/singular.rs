//! Finds the nodes at which the chain rule can fail though the function is smooth.
//!
//! The formula that is evaluated differentiates an equal expression in their place, whose slope is right at the
//! singular point too. The printed one ignores them, as one on paper does, unless the program is written to reach them.

use combdiff_language::{Comparison, Primitive};
use combdiff_operations::Kink;
use num_rational::Rational64;
use num_traits::Signed;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Factor, Monomial, Node, NodeId, Operation, Polynomial, Store, Substitution};

/// Sums inside one another that are opened to find the squares under a root.
const MOST_SQUARES: usize = 4;
/// Nodes inside one another, and terms, that are multiplied out to find that a term vanishes with its `sign`.
const MOST_DEPTH: usize = 16;
const MOST_TERMS: usize = 32;

#[derive(Default)]
pub(crate) struct Singularities {
    /// For each sum of squares under a root, a value at its axes that is 0 only where every square's base is.
    pub roots: FxHashMap<NodeId, Polynomial>,
    /// For each kink or sign, whether a tie counts as its upper side.
    pub ties: FxHashMap<NodeId, bool>,
    /// Whether a base that may be 0 is raised to a power that is no stated number.
    pub has_powers: bool,
    /// Whether the program is written to reach one of them: it has kinks that meet, tests a root, or takes the distance
    /// of a point to itself. The plain formula is then not fit to print.
    pub is_reached: bool,
}

/// A node that is one thing where `upper > lower` and another elsewhere, at its own axes.
pub(crate) struct Switch {
    pub lower: Polynomial,
    pub upper: Polynomial,
    /// Whether its own rule takes a tie as the upper side. `abs` and `sign` take neither.
    tie: Option<bool>,
    jumps: bool,
}

/// One of the switches at a place, and whether its upper side is where that place's own value is positive.
type Member = (NodeId, Switch, bool);

impl Singularities {
    pub fn is_empty(&self) -> bool {
        self.roots.is_empty() && self.ties.is_empty() && !self.has_powers
    }
}

/// Whether the slope of this power is infinite at 0, while that of the power of a square is finite.
pub(crate) fn is_root(exponent: Rational64) -> bool {
    (Rational64::new(1, 2)..1.into()).contains(&exponent)
}

impl Store {
    /// `is_inner` tells that the derivative of the value will be differentiated again.
    pub(crate) fn singularities(
        &mut self,
        value: &Polynomial,
        moves: impl Fn(&Operation) -> bool,
        is_inner: bool,
    ) -> Singularities {
        let (all, mut moving) = (self.reachable([value]), FxHashSet::default());
        for &id in &all {
            let reads_one = self[id].children().any(|child| moving.contains(&child));
            if moves(&self[id].operation) || (reads_one && self[id].operation != Operation::Held) {
                moving.insert(id);
            }
        }
        // No slope reaches what only held nodes read.
        let mut read: FxHashSet<NodeId> = value.factors().flat_map(Factor::nodes).collect();
        for &id in all.iter().rev() {
            if read.contains(&id) && self[id].operation != Operation::Held {
                read.extend(self[id].children());
            }
        }
        moving.retain(|id| read.contains(id));
        // Under an integral a single point has no weight, and a condition there would count as a jump.
        let is_discrete = |id: &NodeId| self[*id].axes.iter().all(|axis| !axis.domain.is_continuous());
        let nodes: Vec<NodeId> = all.iter().copied().filter(|id| moving.contains(id)).filter(is_discrete).collect();
        let values = all.iter().flat_map(|&id| &self[id].operands).map(|operand| &operand.value).chain([value]);
        let terms = values.clone().flat_map(|value| &value.terms).map(|term| &term.1);
        let signs = terms.flat_map(|term| term.factors.iter().map(move |factor| (factor, term)));
        let signs = signs.filter(|(factor, _)| self[factor.node].operation == Operation::Scalar(Primitive::Sign));
        let signs: Vec<(Factor, Monomial)> = signs.map(|(sign, term)| (sign.clone(), term.clone())).collect();
        let fractional = values.flat_map(Polynomial::factors).filter(|factor| !factor.exponent.is_integer());
        let powers: Vec<Factor> = fractional.filter(|factor| factor.exponent.is_positive()).cloned().collect();

        let mut found = Singularities { has_powers: self.has_powers_of_zero(&nodes), ..Default::default() };
        for power in powers.iter().filter(|power| is_root(power.exponent) && !is_inner && nodes.contains(&power.node)) {
            let size = self.size_of_bases(&self.whole(power.node), MOST_SQUARES);
            found.roots.extend(size.map(|size| (power.node, size)));
        }
        let steep = self.read_steeply(&nodes, &powers, is_inner);
        let mut alike: FxHashMap<(NodeId, Rational64), Vec<Member>> = FxHashMap::default();
        for &id in &nodes {
            let is_sign = self[id].operation == Operation::Scalar(Primitive::Sign);
            let is_free =
                !is_sign || signs.iter().any(|(sign, term)| sign.node == id && self.vanishes_with(sign, term));
            let Some(switch) = self.switch(id).filter(|_| is_free) else { continue };
            found.ties.extend(switch.tie.filter(|_| !switch.jumps && steep.contains(&id)).map(|tie| (id, tie)));
            let gap = self.grouped(&switch.upper.clone().plus(switch.lower.negated()));
            if let Some((scale, factor)) = gap.as_factor() {
                alike.entry((factor.node, factor.exponent)).or_default().push((id, switch, scale.is_positive()));
            }
        }
        // Kinks at one place cancel only if all of them take the same side of it. A condition cannot be moved.
        for members in alike.into_values() {
            let side = |(_, switch, is_upright): &Member| switch.tie.map(|tie| tie == *is_upright);
            let fixed = members.iter().filter(|member| member.1.jumps).find_map(side);
            let common = fixed.or_else(|| members.iter().find_map(side)).unwrap_or(true);
            if members.len() > 1 && members.iter().any(|member| !member.1.jumps) {
                let strays = members.iter().filter(|member| side(member) != Some(common));
                let movable = strays.filter(|member| !member.1.jumps || member.1.tie.is_none());
                found.ties.extend(movable.map(|(id, _, is_upright)| (*id, common == *is_upright)));
            }
        }
        found.is_reached =
            !found.ties.is_empty() || found.roots.keys().any(|&root| self.is_meant_to_vanish(root, &all));
        found
    }

    fn is_meant_to_vanish(&mut self, squares: NodeId, nodes: &[NodeId]) -> bool {
        let is_tested = |node: &Node| {
            matches!(node.operation, Operation::Compare { .. })
                && node.children().eq([squares])
                && node.operands.iter().any(|operand| operand.value.is_zero())
        };
        let skips_entries = |node: &Node| node.is_guard() && !node.axes.is_empty();
        if nodes.iter().any(|&id| is_tested(&self[id])) {
            return true;
        }
        let node = self[squares].clone();
        let ([first, second], Some(body)) = (&node.axes[..], node.body()) else { return false };
        first.domain == second.domain
            && !nodes.iter().any(|&id| skips_entries(&self[id]))
            && self.is_always_zero(&body.substitute(&Substitution::one(second, first.index())), MOST_SQUARES)
    }

    fn is_always_zero(&mut self, value: &Polynomial, depth: usize) -> bool {
        self.collect(value).terms.iter().all(|(_, term)| {
            let (_, factors) = self.with_fresh_sums(term);
            factors.iter().filter(|factor| depth > 0 && factor.exponent.is_positive()).any(|factor| {
                self[factor.node].body().is_some() && self.is_always_zero(&self.operand_at(factor).value, depth - 1)
            })
        })
    }

    pub(crate) fn switch(&self, id: NodeId) -> Option<Switch> {
        let node = &self[id];
        let (first, last) = (node.operands.first()?.value.clone(), node.operands.last()?.value.clone());
        let (zero, first_is_a_number) = (Polynomial::default(), first.as_constant().is_some());
        let (lower, upper, tie, jumps) = match node.operation {
            _ if !self.is_plainly_real(&first) || !self.is_plainly_real(&last) => return None,
            Operation::Scalar(Primitive::Abs) => (zero, first, None, false),
            Operation::Scalar(Primitive::Sign) => (zero, first, None, true),
            Operation::Scalar(Primitive::Relu) => (zero, first, Some(false), false),
            Operation::Scalar(Primitive::Step) => (zero, first, Some(false), true),
            Operation::Scalar(Primitive::Max) => (last, first, Some(first_is_a_number), false),
            Operation::Scalar(Primitive::Min) => (first, last, Some(first_is_a_number), false),
            Operation::Compare { comparison: Comparison::Less, .. } => (first, last, Some(false), true),
            Operation::Compare { comparison: Comparison::LessOrEqual, .. } => (first, last, Some(true), true),
            _ => return None,
        };
        Some(Switch { lower, upper, tie, jumps })
    }

    fn has_powers_of_zero(&self, moving: &[NodeId]) -> bool {
        let mut powers = moving.iter().filter(|&&id| self[id].operation == Operation::Scalar(Primitive::Pow));
        powers.any(|&id| {
            let [base, exponent] = [0, 1].map(|position| &self[id].operands[position].value);
            let is_whole = exponent.factors().all(|factor| self[factor.node].operation == Operation::Coordinate);
            let is_positive = |factor: &Factor| {
                self.constant_node(factor.node).is_some()
                    || self[factor.node].operation == Operation::Scalar(Primitive::Exp)
            };
            !is_whole && !base.factors().all(is_positive)
        })
    }

    /// The nodes that are read, entry by entry, by a function whose slope is infinite somewhere.
    fn read_steeply(&self, nodes: &[NodeId], powers: &[Factor], is_inner: bool) -> FxHashSet<NodeId> {
        let is_steep = |power: &&Factor| is_inner || power.exponent < 1.into();
        let mut steep: FxHashSet<NodeId> = powers.iter().filter(is_steep).map(|power| power.node).collect();
        for id in nodes.iter().rev() {
            let ends_steeply = matches!(self[*id].operation, Operation::Scalar(function)
                if function == Primitive::Pow || (function.row().kink != Kink::Nowhere && function.row().undefined.is_some()));
            if ends_steeply || steep.contains(id) {
                let terms = self[*id].operands.iter().flat_map(|operand| &operand.value.terms);
                let entrywise = terms.filter(|term| term.1.summed.is_empty()).flat_map(|term| &term.1.factors);
                steep.extend(entrywise.map(|factor| factor.node));
            }
        }
        steep
    }

    /// If the entry is a sum of squares, the like sum of the sizes of their bases, which does not underflow.
    fn size_of_bases(&mut self, entry: &Factor, depth: usize) -> Option<Polynomial> {
        let body = self[entry.node].body().filter(|_| depth > 0).map(|_| self.operand_at(entry).value)?;
        let mut total = Polynomial::default();
        for (coefficient, monomial) in &body.terms {
            let (summed, factors) = self.with_fresh_sums(monomial);
            let mut sizes = factors.iter().map(|factor| self.size_of_factor(factor, &factors, depth));
            let product = sizes.try_fold(Polynomial::one(), |product, size| Some(product.times(&size?)))?;
            let is_bare = product.factors().all(|factor| self[factor.node].is_guard());
            if !coefficient.is_positive() || is_bare || summed.iter().any(|variable| variable.domain.is_continuous()) {
                return None;
            }
            total = total.plus(product.summed_over(&summed));
        }
        Some(self.grouped(&total))
    }

    /// What is 0 where the factor is, if it is a square or positive.
    fn size_of_factor(&mut self, factor: &Factor, others: &[Factor], depth: usize) -> Option<Polynomial> {
        let (node, entry) = (self[factor.node].clone(), Factor::new(factor.node, factor.indices.clone()));
        let is_square = match node.is_real() {
            true => (factor.exponent / 2).is_integer(),
            false => {
                factor.exponent.is_integer()
                    && others.contains(&Factor { conjugate: !factor.conjugate, ..factor.clone() })
            }
        };
        let is_positive = self.constant_node(factor.node).is_some_and(|value| value > 0.0)
            || (node.operation == Operation::Scalar(Primitive::Exp) && node.is_real());
        match () {
            _ if node.is_guard() => Some(entry.into()),
            _ if is_positive || (is_square && (factor.exponent.is_negative() || factor.conjugate)) => {
                Some(Polynomial::one())
            }
            _ if is_square => Some(self.scalar(Primitive::Abs, &[entry.into()])),

            _ if factor.exponent.is_integer() && factor.exponent.is_positive() => self.size_of_bases(&entry, depth - 1),
            _ => None,
        }
    }

    /// Whether the monomial is 0 wherever the argument of the `sign` among its factors is, whatever that sign is then.
    pub(crate) fn vanishes_with(&mut self, sign: &Factor, monomial: &Monomial) -> bool {
        let argument = self.operand_at(sign).value;
        let zeros: Vec<&Factor> = argument.factors().filter(|factor| factor.exponent.is_positive()).collect();
        let summed = self.fresh_like(&monomial.summed);
        let renaming = Substitution::renaming(&monomial.summed, &summed);
        let factors = monomial.substitute(&renaming).factors;
        // A product is 0 where any of its factors is.
        let vanishes = |zero: &&Factor| {
            let (zero, known) = (zero.substitute(&renaming), &mut FxHashMap::default());
            let mut others = factors.iter().filter(|factor| factor.node != sign.node);
            others.any(|factor| self.value_where(factor, &zero, MOST_DEPTH, known).is_some_and(|value| value.is_zero()))
        };
        !zeros.is_empty() && zeros.iter().all(vanishes)
    }

    /// A factor where another is 0, multiplied out. `None` if that is not finite, or too long.
    fn value_where(
        &mut self,
        factor: &Factor,
        zero: &Factor,
        depth: usize,
        known: &mut FxHashMap<Factor, Polynomial>,
    ) -> Option<Polynomial> {
        if let Some(value) = known.get(factor) {
            return Some(value.clone());
        }
        let node = self[factor.node].clone();
        let is_entrywise = matches!(node.operation, Operation::Sum | Operation::Scalar(_))
            && node.operands.iter().flat_map(|operand| &operand.value.terms).all(|term| term.1.summed.is_empty());
        if factor.node == zero.node && self.forms(factor).iter().any(|form| form.0.indices == zero.indices) {
            return factor.exponent.is_positive().then(Polynomial::default);
        }
        if depth == 0 || !is_entrywise || !node.is_real() {
            return Some(factor.clone().into());
        }
        let mut operands = Vec::new();
        for operand in self.operands_at(factor) {
            let mut total = Polynomial::default();
            for (scale, term) in operand.value.terms {
                let mut values = term.factors.iter().map(|factor| self.value_where(factor, zero, depth - 1, known));
                let times = |product: Polynomial, value: Option<Polynomial>| {
                    Some(product.times(&value?)).filter(|product| product.terms.len() <= MOST_TERMS)
                };
                total = total.plus(values.try_fold(Polynomial::constant(scale), times)?);
            }
            operands.push(self.collect(&total));
        }
        let value = match node.operation {
            Operation::Scalar(function) if function.row().jumps => return Some(factor.clone().into()),
            Operation::Scalar(function) => self.scalar(function, &operands),
            _ => operands.remove(0),
        };
        let value = if factor.exponent == 1.into() { value } else { self.power(&value, factor.exponent)? };
        known.insert(factor.clone(), value.clone());
        Some(value)
    }
}
