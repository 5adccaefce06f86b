//! Runs a plan on arrays.
//!
//! [`Constants`] takes a private copy of the inputs that are given once, and prepares a plan on them as a [`Program`],
//! which is then called with the other inputs. [`evaluate`] does both at once, and copies nothing.
//!
//! A plan's maps run as fused loops over tiles (`map`), and its contractions as matrix products (`contraction`) or,
//! on a large symmetric constant, as one pass over its unique part (`packed`).

mod array;
mod constants;
mod contraction;
mod error;
mod executor;
mod flags;
mod fork;
mod layout;
mod map;
mod memory;
mod memory_limit;
mod nan;
mod options;
mod packed;
mod pool;
mod program;
mod resolve;
mod setup;
mod simd;
mod sleeper;
mod steps;
mod store;
mod sweep;
mod team;

pub use array::Array;
pub use constants::{Constants, evaluate};
pub use error::Error;
pub use flags::{Flags, with_flags};
pub use fork::ForkDelay;
pub use memory_limit::memory_limit;
pub use nan::has_nan;
pub use options::Options;
pub use program::Program;
pub use simd::Vectors;
pub use team::Interrupt;
