//! The routine as a whole: its arguments, their checks, its steps, and what these need declared.

use std::collections::{HashMap, HashSet};

use combdiff_plan::{DomainId, DomainKind, Element, Plan, Size, SizeId, SizeSource, SizeSymbol, Step, TensorId};

use super::Writer;
use super::syntax::{Argument, Failure, Routine, Syntax};
use crate::code::{Code, words};
use crate::comment;
use crate::indices::distinct;
use crate::names::Names;
use crate::overflow::large_sizes;
use crate::survey::{function_order, steps_to_run};

pub fn source(plan: &Plan, syntax: &dyn Syntax, name: &str, formula: &str) -> String {
    let mut namer = syntax.namer();
    let spelt = namer.clone().claim(name);
    let name = namer.claim(&if syntax.is_in_library(&spelt) { spelt + "_" } else { spelt });
    // Fortran's module has this name.
    namer.claim(&format!("{name}_module"));
    let mut writer = Writer {
        plan: plan.clone(),
        syntax,
        names: Names::new(plan, namer),
        lines: Vec::new(),
        by_reference: HashSet::new(),
        domains: Vec::new(),
        counters: HashMap::new(),
        temporaries: Vec::new(),
        loops: Vec::new(),
    };
    writer.spell_least_sizes(|names, [first, second]| format!("min({}, {})", names.size(first), names.size(second)));
    let copies = writer.give_outputs_arrays_of_their_own();
    let comment = comment::header(&writer.plan, &writer.names, formula, &writer.notes());
    // C has no `min`.
    writer.spell_least_sizes(|names, [first, second]| {
        let excess = syntax.at_least(&names.size(&first.plus(&second.times(-1))), 0);
        format!("({})", names.size(first).infix("-", &excess))
    });
    writer.add_domain_arguments();
    let checks = writer.inner(Writer::check_arguments);
    steps_to_run(plan).into_iter().for_each(|step| writer.step(step));
    for (source, output) in copies {
        writer.gap();
        writer.copy(source, output);
    }
    syntax.file(writer.routine(name, comment, checks))
}

/// The element and rank of each argument of a function of the caller's, and last of its result, if it is called.
pub fn interface(plan: &Plan, wanted: usize) -> Option<Vec<(Element, usize)>> {
    let call = |step: &Step| match step {
        Step::Call { function, batch, arguments, output } if *function == wanted => {
            let tensors = arguments.iter().chain([output]).map(|id| &plan.tensors[id.0]);
            Some(tensors.map(|tensor| (tensor.element, tensor.shape.len() - batch)).collect::<Vec<_>>())
        }
        _ => None,
    };
    let widest = |a: Vec<_>, b: Vec<_>| a.into_iter().zip(b).map(|(a, b)| Ord::max(a, b)).collect();
    plan.all_steps().into_iter().filter_map(call).reduce(widest)
}

impl Writer<'_> {
    fn notes(&self) -> Vec<String> {
        let mut notes = self.syntax.notes();
        if !self.plan.domains.is_empty() {
            notes.push("A domain's array follows the number of its dimensions; with 0 the default holds.".into());
        }
        notes
    }

    /// The smaller of two sizes is no argument, and the shapes of arguments need it, so it is written out at each use.
    fn spell_least_sizes(&mut self, spelling: impl Fn(&Names, &[Size; 2]) -> String) {
        for (id, size) in self.plan.sizes.iter().enumerate() {
            let SizeSource::Least(sides) = &size.source else { continue };
            self.names.sizes[id] = spelling(&self.names, sides);
        }
    }

    /// An output that is an input, or another output too, must be a copy. Gives each source and its copy.
    fn give_outputs_arrays_of_their_own(&mut self) -> Vec<(TensorId, TensorId)> {
        let mut taken: HashSet<_> = self.plan.inputs.iter().map(|input| input.tensor).collect();
        let mut copies = Vec::new();
        for (n, output) in self.plan.outputs.clone().into_iter().enumerate() {
            if !taken.insert(output.tensor) {
                let source = self.tensor(output.tensor).clone();
                self.plan.outputs[n].tensor = self.work_array(&output.name, source.element, source.shape);
                copies.push((output.tensor, self.plan.outputs[n].tensor));
            }
            self.by_reference.insert(self.plan.outputs[n].tensor);
        }
        copies
    }

    fn add_domain_arguments(&mut self) {
        let symbol = |id| Size { constant: 0, terms: vec![(id, 1)] };
        for (domain, name) in self.plan.domains.clone().into_iter().zip(self.names.domains.clone()) {
            let dimensions = symbol(SizeId(self.plan.sizes.len()));
            let size_name = self.names.namer.claim(&format!("{name}_dimensions"));
            self.plan.sizes.push(SizeSymbol { name: size_name.clone(), source: SizeSource::Given, is_domain: false });
            self.names.sizes.push(size_name);
            let rows = (domain.kind != DomainKind::Lattice).then(|| symbol(domain.size));
            let array = self.add_tensor(name, Element::Integer, rows.into_iter().chain([dimensions.clone()]).collect());
            self.domains.push((dimensions, array));
        }
    }

    fn check_arguments(&mut self) {
        let negative: Vec<_> =
            self.names.sizes.iter().map(|size| Code::atom(size).infix("<", &Code::number(0))).collect();
        if !negative.is_empty() {
            self.fail_if(&self.syntax.any(&negative), Failure::BadArgument, "No size may be negative.");
        }
        let too_large = large_sizes(&self.plan).into_iter().filter(|_| self.syntax.has_narrow_sizes()).map(|size| {
            let real = |number: i64| self.syntax.real(number.abs() as f64);
            let terms = self.names.size_terms(&size).into_iter().map(|(size, count)| real(count).infix("*", &size));
            let sum = terms.fold(real(size.constant), |sum, term| term.infix("+", &sum));
            sum.infix(">", &Code::number(i32::MAX))
        });
        let too_large = distinct(too_large);
        if !too_large.is_empty() {
            self.fail_if(&self.syntax.any(&too_large), Failure::BadArgument, "Sizes are counted in 32 bits.");
        }
        for n in 0..self.plan.domains.len() {
            let (family, mut arguments) = self.domain(DomainId(n));
            if let DomainKind::Offsets { symmetric } = self.plan.domains[n].kind {
                arguments.push(Code::number(u8::from(symmetric)));
            }
            self.try_call(&format!("check_{family}s"), &arguments);
        }
    }

    /// Sizes, inputs, functions, domains, outputs.
    fn arguments(&self) -> Vec<Argument> {
        let (plan, names) = (&self.plan, &self.names);
        let sizes = names.sizes[..names.sizes.len() - self.domains.len()].iter().zip(&plan.sizes);
        let sizes = sizes.filter(|(_, size)| !matches!(size.source, SizeSource::Least(_)));
        let sizes = sizes.map(|(name, _)| Argument::Size(name.clone()));
        let inputs = plan.inputs.iter().map(|input| Argument::Input(self.array(input.tensor)));
        let functions = function_order(plan).into_iter().map(|n| (n, &names.functions[n]));
        let functions = functions.filter_map(|(n, name)| Some(Argument::Function(name.clone(), interface(plan, n)?)));
        let domains = self.domains.iter().flat_map(|(dimensions, array)| {
            [Argument::Size(names.size(dimensions).to_string()), Argument::Input(self.array(*array))]
        });
        let outputs = plan.outputs.iter().map(|output| Argument::Output(self.array(output.tensor)));
        sizes.chain(inputs).chain(functions).chain(domains).chain(outputs).collect()
    }

    fn routine(self, name: String, comment: Vec<String>, checks: Vec<String>) -> Routine {
        let comment_mark = self.syntax.comment("").chars().next().unwrap_or_default();
        let code = checks.iter().chain(&self.lines).filter(|line| !line.trim_start().starts_with(comment_mark));
        let mentioned: HashSet<_> = code.flat_map(|line| words(line)).collect();
        let arguments = self.arguments();
        let passed: HashSet<_> = arguments.iter().map(Argument::name).collect();
        let arrays = (0..self.plan.tensors.len()).map(|n| self.array(TensorId(n)));
        let work = arrays.filter(|array| mentioned.contains(&*array.name) && !passed.contains(&*array.name)).collect();
        let unused = arguments.iter().map(Argument::name).filter(|name| !mentioned.contains(name));
        let unused = unused.map(str::to_owned).collect();
        let mut counters: Vec<_> = self.counters.into_values().filter(|name| mentioned.contains(&**name)).collect();
        counters.sort();
        Routine {
            name,
            comment,
            arguments,
            unused,
            counters,
            temporaries: self.temporaries,
            work,
            checks,
            body: self.lines,
        }
    }
}
