//! Checks what one method has given against the other, within a bounded amount of work.
//!
//! The walks are guided by the splines that they check, which sharpens the check and does not bias it.

use std::sync::Arc;

use super::job::Job;
use super::model::Model;
use super::options::{Method, Options};
use super::pilot::spread_among;
use super::plan::{Plan, WalkPlan};
use super::probing::Probing;
use super::report::Comparison;
use super::schedule;
use super::studies::Studied;
use super::task::Task;
use super::values::{Estimate, Values};
use crate::base::{Error, Result, Subject};
use crate::splines::Approximation;
use crate::walk::Guide;

const POINTS: usize = 5;
/// The steps that the walks from those points may take in all, and the least and the most walks from one.
const STEPS: f64 = 2e7;
const MIN_WALKS: f64 = 16.0;
const MAX_WALKS: f64 = 16_384.0;
/// Walks that check results start no new round after this many steps.
const STEPS_FOR_RESULTS: u64 = 3_000_000;

/// A few points that one method has solved.
pub(super) struct Sample {
    coordinates: Vec<f64>,
    estimates: Vec<Estimate>,
    /// The error that the method aimed at.
    target: Option<f64>,
}

impl Sample {
    /// `None` if nothing had to be solved for at any point.
    pub(super) fn of(values: &Values, target: Option<f64>) -> Option<Self> {
        let solved: Vec<_> = values.rows().filter(|(_, estimate)| estimate.error > 0.0).collect();
        let chosen = spread_among(&solved, POINTS);
        (!chosen.is_empty()).then(|| Self {
            coordinates: chosen.iter().flat_map(|(point, _)| point.iter().copied()).collect(),
            estimates: chosen.iter().map(|&(_, estimate)| estimate.clone()).collect(),
            target: target.filter(|&target| target > 0.0),
        })
    }

    /// Solves its points by the other method. Only the seed and the control of the `options` count.
    pub(super) fn compare<const D: usize>(
        &self,
        model: &Model<D>,
        kept: &mut Option<Arc<Approximation<D>>>,
        options: &Options,
    ) -> Result<Vec<Comparison>> {
        let is_of_splines = self.estimates[0].method == Method::Splines;
        let method = if is_of_splines { Method::Walks } else { Method::Splines };
        let control = &options.control;
        let options = Options { method, seed: options.seed, control: control.clone(), ..Options::default() };
        let mut job = model.start(&self.coordinates, &options)?;
        let task = Task::new(model, &job, control);
        if is_of_splines {
            self.walk(&task, kept.as_deref().map(|splines| splines as _), &mut job)?;
        } else {
            task.run(&mut job, kept, &mut |_| Ok(()))?;
        }
        let mut comparisons = Vec::new();
        for ((point, own), other) in self.coordinates.chunks(D).zip(&self.estimates).zip(job.estimates()) {
            let [splines, walks] = if is_of_splines { [own, &other] } else { [&other, own] };
            comparisons.push(Comparison {
                subject: Subject::Points { count: 1, first: point.to_vec() },
                splines: splines.value,
                splines_error: splines.error,
                walks: walks.value,
                walks_error: walks.error,
            });
        }
        Ok(comparisons)
    }

    fn walk<const D: usize>(
        &self,
        task: &Task<D>,
        guide: Option<&dyn Guide<D>>,
        job: &mut Job,
    ) -> Result<()> {
        let Some(forecast) = task.pilot().forecast(None, STEPS as u64) else {
            task.control.check("before the splines were checked")?;
            let error = Error::limit("walks are too long in this scene to check the splines");
            return Err(error.with_help("compare with a solve to a smaller error instead"));
        };
        let walks = (STEPS / (forecast.work_per_walk * task.points.len() as f64)).clamp(MIN_WALKS, MAX_WALKS);
        job.plan = Plan::Walks(WalkPlan { guide: None, target: self.target, walks: walks as u64 });
        schedule::run(task.model.domain(), guide, job, task.control, &mut |_| Ok(()))
    }
}

impl<const D: usize> Studied<D> {
    /// Its results beside those of the other method. Only the seed and the control of the `options` count.
    pub(super) fn compare(&self, model: &Model<D>, options: &Options) -> Result<Vec<Comparison>> {
        let Self { study, splines, .. } = self;
        let by_splines = study.outputs.figures(&study.of_functionals());
        let by_walks = if self.method == Method::Walks {
            self.figures.clone()
        } else {
            let control = options.control.clone();
            let options =
                &Options { walks: Options::MOST_WALKS, seed: options.seed, control, ..Options::default() };
            Probing { model, study, splines, options, max_steps: STEPS_FOR_RESULTS }.run()?.0
        };
        let mut comparisons = Vec::new();
        for (name, (splines, walks)) in
            model.problem.scene.result_names().zip(by_splines.iter().zip(by_walks))
        {
            comparisons.push(Comparison {
                subject: Subject::Result(name.to_owned()),
                splines: splines.value,
                splines_error: splines.error,
                walks: walks.value,
                walks_error: walks.error,
            });
        }
        Ok(comparisons)
    }
}
