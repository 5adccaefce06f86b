//! Sums, products, maxima and their kind: over indices, over all entries, and along the axes that `dims` names.

use super::Elaborator;
use super::broadcast::Shape;
use super::builtins::Builtin;
use super::ranges::Obligation;
use super::scope::Scope;
use super::value::{Argument, Value};
use crate::syntax::Expression;
use crate::{Diagnostic, Op, Reduction, Result, Sharing, Span, Term, Variable};

impl Builtin {
    /// The reduction that it takes, or that it is made from.
    fn reduction(self) -> Reduction {
        match self {
            Builtin::Reduce(reduction) => reduction,
            Builtin::Softmax => Reduction::LogSumExp,
            _ => Reduction::Sum,
        }
    }
}

impl Elaborator {
    /// `sum((i, j in 1:i), e)` and its kind.
    pub(super) fn over_indices(
        &mut self,
        builtin: Builtin,
        indices: &Expression,
        body: &Expression,
        scope: Scope,
    ) -> Result<Value> {
        let (reduction, mut inner) = (builtin.reduction(), self.scopes.open(Some(scope)));
        let (mut variables, mut guards) = (Vec::new(), Vec::new());
        for parameter in indices.as_parameters()? {
            let index = self.under(&guards.clone(), |this| this.index(&parameter, None, &mut inner))?;
            if index.variable.ty().domain().is_none_or(|domain| domain.is_continuous() && !reduction.row().integrates) {
                let message = format!("`{}` cannot run over `{}`", builtin.name(), parameter.name);
                let help = "`sum` runs over indices and real domains, and the other reductions over indices";
                return Err(Diagnostic::new(parameter.span, message).help(help));
            }
            self.scopes.define(&mut inner, &parameter.name, index.value.into());
            variables.push(index.variable);
            guards.extend(index.guard);
        }
        let (value, term) = self.under(&guards, |this| {
            let value = this.argument(body, inner)?;
            let term =
                if reduction == Reduction::Product { this.scalar(&value, "a number")? } else { this.numeric(&value)? };
            Ok((value.value, term))
        })?;
        self.check_operand(builtin, &term, &variables, [body.span, indices.span])?;
        let inside = Term::new(Op::And, guards);
        Ok(value.shaped_like(term.map(|entry| reduced(builtin, &variables, &inside, entry))))
    }

    /// `sum(X; dims = 2)` and its kind.
    pub(super) fn with_dims(&mut self, builtin: Builtin, operand: &Argument, dims: &Argument) -> Result<Value> {
        let (tensor, shape) = self.shaped(operand)?;
        let skipped = usize::from(shape == Shape::Row);
        let numbers = if let Value::Tuple(items) = &dims.value { items.clone() } else { vec![dims.value.clone()] };
        let order = tensor.ty().axes().map_or(0, |axes| axes.len()) + skipped;
        let positions = numbers.into_iter().map(|number| self.axis_number(&number.at(dims.span), order));
        let positions: Vec<usize> =
            positions.collect::<Result<Vec<_>>>()?.iter().filter_map(|n| n.checked_sub(skipped)).collect();
        let operand = &operand.value.shaped_like(tensor).at(operand.span);
        match builtin {
            Builtin::Reverse => self.reverse(operand, Some(&positions)),
            _ => self.along_axes(builtin, operand, Some(&positions)),
        }
    }

    /// Along the axes of these positions, or over all entries.
    pub(super) fn along_axes(
        &mut self,
        builtin: Builtin,
        operand: &Argument,
        along: Option<&[usize]>,
    ) -> Result<Value> {
        let (tensor, shape) = self.shaped(operand)?;
        let (axes, entry) = tensor.open_fully();
        let (mut over, mut kept) = (Vec::new(), Vec::new());
        for (position, axis) in axes.iter().enumerate() {
            if along.is_none_or(|along| along.contains(&position)) { &mut over } else { &mut kept }.push(axis.clone());
        }
        self.check_operand(builtin, &tensor, &over, [operand.span; 2])?;
        if builtin == Builtin::Softmax {
            let weights =
                || Term::lambda(&over, &entry).inside(Op::Weights(Reduction::LogSumExp)).define("", Sharing::Shared);
            let weight = if over.is_empty() { Term::integer(1) } else { weights().apply(&Variable::terms(&over)) };
            return Ok(operand.value.shaped_like(Term::lambda_like(tensor.ty(), &axes, &weight)));
        }
        let result = Term::lambda(&kept, &reduced(builtin, &over, &Term::new(Op::And, Vec::new()), &entry));
        let is_row = kept.len() == 1 && (shape == Shape::Row || (shape == Shape::Matrix && kept[0] == axes[1]));
        Ok(if is_row { Value::Row(result) } else { result.into() })
    }

    /// `places` are those of the entries and of the indices.
    fn check_operand(&mut self, builtin: Builtin, entries: &Term, over: &[Variable], places: [Span; 2]) -> Result<()> {
        let row = builtin.reduction().row();
        if !row.integrates {
            let domains = over.iter().filter_map(|variable| variable.ty().domain());
            self.obligations.extend(domains.map(|domain| Obligation::Discrete(domain, places[1])));
        }
        if row.takes_complex || (entries.ty().axes().is_some() && !entries.ty().is_complex()) {
            return Ok(());
        }
        let message = format!("`{}` takes real numbers, and this is {}", builtin.name(), entries.ty().describe());
        Err(Diagnostic::new(places[0], message).help("take `real(...)` or `abs(...)` of it"))
    }
}

/// Over the values of the variables at which the condition holds.
fn reduced(builtin: Builtin, variables: &[Variable], inside: &Term, entry: &Term) -> Term {
    let reduction = builtin.reduction();
    let outside =
        (!inside.arguments().is_empty()).then(|| Term::when(&inside.inside(Op::Not), &Term::identity_of(reduction)));
    let entry = outside.into_iter().fold(Term::when(inside, entry), |inside, outside| inside + outside);
    let over = |entry: Term, variables: &[Variable]| Term::lambda(variables, &entry).inside(Op::Reduce(reduction));
    // The pullback of a product leaves out one factor along one index, so it takes its indices one at a time.
    let together = if reduction == Reduction::Product { 1 } else { variables.len().max(1) };
    let result = variables.chunks(together).rev().fold(entry, over);
    if builtin == Builtin::Mean {
        result / Term::sum(variables, &Term::when(inside, &Term::integer(1)))
    } else {
        result
    }
}
