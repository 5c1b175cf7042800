//! A plate: a convex polygon with some thickness, which holds the zeros of one smooth side of a function in a box.

use std::array::from_fn;

use smallvec::SmallVec;

use super::affine::Affine;
use super::slab::Slab;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along, cross, difference, dot, magnitude, norm, scaled};

/// This share of a box's width covers the rounding of a plate in it.
const ROUNDING: f64 = 1e-13;

/// A square gains at most one corner from each face of a box, and from each constraint.
const MAX_CORNERS: usize = 24;

/// The plates of one box. Most have one.
pub(crate) type Plates<const D: usize> = SmallVec<[Plate<D>; 1]>;

pub(crate) struct Plate<const D: usize> {
    /// A point of its middle plane.
    origin: Point<D>,
    /// It is of unit length.
    pub normal: Point<D>,
    /// In 2D the second is zero.
    tangents: [Point<D>; 2],
    /// How far it reaches to either side of that plane.
    pub thickness: f64,
    /// Its corners run anticlockwise, in the coordinates along the tangents.
    polygon: SmallVec<[[f64; 2]; 6]>,
    side_count: usize,
}

/// A convex polygon that is being cut down.
struct Clipped {
    corners: [[f64; 2]; MAX_CORNERS],
    count: usize,
}

impl Clipped {
    /// Cuts off what has `direction·x > limit`. `None` if nothing is left.
    #[inline(always)]
    fn clip(&mut self, direction: [f64; 2], limit: f64) -> Option<()> {
        let (corners, mut count) = (self.corners, 0);
        let mut from = corners[self.count - 1];
        let mut before = dot(direction, from) - limit;
        for &to in &corners[..self.count] {
            let after = dot(direction, to) - limit;
            // Both are written in any case, since a branch here could not be predicted.
            self.corners[count % MAX_CORNERS] = along(from, difference(to, from), before / (before - after));
            count += usize::from((before > 0.0) != (after > 0.0));
            self.corners[count % MAX_CORNERS] = to;
            count += usize::from(after <= 0.0);
            (from, before) = (to, after);
        }
        // Only rounding in a polygon of no area could give so many corners.
        if count < MAX_CORNERS {
            self.count = count
        } else {
            self.corners = corners
        }
        (count > 0).then_some(())
    }
}

impl<const D: usize> Plate<D> {
    /// It holds the points of a box where `form` may be zero and no constraint need be positive. `None` if there are none.
    pub(super) fn new(region: &Region<D>, form: &Affine, constraints: &[Affine]) -> Option<Self> {
        if !form.range().contains(0.0) {
            return None;
        }
        let Slab { centre, value, gradient, error, .. } = Slab::of(form, region);
        let half_widths = region.0.map(|side| 0.5 * side.width());
        let (slope, slack) =
            (norm(gradient), ROUNDING * half_widths[0] + 2.0 * f64::EPSILON * magnitude(centre));
        let (normal, height, thickness) = if slope.is_normal() && error < slope * half_widths[0] {
            (scaled(gradient, 1.0 / slope), -value / slope, error / slope + slack)
        } else {
            // The form says less than the box does.
            (from_fn(|axis| f64::from(axis == 0)), 0.0, half_widths[0] + slack)
        };
        let (tangents, reach) = (tangents_of(normal), 1.01 * norm(half_widths) + slack);
        let mut polygon = Clipped { corners: [[reach; 2]; _], count: 4 };
        polygon.corners[1..4].copy_from_slice(&[[-reach, reach], [-reach, -reach], [reach, -reach]]);
        // A place goes if `direction·(x − centre) > limit` throughout the plate's thickness there.
        let mut clip = |direction: Point<D>, limit: f64| {
            let (rise, within) = (dot(direction, normal), tangents.map(|tangent| dot(direction, tangent)));
            let limit = limit - rise * height + rise.abs() * thickness + slack * magnitude(direction);
            if limit >= reach * (within[0].abs() + within[1].abs()) {
                Some(())
            } else {
                polygon.clip(within, limit)
            }
        };
        for constraint in constraints.iter().filter(|own| own.range() != Interval::ENTIRE) {
            let Slab { value, gradient, error, .. } = Slab::of(constraint, region);
            clip(gradient, error - value + ROUNDING * value.abs())?;
        }
        for (axis, half_width) in half_widths.into_iter().enumerate() {
            for sign in [-1.0, 1.0] {
                clip(from_fn(|own| if own == axis { sign } else { 0.0 }), half_width)?;
            }
        }
        let polygon = SmallVec::from_slice(&polygon.corners[..polygon.count]);
        let plate = Self {
            origin: along(centre, normal, height),
            normal,
            tangents,
            thickness,
            polygon,
            side_count: 0,
        };
        Some(Self { side_count: plate.sides().count(), ..plate })
    }

    /// About how much memory some plates take beyond their own size.
    pub(crate) fn heap_bytes(plates: &Plates<D>) -> usize {
        fn spill<A: smallvec::Array>(items: &SmallVec<A>) -> usize {
            if items.spilled() { (items.capacity() + 1) * size_of::<A::Item>() } else { 0 }
        }
        spill(plates) + plates.iter().map(|plate| spill(&plate.polygon)).sum::<usize>()
    }

    /// A lower bound on its distance from `x`.
    #[inline]
    pub(crate) fn distance(&self, x: Point<D>) -> f64 {
        let offset = difference(x, self.origin);
        let across = (dot(offset, self.normal).abs() - self.thickness).max(0.0);
        let place = self.in_plane(offset);
        let beside = difference(place, self.nearest_in_polygon(place));
        (across * across + dot(beside, beside)).sqrt() - 32.0 * f64::EPSILON * magnitude(offset)
    }

    /// The point of its middle plane that is nearest to `x`, moved by up to `inset` away from its edges.
    pub(crate) fn foot(&self, x: Point<D>, inset: f64) -> Point<D> {
        let nearest = self.nearest_in_polygon(self.in_plane(difference(x, self.origin)));
        let share = 1.0 / self.polygon.len() as f64;
        let inward =
            self.polygon.iter().fold(scaled(nearest, -1.0), |sum, &corner| along(sum, corner, share));
        let [u, v] = along(nearest, inward, (inset / norm(inward)).min(1.0));
        along(along(self.origin, self.tangents[0], u), self.tangents[1], v)
    }

    /// The point over `x` that is some `margin` off the plate, on the side that a direction points to.
    pub(crate) fn in_front(&self, x: Point<D>, direction: Point<D>, margin: f64) -> Point<D> {
        let height = (self.thickness + margin).copysign(dot(self.normal, direction));
        along(x, self.normal, height - dot(difference(x, self.origin), self.normal))
    }

    /// The part of `span` in which `origin + t·direction` is in the plate, to within rounding.
    #[inline]
    pub(crate) fn passage(&self, origin: Point<D>, direction: Point<D>, span: Interval) -> Option<Interval> {
        let offset = difference(origin, self.origin);
        let (gap, rate) = (-dot(offset, self.normal), 1.0 / dot(direction, self.normal));
        let [one, other] = [gap - self.thickness, gap + self.thickness].map(|gap| gap * rate);
        let (mut lo, mut hi) = (span.lo.max(one.min(other)), span.hi.min(one.max(other)));
        let (place, heading) = (self.in_plane(offset), self.in_plane(direction));
        if lo > hi || !self.has_area() {
            return None;
        }
        for (from, outward) in self.sides() {
            let (room, speed) = (dot(difference(from, place), outward), dot(heading, outward));
            if speed >= 0.0 { hi = hi.min(room / speed.abs()) } else { lo = lo.max(room / speed) }
        }
        (lo <= hi).then_some(Interval { lo, hi })
    }

    #[inline(always)]
    fn nearest_in_polygon(&self, place: [f64; 2]) -> [f64; 2] {
        if self.has_area() && self.sides().all(|(from, outward)| dot(difference(place, from), outward) <= 0.0)
        {
            return place;
        }
        let (mut nearest, mut least) = (place, f64::INFINITY);
        for (from, edge) in self.edges() {
            let share = dot(difference(place, from), edge) / (dot(edge, edge) + f64::MIN_POSITIVE);
            let foot = along(from, edge, share.clamp(0.0, 1.0));
            let square = dot(difference(place, foot), difference(place, foot));
            if square < least {
                (nearest, least) = (foot, square);
            }
        }
        nearest
    }

    /// A vector's coordinates along the tangents.
    #[inline(always)]
    fn in_plane(&self, vector: Point<D>) -> [f64; 2] {
        [dot(vector, self.tangents[0]), dot(vector, self.tangents[1])]
    }

    /// A plate that only touches its box or its side is a point or a segment, whose sides do not enclose it.
    #[inline(always)]
    fn has_area(&self) -> bool {
        self.side_count >= 3
    }

    /// Each corner, with the step to the next.
    #[inline(always)]
    fn edges(&self) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
        let mut last = self.polygon.last().copied().unwrap_or_default();
        self.polygon.iter().map(move |&to| {
            let from = std::mem::replace(&mut last, to);
            (from, difference(to, from))
        })
    }

    /// A point of each edge, with a vector that points out of it. An edge whose direction is all rounding is left out.
    #[inline(always)]
    fn sides(&self) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
        let is_long = |&(from, edge): &([f64; 2], [f64; 2])| dot(edge, edge) > 1e-12 * dot(from, from);
        self.edges().filter(is_long).map(|(from, edge)| (from, [edge[1], -edge[0]]))
    }
}

/// Unit vectors at right angles to a unit normal, and to each other.
fn tangents_of<const D: usize>(normal: Point<D>) -> [Point<D>; 2] {
    if D == 2 {
        return [from_fn(|axis| if axis == 0 { -normal[1] } else { normal[0] }), [0.0; D]];
    }
    let apart = usize::from(normal[0].abs() > 0.6);
    let first = cross(normal, from_fn(|axis| f64::from(axis == apart)));
    let first = scaled(first, 1.0 / norm(first));
    [first, cross(normal, first)]
}
