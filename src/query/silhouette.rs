//! The closest silhouette point: where `∇f(z)·(z − x)` is zero, or changes sign across a crease.

use std::array::from_fn;
use std::sync::Arc;

use super::descent::Goal;
use super::local::Derived;
use super::tree::{Cell, resolution};
use super::{Answer, Local, Search, Searcher, Store, offset};
use crate::error::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id};
use crate::math::vector::{Point, along, dot, eigenvalue_range, magnitude, norm, rejection, scaled, unit};
use crate::search::{Rows, Stop, System};

struct Silhouette;

/// `∇f(z)·(z − x)`, and `∇f(z)`.
pub(super) fn facing<const D: usize>(graph: &mut Graph, f: Id) -> (Id, Vec<Id>) {
    let (gradient, offset) = (Forward::new(0..D).gradient(graph, f), offset::<D>(graph));
    (graph.dot(&gradient, &offset), gradient)
}

impl<const D: usize> Goal<D> for Silhouette {
    fn may_lie_in(&self, cell: &Cell<D>, x: Point<D>) -> bool {
        let term = |i: usize| cell.gradient[i] * (cell.region.0[i] - Interval::thin(x[i]));
        (1..D).fold(term(0), |sum, i| sum + term(i)).contains(0.0)
    }

    fn strata(&self, pieces: &[Arc<Local>], store: &Store, found: &mut dyn FnMut(Arc<System<D>>)) {
        for (index, piece) in pieces.iter().enumerate() {
            let grazing = |graph: &mut Graph, rows: &mut Rows| {
                rows.equalities.push(facing::<D>(graph, rows.equalities[0]).0)
            };
            piece.system(store, &Derived::Silhouette, grazing).into_iter().for_each(&mut *found);
            for other in &pieces[..index] {
                let make = || {
                    let system = crease::<D>(piece, other).map(Arc::new);
                    let bytes = system.as_ref().map_or(0, |system| system.bytes());
                    (system, bytes)
                };
                let system = piece.derived(store, &Derived::Crease(other.program().clone()), make);
                system.and_then(|system| Option::clone(&system)).into_iter().for_each(&mut *found);
            }
        }
    }
}

/// The points of the crease between two pieces where they face opposite ways, if they lie on the two sides
/// of exactly one switch.
fn crease<const D: usize>(a: &Local, b: &Local) -> Option<System<D>> {
    let mut graph = Graph::default();
    let (mut rows, other, zero) = (a.rows::<D>(&mut graph), b.rows::<D>(&mut graph), graph.literal(0.0));
    let mut sides: Vec<(Id, bool)> =
        rows.inequalities.iter().chain(&other.inequalities).map(|&c| graph.switch(c, zero)).collect();
    sides.sort_unstable();
    sides.dedup();
    let contested: Vec<Id> =
        sides.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[0].0).collect();
    let (own, theirs) = (rows.equalities[0], other.equalities[0]);
    // Where the switch is one of the functions, the two vanishing together says the same.
    let &[switch] = (if contested.is_empty() { &[theirs][..] } else { &contested }) else { return None };
    let (own_facing, their_facing) = (facing::<D>(&mut graph, own).0, facing::<D>(&mut graph, theirs).0);
    if own_facing == their_facing {
        return None;
    }
    let others = sides.into_iter().filter(|&(side, _)| side != switch);
    rows.inequalities = others.map(|(side, negated)| if negated { graph.neg(side) } else { side }).collect();
    rows.inequalities.push(graph.mul(own_facing, their_facing));
    rows.equalities.push(switch);
    rows.checked.extend(other.checked);
    Some(System::new(&graph, rows))
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance from `x` to the nearest point where its line of sight grazes the surface.
    ///
    /// From a point on the surface, the view is from the side where the formula is negative: the answer is
    /// zero on a wall that curves away, and on any other wall it is the nearest silhouette elsewhere.
    pub fn silhouette(&mut self, x: [f64; D], search: Search) -> Result<Answer<D>> {
        let search = search.checked(x)?;
        let Some(function) = self.tree.passes_through(x, &mut self.memory) else {
            return Ok(self.minimize(&Silhouette, x, search));
        };
        let pieces = function
            .pieces(&Region::around(x, resolution(x)), &self.tree.store, &mut self.memory)
            .unwrap_or_default();
        let mut outward = [0.0; D];
        for piece in &pieces {
            let (gradient, hessian) = piece.second_order(x, &mut self.memory);
            let Some(normal) = unit(gradient) else { continue };
            if curves_away(normal, hessian) {
                return Ok(Answer {
                    lower: 0.0,
                    upper: Some(0.0),
                    point: Some(x),
                    proven: false,
                    stop: Stop::Converged,
                    boxes: 0,
                });
            }
            outward = along(outward, normal, 1.0);
        }
        // Every line in the tangent plane grazes at x itself. A step inward leaves only the true silhouettes.
        let step = (search.tolerance * 1e-3).max(1024.0 * resolution(x));
        let inside = unit(outward).map_or(x, |outward| along(x, outward, -step));
        let mut answer = self.minimize(&Silhouette, inside, search);
        if answer.stop != Stop::NothingWithin {
            (answer.lower, answer.proven) = ((answer.lower - step).max(0.0), false);
        }
        Ok(answer)
    }
}

/// The Hessian within the tangent plane.
pub(super) fn tangential<const D: usize>(normal: Point<D>, hessian: [Point<D>; D]) -> [Point<D>; D] {
    let axes: [Point<D>; D] = from_fn(|i| rejection(from_fn(|j| f64::from(i == j)), normal));
    axes.map(|a| axes.map(|b| dot(a, hessian.map(|row| dot(row, b)))))
}

/// Whether the wall bends away from its negative side in some direction.
fn curves_away<const D: usize>(normal: Point<D>, hessian: [Point<D>; D]) -> bool {
    let size = magnitude(hessian.map(norm));
    size > 0.0 && eigenvalue_range(tangential(normal, hessian.map(|row| scaled(row, 1.0 / size)))).0 < -1e-5
}
