//! A naive evaluator of programs as they are written, which every formula and every plan is held to.
//!
//! It sums entry by entry and takes derivatives with dual numbers, straight from their definition. It knows nothing of
//! the combinators, the normal form, plans or kernels, and does not read the language's table of pullbacks.

mod axis;
mod decomposition;
mod dense;
mod derivative;
mod dual;
mod evaluate;
mod frechet;
mod grid;
mod interpreter;
mod masses;
mod matrix;
mod newton;
mod random;
mod reduction;
mod scalar;
mod sizes;
mod spectrum;
mod stand_in;
mod symmetry;
mod trial;
mod value;
mod wide;

use std::fmt;

pub use random::Random;
pub use stand_in::Style;
pub use trial::{Draw, Given, Table, Trial};
pub use wide::with_random_rounding;

/// Why the oracle has no answer.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The work is past the draw's budget.
    TooLarge,
    /// The program has no value at these inputs, but may have one at others.
    Undefined(String),
    /// The oracle cannot evaluate this at any inputs.
    Unsupported(String),
    /// Sizes or indices do not fit together.
    Misfit(String),
}

pub type Result<T> = std::result::Result<T, Failure>;

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::TooLarge => f.write_str("summing entry by entry takes too long"),
            Failure::Undefined(reason) | Failure::Unsupported(reason) | Failure::Misfit(reason) => f.write_str(reason),
        }
    }
}
