//! The inputs that are given once, and the plans that are prepared on them.

use std::sync::Arc;

use combdiff_plan::{Check, Plan, Step, TensorId};

use crate::array::Unwritten;
use crate::error::{Error, Result};
use crate::executor::Executor;
use crate::fork::{ForkSafe, Locked};
use crate::layout::Layout;
use crate::resolve::{Resolved, copy};
use crate::setup::Setup;
use crate::steps::{Context, Points, check_size};
use crate::store::{Store, Stored};
use crate::team::{Interrupt, Team};
use crate::{Array, Options, Program};

/// A private copy of a program's constant inputs, packed where a plan says so.
pub struct Constants {
    /// Each in the form, packed or dense, that the last plan wanted.
    values: ForkSafe<Vec<Arc<Stored>>>,
    domains: Vec<Option<Array<'static>>>,
    options: Options,
    store: Store,
}

/// Runs a plan once, on borrowed inputs: one for each of the plan's, constant or not.
pub fn evaluate(
    plan: &Plan,
    sizes: &[usize],
    domains: &[Option<Array>],
    inputs: &[Array],
    options: &Options,
    interrupt: Interrupt,
) -> Result<Vec<Array<'static>>> {
    require_count("inputs", inputs.len(), plan.inputs.len())?;
    let select = |constant: bool| -> Vec<Array> {
        plan.inputs
            .iter()
            .zip(inputs)
            .filter(|(input, _)| input.constant == constant)
            .map(|(_, array)| array.view())
            .collect()
    };
    let layouts = Resolved::new(plan, sizes)?.layouts;
    Constants::borrowing(plan, &layouts, domains, &select(true), options, |constants| {
        constants.prepare(plan, sizes, interrupt)?.call(&select(false), interrupt)
    })
}

impl Constants {
    /// Checks the constants' symmetries, and copies them. `constants` has an array for each constant input of the plan.
    ///
    /// The plan only shows how they will be used, so sizes that no constant shows may be guesses.
    pub fn new(
        plan: &Plan,
        sizes: &[usize],
        domains: &[Option<Array>],
        constants: &[Array],
        options: &Options,
        interrupt: Interrupt,
    ) -> Result<Constants> {
        let (resolved, team) = (Resolved::new(plan, sizes)?, Team::new(options.threads, interrupt));
        Constants::borrowing(plan, &resolved.layouts, domains, constants, options, |mut constants| {
            let context = constants.context(plan, sizes)?;
            let mut setup = Setup::new(&resolved, constants.numbered(plan), &constants.store, &context, &team);
            setup.check(|step| matches!(step, Step::Check(Check::Symmetry { .. })))?;
            // Packing would hide a broken symmetry from a later check.
            let is_checked = |constant: TensorId| {
                plan.setup
                    .iter()
                    .any(|step| matches!(step, Step::Check(Check::Symmetry { tensor, .. }) if *tensor == constant))
            };
            let copies = constants.numbered(plan).map(|(tensor, value)| {
                value.copy(is_checked(tensor) && plan.packed.contains(&tensor), &context, &team)
            });
            constants.values = ForkSafe::new(copies.collect::<Result<_>>()?);
            Ok(constants)
        })
    }

    /// What `work` returns must hold no borrowed value.
    fn borrowing<T>(
        plan: &Plan,
        layouts: &[Layout],
        domains: &[Option<Array>],
        arrays: &[Array],
        options: &Options,
        work: impl FnOnce(Constants) -> Result<T>,
    ) -> Result<T> {
        let layouts: Vec<&Layout> = constant_inputs(plan).map(|tensor| &layouts[tensor.0]).collect();
        require_count("constants", arrays.len(), layouts.len())?;
        let widened =
            arrays.iter().zip(&layouts).map(|(array, layout)| array.widened(layout)).collect::<Result<Vec<_>>>()?;
        let values = arrays.iter().zip(&widened).zip(&layouts).map(|((array, widened), layout)| {
            // SAFETY: `widened` has checked the array, and both outlive `work`.
            unsafe {
                widened.as_ref().map_or_else(|| Stored::borrow(array, layout), |array| Stored::borrow(array, layout))
            }
        });
        let domains = domains.iter().map(|array| array.as_ref().map(Array::to_owned_array)).collect();
        work(Constants { values: ForkSafe::new(values.collect()), domains, options: *options, store: Store::default() })
    }

    fn values(&self) -> Locked<'_, Vec<Arc<Stored>>> {
        self.values.lock()
    }

    fn numbered(&self, plan: &Plan) -> impl Iterator<Item = (TensorId, Arc<Stored>)> {
        constant_inputs(plan).zip(self.values().clone())
    }

    fn context(&self, plan: &Plan, sizes: &[usize]) -> Result<Context> {
        require_count("domains", self.domains.len(), plan.domains.len())?;
        let domains = plan.domains.iter().zip(&self.domains);
        let domains = domains.map(|(domain, array)| Points::new(domain, sizes[domain.size.0], array.as_ref()));
        Ok(Context { options: self.options, domains: domains.collect::<Result<_>>()? })
    }

    /// Runs the setup of any plan that has these constant inputs and domains. What the setup of another plan has
    /// computed is shared, for as long as some program holds it.
    pub fn prepare(&self, plan: &Plan, sizes: &[usize], interrupt: Interrupt) -> Result<Program> {
        let (mut resolved, team) = (Resolved::new(plan, sizes)?, Team::new(self.options.threads, interrupt));
        require_count("constants", self.values().len(), constant_inputs(plan).count())?;
        for (tensor, value) in self.numbered(plan) {
            let (wanted, given) = (&resolved.layouts[tensor.0], &value.layout);
            if (&wanted.shape, wanted.element) != (&given.shape, given.element) {
                return Err(Error::Data(format!(
                    "`{}` has the shape {:?}, not {:?}",
                    given.name, given.shape, wanted.shape
                )));
            }
        }
        for step in resolved.setup.iter().chain(&resolved.steps) {
            if let Step::Check(check) = step {
                check_size(check)?;
            }
        }
        let outputs = Program::own_outputs(plan, &mut resolved);
        let context = self.context(plan, sizes)?;
        let fixed = Setup::new(&resolved, self.numbered(plan), &self.store, &context, &team).finish()?;
        for (tensor, value) in constant_inputs(plan).zip(self.values().iter_mut()) {
            if let Some((_, wanted)) = fixed.iter().find(|(other, _)| *other == tensor) {
                *value = wanted.clone();
            }
        }
        Ok(Program::new(plan, resolved, fixed, outputs, context))
    }

    /// Dense copies of the constants.
    pub fn arrays(&self) -> Result<Vec<Array<'static>>> {
        let (context, team) =
            (Context { options: self.options, domains: Vec::new() }, Team::new(self.options.threads, &|| false));
        let array = |value: &Arc<Stored>| {
            let (tensors, dense) = ([TensorId(0), TensorId(1)], value.layout.unpacked());
            let layouts = vec![value.layout.clone(), dense.clone()];
            let mut executor =
                Executor::new(&[copy(tensors[0], &dense, tensors[1])], &[], layouts, &tensors, &context)?;
            let (result, address) = Unwritten::new(&dense)?;
            executor.addresses = vec![value.address, address];
            // SAFETY: both addresses hold their layouts, and the copy writes every entry.
            unsafe {
                executor.run(&team)?;
                result.into_array(&dense)
            }
        };
        let values = self.values().clone();
        values.iter().map(array).collect()
    }
}

fn constant_inputs(plan: &Plan) -> impl Iterator<Item = TensorId> {
    plan.inputs.iter().filter(|input| input.constant).map(|input| input.tensor)
}

pub(crate) fn require_count(what: &str, given: usize, wanted: usize) -> Result<()> {
    if given == wanted { Ok(()) } else { Err(Error::Data(format!("the program takes {wanted} {what}, not {given}"))) }
}
