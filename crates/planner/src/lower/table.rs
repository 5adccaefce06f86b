//! The integer tables that stand for arithmetic on lattices, offsets and circles.

use combdiff_language::{Domain, Result};
use combdiff_plan as plan;
use combdiff_plan::{Bounds, DomainId, Element, Expression, LatticeTerm, Loop, LoopId, Map, Read, Reduction};
use combdiff_plan::{Size, Step, Table, TableTarget, TensorId};

use super::Lowering;
use super::index::Parts;
use crate::interface::formula_only;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// The domain, the coefficient and the extent of each term; the constant; the target.
    Points(Vec<(Option<DomainId>, i64, Size)>, Size, TableTarget),
    CircleShift(u64, Size),
    /// `0, 1, 2, …`
    Positions(Size),
}

impl Lowering<'_, '_> {
    /// Reads the table that has an axis for each point.
    pub(super) fn look_up(&mut self, mut parts: Parts, target: TableTarget) -> Result<plan::Index> {
        if !parts.reals.is_empty() || parts.points.iter().any(|point| point.domain.is_continuous()) {
            return Err(formula_only("a real number stands where a point of a lattice must".to_owned()));
        }
        let interface = self.graph.interface;
        parts.points.sort_by_key(|point| (!point.domain.is_periodic(), -point.coefficient));
        let mut terms = Vec::new();
        for point in &mut parts.points {
            let extent = match target {
                // Each side of a lattice divides the number of its points, so any integer counts modulo that.
                TableTarget::Position(id)
                    if point.domain == Domain::Integers
                        && self.plan.domains[id.0].kind == plan::DomainKind::Lattice =>
                {
                    point.position.bounds = Bounds::Wraps;
                    Size::new(0, [(self.plan.domains[id.0].size, 1)])
                }
                _ => interface.extent(&point.domain)?,
            };
            terms.push((interface.domain(&point.domain), point.coefficient, extent));
        }
        let key = Key::Points(terms.clone(), parts.constant.clone(), target);
        let tensor = self.once(super::Key::Table(key), |this| {
            let name = match target {
                TableTarget::Position(id) => format!("in_{}", this.plan.domains[id.0].name),
                TableTarget::IsNonzero => "is_nonzero".to_owned(),
                TableTarget::Coordinate => "coordinate".to_owned(),
            };
            let output = this.new_tensor(&name, Element::Integer, terms.iter().map(|term| term.2.clone()).collect());
            let terms = terms.iter().map(|&(domain, coefficient, _)| LatticeTerm { domain, coefficient }).collect();
            this.plan.steps.push(Step::Table(Table::Points { terms, constant: parts.constant, target, output }));
            Ok(output)
        })?;
        // Outside its axes a table gives 0, which is a position on any axis that has one.
        Ok(entry(tensor, parts.points.into_iter().map(|point| point.position).collect()))
    }

    pub(super) fn circle_shift(&mut self, turns: f64, domain: &Domain) -> Result<plan::Index> {
        let samples = self.graph.interface.extent(domain)?;
        let tensor = self.once(super::Key::Table(Key::CircleShift(turns.to_bits(), samples.clone())), |this| {
            let output = this.new_tensor("shift", Element::Integer, Vec::new());
            this.plan.steps.push(Step::Table(Table::CircleShift { turns, samples, output }));
            Ok(output)
        })?;
        Ok(entry(tensor, Vec::new()))
    }

    /// A position as a number, after it has wrapped.
    pub(super) fn wrapped(&mut self, position: plan::Index, domain: &Domain) -> Result<Expression> {
        if position.bounds != Bounds::Wraps {
            return Ok(Expression::Index(position));
        }
        let extent = self.graph.interface.extent(domain)?;
        let tensor = self.once(super::Key::Table(Key::Positions(extent.clone())), |this| {
            let output = this.new_tensor("positions", Element::Real, vec![extent.clone()]);
            let (loops, own) = (vec![Loop { name: String::new(), extent }], plan::Index::of(LoopId(0)));
            let value = Expression::Index(own.clone());
            this.plan.steps.push(Step::Map(Map { loops, value, reduction: Reduction::Sum, output, target: vec![own] }));
            Ok(output)
        })?;
        Ok(Expression::Read(Read { tensor, indices: vec![position], conjugate: false }))
    }
}

fn entry(tensor: TensorId, indices: Vec<plan::Index>) -> plan::Index {
    plan::Index { lookups: vec![(Read { tensor, indices, conjugate: false }, 1)], ..plan::Index::default() }
}
