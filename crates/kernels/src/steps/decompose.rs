//! Decompositions and exponentials, of one matrix or of each in a batch.

use combdiff_linalg::{Exponential, Parts, Refusal, Scalar};
use combdiff_plan::{Decomposition, Part, Side, TensorId};
use num_complex::Complex64;

use super::Operation;
use super::matrix::each_member;
use crate::Options;
use crate::error::{Error, Result};
use crate::layout::{Layout, Number, Tensors};
use crate::memory::{affordable, filled};
use crate::team::Team;

/// These steps take about as long as the elimination of a matrix whose order is so many times theirs.
const SLOWER: usize = 3;

pub(super) fn compile(
    decomposition: Decomposition,
    matrix: TensorId,
    outputs: Vec<TensorId>,
    layouts: &[Layout],
    options: Options,
) -> Box<dyn Operation> {
    let run = if layouts[matrix.0].is_complex() { decompose_each::<Complex64> } else { decompose_each::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| run(decomposition, matrix, &outputs, tensors, &options, team))
}

fn decompose_each<T: Scalar + Number>(
    decomposition: Decomposition,
    matrix: TensorId,
    outputs: &[TensorId],
    tensors: Tensors,
    options: &Options,
    team: &Team,
) -> Result<()> {
    let (layout, entries) = (&tensors.layouts[matrix.0], tensors.entries::<T>(matrix)?);
    let [ref batch @ .., rows, columns] = layout.shape[..] else { return Err(misfit(decomposition)) };
    let (members, size) = (batch.iter().product::<usize>(), rows * columns);
    let length = |side: Side| side.of(rows, columns, rows.min(columns));
    // The outputs of each kind, with the entries that one member has in them.
    let (mut values, mut matrices) = (Vec::new(), Vec::new());
    for (&part, &output) in decomposition.row().parts.iter().zip(outputs) {
        let count: usize = part.sides().into_iter().map(length).product();
        if tensors.layouts[output.0].len() != members * count {
            return Err(misfit(decomposition));
        }
        if part == Part::Values { &mut values } else { &mut matrices }.push((output, count));
    }
    // The library's own work arrays cannot fail gracefully.
    affordable(6 * size_of::<T>() as u128 * size as u128)?;
    let room = |number: usize| filled(matrices.get(number).map_or(0, |&(_, count)| count), T::zero());
    let scratch = || Ok(Parts { values: filled(rows.min(columns), 0.0)?, matrices: [room(0)?, room(1)?] });
    let is_tolerant = outputs.iter().all(|output| tensors.layouts[output.0].tolerant);
    each_member(members, SLOWER * rows.max(columns), options, team, scratch, |member, parts| {
        match T::decompose(decomposition, [rows, columns], &entries[member * size..][..size], parts) {
            Ok(()) => {}
            Err(Refusal::NotDefinite) if !is_tolerant => {
                return Err(Error::NotDefinite { matrix: layout.name.clone() });
            }
            Err(Refusal::NoConvergence) if !is_tolerant => {
                return Err(Error::Undefined(format!("`{}` did not converge", decomposition.name())));
            }
            Err(_) => {
                parts.values.fill(f64::NAN);
                parts.matrices.iter_mut().for_each(|matrix| matrix.fill(T::NAN));
            }
        }
        values.iter().for_each(|&(output, count)| tensors.store(output, member * count, &parts.values));
        for (&(output, count), matrix) in matrices.iter().zip(&parts.matrices) {
            tensors.store(output, member * count, matrix);
        }
        Ok(())
    })
}

fn misfit(decomposition: Decomposition) -> Error {
    Error::Internal(format!("the results of `{}` do not have the shapes that its matrix gives", decomposition.name()))
}

/// `operands` are the matrix and then the directions.
pub(super) fn exponential(
    operands: Vec<TensorId>,
    output: TensorId,
    layouts: &[Layout],
    options: Options,
) -> Box<dyn Operation> {
    let is_complex = operands.iter().any(|operand| layouts[operand.0].is_complex());
    let run = if is_complex { exponentiate_each::<Complex64> } else { exponentiate_each::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| run(&operands, output, tensors, &options, team))
}

fn exponentiate_each<T: Scalar + Number>(
    operands: &[TensorId],
    output: TensorId,
    tensors: Tensors,
    options: &Options,
    team: &Team,
) -> Result<()> {
    let (layout, directions) = (&tensors.layouts[output.0], operands.len() - 1);
    let n = layout.shape.last().copied().unwrap_or(0);
    let (size, operands) = (n * n, operands.iter().map(|&id| tensors.entries::<T>(id)).collect::<Result<Vec<_>>>()?);
    affordable((5 * size_of::<T>() as u128 * size as u128) << directions)?;
    let scratch = || Ok(Exponential::new(n, filled(size << directions, T::zero())?));
    each_member(layout.len() / size.max(1), SLOWER * n, options, team, scratch, |member, work| {
        let matrices = &mut operands.iter().map(|entries| &entries[member * size..][..size]);
        tensors.store(output, member * size, T::exponential(work, matrices));
        Ok(())
    })
}
