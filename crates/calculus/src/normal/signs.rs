//! The signs of values along their real axes, for inputs in general position: `t^2 + eps^2` does not vanish.

use combdiff_language::Number;
use combdiff_operations as operations;

use rustc_hash::FxHashMap;

use super::{Factor, Monomial, NodeId, Operation, Polynomial, Store};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Unknown,
    NeverNegative,
    Positive,
}

pub(super) struct Signs<'a> {
    store: &'a Store,
    of_nodes: FxHashMap<NodeId, Sign>,
}

impl Store {
    /// Whether it is an input, a coordinate, or a derivative or value of an unknown function.
    pub(super) fn is_elemental(&self, id: NodeId) -> bool {
        match self[id].operation {
            Operation::Input(_) | Operation::Coordinate | Operation::Call { .. } => true,
            Operation::Deriv(_) => self[id].children().all(|child| self.is_elemental(child)),
            _ => false,
        }
    }
}

impl<'a> Signs<'a> {
    /// `nodes` has each node after those that it reads.
    pub fn of(store: &'a Store, nodes: &[NodeId]) -> Self {
        let mut signs = Signs { store, of_nodes: FxHashMap::default() };
        for &id in nodes {
            let mut operands = store[id].operands.iter().map(|operand| signs.polynomial(&operand.value));
            let sign = match &store[id].operation {
                _ if !store[id].is_real() => None,
                Operation::Constant(constant) if constant.value() > 0.0 => Some(Sign::Positive),
                Operation::Named(_, number) if number.is_positive() => Some(Sign::Positive),
                Operation::Scalar(primitive) => match primitive.row().sign {
                    operations::Sign::Any => None,
                    operations::Sign::Positive => Some(Sign::Positive),
                    operations::Sign::NeverNegative => operands.chain([Sign::NeverNegative]).max(),
                    operations::Sign::OfFirst => operands.next(),
                    operations::Sign::OfLargest => operands.max(),
                },
                Operation::Sum => operands.next(),
                _ => None,
            };
            signs.of_nodes.insert(id, sign.unwrap_or(Sign::Unknown));
        }
        signs
    }

    fn polynomial(&self, value: &Polynomial) -> Sign {
        let term = |(coefficient, monomial): &(Number, Monomial)| {
            if coefficient.is_positive() { self.monomial(monomial) } else { Sign::Unknown }
        };
        let signs: Vec<Sign> = value.terms.iter().map(term).collect();
        if signs.contains(&Sign::Unknown) {
            Sign::Unknown
        } else {
            signs.into_iter().max().unwrap_or(Sign::NeverNegative)
        }
    }

    fn monomial(&self, monomial: &Monomial) -> Sign {
        let sign = |factor: &Factor| {
            let is_square = match self.store[factor.node].is_real() {
                true => factor.exponent.numer() % 2 == 0 || factor.exponent.denom() % 2 == 0,
                false => monomial.factors.contains(&Factor { conjugate: !factor.conjugate, ..factor.clone() }),
            };
            match self.of_nodes[&factor.node].max(if is_square { Sign::NeverNegative } else { Sign::Unknown }) {
                Sign::NeverNegative if is_level(factor) => Sign::Positive,
                sign => sign,
            }
        };
        monomial.factors.iter().map(sign).min().unwrap_or(Sign::Positive)
    }

    pub fn is_never_negative(&self, factor: &Factor) -> bool {
        self.of_nodes[&factor.node] != Sign::Unknown
    }

    pub fn may_vanish(&self, entry: &Factor) -> bool {
        match self.store[entry.node].is_real() {
            true => self.of_nodes[&entry.node] != Sign::Positive,
            false => self.may_cross_the_cut(&entry.clone().into()),
        }
    }

    /// Whether a complex value may pass through the negative real axis or 0.
    pub fn may_cross_the_cut(&self, value: &Polynomial) -> bool {
        if self.store.is_plainly_real(value) {
            return false;
        }
        let Some([real, imaginary]) = self.store.real_parts(value) else { return true };
        let is_off_the_axis = !imaginary.is_zero() && imaginary.factors().all(is_level);
        !is_off_the_axis
            && [imaginary.negated(), imaginary, real].iter().all(|part| self.polynomial(part) != Sign::Positive)
    }

    /// Whether it changes sign where it vanishes, and so is no square in disguise. One term with an input of its own
    /// shows that.
    pub fn crosses_zero(&self, id: NodeId) -> bool {
        let Some(body) = self.store[id].body() else { return self.store.is_elemental(id) };
        let terms: Vec<Polynomial> = body.terms.iter().map(|term| Polynomial { terms: vec![term.clone()] }).collect();
        let mut readers: FxHashMap<NodeId, usize> = FxHashMap::default();
        terms.iter().flat_map(|term| self.store.reachable([term])).for_each(|id| *readers.entry(id).or_default() += 1);
        let is_own = |factor: &Factor| self.store.is_elemental(factor.node) && readers[&factor.node] == 1;
        terms.iter().any(|term| self.polynomial(term) == Sign::Unknown && term.factors().any(is_own))
    }
}

/// Whether it is the same all along the real axes.
fn is_level(factor: &Factor) -> bool {
    !factor.variables().iter().any(|variable| variable.domain.is_continuous())
}
