//! Derivatives along real axes, and integration by parts.

use super::reify::{Scope, enter};
use super::{Normaliser, Tensor};
use crate::normal::{Factor, Jump, Monomial, NodeId, Operation, Part, Polynomial, Variable};
use crate::{Note, combinators};
use combdiff_language as language;
use combdiff_language::{Diagnostic, Domain, Number, Reduction, Result, Shape, Term, Type};

impl Normaliser {
    pub(super) fn by_parts(&mut self, cotangent: &Term, axis: usize) -> Result<Tensor> {
        let Tensor { axes, value } = self.tensor(cotangent)?;
        let value = self.store.collect(&value);
        if axes[axis].domain == Domain::Line && !value.is_zero() {
            self.steps.note(Note::VanishingAtInfinity);
        }
        let ends = self.store.boundary_terms(&value, &axes[axis]);
        Ok(Tensor { value: self.slope(&value, &axes[axis], true)?.negated().plus(ends), axes })
    }

    pub(super) fn deriv(&mut self, function: &Term, axis: usize) -> Result<Tensor> {
        let Tensor { axes, value } = self.tensor(function)?;
        let value = self.store.collect(&value);
        Ok(Tensor { value: self.slope(&value, &axes[axis], false)?, axes })
    }

    /// The derivative along a free variable. A composite of an input function stays under `deriv` on a circle, where
    /// that is the exact gradient of the sampled functional, and after integration by parts, where it mostly reads best.
    fn slope(&mut self, value: &Polynomial, along: &Variable, is_by_parts: bool) -> Result<Polynomial> {
        self.refuse_corners(value, along)?;
        let (mut expanded, mut kept) = (Polynomial::default(), Polynomial::default());
        for term in &value.terms {
            let whole = Polynomial { terms: vec![term.clone()] };
            let is_function = |id: &NodeId| matches!(&self.store[*id].operation, Operation::Input(f) if f.ty().domains().contains(&along.domain) || f.ty().axes().is_some_and(|axes| axes.contains(&Domain::Line)));
            let is_optional =
                along.domain.is_periodic() || (is_by_parts && self.store.reachable([&whole]).iter().any(is_function));
            // The chain rule would lose the delta at a jump.
            let may_jump = || match self.store.hidden_jump(&whole, |_| true) {
                Jump::Possible => is_by_parts,
                jump => jump != Jump::None,
            };
            let is_elementary = self.is_elementary(&term.1, along) && !may_jump();
            if is_elementary && is_optional {
                self.optional_chain_rules.push(along.domain.clone());
            }
            if is_elementary && (self.applies_every_chain_rule || !is_optional) { &mut expanded } else { &mut kept }
                .terms
                .push(term.clone());
        }
        let mut result = self.store.deriv_within(&kept, along, self.fits.is_none());
        if expanded.is_zero() {
            return Ok(result);
        }
        let others: Vec<Variable> =
            expanded.free_variables().into_iter().filter(|variable| variable != along).collect();
        let (mut scope, _) = enter(&Scope::new(), &others);
        let t = [language::Variable::fresh(&along.hint.0, Type::Real)];
        scope.push((along.clone(), t[0].clone()));
        let body = self.polynomial(&expanded, &scope);
        self.indices.extend(scope.into_iter().map(|(variable, name)| (name, variable)));
        // The pullbacks of 1 and of i are the derivatives of the real and the imaginary part.
        for unit in [Number::one(), Number::i()].iter().take(1 + usize::from(body.ty().is_complex())) {
            let part = combinators::pullback(&t, &body, &Term::number(unit.clone()), false, &mut self.steps)?;
            result = result.plus(self.tensor(&part[0])?.value.scaled(unit));
        }
        Ok(result)
    }

    /// Between two variables of an interval, the derivative of a delta has corner terms that depend on which comes first.
    fn refuse_corners(&self, value: &Polynomial, along: &Variable) -> Result<()> {
        let is_variable = |&id: &NodeId| matches!(self.store[id].element, Type::Index(_));
        let is_diagonal = |factor: &Factor| {
            self.store.is_distribution(factor)
                && factor.mentions(along)
                && (factor.variables().len() > 1 || factor.nodes().iter().any(is_variable))
        };
        if matches!(along.domain.shape(), Some(Shape::Interval(_))) && value.factors().any(is_diagonal) {
            let error = Diagnostic::unplaced(
                "a `deriv` along an interval meets a delta between two of its variables, as in `deriv(u, 1)(t, t)`",
            );
            return Err(
                error.help("the terms at the corners have no agreed form; this is supported on `R` and on circles")
            );
        }
        Ok(())
    }

    /// The sum, where it meets a derivative of Dirac's delta too: `∫ δ'(t - a) f(t) dt` is `-f'(a)`.
    pub(super) fn integral(&mut self, summand: &Tensor) -> Result<Polynomial> {
        if !summand
            .value
            .factors()
            .any(|factor| self.store.is_distribution(factor) && !self.store[factor.node].is_dirac())
        {
            return Ok(summand.value.summed_over(&summand.axes));
        }
        let mut result = Polynomial::default();
        for (coefficient, monomial) in self.store.collect(&summand.value).terms {
            let meeting = monomial.factors.iter().enumerate().find_map(|(position, factor)| {
                let node = &self.store[factor.node];
                let Operation::Deriv(orders) = &node.operation else { return None };
                let is_alone = |t: &Variable| {
                    monomial.factors.iter().filter(|f| self.store.is_distribution(f) && f.mentions(t)).count() == 1
                };
                let solves = |t: &&Variable| {
                    let point = factor.indices[0].solve_for(&Part::Variable((*t).clone()));
                    is_alone(t)
                        && point.is_some_and(|point| {
                            !t.occurs_in(&point) && self.store.reaches(t, &node.axes[0].domain, &point)
                        })
                };
                let t = summand
                    .axes
                    .iter()
                    .filter(|_| self.store.is_distribution(factor) && factor.exponent == 1.into())
                    .find(solves)?;
                Some((position, t, orders[0], Factor { node: node.children().next()?, ..factor.clone() }))
            });
            let Some((position, t, order, dirac)) = meeting else {
                result.terms.push((coefficient, monomial));
                continue;
            };
            let sign = Number::from(-dirac.indices[0].coefficient(&Part::Variable(t.clone())));
            let mut rest = Polynomial::term(coefficient, monomial.without_factor(position));
            for _ in 0..order {
                let slope = self.slope(&rest, t, false)?.scaled(&sign);
                rest = self.store.collect(&slope);
            }
            result = result.plus(rest.times(&dirac.into()));
        }
        Ok(result.summed_over(&summand.axes))
    }

    /// Whether the chain rule takes it further: it is no plain function, has no jump and calls no unknown function.
    fn is_elementary(&self, monomial: &Monomial, along: &Variable) -> bool {
        let varying: Vec<Factor> = monomial.factors.iter().filter(|factor| factor.mentions(along)).cloned().collect();
        let is_plain =
            |factor: &Factor| matches!(self.store[factor.node].operation, Operation::Input(_) | Operation::Deriv(_));
        let whole = Polynomial::term(Number::one(), Monomial { factors: varying.clone(), summed: Vec::new() });
        let nodes = self.store.reachable([&whole]).into_iter().map(|id| &self.store[id]);
        let mut nodes = nodes.filter(|node| node.axes.iter().any(|axis| axis.domain.is_continuous()));
        let calls = |factor: &Factor| {
            let is_computed = |part: &Part| matches!(part, Part::Lookup(_, indices) if !indices.is_empty());
            is_plain(factor)
                && factor
                    .indices
                    .iter()
                    .zip(&self.store[factor.node].axes)
                    .any(|(index, axis)| axis.domain.is_continuous() && index.parts().any(is_computed))
        };
        let is_opaque = |node: &std::sync::Arc<crate::normal::Node>| match &node.operation {
            Operation::Call { .. } | Operation::Zero | Operation::Compare { .. } | Operation::Coincide => true,
            Operation::Scalar(primitive) if primitive.row().jumps => true,
            Operation::Weights(reduction) if *reduction != Reduction::LogSumExp => true,
            // The coordinate on a circle jumps where it closes.
            Operation::Coordinate => node.axes[0].domain.is_periodic(),
            Operation::Deriv(_) => {
                node.children().any(|child| !matches!(self.store[child].operation, Operation::Input(_)))
            }
            _ => node.operands.iter().flat_map(|operand| operand.value.factors()).any(calls),
        };
        let is_done = match &varying[..] {
            [] => true,
            [only] => is_plain(only) && only.exponent == 1.into(),
            _ => false,
        };
        !is_done && !varying.iter().any(calls) && !nodes.any(is_opaque)
    }
}
