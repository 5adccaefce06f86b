//! Finds the terms in which an exponential can overflow or underflow though the term is an ordinary number.

use combdiff_language::{Number, Primitive, Reduction};
use num_traits::{One, Signed};

use super::Shifter;
use crate::normal::{Factor, Monomial, NodeId, Operand, Operation, Polynomial, Variable, each_variable};

/// Sums inside one another that are searched for exponentials.
pub(super) const MOST_DEPTH: usize = 3;

/// How far a node can be from an ordinary size, at ordinary arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    Ordinary,
    /// It can underflow, as a sigmoid can.
    Tiny,
    /// It can overflow too.
    Huge,
}

impl Shifter<'_> {
    /// An integral that has no samples is never evaluated.
    pub(super) fn has_work(&self, value: &Polynomial) -> bool {
        let nodes = self.store.reachable([value]);
        let operands = nodes.iter().flat_map(|&id| &self.store[id].operands).map(|operand| &operand.value);
        let terms = || operands.clone().chain([value]).flat_map(|value| &value.terms).map(|term| &term.1);
        let is_logarithm =
            |&id: &NodeId| self.is_logarithm_of_exponentials(&self.store[id].operation, &self.store[id].operands);
        (nodes.iter().any(is_logarithm) || terms().any(|term| self.is_fragile(term)))
            && terms().flat_map(|term| &term.summed).all(|variable| variable.domain.is_sampled())
    }

    pub(super) fn is_logarithm_of_exponentials(&self, operation: &Operation, operands: &[Operand]) -> bool {
        let least = match operation {
            Operation::Scalar(Primitive::Log) => Reach::Tiny,
            Operation::Scalar(Primitive::Log1p) => Reach::Huge,
            _ => return false,
        };
        matches!(&operands[0].value.terms[..], [(_, only)] if only.summed.is_empty() && only.is_sampled()
            && only.factors.iter().any(|factor| self.reach(factor.node, MOST_DEPTH) >= least))
    }

    pub(super) fn is_fragile(&self, term: &Monomial) -> bool {
        // A function on a spectrum is differentiated once more when it is planned, and nothing is held by then.
        if !term.is_sampled() {
            return false;
        }
        let is_far = |factor: &&Factor| self.reach(factor.node, MOST_DEPTH) > Reach::Ordinary;
        if term.factors.iter().filter(|factor| factor.is_root_or_inverse()).any(|factor| is_far(&factor)) {
            return true;
        }
        // Two exponentials become one if they have the same indices, or a guard ties theirs together. Otherwise the
        // larger may be a constant kernel, whose product with the other is far cheaper than its exponentials.
        let single = || term.factors.iter().filter(|factor| !self.adds(factor.node)).filter(is_far);
        let covers = |table: &Factor, part: &Factor| part.variables().iter().all(|variable| table.mentions(variable));
        let meet = |a: &Factor, b: &Factor| match (covers(a, b), covers(b, a)) {
            (false, false) => {
                term.factors.iter().any(|tie| self.store[tie.node].is_guard() && covers(tie, a) && covers(tie, b))
            }
            (first, second) => first && second && a != b,
        };
        !self.is_derivative && single().any(|a| self.may_overflow(a) && single().any(|b| meet(a, b)))
    }

    pub(super) fn may_overflow(&self, factor: &Factor) -> bool {
        factor.exponent.is_positive() && self.reach(factor.node, MOST_DEPTH) == Reach::Huge
    }

    pub(super) fn divides_by_a_sum(&self, factor: &Factor) -> bool {
        factor.exponent.is_negative() && self.adds(factor.node) && self.reach(factor.node, MOST_DEPTH) > Reach::Ordinary
    }

    /// Whether it is a true sum or has one as a factor, and so is no mere product in brackets.
    fn adds(&self, id: NodeId) -> bool {
        let is_sum = |id: NodeId| {
            self.store[id].body().is_some_and(|body| !matches!(&body.terms[..], [(_, only)] if only.summed.is_empty()))
        };
        let mut factors = self.store[id].body().into_iter().flat_map(Polynomial::factors);
        is_sum(id) || factors.any(|factor| factor.exponent.is_positive() && is_sum(factor.node))
    }

    pub(super) fn reach(&self, id: NodeId, depth: usize) -> Reach {
        use Primitive::{Cosh, Exp, Expm1, Sigmoid, Sinh, Softplus};
        let node = &self.store[id];
        let is_bounded = |argument: &Polynomial| {
            self.done.contains(&id)
                || argument.as_constant().is_some()
                || self.store.is_plainly_real(&argument.scaled(&Number::i()))
        };
        match node.operation {
            Operation::Scalar(Exp | Expm1 | Sinh | Cosh) if !is_bounded(&node.operands[0].value) => Reach::Huge,
            Operation::Scalar(Sigmoid | Softplus) if !is_bounded(&node.operands[0].value) => Reach::Tiny,
            Operation::Weights(Reduction::LogSumExp) => Reach::Tiny,
            Operation::Sum if depth > 0 => {
                let terms = node.operands[0].value.terms.iter().map(|term| &term.1);
                let factors = terms.flat_map(|term| term.factors.iter().filter(move |f| self.is_followed(f, term)));
                let reach = factors.map(|factor| self.reach(factor.node, depth - 1)).max().unwrap_or(Reach::Ordinary);
                // A sum of sigmoids, such as a layer of a network, is taken to be an ordinary number.
                if reach == Reach::Tiny && self.adds(id) { Reach::Ordinary } else { reach }
            }
            _ => Reach::Ordinary,
        }
    }

    /// Whether the scale of a factor is carried into the sum that it stands in. That of a residual's square is not.
    pub(super) fn is_followed(&self, factor: &Factor, term: &Monomial) -> bool {
        (factor.exponent.is_one() || !self.adds(factor.node)) && !self.is_kernel(factor, term)
    }

    /// A shift in the kernel of a convolution would turn a Fourier transform into a visit of all pairs.
    pub(super) fn is_kernel(&self, factor: &Factor, term: &Monomial) -> bool {
        let wraps = |variable: &Variable| variable.domain.is_periodic() && factor.mentions(variable);
        term.summed.iter().any(wraps) && self.reads_a_difference(factor, MOST_DEPTH)
    }

    fn reads_a_difference(&self, factor: &Factor, depth: usize) -> bool {
        let joins_points = |index| {
            let mut points = 0;
            each_variable(index, &mut |variable| points += usize::from(variable.domain.is_periodic()));
            points > 1
        };
        let mut inner = self.store[factor.node].operands.iter().flat_map(|operand| operand.value.factors());
        factor.indices.iter().any(joins_points)
            || (depth > 0 && factor.indices.len() > 1 && inner.any(|inner| self.reads_a_difference(inner, depth - 1)))
    }
}
