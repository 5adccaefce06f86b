//! Questions about a plan as a whole.

use std::collections::HashSet;

use combdiff_plan::{Check, Driver, Expression, Map, Plan, Region, Step};

use crate::arithmetic::parts;

/// The steps that generated code runs, in order. Symmetries are only stated, since a check would cost more than all
/// the rest; the tables that only their checks read go with them.
pub fn steps_to_run(plan: &Plan) -> Vec<&Step> {
    let steps =
        || plan.setup.iter().chain(&plan.steps).filter(|step| !matches!(step, Step::Check(Check::Symmetry { .. })));
    let read: HashSet<_> =
        steps().flat_map(Step::reads).chain(plan.outputs.iter().map(|output| output.tensor)).collect();
    steps()
        .filter(|step| !matches!(step, Step::Table(_)) || step.outputs().iter().any(|table| read.contains(table)))
        .collect()
}

/// The program's unknown functions, then their derivatives by name: an order that no choice of the planner changes.
pub fn function_order(plan: &Plan) -> Vec<usize> {
    let mut order: Vec<_> = (0..plan.functions.len()).collect();
    order.sort_by_key(|&n| plan.functions[n].definition.as_ref().map(|_| &plan.functions[n].name));
    order
}

pub fn is_called(plan: &Plan, wanted: usize) -> bool {
    plan.all_steps().into_iter().any(|step| matches!(step, Step::Call { function, .. } if *function == wanted))
}

/// Whether some value may be discarded, by a condition or a line search, so that warnings about it would mislead.
pub fn discards_values(plan: &Plan) -> bool {
    let discards = |map: &Map| parts(&map.value).iter().any(|part| matches!(part, Expression::Where { .. }));
    plan.all_steps().into_iter().any(|step| {
        matches!(step, Step::Map(map) if discards(map))
            || matches!(step, Step::Region(Region { driver: Driver::Newton, .. }))
    })
}
