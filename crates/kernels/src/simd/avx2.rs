//! Two registers of four lanes.
//!
//! The intrinsics are sound here because the type is named only by [`enter`], which is reached only if
//! [`is_available`].

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Kernel, LANES, Vector, operators};

pub(super) fn is_available() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

#[target_feature(enable = "avx2,fma")]
pub(super) unsafe fn enter<K: Kernel>(arguments: &mut K::Arguments) {
    unsafe { K::run::<Avx2>(arguments) }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Avx2(__m256d, __m256d);

macro_rules! halves {
    ($operation:expr, $($operand:expr),*) => {
        unsafe { Avx2($operation($($operand.0),*), $operation($($operand.1),*)) }
    };
}
use halves as binary;

operators! { Avx2:
    Add add _mm256_add_pd,
    Sub sub _mm256_sub_pd,
    Mul mul _mm256_mul_pd,
    Div div _mm256_div_pd,
    BitAnd bitand _mm256_and_pd,
    BitOr bitor _mm256_or_pd,
    BitXor bitxor _mm256_xor_pd,
}

impl Vector for Avx2 {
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
        unsafe { Avx2(_mm256_set1_pd(value), _mm256_set1_pd(value)) }
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        halves!(_mm256_fmadd_pd, self, factor, term)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        halves!(_mm256_sqrt_pd, self)
    }

    #[inline(always)]
    fn floor(self) -> Self {
        halves!(_mm256_floor_pd, self)
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        halves!(_mm256_cmp_pd::<_CMP_LT_OQ>, self, other)
    }

    #[inline(always)]
    fn less_or_equal(self, other: Self) -> Self {
        halves!(_mm256_cmp_pd::<_CMP_LE_OQ>, self, other)
    }

    #[inline(always)]
    fn equal(self, other: Self) -> Self {
        halves!(_mm256_cmp_pd::<_CMP_EQ_OQ>, self, other)
    }

    #[inline(always)]
    fn all(self) -> bool {
        unsafe { _mm256_movemask_pd(_mm256_and_pd(self.0, self.1)) == 0b1111 }
    }

    #[inline(always)]
    fn shift_to_exponent(self) -> Self {
        let bits: [__m256i; 2] = unsafe { transmute(self) };
        unsafe { transmute([_mm256_slli_epi64::<52>(bits[0]), _mm256_slli_epi64::<52>(bits[1])]) }
    }

    #[inline(always)]
    fn shift_from_exponent(self) -> Self {
        let bits: [__m256i; 2] = unsafe { transmute(self) };
        unsafe { transmute([_mm256_srli_epi64::<52>(bits[0]), _mm256_srli_epi64::<52>(bits[1])]) }
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        halves!(_mm256_permute_pd::<0b0101>, self)
    }
}
