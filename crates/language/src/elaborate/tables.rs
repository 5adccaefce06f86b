//! The range of a table of type `N` that indexes no axis, but is compared with the index of one.

use super::Elaborator;
use super::ranges::Obligation;
use crate::{Domain, Range, Result, Size, Term};

impl Elaborator {
    /// Holds such a table to the axis, since an entry outside it would be lost in silence. A program that tests the
    /// entries in any other way, such as against 0, provides for other values, and its table stays free.
    pub(super) fn bound_compared_tables(&mut self) -> Result<()> {
        for (table, span) in self.natural_tables.clone() {
            let table = self.inference.resolve(&table);
            if let Domain::Pending(_) = table
                && let Some(range) = self.compared_range(&table)
            {
                self.inference.unify(&table, &Domain::range(range.first, range.last), [span; 2])?;
            }
        }
        Ok(())
    }

    pub(super) fn note_comparison(&mut self, a: &Term, b: &Term, is_equality: bool) {
        self.obligations.push(Obligation::Compared { sides: [a.clone(), b.clone()], is_equality });
    }

    /// The least range that holds the axis, and every entry that can equal its index.
    fn compared_range(&self, table: &Domain) -> Option<Range> {
        let is_entry = |part: &Term| part.ty().domain().is_some_and(|own| self.inference.resolve(&own) == *table);
        let mut found: Option<(Range, i64, i64)> = None;
        for obligation in &self.obligations {
            let Obligation::Compared { sides, is_equality } = obligation else { continue };
            let has_entry = |side: &Term| side.as_affine().is_some_and(|side| side.parts().any(is_entry));
            if !sides.iter().any(has_entry) || sides.iter().all(is_entry) {
                continue;
            }
            let gap = (&sides[0] - &sides[1]).as_index().filter(|_| *is_equality)?;
            let ([(plus, 1), (minus, -1)] | [(minus, -1), (plus, 1)]) = gap.terms() else { return None };
            let (entry, index, shift) =
                if is_entry(plus) { (plus, minus, -gap.constant) } else { (minus, plus, gap.constant) };
            // `t(e) == e` asks about one place, and seeks no entry along the axis.
            if entry.mentions(index.as_variable()?) {
                continue;
            }
            let axis = self.whole_axis(index)?;
            let (known, least, most) = found.get_or_insert((axis.clone(), 0, 0));
            (*known == axis).then_some(())?;
            (*least, *most) = (shift.min(*least), shift.max(*most));
        }
        found.map(|(axis, least, most)| Range { first: axis.first.shifted(least), last: axis.last.shifted(most) })
    }

    /// `None` for an index that may run over only a part of an axis, as `i in 2:n` and `i in 1:3` do.
    fn whole_axis(&self, index: &Term) -> Option<Range> {
        let variable = index.as_variable()?;
        let domain = variable.ty().domain()?;
        let range = self.inference.resolve(&domain).as_range()?.clone();
        let is_whole = self.inference.is_inferred(&domain)
            || self.sized_indices.contains(variable)
            || range.last.as_part().is_some();
        (is_whole && range.first == Size::constant(1)).then_some(range)
    }
}
