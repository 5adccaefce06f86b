//! The syntax, terms and types of combdiff programs.
//!
//! Text is parsed into a tree ([`syntax`]) and elaborated into one typed [`Term`]. This crate takes no derivative and
//! knows no size's value.

mod affine;
mod diagnostic;
mod domain;
mod elaborate;
pub mod inequality;
pub mod limits;
mod name;
mod number;

mod rational;
mod shortest_wave;
pub mod syntax;
mod term;
mod types;

pub use affine::Affine;
pub use combdiff_operations::{Decomposition, Family, MatrixFunction, Meeting, PIVOT_SHARE, Primitive, Reduction};
pub use diagnostic::{Diagnostic, Result, Span};
pub use domain::{Constant, Declared, Domain, LeastSize, Range, Requirement, Shape, Size, SizeId};
pub use elaborate::{GivenSize, Input, Program, Reading, Role, elaborate, is_builtin};
pub use name::{Hint, Name};
pub use number::Number;
pub use shortest_wave::Sampled;
pub use syntax::is_complete;
pub use term::{Binder, Comparison, Derivative, Equation, Op, Sharing, Term, Variable, least_axis};
pub use types::{Signature, Space, Symmetry, Type};
