//! Compares a formula with finite differences.

use std::fmt;

use crate::{Array, Derived, Error, ErrorKind};

/// The outcome of a comparison with finite differences.
#[derive(Clone, Debug)]
pub enum Check {}

impl Check {
    /// Whether the formula agrees with the differences.
    pub fn passed(&self) -> bool {
        match *self {}
    }
}

impl fmt::Display for Check {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {}
    }
}

impl Derived {
    /// Compares the formula with finite differences. Inputs that are not given are drawn at random.
    pub fn check(&self, _data: &[(&str, Array<'_>)]) -> Result<Check, Error> {
        Err(Error::new(ErrorKind::Program, "`check` is not built yet"))
    }
}
