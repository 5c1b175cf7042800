//! Functions at a point, rounded to nearest.
//!
//! The exponential, the logarithm, and the sine and cosine of moderate angles have no branches and no fused
//! operations, so they vectorize and give the same bits on every CPU. They use the series and reductions of the
//! interval kernels. The rest come from `libm`.

use std::f64::consts::{FRAC_2_PI, LOG2_E, SQRT_2};

use super::series::{
    self, EXPONENT_BASE, FRACTION, FRACTION_BITS, INTEGER_BASE, MAX_EXP_ARGUMENT, MIN_EXP_ARGUMENT,
    SUBNORMAL_SHIFT, two_to,
};

/// Adding this rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * INTEGER_BASE;
/// The largest argument of [`moderate_sin`] and [`moderate_cos`]. It is less than `2²⁰` quarter turns, which is
/// as many as [`series::HALF_PI_PARTS`] can take out exactly.
pub(crate) const MODERATE_ANGLE: f64 = 1e5;

/// `Σ cᵢwⁱ` for an even number of coefficients. The even and the odd terms are two independent Horner chains.
#[inline(always)]
fn polynomial(w: f64, coefficients: &[f64]) -> f64 {
    let Some((&[mut even, mut odd], lower)) = coefficients.as_chunks::<2>().0.split_last() else {
        return 0.0;
    };
    let square = w * w;
    for &[next_even, next_odd] in lower.iter().rev() {
        even = even * square + next_even;
        odd = odd * square + next_odd;
    }
    even + odd * w
}

/// The nearest integer, for `|x| < 2⁵¹`.
#[inline(always)]
fn round(x: f64) -> f64 {
    (x + ROUNDER) - ROUNDER
}

/// `2ⁿ`, for a whole `n` that gives a normal float.
#[inline(always)]
fn power_of_two(n: f64) -> f64 {
    f64::from_bits((n + EXPONENT_BASE).to_bits() << FRACTION_BITS)
}

/// `eˣ = 2ᵏ·eʳ`, where `|r| ≤ ½·ln 2`.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = x.clamp(MIN_EXP_ARGUMENT, MAX_EXP_ARGUMENT);
    let k = round(x * LOG2_E);
    let r = (x - k * series::LN_2_HEAD) - k * series::LN_2_TAIL;
    let exp_r = 1.0 + (r + r * r * polynomial(r, &series::EXP));
    // `2ᵏ` itself may be no normal float, but each half of it is.
    let half = round(k * 0.5);
    exp_r * power_of_two(half) * power_of_two(k - half)
}

/// `ln x = e·ln 2 + 2·atanh s`, where `x = 2ᵉ·(1 + f)` and `s = f/(f + 2)`.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let is_subnormal = x < f64::MIN_POSITIVE;
    let normal = if is_subnormal { x * two_to(SUBNORMAL_SHIFT) } else { x };
    let shift = if is_subnormal { f64::from(SUBNORMAL_SHIFT) } else { 0.0 };
    let significand = f64::from_bits((normal.to_bits() & FRACTION.to_bits()) | 1.0_f64.to_bits());
    let exponent_field = normal.to_bits() >> FRACTION_BITS;
    let exponent = f64::from_bits(exponent_field | INTEGER_BASE.to_bits()) - EXPONENT_BASE - shift;
    // Halving a significand above √2 puts `1 + f` between √½ and √2.
    let is_halved = significand > SQRT_2;
    let f = if is_halved { significand * 0.5 - 1.0 } else { significand - 1.0 };
    let e = if is_halved { exponent + 1.0 } else { exponent };
    let s = f / (f + 2.0);
    let w = s * s;
    // 2s = f − s·f keeps the exact f as the leading term.
    let correction = s * (f - 2.0 * w * polynomial(w, &series::ATANH)) - e * series::LN_2_TAIL;
    let y = e * series::LN_2_HEAD + (f - correction);
    let at_infinity = if x == f64::INFINITY { x } else { f64::NAN };
    let beyond = if x == 0.0 { f64::NEG_INFINITY } else { at_infinity };
    if x > 0.0 && x < f64::INFINITY { y } else { beyond }
}

/// `sin(x + quarter_turns·π/2)`.
#[inline(always)]
fn turned_sine(x: f64, quarter_turns: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let k = rounded - ROUNDER;
    // Only its two lowest bits matter.
    let quadrant = rounded.to_bits().wrapping_add(quarter_turns);
    let mut r = x;
    for part in series::HALF_PI_PARTS {
        r -= k * part;
    }
    let w = r * r;
    // With `|r| ≤ π/4`, the last two terms of the sine's series are too small to count.
    let sine = r - r * w * polynomial(w, &series::SIN[..8]);
    let cosine = 1.0 - w * polynomial(w, &series::COS);
    // The four quadrants give sin r, cos r, −sin r and −cos r.
    let cosine_mask = (quadrant & 1).wrapping_neg();
    let sign_bit = (quadrant & 2) << 62;
    f64::from_bits(((sine.to_bits() & !cosine_mask) | (cosine.to_bits() & cosine_mask)) ^ sign_bit)
}

/// The sine, for `|x|` up to [`MODERATE_ANGLE`].
#[inline(always)]
pub(crate) fn moderate_sin(x: f64) -> f64 {
    turned_sine(x, 0)
}

/// The cosine, for `|x|` up to [`MODERATE_ANGLE`].
#[inline(always)]
pub(crate) fn moderate_cos(x: f64) -> f64 {
    turned_sine(x, 1)
}

#[inline]
pub(crate) fn sin(x: f64) -> f64 {
    if x.abs() <= MODERATE_ANGLE { moderate_sin(x) } else { libm::sin(x) }
}

#[inline]
pub(crate) fn cos(x: f64) -> f64 {
    if x.abs() <= MODERATE_ANGLE { moderate_cos(x) } else { libm::cos(x) }
}

/// `xⁿ` for `n ≥ 1`, by the same products as the interval operation.
#[inline(always)]
pub(crate) fn power<T: Copy>(x: T, n: u32, mut multiply: impl FnMut(T, T) -> T) -> T {
    let mut result = x;
    for bit in (0..n.max(1).ilog2()).rev() {
        result = multiply(result, result);
        if (n >> bit) & 1 == 1 {
            result = multiply(result, x);
        }
    }
    result
}

/// `√(x² + y²)`. The plain formula is quicker, and serves wherever its sum is far from overflow and underflow.
pub(crate) fn hypot(x: f64, y: f64) -> f64 {
    let sum = x * x + y * y;
    if (two_to(-900)..two_to(900)).contains(&sum) { sum.sqrt() } else { libm::hypot(x, y) }
}

/// The angle of `(x, y)`. The reals have one zero, which lies on the upper side of the cut, so −0 is made 0.
pub(crate) fn atan2(y: f64, x: f64) -> f64 {
    libm::atan2(y + 0.0, x + 0.0)
}

/// The floored remainder.
pub(crate) fn modulo(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder }
}

/// The lesser of `a` and `b`, lowered by a fillet where they are within `width` of each other.
#[inline(always)]
pub(crate) fn smooth_min(a: f64, b: f64, width: f64) -> f64 {
    let overlap = width - (a - b).abs();
    let overlap = if overlap > 0.0 { overlap } else { 0.0 };
    (if a < b { a } else { b }) - overlap * overlap / (4.0 * width)
}
