//! Newton's method with a line search, for roots and for minima.

use combdiff_linalg::{Scalar, Square, solve_positive_definite};
use combdiff_plan::{Newton, Region, TensorId};

use super::{Context, Operation, compile_body};
use crate::error::{Error, Result};
use crate::layout::{Layout, Tensors, unravel};
use crate::team::Team;

const MOST_STEPS: usize = 200;
const MOST_HALVINGS: usize = 60;
/// Once a step is this small beside the unknown, the next is below rounding.
const SMALL_STEP: f64 = 1e-9;
/// Steps that keep shrinking only by a fixed factor betray a multiple root.
const SLOW_STEPS: usize = 12;

pub(super) struct Solver {
    newton: Newton,
    batch: Vec<TensorId>,
    body: Vec<Box<dyn Operation>>,
}

struct Iterate {
    point: Vec<f64>,
    residual: Vec<f64>,
    jacobian: Vec<f64>,
    objective: Option<f64>,
}

impl Solver {
    pub fn new(region: &Region, layouts: &[Layout], context: &Context) -> Result<Solver> {
        let body = compile_body(&region.body, layouts, context)?;
        Ok(Solver { newton: Newton::of(region), batch: region.batch.clone(), body })
    }

    fn at(&mut self, point: Vec<f64>, tensors: Tensors, team: &Team) -> Result<Iterate> {
        team.poll()?;
        tensors.store(self.newton.unknown, 0, &point);
        self.body.iter_mut().try_for_each(|step| step.run(tensors, team))?;
        let objective = self.newton.objective.map(|objective| tensors.load::<f64>(objective)).transpose()?;
        let (residual, jacobian) = (tensors.load(self.newton.residual)?, tensors.load(self.newton.jacobian)?);
        Ok(Iterate { point, residual, jacobian, objective: objective.map(|scalar| scalar[0]) })
    }

    fn solve(&mut self, start: Vec<f64>, tensors: Tensors, team: &Team) -> Result<Vec<f64>> {
        let unknown = &tensors.layouts[self.newton.unknown.0].name;
        let fail = |reason: &str| Err(Error::NoConvergence { unknown: unknown.clone(), reason: reason.into() });
        let singular = match self.newton.objective {
            Some(_) => "the Hessian is singular or indefinite where the search ends, so that is no strict minimum",
            None => "the Jacobian is singular where the search ends",
        };
        let mut current = self.at(start, tensors, team)?;
        if !current.is_finite() {
            return fail("the function or its derivative is not finite at the start");
        }
        let (mut scale, mut last_size, mut slow) = (1e-4f64, f64::INFINITY, 0);
        for _ in 0..MOST_STEPS {
            scale = scale.max(norm(&current.point));
            let newton_step = current.newton_step();
            let is_newton = newton_step.is_some();
            let Some(step) = newton_step.or_else(|| current.descent_step()) else { return fail(singular) };
            let size = norm(&step);
            let near = is_newton && size <= 1e3 * SMALL_STEP * scale;
            let next = if size > 0.0 { self.search(&current, &step, near, tensors, team)? } else { None };
            // Near a solution at 0, rounding alone makes steps that do not shrink. Unlike those to a multiple root, they
            // leave the residual much as it is.
            let is_rounding = size <= SMALL_STEP * scale
                && next.as_ref().is_some_and(|next| norm(&next.residual) > 0.5 * norm(&current.residual));
            match next {
                Some(next) if !is_newton || size > f64::EPSILON * norm(&next.point) => current = next,
                _ if !is_newton || slow >= SLOW_STEPS => return fail(singular),
                Some(last) => return Ok(last.point),
                None if size <= SMALL_STEP * scale || near && slow == 0 => return Ok(current.point),
                None => return fail("no step brings it nearer to a solution; try another start"),
            }
            (slow, last_size) =
                (if size > 0.3 * last_size { slow + usize::from(!is_rounding) } else { slow / 4 }, size);
        }
        fail(&format!("it is still moving after {MOST_STEPS} steps: there may be no solution, or a singular one"))
    }

    /// The first of ever shorter steps that improves on `current`. Near the solution an objective changes by less
    /// than its rounding, so the residual alone decides.
    fn search(
        &mut self,
        current: &Iterate,
        step: &[f64],
        near: bool,
        tensors: Tensors,
        team: &Team,
    ) -> Result<Option<Iterate>> {
        for halvings in 0..MOST_HALVINGS {
            let length = 0.5f64.powi(halvings as i32);
            let point: Vec<f64> = current.point.iter().zip(step).map(|(x, step)| x - length * step).collect();
            if point == current.point {
                break;
            }
            let trial = match self.at(point, tensors, team) {
                Err(error) if error.is_numerical() => continue,
                trial => trial?,
            };
            let smaller_residual = norm(&trial.residual) < norm(&current.residual);
            let improves = match trial.objective.zip(current.objective) {
                Some((new, old)) if !near => new < old || smaller_residual && new <= old + 1e-13 * old.abs(),
                _ => smaller_residual,
            };
            if trial.is_finite() && improves {
                return Ok(Some(trial));
            } else if near && norm(step) <= SMALL_STEP * norm(&current.point) {
                break;
            }
        }
        Ok(None)
    }
}

impl Iterate {
    fn is_finite(&self) -> bool {
        self.residual.iter().chain(&self.jacobian).chain(&self.objective).all(|x| x.is_finite())
    }

    /// What to subtract, unless the Jacobian is singular or, for a minimum, not positive definite.
    fn newton_step(&self) -> Option<Vec<f64>> {
        let (n, mut step) = (self.point.len(), self.residual.clone());
        let solved = match self.objective {
            Some(_) => solve_positive_definite(n, &self.jacobian, &mut step),
            None => f64::solve(Square::new(n, &self.jacobian), false, &mut step),
        };
        solved.ok().filter(|()| norm(&step).is_finite()).map(|()| step)
    }

    /// A step downhill where Newton's fails, unless there is no slope either.
    fn descent_step(&self) -> Option<Vec<f64>> {
        let n = self.point.len();
        let step = if self.objective.is_some() {
            // The least shift, of a few, that makes the Hessian positive definite.
            let least = 1e-3 * norm(&self.jacobian).max(norm(&self.residual));
            (0..8).find_map(|attempt| {
                let (mut shifted, mut step) = (self.jacobian.clone(), self.residual.clone());
                shifted.iter_mut().step_by(n + 1).for_each(|entry| *entry += least * 4f64.powi(attempt));
                solve_positive_definite(n, &shifted, &mut step).ok().map(|()| step)
            })?
        } else {
            // Along the gradient of the squared residual, as far as would make that vanish.
            let column = |j: usize| (0..n).map(|i| self.jacobian[i * n + j] * self.residual[i]).sum();
            let gradient: Vec<f64> = (0..n).map(column).collect();
            let length = (norm(&self.residual) / norm(&gradient)).powi(2);
            gradient.iter().map(|slope| slope * length).collect()
        };
        norm(&step).is_normal().then_some(step)
    }
}

fn norm(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |norm, &x| x.hypot(norm))
}

impl Operation for Solver {
    fn run(&mut self, tensors: Tensors, team: &Team) -> Result<()> {
        let (starts, output) = (tensors.load::<f64>(self.newton.start)?, self.newton.output);
        let size = tensors.layouts[self.newton.unknown.0].len();
        let batch_shape = &tensors.layouts[output.0].shape[..self.batch.len()];
        for (member, start) in starts.chunks(size.max(1)).enumerate() {
            for (&index, position) in self.batch.iter().zip(unravel(member, batch_shape)) {
                tensors.store(index, 0, &[position as f64]);
            }
            let solution = match self.solve(start.to_vec(), tensors, team) {
                Err(error) if error.is_numerical() && tensors.layouts[output.0].tolerant => {
                    vec![f64::NAN; size]
                }
                solution => solution?,
            };
            tensors.store(output, member * size, &solution);
        }
        Ok(())
    }
}
