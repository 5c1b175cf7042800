//! The four transcendental kernels: exponential, logarithm, sine and angle.
//!
//! Each approximates its function at both ends of an interval at once, then widens by a bound on its
//! error. Every other elementary function is interval arithmetic on these, and needs no bound of its own.
//!
//! Bounds are in units of `u = 2⁻⁵²`, the relative error of one upward rounding. Truncating a series
//! adds less than `0.1u` (see `series`). The constants below are the derived bounds plus a margin of
//! at least a tenth, which covers the terms of second order in `u`.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::arithmetic::TINY;
use super::lanes::{Pair, Up};
use crate::math::series::{self, FRACTION, two_to};

const U: f64 = f64::EPSILON;
const INFINITY: f64 = f64::INFINITY;

/// `Σ cᵢwⁱ` in groups of four terms, for a short chain of dependent steps, with the largest terms added last.
/// Counting their coefficients', terms 0 to 3 take 2.5, 3.5, 5.5 and 6.5 roundings, and term `i` at most `2i + 2`.
#[inline(always)]
fn polynomial<P: Pair, const N: usize>(w: Up<P>, c: [f64; N]) -> Up<P> {
    const { assert!(N > 4 && N.is_multiple_of(2)) };
    let square = w * w;
    let fourth = square * square;
    let mut i = (N - 1) / 4 * 4;
    let mut tail = w * c[i + 1] + c[i];
    if i + 2 < N {
        tail = tail + square * (w * c[i + 3] + c[i + 2]);
    }
    while i > 4 {
        i -= 4;
        tail = (w * c[i + 1] + c[i]) + square * (w * c[i + 3] + c[i + 2]) + fourth * tail;
    }
    (w * c[1] + c[0]) + (square * (w * c[3] + c[2]) + fourth * tail)
}

/// The interval from approximations `(f(lo), f(hi))` with the given relative error.
#[inline(always)]
fn widen<P: Pair>(ends: Up<P>, relative: f64) -> Up<P> {
    ends.flip() + ends.abs() * relative
}

/// Writes `eˣ = 2ᵏ·(1 + p)` for each end. Returns `k`, and `p` widened to an enclosure.
///
/// With `|r| ≤ 0.347`, the head of `r = x − k·ln 2` is exact, and its tail adds `u·|r| + 2⁻⁸⁴·|k|`, which
/// is `1.2u` of `p`. In `p = r + r²·P(r)` the second term is at most `0.19·|p|` and has 5 roundings, and
/// the sum has one: `3.2u` in all.
#[inline(always)]
fn reduce_exponential<P: Pair>(a: Up<P>) -> (Up<P>, Up<P>) {
    let x = a.flip().max(-746.0).min(710.0);
    let k = (x * LOG2_E + 0.5).floor();
    let r = (x - k * series::LN_2_HEAD) - k * series::LN_2_TAIL;
    let p = r + r * r * polynomial(r, series::EXP);
    (k, p.flip() + (p.abs() * (4.0 * U) + k.abs() * two_to(-82)))
}

/// `a·2ᵏ`, in two steps so that overflow and underflow round outward by themselves.
#[inline(always)]
fn scale<P: Pair>(a: Up<P>, k: Up<P>) -> Up<P> {
    const BIAS: f64 = two_to(52) + 1023.0;
    let half = (k * 0.5).floor();
    a * (half + BIAS).shift_left_52() * (k - half + BIAS).shift_left_52()
}

#[inline(always)]
pub(crate) fn exp<P: Pair>(a: Up<P>) -> Up<P> {
    let (k, p) = reduce_exponential(a);
    scale(p + (-1.0, 1.0), k)
}

/// `eᵃ − 1`, accurate near zero.
#[inline(always)]
pub(super) fn exp_minus_one<P: Pair>(a: Up<P>) -> Up<P> {
    let (k, p) = reduce_exponential(a);
    k.abs().lt(0.5).select(p, scale(p + (-1.0, 1.0), k) + (1.0, -1.0))
}

/// The logarithm of ends `x ≥ 0`, given also `x − 1`, which is used in its place near 1.
///
/// With `x = 2ᵉ·m` and `s = (m − 1)/(m + 1)`, `ln m = 2·atanh s`. There are two roundings in `s`, one in the
/// sum, and 7.5 in a tail of at most 1%: `3.2u`. If `e ≠ 0` then `|ln m| ≤ |ln x|` and `|e·ln 2| ≤ 2|ln x|`,
/// whose product adds `3u` and whose sum `u`; an `x` that was itself rounded adds `u/0.346`. That is `10.1u`.
#[inline(always)]
fn logarithm<P: Pair>(x: Up<P>, x_minus_one: Up<P>) -> Up<P> {
    let subnormal = x.lt(f64::MIN_POSITIVE);
    let normal = x * subnormal.select(two_to(54), 1.0);
    let fraction = (normal & FRACTION) | 1.0;
    let high = fraction.gt(SQRT_2);
    let biased = (normal.shift_right_52() | two_to(52)) - (two_to(52) + 1023.0);
    let e = biased + (high & 1.0) - (subnormal & 54.0);
    let f = e.abs().lt(0.5).select(x_minus_one, fraction * high.select(0.5, 1.0) - 1.0);
    let twice_s = f / (f * 0.5 + 1.0);
    let w = twice_s * twice_s * 0.25;
    let y = e * LN_2 + (twice_s + twice_s * w * polynomial(w, series::ATANH));
    let beyond = x.le(0.0).select((INFINITY, f64::MIN), INFINITY);
    (x.le(0.0) | x.gt(f64::MAX)).select(beyond, widen(y, 12.0 * U) + (y.abs().min(TINY * 4.0)))
}

#[inline(always)]
pub(crate) fn ln<P: Pair>(a: Up<P>) -> Up<P> {
    let x = a.flip().max(0.0);
    logarithm(x, x - 1.0)
}

/// `ln(1 + a)`, accurate near zero.
#[inline(always)]
pub(super) fn ln_one_plus<P: Pair>(a: Up<P>) -> Up<P> {
    let t = a.flip().max(-1.0);
    logarithm((a + (-1.0, 1.0)).flip().max(0.0), t)
}

/// Beyond this, sine and cosine are enclosed by `[−1, 1]`.
const LARGEST_ANGLE: f64 = two_to(40);

/// The range of a wave with the values `(−1)ᵏ·sin r` at the ends `x`, where `k` numbers the stretches
/// between its extrema and `r` is within `2u·|r| + 2⁻¹⁰⁴·|x|` of the offset from the stretch's zero.
///
/// In `sin r = r − r³·P(r²)` the terms after the first are at most 0.646, 0.080 and 0.005 of the result,
/// with 5.5, 7.5 and 11.5 roundings. The difference adds `u`, and `r` adds `2u`: `7.3u`. An end within
/// `2u·|x|` of an extremum may be put on its wrong side, which hides at most `2u²x²` of the peak. The
/// absolute term `2⁻¹⁰⁰·x²` covers that and the rest of `r`'s error.
#[inline(always)]
fn wave<P: Pair>(x: Up<P>, k: Up<P>, r: Up<P>) -> Up<P> {
    let w = r * r;
    let half = k * 0.5;
    let odd = half.floor().lt(half);
    let y = (r - r * w * polynomial(w, series::SIN)).xor(odd & -0.0);
    let error = y.abs() * (9.0 * U) + x * x * two_to(-100);
    let (up, down) = (y + error, error - y);
    let between_ends = down.max(down.swap()).join(up.max(up.swap()));
    // An even stretch rises, so the first extremum after it is a maximum.
    let passed = k.second() - k.first();
    let needed = odd.first().select((1.0, 2.0), (2.0, 1.0));
    let huge = x.abs().ge(LARGEST_ANGLE);
    (passed.ge(needed) | huge | huge.swap()).select(1.0, between_ends.min(1.0))
}

#[inline(always)]
fn angles<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().max(-LARGEST_ANGLE).min(LARGEST_ANGLE)
}

#[inline(always)]
pub(crate) fn sin<P: Pair>(a: Up<P>) -> Up<P> {
    let x = angles(a);
    let k = (x * FRAC_1_PI + 0.5).floor();
    // Exact: either k = 0, or both terms are multiples of 2⁻⁵² and their sum is below 2.
    wave(x, k, k.exact_fma(-PI, x) - k * series::PI_TAIL)
}

#[inline(always)]
pub(crate) fn cos<P: Pair>(a: Up<P>) -> Up<P> {
    let x = angles(a);
    let k = (x * FRAC_1_PI).floor();
    let zero_at = k + 0.5;
    // The fused step is exact only for multiples of 2⁻⁵², so a small x joins after it.
    let small = x & x.abs().lt(1.0);
    let r = zero_at.exact_fma(-PI, x - small) + small - zero_at * series::PI_TAIL;
    wave(x, k + 1.0, r)
}

/// An upper bound on the angle of `(x, ±y)` in each lane, for `y ≥ 0`, with the minus where `below` is set.
///
/// The ratio `t ≤ 1` has one rounding. Above `tan(π/8)` it becomes `s = (t − 1)/(t + 1)`, with three more.
/// The series adds `1.5u`, and π/4 another `1.5u`; as `|atan s| ≤ atan t`, that makes `7u`. Each of the two
/// reflections subtracts from something at least twice as large, and adds `2u` at most: `11u`.
#[inline(always)]
pub(super) fn angle_above<P: Pair>(y: Up<P>, x: Up<P>, below: Up<P>) -> Up<P> {
    let run = x.abs();
    let t = (y.min(run) / y.max(run)).nan_to_zero();
    let shifted = t.gt(SQRT_2 - 1.0);
    let s = shifted.select((t - 1.0) / (t + 1.0), t);
    let w = s * s;
    let octant = (s - s * w * polynomial(w, series::ATAN)) + (shifted & FRAC_PI_4);
    let quadrant = y.gt(run).select(-octant + FRAC_PI_2, octant);
    let angle = x.lt(0.0).select(-quadrant + PI, quadrant);
    angle.xor(below & -0.0) + (angle.abs() * (13.0 * U) + (y.gt(0.0) & (TINY * 4.0)))
}
