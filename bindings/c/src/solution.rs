//! A solution that the caller keeps, and the questions that it answers.

use std::ffi::c_char;
use std::sync::{Mutex, PoisonError};

use isowalk::picture::Style;
use isowalk::scene::{Derivative, Solution, Solver};
use isowalk::{Warning, mesh};

use crate::boundary::*;
use crate::mesh::{IsowalkMesh, mesh_options};
use crate::options::IsowalkOptions;
use crate::solver::{BLANK, IsowalkEstimate, IsowalkSolver};
use crate::watch::watched;

/// The solution of a scene. It keeps its splines, and solves only as far as they do not yet answer a question. Threads
/// may share it, and their calls take turns.
pub struct IsowalkSolution {
    solver: Solver,
    /// The first question makes it, so that its time limit covers the set-up.
    solution: Mutex<Option<Solution>>,
}

/// A number with its error. What is not known is NaN.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct IsowalkNumber {
    pub value: f64,
    pub error: f64,
}

const UNKNOWN: IsowalkNumber = IsowalkNumber { value: f64::NAN, error: f64::NAN };

impl From<&Derivative> for IsowalkNumber {
    fn from(derivative: &Derivative) -> Self {
        Self { value: derivative.value, error: derivative.error }
    }
}

impl IsowalkSolution {
    fn new(solver: &IsowalkSolver) -> Self {
        Self { solver: solver.solver.clone(), solution: Mutex::default() }
    }

    /// Asks a question under the caller's options. The question writes its answer, and returns the warnings on it.
    unsafe fn ask(
        &self,
        options: *const IsowalkOptions,
        question: impl FnOnce(&mut Solution) -> isowalk::Result<Vec<Warning>> + Send,
    ) -> Outcome<IsowalkStatus> {
        // SAFETY: the crate's contract.
        unsafe {
            watched(extensible(options)?.unwrap_or_default(), |options| {
                let mut kept = self.solution.lock().unwrap_or_else(PoisonError::into_inner);
                let solution = kept.take().map_or_else(|| self.solver.solve(&[], &options), Ok)?;
                let solution = kept.insert(solution);
                solution.options = options;
                question(solution)
            })
        }
    }
}

/// Solves at `count` points, and keeps nothing: it is `isowalk_solution_at` on a solution that lasts for this call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve(
    solver: Option<&IsowalkSolver>,
    options: *const IsowalkOptions,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe {
        isowalk_solution_at(solver.map(IsowalkSolution::new).as_ref(), options, count, points, estimates)
    }
}

/// A solution of which nothing has been asked yet. It may outlive the solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_new(
    solver: Option<&IsowalkSolver>,
    solution: *mut *mut IsowalkSolution,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    unsafe { create(solution, || given(solver).map(IsowalkSolution::new)) }
}

/// Frees a solution. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_solution_free(solution: Option<Box<IsowalkSolution>>) {
    drop(solution);
}

/// The solution at `count` points. A point that is cut off from all absorption gets NaN, and if every point in the
/// domain is, the call is invalid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_at(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    count: usize,
    points: *const f64,
    estimates: *mut IsowalkEstimate,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let handle = given(solution)?;
        let points = array(points, count, handle.solver.scene().dimension())?;
        let slots = output(estimates, count, 1, BLANK)?;
        handle.ask(options, |solution| {
            let values = solution.at(points)?;
            slots.iter_mut().zip(values.iter()).for_each(|(slot, estimate)| *slot = estimate.into());
            Ok(values.warnings)
        })
    })
}

/// The scene's `[[result]]`s, in the order of `isowalk_solver_result_name`. `numbers` gets each result, followed by its
/// derivative by each of the parameters. Unless `imbalance` is null, it gets what is left of the flows and the
/// sources, as a share of all that flows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_results(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    parameters: *const *const c_char,
    parameter_count: usize,
    numbers: *mut IsowalkNumber,
    imbalance: Option<&mut f64>,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let handle = given(solution)?;
        let parameters = texts(parameters, parameter_count)?;
        let slots =
            output(numbers, handle.solver.scene().result_names().len(), 1 + parameter_count, UNKNOWN)?;
        handle.ask(options, |solution| {
            let found = solution.results(&parameters)?;
            for (row, result) in slots.chunks_mut(1 + parameter_count).zip(&found.results) {
                row[0] = IsowalkNumber { value: result.value, error: result.error };
                row[1..].iter_mut().zip(&result.derivatives).for_each(|(slot, own)| *slot = own.into());
            }
            if let Some(imbalance) = imbalance {
                *imbalance = found.balance.imbalance;
            }
            Ok(found.warnings)
        })
    })
}

/// The derivatives of the solution at `count` points. `derivatives` gets one for each parameter, point by point. A point
/// that is outside, or leaves the domain however little a parameter changes, gets NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_derivatives(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    count: usize,
    points: *const f64,
    parameters: *const *const c_char,
    parameter_count: usize,
    derivatives: *mut IsowalkNumber,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let handle = given(solution)?;
        let points = array(points, count, handle.solver.scene().dimension())?;
        let parameters = texts(parameters, parameter_count)?;
        let slots = output(derivatives, count, parameter_count, UNKNOWN)?;
        handle.ask(options, |solution| {
            let found = solution.derivatives(points, &parameters)?;
            slots
                .iter_mut()
                .zip(found.derivatives.iter().flatten())
                .for_each(|(slot, own)| *slot = own.into());
            Ok(found.warnings)
        })
    })
}

/// Solves a few of the points that have been asked for, and the results if those have been, by the other method.
/// `deviation` gets the greatest difference, in units of its error. Above 4 there is a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_verify(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    deviation: *mut f64,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let slot = output(deviation, 1, 1, f64::NAN)?;
        given(solution)?.ask(options, |solution| {
            let verification = solution.verify()?;
            slot[0] = verification.deviation;
            Ok(verification.warnings)
        })
    })
}

/// A mesh of the domain's boundary, with the solution at its vertices for `isowalk_mesh_estimates`. A `resolution` or a
/// `tolerance` of 0 means the default. The caller must free the mesh unless it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_mesh(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    resolution: usize,
    tolerance: f64,
    mesh: *mut *mut IsowalkMesh,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let slot = output(mesh, 1, 1, std::ptr::null_mut())?;
        let mut made = None;
        let status = given(solution)?.ask(options, |solution| {
            let mut options = mesh_options(mesh::Options::for_solutions(), resolution, tolerance);
            options.control = solution.options.control.clone();
            let (mesh, warnings) = IsowalkMesh::of_solution(solution, &options)?;
            made = Some(Box::new(mesh));
            Ok(warnings)
        })?;
        slot[0] = Box::into_raw(given(made)?);
        Ok(status)
    })
}

/// Writes a picture of the solution to a PNG file. In 3D it shows the domain's surface if `axis` is negative, and
/// otherwise the plane on which that axis has this coordinate. In 2D, `axis` must be negative.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solution_picture(
    solution: Option<&IsowalkSolution>,
    options: *const IsowalkOptions,
    axis: i32,
    coordinate: f64,
    path: *const c_char,
) -> IsowalkStatus {
    let mut style = Style::default();
    style.slice = usize::try_from(axis).ok().map(|axis| (axis, coordinate));
    // SAFETY: the crate's contract.
    reporting(|| unsafe {
        let path = text(path)?;
        given(solution)?.ask(options, |solution| {
            let picture = solution.picture(&style)?;
            picture.save(path).map(|()| picture.warnings)
        })
    })
}
