//! Refines splines until every number of a ledger has reached its target.

use super::ledger::{Figure, Ledger};
use super::report::{Balance, NamedResult, Results};
use crate::base::{Error, Result, ensure_default_mode};
use crate::domain::{Variation, check_magnitude, shown};
use crate::eval::check_native_code;
use crate::solve::options::{Method, Options};
use crate::solve::plan::Shortfall;
use crate::solve::race::DEFAULT_WORK;
use crate::solve::schedule::Control;
use crate::solve::solver::Solver;
use crate::solve::task::{DEFAULT_RELATIVE_ERROR, MAX_GRIDS, MAX_STALLED_GRIDS, Task};
use crate::splines::{Approximation, Goal, Limits, Response, Throughput, Tolerance};

/// A result that is within this many errors of zero may be zero. Its target is then a share of its magnitude.
const ZERO_WITHIN: f64 = 3.0;
const ZERO_SHARE: f64 = 0.1;
/// The quadrature aims at this share of the relative error.
const QUADRATURE_SHARE: f64 = 0.1;
/// A derivative's error falls about as the root of a value's, so that is its target. But it is at most this.
pub(super) const MAX_DERIVATIVE_ERROR: f64 = 0.02;
/// The relative error of the solves whose differences give a derivative.
pub(super) const MAX_ERROR_IN_DIFFERENCES: f64 = 5e-4;
/// Walks that check splines start no new round after this many steps.
const VERIFYING_STEPS: f64 = 3e6;
/// For the derivatives' sake, splines go on to this many times the work that the values took, and to at least this much.
const DERIVATIVE_WORK: [f64; 2] = [12.0, 3e6];
/// A result that has moved the same way on this many grids, by steps that hardly shrink, may have no limit.
const RUNAWAY_GRIDS: usize = 6;
/// An integral over open space diverges if more than this share of it may lie beyond the far wall.
const MAX_TAIL: f64 = 0.05;

/// The accuracy that is wanted, and the work that it may take.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    relative_error: f64,
    target_error: f64,
    /// Whether the user has set either.
    pub is_given: bool,
    /// That of the walks.
    pub max_steps: f64,
}

impl Aim {
    pub(super) fn of(options: &Options) -> Self {
        let is_given = options.relative_error.is_some() || options.target_error.is_some();
        Self {
            relative_error: options.relative_error.unwrap_or(if is_given {
                f64::INFINITY
            } else {
                DEFAULT_RELATIVE_ERROR
            }),
            target_error: options.target_error.unwrap_or(f64::INFINITY),
            is_given,
            max_steps: f64::INFINITY,
        }
    }

    /// A difference quotient magnifies errors some twenty times.
    pub(super) fn for_differences(self) -> Self {
        Self { relative_error: (0.5 * self.relative_error).min(MAX_ERROR_IN_DIFFERENCES), ..self }
    }

    pub(super) fn with_bounded_walks(self) -> Self {
        Self { max_steps: VERIFYING_STEPS, ..self }
    }
}

pub(super) struct Study<'a, const D: usize> {
    pub solver: &'a Solver,
    pub task: Task<'a, D>,
    pub ledger: Ledger<'a, D>,
    pub aim: Aim,
    variation: Option<Variation<D>>,
}

impl<const D: usize> From<&Response<D>> for Figure {
    fn from(response: &Response<D>) -> Self {
        let value = if response.exists { response.value } else { f64::NAN };
        Self {
            value,
            error: response.error,
            magnitude: response.magnitude,
            derivatives: response.derivatives.clone(),
            weights: Vec::new(),
        }
    }
}

impl<'a, const D: usize> Study<'a, D> {
    pub(super) fn new(
        solver: &'a Solver,
        ledger: Ledger<'a, D>,
        options: &'a Options,
        aim: Aim,
        parameters: &[&str],
        control: Control<'a>,
    ) -> Result<Self> {
        let variation = (!parameters.is_empty())
            .then(|| Variation::new(ledger.problem, parameters, &ledger.functionals))
            .transpose()?;
        Ok(Self {
            solver,
            task: Task::new(ledger.problem, options, Vec::new(), control),
            ledger,
            aim,
            variation,
        })
    }

    pub(super) fn goal(&self) -> Goal<'_, D> {
        // A target alone does not tell how many digits it asks for.
        let accuracy = QUADRATURE_SHARE
            * if self.aim.relative_error.is_finite() { self.aim.relative_error.min(0.01) } else { 1e-4 };
        Goal {
            functionals: &self.ledger.functionals,
            variation: self.variation.as_ref(),
            ..Goal::at(self.task.problem, &[], accuracy)
        }
    }

    pub(super) fn run(
        &self,
        report: &mut dyn FnMut(&Results) -> Result<()>,
    ) -> Result<(Vec<Figure>, Results)> {
        let is_of_walks = self.task.options.chosen_method() == Method::Walks;
        let mut history = Vec::new();
        let (splines, mut shortfall) = self.refine(is_of_walks, &mut history, report)?;
        let mut of_functionals: Vec<Figure> = splines.responses.iter().map(Figure::from).collect();
        if is_of_walks {
            shortfall = self.walk(&splines, &mut of_functionals, report)?;
        }
        check_native_code()?;
        let figures = ensure_default_mode(|| self.ledger.figures(&of_functionals));
        let mut results =
            self.results(&splines, &figures, if is_of_walks { Method::Walks } else { Method::Splines });
        if self.ledger.has_results {
            results.warnings = self.judge(&splines, &figures, &history, shortfall)?;
        }
        Ok((figures, results))
    }

    /// Returns the last splines, and why they stopped if they did so early. `history` gets the figures of each grid.
    fn refine(
        &self,
        is_for_walks: bool,
        history: &mut Vec<Vec<Figure>>,
        report: &mut dyn FnMut(&Results) -> Result<()>,
    ) -> Result<(Approximation<D>, Option<Shortfall>)> {
        let control = if is_for_walks { self.task.control.halved() } else { self.task.control };
        let mut max_work = if self.aim.is_given && !is_for_walks { f64::INFINITY } else { DEFAULT_WORK };
        let first =
            self.task.within_limits(&|work| work as f64 <= max_work, control.with_grace(), |limits| {
                Approximation::first(self.goal(), limits)
            });
        let mut splines = match first.map_err(Shortfall::of) {
            Ok(splines) => splines,
            Err(Ok(Shortfall::Interrupted)) => {
                return Err(Error::system("stopped before the splines' first grid was solved"));
            }
            Err(shortfall) => {
                // Walks cannot take over, since results always need a grid.
                let shortfall = shortfall?;
                let help = match shortfall {
                    Shortfall::Memory => "raise the limit on memory",
                    Shortfall::Work => "give a relative error to go on",
                    _ => "walks can still solve at points",
                };
                return Err(self.task.refusal(shortfall).with_help(help));
            }
        };
        let mut last_gain = (f64::INFINITY, 0);
        let mut has_values = false;
        loop {
            self.check(&splines)?;
            let of_functionals: Vec<Figure> = splines.responses.iter().map(Figure::from).collect();
            let figures = ensure_default_mode(|| self.ledger.figures(&of_functionals));
            report(&self.results(&splines, &figures, Method::Splines))?;
            let mut tolerances = self.tolerances(&figures, &of_functionals);
            history.push(figures);
            let mut excess = 0.0_f64;
            for (tolerance, response) in tolerances.iter_mut().zip(&splines.responses) {
                tolerance.error = tolerance.error.max(2.0 * response.floor);
                excess = excess.max(response.error / tolerance.error);
            }
            if excess <= 1.0 {
                if !tolerances.iter().any(|tolerance| tolerance.needs_better_derivatives) {
                    return Ok((splines, None));
                }
                if !std::mem::replace(&mut has_values, true) {
                    max_work =
                        max_work.min((DERIVATIVE_WORK[0] * splines.work as f64).max(DERIVATIVE_WORK[1]));
                }
            } else {
                // The grids that the values need will be better for the derivatives too.
                tolerances.iter_mut().for_each(|tolerance| tolerance.needs_better_derivatives = false);
            }
            let error: f64 = splines
                .responses
                .iter()
                .map(|response| response.error / response.magnitude.max(f64::MIN_POSITIVE))
                .sum();
            if error < 0.5 * last_gain.0 {
                last_gain = (error, splines.refinements);
            }
            if splines.refinements >= MAX_GRIDS.min(last_gain.1 + MAX_STALLED_GRIDS) {
                return Ok((splines, Some(Shortfall::Precision)));
            }
            let refine = |limits: Limits| splines.refined_for(self.goal(), &tolerances, limits);
            match self.task.within_limits(&|work| work as f64 <= max_work, control, refine) {
                Ok(finer) => splines = finer,
                Err(stop) => return Ok((splines, Some(Shortfall::of(stop)?))),
            }
        }
    }

    /// The error that a figure should reach.
    pub(super) fn target(&self, figure: &Figure) -> f64 {
        let size = if !self.ledger.has_results {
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
    pub(super) fn tolerances(&self, figures: &[Figure], of_functionals: &[Figure]) -> Vec<Tolerance> {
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

    pub(super) fn results(&self, splines: &Approximation<D>, figures: &[Figure], method: Method) -> Results {
        let named = |(name, figure): (&str, &Figure)| NamedResult {
            name: name.to_owned(),
            value: figure.value,
            error: figure.error,
            method,
            derivatives: Vec::new(),
        };
        let Throughput { inflow, outflow, source, gross } = splines.throughput(self.task.problem);
        let imbalance = (inflow + source - outflow).abs() / gross.max(inflow).max(f64::MIN_POSITIVE);
        Results {
            results: self.task.problem.scene.result_names().zip(figures).map(named).collect(),
            balance: Balance { inflow, outflow, source, imbalance },
            unknowns: splines.unknowns as u64,
            warnings: Vec::new(),
        }
    }

    /// Refuses a result that no grid can give.
    fn check(&self, splines: &Approximation<D>) -> Result<()> {
        for (item, result) in
            self.task.problem.scene.results.iter().enumerate().filter(|_| self.ledger.has_results)
        {
            let Some(index) = self.ledger.functional_of(item) else { continue };
            let response = &splines.responses[index];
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

    /// The warnings on the results, unless one of them has no finite value.
    fn judge(
        &self,
        splines: &Approximation<D>,
        figures: &[Figure],
        history: &[Vec<Figure>],
        shortfall: Option<Shortfall>,
    ) -> Result<Vec<String>> {
        let is_of_walks = self.task.options.chosen_method() == Method::Walks;
        let mut warnings = Vec::new();
        for (item, (result, figure)) in self.task.problem.scene.results.iter().zip(figures).enumerate() {
            let name = &result.name;
            let functional = self.ledger.functional_of(item);
            if self.ledger.is_unbounded(item, figures, ZERO_WITHIN) {
                let error = result.citation.error(format!(
                    "`{name}` has no finite value: its formula divides by something that cannot be told from zero, or has \
                     another pole within the errors of its results"
                ));
                return Err(error.with_help("leave it out to see the other results"));
            }
            if functional.is_some() && figure.value.is_finite() {
                check_magnitude(&format!("`{name}`"), figure.magnitude)?;
            }
            if functional.is_none()
                && !figure.value.is_finite()
                && figures[..item].iter().all(|earlier| earlier.value.is_finite())
            {
                return Err(result
                    .citation
                    .error(format!("`{name}` has no finite value: its formula gives {}", figure.value)));
            }
            if functional.is_some_and(|index| splines.responses[index].skips_cut_off) {
                warnings.push(format!("warning: `{name}` leaves out a part of the domain that is insulated, and cut off from all absorption"));
            }
            let target = self.target(figure);
            let wants_target = self.aim.is_given || !is_of_walks;
            if figure.value.is_nan() {
                warnings
                    .push(format!("warning: `{name}` has no value, since too few of its walks have ended"));
            } else if wants_target && figure.error > target {
                let runs_away =
                    runs_away(&history.iter().map(|figures| figures[item].value).collect::<Vec<_>>());
                if runs_away && shortfall == Some(Shortfall::Precision) {
                    let error = result
                        .citation
                        .error(format!("`{name}` has no finite value: it grows with every finer grid"));
                    return Err(error.with_help("slopes are infinite at a sharp inner corner, and where a dirichlet boundary ends; round the corner, or take a mean"));
                }
                let cause = match shortfall {
                    Some(Shortfall::Work) if is_of_walks => "the walks were used up",
                    shortfall => shortfall.unwrap_or(Shortfall::Precision).cause(),
                };
                let doubt = if runs_away {
                    ". It has grown with every finer grid, so it may have no finite value"
                } else {
                    ""
                };
                warnings.push(format!(
                    "warning: the error of `{name}` is above the target of {:e}: {cause}{doubt}",
                    target as f32
                ));
            }
        }
        Ok(warnings)
    }
}

/// Whether the last values have moved as far in the later half of them as in the earlier, and the same way.
fn runs_away(values: &[f64]) -> bool {
    if values.len() <= RUNAWAY_GRIDS {
        return false;
    }
    let last = &values[values.len().saturating_sub(2 * RUNAWAY_GRIDS + 1)..];
    let middle = last[last.len() / 2];
    let [earlier, later] = [middle - last[0], last[last.len() - 1] - middle];
    earlier * later > 0.0 && later.abs() > 0.8 * earlier.abs() && later.abs() > 0.01 * middle.abs()
}
