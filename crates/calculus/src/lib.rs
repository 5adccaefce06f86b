//! Differentiation, simplification and notation.
//!
//! Nothing here knows a size's value or an array.

mod formula;
pub mod normal;

pub use formula::{Formula, Input, Output};
