//! Terms that can stand as indices.

use super::{Op, Term};
use crate::{Affine, Domain, Type, limits};

impl Term {
    /// The term as an integer combination of its other parts. `None` if an integer in it is past the limit.
    pub fn as_affine(&self) -> Option<Affine<Term>> {
        let affine = match (self.op(), self.arguments()) {
            (Op::Add, terms) => {
                let parts: Vec<Affine<Term>> = terms.iter().map(Term::as_affine).collect::<Option<_>>()?;
                let terms = parts.iter().flat_map(|part| part.terms().iter().cloned()).collect();
                Affine::new(terms, parts.iter().map(|part| part.constant).sum())
            }
            (Op::Mul, [scale, rest]) if let Some(scale) = scale.as_integer() => rest.as_affine()?.times(scale),
            _ => self.as_integer().map_or_else(|| Affine::of(self.clone()), Affine::constant),
        };
        (affine.magnitude() <= limits::INTEGER as u64).then_some(affine)
    }

    pub fn as_integer(&self) -> Option<i64> {
        self.as_number()?.to_integer()
    }

    /// What it ranges over, if it is an index variable, an entry of a table of indices or a size.
    pub fn index_domain(&self) -> Option<Domain> {
        match (self.op(), self.ty()) {
            (Op::Size(_), _) => Some(Domain::Integers),
            (_, Type::Index(domain)) => Some(domain.clone()),
            _ => None,
        }
    }

    /// The term as an integer combination of indices and sizes.
    pub fn as_index(&self) -> Option<Affine<Term>> {
        self.as_affine().filter(|affine| affine.parts().all(|part| part.index_domain().is_some()))
    }
}
