//! Chooses among equal normal forms the one that is shortest to read, where no single form is best.

mod factor;
mod fold;
mod identities;
mod merge;
mod rewrite;

pub use factor::factor;

use crate::normal::{Factor, Index, Part, Polynomial, Store};

/// Rewrites the values, of which the first `shown` are printed, and all that they depend on.
pub(crate) fn shorten(store: &mut Store, values: &[Polynomial], shown: usize) -> Vec<Polynomial> {
    let values: Vec<Polynomial> = values.iter().map(|value| store.collect(value)).collect();
    let merged = rewrite::rewrite(store, &values, shown, merge::merge);
    rewrite::rewrite(store, &merged, shown, |store, value, uses| {
        let inlined = merge::inline(store, value, uses);
        factor(store, &inlined)
    })
}

/// The names and numbers in a factor, apart from what its node stands for.
fn factor_length(factor: &Factor) -> usize {
    fn index_length(index: &Index) -> usize {
        let part = |part: &Part| {
            if let Part::Lookup(_, inner) = part { 1 + inner.iter().map(index_length).sum::<usize>() } else { 1 }
        };
        (index.parts().map(part).sum::<usize>() + usize::from(index.constant != 0)).max(1)
    }
    1 + factor.indices.iter().map(index_length).sum::<usize>()
        + usize::from(!matches!(*factor.exponent.numer(), 1 | -1))
}
