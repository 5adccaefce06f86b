//! A logarithm or a quotient of a sum of exponentials is one operation, `logsumexp` or `softmax`.
//!
//! Neither overflows, and nor do their pullbacks. The range of the sum and its guards go inside the operation, where an
//! entry that they leave out is `-Inf`.

use combdiff_language::{Number, Primitive, Reduction, inequality};
use num_traits::{One, Signed};

use crate::normal::{Factor, Index, Monomial, NodeId, Operand, Operation, Polynomial, Store, Substitution, Variable};
use crate::normal::{as_variable, size_index};

/// Definitions inside one another that are opened to find an exponential.
const MOST_DEPTH: usize = 3;

/// `scale · Σ guards · exponentials`
struct Exponentials {
    scale: Number,
    over: Vec<Variable>,
    guards: Vec<Factor>,
    exponentials: Vec<Factor>,
}

impl Store {
    /// One that is shifted already does not count.
    fn is_exponential(&self, factor: &Factor) -> bool {
        let node = &self[factor.node];
        let is_held = |id: NodeId| self[id].operation == Operation::Held;
        node.operation == Operation::Scalar(Primitive::Exp)
            && node.is_real()
            && !node.children().any(|argument| self[argument].children().any(is_held))
    }

    /// The term with each product that holds an exponential written out, though it has a name.
    fn with_exponentials_open(&self, mut term: (Number, Monomial)) -> (Number, Monomial) {
        for _ in 0..MOST_DEPTH {
            for position in (0..term.1.factors.len()).rev() {
                let factor = &term.1.factors[position];
                let holds_one = |body: &&Polynomial| {
                    matches!(&body.terms[..], [(_, only)] if only.summed.is_empty())
                        && body.factors().any(|inner| self.is_exponential(inner))
                };
                if let Some(body) = self[factor.node].body().filter(|_| factor.exponent.is_one()).filter(holds_one) {
                    term = self.expand(&term.1, position, body).scaled(&term.0).terms.remove(0);
                }
            }
        }
        term
    }

    /// What the factor's node is, if that is a sum of exponentials and nothing else.
    fn as_exponentials(&mut self, sum: &Factor) -> Option<Exponentials> {
        let node = self[sum.node].clone();
        let [term] = &node.body()?.terms[..] else { return None };
        let (scale, monomial) = self.with_exponentials_open(term.clone());
        let is_plain = |factor: &Factor| self.is_exponential(factor) || self[factor.node].is_guard();
        let is_discrete = !monomial.summed.is_empty() && monomial.summed.iter().all(|v| !v.domain.is_continuous());
        if !is_discrete || !monomial.factors.iter().all(is_plain) {
            return None;
        }
        let over = self.fresh_like(&monomial.summed);
        let mut values = Substitution::renaming(&monomial.summed, &over);
        values.0.extend(Substitution::new(&node.axes, &sum.indices).0);
        let (exponentials, guards): (Vec<Factor>, Vec<Factor>) =
            monomial.substitute(&values).factors.into_iter().partition(|factor| self.is_exponential(factor));
        (!exponentials.is_empty()).then_some(Exponentials { scale, over, guards, exponentials })
    }

    /// The exponents, as the operand of `logsumexp` or `softmax`.
    fn exponents(&mut self, sum: &Exponentials) -> Operand {
        let exponent = |factor: &Factor| self.operand_at(factor).value.scaled(&factor.exponent.into());
        let exponent: Polynomial = sum.exponentials.iter().map(exponent).sum();
        Operand::over(&sum.over, &self.or_identity(Reduction::LogSumExp, &sum.guards, &exponent))
    }

    /// The logarithm of the value, if that is a positive multiple of a sum of exponentials.
    pub(super) fn as_log_sum_exp(&mut self, value: &Polynomial) -> Option<Polynomial> {
        let (scale, factor) = value.as_factor().filter(|(_, factor)| factor.exponent.is_one())?;
        let sum = self.as_exponentials(factor)?;
        let scale = Some(scale * &sum.scale).filter(Number::is_positive)?;
        let exponents = self.exponents(&sum);
        Some(
            self.reduce(Reduction::LogSumExp, &exponents)
                .plus(self.scalar(Primitive::Log, &[Polynomial::constant(scale)])),
        )
    }

    /// The value with each term of a sum of exponentials, over that sum, as an entry of a softmax.
    pub(crate) fn with_softmax(&mut self, mut value: Polynomial) -> Polynomial {
        for term in &mut value.terms {
            while let Some(simpler) = self.take_a_softmax(term) {
                *term = simpler;
            }
        }
        value
    }

    fn take_a_softmax(&mut self, term: &(Number, Monomial)) -> Option<(Number, Monomial)> {
        let is_divisor = |store: &Store, factor: &Factor| {
            let sums = |body: &Polynomial| matches!(&body.terms[..], [(_, only)] if !only.summed.is_empty());
            factor.exponent.is_negative() && factor.exponent.is_integer() && store[factor.node].body().is_some_and(sums)
        };
        term.1.factors.iter().find(|factor| is_divisor(self, factor))?;
        let (coefficient, monomial) = self.with_exponentials_open(term.clone());
        let (summed, factors) = self.with_fresh_sums(&monomial);
        (0..factors.len()).find_map(|position| {
            let divisor = Some(&factors[position]).filter(|factor| is_divisor(self, factor))?;
            let sum = self.as_exponentials(divisor)?;
            let (place, mut rest) = self.term_of(&sum, &factors)?;
            rest[position].exponent += 1;
            rest.retain(|factor| factor.exponent != 0.into());
            let (exponents, own) = (self.exponents(&sum), self.fresh_like(&sum.over));
            let weight =
                self.weights(Reduction::LogSumExp, &exponents, &own).substitute(&Substitution::new(&own, &place));
            let rest = Polynomial::term(&coefficient * &sum.scale.inverse()?, Monomial::summing(&[], &rest));
            weight.times(&rest).summed_over(&summed).terms.pop()
        })
    }

    /// The indices of a term of the sum that stands among the factors, and the factors with their exponents lowered by
    /// it. The other factors' guards must keep those indices among the sum's.
    fn term_of(&mut self, sum: &Exponentials, factors: &[Factor]) -> Option<(Vec<Index>, Vec<Factor>)> {
        let pattern =
            sum.exponentials.iter().find(|factor| sum.over.iter().all(|v| factor.indices.contains(&v.index())))?;
        let alike = factors.iter().filter(|factor| factor.node == pattern.node);
        let forms: Vec<Factor> = alike.flat_map(|factor| self.forms(factor)).map(|form| form.0).collect();
        forms.into_iter().find_map(|form| {
            let position = |variable: &Variable| pattern.indices.iter().position(|index| *index == variable.index());
            let place: Vec<Index> =
                sum.over.iter().filter_map(position).map(|axis| form.indices[axis].clone()).collect();
            let (there, mut rest) = (Substitution::new(&sum.over, &place), factors.to_vec());
            for wanted in sum.exponentials.iter().map(|factor| factor.substitute(&there)) {
                let is_it = |other: &&mut Factor| {
                    other.node == wanted.node
                        && other.exponent / wanted.exponent >= 1.into()
                        && self.is_same_entry(other, &wanted)
                };
                rest.iter_mut().find(is_it)?.exponent -= wanted.exponent;
            }
            let guards: Vec<Factor> = factors.iter().filter(|factor| self[factor.node].is_guard()).cloned().collect();
            let is_inside =
                sum.over.iter().zip(&place).all(|(variable, index)| self.is_within(index, variable, &guards));
            (is_inside && sum.guards.iter().all(|guard| self.follows(&guard.substitute(&there), &guards)))
                .then_some((place, rest))
        })
    }

    fn is_within(&self, index: &Index, variable: &Variable, guards: &[Factor]) -> bool {
        let Some(range) = variable.domain.as_range() else {
            return variable.domain.is_periodic()
                || as_variable(index).is_some_and(|own| own.domain == variable.domain);
        };
        let rooms = [index.minus(&size_index(&range.first)), size_index(&range.last).minus(index)];
        rooms.iter().all(|room| inequality::implies(&self.known(guards, &rooms), room))
    }
}
