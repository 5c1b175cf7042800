//! The domain tree: a quadtree or octree over the whole domain, whose leaves hold what a step needs of every
//! boundary. It is built as walks reach it, and each node depends on its cell alone.

use std::array::from_fn;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::boundary::{Boundary, Candidates};
use super::curvature::{CurvatureCache, GridCell};
use super::neighbourhood::NeighbourhoodBuilder;
use super::radii::Neighbourhood;
use super::vicinity::clearance;
use crate::interval::region::Region;
use crate::math::vector::Point;
use crate::query::Surface;
use crate::scene::Condition;
use crate::surface::{Implicit, Memory, Store, Tree};

/// No leaf is coarser than this level.
const FIRST_LEVEL: u32 = 2;
/// A leaf is split if its bounds let a normal turn by more radians than this across it.
const MAX_TURNING: f64 = 3.0;
/// A leaf is crowded if a boundary has more pieces than this around it.
const MAX_PIECES: usize = 4;
/// A leaf with no boundary around it is split if one is within this many widths of its centre.
const MIN_CLEARANCE: f64 = 2.0;

/// A boundary that has surface around a leaf.
pub(super) struct NearBoundary {
    /// Its index among the boundaries.
    pub index: usize,
    pub neighbourhood: Neighbourhood,
    pub patches: Candidates,
    /// Whether some patch here is Dirichlet.
    pub absorbs: bool,
    /// Whether some patch here is not.
    pub reflects: bool,
}

pub(super) struct Leaf<const D: usize> {
    pub centre: Point<D>,
    /// What is in `near` holds within this distance of the centre on each axis.
    pub reach: f64,
    /// No other boundary comes nearer than this to the centre.
    pub clearance: f64,
    /// Nearest first.
    pub near: Box<[NearBoundary]>,
}

/// Each boundary's function around a cell, if it has surface there.
type Functions = Box<[Option<Arc<Implicit>>]>;

enum TreeNode<const D: usize> {
    Leaf(Leaf<D>),
    Split { children: Box<[OnceLock<TreeNode<D>>]>, functions: Functions },
}

/// A leaf in the tree, or one made for the moment because the cache is full.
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
    pub region: Region<D>,
    pub boundaries: Vec<Boundary<D>>,
    /// One for each boundary.
    pub surfaces: Vec<Surface<D>>,
    /// Radii are safe for at least this `μ`.
    min_mu: f64,
    store: Arc<Store>,
    curvatures: CurvatureCache<D>,
    /// The cells of the last level in a unit of length.
    density: f64,
    functions: Functions,
    root: OnceLock<TreeNode<D>>,
}

impl<const D: usize> DomainTree<D> {
    /// No leaf is finer than this level.
    const LAST_LEVEL: u32 = if D == 2 { 12 } else { 8 };
    /// A leaf of this level is no longer split for being crowded with pieces.
    const LAST_CROWDED_LEVEL: u32 = if D == 2 { 7 } else { 5 };

    pub(super) fn new(
        boundaries: Vec<Boundary<D>>,
        region: Region<D>,
        min_mu: f64,
        store: Arc<Store>,
    ) -> Self {
        let mut surfaces = Vec::new();
        for boundary in &boundaries {
            let program = (**boundary.function.program()).clone();
            surfaces.push(Surface::of_tree(Tree::new(program, region, store.clone())));
        }
        Self {
            region,
            functions: boundaries.iter().map(|boundary| Some(boundary.function.clone())).collect(),
            boundaries,
            surfaces,
            min_mu,
            store,
            curvatures: CurvatureCache::new(region),
            density: f64::from(1 << Self::LAST_LEVEL) / region.width(),
            root: OnceLock::new(),
        }
    }

    /// The leaf that holds `x`, unless that is beyond the tree.
    #[inline]
    pub(super) fn leaf(&self, x: Point<D>, memory: &mut Memory) -> Option<LeafRef<'_, D>> {
        let scaled: Point<D> = from_fn(|axis| (x[axis] - self.region.0[axis].lo) * self.density);
        if !scaled.iter().all(|t| (0.0..f64::from(1 << Self::LAST_LEVEL)).contains(t)) {
            return None;
        }
        // The index of x's cell on the last level. Its bits, from the highest down, are the path to it.
        let path = scaled.map(|t| t as i32);
        let mut slot = &self.root;
        let mut outer = &self.functions;
        for level in 0..=Self::LAST_LEVEL {
            let node = match slot.get() {
                Some(node) => node,
                None => {
                    let node = self.build(path, level, outer, memory);
                    if !self.store.budget().admit(node.bytes()) {
                        return Some(self.descend_uncached(node, path, level, memory));
                    }
                    slot.get_or_init(|| node)
                }
            };
            match node {
                TreeNode::Leaf(leaf) => return Some(LeafRef::Cached(leaf)),
                TreeNode::Split { children, functions } => {
                    let bit = |axis: usize| (path[axis] >> (Self::LAST_LEVEL - level - 1)) & 1;
                    let child = (0..D).fold(0, |child, axis| child | bit(axis) << axis);
                    slot = &children[child as usize];
                    outer = functions;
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
    ) -> LeafRef<'_, D> {
        loop {
            match node {
                TreeNode::Leaf(leaf) => return LeafRef::Transient(Box::new(leaf)),
                TreeNode::Split { functions, .. } => {
                    level += 1;
                    node = self.build(path, level, &functions, memory);
                }
            }
        }
    }

    /// The node of one level on a path. `outer` holds its parent's functions.
    #[cold]
    fn build(&self, path: [i32; D], level: u32, outer: &Functions, memory: &mut Memory) -> TreeNode<D> {
        let cell = GridCell { level, index: path.map(|index| index >> (Self::LAST_LEVEL - level)) };
        let around = cell.neighbourhood(&self.region);
        let specialize =
            |outer: &Option<Arc<Implicit>>| self.store.specialize(outer.as_ref()?, &around, memory);
        let mut functions: Functions = outer.iter().map(specialize).collect();
        match self.try_leaf(cell, &mut functions, memory) {
            Some(leaf) => TreeNode::Leaf(leaf),
            None => TreeNode::Split { children: (0..1 << D).map(|_| OnceLock::new()).collect(), functions },
        }
    }

    /// The cell as a leaf, unless it should be split. Functions that turn out to have no surface are dropped.
    fn try_leaf(&self, cell: GridCell<D>, functions: &mut Functions, memory: &mut Memory) -> Option<Leaf<D>> {
        let splits_crowds = cell.level < Self::LAST_CROWDED_LEVEL;
        if cell.level < FIRST_LEVEL
            || (splits_crowds && functions.iter().flatten().any(|function| function.is_crowded()))
        {
            return None;
        }
        let mut near = Vec::new();
        for (index, function) in functions.iter_mut().enumerate() {
            match function.clone().and_then(|function| self.near_boundary(index, cell, function, memory)) {
                Some(found) if Self::is_too_coarse(&found, cell.level) => return None,
                Some(found) => near.push(found),
                None => *function = None,
            }
        }
        near.sort_by(|a, b| a.neighbourhood.clearance.total_cmp(&b.neighbourhood.clearance));

        let own = cell.region(&self.region);
        let centre = own.centre();
        let mut distance = self.region.width();
        // With a boundary near, no step goes past the reach, and the distance to the others does not matter.
        if near.is_empty() {
            let resolution = (1.0 / self.density).max(0.5 * own.width());
            for surface in &self.surfaces {
                distance = clearance(&surface.tree, centre, resolution, distance, memory);
            }
            if cell.level <= Self::LAST_CROWDED_LEVEL && distance < MIN_CLEARANCE * own.width() {
                return None;
            }
        }
        let reach = 0.5 * cell.neighbourhood(&self.region).width() - 0.02 * own.width();
        Some(Leaf { centre, reach, clearance: distance.max(reach), near: near.into() })
    }

    fn is_too_coarse(near: &NearBoundary, level: u32) -> bool {
        // In 3D each level has four times the leaves, so a fine leaf must be much worse to be worth splitting.
        let doublings = if D == 3 { level.saturating_sub(5) } else { 0 };
        let max_turning = MAX_TURNING * f64::from(1 << doublings);
        let turning = near.neighbourhood.turning;
        let is_loose = turning.inward > max_turning || (near.reflects && turning.outward > max_turning);
        let is_crowded = near.neighbourhood.pieces.len() > MAX_PIECES;
        (is_loose && level < Self::LAST_LEVEL) || (is_crowded && level < Self::LAST_CROWDED_LEVEL)
    }

    fn near_boundary(
        &self,
        index: usize,
        cell: GridCell<D>,
        function: Arc<Implicit>,
        memory: &mut Memory,
    ) -> Option<NearBoundary> {
        let boundary = &self.boundaries[index];
        let candidates = boundary.candidates(&cell.neighbourhood(&self.region), memory);
        let patches = || candidates.iter().map(|candidate| &boundary.patches[candidate.patch]);
        let max_mu = |region: &Region<D>, memory: &mut Memory| {
            let mut greatest = self.min_mu;
            for patch in patches().filter(|patch| patch.condition == Condition::Robin) {
                greatest = greatest.max(patch.max_mu(region, memory));
            }
            greatest
        };
        let absorbs = patches().any(|patch| patch.is_dirichlet());
        // Surface that no patch covers must be hit, so that it is reported.
        let may_be_uncovered = candidates.last().is_none_or(|last| last.inverse_slope.is_some());
        let reflects = may_be_uncovered || patches().any(|patch| !patch.is_dirichlet());

        // An empty ball is all that a Dirichlet boundary needs, and that takes no pieces.
        let neighbourhood = if !reflects && function.is_crowded() {
            Neighbourhood::without_pieces(function)
        } else {
            let builder = NeighbourhoodBuilder {
                tree: &self.surfaces[index].tree,
                curvatures: &self.curvatures,
                cell,
                finest: 1.0 / self.density,
                max_mu: &max_mu,
            };
            builder.build(function, memory)?
        };
        Some(NearBoundary { index, neighbourhood, patches: candidates, absorbs, reflects })
    }
}

impl<const D: usize> TreeNode<D> {
    fn bytes(&self) -> usize {
        match self {
            Self::Leaf(leaf) => {
                leaf.near.iter().map(|near| size_of::<NearBoundary>() + near.neighbourhood.bytes()).sum()
            }
            Self::Split { children, functions } => size_of_val(&**children) + size_of_val(&**functions) + 32,
        }
    }
}
