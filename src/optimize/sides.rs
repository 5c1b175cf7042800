//! Boxes with any number of sides.

use crate::interval::Interval;

pub(super) type Sides = Vec<Interval>;

/// A box that a step narrows to less than this share of its size gets another step before it is split.
const GOOD_CONTRACTION: f64 = 0.7;

pub(super) fn centre(sides: &[Interval]) -> Vec<f64> {
    sides.iter().map(|side| side.midpoint()).collect()
}

pub(super) fn thin(point: &[f64]) -> Sides {
    point.iter().copied().map(Interval::thin).collect()
}

pub(super) fn contains(outer: &[Interval], inner: &[Interval]) -> bool {
    outer.iter().zip(inner).all(|(outer, inner)| outer.lo <= inner.lo && inner.hi <= outer.hi)
}

pub(super) fn intersection(a: &[Interval], b: &[Interval]) -> Option<Sides> {
    a.iter().zip(b).map(|(a, &b)| a.intersection(b)).collect()
}

pub(super) fn hull(a: &[Interval], b: &[Interval]) -> Sides {
    a.iter().zip(b).map(|(a, &b)| a.hull(b)).collect()
}

/// A side with at least `margin` more at each end, and always with more floats.
pub(super) fn padded(side: Interval, margin: f64) -> Interval {
    // Subnormal ends would make the arithmetic slow.
    let margin = margin.max(2.0 * f64::EPSILON * side.magnitude()).max(1e-290);
    Interval { lo: side.lo - margin, hi: side.hi + margin }
}

pub(super) fn is_divisible(side: Interval) -> bool {
    side.lo < side.midpoint() && side.midpoint() < side.hi
}

/// A side's width, as a share of that of the whole `range`.
pub(super) fn share(side: Interval, range: Interval) -> f64 {
    side.width() / range.width().max(f64::MIN_POSITIVE)
}

/// The sum of the shares of a box's sides.
pub(super) fn size(sides: &[Interval], domain: &[Interval]) -> f64 {
    sides.iter().zip(domain).map(|(&side, &range)| share(side, range)).sum()
}

/// Whether a box has been narrowed so much that the same step is worth taking again.
pub(super) fn has_shrunk(before: &[Interval], after: &[Interval], domain: &[Interval]) -> bool {
    size(after, domain) < GOOD_CONTRACTION * size(before, domain)
}

pub(super) fn bisect(sides: Sides, axis: usize) -> [Sides; 2] {
    let middle = sides[axis].midpoint();
    let mut halves = [sides.clone(), sides];
    halves[0][axis].hi = middle;
    halves[1][axis].lo = middle;
    halves
}

/// Whether two boxes are within `gap` of one another on every axis.
pub(super) fn are_near(a: &[Interval], b: &[Interval], gap: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| a.lo <= b.hi + gap && b.lo <= a.hi + gap)
}
