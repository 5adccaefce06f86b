//! Subscripts: entries, slices such as `A[i, 2:end]`, entries picked by a table, and `reverse`.

use super::Elaborator;
use super::application::check_count;
use super::scope::Scope;
use super::value::{Argument, Value};
use crate::syntax::{Expression, Form};
use crate::{Diagnostic, Domain, Result, Size, Span, Term, Type, Variable};

enum Subscript {
    One(Argument),
    WholeAxis,
    /// `first:last`, or `first:-1:last`.
    Range {
        first: Size,
        last: Size,
        step: i64,
        span: Span,
    },
}

impl Elaborator {
    /// A call of any function that is no built-in with a form of its own.
    pub(super) fn subscripted(
        &mut self,
        function: &Argument,
        written: &[Expression],
        span: Span,
        scope: Scope,
    ) -> Result<Value> {
        let subscripts =
            written.iter().enumerate().map(|(position, item)| self.subscript(function, position, item, scope));
        let subscripts = subscripts.collect::<Result<Vec<Subscript>>>()?;
        let is_tensor = matches!(&function.value, Value::Term(term) | Value::Row(term) if term.ty().axes().is_some());
        let single = |subscript: &Subscript| match subscript {
            Subscript::One(argument) if !(is_tensor && as_table(argument).is_some()) => Some(argument.clone()),
            _ => None,
        };
        match subscripts.iter().map(single).collect::<Option<Vec<Argument>>>() {
            Some(arguments) => self.apply(function, &arguments, span),
            None => self.slice(function, &subscripts, span),
        }
    }

    fn subscript(
        &mut self,
        tensor: &Argument,
        position: usize,
        written: &Expression,
        scope: Scope,
    ) -> Result<Subscript> {
        match &*written.form {
            Form::WholeAxis => Ok(Subscript::WholeAxis),
            Form::WithEnd(inner) => {
                let (mut inner_scope, last) =
                    (self.scopes.open(Some(scope)), self.last_index(tensor, position, written.span)?);
                self.scopes.define(&mut inner_scope, &"end".into(), last.into());
                self.subscript(tensor, position, inner, inner_scope)
            }
            Form::Chain(first, rest) if rest[0].0 == ":" => {
                let step = match &rest[..] {
                    [_] => Some(1),
                    [(_, step), _] => {
                        self.argument(step, scope).and_then(|step| self.real(&step, "a step"))?.as_integer()
                    }
                    _ => None,
                };
                let Some(step @ (1 | -1)) = step else {
                    let error = Diagnostic::new(written.span, "a slice has the step 1 or -1");
                    return Err(error.help("for another step write the entries: `(i in 1:m) -> x[2i]`"));
                };
                let (first, last) =
                    (self.end_of_slice(first, scope)?, self.end_of_slice(&rest[rest.len() - 1].1, scope)?);
                Ok(Subscript::Range { first, last, step, span: written.span })
            }
            _ => self.argument(written, scope).map(Subscript::One),
        }
    }

    fn end_of_slice(&mut self, written: &Expression, scope: Scope) -> Result<Size> {
        let end = self.argument(written, scope)?;
        let term = self.real(&end, "a whole number")?;
        self.whole_size(&term).ok_or_else(|| {
            let error = Diagnostic::new(written.span, "a slice ends at a whole number or a size, and not at an index");
            error.help("for a range that moves with an index, write a sum: `sum(j in 1:i, x[j])`")
        })
    }

    fn last_index(&mut self, tensor: &Argument, position: usize, span: Span) -> Result<Term> {
        if let Value::Tuple(items) = &tensor.value {
            return Ok(Term::integer(items.len() as i64));
        }
        let axis =
            self.tensor(tensor)?.ty().axes().unwrap_or_default().get(position).map(|axis| self.inference.resolve(axis));
        let last = axis.as_ref().and_then(Domain::as_range).map(|range| Term::size(&range.last));
        last.ok_or_else(|| Diagnostic::new(span, "this axis has no last index").help("`end` needs an axis such as 1:n"))
    }

    fn slice(&mut self, operand: &Argument, subscripts: &[Subscript], span: Span) -> Result<Value> {
        let tensor = self.tensor(operand)?;
        let own = tensor.fresh_parameters();
        check_count(&format!("this is {}, and", tensor.ty().describe()), own.len(), subscripts.len(), span)?;
        let (mut axes, mut indices) = (Vec::new(), Vec::new());
        for (subscript, whole) in subscripts.iter().zip(own) {
            let (kept, index) = match subscript {
                Subscript::WholeAxis => (vec![whole.clone()], Value::Term(whole.term()).at(span)),
                Subscript::One(argument) => match as_table(argument).map(Term::open) {
                    Some((kept, entry)) => (kept, Value::Term(entry).at(argument.span)),
                    None => (Vec::new(), argument.clone()),
                },
                Subscript::Range { first, last, step, span } => {
                    let count = last.minus(first).times(*step).shifted(1);
                    let kept = Variable::fresh("", Type::Index(Domain::up_to(count)));
                    let index = Term::integer(*step) * kept.term() + Term::size(&first.shifted(-step));
                    (vec![kept], Value::Term(index).at(*span))
                }
            };
            axes.extend(kept);
            indices.push(index);
        }
        let entry = self.entry(&tensor, operand.span, &indices, span)?;
        Ok(operand.value.shaped_like(Term::lambda(&axes, &self.term(&entry.at(span))?)))
    }

    /// Along the axes of these positions, or along all.
    pub(super) fn reverse(&mut self, operand: &Argument, along: Option<&[usize]>) -> Result<Value> {
        let tensor = self.tensor(operand)?;
        let (axes, _) = tensor.open_fully();
        let mut indices = Variable::terms(&axes);
        for position in (0..axes.len()).filter(|position| along.is_none_or(|along| along.contains(position))) {
            let axis = self.inference.settle(&axes[position].ty().domain().unwrap_or(Domain::Line))?;
            let Some(range) = axis.as_range() else {
                let message = format!("an axis over {} has no first and last index", self.inference.show(&axis));
                return Err(Diagnostic::new(operand.span, message).help("reflect it instead: `i -> x(-i)`"));
            };
            indices[position] = Term::size(&range.first.plus(&range.last)) - &indices[position];
        }
        Ok(operand.value.shaped_like(Term::lambda_like(tensor.ty(), &axes, &tensor.apply_flat(&indices))))
    }
}

/// A tensor of indices, as in `x[order]`.
fn as_table(argument: &Argument) -> Option<&Term> {
    let Value::Term(term) = &argument.value else { return None };
    matches!(term.ty().signature()?.result, Type::Index(_)).then_some(term)
}
