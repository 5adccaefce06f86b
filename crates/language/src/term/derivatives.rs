//! The other derivatives of a lambda, as pullbacks.

use super::{Op, Term, Variable};
use crate::Number;

impl Term {
    /// The tuple of the cotangents of the lambda's parameters.
    pub fn pullback(&self, at: &[Term], cotangent: &Term) -> Term {
        Term::new(Op::Pullback, [std::slice::from_ref(self), at, std::slice::from_ref(cotangent)].concat())
    }

    /// A pullback is linear in its cotangent, and the pullback of that linear map is the pushforward.
    pub fn pushforward(&self, at: &[Term], directions: &[Term]) -> Term {
        let result = self.apply(at).ty().plain();
        let (cotangents, cotangent) = fresh_leaves(&result);
        let transposed = Term::lambda(&cotangents, &self.pullback(at, &cotangent));
        let zeros: Vec<Term> = cotangents.iter().map(|leaf| Term::zero(leaf.ty())).collect();
        let leaves = transposed.pullback(&zeros, &Term::new(Op::Tuple, directions.to_vec()));
        let leaves: Vec<Term> = (0..cotangents.len()).map(|n| leaves.inside(Op::Element(n))).collect();
        cotangent.substitute(&cotangents, &leaves)
    }

    /// Row by row: the pullback of each unit tensor. The one parameter is real.
    pub fn jacobian(&self, at: &Term) -> Term {
        let value = self.open().1;
        let (rows, _) = value.open_fully();
        let unit = Term::unit(value.ty(), &Variable::terms(&rows));
        let row = |scale: &Term| {
            self.pullback(std::slice::from_ref(at), &unit.map(|entry| scale * entry)).inside(Op::Element(0))
        };
        // A plain 1 would be taken for the gradient of a complex objective.
        let (real, i) = (row(&Term::integer(1).inside(Op::AsComplex)), Term::number(Number::i()));
        let whole =
            if value.ty().is_complex() { Term::add_all(&[real, row(&i).map(|entry| &i * entry)]) } else { real };
        let (columns, entry) = whole.open_fully();
        Term::lambda(&[rows, columns].concat(), &entry)
    }
}

/// A variable for each number or tensor in a type, and the value that they make up.
fn fresh_leaves(ty: &crate::Type) -> (Vec<Variable>, Term) {
    let crate::Type::Tuple(items) = ty else {
        let variable = Variable::fresh("k", ty.clone());
        return (vec![variable.clone()], variable.term());
    };
    let (variables, terms): (Vec<_>, Vec<_>) = items.iter().map(fresh_leaves).unzip();
    (variables.concat(), Term::new(Op::Tuple, terms))
}
