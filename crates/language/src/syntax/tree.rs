//! A program as it is written.

use std::sync::Arc;

use crate::{Name, Number, Span};

#[derive(Clone, Debug)]
pub struct Expression {
    pub form: Arc<Form>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Form {
    Number(Number),
    Name(Name),
    /// `:conj`
    Symbol(Name),
    Tuple(Vec<Expression>),
    /// `[a, b]`
    Vector(Vec<Expression>),
    /// `[a b; c d]` by rows, whose items may be blocks.
    Rows(Vec<Vec<Expression>>),
    /// The `:` of `A[i, :]`.
    WholeAxis,
    /// A subscript in which the name `end` is the last index of its axis.
    WithEnd(Expression),
    Block(Vec<Statement>),
    /// A lambda, or a function type.
    Arrow(Expression, Expression),
    /// `f(a)` or `x[i]`
    Call(Expression, Vec<Expression>),
    /// `f.(a)`
    Broadcast(Expression, Vec<Expression>),
    /// `RV{n}`
    Sized(Expression, Vec<Expression>),
    /// `x::RV`
    Typed(Expression, Expression),
    /// `-a`, `!a` or `a'`
    Unary(&'static str, Expression),
    /// Operators of one precedence, from left to right. It is flat so that a long sum is not deep.
    Chain(Expression, Vec<(&'static str, Expression)>),
    Choice(Expression, Expression, Expression),
    /// `settings = symmetry_settings` among arguments.
    Keyword(Name, Expression),
    /// `@pct body` or `@pct _ context body`
    Quoted(Option<Expression>, Expression),
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Name,
    /// A type, or a range `a:b`.
    pub annotation: Option<Expression>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub form: StatementForm,
    pub span: Span,
    /// Whether `;` ends it.
    pub is_quiet: bool,
}

#[derive(Clone, Debug)]
pub enum StatementForm {
    Value(Expression),
    /// With several names the value is a tuple.
    Definition(Vec<Name>, Expression),
    Space(Declaration),
    Domain(Declaration),
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub name: Name,
    pub fields: Vec<(Name, Span, Expression)>,
}

impl Expression {
    pub fn new(form: Form, span: Span) -> Expression {
        Expression { form: Arc::new(form), span }
    }

    pub fn as_name(&self) -> Option<&Name> {
        if let Form::Name(name) = &*self.form { Some(name) } else { None }
    }

    /// The operands, if it is exactly `a operator b`.
    pub fn as_binary(&self, operator: &str) -> Option<(&Expression, &Expression)> {
        match &*self.form {
            Form::Chain(left, rest) if rest.len() == 1 && rest[0].0 == operator => Some((left, &rest[0].1)),
            _ => None,
        }
    }

    /// The items of a tuple; anything else is one item.
    pub fn items(&self) -> &[Expression] {
        if let Form::Tuple(items) = &*self.form { items } else { std::slice::from_ref(self) }
    }

    /// Reads `x`, `x::T`, `i in a:b`, or a tuple of them.
    pub fn as_parameters(&self) -> crate::Result<Vec<Parameter>> {
        let mut parameters: Vec<Parameter> = Vec::new();
        for item in self.items() {
            let (name, annotation) = match (&*item.form, item.as_binary("in")) {
                (Form::Typed(name, annotation), _) | (_, Some((name, annotation))) => (name, Some(annotation.clone())),
                _ => (item, None),
            };
            let Some(name) = name.as_name() else {
                let error = crate::Diagnostic::new(item.span, "expected a parameter or an index here");
                return Err(
                    error.help("write a name, with a type or a range if it needs one: `i`, `x::RV`, `j in 1:n`")
                );
            };
            if let Some(first) = parameters.iter().find(|other| other.name == *name && **name != *"_") {
                let error = crate::Diagnostic::new(item.span, format!("`{name}` stands twice in one list"));
                return Err(error.label(first.span, "first here").help("give each its own name"));
            }
            parameters.push(Parameter { name: name.clone(), annotation, span: item.span });
        }
        Ok(parameters)
    }
}
