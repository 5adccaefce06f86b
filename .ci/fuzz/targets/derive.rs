//! Any text is derived and printed in every form, or refused.

#![no_main]

use combdiff_calculus::{Notation, Options, derive, on_deep_stack};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = str::from_utf8(bytes) else { return };
    let Ok(derivation) = derive(source, Options { steps: bytes.len() % 4 == 0, ..Options::default() }) else { return };
    on_deep_stack(|| {
        derivation.formula.text(Notation::Index);
        derivation.formula.latex(Notation::Auto);
        derivation.formula.json(Notation::Auto);
    });
});
