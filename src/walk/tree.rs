//! The domain tree: a quadtree or octree over the whole domain, whose leaves hold what a step needs of every
//! boundary. It is built as walks reach it, and each node depends on its cell alone.

use std::array::from_fn;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::curvature::{CurvatureCache, DerivativeBounds, region_of};
use super::data_scales::DataScales;
use super::edges::EdgeCache;
use super::leaf::{CloseUps, Leaf, MAX_TURNING};
use super::near::{BoundsSource, Kind, NearBoundary, NearBuilder};
use super::vicinity::{SurfaceBox, clearance, surface_boxes};
use crate::interval::region::Region;
use crate::numerics::cell::CellId;
use crate::numerics::vector::{Point, difference, magnitude};
use crate::problem::Problem;
use crate::problem::geometry::Present;
use crate::surface::{Implicit, Memory};

/// No leaf is coarser than this level.
const FIRST_LEVEL: u32 = 2;
/// A leaf is crowded if a boundary has more pieces than this around it, or a piece has more edges.
const MAX_PIECES: usize = 4;
/// In 3D, each place where kinks meet has pieces of its own to compile. So a boundary with more switches than this follows
/// slabs at its kinks.
const MAX_SWITCHES_FOR_PIECES: usize = 40;
/// One with more than this follows them too where its pieces' bounds would need very fine leaves.
const MAX_SWITCHES_FOR_FINE_LEAVES: usize = 6;
/// A leaf with no boundary around it is split if one is within this many widths of its centre.
const MIN_CLEARANCE: f64 = 2.0;

/// The boundaries that have surface around a cell.
type Boundaries = SmallVec<[Present; 2]>;

enum TreeNode<const D: usize> {
    Leaf(Leaf<D>),
    /// No walk can be here, unless it has escaped.
    Outside,
    Split {
        children: Box<[OnceLock<TreeNode<D>>]>,
        present: Boundaries,
    },
}

/// A leaf in the tree, or one made for a single step.
pub(super) enum LeafRef<'a, const D: usize> {
    Cached(&'a Leaf<D>),
    Transient(Box<Leaf<D>>),
}

impl<const D: usize> Deref for LeafRef<'_, D> {
    type Target = Leaf<D>;

    #[inline]
    fn deref(&self) -> &Leaf<D> {
        match self {
            Self::Cached(leaf) => leaf,
            Self::Transient(leaf) => leaf,
        }
    }
}

pub(super) struct DomainTree<const D: usize> {
    problem: Arc<Problem<D>>,
    pub data_scales: DataScales,
    curvatures: CurvatureCache<D>,
    edge_cache: EdgeCache,
    /// The cells of the last level in a unit of length.
    density: f64,
    present: Boundaries,
    root: OnceLock<TreeNode<D>>,
}

/// A cell with its neighbours, whose bounds come from the caches that neighbours share.
struct Neighbourhood<'a, const D: usize> {
    tree: &'a DomainTree<D>,
    cell: CellId<D>,
}

impl<const D: usize> BoundsSource<D> for Neighbourhood<'_, D> {
    const SHARES_BOXES: bool = true;

    fn region(&self) -> Region<D> {
        region_of(self.cell, 1, &self.tree.problem.geometry.cube)
    }

    fn cell_width(&self) -> f64 {
        region_of(self.cell, 0, &self.tree.problem.geometry.cube).width()
    }

    fn surface_boxes(&self, boundary: usize, memory: &mut Memory) -> Vec<SurfaceBox<D>> {
        surface_boxes(
            &self.tree.problem.geometry.surface(boundary).tree,
            &self.region(),
            self.resolution(),
            memory,
        )
    }

    fn derivative_bounds(&self, piece: &Implicit, memory: &mut Memory) -> DerivativeBounds {
        self.tree.curvatures.bounds_around(piece, self.cell, &self.tree.problem.geometry.store, memory)
    }
}

impl<const D: usize> Neighbourhood<'_, D> {
    /// The width of the finest cells that are asked of a surface tree.
    fn resolution(&self) -> f64 {
        (1.0 / self.tree.density).max(0.5 * self.cell_width())
    }
}

impl<const D: usize> DomainTree<D> {
    /// No leaf is finer than this level.
    const LAST_LEVEL: u32 = if D == 2 { 12 } else { 8 };
    /// A leaf of this level is no longer split for being crowded with pieces.
    const LAST_CROWDED_LEVEL: u32 = if D == 2 { 7 } else { 5 };
    /// The same for a function with many kinks. In 2D those are at points, so following them takes few leaves.
    const LAST_KINKED_LEVEL: u32 = if D == 2 { 11 } else { 5 };

    pub(super) fn new(problem: Arc<Problem<D>>, data_scales: DataScales) -> Self {
        let geometry = &problem.geometry;
        Self {
            data_scales,
            curvatures: CurvatureCache::new(geometry.cube),
            edge_cache: EdgeCache::default(),
            density: f64::from(1 << Self::LAST_LEVEL) / geometry.cube.width(),
            present: geometry.all_present(),
            root: OnceLock::new(),
            problem,
        }
    }

    pub(super) fn all_present(&self) -> &[Present] {
        &self.present
    }

    pub(super) fn close_ups(&self) -> CloseUps<'_, D> {
        CloseUps {
            geometry: &self.problem.geometry,
            edge_cache: &self.edge_cache,
            data_scales: &self.data_scales,
            with_all_edges: false,
        }
    }

    /// The leaf that holds `x`, unless that is far outside the domain. `builds` counts the nodes that it makes.
    #[inline]
    pub(super) fn leaf(&self, x: Point<D>, builds: &mut u64, memory: &mut Memory) -> Option<LeafRef<'_, D>> {
        let scaled: Point<D> =
            from_fn(|axis| (x[axis] - self.problem.geometry.cube.0[axis].lo) * self.density);
        if !scaled.iter().all(|t| (0.0..f64::from(1 << Self::LAST_LEVEL)).contains(t)) {
            return None;
        }
        // The index of x's cell on the last level. Its bits, from the highest down, are the path to it.
        let path = scaled.map(|t| t as i32);
        let mut slot = &self.root;
        let mut outer = &self.present;
        for level in 0..=Self::LAST_LEVEL {
            let node = match slot.get() {
                Some(node) => node,
                None => {
                    *builds += 1;
                    let node = self.build(path, level, outer, memory);
                    if !self.problem.geometry.store.budget().admit(node.bytes()) {
                        return self.descend_uncached(node, path, level, memory);
                    }
                    slot.get_or_init(|| node)
                }
            };
            match node {
                TreeNode::Leaf(leaf) => return Some(LeafRef::Cached(leaf)),
                TreeNode::Outside => break,
                TreeNode::Split { children, present } => {
                    let bit = |axis: usize| (path[axis] >> (Self::LAST_LEVEL - level - 1)) & 1;
                    let child = (0..D).fold(0, |child, axis| child | bit(axis) << axis);
                    slot = &children[child as usize];
                    outer = present;
                }
            }
        }
        None
    }

    #[cold]
    fn descend_uncached(
        &self,
        mut node: TreeNode<D>,
        path: [i32; D],
        mut level: u32,
        memory: &mut Memory,
    ) -> Option<LeafRef<'_, D>> {
        loop {
            match node {
                TreeNode::Leaf(leaf) => return Some(LeafRef::Transient(Box::new(leaf))),
                TreeNode::Outside => return None,
                TreeNode::Split { present, .. } => {
                    level += 1;
                    node = self.build(path, level, &present, memory);
                }
            }
        }
    }

    /// The node of one level on a path. `outer` holds its parent's boundaries.
    #[cold]
    fn build(&self, path: [i32; D], level: u32, outer: &[Present], memory: &mut Memory) -> TreeNode<D> {
        let cell = CellId { level, index: path.map(|index| i64::from(index >> (Self::LAST_LEVEL - level))) };
        let source = Neighbourhood { tree: self, cell };
        let Some(around) = self.problem.geometry.narrow(outer, source.region(), memory) else {
            return TreeNode::Outside;
        };
        match self.try_leaf(source, &around.present, memory) {
            Some(leaf) => TreeNode::Leaf(leaf),
            None => TreeNode::Split {
                children: (0..1 << D).map(|_| OnceLock::new()).collect(),
                present: around.present,
            },
        }
    }

    /// The cell as a leaf, unless it should be split.
    fn try_leaf(
        &self,
        source: Neighbourhood<D>,
        present: &[Present],
        memory: &mut Memory,
    ) -> Option<Leaf<D>> {
        let level = source.cell.level;
        let is_crowded =
            present.len() > MAX_PIECES || present.iter().any(|present| present.function.is_crowded());
        let is_costly = present.iter().any(|present| present.function.has_costly_routine());
        if level < FIRST_LEVEL
            || (is_crowded && level < Self::LAST_KINKED_LEVEL)
            || (is_costly && level < Self::LAST_CROWDED_LEVEL)
        {
            return None;
        }
        let centre = source.region().centre();
        let width = source.cell_width();
        let resolution = source.resolution();
        let reach = 0.5 * source.region().width() - 0.02 * width;
        let builder = NearBuilder {
            geometry: &self.problem.geometry,
            edge_cache: &self.edge_cache,
            source,
            data_scales: &self.data_scales,
            with_all_edges: false,
        };
        let mut all = Vec::new();
        for present in present {
            let mut near = builder.without_pieces(present, memory);
            if !present.function.program().bounds_curvature() {
                all.extend(builder.as_intractable(near, memory));
                continue;
            }
            let switches = self.problem.geometry.boundaries[present.boundary].function.switch_count;
            let may_use_slabs =
                D == 3 && !present.function.has_blends() && switches > MAX_SWITCHES_FOR_FINE_LEAVES;
            let by_slabs =
                |memory: &mut Memory| may_use_slabs.then(|| builder.by_slabs(present, memory)).flatten();
            if switches > MAX_SWITCHES_FOR_PIECES
                && present.function.switch_count > 0
                && let Some(near) = by_slabs(memory)
            {
                all.push(near);
                continue;
            }
            // An empty ball is all that a Dirichlet boundary needs, and that takes no pieces. Only pieces tell a
            // seam from a boundary, so a walk that comes within the shell makes a close-up before it is absorbed.
            if near.kind != Kind::Dirichlet || !near.function.is_crowded() {
                let Some(with_pieces) = builder.with_pieces(near, memory) else { continue };
                near = with_pieces;
            }
            if Self::is_too_coarse(&near, level) {
                all.push((level >= Self::LAST_CROWDED_LEVEL).then(|| by_slabs(memory))??);
                continue;
            }
            near.is_intractable = near.is_rough() && self.is_intractable(present, centre, reach, memory);
            all.push(near);
        }
        // With a boundary near, no step goes past the reach, and the distance to the others does not matter.
        if !all.is_empty() {
            return Some(Leaf::new(centre, reach, reach, all));
        }
        let distance = clearance(
            &self.problem.geometry.whole.tree,
            centre,
            resolution,
            self.problem.geometry.cube.width(),
            memory,
        );
        let should_split = level <= Self::LAST_CROWDED_LEVEL && distance < MIN_CLEARANCE * width;
        (!should_split).then(|| Leaf::new(centre, reach, distance.max(reach), all))
    }

    fn is_too_coarse(near: &NearBoundary, level: u32) -> bool {
        // In 3D each level has four times the leaves, so a fine leaf must be much worse to be worth splitting.
        let doublings = if D == 3 { level.saturating_sub(5) } else { 0 };
        let is_loose = near.turns_more_than(MAX_TURNING * f64::from(1 << doublings));
        let is_crowded =
            near.pieces.len() > MAX_PIECES || near.pieces.iter().any(|wall| wall.edges.len() > MAX_PIECES);
        (is_loose && level < Self::LAST_LEVEL) || (is_crowded && level < Self::LAST_CROWDED_LEVEL)
    }

    /// Whether close-ups would fail all along a rough boundary, and not only at a singular point of it. Inside an
    /// exponential blend they would succeed, but only on boxes so small that walks would hardly move.
    fn is_intractable(&self, present: &Present, centre: Point<D>, reach: f64, memory: &mut Memory) -> bool {
        if present.function.has_blends() {
            return true;
        }
        let [start, ..] = Region::around(centre, 0.3 * reach).generic_points();
        let mut point = start;
        for _ in 0..4 {
            point = present.function.project(point, 0.1 * reach, 12, memory).point;
        }
        let room = reach - magnitude(difference(point, centre));
        room > 0.1 * reach
            && self.close_ups().around(point, 0.1 * reach, std::slice::from_ref(present), memory).is_none()
    }
}

impl<const D: usize> TreeNode<D> {
    fn bytes(&self) -> usize {
        match self {
            Self::Leaf(leaf) => leaf.near.iter().map(NearBoundary::bytes).sum(),
            Self::Outside => 0,
            Self::Split { children, present } => size_of_val(&**children) + size_of_val(&present[..]) + 32,
        }
    }
}
