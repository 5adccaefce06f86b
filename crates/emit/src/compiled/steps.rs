//! The steps that are a call to a helper, and the checks.

use combdiff_plan::{
    Check, Convolution, Decomposition, Driver, Element, Sampling, Scan, Size, Step, Table, Tensor, TensorId,
};

use super::library::kind;
use super::syntax::Failure;
use super::{Writer, loops_over};
use crate::code::{Code, product};

impl Writer<'_> {
    pub(super) fn step(&mut self, step: &Step) {
        self.gap();
        match step {
            Step::Map(map) => self.map(map),
            Step::Contract(contraction) => self.contraction(contraction),
            Step::Convolve(convolution) => self.convolution(convolution),
            Step::Scan(scan) => self.scan(scan),
            Step::Matrix { function, matrix, output } => {
                self.on_last_axes(function.row().compiled, 2, *matrix, *output)
            }
            Step::Decompose { decomposition, matrix, outputs } => self.decomposition(*decomposition, *matrix, outputs),
            Step::Exponential { output, .. } => self.exponential(&step.reads(), *output),
            Step::ProductOfOthers { operand, output } => self.on_last_axes("product_of_others", 1, *operand, *output),
            Step::Solve { matrix, transpose, right, output } => self.solve(*matrix, *transpose, *right, *output),
            Step::Derivative { operand, axis, sampling: Sampling::Periodic { period, .. }, output } => {
                self.derivative(*operand, *axis, *period, *output)
            }
            Step::Table(Table::Points { terms, constant, target, output }) => {
                self.table(terms, constant, *target, *output)
            }
            Step::Table(Table::CircleShift { turns, samples, output }) => {
                let arguments = [self.syntax.real(*turns), self.names.size(samples), self.part(*output, &[])];
                self.try_call("whole_samples", &arguments);
            }
            Step::Region(region) => match region.driver {
                Driver::Newton => self.newton(region),
            },
            Step::Call { function, batch, arguments, output } => self.call(*function, *batch, arguments, *output),
            Step::Check(check) => self.check(check),
        }
    }

    pub(super) fn part(&self, tensor: TensorId, leading: &[Code]) -> Code {
        self.syntax.part(&self.array(tensor), leading)
    }

    pub(super) fn try_call(&mut self, helper: &str, arguments: &[Code]) {
        self.lines.extend(self.syntax.try_call(helper, arguments));
    }

    /// Runs `write` with the subscripts of each position along the first `rank` axes of the tensor.
    pub(super) fn for_each(&mut self, tensor: TensorId, rank: usize, write: &mut dyn FnMut(&mut Self, &[Code])) {
        self.enter(&loops_over(&self.tensor(tensor).shape[..rank]));
        let subscripts: Vec<_> = self.loops.iter().map(|(counter, _)| Code::atom(counter)).collect();
        self.nest(&self.in_memory_order(self.loops.clone()), &mut |writer| write(writer, &subscripts));
    }

    /// The tensor, or a copy of it with this element.
    fn promoted(&mut self, tensor: TensorId, element: Element) -> TensorId {
        if self.tensor(tensor).element == element {
            return tensor;
        }
        let hint = format!("{}_{}", self.names.tensor(tensor), kind(element));
        let copy = self.work_array(&hint, element, self.tensor(tensor).shape.clone());
        self.copy(tensor, copy);
        copy
    }

    fn check(&mut self, check: &Check) {
        match check {
            Check::Symmetry { .. } => {}
            Check::Range { tensor, first, last } => {
                let array = self.array(*tensor);
                let reason = format!("The indices in {} must be in range.", array.name);
                self.for_each(*tensor, array.extents.len(), &mut |writer, subscripts| {
                    let entry = writer.syntax.entry(&array, subscripts);
                    let outside =
                        [entry.infix("<", &writer.names.size(first)), entry.infix(">", &writer.names.size(last))];
                    writer.fail_if(&writer.syntax.any(&outside), Failure::BadArgument, &reason);
                });
            }
            Check::Zero { tensor, message } => {
                let array = self.array(*tensor);
                self.for_each(*tensor, array.extents.len(), &mut |writer, subscripts| {
                    let (entry, zero) = (writer.syntax.entry(&array, subscripts), Code::number(0));
                    let is_broken = writer.syntax.any(&[entry.infix("<", &zero), entry.infix(">", &zero)]);
                    writer.fail_if(&is_broken, Failure::Undefined, message);
                });
            }
            Check::Size { size, description } => {
                self.fail_if(&self.names.size(size).infix("<", &Code::number(0)), Failure::BadArgument, description);
            }
        }
    }

    /// Calls a helper for each position along the axes before those.
    fn on_last_axes(&mut self, name: &str, axes: usize, matrix: TensorId, output: TensorId) {
        let element = self.tensor(output).element;
        let matrix = self.promoted(matrix, element);
        let extents = self.array(matrix).extents;
        self.for_each(matrix, extents.len() - axes, &mut |writer, batch| {
            let arguments = [extents[batch.len()].clone(), writer.part(matrix, batch), writer.part(output, batch)];
            writer.try_call(&format!("{name}_{}", kind(element)), &arguments);
        });
    }

    fn decomposition(&mut self, decomposition: Decomposition, matrix: TensorId, outputs: &[TensorId]) {
        let matrix = self.promoted(matrix, self.tensor(matrix).element.max(Element::Real));
        let (array, row) = (self.array(matrix), decomposition.row());
        self.for_each(matrix, array.extents.len() - 2, &mut |writer, batch| {
            let mut arguments = array.extents[batch.len() + usize::from(row.needs_hermitian)..].to_vec();
            arguments.extend([matrix].iter().chain(outputs).map(|&tensor| writer.part(tensor, batch)));
            writer.try_call(&format!("{}_{}", row.helper, kind(array.element)), &arguments);
        });
    }

    /// The helper takes a jet, with a matrix for each subset of the directions, which follow the matrix in `operands`.
    fn exponential(&mut self, operands: &[TensorId], output: TensorId) {
        let (Tensor { element, shape, .. }, count) = (self.tensor(output).clone(), 1 << (operands.len() - 1));
        let operands: Vec<_> = operands.iter().map(|&operand| self.promoted(operand, element)).collect();
        let (batch, order) = (shape.len() - 2, self.extent(&shape[shape.len() - 1]));
        let jet = self.work_array("jet", element, [&shape[batch..], &[Size::from(count)]].concat());
        self.for_each(output, batch, &mut |writer, batch| {
            let call = |writer: &mut Self, helper: &str, number: i64, matrix: TensorId| {
                let arguments =
                    [order.clone(), Code::number(number), writer.part(jet, &[]), writer.part(matrix, batch)];
                writer.try_call(&format!("{helper}_{}", kind(element)), &arguments);
            };
            writer.clear(jet);
            operands.iter().enumerate().for_each(|(n, &operand)| call(writer, "put_in_jet", 1 << n >> 1, operand));
            call(writer, "exponential", count, output);
        });
    }

    fn scan(&mut self, scan: &Scan) {
        let (array, backward) = (self.array(scan.output), Code::number(u8::from(scan.backward)));
        self.for_each(scan.output, array.extents.len() - 1, &mut |writer, batch| {
            let tensors = [scan.operand].into_iter().chain(scan.decay).chain([scan.output]);
            let mut arguments = vec![backward.clone(), array.extents[batch.len()].clone()];
            arguments.extend(tensors.map(|tensor| writer.part(tensor, batch)));
            writer.try_call(&format!("{}_{}", scan.name(), kind(array.element)), &arguments);
        });
    }

    fn convolution(&mut self, convolution: &Convolution) {
        let Convolution { kernel, signal, output, .. } = *convolution;
        let extents = [kernel, signal].map(|tensor| self.array(tensor).extents);
        let groups = convolution.groups_of(&extents[0], &extents[1]);
        // The helper wants the number of sides, and then the sides from the fastest in memory to the slowest.
        let dimensions = convolution.cycles.iter().flatten().map(|id| &self.domains[id.0].0);
        let room = dimensions.fold(Size::from(1 + convolution.cycles.len() as i64), |room, more| room.plus(more));
        let sides = self.work_array("sides", Element::Integer, vec![room]);
        self.clear(sides);
        for (lattice, length) in
            self.in_memory_order(convolution.cycles.iter().zip(groups[4]).collect()).into_iter().rev()
        {
            let (helper, described) =
                lattice.map_or(("list_side", vec![length.clone()]), |id| ("list_sides", self.domain(id).1));
            self.try_call(helper, &[described, vec![self.part(sides, &[])]].concat());
        }
        let mut arguments = groups.map(|extents| product(extents.to_vec())).to_vec();
        arguments.extend([sides, kernel, signal, output].map(|tensor| self.part(tensor, &[])));
        self.try_call(&format!("convolve_{}", kind(self.tensor(output).element)), &arguments);
    }

    fn solve(&mut self, matrix: TensorId, transpose: bool, right: TensorId, output: TensorId) {
        let element = self.tensor(output).element;
        let (matrix, right) = (self.promoted(matrix, element), self.promoted(right, element));
        let (rank, extents) = (self.tensor(matrix).shape.len() - 2, self.array(right).extents);
        let sizes = [Code::number(u8::from(transpose)), extents[rank].clone(), product(extents[rank + 1..].to_vec())];
        self.for_each(matrix, rank, &mut |writer, batch| {
            let arrays = [matrix, right, output].map(|tensor| writer.part(tensor, batch));
            writer.try_call(&format!("solve_{}", kind(element)), &[&sizes[..], &arrays].concat());
        });
    }

    fn derivative(&mut self, operand: TensorId, axis: usize, period: f64, output: TensorId) {
        let element = self.tensor(output).element;
        let operand = self.promoted(operand, element);
        let extents = self.array(operand).extents;
        let mut arguments =
            [&extents[..axis], &extents[axis..=axis], &extents[axis + 1..]].map(|e| product(e.to_vec())).to_vec();
        arguments.extend([self.syntax.real(period), self.part(operand, &[]), self.part(output, &[])]);
        self.try_call(&format!("derivative_{}", kind(element)), &arguments);
    }

    fn call(&mut self, function: usize, batch: usize, arguments: &[TensorId], output: TensorId) {
        let elements = super::routine::interface(&self.plan, function).unwrap_or_default();
        let arguments: Vec<_> =
            arguments.iter().zip(elements).map(|(&id, (element, _))| self.promoted(id, element)).collect();
        self.for_each(output, batch, &mut |writer, batch| {
            let parts = arguments.iter().flat_map(|&id| writer.syntax.described_part(&writer.array(id), batch));
            let parts: Vec<_> = parts.chain([writer.part(output, batch)]).collect();
            writer.lines.push(writer.syntax.call(&writer.names.functions[function], &parts));
        });
    }
}
