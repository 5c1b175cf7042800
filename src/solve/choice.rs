//! Runs a job by the method that it asks for, or by the one that reaches its accuracy soonest.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::job::{Job, Site, SplineValue};
use super::options::{Method, Options};
use super::plan::{Plan, SplineOutcome, WalkPlan};
use super::race::Race;
use super::schedule;
use super::task::Task;
use crate::base::{Progress, Result, Shortfall, parallel};
use crate::eval::check_native_code;
use crate::numerics::vector::Point;
use crate::splines::{Approximation, Criterion, Goal, Refined, Refinement, Start, Verdict};
use crate::surface::Memory;

/// With no target, these are the walks from all points together where splines are slow. They take about a minute.
const WALKS_WITHOUT_SPLINES: u64 = 4096;

/// Refines splines until the error at the task's points has reached its target, or walks would be quicker.
struct AtPoints<'a, const D: usize> {
    task: &'a Task<'a, D>,
    race: Mutex<Race<'a, D>>,
    /// The fragments that hold the points, in splines that were made for other points.
    in_kept_splines: Option<Vec<usize>>,
}

impl<'a, const D: usize> AtPoints<'a, D> {
    fn race(&self) -> MutexGuard<'_, Race<'a, D>> {
        self.race.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<const D: usize> Criterion<D> for AtPoints<'_, D> {
    fn allows_work(&self, work: f64) -> bool {
        self.race().lets_splines_do(work)
    }

    fn judge(&mut self, splines: &Approximation<D>) -> Result<Verdict> {
        let in_kept_splines = self.in_kept_splines.take();
        let fragments = in_kept_splines.as_ref().unwrap_or(&splines.wanted);
        let (error, target) = (splines.error_on(fragments), self.task.target(Some(splines.range())));
        self.race().target = target;
        let unknowns = splines.unknowns as u64;
        self.task.control.report(|| Progress {
            unknowns,
            excess: Some(error / target),
            ..Progress::default()
        });
        if error <= target {
            return Ok(Verdict::Done);
        }
        Ok(Verdict::Refine { cuts: splines.cuts_for(fragments, target), error })
    }
}

impl<const D: usize> Task<'_, D> {
    /// Runs the job until it is finished or stopped. Splines start from those that are `kept`, and replace them.
    pub(super) fn run(
        &self,
        job: &mut Job,
        kept: &mut Option<Arc<Approximation<D>>>,
        after_round: &mut dyn FnMut(&Job) -> Result<()>,
    ) -> Result<()> {
        if job.sites.is_empty() && job.is_finished() {
            return Ok(());
        }
        if !matches!(job.plan, Plan::Walks(_)) {
            let Some(plan) = self.solve_or_plan_walks(job, kept)? else {
                check_native_code()?;
                return job.check_has_solution();
            };
            job.sites.iter_mut().for_each(|site| site.spline = None);
            job.plan = Plan::Walks(plan);
        }
        let guide = match &job.plan {
            Plan::Walks(WalkPlan { guide: Some(record), .. }) if !job.is_finished() => {
                self.recorded_guide(record)?
            }
            _ => None,
        };
        schedule::run(self.model.domain(), guide.as_deref(), job, self.control, after_round)
    }

    /// Solves by splines, unless the options or the shape rule them out. Returns the walks that are left to run, which
    /// are none if the splines have answered or the run was stopped.
    fn solve_or_plan_walks(
        &self,
        job: &mut Job,
        kept: &mut Option<Arc<Approximation<D>>>,
    ) -> Result<Option<WalkPlan>> {
        let Options { method, target_error, walks, .. } = self.options;
        let problem = &self.model.problem;
        let may_walk = method == Method::Auto && problem.check_walkable().is_ok();
        if method == Method::Walks {
            return self.plan_walks(WalkPlan { guide: None, target: target_error, walks });
        }
        if self.points.is_empty() {
            job.plan = Plan::Splines(SplineOutcome { unknowns: 0, target: 0.0, shortfall: None });
        }
        if job.is_finished() {
            return Ok(None);
        }
        if may_walk && problem.has_costly_routine() {
            let shared = (WALKS_WITHOUT_SPLINES / self.points.len() as u64).max(16);
            let walks = if self.options.has_target() { Options::MOST_WALKS } else { shared };
            return self.plan_walks(WalkPlan { guide: None, target: Some(self.target(None)), walks });
        }
        match self.run_splines(job, kept, may_walk)? {
            Some(walks) if job.plan != Plan::Undecided => self.plan_walks(walks),
            // Splines that had no first grid would have none as a guide either.
            walks => Ok(walks),
        }
    }

    /// Refines splines until they reach the target or have to stop. Returns the walks that should take over, if any.
    fn run_splines(
        &self,
        job: &mut Job,
        kept: &mut Option<Arc<Approximation<D>>>,
        may_walk: bool,
    ) -> Result<Option<WalkPlan>> {
        let in_kept_splines = kept.as_ref().and_then(|kept| kept.estimated_fragments(&self.points));
        let start = match kept.clone() {
            None => Start::Nothing,
            Some(kept) if in_kept_splines.is_some() => Start::Splines(kept),
            Some(kept) => Start::GridOf(kept),
        };
        let race = Race::new(may_walk.then(|| self.pilot()), self.target(None), &self.options);
        let mut criterion = AtPoints { task: self, race: Mutex::new(race), in_kept_splines };
        let problem = &self.model.problem;
        let goal = Goal::at(self.model.equation(), &self.points, self.target(None) / problem.solution_size);
        // If there is no first grid by half of a time limit, walks will at least give some values.
        let first_control = self.control.share(if may_walk { 2 } else { 1 });
        let refinement = Refinement::new(goal, self.control, &first_control);

        let refined = refinement.run(start, &mut criterion)?;
        let race = criterion.race();
        match refined {
            Refined::Nothing(Shortfall::Interrupted) if self.control.is_spent() => Ok(None),
            Refined::Nothing(shortfall) => {
                race.better_walks(f64::INFINITY).map(Some).ok_or_else(|| refinement.refusal(shortfall))
            }
            Refined::Splines(splines, shortfall) => {
                let error = job.take_splines(kept.insert(splines), race.target, shortfall);
                let is_done = shortfall.is_none() && error.is_finite();
                Ok(if is_done || shortfall == Some(Shortfall::Interrupted) {
                    None
                } else {
                    race.better_walks(error)
                })
            }
        }
    }
}

impl Job {
    /// Reads the splines at every point. Returns their greatest error, which is infinite if they have missed a point.
    fn take_splines<const D: usize>(
        &mut self,
        splines: &Approximation<D>,
        target: f64,
        shortfall: Option<Shortfall>,
    ) -> f64 {
        let read = |memory: &mut Memory, (site, &point): (&mut Site, &Point<D>)| {
            if !site.is_unknown() && !site.is_cut_off {
                return 0.0;
            }
            let reading = splines.read(point, memory);
            site.is_cut_off =
                reading.is_some_and(|reading| reading.is_cut_off) && site.dirichlet_value.is_none();
            site.spline = reading.map(|reading| SplineValue {
                value: reading.value,
                error: reading.error,
                gradient: std::array::from_fn(|axis| reading.gradient.get(axis).map_or(0.0, |&slope| slope)),
                gradient_error: reading.gradient_error,
            });
            reading.map_or(f64::INFINITY, |reading| if reading.is_cut_off { 0.0 } else { reading.error })
        };
        let sites = self.sites.par_iter_mut().zip(self.points.as_chunks::<D>().0);
        let errors = parallel::map(sites, Memory::default, read);
        self.plan = Plan::Splines(SplineOutcome { unknowns: splines.unknowns, target, shortfall });
        errors.into_iter().fold(0.0, f64::max)
    }
}
