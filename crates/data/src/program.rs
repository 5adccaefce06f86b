//! A program's file: its text, or a result that was stored as JSON.

use std::collections::HashMap;

use serde_json::value::RawValue;

use crate::encoding::decode;
use crate::{Error, refuse};

/// The text of a program. Only its comments may be in a legacy code page.
pub fn decode_program(bytes: &[u8]) -> Result<String, Error> {
    let text = decode(bytes);
    if text.trim_start().starts_with('{') {
        return stored_program(&text);
    }
    for (number, line) in (1..).zip(text.lines()) {
        let mut code = line.chars().take_while(|&c| c != '#');
        if let Some(column) = code.position(|c| c == char::REPLACEMENT_CHARACTER) {
            refuse!("line {number}, column {} is neither UTF-8 nor UTF-16; save the program as UTF-8", column + 1);
        }
    }
    Ok(text)
}

/// Every version of the format has these two fields. The others are left as text, since a tree may be of any depth.
fn stored_program(text: &str) -> Result<String, Error> {
    let fields: HashMap<String, &RawValue> =
        serde_json::from_str(text).map_err(|error| Error(format!("it is damaged JSON: {error}")))?;
    let string = |name: &str| serde_json::from_str::<String>(fields.get(name)?.get()).ok();
    match (string("format").as_deref(), string("program")) {
        (Some("combdiff formula"), Some(program)) => Ok(program),
        _ => refuse!("it is JSON, but not a formula that `combdiff diff --format json` wrote"),
    }
}
