//! The measures of a solid.

use std::array::from_fn;
use std::ffi::c_char;

use isowalk::quadrature::Solid;
use isowalk::{Formula, Interval, Warning};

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

/// The solid of a formula, which a box cuts unless its `ends` are empty.
pub(crate) fn solid<const D: usize>(formula: &Formula, ends: &[f64]) -> isowalk::Result<Solid<D>> {
    let side = |axis: usize| Interval::new(ends[2 * axis], ends[2 * axis + 1]).unwrap_or(Interval::ZERO);
    if ends.is_empty() { Solid::new(formula) } else { Solid::within(formula, from_fn(side)) }
}

fn measure<const D: usize>(
    formula: &Formula,
    ends: &[f64],
    relative_error: f64,
) -> isowalk::Result<(IsowalkMeasures, Vec<Warning>)> {
    let found = solid::<D>(formula, ends)?.measure(relative_error)?;
    let padded = |vector: [f64; D]| from_fn(|axis| vector.get(axis).copied().unwrap_or(f64::NAN));
    let measures = IsowalkMeasures {
        volume: found.volume,
        volume_error: found.volume_error,
        area: found.area,
        area_error: found.area_error,
        centroid: padded(found.centroid),
        centroid_error: padded(found.centroid_error),
        converged: found.warnings.is_empty(),
    };
    Ok((measures, found.warnings))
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
    reporting(|| {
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
        let (found, warnings) = in_pool(0, || work(&formula, ends, relative_error))??;
        slot[0] = found;
        Ok(warned(&warnings))
    })
}
