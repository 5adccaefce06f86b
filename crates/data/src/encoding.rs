//! From bytes to text with `\n` at each line's end.

use std::char::REPLACEMENT_CHARACTER;

/// Reads UTF-8, UTF-16 or UTF-32. Bytes of a legacy code page become U+FFFD, which is harmless in a comment or a
/// heading and is no part of any name or number, so no code page is ever guessed.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes),
        // Without a mark, the zero half of an ASCII character tells the byte order.
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Files joined with `cat` have a mark inside, too.
    text.replace('\u{feff}', "").replace("\r\n", "\n").replace('\r', "\n")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().map(|&pair| unit(pair))).map(Result::ok);
    replace_undecoded(characters, rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    replace_undecoded(units.iter().map(|&four| char::from_u32(unit(four))), rest)
}

fn replace_undecoded(characters: impl Iterator<Item = Option<char>>, leftover: &[u8]) -> String {
    characters.chain(leftover.first().map(|_| None)).map(|c| c.unwrap_or(REPLACEMENT_CHARACTER)).collect()
}
