//! Finds the cyclic convolutions: sums in which two points of a circle or a lattice meet only as their difference.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{
    Factor, Index, Node, Operand, Operation, Part, Polynomial, Store, Substitution, Variable,
};

use crate::graph::Graph;

/// Over fewer points, a direct sum is as fast as Fourier transforms.
const FEWEST_POINTS: f64 = 128.0;

/// Two variables of one periodic domain, which some factors read only as multiples of `kept + sign · summed`.
#[derive(Clone)]
pub struct Cycle {
    pub kept: Variable,
    pub summed: Variable,
    pub sign: i64,
}

impl Cycle {
    fn holds_in(&self, store: &Store, factor: &Factor) -> bool {
        let [kept, summed] = [&self.kept, &self.summed].map(|variable| Part::Variable(variable.clone()));
        factor.indices.iter().zip(&store[factor.node].axes).all(|(index, axis)| {
            let count = index.coefficient(&kept);
            let pair = self.kept.index().plus(&self.summed.index().times(self.sign));
            let rest = index.minus(&pair.times(count));
            (count == 0 || axis.domain == self.kept.domain)
                && index.coefficient(&summed) == count * self.sign
                && !self.kept.occurs_in(&rest)
                && !self.summed.occurs_in(&rest)
        })
    }

    /// The pairs, with no variable in two, that the chosen factors all read as a cycle.
    fn all(
        store: &Store,
        [kept, summed]: [&[Variable]; 2],
        factors: &[&Factor],
        is_chosen: impl Fn(&Factor, &Variable) -> bool,
    ) -> Vec<Cycle> {
        let mut cycles: Vec<Cycle> = Vec::new();
        for kept in kept.iter().filter(|kept| kept.domain.is_periodic()) {
            let is_taken = |variable| cycles.iter().any(|cycle| [&cycle.kept, &cycle.summed].contains(&variable));
            if is_taken(kept) || !factors.iter().any(|factor| factor.mentions(kept)) {
                continue;
            }
            let partners =
                summed.iter().filter(|&other| other != kept && other.domain == kept.domain && !is_taken(other));
            let mut pairs = partners
                .flat_map(|other| [-1, 1].map(|sign| Cycle { kept: kept.clone(), summed: other.clone(), sign }));
            let holds =
                |cycle: &Cycle| factors.iter().all(|factor| !is_chosen(factor, kept) || cycle.holds_in(store, factor));
            let found = pairs.find(holds);
            cycles.extend(found);
        }
        cycles
    }
}

/// A summed product as a convolution that is long enough to gain by Fourier transforms.
pub struct Convolved {
    pub cycles: Vec<Cycle>,
    pub kernel: Vec<Factor>,
    /// These mention no kept variable of a cycle.
    pub signal: Vec<Factor>,
}

pub fn convolved(graph: &Graph, axes: &[Variable], summed: &[Variable], factors: &[Factor]) -> Option<Convolved> {
    let mut cycles = Cycle::all(&graph.store, [axes, summed], &factors.iter().collect::<Vec<_>>(), Factor::mentions);
    while graph.volume(cycles.iter().map(|cycle| &cycle.kept)) >= FEWEST_POINTS {
        let (kernel, signal): (Vec<Factor>, Vec<Factor>) =
            factors.iter().cloned().partition(|factor| cycles.iter().any(|cycle| factor.mentions(&cycle.kept)));
        // A guard on one side cannot keep an infinity on the other out of the transforms.
        let silences = |guards: &[Factor], others: &[Factor]| {
            guards.iter().any(|factor| graph.is_guard(factor))
                && others.iter().any(|other| graph.may_not_be_finite(other))
        };
        match cycles.iter().position(|cycle| !kernel.iter().all(|factor| cycle.holds_in(&graph.store, factor))) {
            Some(position) => drop(cycles.remove(position)),
            None if silences(&kernel, &signal) || silences(&signal, &kernel) => return None,
            None => return Some(Convolved { cycles, kernel, signal }),
        }
    }
    None
}

pub fn is_long_cycle(graph: &Graph, variable: &Variable) -> bool {
    variable.domain.is_periodic() && graph.volume([variable]) >= FEWEST_POINTS
}

/// The point at the position 0 of the variable's circle or lattice.
pub fn first_point(store: &mut Store, variable: &Variable) -> Index {
    match variable.domain.ends().filter(|[lower, _]| lower.value() != 0.0) {
        Some([lower, _]) => {
            let lower = store.constant(lower);
            store.lookup(&lower)
        }
        None => Index::constant(0),
    }
}

/// The same sum with its periodic variables shifted by one another, so that no factor has more of them than it must.
///
/// The normal form may write `a(s - x) b(x - y) c(y)` as `a(x) b(y) c(s - x - y)`, which hides both convolutions.
pub fn untangled(graph: &mut Graph, summed: &[Variable], mut factors: Vec<Factor>) -> Vec<Factor> {
    let long: Vec<&Variable> = summed.iter().filter(|variable| is_long_cycle(graph, variable)).collect();
    let pairs = long.iter().flat_map(|&a| long.iter().map(move |&b| (a, b)));
    let pairs: Vec<_> = pairs.filter(|(a, b)| a != b && a.domain == b.domain).collect();
    let spread = |graph: &Graph, factors: &[Factor]| factors.iter().map(|f| graph.volume(&f.variables())).sum::<f64>();
    loop {
        let mut best = (spread(graph, &factors) / 2.0, None);
        for (&(moved, by), sign) in pairs.iter().flat_map(|pair| [(pair, 1), (pair, -1)]) {
            let wraps = |factor: &Factor| {
                let mut slots = factor.indices.iter().zip(&graph.store[factor.node].axes);
                slots.all(|(index, axis)| axis.domain == moved.domain || !moved.occurs_in(index))
            };
            if factors.iter().all(wraps) {
                let shift = by.index().minus(&first_point(&mut graph.store, by)).times(sign);
                let shift = Substitution::one(moved, moved.index().plus(&shift));
                let shifted: Vec<Factor> = factors.iter().map(|factor| factor.substitute(&shift)).collect();
                if spread(graph, &shifted) < best.0 {
                    best = (spread(graph, &shifted), Some(shifted));
                }
            }
        }
        match best.1 {
            Some(shifted) => factors = shifted,
            None => return factors,
        }
    }
}

/// A node that depends on two points only through their difference, as `exp(-v(x - y))` does, becomes a node of one.
pub fn share_differences(graph: &mut Graph, outputs: &mut [Output]) {
    let values: Vec<Polynomial> = outputs.iter().map(|output| output.value.clone()).collect();
    let mut store = std::mem::take(&mut graph.store);
    let values = store.replaced(&values, |store, node, operands| on_differences(graph, store, node, operands));
    graph.store = store;
    outputs.iter_mut().zip(values).for_each(|(output, value)| output.value = value);
}

/// `graph` is asked for sizes alone.
fn on_differences(graph: &Graph, store: &mut Store, node: &Node, operands: &[Operand]) -> Option<Polynomial> {
    if !matches!(node.operation, Operation::Sum | Operation::Scalar(_) | Operation::Compare { .. }) {
        return None;
    }
    let factors: Vec<&Factor> = operands.iter().flat_map(|operand| operand.value.factors()).collect();
    let cycles = Cycle::all(store, [&node.axes, &node.axes], &factors, |_, _| true);
    let is_long = graph.volume(cycles.iter().map(|cycle| &cycle.kept)) >= FEWEST_POINTS;
    if !is_long || factors.iter().any(|factor| store.is_distribution(factor)) {
        return None;
    }
    let (mut operands, mut back) = (operands.to_vec(), Substitution::default());
    for Cycle { kept, .. } in &cycles {
        // On a circle a difference need not be a sample, but an index at which a tensor is read is one.
        let read = operands.iter().flat_map(|operand| operand.value.factors()).filter(|f| !store[f.node].is_guard());
        let part = Part::Variable(kept.clone());
        let is_pivot = |index: &&Index| {
            index.coefficient(&part).abs() == 1
                && !index.parts().any(|part| matches!(part, Part::Variable(variable) if variable.is_summed()))
        };
        let pivot = read.flat_map(|factor| &factor.indices).find(is_pivot)?.clone();
        let difference = store.fresh(kept.domain.clone(), kept.hint.clone());
        let forth = Substitution::one(kept, pivot.minus(&difference.index()).solve_for(&part)?);
        operands.iter_mut().for_each(|operand| operand.value = operand.value.substitute(&forth));
        let value = back.apply(&pivot);
        back.0.push((difference, value));
    }
    operands.iter_mut().for_each(|operand| operand.value = store.collect(&operand.value));
    let narrower = match node.body() {
        Some(_) => store.grouped(&operands[0].value),
        None => store.lift(node.operation.clone(), operands, &[]),
    };
    Some(narrower.substitute(&back))
}
