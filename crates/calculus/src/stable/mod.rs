//! What the formula that is evaluated has beyond the printed one, so that it is right on hard data.

mod shifts;
mod vanishing;
mod watch;

pub(crate) use shifts::Shifts;
pub(crate) use vanishing::Vanishing;
pub use watch::Hiding;
