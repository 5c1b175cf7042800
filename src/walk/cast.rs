//! Where a ray from a star's centre first meets the boundary.

use super::leaf::Leaf;
use super::piece::BoundedPiece;
use super::radius::Exposed;
use crate::numerics::jet::Jet;
use crate::numerics::newton::{Bracket, SignChange};
use crate::numerics::vector::{Point, along, dot};
use crate::problem::Contact;
use crate::surface::{Implicit, Memory};

/// A hit counts if it misses its piece by less than this share of the ray's length, so that no ray slips through a
/// crease.
const OVERLAP: f64 = 1e-6;

pub(crate) struct RayHit<const D: usize> {
    pub distance: f64,
    pub contact: Contact<D>,
}

#[derive(Clone, Copy)]
pub(super) struct Ray<const D: usize> {
    pub origin: Point<D>,
    pub direction: Point<D>,
    pub length: f64,
    /// Lengths below this are rounding.
    pub rounding: f64,
}

/// Where a ray crosses a function's zero set.
pub(super) struct Crossing<const D: usize> {
    /// The boundary's index among the boundaries.
    pub boundary: usize,
    pub distance: f64,
    pub gradient: Point<D>,
}

/// The first crossing of anything that is exposed.
///
/// Each piece is tried by itself, since a ray may cross a thin wall and end inside the domain again.
#[inline]
pub(super) fn first_crossing<const D: usize>(
    leaf: &Leaf<D>,
    exposed: &[Exposed],
    mut ray: Ray<D>,
    memory: &mut Memory,
) -> Option<Crossing<D>> {
    let mut first = None;
    for exposed in exposed {
        if exposed.distance >= ray.length {
            continue;
        }
        let near = exposed.boundary(leaf);
        let piece = exposed.piece(leaf);
        let function = piece.map_or(&near.function, |piece| &piece.function);
        // Newton's method squares the error, so it may stop at the root of the precision that is needed.
        let last_step = if near.needs_precision { 1e-8 } else { 1e-4 };
        let Some((distance, gradient)) = crossing(function, ray, last_step, memory) else { continue };
        if piece.is_none_or(|piece| is_on_piece(piece, ray, distance, memory)) {
            ray.length = distance;
            first = Some(Crossing { boundary: near.index, distance, gradient });
        }
    }
    first
}

#[inline]
fn is_on_piece<const D: usize>(
    piece: &BoundedPiece,
    ray: Ray<D>,
    distance: f64,
    memory: &mut Memory,
) -> bool {
    if !piece.function.has_constraints() {
        return true;
    }
    let outputs =
        memory.evaluate(piece.function.tapes.point_jet(), &along(ray.origin, ray.direction, distance));
    piece.allows(&outputs[1 + D..], OVERLAP * ray.length + ray.rounding)
}

/// The distance at which a ray crosses a function's zero set, and the gradient there, if the ray ends beyond it. In
/// a star it crosses at most once.
#[inline]
fn crossing<const D: usize>(
    function: &Implicit,
    ray: Ray<D>,
    last_step: f64,
    memory: &mut Memory,
) -> Option<(f64, Point<D>)> {
    let mut jet_at = |t: f64| -> Jet<D> { function.jet(along(ray.origin, ray.direction, t), memory) };
    let mut jet = jet_at(ray.length);
    if jet.value < 0.0 {
        return None;
    }
    let mut bracket = Bracket::new([0.0, ray.length], true, ray.length, last_step * ray.length);
    let mut has_ended = false;
    loop {
        has_ended |= jet.value.is_nan();
        match bracket.step(jet.value, dot(jet.gradient, ray.direction)) {
            // A piece such as `sqrt(a)` ends at the edge of its side, where another takes over.
            Some(SignChange::Jump(_)) if has_ended && function.has_constraints() => return None,
            Some(SignChange::Zero(t) | SignChange::Jump(t)) => return Some((t, jet.gradient)),
            None => jet = jet_at(bracket.next),
        }
    }
}
