//! Writes a plan as source code.

mod target;

use combdiff_plan::Plan;

pub use target::{Target, Unsupported};

/// The source of one function called `name` that runs `plan`, with `formula` in the comment at its top.
pub fn emit(_plan: &Plan, target: Target, _name: &str, _formula: &str) -> Result<String, Unsupported> {
    Err(Unsupported { target, construct: "any plan yet", way_out: "use `combdiff eval`" })
}
