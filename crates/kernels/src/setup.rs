//! Runs the setup steps that are needed and not yet done, and puts each result in the form that the plan states.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use combdiff_plan::{Sides, Step, TensorId, Visitor};

use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::packed::{PackedMap, Packing};
use crate::resolve::{Mentions, Resolved};
use crate::steps::Context;
use crate::store::{Recipe, Renumbering, Store, Stored};
use crate::team::Team;

pub(crate) struct Setup<'a> {
    plan: &'a Resolved,
    store: &'a Store,
    context: &'a Context,
    team: &'a Team<'a>,
    /// The tensors that some call step reads.
    read_by_calls: HashSet<TensorId>,
    recipes: HashMap<TensorId, Recipe>,
    values: HashMap<TensorId, Arc<Stored>>,
}

/// A setup step apart from its plan.
struct Task {
    step: Step,
    /// What each of its tensors is in the plan.
    tensors: Vec<TensorId>,
    reads: Vec<TensorId>,
    outputs: Vec<TensorId>,
    recipe: Recipe,
}

impl<'a> Setup<'a> {
    pub fn new(
        plan: &'a Resolved,
        constants: impl Iterator<Item = (TensorId, Arc<Stored>)>,
        store: &'a Store,
        context: &'a Context,
        team: &'a Team<'a>,
    ) -> Setup<'a> {
        let read_by_calls = plan.steps.iter().flat_map(Step::reads).collect();
        let (mut recipes, mut values) = (HashMap::new(), HashMap::new());
        for (number, (tensor, value)) in constants.enumerate() {
            recipes.insert(tensor, store.recipe_of_constant(number));
            values.insert(tensor, value);
        }
        Setup { plan, store, context, team, read_by_calls, recipes, values }
    }

    /// Runs the checks that `selected` picks and what they need; no other step.
    pub fn check(&mut self, selected: fn(&Step) -> bool) -> Result<()> {
        self.run(HashSet::new(), selected)
    }

    /// Runs all checks, and gives the tensors that the calls read.
    pub fn finish(mut self) -> Result<Vec<(TensorId, Arc<Stored>)>> {
        self.run(self.read_by_calls.clone(), |_| true)?;
        let read = self.values.iter().filter(|(tensor, _)| self.read_by_calls.contains(tensor));
        read.map(|(&tensor, _)| Ok((tensor, self.in_form(tensor, self.plan.packed.contains(&tensor))?))).collect()
    }

    fn run(&mut self, mut needed: HashSet<TensorId>, selected: fn(&Step) -> bool) -> Result<()> {
        let tasks: Vec<Task> = self.plan.setup.iter().map(|step| self.task(step)).collect();
        // Backwards, so that each task learns which tensors it is the last to read.
        let mut pending = Vec::new();
        for task in tasks.iter().rev() {
            let done = match task.outputs.is_empty() {
                true => !selected(&task.step) || self.store.has_passed(task.recipe),
                false => task.outputs.iter().all(|&output| !needed.contains(&output) || self.recall(output)),
            };
            if !done {
                let last_reads: Vec<TensorId> = task.reads.iter().copied().filter(|&t| needed.insert(t)).collect();
                pending.push((task, last_reads));
            }
        }
        for (task, last_reads) in pending.into_iter().rev() {
            self.perform(task)?;
            last_reads.iter().for_each(|tensor| drop(self.values.remove(tensor)));
            self.team.poll()?;
        }
        Ok(())
    }

    /// Whether some plan has computed the tensor already.
    fn recall(&mut self, tensor: TensorId) -> bool {
        let known = [true, false].into_iter().find_map(|packed| self.store.get(self.recipes[&tensor], packed));
        known.map(|value| self.values.insert(tensor, value)).is_some()
    }

    fn task(&mut self, step: &Step) -> Task {
        let (reads, outputs) = (Mentions::of(step).reads, step.outputs().to_vec());
        let (mut step, mut renumbering) = (step.clone(), Renumbering::default());
        renumbering.step(&mut step);
        let tensors = renumbering.0;
        let described: Vec<_> =
            tensors.iter().map(|t| (self.recipes.get(t).copied(), &self.plan.layouts[t.0])).collect();
        let recipe = self.store.recipe_of_step(&step, &described);
        for (number, &output) in outputs.iter().enumerate() {
            self.recipes.insert(output, self.store.recipe_of_output(recipe, number));
        }
        Task { step, tensors, reads, outputs, recipe }
    }

    fn perform(&mut self, task: &Task) -> Result<()> {
        let mut layouts: Vec<Layout> = task.tensors.iter().map(|tensor| self.plan.layouts[tensor.0].clone()).collect();
        let mut operands = Vec::new();
        for (number, &tensor) in task.tensors.iter().enumerate().filter(|(_, tensor)| task.reads.contains(tensor)) {
            let own = TensorId(number);
            let needs_dense = matches!(task.step, Step::Contract(_)) && !is_packed_product(&task.step, own, &layouts);
            operands.push((own, self.in_form(tensor, self.value(tensor)?.is_packed() && !needs_dense)?));
        }
        if let Step::Map(map) = &task.step
            && self.plan.packed.contains(&task.outputs[0])
            && PackedMap::accepts(map, &layouts[map.output.0])
            && let Some(packing) = Packing::new(&layouts[map.output.0])?
        {
            layouts[map.output.0] = layouts[map.output.0].packed(Arc::new(packing));
        }
        let values = Stored::compute(&task.step, layouts, &operands, self.context, self.team)?;
        if values.is_empty() {
            self.store.pass(task.recipe);
        }
        for (&output, value) in task.outputs.iter().zip(values) {
            self.store.put(self.recipes[&output], &value);
            self.values.insert(output, value);
        }
        Ok(())
    }

    fn value(&self, tensor: TensorId) -> Result<&Arc<Stored>> {
        let name = &self.plan.layouts[tensor.0].name;
        self.values
            .get(&tensor)
            .ok_or_else(|| Error::Internal(format!("the setup reads `{name}`, which is not constant")))
    }

    fn in_form(&self, tensor: TensorId, packed: bool) -> Result<Arc<Stored>> {
        let (value, recipe) = (self.value(tensor)?, self.recipes[&tensor]);
        if value.is_packed() == packed {
            return Ok(value.clone());
        } else if let Some(known) = self.store.get(recipe, packed) {
            return Ok(known);
        }
        let converted = value.copy(packed, self.context, self.team)?;
        [value, &converted]
            .into_iter()
            .filter(|form| !form.is_borrowed())
            .for_each(|form| self.store.put(recipe, form));
        Ok(converted)
    }
}

fn is_packed_product(step: &Step, tensor: TensorId, layouts: &[Layout]) -> bool {
    matches!(step, Step::Contract(contraction) if Sides::of(contraction, &[], |id| layouts[id.0].form()).is_some_and(|sides| sides.tensor.tensor == tensor))
}
