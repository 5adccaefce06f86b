//! Reads a tensor at all points of the loops at once: by a slice where that serves, else through arrays of positions.

use combdiff_plan::{Bounds, Element, Index, LoopId, Read, Size};

use super::Writer;
use super::library::Library;
use super::value::{Storage, Value};
use crate::code::{Code, linear, list};
use crate::indices::{distinct, loops_in, never_negative};
use crate::overflow::scaled_indices;

/// The index's loop, if that has the coefficient 1 and only an offset beside it.
fn shifted_loop(index: &Index) -> Option<LoopId> {
    let [(id, 1)] = index.loops[..] else { return None };
    index.lookups.is_empty().then_some(id)
}

impl Writer<'_> {
    /// JAX's integers have 32 bits by default. Counters that need more are made by NumPy, unless they may meet a table,
    /// which can be traced.
    pub(super) fn make_room_for_indices(&mut self) {
        let is_input = |read: &Read| self.plan.inputs.iter().any(|input| input.tensor == read.tensor);
        let bounds = distinct(scaled_indices(self.plan).into_iter().map(|(index, bound)| {
            let tables = index.lookups.iter().filter(|(read, _)| is_input(read)).map(|(read, coefficient)| {
                (Code::atom(format!("_largest_index({})", self.name(read.tensor))), coefficient.abs())
            });
            linear(tables.chain(self.names.size_terms(&bound)), bound.constant)
        }));
        if bounds.is_empty() {
            return;
        }
        if self.plan.tensors.iter().any(|tensor| tensor.element == Element::Integer) {
            self.line(format!("_expect_room({})", list(bounds)));
        } else {
            self.counting = self.names.namer.claim("counting");
            self.line(format!("{} = _counting_module({})", self.counting, list(bounds)));
        }
    }

    fn range(&mut self, id: LoopId) -> Value {
        let key = (self.loops[id.0].name.clone(), self.loops[id.0].extent.clone());
        if !self.ranges.contains_key(&key) {
            let (name, library) = (self.names.namer.claim(&key.0), self.library);
            self.line(format!("{name} = {}.arange({}{})", self.counting, self.loop_extent(id), library.placement()));
            self.ranges.insert(key.clone(), name);
        }
        Value {
            code: Code::atom(&self.ranges[&key]),
            axes: vec![id],
            element: Element::Integer,
            storage: Storage::View,
        }
    }

    /// The index as integers, whatever its bounds.
    pub(super) fn index(&mut self, index: &Index) -> Value {
        let mut terms: Vec<_> = index.loops.iter().map(|&(id, coefficient)| (self.range(id), coefficient)).collect();
        terms.extend(index.lookups.iter().map(|(read, coefficient)| (self.read(read), *coefficient)));
        let values: Vec<_> = terms.iter().map(|term| &term.0).collect();
        let sum = self.combine(&values, |codes| {
            let arrays = codes.iter().cloned().zip(terms.iter().map(|term| term.1));
            linear(arrays.chain(self.names.size_terms(&index.offset)), index.offset.constant)
        });
        Value { element: Element::Integer, ..sum }
    }

    /// The index, wrapped if it wraps, on an axis of this length.
    pub(super) fn position(&mut self, index: &Index, length: &Size) -> Value {
        let value = self.index(index);
        match index.bounds {
            Bounds::Wraps => Value { code: value.code.infix("%", &self.extent(length)), ..value },
            _ => value,
        }
    }

    pub(super) fn read(&mut self, read: &Read) -> Value {
        let value = self.read_unconjugated(read);
        if read.conjugate { self.conjugated(value) } else { value }
    }

    pub(super) fn read_unconjugated(&mut self, read: &Read) -> Value {
        let tensor = &self.plan.tensors[read.tensor.0];
        let occurrences: Vec<_> = read.indices.iter().flat_map(loops_in).collect();
        let mut code = Code::atom(self.name(read.tensor));
        let mut subscripts = Vec::new();
        // For each axis that the subscripts leave: its loop, or the positions to pick along it.
        let mut left: Vec<Result<LoopId, Value>> = Vec::new();
        for (axis, (index, length)) in read.indices.iter().zip(&tensor.shape).enumerate() {
            let own = shifted_loop(index).filter(|id| occurrences.iter().filter(|other| *other == id).count() == 1);
            match (own, index.bounds) {
                (Some(id), Bounds::Inside) => {
                    subscripts.push(self.slice(&index.offset, &self.loops[id.0].extent, length));
                    left.push(Ok(id));
                }
                (Some(id), Bounds::Wraps) if self.loops[id.0].extent == *length => {
                    if index.offset != Size::default() {
                        let shift = self.names.size(&index.offset.times(-1));
                        code = Code::atom(format!("{}.roll({code}, {shift}, {axis})", self.library.ufuncs()));
                    }
                    subscripts.push(":".to_owned());
                    left.push(Ok(id));
                }
                (_, Bounds::Inside | Bounds::Wraps) if loops_in(index).is_empty() => {
                    subscripts.push(self.position(index, length).code.to_string());
                }
                _ => {
                    subscripts.push(":".to_owned());
                    let position = self.position(index, length);
                    left.push(Err(self.array(position)));
                }
            }
        }
        let may_leave = read.indices.iter().any(|index| index.bounds == Bounds::MayLeave);
        let value = self.picked(subscripted(code, subscripts), tensor.element, &left, may_leave);
        // What NumPy computes without axes cannot be written to, so it does no harm to share it.
        let is_frozen = self.library == Library::Numpy && tensor.shape.is_empty() && !self.views.contains(&read.tensor);
        if is_frozen { Value { storage: Storage::Fresh, ..value } } else { value }
    }

    /// `offset..offset + extent`, also where the extent is negative, which Python would count from the end.
    fn slice(&self, offset: &Size, extent: &Size, length: &Size) -> String {
        let start = if *offset == Size::default() { String::new() } else { self.names.size(offset).to_string() };
        let end = offset.plus(extent);
        let from_end = end.plus(&length.times(-1));
        let counts_from_end = offset.terms.is_empty() && from_end.terms.is_empty() && from_end.constant <= 0;
        match from_end.constant {
            0 if counts_from_end => format!("{start}:"),
            back if counts_from_end && !end.terms.is_empty() => format!("{start}:{back}"),
            _ if never_negative(extent) || never_negative(&end) && never_negative(offset) => {
                format!("{start}:{}", self.names.size(&end))
            }
            _ if start.is_empty() => format!(":{}", self.extent(extent)),
            _ => format!("{start}:{start} + {}", self.extent(extent)),
        }
    }

    fn picked(&self, code: Code, element: Element, axes: &[Result<LoopId, Value>], may_leave: bool) -> Value {
        let (whole, picked): (Vec<usize>, Vec<usize>) = (0..axes.len()).partition(|&axis| axes[axis].is_ok());
        let loops: Vec<LoopId> = axes.iter().filter_map(|axis| axis.as_ref().ok().copied()).collect();
        let positions: Vec<&Value> = axes.iter().filter_map(|axis| axis.as_ref().err()).collect();
        let Some(&first) = picked.first() else {
            return Value { code, axes: loops, element, storage: Storage::View };
        };
        let points = if let [only] = positions[..] { only.axes.clone() } else { self.union(&positions) };
        let mut positions = positions.into_iter().map(|position| self.aligned(position, &points).to_string());
        let lazy = self.library == Library::Dask && element != Element::Integer;
        if may_leave || lazy {
            let code = self.library.transpose(&code, &[picked, whole].concat());
            let helper = if lazy { "_pick_lazily" } else { "_pick" };
            let code = Code::atom(format!("{helper}({code}, {})", list(positions)));
            return Value::fresh(code, [points, loops].concat(), element);
        }
        let subscripts = axes.iter().filter_map(|axis| if axis.is_ok() { Some(":".into()) } else { positions.next() });
        let code = subscripted(code, subscripts.collect());
        // The points' axes take the place of the picked ones if those are neighbours, and else come first.
        let place = if picked.windows(2).all(|pair| pair[1] == pair[0] + 1) { first } else { 0 };
        Value::fresh(code, [&loops[..place], &points, &loops[place..]].concat(), element)
    }
}

fn subscripted(code: Code, mut subscripts: Vec<String>) -> Code {
    while subscripts.last().is_some_and(|last| last == ":") {
        subscripts.pop();
    }
    if subscripts.is_empty() { code } else { code.suffix(&format!("[{}]", list(subscripts))) }
}
