//! One register of eight lanes.
//!
//! The intrinsics are sound here because values of the type arise only under [`enter`], which is reached only if
//! [`is_available`].

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Kernel, LANES, Vector, Window, operators};

pub(super) fn is_available() -> bool {
    is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
}

#[target_feature(enable = "avx512f,avx512dq")]
pub(super) unsafe fn enter<K: Kernel>(arguments: &mut K::Arguments) {
    unsafe { K::run::<Avx512>(arguments) }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Avx512(__m512d);

macro_rules! binary {
    ($operation:expr, $left:expr, $right:expr) => {
        unsafe { Avx512($operation($left.0, $right.0)) }
    };
}

operators! { Avx512:
    Add add _mm512_add_pd,
    Sub sub _mm512_sub_pd,
    Mul mul _mm512_mul_pd,
    Div div _mm512_div_pd,
    BitAnd bitand _mm512_and_pd,
    BitOr bitor _mm512_or_pd,
    BitXor bitxor _mm512_xor_pd,
}

impl Avx512 {
    #[inline(always)]
    fn compare<const PREDICATE: i32>(self, other: Self) -> Self {
        unsafe { Avx512(_mm512_castsi512_pd(_mm512_movm_epi64(_mm512_cmp_pd_mask::<PREDICATE>(self.0, other.0)))) }
    }

    /// Lanes of `self` and `other` by their numbers, from 0 to 15.
    #[inline(always)]
    fn pick(self, other: Self, lanes: [i64; LANES]) -> Self {
        unsafe { Avx512(_mm512_permutex2var_pd(self.0, transmute::<[i64; LANES], __m512i>(lanes), other.0)) }
    }

    /// The window's lanes, modulo 16, from those of 16 words that are `used`.
    #[inline(always)]
    unsafe fn pick_from(from: *const f64, used: u32, window: &Window) -> Self {
        let low = unsafe { _mm512_maskz_loadu_pd(used as __mmask8, from) };
        let high = unsafe { _mm512_maskz_loadu_pd((used >> LANES) as __mmask8, from.wrapping_add(LANES)) };
        Avx512(low).pick(Avx512(high), window.lanes)
    }
}

#[inline(always)]
fn first(count: usize) -> __mmask8 {
    ((1u32 << count) - 1) as __mmask8
}

impl Vector for Avx512 {
    const ACCUMULATORS: usize = 24;

    #[inline(always)]
    fn from_array(lanes: [f64; LANES]) -> Self {
        unsafe { transmute(lanes) }
    }

    #[inline(always)]
    fn to_array(self) -> [f64; LANES] {
        unsafe { transmute(self) }
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        unsafe { Avx512(_mm512_set1_pd(value)) }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        unsafe { Avx512(_mm512_fmadd_pd(self.0, factor.0, term.0)) }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        unsafe { Avx512(_mm512_sqrt_pd(self.0)) }
    }

    #[inline(always)]
    fn floor(self) -> Self {
        unsafe { Avx512(_mm512_roundscale_pd::<{ _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC }>(self.0)) }
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        self.compare::<_CMP_LT_OQ>(other)
    }

    #[inline(always)]
    fn less_or_equal(self, other: Self) -> Self {
        self.compare::<_CMP_LE_OQ>(other)
    }

    #[inline(always)]
    fn equal(self, other: Self) -> Self {
        self.compare::<_CMP_EQ_OQ>(other)
    }

    #[inline(always)]
    fn all(self) -> bool {
        unsafe { _mm512_movepi64_mask(_mm512_castpd_si512(self.0)) == u8::MAX }
    }

    #[inline(always)]
    fn shift_to_exponent(self) -> Self {
        unsafe { Avx512(_mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(self.0)))) }
    }

    #[inline(always)]
    fn shift_from_exponent(self) -> Self {
        unsafe { Avx512(_mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(self.0)))) }
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        unsafe { Avx512(_mm512_permute_pd::<0b0101_0101>(self.0)) }
    }

    #[inline(always)]
    fn spread_pairs(self) -> [Self; 2] {
        unsafe { [Avx512(_mm512_movedup_pd(self.0)), Avx512(_mm512_permute_pd::<0xff>(self.0))] }
    }

    #[inline(always)]
    fn sum_pairs(self) -> [f64; 2] {
        unsafe {
            let half = _mm256_add_pd(_mm512_castpd512_pd256(self.0), _mm512_extractf64x4_pd::<1>(self.0));
            transmute(_mm_add_pd(_mm256_castpd256_pd128(half), _mm256_extractf128_pd::<1>(half)))
        }
    }

    #[inline(always)]
    fn interleave(self, other: Self) -> [Self; 2] {
        [self.pick(other, [0, 8, 1, 9, 2, 10, 3, 11]), self.pick(other, [4, 12, 5, 13, 6, 14, 7, 15])]
    }

    #[inline(always)]
    unsafe fn load_first(from: *const f64, count: usize) -> Self {
        unsafe { Avx512(_mm512_maskz_loadu_pd(first(count), from)) }
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut f64, count: usize) {
        unsafe { _mm512_mask_storeu_pd(to, first(count), self.0) }
    }

    #[inline(always)]
    unsafe fn load_window(from: *const f64, window: &Window) -> Self {
        let (low, high) = (unsafe { Self::pick_from(from, window.used, window) }, window.used >> (2 * LANES));
        if high == 0 {
            return low;
        }
        let high = unsafe { Self::pick_from(from.wrapping_add(2 * LANES), high, window) };
        unsafe {
            let is_high =
                _mm512_test_epi64_mask(transmute::<[i64; LANES], __m512i>(window.lanes), _mm512_set1_epi64(16));
            Avx512(_mm512_mask_blend_pd(is_high, low.0, high.0))
        }
    }
}
