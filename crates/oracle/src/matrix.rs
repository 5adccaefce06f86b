//! Matrix functions on dual numbers.

#![deny(clippy::wildcard_enum_match_arm)]

use combdiff_language::{MatrixFunction, Primitive, Type};

use crate::dual::Dual;
use crate::interpreter::Interpreter;
use crate::scalar::{self, NEAR};
use crate::value::Value;
use crate::{Failure, Result};

impl Interpreter {
    pub fn matrix_function(&self, function: MatrixFunction, ty: &Type, matrix: &Value) -> Result<Value> {
        let grid = self.grid(&ty.plain())?;
        let (order, entries) = (grid.axes[0].count(), grid.entries(matrix)?);

        match function {
            MatrixFunction::Inverse => grid.table(self.invert(&entries, order)?.0),
            MatrixFunction::Adjugate => grid.table(self.adjugate_and_determinant(&entries, order)?.0),
            MatrixFunction::Determinant => Ok(self.adjugate_and_determinant(&entries, order)?.1.into()),
            MatrixFunction::LogAbsDeterminant => {
                let size = scalar::unary(Primitive::Abs, &self.invert(&entries, order)?.1, grid.is_complex);
                Ok(scalar::unary(Primitive::Log, &size, false).into())
            }
            MatrixFunction::LogDeterminant => {
                let determinant = self.invert(&entries, order)?.1;
                self.meter.note_delicate(scalar::is_delicate(Primitive::Log, &[determinant.plain()]));
                Ok(scalar::unary(Primitive::Log, &determinant, grid.is_complex).into())
            }
        }
    }

    pub fn adjugate_and_determinant(&self, entries: &[Dual], order: usize) -> Result<(Vec<Dual>, Dual)> {
        match self.invert(entries, order) {
            Ok((inverse, determinant)) => Ok((inverse.iter().map(|entry| entry * &determinant).collect(), determinant)),
            Err(Failure::Undefined(_)) => {
                self.meter.spend(order.saturating_pow(4))?;
                Ok(faddeev_leverrier(entries, order))
            }
            Err(failure) => Err(failure),
        }
    }

    /// The inverse and the determinant, by Gauss-Jordan elimination.
    pub fn invert(&self, entries: &[Dual], order: usize) -> Result<(Vec<Dual>, Dual)> {
        self.meter.spend(order.saturating_pow(3))?;
        let scale = entries.iter().map(|entry| entry.plain().norm()).fold(0.0, f64::max);
        let unit = |row: usize| (0..order).map(move |column| Dual::from(f64::from(row == column)));
        let mut rows: Vec<Vec<Dual>> =
            (0..order).map(|row| entries[row * order..][..order].iter().cloned().chain(unit(row)).collect()).collect();
        let mut determinant = Dual::from(1.0);
        for column in 0..order {
            let size = |row: usize| rows[row][column].plain().norm();
            let best = (column..order).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(column);
            if size(best) <= 1e-3 * NEAR * scale {
                self.meter.note_delicate(true);
                return Err(Failure::Undefined("a matrix is singular".into()));
            }
            self.meter.note_delicate(size(best) < NEAR);
            rows.swap(column, best);
            determinant = (determinant * &rows[column][column]).scaled(if best == column { 1.0 } else { -1.0 });
            let reciprocal = rows[column][column].inverse();
            let pivot: Vec<Dual> = rows[column].iter().map(|entry| entry * &reciprocal).collect();
            for row in &mut rows {
                *row = row.iter().zip(&pivot).map(|(entry, above)| entry - &row[column] * above).collect();
            }
            rows[column] = pivot;
        }
        Ok((rows.into_iter().flat_map(|row| row.into_iter().skip(order)).collect(), determinant))
    }
}

/// The adjugate and the determinant with no division by an entry, so that they hold for a singular matrix.
fn faddeev_leverrier(matrix: &[Dual], order: usize) -> (Vec<Dual>, Dual) {
    let mut product = vec![Dual::from(0.0); order * order];
    let (mut partial, mut coefficient) = (product.clone(), Dual::from(1.0));
    for step in 1..=order {
        partial = product;
        partial.iter_mut().step_by(order + 1).for_each(|entry| *entry = &*entry + &coefficient);
        let entry =
            |at: usize| (0..order).map(|k| &matrix[at - at % order + k] * &partial[k * order + at % order]).sum();
        product = (0..order * order).map(entry).collect();
        coefficient = product.iter().step_by(order + 1).cloned().sum::<Dual>().scaled(-1.0 / step as f64);
    }
    let sign = if order % 2 == 1 { -1.0 } else { 1.0 };
    (partial.iter().map(|entry| entry.scaled(-sign)).collect(), coefficient.scaled(sign))
}
