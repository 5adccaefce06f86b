//! Differentiation, simplification and notation.
//!
//! Nothing here knows a size's value or an array.

mod combinators;
mod derivation;
mod formula;
pub mod normal;
mod normalise;
mod notation;
mod note;
mod session;
pub mod shorten;
mod stable;

pub use combdiff_language::{Input, Role};
pub use derivation::{Derivation, Options, derive, on_deep_stack};
pub use formula::{Formula, Output};
pub use notation::Notation;
pub use note::Note;
pub use session::Session;
pub use stable::Hiding;
