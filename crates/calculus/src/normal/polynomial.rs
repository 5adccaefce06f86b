//! Sums of tensor networks, and what can be done to them without knowing the tensors.

use combdiff_language::Number;
use num_rational::Rational64;
use num_traits::{One, Signed};

use super::{Index, NodeId, Part, Substitution, Variable, each_variable};

/// An entry of a node to a power; the conjugate is taken last.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Factor {
    pub node: NodeId,
    pub indices: Vec<Index>,
    pub conjugate: bool,
    pub exponent: Rational64,
}

/// The product of the factors, summed over `summed`.
///
/// Where a guard among the factors is false the product is exactly 0, even if other factors are not finite or not
/// inside their axes there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Monomial {
    pub factors: Vec<Factor>,
    pub summed: Vec<Variable>,
}

/// Like terms are merged by [`Store::collect`](super::Store::collect), not on construction.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Polynomial {
    pub terms: Vec<(Number, Monomial)>,
}

impl Factor {
    pub fn new(node: NodeId, indices: Vec<Index>) -> Factor {
        Factor { node, indices, conjugate: false, exponent: Rational64::one() }
    }

    pub fn substitute(&self, substitution: &Substitution) -> Factor {
        Factor { indices: substitution.apply_all(&self.indices), ..*self }
    }

    pub fn with_exponent(&self, exponent: Rational64) -> Factor {
        Factor { exponent, ..self.clone() }
    }

    pub fn is_root_or_inverse(&self) -> bool {
        self.exponent.is_negative() || !self.exponent.is_integer()
    }

    pub fn mentions(&self, variable: &Variable) -> bool {
        self.indices.iter().any(|index| variable.occurs_in(index))
    }

    /// How many integers a reader meets in its computed indices, and how many of them are negative.
    pub(crate) fn arithmetic(&self) -> (usize, usize) {
        let computed = self.indices.iter().filter(|index| index.as_part().is_none());
        let integers = computed.flat_map(|index| index.terms().iter().map(|term| term.1).chain([index.constant]));
        integers
            .fold((0, 0), |(all, negative), value| (all + usize::from(value != 0), negative + usize::from(value < 0)))
    }

    /// Distinct, in the order of writing.
    pub fn variables(&self) -> Vec<Variable> {
        let mut found: Vec<Variable> = Vec::new();
        for index in &self.indices {
            each_variable(index, &mut |variable| {
                if !found.contains(variable) {
                    found.push(variable.clone());
                }
            });
        }
        found
    }

    /// Its node, and those that its indices look up.
    pub fn nodes(&self) -> Vec<NodeId> {
        fn look(indices: &[Index], found: &mut Vec<NodeId>) {
            for part in indices.iter().flat_map(Index::parts) {
                if let Part::Lookup(node, inner) = part {
                    found.push(*node);
                    look(inner, found);
                }
            }
        }
        let mut found = vec![self.node];
        look(&self.indices, &mut found);
        found
    }
}

impl Monomial {
    /// Sums the product over `variables`, which may be any that the factors mention, summed before or not.
    pub fn summing(variables: &[Variable], factors: &[Factor]) -> Monomial {
        let summed: Vec<Variable> = variables.iter().enumerate().map(|(n, variable)| variable.summed_at(n)).collect();
        let renaming = Substitution::renaming(variables, &summed);
        Monomial { factors: factors.iter().map(|factor| factor.substitute(&renaming)).collect(), summed }
    }

    pub fn substitute(&self, substitution: &Substitution) -> Monomial {
        let factors = self.factors.iter().map(|factor| factor.substitute(substitution)).collect();
        Monomial { factors, summed: self.summed.clone() }
    }

    /// Multiplies by `other`, whose free variables are replaced by `values`. Those may mention this one's summed.
    pub fn absorb(&mut self, other: &Monomial, values: &Substitution) {
        let mut substitution = values.clone();
        for variable in &other.summed {
            let moved = variable.summed_at(self.summed.len());
            substitution.0.push((variable.clone(), moved.index()));
            self.summed.push(moved);
        }
        self.factors.extend(other.factors.iter().map(|factor| factor.substitute(&substitution)));
    }

    pub fn without_factor(&self, position: usize) -> Monomial {
        let mut rest = self.clone();
        rest.factors.remove(position);
        rest
    }

    /// No longer sums over `variable`, and has `value` in its place.
    pub fn eliminate(&self, variable: &Variable, value: Index) -> Monomial {
        let kept: Vec<Variable> = self.summed.iter().filter(|&other| other != variable).cloned().collect();
        Monomial::summing(&kept, &self.substitute(&Substitution::one(variable, value)).factors)
    }

    /// Whether all its variables have samples. The argument of a function on a spectrum has none.
    pub(crate) fn is_sampled(&self) -> bool {
        self.factors.iter().flat_map(Factor::variables).all(|variable| variable.domain.is_sampled())
    }

    /// Sorted.
    pub fn free_variables(&self) -> Vec<Variable> {
        sorted(self.factors.iter().flat_map(Factor::variables).filter(|variable| !variable.is_summed()))
    }
}

impl Polynomial {
    pub fn constant(value: Number) -> Polynomial {
        Polynomial::term(value, Monomial::default())
    }

    pub fn one() -> Polynomial {
        Polynomial::constant(Number::one())
    }

    pub fn term(coefficient: Number, monomial: Monomial) -> Polynomial {
        Polynomial { terms: if coefficient.is_zero() { Vec::new() } else { vec![(coefficient, monomial)] } }
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn as_constant(&self) -> Option<Number> {
        match &self.terms[..] {
            [] => Some(Number::zero()),
            [(coefficient, monomial)] if *monomial == Monomial::default() => Some(coefficient.clone()),
            _ => None,
        }
    }

    /// The coefficient and the factor, if there is nothing else.
    pub fn as_factor(&self) -> Option<(&Number, &Factor)> {
        match &self.terms[..] {
            [(coefficient, Monomial { factors, summed })] if factors.len() == 1 && summed.is_empty() => {
                Some((coefficient, &factors[0]))
            }
            _ => None,
        }
    }

    pub fn factors(&self) -> impl Iterator<Item = &Factor> {
        self.terms.iter().flat_map(|(_, monomial)| &monomial.factors)
    }

    pub fn plus(mut self, other: Polynomial) -> Polynomial {
        self.terms.extend(other.terms);
        self
    }

    pub fn scaled(&self, by: &Number) -> Polynomial {
        let terms = self.terms.iter().filter(|_| !by.is_zero());
        terms.map(|(coefficient, monomial)| (coefficient * by, monomial.clone())).collect()
    }

    pub fn negated(&self) -> Polynomial {
        self.scaled(&Number::from(-1))
    }

    /// The product, multiplied out.
    pub fn times(&self, other: &Polynomial) -> Polynomial {
        let pairs = self.terms.iter().flat_map(|left| other.terms.iter().map(move |right| (left, right)));
        let products = pairs.map(|((a, left), (b, right))| {
            let mut product = left.clone();
            product.absorb(right, &Substitution::default());
            (a * b, product)
        });
        products.collect()
    }

    pub fn map_monomials(&self, mut image: impl FnMut(&Monomial) -> Monomial) -> Polynomial {
        self.terms.iter().map(|(coefficient, monomial)| (coefficient.clone(), image(monomial))).collect()
    }

    /// The values must not mention summed variables.
    pub fn substitute(&self, substitution: &Substitution) -> Polynomial {
        self.map_monomials(|monomial| monomial.substitute(substitution))
    }

    pub fn summed_over(&self, variables: &[Variable]) -> Polynomial {
        self.map_monomials(|monomial| Monomial::summing(&[&monomial.summed, variables].concat(), &monomial.factors))
    }

    /// Sorted.
    pub fn free_variables(&self) -> Vec<Variable> {
        sorted(self.terms.iter().flat_map(|(_, monomial)| monomial.free_variables()))
    }
}

/// Takes the factors that are joined to `seeds` through summed variables out of the lists. The seeds come first.
pub(crate) fn connected(
    seeds: Vec<Variable>,
    summed: &mut Vec<Variable>,
    factors: &mut Vec<Factor>,
) -> (Vec<Variable>, Vec<Factor>) {
    let (mut variables, mut joined) = (seeds, Vec::new());
    let mut next = 0;
    while let Some(variable) = variables.get(next).cloned() {
        let first = joined.len();
        joined.extend(factors.extract_if(.., |factor| factor.mentions(&variable)));
        variables.extend(
            summed.extract_if(.., |other| joined[first..].iter().any(|factor: &Factor| factor.mentions(other))),
        );
        next += 1;
    }
    joined.sort();
    (variables, joined)
}

fn sorted(variables: impl Iterator<Item = Variable>) -> Vec<Variable> {
    let mut all: Vec<Variable> = variables.collect();
    all.sort();
    all.dedup();
    all
}

impl From<Factor> for Polynomial {
    fn from(factor: Factor) -> Polynomial {
        Polynomial::term(Number::one(), Monomial { factors: vec![factor], summed: Vec::new() })
    }
}

impl FromIterator<(Number, Monomial)> for Polynomial {
    fn from_iter<T: IntoIterator<Item = (Number, Monomial)>>(terms: T) -> Polynomial {
        Polynomial { terms: terms.into_iter().collect() }
    }
}

impl std::iter::Sum for Polynomial {
    fn sum<T: Iterator<Item = Polynomial>>(parts: T) -> Polynomial {
        parts.flat_map(|part| part.terms).collect()
    }
}
