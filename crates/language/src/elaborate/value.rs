//! What an expression is while the program is run on symbols.

use std::rc::Rc;

use super::builtins::Builtin;
use super::derivatives::Operator;
use super::scope::Scope;
use crate::syntax::{Expression, Parameter};
use crate::{Span, Term};

#[derive(Clone)]
pub(super) enum Value {
    /// A number, a condition, a tensor or an unknown function.
    Term(Term),
    /// The entries of a row vector.
    Row(Term),
    Tuple(Vec<Value>),
    Function(Rc<Function>),
}

pub(super) enum Function {
    Closure {
        parameters: Vec<Parameter>,
        body: Expression,
        scope: Scope,
    },
    Builtin(Builtin),
    /// The first, then the second.
    Composed(Value, Value),
    /// `grad(f)`, `pullback(f)` and their kind, before they are applied.
    Derivative(Operator, Value),
}

/// A value and where it is written.
#[derive(Clone)]
pub(super) struct Argument {
    pub value: Value,
    pub span: Span,
}

impl Value {
    pub fn at(self, span: Span) -> Argument {
        Argument { value: self, span }
    }

    pub fn describe(&self) -> String {
        match self {
            Value::Term(term) => term.ty().describe(),
            Value::Row(_) => "a row vector".into(),
            Value::Tuple(items) => format!("a tuple of {}", items.len()),
            Value::Function(_) => "a function".into(),
        }
    }

    /// The parameters as the user wrote them, where a function has any.
    pub fn stated_parameters(&self) -> &[Parameter] {
        let mut function = self;
        while let Value::Function(called) = function {
            function = match &**called {
                Function::Closure { parameters, .. } => return parameters,
                Function::Composed(inner, _) | Function::Derivative(_, inner) => inner,
                Function::Builtin(_) => break,
            };
        }
        &[]
    }

    /// The term as a row, if this is one.
    pub fn shaped_like(&self, term: Term) -> Value {
        if let Value::Row(_) = self { Value::Row(term) } else { term.into() }
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Value::Term(term) if term.ty().is_scalar())
    }
}

impl From<Term> for Value {
    fn from(term: Term) -> Value {
        match term.ty() {
            crate::Type::Tuple(items) => {
                Value::Tuple((0..items.len()).map(|n| term.inside(crate::Op::Element(n)).into()).collect())
            }
            _ => Value::Term(term),
        }
    }
}

impl From<Function> for Value {
    fn from(function: Function) -> Value {
        Value::Function(Rc::new(function))
    }
}
