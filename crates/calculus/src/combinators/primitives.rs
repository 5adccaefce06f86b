//! `P(f)(g, k)` for each primitive `f`. Those of the operations that have a row are in `scalars` and `tensors`.

use combdiff_language::{Derivative, Diagnostic, Domain, Equation, MatrixFunction, Op, Reduction, Result, Sharing};
use combdiff_language::{Term, Type, Variable};

use super::decompose::Function;
use super::rules::Differentiator;
use super::{Steps, decompositions, scalars, tensors};
use crate::Note;
use crate::normal::Jump;

impl Differentiator<'_> {
    /// The terms that the cotangent goes on to (mostly the arguments), each with its own.
    pub(super) fn pullback_of(&mut self, f: &Function, g: &[Term], k: &Term) -> Result<Vec<(Term, Term)>> {
        let (rule, cotangents) = match f {
            Function::Multiply(factor) => ("multiply", vec![factor.conj() * k]),
            Function::Called(function) => {
                ("unknown function", (0..g.len()).map(|n| self.of_called(function, g, n, k)).collect())
            }
            Function::Primitive(term) => match term.op() {
                Op::Solution(_) => return Ok(vec![self.of_solution(term, k)]),
                Op::Matrix(function) => (function.name(), vec![tensors::of_matrix(*function, &g[0], k)]),
                Op::Part(decomposition, position) => {
                    (decomposition.name(), vec![decompositions::pullback(*decomposition, *position, g, k)])
                }
                Op::Frechet(family) => return self.of_family(*family, f, g, k),
                _ => self.of_operation(term, g, k)?,
            },
        };
        self.steps.primitive(rule, f, g, k, &cotangents);
        Ok(g.iter().cloned().zip(cotangents).collect())
    }

    fn of_operation(&mut self, term: &Term, g: &[Term], k: &Term) -> Result<(&'static str, Vec<Term>)> {
        Ok(match term.op() {
            Op::Add => ("add", vec![k.clone(); g.len()]),
            Op::Reduce(reduction) => {
                let rule = if *reduction == Reduction::Sum { "contract" } else { reduction.name() };
                (rule, vec![tensors::of_reduction(*reduction, &g[0], k)])
            }
            Op::Weights(reduction) => ("weights", vec![tensors::of_weights(*reduction, term, k)]),
            Op::Tuple => ("tuple", (0..g.len()).map(|n| k.inside(Op::Element(n))).collect()),
            Op::Wrap(_) | Op::AsComplex => ("identity", vec![k.clone()]),
            Op::Power(exponent) => {
                ("power", vec![(Term::number((*exponent).into()) * g[0].pow(exponent - 1)).conj() * k])
            }
            Op::Scalar(combdiff_language::Primitive::Pow) if self.minds_zero_bases => {
                ("^", scalars::of_power_of_zero(g, term, k))
            }
            Op::Scalar(primitive) => (primitive.name(), scalars::pullback(*primitive, g, term, k)),
            Op::When => ("condition", vec![Term::when(&term.arguments()[0], k)]),
            Op::Delta => ("delta", self.of_delta(g, k)?),
            Op::Deriv(axis) => ("integration by parts", vec![k.inside(Op::ByParts(*axis))]),
            _ => {
                let message = "the derivative of an unknown function is differentiated with respect to that function";
                let help =
                    "this is supported for functions of real numbers, such as `RF`, and not for those of tensors";
                return Err(Diagnostic::unplaced(message).help(help));
            }
        })
    }

    /// Of those that are written as jumps. The normal form finds the others.
    pub(super) fn refuse_moving_jump(&mut self, term: &Term) -> Result<()> {
        let place = match term.op() {
            Op::When => &term.arguments()[0],
            Op::Scalar(primitive) if primitive.row().jumps && !term.ty().is_complex() => term,
            _ => return Ok(()),
        };
        let domains = self.summed.iter().filter(|b| place.mentions(b)).filter_map(|b| b.ty().domain());
        let integrals: Vec<Domain> = domains.filter(Domain::is_continuous).collect();
        if integrals.is_empty() || !self.decomposer.varies(place) {
            return Ok(());
        }
        let is_sampled = integrals.iter().all(Domain::is_periodic);
        admit(if is_sampled { Jump::BetweenSamples } else { Jump::Certain }, self.steps)
    }

    fn of_delta(&mut self, g: &[Term], k: &Term) -> Result<Vec<Term>> {
        let (mut slope, to_value) = (Term::integer(0), Term::delta(&g[0], &g[1], k));
        if self.decomposer.varies(&g[0]) || self.decomposer.varies(&g[1]) {
            if g[..2].iter().any(|side| !side.ty().is_scalar() || side.ty().is_complex()) {
                return Err(Diagnostic::unplaced("a delta on complex numbers or on tensors has no derivative here"));
            }
            let s = [Variable::fresh("s", Type::Real)];
            let dirac = Term::lambda(&s, &Term::delta(&s[0].term(), &Term::integer(0), &Term::integer(1)));
            slope = dirac.inside(Op::Deriv(0)).apply(&[&g[0] - &g[1]]) * g[2].conj() * k;
        }
        Ok(vec![slope.clone(), -slope, to_value])
    }

    /// The cotangent of argument `n` of a function that is known only by name.
    fn of_called(&mut self, function: &Term, g: &[Term], n: usize, k: &Term) -> Term {
        // An index has no slope, whether it is an argument or a result.
        let is_index = |ty: &Type| matches!(ty.element(), Type::Index(domain) if !domain.is_continuous());
        let on_index = function.ty().signature().is_some_and(|signature| is_index(&signature.parameters[n]));
        if !self.decomposer.varies(&g[n]) || on_index || is_index(function.ty()) {
            return Term::zero(g[n].ty());
        }
        if function.ty().axes().is_some() {
            return function.inside(Op::Deriv(n)).apply(g).dot(k);
        }
        let call = |derivative, of: &Term, n, point: &[Term]| {
            of.inside(Op::Opaque(derivative, n)).apply(&[point, std::slice::from_ref(k)].concat())
        };
        let is_linear = |function: &Term| function.ty().space().is_some_and(|space| space.linear);
        match (function.op(), function.arguments().first(), n + 1 == g.len()) {
            // A pullback and a pushforward are linear in their last argument, and each is the other's transpose.
            (Op::Opaque(Derivative::Pullback, _), Some(of), true) if is_linear(of) => of.apply(std::slice::from_ref(k)),
            (Op::Opaque(Derivative::Pullback, m), Some(of), true) => call(Derivative::Pushforward, of, *m, &g[..n]),
            (Op::Opaque(Derivative::Pushforward, m), Some(of), true) => call(Derivative::Pullback, of, *m, &g[..n]),
            // The adjoint of a linear operator is the same at every point.
            (Op::Opaque(..), Some(of), _) if is_linear(of) => Term::zero(g[n].ty()),
            _ if *function.apply(g).ty() == Type::Real => {
                function.inside(Op::Opaque(Derivative::Gradient, n)).apply(g).map(|entry| entry * k)
            }
            _ => call(Derivative::Pullback, function, n, g),
        }
    }

    /// `g(ρ(g)) = 0` for every `g`, so by the B rule `P(ρ)(g, k) = i -> δ(i, ρ(g), -H⁻¹(k))` with `H = P(g)(ρ(g), ·)`.
    /// That is the cotangent `-H⁻¹(k)` for the residual at the solution, with the solution held.
    fn of_solution(&mut self, solution: &Term, k: &Term) -> (Term, Term) {
        let [_, _, residual, jacobian] = solution.arguments() else { unreachable!("a normal form has all four") };
        let point = [solution.define("", Sharing::Shared).inside(Op::Hold)];
        let jacobian = jacobian.apply(&point);
        let (i, _) = k.open_fully();
        let multiplier = match i.len() {
            0 => k / jacobian,
            1 => {
                let (j, entry) = k.open();
                let inverse = jacobian.inside(Op::Matrix(MatrixFunction::Inverse));
                Term::lambda(&i, &Term::sum(&j, &(inverse.apply(&[j[0].term(), i[0].term()]) * entry)))
            }
            // There is no inverse of a tensor to write, so the linear system is an equation of its own.
            _ => {
                let unknown = [Variable::fresh("λ", solution.ty().clone())];
                let (j, entry) = unknown[0].term().open_fully();
                let image = Term::sum(&j, &(jacobian.apply_flat(&Variable::terms(&[&j[..], &i].concat())) * entry));
                let gap = Term::lambda_like(solution.ty(), &i, &(image - k.apply_flat(&Variable::terms(&i))));
                Term::new(Op::Solution(Equation::Root), vec![Term::lambda(&unknown, &gap), point[0].clone()])
            }
        };
        let cotangent = multiplier.define("λ", Sharing::Shared).map(|entry| -entry);
        self.steps.implicit(solution, k, &cotangent);
        (residual.apply(&point), cotangent)
    }
}

/// Under an integral, a jump that moves adds a term at the jump, which a pointwise derivative would miss.
pub(crate) fn admit(jump: Jump, steps: &mut Steps) -> Result<()> {
    match jump {
        Jump::None => {}
        Jump::Possible => steps.note(Note::PossibleJump),
        Jump::BetweenSamples => steps.note(Note::JumpBetweenSamples),
        Jump::Certain => {
            let error = Diagnostic::unplaced("the integrand jumps at a place that moves with the variable");
            return Err(error
                .help("if it is continuous there, write it with `relu`, `max`, `min` or `abs`; else smooth the jump"));
        }
    }
    Ok(())
}
