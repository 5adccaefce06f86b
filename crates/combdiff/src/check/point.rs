//! The comparisons at one choice of inputs.
//!
//! The oracle's terms live on a thread of their own, and the kernels take interrupts on the caller's. So each question
//! to the oracle makes its trial again, from the same draw.

use combdiff_calculus::{Notation, on_deep_stack};
use combdiff_language::{Program, Reading, elaborate, syntax};
use combdiff_oracle::{Draw, Failure, Table, Trial};
use num_complex::Complex64;

use super::data::{Data, array, table};
use super::differences::slope;
use super::report::{Check, Method, Outcome, Row, TOLERANCE};
use crate::wording::dimensions;
use crate::{Array, Bound, Derived, Error, ErrorKind};

pub(super) enum Obstacle {
    Oracle(Failure),
    Error(Error),
}

pub(super) struct Point<'a, 'b> {
    derived: &'a Derived,
    data: &'a Data<'b>,
    draw: &'a Draw,
    drawn: Vec<Table>,
}

/// The planned formula, with all but its variables bound.
struct Native {
    function: Bound,
    variables: Vec<Table>,
    outputs: Vec<Table>,
}

impl From<Failure> for Obstacle {
    fn from(failure: Failure) -> Obstacle {
        Obstacle::Oracle(failure)
    }
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Obstacle {
        match error.kind() {
            ErrorKind::Evaluation => Failure::Undefined(error.message().to_owned()).into(),
            _ => Obstacle::Error(error),
        }
    }
}

impl<'a, 'b> Point<'a, 'b> {
    pub fn new(derived: &'a Derived, data: &'a Data<'b>, draw: &'a Draw) -> Result<Self, Obstacle> {
        let mut point = Point { derived, data, draw, drawn: Vec::new() };
        point.drawn = point.ask(|trial, _| trial.drawn())?;
        Ok(point)
    }

    pub fn compare(&self) -> Result<Check, Obstacle> {
        let formula = self.derived.formula();
        let native = self.native()?;
        let mut rows = match (&native, &formula.value) {
            (_, None) => Vec::new(),
            (Some(native), _) => self.planned_differences(native)?,
            (None, _) => self.ask(|trial, printed| self.oracle_differences(trial, printed))?,
        };
        let mut is_delicate = false;
        match self.ask(|trial, printed| {
            Ok((self.exact_rows(trial, printed, native.as_ref())?, trial.is_delicate() || trial.solves_equations()))
        }) {
            Ok((exact, delicate)) => (rows, is_delicate) = ([rows, exact].concat(), delicate),
            Err(Obstacle::Oracle(Failure::TooLarge | Failure::Undefined(_) | Failure::Unsupported(_)))
                if !rows.is_empty() => {}
            Err(obstacle) => return Err(obstacle),
        }
        rows.sort_by_key(|row| formula.outputs.iter().position(|output| output.role.to_string() == row.output));
        Ok(Check { rows, drawn: self.described(), is_native: native.is_some(), is_delicate, is_substitute: false })
    }

    /// `question` gets the trial of the program, and the printed formula.
    fn ask<T: Send>(
        &self,
        question: impl FnOnce(&Trial, &Program) -> Result<T, Failure> + Send,
    ) -> Result<T, Obstacle> {
        if (self.derived.interrupt)() {
            return Err(Error::new(ErrorKind::Interrupted, "interrupted").into());
        }
        let text = self.derived.text(Notation::Auto);
        on_deep_stack(|| {
            let read = |text| elaborate(&syntax::parse(text)?, Reading::default());
            let program = read(self.derived.source().text()).map_err(|error| self.derived.locate(error))?;
            let printed = read(&text).map_err(|error| {
                Error::new(ErrorKind::Internal, format!("the printed formula is no program: {}", error.message))
            })?;
            Ok(question(&Trial::new(&program, &self.data.given(), self.draw)?, &printed)?)
        })
    }

    /// `None` if the formula has an unknown function or an integral that has no samples.
    fn native(&self) -> Result<Option<Native>, Obstacle> {
        let (inputs, optional) = (self.derived.inputs(), self.derived.optional_inputs());
        let is_taken = |name: &String| optional.contains(name) || inputs.iter().any(|input| input.name == *name);
        let drawn = self.drawn.iter().filter(|drawn| is_taken(&drawn.name));
        let drawn: Vec<(&str, Array)> = drawn.map(|drawn| (drawn.name.as_str(), array(drawn.clone()))).collect();
        let mut constants: Vec<(&str, Array)> =
            self.data.arrays.iter().map(|(name, array)| (*name, array.view())).collect();
        constants.extend(drawn.iter().map(|(name, array)| (*name, array.view())));
        let variables = inputs.iter().filter(|input| input.is_variable).filter_map(|input| {
            Some(table(&constants.remove(constants.iter().position(|(name, _)| *name == input.name)?).1))
        });
        let variables: Vec<Table> = variables.collect();
        let run = self.derived.bind(&constants).and_then(|function| {
            let outputs = function.call(&variables.iter().cloned().map(array).collect::<Vec<_>>())?;
            Ok(Native { outputs: outputs.iter().map(table).collect(), function, variables })
        });
        match run {
            Err(error) if error.kind() == ErrorKind::Program => Ok(None),
            run => Ok(Some(run?)),
        }
    }

    /// The position of each variable among the inputs, and the name of its gradient.
    fn gradients(&self) -> impl Iterator<Item = (usize, String)> {
        let formula = self.derived.formula();
        let varied = (0..formula.inputs.len()).filter(|&position| formula.inputs[position].is_differentiated);
        varied.zip(formula.outputs.iter().map(|output| output.role.to_string()))
    }

    /// Along a random direction for each variable. The cost is that of a few values, whatever the size of the data.
    fn planned_differences(&self, native: &Native) -> Result<Vec<Row>, Obstacle> {
        let directions: Vec<Table> =
            self.ask(|trial, _| self.gradients().map(|(input, _)| trial.direction(input)).collect())?;
        let (inputs, mut rows) = (self.derived.inputs(), Vec::new());
        let mut arrays: Vec<Array> = native.variables.iter().cloned().map(array).collect();
        for (n, ((input, name), direction)) in self.gradients().zip(directions).enumerate() {
            let (point, gradient) = (&native.variables[n], &native.outputs[n + 1]);
            let value = |step: f64| {
                let entries = point.entries.iter().zip(&direction.entries).map(|(x, v)| x + v * step).collect();
                arrays[n] = array(Table { entries, ..direction.clone() });
                match native.function.value(&arrays) {
                    Err(error) if error.kind() == ErrorKind::Evaluation => Ok(f64::NAN),
                    value => value.map(|value| table(&value).entries[0].re),
                }
            };
            let scale = length(&point.entries) / (point.entries.len() as f64).sqrt();
            let differences = slope(value, if scale > 0.0 { scale } else { 1.0 })?.ok_or_else(not_finite)?;
            arrays[n] = array(point.clone());
            let spacings = inputs[input]
                .periods
                .iter()
                .zip(&point.shape)
                .filter_map(|(period, &count)| Some((*period)? / count as f64));
            let weight: f64 = spacings.product();
            let terms: Vec<Complex64> =
                gradient.entries.iter().zip(&direction.entries).map(|(g, v)| g.conj() * v * weight).collect();
            let (gap, outcome) = differences.judge(terms.iter().map(|term| term.re).sum(), length(&terms));
            rows.push(Row { output: name.clone(), method: Method::Differences, gap, outcome });
        }
        Ok(rows)
    }

    fn oracle_differences(&self, trial: &Trial, printed: &Program) -> Result<Vec<Row>, Failure> {
        let rows = self.gradients().zip(trial.slopes(printed)?).map(|((input, name), formula)| {
            let value = |step| match trial.objective(input, step) {
                Err(Failure::Undefined(_)) => Ok(f64::NAN),
                value => value.map(|value| value.re),
            };
            let (gap, outcome) = slope(value, 1.0)?.ok_or_else(not_finite)?.judge(formula, 0.0);
            Ok(Row { output: name.clone(), method: Method::Differences, gap, outcome })
        });
        rows.collect()
    }

    /// Every entry of the printed formula and of the planned one, against the program as it is written.
    fn exact_rows(&self, trial: &Trial, printed: &Program, native: Option<&Native>) -> Result<Vec<Row>, Failure> {
        let expected = trial.results()?;
        if !expected.iter().all(Table::is_finite) {
            return Err(not_finite());
        }
        let (read, meant) = (trial.outputs(printed)?, trial.printed_results(&expected)?);
        let first = expected.len() - read.len();
        // An output that cancels to 0 is measured against the others, or against random inputs, which are near 1.
        let start = if self.data.arrays.is_empty() { 1.0 } else { f64::MIN_POSITIVE };
        let floor = TOLERANCE * expected.iter().map(Table::largest).fold(start, f64::max);
        // Inputs that can be drawn again are, until both solvers find the same solution.
        let is_elsewhere = trial.solves_equations()
            && self.data.is_complete
            && first > 0
            && native.is_some_and(|native| {
                native.outputs[0].distance(&expected[0]) > TOLERANCE * expected[0].largest().max(floor)
            });
        let mismatch = if is_elsewhere { Outcome::Undecided } else { Outcome::Differs };
        let rows = expected.iter().enumerate().filter_map(|(n, expected)| {
            let text = n.checked_sub(first).filter(|_| native.is_none() || !self.derived.is_printed_up_to_aliasing());
            let planned = native.map(|native| native.outputs[n].distance(expected));
            let gaps = text.map(|n| read[n].distance(&meant[n])).into_iter().chain(planned);
            let gap = gaps.reduce(f64::max)? / expected.largest().max(floor);
            let outcome = if gap <= TOLERANCE { Outcome::Agrees } else { mismatch };
            let method = if n < first { Method::Sums } else { Method::DualNumbers };
            Some(Row { output: expected.name.clone(), method, gap, outcome })
        });
        Ok(rows.collect())
    }

    fn described(&self) -> Vec<String> {
        let inputs = self.derived.inputs().into_iter();
        let open = inputs.filter(|input| self.data.arrays.iter().all(|(name, _)| *name != input.name));
        let described = open.map(|input| match self.drawn.iter().find(|drawn| drawn.name == input.name) {
            Some(Table { shape, .. }) if shape.is_empty() => input.name,
            Some(Table { shape, .. }) => format!("{} ({})", input.name, dimensions(shape)),
            None => format!("{} (a smooth function)", input.name),
        });
        described.collect()
    }
}

fn length(entries: &[Complex64]) -> f64 {
    entries.iter().fold(0.0, |length, entry| entry.norm().hypot(length))
}

fn not_finite() -> Failure {
    Failure::Undefined("the program's value is not finite around the inputs".into())
}
