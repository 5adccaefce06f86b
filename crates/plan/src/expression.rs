//! What a step computes at one point of its loops.

use num_complex::Complex64;

use crate::size::collected;
use crate::{Primitive, Size, TensorId};

/// A position in the step's list of loops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LoopId(pub usize);

/// Runs over `0..extent`.
#[derive(Clone, Debug)]
pub struct Loop {
    /// The user's name or a hint; not unique.
    pub name: String,
    pub extent: Size,
}

/// `offset + Σ coefficient · loop + Σ coefficient · entry of an integer tensor`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Index {
    pub offset: Size,
    pub loops: Vec<(LoopId, i64)>,
    pub lookups: Vec<(Read, i64)>,
    pub bounds: Bounds,
}

/// How an index stands to the axis that it addresses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Bounds {
    #[default]
    Inside,
    /// Taken modulo the axis's length.
    Wraps,
    /// Outside the axis a read gives 0 and a write is dropped. A condition discards such values.
    MayLeave,
}

impl Index {
    pub fn of(id: LoopId) -> Self {
        Index { loops: vec![(id, 1)], ..Index::default() }
    }

    /// The loop, if the index is nothing else. The loop may be shorter than the axis.
    pub fn lone_loop(&self) -> Option<LoopId> {
        let [(id, 1)] = self.loops[..] else { return None };
        (*self == Index::of(id)).then_some(id)
    }

    /// It may leave its axis if either part may.
    pub fn plus(&self, other: &Index) -> Index {
        Index {
            offset: self.offset.plus(&other.offset),
            loops: collected(self.loops.iter().chain(&other.loops).copied()),
            lookups: [&self.lookups[..], &other.lookups].concat(),
            bounds: if other.bounds == Bounds::MayLeave { other.bounds } else { self.bounds },
        }
    }

    pub fn times(&self, factor: i64) -> Index {
        Index {
            offset: self.offset.times(factor),
            loops: self.loops.iter().map(|&(id, coefficient)| (id, coefficient * factor)).collect(),
            lookups: self.lookups.iter().map(|(read, coefficient)| (read.clone(), coefficient * factor)).collect(),
            bounds: self.bounds,
        }
    }

    /// `(a, b)` with `self = a - b` and no negative number in either.
    pub fn sides(&self) -> (Index, Index) {
        let positive = |mut index: Index| {
            index.offset.constant = index.offset.constant.max(0);
            index.offset.terms.retain(|term| term.1 > 0);
            index.loops.retain(|term| term.1 > 0);
            index.lookups.retain(|term| term.1 > 0);
            index
        };
        (positive(self.clone()), positive(self.times(-1)))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Read {
    pub tensor: TensorId,
    pub indices: Vec<Index>,
    pub conjugate: bool,
}

/// A tree; equal subtrees may be computed once. An operation is complex if an operand is, unless it says otherwise.
#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// Real if its imaginary part is 0.
    Number(Complex64),
    Read(Read),
    /// The index as a real number, whatever its bounds.
    Index(Index),
    Sum(Vec<Expression>),
    Product(Vec<Expression>),
    /// To the power `numerator / denominator`, with a positive denominator.
    Power(Box<Expression>, i64, i64),
    /// The arguments are real unless the function takes complex ones.
    Function(Primitive, Vec<Expression>),
    /// `then` where the real operands compare so, else exactly 0, even if `then` is not finite there.
    Where {
        comparison: Comparison,
        left: Box<Expression>,
        right: Box<Expression>,
        then: Box<Expression>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
}
