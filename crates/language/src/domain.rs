//! What an index ranges over.

use std::sync::Arc;

use crate::{Affine, Name, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SizeId(pub u32);

pub type Size = Affine<SizeId>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Domain {
    Range(Arc<Range>),
    Declared(Arc<Declared>),
    /// The whole real line.
    Line,
    /// The values of a table that indexes nothing. It cannot be summed over.
    Integers,
    /// Not inferred yet. None is left after elaboration.
    Pending(u32),
}

/// The integers `first..=last`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Range {
    pub first: Size,
    pub last: Size,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Declared {
    pub name: Name,
    pub shape: Shape,
    /// If not, a delta is removed through another index where it can be.
    pub contractable: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Shape {
    Lattice,
    Offsets { symmetric: bool },
    Circle([Constant; 2]),
    Interval([Constant; 2]),
}

/// A real number that a formula names, such as `pi` or the end of an interval.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Constant {
    /// Source text that stands as one factor.
    pub text: String,
    /// `(a, b)` if it is `a + b·pi`.
    pub exact: Option<(Number, Number)>,
    bits: u64,
}

impl Constant {
    pub fn new(text: String, exact: Option<(Number, Number)>, value: f64) -> Self {
        Constant { text, exact, bits: value.to_bits() }
    }

    pub fn pi() -> Self {
        Self::new("pi".into(), Some((Number::zero(), Number::one())), std::f64::consts::PI)
    }

    pub fn infinity() -> Self {
        Self::new("Inf".into(), None, f64::INFINITY)
    }

    pub fn value(&self) -> f64 {
        f64::from_bits(self.bits)
    }
}

impl<P: Ord + Clone> Affine<P> {
    /// As a size, if `id` knows each part as one.
    pub fn as_size(&self, id: impl Fn(&P) -> Option<SizeId>) -> Option<Size> {
        let terms = self.terms().iter().map(|(part, count)| Some((id(part)?, *count)));
        Some(Size::new(terms.collect::<Option<_>>()?, self.constant))
    }
}

impl Range {
    pub fn count(&self) -> Size {
        self.last.minus(&self.first).shifted(1)
    }
}

impl Domain {
    pub fn range(first: Size, last: Size) -> Domain {
        Domain::Range(Arc::new(Range { first, last }))
    }

    pub fn up_to(last: Size) -> Domain {
        Domain::range(Size::constant(1), last)
    }

    pub fn as_range(&self) -> Option<&Range> {
        if let Domain::Range(range) = self { Some(range) } else { None }
    }

    pub fn shape(&self) -> Option<&Shape> {
        if let Domain::Declared(declared) = self { Some(&declared.shape) } else { None }
    }

    /// Whether its points are plain integers, which inequalities can speak of.
    pub fn is_integers(&self) -> bool {
        matches!(self, Domain::Range(_) | Domain::Integers)
    }

    pub fn is_periodic(&self) -> bool {
        matches!(self.shape(), Some(Shape::Lattice | Shape::Circle(_)))
    }

    /// Whether a sum over it is an integral.
    pub fn is_continuous(&self) -> bool {
        *self == Domain::Line || self.ends().is_some()
    }

    /// Whether a function on it can be an array.
    pub fn is_sampled(&self) -> bool {
        !matches!(self, Domain::Line | Domain::Integers) && !matches!(self.shape(), Some(Shape::Interval(_)))
    }

    /// Whether adding to every point maps it onto itself.
    pub fn allows_shifts(&self) -> bool {
        self.is_periodic() || *self == Domain::Line
    }

    /// Whether negating every point maps it onto itself.
    pub fn allows_reflection(&self) -> bool {
        match self {
            Domain::Range(range) => range.first == range.last.times(-1),
            _ => self.allows_shifts() || self.shape() == Some(&Shape::Offsets { symmetric: true }),
        }
    }

    pub fn ends(&self) -> Option<&[Constant; 2]> {
        match self.shape()? {
            Shape::Circle(ends) | Shape::Interval(ends) => Some(ends),
            _ => None,
        }
    }
}

impl Declared {
    /// The `@domain` statement that declares it.
    pub fn declaration(&self) -> String {
        let real = |[lower, upper]: &[Constant; 2]| format!("base = R; lower = {}; upper = {}", lower.text, upper.text);
        let fields = match &self.shape {
            Shape::Lattice => "base = I; periodic = true".to_owned(),
            Shape::Offsets { symmetric: true } => "symmetric = true".to_owned(),
            Shape::Offsets { symmetric: false } => "base = I".to_owned(),
            Shape::Circle(ends) => format!("{}; periodic = true", real(ends)),
            Shape::Interval(ends) => real(ends),
        };
        let hint = if self.contractable { "" } else { "; contractable = false" };
        format!("@domain {} begin {fields}{hint} end", self.name)
    }
}

/// Something that the program needs of its sizes, and that only data can tell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Requirement {
    pub at_least_zero: Size,
    pub description: String,
}

/// A size that is the smaller of two others, as the thin factors of a matrix have. No input shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LeastSize {
    pub id: SizeId,
    /// They may mention the least sizes before this one.
    pub sides: [Size; 2],
}
