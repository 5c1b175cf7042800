//! Scenes, solves and their shards.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use isowalk::Limits;
use isowalk::scene::{self, Control, Estimate, Location, Options, Radii, Shard};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::function::{Array, Parameters};
use crate::work::{at_length, briefly};

#[pyclass(frozen)]
pub(crate) struct Scene(scene::Scene);

#[pymethods]
impl Scene {
    /// With no `imports`, they are read from the current folder.
    #[new]
    fn new(py: Python, text: &str, imports: Option<BTreeMap<String, String>>) -> PyResult<Self> {
        let read = |imports| scene::Scene::from_parts(text, &imports, Limits::default());
        briefly(py, || imports.map_or_else(|| scene::Scene::parse(text), read)).map(Self)
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        briefly(py, || scene::Scene::load(path)).map(Self)
    }

    fn parts(&self) -> (&str, BTreeMap<String, String>) {
        (self.0.parts().0, self.0.parts().1.clone())
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }
}

/// The attributes of `_scene.Plan`.
#[derive(FromPyObject)]
struct Plan {
    walks: u64,
    seed: u64,
    gradient: bool,
    target_error: Option<f64>,
    time_limit: Option<f64>,
    exact_radii: bool,
    control_variates: bool,
    shell: Option<f64>,
    wall_step: Option<f64>,
    shard: Option<(u32, u32)>,
    threads: usize,
}

impl Plan {
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.walks, options.seed, options.gradient) = (self.walks, self.seed, self.gradient);
        (options.target_error, options.shell, options.wall_step) =
            (self.target_error, self.shell, self.wall_step);
        options.radii = if self.exact_radii { Radii::Exact } else { Radii::Fast };
        options.control_variates = self.control_variates;
        options.shard = self.shard.map(|(number, count)| Shard { number, count });
        options
    }
}

#[pyclass(frozen)]
pub(crate) struct Solver(scene::Solver);

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, scene: &Scene, parameters: Parameters) -> PyResult<Self> {
        let mut scene = scene.0.clone();
        let work = move |_: &_| {
            parameters.iter().try_for_each(|(name, &value)| scene.set(name, value))?;
            scene::Solver::new(&scene)
        };
        at_length(py, 1, work, || Ok(())).map(Self)
    }

    fn bounds(&self) -> Vec<[f64; 2]> {
        self.0.bounds().iter().map(|side| [side.lo(), side.hi()]).collect()
    }

    fn run(
        &self,
        py: Python,
        points: PyReadonlyArray1<f64>,
        plan: Plan,
        progress: Option<Bound<PyAny>>,
    ) -> PyResult<Job> {
        let limit =
            plan.time_limit.map(|seconds| Duration::try_from_secs_f64(seconds.clamp(-1.0, 1e9))).transpose();
        let limit = limit.map_err(|_| PyValueError::new_err("the time limit must be zero or more"))?;
        let (solver, points, options, (sender, reports)) =
            (self.0.clone(), points.to_vec()?, plan.options(), mpsc::channel());
        let work = move |cancel: &_| {
            let (mut job, mut control) = (solver.start(&points, &options)?, Control::default());
            (control.deadline, control.cancel) = (limit.map(|limit| Instant::now() + limit), Some(cancel));
            let report = |job: &scene::Job| {
                let _ = sender.send(job.progress());
                Ok(())
            };
            solver.run(&mut job, control, report).map(|()| Job(job))
        };
        let tick = || match (reports.try_iter().last(), &progress) {
            (Some(last), Some(progress)) => progress.call1((last.walks, last.remaining)).map(drop),
            _ => Ok(()),
        };
        at_length(py, plan.threads, work, tick)
    }
}

#[pyclass]
pub(crate) struct Job(scene::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(py: Python, checkpoint: &[u8]) -> PyResult<Self> {
        briefly(py, || scene::Job::from_bytes(checkpoint)).map(Self)
    }

    fn checkpoint(&self, py: Python) -> PyResult<Vec<u8>> {
        briefly(py, || self.0.to_bytes())
    }

    fn merge(&mut self, py: Python, other: &Self) -> PyResult<()> {
        briefly(py, || self.0.merge(&other.0))
    }

    fn walks(&self) -> u64 {
        self.0.progress().walks
    }

    /// For each point: its location, `value`, `error`, `walks`, `steps`, `lost`, the gradient and its error.
    fn estimates<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let numbers =
            |Estimate { location, value, error, walks, steps, lost, gradient, gradient_error, .. }| {
                let location = match location {
                    Location::Inside => 0.0,
                    Location::Boundary => 1.0,
                    Location::Outside => 2.0,
                };
                let known =
                    |vector: Option<Vec<f64>>| vector.unwrap_or_else(|| vec![f64::NAN; self.0.dimension()]);
                [location, value, error, walks as f64, steps, lost as f64]
                    .into_iter()
                    .chain(known(gradient))
                    .chain(known(gradient_error))
            };
        Ok(PyArray1::from_vec(py, briefly(py, || Ok(self.0.estimates().flat_map(numbers).collect()))?))
    }
}
