//! The arrays of a plan, and the domains behind their axes.

use crate::{Size, SizeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TensorId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Element {
    Integer,
    Real,
    Complex,
}

/// A scalar has an empty shape.
#[derive(Clone, Debug)]
pub struct Tensor {
    /// The user's name or a hint; not unique.
    pub name: String,
    pub element: Element,
    pub shape: Vec<Size>,
    /// Generators of symmetries that are known to hold, for kernels that read or write the unique part only.
    pub symmetries: Vec<Symmetry>,
}

/// `T[a₀, a₁, …] = ± T[a_permutation[0], a_permutation[1], …]`, conjugated or not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symmetry {
    pub permutation: Vec<usize>,
    pub negate: bool,
    pub conjugate: bool,
}

impl Symmetry {
    /// Whether it says that the matrices on the last two axes of a tensor with this element are Hermitian.
    pub fn makes_hermitian(&self, element: Element) -> bool {
        let [batch @ .., row, column] = &self.permutation[..] else { return false };
        let is_transpose = batch.iter().chain([column, row]).is_sorted();
        is_transpose && !self.negate && (self.conjugate || element != Element::Complex)
    }
}

/// An integer input holds the user's indices, which count from 1; reads of it subtract that.
#[derive(Clone, Debug)]
pub struct Input {
    pub tensor: TensorId,
    /// Given at `bind`, so that the setup steps may read it.
    pub constant: bool,
}

/// A function that the caller supplies. It takes tensors and returns one.
#[derive(Clone, Debug)]
pub struct Function {
    /// `L` for an input; for a derivative a name such as `grad_L_1` or `pullback_g`.
    pub name: String,
    /// What a derivative must compute, in the language: `(x, k) -> pullback(g)(x, k)`.
    pub definition: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub tensor: TensorId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DomainId(pub usize);

/// A domain whose points are integer vectors, described by an optional input of the same name.
#[derive(Clone, Debug)]
pub struct Domain {
    pub name: String,
    pub kind: DomainKind,
    /// The number of its points.
    pub size: SizeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DomainKind {
    /// The input is the lattice's shape, and points are in row-major order. Without it: `0..size` on a line.
    Lattice,
    /// The input lists the points, a row each. Without it: `-m..=m`, where `size` is `2m + 1`.
    Offsets { symmetric: bool },
}
