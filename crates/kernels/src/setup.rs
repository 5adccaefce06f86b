//! Runs the setup steps that are needed and not yet done, and puts each result in the form that its readers want.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use combdiff_plan::{Step, TensorId};

use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::packed::{PackedMap, Packing, reads_packed};
use crate::resolve::{Mentions, Resolved, Visitor};
use crate::steps::Context;
use crate::store::{Recipe, Renumbering, Store, Stored};
use crate::team::Team;

pub(crate) struct Setup<'a> {
    plan: &'a Resolved,
    store: &'a Store,
    context: &'a Context,
    team: &'a Team<'a>,
    /// The tensors that some call step reads, and whether all such steps read it faster packed.
    read_by_calls: HashMap<TensorId, bool>,
    recipes: HashMap<TensorId, Recipe>,
    values: HashMap<TensorId, Arc<Stored>>,
}

/// A setup step apart from its plan.
struct Task {
    step: Step,
    /// What each of its tensors is in the plan.
    tensors: Vec<TensorId>,
    mentions: Mentions,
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
        let mut read_by_calls = HashMap::new();
        for step in &plan.steps {
            for tensor in Mentions::of(step).reads {
                *read_by_calls.entry(tensor).or_insert(true) &= is_packed_product(step, tensor, &plan.layouts);
            }
        }
        let (mut recipes, mut values) = (HashMap::new(), HashMap::new());
        for (number, (tensor, value)) in constants.enumerate() {
            recipes.insert(tensor, store.recipe_of_constant(number));
            values.insert(tensor, value);
        }
        Setup { plan, store, context, team, read_by_calls, recipes, values }
    }

    pub fn suits_packing(&self, tensor: TensorId) -> bool {
        self.read_by_calls.get(&tensor) != Some(&false)
    }

    /// Runs the checks that `selected` picks and what they need; no other step.
    pub fn check(&mut self, selected: fn(&Step) -> bool) -> Result<()> {
        self.run(HashSet::new(), selected)
    }

    /// Runs all checks, and gives the tensors that the calls read.
    pub fn finish(mut self) -> Result<Vec<(TensorId, Arc<Stored>)>> {
        self.run(self.read_by_calls.keys().copied().collect(), |_| true)?;
        let read = self.values.iter().filter(|(tensor, _)| self.read_by_calls.contains_key(tensor));
        read.map(|(&tensor, value)| {
            // An array that is read once costs more to pack than to read.
            let pays = || !value.is_borrowed() && Packing::pays(&value.layout, &self.context.options);
            Ok((tensor, self.in_form(tensor, self.suits_packing(tensor) && pays())?))
        })
        .collect()
    }

    fn run(&mut self, mut needed: HashSet<TensorId>, selected: fn(&Step) -> bool) -> Result<()> {
        let tasks: Vec<Task> = self.plan.setup.iter().map(|step| self.task(step)).collect();
        // Backwards, so that each task learns which tensors it is the last to read.
        let mut pending = Vec::new();
        for task in tasks.iter().rev() {
            let done = match task.mentions.writes.last() {
                None => !selected(&task.step) || self.store.has_passed(task.recipe),
                Some(output) if !needed.contains(output) => true,
                Some(&output) => {
                    let known = [true, false].into_iter().find_map(|packed| self.store.get(task.recipe, packed));
                    known.map(|value| self.values.insert(output, value)).is_some()
                }
            };
            if !done {
                let last_reads: Vec<TensorId> =
                    task.mentions.reads.iter().copied().filter(|&t| needed.insert(t)).collect();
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

    fn task(&mut self, step: &Step) -> Task {
        let (mentions, mut step, mut renumbering) = (Mentions::of(step), step.clone(), Renumbering::default());
        renumbering.step(&mut step);
        let tensors = renumbering.0;
        let described: Vec<_> =
            tensors.iter().map(|t| (self.recipes.get(t).copied(), &self.plan.layouts[t.0])).collect();
        let recipe = self.store.recipe_of_step(&step, &described);
        self.recipes.extend(mentions.writes.last().map(|&output| (output, recipe)));
        Task { step, tensors, mentions, recipe }
    }

    fn perform(&mut self, task: &Task) -> Result<()> {
        let mut layouts: Vec<Layout> = task.tensors.iter().map(|tensor| self.plan.layouts[tensor.0].clone()).collect();
        let (mut operands, mut output) = (Vec::new(), None);
        for (number, &tensor) in task.tensors.iter().enumerate() {
            let own = TensorId(number);
            if task.mentions.writes.last() == Some(&tensor) {
                output = Some(own);
            } else if task.mentions.reads.contains(&tensor) {
                let needs_dense =
                    matches!(task.step, Step::Contract(_)) && !is_packed_product(&task.step, own, &layouts);
                operands.push((own, self.in_form(tensor, self.value(tensor)?.is_packed() && !needs_dense)?));
            }
        }
        if let (Step::Map(map), Some(own)) = (&task.step, output)
            && self.suits_packing(task.tensors[own.0])
            && PackedMap::accepts(map, &layouts[own.0])
            && let Some(packing) = Packing::new(&layouts[own.0], &self.context.options)?
        {
            layouts[own.0] = layouts[own.0].packed(Arc::new(packing));
        }
        match output.zip(Stored::compute(&task.step, layouts, &operands, output, self.context, self.team)?) {
            None => self.store.pass(task.recipe),
            Some((own, value)) => {
                self.store.put(task.recipe, &value);
                self.values.insert(task.tensors[own.0], value);
            }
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
    matches!(step, Step::Contract(contraction) if reads_packed(contraction, tensor, layouts))
}
