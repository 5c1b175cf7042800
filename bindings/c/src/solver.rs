//! Scenes and the solver.

use std::array::from_fn;
use std::ffi::{c_char, c_void};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use isowalk::scene::{Control, Estimate, Job, Location, Options, Progress, Scene, Solver};

use crate::boundary::*;

/// A compiled scene, with the trees that its walks build. Threads may share it.
pub struct IsowalkSolver(Solver);

/// How to solve. Start from `isowalk_options_default`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkOptions {
    /// Walks for each point, or the most if there is a target error.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// A point takes no more walks once its standard error is at most this. Zero for none.
    pub target_error: f64,
    /// Seconds after which to stop with what there is. Zero for none.
    pub time_limit: f64,
    /// Zero for all.
    pub threads: usize,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// If not null, it is called on the caller's thread several times a second. Returning false cancels.
    pub progress: Option<unsafe extern "C" fn(user: *mut c_void, walks_done: u64, walks_left: u64) -> bool>,
    /// Passed to `progress`.
    pub user: *mut c_void,
}

/// Where a point is.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum IsowalkLocation {
    Inside,
    Boundary,
    Outside,
}

/// The solution at one point. What is not known is NaN, and each error is one standard error.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkEstimate {
    pub value: f64,
    pub error: f64,
    pub gradient: [f64; 3],
    pub gradient_error: [f64; 3],
    pub walks: u64,
    /// Walks that escaped or ran too long. They are not in the value.
    pub lost: u64,
    /// The mean number of steps in a walk.
    pub steps: f64,
    pub location: IsowalkLocation,
}

impl From<Estimate> for IsowalkEstimate {
    fn from(estimate: Estimate) -> Self {
        let Estimate { location, value, error, walks, steps, lost, gradient, gradient_error, .. } = estimate;
        let padded = |vector: Option<Vec<f64>>| {
            let known = vector.unwrap_or_default();
            from_fn(|axis| known.get(axis).copied().unwrap_or(f64::NAN))
        };
        let location = match location {
            Location::Inside => IsowalkLocation::Inside,
            Location::Boundary => IsowalkLocation::Boundary,
            Location::Outside => IsowalkLocation::Outside,
        };
        Self {
            value,
            error,
            gradient: padded(gradient),
            gradient_error: padded(gradient_error),
            walks,
            lost,
            steps,
            location,
        }
    }
}

/// The default options.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_options_default() -> IsowalkOptions {
    let Options { walks, seed, gradient, .. } = Options::default();
    IsowalkOptions {
        walks,
        seed,
        target_error: 0.0,
        time_limit: 0.0,
        threads: 0,
        gradient,
        progress: None,
        user: std::ptr::null_mut(),
    }
}

fn compiled(mut scene: Scene, values: Vec<(&str, f64)>) -> Outcome<IsowalkSolver> {
    for (name, value) in values {
        scene.set(name, value)?;
    }
    Ok(IsowalkSolver(Solver::new(&scene)?))
}

/// Compiles a scene from its TOML text, with settings in place of its parameters' defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solver_new(
    scene: *const c_char,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    solver: *mut *mut IsowalkSolver,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        create(solver, || compiled(Scene::parse(text(scene)?)?, settings(parameters, parameter_count)?))
    }
}

/// As `isowalk_solver_new`, from a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solver_load(
    path: *const c_char,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    solver: *mut *mut IsowalkSolver,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { create(solver, || compiled(Scene::load(text(path)?)?, settings(parameters, parameter_count)?)) }
}

/// Frees a solver. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_free(solver: Option<Box<IsowalkSolver>>) {
    drop(solver);
}

/// 2 or 3, or zero for null.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_dimension(solver: Option<&IsowalkSolver>) -> usize {
    solver.map_or(0, |solver| solver.0.bounds().len())
}

/// Solves at `count` points. Where `options` is null, the defaults apply.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
) -> IsowalkStatus {
    // SAFETY: the crate's contract. `estimates` is checked before any work, and is written in full after it.
    guarded(|| unsafe {
        let solver = &given(solver)?.0;
        let options = options.copied().unwrap_or(isowalk_options_default());
        let points = array(points, count, solver.bounds().len())?;
        let estimates = output(estimates, count, 1, std::mem::zeroed())?;
        let cancel = AtomicBool::new(false);
        let job = on_threads(options.threads, |pool| run(solver, points, options, &cancel, pool))?;
        for (slot, estimate) in estimates.iter_mut().zip(job.estimates()) {
            *slot = estimate.into();
        }
        if cancel.into_inner() && !job.is_finished() {
            return Err(Failure::new(IsowalkStatus::Cancelled, "the solve was cancelled"));
        }
        Ok(())
    })
}

/// A longer time limit than these 32 years is cut to them, so that its deadline fits in an `Instant`.
const MAX_SECONDS: f64 = 1e9;

impl IsowalkOptions {
    fn for_job(&self) -> Options {
        let mut options = Options::default();
        options.walks = self.walks;
        options.seed = self.seed;
        options.gradient = self.gradient;
        options.target_error = (self.target_error != 0.0).then_some(self.target_error);
        options
    }

    /// When a run that starts now must end, if it has a time limit.
    fn deadline(&self) -> Outcome<Option<Instant>> {
        match Duration::try_from_secs_f64(self.time_limit.clamp(-1.0, MAX_SECONDS)) {
            Ok(Duration::ZERO) => Ok(None),
            Ok(limit) => Ok(Some(Instant::now() + limit)),
            Err(_) => Err(Failure::invalid("the time limit must be zero or more")),
        }
    }
}

/// What the walking threads tell the caller's thread.
enum News {
    Progress(Progress),
    Done,
}

/// The latest news of a run. Waiting on one of Rust's channels would leave memory behind on a C thread.
#[derive(Default)]
struct Mailbox {
    latest: Mutex<Option<News>>,
    arrived: Condvar,
}

impl Mailbox {
    fn post(&self, news: News) {
        if let Ok(mut latest) = self.latest.lock() {
            *latest = Some(news);
        }
        self.arrived.notify_one();
    }

    /// Waits for news. A lock that a panic has poisoned means that the run is over.
    fn take(&self) -> News {
        let Ok(latest) = self.latest.lock() else { return News::Done };
        let Ok(mut latest) = self.arrived.wait_while(latest, |latest| latest.is_none()) else {
            return News::Done;
        };
        latest.take().unwrap_or(News::Done)
    }
}

/// Posts `Done` when it is dropped, however the run ends.
struct PostDone<'a>(&'a Mailbox);

impl Drop for PostDone<'_> {
    fn drop(&mut self) {
        self.0.post(News::Done);
    }
}

/// The pool walks, while this thread passes on its progress, and sets `cancel` if the callback asks to stop.
unsafe fn run(
    solver: &Solver,
    points: &[f64],
    options: IsowalkOptions,
    cancel: &AtomicBool,
    pool: &rayon::ThreadPool,
) -> Outcome<Job> {
    let mut control = Control::default();
    control.deadline = options.deadline()?;
    control.cancel = Some(cancel);
    let job_options = options.for_job();
    let mut job = pool.install(|| solver.start(points, &job_options))?;
    let mailbox = Mailbox::default();
    let mut outcome = Ok(());
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let _post_done = PostDone(&mailbox);
            outcome = solver.run(&mut job, control, |job| {
                mailbox.post(News::Progress(job.progress()));
                Ok(())
            });
        });
        while let News::Progress(progress) = mailbox.take() {
            if let Some(report) = options.progress
                && !cancel.load(Ordering::Relaxed)
            {
                // SAFETY: the caller vouches for its own callback.
                let goes_on = unsafe { report(options.user, progress.walks, progress.remaining) };
                cancel.store(!goes_on, Ordering::Relaxed);
            }
        }
    });
    outcome?;
    Ok(job)
}
