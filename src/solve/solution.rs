//! A solved scene, which users keep and ask.

use std::fmt;
use std::ops::Deref;

use super::differences::complete_by_differences;
use super::job::Job;
use super::kept::{AnyKept, Kept};
use super::options::{Method, Options};
use super::report::{Derivative, PointDerivatives, Results, Verification};
use super::solver::{AnyModel, Checked, Solver, with_model};
use super::tally::Mean;
use super::values::{Estimate, Values};
use super::verify::Sample;
use crate::base::{Control, Error, Result, Warning, ensure_default_mode};
use crate::results::Figure;
use crate::scene::Scene;

/// Each point needs an adjoint of its own, so derivatives at more points than this come from further solves.
const MAX_ADJOINT_POINTS: usize = 16;

/// A solved scene. It is the [`Values`] at the points that it was solved at, and it answers further questions.
///
/// It keeps its splines. A question is read from them where they are exact enough for it, and otherwise they are
/// refined from where they stand, unless it asks for over 16 times the accuracy. So an answer may depend, within its error, on what was asked before. Walks keep
/// only their trees, and run again for new points.
pub struct Solution {
    /// The options of further questions. Change them to ask for gradients or a smaller error, or to set a new time limit.
    pub options: Options,
    solver: Solver,
    checked: Checked,
    kept: Box<dyn AnyKept>,
    values: Values,
    /// Some of the latest points that were solved for, at which the method can be checked.
    sample: Option<Sample>,
    /// The latest results that were complete, with the options and the parameters that they were asked with.
    latest: Option<(Options, Vec<String>, Results)>,
}

impl Solver {
    /// Solves at some points, whose coordinates are stored point by point. With none, it only looks the scene over, and
    /// leaves the solving to the first question.
    pub fn solve(&self, points: &[f64], options: &Options) -> Result<Solution> {
        let solution = self.run(&mut self.start(points, options)?, options.control.clone(), |_| Ok(()))?;
        Ok(Solution { options: options.clone(), ..solution })
    }

    /// The scene's [results](Solution::results), for a caller that wants nothing else.
    pub fn results(&self, options: &Options, parameters: &[&str]) -> Result<Results> {
        self.solve(&[], options)?.results(parameters)
    }

    /// Runs a job until it is finished or `control` stops it. Between rounds of walks, `after_round` can save the job, and
    /// its error ends the run. Merged shards get no more walks, and give the solution that they hold.
    pub fn run(
        &self,
        job: &mut Job,
        control: Control,
        mut after_round: impl FnMut(&Job) -> Result<()>,
    ) -> Result<Solution> {
        self.check_owns(job)?;
        let checked = self.check(&control)?;
        let mut kept = with_model!(self.model(&control)?, model => Kept::boxed(model));
        if job.merged.is_empty() {
            ensure_default_mode(|| kept.run(job, &control, &mut after_round))?;
        }
        let values = values_of(job, &checked)?;
        // Further questions are for the whole of the walks, and must find an end of their own.
        let walks = if job.options.walks == Options::MOST_WALKS { 0 } else { job.options.walks };
        Ok(Solution {
            options: Options { walks, shard: None, control, ..job.options.clone() },
            solver: self.clone(),
            sample: Sample::of(&values, job.target_error()),
            latest: None,
            checked,
            kept,
            values,
        })
    }
}

/// A job's values, with the scene's warnings before their own.
fn values_of(job: &Job, checked: &Checked) -> Result<Values> {
    let values = ensure_default_mode(|| job.values())?;
    Ok(Values { warnings: [&checked.warnings[..], &values.warnings].concat(), ..values })
}

impl Solution {
    /// The solver that it came from.
    pub fn solver(&self) -> &Solver {
        &self.solver
    }

    /// The solution at some more points, whose coordinates are stored point by point.
    pub fn at(&mut self, points: &[f64]) -> Result<Values> {
        let mut job = self.solver.start(points, &self.options)?;
        ensure_default_mode(|| self.kept.run(&mut job, &self.options.control, &mut |_| Ok(())))?;
        let values = values_of(&job, &self.checked)?;
        // Values that are only drawn say less than those that were asked for.
        if self.sample.is_none() || !self.options.for_pictures {
            self.sample = Sample::of(&values, job.target_error()).or(self.sample.take());
        }
        Ok(values)
    }

    /// The scene's `[[result]]`s, with their derivatives by some parameters.
    ///
    /// The options' `relative_error` is a share of each result's size, and their `walks` are for each result.
    pub fn results(&mut self, parameters: &[&str]) -> Result<Results> {
        let options = self.options_for(parameters)?;
        if self.solver.scene().result_names().len() == 0 {
            let help = "add a [[result]] table, or solve at some points";
            return Err(Error::invalid("the scene has no results").with_help(help));
        }
        if let Some((asked, by, results)) = &self.latest
            && *asked == options
            && by == parameters
        {
            return Ok(results.clone());
        }
        let aim = options.aim();
        let (mut results, mut figures) =
            ensure_default_mode(|| self.kept.results(parameters, &options, aim))?;
        let solve = |scene: &Scene| {
            let mut nearby =
                with_model!(Solver::new(scene)?.model(&options.control)?, model => Kept::boxed(model));
            let (_, figures) = nearby.results(&[], &options, aim.for_differences())?;
            Ok(figures.iter().map(|figure| Mean { value: figure.value, error: figure.error }).collect())
        };
        results.warnings = self.complete(&mut figures, parameters, &results.warnings, &solve)?;
        for (result, figure) in results.results.iter_mut().zip(&figures) {
            result.derivatives = Derivative::all_of(figure, parameters);
        }
        let by = parameters.iter().map(|&name| name.to_owned()).collect();
        self.latest = (!options.control.is_spent()).then(|| (options, by, results.clone()));
        Ok(results)
    }

    /// The derivatives of the solution at some points by some parameters. The points stay where they are as a
    /// parameter changes.
    pub fn derivatives(&mut self, points: &[f64], parameters: &[&str]) -> Result<PointDerivatives> {
        let options = Options { gradient: false, ..self.options_for(parameters)? };
        let mut job = self.solver.start(points, &options)?;
        let has_adjoints = options.method != Method::Walks
            && (1..=MAX_ADJOINT_POINTS).contains(&job.sites.len())
            && job.sites.iter().all(|site| site.is_unknown());
        let (mut figures, warnings) = ensure_default_mode(|| {
            if has_adjoints {
                return self.kept.adjoints(points, parameters, &options);
            }
            self.kept.run(&mut job, &options.control, &mut |_| Ok(()))?;
            let values = job.values()?;
            let figures =
                values.iter().map(|own| Figure::without_derivatives(own.value, own.error, parameters.len()));
            Ok((figures.collect(), values.warnings))
        })?;
        let solve = |scene: &Scene| {
            let values = Solver::new(scene)?.solve(points, &options)?;
            Ok(values.iter().map(|own| Mean { value: own.value, error: own.error }).collect())
        };
        let warnings = self.complete(&mut figures, parameters, &warnings, &solve)?;
        let derivatives = figures.iter().map(|figure| Derivative::all_of(figure, parameters)).collect();
        Ok(PointDerivatives { derivatives, warnings })
    }

    /// Solves a few of its latest points, and the results if they have been asked for, by the method that has not given them.
    /// That takes a bounded amount of work.
    pub fn verify(&mut self) -> Result<Verification> {
        ensure_default_mode(|| self.kept.compare(self.sample.as_ref(), &self.options).map(Verification::of))
    }

    /// The settled options for a question with derivatives by these parameters.
    fn options_for(&self, parameters: &[&str]) -> Result<Options> {
        if self.options.shard.is_some() {
            return Err(Error::invalid("results and derivatives cannot be split into shards"));
        }
        for (index, name) in parameters.iter().enumerate() {
            self.solver.scene().parameter(name)?;
            if parameters[..index].contains(name) {
                return Err(Error::invalid(format!("the derivative by `{name}` is asked for twice")));
            }
        }
        self.options.settled()
    }

    /// Gives figures the derivatives that they lack, by solving nearby scenes. Returns all the warnings on them.
    fn complete(
        &self,
        figures: &mut [Figure],
        parameters: &[&str],
        warnings: &[Warning],
        solve: &dyn Fn(&Scene) -> Result<Vec<Mean>>,
    ) -> Result<Vec<Warning>> {
        let (scene, control) = (self.solver.scene(), &self.options.control);
        let missing = ensure_default_mode(|| {
            let width = self.checked.bounds.iter().map(|side| side.width()).fold(0.0, f64::max);
            complete_by_differences(scene, width, figures, parameters, control, solve)
        })?;
        Ok([&self.checked.warnings, warnings, &missing].concat())
    }
}

impl Deref for Solution {
    type Target = Values;

    fn deref(&self) -> &Values {
        &self.values
    }
}

impl IntoIterator for Solution {
    type Item = Estimate;
    type IntoIter = std::vec::IntoIter<Estimate>;

    fn into_iter(self) -> Self::IntoIter {
        self.values.estimates.into_iter()
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution")
            .field("options", &self.options)
            .field("values", &self.values)
            .finish_non_exhaustive()
    }
}
