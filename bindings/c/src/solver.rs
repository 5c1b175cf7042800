//! Scenes and the solver.

use std::array::from_fn;
use std::ffi::{c_char, c_void};

use isowalk::scene::{Comparison, Control, Estimate, Job, Location, Options, Scene, Solver};

use crate::boundary::*;
use crate::method::IsowalkChoice;
use crate::report::IsowalkReport;
use crate::watch::{WalkCounts, Watch};

/// A compiled scene, with the trees that its walks build. Threads may share it.
pub struct IsowalkSolver {
    pub(crate) solver: Solver,
    warnings: Messages,
}

/// How to solve. Start from `isowalk_options_default`. Its layout is fixed, and further options are in `IsowalkChoice`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkOptions {
    /// Walks for each point, or the most if there is a target error.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// A point takes no more walks once its standard error is at most this. Zero for none.
    pub target_error: f64,
    /// Seconds after which to stop with what there is. Zero for none. A set-up that it stops, which is never within
    /// the first second, fails with `ISOWALK_STATUS_SYSTEM`.
    pub time_limit: f64,
    /// Zero for all.
    pub threads: usize,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// If not null, it is called on the caller's thread several times a second, or after a second in which no walk
    /// has ended. Returning false cancels.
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

/// The solution at one point. What is not known is NaN. For walks, each error is one standard error.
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

/// What is known of a point before it has been located.
const BLANK: IsowalkEstimate = IsowalkEstimate {
    value: f64::NAN,
    error: f64::NAN,
    gradient: [f64::NAN; 3],
    gradient_error: [f64::NAN; 3],
    walks: 0,
    lost: 0,
    steps: 0.0,
    location: IsowalkLocation::Outside,
};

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

/// Reads and compiles a scene. Without options, nothing can stop that, so it needs no other thread.
unsafe fn compiled(
    read: impl FnOnce() -> Outcome<Scene>,
    values: Vec<(&str, f64)>,
    options: Option<&IsowalkOptions>,
) -> Outcome<IsowalkSolver> {
    let watch = options.map(|&options| Watch::new(IsowalkOptions { threads: 1, ..options })).transpose()?;
    let mut scene = read()?;
    for (name, value) in values {
        scene.set(name, value)?;
    }
    let solver = match watch {
        Some(watch) => {
            let work = |control: Control, _: &dyn Fn(WalkCounts)| Solver::with_control(&scene, control);
            // SAFETY: the crate's contract.
            unsafe { watch.run(WalkCounts::default(), work) }?
        }
        None => Solver::new(&scene)?,
    };
    Ok(IsowalkSolver { warnings: Messages::new(solver.warnings()), solver })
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
    unsafe { isowalk_solver_new_with_options(scene, parameters, parameter_count, None, solver) }
}

/// As `isowalk_solver_new`, but the options' `time_limit` and `progress` can stop it. `progress` is told of no walks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solver_new_with_options(
    scene: *const c_char,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    options: Option<&IsowalkOptions>,
    solver: *mut *mut IsowalkSolver,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        let read = || Ok(Scene::parse(text(scene)?)?);
        create(solver, || compiled(read, settings(parameters, parameter_count)?, options))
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
    unsafe { isowalk_solver_load_with_options(path, parameters, parameter_count, None, solver) }
}

/// As `isowalk_solver_new_with_options`, from a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solver_load_with_options(
    path: *const c_char,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    options: Option<&IsowalkOptions>,
    solver: *mut *mut IsowalkSolver,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        let read = || Ok(Scene::load(text(path)?)?);
        create(solver, || compiled(read, settings(parameters, parameter_count)?, options))
    }
}

/// One of the warnings and notes on how the scene was understood, or null past the last. Each begins with
/// `warning: ` or `note: `, and is valid until the solver is freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_warning(solver: Option<&IsowalkSolver>, index: usize) -> *const c_char {
    solver.map_or(std::ptr::null(), |solver| solver.warnings.get(index))
}

/// Frees a solver. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_free(solver: Option<Box<IsowalkSolver>>) {
    drop(solver);
}

/// 2 or 3, or zero for null.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_dimension(solver: Option<&IsowalkSolver>) -> usize {
    solver.map_or(0, |solver| solver.solver.bounds().len())
}

/// Solves at `count` points. Where `options` is null, the defaults apply. A point that is cut off from all absorption
/// gets NaN, and if every point in the domain is, the solve is invalid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe { solve(solver, options, None, count, points, estimates, |_, _| {}) })
}

/// As `isowalk_solve`, with a report that the caller must free. The report is null if there are no results. A solve
/// that is cancelled during its walks has both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve_with_report(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
    report: *mut *mut IsowalkReport,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { isowalk_solve_with_choice(solver, options, std::ptr::null(), count, points, estimates, report) }
}

/// As `isowalk_solve_with_report`, by the method that `choice` names, or by walks if that is null. With a choice, the
/// options' `walks` may be zero, which sets no count. Null options then set none either.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve_with_choice(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    choice: *const IsowalkChoice,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
    report: *mut *mut IsowalkReport,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let slot = output(report, 1, 1, std::ptr::null_mut())?;
        let keep_report = |job: &Job, comparisons: &[Comparison]| {
            slot[0] = Box::into_raw(Box::new(IsowalkReport::of(job, comparisons)))
        };
        solve(solver, options, extensible(choice)?.as_ref(), count, points, estimates, keep_report)
    })
}

/// `estimates` is checked before any work, and is written in full after it. `inspect` is then shown the job, and its
/// comparisons with the other method.
unsafe fn solve(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    choice: Option<&IsowalkChoice>,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
    inspect: impl FnOnce(&Job, &[Comparison]),
) -> Outcome {
    let solver = &given(solver)?.solver;
    let (options, job_options) = settled(options, choice)?;
    let watch = Watch::new(options)?;
    // SAFETY: the crate's contract.
    let points = unsafe { array(points, count, solver.bounds().len()) }?;
    // SAFETY: the crate's contract.
    let estimates = unsafe { output(estimates, count, 1, BLANK) }?;
    let verifies = choice.is_some_and(|choice| choice.verify);
    let work = |control: Control, post: &dyn Fn(WalkCounts)| {
        let mut job = solver.start_with_control(points, &job_options, control)?;
        solver.run(&mut job, control, |job| {
            let progress = job.progress();
            post(WalkCounts { done: progress.walks, left: progress.remaining });
            Ok(())
        })?;
        let comparisons =
            if verifies && job.is_finished() { solver.verify(&job, control)? } else { Vec::new() };
        Ok((job, comparisons))
    };
    let first = WalkCounts { done: 0, left: options.walks.saturating_mul(count as u64) };
    // SAFETY: the crate's contract.
    let (job, comparisons) = unsafe { watch.run(first, work) }?;
    for (slot, estimate) in estimates.iter_mut().zip(job.estimates()) {
        *slot = estimate.into();
    }
    inspect(&job, &comparisons);
    if watch.is_cancelled() && !job.is_finished() {
        return Err(Failure::new(IsowalkStatus::Cancelled, "the solve was cancelled"));
    }
    Ok(())
}

/// The options with their defaults, and those of the library that they and a choice stand for.
pub(crate) fn settled(
    options: Option<&IsowalkOptions>,
    choice: Option<&IsowalkChoice>,
) -> Outcome<(IsowalkOptions, Options)> {
    let default = isowalk_options_default();
    let options = options
        .copied()
        .unwrap_or(IsowalkOptions { walks: if choice.is_some() { 0 } else { default.walks }, ..default });
    Ok((options, choice.map_or(Ok(options.for_job()), |choice| choice.applied_to(options.for_job()))?))
}

impl IsowalkOptions {
    fn for_job(&self) -> Options {
        let mut options = Options::default();
        options.walks = self.walks;
        options.seed = self.seed;
        options.gradient = self.gradient;
        options.target_error = (self.target_error != 0.0).then_some(self.target_error);
        options
    }
}
