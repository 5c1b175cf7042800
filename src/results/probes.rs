//! Random places at which walks can measure the error of a functional.
//!
//! A functional of the true solution is, to first order, that of the splines plus a weighted integral of their error. So
//! the mean of that error over nodes that are drawn by their weights corrects it without bias.

use super::expression::State;
use super::functional::Functional;
use super::integrals::takes;
use super::nodes::{Functionals, Node};
use super::response::Response;
use crate::base::Result;
use crate::numerics::random::{Rng, uniform};
use crate::numerics::vector::{Point, dot, scaled};
use crate::problem::BoundaryData;
use crate::splines::stop::Stop;
use crate::surface::Memory;

/// A place, with the splines' solution there. It is in the scene's coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Probe<const D: usize> {
    pub state: State<D>,
    /// How much the functional would be off, if the errors in the solution and its gradient were everywhere as here.
    pub by_u: f64,
    pub by_gradient: Point<D>,
}

impl<const D: usize> Functionals<'_, D> {
    pub(super) fn probes(
        &self,
        functional: &Functional<D>,
        response: &Response<D>,
        count: usize,
        rng: &mut Rng,
    ) -> Result<(f64, Vec<Probe<D>>), Stop> {
        if let Some(node) = &response.node {
            let probe = self.probe(functional, node, &mut Memory::default())?;
            return Ok((response.value, probe.map_or(Vec::new(), |(_, probe)| vec![probe; count])));
        }
        let in_leaf = |leaf: usize, memory: &mut Memory| -> Result<Vec<(f64, f64, Probe<D>)>> {
            let arrangements = self.arrangements(leaf, None, memory);
            let mut found = Vec::new();
            for node in self
                .nodes(leaf, &arrangements, 0, memory)?
                .iter()
                .filter(|node| self.grid.is_solvable[node.fragment])
            {
                found.extend(
                    self.probe(functional, node, memory)?.map(|(value, probe)| (node.weight, value, probe)),
                );
            }
            Ok(found)
        };
        let sums = self.on_leaves(|leaf, memory| {
            Ok(in_leaf(leaf, memory)?
                .iter()
                .fold([0.0; 2], |sums, (weight, value, _)| [sums[0] + weight, sums[1] + weight * value]))
        })?;
        let value = response.scale * sums.iter().map(|[_, sum]| sum).sum::<f64>();

        // Every cell is as likely as any other, since the grid has spread the error about evenly among them.
        let is_remote = |leaf: usize| {
            let cell = &self.grid.elements[leaf].cut_box.region;
            cell.orthants().any(|orthant| self.equation().is_remote(orthant.centre()))
        };
        let leaves: Vec<usize> =
            (0..sums.len()).filter(|&leaf| sums[leaf][0] > 0.0 && !is_remote(leaf)).collect();
        let mut draws = vec![Vec::new(); sums.len()];
        for number in (0..count).filter(|_| !leaves.is_empty()) {
            draws[leaves[(uniform(rng) * leaves.len() as f64) as usize]].push((number, uniform(rng)));
        }
        let drawn = self.on_leaves(|leaf, memory| {
            let nodes = if draws[leaf].is_empty() { Vec::new() } else { in_leaf(leaf, memory)? };
            let factor = response.scale * sums[leaf][0] * leaves.len() as f64;
            let draw = |&(number, share): &(usize, f64)| {
                let mut left = share * sums[leaf][0];
                let is_reached = |node: &&(f64, f64, Probe<D>)| {
                    left -= node.0;
                    left < 0.0
                };
                let (_, _, probe) = nodes.iter().find(is_reached).or(nodes.last())?;
                Some((
                    number,
                    Probe {
                        by_u: factor * probe.by_u,
                        by_gradient: scaled(probe.by_gradient, factor),
                        ..*probe
                    },
                ))
            };
            Ok(draws[leaf].iter().filter_map(draw).collect::<Vec<_>>())
        })?;
        let mut drawn = drawn.concat();
        drawn.sort_by_key(|(number, _)| *number);
        let base = if matches!(functional, Functional::Flow(_)) { value } else { response.value };
        Ok((base, drawn.into_iter().map(|(_, probe)| probe).collect()))
    }

    /// A functional's integrand at a node, with its slopes. `None` if it is not taken over that node.
    fn probe(
        &self,
        functional: &Functional<D>,
        node: &Node<D>,
        memory: &mut Memory,
    ) -> Result<Option<(f64, Probe<D>)>> {
        let state = self.state(node);
        let (value, by_u, by_gradient) = match (functional, node.wall()) {
            (Functional::Reduced(reduction, integrand), _) if takes(*reduction, integrand, node) => {
                let slopes = self.integrand_at(integrand, node, memory)?;
                (slopes.value, slopes.by_u, slopes.by_gradient)
            }
            (Functional::Flow(entries), Some(wall)) if entries.contains(&wall.entry) => match wall.data {
                // Walks take only a constant conductivity, which is 1 in the equation's units.
                BoundaryData::Dirichlet { .. } => (dot(state.gradient, node.normal), 0.0, node.normal),
                BoundaryData::Robin { mu, value } => {
                    (value - mu * (state.u - self.equation().problem.reference), -mu, [0.0; D])
                }
            },
            _ => return Ok(None),
        };
        let frame = &self.equation().frame;
        let [normal, gradient, by_gradient] =
            [state.normal, state.gradient, by_gradient].map(|own| frame.vector_to_scene(own));
        let state = State { point: frame.point_to_scene(state.point), normal, gradient, ..state };
        Ok(Some((value, Probe { state, by_u, by_gradient })))
    }
}
