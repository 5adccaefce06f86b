//! Questions about a plan as a whole.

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

/// The steps that generated code runs, in order. Symmetries are only stated: a check would cost more than the rest.
pub fn steps_to_run(plan: &Plan) -> Vec<Step> {
    let steps = plan.setup.iter().chain(&plan.steps);
    steps.filter(|step| !matches!(step, Step::Check(Check::Symmetry { .. }))).cloned().collect()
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
