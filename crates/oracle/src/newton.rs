//! Solutions of equations. Their derivatives come from running Newton's method on dual numbers, with no implicit rule.

use std::rc::Rc;

use combdiff_language::{Equation, Type};

use crate::dual::{Dual, Tag};
use crate::interpreter::Interpreter;
use crate::value::Value;
use crate::{Failure, Result};

const MOST_STEPS: usize = 100;
/// Each step at the solution doubles the order up to which its derivatives are right.
const FINAL_STEPS: usize = 3;

impl Interpreter {
    pub fn solve(self: &Rc<Self>, equation: Equation, ty: &Type, function: &Value, start: &Value) -> Result<Value> {
        let grid = self.grid(ty)?;
        let count = grid.count();
        let at = |x: &[Dual]| function.call(&[grid.table(x.to_vec())?]);
        let nudged = |x: &[Dual], n: usize, tag: Tag| [&x[..n], &[&x[n] + tag.epsilon()], &x[n + 1..]].concat();
        let residual = |x: &[Dual]| match equation {
            Equation::Root => grid.entries(&at(x)?),
            Equation::FixedPoint => Ok(grid.entries(&at(x)?)?.iter().zip(x).map(|(image, x)| image - x).collect()),
            Equation::Argmin => {
                let tag = Tag::fresh();
                (0..count).map(|n| Ok(at(&nudged(x, n, tag))?.number()?.slope(tag))).collect()
            }
        };
        let newton_step = |x: &[Dual]| {
            let (tag, mut columns) = (Tag::fresh(), Vec::new());
            for n in 0..count {
                columns.extend(residual(&nudged(x, n, tag))?.iter().map(|entry| entry.slope(tag)));
            }
            let (inverse, gap) = (self.invert(&columns, count)?.0, residual(x)?);
            Ok((0..count)
                .map(|i| (0..count).map(|j| -(&inverse[j * count + i] * &gap[j])).sum())
                .collect::<Vec<Dual>>())
        };
        let merit = |x: &[Dual]| match equation {
            Equation::Argmin => Ok(at(x)?.number()?.re()),
            _ => Ok(length(&residual(x)?)),
        };
        let moved = |x: &[Dual], step: &[Dual], share: f64| -> Vec<Dual> {
            x.iter().zip(step).map(|(x, step)| (x.re() + share * step.re()).into()).collect()
        };

        let mut x: Vec<Dual> = grid.entries(start)?.iter().map(|entry| entry.re().into()).collect();
        for _ in 0..MOST_STEPS {
            let mut step = newton_step(&x)?;
            if length(&step) <= 1e-6 * (1.0 + length(&x)) {
                for _ in 0..FINAL_STEPS {
                    x = x.iter().zip(&step).map(|(x, step)| x + step).collect();
                    step = newton_step(&x)?;
                }
                return grid.table(x.iter().zip(&step).map(|(x, step)| x + step).collect());
            }
            if equation == Equation::Argmin
                && residual(&x)?.iter().zip(&step).map(|(g, s)| g.re() * s.re()).sum::<f64>() > 0.0
            {
                step = step.into_iter().map(|entry| -entry).collect();
            }
            let before = merit(&x)?;
            let mut trials = (0..30).map(|halvings| moved(&x, &step, 0.5f64.powi(halvings)));
            let Some(better) = trials.find(|trial| merit(trial).is_ok_and(|after| after < before)) else { break };
            x = better;
        }
        self.meter.spend(1)?;
        Err(Failure::Undefined(format!("`{}` does not converge", equation.name())))
    }
}

fn length(vector: &[Dual]) -> f64 {
    vector.iter().map(|entry| entry.re().powi(2)).sum::<f64>().sqrt()
}
