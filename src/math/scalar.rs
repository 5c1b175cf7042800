//! Functions at a point, rounded to nearest.
//!
//! The common four have no branches and no fused operations, so they vectorize and give the same bits
//! on every CPU. They use the series and reductions of the interval kernels. The rest come from `libm`.

use std::f64::consts::{FRAC_2_PI, LOG2_E, SQRT_2};

use super::series::{self, FRACTION, two_to};

/// Adding this rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * two_to(52);
/// The largest argument of [`moderate_sin`] and [`moderate_cos`].
pub(crate) const MODERATE_ANGLE: f64 = 1e5;

#[inline(always)]
fn polynomial(w: f64, coefficients: &[f64]) -> f64 {
    let square = w * w;
    let (even, odd) = match coefficients.as_chunks::<2>().0.split_last() {
        Some((&[even, odd], lower)) => {
            lower.iter().rfold((even, odd), |(even, odd), c| (even * square + c[0], odd * square + c[1]))
        }
        None => (0.0, 0.0),
    };
    even + odd * w
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = x.clamp(-746.0, 710.0);
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - k * series::LN_2_HEAD) - k * series::LN_2_TAIL;
    let half = (k * 0.5 + ROUNDER) - ROUNDER;
    let power = |n: f64| f64::from_bits((n + (two_to(52) + 1023.0)).to_bits() << 52);
    (1.0 + (r + r * r * polynomial(r, &series::EXP))) * power(half) * power(k - half)
}

#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    let (normal, shift) = if x < f64::MIN_POSITIVE { (x * two_to(54), 54.0) } else { (x, 0.0) };
    let fraction = f64::from_bits(normal.to_bits() & FRACTION.to_bits() | 1.0_f64.to_bits());
    let e = f64::from_bits(normal.to_bits() >> 52 | two_to(52).to_bits()) - (two_to(52) + 1023.0) - shift;
    let (f, e) = if fraction > SQRT_2 { (fraction * 0.5 - 1.0, e + 1.0) } else { (fraction - 1.0, e) };
    let s = f / (f + 2.0);
    let w = s * s;
    // 2s = f − s·f keeps the exact f as the leading term.
    let correction = s * (f - 2.0 * w * polynomial(w, &series::ATANH)) - e * series::LN_2_TAIL;
    let y = e * series::LN_2_HEAD + (f - correction);
    let beyond = if x == 0.0 { f64::NEG_INFINITY } else { x.sqrt() };
    if x > 0.0 && x < f64::INFINITY { y } else { beyond }
}

/// `sin(x + quarter_turns·π/2)`.
#[inline(always)]
fn turned_sine(x: f64, quarter_turns: u64) -> f64 {
    let rounded = x * FRAC_2_PI + ROUNDER;
    let (k, quadrant) = (rounded - ROUNDER, rounded.to_bits().wrapping_add(quarter_turns));
    let r = series::HALF_PI_PARTS.iter().fold(x, |r, part| r - k * part);
    let w = r * r;
    let sine = r - r * w * polynomial(w, &series::SIN[..8]);
    let cosine = 1.0 - w * polynomial(w, &series::COS);
    let odd = (quadrant & 1).wrapping_neg();
    f64::from_bits((sine.to_bits() & !odd | cosine.to_bits() & odd) ^ (quadrant & 2) << 62)
}

#[inline(always)]
pub(crate) fn moderate_sin(x: f64) -> f64 {
    turned_sine(x, 0)
}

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
    (0..n.max(1).ilog2()).rev().fold(x, |result, bit| {
        let square = multiply(result, result);
        if (n >> bit) & 1 == 1 { multiply(square, x) } else { square }
    })
}

pub(crate) fn hypot(x: f64, y: f64) -> f64 {
    let sum = x * x + y * y;
    if (two_to(-900)..two_to(900)).contains(&sum) { sum.sqrt() } else { libm::hypot(x, y) }
}

/// The reals have one zero, which lies on the upper side of the cut.
pub(crate) fn atan2(y: f64, x: f64) -> f64 {
    libm::atan2(y + 0.0, x + 0.0)
}

/// The floored remainder.
pub(crate) fn modulo(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder }
}
