//! A sum that one guard cuts off at a moving end is a running sum: `sum(j in 1:i, x(j))` takes one pass for all `i`.

use combdiff_calculus::normal::{Factor, Index, Operand, Operation, Part, Polynomial, Substitution, Variable};
use combdiff_calculus::normal::{each_variable, size_index};
use combdiff_language::{Domain, Number, Primitive, Reduction};

use crate::graph::{Graph, is_linear, network};
use crate::mask::finite;

/// Brackets inside one another that are opened to take an exponent apart.
const MOST_DEPTH: usize = 4;

/// How a guard cuts off a reduction.
pub struct Cut {
    /// The position of the guard among the factors.
    guard: usize,
    /// The variable that the scan runs along. The guard says that it is at most `end`, or at least `end`.
    along: Variable,
    end: Index,
    is_at_most: bool,
    /// Whether `along` is reduced over. If not it is free, and each term goes to the position `end` before the scan.
    is_reduced: bool,
    /// The free variables that no factor needs a loop over.
    pub moving: Vec<Variable>,
    /// The positions of the exponentials that mention them all the same.
    exponentials: Vec<usize>,
}

/// Every cut of the product. `is_needed` says whether something besides the factors mentions a variable.
pub fn cuts(graph: &Graph, over: &[Variable], factors: &[Factor], is_needed: impl Fn(&Variable) -> bool) -> Vec<Cut> {
    let mut found = Vec::new();
    for (guard, bound) in factors.iter().enumerate() {
        let variables = bound.variables();
        if graph.store[bound.node].operation != Operation::NonNegative || !variables.iter().any(|v| over.contains(v)) {
            continue;
        }
        let others = || (0..factors.len()).filter(|&other| other != guard);
        for along in variables.iter().filter(|variable| variable.domain.as_range().is_some()) {
            let part = Part::Variable(along.clone());
            let Some(end) = bound.indices[0].solve_for(&part).filter(|end| !along.occurs_in(end)) else { continue };
            let (mut moving, is_reduced) = (Vec::new(), over.contains(along));
            if is_reduced {
                each_variable(&end, &mut |variable| moving.push(variable.clone()));
            } else {
                moving.push(along.clone());
            }
            if moving.iter().any(|variable| over.contains(variable)) {
                continue;
            }
            // A scan along a reduced variable takes the largest exponent along that alone.
            let is_plain = |factor: &Factor| !is_reduced || over.iter().all(|v| v == along || !factor.mentions(v));
            let may_stay = |factor: &Factor, variable: &Variable| {
                !factor.mentions(variable) || (is_plain(factor) && is_parted(graph, factor, over, variable))
            };
            moving.retain(|variable| !is_needed(variable) && others().all(|other| may_stay(&factors[other], variable)));
            moving.sort();
            moving.dedup();
            let exponentials: Vec<usize> =
                others().filter(|&other| moving.iter().any(|variable| factors[other].mentions(variable))).collect();
            let hides = |other: usize| graph.is_guard(&factors[other]) && !is_plain(&factors[other]);
            if !moving.is_empty() && (exponentials.is_empty() || !others().any(hides)) {
                let is_at_most = bound.indices[0].coefficient(&part) < 0;
                found.push(Cut { guard, along: along.clone(), end, is_at_most, is_reduced, moving, exponentials });
            }
        }
    }
    found
}

/// Whether the factor is an exponential in whose exponent no term has both `moving` and one of the variables `over`.
fn is_parted(graph: &Graph, factor: &Factor, over: &[Variable], moving: &Variable) -> bool {
    let is_apart =
        |variables: Vec<Variable>| !(variables.contains(moving) && over.iter().any(|v| variables.contains(v)));
    over.iter().any(|variable| factor.mentions(variable))
        && exponent(graph, factor, over)
            .is_some_and(|value| value.terms.iter().all(|(_, term)| is_apart(term.free_variables())))
}

/// The logarithm of a real exponential, with the brackets opened that are only added or subtracted. Multiplying one
/// out would lose the digits of a small difference.
fn exponent(graph: &Graph, factor: &Factor, over: &[Variable]) -> Option<Polynomial> {
    let at = |factor: &Factor| graph.store.operand_at(factor).value;
    let node = &graph.store[factor.node];
    let mut value = (node.operation == Operation::Scalar(Primitive::Exp) && node.is_real()).then(|| at(factor))?;
    for _ in 0..MOST_DEPTH {
        let opened = value.terms.into_iter().map(|term| {
            let term = Polynomial { terms: vec![term] };
            let is_bracket = |(scale, inner): &(&Number, &Factor)| {
                (scale.is_one() || (-*scale).is_one())
                    && is_linear(inner)
                    && [true, false].iter().all(|&side| inner.variables().iter().any(|v| over.contains(v) == side))
                    && graph.store[inner.node].body().is_some()
            };
            term.as_factor().filter(is_bracket).map_or(term.clone(), |(scale, inner)| at(inner).scaled(scale))
        });
        value = opened.sum();
    }
    graph.store.is_plainly_real(&value).then(|| value.scaled(&Number::from(factor.exponent)))
}

impl Cut {
    /// How many passes it takes over its terms. Along a free variable they are scattered first.
    pub fn passes(&self) -> f64 {
        if self.is_reduced { 1.0 } else { 2.0 }
    }

    /// The sum of the product over the variables, by way of a scan.
    pub fn sum(&self, graph: &mut Graph, over: &[Variable], factors: &[Factor]) -> Polynomial {
        let is_plain = |position: &usize| *position != self.guard && !self.exponentials.contains(position);
        let plain: Vec<Factor> =
            (0..factors.len()).filter(is_plain).map(|position| factors[position].clone()).collect();
        if self.exponentials.is_empty() {
            let entries = self.entries(graph, over, &plain, |_, _| Polynomial::one());
            let scan = self.scan(graph, Reduction::Sum, &[entries]);
            return self.read(graph, |_, at| scan.substitute(at));
        }
        // With `m` the running maximum of `a`, the sum of `exp(a(j) + b(i)) x(j)` up to `i` is `exp(m(i) + b(i))` times
        // that of `exp(m(j) - m(i)) exp(a(j) - m(j)) x(j)`. Only the first factor can exceed 1, and one term has it too.
        let exponents = self.exponentials.iter().filter_map(|&position| exponent(graph, &factors[position], over));
        let (own, rest): (Vec<_>, Vec<_>) = exponents
            .flat_map(|value| value.terms)
            .partition(|(_, term)| term.free_variables().iter().any(|variable| over.contains(variable)));
        let (own, rest) = (Polynomial { terms: own }, Polynomial { terms: rest });
        let guards: Vec<Factor> = plain.iter().filter(|factor| graph.is_guard(factor)).cloned().collect();
        let largest = self.largest(graph, over, &guards, &own);
        let largest = finite(&mut graph.store, largest);
        let falls = |graph: &mut Graph, from: Polynomial, at: &Substitution| {
            graph.store.scalar(Primitive::Exp, &[from.plus(largest.substitute(at).negated())])
        };
        let entries = self.entries(graph, over, &plain, |graph, at| falls(graph, own.clone(), at));
        let previous = self.along.index().shifted(if self.is_backward() { 1 } else { -1 });
        let has_previous = graph.store.non_negative(self.past(&previous, &self.ends()[0]));
        let decay = falls(graph, largest.substitute(&self.at(&previous)), &Substitution::default());
        let scan = self.scan(graph, Reduction::Sum, &[entries, decay.times(&has_previous.into())]);
        self.read(graph, |graph, at| {
            graph.store.scalar(Primitive::Exp, &[largest.substitute(at).plus(rest.clone())]).times(&scan.substitute(at))
        })
    }

    /// What the scan adds at `along`: the terms that start to count there, each times the `ratio` at its position.
    fn entries(
        &self,
        graph: &mut Graph,
        over: &[Variable],
        factors: &[Factor],
        ratio: impl Fn(&mut Graph, &Substitution) -> Polynomial,
    ) -> Polynomial {
        if self.is_reduced {
            let inner: Vec<Variable> = over.iter().filter(|variable| **variable != self.along).cloned().collect();
            return network(&inner, factors).times(&ratio(graph, &Substitution::default()));
        }
        let ([start, _], [placed, early]) = (self.ends(), self.placements(graph));
        let [placed, early] = [(placed, &self.end), (early, &start)].map(|(guard, position)| {
            let terms = network(&[], &[factors, &[guard]].concat()).times(&ratio(graph, &self.at(position)));
            graph.store.grouped(&terms.summed_over(over))
        });
        placed.plus(early.times(&graph.store.zero(Domain::Integers, self.along.index().minus(&start)).into()))
    }

    /// The running maximum of the value under the guards, at `along`.
    fn largest(&self, graph: &mut Graph, over: &[Variable], guards: &[Factor], value: &Polynomial) -> Polynomial {
        if self.is_reduced {
            let candidates = graph.store.or_identity(Reduction::Max, guards, value);
            return self.scan(graph, Reduction::Max, &[candidates]);
        }
        let [placed, early] = self.placements(graph).map(|guard| {
            let candidates = graph.store.or_identity(Reduction::Max, &[guards, &[guard]].concat(), value);
            graph.store.reduce(Reduction::Max, &Operand::over(over, &candidates))
        });
        let placed = self.scan(graph, Reduction::Max, &[placed]);
        graph.store.scalar(Primitive::Max, &[placed, early])
    }

    /// For a scan along a free variable: the guards that a term starts to count at `along`, and before the start.
    fn placements(&self, graph: &mut Graph) -> [Factor; 2] {
        let placed = graph.store.zero(Domain::Integers, self.along.index().minus(&self.end));
        [placed, graph.store.non_negative(self.past(&self.ends()[0], &self.end).shifted(-1))]
    }

    /// The maximum or minimum over one variable of the value under the guards, by way of a scan.
    pub fn extremum(
        &self,
        graph: &mut Graph,
        reduction: Reduction,
        guards: &[Factor],
        value: &Polynomial,
    ) -> Option<Polynomial> {
        if !self.is_reduced || !self.exponentials.is_empty() {
            return None;
        }
        let others = [&guards[..self.guard], &guards[self.guard + 1..]].concat();
        let candidates = graph.store.or_identity(reduction, &others, value);
        let scan = self.scan(graph, reduction, &[candidates]);
        let [start, stop] = self.ends();
        let has_entries = graph.store.unproved(vec![self.past(&self.end, &start), self.past(&stop, &start)]);
        let found = self.read(graph, |_, at| scan.substitute(at));
        Some(found.plus(graph.store.or_identity(reduction, &has_entries, &Polynomial::default())))
    }

    fn at(&self, position: &Index) -> Substitution {
        Substitution::one(&self.along, position.clone())
    }

    fn is_backward(&self) -> bool {
        self.is_at_most != self.is_reduced
    }

    /// Where the scan starts, and where it stops.
    fn ends(&self) -> [Index; 2] {
        let range = self.along.domain.as_range().expect("a cut is along a range");
        let [first, last] = [&range.first, &range.last].map(size_index);
        if self.is_backward() { [last, first] } else { [first, last] }
    }

    /// How much later the scan comes to `index` than to `other`.
    fn past(&self, index: &Index, other: &Index) -> Index {
        index.minus(other).times(if self.is_backward() { -1 } else { 1 })
    }

    /// The scan of values that mention `along`, at `along`.
    fn scan(&self, graph: &mut Graph, reduction: Reduction, values: &[Polynomial]) -> Polynomial {
        let along = std::slice::from_ref(&self.along);
        let operands = values.iter().map(|value| Operand::over(along, &graph.store.grouped(value))).collect();
        graph.store.lift(Operation::Running { reduction, backward: self.is_backward() }, operands, along)
    }

    /// A scan along a reduced variable is read at `end`, or where it stops if `end` is beyond that. It is 0 before the
    /// start.
    fn read(&self, graph: &mut Graph, value: impl Fn(&mut Graph, &Substitution) -> Polynomial) -> Polynomial {
        if !self.is_reduced {
            return value(graph, &Substitution::default());
        }
        let [start, stop] = self.ends();
        let inside = ([self.past(&self.end, &start), self.past(&stop, &self.end)], &self.end);
        let beyond = ([self.past(&self.end, &stop).shifted(-1), self.past(&stop, &start)], &stop);
        let mut result = Polynomial::default();
        for (bounds, place) in [inside, beyond] {
            let guards = bounds.map(|bound| graph.store.non_negative(bound));
            let guards = graph.store.collect(&network(&[], &guards));
            if !guards.is_zero() {
                result = result.plus(value(graph, &self.at(place)).times(&guards));
            }
        }
        result
    }
}
