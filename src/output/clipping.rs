//! The arrays with which a viewer can clip a grid to the domain.

use super::grid::Grid;
use crate::base::Result;
use crate::eval::Evaluator;
use crate::ir::Program;
use crate::problem::Outline;
use crate::scene::{Estimate, Location, Scene};
use crate::surface::Memory;
use crate::tape::Tape;

/// The least size of a level that is not zero, as a share of the greatest.
const MIN_LEVEL: f64 = 1e-9;

/// The domain's formula at some points: negative inside, zero on the boundary, positive outside, and always finite.
pub(super) fn level_set(scene: &Scene, points: &[f64], estimates: &[Estimate]) -> Result<Vec<f64>> {
    let dimension = scene.dimension();
    let formula: Program =
        if dimension == 2 { Outline::<2>::new(scene)?.domain } else { Outline::<3>::new(scene)?.domain };
    let evaluator = Evaluator::new(Tape::from_program(formula, dimension));
    let memory = &mut Memory::default();
    let sizes: Vec<f64> =
        points.chunks(dimension).map(|point| memory.evaluate(&evaluator, point)[0].abs()).collect();
    let greatest = sizes.iter().copied().filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);

    // The sign is the solver's, since the formula is also zero on a seam, and has none where it is undefined.
    let level = |(size, estimate): (f64, &Estimate)| {
        let size = size.min(greatest).max(MIN_LEVEL * greatest);
        match estimate.location {
            Location::Inside => -size,
            Location::Boundary => 0.0,
            Location::Outside => size,
        }
    };
    Ok(sizes.into_iter().zip(estimates).map(level).collect())
}

/// The values, carried a few nodes into the outside. A viewer interpolates in each cell that the boundary cuts, and a NaN
/// at any of its nodes would blank the whole surface of the clip.
pub(super) fn extended(grid: &Grid, estimates: &[Estimate]) -> Vec<f64> {
    let mut values: Vec<f64> = estimates.iter().map(|estimate| estimate.value).collect();
    // A cell's farthest corner is one step away along every axis.
    for _ in 0..grid.shape.len() {
        let known = values.clone();
        for (node, value) in values.iter_mut().enumerate() {
            if value.is_nan() && estimates[node].location == Location::Outside {
                let beside =
                    grid.neighbours(node).map(|other| known[other]).filter(|other| other.is_finite());
                let (sum, count) = beside.fold((0.0, 0.0), |(sum, count), other| (sum + other, count + 1.0));
                *value = sum / count;
            }
        }
    }
    values
}
