//! The address of a cell in a quadtree or an octree.

use std::array::from_fn;

/// No cell is of a finer level than this. Floats limit the width of a box before that.
pub(crate) const LAST_LEVEL: u32 = 42;

/// A level has `2^level` cells along each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CellId<const D: usize> {
    pub level: u32,
    pub index: [i64; D],
}

impl<const D: usize> CellId<D> {
    pub(crate) const ROOT: Self = Self { level: 0, index: [0; D] };

    /// The cell that holds it on a level that is no finer than its own.
    pub(crate) fn ancestor(self, level: u32) -> Self {
        Self { level, index: self.index.map(|index| index >> (self.level - level)) }
    }

    /// The children are in the order of `Region::orthants`.
    pub(crate) fn child(self, orthant: usize) -> Self {
        Self {
            level: self.level + 1,
            index: from_fn(|axis| 2 * self.index[axis] + ((orthant >> axis) & 1) as i64),
        }
    }

    /// Which half of its parent it is in, along each axis.
    pub(crate) fn halves(self) -> [usize; D] {
        self.index.map(|index| (index & 1) as usize)
    }

    /// The cell itself, and the cells of its level that touch it.
    pub(crate) fn neighbourhood(self) -> impl Iterator<Item = Self> {
        (0..3_i64.pow(D as u32)).map(move |number| Self {
            level: self.level,
            index: from_fn(|axis| self.index[axis] + number / 3_i64.pow(axis as u32) % 3 - 1),
        })
    }

    /// Its place on Morton's curve, along which neighbours in space are mostly close.
    pub(crate) fn morton_key(self) -> u128 {
        let mut key = 0;
        for bit in 0..self.level {
            for axis in 0..D {
                let place = (bit + LAST_LEVEL - self.level) as usize * D + axis;
                key |= (((self.index[axis] >> bit) & 1) as u128) << place;
            }
        }
        key
    }
}

#[test]
fn a_child_lies_in_its_parent_and_touches_its_siblings() {
    let parent = CellId::<3>::ROOT.child(5);
    let child = parent.child(6);
    assert_eq!((child.index, child.halves()), ([2, 1, 3], [0, 1, 1]));
    assert_eq!(child.ancestor(1), parent);
    let siblings = child.neighbourhood().filter(|cell| cell.ancestor(1) == parent);
    assert_eq!(siblings.count(), 8);
    assert!(
        parent.morton_key() < child.morton_key()
            && child.morton_key() < CellId::<3>::ROOT.child(6).morton_key()
    );
}
