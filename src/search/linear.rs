//! Mean-value forms as linear models with an error, which can be combined like the rows of a matrix.
//!
//! Eliminating among such rows is the preconditioned interval Newton method; eliminating from an objective
//! gives its Lagrangian bound. Both are second order in the box's size.

use std::array::from_fn;

use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::math::vector::Point;

/// A function on a box, as `value + slope·δ ± error`, where `δ ∈ [−1, 1]ᴰ` spans the box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Linear<const D: usize> {
    value: f64,
    slope: Point<D>,
    error: f64,
}

/// Half of each side, rounded up.
#[inline]
pub(super) fn radii<const D: usize>(region: &Region<D>) -> Point<D> {
    let centre = region.centre();
    from_fn(|i| (centre[i] - region.0[i].lo).max(region.0[i].hi - centre[i]) * (1.0 + SLACK))
}

impl<const D: usize> Linear<D> {
    /// The model of a continuous function, from its value at the region's centre and its gradient over the
    /// region. There is none if either is unbounded.
    #[inline]
    pub(crate) fn new(region: &Region<D>, at_centre: Interval, gradient: &[Interval]) -> Option<Self> {
        let radii = radii(region);
        let spread: f64 = (0..D).map(|i| gradient[i].width() * radii[i]).sum();
        let slope = from_fn(|i| 0.5 * (gradient[i].lo + gradient[i].hi) * radii[i]);
        let model = Self {
            value: 0.5 * (at_centre.lo + at_centre.hi),
            slope,
            error: 0.5 * (at_centre.width() + spread),
        };
        Some(model.with_rounding(model.size())).filter(|model| model.error.is_finite())
    }

    /// Covers the rounding of operations on terms of the given total size, and of one later sum of its own.
    #[inline]
    fn with_rounding(self, size: f64) -> Self {
        Self { error: self.error + SLACK * size + f64::MIN_POSITIVE, ..self }
    }

    #[inline]
    fn size(&self) -> f64 {
        self.value.abs() + self.reach()
    }

    /// How far from `value` the function can be.
    #[inline]
    pub(super) fn reach(&self) -> f64 {
        self.slope.iter().fold(self.error, |sum, slope| sum + slope.abs())
    }

    #[inline]
    pub(super) fn lower(&self) -> f64 {
        self.value - self.reach()
    }

    #[inline]
    pub(crate) fn excludes_zero(&self) -> bool {
        self.value.abs() > self.reach()
    }

    /// The steepest axis.
    #[inline]
    pub(super) fn pivot(&self) -> usize {
        (1..D).fold(0, |best, i| if self.slope[i].abs() > self.slope[best].abs() { i } else { best })
    }

    /// How well the row fixes its pivot. Above 1, the slope outweighs the error.
    #[inline]
    pub(super) fn quality(&self) -> f64 {
        self.slope[self.pivot()].abs() / self.error
    }

    /// The multiple of `other` whose addition cancels the slope along `axis`.
    #[inline]
    pub(super) fn multiplier(&self, other: &Self, axis: usize) -> f64 {
        -self.slope[axis] / other.slope[axis]
    }

    /// `self + factor·other`.
    #[inline]
    pub(super) fn plus(&self, factor: f64, other: &Self) -> Self {
        let sum = Self {
            value: self.value + factor * other.value,
            slope: from_fn(|i| self.slope[i] + factor * other.slope[i]),
            error: self.error + factor.abs() * other.error,
        };
        sum.with_rounding(self.size() + factor.abs() * other.size())
    }

    /// Narrows `ranges` of `δ` along `axis` to where the function can be zero, and says if it can at all.
    #[inline]
    pub(super) fn narrow(&self, axis: usize, ranges: &mut [(f64, f64); D]) -> bool {
        let (mut middle, mut reach) = (self.value, self.error);
        for i in (0..D).filter(|&i| i != axis) {
            middle += self.slope[i] * 0.5 * (ranges[i].0 + ranges[i].1);
            reach += self.slope[i].abs() * 0.5 * (ranges[i].1 - ranges[i].0);
        }
        let (centre, radius) = (-middle / self.slope[axis], reach / self.slope[axis].abs());
        ranges[axis] = (ranges[axis].0.max(centre - radius), ranges[axis].1.min(centre + radius));
        ranges[axis].0 <= ranges[axis].1
    }

    /// Whether the function has opposite signs on the two faces across `axis`, with `δ = 0` on every axis
    /// that is not among `pivots`.
    pub(super) fn changes_sign(&self, axis: usize, pivots: &[usize]) -> bool {
        let others: f64 = pivots.iter().filter(|&&i| i != axis).map(|&i| self.slope[i].abs()).sum();
        self.value.abs() + self.error + others < self.slope[axis].abs()
    }
}
