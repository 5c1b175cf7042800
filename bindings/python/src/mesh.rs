//! Meshes, and the pictures of meshes and of planes.

use std::path::PathBuf;
use std::sync::Arc;

use isowalk::{Control, mesh, picture};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::function::Array;
use crate::solid::{Shape, Solid};
use crate::solution::Values;
use crate::solver::{Options, Solver, chosen};
use crate::work::{Warnings, at_length, briefly, listed};

enum AnyMesh {
    Plane(mesh::Mesh<2>),
    Space(mesh::Mesh<3>),
}

/// Runs the same generic code on a mesh of either dimension.
macro_rules! with_mesh {
    ($any:expr, $mesh:ident => $body:expr) => {
        match &*$any {
            AnyMesh::Plane($mesh) => $body,
            AnyMesh::Space($mesh) => $body,
        }
    };
}

/// The resolution and the tolerance.
type Fineness = (usize, Option<f64>);

fn options((resolution, tolerance): Fineness, control: Control) -> mesh::Options {
    let mut options = mesh::Options::default();
    (options.resolution, options.tolerance, options.control) = (resolution, tolerance, control);
    options
}

#[pyclass(frozen)]
pub(crate) struct Style(picture::Style);

#[pymethods]
impl Style {
    #[new]
    fn new(
        py: Python,
        title: String,
        label: String,
        size: usize,
        camera: Option<[f64; 2]>,
    ) -> PyResult<Self> {
        let mut style = picture::Style::default();
        style.title = title;
        style.label = label;
        style.size = size;
        style.camera = camera;
        briefly(py, || style.check())?;
        Ok(Self(style))
    }
}

#[pyclass(frozen)]
pub(crate) struct Mesh(Arc<AnyMesh>);

#[pymethods]
impl Mesh {
    #[staticmethod]
    fn of_solid(py: Python, solid: &Solid, fineness: Fineness, threads: usize) -> PyResult<Self> {
        let shape = solid.0.clone();
        let work = move |control| match &shape {
            Shape::Plane(solid) => {
                mesh::Mesh::of_solid(solid, &options(fineness, control)).map(AnyMesh::Plane)
            }
            Shape::Space(solid) => {
                mesh::Mesh::of_solid(solid, &options(fineness, control)).map(AnyMesh::Space)
            }
        };
        Ok(Self(Arc::new(at_length(py, threads, work, || Ok(()))?)))
    }

    /// The mesh of a scene's boundary, and the points at which to solve on it.
    #[staticmethod]
    fn of_scene<'py>(
        py: Python<'py>,
        solver: &Solver,
        fineness: Fineness,
        threads: usize,
    ) -> PyResult<(Self, Array<'py>)> {
        let solver = solver.0.clone();
        let work = move |control| {
            let options = options(fineness, control);
            let any = Arc::new(match solver.scene().dimension() {
                2 => AnyMesh::Plane(solver.mesh(&options)?),
                _ => AnyMesh::Space(solver.mesh(&options)?),
            });
            let points = with_mesh!(any, mesh => solver.points_on(mesh, &options.control))?;
            Ok((any, points))
        };
        let (any, points) = at_length(py, threads, work, || Ok(()))?;
        Ok((Self(any), PyArray1::from_vec(py, points)))
    }

    fn vertices<'py>(&self, py: Python<'py>) -> Array<'py> {
        with_mesh!(self.0, mesh => PyArray1::from_slice(py, mesh.vertices().as_flattened()))
    }

    fn facets<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        with_mesh!(self.0, mesh => PyArray1::from_slice(py, mesh.facets().as_flattened()))
    }

    /// The volume, the area and the deviation.
    fn measures(&self, py: Python) -> PyResult<[f64; 3]> {
        briefly(py, || Ok(with_mesh!(self.0, mesh => [mesh.volume(), mesh.area(), mesh.deviation()])))
    }

    fn warnings(&self) -> Warnings {
        with_mesh!(self.0, mesh => listed(mesh.warnings()))
    }

    fn save(&self, py: Python, path: PathBuf, arrays: Vec<(String, PyReadonlyArray1<f64>)>) -> PyResult<()> {
        let mut copies = Vec::new();
        for (name, array) in &arrays {
            copies.push((name.as_str(), array.to_vec()?));
        }
        let arrays: Vec<(&str, &[f64])> =
            copies.iter().map(|(name, numbers)| (*name, &numbers[..])).collect();
        briefly(py, || with_mesh!(self.0, mesh => mesh.save_with(&path, &arrays)))
    }

    fn draw(&self, py: Python, values: Option<PyReadonlyArray1<f64>>, style: &Style) -> PyResult<Vec<u8>> {
        let any = self.0.clone();
        let values = values.map(|values| values.to_vec()).transpose()?;
        let style = style.0.clone();
        let work = move |_| with_mesh!(any, mesh => picture::of_mesh(mesh, values.as_deref(), &style));
        at_length(py, 0, work, || Ok(()))
    }
}

#[pyclass(frozen)]
pub(crate) struct Canvas(Arc<picture::Canvas>);

#[pymethods]
impl Canvas {
    #[new]
    fn new(
        py: Python,
        solver: &Solver,
        style: &Style,
        show: &str,
        slice: Option<(usize, f64)>,
        resolution: Option<usize>,
        options: Options,
    ) -> PyResult<Self> {
        let (solver, mut style) = (solver.0.clone(), style.0.clone());
        style.show = chosen("show", show, "value, error, gradient")?;
        (style.slice, style.resolution) = (slice, resolution);
        let canvas =
            options.run(py, move |options| picture::Canvas::new(&solver, &style, &options.control))?;
        Ok(Self(Arc::new(canvas)))
    }

    fn points<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, self.0.points())
    }

    fn draw(&self, py: Python, values: &Values) -> PyResult<(Vec<u8>, Warnings)> {
        let (canvas, values) = (self.0.clone(), values.0.clone());
        let picture = at_length(py, 0, move |_| canvas.draw(&values), || Ok(()))?;
        Ok((picture.png, listed(&picture.warnings)))
    }
}
