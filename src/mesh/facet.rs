//! The geometry of a facet, which is a triangle in 3D and a segment in 2D.

use std::array::from_fn;

use crate::numerics::vector::{Point, along, cross, difference, distance, dot, norm, scaled};

/// The outward normal, times the facet's area or length.
pub(crate) fn normal<const D: usize>(corners: [Point<D>; D]) -> Point<D> {
    let first = difference(corners[1], corners[0]);
    if D == 2 {
        return from_fn(|axis| if axis == 0 { first[1] } else { -first[0] });
    }
    scaled(cross(first, difference(corners[D - 1], corners[0])), 0.5)
}

/// The distance from `x` to the nearest point of a facet.
pub(super) fn distance_to<const D: usize>(corners: [Point<D>; D], x: Point<D>) -> f64 {
    let edges: [[Point<D>; 2]; D] = from_fn(|index| [corners[index], corners[(index + 1) % D]]);
    let normal = normal(corners);
    let is_within =
        |&[from, to]: &[Point<D>; 2]| dot(cross(difference(to, from), difference(x, from)), normal) > 0.0;
    if D == 3 && edges.iter().all(is_within) {
        return dot(difference(x, corners[0]), normal).abs() / norm(normal);
    }
    edges.into_iter().map(|edge| distance_to_segment(edge, x)).fold(f64::INFINITY, f64::min)
}

fn distance_to_segment<const D: usize>([from, to]: [Point<D>; 2], x: Point<D>) -> f64 {
    let direction = difference(to, from);
    let share = dot(difference(x, from), direction) / dot(direction, direction).max(f64::MIN_POSITIVE);
    distance(along(from, direction, share.clamp(0.0, 1.0)), x)
}
