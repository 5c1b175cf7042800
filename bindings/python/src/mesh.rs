//! Meshes, and the pictures of meshes and of planes.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use isowalk::mesh::{self, Options};
use isowalk::picture::{self, Plane as GridPlane};
use isowalk::scene::{self, Control};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::function::{Array, Parameters};
use crate::solid::{Shape, Solid};
use crate::solver::{Scene, Solver};
use crate::work::{at_length, briefly};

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

fn options((resolution, tolerance): Fineness) -> Options {
    let mut options = Options::default();
    options.resolution = resolution;
    options.tolerance = tolerance;
    options
}

fn control(cancel: &AtomicBool) -> Control<'_> {
    let mut control = Control::default();
    control.cancel = Some(cancel);
    control
}

fn with_parameters(scene: &Scene, parameters: &Parameters) -> isowalk::Result<scene::Scene> {
    let mut scene = scene.0.clone();
    for (name, &value) in parameters {
        scene.set(name, value)?;
    }
    Ok(scene)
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
        let options = options(fineness);
        let work = move |cancel: &AtomicBool| match &shape {
            Shape::Plane(solid) => {
                mesh::Mesh::of_solid_with_control(solid, &options, control(cancel)).map(AnyMesh::Plane)
            }
            Shape::Space(solid) => {
                mesh::Mesh::of_solid_with_control(solid, &options, control(cancel)).map(AnyMesh::Space)
            }
        };
        Ok(Self(Arc::new(at_length(py, threads, work, || Ok(()))?)))
    }

    /// The mesh of a scene's boundary, and the points at which to solve on it.
    #[staticmethod]
    fn of_scene<'py>(
        py: Python<'py>,
        scene: &Scene,
        parameters: Parameters,
        solver: &Solver,
        fineness: Fineness,
        threads: usize,
    ) -> PyResult<(Self, Array<'py>)> {
        let scene = briefly(py, || with_parameters(scene, &parameters))?;
        let solver = solver.0.clone();
        let options = options(fineness);
        let work = move |cancel: &AtomicBool| {
            let any = Arc::new(match scene.dimension() {
                2 => AnyMesh::Plane(mesh::Mesh::of_scene(&scene, &solver, &options, control(cancel))?),
                _ => AnyMesh::Space(mesh::Mesh::of_scene(&scene, &solver, &options, control(cancel))?),
            });
            let points = with_mesh!(any, mesh => mesh.points_to_solve(&solver))?;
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

    fn warnings(&self) -> Vec<String> {
        with_mesh!(self.0, mesh => mesh.warnings().to_vec())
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
        let work = move |_: &_| with_mesh!(any, mesh => picture::of_mesh(mesh, values.as_deref(), &style));
        at_length(py, 0, work, || Ok(()))
    }
}

#[pyclass(frozen)]
pub(crate) struct Plane(Arc<GridPlane>);

#[pymethods]
impl Plane {
    #[new]
    fn new(py: Python, solver: &Solver, nodes: usize, slice: Option<(usize, f64)>) -> PyResult<Self> {
        briefly(py, || GridPlane::new(&solver.0, nodes, slice)).map(|plane| Self(Arc::new(plane)))
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, briefly(py, || Ok(self.0.points()))?))
    }

    fn draw(
        &self,
        py: Python,
        scene: &Scene,
        parameters: Parameters,
        values: PyReadonlyArray1<f64>,
        style: &Style,
    ) -> PyResult<Vec<u8>> {
        let plane = self.0.clone();
        let scene = briefly(py, || with_parameters(scene, &parameters))?;
        let values = values.to_vec()?;
        let style = style.0.clone();
        at_length(py, 0, move |_| plane.draw(&scene, &values, &style), || Ok(()))
    }
}
