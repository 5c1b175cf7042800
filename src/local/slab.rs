//! A function on one box as a plane and a bound on the rest.

use std::array::from_fn;

use super::affine::{Affine, KINK, ROOT};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, difference, dot, norm};

/// The function is within `error` of `value + gradient·(x − centre)`.
#[derive(Clone, Copy)]
pub(crate) struct Slab<const D: usize> {
    pub centre: Point<D>,
    pub value: f64,
    pub gradient: Point<D>,
    pub error: f64,
    /// Whether the function is known to be smooth in the box, but for seams.
    pub is_smooth: bool,
}

impl<const D: usize> Slab<D> {
    #[inline(always)]
    pub(super) fn of(form: &Affine, region: &Region<D>) -> Self {
        let sides = region.0.map(Affine::<1>::of_range);
        Self {
            centre: sides.map(|side| side.centre.0[0]),
            is_smooth: false,
            value: form.centre.0[0],
            gradient: from_fn(|axis| form.slopes[axis].0[0] / sides[axis].radius.0[0]),
            error: (form.error
                + form.slopes[KINK].abs()
                + form.slopes[ROOT].abs()
                + form.radius * (8.0 * f64::EPSILON))
                .0[0],
        }
    }

    /// How far the zeros may be from those of the plane.
    pub(crate) fn thickness(&self) -> f64 {
        self.error / norm(self.gradient)
    }

    /// No zero in the box is nearer than this to its centre.
    pub(crate) fn clearance(&self) -> f64 {
        ((self.value.abs() - self.error) / norm(self.gradient)).max(0.0)
    }

    /// Whether the function may be zero in a part of the box.
    #[inline]
    pub(crate) fn meets(&self, part: &Region<D>) -> bool {
        let (mut least, mut greatest) = (self.value - self.error, self.value + self.error);
        for (axis, side) in part.0.iter().enumerate() {
            let [one, other] = [side.lo, side.hi].map(|end| self.gradient[axis] * (end - self.centre[axis]));
            let (lo, hi) = if one < other { (one, other) } else { (other, one) };
            (least, greatest) = (least + lo, greatest + hi);
        }
        least <= 0.0 && 0.0 <= greatest
    }

    /// The same for the segment from a point along an axis.
    #[inline]
    pub(crate) fn meets_segment(&self, from: Point<D>, axis: usize, length: f64) -> bool {
        let half_rise = 0.5 * length * self.gradient[axis];
        (self.value + dot(self.gradient, difference(from, self.centre)) + half_rise).abs()
            <= self.error + half_rise.abs()
    }

    /// The distances from a point of the box along an axis at which the function may be zero, if it meets that line.
    #[inline]
    pub(crate) fn span_along(&self, from: Point<D>, axis: usize) -> Interval {
        let value = self.value + dot(self.gradient, difference(from, self.centre));
        let [one, other] = [-self.error, self.error].map(|error| (error - value) / self.gradient[axis]);
        Interval::new(one.min(other), one.max(other))
            .filter(|span| span.width().is_finite())
            .unwrap_or(Interval::ENTIRE)
    }
}
