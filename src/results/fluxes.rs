//! Brings the fluxes through Dirichlet walls, in a derivative's terms, to what Nitsche's terms give.
//!
//! The terms take each flux from a slope, which has a bias, and is far off where such a wall ends. The flow through a
//! whole cell is known far better. So the difference is added, with the mean of the factor that the flux has there.

use std::collections::BTreeSet;

use super::adjoint::Adjoint;
use super::expression::Rates;
use super::hadamard::{Hadamard, Term};
use super::nodes::{Node, Site};
use crate::base::Result;
use crate::numerics::vector::dot;
use crate::splines::basis::Slots;
use crate::splines::element::Flow;
use crate::surface::Memory;

/// A node of a Dirichlet wall, with what all functionals share there.
struct WallNode<'a, const D: usize> {
    node: &'a Node<D>,
    conductivity: f64,
    /// For each parameter, the wall's speed as the splines see it, and the rate at which the solution at this fixed
    /// point changes.
    speeds: Rates,
    rises: Rates,
}

impl<const D: usize> Hadamard<'_, D> {
    pub(super) fn conserve_fluxes(
        &self,
        leaf: usize,
        nodes: &[Node<D>],
        terms: &mut [Term],
        memory: &mut Memory,
    ) -> Result<()> {
        let solution = self.solution;
        let entry_of = |node: &Node<D>| node.wall().filter(|_| node.is_dirichlet()).map(|wall| wall.entry);
        for entry in nodes.iter().filter_map(entry_of).collect::<BTreeSet<_>>() {
            let own = nodes.iter().filter(|node| entry_of(node) == Some(entry));
            let own =
                own.map(|node| self.wall_node(node, entry, terms, memory)).collect::<Result<Vec<_>>>()?;
            let area: f64 = own.iter().map(|own| own.node.weight).sum();
            let slope = |node: &Node<D>, polynomial: &Slots| {
                dot(solution.read(node, polynomial).gradient, node.normal)
            };
            let shortfall = |polynomial_on: &dyn Fn(usize) -> Slots, constant_of: &dyn Fn(&Flow) -> f64| {
                let mut shortfall = 0.0;
                for fragment in solution.grid.fragments_of(leaf) {
                    for flow in
                        solution.grid.fragment(fragment).flows.iter().filter(|flow| flow.entry == Some(entry))
                    {
                        shortfall += flow.change_by(&polynomial_on(fragment)) + constant_of(flow);
                    }
                }
                for WallNode { node, conductivity, .. } in &own {
                    shortfall -= node.weight * conductivity * slope(node, &polynomial_on(node.fragment));
                }
                shortfall
            };
            let of_solution = shortfall(&|fragment| solution.polynomials[fragment], &|flow| flow.constant);
            for (adjoint, terms) in self.adjoints.iter().zip(terms.chunks_mut(self.variation.count)) {
                let of_adjoint =
                    shortfall(&|fragment| adjoint.polynomials[fragment], &|flow| adjoint.constant_of(flow));
                for WallNode { node, speeds, rises, .. } in &own {
                    let lambda_n = slope(node, &adjoint.polynomials[node.fragment]);
                    for (p, term) in terms.iter_mut().enumerate() {
                        term.sum +=
                            node.weight / area * (speeds[p] * lambda_n * of_solution - rises[p] * of_adjoint);
                    }
                }
            }
        }
        Ok(())
    }

    fn wall_node<'a>(
        &self,
        node: &'a Node<D>,
        entry: usize,
        terms: &[Term],
        memory: &mut Memory,
    ) -> Result<WallNode<'a, D>> {
        let motion = match node.site {
            Site::Wall { boundary, .. } => {
                self.variation.wall_motion(boundary, node.point, node.normal, memory)
            }
            _ => None,
        };
        let speeds = motion.map_or_else(|| self.variation.zeros(), |motion| motion.speeds);
        let speeds: Rates =
            speeds.iter().zip(terms).map(|(&speed, term)| term.relative(speed, node.normal)).collect();
        let state = self.solution.state(node);
        let value = self.variation.entries[entry].value.slopes(&state, memory);
        let lag = dot(value.by_point, node.normal) - dot(state.gradient, node.normal);
        Ok(WallNode {
            node,
            conductivity: self.solution.equation().conductivity_behind(node.point, node.normal, memory)?,
            rises: value.by_parameters.iter().zip(&speeds).map(|(rate, speed)| rate + speed * lag).collect(),
            speeds,
        })
    }
}

impl<const D: usize> Adjoint<'_, D> {
    /// What its own values on the Dirichlet walls add to its flow through one. Two walls that share a cell may differ.
    fn constant_of(&self, flow: &Flow) -> f64 {
        let held = flow.responses.iter().filter(|(entry, _)| self.functional.is_flow_through(*entry));
        -self.value.scale * held.map(|(_, response)| response).sum::<f64>()
    }
}
