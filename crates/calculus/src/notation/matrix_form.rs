//! Polynomials in matrix notation. Each function gives `None` where only indices will do.

use combdiff_language::{MatrixFunction, Primitive};
use egg::Id;
use num_traits::{One, Signed as _};

use super::Writer;
use super::expression::Expression;
use super::index_form::Written;
use super::network::{Form, Piece, reduce, split};
use super::rewriting::{Matrices, Reading};
use crate::normal::{Factor, Operation, Part, Polynomial, Substitution, Variable, as_variable};

impl Writer<'_> {
    /// The vector or matrix over `axes`.
    pub(super) fn matrix_form(&mut self, value: &Polynomial, axes: &[Variable]) -> Option<Expression> {
        if axes.len() > 2 || !axes.iter().all(|axis| value.factors().any(|factor| factor.mentions(axis))) {
            return None;
        }
        self.with_content(value, true, |this, value| {
            let (mut terms, mut operators) = (Vec::new(), ["+", "-"]);
            for (coefficient, monomial) in &value.terms {
                let mut summed = this.names.fresh_like(&monomial.summed);
                let factors = monomial.substitute(&Substitution::renaming(&monomial.summed, &summed)).factors;
                let (joined, inner, mut numbers) = split(factors, &mut summed, axes);
                if numbers.iter().any(|factor| this.store[factor.node].is_guard())
                    || !this.unproved(&numbers, &summed).is_empty()
                {
                    return None;
                }
                let tensor = if joined.is_empty() {
                    operators = [".+", ".-"];
                    None
                } else {
                    let piece = reduce(this.store, &joined, &inner, axes)?;
                    Some(this.shortest(|this, reading| this.piece(&piece, axes, reading))?)
                };
                let sums = this.connected_sums(summed, &mut numbers);
                let mut fraction = this.fraction(&numbers);
                fraction.above.extend(sums.iter().map(|(variables, factors)| this.sum(variables, factors)));
                fraction.tensor = tensor;
                terms.push(fraction.scaled(coefficient, &this.names.builtin("im")));
            }
            // `A + A'`, and not the other way round.
            terms.sort_by_key(|term| matches!(term.1, Expression::Adjoint(..)));
            Some(Expression::sum(terms, operators))
        })
    }

    /// A connected network with no free index.
    pub(super) fn matrix_scalar(&mut self, summed: &[Variable], factors: &[Factor]) -> Option<Expression> {
        let piece = reduce(self.store, factors, summed, &[])?;
        let axes = &piece.variables;
        let inner = if axes.len() == 1 { Matrices::Inner } else { Matrices::Frobenius };
        self.shortest(|this, reading| {
            let node = match &piece.form {
                Form::Entrywise(parts) if parts.len() == 2 && !parts.iter().any(divides) => {
                    inner([this.piece(&parts[0], axes, reading)?, this.piece(&parts[1], axes, reading)?])
                }
                Form::Leaf(Written { factor, is_abs2 })
                    if factor.exponent * (1 + i64::from(*is_abs2)) == 2.into()
                        && (*is_abs2 || this.store[factor.node].is_real()) =>
                {
                    Matrices::NormSquared(this.factor(&factor.with_exponent(One::one()), axes, reading)?)
                }
                _ => Matrices::Total(this.piece(&piece, axes, reading)?),
            };
            Some(reading.add(node))
        })
    }

    fn shortest(&mut self, build: impl FnOnce(&mut Self, &mut Reading) -> Option<Id>) -> Option<Expression> {
        let mut reading = Reading::default();
        let root = build(self, &mut reading)?;
        Some(reading.shortest(root, &self.names))
    }

    fn piece(&mut self, piece: &Piece, axes: &[Variable], reading: &mut Reading) -> Option<Id> {
        let node = match &piece.form {
            Form::Leaf(written) if divides(piece) => {
                Matrices::Quotient([reading.atom(Expression::integer(1), true), self.leaf(written, axes, reading)?])
            }
            Form::Leaf(written) => return self.leaf(written, axes, reading),
            Form::Identity => return None,
            Form::Entrywise(parts) => {
                let mut sides = [None, None];
                for part in parts {
                    let next = if let Form::Leaf(written) = &part.form {
                        self.leaf(written, axes, reading)
                    } else {
                        self.piece(part, axes, reading)
                    }?;
                    let side: &mut Option<Id> = &mut sides[usize::from(divides(part))];
                    *side = Some(side.map_or(next, |before| reading.add(Matrices::Entrywise([before, next]))));
                }
                let [above, Some(below)] = sides else { return sides[0] };
                Matrices::Quotient([above.unwrap_or_else(|| reading.atom(Expression::integer(1), true)), below])
            }
            Form::Product(pair, over) => {
                let first = usize::from(!pair[0].variables.contains(&axes[0]));
                let left = self.piece(&pair[first], &[axes[0].clone(), over.clone()], reading)?;
                let right =
                    self.piece(&pair[1 - first], &[std::slice::from_ref(over), &axes[1..]].concat(), reading)?;
                if axes.len() == 1 { Matrices::Act([left, right]) } else { Matrices::Times([left, right]) }
            }
            Form::Diagonal(pair, over) => {
                let left = self.piece(&pair[0], &[axes[0].clone(), over.clone()], reading)?;
                let right = self.piece(&pair[1], &[over.clone(), axes[0].clone()], reading)?;
                Matrices::Diag(reading.add(Matrices::Times([left, right])))
            }
            Form::Scaled(pair) => {
                let [matrix, vector] = &**pair;
                let weights = self.piece(vector, &vector.variables, reading)?;
                let weights = reading.add(Matrices::Diagm(weights));
                if let Form::Identity = matrix.form {
                    return Some(weights);
                }
                let matrix = self.piece(matrix, axes, reading)?;
                Matrices::Times(if vector.variables[0] == axes[0] { [weights, matrix] } else { [matrix, weights] })
            }
            Form::Outer(pair) => {
                let first = usize::from(pair[0].variables[0] != axes[0]);
                let (column, row) = (
                    self.piece(&pair[first], &axes[..1], reading)?,
                    self.piece(&pair[1 - first], &axes[1..], reading)?,
                );
                Matrices::Times([column, reading.add(Matrices::Transpose(row))])
            }
        };
        Some(reading.add(node))
    }

    /// The factor to the magnitude of its power. For a named power of a node, the power is of the name.
    fn leaf(&mut self, Written { factor, is_abs2 }: &Written, axes: &[Variable], reading: &mut Reading) -> Option<Id> {
        let unit = self.layout.named.get(&factor.node).map_or(One::one(), |named| named.1);
        if unit.is_negative() {
            return None;
        }
        let (exponent, plain) =
            (factor.exponent.abs() / unit, Factor { conjugate: false, exponent: unit, ..factor.clone() });
        if exponent.is_one() && self.absorbs_conjugate(factor) {
            return Some(reading.atom(self.pointwise(factor, axes)?, false));
        }
        let power = if exponent.is_one() && !is_abs2 {
            self.factor(&plain, axes, reading)?
        } else {
            let mut base = self.shortest(|this, reading| this.factor(&plain, axes, reading))?;
            if *is_abs2 {
                base = Expression::Broadcast(self.names.builtin("abs2").into(), vec![base]);
            }
            reading.atom(
                base.power(exponent, self.names.builtin("sqrt"), true),
                *is_abs2 || self.store[factor.node].is_real(),
            )
        };
        Some(if factor.conjugate { reading.add(Matrices::Conjugate(power)) } else { power })
    }

    fn factor(&mut self, factor: &Factor, axes: &[Variable], reading: &mut Reading) -> Option<Id> {
        let node = &self.store[factor.node];
        if let Some(Part::Lookup(argument, indices)) = factor.indices[0].as_part() {
            let (function, derivatives) = self.real_function(factor)?;
            let name = Expression::Name(self.names.symbol(&function));
            let function = derivatives.iter().fold(name, |inner, _| self.names.builtin("grad").call(vec![inner]));
            let argument = Polynomial::from(Factor::new(*argument, indices.clone()));
            let written = self.matrix_form(&argument, axes)?;
            return Some(
                reading.atom(Expression::Broadcast(function.into(), vec![self.as_real(&argument, written)]), true),
            );
        }
        let whole = match (self.whole_node(factor), &node.operation) {
            (Some(Expression::Call(_, mut matrix)), Operation::Matrix(MatrixFunction::Inverse)) => {
                let matrix = reading.atom(matrix.remove(0), node.is_real());
                reading.add(Matrices::Inverse(matrix))
            }
            (Some(written), _) => reading.atom(written, node.is_real()),
            (None, Operation::Sum | Operation::Scalar(_)) if self.name_of(factor.node).is_none() => {
                return Some(reading.atom(self.pointwise(factor, axes)?, node.is_real()));
            }
            _ => return None,
        };
        if let [row, column] = &factor.indices[..] {
            if row == column {
                return Some(reading.add(Matrices::Diag(whole)));
            }
            for symmetry in node.group.generators.iter().filter(|s| s.permutation() == Some(vec![1, 0]) && !s.negate) {
                reading.set_symmetric(whole, symmetry.conjugate);
            }
            if as_variable(row) != axes.first() {
                return Some(reading.add(Matrices::Transpose(whole)));
            }
        }
        Some(whole)
    }

    /// A bracket or a scalar function, written out.
    fn pointwise(&mut self, factor: &Factor, axes: &[Variable]) -> Option<Expression> {
        let node = &self.store[factor.node];
        let mut arguments = Vec::new();
        for operand in &node.operands {
            let value = self.operand_at(factor, operand);
            let written = if value.free_variables().is_empty() {
                self.index_form(&value)
            } else {
                self.matrix_form(&value, axes)?
            };
            let is_real = matches!(node.operation, Operation::Scalar(primitive) if !primitive.row().takes_complex());
            arguments.push(if is_real { self.as_real(&value, written) } else { written });
        }
        Some(match node.operation {
            Operation::Scalar(Primitive::Pow) => arguments.remove(0).then(".^", arguments.remove(0)),
            Operation::Scalar(part @ (Primitive::Real | Primitive::Imag)) => {
                self.names.builtin(part.name()).call(arguments)
            }
            Operation::Scalar(primitive) => {
                Expression::Broadcast(self.names.builtin(primitive.name()).into(), arguments)
            }
            _ => arguments.remove(0),
        })
    }
}

fn divides(piece: &Piece) -> bool {
    matches!(&piece.form, Form::Leaf(written) if written.factor.exponent.is_negative())
}
