//! Runs a plan on arrays.

mod array;

pub use array::Array;
