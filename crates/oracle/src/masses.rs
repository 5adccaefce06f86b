//! The gradient with respect to a function of tensors or of complex numbers: a sum of deltas at the points where the
//! function is called. No grid covers such a domain, so one evaluation finds those points, and one at each reads it.

use std::rc::Rc;

use combdiff_language::{Term, Variable};

use crate::dual::Dual;
use crate::interpreter::Interpreter;
use crate::scalar::NEAR;
use crate::value::Value;
use crate::{Failure, Result};

#[derive(Default)]
pub struct Masses {
    /// The parameters of the function that is being read.
    parameters: Vec<Variable>,
    /// While they are looked for: the points that each parameter meets in a delta.
    points: Option<Vec<Vec<Vec<Dual>>>>,
}

impl Interpreter {
    /// The sum of `read` over the points at which its deltas put the parameters. With no deltas, `read` at `anywhere`.
    pub fn sum_over_masses(
        self: &Rc<Self>,
        parameters: &[Variable],
        anywhere: &[Value],
        read: impl Fn(&[Value]) -> Result<f64>,
    ) -> Result<f64> {
        let points = Some(vec![Vec::new(); parameters.len()]);
        self.masses.replace(Masses { parameters: parameters.to_vec(), points });
        read(anywhere)?;
        let points = self.masses.borrow_mut().points.take().unwrap_or_default();
        let elsewhere = read(anywhere)?;
        if points.iter().all(Vec::is_empty) {
            return Ok(elsewhere);
        }
        if elsewhere != 0.0 || points.iter().any(Vec::is_empty) {
            return Err(Failure::Unsupported("a function of tensors is more than a sum of deltas".into()));
        }
        let mut places: Vec<Vec<Value>> = vec![Vec::new()];
        for (parameter, points) in parameters.iter().zip(points) {
            let grid = self.grid(parameter.ty())?;
            let points = points.into_iter().map(|point| grid.table(point)).collect::<Result<Vec<_>>>()?;
            self.meter.spend(places.len() * points.len())?;
            let longer = |place: &Vec<Value>| {
                points.iter().map(|point| [&place[..], std::slice::from_ref(point)].concat()).collect::<Vec<_>>()
            };
            places = places.iter().flat_map(longer).collect();
        }
        places.iter().map(|place| read(place)).sum()
    }

    /// `None` unless one side of the delta is a parameter of the function that is being read.
    pub fn mass(&self, delta: &Term, sides: [&Value; 2]) -> Result<Option<Dual>> {
        let parameter = |side: usize| {
            let variable = delta.arguments()[side].as_variable()?;
            Some((side, self.masses.borrow().parameters.iter().position(|parameter| parameter == variable)?))
        };
        let Some((side, position)) = parameter(0).or(parameter(1)) else { return Ok(None) };
        let grid = self.grid(delta.arguments()[side].ty())?;
        if !grid.is_sampled() {
            return Err(Failure::Unsupported("a delta on functions has no samples".into()));
        }
        let (here, point) = (grid.entries(sides[side])?, grid.entries(sides[1 - side])?);
        let is_point = |other: &Vec<Dual>| other.iter().zip(&point).all(|(a, b)| (a - b).plain().norm() < NEAR);
        let Some(points) = &mut self.masses.borrow_mut().points else {
            return Ok(Some(f64::from(is_point(&here)).into()));
        };
        if !points[position].iter().any(is_point) {
            points[position].push(point.clone());
        }
        Ok(Some(1.0.into()))
    }
}
