//! Runs the library without the GIL, and turns its errors, panics and interruptions into exceptions.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use combdiff::ErrorKind;
use combdiff::command::{Flags, with_flags};
use pyo3::create_exception;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

create_exception!(combdiff, Error, PyValueError, "Whatever combdiff refuses or fails to do.");
create_exception!(combdiff, ProgramError, Error, "A wrong program, or one that cannot be evaluated or emitted.");
create_exception!(combdiff, DataError, Error, "An input that is missing or does not fit its type.");

/// Runs `work` on this thread. Ctrl-C stops it where it calls [`signalled`].
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T, combdiff::Error> + Send) -> PyResult<T> {
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    match PyErr::take(py) {
        Some(interruption) => Err(interruption),
        None => conclude(outcome),
    }
}

/// As [`run`], and tells whether a number has overflowed or become NaN on the way.
pub fn run_with_flags<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, combdiff::Error> + Send,
) -> PyResult<(T, Flags)> {
    run(py, || {
        let (result, flags) = with_flags(work);
        Ok((result?, flags))
    })
}

/// Runs Python's signal handlers. What one raises is left pending for [`run`].
pub fn signalled() -> bool {
    let raised = |py: Python<'_>| PyErr::occurred(py) || py.check_signals().map_err(|error| error.restore(py)).is_err();
    Python::try_attach(raised).unwrap_or(true)
}

/// For work that never calls [`signalled`] and ends within seconds: after Ctrl-C it is left to finish unheard.
pub fn run_aside<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, combdiff::Error> + Send + 'static,
) -> PyResult<T> {
    const MAIN_THREAD_STACK: usize = 8 << 20;
    let (sender, mut receiver) = mpsc::channel();
    let worker = thread::Builder::new().stack_size(MAIN_THREAD_STACK);
    worker.spawn(move || sender.send(catch_unwind(AssertUnwindSafe(work))).is_ok())?;
    loop {
        let receiver = &mut receiver;
        if let Ok(outcome) = py.detach(move || receiver.recv_timeout(Duration::from_millis(50))) {
            return conclude(outcome);
        }
        py.check_signals()?;
    }
}

fn conclude<T>(outcome: Result<Result<T, combdiff::Error>, Box<dyn Any + Send>>) -> PyResult<T> {
    let result = outcome.map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Error::new_err(format!("a fault in combdiff; please report it, with the program: {}", message.unwrap_or("")))
    })?;
    result.map_err(|error| match error.kind() {
        ErrorKind::Program => ProgramError::new_err(error.to_string()),
        ErrorKind::Data => DataError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    })
}
