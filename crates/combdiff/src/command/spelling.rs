//! Names that have passed through Python, which normalises identifiers: `ℓ=0.7` arrives as `l`, and `ϵ` as `ε`.

use unicode_normalization::UnicodeNormalization;

/// The one of `names` that `given` stands for: itself, or else the only one with the same normal form.
pub fn spelling<'a>(given: &str, names: &'a [String]) -> Option<&'a String> {
    names.iter().find(|name| *name == given).or_else(|| {
        let mut alike = names.iter().filter(|name| name.nfkc().eq(given.nfkc()));
        alike.next().filter(|_| alike.next().is_none())
    })
}
