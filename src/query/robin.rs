//! The Robin radius: the largest star in which the reflectance `1 − μ·G/P` stays within `[0, 1]`.
//!
//! With `t = cos θ/(μr)`, a surface point at distance `r` allows the radius `r·eᵗ` in 2D, and `r/(1 − t)` in
//! 3D. The search minimizes `−1/radius`, which stays smooth where the radius is infinite.

use std::sync::Arc;

use super::descent::Goal;
use super::local::Derived;
use super::silhouette::facing;
use super::{Answer, Local, Search, Searcher, Store, of_point};
use crate::error::Result;
use crate::interval::Interval;
use crate::ir::{Graph, Op, Program};
use crate::lang::Formula;
use crate::search::{Rows, Stop, System};

/// A Robin coefficient `μ`, as a formula of the point that matters only on the surface. Where it is zero or
/// negative, it limits no radius.
#[derive(Clone, Debug)]
pub struct Coefficient<const D: usize>(pub(crate) Arc<Program>);

impl<const D: usize> Coefficient<D> {
    /// The formula may use the first `D` of `x`, `y` and `z`, and nothing else.
    pub fn new(formula: &Formula) -> Result<Self> {
        Ok(Self(Arc::new(of_point::<D>(formula)?)))
    }

    /// Takes the part of the piece that faces one way. `|cos θ|` would have a kink at the silhouette.
    fn impose(&self, faces_away: bool, graph: &mut Graph, rows: &mut Rows) {
        let mu = graph.import(&self.0)[self.0.outputs[0].index()];
        let (facing, gradient) = facing::<D>(graph, rows.equalities[0]);
        let (slope_squared, distance_squared) = (graph.dot(&gradient, &gradient), rows.objective);
        let (slope, distance) =
            (graph.unary(Op::Sqrt, slope_squared), graph.unary(Op::Sqrt, distance_squared));
        let height = if faces_away { facing } else { graph.neg(facing) };
        rows.inequalities.push(graph.neg(height));
        let absorption = graph.with_literal(Op::Max, mu, 0.0);
        let t = [slope, distance_squared, absorption]
            .into_iter()
            .fold(height, |t, divisor| graph.div(t, divisor));
        let ratio = if D == 2 {
            let exponent = graph.neg(t);
            graph.unary(Op::Exp, exponent)
        } else {
            graph.literal_with(Op::Sub, 1.0, t)
        };
        let inverse = graph.div(ratio, distance);
        rows.objective = graph.neg(inverse);
        rows.checked.push(mu);
    }
}

impl<const D: usize> Goal<D> for Coefficient<D> {
    fn strata(&self, pieces: &[Arc<Local>], store: &Store, found: &mut dyn FnMut(Arc<System<D>>)) {
        for faces_away in [true, false] {
            let key = Derived::Robin(self.0.clone(), faces_away);
            let impose = |graph: &mut Graph, rows: &mut Rows| self.impose(faces_away, graph, rows);
            pieces.iter().filter_map(|piece| piece.system(store, &key, impose)).for_each(&mut *found);
        }
    }

    fn radius(&self, objective: Interval) -> Interval {
        Interval::thin(1.0)
            / Interval { lo: (-objective.hi).max(0.0), hi: (-objective.lo).max(f64::MIN_POSITIVE) }
    }

    fn objective(&self, radius: Interval) -> Interval {
        Interval::thin(-1.0) / radius
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// The radius to use for a star at `x`: `lower` is within the search's radius, the silhouette and the
    /// Robin radius. `upper` is the radius that `point` imposes, which for a silhouette is its distance.
    pub fn robin(&mut self, x: [f64; D], mu: &Coefficient<D>, search: Search) -> Result<Answer<D>> {
        let silhouette = self.silhouette(x, search.tolerance(0.5 * search.tolerance))?;
        // The silhouette imposes its own distance, so stopping just short of it avoids a tie.
        let margin = if silhouette.stop == Stop::NothingWithin { 0.0 } else { 0.25 * search.tolerance };
        let within = (silhouette.lower - margin).max(0.0);
        let robin = self.minimize(mu, x, Search { within, ..search });
        let boxes = silhouette.boxes + robin.boxes;
        Ok(match robin.stop {
            Stop::NothingWithin => Answer { lower: within, boxes, ..silhouette },
            _ => Answer { boxes, ..robin },
        })
    }
}
