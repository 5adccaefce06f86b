//! Questions about a plan as a whole.

use std::collections::HashSet;

use combdiff_plan::{Check, Expression, Index, Map, Plan, Read, Step, Table, TensorId};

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
    let mut read: HashSet<_> = plan.outputs.iter().map(|output| output.tensor).collect();
    all_steps(plan).into_iter().for_each(|step| add_operands(step, &mut read));
    let is_needed = |step: &&Step| match step {
        Step::Check(Check::Symmetry { .. }) => false,
        Step::Table(Table::Points { output, .. } | Table::CircleShift { output, .. }) => read.contains(output),
        _ => true,
    };
    plan.setup.iter().chain(&plan.steps).filter(is_needed).collect()
}

fn add_operands(step: &Step, found: &mut HashSet<TensorId>) {
    fn add_index(index: &Index, found: &mut HashSet<TensorId>) {
        index.lookups.iter().for_each(|(table, _)| add_read(table, found));
    }
    fn add_read(read: &Read, found: &mut HashSet<TensorId>) {
        found.insert(read.tensor);
        read.indices.iter().for_each(|index| add_index(index, found));
    }
    match step {
        Step::Map(map) => {
            map.target.iter().for_each(|index| add_index(index, found));
            for part in parts(&map.value) {
                match part {
                    Expression::Read(read) => add_read(read, found),
                    Expression::Index(index) => add_index(index, found),
                    _ => {}
                }
            }
        }
        Step::Contract(step) => [&step.left, &step.right].into_iter().for_each(|read| add_read(read, found)),
        Step::Matrix { matrix: operand, .. } | Step::Derivative { operand, .. } => found.extend([operand]),
        Step::Solve { matrix, right, .. } => found.extend([matrix, right]),
        Step::Newton(newton) => found.extend([newton.start, newton.residual, newton.jacobian]),
        Step::Call { arguments, .. } => found.extend(arguments),
        Step::Table(_) | Step::Check(_) => {}
    }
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
