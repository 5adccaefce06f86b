//! Writes the definitions and the results, each in its scope.

use std::collections::BTreeSet;

use combdiff_language::{self as language};
use num_rational::Rational64;
use num_traits::One;

use super::expression::{Annotation, Binder, Definition, Expression};
use super::header::Sizes;
use super::text::{text, words};
use super::{Notation, Writer};
use crate::normal::{Factor, NodeId, Operation, Polynomial, Substitution, Variable, as_variable, call_type};
use crate::{Output, Role};

impl Writer<'_> {
    pub(super) fn program(&mut self) -> Expression {
        let formula = self.formula;
        for (function, _) in &formula.definitions {
            self.names.symbol(function);
        }
        self.lay_out();
        let functions = formula
            .definitions
            .iter()
            .map(|(function, output)| (vec![self.names.symbol(function)], self.output(output)));
        let functions: Vec<Definition> = functions.collect();
        let mut definitions = self.definitions(&[]);
        let mut results: Vec<Expression> = formula.outputs.iter().map(|output| self.output(output)).collect();
        let is_tuple = results.len() > 1 || formula.outputs[0].role == Role::Element(0);
        // A function is defined before its uses, but after the names that it reads.
        let is_read = |name: &String| functions.iter().any(|(_, body)| words(&text(body)).any(|word| word == name));
        let at = definitions.iter().rposition(|(names, _)| names.iter().any(is_read)).map_or(0, |last| last + 1);
        definitions.splice(at..at, functions);
        if !is_tuple
            && definitions
                .last()
                .is_some_and(|last| matches!(&last.0[..], [name] if results[0] == Expression::Name(name.clone())))
        {
            results = Vec::from_iter(definitions.pop().map(|last| last.1));
        }
        self.header(Expression::block(
            definitions,
            if is_tuple { Expression::Tuple(results) } else { results.remove(0) },
        ))
    }

    fn output(&mut self, output: &Output) -> Expression {
        for parameter in &output.parameters {
            let read = self.store.reachable([&output.value]);
            let is_read = |input: &language::Variable| {
                read.iter().any(|&id| self.store[id].operation == Operation::Input(input.clone()))
            };
            let mut inputs = self.formula.inputs.iter().map(|input| &input.variable);
            if inputs.any(|input| input.name() == parameter.name() && input.ty().axes().is_some() && !is_read(input)) {
                self.names.shadow(parameter, parameter.name().to_string());
            }
        }
        self.function(&output.parameters, &[], |this| match &output.projection {
            Some(projection) => this.projected(output, projection),
            None => this.tensor(&output.value, &output.axes),
        })
    }

    /// The lambda of `parameters`, with the definitions that read them or the further `symbols` inside it.
    pub(super) fn function(
        &mut self,
        parameters: &[language::Variable],
        symbols: &[language::Variable],
        body: impl FnOnce(&mut Self) -> Expression,
    ) -> Expression {
        let binders: Vec<Binder> = (parameters.iter())
            .map(|parameter| Binder {
                name: self.names.symbol(parameter),
                annotation: Annotation::Type(self.type_text(parameter.ty(), Sizes::None)),
                is_continuous: false,
            })
            .collect();
        let entering = [parameters, symbols].concat();
        self.naming.in_scope.extend_from_slice(&entering);
        let definitions = if entering.is_empty() { Vec::new() } else { self.definitions(&entering) };
        let result = Expression::block(definitions, body(self));
        self.naming.in_scope.truncate(self.naming.in_scope.len() - entering.len());
        Expression::lambda(binders, result)
    }

    /// Those that become possible when `entering` come into scope; at the top, those that need no symbol.
    fn definitions(&mut self, entering: &[language::Variable]) -> Vec<Definition> {
        let is_due = |symbols: &BTreeSet<language::Variable>| {
            symbols.iter().all(|symbol| self.naming.in_scope.contains(symbol))
                && (entering.is_empty() || entering.iter().any(|symbol| symbols.contains(symbol)))
        };
        let due: Vec<NodeId> =
            self.naming.by_scope.iter().filter(|(_, symbols)| is_due(symbols)).map(|pair| pair.0).collect();
        let mut decomposed = Vec::new();
        let define = |id: NodeId| {
            if let Some(parts) = self.naming.tuples.get(&id).cloned() {
                let is_first = !decomposed.contains(&parts);
                decomposed.push(parts.clone());
                return is_first.then(|| (parts, self.decomposition(id)));
            }
            let (name, exponent) = self.naming.named.remove(&id).expect("it is named");
            if let Operation::Region(region) = &self.store[id].operation
                && let Operation::Input(unknown) = &self.store[region.parameters[0]].operation
            {
                self.names.shadow(unknown, name.clone());
            }
            let (value, axes) = (self.store.whole(id).with_exponent(exponent).into(), &self.store[id].axes);
            let written = if self.naming.lazy.contains(&id) && self.store[id].own_axes() < axes.len() {
                self.index_lambda(&value, axes, true)
            } else {
                self.tensor(&value, axes)
            };
            if let Expression::Lambda(binders, _) = &written
                && binders.iter().any(|binder| {
                    matches!(&binder.annotation, Annotation::Range(..))
                        || matches!(&binder.annotation, Annotation::Type(ty) if ty.ends_with('}'))
                })
            {
                self.naming.opaque.insert(id);
            }
            self.naming.named.insert(id, (name.clone(), exponent));
            Some((vec![name], written))
        };
        due.into_iter().filter_map(define).collect()
    }

    /// The value as a tensor over `axes`, in the shorter notation.
    pub(super) fn tensor(&mut self, value: &Polynomial, axes: &[Variable]) -> Expression {
        let whole = value
            .as_factor()
            .filter(|(scale, factor)| scale.is_one() && factor.indices == Variable::indices(axes) && !axes.is_empty());
        let plain = whole.and_then(|(_, factor)| {
            self.whole_node(factor)
                .filter(|_| self.store[factor.node].axes.iter().zip(axes).all(|(a, b)| a.domain == b.domain))
        });
        let plain = plain.or_else(|| self.section(value, axes));
        let fresh = self.names.fresh_like(axes);
        let moved = value.substitute(&Substitution::renaming(axes, &fresh));
        let in_matrices = || {
            (self.notation == Notation::Auto && !axes.is_empty())
                .then(|| self.filled(&moved, &fresh).or_else(|| self.matrix_form(&moved, &fresh)))
                .flatten()
        };
        plain.or_else(in_matrices).unwrap_or_else(|| self.index_lambda(value, axes, false))
    }

    /// Where the language asks for a real number, a value that is only proved to be one says so.
    pub(super) fn as_real(&self, value: &Polynomial, written: Expression) -> Expression {
        if self.looks_complex(value) { self.names.builtin("real").call(vec![written]) } else { written }
    }

    /// The tensor without indices, for a factor that is all of an input, a definition or a call.
    pub(super) fn whole_node(&mut self, factor: &Factor) -> Option<Expression> {
        let node = &self.store[factor.node];
        let is_distinct = factor.indices.iter().all(|index| as_variable(index).is_some());
        let is_operation = matches!(
            node.operation,
            Operation::Matrix(_)
                | Operation::Part(..)
                | Operation::Frechet(_)
                | Operation::Weights(_)
                | Operation::Call { .. }
                | Operation::Region(_)
        );
        let is_written_whole = is_operation && is_distinct && self.written_axes(factor.node) == node.axes.len();
        let (name, exponent) = self
            .name_of(factor.node)
            .or_else(|| is_written_whole.then(|| (self.operation(factor).0, Rational64::one())))?;
        let is_flat = match &self.store[factor.node].operation {
            Operation::Input(variable) => {
                variable.ty().signature().is_some_and(|signature| signature.result.is_scalar())
            }
            Operation::Call { function, derivatives } if !self.naming.named.contains_key(&factor.node) => {
                call_type(function.ty(), derivatives)
                    .signature()
                    .and_then(|call| call.result.signature())
                    .is_some_and(|result| result.result.is_scalar())
            }
            _ => true,
        };
        (is_distinct && is_flat && !factor.conjugate && factor.exponent == exponent).then_some(name)
    }

    /// With the power of the node that the name stands for.
    pub(super) fn name_of(&mut self, id: NodeId) -> Option<(Expression, Rational64)> {
        match &self.store[id].operation {
            Operation::Input(variable) => Some((Expression::Name(self.names.symbol(variable)), Rational64::one())),
            Operation::LeviCivita => Some((self.names.builtin("levicivita"), Rational64::one())),
            // A message may quote part of the formula that is evaluated.
            Operation::ShortestWave => Some((self.names.builtin("shortest_wave"), Rational64::one())),
            _ => self.naming.named.get(&id).map(|(name, exponent)| (Expression::Name(name.clone()), *exponent)),
        }
    }
}
