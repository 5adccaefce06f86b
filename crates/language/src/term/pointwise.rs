//! The polymorphic operations: what is defined on scalars extends entry by entry to functions and tuples.

use super::{Op, Term, Variable};
use crate::Type;

impl Term {
    /// The function or tuple, shaped like the first operand that is one, of `entry` of the operands' entries.
    /// A scalar operand stands for itself at every entry.
    pub fn pointwise(operands: &[Term], entry: &mut dyn FnMut(&[Term]) -> Term) -> Term {
        let Some(model) = operands.iter().find(|operand| !operand.ty().is_scalar()) else { return entry(operands) };
        let mut descend = |part: &dyn Fn(&Term) -> Term| {
            let parts =
                operands.iter().map(|operand| if operand.ty().is_scalar() { operand.clone() } else { part(operand) });
            Term::pointwise(&parts.collect::<Vec<_>>(), entry)
        };
        if let Type::Tuple(items) = model.ty() {
            return Term::new(
                Op::Tuple,
                (0..items.len()).map(|n| descend(&|tuple| tuple.inside(Op::Element(n)))).collect(),
            );
        }
        let parameters = model.fresh_parameters();
        let arguments = Variable::terms(&parameters);
        Term::lambda(&parameters, &descend(&|function| function.apply(&arguments)))
    }

    pub fn map(&self, mut entry: impl FnMut(&Term) -> Term) -> Term {
        Term::pointwise(std::slice::from_ref(self), &mut |entries| entry(&entries[0]))
    }

    /// The term with complex entries, if `ty` has them.
    pub fn promoted_to(&self, ty: &Type) -> Term {
        if ty.is_complex() && !self.ty().is_complex() {
            self.map(|entry| entry.inside(Op::AsComplex))
        } else {
            self.clone()
        }
    }

    pub fn zero(ty: &Type) -> Term {
        Variable::fresh("", ty.clone()).term().map(|_| Term::integer(0))
    }

    /// The sum of terms of one shape.
    pub fn add_all(terms: &[Term]) -> Term {
        match terms {
            [only] => only.clone(),
            _ => Term::pointwise(terms, &mut |entries| Term::new(Op::Add, entries.to_vec())),
        }
    }

    /// The paper's polymorphic Σ.
    pub fn sum_over(&self, variables: &[Variable]) -> Term {
        self.map(|entry| Term::sum(variables, entry))
    }

    /// The paper's polymorphic δ.
    pub fn delta(a: &Term, b: &Term, value: &Term) -> Term {
        value.map(|entry| Term::new(Op::Delta, vec![a.clone(), b.clone(), entry.clone()]))
    }

    pub fn when(condition: &Term, value: &Term) -> Term {
        value.map(|entry| Term::new(Op::When, vec![condition.clone(), entry.clone()]))
    }

    /// Fresh variables for every level of parameters, and the scalar at them.
    pub fn open_fully(&self) -> (Vec<Variable>, Term) {
        let (mut parameters, mut body) = (Vec::new(), self.clone());
        while body.ty().signature().is_some() {
            let (more, inner) = body.open();
            parameters.extend(more);
            body = inner;
        }
        (parameters, body)
    }

    /// Applies a function level by level to a flat list of arguments.
    pub fn apply_flat(&self, arguments: &[Term]) -> Term {
        match self.ty().signature() {
            Some(signature) if !arguments.is_empty() => {
                let (own, rest) = arguments.split_at(signature.parameters.len());
                self.apply(own).apply_flat(rest)
            }
            _ => self.clone(),
        }
    }

    /// The lambda of a flat list of parameters, curried as `ty` is.
    pub fn lambda_like(ty: &Type, parameters: &[Variable], body: &Term) -> Term {
        let Some(signature) = ty.signature() else { return body.clone() };
        let (own, rest) = parameters.split_at(signature.parameters.len());
        Term::lambda(own, &Term::lambda_like(&signature.result, rest, body))
    }

    /// The sum of all entries.
    pub fn total(&self) -> Term {
        let (parameters, entry) = self.open_fully();
        Term::sum(&parameters, &entry)
    }

    /// `Σ self' · other` over all entries.
    pub fn dot(&self, other: &Term) -> Term {
        Term::pointwise(&[self.clone(), other.clone()], &mut |pair| pair[0].conj() * &pair[1]).total()
    }

    /// The tensor of type `ty` that is 1 at `position` and 0 elsewhere.
    pub fn unit(ty: &Type, position: &[Term]) -> Term {
        let (parameters, _) = Variable::fresh("", ty.clone()).term().open_fully();
        let deltas = parameters.iter().zip(position);
        let entry = deltas.fold(Term::integer(1), |value, (parameter, at)| Term::delta(&parameter.term(), at, &value));
        Term::lambda_like(ty, &parameters, &entry)
    }
}
