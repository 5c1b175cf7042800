//! What walks keep of a problem: the tree that their steps build, and what they have learnt of its data and parts.

use std::sync::{Arc, OnceLock};

use rand::RngExt;

use super::data_scales::{DataScales, are_data_smooth};
use super::parts::Parts;
use super::tree::DomainTree;
use crate::base::Result;
use crate::interval::region::Region;
use crate::numerics::random::stream;
use crate::numerics::vector::Point;
use crate::problem::Problem;
use crate::query::Search;
use crate::surface::Memory;

pub(crate) struct Domain<const D: usize> {
    pub problem: Arc<Problem<D>>,
    /// Whether the data that all walks have missed can only be the far end of a smooth spread, and no lone feature.
    pub has_smooth_data: bool,
    pub(super) tree: DomainTree<D>,
    /// They are found only if a walk goes on for long without meeting any absorption.
    parts: OnceLock<Parts<D>>,
}

impl<const D: usize> Domain<D> {
    pub(crate) fn new(problem: Arc<Problem<D>>) -> Self {
        let scales = DataScales::of(&problem);
        let has_smooth_data = problem.source_sampler().is_none() && are_data_smooth(&problem, &scales);
        Self {
            tree: DomainTree::new(problem.clone(), scales),
            problem,
            has_smooth_data,
            parts: OnceLock::new(),
        }
    }

    /// Up to `count` random points of the domain, each with the source there.
    pub(super) fn source_samples(&self, count: usize) -> Result<Vec<(Point<D>, f64)>> {
        /// A part that fills less of its box than one in this many gets fewer points.
        const TRIES_PER_POINT: usize = 30;
        let memory = &mut Memory::default();
        let mut rng = stream([0; 3]);
        let mut samples = Vec::new();
        for _ in 0..TRIES_PER_POINT * count {
            let point = self.problem.extent().0.map(|side| side.lo + side.width() * rng.random::<f64>());
            if memory.evaluate(self.problem.geometry.whole.tree.function.tapes.values(), &point)[0] < 0.0 {
                samples.push((point, self.problem.source_at(point, memory)?));
            }
            if samples.len() == count {
                break;
            }
        }
        Ok(samples)
    }

    /// Whether the bounds have filled their cache, so that each step must find its own again.
    pub(crate) fn is_cache_full(&self) -> bool {
        self.problem.geometry.store.budget().is_spent()
    }

    /// A length, up to `longest`, over which the changes of the source near `x` hardly bend the solution.
    pub(super) fn source_length(&self, x: Point<D>, longest: f64, memory: &mut Memory) -> f64 {
        let Some(source) = self.problem.source.as_ref().filter(|source| source.sampler.is_some()) else {
            return longest;
        };
        let mut length = longest;
        while length > self.problem.scales.min_length()
            && source.range(&Region::around(x, 8.0 * length), memory).width() * length * length
                > 0.01 * self.problem.close_look().span
        {
            length *= 0.5;
        }
        length
    }

    /// Whether `x` is proven to be in a part of the domain from which no walk can reach any absorption.
    pub(crate) fn is_cut_off(&self, x: Point<D>) -> bool {
        self.problem.screening == 0.0
            && self
                .parts
                .get_or_init(|| Parts::find(&self.problem.geometry))
                .is_cut_off(x, &mut Memory::default())
    }

    /// The same, if the parts have been found already, and otherwise false.
    pub(crate) fn is_known_cut_off(&self, x: Point<D>) -> bool {
        self.has_sought_parts() && self.is_cut_off(x)
    }

    /// Whether some walk has gone on for so long without meeting absorption that the parts were needed.
    pub(crate) fn has_sought_parts(&self) -> bool {
        self.parts.get().is_some()
    }

    /// A close lower bound on the distance to the boundary. A gradient's noise grows as one over its ball's radius,
    /// so this is worth a search.
    pub(super) fn distance(&self, x: Point<D>) -> Result<f64> {
        let mut searcher = self.problem.geometry.whole.searcher();
        let mut tolerance = 1e-3 * self.problem.scales.size;
        loop {
            let lower = searcher
                .closest(x, Search { within: self.problem.scales.size, tolerance, budget: 2000 })?
                .lower;
            if lower > 20.0 * tolerance || tolerance < self.problem.on_boundary_distance() {
                return Ok(lower);
            }
            tolerance *= 0.03;
        }
    }
}
