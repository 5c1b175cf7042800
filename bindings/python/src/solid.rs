//! Quadrature on a solid.

use std::array::from_fn;

use isowalk::Interval;
use isowalk::quadrature;
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::function::{Array, Formula};
use crate::work::{at_length, briefly, warn};

#[derive(Clone)]
pub(crate) enum Shape {
    Plane(quadrature::Solid<2>),
    Space(quadrature::Solid<3>),
}

/// Runs the same generic code on a solid of either dimension.
macro_rules! with_solid {
    ($shape:expr, $solid:ident => $body:expr) => {
        match $shape {
            Shape::Plane($solid) => $body,
            Shape::Space($solid) => $body,
        }
    };
}

/// A side that is missing or reversed becomes one with no width, which the library refuses.
fn as_box<const D: usize>(sides: &[[f64; 2]]) -> [Interval; D] {
    from_fn(|axis| sides.get(axis).and_then(|&[lo, hi]| Interval::new(lo, hi)).unwrap_or(Interval::ZERO))
}

fn solid<const D: usize>(
    formula: &isowalk::Formula,
    sides: Option<&[[f64; 2]]>,
) -> isowalk::Result<quadrature::Solid<D>> {
    match sides {
        Some(sides) => quadrature::Solid::within(formula, as_box(sides)),
        None => quadrature::Solid::new(formula),
    }
}

/// The volume and the area, each with its error; the centroid and its error; and whether they converged.
type Measures = ([f64; 4], [Vec<f64>; 2], bool);

#[pyclass(frozen)]
pub(crate) struct Solid(pub Shape);

#[pymethods]
impl Solid {
    #[new]
    fn new(py: Python, formula: &Formula, dimension: usize, sides: Option<Vec<[f64; 2]>>) -> PyResult<Self> {
        match dimension {
            2 => briefly(py, || solid(&formula.0, sides.as_deref()).map(Shape::Plane)).map(Self),
            3 => briefly(py, || solid(&formula.0, sides.as_deref()).map(Shape::Space)).map(Self),
            _ => Err(PyValueError::new_err("a solid has 2 or 3 dimensions")),
        }
    }

    fn bounds(&self) -> Vec<[f64; 2]> {
        with_solid!(&self.0, solid => solid.bounds().map(|side| [side.lo(), side.hi()]).to_vec())
    }

    fn measure(&self, py: Python, relative_error: f64, threads: usize) -> PyResult<Measures> {
        let shape = self.0.clone();
        let work = move |control| {
            let mut accuracy = quadrature::Accuracy::from(relative_error);
            accuracy.control = control;
            with_solid!(&shape, solid => {
                let found = solid.measure(accuracy)?;
                let sizes = [found.volume, found.volume_error, found.area, found.area_error];
                let centroid = [found.centroid.to_vec(), found.centroid_error.to_vec()];
                Ok(((sizes, centroid, found.converged), found.warnings))
            })
        };
        let (measures, warnings) = at_length(py, threads, work, || Ok(()))?;
        warn(py, &warnings).map(|()| measures)
    }

    /// The arrays of a `Rule` in their order, and its unresolved area.
    fn rule<'py>(
        &self,
        py: Python<'py>,
        cell: Vec<[f64; 2]>,
        order: usize,
    ) -> PyResult<([Array<'py>; 5], f64)> {
        let (arrays, unresolved_area) = briefly(py, || {
            with_solid!(&self.0, solid => {
                let rule = solid.rule(as_box(&cell), order)?;
                let [points, on_surface, normals] = [rule.points, rule.surface_points, rule.normals].map(Vec::into_flattened);
                Ok(([points, rule.weights, on_surface, rule.surface_weights, normals], rule.unresolved_area))
            })
        })?;
        Ok((arrays.map(|array| PyArray1::from_vec(py, array)), unresolved_area))
    }
}
