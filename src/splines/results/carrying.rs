//! The velocity at which each cell is carried along with its nearest sharp edge.
//!
//! At a sharp edge the gradient is infinite, and most of a derivative's wall integral lies nearer to the edge than any
//! grid resolves. But a solution that moves rigidly with the edge does not change there at all. So the splines are
//! taken to move with it, which adds the *force* of their residuals to the derivative. In effect the integral then
//! runs where the velocity changes, far from the edge, as the J-integral of fracture mechanics does. For an exact
//! solution the force is zero, so any velocities give the same limit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::adjoint::Adjoint;
use super::hadamard::Hadamard;
use super::nodes::{Node, Site};
use crate::base::Result;
use crate::domain::{BoundaryData, Rates};
use crate::numerics::vector::{Point, along, difference, distance, dot, norm, rejection, scaled};
use crate::splines::growth::Stop;
use crate::surface::Memory;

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
    edges: Vec<Option<SharpEdge<D>>>,
    /// For each leaf, whether its edge is a real one.
    is_sharp: Vec<bool>,
    /// For each leaf, the leaf with its nearest edge.
    nearest: Vec<Option<usize>>,
    neighbours: Vec<Vec<u32>>,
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

impl<const D: usize> Hadamard<'_, D> {
    /// Finds the sharp edges, and spreads their velocities through the solid, nearest first.
    pub(super) fn carrying(&self) -> Result<Carrying<D>, Stop> {
        let grid = self.solution.grid;
        let mut edges = self.solution.on_leaves(|leaf, memory| self.sharp_edge(leaf, memory))?;
        let is_sharp = edges.iter().map(Option::is_some).collect();
        // An adjoint's gradient is infinite at a load on a point too, and that stays where it is.
        for node in self.adjoints.iter().filter_map(|adjoint| adjoint.value.node) {
            let still = SharpEdge { point: node.point, velocities: vec![[0.0; D]; self.variation.count] };
            edges[grid.leaf_of[node.fragment] as usize].get_or_insert(still);
        }
        let mut neighbours = vec![Vec::new(); edges.len()];
        for link in &grid.links {
            let [from, to] = [link.from, link.to].map(|fragment| grid.leaf_of[fragment as usize]);
            neighbours[from as usize].push(to);
            neighbours[to as usize].push(from);
        }
        let mut nearest = vec![None; edges.len()];
        // The bits of positive floats are in their order.
        let mut waiting: BinaryHeap<_> = (0..edges.len())
            .filter(|&leaf| edges[leaf].is_some())
            .map(|leaf| Reverse((0, leaf, leaf)))
            .collect();
        while let Some(Reverse((_, leaf, source))) = waiting.pop() {
            let Some(edge) = edges[source].as_ref().filter(|_| nearest[leaf].is_none()) else { continue };
            nearest[leaf] = Some(source);
            for other in
                neighbours[leaf].iter().map(|&other| other as usize).filter(|&other| nearest[other].is_none())
            {
                let gap = distance(edge.point, grid.leaves[other].element.cut_box.region.centre());
                waiting.push(Reverse((gap.to_bits(), other, source)));
            }
        }
        Ok(Carrying { edges, is_sharp, nearest, neighbours })
    }

    /// For each functional, how fast it changes as the splines on a leaf are carried along each axis. On the surfaces
    /// that carry the solution anyway, the part along the normal is left to their own terms.
    pub(super) fn force(
        &self,
        adjoint: &Adjoint<D>,
        leaf: usize,
        nodes: &[Node<D>],
        memory: &mut Memory,
    ) -> Result<Point<D>> {
        let solution = self.solution;
        let mut force = [0.0; D];
        for node in nodes.iter().filter(|node| solution.grid.is_solvable[node.fragment]) {
            force = along(force, self.force_at(adjoint, node, memory)?, node.weight);
            if let Site::Seam { beyond } = node.site {
                force = along(force, self.force_at(adjoint, &node.seen_from(beyond), memory)?, node.weight);
            }
        }
        // A load at a point is part of the adjoint's equation too.
        if let Some(node) =
            adjoint.value.node.filter(|node| solution.grid.leaf_of[node.fragment] as usize == leaf)
        {
            let state = solution.state(&node);
            let load = adjoint
                .functional
                .integrand()
                .map_or(1.0, |integrand| integrand.expression.slopes(&state, memory).by_u);
            force = along(force, state.gradient, -load);
        }
        Ok(force)
    }

    fn force_at(&self, adjoint: &Adjoint<D>, node: &Node<D>, memory: &mut Memory) -> Result<Point<D>> {
        let solution = self.solution;
        let scale = adjoint.value.scale;
        let u = solution.read(node, &solution.polynomials[node.fragment].solution);
        let lambda = solution.read(node, &adjoint.polynomials[node.fragment]);
        let state = solution.state_behind(node);
        let material = solution.equation().material(state.point, memory)?;
        let [flux, adjoint_flux] =
            [u, lambda].map(|field| material.conductivity * dot(field.gradient, node.normal));
        let of_residuals =
            |own: f64, of_adjoint: f64| along(scaled(lambda.gradient, -own), u.gradient, -of_adjoint);
        let prescribed_gradient = match node.site {
            Site::Volume => {
                let [own, of_adjoint] = [u, lambda].map(|field| {
                    material.conductivity * field.laplacian + dot(material.gradient, field.gradient)
                        - solution.equation().screening() * field.value
                });
                return Ok(of_residuals(
                    own + material.source,
                    of_adjoint + scale * solution.source_at(node, adjoint, memory)?,
                ));
            }
            Site::Wall { wall, .. } => match wall.data {
                BoundaryData::Robin { mu, value } => {
                    let datum = scale * solution.datum_on_wall(node, wall, adjoint, memory)?;
                    return Ok(of_residuals(
                        value - mu * u.value - flux,
                        datum - mu * lambda.value - adjoint_flux,
                    ));
                }
                BoundaryData::Dirichlet { .. } => {
                    self.variation.entries[wall.entry].value.slopes(&state, memory).by_point
                }
            },
            Site::Seam { beyond } if beyond == node.fragment => return Ok([0.0; D]),
            Site::Seam { .. } => [0.0; D],
        };
        let j_n = adjoint
            .integrand_over(None)
            .map_or(0.0, |integrand| scale * solution.conormal_slope(integrand, node, memory));
        let force = along(
            scaled(lambda.gradient, flux),
            difference(u.gradient, prescribed_gradient),
            adjoint_flux - j_n,
        );
        Ok(rejection(force, node.normal))
    }
}
