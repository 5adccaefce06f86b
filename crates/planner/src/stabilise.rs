//! Keeps `log(sum(i, exp(z(i))))`, and all that divides by such a sum, finite for large `z`.
//!
//! A sum of exponentials is written as `exp(m) · Σ exp(z - m)`, with `m` the largest exponent. The factor `exp(m)` is
//! carried upwards, out of every sum whose terms all have it, until a logarithm takes it or its inverse meets it.

use combdiff_calculus::Output;
use combdiff_calculus::normal::{Factor, NodeId, Operand, Operation, Polynomial, Substitution, Variable};
use combdiff_language::{Comparison, Number, Primitive, Reduction};
use num_rational::Rational64;
use num_traits::{Signed, Zero};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Graph, is_linear, network, variables_of};

/// Sums inside one another that are searched for exponentials.
const MOST_DEPTH: usize = 2;
/// Minus ten to this power is below every exponent, and finite.
const FLOOR: i64 = 301;
/// Below ten to this power, a sum may be made of numbers that have lost digits to underflow.
const UNDERFLOW: i64 = -300;

/// `rest · Π scales`, where each scale is a power of an exponential that may overflow.
#[derive(Clone)]
struct Scaled {
    rest: Polynomial,
    scales: Vec<Factor>,
}

struct Shifter<'a, 'g> {
    graph: &'a mut Graph<'g>,
    /// What takes the place of each node that changes, at the node's axes.
    images: FxHashMap<NodeId, Scaled>,
    /// For each exponential that may overflow, the program's exponentials that it stands for.
    origins: FxHashMap<NodeId, Vec<NodeId>>,
    /// The tensors that multiply the exponentials in a sum. Where one is 0, its exponential must not be the shift.
    weights: FxHashSet<NodeId>,
}

pub fn stabilise(graph: &mut Graph, outputs: &mut [Output]) {
    let nodes = graph.store.reachable(outputs.iter().map(|output| &output.value));
    let operands = nodes.iter().map(|&id| &graph.store[id]).flat_map(|node| {
        let is_logarithm = node.operation == Operation::Scalar(Primitive::Log);
        node.operands.iter().map(move |operand| (is_logarithm, &operand.value))
    });
    let (mut sums, mut exponentials) = (FxHashSet::default(), FxHashSet::default());
    for (is_logarithm, value) in operands.chain(outputs.iter().map(|output| (false, &output.value))) {
        for factor in value.factors().filter(|factor| is_logarithm || factor.exponent.is_negative()) {
            let found = exponentials_in(graph, factor.node, MOST_DEPTH);
            sums.extend((!found.is_empty()).then_some(factor.node));
            exponentials.extend(found);
        }
    }
    if sums.is_empty() {
        return;
    }
    let weights = sums.iter().flat_map(|&sum| weights_in(graph, sum)).collect();
    let mut shifter = Shifter { graph, images: FxHashMap::default(), origins: FxHashMap::default(), weights };
    for id in nodes {
        if shifter.graph.store[id].children().any(|child| shifter.images.contains_key(&child)) {
            let image = shifter.image(id, sums.contains(&id));
            shifter.images.insert(id, image);
        }
        if exponentials.contains(&id) {
            let whole = Scaled { rest: shifter.graph.store.whole(id).into(), scales: Vec::new() };
            let image = shifter.images.remove(&id).unwrap_or(whole);
            let image = shifter.as_scale(image.rest, vec![id]);
            shifter.images.insert(id, image);
        }
    }
    for output in outputs {
        output.value = shifter.plain(&output.value);
    }
}

fn floor() -> Polynomial {
    Polynomial::constant(Number::from(-10).pow(FLOOR).expect("ten has this power"))
}

fn exponentials_in(graph: &Graph, id: NodeId, depth: usize) -> Vec<NodeId> {
    let factors = graph.store[id].body().filter(|_| depth > 0).into_iter().flat_map(Polynomial::factors);
    let found = factors.flat_map(|factor| match &graph.store[factor.node] {
        node if node.operation == Operation::Scalar(Primitive::Exp) && node.is_real() => vec![factor.node],
        _ if is_linear(factor) => exponentials_in(graph, factor.node, depth - 1),
        _ => Vec::new(),
    });
    found.collect()
}

/// But for those that would make a table of exponentials larger than either the weights or the exponents are.
fn weights_in(graph: &Graph, sum: NodeId) -> Vec<NodeId> {
    let is_exponential = |factor: &&Factor| graph.store[factor.node].operation == Operation::Scalar(Primitive::Exp);
    let terms = graph.store[sum].body().into_iter().flat_map(|body| &body.terms);
    let weights = terms.flat_map(|(_, monomial)| {
        let exponents = variables_of(monomial.factors.iter().filter(is_exponential));
        monomial.factors.iter().filter(move |factor| {
            let own = factor.variables();
            let is_nested = own.iter().all(|v| exponents.contains(v)) || exponents.iter().all(|v| own.contains(v));
            is_nested
                && own.iter().any(|variable| variable.is_summed() && exponents.contains(variable))
                && own.iter().all(|variable| !variable.domain.is_continuous())
                && factor.exponent.is_positive()
                && graph.store[factor.node].is_real()
                && !graph.is_guard(factor)
                && !is_exponential(factor)
                && exponentials_in(graph, factor.node, MOST_DEPTH).is_empty()
        })
    });
    weights.map(|factor| factor.node).collect()
}

impl Scaled {
    fn whole(&self) -> Polynomial {
        self.rest.times(&network(&[], &self.scales))
    }
}

impl Shifter<'_, '_> {
    fn image(&mut self, id: NodeId, is_shifted: bool) -> Scaled {
        let node = self.graph.store[id].clone();
        let rebuilt = |this: &mut Self, values: Vec<Polynomial>| {
            let operands: Vec<Operand> =
                node.operands.iter().zip(values).map(|(old, value)| old.with_value(value)).collect();
            this.graph.store.rebuild(id, &operands)
        };
        match node.operation {
            Operation::Sum => {
                let terms = self.terms(&node.operands[0].value);
                let Scaled { rest, scales } = self.common_scale(terms, is_shifted);
                let rest = if scales.is_empty() { rebuilt(self, vec![rest]) } else { self.graph.store.grouped(&rest) };
                let may_underflow = is_shifted && !scales.is_empty() && self.has_weights(id);
                Scaled { rest: if may_underflow { self.flushed(rest) } else { rest }, scales }
            }
            Operation::Scalar(Primitive::Log) => {
                let terms = self.terms(&node.operands[0].value);
                let Scaled { rest, scales } = self.common_scale(terms, false);
                let sum = self.graph.store.scalar(Primitive::Log, &[rest]).plus(self.logarithm(&scales));
                Scaled { rest: self.graph.store.grouped(&sum), scales: Vec::new() }
            }
            _ => {
                let values = node.operands.iter().map(|operand| self.plain_operand(operand)).collect();
                Scaled { rest: rebuilt(self, values), scales: Vec::new() }
            }
        }
    }

    /// Whether the sum's terms have other factors than exponentials and guards, so that the largest may be 0.
    fn has_weights(&self, id: NodeId) -> bool {
        let store = &self.graph.store;
        store[id].body().into_iter().flat_map(Polynomial::factors).any(|factor| match store[factor.node].operation {
            Operation::Scalar(Primitive::Exp) => !self.images.contains_key(&factor.node),
            Operation::Sum if self.images.contains_key(&factor.node) => self.has_weights(factor.node),
            _ => !self.graph.is_guard(factor),
        })
    }

    /// Zero where the sum has underflowed, so that its logarithm or its inverse is plainly not finite.
    fn flushed(&mut self, sum: Polynomial) -> Polynomial {
        let store = &mut self.graph.store;
        let least = Polynomial::constant(Number::from(10).pow(UNDERFLOW).expect("ten has this power"));
        let size = store.scalar(Primitive::Abs, std::slice::from_ref(&sum));
        let is_lost = store.compare(Comparison::Less, &size, &least);
        let kept = sum.times(&store.negate_guard(&is_lost));
        store.grouped(&kept)
    }

    /// Its own variables are made free for the while, so that what is lifted out of it has them as axes.
    fn plain_operand(&mut self, operand: &Operand) -> Polynomial {
        let (variables, value) = self.graph.store.opened(operand);
        let value = self.plain(&value);
        Operand::over(&variables, &value).value
    }

    fn plain(&mut self, value: &Polynomial) -> Polynomial {
        let whole: Polynomial = self.terms(value).iter().map(Scaled::whole).sum();
        self.graph.store.collect(&whole)
    }

    /// Each with its nodes replaced, and with no summed variable in its scales.
    fn terms(&mut self, value: &Polynomial) -> Vec<Scaled> {
        let mut terms = Vec::new();
        for (coefficient, monomial) in &value.terms {
            let (summed, mut factors) = self.graph.open(monomial);
            factors.extend(self.where_weights_count(&factors));
            let mut term = Scaled { rest: Polynomial::constant(coefficient.clone()), scales: Vec::new() };
            for factor in &factors {
                let Scaled { rest, scales } = self.replaced(factor);
                term.rest = term.rest.times(&rest);
                term.scales.extend(scales);
            }
            self.cancel(&mut term);
            let is_summed = |factor: &Factor| summed.iter().any(|variable| factor.mentions(variable));
            let guards: Vec<Factor> =
                factors.iter().filter(|f| self.graph.is_guard(f) && is_summed(f)).cloned().collect();
            for scale in std::mem::take(&mut term.scales) {
                let Scaled { rest, scales } = if is_summed(&scale) {
                    self.shifted(scale, &summed, &guards)
                } else {
                    Scaled { rest: Polynomial::one(), scales: vec![scale] }
                };
                term.rest = term.rest.times(&rest);
                term.scales.extend(scales);
            }
            self.cancel(&mut term);
            terms.push(Scaled { rest: term.rest.summed_over(&summed), ..term });
        }
        terms
    }

    /// A guard for each weight that multiplies what may overflow. It changes nothing else, as the term is 0 without it.
    fn where_weights_count(&mut self, factors: &[Factor]) -> Vec<Factor> {
        let is_weight = |factor: &&Factor| self.weights.contains(&factor.node) && factor.exponent.is_positive();
        let may_overflow = factors.iter().any(|factor| self.images.contains_key(&factor.node));
        let weights =
            factors.iter().filter(|factor| may_overflow && !self.images.contains_key(&factor.node)).filter(is_weight);
        let entries: Vec<Polynomial> = weights.map(|weight| weight.with_exponent(1.into()).into()).collect();
        let tests =
            entries.iter().map(|entry| self.graph.store.compare(Comparison::NotEqual, entry, &Polynomial::default()));
        tests.filter_map(|test| Some(test.as_factor()?.1.clone())).collect()
    }

    fn replaced(&mut self, factor: &Factor) -> Scaled {
        let unchanged = Scaled { rest: factor.clone().into(), scales: Vec::new() };
        let Some(image) = self.images.get(&factor.node) else { return unchanged };
        let values = Substitution::new(&self.graph.store[factor.node].axes, &factor.indices);
        let raised = |scale: &Factor| scale.substitute(&values).with_exponent(scale.exponent * factor.exponent);
        let (rest, scales) = (image.rest.substitute(&values), image.scales.iter().map(raised).collect());
        let power = if is_linear(factor) { Some(rest) } else { self.graph.store.power(&rest, factor.exponent) };
        let Some(rest) = power else { return unchanged };
        Scaled { rest: if factor.conjugate { self.graph.store.conjugate(&rest) } else { rest }, scales }
    }

    /// The logarithm of a product of scales.
    fn logarithm(&self, scales: &[Factor]) -> Polynomial {
        let exponent = |scale: &Factor| {
            let node = &self.graph.store[scale.node];
            let value = node.operands[0].value.substitute(&Substitution::new(&node.axes, &scale.indices));
            value.scaled(&Number::from(scale.exponent))
        };
        scales.iter().map(exponent).sum()
    }

    /// `exp(log(scales) - shift)`
    fn ratio(&mut self, scales: &[Factor], shift: &Polynomial) -> Polynomial {
        let exponent = self.logarithm(scales).plus(shift.negated());
        self.graph.store.scalar(Primitive::Exp, &[exponent])
    }

    fn as_scale(&mut self, exponential: Polynomial, origins: Vec<NodeId>) -> Scaled {
        match exponential.as_factor() {
            Some((scale, factor)) if self.graph.store[factor.node].operation == Operation::Scalar(Primitive::Exp) => {
                self.origins.entry(factor.node).or_default().extend(origins);
                Scaled { rest: Polynomial::constant(scale.clone()), scales: vec![factor.clone()] }
            }
            _ => Scaled { rest: exponential, scales: Vec::new() },
        }
    }

    /// Divides each scale by the maximum that was taken over it, where the term has both.
    fn cancel(&mut self, term: &mut Scaled) {
        for below in 0..term.scales.len() {
            for above in 0..term.scales.len() {
                let (divisor, dividend) = (&term.scales[below], &term.scales[above]);
                let is_related =
                    || self.origins[&dividend.node].iter().any(|id| self.origins[&divisor.node].contains(id));
                // The quotient must be no larger a table than the term has anyway.
                let holds =
                    |whole: &Factor, part: &Factor| part.variables().iter().all(|variable| whole.mentions(variable));
                let guards = || term.rest.factors().filter(|factor| self.graph.is_guard(factor));
                let is_within = || {
                    holds(dividend, divisor) || guards().any(|guard| holds(guard, divisor) && holds(guard, dividend))
                };
                if !(divisor.exponent.is_negative() && dividend.exponent.is_positive() && is_related() && is_within()) {
                    continue;
                }
                let power: Rational64 = dividend.exponent.min(-divisor.exponent);
                let [dividend, divisor] = [dividend, divisor].map(|scale| [scale.with_exponent(1.into())]);
                let ratio = self.ratio(&dividend, &self.logarithm(&divisor));
                let Some(ratio) = self.graph.store.power(&ratio, power) else { continue };
                term.rest = term.rest.times(&ratio);
                term.scales[above].exponent -= power;
                term.scales[below].exponent += power;
            }
        }
        term.scales.retain(|scale| !scale.exponent.is_zero());
    }

    /// Takes out of a scale its largest value over the summed variables, where the guards hold.
    fn shifted(&mut self, scale: Factor, summed: &[Variable], guards: &[Factor]) -> Scaled {
        let sign = Rational64::from(if scale.exponent.is_negative() { -1 } else { 1 });
        let base = [scale.with_exponent(sign)];
        let exponent = self.logarithm(&base);
        if exponent.factors().any(|factor| self.graph.is_guard(factor)) {
            return Scaled { rest: scale.into(), scales: Vec::new() };
        }
        let mut over = variables_of(base.iter().chain(guards));
        over.retain(|variable| summed.contains(variable));
        let candidates = self.graph.store.or_identity(Reduction::Max, guards, &exponent);
        let largest = self.graph.store.reduce(Reduction::Max, &Operand::over(&over, &candidates));
        // Where the guards leave no entry, the shift must still be finite.
        let largest = if guards.is_empty() { largest } else { self.largest(&[largest, floor()]) };
        let ratio = self.ratio(&base, &largest);
        let outer = self.graph.store.scalar(Primitive::Exp, &[largest]);
        let Scaled { scales, .. } = self.as_scale(outer, self.origins[&scale.node].clone());
        match (self.graph.store.power(&ratio, scale.exponent.abs()), &scales[..]) {
            (Some(rest), [outer]) => Scaled { rest, scales: vec![outer.with_exponent(scale.exponent.abs())] },
            _ => Scaled { rest: scale.into(), scales: Vec::new() },
        }
    }

    /// Takes out of the terms the scale that they all have or, if they must be shifted, the largest of theirs.
    fn common_scale(&mut self, terms: Vec<Scaled>, is_shifted: bool) -> Scaled {
        let mut candidates: Vec<&Vec<Factor>> = terms.iter().map(|term| &term.scales).collect();
        candidates.sort_by_key(|scales| variables_of(*scales).len());
        let mut needs_a_bound = false;
        for scales in candidates.into_iter().take(2) {
            let inverse: Vec<Factor> = scales.iter().map(|scale| scale.with_exponent(-scale.exponent)).collect();
            let divided = terms.iter().map(|term| {
                let mut term = Scaled { rest: term.rest.clone(), scales: [&term.scales[..], &inverse].concat() };
                self.cancel(&mut term);
                term.scales.is_empty().then_some(term.rest)
            });
            let rests = divided.collect::<Option<Vec<Polynomial>>>();
            // One term's exponential is no bound on another's, unless it is a maximum.
            let is_common = terms.iter().all(|term| term.scales == *scales);
            let is_bound = is_common || (!is_shifted && scales.iter().all(|scale| self.is_maximum(scale)));
            let Some(rests) = rests.filter(|_| is_bound) else { continue };
            if is_common || !scales.iter().any(|scale| self.passes_over_entries(scale.node)) {
                return Scaled { rest: rests.into_iter().sum(), scales: scales.clone() };
            }
            needs_a_bound = true;
        }
        let is_free = |factor: &Factor| !factor.variables().iter().any(Variable::is_summed);
        let is_guarded =
            terms.iter().flat_map(|term| term.rest.factors()).any(|f| self.graph.is_guard(f) && is_free(f));
        if !(is_shifted || needs_a_bound) || is_guarded {
            return Scaled { rest: terms.iter().map(Scaled::whole).sum(), scales: Vec::new() };
        }
        let mut exponents: Vec<Polynomial> = terms.iter().map(|term| self.logarithm(&term.scales)).collect();
        // Each may be a maximum over nothing.
        exponents.extend(needs_a_bound.then(floor));
        exponents.sort();
        exponents.dedup();
        let largest = self.largest(&exponents);
        let outer = self.graph.store.scalar(Primitive::Exp, std::slice::from_ref(&largest));
        let origins = terms.iter().flat_map(|term| &term.scales).flat_map(|scale| self.origins[&scale.node].clone());
        let outer = self.as_scale(outer, origins.collect());
        let rests: Vec<Polynomial> =
            terms.iter().map(|term| term.rest.times(&self.ratio(&term.scales, &largest))).collect();
        Scaled { rest: rests.into_iter().sum::<Polynomial>().times(&outer.rest), ..outer }
    }

    fn is_maximum(&self, scale: &Factor) -> bool {
        self.graph.store[scale.node].children().all(|id| is_a_maximum(&self.graph.store[id].operation))
    }

    /// Whether a maximum in it is under a guard or over part of an axis, and so is no bound on the other entries.
    fn passes_over_entries(&self, id: NodeId) -> bool {
        let store = &self.graph.store;
        let mut maxima = store[id].children().filter(|&id| is_a_maximum(&store[id].operation));
        maxima.any(|id| match &store[id].operands[..] {
            [candidates] => candidates.value.factors().any(|factor| self.leaves_entries_out(factor)),
            _ => self.passes_over_entries(id),
        })
    }

    fn leaves_entries_out(&self, factor: &Factor) -> bool {
        let store = &self.graph.store;
        let is_partial = |factor: &Factor| self.graph.is_guard(factor) || store.is_read_off_its_axes(factor);
        is_partial(factor) || store[factor.node].body().is_some_and(|body| body.factors().any(is_partial))
    }

    fn largest(&mut self, values: &[Polynomial]) -> Polynomial {
        if values.len() < 2 {
            return values.first().cloned().unwrap_or_default();
        }
        let (left, right) = values.split_at(values.len() / 2);
        let sides = [self.largest(left), self.largest(right)];
        self.graph.store.scalar(Primitive::Max, &sides)
    }
}

fn is_a_maximum(operation: &Operation) -> bool {
    matches!(operation, Operation::Scalar(Primitive::Max) | Operation::Reduce(Reduction::Max))
}
