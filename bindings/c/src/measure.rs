//! The measures of a solid.

use std::array::from_fn;
use std::ffi::c_char;

use isowalk::quadrature::Solid;
use isowalk::{Formula, Interval};

use crate::boundary::*;
use crate::surface::parse_with_settings;

/// A solid's volume, area and centroid. In 2D they are its area, perimeter and centroid, whose last coordinate is NaN.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct IsowalkMeasures {
    pub volume: f64,
    pub volume_error: f64,
    pub area: f64,
    pub area_error: f64,
    pub centroid: [f64; 3],
    pub centroid_error: [f64; 3],
    /// Whether the errors are as small as was asked for, and no part of the solid can have been left out.
    pub converged: bool,
}

fn measure<const D: usize>(formula: &Formula, ends: &[f64], relative_error: f64) -> Outcome<IsowalkMeasures> {
    let solid = if ends.is_empty() {
        Solid::<D>::new(formula)?
    } else {
        let side = |axis: usize| Interval::new(ends[2 * axis], ends[2 * axis + 1]).unwrap_or(Interval::ZERO);
        Solid::within(formula, from_fn(side))?
    };
    let found = solid.measure(relative_error)?;
    let padded = |vector: [f64; D]| from_fn(|axis| vector.get(axis).copied().unwrap_or(f64::NAN));
    Ok(IsowalkMeasures {
        volume: found.volume,
        volume_error: found.volume_error,
        area: found.area,
        area_error: found.area_error,
        centroid: padded(found.centroid),
        centroid_error: padded(found.centroid_error),
        converged: found.converged && solid.warnings().is_empty(),
    })
}

/// Measures the solid `formula < 0` in 2 or 3 dimensions, on all cores. Unless `sides` is null, it holds the low and the
/// high end of each axis, and only what lies within counts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_measure(
    formula: *const c_char,
    dimension: usize,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    sides: *const f64,
    relative_error: f64,
    measures: *mut IsowalkMeasures,
) -> IsowalkStatus {
    guarded(|| {
        if !(2..=3).contains(&dimension) {
            return Err(Failure::invalid("a solid has 2 or 3 dimensions"));
        }
        // SAFETY: the crate's contract.
        let formula = unsafe { parse_with_settings(formula, dimension, parameters, parameter_count) }?;
        // SAFETY: the crate's contract.
        let ends = unsafe { array(sides, if sides.is_null() { 0 } else { dimension }, 2) }?;
        // SAFETY: the crate's contract.
        let slot = unsafe { output(measures, 1, 1, IsowalkMeasures::default()) }?;
        let work = if dimension == 2 { measure::<2> } else { measure::<3> };
        let mut outcome = None;
        on_threads(0, |pool| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| outcome = Some(work(&formula, ends, relative_error)))
            });
            Ok(())
        })?;
        slot[0] = given(outcome)??;
        Ok(())
    })
}
