//! Proves that a feasible point lies beside a given one, which makes the objective there an upper bound.
//!
//! The constants here affect only how often a proof is found, and never whether it is sound.

use super::model::{Model, OBJECTIVE, Workspace};
use super::newton::{Zeros, newton_step};
use super::sides;
use crate::interval::Interval;
use crate::numerics::factor::{Cholesky, Lu};
use crate::numerics::vector::inner_product;

const MAX_PROJECTING_STEPS: usize = 10;
/// The radii of the boxes in which a proof is tried, as shares of each unknown's size.
const RADII: [f64; 3] = [1e-15, 1e-13, 1e-10];

/// A point, within rounding of which a feasible one is proven to lie.
#[derive(Clone)]
pub(super) struct Feasible {
    pub point: Vec<f64>,
    /// The objective at that feasible point is at most this.
    pub value: f64,
}

/// The weights of the combination of some vectors that has the given inner products with them.
pub(super) fn weights_for(vectors: &[Vec<f64>], mut products: Vec<f64>) -> Vec<f64> {
    Cholesky::new(vectors.len(), |i, j| inner_product(&vectors[i], &vectors[j])).solve(&mut products);
    products
}

pub(super) fn prove_near(model: &Model, start: &[f64], work: &mut Workspace) -> Option<Feasible> {
    let at_start = model.linearize(&sides::thin(start), work);
    if at_start.is_centre_defined && model.is_feasible(&at_start.at_centre) {
        return Some(Feasible { point: start.to_vec(), value: at_start.at_centre[OBJECTIVE].hi });
    }
    let mut point = start.to_vec();
    for share in RADII {
        let radius = |(x, side): (&f64, &Interval)| share * x.abs().max(0.01 * side.width());
        let radii: Vec<f64> = point.iter().zip(&model.domain).map(radius).collect();
        project(model, &mut point, &radii, work)?;
        if let Some(value) = upper_bound_around(model, &point, &radii, work) {
            return Some(Feasible { point, value });
        }
    }
    None
}

/// Moves a point onto the equalities, and a few `radii` inside the inequalities, by Newton steps of least length.
fn project(model: &Model, point: &mut [f64], radii: &[f64], work: &mut Workspace) -> Option<()> {
    let mut active = model.equalities.clone();
    let mut scales: Vec<f64> = model.domain.iter().map(|side| side.width()).collect();
    for _ in 0..MAX_PROJECTING_STEPS {
        let tangents = model.tangents(point, work)?;
        let inset = |row: usize| -> f64 {
            let blur: f64 =
                tangents.gradients[row].iter().zip(radii).map(|(slope, radius)| slope.abs() * radius).sum();
            if model.equalities.contains(&row) { 0.0 } else { 4.0 * blur }
        };
        for &row in &model.inequalities {
            if tangents.values[row] + inset(row) > 0.0 && !active.contains(&row) {
                active.push(row);
            }
        }
        let scaled = |&row: &usize| {
            tangents.gradients[row].iter().zip(&scales).map(|(slope, scale)| slope * scale).collect()
        };
        let gradients: Vec<Vec<f64>> = active.iter().map(scaled).collect();
        let weights =
            weights_for(&gradients, active.iter().map(|&row| -tangents.values[row] - inset(row)).collect());
        let mut has_moved = false;
        for (axis, (x, side)) in point.iter_mut().zip(&model.domain).enumerate() {
            let step = scales[axis]
                * weights.iter().zip(&gradients).map(|(weight, own)| weight * own[axis]).sum::<f64>();
            let moved = Some(*x + step).filter(|moved| moved.is_finite())?;
            has_moved |= step.abs() > 0.1 * radii[axis];
            *x = moved.clamp(side.lo, side.hi);
            // An unknown that has met the end of its range stays there.
            if *x != moved {
                scales[axis] = 0.0;
            }
        }
        if !has_moved {
            break;
        }
    }
    Some(())
}

/// Bounds the objective at a feasible point within `radii` of a point, if one is proven to lie there.
fn upper_bound_around(model: &Model, point: &[f64], radii: &[f64], work: &mut Workspace) -> Option<f64> {
    let mut sides = sides::thin(point);
    let at_point = model.linearize(&sides, work);
    if at_point.is_centre_defined && model.is_feasible(&at_point.at_centre) {
        return Some(at_point.at_centre[OBJECTIVE].hi);
    }
    // The equalities are solved for one unknown each, and the others stay as they are.
    let widened = |axis: usize| sides::padded(Interval::thin(point[axis]), radii[axis]);
    let weight = |axis: usize| {
        if sides::contains(&[model.domain[axis]], &[widened(axis)]) { radii[axis] } else { 0.0 }
    };
    let scaled_slope = |axis: usize, equality: usize| {
        at_point.slopes(model.equalities[equality])[axis].midpoint() * weight(axis)
    };
    let elimination = Lu::new(point.len(), model.equalities.len(), scaled_slope)?;
    let axes = elimination.pivot_rows();
    for &axis in axes {
        sides[axis] = widened(axis);
    }
    let linear = model.linearize(&sides, work);
    let forms: Vec<_> = model.equalities.iter().map(|&row| linear.form(row)).collect();
    let is_proven = linear.status.is_continuous()
        && model.meets_inequalities(&linear.ranges)
        && newton_step(&forms, axes, &mut sides) == Zeros::One;
    is_proven.then_some(linear.ranges[OBJECTIVE].hi)
}
