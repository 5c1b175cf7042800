//! The integer lattice on which the octree's cells lie.
//!
//! Cells of any size name a place by the same integers, so they agree on it exactly.

use std::array::from_fn;
use std::cmp::Ordering;

use rustc_hash::FxHashSet;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::Point;

/// The width of the root cell, in steps of the lattice.
const ROOT_WIDTH: u32 = 1 << 20;
/// How far the lattice starts below the solid on each axis, in the largest cells. With these shares, its nodes lie on
/// no plane or diagonal that a formula is likely to have.
const OFFSETS: [f64; 3] = [0.381_966_011_3, 0.447_213_595_5, 0.577_215_664_9];

/// A point of the lattice.
pub(super) type Node<const D: usize> = [u32; D];

/// A square or a cube, whose width is a power of two.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Cell<const D: usize> {
    /// The lowest one.
    pub corner: Node<D>,
    pub width: u32,
}

/// A square between two cubes. In 2D, a cell is its own only face, and is normal to the missing third axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Face<const D: usize> {
    pub corner: Node<D>,
    pub width: u32,
    pub normal_axis: u8,
}

/// One of the six sides of a cube.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub axis: u8,
    pub is_upper: bool,
}

impl Side {
    /// Its place in a set of sides.
    pub(super) fn bit(self) -> u8 {
        1 << (2 * self.axis + u8::from(self.is_upper))
    }
}

/// Where the lattice lies in space.
pub(super) struct Lattice<const D: usize> {
    origin: Point<D>,
    /// The distance between neighbouring nodes, which is from one to four millionths of the solid's size.
    pub step: f64,
    /// The width of the largest cells that a mesh is made from.
    pub coarsest: u32,
}

impl<const D: usize> Lattice<D> {
    /// A lattice with `resolution` of its largest cells along the longest side of `extent`.
    pub(super) fn new(extent: &Region<D>, resolution: usize) -> Self {
        let coarsest = ROOT_WIDTH / (resolution as u32 + 1).next_power_of_two();
        let cell_width = extent.width() / resolution as f64;
        let origin = from_fn(|axis| extent.0[axis].lo - OFFSETS[axis] * cell_width);
        Self { origin, step: cell_width / f64::from(coarsest), coarsest }
    }

    pub(super) fn length(&self, steps: u32) -> f64 {
        f64::from(steps) * self.step
    }

    pub(super) fn point(&self, node: Node<D>) -> Point<D> {
        from_fn(|axis| self.origin[axis] + self.length(node[axis]))
    }

    /// The box from one node to a higher one.
    pub(super) fn between(&self, low: Node<D>, high: Node<D>) -> Region<D> {
        let low = self.point(low);
        let high = self.point(high);
        Region(from_fn(|axis| Interval { lo: low[axis], hi: high[axis] }))
    }

    pub(super) fn square(&self, face: Face<D>) -> Region<D> {
        let far = from_fn(|axis| {
            face.corner[axis] + if axis == usize::from(face.normal_axis) { 0 } else { face.width }
        });
        self.between(face.corner, far)
    }

    pub(super) fn region(&self, cell: Cell<D>) -> Region<D> {
        self.between(cell.corner, cell.corner.map(|coordinate| coordinate + cell.width))
    }
}

impl<const D: usize> Cell<D> {
    pub(super) const ROOT: Self = Self { corner: [0; D], width: ROOT_WIDTH };

    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        let width = self.width / 2;
        (0..1_u32 << D).map(move |index| Self {
            corner: from_fn(|axis| self.corner[axis] + (index >> axis & 1) * width),
            width,
        })
    }

    /// Visits those of the faces that cover its sides which are `wanted`. A side has several where the neighbour is among
    /// the `split` cells.
    pub(super) fn for_each_face(
        self,
        split: &FxHashSet<Self>,
        wanted: impl Fn(Face<D>) -> bool,
        mut visit: impl FnMut(Side, Face<D>),
    ) {
        let Self { corner, width } = self;
        if D == 2 {
            return visit(Side { axis: 2, is_upper: false }, Face { corner, width, normal_axis: 2 });
        }
        for (side, face) in self.sides() {
            face.for_each_part(side, split, &wanted, &mut visit);
        }
    }

    fn sides(self) -> impl Iterator<Item = (Side, Face<D>)> {
        (0..2 * D as u8).map(move |index| {
            let side = Side { axis: index / 2, is_upper: index % 2 == 1 };
            let corner = moved(self.corner, side.axis.into(), u32::from(side.is_upper) * self.width);
            (side, Face { corner, width: self.width, normal_axis: side.axis })
        })
    }

    /// The cells that gain faces when this one is split: beyond each side, the largest that is not among the `split` cells.
    pub(super) fn neighbours(self, split: &FxHashSet<Self>) -> impl Iterator<Item = Self> {
        self.sides().filter(|_| D == 3).filter_map(|(side, face)| {
            let mut around = std::iter::successors(Some(face.cell_beyond(side)), |cell| cell.parent());
            around.find(|cell| cell.parent().is_some_and(|parent| split.contains(&parent)))
        })
    }

    fn parent(self) -> Option<Self> {
        let width = 2 * self.width;
        (width <= ROOT_WIDTH).then(|| Self { corner: self.corner.map(|place| place & !(width - 1)), width })
    }

    /// The order in which a walk through the tree meets cells.
    pub(super) fn order(self, other: Self) -> Ordering {
        let axis =
            (0..D).max_by_key(|&axis| (self.corner[axis] ^ other.corner[axis]).checked_ilog2()).unwrap_or(0);
        self.corner[axis].cmp(&other.corner[axis])
    }
}

impl<const D: usize> Face<D> {
    /// The two axes in it. The turn from the first to the second is anticlockwise, seen from above.
    pub(super) fn axes(self) -> [usize; 2] {
        [1, 2].map(|offset| (usize::from(self.normal_axis) + offset) % 3)
    }

    /// Its corners, anticlockwise from the lowest.
    pub(super) fn corners(self) -> [Node<D>; 4] {
        let [first, second] = self.axes();
        let beside = moved(self.corner, first, self.width);
        [self.corner, beside, moved(beside, second, self.width), moved(self.corner, second, self.width)]
    }

    fn for_each_part(
        self,
        side: Side,
        split: &FxHashSet<Cell<D>>,
        wanted: &impl Fn(Self) -> bool,
        visit: &mut impl FnMut(Side, Self),
    ) {
        match wanted(self) {
            true if split.contains(&self.cell_beyond(side)) => {
                self.quarters()
                    .into_iter()
                    .for_each(|quarter| quarter.for_each_part(side, split, wanted, visit));
            }
            true => visit(side, self),
            false => {}
        }
    }

    fn quarters(self) -> [Self; 4] {
        let first = Self { width: self.width / 2, ..self };
        first.corners().map(|corner| Self { corner, ..first })
    }

    /// The cell of the same width that is outside a cube with this face on that side.
    fn cell_beyond(self, side: Side) -> Cell<D> {
        // Below the root this wraps, and so names a cell that is in no tree.
        let step = if side.is_upper { 0 } else { self.width.wrapping_neg() };
        Cell { corner: moved(self.corner, side.axis.into(), step), width: self.width }
    }
}

#[inline]
fn moved<const D: usize>(node: Node<D>, axis: usize, steps: u32) -> Node<D> {
    from_fn(|own| node[own].wrapping_add(if own == axis { steps } else { 0 }))
}
