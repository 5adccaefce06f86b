//! Random values of any type: arrays, tables of indices, and smooth stand-ins for unknown functions.

use std::f64::consts::PI;
use std::rc::Rc;

use combdiff_language::{Domain, Primitive, Type, Variable};
use num_complex::Complex64;

use crate::axis::Axis;
use crate::dual::Dual;
use crate::grid::{Grid, each_point, offset, remembered};
use crate::interpreter::Interpreter;
use crate::scalar::unary;
use crate::value::Value;
use crate::{Failure, Random, Result};

/// What random values are like. A program that is undefined at one style may be defined at another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Between -1 and 1.
    Signed,
    /// With real parts between 0 and 1, and square matrices with a dominant diagonal: positive definite if symmetric.
    Positive,
    /// The same, a tenth as large.
    Small,
    /// The same, four times as large.
    Large,
}

#[derive(Clone, Copy)]
pub struct Maker {
    pub style: Style,
    /// Whether functions of a real number vanish at infinity.
    pub decays: bool,
    /// Whether functions on a circle vary slowly from sample to sample.
    pub is_smooth: bool,
    /// Each random number is changed by about this share of itself.
    pub jitter: f64,
}

/// How many sines a stand-in is the sum of.
const WAVES: usize = 3;

/// What an unknown function has seen of the arguments that it has been given so far.
#[derive(Clone)]
struct Seen {
    /// A linear form in the arguments for each wave.
    phases: [Dual; WAVES],
    /// The first argument that is an array. A result of as many entries leans on it, so that equations have solutions.
    first: Option<Rc<[Dual]>>,
    envelope: Dual,
    is_called: bool,
    random: Random,
}

impl Maker {
    pub fn value(self, interpreter: &Rc<Interpreter>, ty: &Type, mut random: Random) -> Result<Value> {
        if let Type::Tuple(items) = ty {
            let items = items.iter().enumerate().map(|(n, item)| self.value(interpreter, item, random.branch(n)));
            return Ok(Value::Tuple(items.collect::<Result<_>>()?));
        }
        let is_circle = |axis: &Axis| matches!(axis, Axis::Circle { .. });
        let is_linear = ty.space().is_some_and(|space| space.linear);
        match (ty.axes().map(|_| interpreter.grid(ty)).transpose()?, ty.element()) {
            (Some(grid), Type::Index(values)) if grid.is_sampled() => indices(interpreter, &grid, values, random),
            (_, Type::Index(_)) => Err(Failure::Unsupported("no smooth function gives an index".into())),
            (Some(grid), _) if grid.is_sampled() && !(self.is_smooth && grid.axes.iter().any(is_circle)) => {
                interpreter.meter.spend(grid.count())?;
                let mut entries: Vec<Dual> = (0..grid.count()).map(|_| self.number(ty, &mut random)).collect();
                if let ([rows, columns], true) = (&grid.shape()[..], self.style != Style::Signed) {
                    let dominant = Dual::from(self.scale() * *rows as f64);
                    let diagonal = entries.iter_mut().step_by(columns + 1).filter(|_| rows == columns);
                    diagonal.for_each(|entry| *entry = &*entry + &dominant);
                }
                grid.table(grid.symmetrised(entries)?)
            }
            _ => {
                let phases = std::array::from_fn(|_| 0.0.into());
                self.function(
                    interpreter,
                    ty,
                    is_linear,
                    Seen { phases, first: None, envelope: 1.0.into(), is_called: false, random },
                )
            }
        }
    }

    /// An array of the caller's. A merged formula holds only if it has its declared symmetries.
    pub fn given(
        self,
        interpreter: &Interpreter,
        input: &Variable,
        entries: &[Complex64],
        mut random: Random,
    ) -> Result<Value> {
        let grid = interpreter.grid(input.ty())?;
        let jitter = if let Type::Index(_) = input.ty().element() { 0.0 } else { self.jitter };
        let shaken = entries.iter().map(|entry| Dual::from(entry * (1.0 + jitter * random.signed())));
        let nearest = grid.symmetrised(shaken.collect())?;
        let largest = entries.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
        if entries.iter().zip(&nearest).any(|(entry, nearest)| (entry - nearest.plain()).norm() > 1e-6 * largest) {
            return Err(Failure::Misfit(format!("`{}` does not have its declared symmetries", input.name())));
        }
        grid.table(nearest)
    }

    fn scale(self) -> f64 {
        [1.0, 1.0, 0.1, 4.0][self.style as usize]
    }

    fn number(self, ty: &Type, random: &mut Random) -> Dual {
        let (re, im) = (random.signed(), if ty.is_complex() { random.signed() } else { 0.0 });
        let number = if self.style == Style::Signed { (re, im) } else { (0.55 + 0.4 * re, 0.3 * im) };
        Dual::from(Complex64::new(number.0, number.1) * self.scale() * (1.0 + self.jitter * random.signed()))
    }

    /// What is left of an unknown function after the arguments that it has seen. A linear one is linear in the first
    /// that it is called with.
    fn function(self, interpreter: &Rc<Interpreter>, ty: &Type, is_linear: bool, seen: Seen) -> Result<Value> {
        let (own, signature) = (interpreter.clone(), ty.signature().expect("a scalar is drawn as an array").clone());
        let grid = ty.axes().map(|_| interpreter.grid(ty)).transpose()?;
        let forms = signature.parameters.iter().enumerate().map(|(position, parameter)| {
            let plain = Maker { style: Style::Signed, jitter: 0.0, ..self };
            let ty = if parameter.is_scalar() { Type::number(parameter.is_complex()) } else { parameter.plain() };
            (0..WAVES).map(|wave| plain.value(interpreter, &ty, seen.random.branch(position).branch(wave))).collect()
        });
        let forms: Vec<Vec<Value>> = forms.collect::<Result<_>>()?;
        let function = move |arguments: &[Value]| {
            own.meter.spend(4 * WAVES)?;
            let mut seen = Seen { random: seen.random.branch(usize::MAX), ..seen.clone() };
            let before = seen.phases.clone();
            for ((parameter, argument), forms) in signature.parameters.iter().zip(arguments).zip(&forms) {
                self.see(&own, &mut seen, parameter, argument, forms)?;
            }
            let is_operand = is_linear && !std::mem::replace(&mut seen.is_called, true);
            if is_operand {
                seen.envelope = 1.0.into();
            }
            if signature.result.is_scalar() {
                let position = own.grid(&Type::function(signature.parameters.clone(), Type::Real)).ok();
                let position = position.and_then(|grid| Some((offset(&grid.axes, arguments).ok()?, grid.count())));
                let linear_part = is_linear.then(|| if is_operand { seen.phases.clone() } else { before });
                return Ok(self.result(&signature.result, seen, linear_part, position).into());
            }
            self.function(&own, &signature.result, is_linear, seen)
        };
        match grid {
            Some(grid) => grid.project(&Value::function(remembered(grid.axes.clone(), function))),
            None => Ok(Value::function(function)),
        }
    }

    fn see(
        self,
        interpreter: &Interpreter,
        seen: &mut Seen,
        ty: &Type,
        argument: &Value,
        forms: &[Value],
    ) -> Result<()> {
        let axis =
            ty.domain().filter(|domain| *domain != Domain::Integers).map(|d| interpreter.axis(&d)).transpose()?;
        let argument = match axis {
            Some(Axis::Circle { period, .. }) => {
                unary(Primitive::Sin, &(argument.number()?.scaled(2.0 * PI / period) + Dual::from(1.0)), false).into()
            }
            Some(Axis::Interval { middle, radius, .. }) => {
                (argument.number()? - Dual::from(middle)).scaled(radius.recip()).into()
            }
            Some(Axis::Line { .. }) if self.decays => {
                let t = argument.number()?;
                seen.envelope = &seen.envelope * unary(Primitive::Exp, &(&t * &t).scaled(-0.5), false);
                t.into()
            }
            Some(axis) if axis.is_sampled() => {
                seen.random = seen.random.branch(axis.position(argument)?);
                return Ok(());
            }
            _ => argument.clone(),
        };
        let grid = interpreter.grid(&if ty.is_scalar() { Type::number(ty.is_complex()) } else { ty.plain() })?;
        if seen.first.is_none() && grid.is_sampled() && !matches!(ty, Type::Index(_)) {
            seen.first = Some(grid.entries(&argument)?.into());
        }
        let spread = if grid.is_sampled() { (grid.count().max(1) as f64).sqrt() } else { 1.0 };
        for (phase, form) in seen.phases.iter_mut().zip(forms) {
            *phase = &*phase + grid.dot(form, &argument)?.scaled(spread.recip());
        }
        Ok(())
    }

    fn result(self, ty: &Type, seen: Seen, linear: Option<[Dual; WAVES]>, position: Option<(usize, usize)>) -> Dual {
        let Seen { phases, first, envelope, mut random, .. } = seen;
        let signed = Maker { style: Style::Signed, ..self };
        let mut total = Dual::from(0.0);
        for (wave, phase) in phases.iter().enumerate() {
            let (amplitude, shift) = (signed.number(ty, &mut random), Dual::from(PI * random.signed()));
            let free = linear.as_ref().map_or(phase.clone(), |operand| phase - &operand[wave]);
            let sine = unary(Primitive::Sin, &(free.real() + shift), false) * amplitude;
            total = total + linear.as_ref().map_or(sine.clone(), |operand| sine * &operand[wave]);
        }
        let total = if self.style == Style::Signed { total.scaled(0.6) } else { total.scaled(0.25) };
        let (position, count) = position.unwrap_or((0, 1));
        let lean = first.filter(|first| first.len() == count && self.style == Style::Large && !self.decays);
        let total = match (lean, linear.is_some() || self.style == Style::Signed) {
            (Some(first), _) => total + first[position].scaled(2.0),
            (None, true) => total,
            (None, false) => (total + Dual::from(1.0)).scaled(self.scale()),
        };
        envelope * if ty.is_complex() { total } else { total.real() }
    }
}

/// A table whose entries are points of a domain. Entries that a symmetry ties together are equal.
fn indices(interpreter: &Interpreter, grid: &Grid, values: &Domain, mut random: Random) -> Result<Value> {
    let axis =
        if *values == Domain::Integers { Axis::Range { first: 1, count: 3 } } else { interpreter.axis(values)? };
    let mut shares = Vec::new();
    each_point(&grid.axes, |_, _| interpreter.meter.spend(1).map(|()| shares.push(Dual::from(random.signed()))))?;
    let shares = grid.symmetrised(shares)?;
    let point = |share: &Dual| axis.point(Random(share.re().to_bits()).below(axis.count().max(1))).number();
    grid.table(shares.iter().map(point).collect::<Result<_>>()?)
}
