//! A matrix written as text: headings, then rows of numbers.

use combdiff_kernels::Array;

use crate::number::{Entries, Number};
use crate::rows::{Row, Separator, lines};
use crate::{Error, Loaded, fortran, gaps, quoted, refuse};

pub(crate) fn read(text: &str, axes: Option<usize>) -> Result<Loaded, Error> {
    let (text, doubt) = fortran::respelt(text);
    let mut table = read_plain(&text, axes)?;
    table.notes.extend(doubt);
    Ok(table)
}

fn read_plain(text: &str, axes: Option<usize>) -> Result<Loaded, Error> {
    let lines = lines(text);
    let separator = Separator::of(&lines);
    let table = read_with(text, &lines, separator);
    // `1,5` is two cells, unless two columns cannot be what is wanted and one column can.
    let fits = |table: &Loaded| table.array.shape().iter().filter(|&&size| size != 1).count() <= axes.unwrap_or(2);
    let may_be_a_column = separator == Separator::Mark(',') && axes.is_some_and(|axes| axes < 2);
    if may_be_a_column
        && !table.as_ref().is_ok_and(fits)
        && let Ok(mut column) = read_with(text, &lines, Separator::Mark(';'))
    {
        column.notes.push("commas are read as decimal commas, since one column is wanted".into());
        return Ok(column);
    }
    let mut table = table?;
    // To MATLAB, `1,2;3,4` is two rows of two.
    let has_commas = lines.iter().any(|(_, line)| line.contains(','));
    if separator == Separator::Mark(';') && has_commas && axes == Some(2) && table.array.shape().contains(&1) {
        table.notes.insert(0, "commas are read as decimal commas; if semicolons end the rows, take them out".into());
    }
    Ok(table)
}

fn read_with(text: &str, lines: &[(usize, &str)], separator: Separator) -> Result<Loaded, Error> {
    let rows: Vec<Row> = lines.iter().filter_map(|&(line, text)| separator.split(line, text)).collect();
    let Some(start) = rows.iter().position(|row| first_word(row).is_none()) else {
        let Some(row) = rows.iter().find(|row| row.cells.iter().any(|cell| stands_for_number(cell))) else {
            refuse!("it holds no numbers");
        };
        return Err(first_fault(row));
    };
    let (headings, data) = rows.split_at(start);
    let margin = data.iter().map(|row| row.cells.iter().take_while(|cell| cell.is_empty()).count()).min().unwrap_or(0);
    let end = data[0].cells.len();
    let mut notes = Vec::new();
    skip_headings(headings, margin, end, &mut notes)?;
    if let Some(names) = headings.last() {
        match_column_names(names, data, separator, margin)?;
    } else if may_be_column_numbers(data) {
        notes.push("the first row is read as data; if it numbers the columns, save without a header".into());
    }
    let array = collect(data, margin, end)?;
    check_decimal_marks(data, separator)?;
    notes.extend(gaps::notes(text, data, separator, margin));
    Ok(Loaded { notes, ..array.into() })
}

/// A number, a mangled one such as `5%`, or a mark for a missing one.
fn stands_for_number(cell: &str) -> bool {
    let missing = ["n/a", "na", "null", "none", "missing", "-", "?"].iter().any(|mark| cell.eq_ignore_ascii_case(mark));
    let mangled = cell.contains(char::is_numeric) && !cell.starts_with(char::is_alphabetic);
    let last_word =
        cell.rsplit(' ').next().is_some_and(|word| word.contains(['.', ',']) && Number::parse(word).is_some());
    missing || mangled || last_word || cell.starts_with('#') || Number::parse(cell).is_some()
}

/// A row above the numbers is a heading, unless it could as well be their first row with a fault in it.
fn skip_headings(headings: &[Row], margin: usize, end: usize, notes: &mut Vec<String>) -> Result<(), Error> {
    for row in headings {
        let numbers = row.cells.iter().filter(|cell| stands_for_number(cell)).count();
        let gaps = row.cells.iter().filter(|cell| cell.is_empty()).count().saturating_sub(margin);
        if numbers > 0 && (row.cells.len() == end || numbers + gaps + 1 >= (end - margin).max(3)) {
            refuse!("{}; if the line is a heading, start it with #", first_fault(row));
        }
    }
    match headings {
        [] => {}
        [row] => notes.push(format!("line {}, {}, is skipped as a heading", row.line, quoted(row.text))),
        [first, .., last] => notes.push(format!("lines {} to {} are skipped as headings", first.line, last.line)),
    }
    Ok(())
}

/// Names of columns can show that one holds the labels of rows, as pandas and R write them, or has lost its values.
fn match_column_names(names: &Row, data: &[Row], separator: Separator, margin: usize) -> Result<(), Error> {
    let (named, end) = (names.cells.len(), data[0].cells.len());
    let counts_rows = (0..2).any(|from| (from..).zip(data).all(|(n, row): (usize, _)| row.cells[0] == n.to_string()));
    let unnamed = named == end && margin == 0 && names.cells[0].is_empty();
    if unnamed || named + 1 == end && counts_rows && names.text.starts_with('"') {
        refuse!(
            "its first column has no name and seems to label the rows; \
             save it without labels (index=False in pandas, row.names=FALSE in R)"
        );
    }
    if let Separator::Mark(mark) = separator
        && named > end
        && data[0].text.ends_with(mark)
    {
        refuse!("column {}, {}, has no values", end + 1, quoted(names.cells[end]));
    }
    Ok(())
}

/// pandas writes `0,1,2` above columns without names, and a decimal point in every float.
fn may_be_column_numbers(data: &[Row]) -> bool {
    data.len() > 1
        && data[0].cells.iter().enumerate().all(|(n, cell)| *cell == n.to_string())
        && data[1..].iter().flat_map(|row| &row.cells).all(|cell| cell.contains('.'))
}

fn collect(data: &[Row], margin: usize, end: usize) -> Result<Array<'static>, Error> {
    let mut entries = Entries::default();
    for row in data {
        for (column, cell) in row.cells.iter().enumerate().skip(margin) {
            entries.push(Number::parse(cell).ok_or_else(|| not_a_number(row, column))?);
        }
        if row.cells.len() != end {
            let (first, found, expected) = (data[0].line, row.cells.len() - margin, end - margin);
            refuse!("its rows differ in length: line {first} has {expected}, line {} has {found}", row.line);
        }
    }
    Ok(entries.into_array(&[data.len(), end - margin]))
}

/// The column of the first cell that is neither empty nor a number.
fn first_word(row: &Row) -> Option<usize> {
    row.cells.iter().position(|cell| !cell.is_empty() && Number::parse(cell).is_none())
}

fn first_fault(row: &Row) -> Error {
    not_a_number(row, first_word(row).unwrap_or(0))
}

fn not_a_number(row: &Row, column: usize) -> Error {
    let cell = row.cells[column];
    let place = format!("line {}, column {}", row.line, column + 1);
    let digits_only = cell.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || "+-.,'".contains(c));
    let marks = cell.matches(|c: char| c.is_whitespace() || ".,'".contains(c)).count();
    Error(if cell.is_empty() {
        format!("{place} is empty")
    } else if cell.contains(char::REPLACEMENT_CHARACTER) {
        format!("{place} is neither UTF-8 nor UTF-16 text")
    } else if digits_only && marks > 1 {
        format!("{place}: {} is not a number; write numbers without separators of thousands", quoted(cell))
    } else {
        format!("{place}: {} is not a number", quoted(cell))
    })
}

/// A comma inside a number is a decimal comma, unless it could as well part thousands.
fn check_decimal_marks(data: &[Row], separator: Separator) -> Result<(), Error> {
    let with = |mark: char| {
        let cells = data.iter().flat_map(|row| row.cells.iter().map(|&cell| (row.line, cell)));
        cells.filter(move |(_, cell)| cell.contains(mark))
    };
    let Some((line, comma)) = with(',').next() else { return Ok(()) };
    if let Some((other, point)) = with('.').next() {
        let (comma, point) = (quoted(comma), quoted(point));
        refuse!("it is ambiguous: line {line} has {comma} and line {other} has {point}; use one decimal mark only");
    }
    let groups_thousands = |cell: &str| {
        let parts = cell.trim_start_matches(['+', '-', '−']).split_once(',');
        parts.is_some_and(|(high, low)| (1..=3).contains(&high.len()) && !high.starts_with('0') && low.len() == 3)
    };
    // Spreadsheets part cells by semicolons just where the comma is the decimal mark.
    let semicolons = separator == Separator::Mark(';') && data[0].text.contains(';');
    if !semicolons && with(',').all(|(_, cell)| groups_thousands(cell)) {
        let comma = quoted(comma);
        refuse!("line {line}: the comma in {comma} is ambiguous; use a decimal point, and no separator of thousands");
    }
    Ok(())
}
