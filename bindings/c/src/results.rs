//! A scene's named results, and derivatives by its parameters.

use std::ffi::c_char;

use isowalk::scene::{Control, Derivative, Results};

use crate::boundary::*;
use crate::method::IsowalkChoice;
use crate::solver::{IsowalkOptions, IsowalkSolver, settled};
use crate::watch::{WalkCounts, Watch};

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

/// All of a scene's results. Threads may share it.
pub struct IsowalkResults {
    results: Results,
    names: Messages,
    warnings: Messages,
    deviation: f64,
}

unsafe fn names<'a>(names: *const *const c_char, count: usize) -> Outcome<Vec<&'a str>> {
    // SAFETY: the crate's contract.
    unsafe { array(names, count, 1)?.iter().map(|&name| text(name)).collect() }
}

/// Solves for a scene's `[[result]]`s, and for their derivatives by some parameters. `options` and `choice` may be null
/// for the defaults. The caller must free the results. A solve that is stopped gives what it has, with a warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve_results(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    choice: *const IsowalkChoice,
    parameters: *const *const c_char,
    parameter_count: usize,
    results: *mut *mut IsowalkResults,
) -> IsowalkStatus {
    let solve = || {
        let solver = &given(solver)?.solver;
        // SAFETY: the crate's contract.
        let choice = unsafe { extensible(choice) }?.unwrap_or_default();
        let (options, settings) = settled(options, Some(&choice))?;
        // SAFETY: the crate's contract.
        let parameters = unsafe { names(parameters, parameter_count) }?;
        let work = |control: Control, _: &dyn Fn(WalkCounts)| {
            let results = solver.results_with_control(&settings, &parameters, control, |_| Ok(()))?;
            let others =
                choice.verify.then(|| solver.verify_results(&results, &settings, control)).transpose()?;
            let pairs = results.results.iter().zip(others.iter().flat_map(|others| &others.results));
            let deviation = pairs.map(|(own, other)| own.deviation_from(other)).max_by(f64::total_cmp);
            Ok((results, deviation.unwrap_or(f64::NAN)))
        };
        // SAFETY: the crate's contract.
        let (results, deviation) = unsafe { Watch::new(options)?.run(WalkCounts::default(), work) }?;
        let names: Vec<String> = results.results.iter().map(|result| result.name.clone()).collect();
        Ok(IsowalkResults {
            names: Messages::new(&names),
            warnings: Messages::new(&results.warnings),
            results,
            deviation,
        })
    };
    // SAFETY: the crate's contract.
    unsafe { create(results, solve) }
}

/// The name of the result with this index, or null past the last. It is valid until the results are freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_name(results: Option<&IsowalkResults>, index: usize) -> *const c_char {
    results.map_or(std::ptr::null(), |results| results.names.get(index))
}

/// The result with this index.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_value(results: Option<&IsowalkResults>, index: usize) -> IsowalkNumber {
    let result = results.and_then(|results| results.results.results.get(index));
    result.map_or(UNKNOWN, |result| IsowalkNumber { value: result.value, error: result.error })
}

/// Its derivative by one of the parameters that were given, by that one's index.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_derivative(
    results: Option<&IsowalkResults>,
    index: usize,
    parameter: usize,
) -> IsowalkNumber {
    results
        .and_then(|results| results.results.results.get(index)?.derivatives.get(parameter))
        .map_or(UNKNOWN, Into::into)
}

/// What is left of the flows and the sources, as a share of all that flows.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_imbalance(results: Option<&IsowalkResults>) -> f64 {
    results.map_or(f64::NAN, |results| results.results.balance.imbalance)
}

/// As `isowalk_report_deviation`.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_deviation(results: Option<&IsowalkResults>) -> f64 {
    results.map_or(f64::NAN, |results| results.deviation)
}

/// One of the warnings about the results, or null past the last. It is valid until they are freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_warning(results: Option<&IsowalkResults>, index: usize) -> *const c_char {
    results.map_or(std::ptr::null(), |results| results.warnings.get(index))
}

/// Frees results. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_results_free(results: Option<Box<IsowalkResults>>) {
    drop(results);
}

/// The derivatives of the solution at `count` points. `derivatives` gets one for each parameter, point by point. A point
/// that is outside, or leaves the domain however little a parameter changes, gets NaN.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_solve_derivatives(
    solver: Option<&IsowalkSolver>,
    options: Option<&IsowalkOptions>,
    choice: *const IsowalkChoice,
    count: usize,
    points: *const f64,
    parameters: *const *const c_char,
    parameter_count: usize,
    derivatives: *mut IsowalkNumber,
) -> IsowalkStatus {
    // SAFETY: the crate's contract.
    guarded(|| unsafe {
        let solver = &given(solver)?.solver;
        let (options, settings) = settled(options, Some(&extensible(choice)?.unwrap_or_default()))?;
        let points = array(points, count, solver.bounds().len())?;
        let parameters = names(parameters, parameter_count)?;
        let slots = output(derivatives, count, parameter_count, UNKNOWN)?;
        let work = |control: Control, _: &dyn Fn(WalkCounts)| {
            solver.derivatives(points, &settings, &parameters, control)
        };
        let found = Watch::new(options)?.run(WalkCounts::default(), work)?;
        for (slot, derivative) in slots.iter_mut().zip(found.derivatives.iter().flatten()) {
            *slot = derivative.into();
        }
        Ok(())
    })
}
