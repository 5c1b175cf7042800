//! Named results and derivatives.

use std::sync::atomic::AtomicBool;

use isowalk::scene::{Balance, Derivative, Method, NamedResult, Results};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::function::Array;
use crate::solver::{Plan, Solver, Watch, consult, control, deadline_after, raised_by};
use crate::work::at_length;

/// A name, whether splines gave it, and the value and error of it and then of each derivative.
type Row = (String, bool, Vec<[f64; 2]>);
/// The rows, the balance, the warnings, and the rows by the other method.
type Report = (Vec<Row>, [f64; 4], Vec<String>, Vec<Row>);

fn pair(derivative: &Derivative) -> [f64; 2] {
    [derivative.value, derivative.error]
}

fn rows(results: &Results) -> Vec<Row> {
    let row = |NamedResult { name, value, error, method, derivatives, .. }: &NamedResult| {
        let numbers = std::iter::once([*value, *error]).chain(derivatives.iter().map(pair));
        (name.clone(), *method == Method::Splines, numbers.collect())
    };
    results.results.iter().map(row).collect()
}

#[pyfunction]
pub(crate) fn results(
    py: Python,
    solver: &Solver,
    plan: Plan,
    parameters: Vec<String>,
    verify: bool,
    watch: Watch,
) -> PyResult<Report> {
    let deadline = deadline_after(plan.time_limit)?;
    let (solver, options) = (solver.0.clone(), plan.options());
    let work = move |cancel: &AtomicBool| {
        let control = control(deadline, cancel);
        let parameters: Vec<&str> = parameters.iter().map(String::as_str).collect();
        let results = solver.results_with_control(&options, &parameters, control, |_| Ok(()))?;
        let others =
            if verify { rows(&solver.verify_results(&results, &options, control)?) } else { Vec::new() };
        let Balance { inflow, outflow, source, imbalance, .. } = results.balance;
        Ok((rows(&results), [inflow, outflow, source, imbalance], results.warnings, others))
    };
    at_length(py, plan.threads, move |cancel| Ok(work(cancel)), || consult(&watch))?
        .map_err(|error| raised_by(deadline, error))
}

/// For each point and each parameter, the derivative and its error. The warnings follow.
#[pyfunction]
pub(crate) fn derivatives<'py>(
    py: Python<'py>,
    solver: &Solver,
    points: PyReadonlyArray1<f64>,
    plan: Plan,
    parameters: Vec<String>,
) -> PyResult<(Array<'py>, Vec<String>)> {
    let deadline = deadline_after(plan.time_limit)?;
    let (solver, options, points) = (solver.0.clone(), plan.options(), points.to_vec()?);
    let work = move |cancel: &AtomicBool| {
        let parameters: Vec<&str> = parameters.iter().map(String::as_str).collect();
        Ok(solver.derivatives(&points, &options, &parameters, control(deadline, cancel)))
    };
    let found = at_length(py, plan.threads, work, || Ok(()))?.map_err(|error| raised_by(deadline, error))?;
    Ok((PyArray1::from_iter(py, found.derivatives.iter().flatten().flat_map(pair)), found.warnings))
}
