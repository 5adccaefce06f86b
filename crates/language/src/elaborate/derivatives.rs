//! The derivative operators, each in terms of the pullback, and the implicit functions. None is taken here.

use super::Elaborator;
use super::application::check_count;
use super::ranges::Obligation;
use super::value::{Argument, Value};
use crate::{Diagnostic, Domain, Equation, Op, Result, Sharing, Span, Term, Type, Variable};

/// What turns a function into one of its derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Grad,
    Pullback,
    Pushforward,
    Jacobian,
    Hessian,
}

use Operator::{Grad, Hessian, Jacobian, Pullback, Pushforward};

impl Operator {
    pub const ALL: [Operator; 5] = [Grad, Pullback, Pushforward, Jacobian, Hessian];

    pub fn name(self) -> &'static str {
        ["grad", "pullback", "pushforward", "jacobian", "hessian"][self as usize]
    }

    /// How many of its arguments give the point. The others are a cotangent, or a direction for each.
    fn points_among(self, arguments: usize) -> usize {
        match self {
            Pullback => arguments.saturating_sub(1),
            Pushforward => arguments / 2,
            Grad | Jacobian | Hessian => arguments,
        }
    }
}

impl Elaborator {
    /// Those of the function, and then a cotangent `k` or a direction `v` for each.
    pub(super) fn derivative_parameters(
        &mut self,
        kind: Operator,
        function: &Argument,
        expected: &[Type],
    ) -> Result<Vec<Variable>> {
        let own = kind.points_among(expected.len());
        let mut variables = self.deeper(function.span, |this| this.varied(function, &expected[..own]))?;
        let further = match kind {
            Pullback => vec![("k", self.value_at(function, &variables, None)?.ty().plain())],
            Pushforward => variables.iter().map(|variable| ("v", variable.ty().clone())).collect(),
            Grad | Jacobian | Hessian => Vec::new(),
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
        kind: Operator,
        function: &Argument,
        arguments: &[Argument],
        span: Span,
    ) -> Result<Value> {
        let (points, directions) = arguments.split_at(kind.points_among(arguments.len()));
        // A lambda that is passed takes its types from the parameter, where that states one.
        let (mut expected, stated) = (Vec::new(), function.value.stated_parameters());
        for point in points {
            expected.push(match &point.value {
                Value::Function(_) if stated.get(expected.len()).is_some_and(|p| p.annotation.is_some()) => Type::Real,
                _ => self.term(point)?.ty().plain(),
            });
        }
        let variables = self.varied(function, &expected)?;
        let (name, further) = (
            kind.name(),
            match kind {
                Pullback => 1,
                Pushforward => variables.len(),
                Grad | Jacobian | Hessian => 0,
            },
        );
        check_count(&format!("this {name}"), variables.len() + further, arguments.len(), span)?;
        let mut conformed = |values: &[Argument]| {
            let terms = values.iter().zip(&variables).map(|(value, v)| {
                Ok(self.conform(value, v.ty(), function.span)?.promoted_to(v.ty()).define(v.name(), Sharing::Shared))
            });
            terms.collect::<Result<Vec<Term>>>()
        };
        let (at, along) = (conformed(points)?, if kind == Pushforward { conformed(directions)? } else { Vec::new() });
        let body = self.value_at(function, &variables, None)?;
        let body = self.numeric(&Value::from(body).at(function.span))?;
        let lambda = Term::lambda(&variables, &body);
        if matches!(kind, Grad | Hessian) && !body.ty().is_scalar() {
            let error = Diagnostic::new(
                function.span,
                format!("`{name}` needs a function that gives a number, and this gives {}", body.ty().describe()),
            );
            return Err(error.help("use `pullback(f)(x, k)` or `jacobian(f)(x)`, or sum over the index"));
        }
        if matches!(kind, Jacobian | Hessian)
            && !matches!(&variables[..], [x] if !x.ty().is_complex() && x.ty().axes().is_some() && body.ty().axes().is_some())
        {
            let error = Diagnostic::new(
                function.span,
                format!("`{name}` takes a function from one real number or tensor to another"),
            );
            return Err(error.help("for complex or several parameters use `pullback` or `pushforward`"));
        }
        let result = match kind {
            Grad => lambda.pullback(&at, &Term::integer(1)),
            Pullback => {
                let cotangent = self.conform(&directions[0], &complexified(body.ty()), function.span)?;
                lambda.pullback(&at, &cotangent)
            }
            Pushforward => return Ok(lambda.pushforward(&at, &along).into()),
            Jacobian => return Ok(lambda.jacobian(&at[0]).into()),
            Hessian => {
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
