//! Calls, and the passage from values to terms.

use std::rc::Rc;

use super::Elaborator;
use super::annotations::as_size;
use super::blocks::shared;
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use crate::syntax::{Form, Parameter};
use crate::{Diagnostic, Domain, Op, Result, Sharing, Span, Term, Type, Variable};

impl Elaborator {
    pub(super) fn apply(&mut self, function: &Argument, arguments: &[Argument], span: Span) -> Result<Value> {
        self.deeper(span, |this| match &function.value {
            Value::Term(term) if let Some(defined) = this.as_padded(term, arguments) => {
                this.apply(&defined.at(function.span), arguments, span)
            }
            Value::Term(term) | Value::Row(term) => {
                let known = this.obligations.len();
                let entry = this.entry(term, function.span, arguments, span);
                // What may be called at any index obliges its callers to nothing.
                if this.padded.contains_key(term) {
                    this.obligations.truncate(known);
                }
                entry
            }
            Value::Tuple(items) => {
                let position = match arguments {
                    [Argument { value: Value::Term(term), .. }] => term.as_integer(),
                    _ => None,
                };
                let item = position.and_then(|n| items.get(usize::try_from(n - 1).ok()?));
                item.cloned().ok_or_else(|| {
                    Diagnostic::new(span, format!("this tuple's elements are numbered 1 to {}", items.len()))
                })
            }
            Value::Function(called) => match &**called {
                Function::Closure { parameters, body, scope } => {
                    check_count("this function", parameters.len(), arguments.len(), span)?;
                    let mut inner = this.scopes.open(Some(*scope));
                    for (parameter, argument) in parameters.iter().zip(arguments) {
                        let value = this.pass(parameter, argument, &mut inner)?;
                        this.scopes.define(
                            &mut inner,
                            &parameter.name,
                            shared(&value, &parameter.name, Sharing::Shared),
                        );
                    }
                    this.keep_size_names(called, arguments, inner);
                    Ok(this.argument(body, inner)?.value)
                }
                Function::Builtin(builtin) => this.builtin(*builtin, arguments, span),
                Function::Composed(first, second) => {
                    let between = this.apply(&first.clone().at(function.span), arguments, span)?;
                    this.apply(&second.clone().at(function.span), &[between.at(span)], span)
                }
                Function::Derivative(kind, of) => {
                    this.derivative(*kind, &of.clone().at(function.span), arguments, span)
                }
            },
        })
    }

    /// At a lambda's own parameters, the sizes that their types name are those that were named when they were made.
    /// The shapes alone do not say so of `k::N{n}` or `x::RV{n + m}`.
    fn keep_size_names(&mut self, called: &Rc<Function>, arguments: &[Argument], inner: Scope) {
        let is_own = |(argument, own): (&Argument, &Variable)| match &argument.value {
            Value::Term(term) => term.as_variable() == Some(own) || term.size_id().is_some(),
            _ => false,
        };
        let Some((lambda, variables, first)) = &self.opened else { return };
        if !Rc::ptr_eq(lambda, called) || !arguments.iter().zip(variables).all(is_own) {
            return;
        }
        for name in self.scopes.innermost_names(*first) {
            let size = |scope| if let Value::Term(term) = self.scopes.get(scope, name)? { as_size(term) } else { None };
            if let Some((named, again)) = size(*first).zip(size(inner)) {
                self.inference.unify_sizes(&named, &again);
            }
        }
    }

    fn pass(&mut self, parameter: &Parameter, argument: &Argument, scope: &mut Scope) -> Result<Value> {
        if parameter.annotation.is_none() {
            return Ok(argument.value.clone());
        }
        let variable = self.index(parameter, None, scope)?.variable;
        match variable.ty() {
            Type::Index(Domain::Pending(_)) => Ok(self.real(argument, "an index")?.into()),
            Type::Index(domain) => Ok(self.place(argument, domain)?.inside(Op::Wrap(domain.clone())).into()),
            // A function of numbers or tensors is called where it is used.
            ty if matches!(argument.value, Value::Function(_))
                && ty.axes().is_none_or(|axes| axes.contains(&Domain::Line)) =>
            {
                Ok(argument.value.clone())
            }
            ty => Ok(self.conform(argument, ty, parameter.span)?.promoted_to(ty).into()),
        }
    }

    /// An entry of a tensor, or a call of an unknown function.
    pub(super) fn entry(&mut self, function: &Term, place: Span, arguments: &[Argument], span: Span) -> Result<Value> {
        let name = match function.op() {
            Op::Free(_) | Op::Define(..) => format!("`{function}`"),
            _ => "this".to_owned(),
        };
        let Some(signature) = function.ty().signature() else {
            let error =
                Diagnostic::new(place, format!("{name} is {}, and takes no arguments", function.ty().describe()));
            return Err(error.help("a product is written `a * (b + c)`; a vector is declared as `x::RV`"));
        };
        check_count(
            &format!("{name} is {}, and", function.ty().describe()),
            signature.parameters.len(),
            arguments.len(),
            span,
        )?;
        let terms = signature.parameters.iter().zip(arguments).map(|(parameter, argument)| match parameter.domain() {
            Some(axis) => self.place(argument, &axis),
            None => self.conform(argument, parameter, place),
        });
        let terms = terms.collect::<Result<Vec<Term>>>()?;
        let is_lambda = matches!(function.op(), Op::Lambda(..));
        let terms: Vec<Term> = terms
            .into_iter()
            .map(|t| if is_lambda && t.as_index().is_none() { t.define("", Sharing::Shared) } else { t })
            .collect();
        Ok(function.apply(&terms).into())
    }

    /// Whether each parameter is an index, or has no type.
    pub(super) fn may_be_tensor(&self, parameters: &[Parameter]) -> bool {
        parameters.iter().filter_map(|parameter| parameter.annotation.as_ref()).all(|annotation| {
            let base = if let Form::Sized(base, _) = &*annotation.form { base } else { annotation };
            annotation.as_binary(":").is_some() || base.as_name().is_some_and(|name| self.names_an_index(name))
        })
    }

    /// Fresh variables for the parameters of a function. `expected` gives the types that it does not state.
    pub(super) fn parameters(&mut self, function: &Argument, expected: &[Type]) -> Result<Vec<Variable>> {
        let unnamed = |types: &[Type]| types.iter().map(|ty| Variable::fresh("x", ty.clone())).collect();
        let called = match &function.value {
            Value::Function(called) => called,
            Value::Term(term) if term.ty().signature().is_some() => return Ok(term.fresh_parameters()),
            other => {
                let error = Diagnostic::new(function.span, format!("expected a function, found {}", other.describe()));
                return Err(error.help("say what it is a function of: `grad((x::RV) -> ...)`"));
            }
        };
        match &**called {
            Function::Closure { parameters, scope, .. } => {
                let mut inner = self.scopes.open(Some(*scope));
                let mut variables = Vec::new();
                for (position, parameter) in parameters.iter().enumerate() {
                    let index = self.index(parameter, expected.get(position), &mut inner)?;
                    if let Some(guard) = &index.guard {
                        self.want_sizes_in(guard);
                    }
                    let variable = index.variable;
                    if index.guard.is_some() || index.value != variable.term() {
                        let error = Diagnostic::new(parameter.span, "an axis cannot depend on another index");
                        return Err(error.help("use the whole range, and a condition: `j <= i ? ... : 0`"));
                    }
                    let value = self.given_size(parameter).unwrap_or(index.value);
                    self.scopes.define(&mut inner, &parameter.name, value.into());
                    variables.push(variable);
                }
                self.opened = Some((called.clone(), variables.clone(), inner));
                Ok(variables)
            }
            Function::Builtin(_) => Ok(unnamed(if expected.is_empty() { &[Type::Real] } else { expected })),
            Function::Composed(first, _) => {
                self.deeper(function.span, |this| this.parameters(&first.clone().at(function.span), expected))
            }
            Function::Derivative(kind, of) => {
                self.derivative_parameters(*kind, &of.clone().at(function.span), expected)
            }
        }
    }

    /// The function's value at fresh variables.
    pub(super) fn value_at(
        &mut self,
        function: &Argument,
        variables: &[Variable],
        like: Option<&Type>,
    ) -> Result<Term> {
        self.under(&[], |this| {
            let arguments: Vec<Argument> = variables.iter().map(|v| Value::Term(v.term()).at(function.span)).collect();
            let value = this.apply(function, &arguments, function.span)?;
            this.term_like(&value.at(function.span), like)
        })
    }

    pub(super) fn term(&mut self, argument: &Argument) -> Result<Term> {
        self.term_like(argument, None)
    }

    fn term_like(&mut self, argument: &Argument, like: Option<&Type>) -> Result<Term> {
        let term = self.deeper(argument.span, |this| match &argument.value {
            Value::Term(term) | Value::Row(term) => Ok(term.clone()),
            Value::Tuple(items) => {
                let like = |n: usize| if let Some(Type::Tuple(types)) = like { types.get(n) } else { None };
                let terms =
                    items.iter().enumerate().map(|(n, item)| this.term_like(&item.clone().at(argument.span), like(n)));
                Ok(Term::new(Op::Tuple, terms.collect::<Result<_>>()?))
            }
            Value::Function(_) => {
                let signature = like.and_then(Type::signature);
                let variables = this.parameters(argument, signature.map_or(&[], |signature| &signature.parameters))?;
                Ok(Term::lambda(&variables, &this.value_at(argument, &variables, signature.map(|s| &s.result))?))
            }
        })?;
        term.within_limits().map_err(|error| error.or_at(argument.span))?;
        Ok(term)
    }

    /// The argument as a term of the type that is written at `place`.
    pub(super) fn conform(&mut self, argument: &Argument, ty: &Type, place: Span) -> Result<Term> {
        let term = self.term_like(argument, Some(ty))?;
        self.inference.unify_shapes(ty, term.ty(), [place, argument.span])?;
        if term.ty().is_complex() && !ty.is_complex() {
            let error =
                Diagnostic::new(argument.span, format!("expected {}, found {}", ty.describe(), term.ty().describe()));
            return Err(error
                .label(place, "real here")
                .help("take `real(...)` of it, or declare the parameter as complex"));
        }
        if matches!(ty.element(), Type::Index(_)) != matches!(term.ty().element(), Type::Index(_))
            && *ty.element() != Type::Real
            && !ty.is_complex()
        {
            return Err(Diagnostic::new(argument.span, "expected a table of indices").label(place, "declared here"));
        }
        Ok(term)
    }

    /// A number, a tensor, or a tuple of such.
    pub(super) fn numeric(&mut self, argument: &Argument) -> Result<Term> {
        fn is_numeric(ty: &Type) -> bool {
            if let Type::Tuple(items) = ty { items.iter().all(is_numeric) } else { ty.axes().is_some() }
        }
        let term = self.term(argument)?;
        if is_numeric(term.ty()) {
            return Ok(term);
        }
        let error =
            Diagnostic::new(argument.span, format!("expected a number or a tensor, found {}", term.ty().describe()));
        Err(error.help(if *term.ty() == Type::Condition {
            "a condition becomes a number by `c ? 1 : 0`"
        } else {
            "call the function: `f(x)`"
        }))
    }

    /// A number or a tensor.
    pub(super) fn tensor(&mut self, argument: &Argument) -> Result<Term> {
        match self.numeric(argument)? {
            tuple if tuple.ty().axes().is_none() => {
                Err(Diagnostic::new(argument.span, "expected a number or a tensor, found a tuple")
                    .help("take one element: `t[1]`"))
            }
            term => Ok(term),
        }
    }

    pub(super) fn scalar(&mut self, argument: &Argument, what: &str) -> Result<Term> {
        match &argument.value {
            Value::Term(term) if term.ty().is_scalar() => Ok(term.clone()),
            other => Err(Diagnostic::new(argument.span, format!("expected {what}, found {}", other.describe()))
                .help("take one entry, as in `x(i)`, or act on every entry, as in `f.(x)`")),
        }
    }

    pub(super) fn real(&mut self, argument: &Argument, what: &str) -> Result<Term> {
        let term = self.scalar(argument, what)?;
        if term.ty().is_complex() {
            let error = Diagnostic::new(argument.span, format!("expected {what}, found a complex number"));
            return Err(error.help("take `real(...)` or `abs(...)` of it"));
        }
        Ok(term)
    }
}

pub(super) fn check_count(subject: &str, expected: usize, given: usize, span: Span) -> Result<()> {
    if given == expected && expected > 0 {
        return Ok(());
    }
    let plural = if expected == 1 { "" } else { "s" };
    let error = Diagnostic::new(span, format!("{subject} takes {expected} argument{plural}, not {given}"));
    Err(error.help("give one for each parameter or axis, and at least one"))
}
