//! The steps that evaluate a formula, as data.
//!
//! The planner writes a [`Plan`]; the kernels and every code generator read it. A plan is chosen for some sizes and
//! is right for all. It knows positions, counted from 0, and nothing of derivatives.

#![deny(clippy::wildcard_enum_match_arm)]

mod convolution;
mod cost;
mod dump;
mod expression;
mod fit;
mod flow;
mod group;
mod memory;
mod packing;
mod region;
mod report;
mod sampling;
mod size;
mod step;
mod tensor;
mod text;
mod verify;
mod visit;

pub use combdiff_operations::{Decomposition, MatrixFunction, PIVOT_SHARE, Part, Primitive, Reduction, Side};
pub use convolution::Convolution;
pub use expression::{Bounds, Comparison, Expression, Index, Loop, LoopId, Read};
pub use fit::Fit;
pub use memory::Memory;
pub use packing::{Blocking, Form, Partner, Sides};
pub use region::{Driver, Newton, Region};
pub use report::{Report, scaled};
pub use sampling::Sampling;
pub use size::{Size, SizeId, SizeSource, SizeSymbol};
pub use step::{Check, Contraction, LatticeTerm, Map, Scan, Step, Sweep, Table, TableTarget};
pub use tensor::{Domain, DomainId, DomainKind, Element, Function, Input, Output, Symmetry, Tensor, TensorId};
pub use visit::Visitor;

#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// Each is found from the shapes of the inputs and from the sizes before it.
    pub sizes: Vec<SizeSymbol>,
    pub domains: Vec<Domain>,
    pub tensors: Vec<Tensor>,
    /// In the program's order.
    pub inputs: Vec<Input>,
    /// Inputs that are unknown functions, and the derivatives of them that are needed. Only generated code calls them.
    pub functions: Vec<Function>,
    /// Steps that read constants alone, run once.
    pub setup: Vec<Step>,
    /// Steps run at every call.
    pub steps: Vec<Step>,
    /// In order, and apart from one another.
    pub sweeps: Vec<Sweep>,
    /// Outputs of matrix functions, decompositions, solves and Newton's method that are read only under conditions.
    /// Where such a step fails it may give NaN, rather than an error.
    pub tolerant: Vec<TensorId>,
    /// The symmetric constants that are stored by their unique part, in the blocks that [`Blocking`] describes.
    pub packed: Vec<TensorId>,
    /// The single matrices whose factors are kept from the first step that needs them to the last, among the steps of
    /// a call or of one region's body.
    pub factorised: Vec<TensorId>,
    pub outputs: Vec<Output>,
}
