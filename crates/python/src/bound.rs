//! A formula with its constants fixed. Calling it is the hot path, and runs no Python code.

use combdiff::Array;
use combdiff::command::spelling;
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};

use crate::arrays::{Held, result_to_python, to_python, warn_of_hidden_faults, warn_of_inputs};
use crate::boundary::{ProgramError, run, run_with_flags};
use crate::derived::Derived;

/// A function of the inputs that `bind` was not given, which it takes in order or by name.
///
/// For a program `grad(f)` a call returns `(value, gradient)`, with a tuple of gradients if `f` has several
/// parameters. For any other it returns the result. Several threads may call it at once.
#[pyclass(frozen, name = "Bound", module = "combdiff")]
pub struct BoundFunction {
    /// The formula.
    #[pyo3(get)]
    derived: Py<Derived>,
    function: combdiff::Bound,
    is_gradient: bool,
    /// Those that are not bound.
    variables: Vec<String>,
}

#[pymethods]
impl BoundFunction {
    /// The names of the inputs that a call takes, in order.
    #[getter]
    fn inputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.function.inputs())
    }

    #[pyo3(signature = (*inputs, **named))]
    fn __call__<'py>(
        &self,
        inputs: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = inputs.py();
        let held = self.arguments(inputs.iter(), named)?;
        let (views, epsilons) = (views(&held), epsilons(&held));
        let mut outputs = self.run(py, &views, &epsilons, || self.function.call_with_epsilons(&views, &epsilons))?;
        if self.is_gradient
            && let Some(value) = outputs.next()
        {
            let pair = [self.result(py, "value", value)?, self.one_or_tuple(py, "gradient", outputs)?];
            return Ok(PyTuple::new(py, pair)?.into_any());
        }
        self.one_or_tuple(py, "result", outputs)
    }

    /// The value alone.
    #[pyo3(signature = (*inputs, **named))]
    fn value<'py>(
        &self,
        inputs: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let held = self.arguments(inputs.iter(), named)?;
        let (views, epsilons) = (views(&held), epsilons(&held));
        let value = || Ok(vec![self.function.value_with_epsilons(&views, &epsilons)?]);
        self.one_or_tuple(inputs.py(), "value", self.run(inputs.py(), &views, &epsilons, value)?)
    }

    /// The Hessian times a direction: how the gradient changes along it.
    ///
    /// After the inputs comes a direction for each variable: `hvp(C, V)`, `hvp(A, B, VA, VB)` or `hvp(A, B, (VA, VB))`.
    #[pyo3(signature = (*arguments, **named))]
    fn hvp<'py>(
        &self,
        arguments: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = arguments.py();
        if !self.is_gradient {
            return Err(ProgramError::new_err("hvp needs a program whose result is grad(f)"));
        }
        let in_order = self.function.inputs().len().saturating_sub(named.map_or(0, |named| named.len()));
        let held = self.arguments(arguments.iter().take(in_order), named)?;
        let directions = self.directions(arguments.iter().skip(in_order).collect())?;
        let (inputs, directions, epsilons) = (views(&held), views(&directions), epsilons(&held));
        let products = || self.function.hvp_with_epsilons(&inputs, &directions, &epsilons);
        self.one_or_tuple(py, "product", self.run(py, &inputs, &epsilons, products)?)
    }

    /// For the adapters: which real numbers of an input its symmetries make equal, if it has any.
    #[pyo3(signature = (name, *inputs))]
    fn _orbits<'py>(&self, name: &str, inputs: &Bound<'py, PyTuple>) -> PyResult<Option<Bound<'py, PyArray1<usize>>>> {
        let held = self.arguments(inputs.iter(), None)?;
        let views = views(&held);
        Ok(run(inputs.py(), || self.function.orbits(name, &views))?.map(|labels| labels.into_pyarray(inputs.py())))
    }

    fn __repr__(&self) -> String {
        format!("<combdiff.Bound function of ({})>", self.function.inputs().join(", "))
    }

    /// Pickled as a call of `bind`, so that no packed layout is ever stored.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (&Py<Derived>,))> {
        let constants = PyDict::new(py);
        for (name, array) in run(py, || self.function.constants())? {
            let (mut array, epsilon) = (to_python(py, array)?, self.function.epsilon(&name));
            if epsilon > f64::EPSILON {
                array = py.import("combdiff._arrays")?.call_method1("Rounded", (array, epsilon))?;
            }
            constants.set_item(name, array)?;
        }
        Ok((py.import("operator")?.call_method("methodcaller", ("bind",), Some(&constants))?, (&self.derived,)))
    }
}

impl BoundFunction {
    pub fn new(derived: Py<Derived>, function: combdiff::Bound) -> BoundFunction {
        let mut variables = derived.get().variable_names();
        let is_gradient = !variables.is_empty();
        variables.retain(|name| function.inputs().contains(name));
        BoundFunction { derived, function, is_gradient, variables }
    }

    /// Evaluates at the inputs, and gives the warnings for them.
    fn run(
        &self,
        py: Python<'_>,
        inputs: &[combdiff::Array<'_>],
        epsilons: &[f64],
        evaluate: impl FnOnce() -> Result<Vec<combdiff::Array<'static>>, combdiff::Error> + Send,
    ) -> PyResult<std::vec::IntoIter<combdiff::Array<'static>>> {
        let (results, flags) = run_with_flags(py, evaluate)?;
        let (derived, names) = (&self.derived.get().0, self.function.inputs().iter().map(String::as_str));
        if derived.may_warn() || flags.has_overflowed {
            let mut named: Vec<_> = names.clone().zip(inputs.iter().map(combdiff::Array::view)).collect();
            let derived = derived.with_epsilons(names.zip(epsilons.iter().copied()));
            warn_of_inputs(py, &derived, &named)?;
            // A branch that is not taken often makes a NaN, so only an overflow is worth a second evaluation here.
            if flags.has_overflowed {
                let constants = run(py, || self.function.constants())?;
                named.extend(constants.iter().map(|(name, array)| (&**name, array.view())));
                let epsilons = constants.iter().map(|(name, _)| (&**name, self.function.epsilon(name)));
                let results = results.iter().map(|array| ("result", array));
                warn_of_hidden_faults(py, &derived.with_epsilons(epsilons), &named, results, flags)?;
            }
        }
        Ok(results.into_iter())
    }

    /// The inputs in order, from arguments passed as to any Python function.
    fn arguments<'py>(
        &self,
        in_order: impl ExactSizeIterator<Item = Bound<'py, PyAny>>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Vec<Held<'py>>> {
        let names = self.function.inputs();
        let misuse =
            |fault: String| PyTypeError::new_err(format!("{fault}; the function takes ({})", names.join(", ")));
        if in_order.len() > names.len() {
            return Err(misuse(format!("{} inputs are too many", in_order.len())));
        }
        let mut values: Vec<_> = in_order.map(Some).collect();
        values.resize(names.len(), None);
        for (keyword, value) in named.into_iter().flatten() {
            let keyword: String = keyword.extract()?;
            let name = spelling(&keyword, names).unwrap_or(&keyword);
            let Some(at) = names.iter().position(|known| known == name) else {
                return Err(misuse(format!("`{name}` is not an unbound input")));
            };
            if values[at].replace(value).is_some() {
                return Err(misuse(format!("`{name}` is given twice")));
            }
        }
        let held = names.iter().zip(&values).map(|(name, value)| match value {
            Some(value) => Held::new(name, value),
            None => Err(misuse(format!("`{name}` is missing"))),
        });
        held.collect()
    }

    fn directions<'py>(&self, mut given: Vec<Bound<'py, PyAny>>) -> PyResult<Vec<Held<'py>>> {
        if let [group] = &given[..]
            && self.variables.len() > 1
            && (group.is_instance_of::<PyTuple>() || group.is_instance_of::<PyList>())
        {
            given = group.try_iter()?.collect::<PyResult<_>>()?;
        }
        if given.len() != self.variables.len() {
            let (inputs, variables) = (self.function.inputs().join(", "), self.variables.join(", "));
            return Err(PyTypeError::new_err(format!(
                "hvp takes ({inputs}), then a direction for each of ({variables})"
            )));
        }
        self.variables.iter().zip(&given).map(|(name, direction)| Held::new(name, direction)).collect()
    }

    fn result<'py>(&self, py: Python<'py>, name: &str, array: Array<'_>) -> PyResult<Bound<'py, PyAny>> {
        result_to_python(py, &self.derived.get().0, name, array)
    }

    fn one_or_tuple<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        mut arrays: impl ExactSizeIterator<Item = Array<'static>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        if arrays.len() == 1
            && let Some(only) = arrays.next()
        {
            return self.result(py, name, only);
        }
        let items: Vec<_> = arrays.map(|array| self.result(py, name, array)).collect::<PyResult<_>>()?;
        Ok(PyTuple::new(py, items)?.into_any())
    }
}

fn views<'a>(held: &'a [Held<'_>]) -> Vec<Array<'a>> {
    held.iter().map(Held::view).collect()
}

/// Empty in the usual case, that all are in double precision.
fn epsilons(held: &[Held<'_>]) -> Vec<f64> {
    let all = held.iter().map(|held| held.epsilon);
    if all.clone().any(|epsilon| epsilon > f64::EPSILON) { all.collect() } else { Vec::new() }
}
