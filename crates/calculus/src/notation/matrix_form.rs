//! Polynomials in matrix notation. Each function gives `None` where only indices will do.

use combdiff_language::{MatrixFunction, Number};
use egg::Id;
use num_traits::{One, Signed as _};

use super::Writer;
use super::arrays::split_entries;
use super::expression::{Expression, Signed};
use super::index_form::Written;
use super::pieces::{Form, Indices, Piece, mentioned, reduce, split};
use super::reductions::along_rows;
use super::rewriting::{Matrices, Reading};
use crate::normal::{Factor, Index, Monomial, Operation, Part, Polynomial, Substitution, Variable, as_variable};

impl Writer<'_> {
    /// The vector or matrix over `axes`.
    pub(super) fn matrix_form(&mut self, value: &Polynomial, axes: &[Variable]) -> Option<Expression> {
        if axes.len() > 2 || !axes.iter().all(|axis| value.factors().any(|factor| factor.mentions(axis))) {
            return None;
        }
        let (entries, others) = split_entries(self.store, value, axes).unzip();
        if let Some(entries) = entries.as_ref().filter(|_| others.as_ref().is_some_and(Polynomial::is_zero)) {
            return self.written_out(entries, axes);
        }
        let write = |this: &mut Self, value: &Polynomial| {
            let is_identity = |factor: &Factor| this.store.identity(factor).is_some();
            let is_full = |term: &Monomial| mentioned(&term.factors, axes).len() == axes.len();
            let is_alone = |term: &Monomial| {
                term.factors.iter().all(|factor| is_identity(factor) || !axes.iter().any(|axis| factor.mentions(axis)))
            };
            let has_size = entries.is_some() || value.terms.iter().any(|term| is_full(&term.1) && !is_alone(&term.1));
            let operators = if value.terms.iter().all(|term| is_full(&term.1)) { ["+", "-"] } else { [".+", ".-"] };
            let terms =
                value.terms.iter().map(|(coefficient, term)| this.matrix_term(coefficient, term, axes, has_size));
            let mut terms = terms.collect::<Option<Vec<Signed>>>()?;
            // `A + A'`, and not the other way round.
            terms.sort_by_key(|term| matches!(term.1, Expression::Adjoint(..)));
            if let Some(entries) = &entries {
                terms.push((false, this.written_out(entries, axes)?));
            }
            Some(Expression::sum(terms, operators))
        };
        match &others {
            Some(others) => write(self, others),
            None => self.with_content(value, true, write),
        }
    }

    /// `has_size` tells whether another term gives an identity its size.
    fn matrix_term(
        &mut self,
        coefficient: &Number,
        monomial: &Monomial,
        axes: &[Variable],
        has_size: bool,
    ) -> Option<Signed> {
        let mut summed = self.names.fresh_like(&monomial.summed);
        let factors = monomial.substitute(&Substitution::renaming(&monomial.summed, &summed)).factors;
        let (mut joined, inner, mut numbers) = split(factors, &mut summed, axes);
        if numbers.iter().any(|factor| self.store[factor.node].is_guard())
            || !self.unproved(&numbers, &summed).is_empty()
        {
            return None;
        }
        let (mut coefficient, free, mut tensor) = (coefficient.clone(), mentioned(&joined, axes), None);
        if coefficient.leads_with_minus()
            && let Some(skew) = joined.iter_mut().find(|factor| self.is_skew_and_turned(factor, &axes[0]))
        {
            skew.indices.reverse();
            coefficient = -&coefficient;
        }
        if !joined.is_empty() {
            let mut piece =
                reduce(self.store, &joined, Indices { summed: &inner, free: &free, takes_rows: self.takes_rows })?;
            if let (Form::Cross(pair), true) = (&mut piece.form, coefficient.leads_with_minus()) {
                pair.reverse();
                coefficient = -&coefficient;
            }
            tensor = Some(match piece.form {
                Form::Identity => self.identity(&axes[0], !has_size)?,
                _ => self.shortest(|this, reading| {
                    let written = this.piece(&piece, &free, reading)?;
                    Some(if free[0] == axes[0] { written } else { reading.add(Matrices::Transpose(written)) })
                })?,
            });
        }
        let sums = self.connected_sums(summed, &mut numbers);
        let mut fraction = self.fraction(&numbers);
        fraction.above.extend(sums.iter().map(|(variables, factors)| self.sum(variables, factors)));
        fraction.tensor = tensor;
        Some(fraction.scaled(&coefficient, &self.names.builtin("im")))
    }

    /// Whether it is a computed skew matrix whose columns run along the rows of the result.
    fn is_skew_and_turned(&self, factor: &Factor, rows: &Variable) -> bool {
        let node = &self.store[factor.node];
        !matches!(node.operation, Operation::Input(_) | Operation::Matrix(_) | Operation::Part(..))
            && factor.exponent.is_one()
            && matches!(&factor.indices[..], [_, second] if *second == rows.index())
            && node.group.blocks.iter().any(|block| block.negate && block.axes.len() == 2)
    }

    /// Runs where rows such as `X[i, :]` may be written.
    pub(super) fn with_rows<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.takes_rows, true);
        let written = write(self);
        self.takes_rows = before;
        written
    }

    /// `cross(a, b)(i)`, for a sum in which only Levi-Civita's symbol has the index `i`.
    pub(super) fn entry_of_a_cross(&mut self, summed: &[Variable], factors: &[Factor]) -> Option<Expression> {
        let is_sign = |factor: &Factor| self.store[factor.node].operation == Operation::LeviCivita;
        let position = factors.iter().position(|factor| {
            is_sign(factor) && factor.indices.iter().any(|index| !summed.iter().any(|v| v.occurs_in(index)))
        })?;
        let slot = factors[position].indices.iter().position(|index| !summed.iter().any(|v| v.occurs_in(index)))?;
        let (node, mut factors) = (factors[position].node, factors.to_vec());
        let axis = self.names.fresh_like(&self.store[node].axes[..1]);
        let index = std::mem::replace(&mut factors[position].indices[slot], axis[0].index());
        let vector = Polynomial::term(Number::one(), Monomial::summing(summed, &factors));
        let vector = self.with_rows(|this| this.matrix_form(&vector, &axis))?;
        Some(self.entry(vector, node, &[index]))
    }

    /// A connected network with no free index.
    pub(super) fn matrix_scalar(&mut self, summed: &[Variable], factors: &[Factor]) -> Option<Expression> {
        // A length and a triple product read well with rows. Other sums over part of a tensor read better with indices.
        let is_square = matches!(factors, [only] if only.exponent == 2.into()) && summed.len() == 1;
        if !self.takes_rows
            && (is_square || factors.iter().any(|factor| self.store[factor.node].operation == Operation::LeviCivita))
        {
            return self.with_rows(|this| this.matrix_scalar(summed, factors));
        }
        let piece = reduce(self.store, factors, Indices { summed, free: &[], takes_rows: self.takes_rows })?;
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
            // A diagonal matrix of quotients or of row sums reads worse than a column that spreads over the matrix.
            Form::Scaled(pair)
                if !matches!(pair[0].form, Form::Identity)
                    && (divides(&pair[1]) || matches!(pair[1].form, Form::Total(..))) =>
            {
                let (matrix, own) = (self.piece(&pair[0], axes, reading)?, &pair[1].variables);
                let vector = self.shortest(|this, reading| {
                    let column = match &pair[1].form {
                        Form::Leaf(divisor) => this.leaf(divisor, own, reading)?,
                        _ => this.piece(&pair[1], own, reading)?,
                    };
                    Some(if own[0] == axes[0] { column } else { reading.add(Matrices::Transpose(column)) })
                })?;
                let vector = reading.atom(vector, self.is_real(&pair[1]));
                if divides(&pair[1]) {
                    Matrices::Quotient([matrix, vector])
                } else {
                    Matrices::Entrywise([vector, matrix])
                }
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
            Form::Total(matrix, over) => {
                let pair = [axes[0].clone(), over.clone()];
                let matrix = self.shortest(|this, reading| this.piece(matrix, &pair, reading))?;
                return Some(reading.atom(along_rows(self.names.builtin("sum"), matrix), self.is_real(piece)));
            }
            Form::Cross(pair) => {
                let mut vectors = Vec::new();
                for vector in &**pair {
                    vectors.push(self.shortest(|this, reading| this.piece(vector, &vector.variables, reading))?);
                }
                return Some(reading.atom(self.names.builtin("cross").call(vectors), self.is_real(piece)));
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

    fn is_real(&self, piece: &Piece) -> bool {
        match &piece.form {
            Form::Leaf(written) => written.is_abs2 || self.store[written.factor.node].is_real(),
            Form::Identity => true,
            Form::Entrywise(parts) => parts.iter().all(|part| self.is_real(part)),
            Form::Total(matrix, _) => self.is_real(matrix),
            Form::Product(pair, _)
            | Form::Diagonal(pair, _)
            | Form::Scaled(pair)
            | Form::Outer(pair)
            | Form::Cross(pair) => pair.iter().all(|part| self.is_real(part)),
        }
    }

    /// The factor to the magnitude of its power. For a named power of a node, the power is of the name.
    fn leaf(&mut self, Written { factor, is_abs2 }: &Written, axes: &[Variable], reading: &mut Reading) -> Option<Id> {
        let unit = self.naming.named.get(&factor.node).map_or(One::one(), |named| named.1);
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
        if let ([index], true) = (&factor.indices[..], node.axes[0].domain.is_continuous())
            && let Some(Part::Lookup(argument, indices)) = index.as_part()
        {
            let (function, derivatives) = self.real_function(factor)?;
            let name = Expression::Name(self.names.symbol(&function));
            let function = derivatives.iter().fold(name, |inner, _| self.names.builtin("grad").call(vec![inner]));
            let argument = Polynomial::from(Factor::new(*argument, indices.clone()));
            let written = self.matrix_form(&argument, axes)?;
            return Some(
                reading.atom(Expression::Broadcast(function.into(), vec![self.as_real(&argument, written)]), true),
            );
        }
        if self.name_of(factor.node).is_none() && self.is_along_a_matrix(factor.node) {
            return Some(reading.atom(self.along_a_matrix(factor, axes)?, node.is_real()));
        }
        let is_own = |(index, axis): (&Index, &Variable)| {
            as_variable(index).is_some_and(|own| axes.contains(own) && own.domain == axis.domain)
        };
        let is_whole = factor.indices.iter().zip(&node.axes).all(is_own);
        let entire = Factor { indices: Variable::indices(&node.axes), ..factor.clone() };
        let whole = match (self.whole_node(&entire), &node.operation) {
            (Some(tensor), _) if !is_whole => {
                let part = reading.atom(self.slice(tensor, factor, axes)?, node.is_real());
                let is_transposed = factor.variables().iter().find(|variable| axes.contains(variable)) != axes.first();
                return Some(if is_transposed { reading.add(Matrices::Transpose(part)) } else { part });
            }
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
            let written = if !value.factors().any(|inner| axes.iter().any(|axis| inner.mentions(axis))) {
                self.index_form(&value)
            } else {
                self.spread(&value, axes)?
            };
            let is_real = matches!(node.operation, Operation::Scalar(primitive) if !primitive.row().takes_complex());
            arguments.push(if is_real { self.as_real(&value, written) } else { written });
        }
        Some(match node.operation {
            Operation::Scalar(function) => self.function_call(function, arguments, true),
            _ => arguments.remove(0),
        })
    }

    /// An operand of a dotted function: a matrix, or a column or a row that spreads over one.
    fn spread(&mut self, value: &Polynomial, axes: &[Variable]) -> Option<Expression> {
        let own = mentioned(&value.factors().cloned().collect::<Vec<_>>(), axes);
        let written = self.matrix_form(value, &own)?;
        if own[0] == axes[0] {
            return Some(written);
        }
        let is_real = self.store.is_plainly_real(value);
        self.shortest(|_, reading| {
            let column = reading.atom(written, is_real);
            Some(reading.add(Matrices::Transpose(column)))
        })
    }
}

fn divides(piece: &Piece) -> bool {
    matches!(&piece.form, Form::Leaf(written) if written.factor.exponent.is_negative())
}
