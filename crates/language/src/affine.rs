//! Integer combinations of anything: sizes, indices, the arguments of a symmetry.

use std::cmp::Ordering;

use num_integer::Integer;
use smallvec::{SmallVec, smallvec};

/// `Σ coefficient · part + constant`, with the parts sorted and no coefficient 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Affine<P> {
    /// Most indices are one variable, which then needs no allocation.
    terms: SmallVec<[(P, i64); 1]>,
    pub constant: i64,
}

impl<P: Ord + Clone> Affine<P> {
    pub fn constant(constant: i64) -> Self {
        Affine { terms: SmallVec::new(), constant }
    }

    pub fn of(part: P) -> Self {
        Affine { terms: smallvec![(part, 1)], constant: 0 }
    }

    pub fn new(terms: Vec<(P, i64)>, constant: i64) -> Self {
        Self::from_terms(terms, constant)
    }

    fn from_terms(terms: impl IntoIterator<Item = (P, i64)>, constant: i64) -> Self {
        let mut terms: SmallVec<[(P, i64); 1]> = terms.into_iter().collect();
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = kept.1.saturating_add(next.1);
            }
            same
        });
        terms.retain(|term| term.1 != 0);
        Affine { terms, constant }
    }

    pub fn terms(&self) -> &[(P, i64)] {
        &self.terms
    }

    pub fn parts(&self) -> impl Iterator<Item = &P> {
        self.terms.iter().map(|term| &term.0)
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// The part, if there is nothing else.
    pub fn as_part(&self) -> Option<&P> {
        match &self.terms[..] {
            [(part, 1)] if self.constant == 0 => Some(part),
            _ => None,
        }
    }

    pub fn coefficient(&self, part: &P) -> i64 {
        self.terms.iter().find(|term| term.0 == *part).map_or(0, |term| term.1)
    }

    /// The largest magnitude among its integers. Arithmetic saturates, so callers bound this.
    pub fn magnitude(&self) -> u64 {
        self.terms.iter().map(|term| term.1.unsigned_abs()).fold(self.constant.unsigned_abs(), u64::max)
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::from_terms(self.terms.iter().chain(&other.terms).cloned(), self.constant.saturating_add(other.constant))
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.times(-1))
    }

    pub fn shifted(&self, by: i64) -> Self {
        Affine { terms: self.terms.clone(), constant: self.constant.saturating_add(by) }
    }

    pub fn times(&self, factor: i64) -> Self {
        let terms = self.terms.iter().map(|(part, coefficient)| (part.clone(), coefficient.saturating_mul(factor)));
        Self::from_terms(terms, self.constant.saturating_mul(factor))
    }

    pub fn substitute<Q: Ord + Clone>(&self, mut image: impl FnMut(&P) -> Affine<Q>) -> Affine<Q> {
        if let Some(part) = self.as_part() {
            return image(part);
        }
        let start = Affine::constant(self.constant);
        self.terms.iter().fold(start, |sum, (part, coefficient)| sum.plus(&image(part).times(*coefficient)))
    }

    /// Divided by the greatest common divisor of its integers.
    pub fn in_lowest_terms(&self) -> Self {
        let divisor = self.terms.iter().fold(self.constant, |all, term| all.gcd(&term.1)).max(1);
        Self::from_terms(
            self.terms.iter().map(|(part, count)| (part.clone(), count / divisor)),
            self.constant / divisor,
        )
    }

    /// The value of `part` that makes the whole zero, if its coefficient is ±1.
    pub fn solve_for(&self, part: &P) -> Option<Self> {
        let coefficient = self.coefficient(part);
        matches!(coefficient, 1 | -1).then(|| Self::of(part.clone()).minus(&self.times(coefficient)))
    }

    /// `(a, b)` with `self = a - b` and no negative integer in either.
    pub fn sides(&self) -> (Self, Self) {
        let positive = Self::new(self.terms.iter().filter(|term| term.1 > 0).cloned().collect(), self.constant.max(0));
        let negative = positive.minus(self);
        (positive, negative)
    }

    /// As `k + b - 1`.
    pub fn display(&self, mut name: impl FnMut(&P) -> String) -> String {
        let mut pieces: Vec<(i64, String)> = self.terms.iter().map(|(part, count)| (*count, name(part))).collect();
        if self.constant != 0 || pieces.is_empty() {
            pieces.push((self.constant, String::new()));
        }
        pieces.sort_by_key(|(count, text)| (*count < 0 && !text.is_empty()) as u8 + 2 * text.is_empty() as u8);
        if pieces[0].0 < 0 && self.constant > 0 {
            pieces.rotate_right(1);
        }
        let written = pieces.iter().enumerate().map(|(position, (count, text))| {
            let sign = [["", "-"], [" + ", " - "]][(position > 0) as usize][(*count < 0) as usize];
            match count.unsigned_abs() {
                size if text.is_empty() => format!("{sign}{size}"),
                1 => format!("{sign}{text}"),
                size => format!("{sign}{size} * {text}"),
            }
        });
        written.collect()
    }
}

/// The least reads best: fewer parts, smaller integers, plus before minus.
impl<P: Ord> Ord for Affine<P> {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |value: i64| (value.unsigned_abs(), value < 0);
        let mine = self.terms.iter().map(|term| (&term.0, rank(term.1)));
        (self.terms.len().cmp(&other.terms.len()))
            .then_with(|| mine.cmp(other.terms.iter().map(|term| (&term.0, rank(term.1)))))
            .then_with(|| rank(self.constant).cmp(&rank(other.constant)))
    }
}

impl<P: Ord> PartialOrd for Affine<P> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
