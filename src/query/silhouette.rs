//! The closest silhouette point: where `∇f(z)·(z − x)` is zero, or changes sign across a crease.

use std::sync::Arc;

use super::descent::{Goal, SystemList};
use super::search::{Answer, Search};
use super::strata::{Facing, StratumKey, Systems, distance_problem};
use super::surface::Searcher;
use crate::base::{Result, ensure_default_mode};
use crate::interval::region::{Region, SLACK};
use crate::ir::{Graph, Id};
use crate::numerics::matrix::{eigenvalue_range, tangential};
use crate::numerics::vector::{Point, along, magnitude, norm, scaled, unit};
use crate::search::{ConstrainedProblem, Stop};
use crate::surface::{Cell, Implicit, Store, resolution, smooth_pieces};

struct Silhouette;

impl<const D: usize> Goal<D> for Silhouette {
    const NEEDS_NORMALS: bool = true;

    fn may_lie_in(&self, cell: &Cell<D>, x: Point<D>) -> bool {
        // The range of ∇f·(z − x), in plain floats with a margin for their rounding.
        let mut least = 0.0;
        let mut greatest = 0.0;
        let mut size = 0.0;
        for ((slope, side), x) in cell.gradient.into_iter().zip(cell.region.0).zip(x) {
            let [near, far] = [side.lo - x, side.hi - x];
            let products = [slope.lo * near, slope.lo * far, slope.hi * near, slope.hi * far];
            least += products.into_iter().fold(f64::INFINITY, |a, b| if b < a { b } else { a });
            greatest += products.into_iter().fold(f64::NEG_INFINITY, |a, b| if b > a { b } else { a });
            size += products.into_iter().map(f64::abs).sum::<f64>();
        }
        // An unbounded slope makes the margin infinite or NaN, and then nothing is ruled out.
        let margin = SLACK * size + f64::MIN_POSITIVE;
        !(least > margin || greatest < -margin)
    }

    fn strata(&self, pieces: &[Arc<Implicit>], systems: &Systems<D>, store: &Store) -> SystemList<D> {
        let mut found = SystemList::new();
        for (index, piece) in pieces.iter().enumerate() {
            let key = StratumKey::Silhouette(piece.id);
            found.extend(systems.get(store, &key, |graph| Some(grazing_problem::<D>(piece, graph))));
            for other in &pieces[..index] {
                let key = StratumKey::Crease(piece.id, other.id);
                found.extend(systems.get(store, &key, |graph| crease_problem::<D>(piece, other, graph)));
            }
        }
        found
    }
}

/// The points of a piece at which the line of sight grazes it.
fn grazing_problem<const D: usize>(piece: &Implicit, graph: &mut Graph) -> ConstrainedProblem {
    let mut problem = distance_problem::<D>(piece, graph);
    problem.equalities.push(Facing::of::<D>(graph, problem.equalities[0]).projection);
    problem
}

/// The points of the crease between two pieces at which they face opposite ways. There is a crease only if the
/// pieces lie on the two sides of exactly one switch.
fn crease_problem<const D: usize>(
    a: &Implicit,
    b: &Implicit,
    graph: &mut Graph,
) -> Option<ConstrainedProblem> {
    let mut problem = distance_problem::<D>(a, graph);
    let other = distance_problem::<D>(b, graph);
    let zero = graph.literal(0.0);

    // Each constraint of either piece, as a switch and whether it is negated.
    let constraints = problem.inequalities.iter().chain(&other.inequalities);
    let mut sides: Vec<(Id, bool)> = constraints.map(|&constraint| graph.switch(constraint, zero)).collect();
    sides.sort_unstable();
    sides.dedup();
    let mut contested = Vec::new();
    for &[(switch, _), (next, _)] in sides.array_windows() {
        if switch == next {
            contested.push(switch);
        }
    }
    let crease = match contested[..] {
        // The switch is one of the two functions, so that the crease is where both vanish.
        [] => other.equalities[0],
        [switch] => switch,
        _ => return None,
    };

    let facing_a = Facing::of::<D>(graph, problem.equalities[0]).projection;
    let facing_b = Facing::of::<D>(graph, other.equalities[0]).projection;
    if facing_a == facing_b {
        return None;
    }
    problem.inequalities.clear();
    for (switch, negated) in sides {
        if switch != crease {
            problem.inequalities.push(if negated { graph.neg(switch) } else { switch });
        }
    }
    problem.inequalities.push(graph.mul(facing_a, facing_b));
    problem.equalities.push(crease);
    problem.checked.extend(other.checked);
    Some(problem)
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance from `x` to the nearest point where its line of sight grazes the surface.
    ///
    /// From a point on the surface, the view is from the side where the formula is negative: the answer is
    /// zero on a wall that curves away, and on any other wall it is the nearest silhouette elsewhere.
    pub fn silhouette(&mut self, x: [f64; D], search: Search) -> Result<Answer<D>> {
        ensure_default_mode(|| {
            let search = search.checked(x)?;
            match self.tree.passes_through(x, &mut self.memory) {
                Some(function) => self.silhouette_from_surface(&function, x, search),
                None => self.minimize(&Silhouette, x, search),
            }
        })
    }

    fn silhouette_from_surface(
        &mut self,
        function: &Arc<Implicit>,
        x: Point<D>,
        search: Search,
    ) -> Result<Answer<D>> {
        let around = Region::around(x, resolution(x));
        let pieces = smooth_pieces(function, &around, &self.tree.store, &mut self.memory).unwrap_or_default();
        let mut outward = [0.0; D];
        for piece in &pieces {
            let derivatives = piece.second_order(x, &mut self.memory);
            let Some(normal) = unit(derivatives.gradient) else { continue };
            if curves_away(normal, derivatives.hessian) {
                let stop = Stop::Converged;
                return Ok(Answer {
                    lower: 0.0,
                    upper: Some(0.0),
                    point: Some(x),
                    proven: false,
                    stop,
                    boxes: 0,
                });
            }
            outward = along(outward, normal, 1.0);
        }
        // Every line in the tangent plane grazes at x itself. A step inward leaves only the true silhouettes.
        let step = (search.tolerance * 1e-3).max(1024.0 * resolution(x));
        let inside = unit(outward).map_or(x, |outward| along(x, outward, -step));
        let mut answer = self.minimize(&Silhouette, inside, search)?;
        if answer.stop != Stop::NothingWithin {
            answer.lower = (answer.lower - step).max(0.0);
            answer.proven = false;
        }
        Ok(answer)
    }
}

/// Whether the wall bends away from its negative side in some direction.
fn curves_away<const D: usize>(normal: Point<D>, hessian: [Point<D>; D]) -> bool {
    let size = magnitude(hessian.map(norm));
    let normalized = hessian.map(|row| scaled(row, 1.0 / size));
    size > 0.0 && eigenvalue_range(tangential(normal, normalized)).least < -1e-5
}
