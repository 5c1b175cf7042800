//! What a solve has to say beside its estimates.

use std::ffi::c_char;

use isowalk::scene::{Comparison, Estimate, Job, Method};

use crate::boundary::*;
use crate::method::{ISOWALK_METHOD_SPLINES, ISOWALK_METHOD_WALKS};

/// A solve's warnings, and what it counted at each point. Threads may share it.
pub struct IsowalkReport {
    warnings: Messages,
    points: Vec<Diagnostics>,
    method: Method,
    deviation: f64,
}

#[derive(Clone, Copy, Default)]
struct Diagnostics {
    cut_off: bool,
    unproven: u64,
    clamped: u64,
}

impl IsowalkReport {
    pub(crate) fn of(job: &Job, comparisons: &[Comparison]) -> Self {
        let diagnostics =
            |Estimate { cut_off, unproven, clamped, .. }| Diagnostics { cut_off, unproven, clamped };
        Self {
            warnings: Messages::new(&job.warnings()),
            points: job.estimates().map(diagnostics).collect(),
            method: job.method(),
            deviation: comparisons
                .iter()
                .map(Comparison::deviation)
                .max_by(f64::total_cmp)
                .unwrap_or(f64::NAN),
        }
    }
}

/// All zero for a null report, or past the last point.
fn diagnostics_at(report: Option<&IsowalkReport>, point: usize) -> Diagnostics {
    report.and_then(|report| report.points.get(point)).copied().unwrap_or_default()
}

/// One of the warnings about a solve's results, or null past the last. It is valid until the report is freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_warning(report: Option<&IsowalkReport>, index: usize) -> *const c_char {
    report.map_or(std::ptr::null(), |report| report.warnings.get(index))
}

/// Whether the point with this index is in a part of the domain where nothing absorbs, so that it has no value.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_cut_off(report: Option<&IsowalkReport>, point: usize) -> bool {
    diagnostics_at(report, point).cut_off
}

/// How many steps of a point's walks had a floor for their radius, and no proven bound.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_unproven(report: Option<&IsowalkReport>, point: usize) -> u64 {
    diagnostics_at(report, point).unproven
}

/// How many hits of a point's walks had a reflectance that was clamped to [0, 1].
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_clamped(report: Option<&IsowalkReport>, point: usize) -> u64 {
    diagnostics_at(report, point).clamped
}

/// The method that gave the results: `ISOWALK_METHOD_WALKS` or `ISOWALK_METHOD_SPLINES`.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_method(report: Option<&IsowalkReport>) -> u32 {
    if report.is_some_and(|report| report.method == Method::Splines) {
        ISOWALK_METHOD_SPLINES
    } else {
        ISOWALK_METHOD_WALKS
    }
}

/// The greatest difference between the two methods, in units of its error. They agree if it is at most 4. It is NaN
/// unless the solve was verified.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_deviation(report: Option<&IsowalkReport>) -> f64 {
    report.map_or(f64::NAN, |report| report.deviation)
}

/// Frees a report. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_report_free(report: Option<Box<IsowalkReport>>) {
    drop(report);
}
