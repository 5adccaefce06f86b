//! Text to tokens. Symbols pasted from a paper become their plain forms here.

use crate::{Diagnostic, Name, Number, Result, Span, limits};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(Number),
    Name(Name),
    /// An operator, a bracket or a keyword. The end of the text is the empty one.
    Symbol(&'static str),
}

/// Longest first.
const SYMBOLS: &[&str] = &[
    "->", "::", "==", "!=", "<=", ">=", "&&", "||", "|>", ".*", "./", ".^", ".+", ".-", ".(", "+", "-", "*", "/", "\\",
    "^", "'", "▷", "∘", "?", ":", ",", ";", "(", ")", "{", "}", "[", "]", "=", "<", ">", "!",
];
const KEYWORDS: &[&str] = &["begin", "end", "in", "@space", "@domain", "@pct"];
const TYPESET_SYMBOLS: &[(&str, &str)] = &[
    ("−–—‐‑‒﹣－", "-"),
    ("’′‘´ʹʼ†", "'"),
    ("·⋅×∗∙", "*"),
    ("÷∕⁄", "/"),
    ("→↦⟶⟼", "->"),
    ("≤⩽", "<="),
    ("≥⩾", ">="),
    ("≠", "!="),
    ("∈", "in"),
    ("⊳▹", "▷"),
];
const TYPESET_NAMES: &[(char, &str)] = &[('∑', "sum"), ('∫', "∫"), ('∏', "prod"), ('∇', "grad"), ('√', "sqrt")];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const COMPARED_ENTRIES: &str = "compare one entry at a time, as in `i -> x(i) > 0 ? x(i) : 0`, or use `step.(x)`";

/// What other languages write, and our form.
const HABITS: &[(&str, &str)] = &[
    ("**", "a power is written `x^2`"),
    ("=>", "a function is written `x -> x^2`"),
    (".'", "the transpose is `transpose(A)`, and `A'` is the conjugate transpose"),
    (".T", "the transpose is `transpose(A)`, and `A'` is the conjugate transpose"),
    ("+=", "a name is defined once: write `total = sum(i, x(i))`"),
    ("~=", "write `!=`"),
    ("//", "`5 / 3` is exact already, and a comment starts with `#`"),
    ("%", "a comment starts with `#`; for indices that wrap, declare a periodic `@domain`"),
    ("@", "a matrix product is written `A * x`, and the declarations are `@space` and `@domain`"),
    ("&", "write `&&`"),
    (".<", COMPARED_ENTRIES),
    (".>", COMPARED_ENTRIES),
    (".=", COMPARED_ENTRIES),
    ("|", "write `abs(z)` for a modulus, `norm(x)` for a length and `||` for \"or\""),
    ("‖", "write `norm(x)`"),
    (".", "there are no modules or methods: write `exp(x)`, `sum(i, x(i))` or `conj(z)`"),
];

fn is_line_break(c: char) -> bool {
    matches!(c, '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{ad}' | '\u{1a}')
}

fn starts_name(c: char) -> bool {
    (c.is_alphabetic() || c == '_' || c == '∂') && !TYPESET_SYMBOLS.iter().any(|(forms, _)| forms.contains(c))
}

fn continues_name(c: char) -> bool {
    starts_name(c) || (c.is_numeric() && !SUPERSCRIPTS.contains(c)) || matches!(c, '\u{300}'..='\u{36f}' | '\u{20d7}')
}

fn prefix(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}

/// What is open around a token.
#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Round,
    /// The brackets of `x[i]`, in which `end` is the last index.
    Subscript,
    /// The brackets of `[a b; c d]`, in which a space parts the columns and a line break the rows.
    Array,
    Block,
}

impl Token {
    fn ends_operand(&self) -> bool {
        matches!(self, Token::Number(_) | Token::Name(_) | Token::Symbol(")" | "]" | "}" | "'" | "end"))
    }

    /// By Julia's rule `[a -b]` has two entries, and `[a - b]` one.
    fn starts_operand(&self, after: &str) -> bool {
        match self {
            Token::Symbol("+" | "-") => !after.starts_with(is_blank),
            _ => matches!(self, Token::Number(_) | Token::Name(_) | Token::Symbol("(" | "[" | "begin")),
        }
    }
}

/// Line breaks are tokens only outside brackets, directly inside `begin`, and after an entry of an array.
pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Span)>> {
    if text.len() > limits::SOURCE_BYTES {
        let message = format!("the program is longer than {} MiB", limits::SOURCE_BYTES >> 20);
        return Err(Diagnostic::new(Span::default(), message).help("pass large tables of numbers as inputs"));
    }
    let (mut found, mut open, mut at): (Vec<(Token, Span)>, Vec<Bracket>, _) = (Vec::new(), Vec::new(), 0);
    while at < text.len() {
        let (length, read) = next(&text[at..], at)?;
        let span = Span { start: at, end: at + length };
        for mut token in read {
            let operand = found.last().filter(|last| last.0.ends_operand()).map(|last| last.1);
            let in_array = open.last() == Some(&Bracket::Array);
            let is_next_column =
                in_array && operand.is_some_and(|last| last.end < at) && token.starts_operand(&text[span.end..]);
            if is_next_column {
                found.push((Token::Symbol(" "), span));
            }
            let in_subscript = || {
                open.iter().rev().find(|&&bracket| matches!(bracket, Bracket::Subscript | Bracket::Block))
                    == Some(&Bracket::Subscript)
            };
            match token {
                Token::Symbol("(" | ".(" | "{") => open.push(Bracket::Round),
                Token::Symbol("[") if operand.is_some() && !is_next_column => open.push(Bracket::Subscript),
                Token::Symbol("[") => open.push(Bracket::Array),
                Token::Symbol("begin") => open.push(Bracket::Block),
                Token::Symbol("end") if in_subscript() => token = Token::Name("end".into()),
                Token::Symbol(")" | "]" | "}" | "end") => drop(open.pop()),
                Token::Symbol("\n") if in_array && operand.is_some() => {}
                Token::Symbol("\n") if open.last().is_some_and(|&last| last != Bracket::Block) => continue,
                _ => {}
            }
            found.push((token, span));
        }
        at += length;
    }
    let last = text.trim_end().len();
    found.push((Token::Symbol(""), Span { start: last, end: last }));
    Ok(found)
}

/// The length of the next piece of `rest`, and the tokens that it stands for.
fn next(rest: &str, at: usize) -> Result<(usize, Vec<Token>)> {
    let first = rest.chars().next().expect("the caller stops at the end");
    let (width, one) = (first.len_utf8(), |length, token| Ok((length, vec![token])));
    let span = |length| Span { start: at, end: at + length };
    let number = |digits: &str, length| {
        let too_large = || Diagnostic::new(span(length), "this number has too many digits or too large an exponent");
        Number::from_decimal(digits).map(Token::Number).ok_or_else(too_large)
    };
    if is_line_break(first) {
        return one(width, Token::Symbol("\n"));
    }
    if is_blank(first) || first == '#' {
        return Ok((if first == '#' { prefix(rest, |c| !is_line_break(c)) } else { width }, Vec::new()));
    }
    if let length @ 1.. = number_length(rest) {
        return one(length, number(&rest[..length].replace('−', "-"), length)?);
    }
    let sign = rest.strip_prefix('⁻').map_or(0, |_| width);
    if let length @ 1.. = prefix(&rest[sign..], |c| SUPERSCRIPTS.contains(c)) {
        let digit = |c| SUPERSCRIPTS.chars().position(|other| other == c).map(|value| value.to_string());
        let digits: String = rest[sign..sign + length].chars().filter_map(digit).collect();
        let signed = if sign > 0 { format!("-{digits}") } else { digits };
        return Ok((sign + length, vec![Token::Symbol("^"), number(&signed, sign + length)?]));
    }
    if starts_name(first) || first == '@' {
        let start = if rest.starts_with("Base.") && rest[5..].starts_with(starts_name) { 5 } else { width };
        let word = &rest[..start + prefix(&rest[start..], continues_name)];
        match KEYWORDS.iter().find(|&&keyword| keyword == word) {
            Some(keyword) => return one(word.len(), Token::Symbol(keyword)),
            None if first != '@' => return one(word.len(), Token::Name(word.into())),
            None => {}
        }
    }
    if let Some((_, name)) = TYPESET_NAMES.iter().find(|(symbol, _)| *symbol == first) {
        return one(width, Token::Name((*name).into()));
    }
    // Between two vectors these are products of their own, so they stay apart from `*`.
    if let '·' | '⋅' | '×' = first {
        return one(width, Token::Symbol(if first == '×' { "×" } else { "⋅" }));
    }
    let plain = |c| TYPESET_SYMBOLS.iter().find(|(forms, _)| forms.contains(c)).map(|(_, plain)| *plain);
    // A typeset character may be half of an operator, as in `.·` or `−>`.
    for count in [2, 1] {
        let piece: String = rest.chars().take(count).collect();
        let spelt: String = piece.chars().map(|c| plain(c).map_or(c.to_string(), str::to_owned)).collect();
        if let Some(symbol) = SYMBOLS.iter().chain(&["in"]).find(|&&symbol| symbol == spelt) {
            return one(piece.len(), Token::Symbol(symbol));
        }
        if let Some((_, ours)) = HABITS.iter().find(|(habit, _)| *habit == spelt) {
            return Err(
                Diagnostic::new(span(piece.len()), format!("`{piece}` is not part of the language")).help(*ours)
            );
        }
    }
    let message = format!("unexpected character `{}` (U+{:04X})", first.escape_debug(), first as u32);
    Err(Diagnostic::new(span(width), message).help("remove it, or start a comment with `#`"))
}

/// A point before an operator belongs to the operator: `1./x` is `1 ./ x`.
fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + prefix(&text[from..], |c| c.is_ascii_digit());
    let mut end = digits(0);
    if let Some(after) = text[end..].strip_prefix('.') {
        let is_bare = end > 0 && !after.starts_with(['*', '/', '^', '+', '-', '(', '·', '−']);
        if is_bare || after.starts_with(|c: char| c.is_ascii_digit()) {
            end = digits(end + 1);
        }
    }
    if end > 0 && text[end..].starts_with(['e', 'E']) {
        let start = text.len() - text[end + 1..].strip_prefix(['+', '-', '−']).unwrap_or(&text[end + 1..]).len();
        end = if digits(start) > start { digits(start) } else { end };
    }
    end
}
