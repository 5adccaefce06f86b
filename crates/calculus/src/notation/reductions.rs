//! Reductions other than sums, and their weights: `maximum(x)`, `prod(i, e)`, `softmax(X; dims = 2)`.

use combdiff_language::Reduction;
use num_traits::One;

use super::expression::{Annotation, Expression};
use super::{Notation, Writer, pieces};
use crate::normal::{Factor, Index, NodeId, Operand, Operation, Polynomial, Substitution, Variable, as_variable};

impl Writer<'_> {
    /// The reduction of an operand whose other variables are given by `at`.
    pub(super) fn reduction(&mut self, reduction: Reduction, operand: &Operand, at: &Substitution) -> Expression {
        let (name, over) = (self.names.builtin(reduction.name()), self.names.fresh_like(&operand.locals));
        let value = operand.value.substitute(at).substitute(&Substitution::renaming(&operand.locals, &over));
        let as_entries = |this: &Self, written| {
            if reduction.row().takes_complex { written } else { this.as_real(&operand.value, written) }
        };
        if self.notation == Notation::Auto
            && let Some(whole) = self.with_rows(|this| this.matrix_form(&value, &over))
        {
            return name.call(vec![as_entries(self, whole)]);
        }
        let (range, value) =
            self.as_ranged(reduction, &value, &over).map_or((None, value), |(range, inside)| (Some(range), inside));
        let facts = range
            .iter()
            .flat_map(|[first, last]| [over[0].index().minus(first), last.minus(&over[0].index())])
            .collect();
        let (mut binders, body) = self.bind(&over, false, |this| this.assuming(facts, |this| this.index_form(&value)));
        if let Some([first, last]) = range {
            binders[0].annotation = Annotation::Range(self.index(&first), self.index(&last));
        }
        Expression::Reduce(name.into(), binders, as_entries(self, body).into())
    }

    /// The range and the entry, where the value is `first <= i ? entry : identity` or the like.
    fn as_ranged(
        &self,
        reduction: Reduction,
        value: &Polynomial,
        over: &[Variable],
    ) -> Option<([Index; 2], Polynomial)> {
        let (scale, bracket) = value
            .as_factor()
            .filter(|(_, factor)| factor.exponent.is_one() && !self.naming.named.contains_key(&factor.node))?;
        let body = self.store.expand(&value.terms[0].1, 0, self.store[bracket.node].body()?).scaled(scale);
        let identity = reduction.row().identity;
        let (outside, guard) = body.terms.iter().enumerate().find_map(|(position, (coefficient, term))| {
            let (guards, numbers): (Vec<&Factor>, Vec<&Factor>) =
                term.factors.iter().partition(|f| self.store[f.node].is_guard());
            let numbers = numbers.iter().map(|f| self.store.constant_node(f.node).filter(|_| f.exponent.is_one()));
            let is_identity =
                coefficient.is_real() && coefficient.to_complex().re * numbers.product::<Option<f64>>()? == identity;
            (is_identity && term.summed.is_empty() && guards.len() == 1).then(|| (position, guards[0]))
        })?;
        let (mut inside, mut bound) = (Polynomial::default(), Vec::new());
        for (_, (coefficient, term)) in body.terms.iter().enumerate().filter(|(position, _)| *position != outside) {
            let position = term.factors.iter().position(|other| self.store.are_complementary(other, guard))?;
            bound = vec![term.factors[position].clone()];
            inside.terms.push((coefficient.clone(), term.without_factor(position)));
        }
        let [variable] = over else { return None };
        Some((self.range_from_guards(variable, &mut bound)?, inside))
    }

    /// `softmax`, or `grad(maximum)` for the shares in a maximum.
    pub(super) fn weights_of(&self, reduction: Reduction) -> Expression {
        match reduction {
            Reduction::LogSumExp => self.names.builtin("softmax"),
            _ => self.names.builtin("grad").call(vec![self.names.builtin(reduction.name())]),
        }
    }

    /// Whether the node reduces, or takes the softmax of, each row of something that matrix notation can write.
    pub(super) fn is_along_a_matrix(&self, id: NodeId) -> bool {
        let node = &self.store[id];
        let axes = match node.operation {
            Operation::Reduce(_) => 1,
            Operation::Weights(Reduction::LogSumExp) => 2,
            _ => return false,
        };
        let Operand { locals, value } = &node.operands[0];
        let is_matrix = node.axes.len() == axes && locals.len() == 1;
        is_matrix && pieces::fits_matrices(self.store, value, &[node.axes[0].clone(), locals[0].clone()])
    }

    /// Such a node as a vector or a matrix over `axes`.
    pub(super) fn along_a_matrix(&mut self, factor: &Factor, axes: &[Variable]) -> Option<Expression> {
        let node = &self.store[factor.node];
        let variables: Vec<Variable> =
            factor.indices.iter().map(|index| as_variable(index).cloned()).collect::<Option<_>>()?;
        let is_whole =
            variables.iter().zip(&node.axes).all(|(own, axis)| own.domain == axis.domain && axes.contains(own));
        let Operand { locals, value } =
            Some(&node.operands[0]).filter(|_| is_whole && variables.len() == axes.len())?;
        let over = variables.get(1).cloned().unwrap_or_else(|| self.names.fresh_like(locals).remove(0));
        let pair = [variables[0].clone(), over.clone()];
        let entries = value.substitute(&Substitution::renaming(&[node.axes[0].clone(), locals[0].clone()], &pair));
        match node.operation {
            Operation::Reduce(reduction) => {
                let matrix = self.matrix_form(&entries, &pair)?;
                let matrix = if reduction.row().takes_complex { matrix } else { self.as_real(value, matrix) };
                Some(along_rows(self.names.builtin(reduction.name()), matrix))
            }
            _ => {
                let matrix = self.matrix_form(&entries, axes)?;
                let dims = Expression::Dims(1 + usize::from(axes[1] == over));
                Some(self.names.builtin("softmax").call(vec![self.as_real(value, matrix), dims]))
            }
        }
    }
}

/// The vector that has the reduction of each row. For a transposed matrix that is the transpose of a row.
pub(super) fn along_rows(reduction: Expression, matrix: Expression) -> Expression {
    match matrix {
        Expression::Adjoint(matrix, mark) => reduction.call(vec![*matrix, Expression::Dims(1)]).adjoint(mark),
        matrix => reduction.call(vec![matrix, Expression::Dims(2)]),
    }
}
