//! Sorts a caller's arrays by name, and finds the sizes that they show.

use std::collections::HashSet;

use combdiff_kernels::Array;
use combdiff_language::limits;
use combdiff_plan::{Domain, DomainKind, Fit, Plan, SizeId, SizeSource, Tensor};

use crate::Error;
use crate::conversion::{fitted, points, size};
use crate::wording::listed;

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
                let names = listed(plan.sizes.iter().map(|size| &size.name));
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
                None => format!("give it by name, such as {name}=10; a bound function takes it at `bind`"),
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
