//! What a check saw.

use std::fmt;

/// The outcome of [`Derived::check`](crate::Derived::check). It displays as a table of the comparisons.
#[derive(Clone, Debug)]
pub struct Check {
    pub(super) rows: Vec<Row>,
    /// The inputs that were drawn, each with its shape.
    pub(super) drawn: Vec<String>,
    /// Whether the formula was planned and run, and not only read from its text.
    pub(super) is_native: bool,
    /// Whether the point is at a jump, a pole or a branch cut, or an equation may have several solutions.
    pub(super) is_delicate: bool,
    /// Whether random inputs took the place of data that are too large.
    pub(super) is_substitute: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub output: String,
    pub method: Method,
    /// Relative to the size of what is compared.
    pub gap: f64,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Method {
    Sums,
    Differences,
    DualNumbers,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Agrees,
    Differs,
    /// The reference is too inexact to tell.
    Undecided,
}

pub(super) const TOLERANCE: f64 = 1e-6;

impl Check {
    /// Whether every output agrees with a reference, and differs from none.
    pub fn passed(&self) -> bool {
        let agrees = |output: &str| self.rows.iter().any(|row| row.output == output && row.outcome == Outcome::Agrees);
        let is_settled =
            |row: &Row| row.outcome != Outcome::Differs && (row.method == Method::Sums || agrees(&row.output));
        !self.rows.is_empty() && self.rows.iter().all(is_settled)
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_substitute {
            writeln!(f, "the data were not used: they are too large to sum entry by entry, and there is no objective")?;
        }
        match &self.drawn[..] {
            [] => writeln!(f, "on the given inputs")?,
            drawn => writeln!(f, "on random {}", drawn.join(", "))?,
        }
        let width = self.rows.iter().map(|row| row.output.chars().count()).fold("output".len(), usize::max);
        writeln!(f, "{:width$}  {:18}  relative gap", "output", "against")?;
        for Row { output, method, gap, outcome } in &self.rows {
            let method = ["plain sums", "finite differences", "dual numbers"][*method as usize];
            let outcome = ["agrees", "DIFFERS", "undecided"][*outcome as usize];
            writeln!(f, "{output:width$}  {method:18}  {:12}  {outcome}", format!("{gap:.0e}"))?;
        }
        if !self.is_native {
            writeln!(f, "the formula was evaluated from its text, since `eval` cannot run it")?;
        }
        if self.is_delicate && !self.passed() {
            writeln!(
                f,
                "the point may be at a jump, a pole or a branch cut, or an equation may have several solutions"
            )?;
        }
        f.write_str(if self.passed() { "passed" } else { "FAILED" })
    }
}
