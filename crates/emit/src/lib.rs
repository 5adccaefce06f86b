//! Writes a plan as source code.
//!
//! There are two generators. `python` writes whole-array operations for NumPy, JAX, PyTorch and Dask; `compiled`
//! writes loops and BLAS calls for C and Fortran. A step of the plan is a step of the code, but for what
//! `python/branches.rs` computes again under a condition.

mod arithmetic;
mod code;
mod comment;
mod compiled;
mod helpers;
mod hints;
mod indices;
mod names;
mod overflow;
mod python;
mod repeats;
mod survey;
mod target;

use combdiff_plan::Plan;

use python::Library;
pub use target::{Target, Unsupported};

/// The source of one function called `name` that runs `plan`, with `formula` in the comment at its top.
pub fn emit(plan: &Plan, target: Target, name: &str, formula: &str) -> Result<String, Unsupported> {
    let plan = &hints::with_hints(plan);
    match target {
        Target::Numpy => python::module(plan, Library::Numpy, name, formula),
        Target::Jax => python::module(plan, Library::Jax, name, formula),
        Target::Torch => python::module(plan, Library::Torch, name, formula),
        Target::Dask => python::module(plan, Library::Dask, name, formula),
        Target::C => Ok(compiled::source(plan, &compiled::C, name, formula)),
        Target::Fortran => Ok(compiled::source(plan, &compiled::Fortran, name, formula)),
    }
}
