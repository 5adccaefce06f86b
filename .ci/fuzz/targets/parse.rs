//! Any bytes are decoded and parsed, or refused.

#![no_main]

use combdiff_language::{is_complete, syntax};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(source) = combdiff_data::decode_program(bytes) else { return };
    combdiff_calculus::on_deep_stack(|| {
        is_complete(&source);
        drop(syntax::parse(&source));
    });
});
