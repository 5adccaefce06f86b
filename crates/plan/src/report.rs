//! A plan as `combdiff plan` prints it: each step with its cost and its kernel, then the totals.

use std::fmt;

use crate::cost::{Order, volume};
use crate::text::Writer;
use crate::{Contraction, Driver, LoopId, Plan, Sampling, Step, Tensor, TensorId};

#[derive(Clone, Debug)]
pub struct Report {
    pub plan: Plan,
    /// The plan of the value alone, if there is a value.
    pub value: Option<Plan>,
    pub sizes: Vec<usize>,
    /// For each size, whether it is only assumed.
    pub assumed: Vec<bool>,
    pub threads: usize,
}

/// A line of the table: the order, the flops, the kernel and the step.
type Row = [String; 4];

impl Report {
    fn rows(&self, writer: &mut Writer, steps: &[Step], indent: &str) -> Vec<Row> {
        let mut rows = Vec::new();
        for step in steps {
            let (order, flops) = (self.plan.order(step, &self.sizes), self.plan.step_flops(step, &self.sizes));
            let text = format!("{indent}{}", writer.step(step));
            rows.push([self.order_text(&[order]), scaled(flops, "flop"), self.kernel(step), text]);
            rows.extend(self.rows(writer, step.body(), &format!("{indent}  ")));
        }
        rows
    }

    /// The steps of a call, with each sweep under a line of its own.
    fn call_rows(&self, writer: &mut Writer) -> Vec<Row> {
        let (mut rows, mut next) = (Vec::new(), 0);
        for sweep in &self.plan.sweeps {
            rows.extend(self.rows(writer, &self.plan.steps[next..sweep.steps.start], ""));
            writer.step(&self.plan.steps[sweep.steps.start]);
            let heading = format!("together, for {} at a time of {}:", sweep.block, writer.loop_name(sweep.loops[0]));
            rows.push([String::new(), String::new(), String::new(), heading]);
            rows.extend(self.rows(writer, &self.plan.steps[sweep.steps.clone()], "  "));
            next = sweep.steps.end;
        }
        rows.extend(self.rows(writer, &self.plan.steps[next..], ""));
        rows
    }

    fn kernel(&self, step: &Step) -> String {
        let is_hermitian = |matrix: TensorId| {
            let Tensor { symmetries, element, .. } = &self.plan.tensors[matrix.0];
            symmetries.iter().any(|symmetry| symmetry.makes_hermitian(*element))
        };
        let name = match step {
            Step::Contract(contraction) => return self.product_kernel(contraction),
            Step::Map(map) if map.target.iter().any(|index| index.lone_loop().is_none()) => "scatter",
            Step::Map(_) => "fused loop",
            Step::Convolve(_) => "FFT",
            Step::Scan(_) | Step::ProductOfOthers { .. } => "scan",
            Step::Matrix { .. } | Step::Solve { .. } if self.plan.finds_factors(step) => "same factors",
            Step::Matrix { matrix, .. } | Step::Solve { matrix, .. } if is_hermitian(*matrix) => "Cholesky or LU",
            Step::Matrix { .. } | Step::Solve { .. } | Step::Decompose { .. } => "factorisation",
            Step::Exponential { .. } => "scale and square",
            Step::Derivative { sampling: Sampling::Periodic { .. }, .. } => "FFT",
            Step::Table(_) => "table",
            Step::Region(region) => match region.driver {
                Driver::Newton => "Newton, a step",
            },
            Step::Call { .. } => "call",
            Step::Check(_) => "check",
        };
        name.to_owned()
    }

    fn product_kernel(&self, contraction: &Contraction) -> String {
        let count = |loops: Vec<LoopId>| volume(loops.iter().map(|id| &contraction.loops[id.0].extent), &self.sizes);
        let [batch, rows, summed, columns] = contraction.roles().map(count);
        let times = if batch == 1.0 { String::new() } else { format!(", {batch} times") };
        let is_packed =
            [&contraction.left, &contraction.right].iter().any(|read| self.plan.packed.contains(&read.tensor));
        format!("GEMM {rows}×{summed}×{columns}{times}{}", if is_packed { ", packed" } else { "" })
    }

    fn order_text(&self, orders: &[Order]) -> String {
        let power = |(size, power): (&crate::SizeId, &usize)| {
            let name = &self.plan.sizes[size.0].name;
            if *power == 1 { name.clone() } else { format!("{name}^{power}") }
        };
        let term = |order: &Order| order.iter().map(power).collect::<Vec<_>>().join(" ");
        let terms: Vec<String> = orders.iter().filter(|order| !order.is_empty()).map(term).collect();
        format!("O({})", if terms.is_empty() { "1".to_owned() } else { terms.join(" + ") })
    }

    /// The orders of a call's steps that no other exceeds, the largest first.
    fn leading_orders(&self) -> Vec<Order> {
        let steps = self.plan.steps.iter().flat_map(Step::with_inner);
        let mut orders: Vec<Order> = steps.map(|step| self.plan.order(step, &self.sizes)).collect();
        let value =
            |order: &Order| order.iter().map(|(id, &n)| (self.sizes[id.0] as f64).powi(n as i32)).product::<f64>();
        orders.sort_by(|a, b| value(b).total_cmp(&value(a)).then_with(|| b.cmp(a)));
        orders.dedup();
        let divides = |a: &Order, b: &Order| a != b && a.iter().all(|(size, power)| b.get(size) >= Some(power));
        orders.iter().filter(|order| !orders.iter().any(|other| divides(order, other))).cloned().collect()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { plan, sizes, .. } = self;
        let size = |n: usize| {
            format!("{} = {}{}", plan.sizes[n].name, sizes[n], if self.assumed[n] { " (assumed)" } else { "" })
        };
        if !sizes.is_empty() {
            writeln!(f, "sizes: {}", (0..sizes.len()).map(size).collect::<Vec<_>>().join(", "))?;
        }
        let mut writer = Writer::new(plan);
        let sections =
            [("once, at bind:", self.rows(&mut writer, &plan.setup, "")), ("each call:", self.call_rows(&mut writer))];
        let width =
            |column: usize| sections.iter().flat_map(|(_, rows)| rows).map(|row| row[column].chars().count()).max();
        let [orders, costs, kernels] = [0, 1, 2].map(|column| width(column).unwrap_or(0));
        for (heading, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
            writeln!(f, "{heading}")?;
            for [order, flops, kernel, step] in rows {
                writeln!(f, "  {order:<orders$}  {flops:>costs$}  {kernel:<kernels$}  {step}")?;
            }
        }
        let flops = plan.flops(sizes);
        writeln!(f, "a call: {}, {}", self.order_text(&self.leading_orders()), scaled(flops, "flop"))?;
        if let Some(alone) = self.value.as_ref().map(|value| value.flops(sizes)).filter(|&alone| alone > 0.0) {
            let added = 100.0 * (flops - alone).max(0.0) / alone;
            writeln!(f, "the value alone: {}; the gradient adds {added:.1}%", scaled(alone, "flop"))?;
        }
        let memory = plan.memory(sizes, self.threads);
        write!(f, "peak memory beyond the inputs: {}", scaled(memory.peak, "B"))?;
        if memory.kept > 0.0 {
            write!(f, ", of which bind keeps at most {}", scaled(memory.kept, "B"))?;
        }
        Ok(())
    }
}

/// To three digits, as `1.50 MB`.
pub fn scaled(amount: f64, unit: &str) -> String {
    let prefixes = ["", "k", "M", "G", "T", "P", "E"];
    let Some(step) = (0..prefixes.len()).find(|&step| amount < 999.5 * 1e3_f64.powi(step as i32)) else {
        return format!("{amount:.2e} {unit}");
    };
    let amount = amount / 1e3_f64.powi(step as i32);
    let decimals = if step == 0 { 0 } else { usize::from(amount < 99.95) + usize::from(amount < 9.995) };
    format!("{amount:.decimals$} {}{unit}", prefixes[step])
}
