//! Lower bounds on the objective over a box, and the parts of the box that cannot hold its minimum.
//!
//! With any multipliers, of which those of inequalities are not negative, the *Lagrangian* `f + Σ λ·c` is at most the
//! objective at every feasible point. Good multipliers make it level at the minimum, so its bounds are of second order.

use super::feasible::weights_for;
use super::model::{Linearization, Model, OBJECTIVE, Workspace};
use super::newton::{MeanValueForm, Zeros, newton_step};
use super::sides;
use crate::interval::Interval;
use crate::numerics::vector::inner_product;

/// At the best point, an inequality counts as active within this share of its change across the domain.
const ACTIVE: f64 = 1e-7;

/// The best point so far, with the weight of each row in its Lagrangian.
pub(super) struct Incumbent {
    pub point: Vec<f64>,
    weights: Vec<f64>,
}

impl Incumbent {
    pub(super) fn at(model: &Model, point: &[f64], work: &mut Workspace) -> Self {
        let linear = model.linearize(&sides::thin(point), work);
        // The Lagrangian need not be level along an unknown that is at an end of its range.
        let scale = |(&x, side): (&f64, &Interval)| {
            f64::from((x - side.lo).min(side.hi - x) > ACTIVE * side.width()) * side.width()
        };
        let scales: Vec<f64> = point.iter().zip(&model.domain).map(scale).collect();
        let is_active = |row: usize| {
            let change: f64 = linear
                .slopes(row)
                .iter()
                .zip(&model.domain)
                .map(|(slope, side)| slope.magnitude() * side.width())
                .sum();
            linear.ranges[row].hi >= -ACTIVE * change
        };
        Self { point: point.to_vec(), weights: levelling_weights(model, &linear, &scales, is_active) }
    }
}

/// The weights that make the Lagrangian as level as they can, by least squares on slopes with these `scales`.
fn levelling_weights(
    model: &Model,
    linear: &Linearization,
    scales: &[f64],
    is_active: impl Fn(usize) -> bool,
) -> Vec<f64> {
    let gradient = |row: usize| -> Vec<f64> {
        linear.slopes(row).iter().zip(scales).map(|(slope, scale)| slope.midpoint() * scale).collect()
    };
    let objective = gradient(OBJECTIVE);
    let mut active = model.equalities.clone();
    active.extend(model.inequalities.iter().filter(|&&row| is_active(row)));
    loop {
        let gradients: Vec<Vec<f64>> = active.iter().map(|&row| gradient(row)).collect();
        let multipliers =
            weights_for(&gradients, gradients.iter().map(|own| -inner_product(own, &objective)).collect());
        let is_allowed = |index: usize| {
            multipliers[index].is_finite() && (index < model.equalities.len() || multipliers[index] >= 0.0)
        };
        let mut weights = vec![0.0; model.relations.len()];
        weights[OBJECTIVE] = 1.0;
        match (0..active.len()).rfind(|&index| !is_allowed(index)) {
            Some(index) if index >= model.equalities.len() => drop(active.remove(index)),
            Some(_) => return weights,
            None => {
                for (&row, multiplier) in active.iter().zip(multipliers) {
                    weights[row] = multiplier;
                }
                return weights;
            }
        }
    }
}

/// The value at the centre and the slopes of a weighted sum of the rows.
fn weighted(linear: &Linearization, weights: &[f64]) -> (Interval, Vec<Interval>) {
    let mut value = linear.at_centre[OBJECTIVE];
    let mut slopes = linear.slopes(OBJECTIVE).to_vec();
    for (row, &weight) in weights.iter().enumerate().skip(1).filter(|(_, weight)| **weight != 0.0) {
        value = value + Interval::thin(weight) * linear.at_centre[row];
        for (sum, &slope) in slopes.iter_mut().zip(linear.slopes(row)) {
            *sum = *sum + Interval::thin(weight) * slope;
        }
    }
    (value, slopes)
}

/// Bounds one box, on which the rows are continuous.
pub(super) struct Bounder<'a> {
    pub model: &'a Model,
    /// The box with a few more floats at each end, as far as the domain allows. What holds on it holds around each
    /// point of the box, except on the domain's edge.
    pub padded: &'a [Interval],
    /// The rows' models on that.
    pub linear: &'a Linearization,
    /// No greater value matters.
    pub ceiling: f64,
    pub incumbent: Option<&'a Incumbent>,
}

impl Bounder<'_> {
    /// Narrows the box, and bounds the objective on it from below. `None` if the minimum is not in it.
    pub(super) fn narrow(&self, sides: &mut [Interval], work: &mut Workspace) -> Option<f64> {
        let Self { model, linear, ceiling, .. } = *self;
        let allowed = model.allowed(OBJECTIVE, ceiling);
        for row in 1..model.relations.len() {
            linear.form(row).narrow(sides, model.allowed(row, ceiling))?;
        }
        let mut lower = linear.form(OBJECTIVE).narrow(sides, allowed)?.lo;
        let is_active = |row: usize| linear.ranges[row].hi >= 0.0;
        if model.equalities.is_empty() && !model.inequalities.iter().any(|&row| is_active(row)) {
            self.follow_slopes(sides)?;
            self.seek_level_point(sides, work)?;
        } else {
            let widths: Vec<f64> = sides.iter().map(|side| side.width()).collect();
            let (at_centre, slopes) = weighted(linear, &levelling_weights(model, linear, &widths, is_active));
            let lagrangian = MeanValueForm { centre: &linear.centre, at_centre, slopes: &slopes };
            lower = lower.max(lagrangian.narrow(sides, allowed)?.lo);
        }
        Some(self.incumbent.map_or(lower, |best| lower.max(self.quadratic_bound(best, sides, work))))
    }

    /// With no constraint in the way, an objective that only rises along an axis is least at the domain's low end.
    fn follow_slopes(&self, sides: &mut [Interval]) -> Option<()> {
        for ((side, slope), range) in
            sides.iter_mut().zip(self.linear.slopes(OBJECTIVE)).zip(&self.model.domain)
        {
            if !slope.contains(0.0) {
                *side =
                    side.intersection(Interval::thin(if slope.lo > 0.0 { range.lo } else { range.hi }))?;
            }
        }
        Some(())
    }

    /// With no constraint in the way, the slope vanishes at a minimum along each axis on which that is not at an end.
    fn seek_level_point(&self, sides: &mut [Interval], work: &mut Workspace) -> Option<()> {
        let Self { model, padded, linear, .. } = *self;
        let is_inner =
            |&axis: &usize| model.domain[axis].lo < sides[axis].lo && sides[axis].hi < model.domain[axis].hi;
        let axes: Vec<usize> =
            (0..sides.len()).filter(|&axis| model.is_used[axis]).filter(is_inner).collect();
        if axes.is_empty() {
            return Some(());
        }
        let mut weights = vec![0.0; model.relations.len()];
        weights[OBJECTIVE] = 1.0;
        let hessian = model.hessian_on(padded, &weights, work);
        let at_centre = model.linearize(&sides::thin(&linear.centre), work);
        let form = |&axis: &usize| MeanValueForm {
            centre: &linear.centre,
            at_centre: at_centre.slopes(OBJECTIVE)[axis],
            slopes: &hessian[axis * padded.len()..][..padded.len()],
        };
        let forms: Vec<_> = axes.iter().map(form).collect();
        (newton_step(&forms, &axes, sides) != Zeros::None).then_some(())
    }

    /// Taylor's theorem for the incumbent's Lagrangian, about the box's nearest point to it.
    ///
    /// By Gershgorin's theorem the Hessian is at least a diagonal matrix, so each unknown has a parabola of its own.
    /// This settles a convex problem in one box, however many unknowns it has.
    fn quadratic_bound(&self, best: &Incumbent, sides: &[Interval], work: &mut Workspace) -> f64 {
        let nearest: Vec<f64> =
            best.point.iter().zip(sides).map(|(x, side)| x.clamp(side.lo, side.hi)).collect();
        let (mut total, slopes) =
            weighted(&self.model.linearize(&sides::thin(&nearest), work), &best.weights);
        let hessian = self.model.hessian_on(sides, &best.weights, work);
        for (axis, row) in
            hessian.chunks(sides.len()).enumerate().filter(|(axis, _)| sides[*axis].width() > 0.0)
        {
            let mut curvature = row[axis];
            for (other, entry) in
                row.iter().enumerate().filter(|&(other, _)| other != axis && sides[other].width() > 0.0)
            {
                curvature = curvature
                    - Interval {
                        lo: 0.0,
                        hi: entry.magnitude().max(hessian[other * sides.len() + axis].magnitude()),
                    };
            }
            if !curvature.lo.is_finite() {
                return f64::NEG_INFINITY;
            }
            total = total
                + least_of_parabola(slopes[axis], curvature.lo, sides[axis] - Interval::thin(nearest[axis]));
        }
        total.lo
    }
}

/// An interval whose low end bounds `slope·d + curvature·d²/2` from below, for `d` in `offsets`, which holds zero.
fn least_of_parabola(slope: Interval, curvature: f64, offsets: Interval) -> Interval {
    let half = Interval::thin(curvature) * Interval::thin(0.5);
    let on_side = |slope: Interval, reach: f64| {
        let reach = Interval::thin(reach);
        let at_end = slope * reach + half * reach.square();
        if curvature <= 0.0
            || (slope.lo < 0.0 && (Interval::thin(slope.lo) + Interval::thin(curvature) * reach).hi <= 0.0)
        {
            at_end.hull(Interval::ZERO)
        } else {
            -(Interval { lo: slope.lo.min(0.0), hi: 0.0 }.square()
                / (Interval::thin(2.0) * Interval::thin(curvature)))
        }
    };
    on_side(slope, offsets.hi).hull(on_side(-slope, -offsets.lo))
}
