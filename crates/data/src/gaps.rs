//! Empty columns and rows of a table. They are dropped with a note, since they may be values that are missing.

use crate::rows::{Row, Separator};

/// `margin` counts the empty columns before the numbers.
pub(crate) fn notes(text: &str, data: &[Row], separator: Separator, margin: usize) -> Vec<String> {
    let (mut notes, end) = (Vec::new(), data[0].cells.len());
    match margin {
        0 => {}
        1 => notes.push("column 1 is empty, and is dropped".into()),
        _ => notes.push(format!("columns 1 to {margin} are empty, and are dropped")),
    }
    if data.iter().any(|row| row.ends_empty) {
        notes.push(format!("column {} is empty, and is dropped", end + 1));
    }
    let has_cells = |line: &str| line.contains(|c| c == '"' || separator == Separator::Mark(c));
    // A single column has no separator to show an empty cell by.
    let splits_a_column = |number| end == 1 && (data[0].line..data[data.len() - 1].line).contains(&number);
    let mut empty = (1..).zip(text.lines()).filter(|&(number, line)| {
        line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c)) && (has_cells(line) || splits_a_column(number))
    });
    if let Some((first, _)) = empty.next() {
        notes.push(match 1 + empty.count() {
            1 => format!("line {first} has no values, and is dropped"),
            count => format!("{count} lines have no values, and are dropped; the first is line {first}"),
        });
    }
    notes
}
