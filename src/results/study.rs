//! Refines splines until every output has reached its target.

use std::sync::Arc;

use super::nodes::Functionals;
use super::outputs::{Figure, Outputs};
use super::probes::Probe;
use super::response::{Response, Tolerance};
use super::variation::Variation;
use crate::base::{Control, Progress, Result, shown};
use crate::numerics::random::Rng;
use crate::problem::Problem;

use crate::splines::stop::Stop;
use crate::splines::{Approximation, Criterion, Equation, Goal, Solved, Verdict};

/// A result that is within this many errors of zero may be zero. Its target is then a share of its magnitude.
pub(super) const ZERO_WITHIN: f64 = 3.0;
const ZERO_SHARE: f64 = 0.1;
/// The quadrature aims at this share of the relative error.
const QUADRATURE_SHARE: f64 = 0.1;
/// A derivative's error falls about as the root of a value's, so that is its target. But it is at most this.
pub(crate) const MAX_DERIVATIVE_ERROR: f64 = 0.02;
/// For the derivatives' sake, splines go on to this many times the work that the values took, and to at least this much.
const DERIVATIVE_WORK_FACTOR: f64 = 12.0;
const MIN_DERIVATIVE_WORK: f64 = 3e6;
/// An integral over open space diverges if more than this share of it may lie beyond the far wall.
const MAX_TAIL: f64 = 0.05;

/// The accuracy that is wanted. Each error is infinite if it sets no bound.
#[derive(Clone, Copy)]
pub(crate) struct Aim {
    /// The error as a share of each output's size.
    pub relative_error: f64,
    pub target_error: f64,
    /// The work that splines may do for it.
    pub max_work: f64,
}

/// The outputs of one problem, with what the latest grid says of them.
pub(crate) struct Study<const D: usize> {
    pub problem: Arc<Problem<D>>,
    pub outputs: Outputs<D>,
    aim: Aim,
    variation: Option<Variation<D>>,
    control: Control,
    /// One for each functional.
    pub(super) responses: Vec<Response<D>>,
    /// The outputs' figures on each grid so far.
    pub(super) history: Vec<Vec<Figure>>,
    /// Whether the values have met their targets, so that only the derivatives ask for finer grids.
    has_values: bool,
}

impl<const D: usize> Study<D> {
    /// Adjoints will give the derivatives by the `parameters`. `control` is told of each grid.
    pub(crate) fn new(
        equation: &Equation<D>,
        outputs: Outputs<D>,
        parameters: &[&str],
        aim: Aim,
        control: Control,
    ) -> Result<Self> {
        let variation = (!parameters.is_empty())
            .then(|| Variation::new(equation, parameters, &outputs.functionals))
            .transpose()?;
        let (responses, history) = (Vec::new(), Vec::new());
        Ok(Self {
            problem: equation.problem.clone(),
            outputs,
            aim,
            variation,
            control,
            responses,
            history,
            has_values: false,
        })
    }

    /// What splines must be made for.
    pub(crate) fn goal<'a>(&self, equation: &'a Arc<Equation<D>>) -> Goal<'a, D> {
        // A target alone does not tell how many digits it asks for.
        let accuracy = QUADRATURE_SHARE
            * if self.aim.relative_error.is_finite() { self.aim.relative_error.min(0.01) } else { 1e-4 };
        Goal {
            functionals: self.outputs.functionals.len(),
            has_derivatives: self.variation.is_some(),
            ..Goal::at(equation, &[], accuracy)
        }
    }

    /// What the latest grid gives for each functional.
    pub(crate) fn of_functionals(&self) -> Vec<Figure> {
        self.responses.iter().map(Figure::from).collect()
    }

    /// One functional by plain quadrature on the latest splines, and some random places at which to probe its error.
    pub(crate) fn probes(
        &self,
        splines: &Approximation<D>,
        index: usize,
        count: usize,
        rng: &mut Rng,
        control: &Control,
    ) -> Result<(f64, Vec<Probe<D>>), Stop> {
        let functionals = Functionals {
            grid: &splines.grid,
            polynomials: &splines.solution,
            integrator: splines.integrator(),
            functionals: &self.outputs.functionals,
            control,
        };
        functionals.probes(&self.outputs.functionals[index], &self.responses[index], count, rng)
    }

    /// The error that a figure should reach.
    pub(super) fn target(&self, figure: &Figure) -> f64 {
        let size = if !self.outputs.has_results {
            figure.magnitude
        } else if figure.value.abs() > ZERO_WITHIN * figure.error {
            figure.value.abs()
        } else {
            (ZERO_SHARE * figure.magnitude).max(figure.value.abs())
        };
        // The minimum passes over the NaN of no relative error on a size of zero.
        self.aim.target_error.min(self.aim.relative_error * size)
    }

    /// What each functional must reach for all figures to reach their targets.
    pub(crate) fn tolerances(&self, figures: &[Figure], of_functionals: &[Figure]) -> Vec<Tolerance> {
        let mut tolerances =
            vec![Tolerance { error: f64::INFINITY, needs_better_derivatives: false }; of_functionals.len()];
        let derivative_share = self.aim.relative_error.sqrt().min(MAX_DERIVATIVE_ERROR);
        for figure in figures.iter().filter(|figure| figure.value.is_finite()) {
            let target = self.target(figure);
            let needs_better_derivatives = figure.derivatives.iter().any(|derivative| {
                !derivative.is_incomplete && derivative.error > derivative_share * derivative.size
            });
            let count = figure.weights.iter().filter(|&&weight| weight != 0.0).count() as f64;
            for ((tolerance, own), weight) in tolerances
                .iter_mut()
                .zip(of_functionals)
                .zip(&figure.weights)
                .filter(|(_, weight)| **weight != 0.0)
            {
                tolerance.needs_better_derivatives |= needs_better_derivatives;
                if figure.error > target {
                    // All shrink alike, but for those that hardly matter.
                    tolerance.error = tolerance
                        .error
                        .min((own.error * target / figure.error).max(0.5 * target / (count * weight.abs())));
                }
            }
        }
        tolerances
    }

    /// Refuses a result that no grid can give.
    fn check(&self) -> Result<()> {
        for (item, result) in
            self.problem.scene.results.iter().enumerate().filter(|_| self.outputs.has_results)
        {
            let Some(index) = self.outputs.functional_of(item) else { continue };
            let response = &self.responses[index];
            let refusal = |what: String| result.citation.error(format!("`{}` {what}", result.name));
            if !response.exists && response.skips_cut_off {
                return Err(refusal("has no value: it is in a part of the domain that is insulated, and cut off from all absorption".into()));
            }
            if !response.exists {
                return Err(refusal("covers no surface".into())
                    .with_help("earlier boundaries have taken all of it, or its `where` holds nowhere"));
            }
            if let Some(point) = response.infinite_at {
                let error =
                    refusal(format!("has no finite value: the prescribed value jumps at {}", shown(&point)));
                return Err(error.with_help(
                    "leave an insulated gap between the two boundaries, or make one of them robin",
                ));
            }
            if response.tail > MAX_TAIL * response.magnitude {
                return Err(refusal(
                    "has no finite value: its integrand does not fall off quickly enough in open space"
                        .into(),
                ));
            }
        }
        Ok(())
    }
}

impl<const D: usize> Criterion<D> for Study<D> {
    fn allows_work(&self, work: f64) -> bool {
        work <= self.aim.max_work
    }

    fn inspect(&mut self, solved: Solved<D>) -> Result<(), Stop> {
        let Solved { estimator, errors, integrator, system, coarser, control } = solved;
        let (grid, polynomials) = (estimator.gauge.grid, estimator.solution);
        let functionals =
            Functionals { grid, polynomials, integrator, functionals: &self.outputs.functionals, control };
        if coarser.is_none() {
            self.history.clear();
        }
        let last = coarser.map(|grid| (grid, &self.responses[..]));
        self.responses = functionals.responses(self.variation.as_ref(), estimator, errors, system, last)?;
        Ok(())
    }

    fn judge(&mut self, splines: &Approximation<D>) -> Result<Verdict> {
        self.check()?;
        let of_functionals = self.of_functionals();
        let figures = self.outputs.figures(&of_functionals);
        let mut tolerances = self.tolerances(&figures, &of_functionals);
        self.history.push(figures);
        let mut excess = 0.0_f64;
        for (tolerance, response) in tolerances.iter_mut().zip(&self.responses) {
            tolerance.error = tolerance.error.max(2.0 * response.floor);
            excess = excess.max(response.error / tolerance.error);
        }
        let unknowns = splines.unknowns as u64;
        self.control.report(|| Progress { unknowns, excess: Some(excess), ..Progress::default() });
        if excess > 1.0 {
            // The grids that the values need will be better for the derivatives too.
            tolerances.iter_mut().for_each(|tolerance| tolerance.needs_better_derivatives = false);
        } else if !tolerances.iter().any(|tolerance| tolerance.needs_better_derivatives) {
            return Ok(Verdict::Done);
        } else if !std::mem::replace(&mut self.has_values, true) {
            let for_derivatives = (DERIVATIVE_WORK_FACTOR * splines.work as f64).max(MIN_DERIVATIVE_WORK);
            self.aim.max_work = self.aim.max_work.min(for_derivatives);
        }
        let responses = self.responses.iter();
        let error = responses.clone().map(|own| own.error / own.magnitude.max(f64::MIN_POSITIVE)).sum();
        let cuts = responses
            .zip(tolerances)
            .flat_map(|(own, tolerance)| own.cuts(tolerance, &splines.grid, &splines.errors));
        Ok(Verdict::Refine { cuts: cuts.collect(), error })
    }
}
