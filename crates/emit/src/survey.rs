//! Questions about a plan as a whole.

use std::collections::HashSet;

use combdiff_plan::{Check, Expression, Map, Plan, Step};

use crate::arithmetic::parts;

/// Every step, those inside an iteration included.
pub fn all_steps(plan: &Plan) -> Vec<&Step> {
    let mut steps: Vec<_> = plan.setup.iter().chain(&plan.steps).collect();
    let mut next = 0;
    while let Some(step) = steps.get(next) {
        if let Step::Newton(newton) = step {
            steps.extend(&newton.body);
        }
        next += 1;
    }
    steps
}

/// The steps that generated code runs, in order. Symmetries are only stated, since a check would cost more than all
/// the rest; the tables that only their checks read go with them.
pub fn steps_to_run(plan: &Plan) -> Vec<&Step> {
    let steps =
        || plan.setup.iter().chain(&plan.steps).filter(|step| !matches!(step, Step::Check(Check::Symmetry { .. })));
    let read: HashSet<_> =
        steps().flat_map(Step::reads).chain(plan.outputs.iter().map(|output| output.tensor)).collect();
    steps()
        .filter(|step| !matches!(step, Step::Table(_)) || step.output().is_some_and(|table| read.contains(&table)))
        .collect()
}

/// The program's unknown functions, then their derivatives by name: an order that no choice of the planner changes.
pub fn function_order(plan: &Plan) -> Vec<usize> {
    let mut order: Vec<_> = (0..plan.functions.len()).collect();
    order.sort_by_key(|&n| plan.functions[n].definition.as_ref().map(|_| &plan.functions[n].name));
    order
}

pub fn is_called(plan: &Plan, wanted: usize) -> bool {
    all_steps(plan).into_iter().any(|step| matches!(step, Step::Call { function, .. } if *function == wanted))
}

/// Whether some value may be discarded, by a condition or a line search, so that warnings about it would mislead.
pub fn discards_values(plan: &Plan) -> bool {
    let discards = |map: &Map| parts(&map.value).iter().any(|part| matches!(part, Expression::Where { .. }));
    all_steps(plan).into_iter().any(|step| match step {
        Step::Map(map) => discards(map),
        _ => matches!(step, Step::Newton(_)),
    })
}
