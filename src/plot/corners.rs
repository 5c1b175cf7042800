//! The corners and edges of a box. Bit `i` of a corner's index says whether it is at the upper end of axis `i`.

use std::array::from_fn;

use crate::interval::region::Region;
use crate::numerics::vector::Point;

/// An edge of a box, between the corners with these indices.
#[derive(Clone, Copy)]
pub(super) struct BoxEdge {
    pub from: usize,
    pub to: usize,
    /// The axis that it runs along.
    pub axis: usize,
}

/// Whether a corner is at the upper end of an axis.
pub(super) fn is_upper(corner: usize, axis: usize) -> bool {
    (corner >> axis) & 1 == 1
}

pub(super) fn corner<const D: usize>(region: &Region<D>, index: usize) -> Point<D> {
    from_fn(|axis| if is_upper(index, axis) { region.0[axis].hi } else { region.0[axis].lo })
}

pub(super) fn edges<const D: usize>() -> Vec<BoxEdge> {
    let mut edges = Vec::new();
    for from in 0..1 << D {
        for axis in 0..D {
            if !is_upper(from, axis) {
                edges.push(BoxEdge { from, to: from | (1 << axis), axis });
            }
        }
    }
    edges
}
