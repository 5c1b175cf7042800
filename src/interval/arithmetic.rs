//! Arithmetic, kinks and conditions on intervals held as `(−lo, hi)`.
//!
//! Every operation is total: it encloses the values at the points where it is defined, and leaves the
//! question of *where* to the formula's status. No lane of a result is NaN or −∞, so sums need no care.
//! The ends are in order even where nothing is defined; two forms of one operation could differ otherwise.
//!
//! The comment beside a line says what its two lanes hold. Operators act on each lane, and round upward.

use super::lanes::{Pair, Up};

const INFINITY: f64 = f64::INFINITY;
/// The smallest positive float.
pub(super) const TINY: f64 = f64::from_bits(1);

/// The interval of one number, on the same machine as `context`.
#[inline(always)]
pub(crate) fn exactly<P: Pair>(context: Up<P>, value: f64) -> Up<P> {
    context.constant((-value, value))
}

#[inline(always)]
pub(crate) fn neg<P: Pair>(a: Up<P>) -> Up<P> {
    a.swap() // (hi, −lo)
}

#[inline(always)]
pub(crate) fn add<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a + b // (−a.lo − b.lo, a.hi + b.hi)
}

#[inline(always)]
pub(crate) fn sub<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a + b.swap() // (−a.lo + b.hi, a.hi − b.lo)
}

/// Each lane is the largest of its four products. One that is `0·∞` is dropped: it stands for 0, which
/// another product also gives unless all four are dropped.
#[inline(always)]
pub(crate) fn mul<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let a_swapped = a.swap(); // (a.hi, −a.lo)
    let b_negated = -b; // (b.lo, −b.hi)
    let largest = (a * b.second()).max(-INFINITY); // (−a.lo·b.hi, a.hi·b.hi)
    let largest = (a_swapped * b.first()).max(largest); // (−a.hi·b.lo, a.lo·b.lo)
    let largest = (a * b_negated.first()).max(largest); // (−a.lo·b.lo, a.hi·b.lo)
    let largest = (a_swapped * b_negated.second()).max(largest); // (−a.hi·b.hi, a.lo·b.hi)
    // A lane that is still −∞ has met a dropped product and nothing larger, so it becomes 0.
    largest & largest.gt(-INFINITY)
}

/// `a·b` for `b ≥ 0`. A negative lane is largest times `b.lo`, and a positive one times `b.hi`.
#[inline(always)]
pub(crate) fn mul_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let is_negative = a.lt(0.0);
    let b_lo = -b.first(); // (b.lo, b.lo)
    let b_hi = b.second(); // (b.hi, b.hi)
    (a * is_negative.select(b_lo, b_hi)).nan_to_zero()
}

/// `a·b` for `a, b ≥ 0`.
#[inline(always)]
pub(crate) fn mul_nonnegatives<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    (a * b.flip()).nan_to_zero() // (−a.lo·b.lo, a.hi·b.hi)
}

/// `a/b` lane by lane for `b ≥ 0`, with NaN for `0/0`. A negative lane is largest over `b.hi`, and a positive
/// one over `b.lo`.
#[inline(always)]
fn quotients<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let is_negative = a.lt(0.0);
    let b_hi = b.second(); // (b.hi, b.hi)
    let b_lo_negated = b.first(); // (−b.lo, −b.lo)
    // The absolute value also makes a zero divisor +0, so that the quotient has the sign of `a`.
    a / is_negative.select(b_hi, b_lo_negated).abs()
}

/// `a/b` for `b ≥ 0`. A divisor that touches zero gives a one-sided result.
#[inline(always)]
pub(crate) fn div_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    quotients(a, b).nan_to_zero().max(f64::MIN)
}

/// `a/b` for `a > 0` and `b ≥ 0`.
#[inline(always)]
pub(crate) fn div_positive_by_nonnegative<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let divisors = b.swap().abs(); // (b.hi, b.lo)
    (a / divisors).max(f64::MIN) // (−a.lo/b.hi, a.hi/b.lo)
}

/// `a/b`. It is all the reals if `b` has zero strictly inside, unless `a` is zero alone.
#[inline(always)]
pub(crate) fn div<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    // Negating both sides turns a divisor that is at most zero into one that is at least zero.
    let is_negative = b.second().le(0.0); // b.hi ≤ 0, twice
    let a = is_negative.select(a.swap(), a);
    let b = is_negative.select(b.swap(), b);
    let crosses_zero = b.first().gt(0.0); // b.lo < 0, twice
    let magnitude = a.max(a.swap()); // max(−a.lo, a.hi), twice
    (crosses_zero & magnitude.gt(0.0)).select(INFINITY, div_by_nonnegative(a, b))
}

/// `a/norm`, where `a` is one component of the vector with that norm. It is `[−1, 1]` at the tip.
#[inline(always)]
pub(crate) fn direction_cosine<P: Pair>(a: Up<P>, norm: Up<P>) -> Up<P> {
    quotients(a, norm).min(1.0).max(-1.0)
}

#[inline(always)]
pub(crate) fn abs<P: Pair>(a: Up<P>) -> Up<P> {
    let swapped = a.swap(); // (hi, −lo)
    let nearest = a.min(0.0).min(swapped); // min(−lo, hi, 0), twice
    let farthest = a.max(swapped); // max(−lo, hi), twice
    nearest.join(farthest)
}

#[inline(always)]
pub(crate) fn square<P: Pair>(a: Up<P>) -> Up<P> {
    let magnitude = abs(a); // (−nearest, farthest)
    magnitude * magnitude.flip() // (−nearest², farthest²)
}

/// `aⁿ` for `n ≥ 1`. A lane keeps its sign, so rounding it up is right at every step.
#[inline(always)]
pub(crate) fn power<P: Pair>(a: Up<P>, n: u32) -> Up<P> {
    let base = if n.is_multiple_of(2) { abs(a) } else { a };
    let mut result = base;
    // Square and multiply, from the bit after the leading one.
    for bit in (0..n.max(1).ilog2()).rev() {
        result = result * result.abs();
        if (n >> bit) & 1 == 1 {
            result = result * base.abs();
        }
    }
    result
}

/// The square root of the part of `a` that is not negative.
#[inline(always)]
pub(crate) fn sqrt<P: Pair>(a: Up<P>) -> Up<P> {
    let ends = a.flip().max(0.0); // (max(lo, 0), max(hi, 0))
    ends.sqrt_of_ends()
}

/// The bounds `max(|a|, |b|) ≤ hypot ≤ |a| + |b|` take over where the squares overflow or vanish.
#[inline(always)]
pub(crate) fn hypot<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let a = abs(a);
    let b = abs(b);
    let by_squares = sqrt(a * a.abs() + b * b.abs());
    let by_bounds = a.min(b).join(a + b); // (−max(a.lo, b.lo), a.hi + b.hi)
    // The smaller of each lane is the intersection.
    by_squares.min(by_bounds)
}

#[inline(always)]
pub(crate) fn min<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a.max(b).join(a.min(b)) // (−min(a.lo, b.lo), min(a.hi, b.hi))
}

#[inline(always)]
pub(crate) fn max<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    a.min(b).join(a.max(b)) // (−max(a.lo, b.lo), max(a.hi, b.hi))
}

/// `min(a, b) − max(k − |a − b|, 0)²/(4k)`, for a positive `k` that is known to a few units of rounding.
///
/// It rises with both operands, so each end comes from the same ends of theirs. The margin covers the rounding of the
/// fillet, which is at most `k/4`, and that of the constants in a formula's own spelling.
#[inline(always)]
pub(crate) fn smooth_min<P: Pair>(a: Up<P>, b: Up<P>, k: Up<P>) -> Up<P> {
    let width = k.second();
    let overlap = (width - (a - b).abs()).nan_to_zero().max(0.0);
    let fillet = overlap * overlap / (width * 4.0);
    min(a, b) + (fillet * (1.0, -1.0) + width * (64.0 * f64::EPSILON))
}

/// `max(a, 0)`.
#[inline(always)]
pub(crate) fn positive_part<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().max(0.0).flip() // (−max(lo, 0), max(hi, 0))
}

#[inline(always)]
pub(crate) fn sign<P: Pair>(a: Up<P>) -> Up<P> {
    (a.gt(0.0) & 1.0) | (a.lt(0.0) & -1.0) // (−sign(lo), sign(hi))
}

#[inline(always)]
pub(crate) fn floor<P: Pair>(a: Up<P>) -> Up<P> {
    a.flip().floor().flip() // (−⌊lo⌋, ⌊hi⌋)
}

/// The floored remainder, which lies between zero and `b`.
#[inline(always)]
pub(crate) fn modulo<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    let remainder = sub(a, mul(b, floor(div(a, b))));
    let zero_to_b = b.max(0.0); // (−min(b.lo, 0), max(b.hi, 0))
    intersect(remainder, zero_to_b)
}

/// One value, given two enclosures of it. They can miss each other only where it is undefined.
#[inline(always)]
pub(crate) fn intersect<P: Pair>(a: Up<P>, b: Up<P>) -> Up<P> {
    in_order(a.min(b)) // (−max(a.lo, b.lo), min(a.hi, b.hi))
}

/// Swaps ends that have crossed.
#[inline(always)]
pub(super) fn in_order<P: Pair>(a: Up<P>) -> Up<P> {
    a.max(-a.swap()) // (max(−lo, −hi), max(hi, lo))
}

/// A truth value: surely 1 if `hi < surely`, possibly 1 if `lo < possibly`.
#[inline(always)]
fn truth<P: Pair>(a: Up<P>, surely: f64, possibly: f64) -> Up<P> {
    let ends = a.flip().swap(); // (hi, lo)
    ends.lt((surely, possibly)) & (-1.0, 1.0) // (−1 if surely, 1 if possibly), and else 0
}

/// The truth of `a < 0`.
#[inline(always)]
pub(crate) fn is_negative<P: Pair>(a: Up<P>) -> Up<P> {
    truth(a, 0.0, 0.0)
}

/// The truth of `a ≤ 0`, which for floats is `a < TINY`.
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
    let width = a + a.swap(); // hi − lo, twice
    width.gt(0.0) & (0.0, INFINITY)
}

/// `a` where the truth value `condition` is 1, `b` where it is 0, and their hull where it is open.
#[inline(always)]
pub(crate) fn select<P: Pair>(condition: Up<P>, a: Up<P>, b: Up<P>) -> Up<P> {
    let surely = condition.first().lt(0.0); // lo > 0, twice
    let possibly = condition.second().gt(0.0); // hi > 0, twice
    let hull = a.max(b);
    surely.select(a, possibly.select(hull, b))
}

/// One finite number inside `a`, as an interval.
#[inline(always)]
pub(crate) fn midpoint<P: Pair>(a: Up<P>) -> Up<P> {
    let ends = a.min(f64::MAX).flip(); // (lo, hi), both finite
    let lo = ends.first(); // (lo, lo)
    let hi = ends.second(); // (hi, hi)
    let middle = (lo * 0.5 + hi * 0.5).max(lo).min(hi); // (middle, middle)
    middle.flip()
}
