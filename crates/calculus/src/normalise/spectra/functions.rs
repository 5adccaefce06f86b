//! Functions on a spectrum, as tensors over a real number and its position.

use combdiff_language::{self as language, Domain, Family, Number, Primitive, Reduction, Result, Term, Type};
use rustc_hash::FxHashMap;

use crate::combinators::{self, Steps};
use crate::normal::{Factor, Index, Monomial, NodeId, Operation, Part, Polynomial, Substitution, Variable, connected};
use crate::normalise::reify::{Scope, enter};
use crate::normalise::{Normaliser, Tensor};

/// What is being replaced by a function's own variable, and the factors that have been done.
struct Abstraction {
    value: Factor,
    position: Variable,
    by: Polynomial,
    done: FxHashMap<Factor, Polynomial>,
}

impl Normaliser {
    /// The two axes of a new function, and the first as a number.
    pub(super) fn spectral_axes(&mut self, positions: &Domain) -> (Vec<Variable>, Polynomial) {
        let axes = vec![self.store.fresh(Domain::Line, "e".into()), self.store.fresh(positions.clone(), "".into())];
        let e = self.store.coordinate(Domain::Line, axes[0].index()).into();
        (axes, e)
    }

    /// Variables for the function's own two, and its value as a term in those.
    fn as_term(&mut self, function: &Tensor) -> (Vec<language::Variable>, Term) {
        let mut variables = function.axes.clone();
        variables.extend(function.value.free_variables().into_iter().filter(|other| !function.axes.contains(other)));
        let (scope, mut parameters) = enter(&Scope::new(), &variables);
        let value = self.store.collect(&function.value);
        let constants = self.constants_in(&value);
        let before = std::mem::replace(&mut self.reified, constants);
        let body = self.polynomial(&value, &scope).inlined_at(&parameters[0]);
        self.reified = before;
        self.indices.extend(scope.into_iter().map(|(variable, name)| (name, variable)));
        parameters.truncate(2);
        (parameters, body)
    }

    /// A stand-in for each node that the function reads, and that is the same at every real number.
    fn constants_in(&mut self, value: &Polynomial) -> FxHashMap<NodeId, Term> {
        let is_along_line = |id: NodeId| self.store[id].axes.iter().any(|axis| axis.domain == Domain::Line);
        let (along, mut constants): (Vec<NodeId>, Vec<NodeId>) =
            self.store.reachable([value]).into_iter().partition(|&id| is_along_line(id));
        // The body of a region reads its symbols in place of its axes.
        let regions =
            along.iter().map(|&id| &self.store[id]).filter(|node| matches!(node.operation, Operation::Region(_)));
        let bodies = self.store.reachable(regions.flat_map(|node| &node.operands).map(|operand| &operand.value));
        constants.retain(|id| !bodies.contains(id));
        let stand_ins = constants.into_iter().map(|id| {
            let axes = self.store.fresh_like(&self.store[id].axes.clone());
            (id, self.stand_in(Tensor { value: Factor::new(id, Variable::indices(&axes)).into(), axes }))
        });
        stand_ins.collect()
    }

    /// The vector of its values at each point and that point's position.
    pub(super) fn at_points(&mut self, function: &Tensor, points: &Term) -> Term {
        let (own, body) = self.as_term(function);
        Term::tabulated([&function.axes[1].domain], |[i]| body.substitute(&own, &[points.at([&i]), i])).shared()
    }

    pub(super) fn at_zero(&mut self, function: &Tensor) -> Result<Polynomial> {
        let (own, body) = self.as_term(function);
        let value = self.scalar(&body.substitute(&own[..1], &[Term::integer(0)]))?;
        Ok(self.store.collect(&value))
    }

    pub(super) fn slope_of(&mut self, function: &Tensor) -> Result<Tensor> {
        let (own, body) = self.as_term(function);
        let mut slope = Polynomial::default();
        // The pullbacks of 1 and of i are the derivatives of the real and the imaginary part.
        for unit in [Number::one(), Number::i()].iter().take(1 + usize::from(*body.ty() == Type::Complex)) {
            let part =
                combinators::pullback(&own[..1], &body, &Term::number(unit.clone()), false, &mut Steps::default())?;
            slope = slope.plus(self.scalar(&part[0])?.scaled(unit));
        }
        Ok(function.with_value(self.store.collect(&slope)))
    }

    /// The function with its own variable wherever it reads the matrix's value at its own position.
    pub(super) fn of_the_value(&mut self, family: Family, function: &Tensor, matrix: &Tensor) -> Tensor {
        let (position, collected) = (function.axes[1].clone(), self.store.collect(&function.value));
        if !function.mentions(1) {
            return function.with_value(collected);
        }
        let value = self.store.spectral_value(family, &matrix.operand(), &position);
        let by = self.store.coordinate(Domain::Line, function.axes[0].index()).into();
        let abstracted =
            self.abstracted(&collected, &mut Abstraction { value, position, by, done: FxHashMap::default() });
        function.with_value(self.store.collect(&abstracted))
    }

    fn abstracted(&mut self, value: &Polynomial, abstraction: &mut Abstraction) -> Polynomial {
        let mut result = Polynomial::default();
        for (coefficient, monomial) in &value.terms {
            let (summed, factors) = self.store.with_fresh_sums(monomial);
            let mut product = Polynomial::constant(coefficient.clone());
            for factor in factors {
                let entry = self.abstracted_entry(&Factor::new(factor.node, factor.indices.clone()), abstraction);
                let power =
                    if factor.exponent == 1.into() { Some(entry) } else { self.store.power(&entry, factor.exponent) };
                let power = power.map(|power| if factor.conjugate { self.store.conjugate(&power) } else { power });
                product = product.times(&power.unwrap_or_else(|| factor.into()));
            }
            result = result.plus(product.summed_over(&summed));
        }
        result
    }

    fn abstracted_entry(&mut self, entry: &Factor, abstraction: &mut Abstraction) -> Polynomial {
        if *entry == abstraction.value {
            return abstraction.by.clone();
        }
        let whole = Polynomial::from(entry.clone());
        if let Some(done) = abstraction.done.get(entry) {
            return done.clone();
        }
        if !entry.mentions(&abstraction.position) || !self.store.reachable([&whole]).contains(&abstraction.value.node) {
            return whole;
        }
        let node = self.store[entry.node].clone();
        let mut operands = |this: &mut Self| -> Vec<Polynomial> {
            let values: Vec<_> = (0..node.operands.len()).map(|n| this.store.operand_of(entry, n).value).collect();
            values.iter().map(|value| this.abstracted(value, abstraction)).collect()
        };
        let image = match node.operation {
            Operation::Sum => {
                let body = operands(self).remove(0);
                self.store.share(&"".into(), &body)
            }
            Operation::Scalar(primitive) => {
                let arguments = operands(self);
                self.store.scalar(primitive, &arguments)
            }
            Operation::Compare { comparison, holds } => {
                let sides = operands(self);
                let test = self.store.compare(comparison, &sides[0], &sides[1]);
                if holds { test } else { self.store.negate_guard(&test) }
            }
            Operation::Weights(Reduction::LogSumExp) => {
                let entries = self.store.operand_of(entry, 0);
                let own = &entry.indices[entry.indices.len() - entries.locals.len()..];
                let exponent =
                    self.abstracted(&entries.value.substitute(&Substitution::new(&entries.locals, own)), abstraction);
                let total = self.store.reduce(Reduction::LogSumExp, &entries);
                self.store.scalar(Primitive::Exp, &[exponent.plus(total.negated())])
            }
            Operation::Frechet(family)
                if !entry.indices[entry.indices.len() - 2..].iter().any(|at| abstraction.position.occurs_in(at)) =>
            {
                let operands: Vec<Tensor> = (0..node.operands.len()).map(|n| self.operand_of(entry, n)).collect();
                let operands: Vec<Tensor> =
                    operands.iter().map(|own| own.with_value(self.abstracted(&own.value, abstraction))).collect();
                let value = self.lifted(family, &operands[0], &operands[1], &operands[2..]);
                value.substitute(&Substitution::new(&operands[1].axes, &entry.indices[entry.indices.len() - 2..]))
            }
            // An unknown function reads a real number as an index.
            Operation::Input(_) | Operation::Deriv(_) => {
                let mut indices = entry.indices.clone();
                for (index, axis) in indices.iter_mut().zip(&node.axes).filter(|(_, axis)| axis.domain == Domain::Line)
                {
                    *index = index.substitute(|part| match part {
                        Part::Lookup(id, inner) => {
                            let point = self.abstracted_entry(&Factor::new(*id, inner.clone()), abstraction);
                            self.point(&point, &axis.domain)
                        }
                        Part::Variable(_) | Part::Size(_) => Index::of(part.clone()),
                    });
                }
                Factor::new(entry.node, indices).into()
            }
            _ => whole,
        };
        abstraction.done.insert(entry.clone(), image.clone());
        image
    }

    /// Whether it tells positions apart by what a spectrum gives it, as `λ(i + 1)` does. Two positions may then have
    /// one value now and two slopes, so that it is no function of the matrix to be differentiated as a whole.
    pub(super) fn reads_a_spectrum(&self, position: &Variable, monomial: &Monomial) -> bool {
        let (_, near) = connected(vec![position.clone()], &mut monomial.summed.clone(), &mut monomial.factors.clone());
        let nodes =
            self.store.reachable([&Polynomial::term(Number::one(), Monomial { factors: near, summed: Vec::new() })]);
        nodes.iter().any(|&id| matches!(self.store[id].operation, Operation::Part(..) | Operation::Frechet(_)))
    }
}
