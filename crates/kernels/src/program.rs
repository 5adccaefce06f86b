//! A plan whose setup is done, ready to be called again and again, from any number of threads.

use std::sync::{Arc, Mutex};

use combdiff_plan::{Plan, Step, Sweep, TensorId};

use crate::Array;
use crate::array::Unwritten;
use crate::constants::require_count;
use crate::error::Result;
use crate::executor::Executor;
use crate::layout::Layout;
use crate::resolve::{Resolved, copy};
use crate::steps::Context;
use crate::store::Stored;
use crate::team::{Interrupt, Team};

const PASSING_WORDS: usize = 1 << 20;

pub struct Program {
    steps: Vec<Step>,
    sweeps: Vec<Sweep>,
    layouts: Vec<Layout>,
    fixed: Vec<(TensorId, Arc<Stored>)>,
    inputs: Vec<TensorId>,
    outputs: Vec<TensorId>,
    context: Context,
    /// As many as there have been calls at one time. Each is prepared for the strides of its last inputs.
    idle: Mutex<Vec<Executor>>,
}

impl Program {
    /// The outputs, each written by a call step and returned once: any other gets a step that copies it.
    pub(crate) fn own_outputs(plan: &Plan, resolved: &mut Resolved) -> Vec<TensorId> {
        let mut unclaimed: Vec<TensorId> = resolved.steps.iter().flat_map(Step::outputs).copied().collect();
        let own = |tensor: TensorId| match unclaimed.iter().position(|&written| written == tensor) {
            Some(place) => unclaimed.swap_remove(place),
            None => {
                let (layout, output) = (resolved.layouts[tensor.0].clone(), TensorId(resolved.layouts.len()));
                resolved.steps.push(copy(tensor, &layout, output));
                resolved.layouts.push(layout);
                output
            }
        };
        plan.outputs.iter().map(|output| output.tensor).map(own).collect()
    }

    pub(crate) fn new(
        plan: &Plan,
        Resolved { mut layouts, steps, .. }: Resolved,
        fixed: Vec<(TensorId, Arc<Stored>)>,
        outputs: Vec<TensorId>,
        context: Context,
    ) -> Program {
        let readers = |tensor| steps.iter().filter(|step| step.reads().contains(tensor)).count();
        for (tensor, value) in &fixed {
            let passing = value.layout.words() >= PASSING_WORDS && readers(tensor) == 1;
            layouts[tensor.0] = Layout { name: layouts[tensor.0].name.clone(), passing, ..value.layout.clone() };
        }
        let inputs = plan.inputs.iter().filter(|input| !input.constant).map(|input| input.tensor).collect();
        Program { steps, sweeps: plan.sweeps.clone(), layouts, fixed, inputs, outputs, context, idle: Mutex::default() }
    }

    /// Takes the inputs that are not constant, in order, and gives the plan's outputs, row-major.
    pub fn call(&self, inputs: &[Array], interrupt: Interrupt) -> Result<Vec<Array<'static>>> {
        require_count("inputs", inputs.len(), self.inputs.len())?;
        for (number, (array, tensor)) in inputs.iter().zip(&self.inputs).enumerate() {
            if let Some(widened) = array.widened(&self.layouts[tensor.0])? {
                let mut inputs: Vec<Array> = inputs.iter().map(Array::view).collect();
                inputs[number] = widened.view();
                return self.call(&inputs, interrupt);
            }
        }
        // Never waiting for the lock keeps a child safe that was forked while another thread held it.
        let spare = self.idle.try_lock().ok().and_then(|mut idle| idle.pop());
        let fits = |executor: &Executor| {
            let same = |(array, tensor): (&Array, &TensorId)| {
                array.strides().eq(executor.layouts[tensor.0].strides.iter().copied())
            };
            inputs.iter().zip(&self.inputs).all(same)
        };
        let mut executor = spare.filter(fits).map_or_else(|| self.executor(inputs), Ok)?;
        let outputs = self.run(&mut executor, inputs, interrupt);
        if let Ok(mut idle) = self.idle.try_lock() {
            idle.push(executor);
        }
        outputs
    }

    fn executor(&self, inputs: &[Array]) -> Result<Executor> {
        let mut layouts = self.layouts.clone();
        inputs
            .iter()
            .zip(&self.inputs)
            .for_each(|(array, tensor)| layouts[tensor.0].strides = array.strides().collect());
        let supplied = self.fixed.iter().map(|(tensor, _)| tensor).chain(&self.inputs).chain(&self.outputs);
        let mut executor =
            Executor::new(&self.steps, &self.sweeps, layouts, &supplied.copied().collect::<Vec<_>>(), &self.context)?;
        self.fixed.iter().for_each(|(tensor, value)| executor.addresses[tensor.0] = value.address);
        Ok(executor)
    }

    fn run(&self, executor: &mut Executor, inputs: &[Array], interrupt: Interrupt) -> Result<Vec<Array<'static>>> {
        inputs.iter().zip(&self.inputs).for_each(|(array, tensor)| executor.addresses[tensor.0] = array.address());
        let mut results = Vec::with_capacity(self.outputs.len());
        for tensor in &self.outputs {
            let (result, address) = Unwritten::new(&self.layouts[tensor.0])?;
            executor.addresses[tensor.0] = address;
            results.push(result);
        }
        // SAFETY: the inputs have been checked against the executor's layouts, and a step writes all of each output.
        unsafe {
            executor.run(&Team::new(self.context.options.threads, interrupt))?;
            results
                .into_iter()
                .zip(&self.outputs)
                .map(|(result, tensor)| result.into_array(&self.layouts[tensor.0]))
                .collect()
        }
    }
}
