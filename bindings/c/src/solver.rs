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
    fn from(
        Estimate { location, value, error, walks, steps, lost, gradient, gradient_error, .. }: Estimate,
    ) -> Self {
        let padded = |vector: Option<Vec<f64>>| {
            from_fn(|i| vector.iter().flatten().nth(i).copied().unwrap_or(f64::NAN))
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
    values.into_iter().try_for_each(|(name, value)| scene.set(name, value))?;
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
        let (solver, options) = (&given(solver)?.0, options.copied().unwrap_or(isowalk_options_default()));
        let points = array(points, count, solver.bounds().len())?;
        let estimates = output(estimates, count, 1, std::mem::zeroed())?;
        let (job, is_cancelled) = on_threads(options.threads, |pool| run(solver, points, options, pool))?;
        estimates.iter_mut().zip(job.estimates()).for_each(|(slot, estimate)| *slot = estimate.into());
        if is_cancelled {
            Err(Failure::new(IsowalkStatus::Cancelled, "the solve was cancelled"))
        } else {
            Ok(())
        }
    })
}

enum News {
    Progress(Progress),
    Done,
}

/// The latest news of a run. Waiting on one of Rust's channels would leave memory behind on a C thread.
#[derive(Default)]
struct Mailbox(Mutex<Option<News>>, Condvar);

impl Mailbox {
    fn take(&self) -> News {
        let news = self.0.lock().and_then(|news| self.1.wait_while(news, |news| news.is_none()));
        news.ok().and_then(|mut news| news.take()).unwrap_or(News::Done)
    }
}

/// Posts `Done` when it is dropped, however the run ends.
struct Sender<'a>(&'a Mailbox);

impl Sender<'_> {
    fn post(&self, news: News) {
        if let Ok(mut slot) = self.0.0.lock() {
            *slot = Some(news);
        }
        self.0.1.notify_one();
    }
}

impl Drop for Sender<'_> {
    fn drop(&mut self) {
        self.post(News::Done);
    }
}

/// The pool walks, while this thread passes on its progress. Also returns whether it was cancelled.
unsafe fn run(
    solver: &Solver,
    points: &[f64],
    given: IsowalkOptions,
    pool: &rayon::ThreadPool,
) -> Outcome<(Job, bool)> {
    let (mut options, mut control, cancel) = (Options::default(), Control::default(), AtomicBool::new(false));
    (options.walks, options.seed, options.gradient) = (given.walks, given.seed, given.gradient);
    options.target_error = Some(given.target_error).filter(|&target| target != 0.0);
    let limit = Duration::try_from_secs_f64(given.time_limit.clamp(-1.0, 1e9));
    let limit = limit.map_err(|_| Failure::invalid("the time limit must be zero or more"))?;
    (control.deadline, control.cancel) = ((!limit.is_zero()).then(|| Instant::now() + limit), Some(&cancel));
    let mut job = pool.install(|| solver.start(points, &options))?;
    let (mailbox, mut outcome) = (Mailbox::default(), Ok(()));
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let sender = Sender(&mailbox);
            outcome = solver.run(&mut job, control, |job| {
                sender.post(News::Progress(job.progress()));
                Ok(())
            });
        });
        while let News::Progress(progress) = mailbox.take() {
            // SAFETY: the caller vouches for its own callback.
            let goes_on = |call: unsafe extern "C" fn(_, _, _) -> bool| unsafe {
                call(given.user, progress.walks, progress.remaining)
            };
            if !cancel.load(Ordering::Relaxed) && !given.progress.is_none_or(goes_on) {
                cancel.store(true, Ordering::Relaxed);
            }
        }
    });
    outcome?;
    let is_cancelled = cancel.into_inner() && !job.is_finished();
    Ok((job, is_cancelled))
}
