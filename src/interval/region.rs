//! Axis-aligned boxes.

use std::array::from_fn;

use super::Interval;
use crate::math::vector::{Point, magnitude, norm};

/// Covers the rounding of a short sum of products, relative to its size.
pub(crate) const SLACK: f64 = 16.0 * f64::EPSILON;

/// A bounded box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Region<const D: usize>(pub [Interval; D]);

impl<const D: usize> Region<D> {
    pub(crate) fn point(x: Point<D>) -> Self {
        Self(x.map(Interval::thin))
    }

    /// Holds every point within `radius` of `centre` on each axis.
    pub(crate) fn around(centre: Point<D>, radius: f64) -> Self {
        Self::point(centre).padded(radius)
    }

    pub(crate) fn padded(&self, margin: f64) -> Self {
        Self(self.0.map(|side| side + Interval { lo: -margin, hi: margin }))
    }

    #[inline]
    pub(crate) fn centre(&self) -> Point<D> {
        self.0.map(|side| 0.5 * side.lo + 0.5 * side.hi)
    }

    /// The longest side.
    #[inline]
    pub(crate) fn width(&self) -> f64 {
        magnitude(self.0.map(Interval::width))
    }

    /// Whether floats can no longer tell its halves apart.
    pub(crate) fn is_indivisible(&self) -> bool {
        self.width() <= SLACK * magnitude(self.centre()) + 1e-150
    }

    /// A lower bound on the distance from `x`.
    #[inline]
    pub(crate) fn distance(&self, x: Point<D>) -> f64 {
        norm::<D>(from_fn(|i| (self.0[i].lo - x[i]).max(x[i] - self.0[i].hi).max(0.0))) * (1.0 - SLACK)
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        (0..D).all(|i| self.0[i].lo <= other.0[i].lo && other.0[i].hi <= self.0[i].hi)
    }

    #[inline]
    pub(crate) fn meets(&self, other: &Self) -> bool {
        (0..D).all(|i| self.0[i].lo <= other.0[i].hi && other.0[i].lo <= self.0[i].hi)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        let side =
            |i: usize| Interval { lo: self.0[i].lo.max(other.0[i].lo), hi: self.0[i].hi.min(other.0[i].hi) };
        self.meets(other).then(|| Self(from_fn(side)))
    }

    pub(crate) fn hull(&self, other: &Self) -> Self {
        Self(from_fn(|i| self.0[i].hull(other.0[i])))
    }

    /// The two halves across the longest side.
    pub(crate) fn bisect(&self) -> [Self; 2] {
        let axis = (1..D).fold(0, |best, i| if self.0[i].width() > self.0[best].width() { i } else { best });
        let (mut halves, middle) = ([*self; 2], self.centre()[axis]);
        (halves[0].0[axis].hi, halves[1].0[axis].lo) = (middle, middle);
        halves
    }

    /// One of the `2ᴰ` parts around the centre. Bit `i` of `index` picks the upper half of axis `i`.
    #[inline]
    pub(crate) fn orthant(&self, index: usize) -> Self {
        let centre = self.centre();
        Self(from_fn(|i| match (index >> i) & 1 {
            0 => Interval { lo: self.0[i].lo, hi: centre[i] },
            _ => Interval { lo: centre[i], hi: self.0[i].hi },
        }))
    }

    pub(crate) fn orthants(self) -> impl Iterator<Item = Self> {
        (0..1 << D).map(move |index| self.orthant(index))
    }

    /// Holds every `t` in `span` for which `origin + t·direction` is inside.
    pub(crate) fn clip(&self, origin: Point<D>, direction: Point<D>, span: Interval) -> Option<Interval> {
        (0..D).try_fold(span, |span, i| {
            if direction[i] == 0.0 {
                return self.0[i].contains(origin[i]).then_some(span);
            }
            let [a, b] = [self.0[i].lo, self.0[i].hi]
                .map(|end| ((end - origin[i]) / direction[i]).clamp(-1e300, 1e300));
            let (entry, exit) = (a.min(b), a.max(b));
            span.intersection(Interval { lo: entry - SLACK * entry.abs(), hi: exit + SLACK * exit.abs() })
        })
    }
}
