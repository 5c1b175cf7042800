//! The size of the nearest feature, which the shell and the floor on a step follow.
//!
//! A crease, a corner or the straight edge of a patch looks the same at every scale, so it has no size of its own.
//! A size comes from a curve, or from surfaces that do not all pass through one point: the two faces of a thin
//! part, or the two edges of a small patch.

use smallvec::SmallVec;

use super::leaf::Leaf;
use super::piece::PieceView;
use crate::numerics::vector::{Point, along, dot, norm, rejection, scaled};
use crate::surface::Memory;

/// Planes that meet at a smaller angle than this count as parallel.
const MIN_ANGLE: f64 = 0.02;

/// A surface near a point, to first order. Vectors are measured from that point.
struct Plane<const D: usize> {
    normal: Point<D>,
    /// The signed distance of the point from the plane.
    offset: f64,
    /// A lower bound on the distance to the real surface, which may be only a part of the plane.
    distance: f64,
    radius_of_curvature: f64,
}

impl<const D: usize> Plane<D> {
    fn of(view: &PieceView<D>, distance: f64) -> Self {
        Self {
            normal: scaled(view.jet.gradient, 1.0 / view.slope),
            offset: view.offset(),
            distance,
            radius_of_curvature: view.piece.typical_radius,
        }
    }
}

fn planes<const D: usize>(leaf: &Leaf<D>, x: Point<D>, memory: &mut Memory) -> SmallVec<[Plane<D>; 8]> {
    let mut planes = SmallVec::new();
    for near in &leaf.near {
        let views: SmallVec<[_; 6]> =
            near.pieces.iter().map(|wall| wall.piece.view(x, 0.0, memory)).collect();
        for (number, (wall, view)) in near.pieces.iter().zip(&views).enumerate() {
            // The far face of a film matters only where the film ends.
            if let Some(twin) = wall.twin.filter(|&twin| view.jet.value > views[twin].jet.value.max(0.0)) {
                let others = (0..views.len()).filter(|&other| other != number && other != twin);
                let to_end =
                    others.map(|other| view.distance_to_meeting(&views[other])).fold(f64::INFINITY, f64::min);
                planes.push(Plane::of(view, to_end));
                continue;
            }
            planes.push(Plane::of(view, view.distance));
            for edge in &wall.edges {
                let edge = edge.view(x, 0.0, memory);
                planes.push(Plane::of(&edge, view.distance_to_meeting(&edge)));
            }
        }
    }
    planes
}

/// The least size of a feature near `x`, where a feature counts as no smaller than its distance. It is at most
/// `largest`. Lengths below `rounding` are zero.
pub(super) fn feature_size<const D: usize>(
    leaf: &Leaf<D>,
    x: Point<D>,
    largest: f64,
    rounding: f64,
    memory: &mut Memory,
) -> f64 {
    let mut planes = planes(leaf, x, memory);
    planes.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
    let mut size = largest;
    let mut least_radius = f64::INFINITY;
    // The nearest point that lies on all planes so far, and an orthonormal basis of their normals.
    let mut apex = [0.0; D];
    let mut basis = SmallVec::<[Point<D>; 3]>::new();
    for plane in planes {
        if plane.distance >= size {
            break;
        }
        size = size.min(plane.radius_of_curvature.max(plane.distance));
        least_radius = least_radius.min(plane.radius_of_curvature);
        let miss = plane.offset + dot(plane.normal, apex);
        let new_part = basis.iter().fold(plane.normal, |part, &known| rejection(part, known));
        let sine = norm(new_part);
        if sine > MIN_ANGLE {
            let direction = scaled(new_part, 1.0 / sine);
            apex = along(apex, direction, -miss / sine);
            basis.push(direction);
            continue;
        }
        // A curved surface leaves its plane by about this much, and a slight tilt adds to that.
        let reach = plane.distance.max(plane.offset.abs());
        let explained = rounding + 4.0 * reach * (reach / least_radius + sine);
        if miss.abs() > explained {
            size = size.min(miss.abs().max(plane.distance));
        }
    }
    size
}
