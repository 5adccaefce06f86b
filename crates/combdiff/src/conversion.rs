//! Brings a caller's array into the form that an input, a domain or a size needs.

use combdiff_kernels::Array;
use combdiff_language::limits;
use combdiff_plan::{Domain, DomainKind, Element, Tensor};
use ndarray::{Axis, CowArray, IxDyn};

use crate::Error;
use crate::wording::dimensions;

/// Whether the kernels take the array as it is.
pub(crate) fn suits(tensor: &Tensor, array: &Array) -> bool {
    let element = match array {
        Array::Integer(_) => Element::Integer,
        Array::Real(_) => Element::Real,
        Array::Complex(_) => Element::Complex,
    };
    array.shape().len() == tensor.shape.len() && element <= tensor.element
}

/// A row or a column serves as a vector, one entry as a number, and whole numbers as indices.
pub(crate) fn fitted<'a>(tensor: &Tensor, array: Array<'a>) -> Result<Array<'a>, Error> {
    let (name, order) = (&tensor.name, tensor.shape.len());
    let array = match (array, tensor.element) {
        (array, Element::Integer) => Array::Integer(integers(name, array)?),
        (Array::Complex(_), Element::Real) => {
            let error = Error::data(format!("`{name}` is declared real, but its data are complex"));
            return Err(error.with_help("declare it complex, or pass its real part".to_owned()));
        }
        (array, _) => array,
    };
    let shape = array.shape().to_vec();
    let array = match array {
        Array::Integer(entries) => Array::Integer(with_order(entries, order)),
        Array::Real(entries) => Array::Real(with_order(entries, order)),
        Array::Complex(entries) => Array::Complex(with_order(entries, order)),
    };
    if array.shape().len() == order {
        return Ok(array);
    }
    let wanted = match order {
        0 => "a number".to_owned(),
        1 => "a vector".to_owned(),
        2 => "a matrix".to_owned(),
        _ => format!("an array with {order} axes"),
    };
    Err(Error::data(format!("`{name}` must be {wanted}, but it is {}", described(&shape))))
}

/// Drops axes of length 1 from what is to be a number or a vector.
fn with_order<T>(mut array: CowArray<'_, T, IxDyn>, order: usize) -> CowArray<'_, T, IxDyn> {
    while order < 2 && array.ndim() > order && array.ndim() <= 2 {
        let Some(axis) = array.shape().iter().position(|&length| length == 1) else { break };
        array = array.index_axis_move(Axis(axis), 0);
    }
    array
}

fn integers<'a>(name: &str, array: Array<'a>) -> Result<CowArray<'a, i64, IxDyn>, Error> {
    match array {
        Array::Integer(entries) => Ok(entries),
        Array::Real(entries) => match entries.iter().find(|entry| entry.fract() != 0.0 || entry.abs() > 9e15) {
            Some(entry) => Err(Error::data(format!("`{name}` must hold integers, but it has {entry}"))),
            None => Ok(entries.mapv(|entry| entry as i64).into()),
        },
        Array::Complex(_) => Err(Error::data(format!("`{name}` must hold integers, but its data are complex"))),
    }
}

pub(crate) fn points(domain: &Domain, array: &Array) -> Result<Array<'static>, Error> {
    let name = &domain.name;
    let mut entries = integers(name, array.view())?;
    let (most_axes, wanted) = match domain.kind {
        DomainKind::Lattice => (1, "the lattice's shape, such as [4, 4, 4]"),
        DomainKind::Offsets { .. } => (2, "its points, a row each"),
    };
    if domain.kind == DomainKind::Lattice {
        entries = if entries.ndim() == 0 { entries.insert_axis(Axis(0)) } else { with_order(entries, 1) };
        if let Some(side) = entries.iter().find(|side| !(0..=limits::INTEGER).contains(side)) {
            return Err(Error::data(format!("`{name}` must give {wanted}, but it has {side}")));
        }
    }
    if !(1..=most_axes).contains(&entries.ndim()) || entries.shape().get(most_axes - 1) == Some(&0) {
        return Err(Error::data(format!("`{name}` must give {wanted}, but it is {}", described(array.shape()))));
    }
    Ok(entries.into_owned().into())
}

pub(crate) fn size(name: &str, array: &Array) -> Result<usize, Error> {
    let entries = integers(name, array.view())?;
    let value = entries.first().filter(|value| entries.len() == 1 && (0..=limits::INTEGER).contains(value));
    let refusal = || Error::data(format!("the size `{name}` must be one integer, from 0 to {}", limits::INTEGER));
    value.map(|&value| value as usize).ok_or_else(refusal)
}

fn described(shape: &[usize]) -> String {
    match shape {
        [] => "a number".to_owned(),
        [length] => format!("a vector of length {length}"),
        _ => format!("a {} array", dimensions(shape)),
    }
}
