//! The steps that are a call to a library or a helper.

use combdiff_plan::{
    Check, Convolution, Decomposition, DomainKind, Driver, Element, LatticeTerm, MatrixFunction, Newton, Region,
    Sampling, Scan, Size, Step, Table, TableTarget, TensorId,
};

use super::library::Library;
use super::{Writer, string, tuple};
use crate::Unsupported;
use crate::code::{Code, linear, list};

impl Writer<'_> {
    pub(super) fn step(&mut self, step: &Step) -> Result<(), Unsupported> {
        let (output, code) = match step {
            Step::Map(map) => return self.map(map),
            Step::Contract(contraction) => return self.contraction(contraction),
            Step::Check(check) => {
                self.lines.extend(self.check(check));
                return Ok(());
            }
            Step::Region(region) => match region.driver {
                Driver::Newton => (Newton::of(region).output, self.newton(region)?),
            },
            Step::Convolve(convolution) => (convolution.output, self.convolution(convolution)),
            Step::Scan(scan) => (scan.output, self.scan(scan)),
            Step::ProductOfOthers { operand, output } => {
                (*output, self.on_last_axes("_product_of_others", 1, &[*operand], *output))
            }
            Step::Matrix { function, matrix, output } => (*output, self.matrix_function(*function, *matrix, *output)),
            Step::Decompose { decomposition, matrix, outputs } => {
                let names = list(outputs.iter().map(|&output| self.name(output)));
                self.line(format!("{names} = {}", self.decomposition(*decomposition, *matrix, outputs)));
                return Ok(());
            }
            Step::Exponential { output, .. } => (*output, self.on_last_axes("_exponential", 2, &step.reads(), *output)),
            Step::Solve { matrix, transpose, right, output } => {
                (*output, self.solve(*matrix, *transpose, *right, *output))
            }
            Step::Derivative { operand, axis, sampling: Sampling::Periodic { period, .. }, output } => {
                (*output, self.derivative(*operand, *axis, *period))
            }
            Step::Call { function, batch, arguments, output } => {
                (*output, self.call(*function, *batch, arguments, *output))
            }
            Step::Table(Table::Points { terms, constant, target, output }) => {
                (*output, self.table(terms, constant, *target, *output))
            }
            Step::Table(Table::CircleShift { turns, samples, output }) => (*output, self.circle_shift(*turns, samples)),
        };
        self.line(format!("{} = {code}", self.name(output)));
        Ok(())
    }

    fn sizes(&self, tensor: TensorId) -> &[Size] {
        &self.plan.tensors[tensor.0].shape
    }

    fn check(&self, check: &Check) -> Option<String> {
        match check {
            Check::Symmetry { .. } => None,
            Check::Range { tensor, first, last } => {
                let (name, first, last) = (self.name(*tensor), self.names.size(first), self.names.size(last));
                Some(format!("_expect_range({}, {name}, {first}, {last})", string(&name)))
            }
            Check::Zero { .. } if self.library == Library::Dask => None,
            Check::Zero { tensor, message } => {
                Some(format!("_expect_zeros({}, {})", self.name(*tensor), string(message)))
            }
            Check::Size { size, description } => {
                Some(format!("_require({} >= 0, {})", self.names.size(size), string(description)))
            }
        }
    }

    /// A call of a function that needs all but `batch` leading axes whole, which on Dask means in one block.
    fn on_whole_axes(
        &self,
        function: &str,
        batch: usize,
        arguments: &[Code],
        shape: &[Size],
        element: Element,
    ) -> String {
        if self.library != Library::Dask {
            return format!("{function}({})", list(arguments));
        }
        let (shape, dtype) = (self.shape(&shape[batch..]), self.library.dtype(element));
        format!("_on_whole_axes({function}, {batch}, {shape}, {dtype}, {})", list(arguments))
    }

    /// The tensor, made fit for linear algebra that gives this element.
    fn promoted(&self, tensor: TensorId, element: Element) -> Code {
        let code = Code::atom(self.name(tensor));
        let needs_cast = self.library == Library::Torch || self.element(tensor) == Element::Integer;
        if needs_cast && self.element(tensor) < element { self.library.cast(&code, element) } else { code }
    }

    fn matrix_function(&self, function: MatrixFunction, matrix: TensorId, output: TensorId) -> String {
        let name = function.row().python.replace("xp.", &format!("{}.", self.library.ufuncs()));
        self.on_last_axes(&name, 2, &[matrix], output)
    }

    fn on_last_axes(&self, name: &str, axes: usize, operands: &[TensorId], output: TensorId) -> String {
        let batch = self.sizes(operands[0]).len() - axes;
        let element = operands.iter().map(|&operand| self.element(operand)).fold(self.element(output), Element::max);
        let arguments: Vec<_> = operands.iter().map(|&operand| self.promoted(operand, element)).collect();
        self.on_whole_axes(name, batch, &arguments, self.sizes(output), self.element(output))
    }

    fn decomposition(&self, decomposition: Decomposition, matrix: TensorId, outputs: &[TensorId]) -> String {
        let mut helper = format!("_{}", decomposition.row().helper);
        if decomposition.row().needs_definite {
            helper = format!("{helper}({})", string(&self.name(matrix)));
        }
        if outputs.len() == 1 || self.library != Library::Dask {
            return self.on_last_axes(&helper, 2, &[matrix], outputs[0]);
        }
        let batch = self.sizes(matrix).len() - 2;
        let part =
            |&id: &TensorId| tuple([self.shape(&self.sizes(id)[batch..]), self.library.dtype(self.element(id)).into()]);
        format!(
            "_in_parts({helper}, {batch}, [{}], {})",
            list(outputs.iter().map(part)),
            self.promoted(matrix, Element::Real)
        )
    }

    fn scan(&self, scan: &Scan) -> String {
        let (shape, element) = (self.sizes(scan.output), self.element(scan.output));
        let helper = if scan.backward { format!("_backward(_{})", scan.name()) } else { format!("_{}", scan.name()) };
        let arguments: Vec<_> =
            [scan.operand].into_iter().chain(scan.decay).map(|id| Code::atom(self.name(id))).collect();
        self.on_whole_axes(&helper, shape.len() - 1, &arguments, shape, element)
    }

    fn convolution(&self, convolution: &Convolution) -> String {
        let cycles = convolution.cycles.iter().zip(convolution.groups(&self.plan.tensors)[4]);
        let sides = cycles.map(|(lattice, length)| match lattice {
            Some(id) => format!("*{}", self.names.domains[id.0]),
            None => self.extent(length).to_string(),
        });
        let helper = format!("_convolution({}, [{}])", tuple(convolution.counts), list(sides));
        let arguments = [convolution.kernel, convolution.signal].map(|tensor| Code::atom(self.name(tensor)));
        let output = convolution.output;
        self.on_whole_axes(&helper, convolution.counts[0], &arguments, self.sizes(output), self.element(output))
    }

    fn solve(&self, matrix: TensorId, transpose: bool, right: TensorId, output: TensorId) -> String {
        let (batch, element) = (self.sizes(matrix).len() - 2, self.element(output));
        let mut order: Vec<_> = (0..batch + 2).collect();
        if transpose {
            order.swap(batch, batch + 1);
        }
        let arguments =
            [self.library.transpose(&self.promoted(matrix, element), &order), self.promoted(right, element)];
        let is_plain = batch == 0 && self.sizes(right).len() <= 2;
        let name = if is_plain { format!("{}.linalg.solve", self.library.ufuncs()) } else { "_solve".into() };
        self.on_whole_axes(&name, batch, &arguments, self.sizes(output), element)
    }

    fn derivative(&self, operand: TensorId, axis: usize, period: f64) -> String {
        let helper = if self.library == Library::Dask { "_derivative_lazily" } else { "_derivative" };
        format!("{helper}({}, {axis}, {period:?})", self.name(operand))
    }

    fn call(&self, function: usize, batch: usize, arguments: &[TensorId], output: TensorId) -> String {
        let (name, shape, element) = (&self.names.functions[function], self.sizes(output), self.element(output));
        let on_entries = arguments.iter().chain([&output]).all(|&tensor| self.sizes(tensor).len() == batch);
        let arguments: Vec<_> = arguments.iter().map(|&argument| Code::atom(self.name(argument))).collect();
        let (dtype, own_shape) = (self.library.dtype(element), self.shape(&shape[batch..]));
        let device = if self.library == Library::Torch { ", device" } else { "" };
        let checked = format!("_checked({}, {name}, {own_shape}, {dtype}{device})", string(name));
        let callee = match batch {
            0 => checked,
            _ if on_entries => format!("_entrywise({}, {name}, {dtype}{device})", string(name)),
            _ => format!("_batched({checked}, {batch}, {own_shape})"),
        };
        self.on_whole_axes(&callee, batch, &arguments, shape, element)
    }

    fn table(&self, terms: &[LatticeTerm], constant: &Size, target: TableTarget, output: TensorId) -> String {
        let points = terms.iter().zip(self.sizes(output)).map(|(term, length)| {
            let length = self.extent(length);
            let points = match term.domain.map(|id| (self.plan.domains[id.0].kind, &self.names.domains[id.0])) {
                Some((DomainKind::Lattice, name)) => format!("_lattice_points({name}, {length})"),
                Some((DomainKind::Offsets { .. }, name)) => name.clone(),
                None => format!("{}.arange({length})", self.library.tables()),
            };
            linear([(Code::atom(points), term.coefficient)], 0)
        });
        let arguments = format!("[{}], {}", list(points), self.names.size(constant));
        let table = match target {
            TableTarget::Position(id) => match self.plan.domains[id.0].kind {
                DomainKind::Lattice => format!("_lattice_position({}, {arguments})", self.names.domains[id.0]),
                DomainKind::Offsets { .. } => format!("_offset_position({}, {arguments})", self.names.domains[id.0]),
            },
            TableTarget::IsNonzero => format!("_is_nonzero({arguments})"),
            TableTarget::Coordinate => format!("_sums({arguments}, 1)[..., 0]"),
        };
        if self.library == Library::Torch { format!("torch.as_tensor({table}, device=device)") } else { table }
    }

    fn circle_shift(&self, turns: f64, samples: &Size) -> String {
        let shift = Code::atom(format!("_whole_samples({turns:?}, {})", self.names.size(samples)));
        self.library.scalar(&shift, Element::Integer).to_string()
    }

    fn newton(&mut self, region: &Region) -> Result<String, Unsupported> {
        let newton = Newton::of(region);
        if self.library == Library::Dask {
            let way_out = "their iterations need values, and Dask code is lazy: use the target `numpy`";
            return Err(self.library.refuse("`root`, `argmin` or `fixed_point`", way_out));
        }
        // A failed check makes the residual NaN, so that the line search can step back from it.
        let mut steps = region.body.iter().filter(|step| !matches!(step, Step::Check(Check::Zero { .. })));
        let (mut body, validity) =
            self.inner(|writer| steps.try_for_each(|step| writer.step(step)).map(|()| writer.validity(&region.body)));
        let residual = validity?.map_or(String::new(), |validity| validity + " * ") + &self.name(newton.residual);
        let objective = newton.objective.map_or("None".into(), |objective| self.name(objective));
        body.push(format!("return {residual}, {}, {objective}", self.name(newton.jacobian)));
        let name = self.names.namer.claim("system");
        let parameters: Vec<_> = [&newton.unknown].into_iter().chain(&region.batch).map(|&id| self.name(id)).collect();
        self.inner_function(&name, &parameters, body);
        let start = self.promoted(newton.start, Element::Real);
        Ok(match region.batch.len() {
            0 => format!("_newton({name}, {start})"),
            batch => format!("_newton_each({name}, {start}, {batch})"),
        })
    }
}
