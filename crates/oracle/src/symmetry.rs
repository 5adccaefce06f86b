//! The nearest tensor that has the declared symmetries.

use std::rc::Rc;

use combdiff_language::{Symmetry, limits};

use crate::dual::Dual;
use crate::evaluate::{add, multiply};
use crate::grid::{Grid, each_point, offset};
use crate::value::Value;
use crate::{Failure, Result};

impl Grid {
    /// Orthogonal, with complex numbers as pairs of reals: a real type takes the real part.
    pub fn project(self: &Rc<Self>, tensor: &Value) -> Result<Value> {
        let tensor = if self.is_complex { tensor.clone() } else { tensor.map(|entry| entry.real())? };
        match (self.symmetries.is_empty(), self.is_sampled()) {
            (true, _) => Ok(tensor),
            (_, true) => self.table(self.symmetrised(self.entries(&tensor)?)?),
            _ => self.group_average(tensor),
        }
    }

    /// A symmetry permutes the entries' real parts, and their imaginary parts, up to signs. Each orbit is averaged.
    pub fn symmetrised(&self, entries: Vec<Dual>) -> Result<Vec<Dual>> {
        if self.symmetries.is_empty() {
            return Ok(entries);
        }
        self.meter.spend(entries.len() * 4 * self.symmetries.len())?;
        let mut images = vec![Vec::new(); self.symmetries.len()];
        for (symmetry, images) in self.symmetries.iter().zip(&mut images) {
            each_point(&self.axes, |at, _| offset(&self.axes, &image(symmetry, at)?).map(|to| images.push(to)))?;
        }
        let averaged = |part: fn(&Dual) -> Dual, is_imaginary: bool| {
            let mut parts: Vec<Dual> = entries.iter().map(part).collect();
            let mut signs = vec![0.0; parts.len()];
            for start in 0..parts.len() {
                if signs[start] != 0.0 {
                    continue;
                }
                signs[start] = 1.0;
                let (mut orbit, mut next, mut vanishes) = (vec![start], 0, false);
                while let Some(&from) = orbit.get(next) {
                    for (symmetry, images) in self.symmetries.iter().zip(&images) {
                        let flips = symmetry.negate != (symmetry.conjugate && is_imaginary);
                        let (to, sign) = (images[from], if flips { -signs[from] } else { signs[from] });
                        if signs[to] == 0.0 {
                            signs[to] = sign;
                            orbit.push(to);
                        }
                        vanishes |= signs[to] != sign;
                    }
                    next += 1;
                }
                let total: Dual = orbit.iter().filter(|_| !vanishes).map(|&n| parts[n].scaled(signs[n])).sum();
                orbit.iter().for_each(|&n| parts[n] = total.scaled(signs[n] / orbit.len() as f64));
            }
            parts
        };
        let real = averaged(Dual::real, false);
        if !self.is_complex {
            return Ok(real);
        }
        Ok(real.into_iter().zip(averaged(Dual::imag, true)).map(|(re, im)| re + im.times_i()).collect())
    }

    fn group_average(self: &Rc<Self>, tensor: Value) -> Result<Value> {
        let (mut group, mut next) = (vec![Symmetry::permuting(0..self.axes.len())], 0);
        while let Some(element) = group.get(next).cloned() {
            for product in self.symmetries.iter().map(|generator| element.then(generator)) {
                if !group.contains(&product) {
                    group.push(product);
                }
            }
            if group.len() > limits::GROUP_ORDER {
                return Err(Failure::Unsupported("a function on a real domain has too many symmetries to draw".into()));
            }
            next += 1;
        }
        let grid = self.clone();
        self.tensor(move |at| {
            let terms = group.iter().map(|symmetry| {
                let entry = grid.entry(&tensor, &image(symmetry, at)?)?;
                let entry = if symmetry.conjugate { entry.conj() } else { entry };
                Ok(entry.scaled(if symmetry.negate { -1.0 } else { 1.0 } / group.len() as f64))
            });
            terms.sum::<Result<Dual>>().map(Value::from)
        })
    }
}

fn image(symmetry: &Symmetry, at: &[Value]) -> Result<Vec<Value>> {
    let arguments = symmetry.arguments.iter().map(|argument| {
        argument.terms().iter().try_fold(Value::from(argument.constant as f64), |sum, &(axis, count)| {
            add(&sum, &multiply(&(count as f64).into(), &at[axis])?)
        })
    });
    arguments.collect()
}
