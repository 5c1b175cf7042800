//! The address of a cell in a quadtree or an octree.

use std::array::from_fn;

/// A level has `2^level` cells along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CellId<const D: usize> {
    pub level: u32,
    pub index: [i64; D],
}

impl<const D: usize> CellId<D> {
    /// The cell itself, and the cells of its level that touch it.
    pub(crate) fn neighbourhood(self) -> impl Iterator<Item = Self> {
        (0..3_i64.pow(D as u32)).map(move |number| Self {
            level: self.level,
            index: from_fn(|axis| self.index[axis] + number / 3_i64.pow(axis as u32) % 3 - 1),
        })
    }
}
