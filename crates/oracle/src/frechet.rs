//! Functions of a whole matrix. A derivative along a direction moves the matrix by an infinitesimal, like any other.

#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{Family, Term};

use crate::dense::Dense;
use crate::dual::{Dual, Tag};
use crate::interpreter::Interpreter;
use crate::spectrum::Spectrum;
use crate::value::Value;
use crate::{Failure, Result};

/// Of the exponential's series, at a norm of 1/8.
const TERMS: usize = 12;

impl Interpreter {
    /// `matrices` are the matrix and the directions.
    pub fn frechet(&self, family: Family, term: &Term, parameter: &Value, matrices: &[Value]) -> Result<Value> {
        let (types, grid) = (&term.arguments()[1..], self.grid(term.ty())?);
        let (mut matrix, mut tags) = (self.dense(types[0].ty(), &matrices[0])?, Vec::new());
        for (own, direction) in types.iter().zip(matrices).skip(1) {
            let tag = Tag::fresh();
            matrix = matrix.plus(&self.dense(own.ty(), direction)?.map(|entry| entry * tag.epsilon()));
            tags.push(tag);
        }
        let image = match family {
            Family::Spectrum => {
                let function =
                    |x: Dual, k: usize| parameter.call(&[x.into(), grid.axes[0].point(k)])?.number().map(Some);
                Spectrum::of(&matrix)?.function(&function, &self.meter)?
            }
            Family::Singular => self.on_singular_values(parameter, &matrix)?,
            Family::Exponential => exponential(&matrix)?,
            Family::Power => match parameter.number()?.re() {
                ..0.0 => return Err(Failure::Undefined("a matrix has a negative exponent".into())),
                exponent => power(&matrix, exponent as u64),
            },
            Family::Adjugate => {
                Dense { entries: self.adjugate_and_determinant(&matrix.entries, matrix.rows)?.0, ..matrix }
            }
        };
        grid.table(image.map(|entry| tags.iter().fold(entry.clone(), |entry, &tag| entry.slope(tag))).entries)
    }

    /// A corner of an odd function of the dilation.
    fn on_singular_values(&self, function: &Value, matrix: &Dense) -> Result<Dense> {
        let Dense { rows, columns, .. } = *matrix;
        let at = |x: Dual, k: usize| function.call(&[x.into(), (k as f64 + 1.0).into()])?.number();
        let odd = |x: Dual, k: usize| match rows + columns - 1 - k {
            from_top if from_top < rows.min(columns) => at(x, from_top).map(Some),
            _ if k < rows.min(columns) => at(-x, k).map(|value| Some(-value)),
            _ => Ok(None),
        };
        let image = Spectrum::of(&matrix.dilation())?.function(&odd, &self.meter)?;
        Ok(Dense::new(rows, columns, |i, j| image[[i, rows + j]].clone()))
    }
}

fn exponential(matrix: &Dense) -> Result<Dense> {
    let (norm, identity) = (matrix.largest() * matrix.rows as f64, Dense::identity(matrix.rows));
    if norm.is_nan() || norm > 1e6 {
        return Err(Failure::Undefined("a matrix is too large for its exponential".into()));
    }
    let pieces = ((8.0 * norm).ceil() as u64).next_power_of_two();
    let step = |sum: Dense, k: usize| {
        identity.plus(&matrix.times(&sum).map(|entry| entry.scaled(1.0 / (pieces as f64 * k as f64))))
    };
    Ok(power(&(1..=TERMS).rev().fold(identity.clone(), step), pieces))
}

fn power(matrix: &Dense, exponent: u64) -> Dense {
    match exponent {
        0 => Dense::identity(matrix.rows),
        1 => matrix.clone(),
        _ if exponent.is_multiple_of(2) => power(&matrix.times(matrix), exponent / 2),
        _ => matrix.times(&power(matrix, exponent - 1)),
    }
}
