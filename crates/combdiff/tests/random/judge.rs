//! Holds all that is made of one program to the oracle's reading of that program.

mod hard;

use std::panic::{AssertUnwindSafe, catch_unwind};

use combdiff::ndarray::{ArrayD, IxDyn};
use combdiff::num_complex::Complex64;
use combdiff::{Array, Derived, ErrorKind, Notation};
use combdiff_language::{Diagnostic, Op, Program, Reading, Term, Variable, elaborate, syntax};
use combdiff_oracle::{Draw, Failure, Random, Style, Table, Trial};

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// Both printed forms agree with the oracle and, where the formula has numbers, so do its plans.
    Right {
        is_evaluated: bool,
    },

    /// The program is refused, with this message.
    Refused(String),
    /// The oracle has no reliable value, for this reason.
    Undecided(String),
    Wrong {
        stage: &'static str,
        detail: String,
    },
}

type Judged<T> = Result<T, Verdict>;

const TOLERANCE: f64 = 1e-8;
/// Of integrals by quadrature.
const LOOSE_TOLERANCE: f64 = 1e-6;
const BUDGET: u64 = 60_000;

pub fn parsed(source: &str) -> Result<Program, Diagnostic> {
    elaborate(&syntax::parse(source)?, Reading::default())
}

/// Call it on a deep stack.
pub fn judge(source: &str, seed: u64) -> Verdict {
    let verdict = catch_unwind(AssertUnwindSafe(|| examine(source, seed).unwrap_or_else(|verdict| verdict)));
    verdict.unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        wrong("panic", message.unwrap_or_default())
    })
}

fn wrong(stage: &'static str, detail: impl ToString) -> Verdict {
    Verdict::Wrong { stage, detail: detail.to_string() }
}

fn examine(source: &str, seed: u64) -> Judged<Verdict> {
    let program = parsed(source).map_err(|error| Verdict::Refused(error.message))?;
    let derived = combdiff::derive(source).map_err(|error| Verdict::Refused(first_line(&error)))?;

    if seed.is_multiple_of(4) {
        derived.latex(Notation::Auto);
    }
    let mut texts = vec![("text", derived.text(Notation::Auto)), ("index text", derived.text(Notation::Index))];
    texts.dedup_by(|a, b| a.1 == b.1);
    let mut subject = Subject { program, derived, printed: Vec::new() };
    for (stage, text) in texts {
        match parsed(&text) {
            Ok(formula) => subject.printed.push((stage, text, formula)),

            Err(error) => return Err(wrong("parsing back", format!("{}\n{text}", error.message))),
        }
    }

    // Even seeds are evaluated at once and odd ones are bound first, so that two draws in a row do both.
    let mut next = Random(seed).bits() >> 1;
    let budget = if subject.is_sampled() { BUDGET } else { 4 * BUDGET };
    let mut draw = |style, sizes| {
        next += 1;
        Draw { seed: next, style, sizes, is_falling: false, is_smooth: false, is_shaken: false, budget }
    };
    let mut verdict = Verdict::Undecided(String::new());
    let mut sizes = if seed.is_multiple_of(3) { 3..=4 } else { 2..=3 };
    for style in [Style::Signed, Style::Positive, Style::Signed, Style::Small, Style::Large] {
        verdict = subject.at(&draw(style, sizes.clone())).unwrap_or_else(|verdict| verdict);
        match &verdict {
            Verdict::Undecided(reason) if *reason != Failure::TooLarge.to_string() => {}
            Verdict::Undecided(_) if sizes != (1..=2) && subject.is_sampled() => sizes = 1..=2,
            _ => break,
        }
    }
    if matches!(verdict, Verdict::Right { .. }) && subject.is_printed_up_to_aliasing() {
        verdict = subject.at(&Draw { is_smooth: true, budget: 20 * BUDGET, ..draw(Style::Positive, 2..=2) })?;
    }
    // Empty axes, single entries, and enough entries to fill a vector register.
    let corner = draw(Style::Signed, [0..=1, 0..=2, 1..=3, 1..=9][seed as usize % 4].clone());
    if matches!(verdict, Verdict::Right { .. })
        && let Err(fault @ Verdict::Wrong { .. }) = subject.at(&Draw { budget: BUDGET / 2, ..corner })
    {
        return Err(fault);
    }
    Ok(verdict)
}

fn first_line(error: &combdiff::Error) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

struct Subject {
    program: Program,
    derived: Derived,
    printed: Vec<(&'static str, String, Program)>,
}

impl Subject {
    /// If so, its text is compared only on functions that the samples resolve.
    fn is_printed_up_to_aliasing(&self) -> bool {
        self.derived.notes().contains(&combdiff_calculus::Note::Aliasing.to_string())
    }

    fn is_sampled(&self) -> bool {
        let all = Term::new(Op::Tuple, self.program.outputs.iter().map(|output| output.1.clone()).collect());
        let is_integral = |part: &Term| {
            matches!(part.op(), Op::Lambda(..))
                && part.ty().axes().is_some_and(|axes| axes.iter().any(|axis| !axis.is_sampled()))
        };
        !all.parts().iter().any(|part| {
            *part.op() == Op::Reduce(combdiff_language::Reduction::Sum) && is_integral(&part.arguments()[0])
        })
    }

    fn at(&self, draw: &Draw) -> Judged<Verdict> {
        let undecided = |failure| match failure {
            Failure::Misfit(reason) if reason.contains("leaves its axis") => wrong("range checks", reason),
            failure => Verdict::Undecided(failure.to_string()),
        };
        let trial = Trial::new(&self.program, &[], draw).map_err(undecided)?;
        let expected = trial.results().map_err(undecided)?;
        if !expected.iter().all(|table| table.is_finite() && table.largest() < 1e12) {
            return Err(Verdict::Undecided("the program has no finite value".into()));
        }
        let (drawn, meant) = (trial.drawn().map_err(undecided)?, trial.printed_results(&expected).map_err(undecided)?);
        let tolerance = if self.is_sampled() && !draw.is_smooth { TOLERANCE } else { LOOSE_TOLERANCE };
        let sizes: Vec<String> = drawn.iter().map(|table| format!("{}: {:?}", table.name, table.shape)).collect();
        let fault = |stage, detail: String| match trial.is_delicate() {
            true => Verdict::Undecided("the point is at a jump, a pole or a branch cut".into()),
            false => wrong(stage, format!("{detail}\nat {:?} {}", draw.style, sizes.join(", "))),
        };
        // A gap counts only if it is far above what the last digits of the inputs and the quadrature change.
        let compare = |stage,
                       text: &str,
                       found: &[Table],
                       expected: &[Table],
                       again: &dyn Fn(&Trial) -> Option<[Vec<Table>; 2]>| {
            let gap = distance(found, expected);
            if gap <= tolerance * (1.0 + expected.iter().map(Table::largest).fold(0.0, f64::max)) {
                return Ok(());
            }
            let shaken =
                Trial::new(&self.program, &[], &Draw { is_shaken: true, budget: 100 * BUDGET, ..draw.clone() });
            let noise = shaken.ok().and_then(|shaken| again(&shaken));
            let noise = noise.map_or(f64::MAX, |[new, want]| distance(&want, expected).max(distance(&new, found)));
            if gap.is_finite() && gap < 100.0 * noise {
                return Err(Verdict::Undecided("rounding or quadrature decides the value".into()));
            }
            let pair = found.iter().zip(expected).max_by(|a, b| a.0.distance(a.1).total_cmp(&b.0.distance(b.1)));
            let shown = |table: &Table| {
                format!(
                    "{:?} {:.6?}",
                    table.shape,
                    table.entries.iter().take(6).map(|z| (z.re, z.im)).collect::<Vec<_>>()
                )
            };
            let detail = pair.map(|(found, expected)| {
                format!("{} is {}\nand should be {}", expected.name, shown(found), shown(expected))
            });
            Err(fault(stage, format!("{text}\n{}", detail.unwrap_or_default())))
        };

        for (stage, text, formula) in
            self.printed.iter().filter(|_| draw.is_smooth || !self.is_printed_up_to_aliasing())
        {
            let found = trial.outputs(formula);

            let found = found.map_err(|failure| match failure {
                Failure::TooLarge | Failure::Unsupported(_) => Verdict::Undecided(failure.to_string()),
                Failure::Misfit(reason) => wrong(stage, format!("{text}\n{reason}\nat {}", sizes.join(", "))),
                Failure::Undefined(reason) => fault(stage, format!("{text}\n{reason}")),
            })?;
            let again = |shaken: &Trial| Some([shaken.outputs(formula).ok()?, shaken.outputs(&self.program).ok()?]);
            compare(stage, text, &found, &meant, &again)?;
        }

        let (text, arrays) = (self.printed.first().map_or("", |printed| &printed.1), self.arrays(&drawn));
        let (stage, constants) =
            if draw.seed.is_multiple_of(2) { ("eval", None) } else { ("bind", Some(draw.seed >> 1)) };
        let found = match self.evaluated(&arrays, constants) {
            Ok(found) => found,
            Err(error) if error.kind() == ErrorKind::Program && !self.has_numbers() => {
                return Ok(Verdict::Right { is_evaluated: false });
            }
            Err(error) if error.kind() == ErrorKind::Evaluation => {
                return Err(fault(stage, format!("{text}\n{error}")));
            }
            Err(error) => return Err(wrong(stage, format!("{text}\n{error}\nat {}", sizes.join(", ")))),
        };
        let again = |shaken: &Trial| {
            Some([self.evaluated(&self.arrays(&shaken.drawn().ok()?), constants).ok()?, shaken.results().ok()?])
        };
        compare(stage, text, &found, &expected, &again)?;
        Ok(Verdict::Right { is_evaluated: true })
    }

    /// Whether nothing in it is only for formulas: an unknown function, an interval or the line.
    fn has_numbers(&self) -> bool {
        let has_samples =
            |variable: &Variable| variable.ty().axes().is_some_and(|axes| axes.iter().all(|axis| axis.is_sampled()));
        let outputs = self.program.outputs.iter().map(|output| Variable::fresh("", output.1.ty().clone()));
        self.is_sampled()
            && self.program.inputs.iter().map(|input| input.variable.clone()).chain(outputs).all(|v| has_samples(&v))
    }

    fn arrays(&self, drawn: &[Table]) -> Vec<(String, Array<'static>)> {
        let optional = self.derived.optional_inputs();
        let arrays = drawn.iter().filter_map(|table| {
            let input = self.program.inputs.iter().find(|input| **input.variable.name() == table.name);
            let array = ArrayD::from_shape_vec(IxDyn(&table.shape), table.entries.clone()).expect("a table is full");
            let array = if input.is_some_and(|input| input.variable.ty().is_complex()) {
                array.into()
            } else {
                array.mapv(|z| z.re).into()
            };
            (input.is_some() || optional.contains(&table.name)).then(|| (table.name.clone(), array))
        });
        arrays.collect()
    }

    /// At once, or with the inputs that the bits of `constants` choose bound first.
    fn evaluated(
        &self,
        arrays: &[(String, Array<'static>)],
        constants: Option<u64>,
    ) -> Result<Vec<Table>, combdiff::Error> {
        let named: Vec<(&str, Array)> = arrays.iter().map(|(name, array)| (name.as_str(), array.view())).collect();
        let outputs = match constants {
            None => self.derived.eval(&named)?.into_iter().map(|output| output.1).collect(),
            Some(bits) => {
                let is_constant = |position: usize| match self.program.inputs.get(position) {
                    Some(input) => bits >> (2 * position % 64) & 3 >= if input.is_differentiated { 4 } else { 1 },
                    None => true,
                };
                let (bound, free): (Vec<_>, Vec<_>) = named.into_iter().enumerate().partition(|(n, _)| is_constant(*n));
                let function = self.derived.bind(&bound.into_iter().map(|(_, named)| named).collect::<Vec<_>>())?;
                function.call(&free.into_iter().map(|(_, named)| named.1).collect::<Vec<_>>())?
            }
        };
        let table = |array: &Array| {
            let entries = match array {
                Array::Integer(array) => array.iter().map(|&entry| Complex64::from(entry as f64)).collect(),
                Array::Real(array) => array.iter().map(Complex64::from).collect(),
                Array::Complex(array) => array.iter().copied().collect(),
            };
            Table { name: String::new(), shape: array.shape().to_vec(), entries }
        };
        Ok(outputs.iter().map(table).collect())
    }
}

fn distance(a: &[Table], b: &[Table]) -> f64 {
    let start = if a.len() == b.len() { 0.0 } else { f64::INFINITY };
    a.iter().zip(b).map(|(a, b)| a.distance(b)).fold(start, f64::max)
}
