//! Watertight meshes of solids.

use std::array::from_fn;
use std::ffi::c_char;

use isowalk::mesh::{Mesh, Options};
use isowalk::quadrature::Solid;
use isowalk::{Formula, Interval};

use crate::boundary::*;
use crate::surface::parse_with_settings;

/// A closed surface of triangles, or in 2D a closed outline of segments. Threads may share it.
pub struct IsowalkMesh {
    mesh: AnyMesh,
    warnings: Messages,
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

fn make<const D: usize>(formula: &Formula, ends: &[f64], options: &Options) -> Outcome<Mesh<D>> {
    let solid = if ends.is_empty() {
        Solid::<D>::new(formula)?
    } else {
        let side = |axis: usize| Interval::new(ends[2 * axis], ends[2 * axis + 1]).unwrap_or(Interval::ZERO);
        Solid::within(formula, from_fn(side))?
    };
    Ok(in_pool(0, || Mesh::of_solid(&solid, options))??)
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
        let mut options = Options::default();
        if resolution != 0 {
            options.resolution = resolution;
        }
        options.tolerance = (tolerance != 0.0).then_some(tolerance);
        let mesh = match dimension {
            2 => AnyMesh::Plane(make(&formula, ends, &options)?),
            _ => AnyMesh::Space(make(&formula, ends, &options)?),
        };
        let warnings = Messages::new(with_mesh!(&mesh, mesh => mesh.warnings()));
        Ok(IsowalkMesh { mesh, warnings })
    };
    // SAFETY: the crate's contract.
    unsafe { create(mesh, make_handle) }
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

/// One of the warnings that the mesh falls short of the surface, or null past the last. It is valid until the mesh is
/// freed.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_mesh_warning(mesh: Option<&IsowalkMesh>, index: usize) -> *const c_char {
    mesh.map_or(std::ptr::null(), |mesh| mesh.warnings.get(index))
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
