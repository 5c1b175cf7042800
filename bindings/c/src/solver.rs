//! Scenes, and the solution at one point.

use std::array::from_fn;
use std::ffi::c_char;

use isowalk::scene::{Estimate, Location, Method, Scene, Solver};

use crate::boundary::*;
use crate::options::{ISOWALK_METHOD_SPLINES, ISOWALK_METHOD_WALKS};

/// A scene, with all that solving it has built. Threads may share it. The first solve looks its domain over, and
/// refuses it if it is ill posed.
pub struct IsowalkSolver {
    pub(crate) solver: Solver,
    result_names: Messages,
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
    /// `ISOWALK_METHOD_WALKS` or `ISOWALK_METHOD_SPLINES`.
    pub method: u32,
    /// Whether the point is in a part of the domain where nothing absorbs, so that it has no value.
    pub cut_off: bool,
    /// The steps that had a floor for their radius, and no proven bound.
    pub unproven: u64,
    /// The hits whose reflectance was clamped to [0, 1].
    pub clamped: u64,
}

/// What is known of a point before it has been located.
pub(crate) const BLANK: IsowalkEstimate = IsowalkEstimate {
    value: f64::NAN,
    error: f64::NAN,
    gradient: [f64::NAN; 3],
    gradient_error: [f64::NAN; 3],
    walks: 0,
    lost: 0,
    steps: 0.0,
    location: IsowalkLocation::Outside,
    method: ISOWALK_METHOD_WALKS,
    cut_off: false,
    unproven: 0,
    clamped: 0,
};

impl From<&Estimate> for IsowalkEstimate {
    fn from(estimate: &Estimate) -> Self {
        let Estimate { value, error, walks, steps, lost, cut_off, unproven, clamped, .. } = *estimate;
        let [gradient, gradient_error] = [&estimate.gradient, &estimate.gradient_error]
            .map(|vector| from_fn(|axis| vector.iter().flatten().nth(axis).copied().unwrap_or(f64::NAN)));
        let location = match estimate.location {
            Location::Inside => IsowalkLocation::Inside,
            Location::Boundary => IsowalkLocation::Boundary,
            Location::Outside => IsowalkLocation::Outside,
        };
        let method =
            if estimate.method == Method::Splines { ISOWALK_METHOD_SPLINES } else { ISOWALK_METHOD_WALKS };
        Self {
            value,
            error,
            gradient,
            gradient_error,
            walks,
            lost,
            steps,
            location,
            method,
            cut_off,
            unproven,
            clamped,
        }
    }
}

fn compiled(mut scene: Scene, settings: Vec<(&str, f64)>) -> Outcome<IsowalkSolver> {
    for (name, value) in settings {
        scene.set(name, value)?;
    }
    Ok(IsowalkSolver { solver: Solver::new(&scene)?, result_names: Messages::new(scene.result_names()) })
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
    solver.map_or(0, |solver| solver.solver.scene().dimension())
}

/// The name of the scene's `[[result]]` with this index, or null past the last. It is valid until the solver is freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solver_result_name(solver: Option<&IsowalkSolver>, index: usize) -> *const c_char {
    solver.map_or(std::ptr::null(), |solver| solver.result_names.get(index))
}
