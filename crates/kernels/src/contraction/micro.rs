//! The innermost kernel: a patch of `C = A·B` that stays in registers.
//!
//! It knows only real numbers. A complex `B` has twice the columns. A complex `A` has twice the rows, one for each
//! part, and each pair of them is combined when the patch is stored.

use crate::simd::{Entry, Kernel, LANES, Vector, Vectors, prefetch, prefetch_passing};

pub(super) const MOST_ROWS: usize = 8;
pub(super) const MOST_VECTORS: usize = 4;

pub(super) struct Patch {
    pub a: *const f64,
    /// Each row's offset from the first.
    pub a_rows: [isize; MOST_ROWS],
    pub a_step: isize,
    /// What to fetch meanwhile, with a step for each of the depth.
    pub ahead: *const f64,
    pub ahead_step: usize,
    /// Whether it should stay out of the last cache.
    pub ahead_passes: bool,
    pub b: *const f64,
    pub b_step: isize,
    pub depth: usize,
    /// How many lanes of the last vector of columns are in use.
    pub last_lanes: usize,
    pub c: *mut f64,
    /// One for each row of `A`, or for each pair.
    pub c_rows: [isize; MOST_ROWS],
    pub accumulate: bool,
    pub paired: bool,
    /// What multiplies the even and the odd lanes of a real row, or of a pair's first.
    pub factors: [f64; 2],
    /// The same for a pair's second row, once its lanes are swapped.
    pub cross_factors: [f64; 2],
}

struct Micro<const ROWS: usize, const VECTORS: usize>;

impl<const ROWS: usize, const VECTORS: usize> Kernel for Micro<ROWS, VECTORS> {
    type Arguments = Patch;

    #[inline(always)]
    unsafe fn run<V: Vector>(patch: &mut Patch) {
        if const { ROWS * VECTORS > V::ACCUMULATORS } {
            unreachable!("the patch does not fit in registers");
        }
        let mut sums = [[V::splat(0.0); VECTORS]; ROWS];
        unsafe {
            if patch.last_lanes == LANES {
                multiply(patch, LANES, &mut sums);
            } else {
                multiply(patch, patch.last_lanes, &mut sums);
            }
            let factors = V::alternate(patch.factors[0], patch.factors[1]);
            if patch.paired {
                let cross_factors = V::alternate(patch.cross_factors[0], patch.cross_factors[1]);
                for row in 0..ROWS / 2 {
                    let mut values = sums[2 * row];
                    for (value, second) in values.iter_mut().zip(sums[2 * row + 1]) {
                        *value = second.swap_pairs().mul_add(cross_factors, *value * factors);
                    }
                    store(patch, row, values);
                }
            } else {
                for (row, mut values) in sums.into_iter().enumerate() {
                    for value in &mut values {
                        *value = *value * factors;
                    }
                    store(patch, row, values);
                }
            }
        }
    }
}

#[inline(always)]
unsafe fn multiply<V: Vector, const ROWS: usize, const VECTORS: usize>(
    patch: &Patch,
    last_lanes: usize,
    sums: &mut [[V; VECTORS]; ROWS],
) {
    let (mut a, mut b, mut ahead) = (patch.a, patch.b, patch.ahead);
    for _ in 0..patch.depth {
        let mut columns = [V::splat(0.0); VECTORS];
        for (number, column) in columns.iter_mut().enumerate() {
            let whole = number + 1 < VECTORS || last_lanes == LANES;
            let from = b.wrapping_add(number * LANES);
            *column = unsafe { if whole { V::load(from) } else { V::load_first(from, last_lanes) } };
        }
        for (row, sums) in sums.iter_mut().enumerate() {
            let factor = V::splat(unsafe { *a.offset(patch.a_rows[row]) });
            for (sum, column) in sums.iter_mut().zip(&columns) {
                *sum = factor.mul_add(*column, *sum);
            }
        }
        if patch.ahead_passes {
            prefetch_passing(ahead)
        } else {
            prefetch(ahead)
        }
        ahead = ahead.wrapping_add(patch.ahead_step);
        (a, b) = (a.wrapping_offset(patch.a_step), b.wrapping_offset(patch.b_step));
    }
}

#[inline(always)]
unsafe fn store<V: Vector, const VECTORS: usize>(patch: &Patch, row: usize, values: [V; VECTORS]) {
    for (number, value) in values.into_iter().enumerate() {
        let words = if number + 1 < VECTORS { LANES } else { patch.last_lanes };
        unsafe { value.put(patch.c.offset(patch.c_rows[row]).add(number * LANES), words, !patch.accumulate) };
    }
}

/// The kernels for patches of up to `vectors` vectors of columns.
pub(super) struct Micros {
    pub vectors: usize,
    /// The rows of a whole patch.
    pub rows: usize,
    /// By half the rows, and by the vectors less one.
    entries: [[Entry<Patch>; MOST_VECTORS]; 5],
}

impl Micros {
    pub fn new(instructions: Vectors, column_words: usize) -> Micros {
        macro_rules! with_rows {
            ($($rows:literal)*) => {[$([
                instructions.entry::<Micro<$rows, 1>>(),
                instructions.entry::<Micro<$rows, 2>>(),
                instructions.entry::<Micro<$rows, 3>>(),
                instructions.entry::<Micro<$rows, 4>>(),
            ]),*]};
        }
        let accumulators = instructions.accumulators();
        let needed = column_words.div_ceil(LANES);
        let vectors = needed.div_ceil(needed.div_ceil(accumulators / 6));
        Micros { vectors, rows: (accumulators / vectors).min(MOST_ROWS), entries: with_rows!(1 2 4 6 8) }
    }

    /// How many of the rows that are left go in the next patch.
    #[inline(always)]
    pub fn next_rows(&self, left: usize) -> usize {
        (left.min(self.rows) & !1).max(1)
    }

    #[inline(always)]
    pub fn entry(&self, rows: usize, vectors: usize) -> Entry<Patch> {
        self.entries[rows / 2][vectors - 1]
    }
}
