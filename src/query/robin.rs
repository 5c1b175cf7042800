//! The Robin radius: the largest star in which the reflectance `1 − μ·G/P` stays within `[0, 1]`.
//!
//! With `t = cos θ/(μr)`, a surface point at distance `r` allows the radius `r·eᵗ` in 2D, and `r/(1 − t)` in
//! 3D. The search minimizes `−1/radius`, which stays smooth where the radius is infinite.

use std::sync::Arc;

use super::descent::{Goal, SystemList};
use super::search::{Answer, Search};
use super::strata::{Facing, StratumKey, Systems, distance_problem};
use super::surface::{Searcher, program_of_point};
use crate::base::{Result, ensure_default_mode};
use crate::interval::Interval;
use crate::ir::{Graph, Op, Program};
use crate::lang::Formula;
use crate::search::{ConstrainedProblem, Stop};
use crate::surface::{Implicit, Store};

/// A Robin coefficient `μ`, as a formula of the point that matters only on the surface. Where it is zero or
/// negative, it limits no radius.
#[derive(Clone, Debug)]
pub struct Coefficient<const D: usize>(pub(crate) Arc<Program>);

impl<const D: usize> Coefficient<D> {
    /// The formula may use the first `D` of `x`, `y` and `z`, and nothing else.
    pub fn new(formula: &Formula) -> Result<Self> {
        Ok(Self(Arc::new(program_of_point::<D>(formula)?)))
    }

    /// The problem on the part of a piece that faces one way. On the whole piece, `|cos θ|` would have a kink at
    /// the silhouette.
    fn problem(&self, piece: &Implicit, faces_away: bool, graph: &mut Graph) -> ConstrainedProblem {
        let mut problem = distance_problem::<D>(piece, graph);
        let mu = graph.import(&self.0)[self.0.outputs[0].index()];
        let facing = Facing::of::<D>(graph, problem.equalities[0]);
        let slope_squared = graph.dot(&facing.gradient, &facing.gradient);
        let distance_squared = problem.objective;
        let slope = graph.unary(Op::Sqrt, slope_squared);
        let distance = graph.unary(Op::Sqrt, distance_squared);

        // This is |∇f|·r·cos θ, which is not negative on the part that is wanted.
        let projection = if faces_away { facing.projection } else { graph.neg(facing.projection) };
        problem.inequalities.push(graph.neg(projection));
        let absorption = graph.with_literal(Op::Max, mu, 0.0);
        let mut t = projection;
        for divisor in [slope, distance_squared, absorption] {
            t = graph.div(t, divisor);
        }
        let distance_over_radius = if D == 2 {
            let exponent = graph.neg(t);
            graph.unary(Op::Exp, exponent)
        } else {
            graph.literal_with(Op::Sub, 1.0, t)
        };
        let inverse_radius = graph.div(distance_over_radius, distance);
        problem.objective = graph.neg(inverse_radius);
        problem.checked.push(mu);
        if D == 3 {
            // The objective is at most `c` where `t ≤ 1 + c·r`. Without its divisors, that is far closer to linear.
            let ceiling = ConstrainedProblem::ceiling::<D>(graph);
            let change = graph.mul(ceiling, distance);
            let mut allowed = graph.with_literal(Op::Add, change, 1.0);
            for factor in [distance_squared, absorption, slope] {
                allowed = graph.mul(allowed, factor);
            }
            problem.cut = Some(graph.sub(projection, allowed));
        }
        problem
    }
}

impl<const D: usize> Goal<D> for Coefficient<D> {
    const NEEDS_NORMALS: bool = true;
    const QUALITY_FOR_OPTIMALITY: f64 = 40.0;

    fn strata(&self, pieces: &[Arc<Implicit>], systems: &Systems<D>, store: &Store) -> SystemList<D> {
        let mut found = SystemList::new();
        for faces_away in [true, false] {
            for piece in pieces {
                let key = StratumKey::Robin { piece: piece.id, mu: self.0.clone(), faces_away };
                found.extend(systems.get(store, &key, |graph| Some(self.problem(piece, faces_away, graph))));
            }
        }
        found
    }

    fn radius(&self, objective: Interval) -> Interval {
        let inverse = Interval { lo: (-objective.hi).max(0.0), hi: (-objective.lo).max(f64::MIN_POSITIVE) };
        Interval::thin(1.0) / inverse
    }

    fn objective(&self, radius: Interval) -> Interval {
        Interval::thin(-1.0) / radius
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// The radius to use for a star at `x`: `lower` is within the search's radius, the silhouette and the
    /// Robin radius. `upper` is the radius that `point` imposes, which for a silhouette is its distance.
    pub fn robin(&mut self, x: [f64; D], mu: &Coefficient<D>, search: Search) -> Result<Answer<D>> {
        ensure_default_mode(|| self.star_radius(x, mu, search))
    }

    fn star_radius(&mut self, x: [f64; D], mu: &Coefficient<D>, search: Search) -> Result<Answer<D>> {
        let silhouette = self.silhouette(x, search.tolerance(0.5 * search.tolerance))?;
        // The silhouette imposes its own distance, so stopping just short of it avoids a tie.
        let margin = if silhouette.stop == Stop::NothingWithin { 0.0 } else { 0.25 * search.tolerance };
        let within = (silhouette.lower - margin).max(0.0);
        let robin = self.minimize(mu, x, Search { within, ..search })?;
        let boxes = silhouette.boxes + robin.boxes;
        Ok(match robin.stop {
            Stop::NothingWithin => Answer { lower: within, boxes, ..silhouette },
            _ => Answer { boxes, ..robin },
        })
    }
}
