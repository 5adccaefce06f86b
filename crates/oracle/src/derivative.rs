//! Derivatives, from their definitions.

use std::f64::consts::PI;
use std::rc::Rc;

use combdiff_language::Type;

use crate::axis::Axis;
use crate::dual::{Dual, Tag};
use crate::grid::remembered;
use crate::interpreter::Interpreter;
use crate::value::{Pairing, Value};
use crate::{Failure, Result};

impl Interpreter {
    /// The cotangent `g` of a parameter is the tensor of its type with `Re ⟨g, v⟩ = d/dε Re ⟨k, f(x + εv)⟩` for every
    /// `v` of that type. `arguments` are `x…, k`.
    pub fn pullback(self: &Rc<Self>, ty: &Type, function: Value, arguments: Vec<Value>) -> Result<Value> {
        let signature = ty.signature().expect("only a function has a pullback");
        let cotangents = signature.parameters.iter().enumerate().map(|(position, parameter)| {
            let (interpreter, function, arguments) = (self.clone(), function.clone(), arguments.clone());
            let (result, grid) = (signature.result.clone(), self.grid(parameter).ok());
            let pairing = move |direction: &Value| {
                let direction = grid.as_ref().map_or(Ok(direction.clone()), |grid| grid.project(direction))?;
                let (tag, mut point) = (Tag::fresh(), arguments.clone());
                let k = point.pop().expect("the cotangent comes last");
                point[position] = point[position].moved(tag.epsilon(), &direction)?;
                Ok(interpreter.inner(&result, &k, &function.call(&point)?)?.slope(tag))
            };
            self.representative(parameter, Rc::new(pairing))
        });
        Ok(Value::Tuple(cotangents.collect::<Result<_>>()?))
    }

    /// The tensor that has these inner products.
    fn representative(&self, ty: &Type, pairing: Pairing) -> Result<Value> {
        let grid = match self.grid(ty) {
            Err(failure @ Failure::Unsupported(_)) => {
                return Ok(Value::Cotangent(Rc::new(move |_| Err(failure.clone())), pairing));
            }
            grid => grid?,
        };
        let (own, along) = (grid.clone(), pairing.clone());
        let entry = move |point: &[Value]| {
            let (axes, point) = (own.axes.clone(), point.to_vec());
            let bump = own.tensor(move |at| {
                let mut factors = axes.iter().zip(&point).zip(at).map(|((axis, point), at)| axis.bump(point, at));
                factors.try_fold(Dual::from(1.0), |product, factor| Ok(product * factor?)).map(Value::from)
            })?;
            let real = along(&bump)?;
            Ok(if own.is_complex { real + along(&bump.map(|entry| entry.times_i())?)?.times_i() } else { real }.into())
        };
        Ok(match grid.tensor(remembered(grid.axes.clone(), entry))? {
            Value::Function(function) => Value::Cotangent(function, pairing),
            number => number,
        })
    }

    /// Along a real argument: spectral on a circle's samples, and exact elsewhere.
    pub fn deriv(&self, ty: &Type, function: Value, position: usize) -> Result<Value> {
        let grid = self.grid(ty)?;
        let own = grid.clone();
        let entry = move |at: &[Value]| {
            let with = |point: Value| own.entry(&function, &[&at[..position], &[point], &at[position + 1..]].concat());
            let axis = &own.axes[position];
            let Axis::Circle { period, count, .. } = *axis else {
                let tag = Tag::fresh();
                return Ok(with((at[position].number()? + tag.epsilon()).into())?.slope(tag).into());
            };
            let here = axis.position(&at[position])?;
            let terms = (1..count).map(|gap| {
                Ok(with(axis.point((here + count - gap) % count))?.scaled(spectral_weight(gap, count) / period))
            });
            terms.sum::<Result<Dual>>().map(Value::from)
        };
        grid.tensor(remembered(grid.axes.clone(), entry))
    }
}

/// The slope of the trigonometric interpolant of a unit sample, `gap` samples after it, on a circle of length 1.
fn spectral_weight(gap: usize, count: usize) -> f64 {
    if 2 * gap == count {
        return 0.0;
    }
    let angle = PI * gap as f64 / count as f64;
    let size = PI / if count % 2 == 1 { angle.sin() } else { angle.tan() };
    if gap % 2 == 1 { -size } else { size }
}
