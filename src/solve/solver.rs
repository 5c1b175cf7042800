//! The solver, for a scene of either dimension.

use std::sync::Arc;

use rayon::prelude::*;

use super::guiding::GuideCache;
use super::job::{Estimate, Job, Location, Site};
use super::options::{Method, Options};
use super::plan::Plan;
use super::schedule::Control;
use super::tally::Tally;
use super::warnings::slow_cause;
use super::{task, verify};
use crate::base::{Error, Result, ensure_default_mode};
use crate::domain::{Place, Problem};
use crate::interval::Interval;
use crate::scene::Scene;
use crate::surface::Memory;
use crate::walk::Walker;
#[cfg(feature = "cli")]
use crate::walk::{StarOutline, sketch_walk};

/// A scene that is compiled and checked, with the trees that its walks build. Threads and clones share those.
///
/// Its work runs on the current rayon pool, so call it inside `ThreadPool::install` to use your own.
#[derive(Clone)]
pub struct Solver {
    pub(super) problem: AnyProblem,
    scene: Arc<Scene>,
    fingerprint: String,
}

#[derive(Clone)]
pub(super) enum AnyProblem {
    Plane(Arc<Shared<2>>),
    Space(Arc<Shared<3>>),
}

/// What the clones of a solver share.
pub(super) struct Shared<const D: usize> {
    pub problem: Problem<D>,
    guides: GuideCache<D>,
}

impl<const D: usize> Shared<D> {
    fn new(scene: &Scene, is_cancelled: &dyn Fn() -> bool) -> Result<Arc<Self>> {
        let problem = ensure_default_mode(|| Problem::new(scene, is_cancelled))?;
        Ok(Arc::new(Self { problem, guides: GuideCache::default() }))
    }
}

/// Evaluates `$body` with the problem of whichever dimension the solver has.
macro_rules! with_problem {
    ($solver:expr, $shared:ident => $body:expr) => {
        match &$solver.problem {
            $crate::solve::solver::AnyProblem::Plane($shared) => $body,
            $crate::solve::solver::AnyProblem::Space($shared) => $body,
        }
    };
}
pub(super) use with_problem;

impl Solver {
    /// The limit on the points of one job.
    pub const MOST_POINTS: usize = 1 << 25;

    /// Compiles a scene with its parameters' present values, and refuses it if it is ill posed.
    pub fn new(scene: &Scene) -> Result<Self> {
        Self::with_control(scene, Control::default())
    }

    /// As [`new`](Self::new), but it fails with an error of the kind `System` if `control` stops it. A deadline does
    /// not stop it within its first second, so that a short time limit still gives a job.
    pub fn with_control(scene: &Scene, control: Control) -> Result<Self> {
        let control = control.with_grace();
        let is_cancelled = &|| control.is_cancelled();
        let problem = match scene.dimension() {
            2 => AnyProblem::Plane(Shared::new(scene, is_cancelled)?),
            _ => AnyProblem::Space(Shared::new(scene, is_cancelled)?),
        };
        Ok(Self { problem, scene: Arc::new(scene.clone()), fingerprint: scene.fingerprint() })
    }

    /// The scene, with the values that its parameters had.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// What the user should know of how the scene was understood, such as an entry that covers no surface. Each
    /// begins with `warning: ` or `note: `. [`Job::warnings`] has those about the results.
    pub fn warnings(&self) -> &[String] {
        with_problem!(self, shared => &shared.problem.warnings)
    }

    /// Why a job's walks are slow, if they are. Without a job, why none has ended yet.
    pub fn slow_cause(&self, job: Option<&Job>) -> Option<&'static str> {
        with_problem!(self, shared => slow_cause(&shared.problem, job))
    }

    /// The scene's bounds, or those that were found for it. There is one for each axis.
    pub fn bounds(&self) -> &[Interval] {
        with_problem!(self, shared => &shared.problem.bounds().0)
    }

    /// Solves at some points, whose coordinates are stored point by point.
    pub fn solve(&self, points: &[f64], options: &Options) -> Result<Vec<Estimate>> {
        let mut job = self.start(points, options)?;
        self.run(&mut job, Control::default(), |_| Ok(()))?;
        Ok(job.estimates().collect())
    }

    /// A job with no results yet.
    pub fn start(&self, points: &[f64], options: &Options) -> Result<Job> {
        self.start_with_control(points, options, Control::default())
    }

    /// As [`start`](Self::start), which takes a while for millions of points, but `control` can stop it as it does
    /// [`with_control`](Self::with_control).
    pub fn start_with_control(&self, points: &[f64], options: &Options, control: Control) -> Result<Job> {
        let dimension = self.bounds().len();
        options.check()?;
        if options.chosen_method() == Method::Walks {
            self.check_walkable()?;
        }
        if !points.len().is_multiple_of(dimension) || points.iter().any(|coordinate| !coordinate.is_finite())
        {
            return Err(Error::invalid(format!("each point of this scene is {dimension} finite numbers")));
        }
        self.check_size(points.len() / dimension, options, false)?;
        Ok(Job {
            fingerprint: self.fingerprint.clone(),
            dimension,
            options: options.clone(),
            plan: Plan::Undecided,
            merged: Vec::new(),
            unfinished: 0,
            reference: with_problem!(self, shared => shared.problem.reference),
            points: points.to_vec(),
            shape: None,
            sites: with_problem!(self, shared => sites(&shared.problem, points, options, control.with_grace())?),
        })
    }

    /// Runs a job until it is finished or `control` stops it. `report` is called several times a second, or after
    /// each grid of the splines, to show progress or to save the job. Its error ends the run.
    pub fn run(
        &self,
        job: &mut Job,
        control: Control,
        mut report: impl FnMut(&Job) -> Result<()>,
    ) -> Result<()> {
        self.check_owns(job)?;
        if !job.merged.is_empty() {
            return Err(Error::invalid("merged shards cannot be resumed")
                .with_help("finish each shard, and merge them again"));
        }
        with_problem!(self, shared => task::run(&shared.problem, &shared.guides, job, control, &mut report))
    }

    pub(super) fn check_owns(&self, job: &Job) -> Result<()> {
        if job.fingerprint != self.fingerprint || job.dimension != self.bounds().len() {
            return Err(Error::invalid("the job is of another scene, or of other values of its parameters"));
        }
        Ok(())
    }

    /// Refuses a scene that walks cannot solve, which is one whose conductivity varies.
    pub fn check_walkable(&self) -> Result<()> {
        with_problem!(self, shared => shared.problem.check_walkable())
    }

    pub(super) fn walks_within(&self, steps: f64, points: &[f64], control: Control) -> Result<u64> {
        with_problem!(self, shared => verify::walks_within(&shared.problem, steps, points, control))
    }

    /// The stars of one walk, and where it ended.
    #[cfg(feature = "cli")]
    pub(crate) fn sketch_walk(&self, start: &[f64], seed: u64) -> Result<(Vec<StarOutline>, [f64; 2])> {
        let (AnyProblem::Plane(shared), &[x, y]) = (&self.problem, start) else {
            return Err(Error::invalid("a walk is drawn in a 2D scene, from a point with 2 coordinates"));
        };
        let problem = &shared.problem;
        problem.check_walkable()?;
        let is_finite = x.is_finite() && y.is_finite();
        if !(is_finite && matches!(problem.locate([x, y], &mut Memory::default())?, Place::Inside)) {
            return Err(Error::invalid("a walk must start inside the domain"));
        }
        sketch_walk(problem, [x, y], seed)
    }
}

/// Finds where each point is.
fn sites<const D: usize>(
    problem: &Problem<D>,
    coordinates: &[f64],
    options: &Options,
    control: Control,
) -> Result<Vec<Site>> {
    let site = |memory: &mut Memory, &point: &[f64; D]| {
        if control.is_cancelled() {
            return Err(Error::system("stopped while the points were being located, before any walk"));
        }
        let mut site = Site {
            location: Location::Outside,
            dirichlet_value: None,
            has_gradient: false,
            is_cut_off: false,
            next_block: 0,
            tally: Tally::default(),
            spline: None,
        };
        match problem.locate(point, memory)? {
            Place::Outside => {}
            Place::Inside => {
                site.location = Location::Inside;
                site.has_gradient = options.gradient;
            }
            Place::On(contact) => {
                site.location = Location::Boundary;
                site.dirichlet_value = contact.dirichlet_value();
                let walker = Walker::new(problem, options.walk_settings(problem.reference), &|| false);
                site.has_gradient = options.gradient && walker.start(point, true, true)?.has_gradient();
            }
        }
        Ok(site)
    };
    let (points, _) = coordinates.as_chunks::<D>();
    points
        .par_iter()
        .map_init(Memory::default, |memory, point| ensure_default_mode(|| site(memory, point)))
        .collect()
}
