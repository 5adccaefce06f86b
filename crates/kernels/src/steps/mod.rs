//! Prepares each kind of step for given layouts.

mod check;
mod convolution;
mod decompose;
mod factorised;
mod matrix;
mod newton;
mod scan;
mod table;

use combdiff_plan::{Driver, Sampling, Step};

pub(crate) use self::check::check_size;
pub(crate) use self::factorised::Factorisations;
pub(crate) use self::table::Points;
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors};
use crate::map::MapKernel;
use crate::packed::PackedMap;
use crate::team::Team;
use crate::{Options, contraction};

/// A prepared step, with the scratch memory of one call at a time.
pub(crate) trait Operation: Send {
    /// The tensors have the layouts that the step was prepared for.
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()>;

    /// An estimate for one thread, or 0 if there is none.
    fn cycles(&self) -> f64 {
        0.0
    }
}

impl<F: FnMut(Tensors, &Team) -> Result<()> + Send> Operation for F {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        self(tensors, team)
    }
}

/// What steps need besides tensors.
pub(crate) struct Context {
    pub options: Options,
    pub domains: Vec<Points>,
}

/// The steps of a region's body, which its driver runs in order.
fn compile_body(body: &[Step], layouts: &[Layout], context: &Context) -> Result<Vec<Box<dyn Operation>>> {
    let factorisations = &mut Factorisations::new(body, layouts);
    body.iter().map(|step| compile(step, layouts, context, factorisations)).collect()
}

pub(crate) fn compile(
    step: &Step,
    layouts: &[Layout],
    context: &Context,
    factorisations: &mut Factorisations,
) -> Result<Box<dyn Operation>> {
    if let Some(operation) = factorisations.compile(step, layouts) {
        return Ok(operation);
    }
    let options = &context.options;
    Ok(match *step {
        Step::Map(ref map) if layouts[map.output.0].packing.is_some() => {
            Box::new(PackedMap::new(map, layouts, options)?)
        }
        Step::Map(ref map) => Box::new(MapKernel::new(map, layouts, options)?),
        Step::Convolve(ref convolution) => convolution::compile(convolution, layouts, &context.domains),
        Step::Scan(ref scan) => scan::compile(scan, layouts, *options)?,
        Step::Contract(ref contraction) => contraction::compile(contraction, layouts, options)?,
        Step::Matrix { function, matrix, output } => matrix::function(function, matrix, output, layouts, *options),
        Step::ProductOfOthers { operand, output } => scan::product_of_others(operand, output, layouts, *options),
        Step::Solve { matrix, transpose, right, output } => {
            matrix::solve([matrix, right, output], transpose, layouts, *options)
        }
        Step::Derivative { operand, axis, sampling: Sampling::Periodic { period, .. }, output } => {
            matrix::derivative(operand, axis, period, output, layouts)
        }
        Step::Table(ref table) => table::compile(table, layouts, &context.domains)?,
        Step::Region(ref region) => match region.driver {
            Driver::Newton => Box::new(newton::Solver::new(region, layouts, context)?),
        },
        Step::Check(ref check) => check::compile(check, layouts, options)?,
        Step::Decompose { decomposition, matrix, ref outputs } => {
            decompose::compile(decomposition, matrix, outputs.clone(), layouts, *options)
        }
        Step::Exponential { output, .. } => decompose::exponential(step.reads(), output, layouts, *options),
        Step::Call { .. } => {
            return Err(Error::Unsupported(
                "the program has an unknown function among its inputs, which only generated code can call".into(),
            ));
        }
    })
}
