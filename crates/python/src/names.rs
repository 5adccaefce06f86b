//! Keyword arguments, matched to the program's names.

use combdiff::Array;
use combdiff::command::spelling;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Held;

/// Arrays given by name.
pub struct Named<'py>(Vec<(String, Held<'py>)>);

impl<'py> Named<'py> {
    pub fn new(derived: &combdiff::Derived, keywords: Option<&Bound<'py, PyDict>>) -> PyResult<Named<'py>> {
        let names: Vec<String> =
            derived.inputs().into_iter().map(|input| input.name).chain(derived.optional_inputs()).collect();
        let entries = keywords.into_iter().flatten().map(|(keyword, value)| {
            let keyword: String = keyword.extract()?;
            let name = spelling(&keyword, &names).cloned().unwrap_or(keyword);
            let held = Held::new(&name, &value)?;
            Ok((name, held))
        });
        entries.collect::<PyResult<_>>().map(Named)
    }

    /// `derived`, told in what precision these came.
    pub fn inform(&self, derived: &combdiff::Derived) -> combdiff::Derived {
        derived.with_epsilons(self.0.iter().map(|(name, held)| (name.as_str(), held.epsilon)))
    }

    pub fn views(&self) -> Vec<(&str, Array<'_>)> {
        self.0.iter().map(|(name, held)| (name.as_str(), held.view())).collect()
    }
}
