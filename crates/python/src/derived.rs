//! `combdiff.derive` and what it returns.

use std::collections::BTreeMap;
use std::path::PathBuf;

use combdiff::command::read_program;
use combdiff::{Notation, Source, Target};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::arrays::{result_to_python, warn_of_hidden_faults, warn_of_inputs};
use crate::bound::BoundFunction;
use crate::boundary::{run, run_aside, run_with_flags, signalled};
use crate::names::Named;
use crate::reports::{Check, Plan};

/// Takes every derivative in a program, and simplifies the result.
///
/// `source` is the program's text, or a `pathlib.Path` of its file.
#[pyfunction]
pub fn derive(py: Python<'_>, source: &Bound<'_, PyAny>) -> PyResult<Derived> {
    let source = if let Ok(text) = source.cast::<PyString>() {
        let text = text.to_cow()?;
        if text.ends_with(".cd") && !text.contains('#') {
            return Err(PyTypeError::new_err(format!("a string is a program's text; write derive(Path({text:?}))")));
        }
        Source::from(&*text)
    } else if let Ok(path) = source.extract::<PathBuf>() {
        run(py, || read_program(&path))?
    } else {
        return Err(PyTypeError::new_err("derive() takes a program's text, or a pathlib.Path"));
    };
    Ok(Derived(run_aside(py, || combdiff::derive(source))?.interruptible(signalled)))
}

/// A simplified formula. `str()` gives a whole program that means the same as the source.
#[pyclass(frozen, module = "combdiff")]
pub struct Derived(pub combdiff::Derived);

type Sizes = Option<BTreeMap<String, usize>>;

#[pymethods]
impl Derived {
    /// The program that this was derived from.
    #[getter]
    fn source(&self) -> &str {
        self.0.source().text()
    }

    /// The names of the inputs, in the program's order.
    #[getter]
    fn inputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.inputs().into_iter().map(|input| input.name))
    }

    /// The inputs that the result is a gradient with respect to; empty if it is no gradient.
    #[getter]
    fn variables<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.variable_names())
    }

    /// What a reader of the result should know.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.notes())
    }

    /// The result as a program. `"auto"` uses matrix notation where that is shorter; `"index"` never does.
    #[pyo3(signature = (notation = "auto"))]
    fn text(&self, py: Python<'_>, notation: &str) -> PyResult<String> {
        self.write(py, notation, combdiff::Derived::text)
    }

    /// The result as LaTeX for display math, without delimiters.
    #[pyo3(signature = (notation = "auto"))]
    fn latex(&self, py: Python<'_>, notation: &str) -> PyResult<String> {
        self.write(py, notation, combdiff::Derived::latex)
    }

    /// The result as JSON text.
    #[pyo3(signature = (notation = "auto"))]
    fn json(&self, py: Python<'_>, notation: &str) -> PyResult<String> {
        self.write(py, notation, combdiff::Derived::json)
    }

    /// The derivation: the combinators, and each rule by its name.
    fn steps(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        let derived = self.0.clone();
        run_aside(py, move || derived.steps())
    }

    /// The source code of one function, for "numpy", "jax", "torch", "dask", "c" or "fortran".
    ///
    /// `sizes`, such as `{"n": 100}`, tune the code; it is right for all sizes.
    #[pyo3(signature = (target, name = "evaluate", *, sizes = None))]
    fn emit(&self, py: Python<'_>, target: &str, name: &str, sizes: Sizes) -> PyResult<String> {
        let Some(target) = Target::named(target) else {
            let names = Target::ALL.iter().map(|target| target.name()).collect::<Vec<_>>().join(", ");
            return Err(PyValueError::new_err(format!("there is no target `{target}`; the targets are {names}")));
        };
        run(py, || self.0.emit(target, name, &named(&sizes)))
    }

    /// Fixes some inputs, and returns a function of the rest.
    ///
    /// The arrays are checked against their types and copied, so changing one later has no effect.
    #[pyo3(signature = (**constants))]
    fn bind(slf: &Bound<'_, Self>, constants: Option<&Bound<'_, PyDict>>) -> PyResult<BoundFunction> {
        let derived = &slf.get().0;
        let constants = Named::new(derived, constants)?;
        let (derived, views) = (constants.inform(derived), constants.views());
        let function = run(slf.py(), || derived.bind(&views))?;
        warn_of_inputs(slf.py(), &derived, &views)?;
        Ok(BoundFunction::new(slf.clone().unbind(), function))
    }

    /// Evaluates once. The keys of the result are the names that `combdiff eval` gives.
    #[pyo3(signature = (**inputs))]
    fn eval<'py>(&self, py: Python<'py>, inputs: Option<&Bound<'py, PyDict>>) -> PyResult<Bound<'py, PyDict>> {
        let inputs = Named::new(&self.0, inputs)?;
        let (derived, views) = (inputs.inform(&self.0), inputs.views());
        let outputs = PyDict::new(py);
        let (results, flags) = run_with_flags(py, || derived.eval(&views))?;
        warn_of_hidden_faults(py, &derived, &views, results.iter().map(|(name, array)| (&**name, array)), flags)?;
        for (name, array) in results {
            outputs.set_item(&name, result_to_python(py, &self.0, &name, array)?)?;
        }
        warn_of_inputs(py, &derived, &views)?;
        Ok(outputs)
    }

    /// Compares the formula with finite differences. Inputs that are not given are drawn at random.
    #[pyo3(signature = (**data))]
    fn check(&self, py: Python<'_>, data: Option<&Bound<'_, PyDict>>) -> PyResult<Check> {
        let data = Named::new(&self.0, data)?;
        let (derived, views) = (data.inform(&self.0), data.views());
        run(py, || derived.check(&views).map(|check| Check { passed: check.passed(), text: check.to_string() }))
    }

    /// The steps of an evaluation, with their cost and memory, for the shapes of `data` or for `sizes`.
    #[pyo3(signature = (*, sizes = None, **data))]
    fn plan(&self, py: Python<'_>, sizes: Sizes, data: Option<&Bound<'_, PyDict>>) -> PyResult<Plan> {
        let data = Named::new(&self.0, data)?;
        let views = data.views();
        run(py, || self.0.plan(&views, &named(&sizes)).map(|report| Plan(report.to_string())))
    }

    /// For the adapters: each axis's period, if it samples a circle.
    fn _periods(&self) -> BTreeMap<String, Vec<Option<f64>>> {
        self.0.inputs().into_iter().map(|input| (input.name, input.periods)).collect()
    }

    fn _repr_latex_(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("$${}$$", self.latex(py, "auto")?))
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        self.text(py, "auto")
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        self.text(py, "auto")
    }

    /// Pickled as its source, which every later release can read.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (&str,))> {
        Ok((py.import("combdiff")?.getattr("derive")?, (self.source(),)))
    }
}

impl Derived {
    pub fn variable_names(&self) -> Vec<String> {
        self.0.inputs().into_iter().filter(|input| input.is_variable).map(|input| input.name).collect()
    }

    fn write(
        &self,
        py: Python<'_>,
        notation: &str,
        form: fn(&combdiff::Derived, Notation) -> String,
    ) -> PyResult<String> {
        let notation = match notation {
            "auto" => Notation::Auto,
            "index" => Notation::Index,
            _ => return Err(PyValueError::new_err(format!("the notation is 'auto' or 'index', not '{notation}'"))),
        };
        run(py, || Ok(form(&self.0, notation)))
    }
}

fn named(sizes: &Sizes) -> Vec<(&str, usize)> {
    sizes.iter().flatten().map(|(name, &size)| (name.as_str(), size)).collect()
}
