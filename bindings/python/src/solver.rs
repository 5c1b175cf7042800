//! Scenes, the options of a solve, and shards.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, mpsc};

use isowalk::scene::{self, Shard};
use isowalk::{Limits, Progress};
use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::function::Parameters;
use crate::work::{at_length, briefly, raised};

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

/// The attributes of `_options.Options`.
#[derive(FromPyObject)]
pub(crate) struct Options<'py> {
    method: String,
    target_error: Option<f64>,
    relative_error: Option<f64>,
    for_pictures: bool,
    gradient: bool,
    walks: Option<u64>,
    seed: u64,
    shard: Option<(u32, u32)>,
    guide: String,
    control_variates: bool,
    radii: String,
    shell: Option<f64>,
    wall_step: Option<f64>,
    time_limit: Option<f64>,
    memory: Option<u64>,
    threads: Option<usize>,
    /// It is told the walks that are done and left, or the unknowns of splines and zero.
    progress: Option<Bound<'py, PyAny>>,
    /// It is called several times a second, however slow the work is.
    watch: Option<Bound<'py, PyAny>>,
}

/// The choice that a word names. `words` lists them for the error.
pub(crate) fn chosen<T: FromStr>(option: &str, word: &str, words: &str) -> PyResult<T> {
    word.parse().map_err(|_| PyValueError::new_err(format!("`{option}` must be one of {words}")))
}

impl Options<'_> {
    /// The library's options. The time limit counts from now.
    fn translated(&self) -> PyResult<scene::Options> {
        let mut options = scene::Options::default();
        options.method = chosen("method", &self.method, "auto, walks, splines")?;
        options.guide = chosen("guide", &self.guide, "auto, always, never")?;
        options.radii = chosen("radii", &self.radii, "fast, exact")?;
        (options.target_error, options.relative_error) = (self.target_error, self.relative_error);
        (options.for_pictures, options.gradient) = (self.for_pictures, self.gradient);
        (options.walks, options.seed) = (self.walks.unwrap_or(0), self.seed);
        (options.shell, options.wall_step) = (self.shell, self.wall_step);
        options.shard = self.shard.map(|(number, count)| Shard { number, count });
        options.control_variates = self.control_variates;
        options.control.memory = self.memory;
        if let Some(seconds) = self.time_limit {
            options.control.set_time_limit(seconds).map_err(raised)?;
        }
        Ok(options)
    }

    /// Runs long work under these options. What `progress` or `watch` raises ends it.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(scene::Options) -> isowalk::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let mut options = self.translated()?;
        let (sender, reports) = mpsc::channel::<Progress>();
        if self.progress.is_some() {
            // After an interrupt, nobody is listening.
            options.control.progress = Some(Arc::new(move |&progress| sender.send(progress).unwrap_or(())));
        }
        let tick = || {
            if let (Some(last), Some(progress)) = (reports.try_iter().last(), &self.progress) {
                progress.call1((
                    if last.excess.is_some() { last.unknowns } else { last.walks },
                    last.remaining,
                ))?;
            }
            self.watch.as_ref().map_or(Ok(()), |watch| watch.call0().map(drop))
        };
        let work = move |control: isowalk::Control| {
            options.control.cancel = control.cancel;
            work(options)
        };
        let outcome = at_length(py, self.threads.unwrap_or(0), work, tick)?;
        // Splines are often done before the first tick.
        tick().map(|()| outcome)
    }
}

#[pyclass(frozen)]
pub(crate) struct Solver(pub scene::Solver);

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, scene: &Scene, parameters: Parameters) -> PyResult<Self> {
        let mut scene = scene.0.clone();
        briefly(py, || {
            for (name, &value) in &parameters {
                scene.set(name, value)?;
            }
            scene::Solver::new(&scene).map(Self)
        })
    }

    fn bounds(&self, py: Python) -> PyResult<Vec<[f64; 2]>> {
        let solver = self.0.clone();
        let checked = at_length(py, 1, move |control| solver.check(&control), || Ok(()))?;
        Ok(checked.bounds.iter().map(|side| [side.lo(), side.hi()]).collect())
    }

    fn check_size(&self, py: Python, points: usize, options: Options, is_saved: bool) -> PyResult<()> {
        let options = options.translated()?;
        briefly(py, || self.0.check_size(points, &options, is_saved))
    }

    /// Runs the shard that the options name.
    fn shard(&self, py: Python, points: PyReadonlyArray1<f64>, options: Options) -> PyResult<Job> {
        let (solver, points) = (self.0.clone(), points.to_vec()?);
        options.run(py, move |options| {
            let mut job = solver.start(&points, &options)?;
            solver.run(&mut job, options.control, |_| Ok(())).map(|_| Job(job))
        })
    }
}

#[pyclass]
pub(crate) struct Job(pub scene::Job);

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
}
