//! Where the normaliser hands a pullback over to the two rules.

use combdiff_language as language;
use combdiff_language::{Diagnostic, Op, Result, Term, Type};

use super::{Normaliser, Tensor};
use crate::normal::{Operation, Singularities};
use crate::{Note, combinators};

/// Of a gradient that is averaged over its variable's symmetries.
pub(crate) const MOST_PROJECTED_TERMS: usize = 20_000;

impl Normaliser {
    /// The cotangents of a `Pullback` term, not yet projected onto their parameters' symmetries.
    pub(super) fn pullback(&mut self, term: &Term) -> Result<Vec<Term>> {
        if let Some(known) = self.pullbacks.get(term) {
            return Ok(known.clone());
        }
        let [function, points @ .., k] = term.arguments() else {
            unreachable!("a pullback has a function and a cotangent")
        };
        // The indices around the derivative are constants to it, not further axes of everything inside.
        let outer = self.bound_in(function);
        let symbols: Vec<language::Variable> =
            outer.iter().map(|v| language::Variable::fresh(v.name(), v.ty().clone())).collect();
        let function = function.substitute(&outer, &language::Variable::terms(&symbols));
        let mut x = function.fresh_parameters();
        for (position, point) in points.iter().enumerate() {
            match point
                .as_variable()
                .filter(|v| !(self.indices.contains_key(v) || function.mentions(v) || x.contains(v)))
            {
                // An input can stand for the parameter itself, so that the value and the gradient share their nodes.
                Some(input) if input.ty() == x[position].ty() => x[position] = input.clone(),
                _ => self.check_symmetries(&x[position], point)?,
            }
        }
        let body = self.simplified(&function.apply(&language::Variable::terms(&x)), &x)?;
        if *k == Term::integer(1) && body.ty().is_complex() {
            self.steps.note(Note::ComplexObjective);
        }
        let minds_zero_bases = std::mem::take(&mut self.care.points).has_powers;
        let cotangents = combinators::pullback(&x, &body, k, minds_zero_bases, &mut self.steps)?;
        let (replaced, values) = ([x, symbols].concat(), [points, &language::Variable::terms(&outer)].concat());
        let changed = replaced.into_iter().zip(values).filter(|(variable, value)| variable.term() != *value);
        let (replaced, values): (Vec<_>, Vec<_>) = changed.unzip();
        let cotangents = Term::new(Op::Tuple, cotangents).substitute(&replaced, &values).arguments().to_vec();
        self.pullbacks.insert(term.clone(), cotangents.clone());
        Ok(cotangents)
    }

    pub(super) fn bound_in(&self, term: &Term) -> Vec<language::Variable> {
        term.free_variables().iter().filter(|variable| self.indices.contains_key(variable)).cloned().collect()
    }

    /// The term in normal form, and so without derivatives, to be differentiated with respect to `x`.
    pub fn simplified(&mut self, term: &Term, x: &[language::Variable]) -> Result<Term> {
        if let Type::Tuple(items) = term.ty() {
            let items = (0..items.len()).map(|n| self.simplified(&term.inside(Op::Element(n)), x));
            return Ok(Term::new(Op::Tuple, items.collect::<Result<_>>()?));
        }
        let Tensor { axes, value } = self.inner_tensor(term)?;
        let moves = |operation: &Operation| matches!(operation, Operation::Input(input) | Operation::Call { function: input, .. } if x.contains(input));
        let value = self.store.collect(&value);
        let (value, held) = self.with_vectors_paired(&value, moves)?;
        let tensor = Tensor { axes, value };
        combinators::admit(self.store.hidden_jump(&tensor.value, moves), &mut self.steps)?;
        let tensor = Tensor { value: self.shifted(tensor.value, false), ..tensor };
        let points = self.store.singularities(&tensor.value, moves, self.care.order > 0);
        self.care.is_needed |= !points.is_empty();
        self.care.is_reached |= points.is_reached;
        if self.care.is_taken {
            // How a node is written now depends on the function that it stands in.
            self.reified.clear();
            let has_powers = points.has_powers || self.care.points.has_powers;
            self.care.points = Singularities { has_powers, ..points };
        }
        let simplified = self.reify(&tensor, term.ty());
        let simplified = self.with_held(&simplified, &held);
        Ok(if self.store.is_real(&tensor.value) { simplified.map(Term::real) } else { simplified })
    }

    /// The derivatives inside the term are inner ones, whose singular points are treated otherwise.
    fn inner_tensor(&mut self, term: &Term) -> Result<Tensor> {
        let is_kept_apart = self.care.is_taken && term.parts().iter().any(|part| *part.op() == Op::Pullback);
        let outer = is_kept_apart.then(|| (std::mem::take(&mut self.tensors), std::mem::take(&mut self.pullbacks)));
        self.care.order += 1;
        let tensor = self.tensor(term);
        self.care.order -= 1;
        if let Some(outer) = outer {
            (self.tensors, self.pullbacks) = outer;
        }
        tensor
    }

    /// A formula that is merged under a parameter's symmetry would be wrong at a point without it.
    fn check_symmetries(&mut self, parameter: &language::Variable, point: &Term) -> Result<()> {
        for symmetry in parameter.ty().symmetries() {
            let Tensor { axes, value } = self.tensor(point)?;
            let image = self.store.image(&value, &axes, symmetry);
            if !self.store.are_equal(&value, &image) {
                let name = parameter.name();
                let message = format!(
                    "the derivative is taken at a `{name}` that is not known to satisfy {}",
                    symmetry.equation(name)
                );
                return Err(Diagnostic::unplaced(message)
                    .help(format!("declare that symmetry of the argument too, or give `{name}` a type without it")));
            }
        }
        Ok(())
    }

    /// One element of a `Pullback` term, with the symmetries of its parameter.
    pub(super) fn cotangent(&mut self, pullback: &Term, position: usize) -> Result<Tensor> {
        if *pullback.op() != Op::Pullback {
            return Err(Diagnostic::unplaced("an unknown function cannot give a tuple")
                .help("declare a function for each element"));
        }
        let raw = self.pullback(pullback)?[position].clone();
        self.projected(&raw, pullback.inside(Op::Element(position)).ty())
    }

    /// The average of a tensor over the symmetries of a type.
    pub(super) fn projected(&mut self, tensor: &Term, ty: &Type) -> Result<Tensor> {
        let Tensor { axes, value } = self.tensor(tensor)?;
        if ty.symmetries().is_empty() {
            return Ok(Tensor { axes, value });
        }
        let group = self.store.group_of(ty);
        let projected =
            group.complete.then(|| self.store.project(&value, &axes, &group, MOST_PROJECTED_TERMS)).flatten();
        let error = Diagnostic::unplaced("the symmetry group is too large to average over");
        Ok(Tensor {
            value: projected.ok_or(error.help("declare fewer symmetries, and symmetrise the evaluated result"))?,
            axes,
        })
    }
}
