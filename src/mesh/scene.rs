//! The mesh of a scene's boundary, and the points at which to solve on it.

use super::model::Mesh;
use super::options::Options;
use crate::base::{Error, Result, ensure_default_mode};
use crate::domain::Outline;
use crate::interval::region::Region;
use crate::ir::{Graph, Program};
use crate::numerics::vector::{Point, along};
use crate::scene::{self, Control, Location, Scene, Solver};
use crate::surface::as_solid;

/// How far a vertex is moved to bring it into the domain, in steps of the lattice. Each is tried in turn. The
/// negative ones are for bodies in open space, where the domain is outside the mesh.
const NUDGES: [f64; 8] = [1.0, -1.0, 8.0, -8.0, 64.0, -64.0, 512.0, -512.0];

impl<const D: usize> Mesh<D> {
    /// The boundary of a scene's domain, or in open space the surface of its bodies.
    ///
    /// `solver` must be that of the scene, and `control` can stop the refining.
    pub fn of_scene(scene: &Scene, solver: &Solver, options: &Options, control: Control) -> Result<Self> {
        let bounds = bounds_of::<D>(solver)?;
        let outline = ensure_default_mode(|| Outline::<D>::new(scene))?;
        let domain = |half_thickness| as_solid(&outline.domain, half_thickness);
        if scene.infinity.is_none() {
            return Self::of_program(&domain, None, bounds, options, control);
        }
        if scene.entries.is_empty() {
            return Err(Error::invalid("the scene has no boundary, and so no surface"));
        }
        let bodies = |half_thickness| complement(&domain(half_thickness));
        Self::of_program(&bodies, Some(&bounds), bounds, options, control)
    }

    /// The coordinates at which to solve for the value at each vertex, point by point.
    ///
    /// They are the vertices, but the few that lie just outside the domain are moved into it.
    pub fn points_to_solve(&self, solver: &Solver) -> Result<Vec<f64>> {
        bounds_of::<D>(solver)?;
        let normals = self.vertex_normals();
        let mut points = self.vertices().to_vec();
        let mut outside = those_outside(solver, &points, (0..points.len()).collect())?;
        for nudge in NUDGES {
            for &index in &outside {
                points[index] = along(self.vertices()[index], normals[index], -nudge * self.step);
            }
            outside = those_outside(solver, &points, outside)?;
        }
        Ok(points.into_flattened())
    }
}

fn complement(solid: &Program) -> Program {
    let mut graph = Graph::default();
    let root = graph.import(solid)[solid.outputs[0].index()];
    let root = graph.neg(root);
    graph.extract(&[root], &[root])
}

fn bounds_of<const D: usize>(solver: &Solver) -> Result<Region<D>> {
    let sides = solver.bounds().try_into();
    sides.map(Region).map_err(|_| Error::invalid(format!("the scene is not in {D}D")))
}

/// Those of the `indices` whose points are outside the domain.
fn those_outside<const D: usize>(
    solver: &Solver,
    points: &[Point<D>],
    indices: Vec<usize>,
) -> Result<Vec<usize>> {
    if indices.is_empty() {
        return Ok(indices);
    }
    let coordinates: Vec<f64> = indices.iter().flat_map(|&index| points[index]).collect();
    // Starting a job locates its points, and solves nothing.
    let job = solver.start(&coordinates, &scene::Options::automatic())?;
    let located = indices.into_iter().zip(job.estimates());
    Ok(located
        .filter(|(_, estimate)| estimate.location == Location::Outside)
        .map(|(index, _)| index)
        .collect())
}
