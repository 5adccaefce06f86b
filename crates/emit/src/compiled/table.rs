//! The integer tables that stand for arithmetic on lattices and offsets.

use combdiff_plan::{Comparison, DomainId, DomainKind, Element, LatticeTerm, Loop, Size, TableTarget, TensorId};

use super::Writer;
use super::syntax::Failure;
use crate::code::{Code, linear, list};

impl Writer<'_> {
    /// What the helpers need to know of a domain, after the start of their names.
    pub(super) fn domain(&self, id: DomainId) -> (&'static str, Vec<Code>) {
        let (domain, (dimensions, array)) = (&self.plan.domains[id.0], &self.domains[id.0]);
        let size = Code::atom(&self.names.sizes[domain.size.0]);
        let family = if domain.kind == DomainKind::Lattice { "lattice" } else { "offset" };
        (family, vec![self.names.size(dimensions), size, self.part(*array, &[])])
    }

    pub(super) fn table(&mut self, terms: &[LatticeTerm], constant: &Size, target: TableTarget, output: TensorId) {
        let domains = || terms.iter().filter_map(|term| term.domain);
        let leader = match target {
            TableTarget::Position(id) => Some(id),
            TableTarget::IsNonzero => domains().next(),
            TableTarget::Coordinate => None,
        };
        let stated = |id: Option<DomainId>| id.map_or(Size::default(), |id| self.domains[id.0].0.clone());
        let dimensions = |id: Option<DomainId>| {
            id.map_or(Code::number(1), |_| self.syntax.at_least(&self.names.size(&stated(id)), 1))
        };
        let differ = |id| {
            self.syntax.compare(Comparison::NotEqual, &dimensions(Some(id)), &dimensions(leader), Element::Integer)
        };
        let clashes: Vec<_> = domains().filter(|&id| Some(id) != leader).map(differ).collect();
        let (room, dimensions) = (Size { constant: 1, ..stated(leader) }, dimensions(leader));
        if !clashes.is_empty() {
            self.fail_if(
                &self.syntax.any(&clashes),
                Failure::BadArgument,
                "Points must have the same dimensions to meet.",
            );
        }
        let point = self.work_array("point", Element::Integer, vec![room]);
        self.enter(&[Loop { name: "component".into(), extent: Size::default() }]);
        let component = Code::atom(&self.loops[0].0);
        self.for_each(output, terms.len(), &mut |writer, positions| {
            let base = writer.syntax.base();
            let coordinate = |(term, position): (&LatticeTerm, &Code)| match term.domain.map(|id| writer.domain(id)) {
                Some((family, domain)) => {
                    let arguments = list(domain.iter().chain([position, &component]));
                    (Code::atom(format!("{family}_point({arguments})")), term.coefficient)
                }
                None => (linear([(position.clone(), 1)], -base), term.coefficient),
            };
            let sum = terms.iter().zip(positions).map(coordinate).chain(writer.names.size_terms(constant));
            let sum = linear(sum, constant.constant);
            let place = writer.syntax.entry(&writer.array(point), std::slice::from_ref(&component));
            writer
                .block(writer.syntax.count(&component.to_string(), &dimensions), |writer| writer.assign(&place, &sum));
            let whole = writer.part(point, &[]);
            let value = match target {
                TableTarget::Position(id) => {
                    let (family, domain) = writer.domain(id);
                    Code::atom(format!("{family}_position({}, {whole})", list(domain)))
                }
                TableTarget::IsNonzero => Code::atom(format!("is_nonzero({dimensions}, {whole})")),
                TableTarget::Coordinate => writer.syntax.entry(&writer.array(point), &[Code::number(base)]),
            };
            writer.assign(&writer.syntax.entry(&writer.array(output), positions), &value);
        });
    }
}
