//! Chooses and makes what guides walks.
//!
//! The choice depends only on the scene, the points and the options, so all shards of a job make the same guide.

use std::sync::Arc;

use super::blocks::MIN_WALKS_TO_STOP;
use super::options::{DEFAULT_WORK, Guiding};
use super::pilot::{Forecast, Pilot};
use super::plan::{GuideRecord, WalkPlan};
use super::task::Task;
use crate::base::{Control, Result};
use crate::numerics::vector::Point;
use crate::splines::{Approximation, Criterion, Goal, Refined, Refinement, Start, Verdict};
use crate::surface::Memory;
use crate::walk::{Guidance, Guide, PolynomialGuide};

/// With no target, fewer walks than this in all are never worth a guide, or the pilot that would say so.
const MIN_WALKS: f64 = 32_768.0;
/// Less work than this is never worth a guide either.
const fn min_work(dimension: usize) -> f64 {
    if dimension == 2 { 3e5 } else { 2e6 }
}
/// The most work that goes into a guide.
const MAX_WORK: f64 = 1e8;
/// With a fixed count of walks, a guide saves no time. It may take this share of their work, to lessen their error.
const SHARE_OF_FIXED_WORK: f64 = 0.2;
/// A finer guide also shortens the steps. With a fixed count, refining stops once a walk takes this many times the work.
const MAX_SLOWING: f64 = 1.8;
/// The steps that a pilot may take.
const PILOT_STEPS: u64 = 600_000;
/// Each refinement aims to divide the guide's error by this, and takes about this many times the work so far.
const GAIN: f64 = 8.0;
const GROWTH: f64 = 2.5;
/// The quadrature of a guide need not be good, since the walks correct it.
const ACCURACY: f64 = 1e-3;

impl<const D: usize> Guide<D> for Approximation<D> {
    #[inline]
    fn at(&self, point: Point<D>, memory: &mut Memory) -> Option<Guidance<D>> {
        let reading = self.read(point, memory)?;
        Some(Guidance { value: reading.value, gradient: reading.gradient, laplacian: reading.laplacian })
    }

    #[inline]
    fn reach(&self, point: Point<D>, memory: &mut Memory) -> f64 {
        self.reach_at(point, memory)
    }

    fn greatest_error(&self) -> f64 {
        self.greatest_error
    }
}

/// The step to the next in the one sequence of guides that some points have.
fn next_guide<const D: usize>(guide: &Approximation<D>) -> Verdict {
    let error = guide.error_on(&guide.wanted);
    Verdict::Refine { cuts: guide.cuts_for(&guide.wanted, error / GAIN), error }
}

/// Refines a guide a given number of times, if that takes no more than some work.
struct FixedRefinements {
    count: u32,
    max_work: f64,
}

impl<const D: usize> Criterion<D> for FixedRefinements {
    fn allows_work(&self, work: f64) -> bool {
        work <= self.max_work
    }

    fn judge(&mut self, guide: &Approximation<D>) -> Result<Verdict> {
        Ok(if guide.refinements < self.count { next_guide(guide) } else { Verdict::Done })
    }
}

/// Refines a guide for as long as that is likely to save more work than it takes.
struct Savings<'a, const D: usize> {
    plan: &'a WalkPlan,
    pilot: Pilot<'a, D>,
    unguided: Option<Forecast>,
    guided: Option<Forecast>,
    max_work: f64,
}

impl<const D: usize> Savings<'_, D> {
    /// The most work that a finer guide could save.
    fn at_stake(&self) -> f64 {
        let points = self.pilot.points.len();
        let work = work_of(self.plan, points, self.guided);
        if self.plan.target.is_none() {
            return SHARE_OF_FIXED_WORK * work;
        }
        // No guide saves the least number of walks that a target needs.
        work - self
            .guided
            .map_or(0.0, |guided| MIN_WALKS_TO_STOP as f64 * guided.work_per_walk * points as f64)
    }
}

impl<const D: usize> Criterion<D> for Savings<'_, D> {
    fn allows_work(&self, work: f64) -> bool {
        work <= self.max_work.min(MAX_WORK)
    }

    fn judge(&mut self, guide: &Approximation<D>) -> Result<Verdict> {
        // Walks that were too long for one pilot are so for all.
        self.guided = self.unguided.and_then(|_| self.pilot.forecast(Some(guide), PILOT_STEPS));
        let forecasts = self.unguided.zip(self.guided);
        let slows_walks = forecasts
            .is_some_and(|(unguided, guided)| guided.work_per_walk > MAX_SLOWING * unguided.work_per_walk);
        let (spent, at_stake) = (guide.work as f64, self.at_stake());
        if at_stake <= GROWTH * spent || (slows_walks && self.plan.target.is_none()) {
            return Ok(Verdict::Done);
        }
        self.max_work = spent + at_stake;
        Ok(next_guide(guide))
    }
}

impl<const D: usize> Task<'_, D> {
    /// `None` if not even a first grid was within the limits.
    fn refine_guide(
        &self,
        criterion: &mut impl Criterion<D>,
        control: &Control,
    ) -> Result<Option<Arc<Approximation<D>>>> {
        let goal = Goal::at(self.model.equation(), &self.points, ACCURACY);
        Ok(match Refinement::new(goal, control, control).run(Start::Nothing, criterion)? {
            Refined::Splines(guide, _) => Some(guide),
            Refined::Nothing(_) => None,
        })
    }

    /// The guide that a job has chosen. `None` if making it again was cancelled.
    pub(super) fn recorded_guide(&self, record: &GuideRecord) -> Result<Option<Arc<dyn Guide<D>>>> {
        if record.unknowns == 0 {
            return Ok(PolynomialGuide::fit(self.model.domain())?.map(|guide| Arc::new(guide) as _));
        }
        if let Some(guide) = self.model.cached_guide(&self.points, record.refinements) {
            return Ok(Some(guide));
        }
        // Another release may need far more for as many refinements. Any guide will do then, or none.
        let criterion = &mut FixedRefinements { count: record.refinements, max_work: 4.0 * MAX_WORK };
        let Some(guide) = self.refine_guide(criterion, &self.control.with_grace())? else { return Ok(None) };
        self.model.keep_guide(&self.points, guide.clone());
        Ok(Some(guide))
    }

    /// Decides on a guide and on a target. `None` if that was cancelled.
    pub(super) fn plan_walks(&self, mut plan: WalkPlan) -> Result<Option<WalkPlan>> {
        self.check_inflow_balances()?;
        let guiding = if self.options.control_variates { self.options.guide } else { Guiding::Never };
        if self.options.relative_error.is_some() {
            plan.target = Some(self.target(self.rough_range()?));
        }
        let is_small = plan.target.is_none() && plan.walks as f64 * (self.points.len() as f64) < MIN_WALKS;
        if guiding == Guiding::Always || (guiding == Guiding::Auto && !is_small && !self.points.is_empty()) {
            plan.guide = self.choose_guide(&plan, guiding == Guiding::Always)?;
        }
        // A deadline may leave a poorer guide, or none. A cancelled job chooses anew, so that it gives the same bits.
        Ok((!self.control.is_cancelled()).then_some(plan))
    }

    /// Refuses an open domain in the plane whose inflow nothing absorbs. Walks cannot see that, but a first grid can.
    fn check_inflow_balances(&self) -> Result<()> {
        if D == 2 && self.model.problem.open_space.as_ref().is_some_and(|open| open.absorbs) {
            self.refine_guide(&mut FixedRefinements { count: 0, max_work: DEFAULT_WORK }, self.control)?;
        }
        Ok(())
    }

    /// The solution's range, from coarse splines if they are cheap.
    fn rough_range(&self) -> Result<Option<f64>> {
        if self.model.problem.has_costly_routine() {
            return Ok(None);
        }
        let criterion = &mut FixedRefinements { count: 2, max_work: min_work(3) };
        Ok(self.refine_guide(criterion, &self.control.with_grace())?.map(|guide| guide.range()))
    }

    fn choose_guide(&self, plan: &WalkPlan, is_required: bool) -> Result<Option<GuideRecord>> {
        let record = |refinements, unknowns| GuideRecord {
            release: env!("CARGO_PKG_VERSION").into(),
            refinements,
            unknowns,
        };
        let is_cheap = |forecast| work_of(plan, self.points.len(), forecast) < min_work(D);
        let are_splines_slow = self.model.problem.has_costly_routine();
        // Under a time limit, half of the time is kept for walking.
        let control = &self.control.share(2).with_grace();
        let pilot = Pilot { control, ..self.pilot() };
        let unguided = pilot.forecast(None, PILOT_STEPS);
        if let Some(polynomial) = PolynomialGuide::fit(self.model.domain())? {
            let guided = unguided.and_then(|_| pilot.forecast(Some(&polynomial), PILOT_STEPS));
            if are_splines_slow || is_cheap(guided) {
                return Ok((is_required || !does_harm(unguided, guided)).then(|| record(0, 0)));
            }
        }
        let mut savings = Savings { plan, pilot, unguided, guided: unguided, max_work: MAX_WORK };
        if !is_required {
            savings.max_work = savings.at_stake();
            if are_splines_slow || is_cheap(unguided) || savings.max_work <= 0.0 {
                return Ok(None);
            }
        }
        let guide = self.refine_guide(&mut savings, control)?;
        let Some(guide) = guide.filter(|_| is_required || !does_harm(unguided, savings.guided)) else {
            return Ok(None);
        };
        self.model.keep_guide(&self.points, guide.clone());
        Ok(Some(record(guide.refinements, guide.unknowns)))
    }
}

/// The work of a plan's walks from so many points, if they are as forecast.
fn work_of(plan: &WalkPlan, points: usize, forecast: Option<Forecast>) -> f64 {
    let Some(forecast) = forecast else { return f64::INFINITY };
    let walks = plan.target.map_or(f64::INFINITY, |target| forecast.walks_for(target)).min(plan.walks as f64);
    walks * forecast.work_per_walk * points as f64
}

/// Whether guided walks would take more work than plain ones for the same error.
fn does_harm(unguided: Option<Forecast>, guided: Option<Forecast>) -> bool {
    let cost = |forecast: Forecast| forecast.variance * forecast.work_per_walk;
    unguided.zip(guided).is_some_and(|(unguided, guided)| cost(guided) > cost(unguided))
}
