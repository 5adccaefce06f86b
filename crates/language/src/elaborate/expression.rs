//! Expressions and conditions.

use super::builtins::{Builtin, plain_spelling};
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use super::{Elaborator, hints};
use crate::syntax::{Expression, Form};
use crate::{Comparison, Diagnostic, Op, Result, Span, Term, Type, limits};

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

    pub(super) fn arguments(&mut self, expressions: &[Expression], scope: Scope) -> Result<Vec<Argument>> {
        expressions.iter().map(|expression| self.argument(expression, scope)).collect()
    }

    fn evaluate(&mut self, expression: &Expression, scope: Scope) -> Result<Value> {
        let span = expression.span;
        match &*expression.form {
            Form::Number(number) => Ok(Term::number(number.clone()).into()),
            Form::Name(name) => {
                let value = self.scopes.get(scope, name).cloned().or_else(|| self.builtin_value(name, span));
                value.ok_or_else(|| self.scopes.unknown(scope, name, span, false))
            }
            Form::Tuple(items) if !items.is_empty() => {
                Ok(Value::Tuple(self.arguments(items, scope)?.into_iter().map(|a| a.value).collect()))
            }
            Form::Vector(entries) => {
                let entries = self.arguments(entries, scope)?;
                self.vector(&entries)
            }
            Form::Rows(rows) => {
                let rows = rows.iter().map(|row| self.arguments(row, scope)).collect::<Result<Vec<_>>>()?;
                self.joined(&rows)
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
                if *operator == "'" && self.has_real_argument(&inner.value) {
                    self.conjugated_functions.push(span);
                }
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
                    .help("a range is written `i in 1:n`, a comparison `i == j`, and an axis `sum(X; dims = 2)`"))
            }
            Form::WholeAxis | Form::WithEnd(_) => {
                Err(Diagnostic::new(span, "this stands only among the subscripts of a tensor"))
            }
            Form::Tuple(_) | Form::Symbol(_) | Form::Sized(..) => Err(Diagnostic::new(span, "expected a value")),
        }
    }

    fn has_real_argument(&self, value: &Value) -> bool {
        match value {
            Value::Term(term) => {
                term.ty().axes().into_iter().flatten().any(|axis| self.inference.resolve(&axis).is_continuous())
            }
            Value::Function(function) => {
                matches!(&**function, Function::Closure { parameters, .. } if !self.may_be_tensor(parameters))
            }
            _ => false,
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
            Ok(value.value.shaped_like(term).at(branch.span))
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
        let value = self.argument(function, scope).map_err(|error| match function.as_name() {
            Some(name) if self.scopes.get(scope, name).is_none() && Builtin::named(name).is_none() => {
                self.scopes.unknown(scope, name, function.span, true)
            }
            _ => error,
        })?;
        let builtin = function.as_name().filter(|_| value.value.is_scalar()).and_then(|name| Builtin::named(name));
        Ok(builtin.map_or(value, |builtin| Value::from(Function::Builtin(builtin)).at(function.span)))
    }

    fn call(&mut self, function: &Expression, arguments: &[Expression], span: Span, scope: Scope) -> Result<Value> {
        if let (Some("∫"), [indices, _]) = (function.as_name().map(|name| &**name), arguments)
            && let Some(range) = indices.items().iter().find(|index| index.as_binary("in").is_some())
        {
            return Err(Diagnostic::new(range.span, "a range holds whole numbers, so this would be a sum")
                .help(hints::INTEGRAL));
        }
        if let (Some(name), [size]) = (function.as_name(), arguments)
            && plain_spelling(name) == "I"
            && self.scopes.get(scope, name).is_none()
        {
            let size = self.argument(size, scope)?;
            return self.identity_of_size(&size).map(Value::from);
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
        match &function.value {
            Value::Function(called) if let Function::Builtin(builtin) = **called => {
                self.call_builtin(builtin, arguments, span, scope)
            }
            _ => self.subscripted(&function, arguments, span, scope),
        }
    }

    /// Some built-ins take what is no value: indices, a type, or `dims = ...`.
    fn call_builtin(&mut self, builtin: Builtin, arguments: &[Expression], span: Span, scope: Scope) -> Result<Value> {
        match (builtin, arguments) {
            (Builtin::Reduce(_) | Builtin::Mean | Builtin::Softmax | Builtin::Reverse, [operand, last])
                if let Form::Keyword(key, dims) = &*last.form =>
            {
                if **key != *"dims" {
                    return Err(Diagnostic::new(last.span, format!("`{}` has no option `{key}`", builtin.name()))
                        .help("an axis is chosen by `dims = 1`"));
                }
                let (operand, dims) = (self.argument(operand, scope)?, self.argument(dims, scope)?);
                self.with_dims(builtin, &operand, &dims)
            }
            (Builtin::Reduce(_) | Builtin::Mean, [indices, body]) => self.over_indices(builtin, indices, body, scope),
            (Builtin::Project, [space, tensor]) => {
                let tensor = self.argument(tensor, scope)?;
                self.project(space, &tensor, scope).map(Value::from)
            }
            (Builtin::Delta, [a, b, body]) => {
                let (a, b) = (self.argument(a, scope)?, self.argument(b, scope)?);
                let (a, b, equal) = self.coincidence(&a, &b)?;
                Ok(self.guarded(body, scope, &equal, |value| Term::delta(&a, &b, value))?.value)
            }
            _ => {
                let arguments = self.arguments(arguments, scope)?;
                self.builtin(builtin, &arguments, span)
            }
        }
    }

    /// The two sides of a delta, and what it says of them.
    pub(super) fn coincidence(&mut self, a: &Argument, b: &Argument) -> Result<(Term, Term, Term)> {
        if a.value.is_scalar() && !matches!(&a.value, Value::Term(term) if term.ty().is_complex()) {
            let (a, b) = (self.real(a, "an index")?, self.real(b, "an index or a real number")?);
            self.note_comparison(&a, &b, true);
            return Ok((a.clone(), b.clone(), Term::compare(Comparison::Equal, a, b)));
        }
        let first = self.tensor(a)?;
        Ok((self.conform(b, first.ty(), a.span)?, first, Term::new(Op::And, Vec::new())))
    }
}
