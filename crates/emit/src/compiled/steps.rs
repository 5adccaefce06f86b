//! The steps that are a call to a helper, and the checks.

use combdiff_plan::{
    Check, Comparison, DomainId, DomainKind, Element, Expression, Index, LatticeTerm, Loop, LoopId, MatrixFunction,
    Newton, Read, Size, Step, Table, TableTarget, TensorId,
};

use super::syntax::{Failure, kind};
use super::{Writer, loops_over};
use crate::code::{Code, linear, product};

/// What `newton_advance` remembers between its calls. It sets the first entry when it is done.
const NEWTON_STATE: i64 = 9;

impl Writer<'_> {
    pub(super) fn step(&mut self, step: &Step) {
        self.gap();
        match step {
            Step::Map(map) => self.map(map),
            Step::Contract(contraction) => self.contraction(contraction),
            Step::Matrix { function, matrix, output } => self.matrix_function(*function, *matrix, *output),
            Step::Solve { matrix, transpose, right, output } => self.solve(*matrix, *transpose, *right, *output),
            Step::Derivative { operand, axis, period, output } => self.derivative(*operand, *axis, *period, *output),
            Step::Table(Table::Points { terms, constant, target, output }) => {
                self.table(terms, constant, *target, *output)
            }
            Step::Table(Table::CircleShift { turns, samples, output }) => {
                let arguments = [self.syntax.real(*turns), self.names.size(samples), self.part(*output, &[])];
                self.try_call("whole_samples", &arguments);
            }
            Step::Newton(newton) => self.newton(newton),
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
    fn for_each(&mut self, tensor: TensorId, rank: usize, write: &mut dyn FnMut(&mut Self, &[Code])) {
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
            Check::Size { size, description } => {
                self.fail_if(&self.names.size(size).infix("<", &Code::number(0)), Failure::BadArgument, description);
            }
        }
    }

    fn matrix_function(&mut self, function: MatrixFunction, matrix: TensorId, output: TensorId) {
        let (name, axes) = match function {
            MatrixFunction::Inverse => ("inverse", 2),
            MatrixFunction::Determinant => ("determinant", 2),
            MatrixFunction::LogDeterminant => ("log_determinant", 2),
            MatrixFunction::Adjugate => ("adjugate", 2),
            MatrixFunction::ProductOfOthers => ("product_of_others", 1),
        };
        let element = self.tensor(output).element;
        let matrix = self.promoted(matrix, element);
        let extents = self.array(matrix).extents;
        self.for_each(matrix, extents.len() - axes, &mut |writer, batch| {
            let arguments = [extents[batch.len()].clone(), writer.part(matrix, batch), writer.part(output, batch)];
            writer.try_call(&format!("{name}_{}", kind(element)), &arguments);
        });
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

    /// What the helpers need to know of a domain, after the start of their names.
    pub(super) fn domain(&self, id: DomainId) -> (&'static str, Vec<Code>) {
        let (domain, (dimensions, array)) = (&self.plan.domains[id.0], &self.domains[id.0]);
        let size = Code::atom(&self.names.sizes[domain.size.0]);
        let family = if domain.kind == DomainKind::Lattice { "lattice" } else { "offset" };
        (family, vec![self.names.size(dimensions), size, self.part(*array, &[])])
    }

    fn table(&mut self, terms: &[LatticeTerm], constant: &Size, target: TableTarget, output: TensorId) {
        let domains = || terms.iter().filter_map(|term| term.domain);
        let leader = match target {
            TableTarget::Position(id) => Some(id),
            TableTarget::IsNonzero => domains().next(),
            TableTarget::Coordinate => None,
        };
        let stated = |id: Option<DomainId>| id.map_or(Size::default(), |id| self.domains[id.0].0.clone());
        let dimensions = |id: Option<DomainId>| {
            id.map_or(Code::number(1), |_| self.syntax.at_least(&self.names.size(&stated(id)), 1))
        };
        let differ = |id| {
            self.syntax.compare(Comparison::NotEqual, &dimensions(Some(id)), &dimensions(leader), Element::Integer)
        };
        let clashes: Vec<_> = domains().filter(|&id| Some(id) != leader).map(differ).collect();
        let (room, dimensions) = (Size { constant: 1, ..stated(leader) }, dimensions(leader));
        if !clashes.is_empty() {
            self.fail_if(
                &self.syntax.any(&clashes),
                Failure::BadArgument,
                "Points must have the same dimensions to meet.",
            );
        }
        let point = self.work_array("point", Element::Integer, vec![room]);
        self.enter(&[Loop { name: "component".into(), extent: Size::default() }]);
        let component = Code::atom(&self.loops[0].0);
        self.for_each(output, terms.len(), &mut |writer, positions| {
            let base = writer.syntax.base();
            let coordinate = |(term, position): (&LatticeTerm, &Code)| match term.domain.map(|id| writer.domain(id)) {
                Some((family, domain)) => {
                    let arguments = crate::code::list(domain.iter().chain([position, &component]));
                    (Code::atom(format!("{family}_point({arguments})")), term.coefficient)
                }
                None => (linear([(position.clone(), 1)], -base), term.coefficient),
            };
            let sum = terms.iter().zip(positions).map(coordinate).chain(writer.names.size_terms(constant));
            let sum = linear(sum, constant.constant);
            let place = writer.syntax.entry(&writer.array(point), std::slice::from_ref(&component));
            writer
                .block(writer.syntax.count(&component.to_string(), &dimensions), |writer| writer.assign(&place, &sum));
            let whole = writer.part(point, &[]);
            let value = match target {
                TableTarget::Position(id) => {
                    let (family, domain) = writer.domain(id);
                    Code::atom(format!("{family}_position({}, {whole})", crate::code::list(domain)))
                }
                TableTarget::IsNonzero => Code::atom(format!("is_nonzero({dimensions}, {whole})")),
                TableTarget::Coordinate => writer.syntax.entry(&writer.array(point), &[Code::number(base)]),
            };
            writer.assign(&writer.syntax.entry(&writer.array(output), positions), &value);
        });
    }

    /// The helper says where to evaluate next, so the steps of the body stand once, in a loop around it.
    fn newton(&mut self, newton: &Newton) {
        let shape = self.tensor(newton.unknown).shape.clone();
        let [origin, direction] =
            ["origin", "direction"].map(|hint| self.work_array(hint, Element::Real, shape.clone()));
        let state = self.work_array("search", Element::Real, vec![Size { constant: NEWTON_STATE, terms: Vec::new() }]);
        let scalar = |tensor| Read { tensor, indices: Vec::new(), conjugate: false };
        let batch = newton.batch.iter().map(|&id| Index { lookups: vec![(scalar(id), 1)], ..Index::default() });
        let at_batch: Vec<_> = batch.chain((0..shape.len()).map(|n| Index::of(LoopId(n)))).collect();
        let counters = newton.batch.iter().zip(self.tensor(newton.start).shape.clone());
        let counters: Vec<_> = counters.map(|(&id, extent)| (self.own_counter(id), extent)).collect();
        self.nest(&counters, &mut |writer| {
            for (&id, (counter, _)) in newton.batch.iter().zip(&counters) {
                let position = linear([(Code::atom(counter), 1)], -writer.syntax.base());
                writer.assign(&Code::atom(writer.names.tensor(id)), &position);
            }
            writer
                .fill(newton.unknown, |_| Expression::Read(Read { indices: at_batch.clone(), ..scalar(newton.start) }));
            [origin, direction, state].into_iter().for_each(|array| writer.clear(array));
            writer.block(writer.syntax.forever(), |writer| {
                newton.body.iter().for_each(|step| writer.step(step));
                writer.gap();
                writer.advance(newton, [origin, direction, state]);
            });
            writer.enter(&loops_over(&shape));
            writer.nest(&writer.loops.clone(), &mut |writer| {
                let (solution, _) = writer.place(newton.unknown, &at_batch[counters.len()..]);
                let (place, _) = writer.place(newton.output, &at_batch);
                writer.assign(&place, &solution);
            });
        });
    }

    /// A loop variable that no step inside the loop will use.
    fn own_counter(&mut self, position: TensorId) -> String {
        let counter = self.names.namer.claim(&format!("each_{}", self.names.tensor(position)));
        self.counters.insert((counter.clone(), usize::MAX), counter.clone());
        counter
    }

    fn advance(&mut self, newton: &Newton, [origin, direction, state]: [TensorId; 3]) {
        let objective = newton.objective.map_or(self.syntax.real(0.0), |id| self.syntax.entry(&self.array(id), &[]));
        let count = product(self.array(newton.unknown).extents);
        let mut arguments = vec![count, Code::number(u8::from(newton.objective.is_some())), objective];
        let arrays = [newton.residual, newton.jacobian, newton.unknown, origin, direction];
        arguments.extend(arrays.into_iter().chain([state]).map(|id| self.part(id, &[])));
        let is_scalar = self.tensor(newton.unknown).shape.is_empty();
        self.try_call(if is_scalar { "newton_advance_scalar" } else { "newton_advance" }, &arguments);
        let done =
            self.syntax.entry(&self.array(state), &[Code::number(self.syntax.base())]).infix(">", &Code::number(0));
        self.when(&done, |writer| writer.lines.push(writer.syntax.leave_loop()));
    }
}
