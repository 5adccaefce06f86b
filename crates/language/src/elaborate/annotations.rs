//! Types as they are written on parameters, with their sizes in braces.

use super::Elaborator;
use super::declarations::{BASIC, Meaning};
use super::inference::Fallback;
use super::scope::{Scope, closest};
use super::value::Value;
use crate::syntax::{Expression, Form};
use crate::{Diagnostic, Domain, Name, Result, Signature, Size, Space};
use crate::{Span, Term, Type, limits};
use std::sync::Arc;

/// Where a type stands, which decides what an `N` without a size is.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    /// The type of the parameter or index of this name.
    Parameter(&'a Name),
    Axis,
    Entry,
}

impl Elaborator {
    /// A size's name that is new is defined in `scope`.
    pub(super) fn annotation(&mut self, written: &Expression, role: Role, scope: &mut Scope) -> Result<Type> {
        self.step(written.span)?;
        match &*written.form {
            Form::Name(name) => self.named_type(name, written.span, role),
            Form::Sized(base, sizes)
                if let ([range], Some("I")) = (&sizes[..], base.as_name().map(|name| &**name))
                    && let Some((first, last)) = range.as_binary(":") =>
            {
                Ok(Type::Index(Domain::range(self.bound(first, scope)?, self.bound(last, scope)?)))
            }
            Form::Sized(base, sizes) => {
                let is_index = base.as_name().is_some_and(|name| **name == *"N");
                let ty = self.annotation(base, if is_index { Role::Axis } else { role }, scope)?;
                let axes = ty.signature().map_or(vec![ty.clone()], |signature| signature.parameters.clone());
                if sizes.len() > axes.len() || (!is_index && ty.signature().is_none()) {
                    let error = Diagnostic::new(written.span, "there are more sizes here than axes");
                    return Err(
                        error.help("give a size for each axis, from the first: `RV{n}`, `RM{n, m}`, `N{n - 1}`")
                    );
                }
                for (size, axis) in sizes.iter().zip(axes) {
                    self.give_size(size, &axis, scope)?;
                }
                Ok(ty)
            }
            Form::Arrow(parameters, result) => {
                let parameters =
                    parameters.items().iter().map(|parameter| self.annotation(parameter, Role::Axis, scope));
                let parameters = parameters.collect::<Result<Vec<Type>>>()?;
                if parameters.is_empty() || parameters.len() > limits::AXES {
                    return Err(Diagnostic::new(
                        written.span,
                        format!("a function type has 1 to {} parameters", limits::AXES),
                    ));
                }
                Ok(Type::function(parameters, self.annotation(result, Role::Entry, scope)?))
            }
            _ => Err(Diagnostic::new(written.span, "expected a type")
                .help("write `R`, `RV{n}`, `((RV,) -> R)` or a `@space`'s name")),
        }
    }

    fn give_size(&mut self, written: &Expression, axis: &Type, scope: &mut Scope) -> Result<()> {
        if written.as_name().is_some_and(|name| **name == *"_") {
            return Ok(());
        }
        self.introduce_sizes(written, scope);
        let size = self.argument(written, *scope).and_then(|value| self.size(&value))?;
        match axis.domain().map(|domain| self.inference.resolve(&domain)) {
            Some(domain @ Domain::Range(_)) => self.inference.unify(&domain, &Domain::up_to(size), [written.span; 2]),
            Some(domain) if domain.is_sampled() => {
                self.domain_sizes.push((domain, size, written.span));
                Ok(())
            }
            _ => Err(Diagnostic::new(written.span, "this axis has no size").help("write `_` in its place")),
        }
    }

    /// An end of `I{0:n}`.
    fn bound(&mut self, written: &Expression, scope: &mut Scope) -> Result<Size> {
        self.introduce_sizes(written, scope);
        let value = self.argument(written, *scope)?;
        let term = self.real(&value, "a whole number")?;
        self.whole_size(&term).ok_or_else(|| Diagnostic::new(written.span, "expected a whole number or a size"))
    }

    fn introduce_sizes(&mut self, written: &Expression, scope: &mut Scope) {
        match &*written.form {
            Form::Name(name) if self.scopes.get(*scope, name).is_none() => {
                let given = self.given_sizes.iter().find(|given| given.name == *name).map(|given| Size::of(given.id));
                let size = given.unwrap_or_else(|| self.inference.size(Some(name.clone())));
                self.scopes.define(scope, name, Value::Term(Term::size(&size)));
            }
            Form::Unary(_, inner) => self.introduce_sizes(inner, scope),
            Form::Chain(first, rest) => {
                [first]
                    .into_iter()
                    .chain(rest.iter().map(|link| &link.1))
                    .for_each(|part| self.introduce_sizes(part, scope));
            }
            _ => {}
        }
    }

    pub(super) fn names_an_index(&self, name: &str) -> bool {
        matches!(name, "N" | "I")
            || self.types.get(name).is_some_and(|named| matches!(named.meaning, Meaning::Domain(_)))
    }

    fn named_type(&mut self, name: &Name, span: Span, role: Role) -> Result<Type> {
        let index = match (&**name, role) {
            ("R", _) => return Ok(Type::Real),
            ("C", _) => return Ok(Type::Complex),
            ("N" | "I", Role::Parameter(name)) => self.inference.domain(Fallback::Nothing(name.clone()), span),
            ("N" | "I", Role::Entry) => {
                let entries = self.inference.domain(Fallback::Domain(Domain::Integers), span);
                self.natural_tables.extend((&**name == "N").then(|| (entries.clone(), span)));
                entries
            }
            ("N", Role::Axis) => Domain::up_to(self.inference.size(None)),
            ("I", Role::Axis) => {
                let half = self.inference.size(None);
                self.inference.domain(Fallback::Domain(Domain::range(half.times(-1), half)), span)
            }
            _ => {
                match self.types.get(name).map(|named| named.meaning.clone()) {
                    Some(Meaning::Domain(domain)) => domain,
                    Some(Meaning::Space(signature, space)) => return self.instance(&signature, space, span),
                    None => {
                        let error = Diagnostic::new(span, format!("unknown type `{name}`"));
                        return Err(match closest(name, self.types.keys().map(|name| &**name).chain(BASIC)) {
                        Some(similar) => error.help(format!("did you mean `{similar}`?")),
                        None => error.help("use `R`, `C`, `N`, `RV`, `CV`, `RM`, `CM`, `Sym` or `Her`, or declare it with `@space`"),
                    });
                    }
                }
            }
        };
        Ok(Type::Index(index))
    }

    pub(super) fn instance(&mut self, written: &Expression, space: Arc<Space>, span: Span) -> Result<Type> {
        let mut inner = self.scopes.open(None);
        let ty = self.annotation(written, Role::Entry, &mut inner)?;
        let Some(signature) = ty.signature() else {
            return Err(
                Diagnostic::new(written.span, "a space's type is a function type").help("write `type = (N, N) -> R`")
            );
        };
        for symmetry in &space.symmetries {
            self.fit_axes(symmetry, &signature.parameters, span)?;
        }
        Ok(Type::Function(Arc::new(Signature { space: Some(space), ..signature.clone() })))
    }
}

pub(super) fn as_size(term: &Term) -> Option<Size> {
    term.as_affine()?.as_size(Term::size_id)
}
