//! Takes a sum with guards or tables a few variables at a time, as plain reverse mode would.
//!
//! The normal form joins nested sums into one network. Its guards then bind together all factors that may not be
//! finite, and hide the scatters and running sums inside. This pass looks for the order of summing that visits the
//! fewest points, and gives a stage of that order a node of its own.

mod indices;

use combdiff_calculus::normal::{
    Factor, Index, Monomial, Operation, Polynomial, Substitution, Variable, each_variable,
};
use combdiff_language::Domain;

use self::indices::{is_combination, within};
use super::running::{Cut, cuts};
use super::window::{narrow, thinning};
use crate::cyclic::{Convolved, convolved, is_long_cycle, untangled};
use crate::graph::{Graph, network, variables_of};
use crate::network::Network;
use crate::scatter::scatter;

/// Stages must visit so many times fewer points than the network would.
const GAIN: f64 = 2.0;
/// An order that visits at most so many times more points than the best is as good.
const TIE: f64 = 1.1;
/// With more summed variables, fewer choices of the next stage are tried.
const MOST_SEARCHED: usize = 4;

/// A product under a sum.
#[derive(Clone)]
struct Stage {
    summed: Vec<Variable>,
    factors: Vec<Factor>,
    /// The variables of further factors, of which nothing else is known.
    results: Vec<Vec<Variable>>,
}

/// What to do first with a sum.
enum Move {
    /// One loop, scatter or convolution does it all.
    Loop,
    Scan(Cut),
    /// It is the sum of these two, which lie on either side of an entry that it leaves out.
    Halves([Stage; 2]),
    /// The first is summed on its own, and its result joins the second.
    Split(Stage, Stage),
    /// The sum is taken for each value of the variable, and then read at the index.
    Gather(Stage, Variable, Index),
}

impl Stage {
    fn opened(graph: &mut Graph, monomial: &Monomial) -> Stage {
        let (summed, factors) = graph.store.with_fresh_sums(monomial);
        Stage { factors: untangled(graph, &summed, factors), summed, results: Vec::new() }
    }

    fn variables(&self) -> Vec<Variable> {
        let mut all = [variables_of(&self.factors), self.results.concat()].concat();
        all.sort();
        all.dedup();
        all
    }

    fn free(&self) -> Vec<Variable> {
        self.variables().into_iter().filter(|variable| !self.summed.contains(variable)).collect()
    }

    /// The factors that mention any of these summed variables, and the others. `None` if nothing is left.
    fn split(&self, variables: &[Variable]) -> Option<(Stage, Stage)> {
        let first = || variables.iter().filter(|variable| self.summed.contains(variable));
        let (factors, other_factors) =
            self.factors.iter().cloned().partition(|factor| first().any(|v| factor.mentions(v)));
        let (results, other_results) =
            self.results.iter().cloned().partition(|result| first().any(|v| result.contains(v)));
        let mut inner = Stage { summed: Vec::new(), factors, results };
        let mut outer = Stage { summed: Vec::new(), factors: other_factors, results: other_results };
        let (inside, outside) = (inner.variables(), outer.variables());
        (inner.summed, outer.summed) =
            self.summed.iter().cloned().partition(|v| inside.contains(v) && !outside.contains(v));
        if outside.is_empty() && outer.factors.is_empty() {
            // Every factor goes inside, so only the choice of variables is left to make a stage.
            (inner.summed, outer.summed) = self.summed.iter().cloned().partition(|v| variables.contains(v));
        }
        let is_proper = !inner.summed.is_empty()
            && !inside.is_empty()
            && outer.factors.len() + outer.results.len() + outer.summed.len() > 0;
        is_proper.then_some((inner, outer))
    }

    /// The points of one loop over it, without those of the free variables that deltas fix.
    fn looped(&self, graph: &Graph) -> f64 {
        let fixed = scatter(&graph.store, &self.summed, &self.factors).map_or(Vec::new(), |scatter| scatter.values.0);
        graph.volume(&self.variables()) / graph.volume(fixed.iter().map(|(variable, _)| variable))
    }

    /// The points that it visits and writes if it is not split.
    fn at_once(&self, graph: &Graph) -> (f64, Move) {
        let is_needed = |variable: &Variable| self.results.iter().any(|result| result.contains(variable));
        let mut best = (self.looped(graph) / thinning(graph, &self.summed, &self.factors), Move::Loop);
        if let Some(Convolved { cycles, .. }) = convolved(graph, &self.free(), &self.summed, &self.factors)
            && !cycles.iter().any(|cycle| is_needed(&cycle.kept))
        {
            let length = graph.volume(cycles.iter().map(|cycle| &cycle.kept));
            best.0 *= length.log2() / length;
        }
        for cut in cuts(graph, &self.summed, &self.factors, is_needed) {
            let points = cut.passes() * graph.volume(&self.variables()) / graph.volume(&cut.moving);
            if points < best.0 {
                best = (points, Move::Scan(cut));
            }
        }
        (best.0 + graph.volume(&self.free()), best.1)
    }

    fn best(&self, graph: &mut Graph) -> (f64, Move) {
        let mut best = self.at_once(graph);
        if self.summed.is_empty() {
            return best;
        }
        for (position, guard) in self.factors.iter().enumerate() {
            let node = &graph.store[guard.node];
            let is_tie = guard.variables().len() > 1 && self.summed.iter().any(|variable| guard.mentions(variable));
            if node.operation == Operation::NonZero
                && node.axes[0].domain.is_integers()
                && is_tie
                && self.may_part(position)
            {
                let halves = [1, -1].map(|side| {
                    let mut half = self.clone();
                    half.factors[position] = graph.store.non_negative(guard.indices[0].times(side).shifted(-1));
                    half
                });
                let points = 2.0 * halves[0].best(graph).0;
                if points < best.0 {
                    best = (points, Move::Halves(halves));
                }
            }
        }
        // A guard that ties several variables may be a scatter or a scan only if all of them are summed together.
        let mut firsts: Vec<Vec<Variable>> = self.summed.iter().map(|variable| vec![variable.clone()]).collect();
        for guard in self.factors.iter().filter(|factor| graph.is_guard(factor)) {
            let tied: Vec<Variable> = self.summed.iter().filter(|variable| guard.mentions(variable)).cloned().collect();
            firsts.extend((!firsts.contains(&tied)).then_some(tied));
        }
        let mut splits: Vec<_> = firsts.iter().filter_map(|variables| self.split(variables)).collect();
        for (entry, variable, mut stage) in self.simplified(graph) {
            let mut own = Vec::new();
            each_variable(&entry, &mut |variable| own.push(variable.clone()));
            if own.iter().any(|variable| self.summed.contains(variable)) {
                // A combination must take the place of two summed variables at least, so that the search ends.
                let is_fewer = entry.as_part().is_some() || self.summed.iter().filter(|v| own.contains(v)).count() > 1;
                if variable.domain.is_periodic() || !is_fewer {
                    continue;
                }
                // The terms that have the same index may be added up first.
                stage.factors.push(graph.store.zero(Domain::Integers, variable.index().minus(&entry)));
                stage.summed.push(variable.clone());
                splits.extend(stage.split(&own).filter(|(_, outer)| outer.summed.contains(&variable)));
            } else if stage.stands_for(&variable, &own) {
                let points = stage.best(graph).0 + graph.volume(&self.free());
                if points < best.0 {
                    best = (points, Move::Gather(stage, variable, entry));
                }
            }
        }
        let mut splits: Vec<_> = splits.into_iter().map(|(inner, outer)| (inner.alone(graph), inner, outer)).collect();
        splits.sort_by(|a, b| a.0.total_cmp(&b.0));
        splits.truncate(if self.summed.len() > MOST_SEARCHED { 2 } else { MOST_SEARCHED });
        for (first, inner, outer) in splits {
            if first >= best.0 {
                break;
            }
            let later = Stage { results: [&outer.results[..], &[inner.free()]].concat(), ..outer.clone() };
            let points = first + later.solved(graph).best(graph).0;
            if points < best.0 {
                best = (points, Move::Split(inner, outer));
            }
        }
        best
    }

    /// Whether nothing but the guard at this position has all of that guard's variables.
    fn may_part(&self, position: usize) -> bool {
        let tied = self.factors[position].variables();
        let others = self.factors.iter().enumerate().filter(|(other, _)| *other != position);
        let mut others = others.map(|(_, factor)| factor.variables()).chain(self.results.iter().cloned());
        others.all(|variables| !tied.iter().all(|variable| variables.contains(variable)))
    }

    /// The points of a stage that is not split further, though it may be gathered.
    fn alone(&self, graph: &mut Graph) -> f64 {
        let gathered =
            self.simplified(graph).into_iter().filter(|(entry, ..)| !self.summed.iter().any(|v| v.occurs_in(entry)));
        let gathered = gathered.map(|(.., stage)| stage.at_once(graph).0 + graph.volume(&self.free()));
        gathered.fold(self.at_once(graph).0, f64::min)
    }

    /// The points that the later passes would visit.
    fn unstaged(&self, graph: &mut Graph) -> f64 {
        let mut stage = self.clone();
        for _ in &self.summed {
            narrow(graph, &mut stage.summed, &mut stage.factors);
        }
        if scatter(&graph.store, &stage.summed, &stage.factors).is_some() {
            return stage.looped(graph) + graph.volume(&stage.free());
        }
        stage.as_network(graph)
    }

    /// The points of the best order of plain loops, with the factors bound as [`Network`] binds them.
    fn as_network(&self, graph: &mut Graph) -> f64 {
        let Network { atoms, summed, .. } = Network::of_opened(graph, self.summed.clone(), self.factors.clone());
        Stage { summed, factors: Vec::new(), results: atoms.into_iter().map(|atom| atom.variables).collect() }
            .best(graph)
            .0
    }

    /// The sum and the first move of its best order, if that is worth taking.
    fn of(graph: &mut Graph, monomial: &Monomial) -> Option<(Stage, Move)> {
        if !is_structured(graph, monomial) {
            return None;
        }
        let stage = Stage::opened(graph, monomial);
        let (points, first) = stage.best(graph);
        if GAIN * points > stage.unstaged(graph) {
            return None;
        }
        // If it is enough to take factors out of the whole sum, the order inside is left to the search for products,
        // which knows what other sums have computed.
        let whole = stage
            .split(&stage.summed)
            .filter(|(inner, _)| inner.best(graph).0 + graph.volume(&stage.free()) <= TIE * points);
        let first = match whole {
            Some((inner, outer)) if matches!(first, Move::Split(..)) => Move::Split(inner, outer),
            _ => first,
        };
        Some((stage, first))
    }
}

/// The points that a sum visits, if windows, scans, scatters or transforms make that far fewer than its network has.
pub fn points(graph: &mut Graph, monomial: &Monomial) -> Option<f64> {
    if !is_structured(graph, monomial) && !monomial.summed.iter().any(|variable| is_long_cycle(graph, variable)) {
        return None;
    }
    let stage = Stage::opened(graph, monomial);
    let points = stage.best(graph).0;
    (GAIN * points <= stage.as_network(graph)).then_some(points)
}

fn is_structured(graph: &Graph, monomial: &Monomial) -> bool {
    !monomial.summed.is_empty()
        && monomial.factors.iter().any(|factor| {
            graph.is_guard(factor) || factor.nodes().len() > 1 || factor.indices.iter().any(is_combination)
        })
}

pub fn staged(graph: &mut Graph, value: &Polynomial) -> Polynomial {
    let mut result = Polynomial::default();
    for (coefficient, monomial) in &value.terms {
        let next = Stage::of(graph, monomial).and_then(|(stage, first)| match first {
            Move::Loop => None,
            Move::Scan(_) if graph.retracing.is_some() => None,
            Move::Scan(cut) => Some(cut.sum(graph, &stage.summed, &stage.factors)),
            Move::Halves(halves) => Some(halves.iter().map(|half| network(&half.summed, &half.factors)).sum()),
            Move::Split(inner, outer) => Some(nested(graph, &inner, &outer)),
            Move::Gather(each, variable, index) => {
                let inside = graph.store.unproved(within(&variable, &index));
                let sums = graph.lifted(&each.summed, &each.factors).substitute(&Substitution::one(&variable, index));
                Some(sums.times(&network(&[], &inside)))
            }
        });
        result = result.plus(match next {
            Some(next) => {
                let next = graph.store.collect(&next.scaled(coefficient));
                staged(graph, &next)
            }
            None => Polynomial::term(coefficient.clone(), monomial.clone()),
        });
    }
    result
}

fn nested(graph: &mut Graph, inner: &Stage, outer: &Stage) -> Polynomial {
    let mut product = graph.lifted(&inner.summed, &inner.factors).times(&network(&[], &outer.factors));
    // A sum without terms is exactly 0, and must stay so beside a factor that is not finite.
    if outer.factors.iter().any(|factor| graph.may_not_be_finite(factor)) {
        product = product.times(&graph.store.has_terms(&network(&inner.summed, &inner.factors)));
    }
    product.summed_over(&outer.summed)
}
