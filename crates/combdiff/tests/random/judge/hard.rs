//! Gradients at zeros, ties, repeats and singular matrices, against their limits from the points around.
//!
//! Where the oracle's values and gradients at those points agree, the function is smooth and the limit is its gradient.

use std::cell::Cell;
use std::collections::BTreeMap;

use combdiff::num_complex::Complex64;
use combdiff_calculus::on_deep_stack;
use combdiff_language::Type;
use combdiff_oracle::{Draw, Given, Style, Table, Trial};

use super::{BUDGET, Subject, distance, parsed};
use crate::choices::Choices;

/// How far away the points around are.
const STEP: f64 = 1e-6;
/// Of the limit, which is as far from those points' gradients as the curvature makes it.
const TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Right,
    /// The result is an error or is not finite, though the limit exists.
    Declined,
    /// It is no gradient of arrays, or is not smooth at the point.
    Undecided,
    Wrong,
}

fn outcome(source: &str, seed: u64) -> Option<Outcome> {
    let (program, derived) = (parsed(source).ok()?, combdiff::derive(source).ok()?);
    let subject = Subject { program, derived, printed: Vec::new(), is_stricter: Cell::new(false) };
    let program = &subject.program;
    program.value.as_ref().filter(|_| subject.has_numbers())?;
    let draw = Draw {
        seed,
        style: Style::Signed,
        sizes: 2..=3,
        is_falling: false,
        is_smooth: false,
        is_shaken: false,
        budget: BUDGET,
    };
    let trial = Trial::new(program, &[], &draw).ok().filter(|trial| !trial.solves_equations())?;
    let mut point = trial.drawn().ok()?;
    let input = |table: &Table| program.inputs.iter().position(|input| **input.variable.name() == table.name);
    for table in &mut point {
        // Rounding keeps every symmetry, and leaves only -1, 0 and 1.
        if input(table).is_some_and(|n| !matches!(program.inputs[n].variable.ty().element(), Type::Index(_))) {
            let round = |x: f64| ((x * 1e9).round() / 1e9).round() + 0.0;
            table.entries.iter_mut().for_each(|z| *z = Complex64::new(round(z.re), round(z.im)));
        }
    }
    let results_near = |step: f64, turn: u64| {
        let (mut moved, draw) = (point.clone(), Draw { seed: seed + turn, ..draw.clone() });
        let directions = Trial::new(program, &given(&point), &draw).ok()?;
        for table in &mut moved {
            if let Some(n) = input(table).filter(|&n| program.inputs[n].is_differentiated) {
                let direction = directions.direction(n).ok()?.entries;
                table.entries.iter_mut().zip(direction).for_each(|(entry, along)| *entry += step * along);
            }
        }
        Trial::new(program, &given(&moved), &draw).ok()?.results().ok()
    };
    let limit = results_near(STEP, 0)?;
    let tolerance = TOLERANCE * (1.0 + limit.iter().map(Table::largest).fold(0.0, f64::max).min(1e3));
    for turn in 0..6 {
        for step in [-STEP, STEP / 3.0] {
            (distance(&results_near(step, turn)?, &limit) < tolerance / 10.0).then_some(())?;
        }
    }
    let Some(found) =
        subject.evaluated(&subject.arrays(&point), None).ok().filter(|all| all.iter().all(Table::is_finite))
    else {
        return Some(Outcome::Declined);
    };
    // A value that is off its limit belongs to a function that jumps at the point.
    (distance(&found[..1], &limit[..1]) < tolerance).then_some(())?;
    let is_right = distance(&found, &limit) < tolerance;
    if !is_right {
        println!("=== seed {seed}\n{source}\n---\nat {point:?}\ngives {found:?}\nand should give {limit:?}\n");
    }
    Some(if is_right { Outcome::Right } else { Outcome::Wrong })
}

fn given(tables: &[Table]) -> Vec<Given<'_>> {
    tables.iter().map(|table| Given { name: &table.name, shape: &table.shape, entries: Some(&table.entries) }).collect()
}

#[test]
fn gradients_on_hard_data_are_their_limits() {
    let seeds = crate::seeds("COMBDIFF_SEEDS", crate::QUICK_SEEDS);
    let mut counts: BTreeMap<Outcome, usize> = BTreeMap::new();
    for seed in seeds.clone() {
        let found = on_deep_stack(|| outcome(&crate::generate(Choices::seeded(seed)).0, seed));
        *counts.entry(found.unwrap_or(Outcome::Undecided)).or_default() += 1;
    }
    println!("{counts:?}");
    assert_eq!(counts.get(&Outcome::Wrong), None, "programs with wrong gradients");
    assert!(counts.get(&Outcome::Right) >= Some(&(seeds.clone().count() / 3)), "too few programs were decided");
}
