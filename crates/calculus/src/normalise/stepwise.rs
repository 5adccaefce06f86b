//! Gradients as plain reverse mode takes them: each node of the objective gets a node for its cotangent.
//!
//! The usual derivation lets a guarded cotangent join the networks that read it, and then shortens those. That finds
//! what merges, but may hide the order in which the sums are cheap. Here the same two rules are applied, and nothing
//! is joined, so each network of a gradient is one of the objective's with other indices left open.

use combdiff_language::{self as language, Name, Primitive, Role, Term, Type, limits};

use super::{Normaliser, Tensor};
use crate::normal::{Factor, Monomial, Operand, Operation, Polynomial, Store, Variable};
use crate::{Formula, combinators};

/// Whether an array with these axes is small enough to be stored.
pub type Fits = Box<dyn Fn(&[Variable]) -> bool>;

impl Formula {
    /// An equal formula for `grad(f)`, whose gradients are those of `objective`, a node at a time.
    ///
    /// `objective` equals this formula's, and `store` is a copy of its store that holds the further nodes. `None` if
    /// the derivation is past a limit, or cannot take the same care of singular points.
    pub fn stepwise(&self, mut store: Store, objective: Polynomial, fits: Fits) -> Option<Formula> {
        // Vectors are paired by how the objective is written, and its steps may hide a pair.
        if store.reachable([&objective]).iter().any(|&id| store[id].vectors_of().is_some()) {
            return None;
        }
        // The formula's variables were numbered on another thread.
        store.symbols().chain(self.inputs.iter().map(|input| &input.variable)).for_each(language::Variable::reserve);
        (store.work, store.most_work) = (0, Some(limits::SIMPLIFICATION_STEPS));
        let mut normaliser = Normaliser { store, fits: Some(fits), ..Normaliser::default() };
        normaliser.care.is_taken = true;
        let variables = self.inputs.iter().filter(|input| input.is_differentiated);
        let x: Vec<language::Variable> = variables.map(|input| input.variable.clone()).collect();
        // Singular points are found by how the nodes are written, so another way to write them may hide one.
        let mut singular_points = |value: &Polynomial| {
            let moves = |operation: &Operation| matches!(operation, Operation::Input(input) if x.contains(input));
            let points = normaliser.store.singularities(value, moves, false);
            (points.roots.len(), points.ties.len(), points.has_powers)
        };
        let mut value = self.objective()?;
        if singular_points(&value.value) != singular_points(&objective) {
            return None;
        }
        let body = normaliser.reify(&Tensor::scalar(objective.clone()), &Type::Complex);

        let body = normaliser.simplified(&body, &x).ok()?;

        let minds_zero_bases = std::mem::take(&mut normaliser.care.points).has_powers;
        let cotangents =
            combinators::pullback(&x, &body, &Term::integer(1), minds_zero_bases, &mut normaliser.steps).ok()?;

        value.value = objective;
        let mut outputs = self.outputs.clone();
        for (output, (variable, cotangent)) in outputs.iter_mut().zip(x.iter().zip(&cotangents)) {
            debug_assert_eq!(output.role, Role::Gradient(variable.name().clone()));
            let Tensor { axes, value } = normaliser.projected(cotangent, variable.ty()).ok()?;
            (output.axes, output.value) = (axes, normaliser.store.collect(&value));
        }
        normaliser.stability.is_taken = self.objective.is_some();
        let values = normaliser.finished(outputs.iter().chain([&value]).map(|output| output.value.clone()).collect());
        outputs.iter_mut().chain([&mut value]).zip(values).for_each(|(output, finished)| output.value = finished);
        normaliser.store.most_work = None;
        let formula = Formula { store: normaliser.store, value: Some(value), outputs, reading: None, ..self.clone() };
        debug_assert_eq!(formula.verify(), Ok(()), "{}", formula.dump());
        Some(formula)
    }
}

impl Normaliser {
    /// A value that is used more than once. Step by step it is a node if it fits, times guards for where it has terms.
    pub(super) fn shared(&mut self, name: &Name, value: &Polynomial) -> Polynomial {
        let (store, Some(fits)) = (&mut self.store, &self.fits) else { return self.store.share(name, value) };
        let value = store.collect(value);
        let is_common = |guard: &&Factor| {
            store[guard.node].is_guard()
                && !guard.variables().iter().any(Variable::is_summed)
                && value.terms.iter().all(|(_, monomial)| monomial.factors.contains(guard))
        };
        let first = value.terms.iter().take(1).flat_map(|(_, monomial)| &monomial.factors);
        let common: Vec<Factor> = first.filter(is_common).cloned().collect();
        let rest = value.map_monomials(|monomial| {
            let factors = monomial.factors.iter().filter(|factor| !common.contains(factor)).cloned().collect();
            Monomial { factors, summed: monomial.summed.clone() }
        });
        // On a circle even Dirac's delta has samples.
        let has_no_samples =
            |factor: &Factor| store.is_distribution(factor) && !store[factor.node].axes[0].domain.is_periodic();
        if !fits(&rest.free_variables()) || value.factors().any(has_no_samples) {
            return if value.terms.len() > 1 { store.share(name, &value) } else { value };
        }
        let support = if store.is_guarded(&rest) { store.has_terms(&rest) } else { Polynomial::one() };
        let mut node = store.grouped(&rest);
        // All that follows a real cotangent is then real arithmetic.
        if !store.is_plainly_real(&node) && store.is_real(&rest) {
            node = store.lift(Operation::Scalar(Primitive::Real), vec![Operand::scalar(node)], &[]);
        }
        store.name_value(&node, name, false);
        node.times(&support).times(&Polynomial::term(1.into(), Monomial::summing(&[], &common)))
    }
}
