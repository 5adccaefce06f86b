//! Plans a formula for one evaluation, for a report or for generated code.

use std::fmt;

use combdiff_calculus::Formula;
use combdiff_kernels::{Array, ForkDelay, Options, memory_limit};
use combdiff_plan::{Plan, TensorId, scaled};
use combdiff_planner::{Interface, Purpose, Request};

use crate::arguments::{Arguments, input_tensors, optional_names};
use crate::wording::{dimensions, listed};
use crate::{Derived, Error, ErrorKind};

/// The steps that evaluate a formula. It displays as a table of their costs and kernels, then the totals.
#[derive(Clone, Debug)]
pub struct PlanReport(combdiff_plan::Report);

impl fmt::Display for PlanReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Derived {
    /// The names of the optional inputs: each describes a domain, or gives a size that no array shows.
    pub fn optional_inputs(&self) -> Vec<String> {
        Interface::of(self.formula()).map_or_else(|_| Vec::new(), |interface| optional_names(&interface.plan))
    }

    /// Evaluates once, and copies no input. A result `grad(f)` gives `value` and a `grad_NAME` for each parameter; any
    /// other gives `result`, or `result_1` and so on for a tuple.
    pub fn eval(&self, inputs: &[(&str, Array<'_>)]) -> Result<Vec<(String, Array<'static>)>, Error> {
        self.evaluate(self.formula(), inputs)
    }

    /// The formula is this one's, or another with the same inputs.
    pub(crate) fn evaluate(
        &self,
        formula: &Formula,
        inputs: &[(&str, Array<'_>)],
    ) -> Result<Vec<(String, Array<'static>)>, Error> {
        let interface = self.native_interface(formula)?;
        let arguments = Arguments::new(&interface.plan, inputs)?;
        let absent = input_tensors(&interface.plan).zip(&arguments.inputs).filter(|(_, array)| array.is_none());
        let absent: Vec<String> = absent.map(|(tensor, _)| tensor.name.clone()).collect();
        if !absent.is_empty() {
            let noun = if absent.len() == 1 { "input" } else { "inputs" };
            return Err(Error::data(format!("no array is given for the {noun} {}", listed(absent))));
        }
        let sizes = arguments.extents.all_sizes(&interface.plan, &arguments.shapes())?;
        let request = Request {
            purpose: Purpose::Once,
            value_alone: false,
            constants: vec![false; interface.tensors.len()],
            sizes: sizes.iter().copied().map(Some).collect(),
            lines: arguments.extents.lines(&interface.plan),
        };
        let (plan, options) = (self.planned(formula, &interface, &request)?, Options::default());
        require_memory(&plan, &sizes, &options)?;
        let arrays: Vec<Array> = arguments.inputs.into_iter().flatten().collect();
        let domains = &arguments.extents.domains;
        let results = combdiff_kernels::evaluate(&plan, &sizes, domains, &arrays, &options, &*self.interrupt)
            .map_err(|error| self.failure(error))?;
        Ok(plan.outputs.into_iter().map(|output| output.name).zip(results).collect())
    }

    /// How a bound function would be evaluated, with the inputs of the outer lambdas as its constants.
    ///
    /// Sizes come from `sizes` and from the shapes of whatever inputs are given. The report shows what it assumes
    /// for the others.
    pub fn plan(&self, inputs: &[(&str, Array<'_>)], sizes: &[(&str, usize)]) -> Result<PlanReport, Error> {
        let (formula, interface) = (self.formula(), self.interface(self.formula())?);
        let request = self.request(&interface, Purpose::Repeated, inputs, sizes)?;
        let alone = Request { value_alone: true, ..request.clone() };
        Ok(PlanReport(combdiff_plan::Report {
            plan: self.planned(formula, &interface, &request)?,
            value: formula.value.as_ref().map(|_| self.planned(formula, &interface, &alone)).transpose()?,
            sizes: request.assumed_sizes(&interface),
            assumed: request.sizes.iter().map(Option::is_none).collect(),
            threads: Options::default().threads,
        }))
    }

    pub(crate) fn plan_for_code(&self, sizes: &[(&str, usize)]) -> Result<Plan, Error> {
        let interface = self.interface(self.formula())?;
        let request = self.request(&interface, Purpose::Code, &[], sizes)?;
        // The code learns the shape of a lattice only when it is called.
        let request = Request { lines: vec![false; request.lines.len()], ..request };
        self.planned(self.formula(), &interface, &request)
    }

    pub(crate) fn request(
        &self,
        interface: &Interface,
        purpose: Purpose,
        inputs: &[(&str, Array<'_>)],
        sizes: &[(&str, usize)],
    ) -> Result<Request, Error> {
        let mut arguments = Arguments::new(&interface.plan, inputs)?;
        arguments.extents.add_sizes(&interface.plan, sizes)?;
        let inputs = &self.formula().inputs;
        let innermost = inputs.iter().map(|input| input.level).max();
        Ok(Request {
            purpose,
            value_alone: false,
            constants: inputs.iter().map(|input| !input.is_differentiated && Some(input.level) < innermost).collect(),
            sizes: arguments.extents.fit(&interface.plan, &arguments.shapes())?.sizes(),
            lines: arguments.extents.lines(&interface.plan),
        })
    }

    pub(crate) fn interface(&self, formula: &Formula) -> Result<Interface, Error> {
        Interface::of(formula).map_err(|diagnostic| self.locate(diagnostic))
    }

    /// Refuses what only generated code can evaluate.
    pub(crate) fn native_interface(&self, formula: &Formula) -> Result<Interface, Error> {
        let interface = self.interface(formula)?;
        let Some(function) = interface.plan.functions.first() else { return Ok(interface) };
        let message = format!("`{}` is an unknown function, which no array can stand for", function.name);
        let help = "define it in the program, or generate code with `emit`, which takes it as an argument";
        Err(Error::new(ErrorKind::Program, message).with_help(help.to_owned()))
    }

    pub(crate) fn planned(&self, formula: &Formula, interface: &Interface, request: &Request) -> Result<Plan, Error> {
        let _delay = ForkDelay::begin();
        let mut plan =
            combdiff_planner::plan(formula, interface, request).map_err(|diagnostic| self.locate(diagnostic))?;
        self.tell_epsilons(&mut plan);
        Ok(plan)
    }
}

/// Refuses a plan that the machine cannot hold, before any of its memory is taken.
pub(crate) fn require_memory(plan: &Plan, sizes: &[usize], options: &Options) -> Result<(), Error> {
    let needed = plan.memory(sizes, options.threads).peak;
    if needed <= memory_limit() as f64 {
        return Ok(());
    }
    let largest = (plan.inputs.len()..plan.tensors.len()).map(TensorId);
    let largest = largest.max_by(|&a, &b| plan.bytes(a, sizes).total_cmp(&plan.bytes(b, sizes)));
    let shape = largest.iter().flat_map(|id| &plan.tensors[id.0].shape).map(|size| size.extent(sizes));
    let message = format!(
        "this needs {} of memory, and the limit on this machine is {}; its largest array is {}",
        scaled(needed, "B"),
        scaled(memory_limit() as f64, "B"),
        dimensions(&shape.collect::<Vec<_>>()),
    );
    Err(Error::new(ErrorKind::Evaluation, message).with_help("`plan` shows each step and its size".to_owned()))
}
