//! Steps that act on whole matrices or axes: matrix functions, solves and spectral derivatives.

use combdiff_linalg::{Scalar, Singular, SpectralDerivative, Square};
use combdiff_plan::{MatrixFunction, TensorId};
use num_complex::Complex64;

use super::Operation;
use crate::Options;
use crate::error::{Error, Result};
use crate::layout::{Layout, Number, Tensors};
use crate::memory::filled;
use crate::team::{Team, part};

/// Shares out a batch of matrices of order `n`, asking now and then whether to stop.
pub(super) fn each_member<S>(
    members: usize,
    n: usize,
    options: &Options,
    team: &Team,
    scratch: impl Fn() -> Result<S> + Sync,
    work: impl Fn(usize, &mut S) -> Result<()> + Sync,
) -> Result<()> {
    let tasks = options.tasks(members as f64 * (n as f64 + 4.0).powi(3), members.min(64));
    team.run(tasks, &|task, poll| {
        let mut scratch = scratch()?;
        part(members, tasks, task).try_for_each(|member| {
            work(member, &mut scratch)?;
            if n > 16 || member % 1024 == 1023 { poll() } else { Ok(()) }
        })
    })
}

pub(super) fn function(
    function: MatrixFunction,
    matrix: TensorId,
    output: TensorId,
    layouts: &[Layout],
    options: Options,
) -> Box<dyn Operation> {
    let complex = layouts[matrix.0].is_complex() || layouts[output.0].is_complex();
    let apply = if complex { apply::<Complex64> } else { apply::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| apply(function, [matrix, output], tensors, &options, team))
}

fn apply<T: Scalar + Number>(
    function: MatrixFunction,
    [matrix, output]: [TensorId; 2],
    tensors: Tensors,
    options: &Options,
    team: &Team,
) -> Result<()> {
    let (layout, entries) = (&tensors.layouts[matrix.0], tensors.entries::<T>(matrix)?);
    let n = layout.shape.last().copied().unwrap_or(1);
    let (size, result_size) = (n * n, n.pow(function.row().gives.axes() as u32));
    let is_hermitian = layout.is_hermitian();
    let members = tensors.layouts[output.0].len() / result_size.max(1);
    each_member(
        members,
        n,
        options,
        team,
        || filled(result_size, T::zero()),
        |member, result| {
            T::function(function, Square { n, entries: &entries[member * size..][..size], is_hermitian }, result)
                .or_else(|Singular| singular(layout, &tensors.layouts[output.0], result))?;
            tensors.store(output, member * result_size, result);
            Ok(())
        },
    )
}

pub(super) fn singular<T: Number>(matrix: &Layout, output: &Layout, result: &mut [T]) -> Result<()> {
    if !output.tolerant {
        return Err(Error::Singular { matrix: matrix.name.clone() });
    }
    result.fill(T::NAN);
    Ok(())
}

pub(super) fn solve(
    system: [TensorId; 3],
    transpose: bool,
    layouts: &[Layout],
    options: Options,
) -> Box<dyn Operation> {
    let complex = system.iter().any(|tensor| layouts[tensor.0].is_complex());
    let run = if complex { solve_each::<Complex64> } else { solve_each::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| run(system, transpose, tensors, &options, team))
}

fn solve_each<T: Scalar + Number>(
    [matrix, right, output]: [TensorId; 3],
    transpose: bool,
    tensors: Tensors,
    options: &Options,
    team: &Team,
) -> Result<()> {
    let (layout, matrices, sides) =
        (&tensors.layouts[matrix.0], tensors.entries::<T>(matrix)?, tensors.entries::<T>(right)?);
    if sides.is_empty() {
        return Ok(());
    }
    let n = layout.shape.last().copied().unwrap_or(1);
    let members = matrices.len() / (n * n);
    let (size, is_hermitian) = (sides.len() / members, layout.is_hermitian());
    each_member(
        members,
        n,
        options,
        team,
        || filled(size, T::zero()),
        |member, side| {
            side.copy_from_slice(&sides[member * size..][..size]);
            T::solve(Square { n, entries: &matrices[member * n * n..][..n * n], is_hermitian }, transpose, side)
                .or_else(|Singular| singular(layout, &tensors.layouts[output.0], side))?;
            tensors.store(output, member * size, side);
            Ok(())
        },
    )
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
