//! A map as a nest of loops. Threads share out entries of the output, or the terms of a scalar.

use combdiff_plan::{Element, Expression, Index, LoopId, Map, Primitive, Read, Reduction, Size, TensorId};

use super::scalar::Known;
use super::{Writer, loops_over};
use crate::arithmetic::{element, parts, real_number};
use crate::code::{Code, product};
use crate::indices::{distinct, loops_in, plain_targets};
use crate::overflow::may_overflow;

/// With fewer points than this, starting threads costs more than it saves.
const WORTH_THREADS: f64 = 1e4;

impl Writer<'_> {
    /// `output = value` at each entry, where `value` is given the entry's indices.
    pub(super) fn fill(&mut self, output: TensorId, value: impl FnOnce(Vec<Index>) -> Expression) {
        let loops = loops_over(&self.tensor(output).shape);
        let target: Vec<_> = (0..loops.len()).map(|n| Index::of(LoopId(n))).collect();
        self.map(&Map { loops, value: value(target.clone()), reduction: Reduction::Sum, output, target });
    }

    pub(super) fn clear(&mut self, array: TensorId) {
        let array = self.array(array);
        if array.extents.is_empty() {
            self.assign(&self.syntax.entry(&array, &[]), &Code::number(0));
        } else {
            self.lines.push(self.syntax.clear(&array));
        }
    }

    pub(super) fn copy(&mut self, source: TensorId, output: TensorId) {
        self.fill(output, |indices| Expression::Read(Read { tensor: source, indices, conjugate: false }));
    }

    /// The items of an array's axes, from the slowest to the fastest.
    pub(super) fn in_memory_order<T>(&self, mut axes: Vec<T>) -> Vec<T> {
        if !self.syntax.is_row_major() {
            axes.reverse();
        }
        axes
    }

    pub(super) fn map(&mut self, map: &Map) {
        let plain = plain_targets(map, &self.tensor(map.output).shape);
        let scatters = plain.contains(&None);
        if scatters && map.reduction == Reduction::Sum {
            self.clear(map.output);
        } else if scatters {
            self.fill(map.output, |_| real_number(map.reduction.row().identity));
        }
        self.enter(&map.loops);
        let outer = self.in_memory_order(plain.into_iter().flatten().collect());
        let reads = parts(&map.value).into_iter().filter_map(|part| match part {
            Expression::Read(read) => Some(read.indices.iter().flat_map(loops_in).collect::<Vec<_>>()),
            _ => None,
        });
        let leader = self.in_memory_order(reads.max_by_key(Vec::len).unwrap_or_default());
        let unread = (0..map.loops.len()).map(LoopId).filter(|id| !leader.contains(id));
        let order = distinct(outer.iter().copied().chain(unread).chain(leader.iter().copied()));
        let loops: Vec<_> = order.iter().map(|id| self.loops[id.0].clone()).collect();
        let (outer, inner) = loops.split_at(outer.len());

        if scatters || inner.is_empty() {
            let clauses = (!outer.is_empty()).then(Vec::new);
            return self.threaded(&loops, outer.len(), clauses, &mut |writer| {
                let (place, conditions) = writer.place(map.output, &map.target);
                let known = &mut Known::of(&map.value);
                if !scatters {
                    let value = writer.stored(&map.value, writer.tensor(map.output).element, known);
                    writer.assign(&place, &value);
                } else if conditions.is_empty() {
                    writer.accumulate(map, &place, &map.value, known);
                } else {
                    writer.when(&writer.syntax.all(&conditions), |writer| {
                        writer.accumulate(map, &place, &map.value, known)
                    });
                }
            });
        }
        let start = self.stored(&real_number(map.reduction.row().identity), Element::Real, &mut Known::of(&map.value));
        if outer.is_empty() {
            return self.total(map, inner, &start);
        }
        self.in_parallel(&loops, outer.len(), Vec::new(), |writer| {
            writer.nest(outer, &mut |writer| {
                let (place, _) = writer.place(map.output, &map.target);
                writer.assign(&place, &start);
                writer
                    .nest(inner, &mut |writer| writer.accumulate(map, &place, &map.value, &mut Known::of(&map.value)));
            });
        });
    }

    /// A reduction to a scalar. OpenMP reduces only into a plain variable.
    fn total(&mut self, map: &Map, loops: &[(String, Size)], start: &Code) {
        let (place, _) = self.place(map.output, &[]);
        let total = if place.is_name() {
            self.assign(&place, start);
            place.clone()
        } else {
            self.temporary("total", self.tensor(map.output).element, start)
        };
        let operator = match map.reduction {
            Reduction::Sum => "+",
            Reduction::Product => "*",
            Reduction::Max => "max",
            Reduction::Min => "min",
            Reduction::LogSumExp => unreachable!("no loop has this reduction"),
        };
        self.threaded(loops, 1, Some(vec![format!("reduction({operator}:{total})")]), &mut |writer| {
            writer.accumulate(map, &total, &map.value, &mut Known::of(&map.value));
        });
        if total != place {
            self.assign(&place, &total);
        }
    }

    /// The nest, in parallel with these clauses if there are any.
    fn threaded(
        &mut self,
        loops: &[(String, Size)],
        independent: usize,
        clauses: Option<Vec<String>>,
        body: &mut dyn FnMut(&mut Self),
    ) {
        match clauses {
            Some(clauses) => self.in_parallel(loops, independent, clauses, |writer| writer.nest(loops, body)),
            None => self.nest(loops, body),
        }
    }

    /// `write` nests the loops, of which the first `independent` may run at once.
    fn in_parallel(
        &mut self,
        loops: &[(String, Size)],
        independent: usize,
        mut clauses: Vec<String>,
        write: impl FnOnce(&mut Self),
    ) {
        let first_temporary = self.temporaries.len();
        let nest = self.inner(write);
        let private: Vec<_> = self.temporaries[first_temporary..].iter().map(|(name, _)| name.clone()).collect();
        if independent > 1 && loops.len() > 2 {
            clauses.push("collapse(2)".into());
        }
        let points = self.floating_product(loops.iter().map(|(_, extent)| self.names.size(extent)).collect());
        clauses.push(format!("if({})", points.infix(">", &Code::number(WORTH_THREADS))));
        self.lines.push(self.syntax.parallel(clauses, &private));
        self.lines.extend(nest);
    }

    /// A product of extents that cannot overflow.
    pub(super) fn floating_product(&self, mut extents: Vec<Code>) -> Code {
        if extents.len() > 1 {
            extents[0] = self.syntax.convert(&extents[0], Element::Integer, Element::Real);
        }
        product(extents)
    }

    /// The value, fit to be assigned to an entry of this element.
    fn stored(&mut self, value: &Expression, output: Element, known: &mut Known) -> Code {
        let as_integer = output == Element::Integer || matches!(value, Expression::Number(_));
        match as_integer.then(|| self.integer(value)).flatten() {
            Some(integer) if matches!(value, Expression::Index(index) if may_overflow(index)) => {
                self.syntax.narrowed(&integer)
            }
            Some(integer) => integer,
            None => self.scalar_as(value, output.min(element(&self.plan, value)), known),
        }
    }

    fn accumulate(&mut self, map: &Map, place: &Code, value: &Expression, known: &mut Known) {
        if let (Reduction::Sum, Expression::Where { comparison, left, right, then }) = (map.reduction, value) {
            let condition = self.comparison(*comparison, left, right, known);
            return self.when(&condition, |writer| writer.accumulate(map, place, then, known));
        }
        let output = self.tensor(map.output).element;
        let line = if matches!(map.reduction, Reduction::Max | Reduction::Min) {
            let keep = if map.reduction == Reduction::Max { Primitive::Max } else { Primitive::Min };
            let value = self.scalar_as(value, Element::Real, known);
            self.syntax.assign(place, &self.syntax.function(keep, &[place.clone(), value], Element::Real))
        } else {
            let value = self.stored(value, output, known);
            self.syntax.update(place, if map.reduction == Reduction::Sum { "+" } else { "*" }, &value)
        };
        self.lines.push(line);
    }
}
