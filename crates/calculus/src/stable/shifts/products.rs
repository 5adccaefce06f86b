//! Takes the exponents out of a product, and puts them back.

use combdiff_language::{Comparison, Number, Primitive, Reduction};
use num_traits::Signed;

use super::survey::{MOST_DEPTH, Reach};
use super::{Scaled, Shifter};
use crate::normal::{Factor, Monomial, NodeId, Operation, Polynomial, Variable};

/// Past this argument, `cosh`, `sigmoid` and their like are a multiple of an exponential to the last digit.
const ASYMPTOTIC: i64 = 40;
/// Below ten to this power, a sum may be made of numbers that have lost digits to underflow.
const UNDERFLOW: i64 = -300;

impl Shifter<'_> {
    /// Of a term whose factors, at fresh variables, are these. Under a logarithm each counts as a divisor does: its
    /// digits matter, however small it is.
    pub(super) fn product(&mut self, term: &(Number, Monomial), factors: &[Factor], is_under_log: bool) -> Scaled {
        for factor in factors.iter().filter(|factor| is_under_log || factor.is_root_or_inverse()) {
            self.note_weights(factor.node, MOST_DEPTH);
        }
        let depths = term.1.factors.iter().map(|factor| if self.is_kernel(factor, &term.1) { 0 } else { MOST_DEPTH });
        self.product_within(&term.0, factors.iter().zip(depths).collect())
    }

    /// Each factor comes with the depth to which the sums in it are opened.
    fn product_within(&mut self, coefficient: &Number, factors: Vec<(&Factor, usize)>) -> Scaled {
        let mut all = Scaled::from(Polynomial::constant(coefficient.clone()));
        for (factor, depth) in factors {
            let own = self.power(factor, depth).unwrap_or_else(|| Polynomial::from(factor.clone()).into());
            all.rest = all.rest.times(&own.rest);
            all.scale.terms.extend(own.scale.terms);
            all.is_loose |= own.is_loose;
        }
        Scaled { scale: self.store.collect(&all.scale), ..all }
    }

    fn note_weights(&mut self, id: NodeId, depth: usize) {
        let node = self.store[id].clone();
        let Some(body) = node.body().filter(|_| self.reach(id, depth) > Reach::Ordinary) else { return };
        for factor in body.factors() {
            if self.reach(factor.node, depth - 1) > Reach::Ordinary {
                self.note_weights(factor.node, depth - 1);
            } else if !self.store[factor.node].is_guard() && self.store.constant_node(factor.node).is_none() {
                self.weights.insert(factor.node);
            }
        }
    }

    fn power(&mut self, factor: &Factor, depth: usize) -> Option<Scaled> {
        let base = self.entry(&Factor::new(factor.node, factor.indices.clone()), depth)?;
        let is_root = factor.exponent.is_positive() && !factor.exponent.is_integer();
        // The root of a rest that has underflowed would be a wrong number, and a finite one.
        if is_root && base.is_loose {
            return None;
        }
        let rest = if factor.exponent.is_negative() { self.as_divisor(&base) } else { base.rest.clone() };
        let rest = self.store.power(&rest, factor.exponent)?;
        if is_root && !self.masks(&base.rest).is_empty() {
            self.weights.extend(rest.factors().map(|factor| factor.node));
        }
        Some(Scaled {
            rest: if factor.conjugate { self.store.conjugate(&rest) } else { rest },
            scale: base.scale.scaled(&factor.exponent.into()),
            is_loose: base.is_loose && factor.exponent.is_positive(),
        })
    }

    fn entry(&mut self, entry: &Factor, depth: usize) -> Option<Scaled> {
        let node = self.store[entry.node].clone();
        let is_exponential = node.operation == Operation::Scalar(Primitive::Exp) && node.is_real();
        if depth == 0 || !(is_exponential || self.reach(entry.node, depth) > Reach::Ordinary) {
            return None;
        }
        let (argument, positive) =
            (self.store.operand_at(entry).value, |scale| Some(Scaled { scale, ..Polynomial::one().into() }));
        match node.operation {
            _ if is_exponential => positive(argument),
            Operation::Weights(Reduction::LogSumExp) => positive(self.store.logarithm_of_softmax(entry)),
            Operation::Scalar(function) => Some(self.asymptotic(function, argument)),
            _ => {
                let terms = argument.terms.iter().map(|(coefficient, term)| self.term(coefficient, term, depth));
                let terms = terms.collect();
                Some(self.sum(terms))
            }
        }
    }

    fn term(&mut self, coefficient: &Number, term: &Monomial, depth: usize) -> Scaled {
        let (summed, factors) = self.store.with_fresh_sums(term);
        let depths = term.factors.iter().map(|factor| match &self.store[factor.node] {
            _ if !self.is_followed(factor, term) => 0,
            node if node.body().is_some() => depth - 1,
            _ => depth,
        });
        let product = self.product_within(coefficient, factors.iter().zip(depths).collect());
        self.contracted(product, &summed)
    }

    /// The function of an argument that is clamped to where it is ordinary, times the exponential of what is cut off.
    fn asymptotic(&mut self, function: Primitive, argument: Polynomial) -> Scaled {
        let real = self.store.scalar(Primitive::Real, std::slice::from_ref(&argument));
        let limit = Polynomial::constant(ASYMPTOTIC.into());
        let mut clamp = |side, x: Polynomial, limit: Polynomial| self.store.scalar(side, &[x, limit]);
        let clamped = match function {
            Primitive::Expm1 => clamp(Primitive::Min, real.clone(), limit),
            Primitive::Sigmoid | Primitive::Softplus => clamp(Primitive::Max, real.clone(), limit.negated()),
            Primitive::Sinh | Primitive::Cosh => {
                let above = clamp(Primitive::Max, real.clone(), limit.negated());
                clamp(Primitive::Min, above, limit)
            }
            _ => Polynomial::default(),
        };
        let mut excess = real.clone().plus(clamped.negated());
        if matches!(function, Primitive::Sinh | Primitive::Cosh) {
            excess = self.store.scalar(Primitive::Abs, &[excess]);
        }
        // Once nothing is held, the first two terms cancel exactly.
        let moved = argument.plus(self.store.held(&real).negated()).plus(self.store.held(&clamped));
        Scaled { rest: self.shifted_function(function, moved), scale: self.store.held(&excess), is_loose: false }
    }

    fn shifted_function(&mut self, function: Primitive, argument: Polynomial) -> Polynomial {
        let value = self.store.scalar(function, &[argument]);
        self.done.extend(value.factors().map(|factor| factor.node));
        value
    }

    /// The rest, or 0 where it has lost its digits, so that its inverse or its logarithm is plainly not finite.
    pub(super) fn as_divisor(&mut self, value: &Scaled) -> Polynomial {
        if !value.is_loose {
            return value.rest.clone();
        }
        let least = Polynomial::constant(Number::from(10).pow(UNDERFLOW).expect("ten has this power"));
        let size = self.store.scalar(Primitive::Abs, std::slice::from_ref(&value.rest));
        let lost = self.store.compare(Comparison::Less, &size, &least).times(&value.rest);
        let kept = value.rest.clone().plus(self.store.held(&lost).negated());
        self.store.grouped(&kept)
    }

    pub(super) fn is_weight(&self, factor: &Factor) -> bool {
        self.weights.contains(&factor.node) && factor.exponent.is_positive() && !self.store[factor.node].is_guard()
    }

    /// The guards of a product, and one for each of its weights that this is not 0.
    pub(super) fn masks(&mut self, product: &Polynomial) -> Vec<Factor> {
        product.factors().filter_map(|factor| self.mask(factor)).collect()
    }

    pub(super) fn mask(&mut self, factor: &Factor) -> Option<Factor> {
        if !self.is_weight(factor) {
            return self.store[factor.node].is_guard().then(|| factor.clone());
        }
        let entry = Polynomial::from(Factor::new(factor.node, factor.indices.clone()));
        let size = if self.store[factor.node].is_real() { entry } else { self.store.scalar(Primitive::Abs, &[entry]) };
        Some(self.store.compare(Comparison::NotEqual, &size, &Polynomial::default()).as_factor()?.1.clone())
    }

    /// The scale as few exponents, none with more indices than one of its parts, a guard or a weight has.
    pub(super) fn tables(&self, scale: &Polynomial, rest: &Polynomial) -> Vec<Polynomial> {
        let masks = rest.factors().filter(|factor| self.is_weight(factor) || self.store[factor.node].is_guard());
        let parts = scale.terms.iter().map(|term| term.1.free_variables());
        let mut covers: Vec<Vec<Variable>> = parts.chain(masks.map(Factor::variables)).collect();
        covers.sort_by_key(|cover| std::cmp::Reverse(cover.len()));
        let mut left = scale.terms.clone();
        let mut tables = Vec::new();
        for cover in covers {
            let is_covered = |term: &mut (Number, Monomial)| term.1.free_variables().iter().all(|v| cover.contains(v));
            tables.push(left.extract_if(.., is_covered).collect::<Polynomial>());
        }
        tables.retain(|table| !table.is_zero());
        tables
    }

    /// `rest · Π exp(exponents)`, which is 0 where a weight is, and has the right slope along the weight there too.
    pub(super) fn weighted(&mut self, rest: &Polynomial, exponents: &[Polynomial], is_ordinary: bool) -> Polynomial {
        let exponentials = |this: &mut Self, extra: &Polynomial| {
            exponents.iter().fold(Polynomial::one(), |product, exponent| {
                let exponent = exponent.clone().plus(extra.clone());
                product.times(&match is_ordinary {
                    true => this.shifted_function(Primitive::Exp, exponent),
                    false => this.unshifted_exponential(exponent),
                })
            })
        };
        let Some((coefficient, product)) = rest.terms.first() else { return Polynomial::default() };
        let (mut at_zeros, mut counts) = (Polynomial::default(), Polynomial::one());
        for (position, weight) in product.factors.iter().enumerate() {
            let is_weight = self.is_weight(weight) && exponents.iter().any(|exponent| !exponent.is_zero());
            let Some(mask) = is_weight.then(|| self.mask(weight)).flatten() else { continue };
            // This has the weight's slope, and is exactly 0 once nothing is held.
            let weight = Polynomial::from(weight.clone());
            let change = self.store.held(&weight).negated().plus(weight);
            let others = Polynomial::term(coefficient.clone(), product.without_factor(position));
            let term = self.store.grouped(&change).times(&others).times(&self.store.complement(&mask).into());
            at_zeros = at_zeros.plus(term.times(&counts));
            counts = counts.times(&mask.into());
        }
        let usual = rest.times(&counts).times(&exponentials(self, &Polynomial::default()));
        if at_zeros.is_zero() {
            return usual;
        }
        // With nodes of their own, the two sides get a cotangent each, and each cotangent keeps its guard.
        let nothing = self.nothing(1);
        usual.plus(at_zeros.times(&exponentials(self, &nothing)))
    }

    /// One that may overflow. A shifted sum may have the same as a term, which does not count there when it does.
    fn unshifted_exponential(&mut self, exponent: Polynomial) -> Polynomial {
        let value = self.store.scalar(Primitive::Exp, std::slice::from_ref(&exponent));
        if !value.factors().any(|factor| self.done.contains(&factor.node)) {
            return value;
        }
        let exponent = exponent.plus(self.nothing(2));
        self.store.scalar(Primitive::Exp, &[exponent])
    }

    /// A 0 that keeps two equal exponentials apart until nothing is held. Each `mark` gives another.
    fn nothing(&mut self, mark: i64) -> Polynomial {
        let mark = Polynomial::constant(mark.into());
        self.store.held(&mark).plus(mark.negated())
    }
}
