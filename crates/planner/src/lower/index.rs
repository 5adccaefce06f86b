//! From the values of indices to positions along axes.

use combdiff_calculus::normal::{Factor, Index, Operation, Part, as_variable, size_index};
use combdiff_language as language;
use combdiff_language::{Diagnostic, Domain, Result, Shape, Type, inequality};
use combdiff_plan as plan;
use combdiff_plan::{Bounds, Comparison, Expression, Sampling, Size, TableTarget};

use super::expression::{number, product, sum};
use super::sampling::sampling;
use super::{Lowering, Scope, internal};
use crate::interface::formula_only;

/// A part of an index that is a point of a domain.
pub(super) struct Point {
    pub position: plan::Index,
    pub domain: Domain,
    pub coefficient: i64,
}

/// An index taken apart.
#[derive(Default)]
pub(super) struct Parts {
    pub points: Vec<Point>,
    pub constant: Size,
    /// Entries of real nodes.
    pub reals: Vec<(Factor, i64)>,
}

impl Lowering<'_, '_> {
    /// A point of a range counts from 0 here: its first value goes into the constant.
    fn parts(&mut self, scope: &Scope, index: &Index) -> Result<Parts> {
        let mut parts = Parts { constant: index.constant.into(), ..Parts::default() };
        let interface = self.graph.interface;
        let first = |domain: &Domain| domain.as_range().map_or(Size::default(), |range| interface.size(&range.first));
        for &(ref part, coefficient) in index.terms() {
            let (position, domain) = match part {
                Part::Size(id) => {
                    parts.constant = parts.constant.plus(&interface.size(&language::Size::of(*id)).times(coefficient));
                    continue;
                }
                Part::Variable(variable) => (plan::Index::of(scope.id(variable)?), variable.domain.clone()),
                Part::Lookup(table, inner) => {
                    let entry = Factor::new(*table, inner.clone());
                    let Some(domain) = self.table_domain(&entry) else {
                        parts.reals.push((entry, coefficient));
                        continue;
                    };
                    let read = self.read(scope, &entry)?;
                    // The user's tables hold values, and the symbols of a batch hold positions.
                    let is_given = self.plan.inputs.iter().any(|input| input.tensor == read.tensor);
                    let offset = if is_given { first(&domain).times(-1) } else { Size::default() };
                    let may_leave = read.indices.iter().any(|index| index.bounds == Bounds::MayLeave);
                    let bounds = if may_leave { Bounds::MayLeave } else { Bounds::Inside };
                    (plan::Index { offset, loops: Vec::new(), lookups: vec![(read, 1)], bounds }, domain)
                }
            };
            parts.constant = parts.constant.plus(&first(&domain).times(coefficient));
            parts.points.push(Point { position, domain, coefficient });
        }
        Ok(parts)
    }

    /// What the entries of an integer tensor are points of.
    pub(super) fn table_domain(&self, entry: &Factor) -> Option<Domain> {
        let Type::Index(domain) = &self.graph.store[entry.node].element else { return None };
        let stored = self.made.get(&super::Key::Node(entry.node))?;
        (self.plan.tensors[stored.tensor.0].element == plan::Element::Integer).then(|| domain.clone())
    }

    /// Where the index is along an axis over `domain`.
    pub(super) fn position(&mut self, scope: &Scope, index: &Index, domain: &Domain) -> Result<plan::Index> {
        if let Some(variable) = as_variable(index).filter(|variable| variable.domain == *domain) {
            return Ok(plan::Index::of(scope.id(variable)?));
        }
        if let Some(range) = domain.as_range() {
            let (first, last) = (size_index(&range.first), size_index(&range.last));
            let mut position = self.integer(scope, &index.minus(&first))?;
            let facts = self.graph.store.facts([index, &first, &last]);
            if !(inequality::implies(&facts, &index.minus(&first)) && inequality::implies(&facts, &last.minus(index))) {
                position.bounds = Bounds::MayLeave;
            }
            return Ok(position);
        }
        let mut parts = self.parts(scope, index)?;
        if let [Point { domain: own, coefficient: 1, .. }] = &parts.points[..]
            && (own == domain && parts.constant == Size::default() && parts.reals.is_empty())
        {
            return Ok(parts.points.remove(0).position);
        }
        match domain.shape() {
            Some(Shape::Circle([lower, _])) => self.on_circle(parts, domain, lower.value()),
            Some(Shape::Lattice) => self.on_lattice(parts, domain),
            Some(Shape::Offsets { .. }) => self.among_offsets(parts, domain),
            _ => Err(formula_only("a function is read on an axis that has no samples".to_owned())),
        }
    }

    /// The value of an index that is an integer.
    fn integer(&mut self, scope: &Scope, index: &Index) -> Result<plan::Index> {
        let Parts { points, constant, reals } = self.parts(scope, index)?;
        if !reals.is_empty() || points.iter().any(|point| point.domain.is_continuous()) {
            return Err(formula_only("a real number stands where an integer must".to_owned()));
        }
        let mut total = plan::Index { offset: constant, ..plan::Index::default() };
        for point in points {
            total = total.plus(&self.integer_point(point)?);
        }
        Ok(total)
    }

    fn integer_point(&mut self, point: Point) -> Result<plan::Index> {
        if point.domain.is_integers() {
            return Ok(point.position.times(point.coefficient));
        }
        self.look_up(Parts { points: vec![point], ..Parts::default() }, TableTarget::Coordinate)
    }

    /// The value of an index as a real number.
    pub(super) fn real(&mut self, scope: &Scope, index: &Index) -> Result<Expression> {
        let Parts { points, constant, reals } = self.parts(scope, index)?;
        let mut terms = Vec::new();
        let mut whole = plan::Index { offset: constant, ..plan::Index::default() };
        for point in points {
            if point.domain.is_continuous() {
                let sample = self.node(&point.domain, Expression::Index(point.position))?;
                terms.push(product(vec![number(point.coefficient as f64), sample]));
            } else {
                whole = whole.plus(&self.integer_point(point)?);
            }
        }
        for (entry, coefficient) in reals {
            terms.push(product(vec![number(coefficient as f64), self.entry(scope, &entry)?]));
        }
        terms.push(as_expression(whole));
        Ok(sum(terms))
    }

    /// An index as a number, wrapped if the domain is periodic.
    pub(super) fn coordinate(&mut self, scope: &Scope, index: &Index, domain: &Domain) -> Result<Expression> {
        if !domain.is_periodic() {
            return self.real(scope, index);
        }
        let position = self.position(scope, index, domain)?;
        if domain.is_continuous() {
            let position = self.wrapped(position, domain)?;
            return self.node(domain, position);
        }
        Ok(Expression::Index(self.integer_point(Point { position, domain: domain.clone(), coefficient: 1 })?))
    }

    /// A difference of points of a circle, in samples.
    pub(super) fn distance(&mut self, scope: &Scope, index: &Index, domain: &Domain) -> Result<plan::Index> {
        let parts = self.parts(scope, index)?;
        self.on_circle(parts, domain, 0.0)
    }

    /// The position counted from the coordinate `origin`.
    fn on_circle(&mut self, parts: Parts, domain: &Domain, origin: f64) -> Result<plan::Index> {
        let (Domain::Declared(circle), Sampling::Periodic { lower, period }) = (domain, sampling(domain)?) else {
            return Err(internal("an axis is no circle"));
        };
        let between = || {
            let message =
                format!("a function on `{}` is read at a point that need not be one of its samples", circle.name);
            Diagnostic::unplaced(message).help("shift a point of a circle by other points of it, or by a number")
        };
        if !parts.constant.terms.is_empty() || parts.points.iter().any(|point| point.domain != *domain) {
            return Err(between());
        }
        let mut distance = parts.constant.constant as f64 - origin;
        for (entry, coefficient) in &parts.reals {
            let lookup = Index::of(Part::Lookup(entry.node, entry.indices.clone()));
            distance += *coefficient as f64 * self.graph.store.constant_index(&lookup).ok_or_else(between)?;
        }
        let mut total = plan::Index::default();
        for point in &parts.points {
            total = total.plus(&point.position.times(point.coefficient));
            distance += point.coefficient as f64 * lower;
        }
        let turns = distance / period;
        if (turns - turns.round()).abs() > 1e-12 {
            total = total.plus(&self.circle_shift(turns, domain)?);
        }
        Ok(plan::Index { bounds: Bounds::Wraps, ..total })
    }

    fn on_lattice(&mut self, parts: Parts, domain: &Domain) -> Result<plan::Index> {
        let id = self.graph.interface.domain(domain).ok_or_else(|| internal("a lattice is not listed"))?;
        let is_plain = |point: &Point| point.domain == *domain || point.domain.is_integers();
        if !(self.graph.request.lines[id.0] && parts.points.iter().all(is_plain) && parts.reals.is_empty()) {
            return self.look_up(parts, TableTarget::Position(id));
        }
        let start = plan::Index { offset: parts.constant, ..plan::Index::default() };
        let total =
            parts.points.iter().fold(start, |total, point| total.plus(&point.position.times(point.coefficient)));
        Ok(plan::Index { bounds: Bounds::Wraps, ..total })
    }

    /// The language allows no arithmetic on offsets but their reflection.
    fn among_offsets(&mut self, parts: Parts, domain: &Domain) -> Result<plan::Index> {
        let id = self.graph.interface.domain(domain).ok_or_else(|| internal("offsets are not listed"))?;
        let is_reflection = matches!(&parts.points[..], [Point { domain: own, coefficient: -1, .. }] if own == domain)
            && parts.constant == Size::default();
        if !(is_reflection && domain.allows_reflection()) {
            return Err(internal("an offset may leave its set"));
        }
        self.look_up(parts, TableTarget::Position(id))
    }

    /// The condition of a guard on indices, or of Dirac's delta on a circle.
    pub(super) fn index_test(&mut self, scope: &Scope, guard: &Factor) -> Result<(Comparison, Expression, Expression)> {
        let node = self.graph.store[guard.node].clone();
        let (index, domain) = (&guard.indices[0], &node.axes[0].domain);
        let comparison = match node.operation {
            Operation::Zero => Comparison::Equal,
            Operation::NonZero => Comparison::NotEqual,
            Operation::NonNegative => Comparison::LessOrEqual,
            _ => return Err(internal("a guard is no test of an index")),
        };
        let remainder = match domain.shape() {
            None if domain.is_integers() => {
                let (more, less) = self.integer(scope, index)?.sides();
                return Ok((comparison, as_expression(less), as_expression(more)));
            }
            Some(Shape::Offsets { .. }) => {
                let parts = self.parts(scope, index)?;
                self.look_up(parts, TableTarget::IsNonzero)?
            }
            Some(Shape::Lattice) => self.position(scope, index, domain)?,
            Some(Shape::Circle(_)) => self.distance(scope, index, domain)?,
            _ if node.is_dirac() => return Err(formula_only("it has Dirac's delta on a line".to_owned())),
            _ => return Ok((comparison, number(0.0), self.real(scope, index)?)),
        };
        Ok((comparison, self.wrapped(remainder, domain)?, number(0.0)))
    }
}

pub(super) fn as_expression(index: plan::Index) -> Expression {
    if index.loops.is_empty() && index.lookups.is_empty() && index.offset.terms.is_empty() {
        return number(index.offset.constant as f64);
    }
    Expression::Index(plan::Index { bounds: Bounds::Inside, ..index })
}
