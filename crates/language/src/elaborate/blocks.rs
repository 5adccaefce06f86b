//! Blocks and definitions.

use super::Elaborator;
use super::ranges::Obligation;
use super::scope::Scope;
use super::value::{Argument, Function, Value};
use crate::syntax::{Statement, StatementForm};
use crate::{Diagnostic, Domain, Name, Op, Result, Sharing, Span, Term, Type, Variable};
use std::rc::Rc;

impl Elaborator {
    pub(super) fn block(&mut self, statements: &[Statement], span: Span, outer: Scope) -> Result<Argument> {
        let mut scope = self.scopes.open(Some(outer));
        let mut result = None;
        for (position, statement) in statements.iter().enumerate() {
            match &statement.form {
                StatementForm::Space(declaration) => self.declare_space(declaration, statement.span)?,
                StatementForm::Domain(declaration) => self.declare_domain(declaration, statement.span, scope)?,
                StatementForm::Definition(names, written) => {
                    let value = self.argument(written, scope)?;
                    let parts = match (&names[..], &value.value) {
                        ([_], whole) => vec![whole.clone()],
                        (_, Value::Tuple(items)) if items.len() == names.len() => items.clone(),
                        (_, other) => {
                            let message = format!("expected a tuple of {}, found {}", names.len(), other.describe());
                            return Err(Diagnostic::new(written.span, message));
                        }
                    };
                    for (name, part) in names.iter().zip(parts) {
                        let defined = self.define(name, part.at(written.span))?;
                        self.scopes.define(&mut scope, name, defined);
                    }
                }
                StatementForm::Value(written) => {
                    result = Some(self.argument(written, scope)?);
                    if let Some(next) = statements.get(position + 1) {
                        let error = Diagnostic::new(
                            written.span,
                            "this value is not used: only the last expression is the result",
                        );
                        let error = error.label(next.span, "a new statement starts here");
                        return Err(error.help(
                            "to go on over several lines, end each with its operator or put the whole in parentheses",
                        ));
                    }
                }
            }
        }
        let place = statements.last().map_or(span, |last| last.span);
        result.ok_or_else(|| {
            Diagnostic::new(place, "there is no result")
                .help("end with an expression, such as `grad((x::RV) -> dot(x, x))`")
        })
    }

    fn define(&mut self, name: &Name, Argument { value, span }: Argument) -> Result<Value> {
        let Value::Function(function) = &value else { return Ok(shared(&value, name, Sharing::Named)) };
        let Function::Closure { parameters, .. } = &*Rc::clone(function) else { return Ok(value) };
        let is_typed = parameters.iter().all(|parameter| parameter.annotation.is_some());
        let closure = value.clone().at(span);
        let (known, mut axes) = (self.obligations.len(), Vec::new());
        let as_tensor = |this: &mut Self| {
            axes = this.parameters(&closure, &[]).ok()?;
            let tensor = Term::lambda(&axes, &this.value_at(&closure, &axes, None).ok()?);
            this.is_decided_tensor(tensor.ty()).then_some(tensor)
        };
        if self.may_be_tensor(parameters)
            && let Some(tensor) = self.attempt(as_tensor)
        {
            let tensor = tensor.define(name, Sharing::Named);
            if self.stays_inside_anywhere(&axes, known) {
                self.padded.insert(tensor.clone(), value);
            }
            return Ok(tensor.into());
        }
        if self.reading.keeps_functions && self.binders == 0 && is_typed && !self.may_be_tensor(parameters) {
            let is_first_order = |term: &Term| {
                term.ty()
                    .signature()
                    .is_some_and(|s| s.result.axes().is_some() && s.parameters.iter().all(|p| p.axes().is_some()))
            };
            if let Some(definition) = self.attempt(|this| this.term(&closure).ok().filter(is_first_order)) {
                let opaque = Variable::fresh(name, definition.ty().clone());
                self.opaque.push((opaque.clone(), definition));
                return Ok(opaque.term().into());
            }
        }
        Ok(value)
    }

    /// Whether the conditions in a definition keep it inside its axes for any whole numbers in place of `axes`. It has
    /// brought the obligations from `first` on.
    fn stays_inside_anywhere(&self, axes: &[Variable], first: usize) -> bool {
        let is_free = |axis: &Variable| {
            axis.ty().domain().is_some_and(|domain| {
                self.inference.is_inferred(&domain) && self.inference.resolve(&domain).is_integers()
            })
        };
        let anywhere: Vec<Term> =
            axes.iter().map(|_| Variable::fresh("", Type::Index(Domain::Integers)).term()).collect();
        let holds = |obligation: &Obligation| match obligation {
            Obligation::Inside { index, axis, conditions, span } if axes.iter().any(|own| index.mentions(own)) => {
                let moved = |term: &Term| term.substitute(axes, &anywhere);
                let (index, conditions) = (moved(index), conditions.iter().map(moved).collect());
                let obligation = Obligation::Inside { index, axis: axis.clone(), conditions, span: *span };
                self.discharge(&obligation, false).is_ok_and(|needs| needs.is_empty())
            }
            _ => true,
        };
        axes.iter().all(is_free) && self.obligations[first..].iter().all(holds)
    }

    /// The function behind a defined tensor that may be called at any index, unless these are just its own indices.
    pub(super) fn as_padded(&self, tensor: &Term, indices: &[Argument]) -> Option<Value> {
        let function = self.padded.get(tensor)?;
        let is_own = |(index, axis): (&Argument, Domain)| match &index.value {
            Value::Term(index) if let Type::Index(own) = index.ty() => {
                self.inference.is_inferred(own) || self.inference.resolve(own) == self.inference.resolve(&axis)
            }
            _ => false,
        };
        (!indices.iter().zip(tensor.ty().axes()?).all(is_own)).then(|| function.clone())
    }

    fn is_decided_tensor(&self, ty: &Type) -> bool {
        let is_decided = |axis: &Domain| !matches!(self.inference.resolve(axis), Domain::Pending(_) | Domain::Line);
        ty.axes().is_some_and(|axes| axes.iter().all(is_decided))
    }

    /// Keeps what is inferred only if there is a result, whose indices all stay inside their axes. A function that is
    /// no such tensor is still good for the arguments that it is called with.
    fn attempt(&mut self, run: impl FnOnce(&mut Self) -> Option<Term>) -> Option<Term> {
        let (checkpoint, known) = (self.inference.checkpoint(), self.obligations.len());
        let result =
            run(self).filter(|_| !self.obligations[known..].iter().any(|obligation| self.surely_fails(obligation)));
        if result.is_none() {
            self.inference.roll_back(checkpoint);
            self.obligations.truncate(known);
        }
        result
    }
}

/// The value under a name. An index stays as it is, so that its arithmetic can be followed.
pub(super) fn shared(value: &Value, name: &str, sharing: Sharing) -> Value {
    match value {
        Value::Term(term)
            if let Some(number) = term.as_number().filter(|number| number.is_real() && !number.is_zero())
                && sharing == Sharing::Named =>
        {
            Term::new(Op::Named(name.into(), number.clone()), Vec::new()).into()
        }
        Value::Term(term)
            if term.ty().axes().is_some()
                && (term.as_index().is_none() || term.exact().is_some())
                && !matches!(term.ty().element(), Type::Index(_)) =>
        {
            Value::Term(term.define(name, sharing))
        }
        Value::Row(term) => Value::Row(term.define(name, sharing)),
        Value::Tuple(items) => Value::Tuple(items.iter().map(|item| shared(item, name, Sharing::Shared)).collect()),
        _ => value.clone(),
    }
}
