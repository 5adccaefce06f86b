//! Products, powers and definitions. A sum that is multiplied or raised to a power is not multiplied out: it becomes a
//! node, so that a residual stays a residual and a result stays as short as its program.

use combdiff_language::{Name, Number, Primitive, Symmetry, limits};
use num_rational::Rational64;
use num_traits::{CheckedMul, One, Signed};

use super::canonical::{is_modest, signed};
use super::{
    Factor, Monomial, NodeName, Operand, Operation, Polynomial, Store, Substitution, Variable, as_variable, connected,
};

/// A guarded value with more factors than this becomes a node all the same, behind guards for where it has terms.
const MOST_GUARDED_FACTORS: usize = 96;

const MOST_NUMBERS_IN_FRONT: usize = 2;

impl Store {
    pub fn conjugate(&self, value: &Polynomial) -> Polynomial {
        let flip =
            |factor: &Factor| Factor { conjugate: !factor.conjugate && !self[factor.node].is_real(), ..factor.clone() };
        let terms = value.terms.iter().map(|(coefficient, Monomial { factors, summed })| {
            (coefficient.conj(), Monomial { factors: factors.iter().map(flip).collect(), summed: summed.clone() })
        });
        terms.collect()
    }

    /// Whether every coefficient and every factor is real.
    pub fn is_plainly_real(&self, value: &Polynomial) -> bool {
        value.terms.iter().all(|term| term.0.is_real()) && value.factors().all(|factor| self[factor.node].is_real())
    }

    pub fn is_real(&mut self, value: &Polynomial) -> bool {
        self.is_plainly_real(value) || self.are_equal(value, &self.conjugate(value))
    }

    pub fn are_equal(&mut self, a: &Polynomial, b: &Polynomial) -> bool {
        self.collect(&a.clone().plus(b.negated())).is_zero()
    }

    /// The value as a multiple of one factor, with the node found up to symmetry and scale.
    pub fn grouped(&mut self, value: &Polynomial) -> Polynomial {
        let value = self.collect(value);
        if value.as_constant().is_some() || value.as_factor().is_some() {
            return value;
        }
        let content = content(&value);
        let primitive = value.scaled(&content.inverse().expect("the value is not zero"));
        self.lift(Operation::Sum, vec![Operand::scalar(primitive)], &[]).scaled(&content)
    }

    /// The value as one product without a sum.
    pub fn flattened(&mut self, value: &Polynomial) -> Polynomial {
        let value = self.collect(value);
        let [(coefficient, monomial)] = &value.terms[..] else { return self.grouped(&value) };
        if monomial.summed.is_empty() {
            return value;
        }
        if monomial.factors.iter().any(|factor| self[factor.node].is_guard() || self.is_distribution(factor)) {
            return self.grouped(&value);
        }
        // Sums that share no index become nodes of their own.
        let (mut summed, mut rest) = self.with_fresh_sums(monomial);
        let mut product = Polynomial::constant(coefficient.clone());
        while let Some(first) = summed.pop() {
            let (variables, inside) = connected(vec![first], &mut summed, &mut rest);
            product =
                product.times(&self.grouped(&Polynomial::term(Number::one(), Monomial::summing(&variables, &inside))));
        }
        self.collect(&product.times(&Polynomial::term(Number::one(), Monomial::summing(&[], &rest))))
    }

    /// A factor that equals the value with no coefficient, conjugate or exponent.
    pub fn exactly(&mut self, value: &Polynomial) -> Factor {
        let value = self.collect(value);
        match value.as_factor() {
            Some((scale, factor)) if scale.is_one() && !factor.conjugate && factor.exponent.is_one() => factor.clone(),
            _ => {
                let is_plain = |node: &super::Node, scale: &Number, change: &Symmetry| {
                    scale.is_one() && (!change.conjugate || node.is_real())
                };
                self.lift_as(Operation::Sum, vec![Operand::scalar(value)], &[], is_plain).1
            }
        }
    }

    /// The user's definition: a node that is the value as it is written, with its axes in the order of their ids.
    pub(crate) fn define(&mut self, name: &Name, value: &Polynomial) -> Polynomial {
        let value = self.collect(value);
        if value.as_constant().is_some() {
            return value;
        }
        let named = match value.as_factor() {
            Some((scale, factor)) if scale.is_one() => factor.clone().into(),
            _ => {
                let suits = |node: &super::Node, scale: &Number, change: &Symmetry| {
                    node.is_defined() || (scale.is_one() && node.group.contains(change))
                };
                let (scale, factor) = self.lift_as(Operation::Sum, vec![Operand::scalar(value)], &[], suits);
                Polynomial::from(factor).scaled(&scale)
            }
        };
        self.name_value(&named, name, true);
        named
    }

    /// A value that is used more than once. It becomes a node, unless its guards must reach the places of its use.
    pub(crate) fn share(&mut self, name: &Name, value: &Polynomial) -> Polynomial {
        // Numbers stay in front of a tensor, so that it is the same node with them and without.
        let (mut value, mut numbers) = (self.collect(value), Polynomial::one());
        if let [(_, Monomial { factors, .. })] = &mut value.terms[..]
            && factors.iter().any(|factor| !factor.indices.is_empty())
            && factors.iter().filter(|factor| factor.indices.is_empty()).count() <= MOST_NUMBERS_IN_FRONT
            && !factors.iter().any(|factor| self[factor.node].is_guard())
        {
            numbers.terms[0].1.factors = factors.extract_if(.., |factor| factor.indices.is_empty()).collect();
        }
        let shared = self.as_operand(&value, true);
        self.name_value(&shared, name, false);
        shared.times(&numbers)
    }

    pub(crate) fn name_value(&mut self, value: &Polynomial, name: &Name, defined: bool) {
        let Some((scale, factor)) = value.as_factor() else { return };
        let is_whole = factor.indices.iter().all(|index| as_variable(index).is_some());
        if is_whole && (!defined || (scale.is_one() && !factor.conjugate)) && (defined || factor.exponent.is_one()) {
            self.name(factor.node, NodeName { text: name.clone(), defined, exponent: factor.exponent });
        }
    }

    fn as_operand(&mut self, value: &Polynomial, groups_products: bool) -> Polynomial {
        if value.terms.len() <= 1 && !groups_products {
            return value.clone();
        }
        let value = self.collect(value);
        let is_distribution = value.factors().any(|factor| self.is_distribution(factor));
        if (value.terms.len() <= 1 && !groups_products) || is_distribution {
            return value;
        }
        if !self.is_guarded(&value) {
            return self.grouped(&value);
        }
        if value.factors().count() <= MOST_GUARDED_FACTORS {
            return value;
        }
        // A test of the value itself would take its slope away where it is 0.
        self.has_terms(&value).times(&self.grouped(&value))
    }

    /// Whether guards make it zero at some entries, where what it multiplies need not be finite.
    pub(crate) fn is_guarded(&self, value: &Polynomial) -> bool {
        let mut sole_guards: Vec<&Factor> = Vec::new();
        for (_, monomial) in &value.terms {
            let is_outward = |factor: &&Factor| {
                let variables = factor.variables();
                self[factor.node].is_guard() && (variables.is_empty() || variables.iter().any(|v| !v.is_summed()))
            };
            match monomial.factors.iter().filter(is_outward).collect::<Vec<_>>()[..] {
                [] => return false,
                [only] if sole_guards.iter().any(|other| self.are_complementary(only, other)) => return false,
                [only] if only.variables().iter().all(|variable| !variable.is_summed()) => sole_guards.push(only),
                _ => {}
            }
        }
        !value.is_zero()
    }

    pub fn product(&mut self, operands: &[Polynomial]) -> Polynomial {
        let is_alone = operands.iter().filter(|operand| operand.as_constant().is_none()).count() <= 1;
        let mut result = Polynomial::one();
        for operand in operands {
            if result.terms.len() > 1 {
                result = if is_alone { result } else { self.as_operand(&result, false) };
            }
            let operand = if is_alone { operand.clone() } else { self.as_operand(operand, false) };
            match (&mut result.terms[..], &operand.terms[..]) {
                // In place, so that a long product is not copied for each factor.
                ([(coefficient, product)], [(scale, next)]) => {
                    *coefficient = &*coefficient * scale;
                    product.absorb(next, &Substitution::default());
                }
                _ => result = result.times(&operand),
            }
        }
        result
    }

    /// `None` for a negative power of zero.
    pub fn power(&mut self, base: &Polynomial, exponent: Rational64) -> Option<Polynomial> {
        let base = self.flattened(base);
        if let Some(u) = self.exponent_after_one(&base).filter(|_| exponent.is_integer() && exponent.is_negative()) {
            let logistic = self.scalar(Primitive::Sigmoid, &[u.negated()]);
            return self.power(&logistic, -exponent);
        }
        let Some((coefficient, monomial)) = base.terms.first() else { return exponent.is_positive().then_some(base) };
        let is_special =
            |factor: &Factor| self[factor.node].is_guard() && exponent.is_negative() || self.is_distribution(factor);
        let raised =
            |factor: &Factor| factor.exponent.checked_mul(&exponent).filter(is_modest).map(|e| factor.with_exponent(e));
        if exponent.is_integer()
            && !monomial.factors.iter().any(is_special)
            && let Some(scale) = coefficient.pow(*exponent.numer())
            && let Some(factors) = monomial.factors.iter().map(raised).collect::<Option<Vec<Factor>>>()
        {
            return Some(
                factors.iter().fold(Polynomial::constant(scale), |all, factor| all.times(&self.unfolded(factor))),
            );
        }
        // A root is taken of a positive scale and of one factor, since it does not distribute over signs.
        let magnitude = signed(coefficient, coefficient.leads_with_minus());
        let (scale, rest) = match magnitude.exact_power(exponent).zip(magnitude.inverse()) {
            Some((scale, inverse)) => (scale, base.scaled(&inverse)),
            None => (Number::one(), base.clone()),
        };
        let factor = match rest.as_factor() {
            _ if rest == Polynomial::one() => return Some(Polynomial::constant(scale)),
            Some((one, root)) if one.is_one() && self[root.node].is_real() && !root.exponent.is_integer() => {
                raised(root)
            }
            Some((_, guard)) if self[guard.node].is_guard() => None,
            _ => Some(self.exactly(&rest).with_exponent(exponent)),
        };
        let factor = factor.unwrap_or_else(|| {
            let whole = self.lift_as(Operation::Sum, vec![Operand::scalar(rest)], &[], |_, scale, _| scale.is_one());
            whole.1.with_exponent(exponent)
        });
        Some(self.unfolded(&factor).scaled(&scale))
    }

    /// Writes an even power of `abs(z)` through `z * z'`, which is smooth at 0, and a power of a guard as the guard.
    fn unfolded(&mut self, factor: &Factor) -> Polynomial {
        let node = self[factor.node].clone();
        let half = factor.exponent / 2;
        match node.operation {
            Operation::Scalar(Primitive::Abs) if half.is_integer() => {
                let inner = self.operand_at(factor).value;
                let square = self.scalar(Primitive::Abs2, &[inner]);
                self.power(&square, half).unwrap_or_else(|| factor.clone().into())
            }
            _ if node.is_guard() => factor.with_exponent(One::one()).into(),
            _ => factor.clone().into(),
        }
    }

    /// The monomial with the body of a `Sum` node, to the first power, multiplied out in its place.
    pub fn expand(&self, monomial: &Monomial, position: usize, body: &Polynomial) -> Polynomial {
        let (factor, rest) = (&monomial.factors[position], monomial.without_factor(position));
        let values = Substitution::new(&self[factor.node].axes, &factor.indices);
        let body = if factor.conjugate { &self.conjugate(body) } else { body };
        body.map_monomials(|part| {
            let mut product = rest.clone();
            product.absorb(part, &values);
            product
        })
    }

    /// `± value(symmetry(axes))`, which equals the value if it has the symmetry.
    pub fn image(&self, value: &Polynomial, axes: &[Variable], symmetry: &Symmetry) -> Polynomial {
        let moved = value.substitute(&Substitution::new(axes, &symmetry.image(&Variable::indices(axes))));
        let moved = if symmetry.conjugate { self.conjugate(&moved) } else { moved };
        moved.scaled(&signed(&Number::one(), symmetry.negate))
    }

    /// The average over a group. Each block is taken an axis at a time, so its permutations are never listed.
    /// `None` if it takes more than `most_terms`.
    pub fn project(
        &mut self,
        value: &Polynomial,
        axes: &[Variable],
        group: &super::Group,
        most_terms: usize,
    ) -> Option<Polynomial> {
        let mut stages = vec![group.cosets.clone()];
        for block in &group.blocks {
            for (count, &last) in block.axes.iter().enumerate().skip(1) {
                let exchange = |&other: &usize| {
                    let mut symmetry = Symmetry::permuting(0..axes.len());
                    symmetry.arguments.swap(other, last);
                    Symmetry { negate: block.negate && other != last, ..symmetry }
                };
                stages.push(block.axes[..=count].iter().map(exchange).collect());
            }
        }
        let mut value = if group.vanishes { Polynomial::default() } else { self.collect(value) };
        for stage in stages.iter().filter(|stage| stage.len() > 1) {
            if value.terms.len() * stage.len() > most_terms {
                return None;
            }
            let images: Polynomial = stage.iter().map(|symmetry| self.image(&value, axes, symmetry)).sum();
            value = self.collect(&images.scaled(&Number::ratio(1, stage.len() as i64)));
        }
        Some(value)
    }
}

/// The number to take out in front: the greatest common divisor where that tidies, negative if every term is.
pub(crate) fn content(value: &Polynomial) -> Number {
    let coefficients = || value.terms.iter().map(|term| &term.0);
    let short = |number: Number| (number.bits() <= limits::COEFFICIENT_BITS).then_some(number);
    let divisor = coefficients().try_fold(Number::zero(), |all, coefficient| short(all.gcd(coefficient)));
    let divisor = divisor.unwrap_or_else(Number::one);
    let is_a_term = coefficients().any(|coefficient| {
        [Number::one(), Number::i()]
            .iter()
            .any(|unit| signed(&(&divisor * unit), coefficient.leads_with_minus()) == *coefficient)
    });
    let is_whole = divisor.to_integer().is_some();
    let is_imaginary = coefficients().all(|coefficient| coefficient.re().is_zero());
    let is_uniform = coefficients().all(|coefficient| coefficient.gcd(&Number::zero()) == divisor);
    let has_unit = coefficients().any(|coefficient| signed(coefficient, coefficient.leads_with_minus()).is_one());
    let magnitude = if is_whole || is_uniform || (is_a_term && !has_unit) { divisor } else { Number::one() };
    let magnitude = if is_imaginary { &magnitude * &Number::i() } else { magnitude };
    signed(&magnitude, coefficients().all(Number::leads_with_minus))
}
