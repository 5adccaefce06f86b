//! Eight lanes of `f64` on every processor, with the instruction set chosen at run time.
//!
//! A kernel is written once over [`Vector`]. All that it calls must be `#[inline(always)]`, and not a closure, so
//! that it is compiled inside the entry point that enables the instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub(crate) mod math;
mod portable;
mod prefetch;

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

pub(crate) use self::prefetch::{can_pass, prefetch, prefetch_far, prefetch_passing};

pub(crate) const LANES: usize = 8;
pub(crate) const WINDOW: usize = 4 * LANES;

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vectors(InstructionSet);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Vectors {
    /// From the narrowest to the widest.
    pub fn available() -> Vec<Vectors> {
        let sets = [
            Some(InstructionSet::Portable),
            #[cfg(target_arch = "x86_64")]
            avx2::is_available().then_some(InstructionSet::Avx2),
            #[cfg(target_arch = "x86_64")]
            avx512::is_available().then_some(InstructionSet::Avx512),
        ];
        sets.into_iter().flatten().map(Vectors).collect()
    }

    pub(crate) fn widest() -> Vectors {
        Vectors::available().pop().unwrap_or(Vectors(InstructionSet::Portable))
    }

    pub(crate) fn entry<K: Kernel>(self) -> Entry<K::Arguments> {
        match self.0 {
            InstructionSet::Portable => K::run::<portable::Portable>,
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => avx2::enter::<K>,
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => avx512::enter::<K>,
        }
    }

    /// See [`Vector::ACCUMULATORS`].
    pub(crate) fn accumulators(self) -> usize {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => avx512::Avx512::ACCUMULATORS,
            _ => portable::Portable::ACCUMULATORS,
        }
    }
}

pub(crate) type Entry<Arguments> = unsafe fn(&mut Arguments);

pub(crate) trait Kernel {
    type Arguments;

    /// # Safety
    /// The addresses in `arguments` are valid for what the kernel reads and writes.
    unsafe fn run<V: Vector>(arguments: &mut Self::Arguments);
}

/// Eight words within [`WINDOW`] neighbouring ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    /// Each lane's distance from the window's start.
    pub lanes: [i64; LANES],
    /// A bit for each word that some lane reads. The others may lie outside the array.
    pub used: u32,
}

/// A comparison gives a mask: a vector whose lanes have all bits set, or none.
pub(crate) trait Vector:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
{
    /// How many vectors a matrix product can keep in registers beside its operands.
    const ACCUMULATORS: usize = 6;

    fn from_array(lanes: [f64; LANES]) -> Self;
    fn to_array(self) -> [f64; LANES];
    /// `self * factor + term`, rounded once where the processor can.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;
    fn less(self, other: Self) -> Self;
    fn less_or_equal(self, other: Self) -> Self;
    fn equal(self, other: Self) -> Self;
    /// Whether every lane of the mask is set.
    fn all(self) -> bool;
    /// Shifts the lowest bits to the place of the exponent.
    fn shift_to_exponent(self) -> Self;
    /// Shifts the exponent to the place of the lowest bits.
    fn shift_from_exponent(self) -> Self;
    /// Exchanges the real and imaginary parts of four complex numbers.
    fn swap_pairs(self) -> Self;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::from_array([value; LANES])
    }

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn alternate(even: f64, odd: f64) -> Self {
        Self::from_array([even, odd, even, odd, even, odd, even, odd])
    }

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::splat_bits(u64::MAX)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self & Self::splat_bits(u64::MAX >> 1)
    }

    /// `then` where this mask is set.
    #[inline(always)]
    fn select(self, then: Self, otherwise: Self) -> Self {
        (self & then) | (self.not() & otherwise)
    }

    /// NaN if either is.
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        (other.less(self) | self.equal(self).not()).select(self, other)
    }

    /// NaN if either is.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        (self.less(other) | self.equal(self).not()).select(self, other)
    }

    /// The sums of the even lanes and of the odd lanes.
    #[inline(always)]
    fn sum_pairs(self) -> [f64; 2] {
        let x = self.to_array();
        [(x[0] + x[4]) + (x[2] + x[6]), (x[1] + x[5]) + (x[3] + x[7])]
    }

    /// The real parts of four complex numbers, each twice, and their imaginary parts likewise.
    #[inline(always)]
    fn spread_pairs(self) -> [Self; 2] {
        let even = Self::alternate(f64::from_bits(u64::MAX), 0.0);
        [even.select(self, self.swap_pairs()), even.select(self.swap_pairs(), self)]
    }

    /// Lanes of `self` and `other` in turn.
    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        let (a, b) = (self.to_array(), other.to_array());
        [
            Self::from_array([a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]]),
            Self::from_array([a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]]),
        ]
    }

    #[inline(always)]
    fn transpose(rows: [Self; LANES]) -> [Self; LANES] {
        let mut rows = rows;
        for _ in 0..3 {
            let before = rows;
            for at in 0..4 {
                [rows[2 * at], rows[2 * at + 1]] = before[at].interleave(before[at + 4]);
            }
        }
        rows
    }

    /// Each vector's sum, in a lane of its own.
    #[inline(always)]
    fn totals(mut vectors: [Self; LANES]) -> Self {
        for half in [4, 2, 1] {
            for at in 0..half {
                let [low, high] = vectors[at].interleave(vectors[at + half]);
                vectors[at] = low + high;
            }
        }
        vectors[0]
    }

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }

    /// Reads only `count <= LANES` words; the other lanes are 0.
    #[inline(always)]
    unsafe fn load_first(from: *const f64, count: usize) -> Self {
        if count == LANES {
            return unsafe { Self::load(from) };
        }
        let mut lanes = [0.0; LANES];
        for (at, lane) in lanes.iter_mut().enumerate() {
            *lane = if at < count { unsafe { *from.add(at) } } else { 0.0 };
        }
        Self::from_array(lanes)
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut f64, count: usize) {
        if count == LANES {
            return unsafe { self.store(to) };
        }
        unsafe { to.copy_from_nonoverlapping(self.to_array().as_ptr(), count) }
    }

    /// Stores, or else adds, as many lanes as there are words left.
    #[inline(always)]
    unsafe fn put(self, to: *mut f64, words: usize, assign: bool) {
        unsafe {
            match (words, assign) {
                (0, _) => {}
                (LANES.., true) => self.store(to),
                (LANES.., false) => (self + Self::load(to)).store(to),
                (_, true) => self.store_first(to, words),
                (_, false) => (self + Self::load_first(to, words)).store_first(to, words),
            }
        }
    }

    #[inline(always)]
    unsafe fn gather(from: *const f64, offsets: &[i64; LANES]) -> Self {
        let mut lanes = [0.0; LANES];
        for at in 0..LANES {
            lanes[at] = unsafe { *from.wrapping_offset(offsets[at] as isize) };
        }
        Self::from_array(lanes)
    }

    #[inline(always)]
    unsafe fn load_window(from: *const f64, window: &Window) -> Self {
        unsafe { Self::gather(from, &window.lanes) }
    }
}

/// Implements the arithmetic and bitwise operators through the type's own `binary!` macro.
macro_rules! operators {
    ($vector:ty: $($operator:ident $method:ident $operation:expr,)*) => {$(
        impl std::ops::$operator for $vector {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                binary!($operation, self, other)
            }
        }
    )*};
}
use operators;
