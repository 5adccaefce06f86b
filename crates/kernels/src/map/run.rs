//! Runs a tape over a stretch of its tiles.

use std::ops::Range;

use combdiff_plan::Reduction;
use num_complex::Complex64;

use super::operation::Source;
use super::tape::{Action, Instruction, Operand, Tape};
use crate::error::Result;
use crate::layout::Tensors;
use crate::memory::Address;
use crate::simd::{Kernel, LANES, Vector};
use crate::team::Poll;

const TILES_BETWEEN_POLLS: usize = 2048;

pub(super) struct Job<'a> {
    pub tape: &'a Tape,
    pub tensors: Tensors<'a>,
    pub output: Address,
    /// Of [`scratch_words`] words.
    pub scratch: Address,
    pub tiles: Range<usize>,
    pub poll: Poll<'a>,
    pub result: Result<()>,
}

/// The registers, then where each node's value is, then the turns of the outer loops.
pub(super) fn scratch_words(tape: &Tape) -> usize {
    tape.register_words + tape.nodes + tape.counts.len()
}

/// Reduces a number into the entry at `to`, which has as many words as `complex` says.
#[inline(always)]
pub(super) unsafe fn reduce_into(to: *mut f64, reduction: Reduction, complex: bool, value: Complex64) {
    unsafe {
        match reduction {
            Reduction::Sum if complex => *to.cast::<Complex64>() += value,
            Reduction::Product if complex => *to.cast::<Complex64>() *= value,
            Reduction::Sum => *to += value.re,
            Reduction::Product => *to *= value.re,
            Reduction::Max if value.re > *to || value.re.is_nan() => *to = value.re,
            Reduction::Min if value.re < *to || value.re.is_nan() => *to = value.re,
            Reduction::Max | Reduction::Min => {}
            Reduction::LogSumExp => unreachable!("no loop has this reduction"),
        }
    }
}

impl<'a> Kernel for Job<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(job: &mut Self) {
        let tape = job.tape;
        let values = job.scratch.at(tape.register_words as isize);
        let point = values.wrapping_add(tape.nodes).cast::<usize>();
        let mut rest = job.tiles.start;
        for (place, count) in tape.counts.iter().enumerate().rev() {
            unsafe { *point.add(place) = rest % count };
            rest /= count;
        }
        let point = unsafe { std::slice::from_raw_parts_mut(point, tape.counts.len()) };
        job.result = unsafe { Cursor { job, values: values.cast(), point }.sweep::<V>() };
    }
}

pub(super) struct Cursor<'a> {
    pub job: &'a Job<'a>,
    values: *mut *const f64,
    pub point: &'a mut [usize],
}

impl Cursor<'_> {
    #[inline(always)]
    unsafe fn sweep<V: Vector>(&mut self) -> Result<()> {
        let Job { tape, ref tiles, .. } = *self.job;
        let (mut level, mut gathered, mut longest) = (0, tiles.start % tape.gathered_tiles, 0);
        for tile in tiles.clone() {
            // What does not depend on the ragged loop serves its longer turns too.
            let (len, first_short) = match tape.ragged {
                Some(ragged) if self.point[ragged.place] + 1 == tape.counts[ragged.place] => {
                    (ragged.last_len, tape.starts[ragged.place + 1])
                }
                _ => (tape.len, 0),
            };
            let passes_on = tape.writes_in_passing && len.is_multiple_of(LANES);
            for (number, instruction) in tape.instructions.iter().enumerate().skip(tape.starts[level]) {
                let to = match passes_on && number + 1 == tape.instructions.len() {
                    true => self.job.output.at(tape.target.first.at(self.point)),
                    false => self.job.scratch.at(instruction.register as isize),
                };
                unsafe { self.execute::<V>(instruction, to, if number < first_short { tape.len } else { len })? };
            }
            let mut parts = unsafe { [self.source(tape.roots[0]), self.source(tape.roots[tape.roots.len() - 1])] };
            if tape.gathered_tiles > 1 {
                let factor = tape.factor.map(|factor| unsafe { self.source(factor) });
                for (part, &register) in parts.iter_mut().zip(&tape.accumulators).take(tape.roots.len()) {
                    let to = self.job.scratch.at(register as isize);
                    unsafe { accumulate::<V>(tape, *part, factor, to, longest == 0, len) };
                    *part = Source { at: to, step: LANES };
                }
            }
            (gathered, longest) = (gathered + 1, longest.max(len));
            if gathered == tape.gathered_tiles || tile + 1 == tiles.end {
                if !passes_on {
                    unsafe { self.write::<V>(parts, longest)? };
                }
                (gathered, longest) = (0, 0);
            }
            level = self.advance();
            if (tile + 1).is_multiple_of(TILES_BETWEEN_POLLS) {
                (self.job.poll)()?;
            }
        }
        Ok(())
    }

    /// Steps to the next tile, and gives the level from which instructions must run again.
    #[inline(always)]
    fn advance(&mut self) -> usize {
        for (place, &count) in self.job.tape.counts.iter().enumerate().rev() {
            self.point[place] += 1;
            if self.point[place] < count {
                return place + 1;
            }
            self.point[place] = 0;
        }
        0
    }

    #[inline(always)]
    pub unsafe fn source(&self, operand: Operand) -> Source {
        Source { at: unsafe { *self.values.add(operand.node) }, step: operand.step }
    }

    #[inline(always)]
    unsafe fn execute<V: Vector>(&self, instruction: &Instruction, to: *mut f64, len: usize) -> Result<()> {
        let len = if instruction.result.step == 0 { 1 } else { len };
        let mut value = to.cast_const();
        unsafe {
            match &instruction.action {
                Action::Number(number) => V::splat(*number).store(to),
                Action::Position(first, table) => {
                    let first = V::splat(first.at(self.point) as f64);
                    for lane in (0..len).step_by(LANES) {
                        (first + V::load(table.as_ptr().add(lane))).store(to.add(lane));
                    }
                }
                Action::Load(place) => value = self.load::<V>(place, instruction.result.step == 0, to, len)?,
                Action::Apply(operation, [a, b, c]) => {
                    operation.run::<V>([self.source(*a), self.source(*b), self.source(*c)], to, len);
                }
            }
            *self.values.add(instruction.result.node) = value;
        }
        Ok(())
    }
}

#[inline(always)]
unsafe fn accumulate<V: Vector>(
    tape: &Tape,
    values: Source,
    factor: Option<Source>,
    to: *mut f64,
    afresh: bool,
    len: usize,
) {
    macro_rules! each {
        (|$so_far:ident, $number:ident| $reduced:expr) => {{
            for $number in 0..len / LANES {
                let $so_far = V::load(to.add($number * LANES));
                $reduced.store(to.add($number * LANES));
            }
            if !len.is_multiple_of(LANES) {
                let $number = len / LANES;
                let $so_far = V::load(to.add($number * LANES));
                $reduced.store_first(to.add($number * LANES), len % LANES);
            }
        }};
    }
    unsafe {
        if afresh {
            for lane in (0..tape.len).step_by(LANES) {
                V::splat(tape.reduction.row().identity).store(to.add(lane));
            }
        }
        match (tape.reduction, factor) {
            (_, Some(factor)) => {
                each!(|so_far, number| values.vector::<V>(number).mul_add(factor.vector(number), so_far))
            }
            (Reduction::Sum, _) => each!(|so_far, number| so_far + values.vector(number)),
            (Reduction::Product, _) => each!(|so_far, number| so_far * values.vector(number)),
            (Reduction::Max, _) => each!(|so_far, number| so_far.max(values.vector(number))),
            (Reduction::Min, _) => each!(|so_far, number| so_far.min(values.vector(number))),
            (Reduction::LogSumExp, _) => unreachable!("no loop has this reduction"),
        }
    }
}
