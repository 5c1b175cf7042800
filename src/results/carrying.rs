//! The velocity at which each cell is carried along with its nearest sharp edge.
//!
//! At a sharp edge the gradient is infinite, and most of a derivative's wall integral lies nearer to the edge than any
//! grid resolves. But a solution that moves rigidly with the edge does not change there at all. So the splines are
//! taken to move with it, which adds the *force* of their residuals to the derivative. In effect the integral then
//! runs where the velocity changes, far from the edge, as the J-integral of fracture mechanics does. For an exact
//! solution the force is zero, so any velocities give the same limit.

use super::expression::Rates;
use crate::numerics::vector::{Point, along, distance, dot, norm, rejection, scaled};

/// A surface fixes a further component of a velocity if the sine of its angle to the others is at least this.
const DISTINCT: f64 = 0.3;

/// The sharp edges in one cell.
pub(super) struct SharpEdge<const D: usize> {
    pub point: Point<D>,
    /// One for each parameter.
    pub velocities: Vec<Point<D>>,
}

impl<const D: usize> SharpEdge<D> {
    /// The one that moves with some surfaces, each of which is given by its normal and its speeds. If they do not all
    /// agree, the first ones decide.
    pub(super) fn between(point: Point<D>, surfaces: &[(Point<D>, Rates)]) -> Option<Self> {
        let mut velocities = vec![[0.0; D]; surfaces.first()?.1.len()];
        let mut fixed: Vec<Point<D>> = Vec::new();
        for (normal, speeds) in surfaces {
            let free = fixed.iter().fold(*normal, |free, &direction| rejection(free, direction));
            if norm(free) >= DISTINCT {
                for (velocity, speed) in velocities.iter_mut().zip(speeds) {
                    *velocity = along(*velocity, free, (speed - dot(*velocity, *normal)) / dot(free, free));
                }
                fixed.push(scaled(free, 1.0 / norm(free)));
            }
        }
        (fixed.len() > 1).then_some(Self { point, velocities })
    }
}

pub(super) struct Carrying<const D: usize> {
    /// For each leaf.
    pub edges: Vec<Option<SharpEdge<D>>>,
    /// For each leaf, whether its edge is a real one.
    pub is_sharp: Vec<bool>,
    /// For each leaf, the leaf with its nearest edge.
    pub nearest: Vec<Option<usize>>,
    pub neighbours: Vec<Vec<u32>>,
}

impl<const D: usize> Carrying<D> {
    pub(super) fn has_edge(&self, leaf: usize) -> bool {
        self.is_sharp[leaf]
    }

    pub(super) fn velocity(&self, leaf: usize, parameter: usize) -> Point<D> {
        self.nearest[leaf]
            .and_then(|nearest| self.edges[nearest].as_ref())
            .map_or([0.0; D], |edge| edge.velocities[parameter])
    }

    /// By how much a leaf's velocity differs from its neighbours'.
    pub(super) fn slip(&self, leaf: usize, parameter: usize) -> f64 {
        let own = self.velocity(leaf, parameter);
        self.neighbours[leaf]
            .iter()
            .map(|&other| distance(own, self.velocity(other as usize, parameter)))
            .fold(0.0, f64::max)
    }
}
