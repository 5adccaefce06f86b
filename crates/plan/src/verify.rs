//! Checks what the kernels and the generators rely on, so that a broken plan is found where it is made.

use std::collections::HashSet;

use crate::{
    Bounds, Check, Contraction, Convolution, Driver, Element, Expression, Index, Loop, LoopId, Map, Newton, Plan, Read,
};
use crate::{Decomposition, Part, Reduction, Region, Side, Size, Step, Sweep, Table, TensorId, Visitor};

type Verdict = Result<(), String>;

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

impl Plan {
    /// Says which of these invariants is broken, and where:
    ///
    /// 1. Every tensor, size, loop and function that a step names exists.
    /// 2. A tensor is an input or is written once, before it is read. What a region writes inside stays inside.
    /// 3. The setup reads constants alone, and every output is there at the end of a call.
    /// 4. A read or a target has an index for each axis, and an index looks up integers only.
    /// 5. A map has no `LogSumExp`, takes extrema of real numbers, and gives each function its arguments. A scan
    ///    is a sum, a maximum or a minimum.
    /// 6. A contraction's loop stands in two of its three tensors at least, and no index of it may leave its axis.
    /// 7. The shapes of a step's operands and outputs fit one another.
    /// 8. A region has the tensors that its driver needs, and its body writes its results.
    /// 9. Sweeps are in order and apart, and keep the rules of [`Sweep`].
    /// 10. A packed tensor is a symmetric constant, and a factorised one is a single matrix.
    pub fn verify(&self) -> Result<(), String> {
        let mut names = Names { plan: self, used: 0, exist: true };
        self.setup.iter().chain(&self.steps).for_each(|step| names.step(&mut step.clone()));
        let ends = self.inputs.iter().map(|input| input.tensor).chain(self.outputs.iter().map(|output| output.tensor));
        let listed = [&self.tolerant, &self.packed, &self.factorised].into_iter().flatten().copied();
        ends.chain(listed).for_each(|mut tensor| names.operand(&mut tensor));
        self.tensors.iter().flat_map(|tensor| tensor.shape.clone()).for_each(|mut size| names.size(&mut size));
        require(names.exist, "a tensor, a size, a loop or a function is named that does not exist")?;

        let mut written: HashSet<TensorId> = self.inputs.iter().map(|input| input.tensor).collect();
        let mut there = self.inputs.iter().filter(|input| input.constant).map(|input| input.tensor).collect();
        self.verify_steps(&self.setup, &mut there, &mut written)?;
        let is_packable = |tensor: &TensorId| there.contains(tensor) && !self.tensors[tensor.0].symmetries.is_empty();
        require(self.packed.iter().all(is_packable), "a packed tensor is no symmetric constant")?;
        require(
            self.factorised.iter().all(|&id| self.shape(id).len() == 2),
            "a factorised tensor is no single matrix",
        )?;
        there.extend(self.inputs.iter().map(|input| input.tensor));
        self.verify_steps(&self.steps, &mut there, &mut written)?;
        require(self.outputs.iter().all(|output| there.contains(&output.tensor)), "an output is never written")?;

        let mut next = 0;
        for sweep in &self.sweeps {
            let Sweep { steps, loops, .. } = sweep;
            let fits = next <= steps.start && steps.end <= self.steps.len() && steps.len() == loops.len();
            require(fits && !steps.is_empty(), "the sweeps are not in order and apart, with a loop for each step")?;
            self.verify_sweep(sweep)?;
            next = steps.end;
        }
        Ok(())
    }

    fn shape(&self, tensor: TensorId) -> &[Size] {
        &self.tensors[tensor.0].shape
    }

    /// `there` holds the tensors that may be read, and `written` all that have been written anywhere.
    fn verify_steps(&self, steps: &[Step], there: &mut HashSet<TensorId>, written: &mut HashSet<TensorId>) -> Verdict {
        for (position, step) in steps.iter().enumerate() {
            self.verify_step(step, there, written).map_err(|fault| format!("step {}: {fault}", position + 1))?;
            there.extend(step.outputs());
        }
        Ok(())
    }

    fn verify_step(&self, step: &Step, there: &HashSet<TensorId>, written: &mut HashSet<TensorId>) -> Verdict {
        require(step.reads().iter().all(|tensor| there.contains(tensor)), "it reads a tensor that is not there yet")?;
        require(step.outputs().iter().all(|&tensor| written.insert(tensor)), "it writes a tensor a second time")?;
        step.indexed_reads().into_iter().try_for_each(|read| self.verify_indices(read.tensor, &read.indices))?;
        let is_square = |matrix: TensorId| matches!(self.shape(matrix), [.., rows, columns] if rows == columns);
        let fits = match step {
            Step::Map(map) => return self.verify_map(map),
            Step::Contract(contraction) => return self.verify_contraction(contraction),
            Step::Region(region) => return self.verify_region(region, there, written),
            Step::Convolve(convolution) => self.fits_convolution(convolution),
            Step::Scan(scan) => {
                let is_extremum = matches!(scan.reduction, Reduction::Max | Reduction::Min) && scan.decay.is_none();
                require(is_extremum || scan.reduction == Reduction::Sum, "a scan is no sum, maximum or minimum")?;
                let shape = self.shape(scan.output);
                !shape.is_empty() && step.reads().into_iter().all(|tensor| self.shape(tensor) == shape)
            }
            &Step::Matrix { function, matrix, output } => {
                let shape = self.shape(matrix);
                is_square(matrix) && *self.shape(output) == shape[..shape.len() - 2 + function.row().gives.axes()]
            }
            Step::Decompose { decomposition, matrix, outputs } => {
                (is_square(*matrix) || !decomposition.row().needs_hermitian)
                    && self.fits_decomposition(*decomposition, *matrix, outputs)
            }
            &Step::Exponential { matrix, output, .. } => {
                is_square(matrix) && step.reads().into_iter().all(|tensor| self.shape(tensor) == self.shape(output))
            }
            &Step::Solve { matrix, right, output, .. } => {
                let shape = self.shape(matrix);
                is_square(matrix)
                    && self.shape(right).starts_with(&shape[..shape.len() - 1])
                    && self.shape(right) == self.shape(output)
            }
            &Step::ProductOfOthers { operand, output } => {
                !self.shape(operand).is_empty() && self.shape(operand) == self.shape(output)
            }
            &Step::Derivative { operand, axis, output, .. } => {
                axis < self.shape(operand).len() && self.shape(operand) == self.shape(output)
            }
            Step::Table(Table::Points { terms, output, .. }) => self.shape(*output).len() == terms.len(),
            Step::Table(Table::CircleShift { output, .. }) => self.shape(*output).is_empty(),
            Step::Call { batch, arguments, output, .. } => {
                let leading = self.shape(*output).get(..*batch);
                leading.is_some_and(|leading| arguments.iter().all(|&id| self.shape(id).starts_with(leading)))
            }
            Step::Check(Check::Symmetry { tensor, image, .. }) => *tensor == image.tensor,
            Step::Check(Check::Range { .. } | Check::Size { .. }) => true,
            Step::Check(Check::Zero { tensor, .. }) => self.tensors[tensor.0].element != Element::Complex,
        };
        require(fits, "the shapes of its tensors do not fit")
    }

    fn fits_decomposition(&self, decomposition: Decomposition, matrix: TensorId, outputs: &[TensorId]) -> bool {
        let ([batch @ .., rows, columns], parts) = (self.shape(matrix), decomposition.row().parts) else {
            return false;
        };
        let Some(least) = outputs.first().and_then(|&first| self.shape(first).last()) else { return false };
        let length = |side: Side| side.of(rows, columns, least);
        let fits = |(part, output): (&Part, &TensorId)| {
            let element =
                if *part == Part::Values { Element::Real } else { self.tensors[matrix.0].element.max(Element::Real) };
            self.tensors[output.0].element == element
                && batch.iter().chain(part.sides().into_iter().map(length)).eq(self.shape(*output))
        };
        parts.len() == outputs.len() && parts.iter().zip(outputs).all(fits)
    }

    fn fits_convolution(&self, convolution: &Convolution) -> bool {
        let Convolution { kernel, signal, output, counts: [batch, rows, summed, columns], ref cycles } = *convolution;
        let ranks = [rows, columns].map(|own| batch + own + summed + cycles.len());
        if [kernel, signal].map(|tensor| self.shape(tensor).len()) != ranks {
            return false;
        }
        let [batch, rows, summed, columns, cycles] = convolution.groups(&self.tensors);
        self.shape(signal) == [batch, summed, columns, cycles].concat()
            && self.shape(output) == [batch, rows, columns, cycles].concat()
    }

    fn verify_indices(&self, tensor: TensorId, indices: &[Index]) -> Verdict {
        require(indices.len() == self.shape(tensor).len(), "a tensor has not one index for each axis")?;
        let mut tables = indices.iter().flat_map(|index| &index.lookups).map(|(read, _)| &self.tensors[read.tensor.0]);
        require(tables.all(|table| table.element == Element::Integer), "an index looks up what is no integer")
    }

    fn verify_map(&self, map: &Map) -> Verdict {
        fn has_its_arguments(part: &Expression) -> bool {
            !matches!(part, Expression::Function(function, arguments) if arguments.len() != function.row().arity())
                && part.operands().into_iter().all(has_its_arguments)
        }
        self.verify_indices(map.output, &map.target)?;
        require(map.reduction != Reduction::LogSumExp, "a map reduces by logsumexp")?;
        let is_real = self.tensors[map.output.0].element != Element::Complex;
        require(is_real || map.reduction.row().takes_complex, "it takes an extremum of complex numbers")?;
        require(has_its_arguments(&map.value), "a function has the wrong number of arguments")
    }

    fn verify_contraction(&self, contraction: &Contraction) -> Verdict {
        let Contraction { loops, left, right, output, target, .. } = contraction;
        let is_shared = |id: LoopId| {
            [left.mentions(id), right.mentions(id), target.contains(&id)].into_iter().filter(|&has| has).count() > 1
        };
        require((0..loops.len()).map(LoopId).all(is_shared), "a loop of a contraction stands in one tensor only")?;
        let stays = left.indices.iter().chain(&right.indices).all(|index| index.bounds != Bounds::MayLeave);
        require(stays, "an index of a contraction may leave its axis")?;
        let extents = target.iter().map(|id| loops.get(id.0).map(|each| &each.extent));
        require(extents.eq(self.shape(*output).iter().map(Some)), "the shapes of its tensors do not fit")
    }

    fn verify_region(&self, region: &Region, there: &HashSet<TensorId>, written: &mut HashSet<TensorId>) -> Verdict {
        let given = || region.batch.iter().chain(&region.parameters).copied();
        require(given().all(|tensor| written.insert(tensor)), "it writes a tensor a second time")?;
        self.verify_steps(&region.body, &mut there.iter().copied().chain(given()).collect(), written)?;
        let is_own = |result: &TensorId| region.body.iter().any(|step| step.outputs().contains(result));
        require(region.results.iter().all(is_own), "its body does not write a result")?;
        let counts = [&region.operands, &region.parameters, &region.results, &region.outputs].map(Vec::len);
        let fits = match region.driver {
            Driver::Newton if !matches!(counts, [1, 1, 2 | 3, 1]) => false,
            Driver::Newton => {
                let Newton { start, unknown, residual, jacobian, output, .. } = Newton::of(region);
                let shape = self.shape(unknown);
                self.shape(start) == self.shape(output)
                    && self.shape(start).get(region.batch.len()..) == Some(shape)
                    && self.shape(residual).len() == shape.len()
                    && self.shape(jacobian) == [self.shape(residual), shape].concat()
            }
        };
        require(fits, "its tensors are not those that its driver needs")
    }

    fn verify_sweep(&self, sweep: &Sweep) -> Verdict {
        // Each output so far, with the axis on which it keeps the swept loop.
        let mut made: Vec<(TensorId, Option<usize>)> = Vec::new();
        let mut extents = HashSet::new();
        for (step, &id) in self.steps[sweep.steps.clone()].iter().zip(&sweep.loops) {
            let swept =
                step.loops().and_then(|loops| loops.get(id.0)).ok_or("a step of a sweep lacks the swept loop")?;
            extents.insert(&swept.extent);
            let is_aligned = |read: &&Read| {
                let mut sources = made.iter().filter(|(tensor, _)| *tensor == read.tensor);
                sources.all(|(_, axis)| axis.is_some_and(|axis| read.indices[axis].lone_loop() == Some(id)))
            };
            require(step.indexed_reads().iter().all(is_aligned), "a step of a sweep reads beyond its block")?;
            made.push((step.outputs()[0], step.kept_axis(id)));
        }
        require(extents.len() == 1, "the loops of a sweep differ in extent")?;
        let later = self.steps[sweep.steps.end..].iter().flat_map(Step::reads);
        let mut later = later.chain(self.outputs.iter().map(|output| output.tensor));
        require(later.all(|tensor| !sweep.transient.contains(&tensor)), "a transient tensor is read after its sweep")
    }
}

/// Finds out whether all that the steps name exists.
struct Names<'a> {
    plan: &'a Plan,
    /// How many loops the indices of the step at hand need.
    used: usize,
    exist: bool,
}

impl Visitor for Names<'_> {
    fn operand(&mut self, tensor: &mut TensorId) {
        self.exist &= tensor.0 < self.plan.tensors.len();
    }

    fn output(&mut self, tensor: &mut TensorId) {
        self.operand(tensor);
    }

    fn size(&mut self, size: &mut Size) {
        self.exist &= size.terms.iter().all(|(id, _)| id.0 < self.plan.sizes.len());
    }

    fn loops(&mut self, loops: &mut [Loop]) {
        loops.iter_mut().for_each(|each| self.size(&mut each.extent));
    }

    fn after_index(&mut self, index: &mut Index) {
        self.used = index.loops.iter().fold(self.used, |used, (id, _)| used.max(id.0 + 1));
    }

    fn after_step(&mut self, step: &mut Step) {
        let loops = if let Step::Check(Check::Symmetry { image, .. }) = step {
            image.indices.len()
        } else {
            step.loops().map_or(0, <[Loop]>::len)
        };
        self.exist &= std::mem::take(&mut self.used) <= loops;
        self.exist &= !matches!(step, Step::Call { function, .. } if *function >= self.plan.functions.len());
    }
}
