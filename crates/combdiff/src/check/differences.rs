//! Central differences, with an estimate of their own error.

use super::report::{Outcome, TOLERANCE};

/// Each step is this many times shorter than the one before.
const RATIO: f64 = 8.0;
const MOST_STEPS: i32 = 8;
/// Differences that are less exact than this decide nothing.
const RESOLUTION: f64 = 1e-5;

pub(super) struct Slope {
    value: f64,
    uncertainty: f64,
    /// How much the slope changes within the step. It sets the scale at a stationary point.
    bend: f64,
}

/// Of `f` at 0, by Richardson's extrapolation over ever shorter steps. `None` if `f` is not finite on both sides.
pub(super) fn slope<E>(mut f: impl FnMut(f64) -> Result<f64, E>, scale: f64) -> Result<Option<Slope>, E> {
    let centre = f(0.0)?;
    let (mut central, mut extrapolated, mut bend) = (f64::NAN, f64::NAN, f64::NAN);
    let mut best: Option<Slope> = None;
    for level in 0..MOST_STEPS {
        let step = 0.01 * scale / RATIO.powi(level);
        let (ahead, behind) = (f(step)?, f(-step)?);
        let finer = (ahead - behind) / (2.0 * step);
        let value = finer + (finer - central) / (RATIO * RATIO - 1.0);
        let uncertainty = (value - extrapolated).abs() + f64::EPSILON * (ahead.abs() + behind.abs()) / step;
        if uncertainty.is_finite() && best.as_ref().is_none_or(|best| uncertainty < best.uncertainty) {
            best = Some(Slope { value, uncertainty, bend });
        }
        if uncertainty <= 1e-3 * TOLERANCE * value.abs() {
            break;
        }
        (central, extrapolated, bend) = (finer, value, (ahead - 2.0 * centre + behind).abs() / step);
    }
    Ok(best)
}

impl Slope {
    /// The relative gap to the formula's slope. `typical` is that slope's size along other directions.
    pub fn judge(&self, formula: f64, typical: f64) -> (f64, Outcome) {
        let (gap, size) = ((formula - self.value).abs(), self.value.abs().max(formula.abs()).max(typical));
        let scale = size.max(self.bend);
        let outcome = if !formula.is_finite() || gap > TOLERANCE * scale + 10.0 * self.uncertainty {
            Outcome::Differs
        } else if self.uncertainty <= RESOLUTION * scale {
            Outcome::Agrees
        } else {
            Outcome::Undecided
        };
        (if gap == 0.0 { 0.0 } else { gap / scale }, outcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(f: fn(f64) -> f64, formula: f64) -> Option<Outcome> {
        slope(|x| Ok::<_, ()>(f(x)), 1.0).unwrap().map(|slope| slope.judge(formula, 0.0).1)
    }

    #[test]
    fn a_slope_that_is_slightly_wrong_differs() {
        assert_eq!(outcome(f64::exp, 1.0), Some(Outcome::Agrees));
        assert_eq!(outcome(f64::exp, 1.00001), Some(Outcome::Differs));
        assert_eq!(outcome(f64::exp, 0.0), Some(Outcome::Differs));
        assert_eq!(outcome(f64::exp, f64::NAN), Some(Outcome::Differs));
    }

    #[test]
    fn a_stationary_point_is_judged_by_its_curvature() {
        assert_eq!(outcome(f64::cos, 1e-17), Some(Outcome::Agrees));
        assert_eq!(outcome(f64::cos, 1e-4), Some(Outcome::Differs));
    }

    #[test]
    fn steps_shorten_until_they_stay_inside_the_domain() {
        assert_eq!(outcome(|x| (x + 1e-4).ln(), 1e4), Some(Outcome::Agrees));
        assert_eq!(outcome(f64::sqrt, 0.0), None);
    }

    #[test]
    fn differences_that_rounding_swamps_decide_nothing() {
        assert_eq!(outcome(|x| 1e17 + x, 1.0), Some(Outcome::Undecided));
    }
}
