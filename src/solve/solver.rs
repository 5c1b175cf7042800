//! The solver, for a scene of either dimension.

use std::sync::{Arc, OnceLock};

use super::job::Job;
use super::model::Model;
use super::options::Options;
use super::size::{MAX_POINTS, check_size};
use crate::base::{Control, Error, Result, Warning, ensure_default_mode};
use crate::interval::Interval;
use crate::problem::Outline;
use crate::scene::Scene;

/// A scene, with all that solving it has built. Threads and clones share that.
///
/// The first call that needs it looks the domain over, under that call's [`Control`], and refuses the scene if it is
/// ill posed. Work runs on the current rayon pool, so call it inside `ThreadPool::install` to use your own.
#[derive(Clone)]
pub struct Solver {
    scene: Arc<Scene>,
    model: Arc<OnceLock<AnyModel>>,
}

pub(super) enum AnyModel {
    Plane(Arc<Model<2>>),
    Space(Arc<Model<3>>),
}

/// Evaluates `$body` in the default floating-point mode, with the model of whichever dimension `$any` holds.
macro_rules! with_model {
    ($any:expr, $model:ident => $body:expr) => {
        match $any {
            AnyModel::Plane($model) => ensure_default_mode(|| $body),
            AnyModel::Space($model) => ensure_default_mode(|| $body),
        }
    };
}
pub(super) use with_model;

/// What looking over a scene has found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checked {
    /// The scene's bounds, or those that were found for it. There is one for each axis.
    pub bounds: Vec<Interval>,
    /// How the scene was understood, such as an entry that covers no surface. Every answer repeats these.
    pub warnings: Vec<Warning>,
}

impl Solver {
    /// The limit on the points of one job.
    pub const MOST_POINTS: usize = MAX_POINTS;

    /// A solver for a scene with its parameters' present values. It refuses a formula that does not fit its place.
    pub fn new(scene: &Scene) -> Result<Self> {
        let compiled = ensure_default_mode(|| match scene.dimension() {
            2 => Outline::<2>::new(scene).map(drop),
            _ => Outline::<3>::new(scene).map(drop),
        });
        compiled.map_err(|error| error.in_file(&scene.file))?;
        Ok(Self { scene: Arc::new(scene.clone()), model: Arc::default() })
    }

    /// The scene, with the values that its parameters had.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    pub(super) fn model(&self, control: &Control) -> Result<&AnyModel> {
        if let Some(model) = self.model.get() {
            return Ok(model);
        }
        // A set-up that fails or is stopped leaves nothing behind, so a later call tries again.
        let model = ensure_default_mode(|| match self.scene.dimension() {
            2 => Model::new(&self.scene, control).map(|model| AnyModel::Plane(Arc::new(model))),
            _ => Model::new(&self.scene, control).map(|model| AnyModel::Space(Arc::new(model))),
        })?;
        Ok(self.model.get_or_init(|| model))
    }

    /// Looks the scene over with no solving, and refuses it if it is ill posed.
    pub fn check(&self, control: &Control) -> Result<Checked> {
        Ok(with_model!(self.model(control)?, model => Checked {
            bounds: model.problem.bounds().0.to_vec(),
            warnings: model.problem.warnings.clone(),
        }))
    }

    /// Refuses a job of so many points if it is past [`MOST_POINTS`](Self::MOST_POINTS), or needs more memory
    /// than this process can get. A job that `is_saved` needs room for its checkpoint too.
    ///
    /// [`start`](Self::start) checks this itself. Call it to find out before the points are made.
    pub fn check_size(&self, points: usize, options: &Options, is_saved: bool) -> Result<()> {
        check_size(points, self.scene.dimension(), options, is_saved)
    }

    /// A job with no results yet, which can be [run](Self::run) in parts, saved and merged.
    pub fn start(&self, points: &[f64], options: &Options) -> Result<Job> {
        options.settled()?;
        with_model!(self.model(&options.control)?, model => model.start(points, options))
    }

    pub(crate) fn check_owns(&self, job: &Job) -> Result<()> {
        if job.fingerprint != self.scene.fingerprint() || job.dimension != self.scene.dimension() {
            return Err(Error::invalid("the job is of another scene, or of other values of its parameters"));
        }
        Ok(())
    }
}

/// What only the command asks.
#[cfg(feature = "cli")]
mod for_the_command {
    use super::{AnyModel, Solver};
    use crate::base::{Control, Error, Result, ensure_default_mode};
    use crate::problem::Place;
    use crate::solve::outcome::slow_cause;
    use crate::surface::Memory;
    use crate::walk::{StarOutline, sketch_walk};

    impl Solver {
        /// Refuses a scene that walks cannot solve, which is one whose conductivity varies.
        pub(crate) fn check_walkable(&self, control: &Control) -> Result<()> {
            with_model!(self.model(control)?, model => model.problem.check_walkable())
        }

        /// Why no walk has ended yet.
        pub(crate) fn cause_of_silence(&self) -> Option<&'static str> {
            with_model!(self.model.get()?, model => slow_cause(model.domain(), None))
        }

        /// The stars of one walk, and where it ended.
        pub(crate) fn sketch_walk(&self, start: &[f64], seed: u64) -> Result<(Vec<StarOutline>, [f64; 2])> {
            let (AnyModel::Plane(model), &[x, y]) = (self.model(&Control::default())?, start) else {
                return Err(Error::invalid("a walk is drawn in a 2D scene, from a point with 2 coordinates"));
            };
            model.problem.check_walkable()?;
            let is_finite = x.is_finite() && y.is_finite();
            if !(is_finite && matches!(model.problem.locate([x, y], &mut Memory::default())?, Place::Inside))
            {
                return Err(Error::invalid("a walk must start inside the domain"));
            }
            sketch_walk(model.domain(), [x, y], seed)
        }
    }
}
