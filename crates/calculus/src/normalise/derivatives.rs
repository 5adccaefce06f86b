//! Where the normaliser hands over to the two rules: pullbacks, derivatives along real axes, and solutions.

use combdiff_language as language;
use combdiff_language::{Diagnostic, Domain, Equation, Number, Op, Primitive, Result, Shape, Term, Type};

use super::reify::{Scope, enter};
use super::{Normaliser, Tensor};
use crate::combinators;
use crate::normal::{Factor, Monomial, NodeId, Operation, Part, Polynomial, Variable};

/// Of a gradient that is averaged over its variable's symmetries.
const MOST_PROJECTED_TERMS: usize = 20_000;

impl Normaliser {
    /// The cotangents of a `Pullback` term, not yet projected onto their parameters' symmetries.
    pub(super) fn pullback(&mut self, term: &Term) -> Result<Vec<Term>> {
        if let Some(known) = self.pullbacks.get(term) {
            return Ok(known.clone());
        }
        let [function, points @ .., k] = term.arguments() else {
            unreachable!("a pullback has a function and a cotangent")
        };
        // The indices around the derivative are constants to it, not further axes of everything inside.
        let outer = self.bound_in(function);
        let symbols: Vec<language::Variable> =
            outer.iter().map(|v| language::Variable::fresh(v.name(), v.ty().clone())).collect();
        let function = function.substitute(&outer, &language::Variable::terms(&symbols));
        let mut x = function.fresh_parameters();
        for (position, point) in points.iter().enumerate() {
            match point
                .as_variable()
                .filter(|v| !(self.indices.contains_key(v) || function.mentions(v) || x.contains(v)))
            {
                // An input can stand for the parameter itself, so that the value and the gradient share their nodes.
                Some(input) if input.ty() == x[position].ty() => x[position] = input.clone(),
                _ => self.check_symmetries(&x[position], point)?,
            }
        }
        let body = self.simplified(&function.apply(&language::Variable::terms(&x)))?;
        if *k == Term::integer(1) && body.ty().is_complex() {
            self.steps.note("the objective is complex, so this is the gradient of its real part");
        }
        let cotangents = combinators::pullback(&x, &body, k, &mut self.steps)?;
        let (replaced, values) = ([x, symbols].concat(), [points, &language::Variable::terms(&outer)].concat());
        let changed = replaced.into_iter().zip(values).filter(|(variable, value)| variable.term() != *value);
        let (replaced, values): (Vec<_>, Vec<_>) = changed.unzip();
        let cotangents = Term::new(Op::Tuple, cotangents).substitute(&replaced, &values).arguments().to_vec();
        self.pullbacks.insert(term.clone(), cotangents.clone());
        Ok(cotangents)
    }

    fn bound_in(&self, term: &Term) -> Vec<language::Variable> {
        term.free_variables().iter().filter(|variable| self.indices.contains_key(variable)).cloned().collect()
    }

    /// The term in normal form, and so without derivatives.
    pub fn simplified(&mut self, term: &Term) -> Result<Term> {
        if let Type::Tuple(items) = term.ty() {
            let items = (0..items.len()).map(|n| self.simplified(&term.inside(Op::Element(n))));
            return Ok(Term::new(Op::Tuple, items.collect::<Result<_>>()?));
        }
        let tensor = self.tensor(term)?;
        let simplified = self.reify(&tensor, term.ty());
        Ok(if self.store.is_real(&tensor.value) { simplified.map(Term::real) } else { simplified })
    }

    /// A formula that is merged under a parameter's symmetry would be wrong at a point without it.
    fn check_symmetries(&mut self, parameter: &language::Variable, point: &Term) -> Result<()> {
        for symmetry in parameter.ty().symmetries() {
            let Tensor { axes, value } = self.tensor(point)?;
            let image = self.store.image(&value, &axes, symmetry);
            if !self.store.are_equal(&value, &image) {
                let name = parameter.name();
                let message = format!(
                    "the derivative is taken at a `{name}` that is not known to satisfy {}",
                    symmetry.equation(name)
                );
                return Err(Diagnostic::unplaced(message)
                    .help(format!("declare that symmetry of the argument too, or give `{name}` a type without it")));
            }
        }
        Ok(())
    }

    /// One element of a `Pullback` term, with the symmetries of its parameter.
    pub(super) fn cotangent(&mut self, pullback: &Term, position: usize) -> Result<Tensor> {
        if *pullback.op() != Op::Pullback {
            return Err(Diagnostic::unplaced("an unknown function cannot give a tuple")
                .help("declare a function for each element"));
        }
        let raw = self.pullback(pullback)?[position].clone();
        let Tensor { axes, value } = self.tensor(&raw)?;
        let ty = pullback.inside(Op::Element(position)).ty().clone();
        if ty.symmetries().is_empty() {
            return Ok(Tensor { axes, value });
        }
        let model = self.store.input(&language::Variable::fresh("", ty));
        let group = self.store[model].group.clone();
        let projected =
            group.complete.then(|| self.store.project(&value, &axes, &group, MOST_PROJECTED_TERMS)).flatten();
        let error = Diagnostic::unplaced("the variable's symmetry group is too large to average its gradient over");
        Ok(Tensor {
            value: projected
                .ok_or(error.help("declare fewer symmetries of the variable, and symmetrise the evaluated gradient"))?,
            axes,
        })
    }

    pub(super) fn by_parts(&mut self, cotangent: &Term, axis: usize) -> Result<Tensor> {
        let Tensor { axes, value } = self.tensor(cotangent)?;
        let value = self.store.collect(&value);
        if axes[axis].domain == Domain::Line && !value.is_zero() {
            self.steps.note("integration by parts over the whole line relies on the functions vanishing at infinity");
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
            let is_elementary = self.is_elementary(&term.1, along);
            if is_elementary && is_optional {
                self.optional_chain_rules.push(along.domain.clone());
            }
            if is_elementary && (self.applies_every_chain_rule || !is_optional) { &mut expanded } else { &mut kept }
                .terms
                .push(term.clone());
        }
        let mut result = self.store.deriv(&kept, along);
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
            let part = combinators::pullback(&t, &body, &Term::number(unit.clone()), &mut self.steps)?;
            result = result.plus(self.tensor(&part[0])?.value.scaled(unit));
        }
        Ok(result)
    }

    /// Between two variables of an interval, the derivative of a delta has corner terms that depend on which comes first.
    fn refuse_corners(&self, value: &Polynomial, along: &Variable) -> Result<()> {
        let is_variable = |&id: &NodeId| matches!(self.store[id].element, Type::Index(_));
        let is_diagonal = |factor: &Factor| {
            self.store.is_singular(factor)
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
        if !summand.value.factors().any(|factor| self.store.is_singular(factor) && !self.store[factor.node].is_dirac())
        {
            return Ok(summand.value.summed_over(&summand.axes));
        }
        let mut result = Polynomial::default();
        for (coefficient, monomial) in self.store.collect(&summand.value).terms {
            let meeting = monomial.factors.iter().enumerate().find_map(|(position, factor)| {
                let node = &self.store[factor.node];
                let Operation::Deriv(orders) = &node.operation else { return None };
                let is_alone = monomial.factors.iter().filter(|other| self.store.is_singular(other)).count() == 1;
                let solves = |t: &&Variable| {
                    let point = factor.indices[0].solve_for(&Part::Variable((*t).clone()));
                    point.is_some_and(|point| {
                        !t.occurs_in(&point) && self.store.reaches(t, &node.axes[0].domain, &point)
                    })
                };
                let t = summand
                    .axes
                    .iter()
                    .filter(|_| self.store.is_singular(factor) && is_alone && factor.exponent == 1.into())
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
            Operation::Scalar(Primitive::Step | Primitive::Sign) => true,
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

    pub(super) fn solution(&mut self, equation: Equation, term: &Term) -> Result<Tensor> {
        let function = &term.arguments()[0];
        // Symbols are chosen by depth, so that equal equations are one node, and past those of the equations around.
        let around = self.symbols.iter().filter(|(_, symbol)| term.mentions(symbol)).map(|(key, _)| key.0);
        let around: Vec<usize> = around.collect();
        let depth = (solution_depth(term)..).find(|depth| !around.contains(depth)).expect("few depths are taken");
        let mut outer = self.bound_in(term);
        outer.sort_by_key(|variable| self.indices[variable].id);
        let symbols: Vec<language::Variable> =
            outer.iter().enumerate().map(|(n, v)| self.symbol(depth, n + 1, v)).collect();
        let x = [self.symbol(depth, 0, &function.fresh_parameters()[0])];
        let point = [x[0].term()];
        let body = function.substitute(&outer, &language::Variable::terms(&symbols)).apply(&point);
        let residual = match equation {
            Equation::Root => body.clone(),
            Equation::FixedPoint => Term::add_all(&[body.clone(), point[0].map(|entry| -entry)]),
            Equation::Argmin => Term::lambda(&x, &body).pullback(&point, &Term::integer(1)).inside(Op::Element(0)),
        };
        let jacobian = Term::lambda(&x, &residual).jacobian(&point[0]);
        let parts = [&term.arguments()[1], &body, &residual, &jacobian];
        let operands = parts.iter().map(|part| Ok(self.tensor(part)?.operand())).collect::<Result<Vec<_>>>()?;
        let axes = self.fresh_axes(term.ty());
        let indices = outer.iter().map(|variable| &self.indices[variable]).chain(&axes).map(Variable::index).collect();
        let (unknown, batch) =
            (self.store.input(&x[0]), symbols.iter().map(|symbol| self.store.input(symbol)).collect());
        Ok(Tensor { value: self.store.solution(equation, unknown, batch, &operands, indices), axes })
    }

    fn symbol(&mut self, depth: usize, position: usize, like: &language::Variable) -> language::Variable {
        let fresh = || language::Variable::fresh(like.name(), like.ty().clone());
        self.symbols.entry((depth, position, like.ty().clone())).or_insert_with(fresh).clone()
    }
}

fn solution_depth(term: &Term) -> usize {
    let mut depths = rustc_hash::FxHashMap::default();
    for part in term.parts() {
        let counted = if let Op::Solution(_) = part.op() { &part.arguments()[..2] } else { part.arguments() };
        let below = counted.iter().map(|argument| depths[argument]).max().unwrap_or(0);
        depths.insert(part.clone(), below + usize::from(matches!(part.op(), Op::Solution(_))));
    }
    depths[term]
}
