//! The numbers of an array that its declared symmetries make equal.

use combdiff_kernels::{Array, Options};
use combdiff_plan::{
    Check, Element, Expression, Index, Loop, LoopId, Map, Output, Plan, Read, Reduction, Step, Tensor, TensorId,
};
use combdiff_planner::{Interface, Purpose, Request};
use ndarray::{ArrayD, IxDyn, aview0};
use num_complex::Complex64;

use crate::arguments::{Extents, input_tensors};
use crate::{Derived, Error};

/// A label for each real number of an array, and then for the negative of each. Those with one label are equal.
///
/// The numbers are in row-major order, and a complex entry is two.
pub(crate) struct Orbits(pub Vec<usize>);

/// How one symmetry moves the entries.
struct Generator {
    images: Vec<usize>,
    negate: bool,
    conjugate: bool,
}

impl Orbits {
    /// Of the input at `position`, if it has a symmetry.
    pub fn of(
        derived: &Derived,
        interface: &Interface,
        extents: &Extents,
        sizes: &[usize],
        position: usize,
    ) -> Result<Option<Orbits>, Error> {
        let ty = derived.formula().inputs[position].variable.ty();
        if ty.symmetries().is_empty() {
            return Ok(None);
        }
        let generators = generators(derived, interface, extents, sizes, position)?;
        let parts = if ty.is_complex() { 2 } else { 1 };
        let count = parts * generators.first().map_or(0, |generator| generator.images.len());
        let mut labels = vec![usize::MAX; 2 * count];
        for start in 0..2 * count {
            let mut open = vec![start];
            while let Some(number) = open.pop() {
                if labels[number] != usize::MAX {
                    continue;
                }
                labels[number] = start;
                let (is_negative, entry, part) = (number >= count, number % count / parts, number % parts);
                open.extend(generators.iter().map(|Generator { images, negate, conjugate }| {
                    usize::from(is_negative ^ negate ^ (*conjugate && part == 1)) * count + images[entry] * parts + part
                }));
            }
        }
        Ok(Some(Orbits(labels)))
    }

    /// The nearest entries that have the symmetries.
    pub fn averaged(&self, entries: &[Complex64]) -> Vec<Complex64> {
        let (own, negative) = self.0.split_at(self.0.len() / 2);
        let parts = own.len() / entries.len().max(1);
        let numbers = entries.iter().flat_map(|z| [z.re, z.im].into_iter().take(parts));
        let mut totals = vec![(0.0, 0.0); self.0.len()];
        for (&label, number) in self.0.iter().zip(numbers.clone().chain(numbers.map(|number| -number))) {
            totals[label] = (totals[label].0 + number, totals[label].1 + 1.0);
        }
        let mean = |at: usize| (totals[own[at]].0 - totals[negative[at]].0) / (2.0 * totals[own[at]].1);
        let entry = |n: usize| Complex64::new(mean(n * parts), if parts == 2 { mean(n * parts + 1) } else { 0.0 });
        (0..entries.len()).map(entry).collect()
    }
}

/// The plan's own checks know where each entry goes, on lattices and offsets too. They are made to read an array of
/// positions, and to give what they read.
fn generators(
    derived: &Derived,
    interface: &Interface,
    extents: &Extents,
    sizes: &[usize],
    position: usize,
) -> Result<Vec<Generator>, Error> {
    let mut formula = derived.formula().clone();
    (formula.value, formula.outputs) = (None, Vec::new());
    let request = Request {
        purpose: Purpose::Once,
        value_alone: false,
        constants: vec![false; interface.tensors.len()],
        sizes: sizes.iter().copied().map(Some).collect(),
        lines: extents.lines(&interface.plan),
    };
    let mut plan = derived.planned(&formula, interface, &request)?;
    let (input, mut signs) = (plan.inputs[position].tensor, Vec::new());
    for input in &plan.inputs {
        (plan.tensors[input.tensor.0].element, plan.tensors[input.tensor.0].symmetries) = (Element::Real, Vec::new());
    }
    plan.sweeps.clear();
    for step in std::mem::take(&mut plan.steps) {
        match step {
            Step::Check(Check::Symmetry { tensor, image, negate, .. }) if tensor == input => {
                signs.push((negate, image.conjugate));
                add_output(&mut plan, Read { conjugate: false, ..image });
            }
            Step::Check(_) => {}
            other => plan.steps.push(other),
        }
    }
    let shape = |tensor: &Tensor| IxDyn(&tensor.shape.iter().map(|size| size.extent(sizes)).collect::<Vec<_>>());
    let mut positions = ArrayD::zeros(shape(&plan.tensors[input.0]));
    positions.iter_mut().enumerate().for_each(|(position, entry)| *entry = position as f64);
    let zero = aview0(&0.0);
    let unread = |tensor| zero.broadcast(shape(tensor)).map(Array::from);
    let mut arrays: Vec<Array> = input_tensors(&plan).map(unread).collect::<Option<_>>().ok_or_else(too_large)?;
    arrays[position] = positions.into();
    let images =
        combdiff_kernels::evaluate(&plan, sizes, &extents.domains, &arrays, &Options::default(), &*derived.interrupt);
    let generators = images.map_err(Error::of_kernels)?.into_iter().zip(signs).map(|(images, (negate, conjugate))| {
        let Array::Real(images) = images else { unreachable!("the outputs are declared real") };
        Generator { images: images.iter().map(|&image| image as usize).collect(), negate, conjugate }
    });
    Ok(generators.collect())
}

fn too_large() -> Error {
    Error::data("the sizes give an input more entries than an array can have".to_owned())
}

/// `image` has a loop for each axis of its tensor.
fn add_output(plan: &mut Plan, image: Read) {
    let (tensor, output) = (plan.tensors[image.tensor.0].clone(), TensorId(plan.tensors.len()));
    let loops = tensor.shape.iter().map(|extent| Loop { name: String::new(), extent: extent.clone() }).collect();
    let target = (0..tensor.shape.len()).map(|axis| Index::of(LoopId(axis))).collect();
    let value = Expression::Read(image);
    plan.steps.push(Step::Map(Map { loops, value, reduction: Reduction::Sum, output, target }));
    plan.outputs.push(Output { name: tensor.name.clone(), tensor: output });
    plan.tensors.push(tensor);
}
