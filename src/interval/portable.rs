//! Upward rounding on any CPU, with the rounding mode left alone.
//!
//! Each operation rounds to nearest, finds the sign of its error exactly, and steps up one float if it
//! fell short. There are no branches, so that loops of these vectorize.

use super::lanes::{Lane, Two, Up};
use crate::numerics::series::FRACTION_BITS;

/// An interval in the form that the portable machine computes with.
pub(crate) type Scalar = Up<Two<f64>>;

/// The next float above `x` if `short`, which is never set for −0, +∞ or NaN.
#[inline(always)]
fn step_up_if(short: bool, x: f64) -> f64 {
    let bits = x.to_bits() as i64;
    // The bits count away from zero, so a step up is +1 for a positive float and −1 for a negative one.
    let step = (bits >> 63) | 1;
    f64::from_bits(bits.wrapping_add(if short { step } else { 0 }) as u64)
}

/// Whether a fused residual is below zero. One that underflows keeps its sign, and an exact one is +0.
#[inline(always)]
fn is_negative(residual: f64) -> bool {
    1.0_f64.copysign(residual).lt(&0.0) & !residual.is_nan()
}

/// A lane of all ones or all zeros.
#[inline(always)]
fn mask(set: bool) -> f64 {
    f64::from_bits(if set { u64::MAX } else { 0 })
}

impl Lane for f64 {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn add_up(self, other: Self) -> Self {
        // Subtracting the larger operand is exact, and the other test cannot be true wrongly.
        let sum = self + other;
        step_up_if((sum - self < other) | (sum - other < self), sum)
    }

    #[inline(always)]
    fn sub_up(self, other: Self) -> Self {
        self.add_up(-other)
    }

    #[inline(always)]
    fn mul_up(self, other: Self) -> Self {
        let product = self * other;
        step_up_if(is_negative((-self).mul_add(other, product)), product)
    }

    #[inline(always)]
    fn div_up(self, other: Self) -> Self {
        // With the divisor's sign moved to the numerator, the residual has the sign of the quotient's error.
        let numerator = self.xor(other.and(-0.0));
        let divisor = other.abs();
        let quotient = numerator / divisor;
        step_up_if(is_negative(quotient.mul_add(divisor, -numerator)), quotient)
    }

    #[inline(always)]
    fn sqrt_up(self) -> Self {
        let root = self.sqrt();
        step_up_if(is_negative(root.mul_add(root, -self)), root)
    }

    #[inline(always)]
    fn exact_fma(self, factor: Self, addend: Self) -> Self {
        self.mul_add(factor, addend)
    }

    #[inline(always)]
    fn round_down(self) -> Self {
        self.floor()
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        mask(self < other)
    }

    #[inline(always)]
    fn less_or_equal(self, other: Self) -> Self {
        mask(self <= other)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        f64::from_bits(self.to_bits() & other.to_bits())
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        f64::from_bits(self.to_bits() | other.to_bits())
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        f64::from_bits(self.to_bits() ^ other.to_bits())
    }

    #[inline(always)]
    fn choose(self, set: Self, clear: Self) -> Self {
        if self.to_bits() == 0 { clear } else { set }
    }

    #[inline(always)]
    fn shift_left_52(self) -> Self {
        f64::from_bits(self.to_bits() << FRACTION_BITS)
    }

    #[inline(always)]
    fn shift_right_52(self) -> Self {
        f64::from_bits(self.to_bits() >> FRACTION_BITS)
    }
}
