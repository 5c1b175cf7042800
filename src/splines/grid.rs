//! The leaves of the quadtree or octree, and which of their fragments are joined.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::basis::{Basis, Slots};
use super::element::{Element, Fragment};
use crate::base::parallel;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::cell::{CellId, LAST_LEVEL};
use crate::numerics::union_find::UnionFind;
use crate::numerics::vector::Point;
use crate::surface::Memory;

/// A leaf's detail is within reach of steps of this many widths.
const REACH: f64 = 8.0;

#[derive(Clone)]
pub(crate) struct Leaf<const D: usize> {
    pub id: CellId<D>,
    pub element: Arc<Element<D>>,
}

#[derive(Clone, Copy)]
enum Node {
    Leaf(u32),
    Split,
}

/// Two fragments that meet at a face. The second is on a level that is no finer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Link {
    pub from: u32,
    pub to: u32,
    pub axis: u8,
    /// Whether that is the upper face of the first.
    pub is_upper: bool,
}

/// The cells that hold some of the solid. Fragments are numbered through all of them, leaf by leaf.
pub(crate) struct Grid<const D: usize> {
    pub cube: Region<D>,
    /// In Morton's order.
    pub leaves: Vec<Leaf<D>>,
    /// The level of the coarsest leaf.
    pub first_level: u32,
    nodes: FxHashMap<CellId<D>, Node>,
    /// The number of each leaf's first fragment, and then the count of all.
    first_fragments: Vec<usize>,
    /// For each fragment.
    pub leaf_of: Vec<u32>,
    pub links: Vec<Link>,
    /// For each fragment, whether it is joined to anything that absorbs.
    pub is_solvable: Vec<bool>,
}

impl<const D: usize> Grid<D> {
    pub(crate) fn new(cube: Region<D>, mut leaves: Vec<Leaf<D>>) -> Self {
        leaves.sort_by_cached_key(|leaf| leaf.id.morton_key());
        let first_level = leaves.iter().map(|leaf| leaf.id.level).min().unwrap_or(0);
        let mut nodes = FxHashMap::default();
        let mut first_fragments = vec![0];
        let mut leaf_of = Vec::new();
        for (index, leaf) in leaves.iter().enumerate() {
            nodes.insert(leaf.id, Node::Leaf(index as u32));
            for level in (first_level..leaf.id.level).rev() {
                if nodes.insert(leaf.id.ancestor(level), Node::Split).is_some() {
                    break;
                }
            }
            leaf_of.extend(std::iter::repeat_n(index as u32, leaf.element.fragments.len()));
            first_fragments.push(leaf_of.len());
        }
        let mut grid = Self {
            cube,
            leaves,
            first_level,
            nodes,
            first_fragments,
            leaf_of,
            links: Vec::new(),
            is_solvable: Vec::new(),
        };
        grid.links =
            parallel::map(0..grid.leaves.len(), Memory::default, |memory, leaf| grid.links_of(leaf, memory))
                .concat();
        grid.is_solvable = grid.find_solvable();
        grid
    }

    pub(crate) fn fragment_count(&self) -> usize {
        self.leaf_of.len()
    }

    /// The conductance by which rounding ties a fragment to the reference value. A constant has no stiffness, but the rows
    /// of a rounded matrix do not sum to zero.
    pub(crate) fn leak(&self, fragment: usize) -> f64 {
        let Fragment { conductivity, volume, .. } = self.fragment(fragment);
        0.5 * f64::EPSILON * conductivity * volume / self.leaf_with(fragment).element.width().powi(2)
    }

    /// The range of the fragments' conductivities.
    pub(crate) fn conductivities(&self) -> Interval {
        let each =
            (0..self.fragment_count()).map(|fragment| Interval::thin(self.fragment(fragment).conductivity));
        each.reduce(Interval::hull).unwrap_or(Interval::thin(1.0))
    }

    /// The numbers of a leaf's fragments.
    #[inline]
    pub(crate) fn fragments_of(&self, leaf: usize) -> Range<usize> {
        self.first_fragments[leaf]..self.first_fragments[leaf + 1]
    }

    #[inline]
    pub(crate) fn leaf_with(&self, fragment: usize) -> &Leaf<D> {
        &self.leaves[self.leaf_of[fragment] as usize]
    }

    /// The number of the first fragment in the same leaf.
    #[inline]
    pub(crate) fn first_beside(&self, fragment: usize) -> usize {
        self.first_fragments[self.leaf_of[fragment] as usize]
    }

    #[inline]
    pub(crate) fn fragment(&self, fragment: usize) -> &Fragment<D> {
        &self.leaf_with(fragment).element.fragments[fragment - self.first_beside(fragment)]
    }

    /// The leaf that is a cell, or holds it. There is none if the cell is split, or has no solid.
    pub(crate) fn leaf_over(&self, cell: CellId<D>) -> Option<usize> {
        match (self.first_level..=cell.level).rev().find_map(|level| self.nodes.get(&cell.ancestor(level)))? {
            Node::Leaf(leaf) => Some(*leaf as usize),
            Node::Split => None,
        }
    }

    #[inline]
    fn leaf_at(&self, point: Point<D>) -> Option<usize> {
        let share = |axis: usize| {
            (point[axis] - self.cube.0[axis].lo) / (self.cube.0[axis].hi - self.cube.0[axis].lo)
        };
        let finest = CellId {
            level: LAST_LEVEL,
            index: from_fn(|axis| (share(axis) * (1_i64 << LAST_LEVEL) as f64) as i64),
        };
        for level in self.first_level..=LAST_LEVEL {
            if let Node::Leaf(leaf) = self.nodes.get(&finest.ancestor(level))? {
                return Some(*leaf as usize);
            }
        }
        None
    }

    /// The fragment that holds a point of the solid or of its surface.
    #[inline]
    pub(crate) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> Option<usize> {
        let leaf = self.leaf_at(point).or_else(|| self.leaf_beside(point))?;
        Some(self.first_fragments[leaf] + self.leaves[leaf].element.fragment_at(point, memory))
    }

    /// A point of the surface may fall in a cell whose share of the solid is too thin to count.
    #[cold]
    fn leaf_beside(&self, point: Point<D>) -> Option<usize> {
        for share in [1e-12, 1e-10, 1e-8, 1e-6, 1e-4] {
            let reach = share * self.cube.width();
            let mut leaves =
                Region::around(point, reach).orthants().filter_map(|orthant| self.leaf_at(orthant.centre()));
            // A leaf's polynomial holds only a little way beyond it.
            if let Some(leaf) = leaves.find(|&leaf| reach < 0.1 * self.leaves[leaf].element.width()) {
                return Some(leaf);
            }
        }
        None
    }

    /// The links from a leaf to its neighbours that are no finer.
    fn links_of(&self, index: usize, memory: &mut Memory) -> SmallVec<[Link; 6]> {
        let Leaf { id, element } = &self.leaves[index];
        let neighbours: [[Option<usize>; 2]; D] = from_fn(|axis| {
            [-1, 1].map(|step| {
                let mut cell = *id;
                cell.index[axis] += step;
                self.leaf_over(cell)
            })
        });
        let mut links = SmallVec::new();
        for opening in &element.openings {
            let Some(neighbour) = neighbours[usize::from(opening.axis)][usize::from(opening.is_upper)] else {
                continue;
            };
            let to = self.first_fragments[neighbour]
                + self.leaves[neighbour].element.fragment_at(opening.point, memory);
            let from = self.first_fragments[index] as u32 + opening.fragment;
            let link = Link { from, to: to as u32, axis: opening.axis, is_upper: opening.is_upper };
            if !links.contains(&link) {
                links.push(link);
            }
        }
        links
    }

    /// The polynomials that the fragments of a `coarser` grid have, on the fragments of this one.
    pub(crate) fn inherit<const N: usize>(
        &self,
        coarser: &Self,
        polynomials_on: impl Fn(usize) -> [Slots; N] + Sync,
    ) -> Vec<[Slots; N]> {
        let inherit = |memory: &mut Memory, fragment: usize| {
            let leaf = self.leaf_with(fragment);
            let own = fragment - self.first_beside(fragment);
            let Some(old) = coarser.leaf_over(leaf.id) else { return [[0.0; _]; N] };
            let parent = &coarser.leaves[old];
            let place = if parent.id == leaf.id {
                own
            } else {
                parent.element.fragment_at(leaf.element.witness(own), memory)
            };
            let mut polynomials = polynomials_on(coarser.fragments_of(old).start + place);
            for level in parent.id.level + 1..=leaf.id.level {
                let halves = leaf.id.ancestor(level).halves();
                polynomials = polynomials.map(|polynomial| Basis::restricted(polynomial, halves));
            }
            polynomials
        };
        parallel::map(0..self.fragment_count(), Memory::default, inherit)
    }

    /// For each fragment, a measure of it plus those of the fragments that it is linked to.
    pub(crate) fn with_neighbours(&self, measure: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums: Vec<f64> = (0..self.fragment_count()).map(&measure).collect();
        for link in &self.links {
            let [from, to] = [link.from, link.to].map(|fragment| fragment as usize);
            sums[from] += measure(to);
            // A leaf has links only to those that are no finer.
            if self.leaf_with(from).id.level != self.leaf_with(to).id.level {
                sums[to] += measure(from);
            }
        }
        sums
    }

    /// Raises each fragment's value to a share of its neighbours', for some rings of neighbours.
    pub(crate) fn spread(&self, mut values: Vec<f64>, share: f64, rings: usize) -> Vec<f64> {
        for _ in 0..rings {
            let before = values.clone();
            for link in &self.links {
                let [from, to] = [link.from, link.to].map(|fragment| fragment as usize);
                values[from] = values[from].max(share * before[to]);
                values[to] = values[to].max(share * before[from]);
            }
        }
        values
    }

    /// For each fragment, the least over all leaves of the distance to that leaf plus some of its widths.
    pub(crate) fn reaches(&self) -> Vec<f64> {
        let width = |fragment: usize| self.leaf_with(fragment).element.width();
        let mut reaches: Vec<f64> =
            (0..self.fragment_count()).map(|fragment| REACH * width(fragment)).collect();
        // A link goes from a leaf to one that is no finer, so with the finest first, few passes are needed.
        let mut links: Vec<[usize; 2]> =
            self.links.iter().map(|link| [link.from as usize, link.to as usize]).collect();
        links.sort_by_cached_key(|&[from, _]| std::cmp::Reverse(self.leaf_with(from).id.level));
        for level in links.chunk_by(|a, b| self.leaf_with(a[0]).id.level == self.leaf_with(b[0]).id.level) {
            let step = width(level[0][0]);
            for _ in 0..REACH as usize {
                for &[from, to] in level {
                    reaches[to] = reaches[to].min(reaches[from] + 0.5 * step);
                }
            }
        }
        reaches
    }

    fn find_solvable(&self) -> Vec<bool> {
        let mut parts = UnionFind::new(self.fragment_count());
        for link in &self.links {
            parts.join(link.from as usize, link.to as usize);
        }
        for (leaf, first) in self.leaves.iter().zip(&self.first_fragments) {
            for coupling in &leaf.element.couplings {
                parts.join(first + coupling.rows_of, first + coupling.columns_of);
            }
        }
        let parts = parts.into_partition();
        let mut absorbs = vec![false; parts.count];
        for (fragment, &part) in parts.set_of.iter().enumerate() {
            absorbs[part as usize] |= self.fragment(fragment).absorbs();
        }
        parts.set_of.iter().map(|&part| absorbs[part as usize]).collect()
    }
}
