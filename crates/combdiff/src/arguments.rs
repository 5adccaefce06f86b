//! Sorts a caller's arrays by name, brings each into the form that its type needs, and finds the sizes.

use std::collections::HashSet;

use combdiff_kernels::Array;
use combdiff_language::limits;
use combdiff_plan::{Domain, DomainKind, Element, Fit, Plan, SizeId, SizeSource, Tensor};
use ndarray::{Axis, CowArray, IxDyn};

use crate::Error;

/// What a caller has given.
pub(crate) struct Arguments<'a> {
    /// For each of the plan's inputs.
    pub inputs: Vec<Option<Array<'a>>>,
    pub extents: Extents,
}

/// What is given of the sizes, beside the inputs' shapes.
#[derive(Clone, Default)]
pub(crate) struct Extents {
    /// For each of the plan's domains.
    pub domains: Vec<Option<Array<'static>>>,
    pub sizes: Vec<(String, usize)>,
}

/// The optional inputs: domains, and sizes that no array shows.
pub(crate) fn optional_names(plan: &Plan) -> Vec<String> {
    let given = plan.sizes.iter().filter(|size| matches!(size.source, SizeSource::Given)).map(|size| &size.name);
    let mut taken: HashSet<&String> = input_tensors(plan).map(|tensor| &tensor.name).collect();
    plan.domains.iter().map(|domain| &domain.name).chain(given).filter(|name| taken.insert(name)).cloned().collect()
}

pub(crate) fn input_tensors(plan: &Plan) -> impl Iterator<Item = &Tensor> {
    plan.inputs.iter().map(|input| &plan.tensors[input.tensor.0])
}

impl<'a> Arguments<'a> {
    pub fn new(plan: &Plan, named: &'a [(&str, Array<'_>)]) -> Result<Self, Error> {
        let mut inputs = vec![None; plan.inputs.len()];
        let mut extents = Extents { domains: vec![None; plan.domains.len()], sizes: Vec::new() };
        for (count, (name, array)) in named.iter().enumerate() {
            if named[..count].iter().any(|(other, _)| other == name) {
                return Err(Error::data(format!("`{name}` is given twice")));
            }
            if let Some((position, tensor)) = input_tensors(plan).enumerate().find(|(_, tensor)| tensor.name == *name) {
                inputs[position] = Some(fitted(tensor, array.view())?);
            } else if let Some(position) = plan.domains.iter().position(|domain| domain.name == *name) {
                extents.domains[position] = Some(points(&plan.domains[position], array)?);
            } else if plan.sizes.iter().any(|size| size.name == *name) {
                extents.sizes.push(((*name).to_owned(), size(name, array)?));
            } else {
                let names = input_tensors(plan).map(|tensor| tensor.name.clone()).chain(optional_names(plan));
                return Err(Error::data(format!("the program has no input `{name}`; it takes {}", listed(names))));
            }
        }
        Ok(Arguments { inputs, extents })
    }

    pub fn shapes(&self) -> Vec<Option<&[usize]>> {
        self.inputs.iter().map(|array| array.as_ref().map(Array::shape)).collect()
    }
}

impl Extents {
    pub fn add_sizes(&mut self, plan: &Plan, sizes: &[(&str, usize)]) -> Result<(), Error> {
        for &(name, value) in sizes {
            if !plan.sizes.iter().any(|size| size.name == name) {
                let names = listed(plan.sizes.iter().map(|size| size.name.clone()));
                return Err(Error::data(format!("the program has no size `{name}`; it has {names}")));
            }
            if value as u128 > limits::INTEGER as u128 {
                return Err(Error::data(format!("the size {name} = {value} is above the limit, {}", limits::INTEGER)));
            }
            self.sizes.push((name.to_owned(), value));
        }
        Ok(())
    }

    /// The sizes that follow from these and from the shapes of the plan's inputs.
    pub fn fit<'p>(&self, plan: &'p Plan, shapes: &[Option<&[usize]>]) -> Result<Fit<'p>, Error> {
        let mut fit = Fit::new(plan);
        for (name, value) in &self.sizes {
            for id in (0..plan.sizes.len()).filter(|&id| plan.sizes[id].name == *name) {
                fit.set(SizeId(id), *value, format!("`{name}={value}`")).map_err(Error::data)?;
            }
        }
        for (domain, array) in plan.domains.iter().zip(&self.domains) {
            let Some(Array::Integer(entries)) = array else { continue };
            let count = match domain.kind {
                DomainKind::Lattice => {
                    entries.iter().fold(1, |count: usize, &side| count.saturating_mul(side as usize))
                }
                DomainKind::Offsets { .. } => entries.shape()[0],
            };
            fit.set(domain.size, count, format!("the domain `{}`", domain.name)).map_err(Error::data)?;
        }
        fit.take_shapes(shapes).map_err(Error::data)?;
        Ok(fit)
    }

    /// With every input's shape, every size must be known.
    pub fn all_sizes(&self, plan: &Plan, shapes: &[Option<&[usize]>]) -> Result<Vec<usize>, Error> {
        let unknown = |name: &str| {
            let help = match plan.domains.iter().find(|domain| domain.name == name).map(|domain| domain.kind) {
                Some(DomainKind::Lattice) => format!("give the lattice's shape as an input named `{name}`"),
                Some(DomainKind::Offsets { .. }) => format!("list its points in an input named `{name}`"),
                None => format!("give it as an input, such as {name}=10"),
            };
            Error::data(format!("no array shows the size of `{name}`")).with_help(help)
        };
        let sizes = self.fit(plan, shapes)?.sizes().into_iter().zip(&plan.sizes);
        sizes.map(|(value, size)| value.ok_or_else(|| unknown(&size.name))).collect()
    }

    /// For each domain, whether its points have one component.
    pub fn lines(&self, plan: &Plan) -> Vec<bool> {
        let is_line = |(domain, array): (&Domain, &Option<Array>)| match (domain.kind, array.as_ref().map(Array::shape))
        {
            (DomainKind::Lattice, Some(shape)) => shape == [1],
            (_, shape) => shape.is_none_or(|shape| shape.get(1).is_none_or(|&components| components == 1)),
        };
        plan.domains.iter().zip(&self.domains).map(is_line).collect()
    }
}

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

fn points(domain: &Domain, array: &Array) -> Result<Array<'static>, Error> {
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

fn size(name: &str, array: &Array) -> Result<usize, Error> {
    let entries = integers(name, array.view())?;
    let value = entries.first().filter(|value| entries.len() == 1 && (0..=limits::INTEGER).contains(value));
    let refusal = || Error::data(format!("the size `{name}` must be one integer, from 0 to {}", limits::INTEGER));
    value.map(|&value| value as usize).ok_or_else(refusal)
}

fn described(shape: &[usize]) -> String {
    match shape {
        [] => "a number".to_owned(),
        [length] => format!("a vector of length {length}"),
        _ => format!("a {} array", shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")),
    }
}

pub(crate) fn listed(names: impl Iterator<Item = String>) -> String {
    let names: Vec<String> = names.map(|name| format!("`{name}`")).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}
