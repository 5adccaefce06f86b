//! A domain once its size is known: its points, their weights in a sum, and its delta.
//!
//! An interval has Gauss-Legendre nodes, and the line an even grid around 0. On both, Dirac's delta is the kernel of
//! interpolation through the nodes, so that a sum against it gives a smooth function's value to spectral accuracy.

use std::f64::consts::PI;
use std::rc::Rc;

use combdiff_language::Primitive;

use crate::dual::Dual;
use crate::scalar::{NEAR, unary};
use crate::value::Value;
use crate::{Failure, Result};

#[derive(Clone, Debug, PartialEq)]
pub enum Axis {
    Range { first: i64, count: usize },
    Lattice(Rc<[i64]>),
    Offsets(Rc<[Vec<i64>]>),
    Circle { lower: f64, period: f64, count: usize },
    Interval { middle: f64, radius: f64, nodes: Rc<[(f64, f64)]> },
    Line { step: f64, reach: usize },
}

impl Axis {
    pub fn interval(lower: f64, upper: f64, count: usize) -> Axis {
        let node = |k: usize| {
            let mut x = -(PI * (k as f64 + 0.75) / (count as f64 + 0.5)).cos();
            let mut slope = 0.0;
            for _ in 0..6 {
                let values = legendre(&x.into(), count + 1);
                slope = count as f64 * (x * values[count].re() - values[count - 1].re()) / (x * x - 1.0);
                x -= values[count].re() / slope;
            }
            (x, 2.0 / ((1.0 - x * x) * slope * slope))
        };
        let nodes = (0..count).map(node).collect();
        Axis::Interval { middle: (lower + upper) / 2.0, radius: (upper - lower) / 2.0, nodes }
    }

    pub fn count(&self) -> usize {
        match self {
            Axis::Range { count, .. } | Axis::Circle { count, .. } => *count,
            Axis::Lattice(shape) => shape.iter().fold(1, |count, &side| count.saturating_mul(side as usize)),
            Axis::Offsets(rows) => rows.len(),
            Axis::Interval { nodes, .. } => nodes.len(),
            Axis::Line { reach, .. } => 2 * reach + 1,
        }
    }

    /// Whether its points are all that a function on it has.
    pub fn is_sampled(&self) -> bool {
        !matches!(self, Axis::Interval { .. } | Axis::Line { .. })
    }

    pub fn point(&self, position: usize) -> Value {
        match self {
            Axis::Range { first, .. } => ((first + position as i64) as f64).into(),
            Axis::Lattice(shape) => {
                let stride = |n: usize| shape[n + 1..].iter().product::<i64>();
                Value::point(&(0..shape.len()).map(|n| position as i64 / stride(n) % shape[n]).collect::<Vec<_>>())
            }
            Axis::Offsets(rows) => Value::point(&rows[position]),
            Axis::Circle { lower, period, count } => (lower + period * position as f64 / *count as f64).into(),
            Axis::Interval { middle, radius, nodes } => (middle + radius * nodes[position].0).into(),
            Axis::Line { step, reach } => (step * (position as f64 - *reach as f64)).into(),
        }
    }

    pub fn weight(&self, position: usize) -> f64 {
        match self {
            Axis::Circle { period, count, .. } => period / *count as f64,
            Axis::Interval { radius, nodes, .. } => radius * nodes[position].1,
            Axis::Line { step, .. } => *step,
            _ => 1.0,
        }
    }

    /// Where a point of a sampled axis is stored.
    pub fn position(&self, point: &Value) -> Result<usize> {
        let outside = || Failure::Misfit("an index leaves its axis".into());
        match self {
            _ if self.count() == 0 => Err(outside()),
            Axis::Range { first, count } => {
                let position = point.number()?.re() - *first as f64;
                let is_inside = position.fract() == 0.0 && (0.0..*count as f64).contains(&position);
                is_inside.then_some(position as usize).ok_or_else(outside)
            }
            Axis::Lattice(shape) => {
                let components = point.components(shape.len())?.into_iter().zip(shape.iter());
                Ok(components.fold(0, |position, (k, side)| position * side + k.rem_euclid(*side)) as usize)
            }
            Axis::Offsets(rows) => {
                let components = point.components(rows[0].len())?;
                rows.iter().position(|row| *row == components).ok_or_else(outside)
            }
            Axis::Circle { lower, period, count } => {
                let point = point.number()?;
                let steps = (point.re() - lower) / period * *count as f64;
                match (steps - steps.round()).abs() < NEAR && matches!(point, Dual::Plain(_)) {
                    true => Ok(steps.round().rem_euclid(*count as f64) as usize),
                    false => Err(Failure::Undefined("a function on a circle is read between its samples".into())),
                }
            }
            _ => Err(outside()),
        }
    }

    /// The point as a periodic axis names it.
    pub fn wrap(&self, point: &Value) -> Result<Value> {
        match (self, self.position(point)) {
            (Axis::Lattice(_) | Axis::Circle { .. }, Ok(position)) => Ok(self.point(position)),
            (Axis::Lattice(_), Err(failure)) => Err(failure),
            (Axis::Circle { lower, period, .. }, _) => {
                let point = point.number()?;
                Ok((&point - Dual::from(period * ((point.re() - lower) / period).floor())).into())
            }
            _ => Ok(point.clone()),
        }
    }

    /// At each sample of a circle, the shortest wave times its wave number. Only an even count has that wave.
    pub fn shortest_wave(&self) -> Vec<Dual> {
        let number = if self.count().is_multiple_of(2) { PI / self.weight(0) } else { 0.0 };
        [number, -number].into_iter().cycle().take(self.count()).map(Dual::from).collect()
    }

    /// Kronecker's delta or Dirac's.
    pub fn delta(&self, a: &Value, b: &Value) -> Result<Dual> {
        Ok(match self {
            Axis::Line { step, .. } => sinc(&(a.number()? - b.number()?).scaled(PI / step)).scaled(step.recip()),
            Axis::Interval { middle, radius, nodes } => {
                let unit = |t: &Value| Ok((t.number()? - Dual::from(*middle)).scaled(radius.recip()));
                let (a, b) = (unit(a)?, unit(b)?);
                let is_node = |t: &Dual| nodes.iter().any(|node| (node.0 - t.re()).abs() < NEAR);
                // At a fixed point it depends on the difference alone, even if that point is one of the ends.
                let (a, b) = match (is_node(&a), is_node(&b)) {
                    (true, false) => (a.re().into(), b - &a + Dual::from(a.re())),
                    (false, true) => (a - &b + Dual::from(b.re()), b.re().into()),
                    _ => (a, b),
                };
                reproducing_kernel(&a, &b, nodes).scaled(radius.recip())
            }
            _ => (if self.position(a)? == self.position(b)? { self.weight(0).recip() } else { 0.0 }).into(),
        })
    }

    /// The direction in which a function is varied to find its gradient at `point`, as a function of `at`.
    pub fn bump(&self, point: &Value, at: &Value) -> Result<Dual> {
        let Axis::Interval { middle, radius, nodes } = self else { return self.delta(point, at) };
        let unit = |t: &Value| Ok((t.number()? - Dual::from(*middle)).scaled(radius.recip()));
        Ok(reproducing_kernel(&unit(point)?, &unit(at)?, nodes).scaled(radius.recip()))
    }
}

fn legendre(x: &Dual, count: usize) -> Vec<Dual> {
    let mut values = vec![1.0.into(), x.clone()];
    for k in 2..count {
        let n = k as f64;
        values.push((x * &values[k - 1]).scaled((2.0 * n - 1.0) / n) - values[k - 2].scaled((n - 1.0) / n));
    }
    values
}

/// Of the polynomials on -1..1 that the nodes interpolate. Among the nodes themselves it is diagonal.
fn reproducing_kernel(x: &Dual, y: &Dual, nodes: &[(f64, f64)]) -> Dual {
    let node = |t: &Dual| {
        let Dual::Plain(_) = t else { return None };
        nodes.iter().find(|node| (node.0 - t.re()).abs() < 8.0 * f64::EPSILON)
    };
    if let (Some(first), Some(second)) = (node(x), node(y)) {
        return (if first == second { first.1.recip() } else { 0.0 }).into();
    }
    let pairs = legendre(x, nodes.len()).into_iter().zip(legendre(y, nodes.len()));
    pairs.enumerate().map(|(k, (p, q))| (p * q).scaled(k as f64 + 0.5)).sum()
}

fn sinc(x: &Dual) -> Dual {
    if x.re().abs() > 0.5 {
        return unary(Primitive::Sin, x, false) / x;
    }
    let square = x * x;
    (1..10)
        .rev()
        .fold(1.0.into(), |tail, k| Dual::from(1.0) - (&square * tail).scaled(1.0 / f64::from(2 * k * (2 * k + 1))))
}
