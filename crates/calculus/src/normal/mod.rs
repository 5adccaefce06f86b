//! The normal form that results are simplified in, printed from and planned from.
//!
//! A value is a [`Polynomial`]: a sum of tensor networks. Whatever is not multilinear (a function, a power of a sum, a
//! definition) is lifted out into a closed tensor of its own, a [`Node`], with the symmetries that its canonical form
//! proves. So a network is always flat, and one canonical form serves inputs and intermediates alike.

mod arithmetic;
mod canonical;
mod delta;
mod deriv;
mod dump;
mod entries;
mod functions;
mod group;
mod guards;
mod identities;
mod images;
mod index;
mod jumps;
mod labelling;
mod lift;
mod node;
mod operations;
mod polynomial;
mod region;
mod signs;
mod singular;
mod spectra;
mod store;
mod support;
mod verify;

pub(crate) use arithmetic::content;
pub use group::{Block, Group};
pub(crate) use images::Images;
pub use index::{Index, Part, Substitution, Variable, as_variable, each_variable, size_index};
pub(crate) use jumps::Jump;
pub use node::{Node, NodeId, NodeName, Operand, Operation};
pub(crate) use operations::call_type;
pub(crate) use polynomial::connected;
pub use polynomial::{Factor, Monomial, Polynomial};
pub use region::{Driver, Region};
pub(crate) use singular::{Singularities, is_root};
pub use store::Store;
