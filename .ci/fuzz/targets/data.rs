//! Any bytes are read as an array, a table of text, a typed list or an archive, or refused.

#![no_main]

use std::io::Cursor;

use combdiff_data::{Archive, read_array, read_list};

const MEMORY: u64 = 1 << 24;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    drop(read_array(bytes, [None, Some(0), Some(1), Some(2)][bytes.len() % 4], MEMORY));
    drop(read_list(&String::from_utf8_lossy(bytes), None));
    let Ok(mut archive) = Archive::open(Cursor::new(bytes)) else { return };
    for name in archive.names().to_vec() {
        drop(archive.read(&name, MEMORY));
    }
});
