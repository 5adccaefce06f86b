//! Symbolic sizes.

use crate::TensorId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SizeId(pub usize);

/// `constant + Σ coefficient · size`. As an extent, a negative value counts as 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Size {
    pub constant: i64,
    pub terms: Vec<(SizeId, i64)>,
}

impl Size {
    pub fn value(&self, sizes: &[usize]) -> i64 {
        self.constant + self.terms.iter().map(|&(id, coefficient)| coefficient * sizes[id.0] as i64).sum::<i64>()
    }

    pub fn extent(&self, sizes: &[usize]) -> usize {
        self.value(sizes).max(0) as usize
    }
}

#[derive(Clone, Debug)]
pub struct SizeSymbol {
    pub name: String,
    pub source: SizeSource,
}

#[derive(Clone, Debug)]
pub enum SizeSource {
    /// `(length of the input's axis - rest) / divisor`.
    Axis { input: TensorId, axis: usize, rest: Size, divisor: i64 },
    /// No array shows it: the caller gives it by name (for a domain, through the domain's array).
    Given,
}
