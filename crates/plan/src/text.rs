//! A step as a line of text, in positions that count from 0.

use std::collections::HashSet;

use crate::{Bounds, Check, Comparison, Driver, Expression, Index, Loop, LoopId, Newton, Plan, Primitive, Read};
use crate::{Reduction, Size, Step, Table, TensorId};

const LETTERS: &str = "ijkpqrsabcuvw";

pub(crate) struct Writer<'a> {
    plan: &'a Plan,
    tensors: Vec<String>,
    loops: Vec<String>,
}

impl Plan {
    pub(crate) fn size_text(&self, size: &Size) -> String {
        combination(size.terms.iter().map(|&(id, count)| (self.sizes[id.0].name.clone(), count)), size.constant)
    }
}

impl<'a> Writer<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let mut taken: HashSet<String> = HashSet::new();
        let mut tensors = vec![String::new(); plan.tensors.len()];
        let outer = plan.inputs.iter().map(|input| input.tensor).chain(plan.outputs.iter().map(|output| output.tensor));
        let mut count = 0;
        for TensorId(id) in outer.chain((0..plan.tensors.len()).map(TensorId)) {
            let wish = &plan.tensors[id].name;
            let mut name = wish.clone();
            while tensors[id].is_empty() {
                if !name.is_empty() && taken.insert(name.clone()) {
                    tensors[id] = name.clone();
                } else {
                    count += 1;
                    name = if wish.is_empty() { format!("t{count}") } else { format!("{wish}_{count}") };
                }
            }
        }
        Writer { plan, tensors, loops: Vec::new() }
    }

    fn name_loops(&mut self, loops: &[Loop]) {
        self.loops.clear();
        for each in loops {
            let is_free = |name: &String| !name.is_empty() && !self.loops.contains(name);
            let spare = LETTERS.chars().map(String::from).chain((1..).map(|number| format!("i{number}")));
            let mut names =
                [each.name.clone()].into_iter().chain(spare.filter(|name| loops.iter().all(|l| l.name != *name)));
            let name = names.find(is_free).unwrap_or_default();
            self.loops.push(name);
        }
    }

    pub fn names(&self, tensors: &[TensorId]) -> String {
        tensors.iter().map(|tensor| self.tensors[tensor.0].as_str()).collect::<Vec<_>>().join(", ")
    }

    pub fn loop_name(&self, id: LoopId) -> &str {
        &self.loops[id.0]
    }

    pub fn step(&mut self, step: &Step) -> String {
        self.name_loops(step.loops().unwrap_or_default());
        let name = |tensor: &TensorId| &self.tensors[tensor.0];
        let value = match step {
            Step::Map(map) => return self.assignment(map.output, &map.target, map.reduction, &map.value),
            Step::Contract(product) => {
                let scale = (product.scale != 1.0).then(|| Expression::Number(product.scale.into()));
                let reads = [&product.left, &product.right].map(|read| Expression::Read(read.clone()));
                let target: Vec<Index> = product.target.iter().copied().map(Index::of).collect();
                let value = Expression::Product(scale.into_iter().chain(reads).collect());
                return self.assignment(product.output, &target, Reduction::Sum, &value);
            }
            Step::Convolve(_) => format!("convolve({})", self.names(&step.reads())),
            Step::Scan(scan) => {
                format!(
                    "{}({}{})",
                    scan.name(),
                    self.names(&step.reads()),
                    if scan.backward { "; backward" } else { "" }
                )
            }
            Step::Matrix { function, matrix, .. } => format!("{}({})", function.name(), name(matrix)),
            Step::Decompose { decomposition, matrix, .. } => format!("{}({})", decomposition.name(), name(matrix)),
            Step::Exponential { matrix, directions, .. } if directions.is_empty() => format!("exp({})", name(matrix)),
            Step::Exponential { matrix, directions, .. } => {
                format!("exp({}; along {})", name(matrix), self.names(directions))
            }
            Step::ProductOfOthers { operand, .. } => format!("product_of_others({})", name(operand)),
            Step::Solve { matrix, transpose: false, right, .. } => format!("solve({}, {})", name(matrix), name(right)),
            Step::Solve { matrix, right, .. } => format!("solve(transpose({}), {})", name(matrix), name(right)),
            Step::Derivative { operand, axis, .. } => format!("deriv({}, {})", name(operand), axis + 1),
            Step::Table(Table::Points { terms, constant, .. }) => {
                let domain = |term: &crate::LatticeTerm| term.domain.map_or("N", |id| &self.plan.domains[id.0].name);
                let points = terms.iter().map(|term| (domain(term).to_owned(), term.coefficient));
                let sizes = constant.terms.iter().map(|&(id, count)| (self.plan.sizes[id.0].name.clone(), count));
                format!("table of {}", combination(points.chain(sizes), constant.constant))
            }
            Step::Table(Table::CircleShift { turns, samples, .. }) => {
                format!("{turns} * {}", self.plan.size_text(samples))
            }
            Step::Region(region) => match region.driver {
                Driver::Newton => {
                    let Newton { unknown, residual, start, .. } = Newton::of(region);
                    format!("{} with {} = 0, from {}", name(&unknown), name(&residual), name(&start))
                }
            },
            Step::Call { function, arguments, .. } => {
                format!("{}({})", self.plan.functions[*function].name, self.names(arguments))
            }
            Step::Check(Check::Symmetry { description, .. } | Check::Size { description, .. }) => {
                return description.clone();
            }
            Step::Check(Check::Zero { tensor, message }) => return format!("{} = 0, or else {message}", name(tensor)),
            Step::Check(Check::Range { tensor, first, last }) => {
                return format!("{} in {}:{}", name(tensor), self.plan.size_text(first), self.plan.size_text(last));
            }
        };
        format!("{} = {value}", self.names(step.outputs()))
    }

    fn assignment(&self, output: TensorId, target: &[Index], reduction: Reduction, value: &Expression) -> String {
        let is_reduced = |&id: &usize| !target.iter().any(|index| index.lone_loop() == Some(LoopId(id)));
        let reduced: Vec<&str> = (0..self.loops.len()).filter(is_reduced).map(|id| self.loops[id].as_str()).collect();
        let function = reduction.name();
        let (entry, value) = (self.entry(output, target), self.expression(value, 0));
        match reduced[..] {
            [] => format!("{entry} = {value}"),
            [only] => format!("{entry} = {function}({only}, {value})"),
            _ => format!("{entry} = {function}(({}), {value})", reduced.join(", ")),
        }
    }

    fn entry(&self, tensor: TensorId, indices: &[Index]) -> String {
        let indices: Vec<String> = indices.iter().map(|index| self.index(index)).collect();
        let name = &self.tensors[tensor.0];
        if indices.is_empty() { name.clone() } else { format!("{name}[{}]", indices.join(", ")) }
    }

    fn read(&self, read: &Read) -> String {
        self.entry(read.tensor, &read.indices) + if read.conjugate { "'" } else { "" }
    }

    fn index(&self, index: &Index) -> String {
        let loops = index.loops.iter().map(|&(id, count)| (self.loops[id.0].clone(), count));
        let lookups = index.lookups.iter().map(|(read, count)| (self.read(read), *count));
        let sizes = index.offset.terms.iter().map(|&(id, count)| (self.plan.sizes[id.0].name.clone(), count));
        let text = combination(loops.chain(lookups).chain(sizes), index.offset.constant);
        if index.bounds == Bounds::Wraps { format!("wrap({text})") } else { text }
    }

    /// `binding` is 1 inside a sum, 2 inside a product and 3 under a power.
    fn expression(&self, expression: &Expression, binding: u8) -> String {
        let join = |operands: &[Expression], binding: u8, sign: &str| {
            operands.iter().map(|operand| self.expression(operand, binding)).collect::<Vec<_>>().join(sign)
        };
        let (text, strength) = match expression {
            Expression::Number(value) if value.im == 0.0 => (number(value.re), if value.re < 0.0 { 2 } else { 3 }),
            Expression::Number(value) if value.re == 0.0 => (format!("{}im", number(value.im)), 2),
            Expression::Number(value) => (format!("{} + {}im", number(value.re), number(value.im)), 1),
            Expression::Read(read) => (self.read(read), 3),
            Expression::Index(index) => {
                let text = self.index(index);
                let strength = if text.contains(' ') { 1 } else { 3 };
                (text, strength)
            }
            Expression::Sum(terms) => (join(terms, 1, " + ").replace("+ -", "- "), 1),
            Expression::Product(factors) => match &factors[..] {
                [Expression::Number(sign), rest @ ..] if *sign == (-1.0).into() => {
                    (format!("-{}", join(rest, 2, " * ")), 2)
                }
                _ => (join(factors, 2, " * "), 2),
            },
            Expression::Power(base, power, 1) => (format!("{}^{power}", self.expression(base, 3)), 2),
            Expression::Power(base, above, below) => (format!("{}^({above}/{below})", self.expression(base, 3)), 2),
            Expression::Function(Primitive::Conj, operands) => (format!("{}'", join(operands, 3, "")), 3),
            Expression::Function(Primitive::Pow, operands) => (join(operands, 3, "^"), 2),
            Expression::Function(function, operands) => {
                (format!("{}({})", function.name(), join(operands, 0, ", ")), 3)
            }
            Expression::Where { comparison, left, right, then } => {
                let sign = match comparison {
                    Comparison::Equal => "==",
                    Comparison::NotEqual => "!=",
                    Comparison::Less => "<",
                    Comparison::LessOrEqual => "<=",
                };
                let [left, right, then] = [left, right, then].map(|operand| self.expression(operand, 1));
                (format!("{left} {sign} {right} ? {then} : 0"), 0)
            }
        };
        if strength < binding { format!("({text})") } else { text }
    }
}

/// To six digits.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// As `2k - b + 1`.
fn combination(terms: impl Iterator<Item = (String, i64)>, constant: i64) -> String {
    let term = |(name, count): (String, i64)| match count {
        1 => name,
        -1 => format!("-{name}"),
        _ => format!("{count}{name}"),
    };
    let mut parts: Vec<String> = terms.map(term).collect();
    parts.extend((constant != 0 || parts.is_empty()).then(|| constant.to_string()));
    parts.join(" + ").replace("+ -", "- ")
}
