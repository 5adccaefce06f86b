//! One generator for C and Fortran: BLAS for products, LAPACK for matrix functions, OpenMP loops for the rest.

mod blas;
mod c;
mod fortran;
mod library;
mod map;
mod newton;
mod routine;
mod scalar;
mod steps;
mod syntax;
mod table;
mod wrapping;

use std::collections::{HashMap, HashSet};

use combdiff_plan::{Element, Loop, Plan, Size, Tensor, TensorId};

use crate::code::{Code, indented};
use crate::indices::never_negative;
use crate::names::Names;
use syntax::{Array, Failure, Syntax};

pub use c::C;
pub use fortran::Fortran;
pub use routine::source;

/// Writes the body of the routine.
struct Writer<'a> {
    /// A copy, to which work arrays are added.
    plan: Plan,
    syntax: &'a dyn Syntax,
    names: Names,
    lines: Vec<String>,
    /// Scalars that C receives as pointers.
    by_reference: HashSet<TensorId>,
    /// For each domain, the number of its dimensions, and its array.
    domains: Vec<(Size, TensorId)>,
    /// Loop variables, by the loop's name and how many loops of that name came before it in its step.
    counters: HashMap<(String, usize), String>,
    /// Scalars that live within a step.
    temporaries: Vec<(String, Element)>,
    /// The variable and the extent of each loop of the step at hand.
    loops: Vec<(String, Size)>,
}

impl Writer<'_> {
    fn tensor(&self, id: TensorId) -> &Tensor {
        &self.plan.tensors[id.0]
    }

    fn extent(&self, size: &Size) -> Code {
        let code = self.names.size(size);
        if never_negative(size) { code } else { self.syntax.at_least(&code, 0) }
    }

    fn array(&self, id: TensorId) -> Array {
        Array {
            name: self.names.tensor(id).to_owned(),
            element: self.tensor(id).element,
            extents: self.tensor(id).shape.iter().map(|size| self.extent(size)).collect(),
            by_reference: self.by_reference.contains(&id),
        }
    }

    fn add_tensor(&mut self, name: String, element: Element, shape: Vec<Size>) -> TensorId {
        self.names.add_tensor(name.clone());
        self.plan.tensors.push(Tensor { name, element, shape, symmetries: Vec::new() });
        TensorId(self.plan.tensors.len() - 1)
    }

    fn work_array(&mut self, hint: &str, element: Element, shape: Vec<Size>) -> TensorId {
        let name = self.names.namer.claim(hint);
        self.add_tensor(name, element, shape)
    }

    fn temporary(&mut self, hint: &str, element: Element, value: &Code) -> Code {
        let name = self.names.namer.claim(hint);
        self.lines.push(self.syntax.define(&name, element, value));
        self.temporaries.push((name.clone(), element));
        Code::atom(name)
    }

    fn assign(&mut self, place: &Code, value: &Code) {
        self.lines.push(self.syntax.assign(place, value));
    }

    fn fail_if(&mut self, condition: &Code, failure: Failure, reason: &str) {
        self.lines.push(self.syntax.comment(&crate::comment::harmless(reason)));
        self.when(condition, |writer| writer.lines.extend(writer.syntax.fail(failure)));
    }

    /// Starts a step that has these loops.
    fn enter(&mut self, loops: &[Loop]) {
        self.loops.clear();
        for (n, own) in loops.iter().enumerate() {
            let key = (own.name.clone(), loops[..n].iter().filter(|other| other.name == own.name).count());
            let name = self.counters.entry(key).or_insert_with(|| self.names.namer.claim(&own.name));
            self.loops.push((name.clone(), own.extent.clone()));
        }
    }

    /// The lines that `write` adds, taken out again to be wrapped.
    fn inner(&mut self, write: impl FnOnce(&mut Self)) -> Vec<String> {
        let outer = std::mem::take(&mut self.lines);
        write(self);
        std::mem::replace(&mut self.lines, outer)
    }

    fn block(&mut self, (open, close): (String, String), write: impl FnOnce(&mut Self)) {
        let body = self.inner(write);
        self.lines.extend([open].into_iter().chain(indented(body)).chain([close]));
    }

    fn when(&mut self, condition: &Code, write: impl FnOnce(&mut Self)) {
        self.block(self.syntax.when(condition), write);
    }

    /// Nests the loops, the first outermost.
    fn nest(&mut self, loops: &[(String, Size)], write: &mut dyn FnMut(&mut Self)) {
        match loops.split_first() {
            Some(((counter, extent), rest)) => {
                self.block(self.syntax.count(counter, &self.names.size(extent)), |writer| writer.nest(rest, write));
            }
            None => write(self),
        }
    }

    fn gap(&mut self) {
        if self.lines.last().is_some_and(|line| !line.is_empty()) {
            self.lines.push(String::new());
        }
    }
}

/// Loops for the axes of a tensor, where the plan has none.
fn loops_over(shape: &[Size]) -> Vec<Loop> {
    let name = |axis: usize| ["i", "j", "k", "l"].get(axis).map_or(format!("i{}", axis + 1), |&name| name.to_owned());
    shape.iter().enumerate().map(|(axis, extent)| Loop { name: name(axis), extent: extent.clone() }).collect()
}
