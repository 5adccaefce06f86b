//! Moves a tile between a tensor and a register, as vectors wherever its pattern allows.

use combdiff_plan::Reduction;
use num_complex::Complex64;

use super::operation::Source;
use super::run::{Cursor, Job, reduce_into};
use super::tape::{Operand, Pieces, Place};
use crate::error::Result;
use crate::simd::{LANES, Vector, prefetch_far};

impl Cursor<'_> {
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

    /// The offsets of a vector of points from `lane` on, and a bit for each that is inside the tensor.
    #[inline(always)]
    unsafe fn offsets<V: Vector>(
        &self,
        place: &Place,
        first: isize,
        lane: usize,
        len: usize,
    ) -> Result<([i64; LANES], u8)> {
        let (mut offsets, mut inside) = ([0; LANES], 0);
        let rest = match place.computed {
            Some(rest) => unsafe { self.source(rest).vector(lane / LANES) },
            None => V::splat(0.0),
        };
        if lane + LANES <= len && rest.equal(rest).all() {
            let affine = &place.pattern.offsets[lane..lane + LANES];
            for ((offset, affine), rest) in offsets.iter_mut().zip(affine).zip(rest.to_array()) {
                *offset = first as i64 + affine + unsafe { rest.to_int_unchecked::<i64>() };
            }
            return Ok((offsets, u8::MAX));
        }
        for (number, offset) in offsets.iter_mut().enumerate() {
            // Spare lanes repeat the last, so that they send no function down its slow path.
            if let Some(found) = unsafe { self.offset(place, first, (lane + number).min(len - 1))? } {
                (*offset, inside) = (found as i64, inside | 1 << number);
            }
        }
        Ok((offsets, inside))
    }

    /// The offset of the tile's first point, if all the others follow from the pattern.
    #[inline(always)]
    unsafe fn regular<V: Vector>(&self, place: &Place, first: isize, len: usize) -> Result<Option<isize>> {
        if let Some(computed @ Operand { step: LANES, .. }) = place.computed {
            let rest = unsafe { self.source(computed) };
            let (own, last) = unsafe { (rest.lane(0), rest.lane(len - 1)) };
            if own != last || (len / LANES * LANES..len).any(|lane| unsafe { rest.lane(lane) } != own) {
                return Ok(None);
            }
            for number in 0..len / LANES {
                if !unsafe { rest.vector::<V>(number) }.equal(V::splat(own)).all() {
                    return Ok(None);
                }
            }
        }
        if place.packing.is_some() { Ok(None) } else { unsafe { self.offset(place, first, 0) } }
    }

    #[inline(always)]
    pub unsafe fn load<V: Vector>(&self, place: &Place, uniform: bool, to: *mut f64, len: usize) -> Result<*const f64> {
        let (tensor, pattern) = (self.job.tensors.address(place.tensor), &*place.pattern);
        let first = place.first.at(self.point);
        let (whole, mut done) = (len / LANES, 0);
        unsafe {
            if let Some(offset) = self.regular::<V>(place, first, len)? {
                let from = tensor.at(offset).cast_const();
                if place.ahead != 0 {
                    for &line in &pattern.lines {
                        prefetch_far(from.wrapping_offset(place.ahead + line as isize));
                    }
                }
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
                    Pieces::Consecutive(starts) => {
                        for (number, &start) in starts[..period].iter().enumerate() {
                            V::load(from.offset(start)).store(to.add(number * LANES));
                        }
                    }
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
                if let (Some(rest), Some(1), None) = (place.computed, pattern.stride, &place.packing)
                    && done + LANES <= len
                    && let (own, all) = (self.source(rest).lane(done), self.source(rest).vector::<V>(done / LANES))
                    && all.equal(V::splat(own)).all()
                {
                    V::load(tensor.at(first + done as isize + own.to_int_unchecked::<isize>())).store(to.add(done));
                    done += LANES;
                    continue;
                }
                let (offsets, inside) = self.offsets::<V>(place, first, done, len)?;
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
    pub unsafe fn write<V: Vector>(&self, [re, im]: [Source; 2], len: usize) -> Result<()> {
        let Job { tape, output, .. } = *self.job;
        let (place, width) = (&tape.target, tape.roots.len());
        let first = place.first.at(self.point);
        unsafe {
            let regular =
                self.regular::<V>(place, first, len)?.filter(|_| tape.assigns || tape.reduction == Reduction::Sum);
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
