//! Binary STL, which holds 32-bit floats and no indices.

use std::array::from_fn;
use std::path::Path;

use rustc_hash::FxHashSet;
use stl_io::{Triangle, Vector};

use super::facet::normal;
use super::model::Mesh;
use crate::base::{Error, Result};
use crate::formats::files;
use crate::formats::vtk::in_space;
use crate::numerics::vector::{distance, unit};

pub(super) fn save<const D: usize>(mesh: &Mesh<D>, path: &Path) -> Result<()> {
    let vertices = rounded_apart(mesh)?;
    let triangles = mesh.facets().iter().map(|facet| {
        let corners: [[f32; 3]; 3] = from_fn(|corner| vertices[facet[corner] as usize]);
        let normal = unit(normal(corners.map(|corner| corner.map(f64::from)))).unwrap_or_default();
        Triangle { normal: Vector::new(normal.map(|x| x as f32)), vertices: corners.map(Vector::new) }
    });
    files::write_atomically(path, |mut file| stl_io::write_stl(&mut file, triangles))
}

/// The vertices as 32-bit floats, no two of them equal. A reader joins triangles by their coordinates, so two
/// vertices that rounded to one would break the mesh.
fn rounded_apart<const D: usize>(mesh: &Mesh<D>) -> Result<Vec<[f32; 3]>> {
    let mut taken = FxHashSet::default();
    let mut vertices = Vec::with_capacity(mesh.vertices().len());
    for vertex in mesh.vertices() {
        let exact = in_space(vertex);
        let mut rounded = exact.map(|x| x as f32);
        // Adding zero turns −0 into 0, which readers take to be equal.
        while !taken.insert(rounded.map(|x| (x + 0.0).to_bits())) {
            rounded = rounded.map(f32::next_up);
        }
        if distance(rounded.map(f64::from), exact) > mesh.tolerance {
            return Err(Error::invalid(
                "the 32-bit numbers of an .stl file cannot hold this mesh to its tolerance",
            )
            .with_help("write an .obj or .vtp file, or move the solid nearer to the origin"));
        }
        vertices.push(rounded);
    }
    Ok(vertices)
}
