//! Chooses and makes what guides walks.
//!
//! The choice depends only on the scene, the points and the options, so all shards of a job make the same guide.

use std::sync::{Arc, Mutex, PoisonError};

use super::blocks::MIN_WALKS_TO_STOP;
use super::options::Guiding;
use super::pilot::{Forecast, Pilot};
use super::plan::{GuideRecord, WalkPlan};
use super::schedule::Control;
use super::task::Task;
use crate::base::Result;
use crate::numerics::vector::Point;
use crate::splines::{Approximation, Goal, Stop};
use crate::surface::Memory;
use crate::walk::{Guidance, Guide, PolynomialGuide};

/// With no target, fewer walks than this in all are never worth a guide, or the pilot that would say so.
const MIN_WALKS: f64 = 32_768.0;
/// Nor is less work than this, in 2D and in 3D.
const MIN_WORK: [f64; 2] = [3e5, 2e6];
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

/// The last guide that a solver made, so that a job which is run in parts does not make it again for each.
#[derive(Default)]
pub(super) struct GuideCache<const D: usize>(Mutex<Option<CachedGuide<D>>>);

struct CachedGuide<const D: usize> {
    points: Vec<Point<D>>,
    guide: Arc<Approximation<D>>,
}

impl<const D: usize> GuideCache<D> {
    fn get(&self, points: &[Point<D>], refinements: u32) -> Option<Arc<Approximation<D>>> {
        let cached = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let cached = cached
            .as_ref()
            .filter(|cached| cached.guide.refinements == refinements && cached.points == points)?;
        Some(cached.guide.clone())
    }

    fn keep(&self, points: &[Point<D>], guide: Approximation<D>) -> Arc<Approximation<D>> {
        let guide = Arc::new(guide);
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(CachedGuide { points: points.to_vec(), guide: guide.clone() });
        guide
    }
}

impl<const D: usize> Task<'_, D> {
    /// The next in the one sequence of guides that these points have.
    fn next_guide(
        &self,
        last: Option<&Approximation<D>>,
        max_work: f64,
        control: Control,
    ) -> Result<Approximation<D>, Stop> {
        let goal = Goal::at(self.problem, &self.points, ACCURACY);
        self.advance(
            goal,
            last.map(|last| (last, last.error() / GAIN)),
            &|work| work as f64 <= max_work,
            control,
        )
    }

    /// The guide that a job has chosen. `None` if making it again was cancelled.
    pub(super) fn recorded_guide(
        &self,
        record: &GuideRecord,
        cache: &GuideCache<D>,
    ) -> Result<Option<Arc<dyn Guide<D>>>> {
        if record.unknowns == 0 {
            return Ok(PolynomialGuide::fit(self.problem)?.map(|guide| Arc::new(guide) as _));
        }
        if let Some(guide) = cache.get(&self.points, record.refinements) {
            return Ok(Some(guide));
        }
        let control = self.control.with_grace();
        let mut guide = None;
        for _ in 0..=record.refinements {
            // Another release may need far more for as many refinements. Any guide will do then, or none.
            match self.next_guide(guide.as_ref(), 4.0 * MAX_WORK, control) {
                Ok(finer) => guide = Some(finer),
                Err(Stop::IllPosed(error)) => return Err(error),
                Err(_) => break,
            }
        }
        Ok(guide.map(|guide| cache.keep(&self.points, guide) as _))
    }

    /// Decides on a guide and on a target. `None` if that was cancelled.
    pub(super) fn plan_walks(&self, mut plan: WalkPlan, cache: &GuideCache<D>) -> Result<Option<WalkPlan>> {
        let guiding = if self.options.control_variates { self.options.guide } else { Guiding::Never };
        if self.options.relative_error.is_some() {
            plan.target = Some(self.target(self.rough_range()?));
        }
        let is_small = plan.target.is_none() && plan.walks as f64 * (self.points.len() as f64) < MIN_WALKS;
        if guiding == Guiding::Always || (guiding == Guiding::Auto && !is_small && !self.points.is_empty()) {
            plan.guide = self.choose_guide(&plan, guiding == Guiding::Always, cache)?;
        }
        // A deadline may leave a poorer guide, or none. A cancelled job chooses anew, so that it gives the same bits.
        Ok((!Control { deadline: None, ..self.control }.is_cancelled()).then_some(plan))
    }

    /// The solution's range, from coarse splines if they are cheap.
    fn rough_range(&self) -> Result<Option<f64>> {
        if self.problem.has_network() {
            return Ok(None);
        }
        let control = self.control.with_grace();
        let mut guide = None;
        for _ in 0..3 {
            match self.next_guide(guide.as_ref(), MIN_WORK[1], control) {
                Ok(finer) => guide = Some(finer),
                Err(Stop::IllPosed(error)) => return Err(error),
                Err(_) => break,
            }
        }
        Ok(guide.map(|guide| guide.range()))
    }

    /// The work of a plan's walks, if they are as forecast.
    fn work_of(&self, plan: &WalkPlan, forecast: Option<Forecast>) -> f64 {
        let Some(forecast) = forecast else { return f64::INFINITY };
        let walks =
            plan.target.map_or(f64::INFINITY, |target| forecast.walks_for(target)).min(plan.walks as f64);
        walks * forecast.work_per_walk * self.points.len() as f64
    }

    fn choose_guide(
        &self,
        plan: &WalkPlan,
        is_required: bool,
        cache: &GuideCache<D>,
    ) -> Result<Option<GuideRecord>> {
        let record = |refinements, unknowns| GuideRecord {
            release: env!("CARGO_PKG_VERSION").into(),
            refinements,
            unknowns,
        };
        // Under a time limit, half of the time is kept for walking.
        let control = self.control.halved().with_grace();
        let pilot = Pilot { problem: self.problem, points: &self.points, options: self.options, control };
        let unguided = pilot.forecast(None, PILOT_STEPS);
        if let Some(polynomial) = PolynomialGuide::fit(self.problem)? {
            let guided = unguided.and_then(|_| pilot.forecast(Some(&polynomial), PILOT_STEPS));
            // Quadrature on a network takes far longer than its counted work says.
            if self.problem.has_network() || self.work_of(plan, guided) < MIN_WORK[D - 2] {
                return Ok((is_required || !does_harm(unguided, guided)).then(|| record(0, 0)));
            }
        }
        if !is_required && (self.problem.has_network() || self.work_of(plan, unguided) < MIN_WORK[D - 2]) {
            return Ok(None);
        }
        let Some(splines) = self.choose_splines(plan, is_required, pilot, unguided)? else { return Ok(None) };
        let splines = cache.keep(&self.points, splines);
        Ok(Some(record(splines.refinements, splines.unknowns)))
    }

    /// Refines splines for as long as that is likely to save more work than it takes.
    fn choose_splines(
        &self,
        plan: &WalkPlan,
        is_required: bool,
        pilot: Pilot<D>,
        unguided: Option<Forecast>,
    ) -> Result<Option<Approximation<D>>> {
        let share = if plan.target.is_some() { 1.0 } else { SHARE_OF_FIXED_WORK };
        let mut guide: Option<Approximation<D>> = None;
        let mut guided = unguided;
        loop {
            let spent = guide.as_ref().map_or(0.0, |guide| guide.work as f64);
            // No guide saves the least number of walks that a target needs.
            let least_walks = if plan.target.is_some() { MIN_WALKS_TO_STOP as f64 } else { 0.0 };
            let unavoidable =
                guided.map_or(0.0, |guided| least_walks * guided.work_per_walk * self.points.len() as f64);
            let allowed = if is_required && guide.is_none() {
                MAX_WORK
            } else {
                share * self.work_of(plan, guided) - unavoidable
            };
            let slows_walks = unguided.zip(guided).is_some_and(|(unguided, guided)| {
                guided.work_per_walk > MAX_SLOWING * unguided.work_per_walk
            });
            if allowed <= GROWTH * spent || (slows_walks && plan.target.is_none()) {
                break;
            }
            match self.next_guide(guide.as_ref(), (spent + allowed).min(MAX_WORK), pilot.control) {
                Ok(finer) => {
                    // Walks that were too long for one pilot are so for all.
                    guided = unguided.and_then(|_| pilot.forecast(Some(&finer), PILOT_STEPS));
                    guide = Some(finer);
                }
                Err(Stop::IllPosed(error)) => return Err(error),
                Err(_) => break,
            }
        }
        Ok(guide.filter(|_| is_required || !does_harm(unguided, guided)))
    }
}

/// Whether guided walks would take more work than plain ones for the same error.
fn does_harm(unguided: Option<Forecast>, guided: Option<Forecast>) -> bool {
    let cost = |forecast: Forecast| forecast.variance * forecast.work_per_walk;
    unguided.zip(guided).is_some_and(|(unguided, guided)| cost(guided) > cost(unguided))
}
