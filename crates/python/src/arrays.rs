//! NumPy arrays in and out, without a copy where their layout allows.

use std::ffi::CString;

use combdiff::command::{Flags, causes_of_nan, describe_nan, describe_overflow, hidden_faults};
use combdiff::{Array, Derived};
use numpy::{Complex64, IntoPyArray, PyArrayDescrMethods, PyArrayDyn, PyArrayMethods};
use numpy::{PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;
use pyo3::types::{PyComplex, PyFloat};
use pyo3::{IntoPyObjectExt, intern};

use crate::boundary::{DataError, run};

/// The most that the `numpy` crate can view.
const MOST_AXES: usize = 32;

/// An argument, kept alive while the library reads it.
pub struct Held<'py> {
    entries: Entries<'py>,
    /// The spacing at 1 of the numbers that it came in.
    pub epsilon: f64,
}

enum Entries<'py> {
    Number(f64),
    Integer(Bound<'py, PyArrayDyn<i64>>),
    Real(Bound<'py, PyArrayDyn<f64>>),
    Complex(Bound<'py, PyArrayDyn<Complex64>>),
}

impl<'py> Held<'py> {
    pub fn new(name: &str, value: &Bound<'py, PyAny>) -> PyResult<Held<'py>> {
        if let Some(entries) = Entries::in_place(value) {
            return Ok(Held { entries, epsilon: f64::EPSILON });
        }
        let py = value.py();
        let widened = py.import(intern!(py, "combdiff._arrays"))?.call_method1(intern!(py, "widen"), (name, value))?;
        let (array, epsilon): (Bound<'py, PyAny>, f64) = widened.extract()?;
        let entries = match Entries::in_place(&array) {
            Some(entries) => entries,
            None => Entries::in_place(&array.call_method0(intern!(py, "copy"))?)
                .ok_or_else(|| DataError::new_err(format!("`{name}` has more than {MOST_AXES} axes")))?,
        };
        Ok(Held { entries, epsilon })
    }

    pub fn view(&self) -> Array<'_> {
        // SAFETY: our reference keeps the buffer alive and unmoved, and we only read it. As with NumPy's own functions,
        // another thread must not write to an array during a call that was given it.
        unsafe {
            match &self.entries {
                Entries::Number(number) => (*number).into(),
                Entries::Integer(array) => array.as_array().into(),
                Entries::Real(array) => array.as_array().into(),
                Entries::Complex(array) => array.as_array().into(),
            }
        }
    }
}

impl<'py> Entries<'py> {
    /// A subclass may mean more than its entries, as a masked array does, so only a plain array is taken.
    fn in_place(value: &Bound<'py, PyAny>) -> Option<Entries<'py>> {
        if let Ok(number) = value.cast::<PyFloat>() {
            return Some(Entries::Number(number.value()));
        }
        if !value.get_type().is(value.py().get_type::<PyUntypedArray>()) {
            return None;
        }
        let array = value.cast::<PyUntypedArray>().ok()?;
        let dtype = array.dtype();
        let width = dtype.itemsize();
        let viewable = array.ndim() <= MOST_AXES
            && array.is_aligned()
            && dtype.is_native_byteorder() == Some(true)
            && array.strides().iter().all(|stride| stride.unsigned_abs().is_multiple_of(width));
        // SAFETY: the kind, width and byte order say what the element type is. A checked cast costs several times this.
        unsafe {
            match (viewable, dtype.kind(), width) {
                (true, b'i', 8) => Some(Entries::Integer(array.clone().cast_into_unchecked())),
                (true, b'f', 8) => Some(Entries::Real(array.clone().cast_into_unchecked())),
                (true, b'c', 16) => Some(Entries::Complex(array.clone().cast_into_unchecked())),
                _ => None,
            }
        }
    }
}

/// A scalar becomes a Python number. An array's buffer is handed over.
pub fn to_python<'py>(py: Python<'py>, array: Array<'_>) -> PyResult<Bound<'py, PyAny>> {
    let scalar: &[usize] = &[];
    match array {
        Array::Integer(array) if array.ndim() == 0 => array[scalar].into_bound_py_any(py),
        Array::Real(array) if array.ndim() == 0 => array[scalar].into_bound_py_any(py),
        Array::Complex(array) if array.ndim() == 0 => {
            Ok(PyComplex::from_doubles(py, array[scalar].re, array[scalar].im).into_any())
        }
        Array::Integer(array) => Ok(array.into_owned().into_pyarray(py).into_any()),
        Array::Real(array) => Ok(array.into_owned().into_pyarray(py).into_any()),
        Array::Complex(array) => Ok(array.into_owned().into_pyarray(py).into_any()),
    }
}

/// As [`to_python`], with a warning if this result of `derived` holds a NaN.
pub fn result_to_python<'py>(
    py: Python<'py>,
    derived: &Derived,
    name: &str,
    array: Array<'_>,
) -> PyResult<Bound<'py, PyAny>> {
    if let Some(place) = describe_nan(name, &array) {
        warn(py, format!("{place}; {}", causes_of_nan(derived)))?;
    }
    to_python(py, array)
}

/// Warns of what went wrong on the way to results that show no NaN.
pub fn warn_of_hidden_faults<'a>(
    py: Python<'_>,
    derived: &Derived,
    inputs: &[(&str, Array<'_>)],
    results: impl Iterator<Item = (&'a str, &'a Array<'static>)> + Clone,
    flags: Flags,
) -> PyResult<()> {
    if results.clone().any(|(name, array)| describe_nan(name, array).is_some()) {
        return Ok(());
    }
    let infinite = results.filter_map(|(name, array)| describe_overflow(name, array, flags));
    infinite.chain(run(py, || Ok(hidden_faults(derived, inputs, flags)))?).try_for_each(|message| warn(py, message))
}

/// Gives the warnings that `derived` has for these inputs.
pub fn warn_of_inputs(py: Python<'_>, derived: &Derived, inputs: &[(&str, Array<'_>)]) -> PyResult<()> {
    derived.warnings(inputs).into_iter().try_for_each(|message| warn(py, message))
}

fn warn(py: Python<'_>, message: String) -> PyResult<()> {
    PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &CString::new(message)?, 1)
}
