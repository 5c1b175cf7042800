//! The solver, for a scene of either dimension.

use std::sync::Arc;

use rayon::prelude::*;

use super::job::Site;
use super::problem::{Place, Problem};
use super::{Control, Estimate, Job, Location, Options, Scene};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::query::Memory;
use crate::walk::Tally;

/// A scene that is compiled and checked, with the trees that its walks build. Threads and clones share those.
///
/// Its work runs on the current rayon pool, so call it inside `ThreadPool::install` to use your own.
#[derive(Clone)]
pub struct Solver {
    pub(super) problem: AnyProblem,
    fingerprint: String,
}

#[derive(Clone)]
pub(super) enum AnyProblem {
    Plane(Arc<Problem<2>>),
    Space(Arc<Problem<3>>),
}

macro_rules! with_problem {
    ($solver:expr, $problem:ident => $body:expr) => {
        match &$solver.problem {
            AnyProblem::Plane($problem) => $body,
            AnyProblem::Space($problem) => $body,
        }
    };
}

impl Solver {
    /// The limit on the points of one job.
    pub const MOST_POINTS: usize = 1 << 25;

    /// Compiles a scene with its parameters' present values, and refuses it if it is ill posed.
    pub fn new(scene: &Scene) -> Result<Self> {
        let problem = match scene.dimension {
            2 => AnyProblem::Plane(Arc::new(Problem::new(scene)?)),
            _ => AnyProblem::Space(Arc::new(Problem::new(scene)?)),
        };
        Ok(Self { problem, fingerprint: scene.fingerprint() })
    }

    /// The scene's bounds, or those that were found for it. There is one for each axis.
    pub fn bounds(&self) -> &[Interval] {
        with_problem!(self, problem => &problem.bounds.0)
    }

    /// Solves at some points, whose coordinates are stored point by point.
    pub fn solve(&self, points: &[f64], options: &Options) -> Result<Vec<Estimate>> {
        let mut job = self.start(points, options)?;
        self.run(&mut job, Control::default(), |_| Ok(()))?;
        Ok(job.estimates().collect())
    }

    /// A job with no walks yet.
    pub fn start(&self, points: &[f64], options: &Options) -> Result<Job> {
        let dimension = self.bounds().len();
        options.check()?;
        if !points.len().is_multiple_of(dimension) || points.iter().any(|coordinate| !coordinate.is_finite())
        {
            return Err(Error::invalid(format!("each point of this scene is {dimension} finite numbers")));
        }
        if points.len() / dimension > Self::MOST_POINTS {
            return Err(Error::limit(format!("the limit is {} points", Self::MOST_POINTS)));
        }
        let (sites, reference) = with_problem!(self, problem => (problem.sites(points)?, problem.reference));
        let (scene, options, points) = (self.fingerprint.clone(), options.clone(), points.to_vec());
        Ok(Job { scene, dimension, options, merged: Vec::new(), reference, points, shape: None, sites })
    }

    /// Runs a job's remaining walks, until it is finished or `control` stops it. `report` is called several
    /// times a second, to show progress or to save the job; its error ends the run.
    pub fn run(
        &self,
        job: &mut Job,
        control: Control,
        mut report: impl FnMut(&Job) -> Result<()>,
    ) -> Result<()> {
        if job.scene != self.fingerprint || job.dimension != self.bounds().len() {
            return Err(Error::invalid("the job is of another scene, or of other values of its parameters"));
        }
        if !job.merged.is_empty() {
            return Err(Error::invalid("merged shards cannot be resumed")
                .with_help("finish each shard, and merge them again"));
        }
        with_problem!(self, problem => problem.run(job, control, &mut report))
    }
}

impl<const D: usize> Problem<D> {
    fn sites(&self, points: &[f64]) -> Result<Vec<Site>> {
        let site = |memory: &mut Memory, &x: &[f64; D]| {
            let (location, held) = match self.locate(x, memory)? {
                Place::Outside => (Location::Outside, None),
                Place::Inside => (Location::Inside, None),
                Place::On(contact) => (Location::Boundary, contact.mu.is_none().then_some(contact.value)),
            };
            Ok(Site { location, held, next_block: 0, tally: Tally::default() })
        };
        points.as_chunks::<D>().0.par_iter().map_init(Memory::default, site).collect()
    }
}
