//! Binary STL, which holds 32-bit floats and no indices.

use std::array::from_fn;
use std::path::Path;

use rustc_hash::FxHashSet;
use stl_io::{Triangle, Vector};

use super::files;
use super::vtk::in_space;
use crate::base::{Error, Result};
use crate::numerics::vector::{Point, cross, difference, distance, unit};

/// Refuses a mesh whose vertices would be rounded by more than `tolerance`.
pub(super) fn save<const D: usize>(
    path: &Path,
    vertices: &[Point<D>],
    facets: &[[u32; D]],
    tolerance: f64,
) -> Result<()> {
    let vertices = rounded_apart(vertices, tolerance)?;
    let triangles = facets.iter().map(|facet| {
        let corners: [[f32; 3]; 3] = from_fn(|corner| vertices[facet[corner] as usize]);
        let [a, b, c] = corners.map(|corner| corner.map(f64::from));
        let normal = unit(cross(difference(b, a), difference(c, a))).unwrap_or_default();
        Triangle { normal: Vector::new(normal.map(|x| x as f32)), vertices: corners.map(Vector::new) }
    });
    files::write_atomically(path, |mut file| stl_io::write_stl(&mut file, triangles))
}

/// The vertices as 32-bit floats, no two of them equal. A reader joins triangles by their coordinates, so two
/// vertices that rounded to one would break the mesh.
fn rounded_apart<const D: usize>(originals: &[Point<D>], tolerance: f64) -> Result<Vec<[f32; 3]>> {
    let mut taken = FxHashSet::default();
    let mut vertices = Vec::with_capacity(originals.len());
    for vertex in originals {
        let exact = in_space(vertex);
        let mut rounded = exact.map(|x| x as f32);
        // Adding zero turns −0 into 0, which readers take to be equal.
        while !taken.insert(rounded.map(|x| (x + 0.0).to_bits())) {
            rounded = rounded.map(f32::next_up);
        }
        if distance(rounded.map(f64::from), exact) > tolerance {
            return Err(Error::invalid(
                "the 32-bit numbers of an .stl file cannot hold this mesh to its tolerance",
            )
            .with_help("write an .obj or .vtp file, or move the solid nearer to the origin"));
        }
        vertices.push(rounded);
    }
    Ok(vertices)
}
