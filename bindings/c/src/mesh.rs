//! Watertight meshes of solids.

use std::ffi::c_char;

use isowalk::Warning;
use isowalk::mesh::{Mesh, Options};
use isowalk::scene::Solution;

use crate::boundary::*;
use crate::measure::solid;
use crate::solver::IsowalkEstimate;
use crate::surface::parse_with_settings;

/// A closed surface of triangles, or in 2D a closed outline of segments. Threads may share it.
pub struct IsowalkMesh {
    mesh: AnyMesh,
    /// One for each vertex, if it is the mesh of a solution.
    estimates: Vec<IsowalkEstimate>,
}

enum AnyMesh {
    Plane(Mesh<2>),
    Space(Mesh<3>),
}

/// Runs the same generic code on a mesh of either dimension.
macro_rules! with_mesh {
    ($any:expr, $mesh:ident => $body:expr) => {
        match $any {
            AnyMesh::Plane($mesh) => $body,
            AnyMesh::Space($mesh) => $body,
        }
    };
}

impl IsowalkMesh {
    pub(crate) fn of_solution(
        solution: &mut Solution,
        options: &Options,
    ) -> isowalk::Result<(Self, Vec<Warning>)> {
        let (mesh, values) = match solution.dimension {
            2 => solution.mesh(options).map(|(mesh, values)| (AnyMesh::Plane(mesh), values))?,
            _ => solution.mesh(options).map(|(mesh, values)| (AnyMesh::Space(mesh), values))?,
        };
        Ok((Self { mesh, estimates: values.iter().map(Into::into).collect() }, values.warnings))
    }
}

/// Some options, with the caller's resolution and tolerance unless those are zero.
pub(crate) fn mesh_options(mut options: Options, resolution: usize, tolerance: f64) -> Options {
    if resolution != 0 {
        options.resolution = resolution;
    }
    options.tolerance = (tolerance != 0.0).then_some(tolerance);
    options
}

/// Meshes the solid `formula < 0` in 2 or 3 dimensions, on all cores. Unless `sides` is null, it holds the low and the
/// high end of each axis, and that box cuts the solid. A `resolution` or a `tolerance` of 0 means the default.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_mesh_new(
    formula: *const c_char,
    dimension: usize,
    parameters: *const IsowalkSetting,
    parameter_count: usize,
    sides: *const f64,
    resolution: usize,
    tolerance: f64,
    mesh: *mut *mut IsowalkMesh,
) -> IsowalkStatus {
    let make_handle = || {
        if !(2..=3).contains(&dimension) {
            return Err(Failure::invalid("a solid has 2 or 3 dimensions"));
        }
        // SAFETY: the crate's contract.
        let formula = unsafe { parse_with_settings(formula, dimension, parameters, parameter_count) }?;
        // SAFETY: the crate's contract.
        let ends = unsafe { array(sides, if sides.is_null() { 0 } else { dimension }, 2) }?;
        let options = mesh_options(Options::default(), resolution, tolerance);
        let mesh = in_pool(0, || match dimension {
            2 => Mesh::of_solid(&solid(&formula, ends)?, &options).map(AnyMesh::Plane),
            _ => Mesh::of_solid(&solid(&formula, ends)?, &options).map(AnyMesh::Space),
        })??;
        let warnings = with_mesh!(&mesh, mesh => mesh.warnings().to_vec());
        Ok((IsowalkMesh { mesh, estimates: Vec::new() }, warnings))
    };
    // SAFETY: the crate's contract.
    unsafe { create_warned(mesh, make_handle) }
}

/// The start of some rows, whose number goes to `count`.
fn rows<T, const D: usize>(rows: &[[T; D]], count: &mut usize) -> *const T {
    *count = rows.len();
    rows.as_flattened().as_ptr()
}

/// The coordinates of `count` vertices, one after another. They are valid until the mesh is freed. If either
/// argument is null, so is the result.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_mesh_vertices(mesh: Option<&IsowalkMesh>, count: Option<&mut usize>) -> *const f64 {
    let (Some(handle), Some(count)) = (mesh, count) else { return std::ptr::null() };
    with_mesh!(&handle.mesh, mesh => rows(mesh.vertices(), count))
}

/// Likewise, the indices of the vertices of `count` triangles, which are anticlockwise from outside, or of segments.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_mesh_facets(mesh: Option<&IsowalkMesh>, count: Option<&mut usize>) -> *const u32 {
    let (Some(handle), Some(count)) = (mesh, count) else { return std::ptr::null() };
    with_mesh!(&handle.mesh, mesh => rows(mesh.facets(), count))
}

/// The solution at each vertex, if `isowalk_solution_mesh` made the mesh, and otherwise null.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_mesh_estimates(mesh: Option<&IsowalkMesh>) -> *const IsowalkEstimate {
    mesh.filter(|mesh| !mesh.estimates.is_empty()).map_or(std::ptr::null(), |mesh| mesh.estimates.as_ptr())
}

/// Writes an `.stl`, `.obj` or `.vtp` file, as the path's extension says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isowalk_mesh_save(mesh: Option<&IsowalkMesh>, path: *const c_char) -> IsowalkStatus {
    guarded(|| {
        // SAFETY: the crate's contract.
        let path = unsafe { text(path) }?;
        Ok(with_mesh!(&given(mesh)?.mesh, mesh => mesh.save(path))?)
    })
}

/// Frees a mesh. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_mesh_free(mesh: Option<Box<IsowalkMesh>>) {
    drop(mesh);
}
