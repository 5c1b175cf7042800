//! The rule on one box: its zones, and its nodes in their volume and on their surfaces.

use crate::numerics::vector::Point;

/// A bit for each level set of an arrangement, which is set where that is positive.
pub(crate) type Signs = u32;

/// The part of a box in which each level set has one sign.
#[derive(Clone, Copy)]
pub(crate) struct Zone {
    pub signs: Signs,
    /// The boundary that it is outside of, or `None` if it is in the solid.
    pub excluded_by: Option<usize>,
}

pub(crate) struct VolumeNode<const D: usize> {
    pub point: Point<D>,
    pub weight: f64,
    /// The index of its zone.
    pub zone: usize,
}

/// What lies on the other side of a surface.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Beyond {
    /// The outside of this boundary.
    Boundary(usize),
    /// Another zone of the solid, in which the data may differ.
    Zone(usize),
    /// More of the solid, beyond the face of the box that the surface lies on.
    NextBox,
}

#[derive(Clone, Copy)]
pub(crate) struct SurfaceNode<const D: usize> {
    pub point: Point<D>,
    pub weight: f64,
    /// Out of its zone.
    pub normal: Point<D>,
    pub zone: usize,
    /// The index of the level set that it is on.
    pub level_set: u32,
    pub beyond: Beyond,
}

/// The rule on the solid in one arrangement.
pub(crate) struct BoxRule<const D: usize> {
    /// All that have some volume, in the solid or not.
    pub zones: Vec<Zone>,
    pub volume: Vec<VolumeNode<D>>,
    pub surface: Vec<SurfaceNode<D>>,
}

impl<const D: usize> BoxRule<D> {
    pub(crate) fn zone_with(&self, signs: Signs) -> Option<usize> {
        self.zones.iter().position(|zone| zone.signs == signs)
    }

    /// Whether two zones may share a face, since no other lies between them.
    pub(crate) fn may_adjoin(&self, a: usize, b: usize) -> bool {
        let from = self.zones[a].signs;
        let between = from ^ self.zones[b].signs;
        !self
            .zones
            .iter()
            .map(|zone| zone.signs ^ from)
            .any(|part| part != 0 && part != between && part & !between == 0)
    }
}

/// A point at which a zone meets a face of its box.
#[derive(Clone, Copy)]
pub(crate) struct FaceContact<const D: usize> {
    pub point: Point<D>,
    pub axis: usize,
    pub is_upper: bool,
    pub signs: Signs,
}
