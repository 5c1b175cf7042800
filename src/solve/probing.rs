//! Results by walks, which measure the splines' error at random places and so remove it.

use super::model::Model;
use super::options::{Guiding, Method, Options};
use super::plan::{Plan, WalkPlan};
use super::schedule;
use super::values::Estimate;
use crate::base::{Control, Progress, Result, Shortfall};
use crate::numerics::random::stream;
use crate::numerics::vector::{difference, dot};
use crate::results::{Figure, Probe, Study};
use crate::splines::Approximation;
use crate::walk::Guide;

/// Starting from a place costs about as much as a walk does, so each gets a few.
const WALKS_PER_PROBE: u64 = 4;
/// The probes in the first round, and the most in one.
const MIN_ROUND: u64 = 128;
const MAX_ROUND: u64 = 16_384;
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

/// Walks from the probes of a study's functionals.
pub(super) struct Probing<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub study: &'a Study<D>,
    /// The study's last splines.
    pub splines: &'a Approximation<D>,
    /// They are settled, and their `walks` are for each functional.
    pub options: &'a Options,
    /// No new round starts after this many steps.
    pub max_steps: u64,
}

impl<const D: usize> Probing<'_, D> {
    /// The figures of the study's outputs by walks, and why the walks stopped if that was early.
    pub(super) fn run(&self) -> Result<(Vec<Figure>, Option<Shortfall>)> {
        let Self { study, options, .. } = *self;
        let max_probes = options.walks.div_ceil(WALKS_PER_PROBE).max(2);
        let has_target = options.has_target() || options.walks == Options::MOST_WALKS;
        let by_splines = study.of_functionals();
        let mut by_walks = by_splines.clone();
        let mut all = vec![Corrections::default(); by_splines.len()];
        let mut progress = Progress { unknowns: self.splines.unknowns as u64, ..Progress::default() };
        let mut round = 0;
        let shortfall = 'rounds: loop {
            let tolerances = study.tolerances(&study.outputs.figures(&by_walks), &by_walks);
            let wants_more = |&index: &usize| {
                let least = 1.2 * RULE_SHARE * by_splines[index].error;
                let is_short = by_walks[index].error > tolerances[index].error.max(least);
                !all[index].is_exact && (all[index].started == 0 || !has_target || is_short)
            };
            let wanting: Vec<usize> = (0..all.len()).filter(wants_more).collect();
            if wanting.is_empty() {
                break None;
            }
            if progress.steps > self.max_steps
                || wanting.iter().all(|&index| all[index].started >= max_probes)
            {
                break Some(Shortfall::Walks);
            }
            for index in wanting {
                let mut own = all[index];
                let count = own.started.clamp(MIN_ROUND, MAX_ROUND).min(max_probes - own.started);
                progress.steps += self.probe([index as u64, round], count, &mut own)?;
                if options.control.is_spent() {
                    break 'rounds Some(Shortfall::Interrupted);
                }
                own.apply(by_splines[index].error, &mut by_walks[index]);
                all[index] = own;
                progress.walks += count * WALKS_PER_PROBE;
                options.control.report(|| progress);
            }
            round += 1;
        };
        for (own, figure) in all.iter().zip(&mut by_walks).filter(|(own, _)| own.started == 0) {
            own.apply(f64::NAN, figure);
        }
        Ok((study.outputs.figures(&by_walks), shortfall))
    }

    /// Walks from some new probes of one functional, and returns the steps that took.
    fn probe(&self, [index, round]: [u64; 2], count: u64, corrections: &mut Corrections) -> Result<u64> {
        let control = &self.options.control.unobserved();
        let key = self.options.seed ^ (index << 48) ^ (round << 32);
        let rng = &mut stream([key, u64::MAX, 0]);
        let (base, probes) =
            match self.study.probes(self.splines, index as usize, count as usize, rng, control) {
                Ok(drawn) => drawn,
                Err(stop) => return stop.shortfall().map(|_| 0),
            };
        corrections.base = base;
        corrections.started += count;
        let gradient = probes.iter().any(|probe| probe.by_gradient != [0.0; D]);
        if !gradient && probes.iter().all(|probe| probe.by_u == 0.0) && corrections.count == 0.0 {
            corrections.is_exact = true;
            return Ok(0);
        }
        let own = self.options;
        let options = Options {
            method: Method::Walks,
            walks: WALKS_PER_PROBE,
            seed: key,
            gradient,
            target_error: None,
            relative_error: None,
            control_variates: false,
            control: Control::default(),
            ..own.clone()
        };
        let points: Vec<f64> = probes.iter().flat_map(|probe| probe.state.point).collect();
        let mut job = self.model.start(&points, &options)?;
        job.plan = Plan::Walks(WalkPlan { guide: None, target: None, walks: WALKS_PER_PROBE });
        let guide =
            (own.control_variates && own.guide != Guiding::Never).then_some(self.splines as &dyn Guide<D>);
        schedule::run(self.model.domain(), guide, &mut job, control, &mut |_| Ok(()))?;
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
