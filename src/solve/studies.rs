//! Runs a study: a scene's results, or the values at a few points, with their derivatives by adjoints.

use std::sync::Arc;

use super::model::Model;
use super::options::{Method, Options};
use super::probing::Probing;
use super::report::Balance;
use crate::base::{Result, Warning};
use crate::eval::check_native_code;
use crate::numerics::vector::Point;
use crate::results::{Aim, Figure, Outputs, Study};
use crate::splines::flows::Throughput;
use crate::splines::{Approximation, Refined, Refinement, Start};

/// A study that has ended.
pub(super) struct Studied<const D: usize> {
    pub study: Study<D>,
    pub splines: Arc<Approximation<D>>,
    /// The method that has given the figures.
    pub method: Method,
    /// One for each output.
    pub figures: Vec<Figure>,
    pub warnings: Vec<Warning>,
}

impl<const D: usize> Studied<D> {
    /// Solves for the values at some points, or else for the scene's results. Splines start from those that are `kept`.
    /// The options are settled.
    pub(super) fn run(
        model: &Model<D>,
        kept: Option<Arc<Approximation<D>>>,
        points: Option<&[Point<D>]>,
        parameters: &[&str],
        options: &Options,
        aim: Aim,
    ) -> Result<Self> {
        let is_of_walks = options.method == Method::Walks;
        if is_of_walks {
            model.problem.check_walkable()?;
        }
        // Walks have no adjoints.
        let by_adjoints = if is_of_walks { &[] } else { parameters };
        let outputs = match points {
            Some(points) => Outputs::of_points(points),
            None => Outputs::of_results(model.equation(), by_adjoints)?,
        };
        // Walks start from the splines' results, and keep half of a time limit for themselves.
        let control = options.control.share(if is_of_walks { 2 } else { 1 });
        let first_control = control.with_grace();
        let mut study = Study::new(model.equation(), outputs, by_adjoints, aim, control.clone())?;
        let refinement = Refinement::new(study.goal(model.equation()), &control, &first_control);
        let (splines, shortfall) =
            match refinement.run(kept.map_or(Start::Nothing, Start::GridOf), &mut study)? {
                Refined::Splines(splines, shortfall) => (splines, shortfall),
                Refined::Nothing(shortfall) => return Err(refinement.refusal(shortfall)),
            };

        let (mut figures, shortfall) = if is_of_walks {
            Probing { model, study: &study, splines: &splines, options, max_steps: u64::MAX }.run()?
        } else {
            (study.outputs.figures(&study.of_functionals()), shortfall)
        };
        check_native_code()?;
        let mut warnings = study.warnings(&figures, shortfall)?;
        if is_of_walks {
            // A count of walks replaces the default target.
            warnings
                .retain(|warning| options.has_target() || !matches!(warning, Warning::AboveTarget { .. }));
            for figure in &mut figures {
                *figure = Figure::without_derivatives(figure.value, figure.error, parameters.len());
            }
        }
        let method = if is_of_walks { Method::Walks } else { Method::Splines };
        Ok(Self { study, splines, method, figures, warnings })
    }

    pub(super) fn balance(&self) -> Balance {
        let Throughput { inflow, outflow, source, gross } = self.splines.throughput();
        let imbalance = (inflow + source - outflow).abs() / gross.max(inflow).max(f64::MIN_POSITIVE);
        Balance { inflow, outflow, source, imbalance }
    }
}
