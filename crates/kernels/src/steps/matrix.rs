//! Steps that act on whole matrices or rows: matrix functions, solves and spectral derivatives.

use combdiff_linalg::{Scalar, Singular, SpectralDerivative};
use combdiff_plan::{MatrixFunction, TensorId};
use num_complex::Complex64;

use super::Operation;
use crate::error::{Error, Result};
use crate::layout::{Layout, Number, Tensors};
use crate::memory::filled;
use crate::team::Team;

pub(super) fn function(
    function: MatrixFunction,
    matrix: TensorId,
    output: TensorId,
    layouts: &[Layout],
) -> Box<dyn Operation> {
    let complex = layouts[matrix.0].is_complex() || layouts[output.0].is_complex();
    let apply = if complex { apply::<Complex64> } else { apply::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| apply(function, matrix, output, tensors, team))
}

fn apply<T: Scalar + Number>(
    function: MatrixFunction,
    matrix: TensorId,
    output: TensorId,
    tensors: Tensors,
    team: &Team,
) -> Result<()> {
    let (layout, entries) = (&tensors.layouts[matrix.0], tensors.load::<T>(matrix)?);
    let n = layout.shape.last().copied().unwrap_or(1);
    let (size, result_size) = match function {
        MatrixFunction::Inverse | MatrixFunction::Adjugate => (n * n, n * n),
        MatrixFunction::Determinant | MatrixFunction::LogDeterminant => (n * n, 1),
        MatrixFunction::ProductOfOthers => (n, n),
    };
    let mut result = filled(result_size, T::zero())?;
    for member in 0..tensors.layouts[output.0].len() / result_size.max(1) {
        let (entries, refuse) = (&entries[member * size..][..size], |Singular| singular(layout));
        match function {
            MatrixFunction::Inverse => T::inverse(n, entries, &mut result).map_err(refuse)?,
            MatrixFunction::Determinant => result[0] = T::determinant(n, entries),
            MatrixFunction::LogDeterminant => result[0] = T::log_determinant(n, entries).map_err(refuse)?,
            MatrixFunction::Adjugate => T::adjugate(n, entries, &mut result),
            MatrixFunction::ProductOfOthers => product_of_others(entries, &mut result),
        }
        tensors.store(output, member * result_size, &result);
        team.poll()?;
    }
    Ok(())
}

/// By products from both ends, since dividing the whole product fails at a zero.
fn product_of_others<T: Scalar>(factors: &[T], result: &mut [T]) {
    let (mut before, mut after) = (T::one(), T::one());
    for (entry, &factor) in result.iter_mut().zip(factors) {
        (*entry, before) = (before, before * factor);
    }
    for (entry, &factor) in result.iter_mut().zip(factors).rev() {
        (*entry, after) = (*entry * after, after * factor);
    }
}

fn singular(matrix: &Layout) -> Error {
    Error::Singular { matrix: matrix.name.clone() }
}

pub(super) fn solve(
    matrix: TensorId,
    transpose: bool,
    right: TensorId,
    output: TensorId,
    layouts: &[Layout],
) -> Box<dyn Operation> {
    fn run<T: Scalar + Number>(
        [matrix, right, output]: [TensorId; 3],
        transpose: bool,
        tensors: Tensors,
        team: &Team,
    ) -> Result<()> {
        let (layout, matrices, mut sides) =
            (&tensors.layouts[matrix.0], tensors.load::<T>(matrix)?, tensors.load::<T>(right)?);
        if sides.is_empty() {
            return Ok(());
        }
        let n = layout.shape.last().copied().unwrap_or(1);
        let side_size = sides.len() / (matrices.len() / (n * n));
        for (entries, side) in matrices.chunks(n * n).zip(sides.chunks_mut(side_size)) {
            T::solve(n, entries, transpose, side).map_err(|Singular| singular(layout))?;
            team.poll()?;
        }
        tensors.store(output, 0, &sides);
        Ok(())
    }
    let run =
        if layouts[matrix.0].is_complex() || layouts[right.0].is_complex() { run::<Complex64> } else { run::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| run([matrix, right, output], transpose, tensors, team))
}

pub(super) fn derivative(
    operand: TensorId,
    axis: usize,
    period: f64,
    output: TensorId,
    layouts: &[Layout],
) -> Box<dyn Operation> {
    let shape = &layouts[operand.0].shape;
    let (samples, inner) = (shape[axis], shape[axis + 1..].iter().product::<usize>());
    let (mut derivative, mut line) = (SpectralDerivative::new(samples, period), vec![Complex64::ZERO; samples]);
    Box::new(move |tensors: Tensors, _: &Team| {
        let mut entries = tensors.load::<Complex64>(operand)?;
        for slab in entries.chunks_mut((samples * inner).max(1)) {
            for first in 0..inner {
                line.iter_mut().zip(slab[first..].iter().step_by(inner)).for_each(|(sample, entry)| *sample = *entry);
                derivative.apply(&mut line);
                line.iter().zip(slab[first..].iter_mut().step_by(inner)).for_each(|(sample, entry)| *entry = *sample);
            }
        }
        tensors.store(output, 0, &entries);
        Ok(())
    })
}
