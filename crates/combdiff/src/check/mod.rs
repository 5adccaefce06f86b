//! Holds a formula to finite differences of its objective, and to the oracle's reading of the program.

mod data;
mod differences;
mod point;
mod report;

use combdiff_oracle::{Draw, Failure, Style};

pub use report::Check;
use report::Outcome;

use crate::{Array, Derived, Error, ErrorKind};
use data::Data;
use point::{Obstacle, Point};

/// Tried in turn, until the program is defined at one.
const STYLES: [Style; 4] = [Style::Signed, Style::Positive, Style::Small, Style::Large];
const DRAWS: usize = 3 * STYLES.len();
/// Of the oracle's operations in one evaluation: about a second.
const BUDGET: u64 = 10_000_000;

impl Derived {
    /// Compares the formula with finite differences and, where the sizes allow, with dual numbers.
    ///
    /// Inputs that are not given are drawn at random, the same at every call, where the program is defined. Unknown
    /// functions get smooth stand-ins. If no comparison can be made, that is an error and not a pass.
    pub fn check(&self, data: &[(&str, Array<'_>)]) -> Result<Check, Error> {
        let obstacle = match self.search(&Data::new(self, &self.symmetrised(data)?)?) {
            Ok(check) => return Ok(check),
            Err(Obstacle::Oracle(Failure::TooLarge)) if !data.is_empty() => match self.search(&Data::new(self, &[])?) {
                Ok(check) => return Ok(Check { is_substitute: true, ..check }),
                Err(obstacle) => obstacle,
            },
            Err(obstacle) => obstacle,
        };
        Err(match obstacle {
            Obstacle::Error(error) => error,
            Obstacle::Oracle(Failure::Misfit(reason)) => Error::data(reason),
            Obstacle::Oracle(failure) => {
                let error = Error::new(ErrorKind::Evaluation, format!("the formula cannot be checked: {failure}"));
                match failure {
                    Failure::Undefined(_) => error.with_help("give inputs at which the program is smooth".to_owned()),
                    _ => error,
                }
            }
        })
    }

    /// The comparison at the first point that decides it.
    fn search(&self, data: &Data) -> Result<Check, Obstacle> {
        let (mut sizes, mut first) = (3..=4, None);
        let (mut doubted, is_smooth) =
            (None, self.is_printed_up_to_aliasing() && self.inputs().iter().any(|input| !input.is_array));
        for seed in 0..if data.is_complete { 1 } else { DRAWS } {
            let (style, is_falling) = (STYLES[seed % STYLES.len()], seed < STYLES.len());
            let draw = Draw {
                seed: seed as u64,
                style,
                sizes: sizes.clone(),
                is_falling,
                is_smooth,
                is_shaken: false,
                budget: BUDGET,
            };
            match self.compare_twice(data, draw) {
                Ok(check) if check.passed() || !check.is_delicate => return Ok(check),
                Ok(check) => doubted = Some(check),
                Err(Obstacle::Oracle(Failure::TooLarge)) if sizes != (2..=2) && !data.is_complete => sizes = 2..=2,
                Err(obstacle @ Obstacle::Oracle(Failure::Undefined(_))) => first = first.or(Some(obstacle)),
                Err(obstacle) => return Err(obstacle),
            }
        }
        doubted.ok_or(first.unwrap_or(Obstacle::Oracle(Failure::TooLarge)))
    }

    /// A gap counts only if it stays as it is under finer quadrature and a change in the inputs' last digits.
    fn compare_twice(&self, data: &Data, draw: Draw) -> Result<Check, Obstacle> {
        let mut check = Point::new(self, data, &draw)?.compare()?;
        if !check.passed() {
            let again = Point::new(self, data, &Draw { is_shaken: true, budget: 8 * BUDGET, ..draw })?.compare()?;
            for row in check.rows.iter_mut().filter(|row| row.outcome != Outcome::Agrees) {
                match again.rows.iter().find(|other| (&other.output, other.method) == (&row.output, row.method)) {
                    Some(other) if other.outcome == Outcome::Agrees => *row = other.clone(),
                    Some(other) if (other.gap - row.gap).abs() > 0.1 * row.gap => row.outcome = Outcome::Undecided,
                    _ => {}
                }
            }
        }
        if check.passed() || check.rows.iter().any(|row| row.outcome == Outcome::Differs) {
            return Ok(check);
        }
        Err(Failure::Undefined("rounding, a jump or a slowly converging integral hides the derivative".into()).into())
    }
}

#[cfg(test)]
mod tests {
    const SPAN: &str = "@domain T begin base = R; lower = 0; upper = 1 end; @space U begin type = (T,) -> R end;";

    #[test]
    fn the_formula_of_a_slightly_different_program_fails() {
        let by_parts = format!("{SPAN} grad((u::U) -> sum(t::T, deriv(u)(t)^2 / 2))");
        let without_ends = format!("{SPAN} grad((u::U) -> sum(t::T, deriv(u)(t)^2 / 2) + u(1) / 1000)");
        for (program, other) in [
            ("(A::CM{n, n}) -> grad((x::CV) -> x' * A * x)", "(A::CM) -> grad((x::CV) -> transpose(x) * A * x)"),
            ("(x::RV, k::RV) -> pullback((x::RV) -> sin.(x))(x, k)", "(x::RV, k::RV) -> 1.0001 * cos.(x) .* k"),
            ("(f::RF) -> grad((x::R) -> f(2x))", "(f::RF) -> grad((x::R) -> 2 * f(x))"),
            (&by_parts, &without_ends),
        ] {
            assert!(crate::derive(program).unwrap().check(&[]).unwrap().passed(), "{program}");
            let check = crate::derive(other).unwrap().posing_as(program).check(&[]).unwrap();
            assert!(!check.passed() && check.to_string().contains("DIFFERS"), "{program}\n{check}");
        }
    }
}
