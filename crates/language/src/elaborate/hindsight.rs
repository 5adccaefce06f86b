//! What only the whole program tells about its parts.
//!
//! Whether `1:T` needs the input `T` to be a size, and whether `i-1:i+1` is a window on a lattice, depend on ranges that
//! are inferred later. So a program that fails for want of these is read again, with what the failure has shown. A
//! program that reads without them never gets them.

use rustc_hash::FxHashSet;

use super::annotations::as_size;
use super::indices::as_window;
use super::value::Argument;
use super::{Elaborator, GivenSize};
use crate::syntax::Parameter;
use crate::{Diagnostic, Domain, Name, Range, Result, Size, Span, Term, Type};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Lesson {
    /// The whole-number input of this name is a size.
    Size(Name),
    /// The range that is written here is a window.
    Window(Span),
}

#[derive(Default)]
pub(super) struct Hindsight {
    known: FxHashSet<Lesson>,
    /// What this reading has shown, which counts from the next on.
    shown: Vec<Lesson>,
}

impl Hindsight {
    pub fn is_window(&self, range: Span) -> bool {
        self.known.contains(&Lesson::Window(range))
    }

    pub fn is_size(&self, name: &Name) -> bool {
        self.known.contains(&Lesson::Size(name.clone()))
    }

    /// `None` if another reading would fail in the same way.
    pub fn for_next_reading(mut self) -> Option<Hindsight> {
        let before = self.known.len();
        self.known.extend(self.shown.drain(..));
        (self.known.len() > before).then_some(self)
    }
}

impl Elaborator {
    /// The term as a size. If it is none, the whole numbers in it should have been.
    pub(super) fn whole_size(&mut self, term: &Term) -> Option<Size> {
        let size = as_size(term);
        if size.is_none() {
            self.want_sizes_in(term);
        }
        size
    }

    pub(super) fn want_sizes_in(&mut self, term: &Term) {
        let whole = term.free_variables().iter().filter(|variable| matches!(variable.ty(), Type::Index(_)));
        self.hindsight.shown.extend(whole.map(|variable| Lesson::Size(variable.name().clone())));
    }

    pub(super) fn size(&mut self, value: &Argument) -> Result<Size> {
        let term = self.real(value, "a size")?;
        self.whole_size(&term).filter(|size| size.as_constant().is_none_or(|n| n >= 0)).ok_or_else(|| {
            let error = Diagnostic::new(value.span, "a size is a whole number, a name of its own, or such added up");
            error.help(
                "write `RV{n}`, `RV{3}` or `N{n - 1}`; for a range that depends on an index, `sum(j in 1:i, ...)`",
            )
        })
    }

    /// Makes a size of each of these inputs that must be one. `level` counts the lambdas of inputs before them.
    pub(super) fn give_sizes(&mut self, inputs: &[Parameter], level: usize) {
        for (position, input) in inputs.iter().enumerate() {
            let is_whole =
                input.annotation.as_ref().and_then(|ty| ty.as_name()).is_some_and(|ty| matches!(&**ty, "N" | "I"));
            if is_whole && self.hindsight.is_size(&input.name) && self.given_size(input).is_none() {
                let id = self.inference.given_size(input.name.clone());
                self.given_sizes.push(GivenSize { id, name: input.name.clone(), level, position, span: input.span });
            }
        }
    }

    /// The size that an input stands for.
    pub(super) fn given_size(&self, parameter: &Parameter) -> Option<Term> {
        let given = self.given_sizes.iter().find(|given| given.span == parameter.span)?;
        Some(Term::size(&Size::of(given.id)))
    }

    /// Looks at each range whose ends have no bounds. A table in an end gets its bounds from the axis that the range
    /// runs along, and the data is then held to them.
    pub(super) fn bound_ranges(&mut self) -> Result<()> {
        for (ends, axis, span) in self.inference.open_ranges() {
            for (side, end) in ends.iter().enumerate() {
                let Some(index) = end.as_index() else { continue };
                for part in index.parts() {
                    let Some(domain) = part.ty().domain().filter(|domain| !domain.is_continuous()) else { continue };
                    let own = self.inference.settle(&domain);
                    let is_periodic = own.as_ref().ok().or(axis.as_ref()).is_some_and(Domain::is_periodic);
                    match (own, part.as_variable(), axis.as_ref().and_then(Domain::as_range)) {
                        _ if is_periodic && as_window(&ends[0], &ends[1]).is_some() => {
                            self.hindsight.shown.push(Lesson::Window(span));
                        }
                        (Ok(Domain::Integers), Some(_), _) => self.want_sizes_in(part),
                        (Ok(Domain::Integers), None, Some(axis)) if let Some(rest) = as_size(&(end - part)) => {
                            self.inference.unify(&domain, &table_bounds(axis, side, &rest), [span; 2])?;
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }
}

/// The entries of a table for which `entry + rest`, as the first or the last of a range, keeps the range on the axis
/// or leaves it empty.
fn table_bounds(axis: &Range, side: usize, rest: &Size) -> Domain {
    if side == 0 {
        return Domain::range(axis.first.minus(rest), axis.last.shifted(1).minus(rest));
    }
    let least = axis.first.shifted(-1).minus(rest);
    Domain::range(least.as_constant().map_or(least, |least| Size::constant(least.min(0))), axis.last.minus(rest))
}
