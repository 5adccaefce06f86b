//! The derivative operators, each in terms of the pullback, and the implicit functions. None is taken here.

use super::Elaborator;
use super::application::check_count;
use super::ranges::Obligation;
use super::value::{Argument, Value};
use crate::{Diagnostic, Domain, Equation, Op, Result, Sharing, Span, Term, Type, Variable};

impl Elaborator {
    /// Those of the function, and then a cotangent `k` or a direction `v` for each.
    pub(super) fn derivative_parameters(
        &mut self,
        kind: &str,
        function: &Argument,
        expected: &[Type],
    ) -> Result<Vec<Variable>> {
        let own = match kind {
            "pullback" => expected.len().saturating_sub(1),
            "pushforward" => expected.len() / 2,
            _ => expected.len(),
        };
        let mut variables = self.deeper(function.span, |this| this.varied(function, &expected[..own]))?;
        let further = match kind {
            "pullback" => vec![("k", self.value_at(function, &variables, None)?.ty().plain())],
            "pushforward" => variables.iter().map(|variable| ("v", variable.ty().clone())).collect(),
            _ => Vec::new(),
        };
        variables.extend(further.into_iter().map(|(name, ty)| Variable::fresh(name, ty)));
        Ok(variables)
    }

    /// Parameters that a derivative can be taken with respect to.
    fn varied(&mut self, function: &Argument, expected: &[Type]) -> Result<Vec<Variable>> {
        let variables = self.parameters(function, expected)?;
        let Some(index) = variables.iter().find(|variable| matches!(variable.ty().element(), Type::Index(_))) else {
            return Ok(variables);
        };
        let error = Diagnostic::new(
            function.span,
            format!("there is no derivative with respect to `{}`, which is an index or has no type", index.name()),
        );
        Err(error.help("give it a type such as `R`, `RV` or `CM`; along a real domain, write `deriv(u)`"))
    }

    pub(super) fn derivative(
        &mut self,
        kind: &str,
        function: &Argument,
        arguments: &[Argument],
        span: Span,
    ) -> Result<Value> {
        let (points, directions) = arguments.split_at(match kind {
            "pullback" => arguments.len().saturating_sub(1),
            "pushforward" => arguments.len() / 2,
            _ => arguments.len(),
        });
        // A lambda that is passed takes its types from the parameter, where that states one.
        let (mut expected, stated) = (Vec::new(), function.value.stated_parameters());
        for point in points {
            expected.push(match &point.value {
                Value::Function(_) if stated.get(expected.len()).is_some_and(|p| p.annotation.is_some()) => Type::Real,
                _ => self.term(point)?.ty().plain(),
            });
        }
        let variables = self.varied(function, &expected)?;
        let further = [("pullback", 1), ("pushforward", variables.len())].into_iter().find(|(name, _)| *name == kind);
        check_count(&format!("this {kind}"), variables.len() + further.map_or(0, |(_, count)| count), arguments, span)?;
        let mut conformed = |values: &[Argument]| {
            let terms = values.iter().zip(&variables).map(|(value, v)| {
                Ok(self.conform(value, v.ty(), function.span)?.promoted_to(v.ty()).define(v.name(), Sharing::Shared))
            });
            terms.collect::<Result<Vec<Term>>>()
        };
        let (at, along) = (conformed(points)?, if kind == "pushforward" { conformed(directions)? } else { Vec::new() });
        let body = self.value_at(function, &variables, None)?;
        let body = self.numeric(&Value::from(body).at(function.span))?;
        let lambda = Term::lambda(&variables, &body);
        if matches!(kind, "grad" | "hessian") && !body.ty().is_scalar() {
            let error = Diagnostic::new(
                function.span,
                format!("`{kind}` needs a function that gives a number, and this gives {}", body.ty().describe()),
            );
            return Err(error.help("use `pullback(f)(x, k)` or `jacobian(f)(x)`, or sum over the index"));
        }
        if matches!(kind, "jacobian" | "hessian")
            && !matches!(&variables[..], [x] if !x.ty().is_complex() && x.ty().axes().is_some() && body.ty().axes().is_some())
        {
            let error = Diagnostic::new(
                function.span,
                format!("`{kind}` takes a function from one real number or tensor to another"),
            );
            return Err(error.help("for complex or several parameters use `pullback` or `pushforward`"));
        }
        let result = match kind {
            "grad" => lambda.pullback(&at, &Term::integer(1)),
            "pullback" => {
                let cotangent = self.conform(&directions[0], &complexified(body.ty()), function.span)?;
                lambda.pullback(&at, &cotangent)
            }
            "pushforward" => return Ok(lambda.pushforward(&at, &along).into()),
            "jacobian" => return Ok(lambda.jacobian(&at[0]).into()),
            _ => {
                let gradient = lambda.pullback(&Variable::terms(&variables), &Term::integer(1)).inside(Op::Element(0));
                return Ok(Term::lambda(&variables, &gradient).jacobian(&at[0]).into());
            }
        };
        Ok(if variables.len() == 1 { result.inside(Op::Element(0)) } else { result }.into())
    }

    pub(super) fn deriv(&mut self, function: &Argument, axis: Option<&Argument>) -> Result<Value> {
        let term = self.tensor(function)?;
        let axes = term.ty().signature().map_or(&[][..], |signature| &signature.parameters);
        let number = axis
            .map(|axis| self.real(axis, "the number of an argument"))
            .transpose()?
            .map_or(Some(1), |n| n.as_integer());
        let position = number.and_then(|n| usize::try_from(n - 1).ok());
        let Some((position, domain)) = position.and_then(|n| Some((n, axes.get(n)?.domain()?))) else {
            let error = Diagnostic::new(
                axis.unwrap_or(function).span,
                format!("`deriv` finds no such argument in {}", term.ty().describe()),
            );
            return Err(error.help("write `deriv(u)(t)`; `deriv(u, 2)` is along the second argument, and `deriv(deriv(u))` the second derivative"));
        };
        self.inference.suggest(&domain, Domain::Line);
        self.obligations.push(Obligation::Continuous(domain, function.span));
        Ok(term.inside(Op::Deriv(position)).into())
    }

    pub(super) fn solution(&mut self, equation: Equation, function: &Argument, start: &Argument) -> Result<Term> {
        let first = self.tensor(start)?;
        let variables = self.varied(function, &[first.ty().plain()])?;
        let is_plain = |ty: &Type| ty.axes().is_some() && !ty.is_complex() && ty.symmetries().is_empty();
        let ([unknown], true) = (&variables[..], variables.iter().all(|variable| is_plain(variable.ty()))) else {
            let error = Diagnostic::new(
                function.span,
                format!("`{}` solves for one real number or tensor, without symmetries", equation.name()),
            );
            return Err(error.help("put several unknowns, or real and imaginary parts, into one vector"));
        };
        let first = self.conform(&Value::Term(first).at(start.span), unknown.ty(), function.span)?;
        self.require_discrete(&unknown.term(), function.span);
        let ty = if equation == Equation::Argmin { Type::Real } else { unknown.ty().plain() };
        let body = self.value_at(function, &variables, Some(&ty))?;
        let body = self.conform(&Value::from(body).at(function.span), &ty, start.span)?;
        Ok(Term::new(Op::Solution(equation), vec![Term::lambda(&variables, &body), first])
            .define(unknown.name(), Sharing::Shared))
    }
}

/// A cotangent may be complex where the value is real: its real part counts.
fn complexified(ty: &Type) -> Type {
    match ty {
        Type::Tuple(items) => Type::Tuple(items.iter().map(complexified).collect()),
        _ => ty.with_element(Type::Complex),
    }
}
