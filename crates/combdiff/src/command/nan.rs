//! Where a result has NaN and what in the formula can have made it, or where the formula may hide one.

use std::collections::BTreeSet;

use combdiff_calculus::normal::{Node, NodeId, Operation};
use combdiff_kernels::Flags;
use combdiff_language::Primitive;
use ndarray::{ArrayRef, Dimension, IxDyn};

use super::results::position;
use crate::warnings::HIDDEN_NAN;
use crate::{Array, Derived};

/// Says how many entries are NaN and where the first is, if there is one.
pub fn describe_nan(name: &str, array: &Array<'_>) -> Option<String> {
    match array {
        _ if !combdiff_kernels::has_nan(array) => None,
        Array::Integer(_) => None,
        Array::Real(array) => describe(name, array, |x| x.is_nan()),
        Array::Complex(array) => describe(name, array, |z| z.re.is_nan() | z.im.is_nan()),
    }
}

fn describe<T>(name: &str, array: &ArrayRef<T, IxDyn>, is_nan: impl Fn(&T) -> bool) -> Option<String> {
    let count = array.iter().filter(|entry| is_nan(entry)).count();
    let (first, _) = array.indexed_iter().find(|(_, entry)| is_nan(entry))?;
    Some(match first.slice() {
        [] => format!("`{name}` is NaN"),
        first => format!("`{name}` has NaN in {count} of {} entries, first at ({})", array.len(), position(first)),
    })
}

/// Warnings for results that show no NaN, from an evaluation that has raised these flags.
pub fn hidden_faults(derived: &Derived, inputs: &[(&str, Array<'_>)], flags: Flags) -> Vec<String> {
    let warnings = hidden_nans(derived, inputs);
    if !warnings.is_empty() || flags == Flags::default() {
        return warnings;
    }
    derived
        .lost_numbers(inputs)
        .unwrap_or_else(|error| vec![format!("a number may have been lost on the way: {error}")])
}

/// Says that a result has overflowed, if it is infinite and something has.
pub fn describe_overflow(name: &str, array: &Array<'_>, flags: Flags) -> Option<String> {
    let is_infinite = || match array {
        Array::Integer(_) => false,
        Array::Real(array) => array.iter().any(|x| x.is_infinite()),
        Array::Complex(array) => array.iter().any(|z| z.is_infinite()),
    };
    (flags.has_overflowed && is_infinite()).then(|| format!("`{name}` is infinite, and a number overflowed on the way"))
}

/// A warning for each input with a NaN that is compared or goes into `step`.
fn hidden_nans(derived: &Derived, inputs: &[(&str, Array<'_>)]) -> Vec<String> {
    let formula = derived.formula();
    let nodes = |ids: Vec<NodeId>| ids.into_iter().map(|id| &*formula.store[id]);
    let outputs = formula.value.iter().chain(&formula.outputs).map(|output| &output.value);
    let tests = nodes(formula.store.reachable(outputs)).filter(|node| match node.operation {
        Operation::Scalar(function) => function.row().hides_nan,
        _ => matches!(node.operation, Operation::Compare { .. }),
    });
    let tested = formula.store.reachable(tests.flat_map(|node| &node.operands).map(|operand| &operand.value));
    let tested: Vec<&Node> = nodes(tested).collect();
    let is_tested = |name: &str| {
        tested.iter().any(|node| matches!(&node.operation, Operation::Input(input) if **input.name() == *name))
    };
    let places =
        inputs.iter().filter(|(name, _)| is_tested(name)).filter_map(|(name, array)| describe_nan(name, array));
    places.map(|place| format!("{place}, {HIDDEN_NAN}")).collect()
}

/// Names the formula's operations that are not defined everywhere. Finding which one failed would take a second
/// evaluation, and a line search may meet many a NaN.
pub fn causes_of_nan(derived: &Derived) -> String {
    let formula = derived.formula();
    let outputs = || formula.value.iter().chain(&formula.outputs).map(|output| &output.value);
    let nodes: Vec<&Node> = formula.store.reachable(outputs()).into_iter().map(|id| &*formula.store[id]).collect();
    let operands = || nodes.iter().flat_map(|node| &node.operands).map(|operand| &operand.value);
    let factors = || operands().chain(outputs()).flat_map(|value| value.factors());

    let undefined = nodes.iter().filter(|node| node.is_real()).filter_map(|node| match node.operation {
        Operation::Scalar(function) if function != Primitive::Pow => Some((function.name(), function.row().undefined?)),
        Operation::Matrix(function) => Some((function.name(), function.row().undefined?)),
        _ => None,
    });
    let undefined: BTreeSet<String> = undefined.map(|(name, place)| format!("`{name}` {place}")).collect();
    let has_power = nodes.iter().any(|node| node.operation == Operation::Scalar(Primitive::Pow) && node.is_real());
    let has_root = factors().any(|factor| !factor.exponent.is_integer() && formula.store[factor.node].is_real());
    let may_fail = |node: &&Node| {
        node.operation.is_partial() && matches!(node.operation, Operation::Matrix(_) | Operation::Region(_))
    };
    let causes = [
        (has_root || has_power, "a root or a fractional power of a negative number"),
        (factors().any(|factor| *factor.exponent.numer() < 0), "0 / 0"),
        (
            nodes.iter().any(may_fail) && nodes.iter().any(|node| node.is_guard()),
            "a singular matrix or an unsolved equation under a condition",
        ),
        (true, "an input or an intermediate that is not finite"),
    ];
    let others = causes.into_iter().filter_map(|(applies, cause)| applies.then_some(cause));
    let causes: Vec<&str> = undefined.iter().map(String::as_str).chain(others).collect();
    format!("possible causes: {}", causes.join("; "))
}
