//! Results by walks, which measure the splines' error at random places and so remove it.

use super::ledger::Figure;
use super::report::Results;
use super::study::Study;
use crate::base::{Result, ensure_default_mode};
use crate::numerics::random::stream;
use crate::numerics::vector::{difference, dot};
use crate::solve::job::Estimate;
use crate::solve::options::{Guiding, Method, Options};
use crate::solve::plan::{Plan, Shortfall, WalkPlan};
use crate::solve::schedule;
use crate::splines::{Approximation, Limits, Probe};
use crate::walk::Guide;

/// Starting from a place costs about as much as a walk does, so each gets a few.
const WALKS_PER_PROBE: u64 = 4;
/// The probes in the first round, and the most in one.
const ROUND: [u64; 2] = [128, 16_384];
/// No error is below this many of the splines' errors over the count of probes, which may all have missed its cause.
const UNMET_CAUSES: f64 = 3.0;
/// The probes lie on the splines' quadrature, whose own error stays. It is about this share of theirs.
const RULE_SHARE: f64 = 0.2;

/// The corrections that the probes of one functional have found.
#[derive(Clone, Copy, Default)]
struct Corrections {
    /// What they correct.
    base: f64,
    started: u64,
    count: f64,
    sum: f64,
    squares: f64,
    /// Whether the functional does not depend on the solution, so that nothing needs correcting.
    is_exact: bool,
}

impl Corrections {
    fn apply(&self, splines_error: f64, figure: &mut Figure) {
        if self.is_exact {
            return;
        }
        let mean = self.sum / self.count;
        let variance = (self.squares - self.sum * mean).max(0.0) / (self.count * (self.count - 1.0));
        // Walks that were lost or stopped would bias the others.
        figure.value = if self.count >= 0.9 * self.started as f64 { self.base + mean } else { f64::NAN };
        figure.error = variance.sqrt().hypot(splines_error * (RULE_SHARE + UNMET_CAUSES / self.count));
    }
}

impl<const D: usize> Study<'_, D> {
    /// Turns the splines' figures of the functionals into those of walks. Returns why they stopped, if that was early.
    pub(super) fn walk(
        &self,
        splines: &Approximation<D>,
        of_functionals: &mut [Figure],
        report: &mut dyn FnMut(&Results) -> Result<()>,
    ) -> Result<Option<Shortfall>> {
        let max_probes = self.task.options.walks.div_ceil(WALKS_PER_PROBE).max(2);
        let has_target = self.aim.is_given || self.task.options.walks == Options::MOST_WALKS;
        let mut all = vec![Corrections::default(); of_functionals.len()];
        let mut steps = 0;
        for round in 0.. {
            let figures = ensure_default_mode(|| self.ledger.figures(of_functionals));
            if round > 0 {
                report(&self.results(splines, &figures, Method::Walks))?;
            }
            let tolerances = self.tolerances(&figures, of_functionals);
            let wants_more = |index: &usize| {
                let own = &all[*index];
                let least = 1.2 * RULE_SHARE * splines.responses[*index].error;
                let is_short = of_functionals[*index].error > tolerances[*index].error.max(least);
                !own.is_exact && (own.started == 0 || !has_target || is_short)
            };
            let wanting: Vec<usize> = (0..all.len()).filter(wants_more).collect();
            if wanting.is_empty() {
                break;
            }
            if steps as f64 > self.aim.max_steps
                || wanting.iter().all(|&index| all[index].started >= max_probes)
            {
                return Ok(Some(Shortfall::Work));
            }
            for index in wanting {
                let count = all[index].started.clamp(ROUND[0], ROUND[1]).min(max_probes - all[index].started);
                let before = all[index];
                steps += self.probe(splines, [index as u64, round], count, &mut all[index])?;
                if self.task.control.is_cancelled() {
                    all[index] = before;
                    for (own, figure) in
                        all.iter().zip(&mut *of_functionals).filter(|(own, _)| own.started == 0)
                    {
                        own.apply(f64::NAN, figure);
                    }
                    return Ok(Some(Shortfall::Interrupted));
                }
                all[index].apply(splines.responses[index].error, &mut of_functionals[index]);
            }
        }
        Ok(None)
    }

    /// Walks from some new probes of one functional, and returns the steps that took.
    fn probe(
        &self,
        splines: &Approximation<D>,
        [index, round]: [u64; 2],
        count: u64,
        corrections: &mut Corrections,
    ) -> Result<u64> {
        let control = self.task.control;
        let key = self.task.options.seed ^ (index << 48) ^ (round << 32);
        let draw = |limits: Limits| {
            splines.probes(
                self.goal(),
                index as usize,
                count as usize,
                &mut stream([key, u64::MAX, 0]),
                limits,
            )
        };
        let (base, probes) = match self.task.within_limits(&|_| true, control, draw) {
            Ok(drawn) => drawn,
            Err(stop) => return Shortfall::of(stop).map(|_| 0),
        };
        corrections.base = base;
        corrections.started += count;
        let gradient = probes.iter().any(|probe| probe.by_gradient != [0.0; D]);
        if !gradient && probes.iter().all(|probe| probe.by_u == 0.0) && corrections.count == 0.0 {
            corrections.is_exact = true;
            return Ok(0);
        }
        let own = self.task.options;
        let options = Options {
            method: Method::Walks,
            walks: WALKS_PER_PROBE,
            seed: key,
            gradient,
            target_error: None,
            relative_error: None,
            control_variates: false,
            ..own.clone()
        };
        let points: Vec<f64> = probes.iter().flat_map(|probe| probe.state.point).collect();
        let mut job = self.solver.start(&points, &options)?;
        job.plan = Plan::Walks(WalkPlan { guide: None, target: None, walks: WALKS_PER_PROBE });
        let guide = (own.control_variates && own.guide != Guiding::Never).then_some(splines as &dyn Guide<D>);
        schedule::run(self.task.problem, guide, &mut job, control, &mut |_| Ok(()))?;
        for correction in
            probes.iter().zip(job.estimates()).filter_map(|(probe, estimate)| correction(probe, &estimate))
        {
            corrections.count += 1.0;
            corrections.sum += correction;
            corrections.squares += correction * correction;
        }
        Ok(job.progress().steps)
    }
}

/// `None` if the walks have no estimate there.
fn correction<const D: usize>(probe: &Probe<D>, estimate: &Estimate) -> Option<f64> {
    let mut correction = probe.by_u * (estimate.value - probe.state.u);
    if probe.by_gradient != [0.0; D] {
        let gradient = estimate.gradient.as_deref()?.try_into().ok()?;
        correction += dot(probe.by_gradient, difference(gradient, probe.state.gradient));
    }
    correction.is_finite().then_some(correction)
}
