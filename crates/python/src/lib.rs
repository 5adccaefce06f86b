//! The native part of the Python package. `python/combdiff/_core.pyi` states its types.

mod arrays;
mod bound;
mod boundary;
mod derived;
mod names;
mod reports;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::bound::BoundFunction;
    #[pymodule_export]
    use crate::boundary::{DataError, Error, ProgramError};
    #[pymodule_export]
    use crate::derived::{Derived, derive};
    #[pymodule_export]
    use crate::reports::{Check, Plan};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs a `combdiff` command line and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        py.detach(|| combdiff::command::run(words))
    }
}
