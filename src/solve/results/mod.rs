//! A scene's named results, and the derivatives of those and of values at points.

mod differences;
mod ledger;
mod report;
mod study;
mod walks;

pub use report::{Balance, Derivative, NamedResult, PointDerivatives, Results};

use differences::complete_by_differences;
use ledger::{Figure, Ledger};
use study::{Aim, Study};

use super::options::{Method, Options};
use super::schedule::Control;
use super::solver::{Solver, with_problem};
use super::tally::Mean;
use crate::base::{Error, Result};

/// Each point needs an adjoint of its own, so derivatives at more points than this come from further solves.
const MAX_ADJOINT_POINTS: usize = 16;

impl Solver {
    /// The scene's `[[result]]`s, with their derivatives by some parameters.
    ///
    /// The options' `relative_error` is a share of each result's size, and their `walks` are for each result.
    pub fn results(&self, options: &Options, parameters: &[&str]) -> Result<Results> {
        self.results_with_control(options, parameters, Control::default(), |_| Ok(()))
    }

    /// As [`results`](Self::results), but `control` can stop it, and `report` is shown the results of each grid or round
    /// of walks. Its error ends the run.
    pub fn results_with_control(
        &self,
        options: &Options,
        parameters: &[&str],
        control: Control,
        mut report: impl FnMut(&Results) -> Result<()>,
    ) -> Result<Results> {
        self.check_study(options, parameters)?;
        if self.scene().result_names().len() == 0 {
            let help = "add a [[result]] table, or solve at some points";
            return Err(Error::invalid("the scene has no results").with_help(help));
        }
        let aim = Aim::of(options);
        let (mut figures, mut results) = self.study(None, options, aim, parameters, control, &mut report)?;
        let solve = |solver: &Self| {
            let (figures, _) =
                solver.study(None, options, aim.for_differences(), &[], control, &mut |_| Ok(()))?;
            Ok(figures.iter().map(Figure::mean).collect())
        };
        results.warnings.extend(complete_by_differences(self, &mut figures, parameters, control, &solve)?);
        for (result, figure) in results.results.iter_mut().zip(&figures) {
            result.derivatives = figure.named_derivatives(parameters);
        }
        Ok(results)
    }

    /// The derivatives of the solution at some points, whose coordinates are stored point by point. The points stay
    /// where they are as a parameter changes.
    pub fn derivatives(
        &self,
        points: &[f64],
        options: &Options,
        parameters: &[&str],
        control: Control,
    ) -> Result<PointDerivatives> {
        self.check_study(options, parameters)?;
        let options = &Options { gradient: false, ..options.clone() };
        let job = self.start_with_control(points, options, control)?;
        let solve = |solver: &Self| {
            let mut job = solver.start_with_control(points, options, control)?;
            solver.run(&mut job, control, |_| Ok(()))?;
            Ok(job
                .estimates()
                .map(|estimate| Mean { value: estimate.value, error: estimate.error })
                .collect::<Vec<_>>())
        };
        let has_adjoints = options.chosen_method() != Method::Walks
            && job.sites.len() <= MAX_ADJOINT_POINTS
            && job.sites.iter().all(|site| site.is_unknown());
        let mut figures = if has_adjoints {
            self.study(Some(points), options, Aim::of(options), parameters, control, &mut |_| Ok(()))?.0
        } else {
            solve(self)?.into_iter().map(|mean| Figure::without_derivatives(mean, parameters.len())).collect()
        };
        let warnings = complete_by_differences(self, &mut figures, parameters, control, &solve)?;
        Ok(PointDerivatives {
            derivatives: figures.iter().map(|figure| figure.named_derivatives(parameters)).collect(),
            warnings,
        })
    }

    /// The same results by the method that they have not used, within a bounded amount of work.
    /// [`NamedResult::deviation_from`] compares two of them.
    pub fn verify_results(&self, results: &Results, options: &Options, control: Control) -> Result<Results> {
        self.check_walkable()?;
        let is_of_splines = results.results.iter().all(|result| result.method == Method::Splines);
        let method = if is_of_splines { Method::Walks } else { Method::Splines };
        let other = Options { method, seed: options.seed, memory: options.memory, ..Options::automatic() };
        Ok(self.study(None, &other, Aim::of(options).with_bounded_walks(), &[], control, &mut |_| Ok(()))?.1)
    }

    fn check_study(&self, options: &Options, parameters: &[&str]) -> Result<()> {
        options.check()?;
        if options.shard.is_some() {
            return Err(Error::invalid("results and derivatives cannot be split into shards"));
        }
        if options.chosen_method() == Method::Walks {
            self.check_walkable()?;
        }
        for (index, name) in parameters.iter().enumerate() {
            self.scene().parameter(name)?;
            if parameters[..index].contains(name) {
                return Err(Error::invalid(format!("the derivative by `{name}` is asked for twice")));
            }
        }
        Ok(())
    }

    /// Solves for the values at some points, or else for the scene's results.
    fn study(
        &self,
        points: Option<&[f64]>,
        options: &Options,
        aim: Aim,
        parameters: &[&str],
        control: Control,
        report: &mut dyn FnMut(&Results) -> Result<()>,
    ) -> Result<(Vec<Figure>, Results)> {
        // Walks have no adjoints.
        let by_adjoints = if options.chosen_method() == Method::Walks { &[] } else { parameters };
        let (mut figures, results) = with_problem!(self, shared => {
            let problem = &shared.problem;
            let ledger = match points {
                Some(points) => Ledger::of_points(problem, points),
                None => Ledger::of_results(problem, by_adjoints)?,
            };
            Study::new(self, ledger, options, aim, by_adjoints, control)?.run(report)?
        });
        if by_adjoints.is_empty() {
            figures = figures
                .iter()
                .map(|figure| Figure::without_derivatives(figure.mean(), parameters.len()))
                .collect();
        }
        Ok((figures, results))
    }
}
