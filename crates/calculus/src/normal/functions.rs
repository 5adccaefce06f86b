//! Constants and scalar functions. Each becomes a node, unless one of the `identities` makes something else of it.

use combdiff_language::{Constant, Domain, Name, Number, Primitive, Size, Symmetry, Type};
use combdiff_operations::Parity;
use num_traits::ToPrimitive;

use super::canonical::signed;
use super::{Factor, Index, NodeId, NodeName, Operand, Operation, Part, Polynomial, Store};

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

    pub(crate) fn named_number(&mut self, name: &Name, number: &Number) -> Factor {
        let id = self.leaf(Operation::Named(name.clone(), number.clone()), Vec::new(), Type::Real, &[]);
        self.name(id, NodeName { text: name.clone(), defined: true, exponent: 1.into() });
        Factor::new(id, Vec::new())
    }

    pub(crate) fn levi_civita(&mut self) -> NodeId {
        let exchanges = [[1, 0, 2], [0, 2, 1]].map(|order| Symmetry { negate: true, ..Symmetry::permuting(order) });
        self.leaf(Operation::LeviCivita, vec![Domain::up_to(Size::constant(3)); 3], Type::Real, &exchanges)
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
        match &self[id].operation {
            Operation::Constant(constant) => return Some(constant.value()),
            Operation::Named(_, number) => return Some(number.to_complex().re),
            _ => {}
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
        if let Some(value) = self.simpler_function(primitive, &arguments) {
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

    /// Of one guard, or of the constant that it came to.
    pub fn negate_guard(&mut self, test: &Polynomial) -> Polynomial {
        match test.as_factor() {
            Some((_, guard)) => self.complement(guard).into(),
            None => Polynomial::constant(i64::from(test.is_zero()).into()),
        }
    }
}
