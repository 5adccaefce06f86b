//! The smaller side of a matrix, which is the length of its thin factors.
//!
//! It is first a size like any other, so that the program may show it to be one of the sides. What is left of it at the
//! end becomes a [`LeastSize`].

use super::Elaborator;
use super::annotations::as_size;
use super::value::{Argument, Value};
use crate::{Domain, LeastSize, Requirement, Result, Size, SizeId, Span, Term};

pub(super) struct ThinAxis {
    count: Size,
    sides: [Size; 2],
    span: Span,
}

impl Elaborator {
    /// The length of an axis that must count from 1.
    pub(super) fn length_from_one(&mut self, axis: &Domain, span: Span) -> Result<Size> {
        let count = self.inference.size(None);
        self.inference.unify(axis, &Domain::up_to(count.clone()), [span; 2]).map_err(|error| {
            error.help("this decomposition takes a matrix whose rows and columns are counted from 1")
        })?;
        Ok(self.inference.resolve_size(&count))
    }

    pub(super) fn least_of(&mut self, sides: [Size; 2], span: Span) -> Size {
        if let Some(known) = self.evident_least(&sides).or_else(|| self.earlier_least(&sides)) {
            return known;
        }
        let count = self.inference.size(None);
        self.thin_axes.push(ThinAxis { count: count.clone(), sides, span });
        count
    }

    /// `min(m, n)` as a size, where those are the sides of a matrix that has been decomposed.
    pub(super) fn known_least(&self, arguments: &[Argument]) -> Option<Term> {
        let size = |argument: &Argument| if let Value::Term(term) = &argument.value { as_size(term) } else { None };
        let sides: Vec<Size> = arguments.iter().map(size).collect::<Option<_>>()?;
        self.earlier_least(&sides.try_into().ok()?).map(|count| Term::size(&count))
    }

    fn resolved(&self, sides: &[Size; 2]) -> [Size; 2] {
        let mut sides = sides.each_ref().map(|side| self.inference.resolve_size(side));
        sides.sort();
        sides
    }

    fn evident_least(&self, sides: &[Size; 2]) -> Option<Size> {
        let [first, second] = self.resolved(sides);
        Some(if first.minus(&second).as_constant()? <= 0 { first } else { second })
    }

    fn earlier_least(&self, sides: &[Size; 2]) -> Option<Size> {
        let same = self.thin_axes.iter().find(|thin| self.resolved(&thin.sides) == self.resolved(sides))?;
        Some(same.count.clone())
    }

    /// The sizes that only the data decides, and what must hold of them. `shown` are the sizes of the inputs.
    pub(super) fn settle_least_sizes(&mut self, shown: &[Size]) -> Result<(Vec<LeastSize>, Vec<Requirement>)> {
        let (mut all, mut requirements) = (Vec::<LeastSize>::new(), Vec::new());
        for ThinAxis { count, sides, span } in std::mem::take(&mut self.thin_axes) {
            if let Some(least) = self.evident_least(&sides) {
                self.inference.unify(&Domain::up_to(least), &Domain::up_to(count), [span; 2])?;
                continue;
            }
            let (count, sides) = (self.inference.resolve_size(&count), self.resolved(&sides));
            let id = match all.iter().find(|known| known.sides == sides) {
                Some(known) => known.id,
                None => {
                    let [first, second] = sides.each_ref().map(|side| self.inference.show_size(side));
                    let id = self.inference.given_size(format!("min({first}, {second})").into());
                    all.push(LeastSize { id, sides: sides.clone() });
                    id
                }
            };
            let is_shown =
                |id: &SizeId| shown.iter().any(|size| self.inference.resolve_size(size).parts().any(|own| own == id));
            let least = Size::of(id);
            let mut rooms: Vec<Size> = sides.iter().map(|side| side.minus(&least)).collect();
            if count.parts().any(is_shown) || !self.inference.unify_sizes(&least, &count) {
                rooms.extend([least.minus(&count), count.minus(&least)]);
            }
            let description = "the axis of a thin factor must be as long as the smaller side of its matrix";
            let needed = |room| Requirement { at_least_zero: room, description: description.to_owned() };
            requirements.extend(rooms.into_iter().map(needed));
        }
        Ok((all, requirements))
    }
}
