//! Steps that have a body of further steps.

use crate::{Step, TensorId};

/// A body that its driver runs again and again.
///
/// Before each run the driver sets the `parameters`, and afterwards it looks at the `results`. The body may read any
/// tensor that is there before the region. Of all that is written inside, later steps see only the `outputs`.
#[derive(Clone, Debug)]
pub struct Region {
    pub driver: Driver,
    /// Integer scalars that are set to each position along the leading axes of the operands and outputs in turn.
    pub batch: Vec<TensorId>,
    /// The earlier tensors that the driver itself reads.
    pub operands: Vec<TensorId>,
    pub parameters: Vec<TensorId>,
    pub body: Vec<Step>,
    /// The body writes each of them.
    pub results: Vec<TensorId>,
    pub outputs: Vec<TensorId>,
}

/// What decides how often a region's body runs, and on what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    /// [`Newton`] says what the region's tensors are.
    Newton,
}

/// The tensors of a region that solves `residual = 0` for the real `unknown` by a safeguarded Newton method.
#[derive(Clone, Copy, Debug)]
pub struct Newton {
    pub start: TensorId,
    pub unknown: TensorId,
    /// With the shape of `unknown`.
    pub residual: TensorId,
    /// The residual's axes, then the unknown's.
    pub jacobian: TensorId,
    /// For `argmin`: the steps must lower it, and the solution must be a minimum.
    pub objective: Option<TensorId>,
    pub output: TensorId,
}

impl Newton {
    /// The region has this driver, and belongs to a plan that is sound.
    pub fn of(region: &Region) -> Newton {
        Newton {
            start: region.operands[0],
            unknown: region.parameters[0],
            residual: region.results[0],
            jacobian: region.results[1],
            objective: region.results.get(2).copied(),
            output: region.outputs[0],
        }
    }

    pub fn region(self, batch: Vec<TensorId>, body: Vec<Step>) -> Region {
        Region {
            driver: Driver::Newton,
            batch,
            operands: vec![self.start],
            parameters: vec![self.unknown],
            body,
            results: [self.residual, self.jacobian].into_iter().chain(self.objective).collect(),
            outputs: vec![self.output],
        }
    }
}
