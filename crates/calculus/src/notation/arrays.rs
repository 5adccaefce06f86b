//! Arrays that are written out, arrays of one number, and slices.

use combdiff_language::Size;
use num_traits::One;

use super::Writer;
use super::expression::{Expression, Fraction};
use crate::normal::{Factor, Index, Monomial, Operation, Part, Polynomial, Store, Substitution, Variable};
use crate::normal::{as_variable, size_index};

/// A longer array reads better by its indices, unless most of its entries are given.
const MOST_SPARSE_ENTRIES: usize = 9;

/// The length of each axis, if they all count from 1.
fn lengths(axes: &[Variable]) -> Option<Vec<&Size>> {
    axes.iter()
        .map(|axis| axis.domain.as_range().filter(|range| range.first == Size::constant(1)).map(|range| &range.last))
        .collect()
}

/// The terms of a value that each stand at one entry, by rows; and the others.
pub(super) fn split_entries(
    store: &Store,
    value: &Polynomial,
    axes: &[Variable],
) -> Option<(Vec<Polynomial>, Polynomial)> {
    let lengths: Vec<i64> = lengths(axes)?.into_iter().map(Size::as_constant).collect::<Option<_>>()?;
    let count = lengths.iter().try_fold(1usize, |count, &length| count.checked_mul(usize::try_from(length).ok()?))?;
    let (mut placed, mut others) = (Vec::new(), Polynomial::default());
    for term in &value.terms {
        match at_entries(store, &Polynomial { terms: vec![term.clone()] }, axes, &lengths) {
            Some(terms) => placed.extend(terms),
            None => others.terms.push(term.clone()),
        }
    }
    let is_matrix = lengths.len() == 1 || lengths.iter().all(|&length| length > 1);
    if placed.is_empty() || !is_matrix || count > MOST_SPARSE_ENTRIES.max(2 * placed.len()) {
        return None;
    }
    let mut entries = vec![Polynomial::default(); count];
    placed.into_iter().for_each(|(position, term)| entries[position].terms.extend(term.terms));
    Some((entries, others))
}

/// Each term with its position, if deltas fix all of its indices. Unnamed brackets that hold those are opened.
fn at_entries(
    store: &Store,
    value: &Polynomial,
    axes: &[Variable],
    lengths: &[i64],
) -> Option<Vec<(usize, Polynomial)>> {
    let mut placed = Vec::new();
    for (coefficient, monomial) in &value.terms {
        let fixes = |axis: &Variable| {
            monomial.factors.iter().enumerate().find_map(|(position, delta)| {
                let is_delta = store[delta.node].operation == Operation::Zero;
                Some((
                    position,
                    delta
                        .indices
                        .first()
                        .filter(|_| is_delta)?
                        .solve_for(&Part::Variable(axis.clone()))?
                        .as_constant()?,
                ))
            })
        };
        let Some(fixed) = axes.iter().map(fixes).collect::<Option<Vec<(usize, i64)>>>() else {
            let is_bracket = |factor: &Factor| {
                let (node, has_delta) = (&store[factor.node], |body: &Polynomial| {
                    body.factors().any(|f| store[f.node].operation == Operation::Zero)
                });
                factor.exponent.is_one()
                    && !node.is_defined()
                    && node.body().is_some_and(has_delta)
                    && axes.iter().any(|axis| factor.mentions(axis))
            };
            let position = monomial.factors.iter().position(is_bracket)?;
            let opened = store.expand(monomial, position, store[monomial.factors[position].node].body()?);
            placed.extend(at_entries(store, &opened.scaled(coefficient), axes, lengths)?);
            continue;
        };
        let inside = |position, (&(_, index), &length): (&(usize, i64), &i64)| {
            (1..=length).contains(&index).then(|| position * length + index - 1)
        };
        let position = fixed.iter().zip(lengths).try_fold(0, inside)?;
        let rest = monomial.factors.iter().enumerate().filter(|(n, _)| fixed.iter().all(|own| own.0 != *n));
        let rest =
            Monomial { factors: rest.map(|(_, factor)| factor.clone()).collect(), summed: monomial.summed.clone() };
        let values: Vec<Index> = fixed.iter().map(|own| Index::constant(own.1)).collect();
        placed.push((
            position as usize,
            Polynomial::term(coefficient.clone(), rest.substitute(&Substitution::new(axes, &values))),
        ));
    }
    Some(placed)
}

/// The step, 1 or -1, by which an index moves along a range from 1, if it has no other variable.
pub(super) fn step_along(index: &Index, variable: &Variable) -> Option<i64> {
    let step = index.coefficient(&Part::Variable(variable.clone()));
    let is_shifted = index.minus(&variable.index().times(step)).as_size(Part::size_id).is_some();
    (step.abs() == 1 && is_shifted && lengths(std::slice::from_ref(variable)).is_some()).then_some(step)
}

impl Writer<'_> {
    /// `zeros(n)` or `c * ones(n, m)`, for a value that is the same at every entry.
    pub(super) fn filled(&mut self, value: &Polynomial, axes: &[Variable]) -> Option<Expression> {
        let is_level = !value.factors().any(|factor| axes.iter().any(|axis| factor.mentions(axis)));
        let sizes = lengths(axes).filter(|_| is_level)?;
        let sizes = sizes.into_iter().map(|size| self.index(&size_index(size))).collect();
        let array = self.names.builtin(if value.is_zero() { "zeros" } else { "ones" }).call(sizes);
        if value.is_zero() {
            return Some(array);
        }
        let (negate, number) = self.index_form(value).signed();
        let above = Vec::from_iter((!number.is_integer(1)).then_some(number));
        Some(Fraction { above, tensor: Some(array), ..Fraction::default() }.expression().negated_if(negate))
    }

    /// `I`, or `I(n)` where nothing beside it gives its size.
    pub(super) fn identity(&mut self, axis: &Variable, needs_size: bool) -> Option<Expression> {
        let identity = self.names.builtin("I");
        if !needs_size {
            return Some(identity);
        }
        let size = size_index(lengths(std::slice::from_ref(axis))?[0]);
        Some(identity.call(vec![self.index(&size)]))
    }

    /// A vector, or a matrix whose entries are listed by rows.
    pub(super) fn written_out(&mut self, entries: &[Polynomial], axes: &[Variable]) -> Option<Expression> {
        let entries: Vec<Expression> = entries.iter().map(|entry| self.index_form(entry)).collect();
        let [_, columns] = lengths(axes)?[..] else { return Some(Expression::Vector(entries)) };
        Some(Expression::Matrix(entries.chunks(columns.as_constant()? as usize).map(<[_]>::to_vec).collect()))
    }

    /// The part of a tensor that a factor reads as its variables among `axes` run, if that is surely inside it.
    pub(super) fn slice(&mut self, tensor: Expression, factor: &Factor, axes: &[Variable]) -> Option<Expression> {
        if !self.unproved(std::slice::from_ref(factor), &[]).is_empty() {
            return None;
        }
        let mut subscripts = Vec::new();
        for (index, axis) in factor.indices.iter().zip(&self.store[factor.node].axes) {
            let variable = axes.iter().find(|variable| variable.occurs_in(index));
            if variable.is_some_and(|variable| as_variable(index) == Some(variable) && variable.domain == axis.domain) {
                subscripts.push(Expression::WholeAxis);
                continue;
            }
            self.note_placements(factor.node, std::slice::from_ref(axis), std::slice::from_ref(index));
            let Some(variable) = variable else {
                subscripts.push(self.index(index));
                continue;
            };
            let range = variable.domain.as_range()?;
            let [first, last] =
                [&range.first, &range.last].map(|end| Substitution::one(variable, size_index(end)).apply(index));
            let is_falling = step_along(index, variable)? < 0;
            if is_falling
                && factor.indices.len() == 1
                && variable.domain == axis.domain
                && last.as_constant() == Some(1)
            {
                return Some(self.names.builtin("reverse").call(vec![tensor]));
            }
            let step = is_falling.then(|| (":", Expression::integer(-1)));
            let (first, last) = (self.index(&first), self.index(&last));
            subscripts.push(Expression::Chain(first.into(), step.into_iter().chain([(":", last)]).collect()));
        }
        Some(Expression::Slice(tensor.into(), subscripts))
    }
}
