//! The queries.

use isowalk::query::{self, Coefficient, Search};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::function::{Array, Formula};
use crate::work::{at_length, briefly, warn};

#[derive(Clone)]
enum Shape {
    Plane(query::Surface<2>),
    Space(query::Surface<3>),
}

/// Runs the same generic code on a surface of either dimension.
macro_rules! with_surface {
    ($shape:expr, $surface:ident => $body:expr) => {
        match $shape {
            Shape::Plane($surface) => $body,
            Shape::Space($surface) => $body,
        }
    };
}

enum Query {
    Closest,
    Silhouette,
    /// Each point is followed by its direction.
    Ray,
    Robin(isowalk::Formula),
}

impl Query {
    /// For each row: `lower`, `upper`, `converged`, `proven`, and the point.
    fn run<const D: usize>(
        &self,
        surface: &query::Surface<D>,
        rows: &[f64],
        search: Search,
        control: &isowalk::Control,
    ) -> isowalk::Result<Vec<f64>> {
        let mu = if let Self::Robin(mu) = self { Some(Coefficient::new(mu)?) } else { None };
        let surface = surface.clone().with_control(control.clone());
        let vectors_per_row = if matches!(self, Self::Ray) { 2 } else { 1 };
        let rows = rows.as_chunks::<D>().0.par_chunks_exact(vectors_per_row);
        let ask = |searcher: &mut query::Searcher<D>, row: &[[f64; D]]| {
            if control.is_spent() {
                return None;
            }
            Some(match (self, &mu) {
                (_, Some(mu)) => searcher.robin(row[0], mu, search),
                (Self::Ray, _) => searcher.ray(row[0], row[1], search),
                (Self::Silhouette, _) => searcher.silhouette(row[0], search),
                _ => searcher.closest(row[0], search),
            })
        };
        let answers =
            rows.map_init(|| surface.searcher(), ask).flatten().collect::<isowalk::Result<Vec<_>>>()?;
        let mut table = Vec::new();
        for answer in answers {
            table.push(answer.lower);
            table.push(answer.upper.unwrap_or(f64::NAN));
            table.push(answer.converged().into());
            table.push(answer.proven.into());
            table.extend(answer.point.unwrap_or([f64::NAN; D]));
        }
        Ok(table)
    }
}

#[pyclass(frozen)]
pub(crate) struct Surface(Shape);

#[pymethods]
impl Surface {
    #[new]
    fn new(py: Python, formula: &Formula, dimension: usize) -> PyResult<Self> {
        match dimension {
            2 => briefly(py, || query::Surface::new(&formula.0).map(Shape::Plane)).map(Self),
            3 => briefly(py, || query::Surface::new(&formula.0).map(Shape::Space)).map(Self),
            _ => Err(PyValueError::new_err("a query's point has 2 or 3 coordinates")),
        }
    }

    fn query<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        rows: PyReadonlyArray1<f64>,
        mu: Option<PyRef<Formula>>,
        search: (f64, f64, usize),
        threads: usize,
    ) -> PyResult<Array<'py>> {
        let (within, tolerance, budget) = search;
        let query = match (name, mu) {
            ("closest", _) => Query::Closest,
            ("silhouette", _) => Query::Silhouette,
            ("ray", _) => Query::Ray,
            ("robin", Some(mu)) => Query::Robin(mu.0.clone()),
            _ => return Err(PyValueError::new_err("there is no such query")),
        };
        let shape = self.0.clone();
        let rows = rows.to_vec()?;
        let mut search = Search::within(within).tolerance(tolerance);
        search.budget = budget;
        let work =
            move |control| with_surface!(&shape, surface => query.run(surface, &rows, search, &control));
        Ok(PyArray1::from_vec(py, at_length(py, threads, work, || Ok(()))?))
    }

    /// The points, their normals, the measure with its error, and the number of unfinished lines.
    fn sample<'py>(
        &self,
        py: Python<'py>,
        centre: [f64; 3],
        within: f64,
        count: usize,
        seed: u64,
        threads: usize,
    ) -> PyResult<([Array<'py>; 2], [f64; 2], usize)> {
        let shape = self.0.clone();
        let work = move |_| {
            with_surface!(&shape, surface => {
                let samples = surface.sample(std::array::from_fn(|i| centre[i]), within, count, seed)?;
                let warnings = samples.warnings();
                let arrays = [samples.points, samples.normals].map(Vec::into_flattened);
                Ok((arrays, [samples.measure, samples.measure_error], samples.unfinished_lines, warnings))
            })
        };
        let (arrays, measure, unfinished_lines, warnings) = at_length(py, threads, work, || Ok(()))?;
        warn(py, &warnings)?;
        Ok((arrays.map(|array| PyArray1::from_vec(py, array)), measure, unfinished_lines))
    }

    fn bounding_box(&self, py: Python) -> PyResult<Option<Vec<[f64; 2]>>> {
        let ends = |side: isowalk::Interval| [side.lo(), side.hi()];
        briefly(py, || {
            Ok(
                with_surface!(&self.0, surface => surface.bounding_box().map(|sides| sides.map(ends).to_vec())),
            )
        })
    }
}
