//! Expressions, conditions and sums.

use super::annotations::{Role, as_size};
use super::inference::Fallback;
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use super::{Elaborator, builtins};
use crate::syntax::{Expression, Form, Parameter};
use crate::{Comparison, Diagnostic, Domain, Op, Result, Span, Term, Type, Variable, limits};

impl Elaborator {
    pub(super) fn step(&mut self, span: Span) -> Result<()> {
        self.steps += 1;
        if self.steps > limits::ELABORATION_STEPS || self.depth > limits::CALL_DEPTH {
            let message = format!(
                "following the program's calls takes more than {} steps, or goes more than {} deep",
                limits::ELABORATION_STEPS,
                limits::CALL_DEPTH
            );
            return Err(
                Diagnostic::new(span, message).help("functions cannot be recursive; write repeated work as a sum")
            );
        }
        Ok(())
    }

    pub(super) fn deeper<T>(&mut self, span: Span, run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.step(span)?;
        self.depth += 1;
        let result = run(self);
        self.depth -= 1;
        result
    }

    /// Runs with further variables bound, or a further condition in force.
    pub(super) fn under<T>(&mut self, conditions: &[Term], run: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.binders += 1;
        self.conditions.extend_from_slice(conditions);
        let result = run(self);
        self.conditions.truncate(self.conditions.len() - conditions.len());
        self.binders -= 1;
        result
    }

    pub(super) fn argument(&mut self, expression: &Expression, scope: Scope) -> Result<Argument> {
        let value = self.deeper(expression.span, |this| this.evaluate(expression, scope))?;
        if let Value::Term(term) | Value::Row(term) = &value {
            term.within_limits().map_err(|error| error.or_at(expression.span))?;
        }
        Ok(value.at(expression.span))
    }

    fn arguments(&mut self, expressions: &[Expression], scope: Scope) -> Result<Vec<Argument>> {
        expressions.iter().map(|expression| self.argument(expression, scope)).collect()
    }

    fn evaluate(&mut self, expression: &Expression, scope: Scope) -> Result<Value> {
        let span = expression.span;
        match &*expression.form {
            Form::Number(number) => Ok(Term::number(number.clone()).into()),
            Form::Name(name) => {
                let value = self.scopes.get(scope, name).cloned().or_else(|| builtins::value(name));
                value.ok_or_else(|| self.scopes.unknown(scope, name, span))
            }
            Form::Tuple(items) if !items.is_empty() => {
                Ok(Value::Tuple(self.arguments(items, scope)?.into_iter().map(|a| a.value).collect()))
            }
            Form::Block(statements) => self.block(statements, span, scope).map(|result| result.value),
            Form::Arrow(parameters, body) => {
                let parameters = parameters.as_parameters()?;
                Ok(Function::Closure { parameters, body: body.clone(), scope }.into())
            }
            Form::Call(function, arguments) => self.call(function, arguments, span, scope),
            Form::Broadcast(function, arguments) => {
                let (function, arguments) = (self.callee(function, scope)?, self.arguments(arguments, scope)?);
                self.broadcast(&function, &arguments, span)
            }
            Form::Unary(operator, inner) => {
                let inner = self.argument(inner, scope)?;
                self.unary(operator, &inner)
            }
            Form::Chain(first, rest) => self.chain(first, rest, scope),
            Form::Choice(condition, yes, no) => {
                let condition = self.condition(condition, scope)?;
                let branches =
                    [(yes, condition.clone()), (no, condition.inside(Op::Not))].map(|(branch, condition)| {
                        self.guarded(branch, scope, &condition, |value| Term::when(&condition, value))
                    });
                let [yes, no] = branches;
                self.sum_of(&[yes?, no?])
            }
            Form::Quoted(..) => Err(Diagnostic::new(span, "`@pct` belongs to the step-by-step style")
                .help("run the file with `combdiff run`")),
            Form::Typed(..) => Err(Diagnostic::new(span, "a type stands only on a parameter or an index")
                .help("a function is written `(x::RV) -> ...`")),
            Form::Keyword(name, _) => {
                Err(Diagnostic::new(span, format!("`{name} = ...` cannot stand among arguments"))
                    .help("a range is written `i in 1:n`, and a comparison `i == j`"))
            }
            Form::Tuple(_) | Form::Symbol(_) | Form::Sized(..) => Err(Diagnostic::new(span, "expected a value")),
        }
    }

    /// The branch as a term, under its condition.
    fn guarded(
        &mut self,
        branch: &Expression,
        scope: Scope,
        condition: &Term,
        guard: impl Fn(&Term) -> Term,
    ) -> Result<Argument> {
        self.under(std::slice::from_ref(condition), |this| {
            let value = this.argument(branch, scope)?;
            let term = guard(&this.numeric(&value)?);
            Ok(if let Value::Row(_) = value.value { Value::Row(term) } else { term.into() }.at(branch.span))
        })
    }

    pub(super) fn condition(&mut self, expression: &Expression, scope: Scope) -> Result<Term> {
        let value = self.argument(expression, scope)?;
        self.as_condition(&value)
    }

    pub(super) fn as_condition(&self, argument: &Argument) -> Result<Term> {
        match &argument.value {
            Value::Term(term) if *term.ty() == Type::Condition => Ok(term.clone()),
            other => Err(Diagnostic::new(argument.span, format!("expected a condition, found {}", other.describe()))
                .help("compare two numbers: `x(i) > 0`")),
        }
    }

    /// A number named like a built-in function cannot be called, so the call is to the built-in.
    fn callee(&mut self, function: &Expression, scope: Scope) -> Result<Argument> {
        let value = self.argument(function, scope)?;
        let builtin = function.as_name().filter(|_| value.value.is_scalar()).and_then(|name| builtins::value(name));
        Ok(builtin.map_or(value, |builtin| builtin.at(function.span)))
    }

    fn call(&mut self, function: &Expression, arguments: &[Expression], span: Span, scope: Scope) -> Result<Value> {
        if let (Some("∫"), [indices, _]) = (function.as_name().map(|name| &**name), arguments)
            && let Some(range) = indices.items().iter().find(|index| index.as_binary("in").is_some())
        {
            return Err(Diagnostic::new(range.span, "a range holds whole numbers, so this would be a sum")
                .help(builtins::INTEGRAL));
        }
        let is_primed = matches!(*function.form, Form::Unary("'", _));
        let function = self.callee(function, scope)?;
        if let (true, Value::Row(term)) = (is_primed, &function.value)
            && !term.ty().is_complex()
            && term.ty().axes().into_iter().flatten().all(|axis| !self.inference.resolve(&axis).is_integers())
        {
            let error = Diagnostic::new(function.span, "`'` is the conjugate, which does nothing to a real function");
            return Err(error.help("its derivative is `deriv(u)(t)`"));
        }
        if let Value::Function(builtin) = &function.value {
            match (&**builtin, arguments) {
                (Function::Builtin(name @ ("sum" | "prod")), [indices, body]) => {
                    return self.reduction(name, indices, body, scope);
                }
                (Function::Builtin("delta"), [a, b, body]) => {
                    let (a, b) = (self.argument(a, scope)?, self.argument(b, scope)?);
                    let (a, b, equal) = self.coincidence(&a, &b)?;
                    return Ok(self.guarded(body, scope, &equal, |value| Term::delta(&a, &b, value))?.value);
                }
                _ => {}
            }
        }
        let arguments = self.arguments(arguments, scope)?;
        self.apply(&function, &arguments, span)
    }

    /// The two sides of a delta, and what it says of them.
    pub(super) fn coincidence(&mut self, a: &Argument, b: &Argument) -> Result<(Term, Term, Term)> {
        if a.value.is_scalar() && !matches!(&a.value, Value::Term(term) if term.ty().is_complex()) {
            let (a, b) = (self.real(a, "an index")?, self.real(b, "an index or a real number")?);
            return Ok((a.clone(), b.clone(), Term::compare(Comparison::Equal, a, b)));
        }
        let first = self.tensor(a)?;
        Ok((self.conform(b, first.ty(), a.span)?, first, Term::new(Op::And, Vec::new())))
    }

    fn reduction(&mut self, name: &str, indices: &Expression, body: &Expression, scope: Scope) -> Result<Value> {
        let mut inner = self.scopes.open(Some(scope));
        let (mut variables, mut guards) = (Vec::new(), Vec::new());
        for parameter in indices.as_parameters()? {
            let (variable, guard) = self.under(&guards.clone(), |this| this.variable(&parameter, None, &mut inner))?;
            let is_continuous = variable.ty().domain().map(|domain| domain.is_continuous());
            if is_continuous.is_none_or(|is_continuous| is_continuous && name == "prod") {
                let error = Diagnostic::new(parameter.span, format!("`{name}` cannot run over `{}`", parameter.name));
                return Err(error.help("`sum` runs over indices and real domains, and `prod` over indices"));
            }
            self.scopes.define(&mut inner, &parameter.name, variable.term().into());
            variables.push(variable);
            guards.extend(guard);
        }
        let (value, term) = self.under(&guards, |this| {
            let value = this.argument(body, inner)?;
            Ok((
                value.value.clone(),
                if name == "sum" { this.numeric(&value)? } else { this.scalar(&value, "a number")? },
            ))
        })?;
        let inside = Term::new(Op::And, guards.clone());
        let mut result = Term::when(&inside, &term);
        if name == "sum" {
            result = result.sum_over(&variables);
        } else {
            result = if guards.is_empty() {
                result
            } else {
                result + Term::when(&inside.inside(Op::Not), &Term::integer(1))
            };
            for variable in variables.chunks(1).rev() {
                self.obligations
                    .extend(variable[0].ty().domain().map(|d| super::ranges::Obligation::Discrete(d, indices.span)));
                result = Term::lambda(variable, &result).inside(Op::Reduce(crate::Reduction::Product));
            }
        }
        Ok(if let Value::Row(_) = value { Value::Row(result) } else { result.into() })
    }

    /// A fresh variable for a parameter or an index, and the guard of a range that depends on other indices.
    pub(super) fn variable(
        &mut self,
        parameter: &Parameter,
        expected: Option<&Type>,
        scope: &mut Scope,
    ) -> Result<(Variable, Option<Term>)> {
        let fresh = |ty| Variable::fresh(&parameter.name, ty);
        let Some(annotation) = &parameter.annotation else {
            if let Some(ty) = expected.filter(|ty| !matches!(ty, Type::Index(_))) {
                return Ok((fresh(ty.clone()), None));
            }
            // It has no range of its own, so every axis that it stands on has the expected one.
            let inferred = self.inference.domain(Fallback::Nothing(parameter.name.clone()), parameter.span);
            if let Some(Type::Index(axis)) = expected {
                self.inference.unify(&inferred, axis, [parameter.span; 2])?;
            }
            return Ok((fresh(Type::Index(inferred)), None));
        };
        let one = Expression::new(Form::Number(1.into()), annotation.span);
        let (first, last) = match (&*annotation.form, annotation.as_binary(":")) {
            (_, Some(ends)) => ends,
            (Form::Sized(base, sizes), _)
                if sizes.len() == 1
                    && base.as_name().is_some_and(|name| **name == *"N")
                    && self.is_defined(&sizes[0], *scope) =>
            {
                (&one, &sizes[0])
            }
            (Form::Chain(_, rest), _) if rest[0].0 == ":" => {
                return Err(
                    Diagnostic::new(annotation.span, "a range has no step").help("write `i in 1:m` and index by `2i`")
                );
            }
            _ => return Ok((fresh(self.annotation(annotation, Role::Parameter(&parameter.name), scope)?), None)),
        };
        let ends = self.arguments(&[first.clone(), last.clone()], *scope)?;
        let (first, last) = (self.real(&ends[0], "a whole number")?, self.real(&ends[1], "a whole number")?);
        if let (Some(first), Some(last)) = (as_size(&first), as_size(&last)) {
            let variable = fresh(Type::Index(Domain::range(first, last)));
            self.sized_indices.extend(annotation.as_binary(":").is_none().then(|| variable.clone()));
            return Ok((variable, None));
        }
        let variable = fresh(Type::Index(
            self.inference.domain(Fallback::Hull(first.clone(), last.clone(), None), annotation.span),
        ));
        let bounds = [(first, variable.term()), (variable.term(), last)];
        let guard = Term::new(Op::And, bounds.map(|(a, b)| Term::compare(Comparison::LessOrEqual, a, b)).to_vec());
        Ok((variable, Some(guard)))
    }

    fn is_defined(&self, size: &Expression, scope: Scope) -> bool {
        size.as_name().is_none_or(|name| self.scopes.get(scope, name).is_some())
    }
}
