//! Refuses data that breaks what a formula relies on.

use combdiff_plan::{
    Check, Comparison, Element, Expression, Index, Loop, LoopId, Map, Primitive, Read, Reduction, TensorId,
};
use num_complex::Complex64;

use super::Operation;
use crate::Options;
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors, row_major, unravel};
use crate::map::MapKernel;
use crate::memory::Address;
use crate::resolve::every_entry;
use crate::team::Team;

/// How far from symmetric data may be, relative to its largest entry: rounding may have spoilt a third of its digits.
fn tolerance(epsilon: f64) -> f64 {
    epsilon.powf(2.0 / 3.0).max(1e-10)
}

pub(crate) fn check_size(check: &Check) -> Result<()> {
    match check {
        Check::Size { size, description } if size.constant < 0 => Err(Error::Data(description.clone())),
        _ => Ok(()),
    }
}

pub(super) fn compile(check: &Check, layouts: &[Layout], options: &Options) -> Result<Box<dyn Operation>> {
    Ok(match check.clone() {
        Check::Symmetry { tensor, image, negate, epsilon, description } => {
            Box::new(Symmetry::new(tensor, image, negate, epsilon, description, layouts, options)?)
        }
        Check::Range { tensor, first, last } => {
            Box::new(move |tensors: Tensors, _: &Team| check_range(tensors, tensor, first.constant, last.constant))
        }
        Check::Zero { tensor, message } => Box::new(move |tensors: Tensors, _: &Team| {
            let is_broken = tensors.entries::<f64>(tensor)?.iter().any(|entry| entry.abs() > 0.0);
            if is_broken { Err(Error::Undefined(message.clone())) } else { Ok(()) }
        }),
        Check::Size { .. } => {
            let verdict = check_size(check);
            Box::new(move |_: Tensors, _: &Team| verdict.clone())
        }
    })
}

fn check_range(tensors: Tensors, tensor: TensorId, first: i64, last: i64) -> Result<()> {
    let (layout, entries) = (&tensors.layouts[tensor.0], tensors.load::<f64>(tensor)?);
    let Some(place) = entries.iter().position(|&entry| !(first..=last).contains(&(entry as i64))) else {
        return Ok(());
    };
    let (array, entry) = (layout.name.clone(), from_one(&unravel(place, &layout.shape)));
    Err(Error::IndexOutOfRange { array, entry, found: entries[place] as i64, first, last })
}

fn from_one(point: &[usize]) -> Vec<usize> {
    point.iter().map(|position| position + 1).collect()
}

struct Symmetry {
    loops: Vec<Loop>,
    entry: Read,
    image: Read,
    sign: f64,
    tolerance: f64,
    description: String,
    deviation: Expression,
    /// Those of the plan, and then a real scalar's.
    layouts: Vec<Layout>,
    options: Options,
    /// The largest deviation, and the largest entry.
    kernels: Vec<MapKernel>,
}

impl Symmetry {
    fn new(
        tensor: TensorId,
        image: Read,
        negate: bool,
        epsilon: f64,
        description: String,
        layouts: &[Layout],
        options: &Options,
    ) -> Result<Symmetry> {
        let (loops, entry) = every_entry(tensor, &layouts[tensor.0]);
        let sign = if negate { -1.0 } else { 1.0 };
        let read = |read: &Read, sign: f64| Expression::Product(vec![number(sign), Expression::Read(read.clone())]);
        let larger_part = |size: &dyn Fn(Primitive) -> Expression| match layouts[tensor.0].is_complex() {
            true => Expression::Function(Primitive::Max, vec![size(Primitive::Real), size(Primitive::Imag)]),
            false => size(Primitive::Real),
        };
        // Equal infinities do not deviate, though their difference is not a number.
        let deviation = larger_part(&|part| {
            let difference = Expression::Sum(vec![read(&entry, 1.0), read(&image, -sign)]);
            let (found, expected) = (unary(part, read(&entry, 1.0)), unary(part, read(&image, sign)));
            only_where(found, Comparison::NotEqual, expected, unary(Primitive::Abs, unary(part, difference)))
        });
        let size = larger_part(&|part| unary(Primitive::Abs, unary(part, read(&entry, 1.0))));
        let finite_size = only_where(size.clone(), Comparison::Less, number(f64::INFINITY), size);
        let layouts = [layouts, &[Layout::dense("largest", Element::Real, Vec::new())]].concat();
        let mut check = Symmetry {
            loops,
            entry,
            image,
            sign,
            tolerance: tolerance(epsilon),
            description,
            deviation,
            layouts,
            options: *options,
            kernels: Vec::new(),
        };
        check.kernels = vec![check.largest_of(check.deviation.clone())?, check.largest_of(finite_size)?];
        Ok(check)
    }

    fn largest_of(&self, value: Expression) -> Result<MapKernel> {
        let output = TensorId(self.layouts.len() - 1);
        let map = Map { loops: self.loops.clone(), value, reduction: Reduction::Max, output, target: Vec::new() };
        MapKernel::new(&map, &self.layouts, &self.options)
    }

    /// The first entry that deviates by this much.
    fn failure(&self, deviation: f64, tensors: Tensors, team: &Team) -> Result<Error> {
        let layout = &self.layouts[self.entry.tensor.0];
        let mut from_the_end = Index::default();
        from_the_end.offset.constant = layout.len() as i64;
        from_the_end.loops =
            (0..).zip(row_major(&layout.shape, 1)).map(|(axis, stride)| (LoopId(axis), -stride as i64)).collect();
        let (comparison, other) = match deviation.is_nan() {
            true => (Comparison::NotEqual, self.deviation.clone()),
            false => (Comparison::Equal, number(deviation)),
        };
        let mut kernel =
            self.largest_of(only_where(self.deviation.clone(), comparison, other, Expression::Index(from_the_end)))?;
        let point = unravel(layout.len() - scalar(&mut kernel, &self.layouts, tensors, team)? as usize, &layout.shape);
        let show = |z: Complex64| match layout.is_complex() {
            true => format!("{:?} {} {:?}im", z.re + 0.0, if z.im < 0.0 { '-' } else { '+' }, z.im.abs()),
            false => format!("{:?}", z.re + 0.0),
        };
        Ok(Error::BrokenSymmetry {
            array: layout.name.clone(),
            symmetry: self.description.clone(),
            entry: from_one(&point),
            found: show(tensors.value(&self.entry, &point)).into(),
            expected: show(self.sign * tensors.value(&self.image, &point)).into(),
        })
    }
}

impl Operation for Symmetry {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let deviation = scalar(&mut self.kernels[0], &self.layouts, tensors, team)?;
        if deviation <= 0.0 || deviation <= self.tolerance * scalar(&mut self.kernels[1], &self.layouts, tensors, team)?
        {
            return Ok(());
        }
        Err(self.failure(deviation, tensors, team)?)
    }
}

fn scalar(kernel: &mut MapKernel, layouts: &[Layout], tensors: Tensors, team: &Team) -> Result<f64> {
    let mut result = 0.0;
    let addresses = tensors.addresses_and(Address(&raw mut result));
    // SAFETY: the last layout is a real scalar's.
    kernel.run(unsafe { Tensors::new(layouts, &addresses) }, team)?;
    Ok(result)
}

fn number(value: f64) -> Expression {
    Expression::Number(value.into())
}

fn unary(function: Primitive, operand: Expression) -> Expression {
    Expression::Function(function, vec![operand])
}

fn only_where(left: Expression, comparison: Comparison, right: Expression, then: Expression) -> Expression {
    Expression::Where { comparison, left: Box::new(left), right: Box::new(right), then: Box::new(then) }
}
