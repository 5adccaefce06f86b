//! Matrix functions, solves and products along an axis.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, Monomial, NodeId, Operand, Operation, Polynomial, Variable, as_variable};

use combdiff_language::{Number, Result};
use combdiff_plan::{Element, Expression, MatrixFunction, Read, Reduction, Step, TensorId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::expression::product;
use super::{Lowering, Target, internal};
use crate::arrange::Recipes;
use crate::graph::{Graph, is_linear};

/// An inverse costs as much as this many factorisations.
const MOST_SOLVES: usize = 3;

/// The inverses that only ever multiply something. That of a constant is formed once instead.
pub(super) fn solved(graph: &Graph, recipes: &Recipes, outputs: &[Output]) -> FxHashSet<NodeId> {
    let is_inverse = |id: NodeId| graph.store[id].operation == Operation::Matrix(MatrixFunction::Inverse);
    let mut uses: FxHashMap<NodeId, usize> = FxHashMap::default();
    let operands =
        recipes.operands.iter().flat_map(|(&id, operands)| operands.iter().map(move |o| (Some(id), &o.value)));
    for (reader, value) in operands.chain(outputs.iter().map(|output| (None, &output.value))) {
        for factor in value.factors() {
            let is_hoisted = |reader: NodeId| graph.is_constant(factor.node) && !graph.is_constant(reader);
            for (position, id) in factor.nodes().into_iter().enumerate().filter(|(_, id)| is_inverse(*id)) {
                let is_solve = position == 0
                    && matches!(&value.terms[..], [(_, monomial)] if is_solve(graph, monomial, factor))
                    && reader.is_some_and(|id| !is_hoisted(id) && covers(value, &graph.store[id].axes))
                    && value.factors().filter(|other| is_inverse(other.node)).count() == 1;
                *uses.entry(id).or_default() += if is_solve { 1 } else { MOST_SOLVES + 1 };
            }
        }
    }
    uses.into_iter().filter(|(_, count)| *count <= MOST_SOLVES).map(|(id, _)| id).collect()
}

fn covers(value: &Polynomial, axes: &[Variable]) -> bool {
    axes.iter().all(|axis| value.factors().any(|factor| factor.mentions(axis)))
}

fn is_solve(graph: &Graph, monomial: &Monomial, inverse: &Factor) -> bool {
    let (variables, axes) = (inverse.variables(), &graph.store[inverse.node].axes);
    let is_whole = variables.len() == axes.len()
        && inverse
            .indices
            .iter()
            .zip(axes)
            .all(|(index, axis)| as_variable(index).is_some_and(|v| v.domain == axis.domain));
    let (Some(other), [summed], [.., row, column]) =
        (monomial.factors.iter().find(|factor| *factor != inverse), &monomial.summed[..], &variables[..])
    else {
        return false;
    };
    let kept = if summed == row { column } else { row };
    (is_whole && is_linear(inverse) && monomial.factors.len() == 2 && !graph.is_guard(other))
        && ((summed == row || summed == column) && !summed.domain.is_continuous())
        && (other.mentions(summed) && !other.mentions(kept))
}

impl Lowering<'_, '_> {
    pub(super) fn matrix_function(
        &mut self,
        id: NodeId,
        function: MatrixFunction,
        operand: &Operand,
        target: Target,
    ) -> Result<TensorId> {
        let batch = &target.axes[..target.axes.len() - function.row().gives.axes()];
        let element = self.element_of(&operand.value).max(target.element);
        let matrix = self.operand(batch, operand, element)?;

        let output = self.tensor_for(Target { element, ..target })?;
        self.push_fallible(id, Step::Matrix { function, matrix, output });
        if element == target.element { Ok(output) } else { self.copy(target, output, target.axes) }
    }

    pub(super) fn element_of(&self, value: &Polynomial) -> Element {
        if self.graph.store.is_plainly_real(value) { Element::Real } else { Element::Complex }
    }

    pub(super) fn solve(
        &mut self,
        target: Target,
        scale: &Number,
        summed: &Variable,
        pair: [&Factor; 2],
    ) -> Result<TensorId> {
        let [inverse, other] = if self.solved.contains(&pair[0].node) { pair } else { [pair[1], pair[0]] };
        let variables = inverse.variables();
        let [batch @ .., row, column] = &variables[..] else { return Err(internal("an inverse has no axes")) };
        let (transpose, kept) = if summed == row { (true, column) } else { (false, row) };
        let rest: Vec<Variable> = target.axes.iter().filter(|axis| !variables.contains(axis)).cloned().collect();
        let axes_with = |middle: &Variable| [batch, std::slice::from_ref(middle), &rest].concat();

        // With a conjugate inverse, the conjugate system is solved.
        let right = Polynomial::from(other.clone());
        let right = if inverse.conjugate { self.graph.store.conjugate(&right) } else { right };
        let node = self.graph.store[inverse.node].clone();
        let operand = &self.recipes.operands[&inverse.node][0];
        let element = self.element_of(&operand.value).max(self.element_of(&right));
        let matrix = self.operand(&node.axes[..batch.len()], operand, element)?;
        let right = self.shared_array(Target { name: "", element, axes: &axes_with(summed) }, &right)?;
        let axes = axes_with(kept);
        let output = self.tensor_for(Target { element, axes: &axes, ..target })?;
        self.push_fallible(inverse.node, Step::Solve { matrix, transpose, right, output });
        if axes == target.axes && element == target.element && scale.is_one() && !inverse.conjugate {
            return Ok(output);
        }
        let scope = self.scope(target.axes.to_vec())?;
        let solution = Read { tensor: output, indices: scope.indices(&axes)?, conjugate: inverse.conjugate };
        let value = product(vec![Expression::Number(scale.to_complex()), Expression::Read(solution)]);
        self.push_map(target, &scope, value, Reduction::Sum)
    }

    /// A second operand is a delta, which says which entry is left out.
    pub(super) fn product(&mut self, operands: &[Operand], target: Target) -> Result<TensorId> {
        let operand = &operands[0];
        let mentioned = operands.get(1).map_or(Vec::new(), |delta| delta.value.free_variables());
        let element = self.element_of(&operand.value).max(target.element);
        let Some(left_out) = mentioned.into_iter().find(|variable| target.axes.contains(variable)) else {
            // A product that symmetries make real may still have complex factors.
            let output = self.reduce(Reduction::Product, operand, Target { element, ..target })?;
            return if element == target.element { Ok(output) } else { self.copy(target, output, target.axes) };
        };
        let batch: Vec<Variable> = target.axes.iter().filter(|axis| **axis != left_out).cloned().collect();
        let matrix = self.operand(&batch, operand, element)?;
        let axes = [batch, vec![left_out]].concat();
        let output = self.tensor_for(Target { element, axes: &axes, ..target })?;
        self.plan.steps.push(Step::ProductOfOthers { operand: matrix, output });
        if axes == target.axes && element == target.element { Ok(output) } else { self.copy(target, output, &axes) }
    }
}
