//! What `check` and `plan` return.

use pyo3::prelude::*;

/// A comparison with finite differences. It is true if it passed, and prints as a report.
#[pyclass(frozen, module = "combdiff")]
pub struct Check {
    /// Whether the formula agrees with the differences.
    #[pyo3(get)]
    pub passed: bool,
    pub text: String,
}

#[pymethods]
impl Check {
    fn __bool__(&self) -> bool {
        self.passed
    }

    fn __repr__(&self) -> &str {
        self.text.trim_end()
    }
}

/// The steps of an evaluation. It prints as `combdiff plan` does.
#[pyclass(frozen, module = "combdiff")]
pub struct Plan(pub String);

#[pymethods]
impl Plan {
    fn __repr__(&self) -> &str {
        self.0.trim_end()
    }
}
