//! Terms that can stand as indices.

use super::{Op, Term};
use crate::{Affine, Domain, Number, Type, limits};

impl Term {
    /// The term as an integer combination of its other parts. `None` if an integer in it is past the limit.
    pub fn as_affine(&self) -> Option<Affine<Term>> {
        let affine = match (self.op(), self.arguments()) {
            _ if let Some(whole) = self.as_integer() => Affine::constant(whole),
            (Op::Add, terms) => {
                let parts: Vec<Affine<Term>> = terms.iter().map(Term::as_affine).collect::<Option<_>>()?;
                let terms = parts.iter().flat_map(|part| part.terms().iter().cloned()).collect();
                Affine::new(terms, parts.iter().map(|part| part.constant).sum())
            }
            (Op::Mul, factors) if let Some((scale, rest)) = whole_multiple(factors) => rest.as_affine()?.times(scale),
            _ => Affine::of(self.clone()),
        };
        (affine.magnitude() <= limits::INTEGER as u64).then_some(affine)
    }

    pub fn as_integer(&self) -> Option<i64> {
        self.exact()?.to_integer()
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

/// The one factor that is no number, and the product of the others if that is whole.
fn whole_multiple(factors: &[Term]) -> Option<(i64, &Term)> {
    let mut others = factors.iter().filter(|factor| factor.exact().is_none());
    let (Some(rest), None) = (others.next(), others.next()) else { return None };
    let scale = factors.iter().filter_map(Term::exact).fold(Number::one(), |all, number| &all * number);
    Some((scale.to_integer()?, rest))
}
