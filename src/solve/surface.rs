//! The mesh of a scene's boundary, and the points at which to solve on it.

use super::options::Options;
use super::solution::Solution;
use super::solver::Solver;
use super::values::{Location, Values};
use crate::base::{Control, Error, Result, ensure_default_mode};
use crate::interval::region::Region;
use crate::ir::{Graph, Program};
use crate::mesh::{self, Mesh};
use crate::numerics::vector::along;
use crate::problem::Outline;
use crate::surface::as_solid;

/// How far a vertex is moved to bring it into the domain, in steps of the lattice. Each is tried in turn. The
/// negative ones are for bodies in open space, where the domain is outside the mesh.
const NUDGES: [f64; 8] = [1.0, -1.0, 8.0, -8.0, 64.0, -64.0, 512.0, -512.0];

impl Solver {
    /// The boundary of the scene's domain, or in open space the surface of its bodies. `D` is the scene's dimension.
    pub fn mesh<const D: usize>(&self, options: &mesh::Options) -> Result<Mesh<D>> {
        let (scene, checked) = (self.scene(), self.check(&options.control)?);
        let bounds = Region(checked.bounds.try_into().map_err(|_| not_in(D))?);
        let outline = ensure_default_mode(|| Outline::<D>::new(scene))?;
        let domain = |half_thickness| as_solid(&outline.domain, half_thickness);
        if scene.infinity.is_none() {
            return Mesh::of_program(&domain, None, bounds, options, checked.warnings);
        }
        if scene.entries.is_empty() {
            return Err(Error::invalid("the scene has no boundary, and so no surface"));
        }
        let bodies = |half_thickness| complement(&domain(half_thickness));
        Mesh::of_program(&bodies, Some(&bounds), bounds, options, checked.warnings)
    }

    /// The coordinates at which to solve for the value at each vertex of the scene's mesh, point by point.
    ///
    /// They are the vertices, but the few that lie just outside the domain are moved into it.
    pub fn points_on<const D: usize>(&self, mesh: &Mesh<D>, control: &Control) -> Result<Vec<f64>> {
        if self.scene().dimension() != D {
            return Err(not_in(D));
        }
        let options = Options { control: control.clone(), ..Options::default() };
        let normals = mesh.vertex_normals();
        let mut points = mesh.vertices().to_vec();
        let mut outside: Vec<usize> = (0..points.len()).collect();
        for nudge in NUDGES {
            // Starting a job locates its points, and solves nothing.
            let job =
                self.start(&outside.iter().flat_map(|&index| points[index]).collect::<Vec<_>>(), &options)?;
            let mut locations = job.sites.iter().map(|site| site.location);
            outside.retain(|_| locations.next() == Some(Location::Outside));
            for &index in &outside {
                points[index] = along(mesh.vertices()[index], normals[index], -nudge * mesh.step);
            }
        }
        Ok(points.into_flattened())
    }
}

impl Solution {
    /// The [mesh](Solver::mesh) of the scene's boundary, and the solution at each of its vertices.
    ///
    /// The vertices include every corner and edge, so with no target of its own it aims at what pictures need.
    pub fn mesh<const D: usize>(&mut self, options: &mesh::Options) -> Result<(Mesh<D>, Values)> {
        let mesh = self.solver().mesh(options)?;
        let mut values = self.for_pictures(&self.solver().points_on(&mesh, &self.options.control)?, false)?;
        values.add_warnings(mesh.warnings());
        Ok((mesh, values))
    }

    /// The solution at some points that are only drawn, with gradients if they or the options need those.
    pub(crate) fn for_pictures(&mut self, points: &[f64], needs_gradients: bool) -> Result<Values> {
        let gradient = needs_gradients || self.options.gradient;
        let coarse = Options { for_pictures: true, gradient, ..self.options.clone() };
        let own = std::mem::replace(&mut self.options, coarse);
        let values = self.at(points);
        self.options = own;
        values
    }
}

fn not_in(dimension: usize) -> Error {
    Error::invalid(format!("the scene is not in {dimension}D"))
}

fn complement(solid: &Program) -> Program {
    let mut graph = Graph::default();
    let root = graph.import(solid)[solid.outputs[0].index()];
    let root = graph.neg(root);
    graph.extract(&[root], &[root])
}
