//! A tensor's type once its sizes are known, and all that runs over a tensor's entries.

use std::cell::RefCell;
use std::rc::Rc;

use combdiff_language::{Symmetry, Type};
use rustc_hash::FxHashMap;

use crate::axis::Axis;
use crate::dual::Dual;
use crate::interpreter::{Interpreter, Meter};
use crate::value::Value;
use crate::{Failure, Result};

pub struct Grid {
    pub axes: Vec<Axis>,
    /// How many axes each level of currying takes.
    levels: Vec<usize>,
    pub is_complex: bool,
    pub symmetries: Vec<Symmetry>,
    pub meter: Rc<Meter>,
}

impl Interpreter {
    pub fn grid(&self, ty: &Type) -> Result<Rc<Grid>> {
        let unsupported = || Failure::Unsupported("a function of tensors or of complex numbers has no samples".into());
        let axes = ty.axes().ok_or_else(unsupported)?.iter().map(|domain| self.axis(domain)).collect::<Result<_>>()?;
        let levels = std::iter::successors(ty.signature(), |signature| signature.result.signature());
        Ok(Rc::new(Grid {
            axes,
            levels: levels.map(|signature| signature.parameters.len()).collect(),
            is_complex: ty.is_complex(),
            symmetries: ty.symmetries().to_vec(),
            meter: self.meter.clone(),
        }))
    }

    /// `Re Σ a' · b`
    pub fn inner(&self, ty: &Type, a: &Value, b: &Value) -> Result<Dual> {
        match (ty, a, b) {
            (Type::Tuple(items), ..) => {
                items.iter().enumerate().map(|(n, item)| self.inner(item, &a.item(n), &b.item(n))).sum()
            }
            (_, Value::Cotangent(_, pairing), other) | (_, other, Value::Cotangent(_, pairing)) => pairing(other),
            _ => Ok(self.grid(ty)?.dot(a, b)?.real()),
        }
    }
}

/// Visits the points of some axes in row-major order, each with its weight.
pub fn each_point(axes: &[Axis], mut visit: impl FnMut(&[Value], f64) -> Result<()>) -> Result<()> {
    if axes.iter().any(|axis| axis.count() == 0) {
        return Ok(());
    }
    let mut positions = vec![0; axes.len()];
    let mut at: Vec<Value> = axes.iter().map(|axis| axis.point(0)).collect();
    loop {
        visit(&at, axes.iter().zip(&positions).map(|(axis, &position)| axis.weight(position)).product())?;
        let Some(moved) = (0..axes.len()).rfind(|&n| positions[n] + 1 < axes[n].count()) else { return Ok(()) };
        for n in moved..axes.len() {
            positions[n] = if n == moved { positions[n] + 1 } else { 0 };
            at[n] = axes[n].point(positions[n]);
        }
    }
}

/// Where a point of some sampled axes is stored.
pub fn offset(axes: &[Axis], at: &[Value]) -> Result<usize> {
    let mut positions = axes.iter().zip(at);
    positions.try_fold(0usize, |offset, (axis, point)| Ok(offset.wrapping_mul(axis.count()) + axis.position(point)?))
}

/// The function, computed once at each point of its axes.
pub fn remembered(axes: Vec<Axis>, function: impl Fn(&[Value]) -> Result<Value>) -> impl Fn(&[Value]) -> Result<Value> {
    let known = RefCell::new(FxHashMap::<Vec<u64>, Value>::default());
    move |at| {
        let key = axes.iter().zip(at).map(|(axis, point)| match point {
            _ if axis.is_sampled() => axis.position(point).ok().map(|position| position as u64),
            Value::Number(t @ Dual::Plain(_)) => Some(t.re().to_bits()),
            _ => None,
        });
        let Some(key) = key.collect::<Option<Vec<u64>>>() else { return function(at) };
        if let Some(value) = known.borrow().get(&key) {
            return Ok(value.clone());
        }
        let value = function(at)?;
        known.borrow_mut().insert(key, value.clone());
        Ok(value)
    }
}

impl Grid {
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::count).collect()
    }

    pub fn count(&self) -> usize {
        self.axes.iter().fold(1, |count, axis| count.saturating_mul(axis.count()))
    }

    pub fn is_sampled(&self) -> bool {
        self.axes.iter().all(Axis::is_sampled)
    }

    pub fn entry(&self, tensor: &Value, mut at: &[Value]) -> Result<Dual> {
        self.meter.spend(1)?;
        let mut value = tensor.clone();
        for &count in &self.levels {
            value = value.call(&at[..count])?;
            at = &at[count..];
        }
        value.number()
    }

    pub fn entries(&self, tensor: &Value) -> Result<Vec<Dual>> {
        let mut entries = Vec::new();
        each_point(&self.axes, |at, _| self.entry(tensor, at).map(|entry| entries.push(entry)))?;
        Ok(entries)
    }

    /// The tensor whose entry is a function of all its indices at once.
    pub fn tensor(&self, entry: impl Fn(&[Value]) -> Result<Value> + 'static) -> Result<Value> {
        fn curried(levels: &[usize], given: Vec<Value>, entry: crate::value::Function) -> Result<Value> {
            let rest = match levels {
                [] => return entry(&given),
                [_] if given.is_empty() => return Ok(Value::Function(entry)),
                [_, rest @ ..] => rest.to_vec(),
            };
            Ok(Value::function(move |at| curried(&rest, [&given, at].concat(), entry.clone())))
        }
        curried(&self.levels, Vec::new(), Rc::new(entry))
    }

    /// From the entries of a sampled tensor, in row-major order.
    pub fn table(&self, entries: Vec<Dual>) -> Result<Value> {
        let axes = self.axes.clone();
        self.tensor(move |at| Ok(entries[offset(&axes, at)?].clone().into()))
    }

    /// `Σ a' · b`. Where `a` is 0, `b` is not evaluated.
    pub fn dot(&self, a: &Value, b: &Value) -> Result<Dual> {
        let mut total = Dual::from(0.0);
        each_point(&self.axes, |at, weight| {
            let first = self.entry(a, at)?;
            if !first.is_plain_zero() {
                total = &total + (first.conj() * self.entry(b, at)?).scaled(weight);
            }
            Ok(())
        })?;
        Ok(total)
    }
}
