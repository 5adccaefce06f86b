//! Chooses the steps that evaluate a formula.
//!
//! A plan is a pure function of the formula and a [`Request`]. Sizes only steer it: it is right for all.
//!
//! `spell_out` writes `softmax` and `logsumexp` with a maximum and a sum;
//! `cyclic` finds convolutions; `shares` writes out the gradient of a masked maximum; `prepare` finds scans and
//! scatters, decides which definitions to multiply out, and merges constants;
//! `arrange` breaks networks into pairwise products, shared up to symmetry; `lower` fuses pointwise work and writes
//! the steps; `schedule` moves constant steps to the setup; `storage` decides what is packed and what is factorised
//! once; `stack` and `sweep` let several steps share one pass over a large tensor. `ceiling` holds the result
//! to the cost of plain reverse mode.

mod arrange;
mod ceiling;
mod cyclic;
mod fusion;
mod graph;
mod interface;
mod lower;
mod mask;
mod network;
mod order;
mod prepare;
mod scatter;
mod schedule;
mod shares;
mod spell_out;

mod stack;
mod storage;
mod sweep;

use combdiff_calculus::{Formula, Output, on_deep_stack};
use combdiff_language::Result;
use combdiff_plan::{Plan, SizeId, SizeSource};

use graph::Graph;
pub use interface::Interface;

/// What a size that is not known is taken to be.
const LARGE: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Many calls with the same constants: work on those is done once, and costs next to nothing.
    Repeated,
    Once,
    /// Source code, which gets all inputs at every call and keeps the user's definitions.
    Code,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub purpose: Purpose,
    /// Leaves out the gradients.
    pub value_alone: bool,
    /// For each of the formula's inputs.
    pub constants: Vec<bool>,
    /// For each of the interface's sizes.
    pub sizes: Vec<Option<usize>>,
    /// For each of the interface's domains: whether its points are known to have one component.
    pub lines: Vec<bool>,
}

impl Request {
    /// The sizes that the plan is chosen for. One that is not known is taken to be like a known one, or else large.
    pub fn assumed_sizes(&self, interface: &Interface) -> Vec<usize> {
        let alike = |id: usize| interface.alike(SizeId(id)).find_map(|other| self.sizes[other.0]);
        let mut sizes = Vec::new();
        for (id, size) in interface.plan.sizes.iter().enumerate() {
            sizes.push(match &size.source {
                SizeSource::Least([first, second]) => first.extent(&sizes).min(second.extent(&sizes)),
                SizeSource::Axis { .. } | SizeSource::Given => self.sizes[id].or_else(|| alike(id)).unwrap_or(LARGE),
            });
        }
        sizes
    }
}

/// `interface` is the formula's.
pub fn plan(formula: &Formula, interface: &Interface, request: &Request) -> Result<Plan> {
    on_deep_stack(|| {
        let plan = translate(formula, interface, request)?;
        let has_gradients = formula.value.is_some() && !request.value_alone;
        Ok(if has_gradients { ceiling::capped(plan, formula, interface, request) } else { plan })
    })
}

/// The plan of the formula as it is written.
fn translate(formula: &Formula, interface: &Interface, request: &Request) -> Result<Plan> {
    let spelt = formula.spelt_out()?;
    let formula = spelt.as_ref().unwrap_or(formula);
    let mut outputs: Vec<Output> = formula.value.iter().chain(&formula.outputs).cloned().collect();
    let mut graph = Graph::new(formula, interface, request);

    cyclic::share_differences(&mut graph, &mut outputs);
    spell_out::spell_out(&mut graph.store, &mut outputs);
    shares::confine(&mut graph, &mut outputs);
    let wanted = if request.value_alone && formula.value.is_some() { 1 } else { outputs.len() };
    let prepared = prepare::prepare(&mut graph, &mut outputs, wanted);
    let recipes = arrange::arrange(&mut graph, prepared, &outputs);
    let fusion = fusion::fuse(&graph, &recipes, &outputs);
    let mut plan = lower::lower(&mut graph, formula, &recipes, &fusion, &outputs)?;
    verify(&plan, "lower");
    schedule::hoist(&mut plan, request.purpose);
    verify(&plan, "schedule");
    if request.purpose != Purpose::Code {
        storage::choose(&mut plan, graph.sizes());
        verify(&plan, "storage");
        stack::stack(&mut plan, graph.sizes());
        verify(&plan, "stack");
        sweep::mark(&mut plan, graph.sizes());
        verify(&plan, "sweep");
    }
    Ok(plan)
}

/// A debug build stops at the pass that breaks a plan.
fn verify(plan: &Plan, pass: &str) {
    debug_assert_eq!(plan.verify(), Ok(()), "the pass `{pass}` broke the plan");
}
