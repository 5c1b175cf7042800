//! A local search, in plain floats. It proves nothing, but a good upper bound found early prunes most boxes.
//!
//! It takes damped Newton steps on an augmented Lagrangian, with each unknown kept within its range.

use super::model::{Model, OBJECTIVE, Tangents, Workspace};
use crate::lang::Relation;
use crate::numerics::factor::Cholesky;

/// The updates of the multipliers, and the factor by which each stiffens the penalties.
const ROUNDS: usize = 10;
const STIFFENING: f64 = 5.0;
/// The steps in all the rounds together.
const MAX_STEPS: usize = 400;
/// The damping starts at this share of the Hessian's size, and a round gives up once it has passed the last.
const FIRST_DAMPING: f64 = 1e-3;
const MAX_DAMPING: f64 = 1e8;

struct Lagrangian<'a> {
    model: &'a Model,
    multipliers: Vec<f64>,
    penalties: Vec<f64>,
}

/// A point, with the Lagrangian there.
struct Iterate {
    point: Vec<f64>,
    tangents: Tangents,
    value: f64,
    /// The Lagrangian's derivative by each row.
    weights: Vec<f64>,
}

/// A point near `start` that is close to a local minimum, if the rows have slopes at the start.
pub(super) fn descend(model: &Model, start: &[f64], work: &mut Workspace) -> Option<Vec<f64>> {
    let tangents = model.tangents(start, work)?;
    // Each penalty starts out about ten times the objective's change across the domain.
    let change = |row: usize| {
        let slopes = tangents.gradients[row].iter().zip(&model.domain);
        let change = tangents.values[row].abs() * f64::from(row != OBJECTIVE)
            + slopes.map(|(slope, side)| slope.abs() * side.width()).sum::<f64>();
        if change.is_normal() { change } else { 1.0 }
    };
    let rows = model.relations.len();
    let penalties = (0..rows).map(|row| 10.0 * change(OBJECTIVE) / change(row).powi(2)).collect();
    let mut lagrangian = Lagrangian { model, multipliers: vec![0.0; rows], penalties };

    let rounds = if rows == 1 { 1 } else { ROUNDS };
    let mut point = start.to_vec();
    for _ in 0..rounds {
        let first = lagrangian.at(point, work)?;
        let last = lagrangian.minimize(first, MAX_STEPS / rounds, work);
        point = last.point;
        lagrangian.multipliers = last.weights;
        for penalty in &mut lagrangian.penalties {
            *penalty *= STIFFENING;
        }
    }
    Some(point)
}

impl Lagrangian<'_> {
    fn at(&self, point: Vec<f64>, work: &mut Workspace) -> Option<Iterate> {
        let tangents = self.model.tangents(&point, work)?;
        let mut value = tangents.values[OBJECTIVE];
        let mut weights = vec![1.0];
        for row in 1..self.model.relations.len() {
            let pull = self.multipliers[row] + self.penalties[row] * tangents.values[row];
            let weight =
                if self.model.relations[row] == Some(Relation::Equal) { pull } else { pull.max(0.0) };
            value += (weight * weight - self.multipliers[row].powi(2)) / (2.0 * self.penalties[row]);
            weights.push(weight);
        }
        Some(Iterate { point, tangents, value, weights })
    }

    fn minimize(&self, mut best: Iterate, steps: usize, work: &mut Workspace) -> Iterate {
        let mut damping = FIRST_DAMPING;
        for _ in 0..steps {
            let point = self.step(&best, damping, work);
            if point == best.point || damping > MAX_DAMPING {
                break;
            }
            match self.at(point, work).filter(|next| next.value < best.value) {
                Some(next) => {
                    best = next;
                    damping /= 5.0;
                }
                None => damping = (10.0 * damping).max(1e-12),
            }
        }
        best
    }

    /// The point after one step, which is taken in units of each unknown's range.
    fn step(&self, from: &Iterate, damping: f64, work: &mut Workspace) -> Vec<f64> {
        let Iterate { point, tangents: Tangents { gradients, .. }, weights, .. } = from;
        let domain = &self.model.domain;
        let slope =
            |axis: usize| weights.iter().zip(gradients).map(|(weight, own)| weight * own[axis]).sum::<f64>();
        let is_held =
            |axis: usize| point[axis] == if slope(axis) > 0.0 { domain[axis].lo } else { domain[axis].hi };
        let free: Vec<usize> = (0..point.len()).filter(|&axis| !is_held(axis)).collect();
        let mut step: Vec<f64> = free.iter().map(|&axis| -slope(axis) * domain[axis].width()).collect();

        let hessian = self.model.hessian_at(point, weights, work);
        let is_pulling =
            |row: &usize| weights[*row] != 0.0 || self.model.relations[*row] == Some(Relation::Equal);
        let pulling: Vec<usize> = (1..weights.len()).filter(is_pulling).collect();
        let curvature = |a: usize, b: usize| {
            let stiffness =
                pulling.iter().map(|&row| self.penalties[row] * gradients[row][a] * gradients[row][b]);
            (hessian[a * point.len() + b] + stiffness.sum::<f64>()) * domain[a].width() * domain[b].width()
        };
        let lower: Vec<Vec<f64>> =
            (0..free.len()).map(|i| free[..=i].iter().map(|&b| curvature(free[i], b)).collect()).collect();
        let size = lower.iter().flatten().chain(&step).fold(0.0_f64, |size, entry| size.max(entry.abs()));
        Cholesky::new(free.len(), |i, j| lower[i][j] + if i == j { damping * size } else { 0.0 })
            .solve(&mut step);

        let mut next = point.clone();
        for (&axis, step) in free.iter().zip(step) {
            // A step that is NaN ends at the low end, and is judged like any other.
            next[axis] = (next[axis] + step * domain[axis].width()).max(domain[axis].lo).min(domain[axis].hi);
        }
        next
    }
}
