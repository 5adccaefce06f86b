//! Keyword arguments, matched to the program's names.

use combdiff::Array;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Held;

/// Python normalises identifiers, so that `ϵ=1` arrives as `ε`. A keyword that matches nothing is returned as it is.
pub fn spelling(py: Python<'_>, keyword: String, names: &[String]) -> PyResult<String> {
    if !names.contains(&keyword) {
        for name in names.iter().filter(|name| !name.is_ascii()) {
            if py.import("unicodedata")?.call_method1("normalize", ("NFKC", name))?.eq(&keyword)? {
                return Ok(name.clone());
            }
        }
    }
    Ok(keyword)
}

/// Arrays given by name.
pub struct Named<'py>(Vec<(String, Held<'py>)>);

impl<'py> Named<'py> {
    pub fn new(derived: &combdiff::Derived, keywords: Option<&Bound<'py, PyDict>>) -> PyResult<Named<'py>> {
        let names: Vec<String> =
            derived.inputs().into_iter().map(|input| input.name).chain(derived.optional_inputs()).collect();
        let entries = keywords.into_iter().flatten().map(|(keyword, value)| {
            let name = spelling(value.py(), keyword.extract()?, &names)?;
            let held = Held::new(&name, &value)?;
            Ok((name, held))
        });
        entries.collect::<PyResult<_>>().map(Named)
    }

    pub fn views(&self) -> Vec<(&str, Array<'_>)> {
        self.0.iter().map(|(name, held)| (name.as_str(), held.view())).collect()
    }
}
