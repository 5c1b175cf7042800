//! Axis-aligned boxes.

use std::array::from_fn;

use super::inf_sup::Interval;
use crate::numerics::vector::{Point, magnitude, norm};

/// Covers the rounding of a short sum of products, relative to its size. Each rounding to nearest errs by at
/// most half an epsilon, so this allows for 32 of them.
pub(crate) const SLACK: f64 = 16.0 * f64::EPSILON;

/// A box this narrow is not divided even around zero, since the square of its width is close to underflowing.
const MIN_WIDTH: f64 = 1e-150;
/// A ray's parameter is cut off here, so that adding slack to it stays finite.
const MAX_RAY_PARAMETER: f64 = 1e300;

/// A bounded box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Region<const D: usize>(pub [Interval; D]);

impl<const D: usize> Region<D> {
    /// The box of one point.
    pub(crate) fn point(x: Point<D>) -> Self {
        Self(x.map(Interval::thin))
    }

    /// Holds every point within `radius` of `centre` on each axis.
    pub(crate) fn around(centre: Point<D>, radius: f64) -> Self {
        Self::point(centre).padded(radius)
    }

    /// The box with `margin` more on every side, rounded outward.
    pub(crate) fn padded(&self, margin: f64) -> Self {
        Self(self.0.map(|side| side + Interval { lo: -margin, hi: margin }))
    }

    /// Three points inside that lie on no line or plane of symmetry that a formula is likely to have.
    pub(crate) fn generic_points(&self) -> [Point<D>; 3] {
        let shares = [[0.271, 0.618, 0.437], [0.739, 0.833, 0.161], [0.577, 0.193, 0.866]];
        shares.map(|shares| from_fn(|axis| self.0[axis].lo + shares[axis] * self.0[axis].width()))
    }

    pub(crate) fn volume(&self) -> f64 {
        self.0.iter().map(|side| side.width()).product()
    }

    /// The area of its largest face.
    pub(crate) fn cross_section(&self) -> f64 {
        let mut sides = self.0.map(|side| side.width());
        sides.sort_by(f64::total_cmp);
        sides[1..].iter().product()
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
        self.width() <= SLACK * magnitude(self.centre()) + MIN_WIDTH
    }

    /// A lower bound on the distance from `x`.
    #[inline]
    pub(crate) fn distance(&self, x: Point<D>) -> f64 {
        let gaps = from_fn(|i| (self.0[i].lo - x[i]).max(x[i] - self.0[i].hi).max(0.0));
        norm::<D>(gaps) * (1.0 - SLACK)
    }

    /// Whether all of `other` lies inside.
    pub(crate) fn contains(&self, other: &Self) -> bool {
        (0..D).all(|i| self.0[i].lo <= other.0[i].lo && other.0[i].hi <= self.0[i].hi)
    }

    /// Whether the two have a point in common, even if only on their faces.
    #[inline]
    pub(crate) fn meets(&self, other: &Self) -> bool {
        (0..D).all(|i| self.0[i].lo <= other.0[i].hi && other.0[i].lo <= self.0[i].hi)
    }

    /// The points in both, if there are any.
    pub(crate) fn intersection(&self, other: &Self) -> Option<Self> {
        let side =
            |i: usize| Interval { lo: self.0[i].lo.max(other.0[i].lo), hi: self.0[i].hi.min(other.0[i].hi) };
        self.meets(other).then(|| Self(from_fn(side)))
    }

    /// The smallest box that holds both.
    pub(crate) fn hull(&self, other: &Self) -> Self {
        Self(from_fn(|i| self.0[i].hull(other.0[i])))
    }

    /// The two halves across the longest side.
    pub(crate) fn bisect(&self) -> [Self; 2] {
        let mut axis = 0;
        for i in 1..D {
            if self.0[i].width() > self.0[axis].width() {
                axis = i;
            }
        }
        let middle = self.centre()[axis];
        let mut lower = *self;
        let mut upper = *self;
        lower.0[axis].hi = middle;
        upper.0[axis].lo = middle;
        [lower, upper]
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

    /// Every [`orthant`](Self::orthant), in order.
    pub(crate) fn orthants(self) -> impl Iterator<Item = Self> {
        (0..1 << D).map(move |index| self.orthant(index))
    }

    /// Holds every `t` in `span` for which `origin + t·direction` is inside.
    pub(crate) fn clip(&self, origin: Point<D>, direction: Point<D>, span: Interval) -> Option<Interval> {
        let mut span = span;
        for (i, side) in self.0.iter().enumerate() {
            if direction[i] == 0.0 {
                if !side.contains(origin[i]) {
                    return None;
                }
                continue;
            }
            let crossing =
                |end: f64| ((end - origin[i]) / direction[i]).clamp(-MAX_RAY_PARAMETER, MAX_RAY_PARAMETER);
            let at_lo = crossing(side.lo);
            let at_hi = crossing(side.hi);
            let entry = at_lo.min(at_hi);
            let exit = at_lo.max(at_hi);
            let in_slab = Interval { lo: entry - SLACK * entry.abs(), hi: exit + SLACK * exit.abs() };
            span = span.intersection(in_slab)?;
        }
        Some(span)
    }
}
