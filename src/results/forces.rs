//! Finds the velocities at which cells are carried, and the force of the residuals against them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::adjoint::Adjoint;
use super::hadamard::Hadamard;
use super::nodes::{Node, Site};
use crate::base::Result;
use crate::numerics::vector::{Point, along, difference, distance, dot, rejection, scaled};
use crate::problem::BoundaryData;
use crate::splines::stop::Stop;
use crate::surface::Memory;

use super::carrying::{Carrying, SharpEdge};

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
                let gap = distance(edge.point, grid.elements[other].cut_box.region.centre());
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
        let u = solution.read(node, &solution.polynomials[node.fragment]);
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
