//! Chooses among equal normal forms the one that is shortest to read, where no single form is best.

mod factor;
mod families;
mod fold;
mod identities;
mod merge;
mod rewrite;

pub use factor::factor;
pub(crate) use families::by_families;

use combdiff_language::limits;

use crate::normal::{Factor, Index, Part, Polynomial, Store};

type Pass = fn(&mut Store, &Polynomial, &rewrite::Uses) -> Polynomial;

/// Rewrites the values, of which the first `shown` are printed, and all that they depend on.
pub(crate) fn shorten(store: &mut Store, values: &[Polynomial], shown: usize) -> Vec<Polynomial> {
    run(store, values, shown, &[merge::merge, inline_and_factor])
}

fn inline_and_factor(store: &mut Store, value: &Polynomial, uses: &rewrite::Uses) -> Polynomial {
    let inlined = merge::inline(store, value, uses);
    factor(store, &inlined)
}

fn run(store: &mut Store, values: &[Polynomial], shown: usize, passes: &[Pass]) -> Vec<Polynomial> {
    let values: Vec<Polynomial> = values.iter().map(|value| store.collect(value)).collect();
    store.most_work = Some(store.work + limits::SHORTENING_STEPS);
    let shortened =
        passes.iter().fold(values, |values, pass| {
            rewrite::rewrite(store, &values, shown, |store, value, uses| {
                if store.is_spent() { value.clone() } else { pass(store, value, uses) }
            })
        });
    store.most_work = None;
    shortened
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
