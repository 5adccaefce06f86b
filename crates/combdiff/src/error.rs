//! The one error type of the library.

use std::fmt;

use annotate_snippets::{Level, Renderer};
use combdiff_language::Diagnostic;

use crate::Source;

/// Why something could not be done. A message about a program shows the place and a way out.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    report: Box<(Diagnostic, Source)>,
}

/// Where the fault lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program is wrong, or asks for what cannot be evaluated or written in a target language.
    Program,
    /// An input is missing, or does not fit its type.
    Data,
    /// Sound inputs gave no result: a matrix is singular, an iteration does not converge, or memory is short.
    Evaluation,
    /// The function given to [`Derived::interruptible`](crate::Derived::interruptible) asked for a stop.
    Interrupted,
    /// A fault in combdiff itself.
    Internal,
}

impl Error {
    /// Where the fault lies.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl ToString) -> Error {
        let diagnostic = Diagnostic { message: message.to_string(), labels: Vec::new(), help: None };
        Error { kind, report: Box::new((diagnostic, Source::from(""))) }
    }

    pub(crate) fn data(message: impl ToString) -> Error {
        Error::new(ErrorKind::Data, message)
    }

    pub(crate) fn located(diagnostic: Diagnostic, source: &Source) -> Error {
        Error { kind: ErrorKind::Program, report: Box::new((diagnostic, source.clone())) }
    }

    /// Not `From`, which would make the kernels' error a part of the public interface.
    pub(crate) fn of_kernels(error: combdiff_kernels::Error) -> Error {
        use combdiff_kernels::Error::*;
        let kind = match error {
            Unsupported(_) => ErrorKind::Program,
            BrokenSymmetry { .. } | IndexOutOfRange { .. } | Data(_) => ErrorKind::Data,
            OutOfMemory { .. } | Singular { .. } | NotDefinite { .. } | Undefined(_) | NoConvergence { .. } => {
                ErrorKind::Evaluation
            }
            Interrupted => ErrorKind::Interrupted,
            Internal(_) => ErrorKind::Internal,
        };
        Error::new(kind, error)
    }

    pub(crate) fn message(&self) -> &str {
        &self.report.0.message
    }

    pub(crate) fn with_help(mut self, help: String) -> Error {
        self.report.0.help = Some(help);
        self
    }

    pub(crate) fn render(&self, level: Level<'_>, renderer: &Renderer) -> String {
        let (diagnostic, source) = &*self.report;
        source.render(diagnostic, level, renderer)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Level::ERROR.no_name(), &Renderer::plain()))
    }
}

impl std::error::Error for Error {}
