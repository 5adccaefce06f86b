//! A program with its derivatives taken, and the ways to write it down.

use std::fmt;
use std::sync::Arc;

use combdiff_calculus::{Derivation, Formula, Notation, Note, Options};
use combdiff_emit::Target;
use combdiff_kernels::ForkDelay;
use combdiff_language::{Diagnostic, Domain, Name, Shape};

use crate::{Error, ErrorKind, Source};

/// Takes every derivative in a program, and simplifies the result.
pub fn derive(source: impl Into<Source>) -> Result<Derived, Error> {
    let source = source.into();
    let derivation = Arc::new(derivation(&source, Options::default())?);
    let notes = derivation.notes.iter().map(Note::to_string).collect();
    Ok(Derived { source, derivation, notes, interrupt: Arc::new(|| false), epsilons: Vec::new() })
}

pub(crate) fn derivation(source: &Source, options: Options) -> Result<Derivation, Error> {
    // Here and in the notation, tables that all threads share are filled under locks.
    let _delay = ForkDelay::begin();
    combdiff_calculus::derive(source.text(), options).map_err(|diagnostic| Error::located(diagnostic, source))
}

/// A simplified formula. It displays as a whole program that means the same as its source. Clones share it.
#[derive(Clone)]
pub struct Derived {
    source: Source,
    derivation: Arc<Derivation>,
    notes: Arc<[String]>,
    pub(crate) interrupt: Arc<dyn Fn() -> bool + Send + Sync>,
    /// Of the inputs that were stored in fewer than 64 bits.
    pub(crate) epsilons: Vec<(String, f64)>,
}

/// A parameter of the result's outer lambdas.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Input {
    /// As the program spells it.
    pub name: String,
    /// Whether the result is a gradient with respect to it.
    pub is_variable: bool,
    /// Whether a number or an array can stand for it. An unknown function, or one on an interval, is not.
    pub is_array: bool,
    /// An entry for each axis of its array: the length of the circle that the axis samples, if it samples one.
    ///
    /// A variational gradient times `period / samples`, for each such axis, is the derivative of the computed value
    /// with respect to the samples.
    pub periods: Vec<Option<f64>>,
}

impl Derived {
    /// The program that this was derived from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// In the program's order.
    pub fn inputs(&self) -> Vec<Input> {
        let period = |axis: &Domain| match axis.shape() {
            Some(Shape::Circle([lower, upper])) => Some(upper.value() - lower.value()),
            _ => None,
        };
        let describe = |input: &combdiff_calculus::Input| {
            let axes = input.variable.ty().axes().filter(|axes| axes.iter().all(Domain::is_sampled));
            Input {
                name: input.variable.name().to_string(),
                is_variable: input.is_differentiated,
                is_array: axes.is_some(),
                periods: axes.iter().flatten().map(period).collect(),
            }
        };
        self.formula().inputs.iter().map(describe).collect()
    }

    /// What a reader of the result should know, such as that a complex objective stands for its real part.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// If so, the text is the gradient of the sampled functional only where the samples resolve the functions.
    pub(crate) fn is_printed_up_to_aliasing(&self) -> bool {
        self.derivation.notes.contains(&Note::Aliasing)
    }

    /// A whole program, declarations and input types included.
    pub fn text(&self, notation: Notation) -> String {
        let _delay = ForkDelay::begin();
        self.formula().text(notation)
    }

    /// For display math, without delimiters. A long formula is broken into lines.
    pub fn latex(&self, notation: Notation) -> String {
        let _delay = ForkDelay::begin();
        self.formula().latex(notation)
    }

    /// The formula as JSON.
    pub fn json(&self, notation: Notation) -> String {
        let _delay = ForkDelay::begin();
        self.formula().json(notation)
    }

    /// Derives again, recording the combinators and each rule that is applied.
    pub fn steps(&self) -> Result<Vec<String>, Error> {
        Ok(derivation(&self.source, Options { steps: true, ..Options::default() })?.steps)
    }

    /// The source code of one function called `name`. `sizes` tune it; it is right for all sizes.
    pub fn emit(&self, target: Target, name: &str, sizes: &[(&str, usize)]) -> Result<String, Error> {
        let _delay = ForkDelay::begin();
        combdiff_emit::emit(&self.plan_for_code(sizes)?, target, name, &self.to_string())
            .map_err(|unsupported| Error::new(ErrorKind::Program, unsupported))
    }

    /// Makes long evaluations call `interrupt` now and then, on the calling thread, and stop once it returns true.
    pub fn interruptible(self, interrupt: impl Fn() -> bool + Send + Sync + 'static) -> Derived {
        Derived { interrupt: Arc::new(interrupt), ..self }
    }

    /// With the formula of one program and the source of another, as if the derivation had gone wrong.
    #[cfg(test)]
    pub(crate) fn posing_as(self, source: &str) -> Derived {
        Derived { source: source.into(), ..self }
    }

    pub(crate) fn lost_waves(&self) -> &[(Name, usize)] {
        &self.derivation.lost_waves
    }

    pub(crate) fn formula(&self) -> &Formula {
        &self.derivation.formula
    }

    pub(crate) fn locate(&self, diagnostic: Diagnostic) -> Error {
        Error::located(diagnostic, &self.source)
    }
}

impl fmt::Display for Derived {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(Notation::Auto))
    }
}

impl fmt::Debug for Derived {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Derived").field(&self.to_string()).finish()
    }
}
