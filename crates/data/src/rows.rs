//! Cuts text into rows of cells: drops comments and blank lines, and finds the separator.

use crate::number::Number;

pub(crate) struct Row<'a> {
    /// Counted from 1.
    pub line: usize,
    pub text: &'a str,
    /// Without quotes and surrounding space, and without empty cells at the end.
    pub cells: Vec<&'a str>,
    pub ends_empty: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Separator {
    Mark(char),
    Spaces,
}

/// The lines that say something, with their numbers.
pub(crate) fn lines(text: &str) -> Vec<(usize, &str)> {
    let content = text.lines().map(without_comment);
    (1..).zip(content).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with("```")).collect()
}

/// `#` starts a comment, unless it is part of what stands for a number: `-1.#IND`, or a spreadsheet's `#DIV/0!`.
fn without_comment(line: &str) -> &str {
    let Some((before, comment)) = line.split_once('#') else { return line };
    let (word, rest) = comment.split_at(comment.find([',', ';', '\t', ' ', '"']).unwrap_or(comment.len()));
    let overflowed = word.len() >= 2 && word.bytes().all(|byte| byte == b'#') && rest.starts_with([',', ';', '\t']);
    let failed = word.ends_with(['!', '?']) && word.len() > 2 || ["N/A", "NV", "N/D", "N/B"].contains(&word);
    if overflowed || failed || before.ends_with('.') { line } else { before }
}

impl Separator {
    /// Judged from the lines without words, since a title may hold any punctuation.
    pub fn of(lines: &[(usize, &str)]) -> Separator {
        let mut sample: Vec<&str> = lines.iter().map(|&(_, line)| line).filter(|line| !has_word(line)).collect();
        if sample.is_empty() {
            sample.extend(lines.last().map(|&(_, line)| line));
        }
        let occurs = |mark| sample.iter().any(|line| line.contains(mark));
        let parts_all = |mark| !sample.iter().any(|line| line.split(mark).any(holds_several));
        if occurs(';') {
            Separator::Mark(';')
        } else if occurs(',') && parts_all(',') {
            Separator::Mark(',')
        } else if parts_all('\t') {
            Separator::Mark('\t')
        } else {
            Separator::Spaces
        }
    }

    /// `None` for a row of bare separators.
    pub fn split<'a>(self, line: usize, text: &'a str) -> Option<Row<'a>> {
        let mut in_quotes = false;
        let pieces = text.split(|c: char| {
            in_quotes ^= c == '"';
            !in_quotes && if let Separator::Mark(mark) = self { c == mark } else { c.is_ascii_whitespace() }
        });
        let pieces = pieces.map(str::trim).filter(|piece| self != Separator::Spaces || !piece.is_empty());
        let mut cells: Vec<&str> = pieces.map(|piece| piece.trim_matches('"').trim()).collect();
        let ends_empty = cells.last()?.is_empty();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some(Row { line, text: text.trim(), cells, ends_empty })
    }
}

fn has_word(line: &str) -> bool {
    let mut pieces = line.split([',', ';', '"', ' ', '\t']);
    pieces.any(|piece| piece.contains(char::is_alphabetic) && Number::parse(piece).is_none())
}

/// Spaces part two things, unless they stand around the sign in `1 + 2im`.
fn holds_several(cell: &str) -> bool {
    let cell = cell.trim().trim_matches('"');
    cell.split_ascii_whitespace().nth(1).is_some() && Number::parse(cell).is_none()
}
