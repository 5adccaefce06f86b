//! Jumps that are written without a condition, `step` or `sign`.
//!
//! A function that is made of analytic parts can jump in three ways: a pole meets a kink, as in `t / abs(t)`; a
//! function levels a pole off, as in `atan(1 / t)`; or a complex argument crosses a branch cut. Whether it does is not
//! decidable, so the search has three answers.

use combdiff_language::{Number, Primitive};
use combdiff_operations::{Cut, Far, Kink};
use num_rational::Rational64;
use num_traits::{CheckedMul, One, Signed, Zero as _};
use rustc_hash::{FxHashMap, FxHashSet};

use super::canonical::is_modest;
use super::signs::Signs;
use super::{Factor, Monomial, NodeId, Operation, Polynomial, Store, Substitution, Variable};

/// Products, powers and kinks inside one another that are followed to where they vanish.
const MOST_DEPTH: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Jump {
    None,
    Possible,
    /// Certain, and along circles alone.
    BetweenSamples,
    Certain,
}

/// How a node is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Reading {
    /// Whether its real axes run over their domains, and are not at single points.
    runs: bool,
    /// Whether at points that move.
    moves: bool,
}

/// Near the zeros of `place`, a factor is like `place^order`, or like `abs(place)^order` if it has a kink.
struct Zero {
    place: Factor,
    order: Rational64,
    has_kink: bool,
}

struct Search<'a> {
    store: &'a Store,
    signs: Signs<'a>,
    moving: FxHashSet<NodeId>,
    /// Whether each node has a pole inside it.
    seen: FxHashMap<(NodeId, Reading), bool>,
    /// The nodes at whose zeros these are.
    poles: FxHashSet<NodeId>,
    kinks: FxHashSet<NodeId>,
    found: Jump,
}

impl Store {
    /// Whether the value jumps along a real variable, at a place that depends on a node that `moves`.
    pub(crate) fn hidden_jump(&self, value: &Polynomial, moves: impl Fn(&Operation) -> bool) -> Jump {
        let nodes = self.reachable([value]);
        if !nodes.iter().flat_map(|&id| &self[id].axes).any(|axis| axis.domain.is_continuous()) {
            return Jump::None;
        }
        let mut moving = FxHashSet::default();
        for &id in &nodes {
            if moves(&self[id].operation) || self[id].children().any(|child| moving.contains(&child)) {
                moving.insert(id);
            }
        }
        let (seen, poles, kinks) = Default::default();
        let signs = Signs::of(self, &nodes);
        let mut search = Search { store: self, signs, moving, seen, poles, kinks, found: Jump::None };
        search.polynomial(value, Reading { runs: true, moves: false });
        // Two unknown functions do not vanish together, but two expressions may.
        let is_computed = |id: &NodeId| !self.is_elemental(*id);
        let (poles, kinks) = (&search.poles, &search.kinks);
        let may_meet = !poles.is_empty()
            && !kinks.is_empty()
            && (!poles.is_disjoint(kinks) || poles.iter().chain(kinks).any(is_computed));
        search.found.max(if may_meet { Jump::Possible } else { Jump::None })
    }
}

impl Reading {
    /// The variables that the factor is a function along.
    fn along(self, factor: &Factor) -> Vec<Variable> {
        let runs = |v: &Variable| v.domain.is_continuous() && (self.runs || v.is_summed() || v.is_local());
        factor.variables().into_iter().filter(runs).collect()
    }
}

impl Search<'_> {
    fn moves(&self, factor: &Factor, reading: Reading) -> bool {
        (reading.moves || factor.nodes().iter().any(|id| self.moving.contains(id))) && !reading.along(factor).is_empty()
    }

    fn suspect(&mut self, is_possible: bool) {
        self.found = self.found.max(if is_possible { Jump::Possible } else { Jump::None });
    }

    fn convict(&mut self, place: &Factor, reading: Reading) {
        let is_sampled = reading.along(place).iter().all(|variable| variable.domain.is_periodic());
        self.found = self.found.max(if is_sampled { Jump::BetweenSamples } else { Jump::Certain });
    }

    /// This and the following tell whether there is a pole inside.
    fn polynomial(&mut self, value: &Polynomial, reading: Reading) -> bool {
        value.terms.iter().fold(false, |has_pole, term| self.monomial(&term.1, reading) | has_pole)
    }

    fn monomial(&mut self, monomial: &Monomial, reading: Reading) -> bool {
        let mut has_pole = false;
        for factor in &monomial.factors {
            has_pole |= self.factor(factor, reading);
        }
        let zeros = self.moving_zeros(monomial, reading);
        self.kinks.extend(zeros.iter().filter(|zero| zero.has_kink).map(|zero| zero.place.node));
        // A real root has no values beyond the zero of its argument.
        let is_pole = |zero: &&Zero| zero.order.is_negative() && (zero.order.is_integer() || zero.has_kink);
        for Zero { place, .. } in zeros.iter().filter(is_pole) {
            let here = || zeros.iter().filter(|other| other.place == *place);
            let (order, is_real) =
                (here().map(|zero| zero.order).sum::<Rational64>(), self.store[place.node].is_real());
            if order.is_zero() && is_real && here().any(|zero| zero.has_kink) {
                self.convict(place, reading);
            }
            if !order.is_positive() {
                // The derivative of a pole at a point of the plane may hold a delta.
                let is_point =
                    !self.store.is_elemental(place.node) && (!is_real || self.signs.is_never_negative(place));
                self.suspect(is_point && reading.along(place).len() > 1);
                self.poles.insert(place.node);
                has_pole = true;
            }
        }
        has_pole
    }

    fn factor(&mut self, factor: &Factor, reading: Reading) -> bool {
        let (nodes, runs) = (factor.nodes(), !reading.along(factor).is_empty());
        let moves = runs && (reading.moves || nodes[1..].iter().any(|id| self.moving.contains(id)));
        let mut has_pole = false;
        for id in nodes {
            has_pole |= self.node(id, Reading { runs, moves });
        }
        if self.moves(factor, reading) {
            let base = factor.with_exponent(One::one()).into();
            self.suspect(!factor.exponent.is_integer() && self.signs.may_cross_the_cut(&base));
            has_pole |= self.function(factor, reading);
        }
        has_pole && runs
    }

    fn node(&mut self, id: NodeId, reading: Reading) -> bool {
        if let Some(&known) = self.seen.get(&(id, reading)) {
            return known;
        }
        let node = &self.store[id];
        // A function on a spectrum is read at single points, and so is under no integral.
        let functions = usize::from(matches!(node.operation, Operation::Frechet(_) | Operation::NoJump(..)));
        let has_pole = node.operands[functions..]
            .iter()
            .fold(false, |has, operand| self.polynomial(&operand.value, reading) | has);
        let levels_off = matches!(node.operation, Operation::Scalar(primitive) if primitive.row().far != Far::Plain);
        self.suspect(has_pole && levels_off);
        self.seen.insert((id, reading), has_pole);
        has_pole
    }

    /// What a function of a moving argument brings itself.
    fn function(&mut self, factor: &Factor, reading: Reading) -> bool {
        let (node, Some(argument)) = (&self.store[factor.node], self.argument(factor)) else { return false };
        let is_real = self.store.is_plainly_real(&argument);
        let zeros = argument.terms.first().map_or(Vec::new(), |term| self.moving_zeros(&term.1, reading));
        let mut crossings = zeros.iter().filter(|zero| !zero.has_kink && zero.order.numer() % 2 != 0);
        let mut has_pole = false;
        match node.operation {
            Operation::Scalar(Primitive::Angle) if is_real => {
                crossings.for_each(|zero| self.convict(&zero.place, reading))
            }
            Operation::Scalar(Primitive::Atan2) => {
                let x = node.operands[1].value.substitute(&Substitution::new(&node.axes, &factor.indices));
                self.suspect(self.signs.may_cross_the_cut(&x.plus(argument.scaled(&Number::i()))))
            }
            Operation::Scalar(primitive) if is_real && primitive.row().far == Far::Levels => {
                // An unknown function need not vanish anywhere.
                let has_coordinate = |body: &Polynomial| {
                    body.factors().any(|factor| self.store[factor.node].operation == Operation::Coordinate)
                };
                let is_met = |zero: &&Zero| {
                    zero.order.is_integer()
                        && zero.order.is_negative()
                        && self.store[zero.place.node].body().is_some_and(has_coordinate)
                        && self.signs.crosses_zero(zero.place.node)
                };
                if let Some(zero) = crossings.find(is_met) {
                    self.convict(&zero.place, reading);
                }
            }
            Operation::Scalar(primitive) => {
                let row = primitive.row();
                self.suspect(match row.cut() {
                    Cut::Uncut => false,
                    Cut::Negative => self.signs.may_cross_the_cut(&argument),
                    Cut::Other => !node.is_real(),
                });
                self.kinks.extend((row.kink == Kink::Elsewhere).then_some(factor.node));
                has_pole = row.has_poles;
            }
            Operation::Matrix(function) => {
                self.suspect(function.row().has_cut && !node.is_real());
                has_pole = function.row().has_pole;
            }
            Operation::Reduce(reduction) if !reduction.row().takes_complex => self.kinks.extend([factor.node]),
            _ => {}
        }
        self.poles.extend(has_pole.then_some(factor.node));
        has_pole
    }

    /// The first operand at the factor's indices.
    fn argument(&self, factor: &Factor) -> Option<Polynomial> {
        let node = &self.store[factor.node];
        let is_closed = |term: &(Number, Monomial)| term.1.summed.is_empty();
        let value = Some(&node.operands.first()?.value).filter(|value| value.terms.iter().all(is_closed))?;
        Some(value.substitute(&Substitution::new(&node.axes, &factor.indices)))
    }

    fn moving_zeros(&self, monomial: &Monomial, reading: Reading) -> Vec<Zero> {
        let moving = monomial.factors.iter().filter(|factor| self.moves(factor, reading));
        moving.flat_map(|factor| self.zeros(factor, MOST_DEPTH)).filter(|z| self.moves(&z.place, reading)).collect()
    }

    fn zeros(&self, factor: &Factor, depth: usize) -> Vec<Zero> {
        let place = Factor::new(factor.node, factor.indices.clone());
        if !self.signs.may_vanish(&place) {
            return Vec::new();
        }
        let operation = &self.store[factor.node].operation;
        let is_kink = matches!(operation, Operation::Scalar(primitive) if primitive.row().kink == Kink::AtZero);
        let argument =
            (depth > 0 && (is_kink || *operation == Operation::Sum)).then(|| self.argument(factor)).flatten();
        let inner = match argument.as_ref().map(|argument| &argument.terms[..]) {
            Some([(_, product)]) => product.factors.iter().flat_map(|inner| self.zeros(inner, depth - 1)).collect(),
            _ => vec![Zero { place, order: One::one(), has_kink: false }],
        };
        let raised = |Zero { place, order, has_kink }: Zero| {
            let touches = || (order / 2i64).is_integer() || !self.signs.crosses_zero(place.node);
            let has_kink = has_kink || is_kink || (!factor.exponent.is_integer() && touches());
            let order = order.checked_mul(&factor.exponent).filter(is_modest)?;
            Some(Zero { place, order, has_kink })
        };
        inner.into_iter().filter_map(raised).collect()
    }
}
