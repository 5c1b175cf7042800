//! Mean-value forms as linear models with an error, which can be combined like the rows of a matrix.
//!
//! Eliminating among such rows is the preconditioned interval Newton method; eliminating from an objective
//! gives its Lagrangian bound. Both are second order in the box's size.

use std::array::from_fn;

use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::numerics::vector::Point;

/// A function on a box, as `value + slope·δ ± error`, where `δ ∈ [−1, 1]ᴰ` spans the box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinearModel<const D: usize> {
    value: f64,
    slope: Point<D>,
    error: f64,
}

/// The distance from the centre to the farther end of each side, rounded up.
#[inline]
pub(super) fn radii<const D: usize>(region: &Region<D>) -> Point<D> {
    let centre = region.centre();
    from_fn(|i| (centre[i] - region.0[i].lo).max(region.0[i].hi - centre[i]) * (1.0 + SLACK))
}

impl<const D: usize> LinearModel<D> {
    /// The model of a continuous function, from its value at the region's centre and its gradient or its
    /// secant over the region. There is none if either is unbounded.
    #[inline]
    pub(crate) fn new(region: &Region<D>, at_centre: Interval, gradient: &[Interval]) -> Option<Self> {
        let radii = radii(region);
        // The midpoint of each enclosure goes into the model, and half its width into the error.
        let spread: f64 = (0..D).map(|i| gradient[i].width() * radii[i]).sum();
        let slope = from_fn(|i| 0.5 * (gradient[i].lo + gradient[i].hi) * radii[i]);
        let model = Self {
            value: 0.5 * (at_centre.lo + at_centre.hi),
            slope,
            error: 0.5 * (at_centre.width() + spread),
        };
        let model = model.with_rounding(model.size());
        model.error.is_finite().then_some(model)
    }

    /// Covers the rounding of operations on terms of the given total size, and of one later sum of its own.
    /// The least normal float covers products that underflow.
    #[inline]
    fn with_rounding(self, size: f64) -> Self {
        Self { error: self.error + SLACK * size + f64::MIN_POSITIVE, ..self }
    }

    /// The sum of the magnitudes of its terms.
    #[inline]
    fn size(&self) -> f64 {
        self.value.abs() + self.reach()
    }

    /// How far from `value` the function can be.
    #[inline]
    pub(super) fn reach(&self) -> f64 {
        self.slope.iter().fold(self.error, |sum, slope| sum + slope.abs())
    }

    /// A lower bound on the function over the box.
    #[inline]
    pub(super) fn lower(&self) -> f64 {
        self.value - self.reach()
    }

    /// An upper bound on the function over the box.
    #[inline]
    pub(super) fn upper(&self) -> f64 {
        self.value + self.reach()
    }

    /// Whether the function is proven to have no zero in the box.
    #[inline]
    pub(crate) fn excludes_zero(&self) -> bool {
        self.value.abs() > self.reach()
    }

    /// The axis along which the function changes most across the box. The first wins a tie.
    #[inline]
    pub(super) fn steepest_axis(&self) -> usize {
        let mut steepest = 0;
        for axis in 1..D {
            if self.slope[axis].abs() > self.slope[steepest].abs() {
                steepest = axis;
            }
        }
        steepest
    }

    /// How well the row fixes its steepest axis. Above 1, the slope outweighs the error.
    #[inline]
    pub(super) fn quality(&self) -> f64 {
        self.slope[self.steepest_axis()].abs() / self.error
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

    /// This row plus the multiple of `pivot_row` that cancels its slope along `axis`.
    #[inline]
    pub(super) fn eliminated(&self, pivot_row: &Self, axis: usize) -> Self {
        self.plus(self.multiplier(pivot_row, axis), pivot_row)
    }

    /// The part of `offsets[axis]` where the function can be zero, if `δ` lies in `offsets`. This is one step of
    /// the interval Gauss–Seidel method.
    #[inline]
    pub(super) fn solve_for(&self, axis: usize, offsets: &[Interval; D]) -> Option<Interval> {
        // The terms other than that of `axis` sum to `middle ± reach`.
        let mut middle = self.value;
        let mut reach = self.error;
        for i in (0..D).filter(|&i| i != axis) {
            middle += self.slope[i] * 0.5 * (offsets[i].lo + offsets[i].hi);
            reach += self.slope[i].abs() * 0.5 * (offsets[i].hi - offsets[i].lo);
        }
        let centre = -middle / self.slope[axis];
        let radius = reach / self.slope[axis].abs();
        let lo = offsets[axis].lo.max(centre - radius);
        let hi = offsets[axis].hi.min(centre + radius);
        (lo <= hi).then_some(Interval { lo, hi })
    }

    /// Cuts `offsets` to where the function can be at most `limit`. `None` if it cannot.
    #[inline]
    pub(super) fn cut(&self, limit: f64, offsets: &mut [Interval; D]) -> Option<()> {
        let least = |i: usize| (self.slope[i] * offsets[i].lo).min(self.slope[i] * offsets[i].hi);
        let lowest = (0..D).map(least).sum::<f64>() + self.value - self.error;
        // No term can rise from its least value by more than this.
        let room = (limit - lowest) + SLACK * (limit.abs() + self.size());
        if room < 0.0 {
            return None;
        }
        for (side, &slope) in offsets.iter_mut().zip(&self.slope) {
            if slope.abs() * (side.hi - side.lo) > room {
                let length = room / slope.abs() + SLACK;
                if slope > 0.0 {
                    side.hi = side.hi.min(side.lo + length);
                } else {
                    side.lo = side.lo.max(side.hi - length);
                }
            }
        }
        Some(())
    }

    /// Whether the function has opposite signs on the two faces across `axis`, with `δ = 0` on every axis
    /// that is not among `pivots`.
    pub(super) fn changes_sign(&self, axis: usize, pivots: &[usize]) -> bool {
        let others: f64 = pivots.iter().filter(|&&i| i != axis).map(|&i| self.slope[i].abs()).sum();
        self.value.abs() + self.error + others < self.slope[axis].abs()
    }
}
