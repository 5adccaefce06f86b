//! Decompositions and functions of matrices, on their way into the normal form and out of it.
//!
//! A function on a spectrum is a [`Tensor`] over a real number and its position among the values. `functions` works on
//! those, `identities` simplifies their Fréchet derivatives, and `spelling` writes them as a plan computes them.
//! Before a value is differentiated, `moving` finds those that it spells with vectors, by `pairs` and `subspaces`.

mod formulas;
mod functions;
mod identities;
mod moving;
mod pairs;
mod polynomials;
mod singular_values;
mod spelling;
mod subspaces;

use combdiff_language::{self as language, Type, least_axis};
use combdiff_language::{Decomposition, Diagnostic, Domain, Family, Meeting, Primitive, Result, Symmetry, Term};
use combdiff_operations::Side;
use num_traits::One;

use super::{Normaliser, Tensor};
use crate::Note;
use crate::normal::{Factor, Index, Operation, Polynomial, Substitution, Variable};

/// Terms that the difference of a matrix and its adjoint may be multiplied out to.
const MOST_TERMS: usize = 256;

impl Tensor {
    fn with_value(&self, value: Polynomial) -> Tensor {
        Tensor { axes: self.axes.clone(), value }
    }

    fn at(&self, axes: &[Variable]) -> Polynomial {
        self.value.substitute(&Substitution::renaming(&self.axes, axes))
    }

    fn at_indices(&self, indices: &[Index]) -> Polynomial {
        self.value.substitute(&Substitution::new(&self.axes, indices))
    }

    fn mentions(&self, axis: usize) -> bool {
        self.value.factors().any(|factor| factor.mentions(&self.axes[axis]))
    }
}

impl Normaliser {
    pub(super) fn part(&mut self, decomposition: Decomposition, position: usize, term: &Term) -> Result<Tensor> {
        let (matrix, axes) = (self.tensor(&term.arguments()[0])?, self.fresh_axes(term.ty()));
        if decomposition.row().needs_hermitian {
            let which = if decomposition == Decomposition::Eigen { "`eigen` or `eigvals`" } else { "`cholesky`" };
            self.require_hermitian(&matrix, which)?;
        }
        let least = least_axis(term.arguments());
        Ok(Tensor { value: self.store.part(decomposition, position, &matrix.operand(), &least, &axes), axes })
    }

    pub(super) fn frechet(&mut self, family: Family, arguments: &[Term]) -> Result<Tensor> {
        let tensors = arguments.iter().map(|argument| self.tensor(argument)).collect::<Result<Vec<Tensor>>>()?;
        let [parameter, matrix, directions @ ..] = &tensors[..] else {
            unreachable!("it has a parameter and a matrix")
        };
        if family == Family::Exponential && directions.is_empty() {
            self.steps.note(Note::MatrixExponential);
        }
        let axes = self.store.fresh_like(&matrix.axes);
        let place = |tensor: &Tensor| Tensor { value: tensor.at(&axes), axes: axes.clone() };
        let (matrix, directions) = (place(matrix), directions.iter().map(place).collect::<Vec<_>>());
        let value = match family {
            Family::Spectrum | Family::Singular => {
                if family == Family::Spectrum {
                    self.require_hermitian(&matrix, "a function other than `exp` and the whole powers")?;
                }
                match self.on_spectrum(family, parameter, &matrix, &directions)? {
                    Some(value) => value,
                    None => self.through_vectors(family, parameter, &matrix)?,
                }
            }
            Family::Exponential | Family::Power => self.of_any_matrix(family, parameter, &matrix, &directions)?,
            Family::Adjugate => self.lifted(family, parameter, &matrix, &directions),
        };
        Ok(matrix.with_value(value))
    }

    /// The exponential or a power of a Hermitian matrix is taken on its spectrum, which its derivatives share.
    fn of_any_matrix(
        &mut self,
        family: Family,
        parameter: &Tensor,
        matrix: &Tensor,
        directions: &[Tensor],
    ) -> Result<Polynomial> {
        let (scale, unscaled) = match family == Family::Exponential && directions.is_empty() {
            true => self.without_numbers(matrix),
            false => (Polynomial::one(), matrix.clone()),
        };
        if self.is_hermitian(&unscaled) {
            let (own, e) = self.spectral_axes(&matrix.axes[0].domain);
            let value = match family {
                Family::Exponential => self.store.scalar(Primitive::Exp, &[scale.times(&e)]),
                _ => self.store.scalar(Primitive::Pow, &[e, parameter.value.clone()]),
            };
            if let Some(value) =
                self.on_spectrum(Family::Spectrum, &Tensor { axes: own, value }, &unscaled, directions)?
            {
                return Ok(value);
            }
        }
        Ok(self.along_any_directions(family, parameter, matrix, directions))
    }

    /// It is 1 where the function is the same at every position, or is 0 at 0.
    pub(super) fn no_jump(&mut self, family: Family, meeting: Meeting, arguments: &[Term]) -> Result<Tensor> {
        let (function, matrix) = (self.tensor(&arguments[0])?, self.tensor(&arguments[1])?);
        self.checked(family, meeting, &function, &matrix).map(Tensor::scalar)
    }

    fn checked(&mut self, family: Family, meeting: Meeting, function: &Tensor, matrix: &Tensor) -> Result<Polynomial> {
        let function = self.of_the_value(family, function, matrix);
        let holds = match meeting {
            Meeting::Repeated => !function.mentions(1),
            Meeting::AtZero => self.at_zero(&function).is_ok_and(|value| value.is_zero()),
        };
        let operands = [function.operand(), matrix.operand()];
        Ok(if holds {
            Polynomial::one()
        } else {
            self.store.lift_all(Operation::NoJump(family, meeting), &operands, &[])
        })
    }

    /// The node, at the axes of the matrix.
    fn lifted(&mut self, family: Family, parameter: &Tensor, matrix: &Tensor, directions: &[Tensor]) -> Polynomial {
        let operands: Vec<_> = [parameter, matrix].into_iter().chain(directions).map(Tensor::operand).collect();
        self.store.frechet(family, &operands, &matrix.axes)
    }

    /// The function of a matrix as a product of the parts of its decomposition.
    fn through_vectors(&mut self, family: Family, function: &Tensor, matrix: &Tensor) -> Result<Polynomial> {
        let (left, values, right) = self.spectrum_of(family, matrix, &function.axes[1].domain);
        let weights = self.at_points(function, &values);
        Ok(self.tensor(&Term::weighted_product(&left, &weights, &right))?.at(&matrix.axes))
    }

    /// The left vectors, the values and the right vectors.
    fn spectrum_of(&mut self, family: Family, matrix: &Tensor, least: &Domain) -> (Term, Term, Term) {
        let (decomposition, values) = family.values().expect("the family acts on a spectrum");
        let domain = |side: Side| side.of(&matrix.axes[0].domain, &matrix.axes[1].domain, least).clone();
        let mut parts: Vec<Term> = Vec::new();
        for (position, part) in decomposition.row().parts.iter().enumerate() {
            let axes: Vec<Variable> =
                part.sides().into_iter().map(|side| self.store.fresh(domain(side), "".into())).collect();
            let value = self.store.part(decomposition, position, &matrix.operand(), least, &axes);
            parts.push(self.stand_in(Tensor { axes, value }));
        }
        let values = parts.remove(values);
        (parts[0].clone(), values, parts[parts.len() - 1].clone())
    }

    /// An operand of a factor's node, at the factor's indices.
    fn operand_of(&mut self, factor: &Factor, position: usize) -> Tensor {
        let (axes, value) = self.store.opened(&self.store.operand_of(factor, position));
        Tensor { axes, value }
    }

    /// A term whose normal form is the tensor, which may have further free variables. It cannot be differentiated.
    fn stand_in(&mut self, tensor: Tensor) -> Term {
        let element = Type::number(!self.store.is_plainly_real(&tensor.value));
        let axes: Vec<Type> = tensor.axes.iter().map(|axis| Type::over(axis.domain.clone())).collect();
        let ty = if axes.is_empty() { element } else { Type::function(axes, element) };
        let term = language::Variable::fresh("", ty).term();
        self.tensors.insert(term.clone(), tensor);
        term
    }

    fn require_hermitian(&mut self, matrix: &Tensor, taker: &str) -> Result<()> {
        if self.is_hermitian(matrix) {
            return Ok(());
        }
        let name = |(_, factor): (_, &Factor)| match &self.store[factor.node].operation {
            Operation::Input(input) => Some(input.name().clone()),
            _ => self.store[factor.node].name.as_ref().filter(|name| name.defined).map(|name| name.text.clone()),
        };
        let subject = matrix.value.as_factor().and_then(name).map_or("a matrix".into(), |name| format!("`{name}`"));
        let (kind, ty) =
            if self.store.is_plainly_real(&matrix.value) { ("symmetric", "Sym") } else { ("Hermitian", "Her") };
        Err(Diagnostic::unplaced(format!("{subject} is not known to be {kind}, as it must be for {taker}")).help(format!(
            "declare it as `{ty}`, or write it as `(A + A') / 2` or `B' * B`; with a dot, as in `log.(A)`, a function acts on each entry"
        )))
    }

    /// Brackets and definitions are multiplied out as far as the proof needs.
    fn is_hermitian(&mut self, matrix: &Tensor) -> bool {
        let adjoint = Symmetry { conjugate: true, ..Symmetry::permuting([1, 0]) };
        let mut gap = matrix.value.clone().plus(self.store.image(&matrix.value, &matrix.axes, &adjoint).negated());
        for _ in 0..MOST_TERMS {
            gap = self.store.collect(&gap);
            let brackets = gap.factors().filter(|f| f.exponent.is_one() && self.store[f.node].body().is_some());
            let Some(latest) = brackets.map(|factor| factor.node).max().filter(|_| gap.terms.len() < MOST_TERMS) else {
                break;
            };
            let body = &self.store[latest].operands[0].value;
            let opened = gap.terms.iter().map(|(scale, term)| {
                let position = term.factors.iter().position(|factor| factor.node == latest && factor.exponent.is_one());
                position
                    .map_or_else(|| Polynomial::term(1.into(), term.clone()), |at| self.store.expand(term, at, body))
                    .scaled(scale)
            });
            gap = opened.sum();
        }
        gap.is_zero()
    }
}
