//! A term as a polynomial in the first derivatives along a circle.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{circle_at, mean, shortest_wave, undefined};
use crate::{Op, Primitive, Reduction, Sharing, Term, Variable};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Along {
    /// A free variable, at which the derivatives are read.
    Variable(Variable),
    /// One of a function's own axes.
    Axis(usize),
}

/// The variables that differentiated functions mention.
type Sources = BTreeSet<Variable>;

/// The summands of one degree, with each derivative replaced by the amplitude of the slope that it drops.
#[derive(Clone)]
pub(super) struct Summands {
    pub term: Term,
    pub sources: Sources,
}

#[derive(Clone, Default)]
pub(super) struct Expansion {
    has_constant: bool,
    pub linear: Option<Summands>,
    pub quadratic: Option<Summands>,
    /// Of the summands of a higher degree, or of none. They are not multiplied out: the square in `(u'^2 - 1)^2` alone
    /// would give the wave an energy without a lower bound.
    pub higher: Option<Sources>,
}

impl Expansion {
    fn constant() -> Expansion {
        Expansion { has_constant: true, ..Expansion::default() }
    }

    /// Of any function of the operands that is no polynomial of degree 2.
    fn beyond(operands: &[Expansion]) -> Expansion {
        if operands.iter().all(Expansion::is_constant) {
            return Expansion::constant();
        }
        Expansion {
            higher: Some(operands.iter().flat_map(Expansion::sources).cloned().collect()),
            ..Expansion::default()
        }
    }

    fn is_affine(&self) -> bool {
        self.quadratic.is_none() && self.higher.is_none()
    }

    fn is_constant(&self) -> bool {
        self.is_affine() && self.linear.is_none()
    }

    pub fn is_linear(&self) -> bool {
        self.is_affine() && !self.has_constant
    }

    pub fn nonlinear_sources(&self) -> impl Iterator<Item = &Variable> {
        self.quadratic.iter().map(|summands| &summands.sources).chain(&self.higher).flatten()
    }

    pub fn sources(&self) -> impl Iterator<Item = &Variable> {
        self.linear.iter().flat_map(|summands| &summands.sources).chain(self.nonlinear_sources())
    }

    /// Under an operation that is linear over the reals.
    fn map(mut self, operation: impl Fn(&Term) -> Term) -> Expansion {
        for summands in self.linear.iter_mut().chain(&mut self.quadratic) {
            summands.term = operation(&summands.term);
        }
        self
    }

    fn plus(self, other: Expansion) -> Expansion {
        let add = |a: Summands, b: Summands| Summands { term: a.term + b.term, sources: &a.sources | &b.sources };
        Expansion {
            has_constant: self.has_constant || other.has_constant,
            linear: self.linear.into_iter().chain(other.linear).reduce(add),
            quadratic: self.quadratic.into_iter().chain(other.quadratic).reduce(add),
            higher: self.higher.into_iter().chain(other.higher).reduce(|a, b| &a | &b),
        }
    }

    fn times(self, other: Expansion) -> Expansion {
        match (&self.linear, &other.linear) {
            (Some(a), Some(b)) if self.is_affine() && other.is_affine() => {
                let product = Summands { term: &a.term * &b.term, sources: &a.sources | &b.sources };
                Expansion { quadratic: Some(product), ..Expansion::default() }
            }
            _ => Expansion::beyond(&[self, other]),
        }
    }

    fn abs2(self) -> Expansion {
        self.clone().map(Term::conj).times(self).map(Term::real)
    }
}

#[derive(Default)]
pub(super) struct Expander {
    has_slopes: FxHashMap<Term, bool>,
    expansions: FxHashMap<(Term, Along), Expansion>,
}

impl Expander {
    /// Whether any part of it is a derivative along a circle.
    pub fn has_slopes(&mut self, term: &Term) -> bool {
        if let Some(&known) = self.has_slopes.get(term) {
            return known;
        }
        let found = matches!(term.op(), Op::Deriv(axis) if circle_at(term, *axis).is_some())
            || term.arguments().iter().any(|argument| self.has_slopes(argument));
        self.has_slopes.insert(term.clone(), found);
        found
    }

    /// The summands of a function are functions like it.
    pub fn expand(&mut self, term: &Term, along: &Along) -> Expansion {
        if !self.has_slopes(term) || matches!(along, Along::Variable(point) if !term.mentions(point)) {
            return Expansion::constant();
        }
        let key = (term.clone(), along.clone());
        if let Some(known) = self.expansions.get(&key) {
            return known.clone();
        }
        let expansion = self.by_operation(term, along);
        self.expansions.insert(key, expansion.clone());
        expansion
    }

    fn each(&mut self, terms: &[Term], along: &Along) -> Vec<Expansion> {
        terms.iter().map(|term| self.expand(term, along)).collect()
    }

    fn by_operation(&mut self, term: &Term, along: &Along) -> Expansion {
        let (op, arguments) = (term.op(), term.arguments());
        match (op, along) {
            (Op::Lambda(..), _) => {
                let (parameters, body) = term.open();
                let inside = match *along {
                    Along::Axis(axis) if axis < parameters.len() => Along::Variable(parameters[axis].clone()),
                    Along::Axis(axis) => Along::Axis(axis - parameters.len()),
                    Along::Variable(_) => along.clone(),
                };
                self.expand(&body, &inside).map(|body| Term::lambda(&parameters, body))
            }
            (Op::Define(..), _) => self.expand(&arguments[0], along).map(|value| value.define("", Sharing::Shared)),
            (Op::Deriv(axis), Along::Axis(wanted)) if axis == wanted => self.derivative(&arguments[0], *axis),
            (Op::Apply, Along::Axis(axis)) => {
                let function = self.expand(&arguments[0], &Along::Axis(axis + arguments.len() - 1));
                function.map(|function| function.apply(&arguments[1..]))
            }
            (Op::Apply, Along::Variable(point)) => self.entry(&arguments[0], &arguments[1..], point),
            (
                Op::Deriv(_)
                | Op::Reduce(Reduction::Sum)
                | Op::AsComplex
                | Op::Scalar(Primitive::Conj | Primitive::Real | Primitive::Imag),
                _,
            ) => self.expand(&arguments[0], along).map(|operand| operand.inside(op.clone())),
            (_, Along::Axis(_)) => Expansion::constant(),
            (Op::Add, _) => self.each(arguments, along).into_iter().fold(Expansion::default(), Expansion::plus),
            (Op::Mul, _) => self.product(arguments, along),
            (Op::Scalar(Primitive::Abs2), _) => self.expand(&arguments[0], along).abs2(),
            (Op::Power(exponent), _) if *exponent == 2.into() => self.square(&arguments[0], along),
            (Op::When, _) if self.expand(&arguments[0], along).is_constant() => {
                self.expand(&arguments[1], along).map(|value| Term::when(&arguments[0], value))
            }
            _ => Expansion::beyond(&self.each(arguments, along)),
        }
    }

    fn derivative(&mut self, function: &Term, axis: usize) -> Expansion {
        // A second derivative drops nothing.
        if self.expand(function, &Along::Axis(axis)).is_linear() {
            return Expansion::constant();
        }
        let (point, _) = function.open_fully();
        let term = Term::lambda_like(function.ty(), &point, &mean(function, &point, axis, shortest_wave));
        let sources = function.free_variables().iter().cloned().collect();
        Expansion { linear: Some(Summands { term, sources }), ..Expansion::default() }
    }

    fn entry(&mut self, function: &Term, indices: &[Term], point: &Variable) -> Expansion {
        let along = Along::Variable(point.clone());
        let mut parts = vec![self.expand(function, &along)];
        for (axis, index) in indices.iter().enumerate().filter(|(_, index)| index.mentions(point)) {
            parts.push(Expansion::beyond(&[self.expand(index, &along)]));
            if let Some(circle) = circle_at(function, axis) {
                let is_at_point = index.as_variable() == Some(point) && point.ty().domain() == Some(circle);
                let part = self.expand(function, &Along::Axis(axis));
                parts.push(if is_at_point { part } else { Expansion::beyond(&[part]) });
            }
        }
        parts.retain(|part| !part.is_constant());
        match &parts[..] {
            [only] => only.clone().map(|function| function.apply(indices)),
            _ => Expansion::beyond(&parts),
        }
    }

    fn product(&mut self, factors: &[Term], along: &Along) -> Expansion {
        let (constant, varying): (Vec<Term>, Vec<Term>) =
            factors.iter().cloned().partition(|factor| self.expand(factor, along).is_constant());
        let product = self.each(&varying, along).into_iter().reduce(Expansion::times);
        product
            .map_or_else(Expansion::constant, |product| product.map(|term| Term::new(Op::Mul, constant.clone()) * term))
    }

    /// The square of a modulus or of a norm is a polynomial, though its base is none.
    fn square(&mut self, base: &Term, along: &Along) -> Expansion {
        let base = undefined(base);
        match base.op() {
            Op::Scalar(Primitive::Abs) => self.expand(&base.arguments()[0], along).abs2(),
            Op::Power(exponent) if *exponent == (1, 2).into() => self.expand(&base.arguments()[0], along),
            _ => self.expand(base, along).times(self.expand(base, along)),
        }
    }
}
