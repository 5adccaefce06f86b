//! Arrays as text, with positions counted from 1.

use std::io::{self, Write};

use ndarray::{Dimension, indices};
use num_complex::Complex64;

use crate::Array;
use crate::wording::dimensions;

/// Every entry, with as many digits as give it back exactly.
pub fn write_entries(out: &mut dyn Write, name: &str, array: &Array<'_>) -> io::Result<()> {
    let entry = |index: &[usize]| match array {
        Array::Integer(array) => array[index].to_string(),
        Array::Real(array) => real(array[index]),
        Array::Complex(array) => complex(array[index]),
    };
    match *array.shape() {
        [] => writeln!(out, "{name} = {}", entry(&[])),
        [length] => writeln!(out, "{name} = [{}]", (0..length).map(|i| entry(&[i])).collect::<Vec<_>>().join(", ")),
        ref shape if shape.contains(&0) => write_summary(out, name, array),
        [ref leading @ .., rows, columns] => indices(leading).into_iter().try_for_each(|slice| {
            let at = |row, column| entry(&[slice.slice(), &[row, column]].concat());
            let cells: Vec<String> = indices((rows, columns)).into_iter().map(|(i, j)| at(i, j)).collect();
            let width = cells.iter().map(String::len).max().unwrap_or(0);
            match leading {
                [] => writeln!(out, "{name} = [")?,
                _ => writeln!(out, "{name}[{}, :, :] = [", position(slice.slice()))?,
            }
            for row in cells.chunks(columns) {
                row.iter().try_for_each(|cell| write!(out, "  {cell:>width$}"))?;
                writeln!(out)?;
            }
            writeln!(out, "]")
        }),
    }
}

/// A scalar in full; of an array, the shape and the norm.
pub fn write_summary(out: &mut dyn Write, name: &str, array: &Array<'_>) -> io::Result<()> {
    if array.shape().is_empty() {
        return write_entries(out, name, array);
    }
    let (element, norm) = match array {
        Array::Integer(array) => ("integer", array.fold(0.0, |norm, &n| f64::hypot(norm, n as f64))),
        Array::Real(array) => ("real", array.fold(0.0, |norm, &x| f64::hypot(norm, x))),
        Array::Complex(array) => ("complex", array.fold(0.0, |norm, z| f64::hypot(norm, z.norm()))),
    };
    let shape = dimensions(array.shape());
    let rounded = format!("{norm:.5e}").parse().unwrap_or(norm);
    writeln!(out, "{name}: {shape} {element} entries, norm {}", real(rounded))
}

fn real(x: f64) -> String {
    format!("{:?}", x + 0.0)
}

fn complex(z: Complex64) -> String {
    format!("{}{}{}im", real(z.re), if z.im < 0.0 { '-' } else { '+' }, real(z.im.abs()))
}

pub fn position(index: &[usize]) -> String {
    index.iter().map(|i| (i + 1).to_string()).collect::<Vec<_>>().join(", ")
}
