//! The identities that no canonical form sees, and that are applied to a finished result.
//!
//! `factors` has those between the factors of one term, and `terms` those between the terms of one sum.

mod factors;
mod terms;

pub(super) use terms::common_denominators;

use crate::normal::{Polynomial, Store};

/// The value after every identity that can only shorten it.
pub(super) fn tidy(store: &mut Store, value: Polynomial) -> Polynomial {
    let identities = [factors::cancel, terms::join_guards, terms::pythagoras];
    identities.into_iter().fold(value, |value, identity| identity(store, &value).unwrap_or(value))
}
