//! A solution that Python keeps, and the questions that it answers.

use std::sync::{Arc, Mutex, PoisonError};

use isowalk::Subject;
use isowalk::scene::{self, Balance, Comparison, Derivative, Estimate, Location, NamedResult};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::function::Array;
use crate::solver::{Job, Options, Solver};
use crate::work::{Warnings, briefly, listed, warn};

/// A result's name and method, and the value and error of it and then of each derivative.
type Row = (String, String, Vec<[f64; 2]>);
/// A point or a result's name, then the value and error by splines and by walks, and their deviation.
type Compared = (Option<Vec<f64>>, Option<String>, [f64; 5]);

#[pyclass(frozen)]
pub(crate) struct Solution {
    solver: scene::Solver,
    /// The first question makes it, so that its time limit covers the set-up.
    kept: Arc<Mutex<Option<scene::Solution>>>,
}

impl Solution {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        options: Options,
        question: impl FnOnce(&mut scene::Solution) -> isowalk::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (solver, kept) = (self.solver.clone(), self.kept.clone());
        options.run(py, move |options| {
            let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
            let solution = kept.take().map_or_else(|| solver.solve(&[], &options), Ok)?;
            let solution = kept.insert(solution);
            solution.options = options;
            question(solution)
        })
    }
}

fn pair(derivative: &Derivative) -> [f64; 2] {
    [derivative.value, derivative.error]
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

#[pymethods]
impl Solution {
    #[new]
    fn new(solver: &Solver) -> Self {
        Self { solver: solver.0.clone(), kept: Arc::default() }
    }

    fn at(&self, py: Python, points: PyReadonlyArray1<f64>, options: Options) -> PyResult<Values> {
        let points = points.to_vec()?;
        self.ask(py, options, move |solution| solution.at(&points)).map(|values| Values(Arc::new(values)))
    }

    /// Becomes the solution that some shards hold, and gives its values.
    fn take(&self, py: Python, job: &Job, options: Options) -> PyResult<Values> {
        let mut job = job.0.clone();
        self.ask(py, options, move |solution| {
            *solution = solution.solver().run(&mut job, solution.options.control.clone(), |_| Ok(()))?;
            Ok(Values(Arc::new(scene::Values::clone(solution))))
        })
    }

    /// The rows, the balance and the warnings.
    fn results(
        &self,
        py: Python,
        by: Vec<String>,
        options: Options,
    ) -> PyResult<(Vec<Row>, [f64; 4], Warnings)> {
        let found = self.ask(py, options, move |solution| solution.results(&borrowed(&by)))?;
        let row = |NamedResult { name, value, error, method, derivatives, .. }: NamedResult| {
            let numbers = std::iter::once([value, error]).chain(derivatives.iter().map(pair));
            (name, method.to_string(), numbers.collect())
        };
        let Balance { inflow, outflow, source, imbalance, .. } = found.balance;
        let rows = found.results.into_iter().map(row).collect();
        Ok((rows, [inflow, outflow, source, imbalance], listed(&found.warnings)))
    }

    /// For each point and each parameter, the derivative and its error. The warnings follow.
    fn derivatives<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray1<f64>,
        by: Vec<String>,
        options: Options,
    ) -> PyResult<(Array<'py>, Warnings)> {
        let points = points.to_vec()?;
        let found = self.ask(py, options, move |solution| solution.derivatives(&points, &borrowed(&by)))?;
        Ok((
            PyArray1::from_iter(py, found.derivatives.iter().flatten().flat_map(pair)),
            listed(&found.warnings),
        ))
    }

    fn verify(&self, py: Python, options: Options) -> PyResult<Vec<Compared>> {
        let verification = self.ask(py, options, scene::Solution::verify)?;
        warn(py, &verification.warnings)?;
        let row = |own: Comparison| {
            let numbers = [own.splines, own.splines_error, own.walks, own.walks_error, own.deviation()];
            match own.subject {
                Subject::Points { first, .. } => (Some(first), None, numbers),
                Subject::Result(name) => (None, Some(name), numbers),
            }
        };
        Ok(verification.comparisons.into_iter().map(row).collect())
    }
}

#[pyclass(frozen)]
pub(crate) struct Values(pub Arc<scene::Values>);

#[pymethods]
impl Values {
    fn method(&self) -> String {
        self.0.method.to_string()
    }

    fn warnings(&self) -> Warnings {
        listed(&self.0.warnings)
    }

    /// For each point: its location, `value`, `error`, `walks`, `steps`, `lost`, `cut_off`, `unproven`, `clamped`,
    /// the gradient and its error.
    fn table<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let table = briefly(py, || {
            let mut table = Vec::new();
            for estimate in self.0.iter() {
                push_row(&mut table, estimate, self.0.dimension);
            }
            Ok(table)
        })?;
        Ok(PyArray1::from_vec(py, table))
    }
}

fn push_row(table: &mut Vec<f64>, estimate: &Estimate, dimension: usize) {
    let Estimate { location, value, error, walks, steps, lost, cut_off, unproven, clamped, .. } = *estimate;
    // An index into `_solution.STATUSES`.
    let location = match location {
        Location::Inside => 0.0,
        Location::Boundary => 1.0,
        Location::Outside => 2.0,
    };
    table.extend([location, value, error, walks as f64, steps, lost as f64]);
    table.extend([cut_off.into(), unproven as f64, clamped as f64]);
    for vector in [&estimate.gradient, &estimate.gradient_error] {
        table.extend((0..dimension).map(|axis| vector.as_ref().map_or(f64::NAN, |vector| vector[axis])));
    }
}
