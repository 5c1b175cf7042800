//! Elementary functions built from the kernels.
//!
//! Each is an identity in interval arithmetic, so it is sound by construction. The identities are chosen
//! to be tight, with every use of the argument pulling the same way, and free of cancellation near zero.
//!
//! The lanes hold `(−lo, hi)`, so `a.swap()` is the interval `−a`, and `+` is the sum of intervals.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E};

use super::arithmetic::{
    abs, div, div_by_nonnegative, div_positive_by_nonnegative, exactly, in_order, mul, mul_by_nonnegative,
    mul_nonnegatives, positive_part, sqrt, square, sub,
};
use super::kernels::{angle_above, cos, exp, exp_minus_one, ln, ln_one_plus, sin};
use super::lanes::{Pair, Up};

/// Extends an increasing `f` on `[0, ∞)` with `f(0) = 0` to an odd function.
macro_rules! odd {
    ($f:ident, $a:expr) => {
        sub($f(positive_part($a)), $f(positive_part($a.swap())))
    };
}

/// An increasing `f` from its enclosures at the two ends, where its identity alone would be loose.
macro_rules! at_ends {
    ($f:ident, $a:expr) => {{
        let ends = $a.flip().max(f64::MIN).min(f64::MAX); // (lo, hi), both finite
        let at_lo = $f(ends.first().flip()); // of (−lo, lo)
        let at_hi = $f(ends.second().flip()); // of (−hi, hi)
        at_lo.join(at_hi)
    }};
}

/// `1/a` for `a ≥ 0`.
#[inline(always)]
fn reciprocal<P: Pair>(a: Up<P>) -> Up<P> {
    div_positive_by_nonnegative(exactly(a, 1.0), a)
}

/// `a` times a positive constant of which `nearest` is the nearest float.
#[inline(always)]
fn times<P: Pair>(a: Up<P>, nearest: f64) -> Up<P> {
    mul_by_nonnegative(a, a.constant((-nearest.next_down(), nearest.next_up())))
}

#[inline(always)]
pub(crate) fn log2<P: Pair>(a: Up<P>) -> Up<P> {
    times(ln(a), LOG2_E)
}

#[inline(always)]
pub(crate) fn log10<P: Pair>(a: Up<P>) -> Up<P> {
    times(ln(a), LOG10_E)
}

/// `e^(exponent·ln base)`, for the part of `base` that is not negative.
#[inline(always)]
pub(crate) fn pow<P: Pair>(base: Up<P>, exponent: Up<P>) -> Up<P> {
    // A base of zero is defined only for positive exponents, where the power is zero.
    exp(mul(exponent, ln(base))) & base.second().gt(0.0)
}

/// `1/(1 + e⁻ᵃ)`.
#[inline(always)]
pub(crate) fn logistic<P: Pair>(a: Up<P>) -> Up<P> {
    reciprocal(exp(a.swap()) + exactly(a, 1.0))
}

/// The kernels' margins are relative, so they do not cover the rounding of a subnormal result. This does.
#[inline(always)]
fn with_underflow<P: Pair>(a: Up<P>) -> Up<P> {
    a + a.constant((f64::MIN_POSITIVE, f64::MIN_POSITIVE))
}

#[inline(always)]
pub(crate) fn expm1<P: Pair>(a: Up<P>) -> Up<P> {
    with_underflow(exp_minus_one(a))
}

#[inline(always)]
pub(crate) fn log1p<P: Pair>(a: Up<P>) -> Up<P> {
    with_underflow(ln_one_plus(a))
}

/// `max(a, 0) + ln(1 + exp(−|a|))`, which cannot overflow. It is tight only on a thin interval.
#[inline(always)]
fn soft_ramp<P: Pair>(a: Up<P>) -> Up<P> {
    positive_part(a) + log1p(exp(abs(a).swap()))
}

#[inline(always)]
pub(crate) fn softplus<P: Pair>(a: Up<P>) -> Up<P> {
    positive_part(at_ends!(soft_ramp, a))
}

/// `max(a, 0) + expm1(min(a, 0))`. Both terms rise with `a`, so their enclosure is tight.
#[inline(always)]
pub(crate) fn elu<P: Pair>(a: Up<P>) -> Up<P> {
    positive_part(a) + expm1(positive_part(a.swap()).swap())
}

/// At this argument the error function is within one float of 1, so its enclosure there holds for all beyond.
const ERF_SATURATES: f64 = 6.0;
/// Past this many terms, each is less than half the last, and all of them are below the rounding of the sum.
const ERF_TERMS: u32 = 100;

/// `2/√π · a·exp(−a²) · Σ (2a²)ⁿ/(1·3·…·(2n + 1))`, in which nothing cancels. It is tight only on a thin interval.
#[inline(always)]
fn error_function<P: Pair>(a: Up<P>) -> Up<P> {
    let square = square(a);
    // The terms that are left out multiply the last one by between 1 and 2.
    let mut sum = a.constant((-1.0, 2.0));
    for n in (1..=ERF_TERMS).rev() {
        sum = mul_nonnegatives(sum, square / (f64::from(n) + 0.5)) + exactly(a, 1.0);
    }
    times(mul(a, mul_nonnegatives(sum, exp(square.swap()))), FRAC_2_SQRT_PI)
}

#[inline(always)]
pub(crate) fn erf<P: Pair>(a: Up<P>) -> Up<P> {
    at_ends!(error_function, a.min(ERF_SATURATES).max(-ERF_SATURATES)).min(1.0)
}

/// The cube root of `a ≥ 0`. The mask makes that of zero exact.
#[inline(always)]
fn cube_root<P: Pair>(a: Up<P>) -> Up<P> {
    exp(ln(a) / 3.0) & a.abs().gt(0.0)
}

#[inline(always)]
pub(crate) fn cbrt<P: Pair>(a: Up<P>) -> Up<P> {
    odd!(cube_root, a)
}

/// `sin a/cos a`, which is tight only on a thin interval.
#[inline(always)]
fn tangent<P: Pair>(a: Up<P>) -> Up<P> {
    div(sin(a), cos(a))
}

/// The tangent increases between its poles, and is unbounded if the cosine may be zero.
#[inline(always)]
pub(crate) fn tan<P: Pair>(a: Up<P>) -> Up<P> {
    let has_pole = abs(cos(a)).first().ge(0.0); // the least |cos| is 0, twice
    has_pole.select(f64::INFINITY, at_ends!(tangent, a))
}

/// The second lane bounds the angle from above, at the corner where it is largest. The first lane does
/// the same for the box mirrored in the x axis, except that the axis itself belongs to the upper half.
#[inline(always)]
pub(crate) fn atan2<P: Pair>(y: Up<P>, x: Up<P>) -> Up<P> {
    // In the first lane the box is mirrored, so `y` is the top of the box in each: (−y.lo, y.hi).
    let left = -x.first(); // (x.lo, x.lo)
    let right = x.second(); // (x.hi, x.hi)
    let bottom = -y.swap(); // (−y.hi, y.lo)
    // The origin has no angle, so a box that ends there on an axis takes the angle of that axis.
    let on_y_axis = left.ge(0.0) & right.le(0.0);
    let is_under_axis = y.le(0.0).join(y.lt(0.0)); // (y.lo ≥ 0, y.hi < 0)
    let below = is_under_axis | (y.le(0.0) & on_y_axis);
    let rise_above = left.ge(0.0).select(y, bottom.max(0.0));
    let rise_below = right.gt(0.0).select(y, bottom).abs();
    let run_below = (rise_below.le(0.0) & right.le(0.0)).select(-1.0, right);
    let rise = below.select(rise_below, rise_above.abs());
    let run = below.select(run_below, left);
    // The ends cross if the box is the origin alone.
    in_order(angle_above(rise, run, below))
}

#[inline(always)]
pub(crate) fn atan<P: Pair>(a: Up<P>) -> Up<P> {
    // The function is odd, so it can act on each lane as it stands: (atan(−lo), atan(hi)).
    angle_above(a.abs(), a.constant(1.0), a.lt(0.0))
}

/// The angle of `(√(1 − a²), a)`, which is tight only on a thin interval.
#[inline(always)]
fn arcsine<P: Pair>(a: Up<P>) -> Up<P> {
    let one = exactly(a, 1.0);
    atan2(a, sqrt(mul(sub(one, a), one + a)))
}

#[inline(always)]
pub(crate) fn asin<P: Pair>(a: Up<P>) -> Up<P> {
    at_ends!(arcsine, a.min(1.0).max(-1.0))
}

/// Twice the angle of `(√(1 + a), √(1 − a))`.
#[inline(always)]
pub(crate) fn acos<P: Pair>(a: Up<P>) -> Up<P> {
    let one = exactly(a, 1.0);
    let a = a.min(1.0).max(-1.0);
    atan2(sqrt(sub(one, a)), sqrt(one + a)) * 2.0
}

/// `((eᵃ − 1) − (e⁻ᵃ − 1))/2`.
#[inline(always)]
pub(crate) fn sinh<P: Pair>(a: Up<P>) -> Up<P> {
    sub(exp_minus_one(a), exp_minus_one(a.swap())) * 0.5
}

/// `2·sinh²(a/2) + 1`.
#[inline(always)]
pub(crate) fn cosh<P: Pair>(a: Up<P>) -> Up<P> {
    square(sinh(a * 0.5)) * 2.0 + exactly(a, 1.0)
}

/// `1/(2/(e²ᵃ − 1) + 1)` for `a ≥ 0`. The mask makes the value at zero exact.
#[inline(always)]
fn hyperbolic_tangent<P: Pair>(a: Up<P>) -> Up<P> {
    let half_growth = exp_minus_one(a * 2.0) * 0.5;
    reciprocal(reciprocal(half_growth) + exactly(a, 1.0)) & a.abs().gt(0.0)
}

#[inline(always)]
pub(crate) fn tanh<P: Pair>(a: Up<P>) -> Up<P> {
    odd!(hyperbolic_tangent, a)
}

/// `ln(1 + a + a/(1/a + √(1/a² + 1)))` for `a ≥ 0`.
#[inline(always)]
fn area_sine<P: Pair>(a: Up<P>) -> Up<P> {
    let inverse = reciprocal(a);
    ln_one_plus(a + div_by_nonnegative(a, inverse + sqrt(square(inverse) + exactly(a, 1.0))))
}

#[inline(always)]
pub(crate) fn asinh<P: Pair>(a: Up<P>) -> Up<P> {
    odd!(area_sine, a)
}

/// `ln(1 + t + √t·√(t + 2))`, where `t = a − 1`.
#[inline(always)]
pub(crate) fn acosh<P: Pair>(a: Up<P>) -> Up<P> {
    let t = positive_part(a + exactly(a, -1.0));
    ln_one_plus(t + mul_nonnegatives(sqrt(t), sqrt(t + exactly(a, 2.0))))
}

/// `(ln(1 + a) − ln(1 − a))/2`.
#[inline(always)]
pub(crate) fn atanh<P: Pair>(a: Up<P>) -> Up<P> {
    sub(ln_one_plus(a), ln_one_plus(a.swap())) * 0.5
}
