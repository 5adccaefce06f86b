//! Respells two forms of Fortran's, so that a table with them is read as any other.

use std::borrow::Cow;

use crate::number::Number;
use crate::quoted;

/// With fewer decimals than this, `2.5-100` could as well be a range.
const TELLING_DECIMALS: usize = 3;
/// In bytes; it bounds the search for a closing bracket.
const LONGEST_PAIR: usize = 200;

/// The text with the same lines, and a note if it could mean something else.
pub(crate) fn respelt(text: &str) -> (Cow<'_, str>, Option<String>) {
    let (mut doubt, mut done, mut lettered) = (None, 0, String::new());
    for (sign, _) in text.match_indices(['+', '-']) {
        let Some((start, decimals)) = mantissa_before(text, sign) else { continue };
        if decimals < TELLING_DECIMALS && doubt.is_none() {
            let (mantissa, exponent) = (&text[start..sign], &text[sign..sign + 4]);
            let [written, read] = ["", "e"].map(|letter| quoted(&format!("{mantissa}{letter}{exponent}")));
            doubt = Some(format!("{written} is read as {read}, which Fortran writes so"));
        }
        lettered.extend([&text[done..sign], "e"]);
        done = sign;
    }
    let text = if done == 0 { Cow::from(text) } else { Cow::from(lettered + &text[done..]) };
    (with_plain_pairs(&text).map_or(text, Cow::from), doubt)
}

/// An exponent of three digits takes the place of its letter: `0.1000000-100`. If the sign is that of such an exponent,
/// this gives where the number starts, and how many decimals it has.
fn mantissa_before(text: &str, sign: usize) -> Option<(usize, usize)> {
    let is_edge = |c: char| c.is_whitespace() || ",;()\"".contains(c);
    let is_digit = |c: char| c.is_ascii_digit();
    let (exponent, after) = text[sign + 1..].split_at_checked(3)?;
    if !exponent.chars().all(is_digit) || exponent.starts_with('0') || !after.chars().next().is_none_or(is_edge) {
        return None;
    }
    let to_point = text[..sign].trim_end_matches(is_digit);
    let decimals = sign - to_point.len();
    // After a comma, `100-200` is more likely a cell of its own with a range in it.
    let whole = to_point.strip_suffix('.').or(to_point.strip_suffix(',').filter(|_| decimals > 3))?;
    let to_digits = whole.trim_end_matches(is_digit);
    let before = to_digits.strip_suffix(['+', '-']).unwrap_or(to_digits);
    // Engineering notation has up to three digits before the point.
    let fits = whole.len() - to_digits.len() <= 3 && before.chars().next_back().is_none_or(is_edge);
    fits.then_some((before.len(), decimals))
}

/// With `(1.0+2.0j)` for each `(1.0, 2.0)`, if there is one.
fn with_plain_pairs(text: &str) -> Option<String> {
    let (mut plain, mut done) = (String::new(), 0);
    for (open, _) in text.match_indices('(') {
        let mut inside = text[open + 1..].bytes().take(LONGEST_PAIR).take_while(|byte| !b"(\n".contains(byte));
        let Some(close) = inside.position(|byte| byte == b')').map(|length| open + 1 + length) else { continue };
        let Some((real, imaginary)) = parts(&text[open + 1..close]) else { continue };
        let sign = if imaginary.starts_with(['+', '-']) { "" } else { "+" };
        // A format may leave no space between two numbers.
        let space = if text[close + 1..].starts_with('(') { " " } else { "" };
        plain.extend([&text[done..=open], real, sign, imaginary, "j)", space]);
        done = close + 1;
    }
    (done > 0).then(|| plain + &text[done..])
}

/// Fortran gives both parts a decimal mark, which tells them from an accountant's `(1,234.50)`.
fn parts(inside: &str) -> Option<(&str, &str)> {
    let (separator, mark) = if inside.contains(';') { (';', ',') } else { (',', '.') };
    let (real, imaginary) = inside.split_once(separator)?;
    let is_part =
        |part: &&str| matches!(Number::parse(part), Some(Number::Real(x)) if part.contains(mark) || !x.is_finite());
    Some(real.trim()).filter(is_part).zip(Some(imaginary.trim()).filter(is_part))
}
