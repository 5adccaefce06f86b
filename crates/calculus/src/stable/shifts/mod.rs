//! Keeps logarithms, roots and quotients of exponentials finite, in the formula that is evaluated.
//!
//! A sum of exponentials is written as `exp(m) · Σ exp(z - m)`, with `m` its largest exponent. The factor `exp(m)` is
//! carried upwards as an exponent, until a logarithm takes it or other exponents cancel it. This is done before the
//! function is differentiated. The identity holds for any `m`, so derivatives take `m` as a constant: it is *held*.
//!
//! `survey` finds the terms that need this, `products` takes the scale out of a product, and `sums` out of a sum.

mod products;
mod sums;
mod survey;

use combdiff_language::{Comparison, Number, Primitive};
use rustc_hash::FxHashSet;

use crate::normal::{Images, Monomial, NodeId, Operand, Operation, Polynomial, Store};

/// `log1p` of a number with a larger exponent is the plain logarithm of one more.
const LARGE_EXPONENT: i64 = 300;

/// `rest · exp(scale)`
#[derive(Clone)]
struct Scaled {
    /// One product, of ordinary size.
    rest: Polynomial,
    scale: Polynomial,
    /// Whether the largest exponent may belong to a term that is 0, so that the rest may underflow.
    is_loose: bool,
}

/// What one derivation remembers from one shift to the next.
#[derive(Default)]
pub(crate) struct Shifts {
    /// The exponentials that are shifted already, and so cannot overflow.
    done: FxHashSet<NodeId>,
}

struct Shifter<'a> {
    store: &'a mut Store,
    done: &'a mut FxHashSet<NodeId>,
    /// The tensors that multiply exponentials. Where one is 0, its exponential does not count, however large it is.
    weights: FxHashSet<NodeId>,
    is_derivative: bool,
}

impl Shifts {
    /// Whether [`Shifts::apply`] has anything to do.
    pub fn are_needed(&mut self, store: &mut Store, value: &Polynomial, is_derivative: bool) -> bool {
        self.shifter(store, is_derivative).has_work(value)
    }

    /// An equal value that does not overflow on the way. In a derivative, exponentials that the chain rule has
    /// multiplied stay apart, since the function has computed each already.
    pub fn apply(&mut self, store: &mut Store, value: &Polynomial, is_derivative: bool) -> Polynomial {
        let (mut shifter, mut images) = (self.shifter(store, is_derivative), Images::default());
        if !shifter.has_work(value) {
            return value.clone();
        }
        for id in shifter.store.reachable([value]) {
            let node = shifter.store[id].clone();
            let operands = node.operands.iter().map(|operand| images.operand(shifter.store, operand, |_, value| value));
            let operands = operands.collect();
            images.0.extend(shifter.image(id, operands).map(|image| (id, image)));
        }
        let value = images.polynomial(shifter.store, value);
        shifter.plain(&value)
    }

    fn shifter<'a>(&'a mut self, store: &'a mut Store, is_derivative: bool) -> Shifter<'a> {
        Shifter { store, done: &mut self.done, weights: FxHashSet::default(), is_derivative }
    }
}

impl Store {
    /// The value, as something that derivatives take as a constant.
    pub(crate) fn held(&mut self, value: &Polynomial) -> Polynomial {
        let value = self.collect(value);
        if value.is_zero() { value } else { self.lift(Operation::Held, vec![Operand::scalar(value)], &[]) }
    }

    /// The values once the last derivative is taken, when nothing needs to be held any more.
    pub(crate) fn released(&mut self, values: &[Polynomial]) -> Vec<Polynomial> {
        self.replaced(values, |_, node, operands| {
            (node.operation == Operation::Held).then(|| operands[0].value.clone())
        })
    }
}

impl Shifter<'_> {
    /// What takes the place of a node whose operands have become these, if anything changes.
    fn image(&mut self, id: NodeId, mut operands: Vec<Operand>) -> Option<Polynomial> {
        let operation = self.store[id].operation.clone();
        if self.is_logarithm_of_exponentials(&operation, &operands) {
            return Some(self.logarithm(&operands[0].value, operation == Operation::Scalar(Primitive::Log1p)));
        }
        for operand in operands.iter_mut().filter(|_| operation != Operation::Held) {
            let (variables, value) = self.store.opened(operand);
            *operand = Operand::over(&variables, &self.plain(&value));
        }
        (operands != self.store[id].operands).then(|| self.store.rebuild(id, &operands))
    }

    fn logarithm(&mut self, argument: &Polynomial, adds_one: bool) -> Polynomial {
        let term = &argument.terms[0];
        let mut scaled = self.product(term, &term.1.factors, true);
        if adds_one {
            scaled = self.sum(vec![scaled, Polynomial::one().into()]);
        }
        let rest = self.as_divisor(&scaled);
        let mut logarithm = self.store.scalar(Primitive::Log, &[rest]).plus(scaled.scale.clone());
        if adds_one {
            let bound = Polynomial::constant(LARGE_EXPONENT.into());
            let is_large = self.store.compare(Comparison::Less, &bound, &scaled.scale);
            let argument = self.as_number(term);
            let usual = self.store.scalar(Primitive::Log1p, &[argument]);
            logarithm = logarithm.times(&is_large).plus(usual.times(&self.store.negate_guard(&is_large)));
        }
        self.store.grouped(&logarithm)
    }

    /// The value as ordinary numbers.
    fn plain(&mut self, value: &Polynomial) -> Polynomial {
        if !value.terms.iter().any(|term| self.is_fragile(&term.1)) {
            return value.clone();
        }
        let terms = value.terms.iter().map(|term| match self.is_fragile(&term.1) {
            true => self.as_number(term),
            false => Polynomial { terms: vec![term.clone()] },
        });
        let terms: Polynomial = terms.sum();
        self.store.collect(&terms)
    }

    fn as_number(&mut self, term: &(Number, Monomial)) -> Polynomial {
        let (summed, factors) = self.store.with_fresh_sums(&term.1);
        let divides = factors.iter().any(|factor| self.divides_by_a_sum(factor));
        let is_quotient = divides && factors.iter().any(|factor| self.may_overflow(factor));
        let term = self.product(term, &factors, false);
        let exponents = self.tables(&term.scale, &term.rest);
        if exponents.len() > 1 && divides {
            let Scaled { rest, scale, .. } = self.contracted(term, &summed);
            return self.weighted(&rest, &[scale], is_quotient);
        }
        self.weighted(&term.rest, &exponents, is_quotient).summed_over(&summed)
    }
}

impl From<Polynomial> for Scaled {
    fn from(rest: Polynomial) -> Scaled {
        Scaled { rest, scale: Polynomial::default(), is_loose: false }
    }
}
