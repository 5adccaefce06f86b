//! Two guards may confine an index to a narrow window, as in a banded matrix or in the adjoint of a filter.
//!
//! A loop then runs over the window. It stands in for a summed variable where it can. Where only a free variable can
//! be solved for, as after a stride, the sum adds into that variable's position.

use combdiff_calculus::normal::{
    Factor, Index, Monomial, Operation, Part, Polynomial, Substitution, Variable, size_index,
};
use combdiff_language::Domain;

use crate::graph::{Graph, network, variables_of};
use crate::scatter::scatter;

/// A scatter is slower than a plain loop, so it must have so many times fewer points.
const SCATTER_GAIN: f64 = 2.0;

struct Window {
    /// The positions of its two guards among the factors. They are the same if the ranges give the other end.
    guards: [usize; 2],
    /// It is in the `domain` exactly where both guards hold.
    place: Index,
    domain: Domain,
}

/// A variable, and the window whose loop takes the place of its own.
struct Replacement {
    variable: Variable,
    window: Window,
    /// How many times fewer points that leaves.
    gain: f64,
}

impl Replacement {
    /// The window's variable, and the value of the old one.
    fn solved(&self, graph: &mut Graph) -> (Variable, Index) {
        let Window { place, domain, .. } = &self.window;
        let (inside, sign) = (graph.store.fresh(domain.clone(), self.variable.hint.clone()), self.sign());
        let value = self.variable.index().plus(&inside.index().minus(place).times(sign));
        (inside, value)
    }

    fn sign(&self) -> i64 {
        self.window.place.coefficient(&Part::Variable(self.variable.clone()))
    }
}

/// Every way to replace one of the variables.
fn replacements(graph: &Graph, variables: &[Variable], factors: &[Factor]) -> Vec<Replacement> {
    let is_bound = |position: &usize| graph.store[factors[*position].node].operation == Operation::NonNegative;
    let bounds: Vec<usize> = (0..factors.len()).filter(is_bound).collect();
    let mut found = Vec::new();
    for guards in bounds.iter().flat_map(|&lower| bounds.iter().map(move |&upper| [lower, upper])) {
        // With `lower >= 0` and `upper >= 0`, the place in the window is in `1..=width`.
        let [lower, upper] = guards.map(|position| &factors[position].indices[0]);
        let is_single = guards[0] == guards[1];
        let Some(width) = (if is_single { largest(lower) } else { Some(lower.plus(upper)) }) else { continue };
        let (place, width) = (lower.shifted(1), width.shifted(1));
        let Some(domain) = width.as_size(Part::size_id).map(Domain::up_to) else { continue };
        for variable in variables.iter().filter(|variable| variable.domain.as_range().is_some()) {
            if place.solve_for(&Part::Variable(variable.clone())).is_some_and(|rest| !variable.occurs_in(&rest)) {
                let gain = graph.extent(&variable.domain) / graph.extent(&domain);
                let window = Window { guards, place: place.clone(), domain: domain.clone() };
                let is_worth_it = !is_single || gain >= SCATTER_GAIN;
                found.extend(is_worth_it.then(|| Replacement { variable: variable.clone(), window, gain }));
            }
        }
    }
    found
}

/// The largest value that the ranges of its variables allow an index, if it ties several and looks nothing up.
fn largest(index: &Index) -> Option<Index> {
    let mut ends = Substitution::default();
    for (part, count) in index.terms() {
        match part {
            Part::Variable(variable) => {
                let range = variable.domain.as_range()?;
                ends.0.push((variable.clone(), size_index(if *count > 0 { &range.last } else { &range.first })));
            }
            Part::Size(_) => {}
            Part::Lookup(..) => return None,
        }
    }
    (ends.0.len() > 1).then(|| ends.apply(index))
}

/// Whether a window leaves few of the values of some variable.
pub fn has_window(graph: &Graph, factors: &[Factor]) -> bool {
    replacements(graph, &variables_of(factors), factors).iter().any(|choice| choice.gain >= SCATTER_GAIN)
}

/// Of those that gain most, the first whose place is an index as it stands.
fn best(choices: impl Iterator<Item = Replacement>, factors: &[Factor]) -> Option<Replacement> {
    let rank = |choice: &Replacement| {
        (choice.gain, factors.iter().any(|factor| factor.indices.contains(&choice.window.place)))
    };
    choices.reduce(|best, next| if rank(&next) > rank(&best) { next } else { best })
}

pub fn narrowed(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let mut term = Polynomial::term(coefficient.clone(), monomial.clone());
        for _ in &monomial.summed {
            let Some((scale, monomial)) = term.terms.first() else { break };
            let Some(narrower) = over_window(graph, monomial) else { break };
            term = narrower.scaled(scale);
        }
        result.terms.extend(term.terms);
    }
    result
}

fn over_window(graph: &mut Graph, monomial: &Monomial) -> Option<Polynomial> {
    let Monomial { mut summed, mut factors } = monomial.clone();
    narrow(graph, &mut summed, &mut factors)?;
    Some(graph.store.collect(&network(&summed, &factors)))
}

/// Puts a window in the place of one of the variables that a reduction runs over, and gives that variable's value.
pub fn narrow(graph: &mut Graph, over: &mut [Variable], factors: &mut Vec<Factor>) -> Option<Substitution> {
    let choice = best(replacements(graph, over, factors).into_iter().filter(|choice| choice.gain > 1.0), factors)?;
    let (variable, (inside, value)) = (&choice.variable, choice.solved(graph));
    let range = variable.domain.as_range()?;
    factors.push(graph.store.non_negative(variable.index().minus(&size_index(&range.first))));
    factors.push(graph.store.non_negative(size_index(&range.last).minus(&variable.index())));
    let moved = Substitution::one(variable, value);
    factors.iter_mut().for_each(|factor| *factor = factor.substitute(&moved));
    *over.iter_mut().find(|other| *other == variable)? = inside;
    Some(moved)
}

/// The free variables that a scatter should fix besides those that deltas fix, each by a window of its own.
fn placings(graph: &Graph, summed: &[Variable], factors: &[Factor]) -> Vec<Replacement> {
    together(graph, summed, factors, |variable| !summed.contains(variable))
}

/// How many times fewer points a sum has once windows have replaced its variables, whether summed or free.
pub fn thinning(graph: &Graph, summed: &[Variable], factors: &[Factor]) -> f64 {
    together(graph, summed, factors, |_| true).iter().map(|choice| choice.gain).product()
}

/// Replacements of the chosen variables that do not stand in one another's way.
fn together(
    graph: &Graph,
    summed: &[Variable],
    factors: &[Factor],
    is_chosen: impl Fn(&Variable) -> bool,
) -> Vec<Replacement> {
    let fixed = scatter(&graph.store, summed, factors).map_or(Vec::new(), |scatter| scatter.values.0);
    let mut open = variables_of(factors);
    open.retain(|variable| is_chosen(variable) && fixed.iter().all(|(other, _)| other != variable));
    let mut chosen: Vec<Replacement> = Vec::new();
    loop {
        let is_apart = |choice: &Replacement| {
            let meets = |a: &Replacement, b: &Replacement| a.variable.occurs_in(&b.window.place);
            choice.gain >= SCATTER_GAIN && !chosen.iter().any(|other| meets(choice, other) || meets(other, choice))
        };
        match best(replacements(graph, &open, factors).into_iter().filter(is_apart), factors) {
            Some(choice) => chosen.push(choice),
            None => return chosen,
        }
    }
}

/// The value with a delta for each of its placings.
///
/// Collecting a term would solve those deltas again. So a term that is not alone becomes a node, whose turn comes later.
pub fn scattered(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let term = Polynomial::term(coefficient.clone(), monomial.clone());
        let is_work = |factor: &Factor| !graph.store[factor.node].operands.is_empty();
        let may_gain = !monomial.summed.is_empty() || monomial.factors.iter().any(is_work);
        result = result.plus(match may_gain && !placings(graph, &monomial.summed, &monomial.factors).is_empty() {
            false => term,
            true if value.terms.len() > 1 => graph.store.grouped(&term),
            true => with_deltas(graph, monomial).scaled(coefficient),
        });
    }
    result
}

fn with_deltas(graph: &mut Graph, monomial: &Monomial) -> Polynomial {
    let (mut summed, factors) = graph.store.with_fresh_sums(monomial);
    let chosen = placings(graph, &summed, &factors);
    let is_kept = |position: &usize| chosen.iter().all(|choice| !choice.window.guards.contains(position));
    let (mut deltas, mut values) = (Vec::new(), Substitution::default());
    for choice in &chosen {
        let (inside, value) = choice.solved(graph);
        deltas.push(graph.store.zero(Domain::Integers, choice.variable.index().minus(&value)));
        values.0.push((choice.variable.clone(), value));
        summed.push(inside);
    }
    let rest = (0..factors.len()).filter(is_kept).map(|position| factors[position].substitute(&values));
    network(&summed, &deltas.into_iter().chain(rest).collect::<Vec<_>>())
}
