//! Every index stays inside its axis: nothing is padded or dropped silently.

use super::Elaborator;
use super::value::Argument;
use crate::inequality::{implies, ranges};
use crate::{Affine, Comparison, Diagnostic, Domain, Op, Range, Requirement, Result, Shape, Size, Span, Term, Type};

/// Alternatives that the conditions around an index are split into. Further conditions are not used.
const MOST_CASES: usize = 64;

/// Steps by which conditions may shorten what an index needs of a size.
const MOST_TIGHTENINGS: usize = 8;

type Facts = Vec<Affine<Term>>;

pub(super) enum Obligation {
    Inside {
        index: Term,
        axis: Domain,
        conditions: Vec<Term>,
        span: Span,
    },
    /// The axis of a `deriv`.
    Continuous(Domain, Span),
    /// The index of a reduction that is no sum, or an axis of the unknown of an equation.
    Discrete(Domain, Span),
    /// An axis that a symmetry negates.
    Reflected(Domain, Span),
    /// The length of an axis, which is used as a number and so must not be negative.
    Count(Size, Span),
    /// It always holds, but may tell the range of a table.
    Compared {
        sides: [Term; 2],
        is_equality: bool,
    },
}

impl Elaborator {
    pub(super) fn require_discrete(&mut self, tensor: &Term, span: Span) {
        let axes = tensor.ty().axes().unwrap_or_default();
        self.obligations.extend(axes.into_iter().map(|axis| Obligation::Discrete(axis, span)));
    }

    /// An index on an axis. It takes its range from the axis if it stands alone and has none of its own.
    pub(super) fn place(&mut self, index: &Argument, axis: &Domain) -> Result<Term> {
        let term = self.real(index, "an index or a real argument")?;
        if let Type::Index(own) = term.ty() {
            let (mine, its) = (self.inference.resolve(own), self.inference.resolve(axis));
            let is_step = its.is_periodic() && !mine.is_periodic() && !matches!(mine, Domain::Pending(_));
            self.inference.offer_wider(own, axis);
            if its == Domain::Line {
                self.inference.suggest(own, Domain::Line);
            } else if (self.inference.is_inferred(own) && !is_step) || matches!(its, Domain::Pending(_)) {
                self.inference.unify(own, axis, [index.span; 2])?;
            }
        }
        if let (Domain::Pending(_), Some(Type::Index(own))) =
            (self.inference.resolve(axis), (-&term).as_affine().as_ref().and_then(Affine::as_part).map(Term::ty))
            && self.inference.resolve(own).allows_reflection()
        {
            self.inference.unify(own, axis, [index.span; 2])?;
        }
        // The centre of a window stands on the axis as much as the index that runs over it does.
        if let Some(index) = term
            .as_index()
            .filter(|index| index.parts().filter_map(Term::as_variable).any(|part| self.windows.contains(part)))
        {
            index
                .parts()
                .filter_map(|part| part.ty().domain())
                .for_each(|own| self.inference.suggest(&own, axis.clone()));
        }
        let conditions = self.conditions.clone();
        self.obligations.push(Obligation::Inside {
            index: term.clone(),
            axis: axis.clone(),
            conditions,
            span: index.span,
        });
        Ok(term)
    }

    /// An index over `1:n` that stands alone on an axis of unnamed size says that this size is `n`.
    pub(super) fn name_sizes(&mut self) {
        for obligation in &self.obligations {
            let Obligation::Inside { index, axis, conditions, .. } = obligation else { continue };
            let whole = |domain: &Domain| match self.inference.resolve(domain) {
                Domain::Range(range) if range.first == Size::constant(1) => range.last.as_part().copied(),
                _ => None,
            };
            let own = index.as_variable().filter(|v| self.sized_indices.contains(v)).and_then(|v| v.ty().domain());
            if let (Some(own), Some(size), true) = (own.as_ref().and_then(whole), whole(axis), conditions.is_empty())
                && self.inference.name_of(size).is_none()
            {
                self.inference.unify_sizes(&Size::of(own), &Size::of(size));
            }
        }
    }

    /// Whether it fails with what is inferred so far. An index that stands alone may still get its range later.
    pub(super) fn surely_fails(&self, obligation: &Obligation) -> bool {
        let is_alone = matches!(obligation, Obligation::Inside { index, .. } if index.ty().domain().is_some_and(|domain| self.inference.is_inferred(&domain)));
        !is_alone && self.discharge(obligation, false).is_err()
    }

    /// Proves the obligation, or gives what it needs of the sizes. With `trusts_ranges`, arithmetic on indices whose
    /// ranges the program states, as those of a slice are, may be left for the data to decide.
    pub(super) fn discharge(&self, obligation: &Obligation, trusts_ranges: bool) -> Result<Vec<Requirement>> {
        let (index, axis, conditions, span) = match obligation {
            Obligation::Inside { index, axis, conditions, span } => (index, axis, conditions, *span),
            Obligation::Continuous(axis, span) if !self.inference.settle(axis)?.is_continuous() => {
                let error = Diagnostic::new(*span, "`deriv` needs a real argument, and this axis is discrete");
                return Err(error.help("declare a `@domain` with `base = R`, or write a difference: `x(i + 1) - x(i)`"));
            }
            Obligation::Discrete(axis, span) if self.inference.settle(axis)?.is_continuous() => {
                let error = Diagnostic::new(*span, "this runs over a real domain");
                return Err(error.help(
                    "only `sum` runs over a real domain, and the unknown of an equation is a number or has indices",
                ));
            }
            Obligation::Reflected(axis, span) if !self.inference.settle(axis)?.allows_reflection() => {
                let message = format!(
                    "this symmetry negates an index over {}, which takes it off its axis",
                    self.inference.show(axis)
                );
                return Err(Diagnostic::new(*span, message).help("use `I`, `R`, or a periodic or symmetric `@domain`"));
            }
            Obligation::Count(count, span) => return self.count_is_natural(count, *span),
            _ => return Ok(Vec::new()),
        };
        let is_stated = |part: &Term| matches!(part.index_domain(), Some(Domain::Range(_) | Domain::Integers));
        let is_trusted = trusts_ranges && index.as_index().is_some_and(|index| index.parts().all(is_stated));
        let (index, axis) = (self.inference.settle_term(index)?, self.inference.settle(axis)?);
        if index.index_domain().as_ref() == Some(&axis) {
            return Ok(Vec::new());
        }
        let affine = index.as_index();
        let domains: Vec<Domain> = affine.iter().flat_map(Affine::parts).filter_map(Term::index_domain).collect();
        let is_step = |domain: &Domain| domain.is_integers() || matches!(domain.shape(), Some(Shape::Offsets { .. }));
        let (fits, way_out) = match (&axis, axis.shape(), &affine) {
            (Domain::Range(range), _, Some(affine)) if domains.iter().all(Domain::is_integers) => {
                return self.keep_inside(&index, affine, range, conditions, is_trusted, span);
            }
            (Domain::Line, ..) | (_, Some(Shape::Circle(_)), _) => (true, ""),
            (_, Some(Shape::Interval(ends)), _) => {
                let is_outside =
                    |number: &crate::Number| !(ends[0].value()..=ends[1].value()).contains(&number.to_complex().re);
                let moves = index.free_variables().iter().any(|variable| matches!(variable.ty(), Type::Index(_)));
                (
                    !moves && !index.exact().is_some_and(is_outside),
                    "on an interval, use its own variable or a point inside it",
                )
            }
            (_, Some(Shape::Lattice), _) => (
                affine.is_some() && domains.iter().all(|domain| *domain == axis || is_step(domain)),
                "a lattice takes its own indices, offsets and whole numbers, added or subtracted",
            ),
            (_, Some(Shape::Offsets { symmetric }), _) => (
                *symmetric
                    && affine
                        .is_some_and(|a| a.times(-1).as_part().and_then(Term::index_domain).as_ref() == Some(&axis)),
                "a set of offsets takes one of its own indices, negated only if it is declared `symmetric = true`",
            ),
            _ => (false, "an index is a whole number, or indices and sizes added, subtracted or times a whole number"),
        };
        let message = format!("`{}` cannot index an axis over {}", self.show_index(&index), self.inference.show(&axis));
        if fits { Ok(Vec::new()) } else { Err(Diagnostic::new(span, message).help(way_out)) }
    }

    fn keep_inside(
        &self,
        index: &Term,
        affine: &Affine<Term>,
        axis: &Range,
        conditions: &[Term],
        is_trusted: bool,
        span: Span,
    ) -> Result<Vec<Requirement>> {
        let mut cases = vec![Facts::new()];
        for condition in conditions {
            let more = alternatives(&self.inference.settle_term(condition)?, true);
            cases = both(&cases, &more).unwrap_or(cases);
        }
        let (shown, axis_text) =
            (self.show_index(index), self.inference.show(&Domain::range(axis.first.clone(), axis.last.clone())));
        let mut requirements = Vec::new();
        for (end, direction) in [(&axis.first, -1), (&axis.last, 1)] {
            let room = size_affine(end).minus(affine).times(direction);
            if cases.iter().all(|case| implies(&with_ranges(case, &room), &room)) {
                continue;
            }
            // Where only the data can tell, as for `x(3)`, the sizes are checked when they are known.
            let is_within = |reach: &Size| {
                let room = size_affine(reach).minus(affine).times(direction);
                cases.iter().all(|case| implies(&with_ranges(case, &room), &room))
            };
            let tighter = |reach: &Size| Some(reach.shifted(-direction)).filter(is_within);
            let reach = std::iter::successors(extreme(affine, direction), tighter).take(MOST_TIGHTENINGS).last();
            let is_plain = affine.as_part().is_some() || affine.parts().all(|part| matches!(part.op(), Op::Size(_)));
            let is_centred = axis.first != Size::constant(1) && axis.first == axis.last.times(-1);
            let needed = reach.filter(|reach| is_plain || is_trusted || is_centred || reach.as_constant().is_some());
            let is_given = |given: &&super::GivenSize| needed.iter().flat_map(Size::parts).any(|id| *id == given.id);
            let culprit = self.given_sizes.iter().find(is_given).map(|given| format!("for this `{}`, ", given.name));
            match needed.map(|reach| end.minus(&reach).times(direction)) {
                Some(room) if can_hold(&room) => requirements.push(Requirement {
                    at_least_zero: room,
                    description: format!(
                        "{}the index `{shown}` must stay inside its axis {axis_text}",
                        culprit.unwrap_or_default()
                    ),
                }),
                _ if affine.as_constant() == Some(0) => {
                    return Err(
                        Diagnostic::new(span, "there is no entry 0").help("indices count from 1: the first is `x(1)`")
                    );
                }
                _ => {
                    let error = Diagnostic::new(
                        span,
                        format!("the index `{shown}` may leave its axis, which runs over {axis_text}"),
                    );
                    return Err(error.help("name the size, as in `x::RV{n}`, and shorten the range (`i in 1:n-1`) or add a condition (`i < n ? ... : 0`); to wrap around, use a periodic `@domain`"));
                }
            }
        }
        Ok(requirements)
    }

    fn count_is_natural(&self, count: &Size, span: Span) -> Result<Vec<Requirement>> {
        let (count, shown) = (self.inference.resolve_size(count), self.inference.show_size(count));
        let description = format!("an axis of {shown} entries must not end before it starts");
        match count.sides().1 == Size::constant(0) {
            true => Ok(Vec::new()),
            false if can_hold(&count) => Ok(vec![Requirement { at_least_zero: count, description }]),
            false => Err(Diagnostic::new(span, description)),
        }
    }

    fn show_index(&self, index: &Term) -> String {
        let part = |part: &Term| self.inference.show_term(part);
        index.as_affine().map_or_else(|| part(index), |affine| affine.display(part))
    }
}

/// Whether some positive sizes make it at least 0, and others do not.
fn can_hold(room: &Size) -> bool {
    let at_one = room.terms().iter().fold(room.constant, |sum, term| sum.saturating_add(term.1));
    room.terms().iter().any(|term| term.1 > 0) || (room.as_constant().is_none() && at_one >= 0)
}

fn size_affine(size: &Size) -> Affine<Term> {
    size.substitute(|&id| Affine::of(Term::new(Op::Size(id), Vec::new())))
}

/// The largest value over the ranges of its indices for `direction` 1, the least for -1.
pub(super) fn extreme(index: &Affine<Term>, direction: i64) -> Option<Size> {
    index.terms().iter().try_fold(Size::constant(index.constant), |sum, (part, count)| {
        let end = match (part.op(), part.index_domain()?) {
            (Op::Size(id), _) => Size::of(*id),
            (_, Domain::Range(range)) => if count * direction > 0 { &range.last } else { &range.first }.clone(),
            _ => return None,
        };
        Some(sum.plus(&end.times(*count)))
    })
}

fn with_ranges(facts: &Facts, goal: &Affine<Term>) -> Facts {
    let parts = facts.iter().chain([goal]).flat_map(Affine::parts).cloned();
    [facts.clone(), ranges(parts, Term::index_domain, |id| Term::size(&Size::of(id)), Term::size_id)].concat()
}

fn both(left: &[Facts], right: &[Facts]) -> Option<Vec<Facts>> {
    let pairs = left.iter().flat_map(|a| right.iter().map(move |b| [&a[..], b].concat()));
    (left.len() * right.len() <= MOST_CASES).then(|| pairs.collect())
}

/// Sets of inequalities, of which one holds wherever the condition has this truth.
fn alternatives(condition: &Term, truth: bool) -> Vec<Facts> {
    let parts = || condition.arguments().iter().map(|part| alternatives(part, truth));
    let anything = vec![Facts::new()];
    match (condition.op(), truth) {
        (Op::Not, _) => alternatives(&condition.arguments()[0], !truth),
        (Op::And, true) | (Op::Or, false) => parts().fold(anything, |all, part| both(&all, &part).unwrap_or(all)),
        (Op::And | Op::Or, _) => {
            Some(parts().flatten().collect::<Vec<_>>()).filter(|all| all.len() <= MOST_CASES).unwrap_or(anything)
        }
        (Op::Compare(comparison), _) => {
            let is_integer = |part: &Term| part.index_domain().is_some_and(|domain| domain.is_integers());
            let gap = (&condition.arguments()[1] - &condition.arguments()[0]).as_index();
            let Some(gap) = gap.filter(|gap| gap.parts().all(is_integer)) else { return anything };
            let (comparison, gap) = if truth { (*comparison, gap) } else { (comparison.opposite(), gap.times(-1)) };
            match comparison {
                Comparison::Equal => vec![vec![gap.times(-1), gap]],
                Comparison::NotEqual => vec![vec![gap.shifted(-1)], vec![gap.times(-1).shifted(-1)]],
                Comparison::Less => vec![vec![gap.shifted(-1)]],
                Comparison::LessOrEqual => vec![vec![gap]],
            }
        }
        _ => anything,
    }
}
