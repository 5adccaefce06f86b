//! Plain reverse mode is the ceiling on what a gradient may cost.
//!
//! A formula's gradients are merged and shortened, and the search for their best order can miss it. A plan that costs
//! more than a few values is therefore set against one whose gradients retrace the steps of the value.

use combdiff_calculus::normal::{Factor, Polynomial, Store, Variable};
use combdiff_calculus::{Formula, Output};
use combdiff_plan::Plan;

use crate::graph::{Graph, network, variables_of};
use crate::{Interface, Request, arrange, cyclic, prepare, translate};

/// Value and gradient may take so many times the value's operations and the numbers in the inputs and outputs.
const MOST_VALUES: f64 = 5.0;
/// So few operations are not worth a second plan.
const NEGLIGIBLE: f64 = 1000.0;

/// The form of the objective that is differentiated. A finer one shares more work, and stores more.
#[derive(Clone, Copy, PartialEq)]
enum Grain {
    /// A node for each step of its plan.
    Steps,
    /// A node for each multiplication too.
    Products,
    Written,
}

/// The plan of a formula for `grad(f)`, or a cheaper one if it costs too many values.
pub fn capped(mut plan: Plan, formula: &Formula, interface: &Interface, request: &Request) -> Plan {
    let sizes = request.assumed_sizes(interface);
    let ends = plan.inputs.iter().map(|input| input.tensor).chain(plan.outputs.iter().map(|output| output.tensor));
    let ends = NEGLIGIBLE + ends.map(|tensor| plan.bytes(tensor, &sizes) / 8.0).sum::<f64>();
    if plan.all_flops(&sizes) <= MOST_VALUES * ends {
        return plan;
    }
    // Without the gradients even in sight, since what they need in full the value would otherwise take in full too.
    let mut alone = formula.clone();
    alone.outputs.clear();
    let (Some(objective), Ok(value)) = (&formula.objective(), translate(&alone, interface, request)) else {
        return plan;
    };
    let budget = value.all_flops(&sizes) + ends;
    for grain in [Grain::Steps, Grain::Products, Grain::Written] {
        if plan.all_flops(&sizes) <= MOST_VALUES * budget {
            break;
        }
        let mut graph = Graph::new(formula, interface, request);
        let objective = match grain {
            Grain::Steps | Grain::Products => in_steps(&mut graph, objective, grain, budget),
            Grain::Written => objective.value.clone(),
        };
        let (known, at) = (interface.clone(), sizes.clone());
        let fits = move |axes: &[Variable]| {
            let extents = axes.iter().map(|axis| known.extent(&axis.domain).map(|extent| extent.extent(&at) as f64));
            extents.product::<Result<f64, _>>().is_ok_and(|entries| entries <= budget)
        };
        let stepwise = formula.stepwise(graph.store, objective, Box::new(fits));
        if let Some(other) = stepwise.and_then(|stepwise| translate(&stepwise, interface, request).ok())
            && other.all_flops(&sizes) < plan.all_flops(&sizes)
        {
            plan = other;
        }
    }
    plan
}

/// The objective with a node for each step of its plan. Scans stay sums under guards, which the rules can differentiate.
fn in_steps(graph: &mut Graph, objective: &Output, grain: Grain, budget: f64) -> Polynomial {
    graph.retracing = Some(budget);
    let mut outputs = vec![objective.clone()];
    cyclic::share_differences(graph, &mut outputs);
    let prepared = prepare::prepare(graph, &mut outputs, 1);
    let recipes = arrange::arrange(graph, prepared, &outputs);
    let steps = recipes.order.iter().map(|id| (*id, &recipes.operands[id][..]));
    let mut store = std::mem::take(&mut graph.store);
    let value = store.recomposed(&outputs[0].value, steps, |store, value| {
        let value = if grain == Grain::Products { in_pairs(graph, store, &value, budget) } else { value };
        store.collect(&value)
    });
    graph.store = store;
    value
}

/// The value with two factors in each term, beside its guards. `graph` is asked for sizes alone.
fn in_pairs(graph: &Graph, store: &mut Store, value: &Polynomial, budget: f64) -> Polynomial {
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let (summed, factors) = store.with_fresh_sums(monomial);
        let is_fixed = |factor: &Factor| store[factor.node].is_guard() || store.is_distribution(factor);
        let (fixed, mut rest): (Vec<Factor>, Vec<Factor>) = factors.into_iter().partition(is_fixed);
        let mut scale = coefficient.clone();
        while rest.len() > 2 {
            // The smallest product comes first, and then one that is real, as that of a number and its conjugate is.
            let rank = |&(a, b): &(usize, usize)| {
                let pair = [&rest[a], &rest[b]];
                let is_square = rest[a] == Factor { conjugate: !rest[b].conjugate, ..rest[b].clone() };
                let complex = pair.iter().filter(|factor| !is_square && !store[factor.node].is_real()).count();
                (graph.volume(&variables_of(pair)) as u64, complex, a, b)
            };
            let pairs = (0..rest.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            let Some((.., a, b)) = pairs.map(|pair| rank(&pair)).min().filter(|best| best.0 as f64 <= budget) else {
                break;
            };
            let product = store.grouped(&network(&[], &[rest[a].clone(), rest[b].clone()]));
            let Some((number, factor)) = product.as_factor() else { break };
            (scale, rest[a]) = (&scale * number, factor.clone());
            rest.remove(b);
        }
        result = result.plus(network(&summed, &[fixed, rest].concat()).scaled(&scale));
    }
    result
}
