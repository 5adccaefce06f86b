//! Gradients on hard data: zeros, ties, repeats, singular matrices, exponents near ±1000, and huge and tiny scales.
//!
//! The reference is the oracle, whose numbers do not overflow. At a kink or a pole of some part, it is the limit from the
//! points around: where their values and gradients agree, the function is smooth.

use std::collections::BTreeMap;

use combdiff::Notation;
use combdiff::command::{hidden_faults, with_flags};
use combdiff::num_complex::Complex64;
use combdiff_calculus::on_deep_stack;
use combdiff_language::{Program, Type};
use combdiff_oracle::{Draw, Given, Random, Style, Table, Trial, with_random_rounding};

use super::{BUDGET, Subject, distance, parsed};
use crate::choices::Choices;
use crate::hazards;

/// How far away the points around are, beside entries of size 1.
const STEP: f64 = 1e-6;
/// Of a limit, which is as far from those points' gradients as the curvature makes it.
const LIMIT_TOLERANCE: f64 = 1e-3;
const TOLERANCE: f64 = 1e-7;
/// A larger value or slope is no ordinary number.
const LARGEST: f64 = 1e150;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Right,
    /// The result is an error, is not finite or carries a warning, though the reference is an ordinary number.
    Declined,
    /// The formula itself loses its digits at this point, by cancellation.
    Cancels,
    /// A condition holds at the point and not around it, and the slope is that of its branch, as the conventions say.
    OnItsBranch,
    /// The function is not smooth at the point, has no ordinary value there, or is too large for the oracle.
    Undecided,
    /// The program is no gradient of arrays.
    Refused,
    Wrong,
}

/// A program at hard data.
struct Case<'a> {
    program: &'a Program,
    draw: Draw,
    point: Vec<Table>,
    /// For each table, the distance to the points around.
    steps: Vec<f64>,
}

impl<'a> Case<'a> {
    fn new(program: &'a Program, seed: u64, has_hazards: bool) -> Option<Case<'a>> {
        let sizes = if seed % 16 < 2 { 0..=1 } else { 2..=3 };
        let (style, budget) = (Style::Signed, BUDGET);
        let draw = Draw { seed, style, sizes, is_falling: false, is_smooth: false, is_shaken: false, budget };
        let point = Trial::new(program, &[], &draw).ok().filter(|trial| !trial.solves_equations())?.drawn().ok()?;
        let mut case = Case { program, draw, steps: vec![STEP; point.len()], point };
        let mut random = Random(seed).branch(7);
        let scales: &[f64] = match random.below(if has_hazards { 6 } else { 3 }) {
            0 => &[1.0],
            1 => &[1.0, 1e-30, 1e30],
            _ => &[1.0, 40.0, 400.0, 709.5, 1000.0, 1000.0],
        };
        for position in 0..case.point.len() {
            let Some(input) = case.input(&case.point[position]) else { continue };
            let table = &mut case.point[position];
            let is_among = |names: &[&str]| has_hazards && names.contains(&table.name.as_str());
            let (is_weight, is_factor) = (is_among(&hazards::WEIGHTS), is_among(&hazards::FACTORS));
            let scales = if is_factor { &[1e-120, 1e120] } else { scales };
            let scale = if is_weight { 1.0 } else { scales[random.below(scales.len())] };
            let unit = if scale <= 1000.0 { scale.min(1.0) } else { scale };
            let detail = if scales.len() > 1 && !is_weight && random.below(2) == 0 { unit } else { 0.0 };
            // An odd function keeps every symmetry. Rounding leaves only -1, 0 and 1.
            let harden = |x: f64| {
                let x = (x * 1e9).round() / 1e9;
                let hard = scale * x.round() + detail * x + 0.0;
                if is_weight { hard.abs() } else { hard }
            };
            if !matches!(program.inputs[input].variable.ty().element(), Type::Index(_)) {
                table.entries.iter_mut().for_each(|z| *z = Complex64::new(harden(z.re), harden(z.im)));
                case.steps[position] *= unit;
            }
        }
        Some(case)
    }

    fn input(&self, table: &Table) -> Option<usize> {
        self.program.inputs.iter().position(|input| **input.variable.name() == table.name)
    }

    fn trial(&self, point: &[Table], draw: &Draw) -> Option<Trial<'a>> {
        let given: Vec<Given> = point
            .iter()
            .map(|table| Given { name: &table.name, shape: &table.shape, entries: Some(&table.entries) })
            .collect();
        Trial::new(self.program, &given, draw).ok()
    }

    /// The point moved by so many steps along the direction numbered `turn`.
    fn moved(&self, steps: f64, turn: u64) -> Option<Vec<Table>> {
        let directions = self.trial(&self.point, &Draw { seed: self.draw.seed + turn, ..self.draw.clone() })?;
        let mut moved = self.point.clone();
        for (table, step) in moved.iter_mut().zip(&self.steps) {
            if let Some(n) = self.input(table).filter(|&n| self.program.inputs[n].is_differentiated) {
                let direction = directions.direction(n).ok()?.entries;
                table.entries.iter_mut().zip(direction).for_each(|(entry, along)| *entry += steps * step * along);
            }
        }
        Some(moved)
    }

    fn reference(&self) -> Option<Reference> {
        let trial = self.trial(&self.point, &self.draw)?;
        let here = trial.results().ok().filter(|all| all.iter().all(Table::is_finite) && !trial.is_delicate());
        if let Some(results) = here {
            return Reference::new(self.point.clone(), results, TOLERANCE);
        }
        let point = self.moved(1.0, 0)?;
        let limit = Reference::new(point.clone(), self.trial(&point, &self.draw)?.results().ok()?, LIMIT_TOLERANCE)?;
        for (turn, steps) in (0..6).flat_map(|turn| [(turn, -1.0), (turn, 1.0 / 3.0)]) {
            (limit.gap(&self.trial(&self.moved(steps, turn)?, &self.draw)?.results().ok()?) < 0.1).then_some(())?;
        }
        Some(limit)
    }

    /// Whether the chain rule, taken literally at the point, gives these results.
    fn has_literally(&self, found: &[Table]) -> bool {
        let results = self.trial(&self.point, &self.draw).and_then(|trial| trial.results().ok());
        let literal = results.and_then(|results| Reference::new(Vec::new(), results, TOLERANCE));
        literal.is_some_and(|literal| literal.gap(found) <= 1.0)
    }

    /// Whether the last digits of the inputs, or of the arithmetic, change what is computed.
    fn is_noisy(&self, reference: &Reference, compute: impl Fn(&Trial) -> Option<Vec<Table>>) -> bool {
        (0..4).any(|turn| {
            let draw = Draw { seed: self.draw.seed + turn, is_shaken: true, ..self.draw.clone() };
            let found = with_random_rounding(turn, || compute(&self.trial(&reference.point, &draw)?));
            found.is_some_and(|found| reference.gap(&found) > 0.1)
        })
    }
}

struct Reference {
    point: Vec<Table>,
    results: Vec<Table>,
    tolerance: f64,
}

impl Reference {
    fn new(point: Vec<Table>, results: Vec<Table>, tolerance: f64) -> Option<Reference> {
        let is_ordinary = results.iter().all(|table| table.is_finite() && table.largest() < LARGEST);
        is_ordinary.then_some(Reference { point, results, tolerance })
    }

    /// How far some of the last results are from the reference, in tolerances. Each has a scale of its own.
    fn gap(&self, found: &[Table]) -> f64 {
        let gap = |(found, expected): (&Table, &Table)| found.distance(expected) / (1.0 + expected.largest());
        found.iter().rev().zip(self.results.iter().rev()).map(gap).fold(0.0, f64::max) / self.tolerance
    }
}

fn outcome(source: &str, seed: u64, has_hazards: bool) -> Outcome {
    let subject = parsed(source).ok().zip(combdiff::derive(source).ok()).map(|(program, derived)| Subject {
        program,
        derived,
        printed: Vec::new(),
    });
    let Some(subject) = subject.filter(|subject| subject.program.value.is_some() && subject.has_numbers()) else {
        return Outcome::Refused;
    };
    let case = Case::new(&subject.program, seed, has_hazards);
    let Some((reference, case)) = case.and_then(|case| Some((case.reference()?, case))) else {
        return Outcome::Undecided;
    };
    let constants = (seed % 4 < 2).then_some(seed);
    let arrays = subject.arrays(&case.point);
    let (found, flags) = with_flags(|| subject.evaluated(&arrays, constants).ok());
    let found = found.filter(|all| all.iter().all(Table::is_finite));
    if found.as_ref().is_some_and(|found| reference.gap(found) <= 1.0) {
        return Outcome::Right;
    }
    // A value that is off its limit belongs to a function that jumps at the point.
    let jumps = || {
        let value = case.trial(&case.point, &case.draw).and_then(|trial| trial.objective(0, 0.0).ok());
        let value = value.map(|value| Table { entries: vec![value], ..reference.results[0].clone() });
        let scale = reference.tolerance * (1.0 + reference.results[0].largest());
        value.is_none_or(|value| distance(&[value], &reference.results[..1]) > scale)
    };
    if jumps() || case.is_noisy(&reference, |trial| trial.results().ok()) {
        return Outcome::Undecided;
    }
    let formula = parsed(&subject.derived.text(Notation::Index));
    let inputs: Vec<_> = arrays.iter().map(|(name, array)| (name.as_str(), array.view())).collect();
    let outcome = match found {
        None => Outcome::Declined,
        Some(_) if !hidden_faults(&subject.derived, &inputs, flags).is_empty() => Outcome::Declined,
        Some(_) if case.is_noisy(&reference, |trial| trial.outputs(formula.as_ref().ok()?).ok()) => Outcome::Cancels,
        Some(ref found) if source.contains('?') && case.has_literally(found) => Outcome::OnItsBranch,
        Some(_) => Outcome::Wrong,
    };
    if outcome != Outcome::Cancels {
        let shown = |tables: &[Table]| tables.iter().map(written).collect::<Vec<_>>().join(" ");
        let (point, found, expected) = (shown(&case.point), shown(&found.unwrap_or_default()), &reference.results);
        println!("=== seed {seed} is {outcome:?}\n{source}\nat {point}\ngives {found}\nfor {}\n", shown(expected));
    }
    outcome
}

fn written(table: &Table) -> String {
    let entry = |z: &Complex64| if z.im == 0.0 { format!("{:?}", z.re) } else { format!("{:?}{:+?}im", z.re, z.im) };
    format!("{}=[{}]", table.name, table.entries.iter().map(entry).collect::<Vec<_>>().join(","))
}

#[test]
fn gradients_on_hard_data_are_right_or_declined() {
    let seeds = crate::seeds("COMBDIFF_SEEDS", crate::QUICK_SEEDS);
    let mut counts: BTreeMap<Outcome, usize> = BTreeMap::new();
    for seed in seeds.clone() {
        let found = on_deep_stack(|| {
            let (choices, has_hazards) = (Choices::seeded(seed), seed % 2 == 1);
            let source = if has_hazards { hazards::objective(choices) } else { crate::generate(choices).0 };
            outcome(&source, seed, has_hazards)
        });
        *counts.entry(found).or_default() += 1;
    }
    println!("{counts:?}");
    let count = |outcome| counts.get(&outcome).copied().unwrap_or(0);
    assert_eq!(count(Outcome::Wrong), 0, "programs with wrong gradients");
    assert!(count(Outcome::Declined) <= count(Outcome::Right) / 50, "too many results are not finite");
    assert!(count(Outcome::Right) >= seeds.count() / 3, "too few programs were decided");
}
