//! An array typed between brackets: `[1, 2]`, `[1 2; 3 4]` or `[[1, 2], [3, 4]]`.
//!
//! Unlike a table it has no headings and no comments, so all that stands in it must be a number.

use combdiff_kernels::Array;

use crate::number::{Entries, Number};
use crate::{Error, MOST_AXES, quoted, refuse};

/// A plain list such as `[1, 2]` is a vector, or one row if `axes` says that a matrix is wanted.
pub fn read_list(text: &str, axes: Option<usize>) -> Result<Array<'static>, Error> {
    let (mut entries, mut rest) = (Entries::default(), text.trim());
    let mut shape = list(&mut rest, &mut entries, 1)?;
    if !rest.is_empty() {
        refuse!("{} follows its last bracket", quoted(rest));
    }
    if shape.len() == 1 && axes == Some(2) {
        shape.insert(0, 1);
    }
    Ok(entries.into_array(&shape))
}

/// Takes one list off the front of `rest`, and gives its shape.
fn list(rest: &mut &str, entries: &mut Entries, depth: usize) -> Result<Vec<usize>, Error> {
    let Some(inside) = rest.strip_prefix('[') else { refuse!("a list should start at {}", quoted(rest)) };
    if depth >= MOST_AXES {
        refuse!("its brackets are nested too deeply");
    }
    *rest = inside.trim_start();
    if !rest.starts_with('[') {
        let Some((numbers, after)) = rest.split_once(']') else { refuse!("a bracket is not closed") };
        *rest = after;
        return rows(numbers, entries);
    }
    let mut shapes = Vec::new();
    loop {
        shapes.push(list(rest, entries, depth + 1)?);
        let next = rest.trim_start_matches([',', ';', ' ', '\t', '\r', '\n']);
        let is_parted = rest[..rest.len() - next.len()].contains([',', ';', '\n']);
        if let Some(after) = next.strip_prefix(']') {
            *rest = after;
            return stacked(&shapes);
        }
        if !is_parted {
            refuse!("a comma or a closing bracket is missing after one of its lists");
        }
        *rest = next;
    }
}

/// Numbers that are parted by commas or by spaces, in rows that are parted by semicolons or by line ends.
fn rows(text: &str, entries: &mut Entries) -> Result<Vec<usize>, Error> {
    let mut shapes = Vec::new();
    for row in text.split([';', '\n']).map(str::trim).filter(|row| !row.is_empty()) {
        let has_commas = row.contains(',') || Number::parse(row).is_some();
        let cells: Vec<&str> = if has_commas {
            row.split_terminator(',').map(str::trim).collect()
        } else {
            row.split_whitespace().collect()
        };
        for cell in &cells {
            match Number::parse(cell) {
                Some(number) => entries.push(number),
                None if cell.is_empty() => refuse!("an entry is missing before a comma"),
                None => refuse!("{} is not a number", quoted(cell)),
            }
        }
        shapes.push(vec![cells.len()]);
    }
    if shapes.len() > 1 { stacked(&shapes) } else { Ok(shapes.pop().unwrap_or(vec![0])) }
}

fn stacked(shapes: &[Vec<usize>]) -> Result<Vec<usize>, Error> {
    if shapes.iter().any(|shape| *shape != shapes[0]) {
        refuse!("its rows differ in length");
    }
    Ok([&[shapes.len()], &shapes[0][..]].concat())
}
