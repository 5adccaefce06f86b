//! Random programs, each derived, printed, parsed back, planned and evaluated, against the oracle.
//!
//! `COMBDIFF_SEEDS=0..100000` chooses other programs than the quick run's. `docs/verification.md` has the method.

mod choices;
mod cost;
mod generator;
mod hazards;
mod judge;
mod objectives;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use choices::{Choices, Tree};
use combdiff_calculus::on_deep_stack;
use judge::{Verdict, judge, parsed};

const QUICK_SEEDS: Range<u64> = 0..500;
const MOST_SHRINKING_STEPS: usize = 600;
/// Faults past so many of one stage are counted, but not shrunk and shown.
const MOST_SHOWN: usize = 6;

fn generate(choices: Choices) -> (String, Tree) {
    generator::program(choices, |source| parsed(source).is_ok())
}

/// The range in the environment's variable, if there is one.
fn seeds(variable: &str, quick: Range<u64>) -> Range<u64> {
    std::env::var(variable).map_or(quick, |range| {
        let (first, end) = range.split_once("..").expect("seeds are given as FIRST..END");
        first.parse().expect("a seed is a number")..end.parse().expect("a seed is a number")
    })
}

/// A smaller program that is wrong at the same stage.
fn shrink(seed: u64, mut source: String, mut tree: Tree, mut verdict: Verdict) -> (String, Verdict) {
    let stage = |verdict: &Verdict| if let Verdict::Wrong { stage, .. } = verdict { Some(*stage) } else { None };
    let (mut tried, mut position) = (vec![source.clone()], 0);
    let mut simpler = tree.simpler();
    let mut left = simpler.len();
    while left > 0 && tried.len() < MOST_SHRINKING_STEPS {
        position %= simpler.len();
        let (smaller, made) = generate(Choices::replaying(simpler[position].clone()));
        if smaller.len() < source.len() && !tried.contains(&smaller) {
            tried.push(smaller.clone());
            let outcome = judge(&smaller, seed);
            if stage(&outcome) == stage(&verdict) {
                (source, tree, verdict) = (smaller, made, outcome);
                simpler = tree.simpler();
                left = simpler.len();
                continue;
            }
        }
        (position, left) = (position + 1, left - 1);
    }
    (source, verdict)
}

/// Without the names that it quotes, so that like messages are counted together.
fn kind(message: &str) -> String {
    message.split('`').step_by(2).collect::<Vec<_>>().join("…").chars().take(90).collect()
}

#[test]
fn programs_that_were_once_wrong_agree_with_the_oracle() {
    for case in include_str!("regressions.cases").split("\n=== ").skip(1) {
        let (name, source) = case.split_once('\n').expect("a case has a name and a program");
        // The seed decides the smallest sizes that are tried.
        for seed in 0..4 {
            let verdict = on_deep_stack(|| judge(source, seed));
            assert!(matches!(verdict, Verdict::Right { .. }), "{name}: {verdict:?}");
        }
    }
}

#[test]
fn random_programs_agree_with_the_oracle() {
    let seeds = seeds("COMBDIFF_SEEDS", QUICK_SEEDS);
    let mut counts: BTreeMap<String, (usize, u64)> = BTreeMap::new();
    let mut slowest = (Duration::ZERO, 0);
    for seed in seeds.clone() {
        on_deep_stack(|| {
            let (source, tree) = generate(Choices::seeded(seed));
            if seeds.end - seeds.start == 1 {
                println!("{source}");
            }
            let start = Instant::now();
            let verdict = judge(&source, seed);
            slowest = slowest.max((start.elapsed(), seed));
            let outcome = match &verdict {
                Verdict::Right { is_evaluated: true } => "right: printed and evaluated".to_owned(),
                Verdict::Right { is_evaluated: false } => "right: printed, and has no numbers".to_owned(),

                Verdict::Refused(message) => format!("refused: {}", kind(message)),
                Verdict::Undecided(reason) => format!("undecided: {}", kind(reason)),
                Verdict::Wrong { stage, .. } => format!("wrong: {stage}"),
            };
            let (count, _) = counts.entry(outcome).or_insert((0, seed));
            *count += 1;
            if matches!(verdict, Verdict::Wrong { .. })
                && *count <= MOST_SHOWN
                && let (source, Verdict::Wrong { stage, detail }) = shrink(seed, source, tree, verdict)
            {
                println!("=== seed {seed} is wrong in {stage}\n{source}\n---\n{detail}\n");
            }
        });
    }
    counts.iter().for_each(|(outcome, (count, seed))| println!("{count:>7}  {outcome} (first at seed {seed})"));
    println!("the slowest took {:.1?}, at seed {}", slowest.0, slowest.1);
    let total =
        |start: &str| counts.iter().filter(|(outcome, _)| outcome.starts_with(start)).map(|c| c.1.0).sum::<usize>();
    assert_eq!(total("wrong"), 0, "programs with wrong results");

    assert!(total("right") >= seeds.count() * 8 / 10, "too few programs were decided");
}
