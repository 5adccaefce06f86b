//! Constructors. They normalise what is trivial, and apply lambdas at once.

use std::ops;

use num_rational::Rational64;
use num_traits::{One, Zero};

use super::{Comparison, Op, Sharing, Term, Variable};
use crate::{Constant, Domain, Number, Primitive, Reduction, Size, Type, limits};

impl Term {
    pub fn new(op: Op, arguments: Vec<Term>) -> Term {
        let term = trivial(&op, &arguments).unwrap_or_else(|| Term::intern(op, arguments));
        // Named numbers that cancel, or whose imaginary parts do, must not give a term another type than plain ones.
        let collapses = |value: &&Number| value.is_zero() || (value.is_real() && term.ty().is_complex());
        let value = term.exact().filter(|_| term.as_number().is_none()).filter(collapses).cloned();
        value.map_or(term, Term::number)
    }

    pub fn number(number: Number) -> Term {
        Term::new(Op::Number(number), Vec::new())
    }

    pub fn integer(value: i64) -> Term {
        Term::number(value.into())
    }

    pub fn pi() -> Term {
        Term::new(Op::Constant(Constant::pi()), Vec::new())
    }

    /// The value of a reduction over nothing.
    pub fn identity_of(reduction: Reduction) -> Term {
        match reduction.row().identity {
            finite if finite.is_finite() => Term::integer(finite as i64),
            infinite => Term::integer(infinite.signum() as i64) * Term::constant(&Constant::infinity()),
        }
    }

    pub fn constant(constant: &Constant) -> Term {
        match &constant.exact {
            Some((rational, turns)) => Term::number(rational.clone()) + Term::number(turns.clone()) * Term::pi(),
            None => Term::new(Op::Constant(constant.clone()), Vec::new()),
        }
    }

    pub fn size(size: &Size) -> Term {
        let terms = size.terms().iter().map(|&(id, count)| Term::integer(count) * Term::new(Op::Size(id), Vec::new()));
        Term::new(Op::Add, terms.chain([Term::integer(size.constant)]).collect())
    }

    pub fn scalar(primitive: Primitive, arguments: Vec<Term>) -> Term {
        Term::new(Op::Scalar(primitive), arguments)
    }

    pub fn conj(&self) -> Term {
        Term::scalar(Primitive::Conj, vec![self.clone()])
    }

    pub fn real(&self) -> Term {
        Term::scalar(Primitive::Real, vec![self.clone()])
    }

    pub fn pow(&self, exponent: Rational64) -> Term {
        self.inside(Op::Power(exponent))
    }

    /// The term as the only argument of `op`.
    pub fn inside(&self, op: Op) -> Term {
        Term::new(op, vec![self.clone()])
    }

    /// With no arguments it is the term itself, so that a scalar is a tensor without axes.
    pub fn apply(&self, arguments: &[Term]) -> Term {
        if arguments.is_empty() {
            return self.clone();
        }
        Term::new(Op::Apply, [std::slice::from_ref(self), arguments].concat())
    }

    pub fn compare(comparison: Comparison, left: Term, right: Term) -> Term {
        Term::new(Op::Compare(comparison), vec![left, right])
    }

    pub fn define(&self, name: &str, sharing: Sharing) -> Term {
        self.inside(Op::Define(name.into(), sharing))
    }

    /// The sum of a scalar over the variables.
    pub fn sum(variables: &[Variable], body: &Term) -> Term {
        if variables.is_empty() {
            body.clone()
        } else {
            Term::lambda(variables, body).inside(Op::Reduce(Reduction::Sum))
        }
    }
}

fn trivial(op: &Op, arguments: &[Term]) -> Option<Term> {
    let first = arguments.first();
    match (op, first.map(Term::op)) {
        (Op::Add, _) => Some(flatten(op, arguments, Number::zero(), |a, b| a + b)),
        (Op::Mul, _) if arguments.iter().any(Term::is_zero) => Some(Term::integer(0)),
        (Op::Mul, _) => Some(flatten(op, arguments, Number::one(), |a, b| a * b)),
        (Op::Power(exponent), _) if exponent.is_zero() => Some(Term::integer(1)),
        (Op::Power(exponent), _) if exponent.is_one() => first.cloned(),
        (Op::Power(exponent), Some(Op::Number(base))) => super::exact::power(base, *exponent).map(Term::number),
        (Op::Scalar(Primitive::Conj | Primitive::Real), _) if !first?.ty().is_complex() => first.cloned(),
        (Op::Scalar(Primitive::Conj), Some(Op::Scalar(Primitive::Conj))) => Some(first?.arguments()[0].clone()),
        (Op::Scalar(Primitive::Conj), Some(Op::Number(number))) => Some(Term::number(number.conj())),
        (Op::AsComplex, _) if first?.ty().is_complex() => first.cloned(),
        (Op::When | Op::Delta, _) if arguments.last()?.is_zero() => Some(Term::integer(0)),
        (Op::When, Some(Op::And)) if first?.arguments().is_empty() => Some(arguments[1].clone()),
        (Op::Reduce(Reduction::Sum), Some(Op::Lambda(..))) if first?.arguments()[0].is_zero() => Some(Term::integer(0)),
        (Op::Wrap(domain), _) if !can_wrap(domain, first?) => first.cloned(),
        // Under a binder the application waits until that is opened.
        (Op::Apply, Some(Op::Lambda(parameters, height))) if arguments.iter().all(|part| part.0.loose == 0) => {
            let wrapped = parameters.iter().zip(&arguments[1..]).map(|((_, ty), argument)| match ty {
                Type::Index(domain) => argument.inside(Op::Wrap(domain.clone())),
                _ => argument.clone(),
            });
            Some(first?.arguments()[0].instantiate(*height, &wrapped.collect::<Vec<_>>()))
        }
        (Op::Element(position), Some(Op::Tuple)) => Some(first?.arguments()[*position].clone()),
        (
            Op::Define(..),
            Some(Op::Number(_) | Op::Named(..) | Op::Constant(_) | Op::Size(_) | Op::Free(_) | Op::Bound(..)),
        ) => first.cloned(),
        (Op::Define(_, Sharing::Shared), Some(Op::Define(..))) => first.cloned(),
        _ => None,
    }
}

fn can_wrap(domain: &Domain, index: &Term) -> bool {
    (domain.is_periodic() || matches!(domain, Domain::Pending(_))) && *index.ty() != Type::Index(domain.clone())
}

/// Operands are spliced in only while they are few, so that a shared part is not copied again and again.
fn flatten(op: &Op, arguments: &[Term], identity: Number, combine: fn(&Number, &Number) -> Number) -> Term {
    let (mut constant, mut rest) = (identity.clone(), Vec::new());
    for argument in arguments {
        let splices = argument.op() == op && argument.arguments().len() <= 64;
        for part in if splices { argument.arguments() } else { std::slice::from_ref(argument) } {
            match part.as_number() {
                Some(number) if constant.bits() <= limits::NUMBER_BITS => constant = combine(&constant, number),
                _ => rest.push(part.clone()),
            }
        }
    }
    if constant != identity || rest.is_empty() {
        rest.insert(if *op == Op::Mul { 0 } else { rest.len() }, Term::number(constant));
    }
    if rest.len() == 1 { rest.remove(0) } else { Term::intern(op.clone(), rest) }
}

impl ops::Neg for &Term {
    type Output = Term;

    fn neg(self) -> Term {
        Term::integer(-1) * self
    }
}

impl ops::Neg for Term {
    type Output = Term;

    fn neg(self) -> Term {
        -&self
    }
}

macro_rules! scalar_operator {
    ($trait:ident $method:ident $op:ident $right:expr) => {
        scalar_operator!($trait $method $op $right; Term, Term; Term, &Term; &Term, Term; &Term, &Term);
    };
    ($trait:ident $method:ident $op:ident $right:expr; $($left:ty, $other:ty);*) => {$(
        impl ops::$trait<$other> for $left {
            type Output = Term;

            fn $method(self, other: $other) -> Term {
                let right: fn(Term) -> Term = $right;
                Term::new(Op::$op, vec![self.clone(), right(other.clone())])
            }
        }
    )*};
}

scalar_operator!(Add add Add std::convert::identity);
scalar_operator!(Sub sub Add ops::Neg::neg);
scalar_operator!(Mul mul Mul std::convert::identity);
scalar_operator!(Div div Mul |divisor| divisor.pow((-1).into()));
