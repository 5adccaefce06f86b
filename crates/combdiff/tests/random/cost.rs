//! Holds the planned cost of random gradients at large sizes to that of their values, and to their natural order.
//!
//! Large sizes make the planner choose scans, scatters and transforms that small ones never meet. So each such plan is
//! also run on small data, and held to the oracle. `COMBDIFF_COST_SEEDS=0..100000` chooses other programs.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use combdiff::ndarray::{ArrayD, IxDyn};
use combdiff_calculus::{derive, on_deep_stack};
use combdiff_kernels::{Array, Options, evaluate};
use combdiff_language::{Input, Symmetry};
use combdiff_oracle::{Draw, Random, Style, Table, Trial};
use combdiff_plan::{Element, Expression, Fit, Plan, Step, TensorId};
use combdiff_planner::{Interface, Purpose, Request};

use crate::choices::Choices;
use crate::judge::parsed;
use crate::objectives::objective;

const QUICK_SEEDS: Range<u64> = 0..150;
/// Value and gradient may take so many times the value's arithmetic and the entries of the inputs and outputs.
const MOST_VALUES: f64 = 5.0;
/// The operations and the numbers that a plan may take whatever its sizes are.
const FIXED: f64 = 1000.0;
const LONG: [usize; 2] = [20_001, 50_001];
const SHORT: [usize; 2] = [33, 101];

enum Verdict {
    /// The cost is within the bounds. Whether the oracle could also say that the plan's numbers are right.
    Cheap {
        is_compared: bool,
    },
    /// It has no gradient to evaluate.
    Refused,
    Faulty(&'static str, String),
}

fn entries(plan: &Plan, tensors: impl Iterator<Item = TensorId>, sizes: &[usize]) -> f64 {
    tensors.map(|tensor| plan.bytes(tensor, sizes) / 8.0).sum()
}

/// The numbers that plain reverse mode holds: the result of each of the value's array operations, and its cotangent.
fn taped(value: &Plan, sizes: &[usize]) -> f64 {
    fn arrays(expression: &Expression) -> f64 {
        1.0 + expression.operands().into_iter().map(arrays).sum::<f64>()
    }
    let inside = |step: &Step| {
        let Step::Map(map) = step else { return 0.0 };
        arrays(&map.value) * map.loops.iter().map(|each| each.extent.extent(sizes) as f64).product::<f64>()
    };
    let steps = value.all_steps();
    let results = entries(value, steps.iter().flat_map(|step| step.outputs()).copied(), sizes);
    2.0 * (results + steps.into_iter().map(inside).sum::<f64>()) + value.memory(sizes, 1).peak / 8.0
}

/// At most 1000, since a shift has no end.
fn order_of_group(generators: &[Symmetry]) -> usize {
    let (mut group, mut next) = (generators.to_vec(), 0);
    while next < group.len() && group.len() < 1000 {
        for product in generators.iter().map(|generator| group[next].then(generator)).collect::<Vec<_>>() {
            group.extend((!group.contains(&product)).then_some(product));
        }
        next += 1;
    }
    group.len().max(1)
}

/// `is_linear` says that the program needs no loop over two of its long axes.
fn judge(source: &str, is_linear: bool, seed: u64) -> Option<Verdict> {
    let formula = derive(source, Default::default()).ok()?.formula;
    let (interface, mut random) = (Interface::of(&formula).ok().filter(|_| formula.value.is_some())?, Random(seed));
    let size = |name: &str| (if ["n", "p", "L"].contains(&name) { LONG } else { SHORT })[random.below(2)];
    let sizes: Vec<usize> = interface.plan.sizes.iter().map(|size| &*size.name).map(size).collect();
    let purpose = [Purpose::Repeated, Purpose::Once, Purpose::Code][random.below(3)];
    let planned = |value_alone| {
        let request = Request {
            purpose,
            value_alone,
            constants: formula
                .inputs
                .iter()
                .map(|input| !input.is_differentiated && purpose == Purpose::Repeated)
                .collect(),
            sizes: sizes.iter().copied().map(Some).collect(),
            lines: vec![false; interface.plan.domains.len()],
        };
        combdiff_planner::plan(&formula, &interface, &request).ok()
    };
    let (both, value) = (planned(false)?, planned(true)?);
    let faulty = |kind, detail: String| {
        Some(Verdict::Faulty(kind, format!("{detail}, {purpose:?} at {sizes:?}\n{}", both.dump())))
    };

    let distance = distance_from_oracle(source, &both, seed);
    if let Some(distance) = distance.filter(|distance| distance.is_nan() || *distance > 1e-7) {
        return faulty("wrong", format!("the results are off by {distance:e}"));
    }
    // The gradient of a symmetric variable is an average over its group.
    let group = |input: &Input| input.is_differentiated.then(|| order_of_group(input.variable.ty().symmetries()));
    let images = formula.inputs.iter().filter_map(group).max().unwrap_or(1) as f64;
    let ends = both.inputs.iter().map(|input| input.tensor).chain(both.outputs.iter().map(|output| output.tensor));
    let ends = images * entries(&both, ends, &sizes) + FIXED;
    let values = both.all_flops(&sizes) / (value.all_flops(&sizes) + ends);
    if values > MOST_VALUES {
        return faulty("dear", format!("{values:.1} values"));
    }
    let tapes = both.memory(&sizes, 1).peak / 8.0 / (taped(&value, &sizes) + 2.0 * ends);
    if tapes > 1.0 {
        return faulty("large", format!("{tapes:.1} times the memory of plain reverse mode"));
    }
    // The bounds above hold too if the value is as slow as its gradient.
    let longer: Vec<usize> = sizes.iter().map(|&size| if LONG.contains(&size) { 1000 * size } else { size }).collect();
    let order = (both.all_flops(&longer) / both.all_flops(&sizes)).log(1000.0);
    if is_linear && order > 1.2 {
        return faulty("slow", format!("its work grows as the long axes to the power {order:.1}"));
    }
    Some(Verdict::Cheap { is_compared: distance.is_some() })
}

/// Relative to the largest result. `None` if the oracle has no reliable value.
fn distance_from_oracle(source: &str, plan: &Plan, seed: u64) -> Option<f64> {
    let program = parsed(source).ok().filter(|_| plan.functions.is_empty())?;
    let sizes = [2..=4, 3..=5, 0..=3][seed as usize % 3].clone();
    let draw = Draw {
        seed,
        style: Style::Signed,
        sizes,
        is_falling: false,
        is_smooth: false,
        is_shaken: false,
        budget: 200_000,
    };
    let trial = Trial::new(&program, &[], &draw).ok()?;
    let (expected, drawn) = (trial.results().ok()?, trial.drawn().ok()?);
    if !expected.iter().all(|table| table.is_finite() && table.largest() < 1e6) {
        return None;
    }
    let named = |name: &str| drawn.iter().find(|table| table.name == name);
    let array = |table: &Table, element| -> Array<'static> {
        let array = ArrayD::from_shape_vec(IxDyn(&table.shape), table.entries.clone()).expect("a table is full");
        match element {
            Element::Integer => array.mapv(|z| z.re as i64).into(),
            Element::Real => array.mapv(|z| z.re).into(),
            Element::Complex => array.into(),
        }
    };
    let tensors = plan.inputs.iter().map(|input| &plan.tensors[input.tensor.0]);
    let inputs: Vec<Array> =
        tensors.map(|tensor| Some(array(named(&tensor.name)?, tensor.element))).collect::<Option<_>>()?;
    let domains: Vec<_> =
        plan.domains.iter().map(|domain| Some(array(named(&domain.name)?, Element::Integer))).collect();
    let mut fit = Fit::new(plan);
    fit.take_shapes(&inputs.iter().map(|input| Some(input.shape())).collect::<Vec<_>>()).ok()?;
    let sizes: Vec<usize> = fit.sizes().into_iter().collect::<Option<_>>()?;

    let found = evaluate(plan, &sizes, &domains, &inputs, &Options::default(), &|| false);
    let table = |array: &Array| {
        let entries = match array {
            Array::Integer(_) => panic!("an output holds integers"),
            Array::Real(array) => array.iter().map(Into::into).collect(),
            Array::Complex(array) => array.iter().copied().collect(),
        };
        Table { name: String::new(), shape: array.shape().to_vec(), entries }
    };
    let distance = found.map_or(f64::INFINITY, |found| {
        found.iter().zip(&expected).map(|(found, expected)| table(found).distance(expected)).sum()
    });
    let distance = distance / (1.0 + expected.iter().map(Table::largest).fold(0.0, f64::max));
    (distance <= 1e-7 || !trial.is_delicate()).then_some(distance)
}

#[test]
fn gradients_that_were_once_dear_cost_a_few_values() {
    for case in include_str!("costs.cases").split("\n=== ").skip(1) {
        let (name, source) = case.split_once('\n').expect("a case has a name and a program");
        // The seed decides the sizes, the purpose and the data.
        let compared =
            (0..6).filter(|&seed| match on_deep_stack(|| judge(source, !name.ends_with("(all pairs)"), seed)) {
                Some(Verdict::Cheap { is_compared }) => is_compared,
                Some(Verdict::Faulty(kind, detail)) => panic!("{name} is {kind}: {detail}"),
                Some(Verdict::Refused) | None => panic!("{name} is refused"),
            });
        assert!(compared.count() > 0, "the oracle leaves {name} undecided");
    }
}

#[test]
fn gradients_cost_a_few_values() {
    let seeds = crate::seeds("COMBDIFF_COST_SEEDS", QUICK_SEEDS);
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in seeds.clone() {
        on_deep_stack(|| {
            let choices = Choices::seeded(seed);
            let (source, is_linear) =
                if seed.is_multiple_of(2) { objective(choices) } else { (crate::generate(choices).0, false) };
            let verdict =
                catch_unwind(AssertUnwindSafe(|| judge(&source, is_linear, seed).unwrap_or(Verdict::Refused)));
            let outcome = match verdict.unwrap_or_else(|_| Verdict::Faulty("panic", String::new())) {
                Verdict::Cheap { is_compared: true } => "cheap, and right",
                Verdict::Cheap { is_compared: false } => "cheap, with numbers that the oracle leaves undecided",
                Verdict::Refused => "refused: no gradient to evaluate",
                Verdict::Faulty(kind, detail) => {
                    println!("=== seed {seed} is {kind}\n{source}\n---\n{detail}\n");
                    kind
                }
            };
            *counts.entry(outcome).or_default() += 1;
        });
    }
    counts.iter().for_each(|(outcome, count)| println!("{count:>7}  {outcome}"));
    let count = |outcome: &str| counts.get(outcome).copied().unwrap_or(0);
    assert_eq!(count("wrong") + count("panic"), 0);
    assert_eq!(count("dear") + count("large") + count("slow"), 0, "gradients exceed the bounds");
    assert!(count("cheap, and right") >= seeds.count() / 2, "too few programs were decided");
}
