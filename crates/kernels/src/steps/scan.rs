//! Steps that carry a result along each row: running sums and extrema, and the products of all other entries.

use combdiff_linalg::Scalar;
use combdiff_plan::{Primitive, Reduction, Scan, TensorId};
use num_complex::Complex64;

use super::Operation;
use super::matrix::each_member;
use crate::Options;
use crate::error::{Error, Result};
use crate::layout::{Layout, Number, Tensors};
use crate::memory::filled;
use crate::team::Team;

pub(super) fn compile(scan: &Scan, layouts: &[Layout], options: Options) -> Result<Box<dyn Operation>> {
    let extremum = |scan, keep: Primitive| {
        let keep = keep.row().real.value;
        running::<f64>(scan, options, move |so_far, _, entry| keep(so_far, entry))
    };
    Ok(match scan.reduction {
        Reduction::Sum if layouts[scan.output.0].is_complex() => {
            running::<Complex64>(scan.clone(), options, |so_far, decay, entry| so_far * decay + entry)
        }
        Reduction::Sum => running::<f64>(scan.clone(), options, |so_far, decay, entry| so_far * decay + entry),
        Reduction::Max => extremum(scan.clone(), Primitive::Max),
        Reduction::Min => extremum(scan.clone(), Primitive::Min),
        Reduction::Product | Reduction::LogSumExp => {
            return Err(Error::Internal(format!("no kernel computes `{}`", scan.name())));
        }
    })
}

/// `next` takes the result so far, the decay and the entry.
fn running<T: Scalar + Number>(
    scan: Scan,
    options: Options,
    next: impl Fn(T, f64, T) -> T + Send + Sync + 'static,
) -> Box<dyn Operation> {
    Box::new(move |tensors: Tensors, team: &Team| {
        let n = tensors.layouts[scan.output.0].shape.last().copied().unwrap_or(1);
        let entries = tensors.entries::<T>(scan.operand)?;
        let decays = scan.decay.map(|decay| tensors.entries::<f64>(decay)).transpose()?;
        let work = |row: usize, result: &mut Vec<T>| {
            let mut so_far = None;
            for count in 0..n {
                let position = if scan.backward { n - 1 - count } else { count };
                let at = row * n + position;
                let decay = decays.as_ref().map_or(1.0, |decays| decays[at]);
                result[position] = so_far.map_or(entries[at], |so_far| next(so_far, decay, entries[at]));
                so_far = Some(result[position]);
            }
            tensors.store(scan.output, row * n, result);
            Ok(())
        };
        each_member(entries.len() / n.max(1), 0, &options, team, || filled(n, T::zero()), work)
    })
}

pub(super) fn product_of_others(
    operand: TensorId,
    output: TensorId,
    layouts: &[Layout],
    options: Options,
) -> Box<dyn Operation> {
    let complex = layouts[operand.0].is_complex() || layouts[output.0].is_complex();
    let run = if complex { multiply_each_row::<Complex64> } else { multiply_each_row::<f64> };
    Box::new(move |tensors: Tensors, team: &Team| run([operand, output], tensors, &options, team))
}

fn multiply_each_row<T: Scalar + Number>(
    [operand, output]: [TensorId; 2],
    tensors: Tensors,
    options: &Options,
    team: &Team,
) -> Result<()> {
    let (n, entries) = (tensors.layouts[operand.0].shape.last().copied().unwrap_or(1), tensors.entries::<T>(operand)?);
    let work = |row: usize, result: &mut Vec<T>| {
        multiply_others(&entries[row * n..][..n], result);
        tensors.store(output, row * n, result);
        Ok(())
    };
    each_member(entries.len() / n.max(1), 0, options, team, || filled(n, T::zero()), work)
}

/// By products from both ends, since dividing the whole product fails at a zero.
fn multiply_others<T: Scalar>(factors: &[T], result: &mut [T]) {
    let (mut before, mut after) = (T::one(), T::one());
    for (entry, &factor) in result.iter_mut().zip(factors) {
        (*entry, before) = (before, before * factor);
    }
    for (entry, &factor) in result.iter_mut().zip(factors).rev() {
        (*entry, after) = (*entry * after, after * factor);
    }
}
