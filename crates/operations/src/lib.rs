//! One row for each operation: the scalar functions, the matrix operations, the decompositions and the reductions.
//!
//! Every other crate asks a row what is true of an operation, and none keeps a list of its own. A row has no defaults,
//! so nothing is true of a new operation until its row says so.
//!
//! ```
//! use combdiff_operations::{Parity, Primitive};
//!
//! let row = Primitive::Tanh.row();
//! assert_eq!((row.name, row.parity, row.real.code.c), ("tanh", Parity::Odd, "tanh"));
//! assert_eq!((row.real.value)(0.0, 0.0), 0.0);
//! ```
//!
//! A row that leaves a property out does not compile:
//!
//! ```compile_fail,E0063
//! let _ = combdiff_operations::ScalarRow { name: "cbrt", parity: combdiff_operations::Parity::Odd };
//! ```
//!
//! ```compile_fail,E0063
//! let _ = combdiff_operations::MatrixRow { name: "pfaffian", commutes_with_conj: true };
//! ```

#![deny(clippy::wildcard_enum_match_arm)]

/// Declares an enum together with the row of each variant, so that neither can be added without the other.
macro_rules! table {
    ($(#[$doc:meta])* $name:ident: $row:ty; $($(#[$note:meta])* $variant:ident => $value:expr,)*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name {
            $($(#[$note])* $variant,)*
        }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant),*];

            pub fn row(self) -> &'static $row {
                static ROWS: &[$row] = &[$($value),*];
                &ROWS[self as usize]
            }

            /// As programs and results spell it.
            pub fn name(self) -> &'static str {
                self.row().name
            }
        }
    };
}

mod decomposition;
mod family;
mod matrix;
mod reduction;
mod scalar;

pub use decomposition::{Decomposition, DecompositionRow, PIVOT_SHARE, Part, Side};
pub use family::{Family, FamilyRow, Meeting};
pub use matrix::{Demand, Gives, MatrixFunction, MatrixRow};
pub use reduction::{Reduction, ReductionRow};
pub use scalar::{Arguments, Code, Cut, Far, Kink, OfComplex, Parity, Primitive, ScalarRow, Sign, Version};
