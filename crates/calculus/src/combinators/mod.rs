//! Differentiation, as in Li and Damle's *Automating Variational Differentiation*.
//!
//! A term is taken apart into the combinators B and C and primitives ([`decompose`]), and two rules give the pullback
//! of any of them ([`rules`]). What comes out is full of polymorphic sums and deltas, which meet in the normal form.

mod decompose;
mod decompositions;
mod families;
mod primitives;
mod rules;
mod scalars;
mod steps;
mod tensors;

pub(crate) use decompositions::is_shorter;
pub(crate) use primitives::admit;
pub(crate) use rules::pullback;
pub(crate) use steps::{Steps, combinator_form};
