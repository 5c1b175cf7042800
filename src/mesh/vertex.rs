//! A vertex, before the cells are joined.

use super::lattice::{Cell, Face, Node};
use crate::numerics::vector::Point;

/// Names a vertex by where it was made, so that cells share it without comparing floats.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum VertexId<const D: usize> {
    /// Between a node and the next one along an axis.
    OnEdge {
        node: Node<D>,
        axis: u8,
    },
    OnFace {
        face: Face<D>,
        index: u32,
    },
    InCell {
        cell: Cell<D>,
        index: u32,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Vertex<const D: usize> {
    pub id: VertexId<D>,
    pub point: Point<D>,
    /// The outward unit normals on the two sides of a crease. Elsewhere the two are equal.
    pub normals: [Point<D>; 2],
}

impl<const D: usize> Vertex<D> {
    pub(super) fn is_on_crease(&self) -> bool {
        self.normals[0] != self.normals[1]
    }
}
