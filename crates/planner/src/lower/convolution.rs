//! A cyclic convolution, as two arrays and a step that multiplies their Fourier transforms.

use combdiff_calculus::normal::{Factor, Polynomial, Substitution, Variable};
use combdiff_language::Result;
use combdiff_plan::{Convolution, Expression, Read, Reduction, Step, TensorId};

use super::expression::product;
use super::{Lowering, Target};
use crate::cyclic::{Convolved, convolved, first_point};
use crate::graph::network;

impl Lowering<'_, '_> {
    /// `None` unless the value is one convolution.
    pub(super) fn convolution(&mut self, target: Target, value: &Polynomial) -> Result<Option<TensorId>> {
        let [(coefficient, monomial)] = &value.terms[..] else { return Ok(None) };
        if convolved(self.graph, target.axes, &monomial.summed, &monomial.factors).is_none() {
            return Ok(None);
        }
        let (summed, factors) = self.graph.store.with_fresh_sums(monomial);
        let Some(Convolved { cycles, kernel, signal }) = convolved(self.graph, target.axes, &summed, &factors) else {
            return Ok(None);
        };
        let (kept, turning): (Vec<Variable>, Vec<Variable>) =
            cycles.iter().map(|cycle| (cycle.kept.clone(), cycle.summed.clone())).unzip();
        let mentions = |side: &[Factor], variable| side.iter().any(|factor| factor.mentions(variable));
        let own = |sides: [bool; 2]| -> Vec<Variable> {
            let fits = |axis| !kept.contains(axis) && [mentions(&kernel, axis), mentions(&signal, axis)] == sides;
            target.axes.iter().filter(|&axis| fits(axis)).cloned().collect()
        };
        let (batch, rows, columns) = (own([true, true]), own([true, false]), own([false, true]));
        let others: Vec<Variable> = summed.iter().filter(|variable| !turning.contains(variable)).cloned().collect();

        // The kernel is taken as the first point sees it. Where the two points are added, the signal is reflected.
        let (mut from_first, mut reflected) = (Substitution::default(), Substitution::default());
        for cycle in &cycles {
            let first = first_point(&mut self.graph.store, &cycle.summed);
            reflected
                .0
                .extend((cycle.sign > 0).then(|| (cycle.summed.clone(), first.times(2).minus(&cycle.summed.index()))));
            from_first.0.push((cycle.summed.clone(), first));
        }
        let element = self.element_of(&network(&[], &factors));
        let axes = [&batch[..], &rows, &others, &kept].concat();
        let kernel = network(&[], &kernel).substitute(&from_first);
        let kernel = self.shared_array(Target { name: "", element, axes: &axes }, &kernel)?;
        let axes = [&batch[..], &others, &columns, &turning].concat();
        let signal = network(&[], &signal).substitute(&reflected);
        let signal = self.shared_array(Target { name: "", element, axes: &axes }, &signal)?;

        let axes = [&batch[..], &rows, &columns, &kept].concat();
        let output = self.tensor_for(Target { name: "", element, axes: &axes })?;
        let counts = [&batch, &rows, &others, &columns].map(Vec::len);
        let cycles = kept.iter().map(|variable| self.graph.interface.domain(&variable.domain)).collect();
        self.plan.steps.push(Step::Convolve(Convolution { kernel, signal, output, counts, cycles }));

        let scope = self.scope(target.axes.to_vec())?;
        let sums = Expression::Read(Read { tensor: output, indices: scope.indices(&axes)?, conjugate: false });
        let value = product(vec![Expression::Number(coefficient.to_complex()), self.equal_weight(&summed)?, sums]);
        self.push_map(target, &scope, value, Reduction::Sum).map(Some)
    }
}
