//! What happens along creases and the edges of patches: a flow may be infinite there, and moving them adds terms to a
//! derivative.

use std::f64::consts::{PI, TAU};

use super::carrying::SharpEdge;
use super::expression::Rates;
use super::functional::Functional;
use super::hadamard::{Hadamard, Term};
use super::nodes::{Functionals, Node, Site};
use crate::base::Result;
use crate::numerics::vector::{Point, along, dot};
use crate::problem::BoundaryData;
use crate::quadrature::{Arrangement, EdgeNode, Flank};
use crate::splines::basis::Basis;
use crate::splines::equation::WallData;
use crate::splines::stop::Stop;
use crate::surface::Memory;

/// Near an edge the solution goes as a power of the distance. The edge is sharp if that is below this.
const SMOOTH_POWER: f64 = 0.9;
/// A patch that is narrower than this share of a cell is only the slack in a `where`, which the grid does not see.
const SLACK: f64 = 0.01;
/// Prescribed values jump if they differ by more than this share of the solution's size.
const JUMP: f64 = 1e-3;

impl<const D: usize> Functionals<'_, D> {
    pub(super) fn flank_node(
        &self,
        leaf: usize,
        flank: &Flank<D>,
        weight: f64,
        memory: &mut Memory,
    ) -> Result<(Node<D>, WallData)> {
        let &Flank { boundary, point, normal, .. } = flank;
        let behind = along(point, normal, -self.equation().problem.scales.min_length());
        let fragment =
            self.grid.fragments_of(leaf).start + self.grid.elements[leaf].fragment_at(behind, memory);
        let wall = self.equation().wall(boundary, point, normal, memory)?;
        Ok((
            Node { normal, site: Site::Wall { boundary, wall }, ..Node::in_volume(point, weight, fragment) },
            wall,
        ))
    }

    /// For a flow, a point at which its walls meet another Dirichlet wall that has another value.
    pub(super) fn jump_at_rim(&self, functional: &Functional<D>) -> Result<Option<Point<D>>, Stop> {
        if !matches!(functional, Functional::Flow(_)) {
            return Ok(None);
        }
        let jumps = self.on_leaves(|leaf, memory| {
            if self.grid.elements[leaf].fragments.iter().all(|fragment| fragment.dirichlet_area == 0.0) {
                return Ok(None);
            }
            for arrangement in self.arrangements(leaf, None, memory) {
                for edge in arrangement.edge_rule(1, memory) {
                    let mut sides = Vec::new();
                    for flank in &edge.flanks {
                        let wall = self.equation().wall(flank.boundary, flank.point, flank.normal, memory)?;
                        if let BoundaryData::Dirichlet { value } = wall.data {
                            sides.push((functional.is_flow_through(wall.entry), value));
                        }
                    }
                    if let [a, b] = sides[..]
                        && a.0 != b.0
                        && (a.1 - b.1).abs() > JUMP * self.equation().problem.solution_size
                    {
                        return Ok(Some(self.equation().frame.point_to_scene(edge.point)));
                    }
                }
            }
            Ok(None)
        })?;
        Ok(jumps.into_iter().flatten().next())
    }
}

impl<const D: usize> Hadamard<'_, D> {
    /// As an edge moves into one of its flanks, that flank loses `G` times the width that was passed over.
    pub(super) fn add_edges(
        &self,
        leaf: usize,
        arrangement: &Arrangement<D>,
        terms: &mut [Term],
        memory: &mut Memory,
    ) -> Result<()> {
        for edge in arrangement.edge_rule(Basis::<D>::PLACES, memory) {
            let speeds = [0, 1].map(|level_set| self.speeds_of(&edge, level_set, memory));
            if speeds.iter().flatten().all(|&speed| speed == 0.0) {
                continue;
            }
            let power = self.power_at(leaf, arrangement, &edge, memory)?;
            for flank in edge.flanks.iter().filter(|flank| flank.is_own) {
                let (node, wall) = self.solution.flank_node(leaf, flank, edge.weight, memory)?;
                let state = self.solution.state(&node);
                let inflow = match wall.data {
                    BoundaryData::Robin { mu, value } => {
                        value - mu * (state.u - self.solution.equation().problem.reference)
                    }
                    BoundaryData::Dirichlet { .. } => 0.0,
                };
                let [own, other] = [flank.level_set, 1 - flank.level_set];
                let cosine = dot(edge.normals[0], edge.normals[1]);
                let sine = dot(edge.normals[other], flank.conormal);
                for (adjoint, lambda, terms) in self.each(&node, terms) {
                    let j = self
                        .integrand(adjoint, Some(wall.entry), &state, memory)
                        .map_or(0.0, |slopes| slopes.value);
                    let density = j + inflow * adjoint.weight_of_inflow(wall.entry, &lambda);
                    for (p, term) in terms.iter_mut().enumerate() {
                        let advance = (speeds[other][p] - cosine * speeds[own][p]) / sine;
                        term.add(-edge.weight * density * advance);
                        term.meet(speeds[other][p], edge.normals[other]);

                        term.is_incomplete |= power == 0.0 && advance.abs() > 1e-9 * speeds[own][p].abs();
                    }
                }
            }
        }
        Ok(())
    }

    /// An inner corner of a wall is sharp, and so are most ends of a Dirichlet wall, and any crease of an interface.
    pub(super) fn sharp_edge(&self, leaf: usize, memory: &mut Memory) -> Result<Option<SharpEdge<D>>> {
        let element = &self.solution.grid.elements[leaf];
        if element.cut_box.walls.is_empty() && element.cut_box.data.is_empty() {
            return Ok(None);
        }
        let mut point = element.cut_box.region.centre();
        let mut surfaces = Vec::new();
        for arrangement in self
            .solution
            .arrangements(leaf, None, memory)
            .iter()
            .filter(|own| own.meeting_pairs().next().is_some())
        {
            for edge in arrangement.edge_rule(1, memory) {
                if self.power_at(leaf, arrangement, &edge, memory)? < SMOOTH_POWER {
                    point = edge.point;
                    surfaces.extend([0, 1].map(|level_set| {
                        (edge.normals[level_set], self.speeds_of(&edge, level_set, memory))
                    }));
                }
            }
            if self.solution.equation().varying_conductivity().is_some() {
                let nodes = self.solution.nodes(leaf, std::slice::from_ref(arrangement), 1, memory)?;
                for node in nodes.iter().filter(|node| matches!(node.site, Site::Seam { .. })) {
                    if self.solution.equation().conductivity_jump(node.point, node.normal, memory)?.is_some()
                    {
                        surfaces
                            .push((node.normal, self.variation.jump_speeds(node.point, node.normal, memory)));
                    }
                }
            }
        }
        Ok(SharpEdge::between(point, &surfaces))
    }

    /// The speeds of one of an edge's level sets, along its normal. It is a wall if a flank lies on it.
    fn speeds_of(&self, edge: &EdgeNode<D>, level_set: usize, memory: &mut Memory) -> Rates {
        let normal = edge.normals[level_set];
        let Some(flank) = edge.flanks.iter().find(|flank| flank.level_set == level_set) else {
            return self.variation.jump_speeds(edge.point, normal, memory);
        };
        let motion = self.variation.wall_motion(flank.boundary, flank.point, flank.normal, memory);
        let speeds = motion.map_or_else(|| self.variation.zeros(), |motion| motion.speeds);
        speeds.iter().map(|speed| speed * dot(normal, flank.normal)).collect()
    }

    /// The power of the distance from an edge by which the solution goes, as far as the grid sees.
    fn power_at(
        &self,
        leaf: usize,
        arrangement: &Arrangement<D>,
        edge: &EdgeNode<D>,
        memory: &mut Memory,
    ) -> Result<f64> {
        let [a, b] = &edge.flanks[..] else { return Ok(1.0) };
        let opening = dot(a.conormal, b.conormal).clamp(-1.0, 1.0).acos();
        let angle = if dot(b.conormal, a.normal) <= 0.0 { opening } else { TAU - opening };
        let mut values = Vec::new();
        for flank in [a, b] {
            let (node, wall) = self.solution.flank_node(leaf, flank, 0.0, memory)?;
            values.extend(node.is_dirichlet().then(|| wall.data.centred(0.0)));
        }
        let power = match values[..] {
            [_] => 0.5 * PI / angle,
            [a, b] if (a - b).abs() > JUMP * self.solution.equation().problem.solution_size => 0.0,
            _ => PI / angle,
        };
        let mut goes_on = |flank: &Flank<D>| {
            let reach = SLACK * self.solution.grid.elements[leaf].length_along(flank.conormal);
            let ahead = along(edge.point, flank.conormal, reach);
            let [behind, beyond] = [-0.2, 0.2].map(|offset| {
                arrangement.cut_box.boundary_excluding(along(ahead, flank.normal, offset * reach), memory)
            });
            behind.is_none() && beyond.is_some()
        };
        Ok(if power > 0.0 && power < SMOOTH_POWER && !(goes_on(a) && goes_on(b)) { 1.0 } else { power })
    }
}
