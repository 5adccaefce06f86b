//! Variational differentiation: short gradient formulas, evaluated fast.
//!
//! [`derive()`] takes every derivative in a program and simplifies the result. [`Derived::bind`] fixes the inputs that
//! stay the same, and the [`Bound`] function that it returns is called with the rest.
//!
//! ```
//! use combdiff::ndarray::array;
//!
//! let derived = combdiff::derive("(A::Sym) -> grad((x::RV) -> sum((i, j), x(i) * A(i, j) * x(j)))")?;
//! assert_eq!(derived.to_string(), "(A::Sym) -> (x::RV) -> 2 * A * x");
//!
//! let energy = derived.bind(&[("A", array![[2.0, 1.0], [1.0, 3.0]].into())])?;
//! let outputs = energy.call(&[array![1.0, 2.0].into()])?;
//! assert_eq!(outputs, [18.0.into(), array![8.0, 14.0].into()]);
//! # Ok::<(), combdiff::Error>(())
//! ```
//!
//! The default feature, `command`, builds the `combdiff` command; the library does not need it.

#![warn(missing_docs)]

mod arguments;
mod bound;
mod check;
#[cfg(feature = "command")]
#[doc(hidden)]
pub mod command;
mod conversion;
mod derived;
mod error;
mod orbits;
mod planning;
mod precision;
mod singular;
mod source;
mod warnings;
mod wording;

pub use bound::Bound;
pub use check::Check;
pub use combdiff_calculus::Notation;
pub use combdiff_emit::Target;
pub use combdiff_kernels::Array;
pub use derived::{Derived, Input, derive};
pub use error::{Error, ErrorKind};
pub use planning::PlanReport;
pub use source::Source;
pub use {ndarray, num_complex};
