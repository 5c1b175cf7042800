//! Certified geometric queries on the zero set of a formula, and the cached tree that serves them.

mod blends;
mod closest;
mod curvature;
mod descent;
mod local;
mod log;
mod neighbourhood;
mod pieces;
mod ray;
mod robin;
mod sample;
mod signs;
mod silhouette;
mod store;
mod tree;
mod untangle;
mod vicinity;

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Program};
use crate::lang::{AXES, Formula};
use crate::math::vector::{Point, magnitude};
pub use crate::search::Stop;
use crate::search::{Frontier, Minimum, Workspace};
pub(crate) use curvature::GridCell;
pub(crate) use local::{Local, Memory};
pub(crate) use log::Log;
pub(crate) use neighbourhood::Neighbourhood;
pub use ray::Hit;
pub use robin::Coefficient;
pub use sample::Samples;
pub(crate) use store::Store;
pub(crate) use tree::{Cell, Tree, everywhere, hull};

/// No coordinate or radius of a query may be larger.
pub const FARTHEST: f64 = 1e18;

/// The zero set of a formula in 2 or 3 dimensions, ready for queries.
///
/// It builds a tree of cells as queries need them. Threads share that tree, and so do clones. No answer
/// depends on what was asked before.
#[derive(Clone)]
pub struct Surface<const D: usize> {
    tree: Arc<Tree<D>>,
}

/// How far and how finely to search.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Search {
    /// The radius of the ball that is searched, at most [`FARTHEST`].
    pub within: f64,
    /// The width of bracket at which to stop.
    pub tolerance: f64,
    /// The most boxes to examine.
    pub budget: usize,
}

impl Default for Search {
    fn default() -> Self {
        Self { within: FARTHEST, tolerance: 1e-6, budget: 400_000 }
    }
}

impl Search {
    /// The default search, in a ball of this radius.
    pub fn within(within: f64) -> Self {
        Self { within, ..Self::default() }
    }

    /// The same search to another tolerance.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    fn checked<const D: usize>(self, x: Point<D>) -> Result<Self> {
        if x.iter().any(|coordinate| coordinate.is_nan()) || magnitude(x) > FARTHEST {
            return Err(Error::invalid(format!(
                "a query's coordinates must be numbers within ±{FARTHEST:e}"
            )));
        }
        if self.within.is_nan() || self.within < 0.0 {
            return Err(Error::invalid("the radius to search within must be zero or more"));
        }
        if !(self.tolerance.is_finite() && self.tolerance > 0.0) {
            return Err(Error::invalid("the tolerance must be a positive number"));
        }
        Ok(Self { within: self.within.min(FARTHEST), ..self })
    }
}

/// A bracket on a distance or a radius.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer<const D: usize> {
    /// The true answer is never below this, whatever the reason for stopping.
    pub lower: f64,
    /// The distance to `point`, or the radius that it imposes.
    pub upper: Option<f64>,
    /// The best point found.
    pub point: Option<[f64; D]>,
    /// Whether the true answer is proven to be at most `upper`. If not, `point` could only not be ruled out.
    pub proven: bool,
    /// Why the search ended.
    pub stop: Stop,
    /// How many boxes it examined.
    pub boxes: usize,
}

impl<const D: usize> Answer<D> {
    /// Whether the search reached its tolerance, or proved that nothing lies within its radius.
    pub fn converged(&self) -> bool {
        matches!(self.stop, Stop::Converged | Stop::NothingWithin)
    }

    fn new(Minimum { lower, witness, stop, expanded }: Minimum<Point<D>>) -> Self {
        Self {
            lower,
            upper: witness.map(|witness| witness.value.max(lower)),
            point: witness.map(|witness| witness.point),
            proven: witness.is_some_and(|witness| witness.proven),
            stop,
            boxes: expanded,
        }
    }
}

/// Runs queries on one [`Surface`], with working memory that it reuses. Make one for each thread.
pub struct Searcher<'a, const D: usize> {
    tree: &'a Tree<D>,
    memory: Memory,
    work: Workspace<D>,
    frontier: Frontier<descent::Node<D>, Point<D>>,
    strata: Vec<descent::Stratum<D>>,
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
        Ok(Self {
            tree: Arc::new(Tree::new(of_point::<D>(formula)?, everywhere(), Arc::new(Store::new(bytes)))),
        })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn of_program(program: Program) -> Self {
        Self { tree: Arc::new(Tree::new(program, everywhere(), Arc::new(Store::new(Self::DEFAULT_CACHE)))) }
    }

    /// Something to run queries with.
    pub fn searcher(&self) -> Searcher<'_, D> {
        Searcher::new(&self.tree)
    }

    /// Runs `query` at each point, in parallel on the current rayon pool, and returns the results in order.
    pub fn batch<T: Send>(
        &self,
        points: &[[f64; D]],
        query: impl Fn(&mut Searcher<D>, [f64; D]) -> T + Sync,
    ) -> Vec<T> {
        points.par_iter().map_init(|| self.searcher(), |searcher, &x| query(searcher, x)).collect()
    }

    /// A box that holds the whole surface and is a few percent too large, or `None` if the surface is empty or
    /// is not proven to be bounded.
    pub fn bounding_box(&self) -> Option<[Interval; D]> {
        hull(&self.tree.fine_cover(|_| true))
            .filter(|found| Region::around([0.0; D], FARTHEST).contains(found))
            .map(|found| found.0)
    }

    /// About how many bytes the cache holds.
    pub fn cached_bytes(&self) -> usize {
        self.tree.store.bytes()
    }
}

impl Surface<2> {
    /// The formula at the centre of each pixel of an image that covers `sides`, row by row from the top.
    /// It is NaN where the formula is undefined. The work is spread over the current rayon pool.
    pub fn raster(&self, sides: [Interval; 2], [width, height]: [usize; 2]) -> Result<Vec<f64>> {
        if !Region::around([0.0; 2], FARTHEST).contains(&Region(sides)) {
            return Err(Error::invalid(format!("an image must lie within ±{FARTHEST:e}")));
        }
        if width.max(1).saturating_mul(height.max(1)) > 1 << 28 {
            return Err(Error::limit("the limit is 2²⁸ pixels"));
        }
        let centres = |from: f64, to: f64, count: usize| -> Vec<f64> {
            (0..count).map(|index| from + (to - from) * ((index as f64 + 0.5) / count as f64)).collect()
        };
        let (columns, rows) =
            (centres(sides[0].lo, sides[0].hi, width), centres(sides[1].hi, sides[1].lo, height));
        Ok(crate::eval::raster(self.tree.function.values.tape(), &columns, &rows))
    }
}

impl<'a, const D: usize> Searcher<'a, D> {
    pub(crate) fn new(tree: &'a Tree<D>) -> Self {
        Self {
            tree,
            memory: Memory::default(),
            work: Workspace::default(),
            frontier: Frontier::default(),
            strata: Vec::new(),
            log: Log::default(),
        }
    }
}

/// The program of a formula whose inputs are the `D` coordinates.
pub(crate) fn of_point<const D: usize>(formula: &Formula) -> Result<Program> {
    if !(2..=3).contains(&D) {
        return Err(Error::invalid("a surface has 2 or 3 dimensions"));
    }
    let mut graph = Graph::default();
    let root = formula.bind(&mut graph, |graph, name| {
        AXES[..D].iter().position(|&axis| axis == name).map(|i| graph.input(i))
    })?;
    Ok(graph.extract(&[root], &[root]))
}

/// `z − x`, in the graph of a search.
fn offset<const D: usize>(graph: &mut Graph) -> [Id; D] {
    std::array::from_fn(|i| {
        let (z, x) = (graph.input(i), graph.input(D + i));
        graph.sub(z, x)
    })
}
