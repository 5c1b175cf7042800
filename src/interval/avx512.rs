//! Eight lanes at once. AVX-512 takes its rounding direction from the instruction, not from a mode.

use std::arch::x86_64::*;

use super::lanes::Lane;

const UP: i32 = _MM_FROUND_TO_POS_INF | _MM_FROUND_NO_EXC;
const DOWN: i32 = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;

/// Eight lanes. A value of this type exists only on a CPU with AVX-512F and AVX-512DQ.
#[derive(Clone, Copy)]
pub(crate) struct Wide(__m512d);

impl Wide {
    pub(crate) fn is_available() -> bool {
        is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
    }

    /// # Safety
    /// [`Wide::is_available`] must be true.
    #[inline(always)]
    pub(crate) unsafe fn new(lanes: [f64; 8]) -> Self {
        // SAFETY: both types are 64 bytes, and any bits are valid in each.
        Self(unsafe { std::mem::transmute::<[f64; 8], __m512d>(lanes) })
    }

    /// The sign bit of each lane.
    #[inline(always)]
    pub(crate) fn signs(self) -> u8 {
        // SAFETY: `self` exists, so the CPU has this instruction.
        unsafe { _mm512_movepi64_mask(_mm512_castpd_si512(self.0)) }
    }

    #[inline(always)]
    pub(crate) fn lanes(self) -> [f64; 8] {
        // SAFETY: both types are 64 bytes, and any bits are valid in each.
        unsafe { std::mem::transmute::<__m512d, [f64; 8]>(self.0) }
    }
}

macro_rules! primitives {
    ($($name:ident($a:ident $(, $argument:ident)*) = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, Self($argument): Self)*) -> Self {
            let $a = self.0;
            // SAFETY: `self` exists, so the CPU has these instructions.
            Self(unsafe { $body })
        }
    )*};
}

impl Lane for Wide {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        // SAFETY: `self` exists, so the CPU has this instruction.
        Self(unsafe { _mm512_set1_pd(value) })
    }

    primitives! {
        add_up(a, b) = _mm512_add_round_pd::<UP>(a, b);
        sub_up(a, b) = _mm512_sub_round_pd::<UP>(a, b);
        mul_up(a, b) = _mm512_mul_round_pd::<UP>(a, b);
        div_up(a, b) = _mm512_div_round_pd::<UP>(a, b);
        sqrt_up(a) = _mm512_sqrt_round_pd::<UP>(a);
        exact_fma(a, b, c) = _mm512_fmadd_pd(a, b, c);
        round_down(a) = _mm512_roundscale_pd::<DOWN>(a);
        larger(a, b) = _mm512_max_pd(a, b);
        smaller(a, b) = _mm512_min_pd(a, b);
        less(a, b) = _mm512_castsi512_pd(_mm512_movm_epi64(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b)));
        less_or_equal(a, b) = _mm512_castsi512_pd(_mm512_movm_epi64(_mm512_cmp_pd_mask::<_CMP_LE_OQ>(a, b)));
        and(a, b) = _mm512_and_pd(a, b);
        or(a, b) = _mm512_or_pd(a, b);
        xor(a, b) = _mm512_xor_pd(a, b);
        choose(a, b, c) = _mm512_mask_blend_pd(_mm512_movepi64_mask(_mm512_castpd_si512(a)), c, b);
        shift_left_52(a) = _mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(a)));
        shift_right_52(a) = _mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(a)));
    }
}
