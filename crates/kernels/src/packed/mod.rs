//! Symmetric tensors, stored and read by their unique part.
//!
//! The tensor is cut into small dense blocks. Its symmetry group permutes the blocks, and one block of each orbit is
//! kept. Nothing here knows a particular group or index order.

mod block;
mod fill;
mod passes;
mod product;
mod storage;
mod tiles;

pub(crate) use fill::PackedMap;
pub(crate) use product::PackedProduct;
pub(crate) use storage::Packing;
