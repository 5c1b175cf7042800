//! What a solution keeps of its work, and how each question builds on that.

use std::sync::Arc;

use super::job::Job;
use super::model::{Model, as_points};
use super::options::Options;
use super::report::{Comparison, NamedResult, Results};
use super::studies::Studied;
use super::task::Task;
use super::verify::Sample;
use crate::base::{Control, Result, Warning};
use crate::results::{Aim, Figure};
use crate::splines::Approximation;

pub(super) struct Kept<const D: usize> {
    model: Arc<Model<D>>,
    /// The latest splines, from which the next question starts.
    splines: Option<Arc<Approximation<D>>>,
    /// The latest study of the scene's results.
    results: Option<Studied<D>>,
}

/// What is kept in either dimension, as the questions that it answers.
pub(super) trait AnyKept: Send + Sync {
    fn run(
        &mut self,
        job: &mut Job,
        control: &Control,
        after_round: &mut dyn FnMut(&Job) -> Result<()>,
    ) -> Result<()>;

    /// The scene's results with no derivatives, and their figures with those that adjoints give.
    fn results(&mut self, parameters: &[&str], options: &Options, aim: Aim)
    -> Result<(Results, Vec<Figure>)>;

    /// The figures of the values at some points, with the derivatives that adjoints give.
    fn adjoints(
        &mut self,
        points: &[f64],
        parameters: &[&str],
        options: &Options,
    ) -> Result<(Vec<Figure>, Vec<Warning>)>;

    /// Solves a sample of points, and the latest results, by the other method.
    fn compare(&mut self, sample: Option<&Sample>, options: &Options) -> Result<Vec<Comparison>>;
}

impl<const D: usize> Kept<D> {
    pub(super) fn boxed(model: &Arc<Model<D>>) -> Box<dyn AnyKept> {
        Box::new(Self { model: model.clone(), splines: None, results: None })
    }
}

impl<const D: usize> AnyKept for Kept<D> {
    fn run(
        &mut self,
        job: &mut Job,
        control: &Control,
        after_round: &mut dyn FnMut(&Job) -> Result<()>,
    ) -> Result<()> {
        Task::new(&self.model, job, control).run(job, &mut self.splines, after_round)
    }

    fn results(
        &mut self,
        parameters: &[&str],
        options: &Options,
        aim: Aim,
    ) -> Result<(Results, Vec<Figure>)> {
        let studied = Studied::run(&self.model, self.splines.clone(), None, parameters, options, aim)?;
        self.splines = Some(studied.splines.clone());
        let named = |(name, figure): (&str, &Figure)| NamedResult {
            name: name.to_owned(),
            value: figure.value,
            error: figure.error,
            method: studied.method,
            derivatives: Vec::new(),
        };
        let results = Results {
            results: self.model.problem.scene.result_names().zip(&studied.figures).map(named).collect(),
            balance: studied.balance(),
            unknowns: studied.splines.unknowns as u64,
            warnings: studied.warnings.clone(),
        };
        Ok((results, self.results.insert(studied).figures.clone()))
    }

    fn adjoints(
        &mut self,
        points: &[f64],
        parameters: &[&str],
        options: &Options,
    ) -> Result<(Vec<Figure>, Vec<Warning>)> {
        let studied = Studied::run(
            &self.model,
            self.splines.clone(),
            Some(as_points(points)?),
            parameters,
            options,
            options.aim(),
        )?;
        self.splines = Some(studied.splines);
        Ok((studied.figures, studied.warnings))
    }

    fn compare(&mut self, sample: Option<&Sample>, options: &Options) -> Result<Vec<Comparison>> {
        self.model.problem.check_walkable()?;
        let mut comparisons = Vec::new();
        if let Some(sample) = sample {
            comparisons = sample.compare(&self.model, &mut self.splines, options)?;
        }
        if let Some(results) = &self.results {
            comparisons.extend(results.compare(&self.model, options)?);
        }
        Ok(comparisons)
    }
}
