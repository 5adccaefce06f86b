//! The caller's arrays, as the oracle takes them, and the oracle's as the kernels do.

use combdiff_language::Type;
use combdiff_oracle::{Given, Table};
use combdiff_plan::{Element, Size, Tensor};
use ndarray::{ArrayD, IxDyn};
use num_complex::Complex64;

use crate::conversion::fitted;
use crate::wording::listed;
use crate::{Array, Derived, Error, ErrorKind};

/// Larger arrays are not copied for the oracle, which could not sum over them anyway.
const MOST_ENTRIES: usize = 1 << 20;

pub(super) struct Data<'a> {
    pub arrays: Vec<(&'a str, Array<'a>)>,
    entries: Vec<Option<Vec<Complex64>>>,
    /// Whether no input is left to draw.
    pub is_complete: bool,
}

impl<'a> Data<'a> {
    pub fn new(derived: &Derived, data: &'a [(&'a str, Array<'_>)]) -> Result<Self, Error> {
        // Planning has the best messages about names and shapes, but refuses a formula that has no numbers.
        let is_planned = match derived.plan(data, &[]) {
            Err(error) if error.kind() == ErrorKind::Data => return Err(error),
            outcome => outcome.is_ok(),
        };
        let inputs = derived.inputs();
        let arrays = data.iter().map(|(name, array)| {
            let Some(position) = inputs.iter().position(|input| input.name == *name && input.is_array) else {
                let names = listed(inputs.iter().filter(|input| input.is_array).map(|input| &input.name));
                let error = Error::data(format!("no array can be given for `{name}`; the arrays are {names}"));
                return if is_planned { Ok((*name, array.view())) } else { Err(error) };
            };
            let element = match derived.formula().inputs[position].variable.ty().element() {
                Type::Complex => Element::Complex,
                Type::Index(domain) if !domain.is_continuous() => Element::Integer,
                _ => Element::Real,
            };
            let shape = vec![Size::default(); inputs[position].periods.len()];
            Ok((
                *name,
                fitted(&Tensor { name: name.to_string(), element, shape, symmetries: Vec::new() }, array.view())?,
            ))
        });
        let arrays: Vec<(&str, Array)> = arrays.collect::<Result<_, _>>()?;
        let is_small = |array: &Array| array.shape().iter().product::<usize>() <= MOST_ENTRIES;
        Ok(Data {
            entries: arrays.iter().map(|(_, array)| is_small(array).then(|| table(array).entries)).collect(),
            is_complete: inputs.iter().all(|input| arrays.iter().any(|(name, _)| *name == input.name)),
            arrays,
        })
    }

    pub fn given(&self) -> Vec<Given<'_>> {
        let pairs = self.arrays.iter().zip(&self.entries);
        pairs
            .map(|((name, array), entries)| Given { name, shape: array.shape(), entries: entries.as_deref() })
            .collect()
    }
}

pub(super) fn table(array: &Array) -> Table {
    let entries = match array {
        Array::Integer(array) => array.iter().map(|&entry| Complex64::from(entry as f64)).collect(),
        Array::Real(array) => array.iter().map(Complex64::from).collect(),
        Array::Complex(array) => array.iter().copied().collect(),
    };
    Table { name: String::new(), shape: array.shape().to_vec(), entries }
}

/// Real, unless an entry is not.
pub(super) fn array(table: Table) -> Array<'static> {
    let array = ArrayD::from_shape_vec(IxDyn(&table.shape), table.entries).expect("a table has all its entries");
    if array.iter().all(|entry| entry.im == 0.0) { array.mapv(|entry| entry.re).into() } else { array.into() }
}
