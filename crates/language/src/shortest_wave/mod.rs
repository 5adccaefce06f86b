//! What a program means on a circle with an even count of samples, after S. G. Johnson, "Notes on FFT-based
//! differentiation".
//!
//! The wave that alternates from sample to sample has no slope at the samples, so `deriv` drops it. Its share of second
//! derivatives and of integrals is written into the program here, as further terms. That comes before any gradient is
//! taken, so a gradient is exactly that of the value.

mod expansion;
mod losses;

use rustc_hash::FxHashMap;

use crate::{Domain, Name, Op, Program, Reduction, Shape, Term, Variable};
use expansion::{Along, Expander};
use losses::Losses;

/// A program as it is evaluated on samples.
pub struct Sampled {
    /// With the terms for the shortest wave, or `None` if it needs none.
    pub program: Option<Program>,
    /// The inputs, each with an axis, whose shortest wave is lost all the same.
    pub lost_waves: Vec<(Name, usize)>,
}

impl Program {
    pub fn sampled(&self) -> Sampled {
        let mut rewriter = Rewriter::default();
        let terms = |program: &Program| {
            let outputs = program.outputs.iter().map(|output| &output.1).chain(&program.value);
            Term::new(Op::Tuple, outputs.cloned().collect())
        };
        if !rewriter.expander.has_slopes(&terms(self)) {
            return Sampled { program: None, lost_waves: Vec::new() };
        }
        let mut program = self.with_plain_numbers().unwrap_or_else(|| self.clone());
        let written = terms(&program);
        let rewritten = rewriter.rewrite(&written);
        let places = program.outputs.iter_mut().map(|output| &mut output.1).chain(&mut program.value);
        places.zip(rewritten.arguments()).for_each(|(place, term)| *place = term.clone());
        Sampled { program: (rewritten != written).then_some(program), lost_waves: rewriter.losses.among(&self.inputs) }
    }
}

#[derive(Default)]
struct Rewriter {
    expander: Expander,
    losses: Losses,
    rewritten: FxHashMap<Term, Term>,
    /// The variables that each lambda was opened with.
    parameters: FxHashMap<Term, Vec<Variable>>,
}

impl Rewriter {
    /// From the leaves up, so that a wave that alternates along two axes gets the terms of both.
    fn rewrite(&mut self, term: &Term) -> Term {
        if !self.expander.has_slopes(term) {
            return term.clone();
        }
        if let Some(known) = self.rewritten.get(term) {
            return known.clone();
        }
        let rewritten = if let Op::Lambda(..) = term.op() {
            let (parameters, body) = term.open();
            let new_body = self.rewrite(&body);
            let lambda = if new_body == body { term.clone() } else { Term::lambda(&parameters, &new_body) };
            self.parameters.insert(term.clone(), parameters);
            lambda
        } else {
            let arguments: Vec<Term> = term.arguments().iter().map(|argument| self.rewrite(argument)).collect();
            self.follow_parameters(term);
            match term.op() {
                Op::Deriv(axis) => self.derivative(&arguments[0], *axis),
                Op::Reduce(Reduction::Sum) => self.integral(&arguments[0]),
                Op::Apply | Op::Define(..) => Term::new(term.op().clone(), arguments),
                op => {
                    arguments.iter().for_each(|argument| self.lose_slopes_in(argument));
                    Term::new(op.clone(), arguments)
                }
            }
        };
        self.rewritten.insert(term.clone(), rewritten.clone());
        rewritten
    }

    /// The derivative of `c u'` keeps the shortest wave of `u`, times `-k²` and the mean of `c`.
    fn derivative(&mut self, function: &Term, axis: usize) -> Term {
        let derivative = function.inside(Op::Deriv(axis));
        let Some(circle) = circle_at(function, axis) else { return derivative };
        let flux = self.expander.expand(function, &Along::Axis(axis));
        if !flux.is_linear() {
            self.losses.differentiate(&circle, function.free_variables());
        }
        self.losses.lose(&circle, flux.nonlinear_sources());
        let Some(linear) = flux.linear else { return derivative };
        self.losses.keep(&circle, &linear.sources);
        let (point, entry) = derivative.open_fully();
        let wave = shortest_wave(&point[axis]) * mean(&linear.term, &point, axis, |_| Term::integer(1));
        Term::lambda_like(derivative.ty(), &point, &(entry - wave))
    }

    /// The integral of `c u' v'` gains the product of the two shortest waves, times `k²` and the mean of `c`.
    fn integral(&mut self, summand: &Term) -> Term {
        let (variables, written) = summand.open();
        let mut integrand = written.clone();
        for (axis, variable) in variables.iter().enumerate() {
            let Some(circle) = circle_at(summand, axis) else { continue };
            let expansion = self.expander.expand(&integrand, &Along::Variable(variable.clone()));
            self.losses.lose(&circle, expansion.higher.iter().flatten());
            if let Some(quadratic) = expansion.quadratic {
                self.losses.keep(&circle, &quadratic.sources);
                integrand = integrand + quadratic.term;
            }
        }
        if integrand == written {
            summand.inside(Op::Reduce(Reduction::Sum))
        } else {
            Term::sum(&variables, &integrand)
        }
    }

    /// For a function that is taken whole, as a result is, and so only at its samples.
    fn lose_slopes_in(&mut self, function: &Term) {
        for axis in 0..function.ty().axes().map_or(0, |axes| axes.len()) {
            if let Some(circle) = circle_at(function, axis) {
                self.losses.lose(&circle, self.expander.expand(function, &Along::Axis(axis)).sources());
            }
        }
    }

    /// Notes what the parameters of a function that is differentiated or solved for stand for.
    fn follow_parameters(&mut self, term: &Term) {
        let (Op::Pullback | Op::Solution(_), [function, points @ ..]) = (term.op(), term.arguments()) else { return };
        let Some(parameters) = self.parameters.get(undefined(function)) else { return };
        for (parameter, point) in parameters.iter().zip(points) {
            let origin = if *term.op() == Op::Pullback { point } else { term };
            self.losses.derive_from(parameter, origin.free_variables());
        }
    }
}

/// What a definition stands for.
fn undefined(term: &Term) -> &Term {
    if let Op::Define(..) = term.op() { undefined(&term.arguments()[0]) } else { term }
}

fn circle_at(function: &Term, axis: usize) -> Option<Domain> {
    function.ty().axes()?.into_iter().nth(axis).filter(|domain| matches!(domain.shape(), Some(Shape::Circle(_))))
}

fn circle_of(point: &Variable) -> Domain {
    point.ty().domain().expect("it is a point of a circle")
}

fn shortest_wave(point: &Variable) -> Term {
    Term::new(Op::ShortestWave(circle_of(point)), Vec::new()).apply(&[point.term()])
}

/// Of the weighted function, round the circle at one of its axes and through `point`.
fn mean(function: &Term, point: &[Variable], axis: usize, weight: impl Fn(&Variable) -> Term) -> Term {
    let (circle, mut point) = (circle_of(&point[axis]), point.to_vec());
    let [lower, upper] = circle.ends().expect("a circle has ends");
    point[axis] = Variable::fresh(point[axis].name(), point[axis].ty().clone());
    let entry = weight(&point[axis]) * function.apply_flat(&Variable::terms(&point));
    Term::sum(&point[axis..=axis], &entry) / (Term::constant(upper) - Term::constant(lower))
}
