//! For each singular node, an equal term whose derivative by the two rules is right at the singular point.

use combdiff_language::{Comparison, Op, Primitive, Sharing, Term};

use super::reify::{Scope, enter};
use super::{Normaliser, Tensor};
use crate::normal::{Factor, Monomial, NodeId, Operation, Singularities, Variable, is_root};

#[derive(Default)]
pub(crate) struct Care {
    /// Whether singular points are looked after. The formula is then longer.
    pub is_taken: bool,
    /// Whether some derivative has met one.
    pub is_needed: bool,
    /// Whether the program is written to reach one.
    pub is_reached: bool,
    /// How many derivatives are open.
    pub(super) order: usize,
    /// Of the function that is being differentiated.
    pub(super) points: Singularities,
}

impl Normaliser {
    /// A root of a sum of squares `s` as `(s + z)^e - z`, where `z` is 1 if all the squares are 0. Its slope there is 0.
    pub(super) fn flat_root(&mut self, factor: &Factor) -> Option<Term> {
        let size = self.care.points.roots.get(&factor.node).filter(|_| is_root(factor.exponent))?.clone();
        let (scope, parameters) = enter(&Scope::new(), &self.store[factor.node].axes);
        let is_zero = Term::compare(Comparison::Equal, self.polynomial(&size, &scope), Term::integer(0));
        let shift = Term::when(&is_zero, &Term::integer(1));
        let sum = self.polynomial(&self.store.whole(factor.node).into(), &scope);
        let root =
            Term::lambda(&parameters, &((sum + &shift).pow(factor.exponent) - shift)).define("", Sharing::Shared);
        // As a value it is the plain root, which the objective computes anyway.
        let axes = self.store.fresh_like(&self.store[factor.node].axes.clone());
        let value = Factor::new(factor.node, Variable::indices(&axes)).with_exponent(factor.exponent).into();
        self.tensors.entry(root.clone()).or_insert(Tensor { value, axes });
        Some(root)
    }

    /// A kink as a choice between its two sides. No slope reaches the side that is not taken, however steep.
    pub(super) fn sided_kink(&mut self, id: NodeId, scope: &Scope) -> Option<Term> {
        let (is_upper, lower, upper) = self.sides(id, scope)?;
        let (taken, other) = match self.store[id].operation {
            Operation::Scalar(Primitive::Abs) => return Some(upper * one_sided_sign(&is_upper)),
            Operation::Scalar(Primitive::Max | Primitive::Relu) => (upper, lower),
            Operation::Scalar(Primitive::Min) => (lower, upper),
            _ => return None,
        };
        Some(Term::when(&is_upper, &taken) + Term::when(&is_upper.inside(Op::Not), &other))
    }

    /// A `sign` whose value at 0 does not matter to its term, with the value of one side there.
    pub(super) fn sided_sign(&mut self, factor: &Factor, monomial: &Monomial) -> Option<Term> {
        let node = self.store[factor.node].clone();
        let is_sided =
            node.operation == Operation::Scalar(Primitive::Sign) && self.care.points.ties.contains_key(&factor.node);
        if !is_sided || !self.store.vanishes_with(factor, monomial) {
            return None;
        }
        let (scope, parameters) = enter(&Scope::new(), &node.axes);
        let (is_upper, ..) = self.sides(factor.node, &scope)?;
        Some(Term::lambda(&parameters, &one_sided_sign(&is_upper).pow(factor.exponent)))
    }

    /// The condition for the upper side, and the two values that it compares.
    fn sides(&mut self, id: NodeId, scope: &Scope) -> Option<(Term, Term, Term)> {
        let comparison = if *self.care.points.ties.get(&id)? { Comparison::LessOrEqual } else { Comparison::Less };
        let switch = self.store.switch(id)?;
        let [lower, upper] = [switch.lower, switch.upper].map(|side| self.polynomial(&side, scope).real());
        Some((Term::compare(comparison, lower.clone(), upper.clone()), lower, upper))
    }
}

fn one_sided_sign(is_upper: &Term) -> Term {
    Term::when(is_upper, &Term::integer(2)) - Term::integer(1)
}
