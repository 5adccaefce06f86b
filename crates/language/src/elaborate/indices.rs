//! What a parameter or an index ranges over, by its type or by its `first:last`.

use super::Elaborator;
use super::annotations::{Role, as_size};
use super::inference::Fallback;
use super::scope::Scope;
use crate::syntax::{Expression, Form, Parameter};
use crate::{Comparison, Diagnostic, Domain, Op, Result, Size, Term, Type, Variable};

pub(super) struct Index {
    pub variable: Variable,
    /// What the name stands for. In a window it is the centre plus the variable, and elsewhere the variable.
    pub value: Term,
    /// It keeps the variable to a range that depends on other indices.
    pub guard: Option<Term>,
}

impl From<Variable> for Index {
    fn from(variable: Variable) -> Index {
        Index { value: variable.term(), variable, guard: None }
    }
}

impl Elaborator {
    /// `expected` is the type of a parameter that states none.
    pub(super) fn index(&mut self, parameter: &Parameter, expected: Option<&Type>, scope: &mut Scope) -> Result<Index> {
        let fresh = |ty| Variable::fresh(&parameter.name, ty);
        let Some(annotation) = &parameter.annotation else {
            if let Some(ty) = expected.filter(|ty| !matches!(ty, Type::Index(_))) {
                return Ok(fresh(ty.clone()).into());
            }
            // It has no range of its own, so every axis that it stands on has the expected one.
            let inferred = self.inference.domain(Fallback::Nothing(parameter.name.clone()), parameter.span);
            if let Some(Type::Index(axis)) = expected {
                self.inference.unify(&inferred, axis, [parameter.span; 2])?;
            }
            return Ok(fresh(Type::Index(inferred)).into());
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
            _ => return Ok(fresh(self.annotation(annotation, Role::Parameter(&parameter.name), scope)?).into()),
        };
        let ends = self.arguments(&[first.clone(), last.clone()], *scope)?;
        let (first, last) = (self.real(&ends[0], "a whole number")?, self.real(&ends[1], "a whole number")?);
        if let (Some(first), Some(last)) = (as_size(&first), as_size(&last)) {
            let variable = fresh(Type::Index(Domain::range(first, last)));
            self.sized_indices.extend(annotation.as_binary(":").is_none().then(|| variable.clone()));
            return Ok(variable.into());
        }
        if let Some((centre, offsets)) = as_window(&first, &last).filter(|_| self.hindsight.is_window(annotation.span))
        {
            let variable = Variable::fresh("", Type::Index(offsets));
            self.windows.insert(variable.clone());
            return Ok(Index { value: centre + variable.term(), variable, guard: None });
        }
        let variable = fresh(Type::Index(
            self.inference.domain(Fallback::Hull(first.clone(), last.clone(), None), annotation.span),
        ));
        let bounds = [(first, variable.term()), (variable.term(), last)];
        let guard = Term::new(Op::And, bounds.map(|(a, b)| Term::compare(Comparison::LessOrEqual, a, b)).to_vec());
        Ok(Index { guard: Some(guard), ..variable.into() })
    }

    fn is_defined(&self, size: &Expression, scope: Scope) -> bool {
        size.as_name().is_none_or(|name| self.scopes.get(scope, name).is_some())
    }
}

/// The centre of `i-1:i+1` and the offsets from it, if the range has the same width everywhere.
pub(super) fn as_window(first: &Term, last: &Term) -> Option<(Term, Domain)> {
    let (start, width) = (first.as_index()?, as_size(&(last - first))?);
    let sizes = start.terms().iter().filter_map(|(part, count)| Some((part.size_id()?, *count)));
    let lowest = Size::new(sizes.collect(), start.constant);
    Some((first - Term::size(&lowest), Domain::range(lowest.clone(), lowest.plus(&width))))
}
