//! A whole plan as text, with its sizes left as symbols.

use crate::text::Writer;
use crate::{DomainKind, Element, LoopId, Plan, Step, Symmetry, TensorId};

impl Plan {
    /// Its sizes and tensors, and then each step with the extents of its loops.
    pub fn dump(&self) -> String {
        let mut dump = Dump { plan: self, writer: Writer::new(self), lines: Vec::new() };
        dump.list("sizes", self.sizes.iter().map(|size| size.name.clone()));
        dump.list(
            "domains",
            self.domains.iter().map(|domain| match domain.kind {
                DomainKind::Lattice => format!("{} (a lattice)", domain.name),
                DomainKind::Offsets { .. } => format!("{} (offsets)", domain.name),
            }),
        );
        dump.list("functions", self.functions.iter().map(|function| function.name.clone()));
        dump.lines.push("tensors:".to_owned());
        (0..self.tensors.len()).for_each(|id| dump.tensor(TensorId(id)));
        if !self.setup.is_empty() {
            dump.lines.push("setup:".to_owned());
            dump.steps(&self.setup, 1);
        }
        dump.lines.push("steps:".to_owned());
        let mut next = 0;
        for sweep in &self.sweeps {
            dump.steps(&self.steps[next..sweep.steps.start], 1);
            dump.writer.step(&self.steps[sweep.steps.start]);
            let swept = dump.writer.loop_name(sweep.loops[0]);
            dump.lines.push(format!("  together, for {} at a time of {swept}:", sweep.block));
            dump.steps(&self.steps[sweep.steps.clone()], 2);
            next = sweep.steps.end;
        }
        dump.steps(&self.steps[next..], 1);
        dump.lines.join("\n")
    }
}

struct Dump<'a> {
    plan: &'a Plan,
    writer: Writer<'a>,
    lines: Vec<String>,
}

impl Dump<'_> {
    fn list(&mut self, heading: &str, items: impl Iterator<Item = String>) {
        let items: Vec<String> = items.collect();
        self.lines.extend((!items.is_empty()).then(|| format!("{heading}: {}", items.join(", "))));
    }

    fn tensor(&mut self, id: TensorId) {
        let (plan, tensor) = (self.plan, &self.plan.tensors[id.0]);
        let element = match tensor.element {
            Element::Integer => "integer",
            Element::Real => "real",
            Element::Complex => "complex",
        };
        let shape: Vec<String> = tensor.shape.iter().map(|size| plan.size_text(size)).collect();
        let shape = if shape.is_empty() { String::new() } else { format!("[{}]", shape.join(", ")) };
        let input = plan.inputs.iter().find(|input| input.tensor == id);
        let traits = [
            (input.is_some_and(|input| input.constant), "constant input"),
            (input.is_some_and(|input| !input.constant), "input"),
            (plan.outputs.iter().any(|output| output.tensor == id), "output"),
            (plan.packed.contains(&id), "packed"),
            (plan.factorised.contains(&id), "factorised once"),
            (plan.sweeps.iter().any(|sweep| sweep.transient.contains(&id)), "a block at a time"),
            (plan.tolerant.contains(&id), "NaN where its step fails"),
        ];
        let traits = traits.into_iter().filter(|(holds, _)| *holds).map(|(_, words)| words.to_owned());
        let notes: String =
            traits.chain(tensor.symmetries.iter().map(symmetry)).map(|note| format!(", {note}")).collect();
        self.lines.push(format!("  {}: {element}{shape}{notes}", self.writer.names(&[id])));
    }

    fn steps(&mut self, steps: &[Step], depth: usize) {
        for step in steps {
            let (indent, text) = ("  ".repeat(depth), self.writer.step(step));
            let check = if matches!(step, Step::Check(_)) { "check " } else { "" };
            let loops = step.loops().unwrap_or_default().iter().enumerate();
            let loops: Vec<String> = loops
                .map(|(id, each)| {
                    format!("{} < {}", self.writer.loop_name(LoopId(id)), self.plan.size_text(&each.extent))
                })
                .collect();
            let loops = if loops.is_empty() { String::new() } else { format!("  for {}", loops.join(", ")) };
            self.lines.push(format!("{indent}{check}{text}{loops}"));
            self.steps(step.body(), depth + 1);
        }
    }
}

/// As `symmetry -(2, 1)'`, with the axes counted from 1.
fn symmetry(symmetry: &Symmetry) -> String {
    let axes: Vec<String> = symmetry.permutation.iter().map(|axis| (axis + 1).to_string()).collect();
    let (sign, prime) = (if symmetry.negate { "-" } else { "" }, if symmetry.conjugate { "'" } else { "" });
    format!("symmetry {sign}({}){prime}", axes.join(", "))
}
