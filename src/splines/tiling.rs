//! The cells of the grid, and how cuts refine them.
//!
//! The partitions of all axes on one level make a tensor grid. A cell of it is a *leaf*, or is covered by cells of the
//! next level. That level has further knots only where some leaf has asked for one, so cells stay long along the axes in
//! which nothing happens.

use std::array::from_fn;

use rustc_hash::FxHashMap;

use super::basis::Basis;
use super::knots::{Axis, Knot};
use crate::interval::region::Region;
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;

/// A cut of one leaf alone costs about as much as cutting this many in one go, since its neighbours must follow it to
/// the next level.
pub(super) const COST_OF_LOCAL_CUT: ByDimension<f64> = ByDimension { in_2d: 10.0, in_3d: 40.0 };

/// The same where the neighbours need not follow. If more than this share of all leaves are intricate, an even grid is best.
const COST_OF_GEOMETRIC_CUT: f64 = 6.0;
const WIDESPREAD: f64 = 0.1;
/// If this share of the leaves would be cut through along every axis, all spans are shortened evenly instead. The second
/// is by how much their count grows if that share is 1.
const RESPACED_SHARE: f64 = 0.5;
const RESPACED_GROWTH: f64 = 0.7;

/// A cell has the index of its span along each axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Cell<const D: usize> {
    pub level: u32,
    pub index: [u32; D],
}

/// The wish to cut a leaf in two.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cut {
    pub leaf: usize,
    pub axis: usize,
    /// Whether it should run through the whole slab of leaves that have the same span.
    pub is_through: bool,
}

/// Names the leaves that have the same span along an axis.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Slab {
    axis: usize,
    ends: [u64; 2],
}

#[derive(Clone, Copy)]
enum Node {
    Leaf(u32),
    Split,
}

pub(crate) struct Tiling<const D: usize> {
    pub axes: [Axis; D],
    pub leaves: Vec<Cell<D>>,
    /// The level of the coarsest leaf.
    pub first_level: u32,
    nodes: FxHashMap<Cell<D>, Node>,
}

/// Who asks for some cuts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Smaller cells are enough.
    Geometry,
    /// There must be finer splines, and those need finer cells all over their supports.
    Accuracy,
}

impl<const D: usize> Tiling<D> {
    pub(super) fn new(axes: [Axis; D], leaves: Vec<Cell<D>>) -> Self {
        let first_level = leaves.iter().map(|leaf| leaf.level).min().unwrap_or(0);
        let mut tiling = Self { axes, leaves, first_level, nodes: FxHashMap::default() };
        tiling.nodes.reserve(tiling.leaves.len());
        for (index, &leaf) in tiling.leaves.iter().enumerate() {
            tiling.nodes.insert(leaf, Node::Leaf(index as u32));
            let mut cell = leaf;
            while cell.level > first_level {
                cell = tiling.parent(cell);
                if tiling.nodes.insert(cell, Node::Split).is_some() {
                    break;
                }
            }
        }
        tiling
    }

    #[inline]
    pub(super) fn parent(&self, cell: Cell<D>) -> Cell<D> {
        Cell {
            level: cell.level - 1,
            index: from_fn(|axis| self.axes[axis].parent(cell.level, cell.index[axis])),
        }
    }

    pub(super) fn region(&self, cell: Cell<D>) -> Region<D> {
        Region(from_fn(|axis| self.axes[axis].span(cell.level, cell.index[axis])))
    }

    /// The knot on a face of a cell.
    pub(super) fn knot(&self, cell: Cell<D>, axis: usize, is_upper: bool) -> &Knot {
        &self.axes[axis].knots(cell.level)[cell.index[axis] as usize + usize::from(is_upper)]
    }

    pub(super) fn slab(&self, leaf: usize, axis: usize) -> Slab {
        Slab {
            axis,
            ends: [false, true].map(|is_upper| self.knot(self.leaves[leaf], axis, is_upper).at.to_bits()),
        }
    }

    /// The cell of the same level that is some steps away, unless that is past the end of the grid.
    pub(super) fn step(&self, mut cell: Cell<D>, steps: [i32; D]) -> Option<Cell<D>> {
        for (axis, index) in cell.index.iter_mut().enumerate() {
            let spans = self.axes[axis].knots(cell.level).len() as u32 - 1;
            *index = index.checked_add_signed(steps[axis]).filter(|&index| index < spans)?;
        }
        Some(cell)
    }

    /// The leaves that are, or hold, the cells within some steps of one.
    pub(super) fn leaves_around(&self, cell: Cell<D>, reach: i32) -> impl Iterator<Item = usize> {
        let side = 2 * reach + 1;
        let steps = move |number: i32| from_fn(|axis| number / side.pow(axis as u32) % side - reach);
        (0..side.pow(D as u32)).filter_map(move |number| self.leaf_over(self.step(cell, steps(number))?))
    }

    /// The leaf that is a cell, or holds it. There is none if the cell is split, or has no solid.
    pub(super) fn leaf_over(&self, mut cell: Cell<D>) -> Option<usize> {
        loop {
            match self.nodes.get(&cell) {
                Some(Node::Leaf(leaf)) => return Some(*leaf as usize),
                None if cell.level > self.first_level => cell = self.parent(cell),
                _ => return None,
            }
        }
    }

    /// The leaf that holds a point, or else the coarsest cell around it that has no solid.
    #[inline]
    pub(super) fn leaf_at(&self, point: Point<D>) -> Result<usize, Cell<D>> {
        let level = self.first_level;
        let mut cell = Cell { level, index: from_fn(|axis| self.axes[axis].span_at(level, point[axis])) };
        loop {
            if let Node::Leaf(leaf) = self.nodes.get(&cell).ok_or(cell)? {
                return Ok(*leaf as usize);
            }
            let index = from_fn(|axis| self.axes[axis].child_at(cell.level, cell.index[axis], point[axis]));
            cell = Cell { level: cell.level + 1, index };
        }
    }

    /// The axes with the knots of some cuts, and the level on which each leaf is then to be tiled.
    pub(super) fn refined(&self, cuts: &[Cut], purpose: Purpose) -> ([Axis; D], Vec<u32>) {
        let through = self.slabs_to_cut_through(cuts, purpose);
        let reach = if purpose == Purpose::Accuracy { Basis::<D>::DEGREE.div_ceil(2) as i32 } else { 0 };
        let mut knots: [Vec<Knot>; D] = from_fn(|_| Vec::new());
        let mut wanted_levels = FxHashMap::default();
        for &Cut { leaf, axis, .. } in cuts {
            let cell = self.leaves[leaf];
            let mut knot = self.axes[axis].cut_of(cell.level, cell.index[axis]);
            if !through[&self.slab(leaf, axis)] {
                knot.level = cell.level + 1;
            }
            knots[axis].push(knot);
            let level = wanted_levels.entry(leaf).or_insert(cell.level);
            *level = knot.level.max(*level);
        }
        let mut raised = Vec::new();
        for (leaf, level) in wanted_levels.into_iter().filter(|&(_, level)| level > self.first_level) {
            raised.extend(
                self.leaves_around(self.leaves[leaf], reach)
                    .filter(|&other| self.leaves[other].level < level),
            );
        }
        let levels = self.balanced_levels(raised);
        let depth = levels.iter().copied().fold(self.axes[0].depth(), u32::max);
        (from_fn(|axis| self.axes[axis].with(std::mem::take(&mut knots[axis]), depth)), levels)
    }

    /// New axes in place of some cuts, if those would halve most spans of a grid with about one level. The spans that they left
    /// whole would keep the error where it is, and halving all of them takes eight times the cells.
    pub(super) fn respaced(&self, cuts: &[Cut]) -> Option<[Axis; D]> {
        let (through, count) = (self.slabs_to_cut_through(cuts, Purpose::Accuracy), self.leaves.len() as f64);
        let share_along = |axis: usize| {
            (0..self.leaves.len()).filter(|&leaf| through.get(&self.slab(leaf, axis)) == Some(&true)).count()
                as f64
                / count
        };
        let shares: [f64; D] = from_fn(share_along);
        let is_shallow =
            (self.leaves.iter().filter(|leaf| leaf.level > 0).count() as f64) < WIDESPREAD * count;
        (D == 3 && is_shallow && shares.iter().all(|&share| share >= RESPACED_SHARE))
            .then(|| from_fn(|axis| self.axes[axis].respaced(1.0 + RESPACED_GROWTH * shares[axis].powi(2))))
    }

    /// For the slab of each cut, whether cutting all of it is the cheaper way.
    fn slabs_to_cut_through(&self, cuts: &[Cut], purpose: Purpose) -> FxHashMap<Slab, bool> {
        let cost = match purpose {
            Purpose::Accuracy => COST_OF_LOCAL_CUT.of(D),
            Purpose::Geometry if cuts.len() as f64 > WIDESPREAD * (D * self.leaves.len()) as f64 => {
                f64::INFINITY
            }
            Purpose::Geometry => COST_OF_GEOMETRIC_CUT,
        };
        let mut savings: FxHashMap<Slab, f64> = FxHashMap::default();
        for cut in cuts {
            *savings.entry(self.slab(cut.leaf, cut.axis)).or_default() +=
                if cut.is_through { f64::INFINITY } else { cost };
        }
        for (leaf, axis) in (0..self.leaves.len()).flat_map(|leaf| (0..D).map(move |axis| (leaf, axis))) {
            savings.entry(self.slab(leaf, axis)).and_modify(|saving| *saving -= 1.0);
        }
        savings.into_iter().map(|(slab, saving)| (slab, saving >= 0.0)).collect()
    }

    /// The level of each leaf if some are raised by one, and as many more as keep leaves that touch within one level.
    ///
    /// Across a greater step, all splines of the levels between would be constrained. The solution would then be far
    /// coarser there than its cells, which its residuals do not show.
    fn balanced_levels(&self, mut raised: Vec<usize>) -> Vec<u32> {
        let mut levels: Vec<u32> = self.leaves.iter().map(|leaf| leaf.level).collect();
        while let Some(leaf) = raised.pop() {
            let cell = self.leaves[leaf];
            if std::mem::replace(&mut levels[leaf], cell.level + 1) == cell.level
                && cell.level > self.first_level
            {
                raised.extend(
                    self.leaves_around(cell, 1).filter(|&other| self.leaves[other].level < cell.level),
                );
            }
        }
        levels
    }
}

/// Sorts points with the first axis fastest.
pub(super) fn order_key<const D: usize>(point: Point<D>) -> [i64; D] {
    // The bits of floats are in their order, once those of the negative ones are reversed.
    let ordered = |bits: i64| bits ^ (((bits >> 63) as u64) >> 1) as i64;
    from_fn(|rank| ordered(point[D - 1 - rank].to_bits() as i64))
}
