//! Symbolic sizes.

use std::collections::BTreeMap;

use crate::TensorId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SizeId(pub usize);

/// `constant + Σ coefficient · size`. As an extent, a negative value counts as 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Size {
    pub constant: i64,
    pub terms: Vec<(SizeId, i64)>,
}

impl From<i64> for Size {
    fn from(constant: i64) -> Size {
        Size { constant, terms: Vec::new() }
    }
}

/// Sorted, with like terms merged and none that is 0.
pub(crate) fn collected<P: Ord>(terms: impl IntoIterator<Item = (P, i64)>) -> Vec<(P, i64)> {
    let mut totals = BTreeMap::new();
    terms.into_iter().for_each(|(part, coefficient)| *totals.entry(part).or_insert(0) += coefficient);
    totals.into_iter().filter(|term| term.1 != 0).collect()
}

impl Size {
    pub fn new(constant: i64, terms: impl IntoIterator<Item = (SizeId, i64)>) -> Size {
        Size { constant, terms: collected(terms) }
    }

    pub fn plus(&self, other: &Size) -> Size {
        Size::new(self.constant + other.constant, self.terms.iter().chain(&other.terms).copied())
    }

    pub fn times(&self, factor: i64) -> Size {
        Size::new(self.constant * factor, self.terms.iter().map(|&(id, coefficient)| (id, coefficient * factor)))
    }

    pub fn value(&self, sizes: &[usize]) -> i64 {
        let terms = self.terms.iter().map(|&(id, coefficient)| i128::from(coefficient) * sizes[id.0] as i128);
        // Saturating, so that a size past all bounds is refused for its memory or its work.
        terms.fold(self.constant.into(), i128::saturating_add).clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }

    pub fn extent(&self, sizes: &[usize]) -> usize {
        self.value(sizes).max(0) as usize
    }
}

#[derive(Clone, Debug)]
pub struct SizeSymbol {
    pub name: String,
    pub source: SizeSource,
    /// It counts the points of the declared domain of that name.
    pub is_domain: bool,
}

#[derive(Clone, Debug)]
pub enum SizeSource {
    /// `(length of the input's axis - rest) / divisor`.
    Axis { input: TensorId, axis: usize, rest: Size, divisor: i64 },
    /// No array shows it: the caller gives it by name (for a domain, through the domain's array).
    Given,
    /// The smaller of two extents, which mention only earlier sizes.
    Least([Size; 2]),
}
