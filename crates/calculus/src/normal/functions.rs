//! Constants and scalar functions: each becomes a node, after the few identities that hold everywhere.

use combdiff_language::{Constant, Domain, MatrixFunction, Number, Primitive, Type};
use combdiff_operations::Parity;
use num_traits::{One, ToPrimitive};

use super::canonical::signed;
use super::{Factor, Index, NodeId, Operand, Operation, Part, Polynomial, Store, Substitution};

impl Store {
    pub fn constant(&mut self, constant: &Constant) -> Polynomial {
        let mut named = |constant: &Constant| {
            Polynomial::from(Factor::new(
                self.leaf(Operation::Constant(constant.clone()), vec![], Type::Real, &[]),
                vec![],
            ))
        };
        match &constant.exact {
            Some((rational, turns)) => {
                Polynomial::constant(rational.clone()).plus(named(&Constant::pi()).scaled(turns))
            }
            None => named(constant),
        }
    }

    /// An index as a number.
    pub fn coordinate(&mut self, domain: Domain, index: Index) -> Factor {
        let domain = match domain {
            _ if domain.is_integers() => Domain::Integers,
            _ if domain.is_continuous() && !domain.is_periodic() => Domain::Line,
            _ => domain,
        };
        Factor::new(self.leaf(Operation::Coordinate, vec![domain], Type::Real, &[]), vec![index])
    }

    /// A real value as an index on a continuous axis.
    pub fn lookup(&mut self, value: &Polynomial) -> Index {
        let factor = self.exactly(value);
        Index::of(Part::Lookup(factor.node, factor.indices))
    }

    /// The value of an index that is made of numbers and named constants.
    pub fn constant_index(&self, index: &Index) -> Option<f64> {
        index.terms().iter().try_fold(index.constant as f64, |sum, (part, count)| match part {
            Part::Lookup(node, _) => Some(sum + *count as f64 * self.constant_node(*node)?),
            _ => None,
        })
    }

    pub(crate) fn constant_node(&self, id: NodeId) -> Option<f64> {
        if let Operation::Constant(constant) = &self[id].operation {
            return Some(constant.value());
        }
        let terms = self[id].body()?.terms.iter().map(|(coefficient, monomial)| {
            let powers = monomial.factors.iter().map(|f| Some(self.constant_node(f.node)?.powf(f.exponent.to_f64()?)));
            let product: f64 = powers.product::<Option<f64>>().filter(|_| monomial.summed.is_empty())?;
            Some(coefficient.to_complex().re * product)
        });
        terms.sum()
    }

    pub fn scalar(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Polynomial {
        let z = &arguments[0];
        match primitive {
            Primitive::Conj => self.conjugate(z),
            Primitive::Real if self.is_plainly_real(z) => z.clone(),
            Primitive::Real => z.clone().plus(self.conjugate(z)).scaled(&Number::ratio(1, 2)),
            Primitive::Imag => self.scalar(Primitive::Real, &[z.scaled(&-&Number::i())]),
            Primitive::Abs2 => {
                let z = self.flattened(z);
                z.times(&self.conjugate(&z))
            }
            _ => self.apply(primitive, arguments),
        }
    }

    /// As [`Store::scalar`], but a real or imaginary part stays a node too.
    pub(crate) fn apply(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Polynomial {
        let row = primitive.row();
        let mut arguments: Vec<Polynomial> = arguments.iter().map(|argument| self.flattened(argument)).collect();
        if let Some(value) = self.special_value(primitive, &arguments) {
            return value;
        }
        let is_flipped = row.parity != Parity::Neither && arguments[0].terms[0].0.leads_with_minus();
        if is_flipped {
            arguments[0] = arguments[0].negated();
        }
        let operands = arguments.into_iter().map(|argument| Operand::scalar(self.real_if_it_is(argument))).collect();
        let sign = signed(&Number::one(), is_flipped && row.parity == Parity::Odd);
        self.lift(Operation::Scalar(primitive), operands, &[]).scaled(&sign)
    }

    /// A product of complex factors that is real becomes a real node, so that what is made of it is real too.
    pub(super) fn real_if_it_is(&mut self, value: Polynomial) -> Polynomial {
        if !self.is_plainly_real(&value) && self.is_real(&value) { self.exactly(&value).into() } else { value }
    }

    fn special_value(&mut self, primitive: Primitive, arguments: &[Polynomial]) -> Option<Polynomial> {
        if arguments.iter().all(Polynomial::is_zero) {
            return primitive.row().at_zero.map(|value| Polynomial::constant(value.into()));
        }
        if primitive == Primitive::Log && arguments[0] == Polynomial::one() {
            return Some(Polynomial::default());
        }
        if let (Primitive::Pow, Some(exponent)) =
            (primitive, arguments.last()?.as_constant().and_then(|c| c.to_ratio()))
        {
            return if exponent == 0.into() { Some(Polynomial::one()) } else { self.power(&arguments[0], exponent) };
        }
        let one = Polynomial::constant(i64::from(primitive == Primitive::Log1p).into());
        if matches!(primitive, Primitive::Log | Primitive::Log1p)
            && let Some(exponent) = self.exponent_after_one(&arguments[0].clone().plus(one))
        {
            return Some(self.apply(Primitive::Softplus, &[exponent]));
        }
        let (_, inner) =
            arguments[0].as_factor().filter(|(scale, f)| scale.is_one() && f.exponent.is_one() && !f.conjugate)?;
        let node = self[inner.node].clone();
        let operand = node.operands.first()?;
        let operand = operand.with_value(operand.value.substitute(&Substitution::new(&node.axes, &inner.indices)));
        match (primitive, &node.operation) {
            (Primitive::Log, Operation::Scalar(Primitive::Exp)) if node.is_real() => Some(operand.value),
            (Primitive::Log, Operation::Matrix(MatrixFunction::Determinant)) => {
                Some(self.matrix(MatrixFunction::LogDeterminant, &operand, &[]))
            }
            _ => None,
        }
    }

    /// The real `u` of `1 + exp(u)`. Its logarithm and its reciprocal have forms that do not overflow.
    pub(super) fn exponent_after_one(&self, value: &Polynomial) -> Option<Polynomial> {
        let bracket =
            value.as_factor().filter(|(_, factor)| factor.exponent.is_one() && !self[factor.node].is_defined());
        let opened = bracket.and_then(|(scale, factor)| {
            Some(self.expand(&value.terms[0].1, 0, self[factor.node].body()?).scaled(scale))
        });
        let mut terms = opened.unwrap_or_else(|| value.clone()).terms;
        terms.sort_by_key(|term| term.1.factors.len());
        let (one, rest) = terms.split_first()?;
        let rest = Polynomial { terms: rest.to_vec() };
        let (scale, power) = rest.as_factor().filter(|_| *one == Polynomial::one().terms[0])?;
        let node = &self[power.node];
        let is_plain = scale.is_one() && power.exponent.is_one() && node.is_real() && !node.is_defined();
        (is_plain && node.operation == Operation::Scalar(Primitive::Exp))
            .then(|| node.operands[0].value.substitute(&Substitution::new(&node.axes, &power.indices)))
    }

    /// Of one guard, or of the constant that it came to.
    pub fn negate_guard(&mut self, test: &Polynomial) -> Polynomial {
        match test.as_factor() {
            Some((_, guard)) => self.complement(guard).into(),
            None => Polynomial::constant(i64::from(test.is_zero()).into()),
        }
    }
}
