//! Four lanes at once, by the error-free transformations of the portable machine.

use std::arch::x86_64::*;

use super::lanes::Lane;

/// Four lanes. A value of this type exists only on a CPU with AVX2 and FMA.
#[derive(Clone, Copy)]
pub(crate) struct Avx2(__m256d);

impl Avx2 {
    /// Whether this CPU has AVX2 and FMA.
    pub(crate) fn is_available() -> bool {
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
    }

    /// A register with the given lanes.
    ///
    /// # Safety
    /// [`Avx2::is_available`] must be true.
    #[inline(always)]
    pub(crate) unsafe fn new(lanes: [f64; 4]) -> Self {
        // SAFETY: both types are 32 bytes, and any bits are valid in each.
        Self(unsafe { std::mem::transmute::<[f64; 4], __m256d>(lanes) })
    }

    /// The number in each lane.
    #[inline(always)]
    pub(crate) fn lanes(self) -> [f64; 4] {
        // SAFETY: both types are 32 bytes, and any bits are valid in each.
        unsafe { std::mem::transmute::<__m256d, [f64; 4]>(self.0) }
    }

    /// The sign of lane `i`, as bit `i`.
    #[inline(always)]
    pub(crate) fn signs(self) -> u8 {
        // SAFETY: `self` exists, so the CPU has this instruction.
        unsafe { _mm256_movemask_pd(self.0) as u8 }
    }

    /// The next float above `self` in each lane where `short` has its sign bit set.
    #[inline(always)]
    fn step_up(self, short: __m256d) -> Self {
        // SAFETY: `self` exists, so the CPU has these instructions.
        unsafe {
            let bits = _mm256_castpd_si256(self.0);
            let is_negative = _mm256_cmpgt_epi64(_mm256_setzero_si256(), bits); // −1 if x < 0, else 0
            let step = _mm256_or_si256(is_negative, _mm256_set1_epi64x(1)); // −1 if x < 0, else +1
            let next_up = _mm256_castsi256_pd(_mm256_add_epi64(bits, step));
            Self(_mm256_blendv_pd(self.0, next_up, short)) // next_up if short, else x
        }
    }

    /// Steps up where a fused residual is below zero.
    #[inline(always)]
    fn corrected(self, residual: __m256d) -> Self {
        let residual = Self(residual);
        // A NaN may have either sign, and calls for no step.
        let is_number = residual.less_or_equal(residual);
        self.step_up(residual.and(is_number).0)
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

impl Lane for Avx2 {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        // SAFETY: `self` exists, so the CPU has this instruction.
        Self(unsafe { _mm256_set1_pd(value) })
    }

    #[inline(always)]
    fn sub_up(self, other: Self) -> Self {
        self.add_up(other.xor(self.splat(-0.0)))
    }

    primitives! {
        add_up(a, b) = {
            let sum = _mm256_add_pd(a, b);
            let short_of_b = Self(_mm256_sub_pd(sum, a)).less(Self(b)); // sum − a < b
            let short_of_a = Self(_mm256_sub_pd(sum, b)).less(Self(a)); // sum − b < a
            Self(sum).step_up(short_of_b.or(short_of_a).0).0
        };
        mul_up(a, b) = {
            let product = _mm256_mul_pd(a, b);
            Self(product).corrected(_mm256_fnmadd_pd(a, b, product)).0 // product − a·b
        };
        div_up(a, b) = {
            let sign = _mm256_and_pd(b, _mm256_set1_pd(-0.0));
            let numerator = _mm256_xor_pd(a, sign); // a·sign(b)
            let divisor = _mm256_xor_pd(b, sign); // |b|
            let quotient = _mm256_div_pd(numerator, divisor);
            Self(quotient).corrected(_mm256_fmsub_pd(quotient, divisor, numerator)).0 // quotient·|b| − a·sign(b)
        };
        sqrt_up(a) = {
            let root = _mm256_sqrt_pd(a);
            Self(root).corrected(_mm256_fmsub_pd(root, root, a)).0 // root² − a
        };
        exact_fma(a, b, c) = _mm256_fmadd_pd(a, b, c);
        round_down(a) = _mm256_floor_pd(a);
        larger(a, b) = _mm256_max_pd(a, b);
        smaller(a, b) = _mm256_min_pd(a, b);
        less(a, b) = _mm256_cmp_pd::<_CMP_LT_OQ>(a, b);
        less_or_equal(a, b) = _mm256_cmp_pd::<_CMP_LE_OQ>(a, b);
        and(a, b) = _mm256_and_pd(a, b);
        or(a, b) = _mm256_or_pd(a, b);
        xor(a, b) = _mm256_xor_pd(a, b);
        choose(a, b, c) = _mm256_blendv_pd(c, b, a); // b where a is set, else c
        shift_left_52(a) = _mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(a)));
        shift_right_52(a) = _mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(a)));
    }
}
