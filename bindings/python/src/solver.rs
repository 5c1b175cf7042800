//! Scenes, solves and their shards.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use isowalk::scene::{self, Comparison, Control, Estimate, Guiding, Location, Method, Options, Radii, Shard};
use isowalk::{ErrorKind, Limits};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyTimeoutError, PyValueError};
use pyo3::prelude::*;

use crate::function::{Array, Parameters};
use crate::work::{at_length, briefly, raised};

/// A longer time limit than these 32 years is cut to them, so that its deadline fits in an `Instant`.
const MAX_SECONDS: f64 = 1e9;

#[pyclass(frozen)]
pub(crate) struct Scene(pub scene::Scene);

#[pymethods]
impl Scene {
    /// With no `imports`, they are read from the current folder.
    #[new]
    fn new(py: Python, text: &str, imports: Option<BTreeMap<String, String>>) -> PyResult<Self> {
        let read = || match imports {
            Some(imports) => scene::Scene::from_parts(text, &imports, Limits::default()),
            None => scene::Scene::parse(text),
        };
        briefly(py, read).map(Self)
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        briefly(py, || scene::Scene::load(path)).map(Self)
    }

    fn parts(&self) -> (&str, BTreeMap<String, String>) {
        let (text, imports) = self.0.parts();
        (text, imports.clone())
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }
}

/// The attributes of `_plan.Plan`.
#[derive(FromPyObject)]
pub(crate) struct Plan {
    walks: u64,
    seed: u64,
    gradient: bool,
    target_error: Option<f64>,
    pub time_limit: Option<f64>,
    exact_radii: bool,
    control_variates: bool,
    shell: Option<f64>,
    wall_step: Option<f64>,
    shard: Option<(u32, u32)>,
    pub threads: usize,
    method: String,
    relative_error: Option<f64>,
    guide: String,
    memory: Option<u64>,
}

/// When work that starts now must end, if it has a time limit.
pub(crate) fn deadline_after(time_limit: Option<f64>) -> PyResult<Option<Instant>> {
    let Some(seconds) = time_limit else { return Ok(None) };
    match Duration::try_from_secs_f64(seconds.clamp(-1.0, MAX_SECONDS)) {
        Ok(limit) => Ok(Some(Instant::now() + limit)),
        Err(_) => Err(PyValueError::new_err("the time limit must be zero or more")),
    }
}

pub(crate) fn control(deadline: Option<Instant>, cancel: &AtomicBool) -> Control<'_> {
    let mut control = Control::default();
    control.deadline = deadline;
    control.cancel = Some(cancel);
    control
}

/// The exception for an error, which is a `TimeoutError` for a set-up that the deadline has stopped.
pub(crate) fn raised_by(deadline: Option<Instant>, error: isowalk::Error) -> PyErr {
    if error.kind() == ErrorKind::System && deadline.is_some_and(|deadline| Instant::now() >= deadline) {
        return PyTimeoutError::new_err(format!("the time limit has passed: {error}"));
    }
    raised(error)
}

impl Plan {
    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.walks = self.walks;
        options.seed = self.seed;
        options.gradient = self.gradient;
        options.target_error = self.target_error;
        options.shell = self.shell;
        options.wall_step = self.wall_step;
        options.radii = if self.exact_radii { Radii::Exact } else { Radii::Fast };
        options.control_variates = self.control_variates;
        options.relative_error = self.relative_error;
        options.memory = self.memory;
        options.method = match self.method.as_str() {
            "auto" => Method::Auto,
            "splines" => Method::Splines,
            _ => Method::Walks,
        };
        options.guide = match self.guide.as_str() {
            "always" => Guiding::Always,
            "never" => Guiding::Never,
            _ => Guiding::Auto,
        };
        options.shard = self.shard.map(|(number, count)| Shard { number, count });
        options
    }
}

/// A function that is called several times a second, however slow the work is. What it raises stops the work.
pub(crate) type Watch<'py> = Option<Bound<'py, PyAny>>;

pub(crate) fn consult(watch: &Watch) -> PyResult<()> {
    match watch {
        Some(watch) => watch.call0().map(drop),
        None => Ok(()),
    }
}

#[pyclass(frozen)]
pub(crate) struct Solver(pub scene::Solver);

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python,
        scene: &Scene,
        parameters: Parameters,
        time_limit: Option<f64>,
        watch: Watch,
    ) -> PyResult<Self> {
        let deadline = deadline_after(time_limit)?;
        let mut scene = scene.0.clone();
        let work = move |cancel: &_| {
            for (name, &value) in &parameters {
                scene.set(name, value)?;
            }
            Ok(scene::Solver::with_control(&scene, control(deadline, cancel)))
        };
        at_length(py, 1, work, || consult(&watch))?.map(Self).map_err(|error| raised_by(deadline, error))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn bounds(&self) -> Vec<[f64; 2]> {
        self.0.bounds().iter().map(|side| [side.lo(), side.hi()]).collect()
    }

    fn check_size(&self, py: Python, points: usize, plan: Plan, is_saved: bool) -> PyResult<()> {
        briefly(py, || self.0.check_size(points, &plan.options(), is_saved))
    }

    fn run(
        &self,
        py: Python,
        points: PyReadonlyArray1<f64>,
        plan: Plan,
        progress: Option<Bound<PyAny>>,
        watch: Watch,
    ) -> PyResult<Job> {
        let deadline = deadline_after(plan.time_limit)?;
        let solver = self.0.clone();
        let points = points.to_vec()?;
        let options = plan.options();
        let (sender, reports) = mpsc::channel();
        let work = move |cancel: &AtomicBool| {
            let control = control(deadline, cancel);
            let mut job = solver.start_with_control(&points, &options, control)?;
            let report = |job: &scene::Job| {
                let _ = sender.send(counts(job));
                Ok(())
            };
            solver.run(&mut job, control, report).map(|()| Job(job))
        };
        let tick = || {
            if let (Some(last), Some(progress)) = (reports.try_iter().last(), &progress) {
                progress.call1(last)?;
            }
            consult(&watch)
        };
        let job = at_length(py, plan.threads, move |cancel| Ok(work(cancel)), tick)?
            .map_err(|error| raised_by(deadline, error))?;
        // Splines are often done before the first tick.
        if let Some(progress) = progress.filter(|_| job.is_of_splines()) {
            progress.call1(counts(&job.0))?;
        }
        Ok(job)
    }

    /// For each point that was checked: the point, the value and error by splines and by walks, and their deviation.
    fn verify(&self, py: Python, job: &Job, plan: Plan) -> PyResult<Vec<(Vec<f64>, [f64; 5])>> {
        let deadline = deadline_after(plan.time_limit)?;
        let solver = self.0.clone();
        let job = job.0.clone();
        let work = move |cancel: &AtomicBool| Ok(solver.verify(&job, control(deadline, cancel)));
        let comparisons =
            at_length(py, plan.threads, work, || Ok(()))?.map_err(|error| raised_by(deadline, error))?;
        let row = |comparison: Comparison| {
            let Comparison { splines, walks, .. } = &comparison;
            let numbers = [splines.value, splines.error, walks.value, walks.error, comparison.deviation()];
            (comparison.point, numbers)
        };
        Ok(comparisons.into_iter().map(row).collect())
    }
}

/// What `progress` is told: the walks that are done and left, or the unknowns of splines and zero.
fn counts(job: &scene::Job) -> (u64, u64) {
    let progress = job.progress();
    (if job.method() == Method::Splines { progress.unknowns } else { progress.walks }, progress.remaining)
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

    fn is_of_splines(&self) -> bool {
        self.0.method() == Method::Splines
    }

    fn walks(&self) -> u64 {
        self.0.progress().walks
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        briefly(py, || Ok(self.0.warnings()))
    }

    /// A run checks this itself. But each of some merged shards may have walked from only some of the points.
    fn check_has_solution(&self, py: Python) -> PyResult<()> {
        briefly(py, || self.0.check_has_solution())
    }

    /// For each point: its location, `value`, `error`, `walks`, `steps`, `lost`, `cut_off`, `unproven`, `clamped`,
    /// the gradient and its error.
    fn estimates<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let table = briefly(py, || {
            let mut table = Vec::new();
            for estimate in self.0.estimates() {
                push_row(&mut table, estimate, self.0.dimension());
            }
            Ok(table)
        })?;
        Ok(PyArray1::from_vec(py, table))
    }
}

fn push_row(table: &mut Vec<f64>, estimate: Estimate, dimension: usize) {
    let Estimate { location, value, error, walks, steps, lost, cut_off, unproven, clamped, .. } = estimate;
    // An index into `_scene.STATUSES`.
    let location = match location {
        Location::Inside => 0.0,
        Location::Boundary => 1.0,
        Location::Outside => 2.0,
    };
    table.extend([location, value, error, walks as f64, steps, lost as f64]);
    table.extend([cut_off.into(), unproven as f64, clamped as f64]);
    for vector in [estimate.gradient, estimate.gradient_error] {
        table.extend(vector.unwrap_or_else(|| vec![f64::NAN; dimension]));
    }
}
