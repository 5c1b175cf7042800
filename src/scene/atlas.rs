//! A tree over the whole domain, whose leaves hold what a step needs of every boundary. It is built on demand,
//! and each node depends on its cell alone.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use super::Condition;
use super::boundary::{Boundary, Candidates};
use crate::interval::region::Region;
use crate::math::vector::Point;
use crate::query::{GridCell, Local, Memory, Neighbourhood, Store, Tree};

/// No leaf is coarser than this level.
const FIRST_LEVEL: u32 = 2;

/// Levels down to which a leaf is split for being crowded with pieces, and for any reason.
const fn last_levels(dimension: usize) -> (u32, u32) {
    if dimension == 2 { (7, 12) } else { (5, 8) }
}

/// A leaf is split if its bounds let a normal turn by more radians than this across it.
const MOST_TURNING: f64 = 3.0;
const MOST_SHEETS: usize = 4;
/// A leaf with no boundary near is split if one is within this many widths of its centre.
const LEAST_CLEARANCE: f64 = 2.0;
/// The surface's cells from which that distance is found, in widths of the leaf.
const FAR_RESOLUTION: f64 = 0.5;

/// In 3D each level has four times the leaves, so a fine leaf must be much worse to be worth splitting.
fn most_turning<const D: usize>(level: u32) -> f64 {
    MOST_TURNING * if D == 3 { 2_f64.powi(level.saturating_sub(5) as i32) } else { 1.0 }
}

/// A boundary that has surface around a leaf.
pub(super) struct Near {
    pub boundary: usize,
    pub bounds: Neighbourhood,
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
    pub near: Box<[Near]>,
}

/// Each boundary's function around a cell, if it has surface there.
type Functions = Box<[Option<Arc<Local>>]>;

enum Node<const D: usize> {
    Leaf(Leaf<D>),
    Split(Box<[OnceLock<Node<D>>]>, Functions),
}

/// A leaf in the atlas, or one made for the moment because the cache is full.
pub(super) enum Found<'a, const D: usize> {
    Cached(&'a Leaf<D>),
    Transient(Arc<Leaf<D>>),
}

impl<const D: usize> std::ops::Deref for Found<'_, D> {
    type Target = Leaf<D>;

    #[inline]
    fn deref(&self) -> &Leaf<D> {
        match self {
            Self::Cached(leaf) => leaf,
            Self::Transient(leaf) => leaf,
        }
    }
}

pub(super) struct Atlas<const D: usize> {
    pub region: Region<D>,
    /// One for each boundary.
    pub trees: Vec<Tree<D>>,
    least_mu: f64,
    store: Arc<Store>,
    /// Cells of the last level in a unit of length.
    density: f64,
    /// The width of the finest cells that are asked of the boundaries' trees.
    finest: f64,
    functions: Functions,
    root: OnceLock<Node<D>>,
}

impl<const D: usize> Atlas<D> {
    const LAST_LEVEL: u32 = last_levels(D).1;

    pub(super) fn new(
        boundaries: &[Boundary<D>],
        region: Region<D>,
        least_mu: f64,
        store: Arc<Store>,
    ) -> Self {
        let tree = |boundary: &Boundary<D>| {
            Tree::new((**boundary.function.program()).clone(), region, store.clone())
        };
        let trees: Vec<_> = boundaries.iter().map(tree).collect();
        let functions = trees.iter().map(|tree| Some(tree.function.clone())).collect();
        let density = f64::from(1 << Self::LAST_LEVEL) / region.width();
        Self {
            region,
            trees,
            least_mu,
            store,
            density,
            finest: 1.0 / density,
            functions,
            root: OnceLock::new(),
        }
    }

    /// The leaf that holds `x`, unless that is beyond the atlas.
    #[inline]
    pub(super) fn leaf(
        &self,
        x: Point<D>,
        boundaries: &[Boundary<D>],
        memory: &mut Memory,
    ) -> Option<Found<'_, D>> {
        let scaled: Point<D> = from_fn(|i| (x[i] - self.region.0[i].lo) * self.density);
        if !scaled.iter().all(|t| (0.0..f64::from(1 << Self::LAST_LEVEL)).contains(t)) {
            return None;
        }
        let (finest, mut slot, mut functions) = (scaled.map(|t| t as i32), &self.root, &self.functions);
        for level in 0..=Self::LAST_LEVEL {
            let node = match slot.get() {
                Some(node) => node,
                None => match self.build(finest, level, functions, boundaries, memory) {
                    node if self.store.admit(node.bytes()) => slot.get_or_init(|| node),
                    node => return self.descend_uncached(node, finest, level, boundaries, memory),
                },
            };
            match node {
                Node::Leaf(leaf) => return Some(Found::Cached(leaf)),
                Node::Split(children, narrowed) => {
                    let child = (0..D)
                        .fold(0, |child, i| child | ((finest[i] >> (Self::LAST_LEVEL - level - 1)) & 1) << i);
                    (slot, functions) = (&children[child as usize], narrowed);
                }
            }
        }
        None
    }

    #[cold]
    fn descend_uncached(
        &self,
        node: Node<D>,
        finest: [i32; D],
        level: u32,
        boundaries: &[Boundary<D>],
        memory: &mut Memory,
    ) -> Option<Found<'_, D>> {
        match node {
            Node::Leaf(leaf) => Some(Found::Transient(Arc::new(leaf))),
            Node::Split(_, functions) => {
                let child = self.build(finest, level + 1, &functions, boundaries, memory);
                self.descend_uncached(child, finest, level + 1, boundaries, memory)
            }
        }
    }

    #[cold]
    fn build(
        &self,
        finest: [i32; D],
        level: u32,
        outer: &Functions,
        boundaries: &[Boundary<D>],
        memory: &mut Memory,
    ) -> Node<D> {
        let cell = GridCell { level, index: finest.map(|index| index >> (Self::LAST_LEVEL - level)) };
        let (own, around) = (cell.region(&self.region, 0), cell.neighbourhood(&self.region));
        let specialize =
            |outer: &Option<Arc<Local>>| outer.as_ref()?.specialized(&around, &self.store, memory);
        let mut functions: Functions = outer.iter().map(specialize).collect();
        let split = |functions| Node::Split((0..1 << D).map(|_| OnceLock::new()).collect(), functions);
        let (may_split, may_thin_out) = (level < Self::LAST_LEVEL, level < last_levels(D).0);
        if level < FIRST_LEVEL
            || (may_thin_out && functions.iter().flatten().any(|function| function.is_crowded()))
        {
            return split(functions);
        }
        let mut near = Vec::new();
        for index in 0..functions.len() {
            let found = functions[index]
                .clone()
                .and_then(|function| self.near(index, &boundaries[index], cell, function, memory));
            match found {
                Some(found) if may_split && found.is_too_coarse(most_turning::<D>(level), may_thin_out) => {
                    return split(functions);
                }
                Some(found) => near.push(found),
                None => functions[index] = None,
            }
        }
        let (centre, reach) = (own.centre(), 0.5 * around.width() - 0.02 * own.width());
        // With a boundary near, no step goes past the reach, and the others' distance does not matter.
        let far = self.trees.iter().filter(|_| near.is_empty());
        let clearance = far.fold(self.region.width(), |least, tree| {
            tree.clearance(centre, self.finest.max(FAR_RESOLUTION * own.width()), least, memory)
        });
        if level <= last_levels(D).0 && near.is_empty() && clearance < LEAST_CLEARANCE * own.width() {
            return split(functions);
        }
        near.sort_by(|a, b| a.bounds.clearance.total_cmp(&b.bounds.clearance));
        Node::Leaf(Leaf { centre, reach, clearance: clearance.max(reach), near: near.into() })
    }

    fn near(
        &self,
        index: usize,
        boundary: &Boundary<D>,
        cell: GridCell<D>,
        function: Arc<Local>,
        memory: &mut Memory,
    ) -> Option<Near> {
        let patches = boundary.candidates(&cell.neighbourhood(&self.region), memory);
        let each = || patches.iter().map(|&(patch, _)| &boundary.patches[patch as usize]);
        let absorption = |region: &Region<D>, memory: &mut Memory| {
            each()
                .filter(|patch| patch.condition == Condition::Robin)
                .fold(self.least_mu, |most, patch| most.max(patch.most_mu(region, memory)))
        };

        let absorbs = each().any(|patch| patch.condition == Condition::Dirichlet);
        // Surface that no patch covers must be hit, so that it is reported.
        let reflects = each().any(|patch| patch.condition != Condition::Dirichlet)
            || patches.last().is_none_or(|last| last.1.is_finite());
        // An empty ball is all that a Dirichlet boundary needs, and that takes no pieces.
        let bounds = if !reflects && function.is_crowded() {
            Neighbourhood::bare(function)
        } else {
            self.trees[index].neighbourhood(cell, self.finest, function, absorption, memory)?
        };
        Some(Near { boundary: index, bounds, patches, absorbs, reflects })
    }
}

impl Near {
    fn is_too_coarse(&self, most_turning: f64, may_thin_out: bool) -> bool {
        let [inward, outward] = self.bounds.turning;
        inward > most_turning
            || (self.reflects && outward > most_turning)
            || (self.bounds.sheets() > MOST_SHEETS && may_thin_out)
    }
}

impl<const D: usize> Node<D> {
    fn bytes(&self) -> usize {
        match self {
            Self::Leaf(leaf) => leaf.near.iter().map(|near| size_of::<Near>() + near.bounds.bytes()).sum(),
            Self::Split(children, functions) => size_of_val(&**children) + size_of_val(&**functions) + 32,
        }
    }
}
