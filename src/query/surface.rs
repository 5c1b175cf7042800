//! A surface with its caches, and the working memory of a thread that queries it.

use std::sync::Arc;

use super::log::Log;
use super::search::FARTHEST;
use super::strata::{Candidate, Stratum, Systems};
use crate::base::{Control, Error, Result, ensure_default_mode, parallel};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::lang::{AXES, Formula};
use crate::numerics::vector::Point;
use crate::search::{Frontier, Workspace};
use crate::surface::{
    HeldCell, LazyPlateTree, Memory, PlateMemory, Store, Tree, everywhere, hull, without_thin_branches,
};

const MAX_PIXELS: usize = 1 << 28;

/// The cells of the plate tree that may hold the closest point.
pub(super) type Cells<const D: usize> = Frontier<HeldCell<D>, Point<D>>;

/// The zero set of a formula in 2 or 3 dimensions, ready for queries.
///
/// It builds a tree of cells as queries need them. Threads share that tree, and so do clones. No answer
/// depends on what was asked before.
#[derive(Clone)]
pub struct Surface<const D: usize> {
    pub(crate) tree: Arc<Tree<D>>,
    pub(crate) plates: Arc<LazyPlateTree<D>>,
    systems: Arc<Systems<D>>,
    pub(crate) control: Control,
}

/// Runs queries on one [`Surface`], with working memory that it reuses. Make one for each thread.
pub struct Searcher<'a, const D: usize> {
    pub(super) tree: &'a Tree<D>,
    pub(super) plates: &'a LazyPlateTree<D>,
    pub(super) systems: &'a Systems<D>,
    pub(super) plate_memory: PlateMemory,
    pub(super) control: Option<&'a Control>,
    pub(super) cells: Cells<D>,
    pub(super) memory: Memory,
    pub(super) work: Workspace<D>,
    pub(super) frontier: Frontier<Candidate<D>, Point<D>>,
    /// Those that the current search has met.
    pub(super) strata: Vec<Stratum<D>>,
    /// Where the boxes of a search are kept, if they are to be drawn.
    pub(crate) log: Log<D>,
}

impl<const D: usize> Surface<D> {
    /// The cache's default cap, in bytes.
    pub const DEFAULT_CACHE: usize = 256 << 20;

    /// The surface `formula = 0`. The formula may use the first `D` of `x`, `y` and `z`, and nothing else:
    /// give its parameters values with [`Formula::substitute`].
    pub fn new(formula: &Formula) -> Result<Self> {
        Self::with_cache(formula, Self::DEFAULT_CACHE)
    }

    /// As [`new`](Self::new), with a cap on the cache. Past it, queries are slower and give the same answers.
    pub fn with_cache(formula: &Formula, bytes: usize) -> Result<Self> {
        ensure_default_mode(|| {
            Ok(Self::of_program(without_thin_branches(program_of_point::<D>(formula)?), bytes))
        })
    }

    pub(crate) fn of_program(program: Program, cache: usize) -> Self {
        let plates = Arc::new(LazyPlateTree::of(program.clone()));
        Self { plates, ..Self::of_tree(Tree::new(program, everywhere(), Arc::new(Store::new(cache)))) }
    }

    /// It has no plates, since those pass through a solid's jumps and stop at its seams.
    pub(crate) fn of_tree(tree: Tree<D>) -> Self {
        Self {
            tree: Arc::new(tree),
            plates: Arc::default(),
            systems: Arc::default(),
            control: Control::default(),
        }
    }

    /// The same surface, whose queries stop once `control` is spent. Their brackets then hold as they are.
    pub fn with_control(self, control: Control) -> Self {
        Self { control, ..self }
    }

    /// Something to run queries with.
    pub fn searcher(&self) -> Searcher<'_, D> {
        Searcher {
            tree: &self.tree,
            plates: &self.plates,
            systems: &self.systems,
            plate_memory: PlateMemory::default(),
            control: Some(&self.control),
            cells: Cells::default(),
            memory: Memory::default(),
            work: Workspace::default(),
            frontier: Frontier::default(),
            strata: Vec::new(),
            log: Log::default(),
        }
    }

    /// Runs `query` at each point, in parallel on the current rayon pool, and returns the results in order.
    pub fn batch<T: Send>(
        &self,
        points: &[[f64; D]],
        query: impl Fn(&mut Searcher<D>, [f64; D]) -> T + Sync,
    ) -> Vec<T> {
        parallel::map(points, || self.searcher(), |searcher, &x| query(searcher, x))
    }

    /// A box that holds the whole surface and is a few percent too large, or `None` if the surface is empty or
    /// is not proven to be bounded.
    pub fn bounding_box(&self) -> Option<[Interval; D]> {
        ensure_default_mode(|| {
            let found = match self.plates.get() {
                Some(plates) => {
                    plates.hull(if D == 2 { 1.0 / 128.0 } else { 1.0 / 24.0 }, self.tree.store.budget())
                }
                None => hull(&self.tree.fine_cover(|_| true)),
            }?;
            Region::around([0.0; D], FARTHEST).contains(&found).then_some(found.0)
        })
    }

    /// About how many bytes the cache holds.
    pub fn cached_bytes(&self) -> usize {
        self.tree.store.budget().used()
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// A searcher that the surface's control does not stop.
    #[cfg(feature = "pictures")]
    pub(crate) fn without_limits(self) -> Self {
        Self { control: None, ..self }
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.control.is_some_and(Control::is_spent)
    }
}

impl Surface<2> {
    /// The formula at the centre of each pixel of an image that covers `sides`, row by row from the top.
    /// It is NaN where the formula is undefined. The work is spread over the current rayon pool.
    pub fn raster(&self, sides: [Interval; 2], [width, height]: [usize; 2]) -> Result<Vec<f64>> {
        if !Region::around([0.0; 2], FARTHEST).contains(&Region(sides)) {
            return Err(Error::invalid(format!("an image must lie within ±{FARTHEST:e}")));
        }
        if width.max(1).saturating_mul(height.max(1)) > MAX_PIXELS {
            return Err(Error::limit("the limit is 2²⁸ pixels"));
        }
        let columns = pixel_centres(sides[0].lo, sides[0].hi, width);
        let rows = pixel_centres(sides[1].hi, sides[1].lo, height);
        Ok(crate::eval::raster(self.tree.function.tapes.values().tape(), &columns, &rows))
    }
}

fn pixel_centres(from: f64, to: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| from + (to - from) * ((index as f64 + 0.5) / count as f64)).collect()
}

/// The program of a formula whose inputs are the `D` coordinates.
pub(crate) fn program_of_point<const D: usize>(formula: &Formula) -> Result<Program> {
    if !(2..=3).contains(&D) {
        return Err(Error::invalid("a surface has 2 or 3 dimensions"));
    }
    formula.program_of(&AXES[..D])
}
