//! The mesh of a scene's boundary, and the points at which to solve on it.

use super::model::Mesh;
use super::options::Options;
use crate::domain::Outline;
use crate::error::{Error, Result};
use crate::interval::ensure_default_mode;
use crate::interval::region::Region;
use crate::math::vector::{Point, along};
use crate::scene::{self, Control, Location, Scene, Solver};

/// How far a vertex is moved to bring it into the domain, in steps of the lattice. Each is tried in turn.
const NUDGES: [f64; 6] = [1.0, 4.0, 16.0, 64.0, 256.0, 1024.0];

impl<const D: usize> Mesh<D> {
    /// The boundary of a scene's domain. `solver` must be that of the scene, and `control` can stop the refining.
    pub fn of_scene(scene: &Scene, solver: &Solver, options: &Options, control: Control) -> Result<Self> {
        let bounds = bounds_of::<D>(solver)?;
        let outline = ensure_default_mode(|| Outline::<D>::new(scene))?;
        Self::of_program(&outline.domain, None, bounds, options, control)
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
