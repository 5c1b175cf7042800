//! Arithmetic, kinks and conditions on intervals held as `(−lo, hi)`.
//!
//! Every operation is total: it encloses the values at the points where it is defined, and leaves the
//! question of *where* to the formula's status. No lane of a result is NaN or −∞, so sums need no care.
//! The ends are in order even where nothing is defined; two forms of one operation could differ otherwise.

use super::lanes::{Pair, Up};

const INFINITY: f64 = f64::INFINITY;
/// The smallest positive float.
pub(super) const TINY: f64 = f64::from_bits(1);

#[inline(always)]
pub(crate) fn exactly<P: Pair>(context: Up<P>, value: f64) -> Up<P> {
    context.constant((-value, value))
}

#[inline(always)]
pub(crate) fn neg<P: Pair>(a: Up<P>) -> Up<P> {
    a.swap()
}

#[inline(always)]
pub(crate) fn add<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a + b
}

#[inline(always)]
pub(crate) fn sub<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a + b.swap()
}

/// Each lane is the largest of its four products. One that is `0·∞` is dropped: it stands for 0, which
/// another product also gives unless all four are dropped.
#[inline(always)]
pub(crate) fn mul<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let (a_swapped, b_negated) = (a.swap(), -b);
    let by_same_lane = (a * b.second()).max(-INFINITY);
    let by_other_lane = (a_swapped * b.first()).max(by_same_lane);
    let mixed = (a * b_negated.first()).max(by_other_lane);
    let largest = (a_swapped * b_negated.second()).max(mixed);
    largest & largest.gt(-INFINITY)
}

/// `a·b` for `b ≥ 0`. A negative lane is largest times `b.lo`, and a positive one times `b.hi`.
#[inline(always)]
pub(crate) fn mul_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    (a * a.lt(0.0).select(-b.first(), b.second())).nan_to_zero()
}

/// `a·b` for `a, b ≥ 0`.
#[inline(always)]
pub(crate) fn mul_nonnegatives<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    (a * b.flip()).nan_to_zero()
}

/// `a/b` lane by lane for `b ≥ 0`, with NaN for `0/0`.
#[inline(always)]
fn quotients<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a / a.lt(0.0).select(b.second(), b.first()).abs()
}

/// `a/b` for `b ≥ 0`. A divisor that touches zero gives a one-sided result.
#[inline(always)]
pub(crate) fn div_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    quotients(a, b).nan_to_zero().max(f64::MIN)
}

/// `a/b` for `a > 0` and `b ≥ 0`.
#[inline(always)]
pub(crate) fn div_positive_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    (a / b.swap().abs()).max(f64::MIN)
}

#[inline(always)]
pub(crate) fn div<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let negative = b.second().le(0.0);
    let (a, b) = (negative.select(a.swap(), a), negative.select(b.swap(), b));
    let across_zero = b.first().gt(0.0) & a.max(a.swap()).gt(0.0);
    across_zero.select(INFINITY, div_by_nonnegative(a, b))
}

/// `a/norm`, where `a` is one component of the vector with that norm. It is `[−1, 1]` at the tip.
#[inline(always)]
pub(crate) fn direction_cosine<P: Pair>(a: Up<P>, norm: Up<P>) -> Up<P> {
    quotients(a, norm).min(1.0).max(-1.0)
}

#[inline(always)]
pub(crate) fn abs<P: Pair>(a: Up<P>) -> Up<P> {
    let swapped = a.swap();
    a.min(0.0).min(swapped).join(a.max(swapped))
}

#[inline(always)]
pub(crate) fn square<P: Pair>(a: Up<P>) -> Up<P> {
    let magnitude = abs(a);
    magnitude * magnitude.flip()
}

/// `aⁿ` for `n ≥ 1`. A lane keeps its sign, so rounding it up is right at every step.
#[inline(always)]
pub(crate) fn power<P: Pair>(a: Up<P>, n: u32) -> Up<P> {
    let base = if n.is_multiple_of(2) { abs(a) } else { a };
    let mut result = base;
    for bit in (0..n.max(1).ilog2()).rev() {
        result = result * result.abs();
        if (n >> bit) & 1 == 1 {
            result = result * base.abs();
        }
    }
    result
}

#[inline(always)]
pub(crate) fn sqrt<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().max(0.0).sqrt_of_ends()
}

/// The bounds `max(|a|, |b|) ≤ hypot ≤ |a| + |b|` take over where the squares overflow or vanish.
#[inline(always)]
pub(crate) fn hypot<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let (a, b) = (abs(a), abs(b));
    sqrt(a * a.abs() + b * b.abs()).min(a.min(b).join(a + b))
}

#[inline(always)]
pub(crate) fn min<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a.max(b).join(a.min(b))
}

#[inline(always)]
pub(crate) fn max<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a.min(b).join(a.max(b))
}

/// `max(a, 0)`.
#[inline(always)]
pub(crate) fn positive_part<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().max(0.0).flip()
}

#[inline(always)]
pub(crate) fn sign<P: Pair>(a: Up<P>) -> Up<P> {
    (a.gt(0.0) & 1.0) | (a.lt(0.0) & -1.0)
}

#[inline(always)]
pub(crate) fn floor<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().floor().flip()
}

/// The floored remainder, which lies between zero and `b`.
#[inline(always)]
pub(crate) fn modulo<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    intersect(sub(a, mul(b, floor(div(a, b)))), b.max(0.0))
}

/// One value, given two enclosures of it. They can miss each other only where it is undefined.
#[inline(always)]
pub(crate) fn intersect<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    in_order(a.min(b))
}

/// Swaps ends that have crossed.
#[inline(always)]
pub(super) fn in_order<P: Pair>(a: Up<P>) -> Up<P> {
    a.max(-a.swap())
}

/// A truth value: surely 1 if `hi < surely`, possibly 1 if `lo < possibly`.
#[inline(always)]
fn truth<P: Pair>(a: Up<P>, surely: f64, possibly: f64) -> Up<P> {
    a.flip().swap().lt((surely, possibly)) & (-1.0, 1.0)
}

#[inline(always)]
pub(crate) fn is_negative<P: Pair>(a: Up<P>) -> Up<P> {
    truth(a, 0.0, 0.0)
}

#[inline(always)]
pub(crate) fn is_nonpositive<P: Pair>(a: Up<P>) -> Up<P> {
    truth(a, TINY, TINY)
}

/// Which side of a kink `a` is on. Touching zero leaves it open, so that both slopes are kept.
#[inline(always)]
pub(crate) fn is_below_kink<P: Pair>(a: Up<P>) -> Up<P> {
    truth(a, 0.0, TINY)
}

/// The slope of a step function with the values `a`: zero if it has only one, else `[0, ∞]`.
#[inline(always)]
pub(crate) fn impulse<P: Pair>(a: Up<P>) -> Up<P> {
    (a + a.swap()).gt(0.0) & (0.0, INFINITY)
}

#[inline(always)]
pub(crate) fn select<P: Pair>(condition: Up<P>, a: Up<P>, b: Up<P>) -> Up<P> {
    let (surely, possibly) = (condition.first().lt(0.0), condition.second().gt(0.0));
    surely.select(a, possibly.select(a.max(b), b))
}

/// One finite number inside `a`, as an interval.
#[inline(always)]
pub(crate) fn midpoint<P: Pair>(a: Up<P>) -> Up<P> {
    let ends = a.min(f64::MAX).flip();
    let (lo, hi) = (ends.first(), ends.second());
    (lo * 0.5 + hi * 0.5).max(lo).min(hi).flip()
}
