//! The kinds of step. Each tensor is written by one step, which gives all of its entries.

use std::ops::Range;

use crate::{
    Convolution, Decomposition, DomainId, Expression, Index, Loop, LoopId, MatrixFunction, Read, Reduction, Region,
    Sampling, Size, TensorId,
};

#[derive(Clone, Debug)]
pub enum Step {
    Map(Map),
    Contract(Contraction),
    Convolve(Convolution),
    Scan(Scan),
    /// Acts on the last two axes; the axes before them are a batch.
    Matrix {
        function: MatrixFunction,
        matrix: TensorId,
        output: TensorId,
    },
    /// Acts on the last two axes, with an output for each part of its row. The axes before them are a batch.
    ///
    /// The length of [`Side::Least`](crate::Side) may be any size that equals the smaller side whenever the step runs.
    Decompose {
        decomposition: Decomposition,
        matrix: TensorId,
        outputs: Vec<TensorId>,
    },
    /// The exponential of the square matrices on the last two axes or, with `k` directions, its `k`-th Fréchet
    /// derivative: `∂ᵏ/∂t₁…∂tₖ exp(matrix + Σ tᵢ · directions[i])` at 0. All tensors have one shape.
    Exponential {
        matrix: TensorId,
        directions: Vec<TensorId>,
        output: TensorId,
    },
    /// Along the last axis, entry `i` is the product of all the others.
    ProductOfOthers {
        operand: TensorId,
        output: TensorId,
    },
    /// `matrix[batch…, i, j] · output[batch…, j, rest…] = right[batch…, i, rest…]`, or with the matrix transposed.
    ///
    /// The kernels see for themselves whether the matrix is triangular or positive definite, as for [`Step::Matrix`].
    Solve {
        matrix: TensorId,
        transpose: bool,
        right: TensorId,
        output: TensorId,
    },
    /// The derivative, at the samples along an axis, of the function that they stand for.
    Derivative {
        operand: TensorId,
        axis: usize,
        sampling: Sampling,
        output: TensorId,
    },
    Table(Table),
    Region(Region),
    /// Calls `Plan::functions[function]` at each position along `batch` leading axes, which all arguments and the
    /// output have.
    Call {
        function: usize,
        batch: usize,
        arguments: Vec<TensorId>,
        output: TensorId,
    },
    /// Refuses data that breaks what the formula relies on.
    Check(Check),
}

/// `output[target] = reduction over all loops of value`. Entries that no point reaches hold the reduction's identity.
///
/// Mostly each target is a loop of its own; any other target is a scatter. A real output takes the real part.
#[derive(Clone, Debug)]
pub struct Map {
    pub loops: Vec<Loop>,
    pub value: Expression,
    pub reduction: Reduction,
    pub output: TensorId,
    pub target: Vec<Index>,
}

/// `output[target] = scale · Σ left · right` over the loops that are not in `target`: a batched matrix product.
///
/// A loop stands in at least two of the three. It stands alone in an operand, once, on an axis of its extent, unless
/// that operand's index is shifted or looked up (never `MayLeave`); the loops in such an index are walked as a batch.
#[derive(Clone, Debug)]
pub struct Contraction {
    pub loops: Vec<Loop>,
    pub scale: f64,
    pub left: Read,
    pub right: Read,
    pub output: TensorId,
    pub target: Vec<LoopId>,
}

/// Along the last axis, entry `i` is the reduction of the entries up to `i`, or of those from `i` on if `backward`.
#[derive(Clone, Debug)]
pub struct Scan {
    /// A sum, a maximum or a minimum.
    pub reduction: Reduction,
    pub backward: bool,
    pub operand: TensorId,
    /// Real, and for a sum only: before entry `i` is added, the sum so far is multiplied by `decay[i]`.
    pub decay: Option<TensorId>,
    pub output: TensorId,
}

impl Scan {
    /// As the report and the helpers of generated code spell it.
    pub fn name(&self) -> String {
        format!("{}_{}", if self.decay.is_some() { "decaying" } else { "running" }, self.reduction.name())
    }
}

/// Consecutive maps and contractions that may run together, a block of one loop at a time, so that what passes
/// between them stays in cache. Running them one after another gives the same result.
///
/// A step either keeps its swept loop, alone on one axis of its output, or sums over it. The sweep's later steps read a
/// kept output only with their own swept loop alone on that axis, and do not read a summed one.
#[derive(Clone, Debug)]
pub struct Sweep {
    /// Positions in `Plan::steps`.
    pub steps: Range<usize>,
    /// One for each step, all of one extent.
    pub loops: Vec<LoopId>,
    /// The kept outputs that nothing reads after the sweep: only a block of each has to exist.
    pub transient: Vec<TensorId>,
    /// How many positions of the loop a block should have.
    pub block: usize,
}

/// Fills an integer tensor: all that a plan knows of lattices and circles.
#[derive(Clone, Debug)]
pub enum Table {
    /// One axis for each term. An entry describes the vector `constant + Σ coefficient · point`, where a number
    /// stands for the vector that has it in every component.
    Points { terms: Vec<LatticeTerm>, constant: Size, target: TableTarget, output: TensorId },
    /// The scalar `turns · samples`, which must be whole: otherwise a point falls between a circle's samples.
    CircleShift { turns: f64, samples: Size, output: TensorId },
}

#[derive(Clone, Debug)]
pub struct LatticeTerm {
    /// Without a domain, the point at a position is that position.
    pub domain: Option<DomainId>,
    pub coefficient: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TableTarget {
    /// Its position in the domain. On a lattice it wraps; among offsets it is -1 if it is missing.
    Position(DomainId),
    /// 0 for the zero vector, else 1.
    IsNonzero,
    /// Its only component; an error for vectors of several.
    Coordinate,
}

#[derive(Clone, Debug)]
pub enum Check {
    /// `tensor[loops…] = ± image` up to rounding, with a loop for each axis. `epsilon` is the spacing at 1 of the
    /// numbers that the data was stored in.
    Symmetry { tensor: TensorId, image: Read, negate: bool, epsilon: f64, description: String },
    /// Every entry of the integer input is in `first..=last`.
    Range { tensor: TensorId, first: Size, last: Size },
    /// `size >= 0`.
    Size { size: Size, description: String },
    /// Every entry of the real tensor is 0 or NaN. Otherwise evaluation stops with the message.
    Zero { tensor: TensorId, message: String },
}
