//! The four transcendental kernels: exponential, logarithm, sine and angle.
//!
//! Each approximates its function at both ends of an interval at once, then widens by a bound on its
//! error. Every other elementary function is interval arithmetic on these, and needs no bound of its own.
//!
//! Bounds are in units of `u = 2⁻⁵²`, the relative error of one upward rounding. Truncating a series
//! adds less than `0.1u` (see `series`). The constants below are the derived bounds plus a margin of
//! at least a tenth, which covers the terms of second order in `u`.
//!
//! Between taking an interval apart and widening, the lanes hold a value at `lo` and the same value at `hi`.
//! Comments say where they hold anything else.

use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

use super::arithmetic::TINY;
use super::lanes::{Pair, Up};
use crate::numerics::series::{
    self, EXPONENT_BASE, FRACTION, INTEGER_BASE, MAX_EXP_ARGUMENT, MIN_EXP_ARGUMENT, SUBNORMAL_SHIFT, two_to,
};

const INFINITY: f64 = f64::INFINITY;
/// The relative error of one upward rounding.
const U: f64 = f64::EPSILON;

/// The relative error of `p` in [`reduce_exponential`], where `3.2u` is derived.
const EXP_ERROR: f64 = 4.0 * U;
/// The absolute error of `p` for each multiple of ln 2 that is taken out, where `2⁻⁸⁴` is derived.
const EXP_REDUCTION_ERROR: f64 = two_to(-82);
/// The relative error of [`logarithm`], where `10.1u` is derived.
const LOGARITHM_ERROR: f64 = 12.0 * U;
/// The relative error of [`wave`], where `7.3u` is derived.
const WAVE_ERROR: f64 = 9.0 * U;
/// The absolute error of [`wave`] over `x²`. A hidden peak takes `2u² = 2⁻¹⁰³` of it.
const WAVE_REDUCTION_ERROR: f64 = two_to(-100);
/// The relative error of [`angle_above`], where `11u` is derived.
const ANGLE_ERROR: f64 = 13.0 * U;
/// A rounding that underflows errs by up to [`TINY`], which no relative bound covers. This allows for four.
const UNDERFLOW_ERROR: f64 = TINY * 4.0;

/// `Σ cᵢwⁱ` in groups of four terms, for a short chain of dependent steps, with the largest terms added last.
/// Counting their coefficients', terms 0 to 3 take 2.5, 3.5, 5.5 and 6.5 roundings, and term `i` at most
/// `2i + 2`.
#[inline(always)]
fn polynomial<P: Pair, const N: usize>(w: Up<P>, c: [f64; N]) -> Up<P> {
    const { assert!(N > 4 && N.is_multiple_of(2)) };
    let square = w * w;
    let fourth = square * square;
    // The last group begins here, and has two terms or four.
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
    ends.flip() + ends.abs() * relative // (−f(lo) + error, f(hi) + error)
}

/// `eˣ = 2ᵏ·(1 + p)` at each end of an interval.
struct ReducedExponential<P> {
    /// `(k(lo), k(hi))`.
    k: Up<P>,
    /// Upper bounds on `(−p(lo), p(hi))`.
    p: Up<P>,
}

/// Takes the power of two out of the exponential of each end.
///
/// With `|r| ≤ 0.347`, the head of `r = x − k·ln 2` is exact, and its tail adds `u·|r| + 2⁻⁸⁴·|k|`, which
/// is `1.2u` of `p`. In `p = r + r²·P(r)` the second term is at most `0.19·|p|` and has 5 roundings, and
/// the sum has one: `3.2u` in all.
#[inline(always)]
fn reduce_exponential<P: Pair>(a: Up<P>) -> ReducedExponential<P> {
    let x = a.flip().max(MIN_EXP_ARGUMENT).min(MAX_EXP_ARGUMENT); // (lo, hi)
    let k = (x * LOG2_E + 0.5).floor();
    let r = (x - k * series::LN_2_HEAD) - k * series::LN_2_TAIL;
    let p = r + r * r * polynomial(r, series::EXP);
    let unwidened = p.flip(); // (−p(lo), p(hi))
    let error = p.abs() * EXP_ERROR + k.abs() * EXP_REDUCTION_ERROR;
    ReducedExponential { k, p: unwidened + error }
}

/// `2ⁿ` in each lane, for a whole `n` that gives a normal float.
#[inline(always)]
fn power_of_two<P: Pair>(n: Up<P>) -> Up<P> {
    (n + EXPONENT_BASE).shift_left_52()
}

/// `a·2ᵏ`, in two steps so that overflow and underflow round outward by themselves.
#[inline(always)]
fn scale<P: Pair>(a: Up<P>, k: Up<P>) -> Up<P> {
    let half = (k * 0.5).floor();
    a * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub(crate) fn exp<P: Pair>(a: Up<P>) -> Up<P> {
    let ReducedExponential { k, p } = reduce_exponential(a);
    scale(p + (-1.0, 1.0), k) // (−2ᵏ·(1 + p(lo)), 2ᵏ·(1 + p(hi)))
}

/// `eᵃ − 1`, accurate near zero.
#[inline(always)]
pub(super) fn exp_minus_one<P: Pair>(a: Up<P>) -> Up<P> {
    let ReducedExponential { k, p } = reduce_exponential(a);
    let is_unscaled = k.abs().lt(0.5);
    let exponential = scale(p + (-1.0, 1.0), k); // (−e^lo, e^hi)
    is_unscaled.select(p, exponential + (1.0, -1.0))
}

/// The logarithm of ends `x ≥ 0`, given also `x − 1`, which is used in its place near 1.
///
/// With `x = 2ᵉ·m` and `s = (m − 1)/(m + 1)`, `ln m = 2·atanh s`. There are two roundings in `s`, one in the
/// sum, and 7.5 in a tail of at most 1%: `3.2u`. If `e ≠ 0` then `|ln m| ≤ |ln x|` and `|e·ln 2| ≤ 2|ln x|`,
/// whose product adds `3u` and whose sum `u`; an `x` that was itself rounded adds `u/0.346`. That is `10.1u`.
#[inline(always)]
fn logarithm<P: Pair>(x: Up<P>, x_minus_one: Up<P>) -> Up<P> {
    let is_subnormal = x.lt(f64::MIN_POSITIVE);
    let normal = x * is_subnormal.select(two_to(SUBNORMAL_SHIFT), 1.0);
    let significand = (normal & FRACTION) | 1.0;
    // Halving a significand above √2 puts `m` between √½ and √2.
    let is_halved = significand.gt(SQRT_2);
    let exponent = (normal.shift_right_52() | INTEGER_BASE) - EXPONENT_BASE;
    let e = exponent + (is_halved & 1.0) - (is_subnormal & f64::from(SUBNORMAL_SHIFT));
    let is_near_one = e.abs().lt(0.5);
    let m_minus_one = is_near_one.select(x_minus_one, significand * is_halved.select(0.5, 1.0) - 1.0);

    let twice_s = m_minus_one / (m_minus_one * 0.5 + 1.0);
    let w = twice_s * twice_s * 0.25;
    let y = e * LN_2 + (twice_s + twice_s * w * polynomial(w, series::ATANH));

    // The logarithm of 0 is −∞, and that of ∞ is ∞. No lane may be −∞, so the least float stands in for it.
    let at_extremes = x.le(0.0).select((INFINITY, f64::MIN), INFINITY);
    let is_extreme = x.le(0.0) | x.gt(f64::MAX);
    // The logarithm of 1 stays exactly 0.
    let enclosure = widen(y, LOGARITHM_ERROR) + y.abs().min(UNDERFLOW_ERROR); // (−ln lo, ln hi)
    is_extreme.select(at_extremes, enclosure)
}

#[inline(always)]
pub(crate) fn ln<P: Pair>(a: Up<P>) -> Up<P> {
    let x = a.flip().max(0.0); // (lo, hi)
    logarithm(x, x - 1.0)
}

/// `ln(1 + a)`, accurate near zero.
#[inline(always)]
pub(super) fn ln_one_plus<P: Pair>(a: Up<P>) -> Up<P> {
    let x_minus_one = a.flip().max(-1.0); // (lo, hi)
    let x = (a + (-1.0, 1.0)).flip().max(0.0); // (1 + lo, 1 + hi), rounded outward
    logarithm(x, x_minus_one)
}

/// Beyond this, sine and cosine are enclosed by `[−1, 1]`.
const MAX_ANGLE: f64 = two_to(40);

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
    let is_odd = half.floor().lt(half);
    let y = (r - r * w * polynomial(w, series::SIN)).xor(is_odd & -0.0);
    let error = y.abs() * WAVE_ERROR + x * x * WAVE_REDUCTION_ERROR;
    let above = y + error; // bounds on (y(lo), y(hi))
    let below = error - y; // bounds on (−y(lo), −y(hi))
    let lowest = below.max(below.swap()); // −min(y(lo), y(hi)), twice
    let highest = above.max(above.swap()); // max(y(lo), y(hi)), twice
    let between_ends = lowest.join(highest);

    let extrema_passed = k.second() - k.first(); // k(hi) − k(lo), twice
    // An even stretch rises, so the first extremum after it is a maximum.
    let extrema_needed = is_odd.first().select((1.0, 2.0), (2.0, 1.0)); // to reach (a minimum, a maximum)
    let is_huge = x.abs().ge(MAX_ANGLE);
    let reaches_one = extrema_passed.ge(extrema_needed) | is_huge | is_huge.swap(); // (−1, +1) may be reached
    reaches_one.select(1.0, between_ends.min(1.0))
}

/// The ends `(lo, hi)`, brought within [`MAX_ANGLE`].
#[inline(always)]
fn angles<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().max(-MAX_ANGLE).min(MAX_ANGLE)
}

#[inline(always)]
pub(crate) fn sin<P: Pair>(a: Up<P>) -> Up<P> {
    let x = angles(a);
    let k = (x * FRAC_1_PI + 0.5).floor();
    // Exact: either k = 0, or both terms are multiples of 2⁻⁵² and their sum is below 2.
    let head = k.exact_fma(-PI, x);
    wave(x, k, head - k * series::PI_TAIL)
}

#[inline(always)]
pub(crate) fn cos<P: Pair>(a: Up<P>) -> Up<P> {
    let x = angles(a);
    let k = (x * FRAC_1_PI).floor();
    let zero_at = k + 0.5;
    // The fused step is exact only for multiples of 2⁻⁵², so a small x joins after it.
    let small = x & x.abs().lt(1.0);
    let r = zero_at.exact_fma(-PI, x - small) + small - zero_at * series::PI_TAIL;
    // The cosine falls through its zero at (k + ½)·π when k is even, so that is an odd stretch.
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
    let is_shifted = t.gt(SQRT_2 - 1.0); // tan(π/8)
    let s = is_shifted.select((t - 1.0) / (t + 1.0), t);
    let w = s * s;
    let in_octant = (s - s * w * polynomial(w, series::ATAN)) + (is_shifted & FRAC_PI_4); // 0 to π/4
    let in_quadrant = y.gt(run).select(-in_octant + FRAC_PI_2, in_octant); // 0 to π/2
    let in_half = x.lt(0.0).select(-in_quadrant + PI, in_quadrant); // 0 to π
    let signed = in_half.xor(below & -0.0);
    let error = in_half.abs() * ANGLE_ERROR + (y.gt(0.0) & UNDERFLOW_ERROR);
    signed + error
}
