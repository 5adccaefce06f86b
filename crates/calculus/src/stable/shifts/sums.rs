//! Takes the largest exponent out of a sum, over indices or of several terms.

use combdiff_language::{Comparison, Number, Primitive, Reduction};

use super::{Scaled, Shifter};
use crate::normal::{Factor, Monomial, Operand, Polynomial, Variable, connected};

impl Shifter<'_> {
    /// The sum of a product over some variables.
    pub(super) fn contracted(&mut self, term: Scaled, summed: &[Variable]) -> Scaled {
        let Some((coefficient, product)) = term.rest.terms.first().filter(|_| !summed.is_empty()) else { return term };
        let is_inner = |variables: Vec<Variable>| variables.iter().any(|variable| summed.contains(variable));
        let (inner, outer): (Vec<Factor>, Vec<Factor>) =
            product.factors.iter().cloned().partition(|factor| is_inner(factor.variables()));
        let (moving, fixed): (Vec<_>, Vec<_>) =
            term.scale.terms.iter().cloned().partition(|part| is_inner(part.1.free_variables()));
        let rest = Polynomial::term(Number::one(), Monomial::summing(&[], &inner));
        let tables = self.tables(&Polynomial { terms: moving }, &rest);

        let mut is_loose = term.is_loose || tables.len() > 1;
        let (mut scale, mut exponents) = (Polynomial { terms: fixed }, Vec::new());
        for table in &tables {
            let (exponent, own) = (self.store.flattened(table), table.free_variables());
            let mut masks = Vec::new();
            for factor in &inner {
                // A weight with other indices would make the shift, and so the exponentials, a larger table.
                let is_nested = factor.variables().iter().all(|variable| own.contains(variable))
                    || own.iter().all(|variable| factor.mentions(variable));
                let mask = self.mask(factor).filter(|_| is_nested || self.store[factor.node].is_guard());
                is_loose |= mask.is_none() && self.may_vanish(factor);
                masks.extend(mask);
            }
            let (seeds, mut others): (Vec<Variable>, Vec<Variable>) =
                summed.iter().cloned().partition(|variable| own.contains(variable));
            let (over, masks) = connected(seeds, &mut others, &mut masks);
            let candidates = self.store.or_identity(Reduction::Max, &masks, &exponent);
            let largest = self.store.reduce(Reduction::Max, &Operand::over(&over, &candidates));
            let shift = self.shift(&largest);
            exponents.push(exponent.plus(shift.negated()));
            scale = scale.plus(shift);
        }
        let total = self.weighted(&rest, &exponents, true).summed_over(summed);
        let rest =
            self.total(&total, is_loose).times(&Polynomial::term(coefficient.clone(), Monomial::summing(&[], &outer)));
        Scaled { rest, scale, is_loose }
    }

    pub(super) fn sum(&mut self, mut terms: Vec<Scaled>) -> Scaled {
        if terms.len() == 1 {
            return terms.remove(0);
        }
        let scales: Vec<Polynomial> = terms.iter().map(|term| self.store.flattened(&term.scale)).collect();
        let mut candidates = Vec::new();
        for (term, scale) in terms.iter().zip(&scales) {
            let masks = self.masks(&term.rest);
            candidates.push(self.store.or_identity(Reduction::Max, &masks, scale));
        }
        let scale = if scales.iter().all(|scale| *scale == scales[0]) {
            scales[0].clone()
        } else {
            let largest = self.largest(&candidates);
            self.shift(&largest)
        };
        let is_hidden = |factor: &Factor| self.may_vanish(factor) && !self.is_weight(factor);
        let is_loose = terms.iter().any(|term| term.is_loose || term.rest.factors().any(is_hidden));
        let rests = terms.iter().zip(scales).map(|(term, own)| {
            let exponent = self.store.collect(&own.plus(scale.negated()));
            self.weighted(&term.rest, &[exponent], true)
        });
        let total: Polynomial = rests.sum();
        Scaled { rest: self.total(&total, is_loose), scale, is_loose }
    }

    fn may_vanish(&self, factor: &Factor) -> bool {
        factor.exponent > 0.into()
            && !self.store[factor.node].is_guard()
            && !self.done.contains(&factor.node)
            && self.store.constant_node(factor.node).is_none()
    }

    /// The rest of a sum as one factor. Unless it may have underflowed, it is 0 only where the sum is, and is a weight.
    fn total(&mut self, rest: &Polynomial, is_loose: bool) -> Polynomial {
        let total = self.store.grouped(rest);
        if !is_loose {
            let nodes = total.factors().filter(|factor| self.may_vanish(factor)).map(|factor| factor.node);
            let nodes: Vec<_> = nodes.collect();
            self.weights.extend(nodes);
        }
        total
    }

    /// The largest exponent, or 0 where no term counts.
    fn shift(&mut self, largest: &Polynomial) -> Polynomial {
        let nothing = self.store.identity_of(Reduction::Max);
        let finite = self.store.compare(Comparison::Less, &nothing, largest).times(largest);
        let finite = self.store.grouped(&finite);
        self.store.held(&finite)
    }

    fn largest(&mut self, values: &[Polynomial]) -> Polynomial {
        if let [only] = values {
            return only.clone();
        }
        let (left, right) = values.split_at(values.len() / 2);
        let sides = [self.largest(left), self.largest(right)];
        self.store.scalar(Primitive::Max, &sides)
    }
}
