//! Pieces that bound nothing.
//!
//! Where three solids meet, splitting leaves pieces whose constraints allow only a point or a line. Where a solid is
//! mirrored or repeated at one of its faces, it leaves two pieces back to back with the solid on both sides. Walks
//! would be absorbed by these, or stall beside them.
//!
//! As for seams, the tests compare values at three points in general position.

use std::array::from_fn;

use super::footprint::{Profile, SolidScale, profiles};
use super::implicit::{Implicit, Pieces};
use super::memory::Memory;
use crate::numerics::vector::{Point, dot, norm};

/// Whether two pieces cover the same surface and face opposite ways.
fn are_back_to_back<const D: usize>(
    a: &Implicit,
    b: &Implicit,
    scale: &SolidScale,
    memory: &mut Memory,
) -> bool {
    let (Some(own), Some(theirs)) = (a.footprint::<D>(scale, memory), b.footprint::<D>(scale, memory)) else {
        return false;
    };
    if dot(own.normal, theirs.normal) > -0.9 {
        return false;
    }
    for foot in &own.feet {
        let jet = b.jet::<D>(from_fn(|axis| foot[axis]), memory);
        let is_on_both = jet.value.abs() <= scale.tolerance * norm(jet.gradient);
        if !is_on_both {
            return false;
        }
    }
    let own_limits = profiles::<D>(&a.tapes, &own.feet, scale.tolerance, memory);
    let their_limits = profiles::<D>(&b.tapes, &own.feet, scale.tolerance, memory);
    let are_among = |some: &[Profile], others: &[Profile]| {
        some.iter().all(|one| others.iter().any(|other| one.matches(other, 1.0)))
    };
    are_among(&own_limits, &their_limits) && are_among(&their_limits, &own_limits)
}

/// Drops the pieces that bound nothing. Returns a point of a seam, if some lay back to back.
pub(super) fn remove_phantoms<const D: usize>(
    pieces: &mut Pieces,
    scale: &SolidScale,
    memory: &mut Memory,
) -> Option<Point<D>> {
    pieces.retain(|piece| {
        piece.program().outputs.len() < 3
            || !piece.footprint::<D>(scale, memory).is_some_and(|footprint| footprint.is_degenerate)
    });
    if pieces.len() < 2 {
        return None;
    }
    let mut seam = None;
    let all = pieces.clone();
    pieces.retain(|piece| {
        let is_phantom = all.iter().any(|other| are_back_to_back::<D>(piece, other, scale, memory));
        if is_phantom {
            seam =
                piece.footprint::<D>(scale, memory).map(|footprint| from_fn(|axis| footprint.feet[0][axis]));
        }
        !is_phantom
    });
    seam
}
