//! Runs a tape over a stretch of its tiles.

use std::ops::Range;

use combdiff_plan::Reduction;
use num_complex::Complex64;

use super::operation::Source;
use super::tape::{Action, Instruction, Operand, Pieces, Place, Tape};
use crate::error::Result;
use crate::layout::{Tensors, dot};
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
    tape.register_words + tape.instructions.len() + tape.counts.len()
}

pub(super) fn identity(reduction: Reduction) -> f64 {
    match reduction {
        Reduction::Sum => 0.0,
        Reduction::Product => 1.0,
        Reduction::Max => f64::NEG_INFINITY,
    }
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
            Reduction::Max => {}
        }
    }
}

impl<'a> Kernel for Job<'a> {
    type Arguments = Self;

    #[inline(always)]
    unsafe fn run<V: Vector>(job: &mut Self) {
        let tape = job.tape;
        let values = job.scratch.at(tape.register_words as isize);
        let point = values.wrapping_add(tape.instructions.len()).cast::<usize>();
        let mut rest = job.tiles.start;
        for (place, count) in tape.counts.iter().enumerate().rev() {
            unsafe { *point.add(place) = rest % count };
            rest /= count;
        }
        let point = unsafe { std::slice::from_raw_parts_mut(point, tape.counts.len()) };
        job.result = unsafe { Cursor { job, values: values.cast(), point }.sweep::<V>() };
    }
}

struct Cursor<'a> {
    job: &'a Job<'a>,
    values: *mut *const f64,
    point: &'a mut [usize],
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
            for number in tape.starts[level]..tape.instructions.len() {
                let len = if number < first_short { tape.len } else { len };
                unsafe { self.execute::<V>(&tape.instructions[number], len)? };
            }
            let mut parts = unsafe { [self.source(tape.roots[0]), self.source(tape.roots[tape.roots.len() - 1])] };
            if tape.gathered_tiles > 1 {
                for (part, &register) in parts.iter_mut().zip(&tape.accumulators).take(tape.roots.len()) {
                    let to = self.job.scratch.at(register as isize);
                    unsafe { accumulate::<V>(tape, *part, to, longest == 0, len) };
                    *part = Source { at: to, step: LANES };
                }
            }
            (gathered, longest) = (gathered + 1, longest.max(len));
            if gathered == tape.gathered_tiles || tile + 1 == tiles.end {
                unsafe { self.write::<V>(parts, longest)? };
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
    unsafe fn source(&self, operand: Operand) -> Source {
        Source { at: unsafe { *self.values.add(operand.node) }, step: operand.step }
    }

    #[inline(always)]
    unsafe fn execute<V: Vector>(&self, instruction: &Instruction, len: usize) -> Result<()> {
        let to = self.job.scratch.at(instruction.register as isize);
        let len = if instruction.result.step == 0 { 1 } else { len };
        let mut value = to.cast_const();
        unsafe {
            match &instruction.action {
                Action::Number(number) => V::splat(*number).store(to),
                Action::Position(first, table) => {
                    let first = V::splat((first.offset + dot(self.point, &first.strides)) as f64);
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

    /// The offset of one point of the tile, unless it is outside the tensor.
    #[inline(always)]
    unsafe fn offset(&self, place: &Place, first: isize, lane: usize) -> Result<Option<isize>> {
        let offset = first + unsafe { *place.pattern.offsets.get_unchecked(lane) } as isize;
        let Some(computed) = place.computed else { return Ok(Some(offset)) };
        match unsafe { self.source(computed).lane(lane) } {
            rest if !rest.is_nan() => Ok(Some(offset + unsafe { rest.to_int_unchecked::<isize>() })),
            _ if place.may_leave => Ok(None),
            _ => Err(self.job.tensors.out_of_range(place.tensor)),
        }
    }

    /// The offset of the tile's first point, if all the others follow from the pattern.
    #[inline(always)]
    unsafe fn regular(&self, place: &Place, first: isize) -> Result<Option<isize>> {
        if place.packing.is_some() || matches!(place.computed, Some(Operand { step: LANES, .. })) {
            return Ok(None);
        }
        unsafe { self.offset(place, first, 0) }
    }

    #[inline(always)]
    unsafe fn load<V: Vector>(&self, place: &Place, uniform: bool, to: *mut f64, len: usize) -> Result<*const f64> {
        let (tensor, pattern) = (self.job.tensors.address(place.tensor), &*place.pattern);
        let first = place.first.offset + dot(self.point, &place.first.strides);
        let (whole, mut done) = (len / LANES, 0);
        unsafe {
            if let Some(offset) = self.regular(place, first)? {
                let from = tensor.at(offset).cast_const();
                if uniform {
                    V::splat(*from).store(to);
                    return Ok(to);
                } else if pattern.stride == Some(1) {
                    if whole * LANES == len {
                        return Ok(from);
                    }
                    for lane in (0..len).step_by(LANES) {
                        V::load_first(from.add(lane), LANES.min(len - lane)).store(to.add(lane));
                    }
                    return Ok(to);
                }
                let period = pattern.period.min(whole);
                match &pattern.pieces {
                    Pieces::Alike(window, starts) => {
                        let window = *window;
                        for (number, &start) in starts[..period].iter().enumerate() {
                            V::load_window(from.offset(start), &window).store(to.add(number * LANES));
                        }
                    }
                    Pieces::Windows(windows) => {
                        for (number, (window, start)) in windows[..period].iter().enumerate() {
                            V::load_window(from.offset(*start), window).store(to.add(number * LANES));
                        }
                    }
                    Pieces::Scattered => {
                        for (number, offsets) in pattern.offsets.as_chunks().0[..period].iter().enumerate() {
                            V::gather(from, offsets).store(to.add(number * LANES));
                        }
                    }
                }
                for number in period..whole {
                    V::load(to.add((number - period) * LANES)).store(to.add(number * LANES));
                }
                done = whole * LANES;
            }
            while done < len {
                let (count, mut offsets, mut inside) = (LANES.min(len - done), [0; LANES], 0u8);
                for (lane, offset) in offsets.iter_mut().enumerate() {
                    // Spare lanes repeat the last, so that they send no function down its slow path.
                    if let Some(found) = self.offset(place, first, done + lane.min(count - 1))? {
                        (*offset, inside) = (found as i64, inside | 1 << lane);
                    }
                }
                let codes = offsets.map(|offset| offset as usize);
                let vector = match &place.packing {
                    None if inside == u8::MAX => V::gather(tensor.0, &offsets),
                    Some(packing) if inside == u8::MAX && packing.are_neighbours(codes) => {
                        V::from_array(packing.words_of_block(tensor, codes))
                    }
                    packing => V::from_array(std::array::from_fn(|lane| match packing {
                        _ if inside >> lane & 1 == 0 => 0.0,
                        None => *tensor.at(offsets[lane] as isize),
                        Some(packing) => packing.word(tensor, codes[lane]),
                    })),
                };
                vector.store(to.add(done));
                done += LANES;
            }
        }
        Ok(to)
    }

    #[inline(always)]
    unsafe fn write<V: Vector>(&self, [re, im]: [Source; 2], len: usize) -> Result<()> {
        let Job { tape, output, .. } = *self.job;
        let (place, width) = (&tape.target, tape.roots.len());
        let first = place.first.offset + dot(self.point, &place.first.strides);
        unsafe {
            let regular = self.regular(place, first)?.filter(|_| tape.assigns || tape.reduction == Reduction::Sum);
            match (regular.map(|offset| output.at(offset)), place.pattern.stride) {
                (Some(to), Some(0)) if !tape.assigns => {
                    *to += total::<V>(re, len);
                    if width == 2 {
                        *to.add(1) += total::<V>(im, len);
                    }
                }
                (Some(to), Some(stride)) if stride == width as i64 => {
                    for number in 0..len.div_ceil(LANES) {
                        let (to, words) = (to.add(number * LANES * width), (len - number * LANES) * width);
                        if width == 1 {
                            re.vector::<V>(number).put(to, words, tape.assigns);
                        } else {
                            let [low, high] = re.vector::<V>(number).interleave(im.vector(number));
                            low.put(to, words, tape.assigns);
                            high.put(to.wrapping_add(LANES), words.saturating_sub(LANES), tape.assigns);
                        }
                    }
                }
                (Some(to), _) if !tape.assigns => {
                    for (part, values) in [re, im].into_iter().enumerate().take(width) {
                        for (lane, &offset) in place.pattern.offsets[..len].iter().enumerate() {
                            *to.offset(offset as isize).add(part) += values.lane(lane);
                        }
                    }
                }
                _ => {
                    for lane in 0..len {
                        let Some(offset) = self.offset(place, first, lane)? else { continue };
                        let (to, value) = (output.at(offset), Complex64::new(re.lane(lane), im.lane(lane)));
                        match (tape.assigns, width) {
                            (true, 1) => *to = value.re,
                            (true, _) => *to.cast() = value,
                            _ => reduce_into(to, tape.reduction, width == 2, value),
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

#[inline(always)]
unsafe fn total<V: Vector>(values: Source, len: usize) -> f64 {
    let whole = len / LANES;
    let mut sum = unsafe { V::load_first(values.at.wrapping_add(whole * values.step), len % LANES) };
    for number in 0..whole {
        sum = sum + unsafe { values.vector(number) };
    }
    let [even, odd] = sum.sum_pairs();
    even + odd
}

#[inline(always)]
unsafe fn accumulate<V: Vector>(tape: &Tape, values: Source, to: *mut f64, afresh: bool, len: usize) {
    macro_rules! each {
        (|$so_far:ident, $value:ident| $reduced:expr) => {{
            for number in 0..len / LANES {
                let ($so_far, $value): (V, V) = (V::load(to.add(number * LANES)), values.vector(number));
                $reduced.store(to.add(number * LANES));
            }
            if !len.is_multiple_of(LANES) {
                let last = to.add(len / LANES * LANES);
                let ($so_far, $value): (V, V) = (V::load(last), values.vector(len / LANES));
                $reduced.store_first(last, len % LANES);
            }
        }};
    }
    unsafe {
        if afresh {
            for lane in (0..tape.len).step_by(LANES) {
                V::splat(identity(tape.reduction)).store(to.add(lane));
            }
        }
        match tape.reduction {
            Reduction::Sum => each!(|so_far, value| so_far + value),
            Reduction::Product => each!(|so_far, value| so_far * value),
            Reduction::Max => each!(|so_far, value| so_far.max(value)),
        }
    }
}
