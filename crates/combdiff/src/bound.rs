//! A formula with its constants fixed, to be called again and again.

use std::fmt;
use std::sync::{Arc, OnceLock, RwLock};

use combdiff_calculus::Formula;
use combdiff_kernels::{Array, Constants, ForkDelay, Options, Program};
use combdiff_plan::{Plan, SizeId, Tensor};
use combdiff_planner::{Interface, Purpose, Request};

use crate::arguments::{Arguments, Extents, input_tensors};
use crate::conversion::{fitted, suits};
use crate::derived::derivation;
use crate::orbits::Orbits;
use crate::planning::require_memory;
use crate::wording::listed;
use crate::{Derived, Error, ErrorKind};

/// Prepared plans that are kept, each for one task and one set of shapes.
const MOST_PROGRAMS: usize = 16;
/// Stands for a size that no constant shows while the constants are taken in. It is odd, as a count of offsets is.
const GUESS: usize = 33;

/// A function of the inputs that were not bound. It has its own copy of the constants, and may be called from
/// several threads at once.
pub struct Bound {
    derived: Derived,
    interface: Interface,
    extents: Extents,
    constants: Constants,
    options: Options,
    /// For each input, its shape if it is bound.
    bound_shapes: Vec<Option<Vec<usize>>>,
    names: Vec<String>,
    /// The unbound inputs, then the unbound variables again, which describe their directions.
    parameters: Vec<Tensor>,
    /// The positions of the unbound variables among all inputs.
    variables: Vec<usize>,
    second_order: OnceLock<(Formula, Interface)>,
    /// It is never waited for, so a child that was forked while another thread held it still works.
    programs: RwLock<Vec<Arc<Prepared>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    Call,
    Value,
    HessianProduct,
}

struct Prepared {
    task: Task,
    shapes: Vec<Vec<usize>>,
    epsilons: Vec<f64>,
    program: Program,
}

impl Derived {
    /// Fixes some inputs, and the arrays that describe domains. Their shapes and symmetries are checked, and they are
    /// copied, so that later changes to them have no effect.
    pub fn bind(&self, constants: &[(&str, Array<'_>)]) -> Result<Bound, Error> {
        let (formula, options) = (self.formula(), Options::default());
        let interface = self.native_interface(formula)?;
        let arguments = Arguments::new(&interface.plan, constants)?;
        let shapes = arguments.shapes();
        let known = arguments.extents.fit(&interface.plan, &shapes)?.sizes();
        let request = request(&interface, &arguments.extents, &shapes, known.clone(), Task::Call);
        let plan = self.planned(formula, &interface, &request)?;
        let sizes = guessed(&interface.plan, &arguments.extents, &shapes)?;
        let arrays: Vec<Array> = arguments.inputs.iter().flatten().map(Array::view).collect();
        let constants = Constants::new(&plan, &sizes, &arguments.extents.domains, &arrays, &options, &*self.interrupt)
            .map_err(Error::of_kernels)?;

        let unbound: Vec<usize> = (0..shapes.len()).filter(|&position| shapes[position].is_none()).collect();
        let variables: Vec<usize> = unbound.iter().copied().filter(|&n| formula.inputs[n].is_differentiated).collect();
        let tensor = |position: &usize| interface.plan.tensors[*position].clone();
        let direction = |position| Tensor { name: format!("v_{}", tensor(position).name), ..tensor(position) };
        let bound = Bound {
            derived: self.clone(),
            bound_shapes: shapes.iter().map(|shape| shape.map(<[usize]>::to_vec)).collect(),
            names: unbound.iter().map(|position| tensor(position).name).collect(),
            parameters: unbound.iter().map(tensor).chain(variables.iter().map(direction)).collect(),
            variables,
            extents: arguments.extents.clone(),
            interface,
            constants,
            options,
            second_order: OnceLock::new(),
            programs: RwLock::default(),
        };
        if known.iter().all(Option::is_some) {
            let shape = |tensor: &Tensor| tensor.shape.iter().map(|size| size.extent(&sizes)).collect();
            let shapes = bound.parameters[..bound.names.len()].iter().map(shape).collect();
            bound.keep(Task::Call, shapes, &[], &plan, &sizes)?;
        }
        Ok(bound)
    }
}

fn request(
    interface: &Interface,
    extents: &Extents,
    bound: &[Option<&[usize]>],
    sizes: Vec<Option<usize>>,
    task: Task,
) -> Request {
    let constants = (0..interface.tensors.len()).map(|position| bound.get(position).is_some_and(Option::is_some));
    let (value_alone, lines) = (task == Task::Value, extents.lines(&interface.plan));
    Request { purpose: Purpose::Repeated, value_alone, constants: constants.collect(), sizes, lines }
}

/// Any sizes that fit the constants.
fn guessed(plan: &Plan, extents: &Extents, shapes: &[Option<&[usize]>]) -> Result<Vec<usize>, Error> {
    let mut fit = extents.fit(plan, shapes)?;
    for id in 0..plan.sizes.len() {
        if fit.sizes()[id].is_none() {
            // Where a constant's axis is a sum of unknown sizes, one of them may have to take all of it.
            let mut axes =
                input_tensors(plan).zip(shapes).filter(|(_, shape)| shape.is_some()).flat_map(|(t, _)| &t.shape);
            let is_tied = axes.any(|extent| extent.terms.iter().any(|term| term.0.0 == id));
            let attempt = |guess: usize| {
                let mut fit = fit.clone();
                fit.set(SizeId(id), guess, "a guess".to_owned()).and_then(|()| fit.take_shapes(shapes)).map(|()| fit)
            };
            let longest =
                shapes.iter().flatten().flat_map(|shape| shape.iter()).max().map_or(0, |length| length + GUESS);
            let guesses = if is_tied { vec![0, 1, longest, longest + 1] } else { vec![GUESS] };
            let outcomes = guesses.into_iter().map(attempt);
            fit = outcomes.reduce(Result::or).unwrap_or_else(|| attempt(GUESS)).map_err(Error::data)?;
        }
    }
    Ok(fit.sizes().into_iter().flatten().collect())
}

impl Bound {
    /// The inputs that are not bound, in the order that a call takes them.
    pub fn inputs(&self) -> &[String] {
        &self.names
    }

    /// The outputs of [`Derived::eval`], in order: for `grad(f)` the value, then the gradients.
    pub fn call(&self, inputs: &[Array<'_>]) -> Result<Vec<Array<'static>>, Error> {
        self.call_with_epsilons(inputs, &[])
    }

    /// The value of `f` alone, where the result is `grad(f)`.
    pub fn value(&self, inputs: &[Array<'_>]) -> Result<Array<'static>, Error> {
        self.value_with_epsilons(inputs, &[])
    }

    /// The Hessian of `f` times a direction, where the result is `grad(f)`. There is a direction, and an output, for
    /// each parameter of `f` that is not bound.
    pub fn hvp(&self, inputs: &[Array<'_>], directions: &[Array<'_>]) -> Result<Vec<Array<'static>>, Error> {
        self.hvp_with_epsilons(inputs, directions, &[])
    }

    /// For the binding, as are the next two: `epsilons` is empty, or has one for each input.
    /// See [`Derived::with_epsilons`].
    #[doc(hidden)]
    pub fn call_with_epsilons(&self, inputs: &[Array<'_>], epsilons: &[f64]) -> Result<Vec<Array<'static>>, Error> {
        require_count("inputs", &self.parameters[..self.names.len()], inputs)?;
        self.run(Task::Call, inputs, epsilons)
    }

    #[doc(hidden)]
    pub fn value_with_epsilons(&self, inputs: &[Array<'_>], epsilons: &[f64]) -> Result<Array<'static>, Error> {
        self.require_objective("value")?;
        require_count("inputs", &self.parameters[..self.names.len()], inputs)?;
        Ok(self.run(Task::Value, inputs, epsilons)?.swap_remove(0))
    }

    #[doc(hidden)]
    pub fn hvp_with_epsilons(
        &self,
        inputs: &[Array<'_>],
        directions: &[Array<'_>],
        epsilons: &[f64],
    ) -> Result<Vec<Array<'static>>, Error> {
        self.require_objective("Hessian")?;
        let (points, others) = self.parameters.split_at(self.names.len());
        require_count("inputs", points, inputs)?;
        require_count("directions", others, directions)?;
        if directions.is_empty() {
            return Ok(Vec::new());
        }
        let all: Vec<Array> = inputs.iter().map(Array::view).chain(directions.iter().map(Array::view)).collect();
        self.run(Task::HessianProduct, &all, epsilons)
    }

    /// For the binding: the epsilon that a constant was bound with.
    #[doc(hidden)]
    pub fn epsilon(&self, constant: &str) -> f64 {
        self.derived.epsilon(constant)
    }

    /// For the binding: if the input `name` has a symmetry, a label for each of its real numbers and then for the
    /// negative of each, at the sizes of `inputs`. Those with one label are equal.
    #[doc(hidden)]
    pub fn orbits(&self, name: &str, inputs: &[Array<'_>]) -> Result<Option<Vec<usize>>, Error> {
        Ok(self.orbits_of(name, inputs)?.map(|orbits| orbits.0))
    }

    pub(crate) fn orbits_of(&self, name: &str, inputs: &[Array<'_>]) -> Result<Option<Orbits>, Error> {
        let plan = &self.interface.plan;
        let Some(position) = input_tensors(plan).position(|tensor| tensor.name == name) else { return Ok(None) };
        let sizes = guessed(plan, &self.extents, &self.shapes(&self.fitted(inputs)?))?;
        Orbits::of(&self.derived, &self.interface, &self.extents, &sizes, position)
    }

    /// Copies of all that was bound, by name.
    pub fn constants(&self) -> Result<Vec<(String, Array<'static>)>, Error> {
        let plan = &self.interface.plan;
        let bound = input_tensors(plan).zip(&self.bound_shapes).filter(|(_, shape)| shape.is_some());
        let arrays =
            bound.map(|(tensor, _)| tensor.name.clone()).zip(self.constants.arrays().map_err(Error::of_kernels)?);
        let domains = plan.domains.iter().zip(&self.extents.domains);
        let domains = domains.filter_map(|(domain, array)| Some((domain.name.clone(), array.clone()?)));
        let sizes = self.extents.sizes.iter().map(|(name, value)| (name.clone(), (*value as i64).into()));
        Ok(arrays.chain(domains).chain(sizes).collect())
    }

    fn require_objective(&self, wanted: &str) -> Result<(), Error> {
        if self.derived.formula().value.is_some() {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Program, format!("the program's result is not `grad(f)`, so it has no {wanted}")))
    }

    fn fitted<'a>(&self, arrays: &'a [Array<'_>]) -> Result<Vec<Array<'a>>, Error> {
        self.parameters.iter().zip(arrays).map(|(tensor, array)| fitted(tensor, array.view())).collect()
    }

    /// Of all inputs in the program's order, and then of the directions.
    fn shapes<'a>(&'a self, arrays: &'a [Array<'_>]) -> Vec<Option<&'a [usize]>> {
        let mut given = arrays.iter().map(Array::shape);
        let mut shapes: Vec<_> =
            self.bound_shapes.iter().map(|shape| shape.as_deref().or_else(|| given.next())).collect();
        shapes.extend(given.map(Some));
        shapes
    }

    fn run(&self, task: Task, arrays: &[Array<'_>], epsilons: &[f64]) -> Result<Vec<Array<'static>>, Error> {
        if !self.parameters.iter().zip(arrays).all(|(tensor, array)| suits(tensor, array)) {
            return self.run(task, &self.fitted(arrays)?, epsilons);
        }
        let serves = |prepared: &&Arc<Prepared>| {
            (prepared.task == task && prepared.epsilons == epsilons)
                && prepared.shapes.iter().zip(arrays).all(|(shape, array)| shape == array.shape())
        };
        let kept = self.programs.try_read().ok().and_then(|programs| programs.iter().find(serves).cloned());
        let prepared = kept.map_or_else(|| self.prepare(task, arrays, epsilons), Ok)?;
        prepared.program.call(arrays, &*self.derived.interrupt).map_err(|error| self.derived.failure(error))
    }

    fn prepare(&self, task: Task, arrays: &[Array<'_>], epsilons: &[f64]) -> Result<Arc<Prepared>, Error> {
        let (formula, interface) = match task {
            Task::HessianProduct => self.second_order().map(|(formula, interface)| (formula, interface))?,
            _ => (self.derived.formula(), &self.interface),
        };
        let bound: Vec<Option<&[usize]>> = self.bound_shapes.iter().map(Option::as_deref).collect();
        let sizes = self.extents.all_sizes(&interface.plan, &self.shapes(arrays))?;
        let request = request(interface, &self.extents, &bound, sizes.iter().copied().map(Some).collect(), task);
        let derived = self.derived.with_epsilons(self.names.iter().map(String::as_str).zip(epsilons.iter().copied()));
        let plan = derived.planned(formula, interface, &request)?;
        self.keep(task, arrays.iter().map(|array| array.shape().to_vec()).collect(), epsilons, &plan, &sizes)
    }

    fn keep(
        &self,
        task: Task,
        shapes: Vec<Vec<usize>>,
        epsilons: &[f64],
        plan: &Plan,
        sizes: &[usize],
    ) -> Result<Arc<Prepared>, Error> {
        require_memory(plan, sizes, &self.options)?;
        let program = self
            .constants
            .prepare(plan, sizes, &*self.derived.interrupt)
            .map_err(|error| self.derived.failure(error))?;
        let prepared = Arc::new(Prepared { task, shapes, epsilons: epsilons.to_vec(), program });
        if let Ok(mut programs) = self.programs.try_write() {
            programs.insert(0, prepared.clone());
            programs.truncate(MOST_PROGRAMS);
        }
        Ok(prepared)
    }

    fn second_order(&self) -> Result<&(Formula, Interface), Error> {
        if let Some(known) = self.second_order.get() {
            return Ok(known);
        }
        let options = combdiff_calculus::Options { directions: self.variables.clone(), ..Default::default() };
        let formula = derivation(self.derived.source(), options)?.formula;
        let interface = self.derived.native_interface(&formula)?;
        let _delay = ForkDelay::begin();
        Ok(self.second_order.get_or_init(|| (formula, interface)))
    }
}

fn require_count(what: &str, wanted: &[Tensor], given: &[Array]) -> Result<(), Error> {
    if wanted.len() == given.len() {
        return Ok(());
    }
    let names = listed(wanted.iter().map(|tensor| &tensor.name));
    Err(Error::data(format!("the function's {what} are {names}, but it is given {}", given.len())))
}

impl fmt::Debug for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bound").field("inputs", &self.names).finish_non_exhaustive()
    }
}
