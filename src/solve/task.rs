//! Runs a job by the method that it asks for, or by the one that reaches its accuracy soonest.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::guiding::GuideCache;
use super::job::{Job, Location, Site, SplineValue};
use super::options::{Method, Options};
use super::pilot::Pilot;
use super::plan::{Plan, Shortfall, SplineOutcome, WalkPlan};
use super::race::{DEFAULT_WORK, Race};
use super::schedule::{self, Control};
use super::size::MemoryCap;
use crate::base::{Error, Result, ensure_default_mode};
use crate::domain::Problem;
use crate::eval::check_native_code;
use crate::numerics::vector::Point;
use crate::splines::{Approximation, Goal, Limits, Stop};
use crate::surface::Memory;

/// The error that is aimed at if none is given, as a share of the solution's range.
pub(super) const DEFAULT_RELATIVE_ERROR: f64 = 1e-3;
/// The same for results that are only drawn.
const PICTURE_RELATIVE_ERROR: f64 = 1e-2;
/// Splines give up after this many grids, or after this many in a row that have not halved the error.
pub(super) const MAX_GRIDS: u32 = 80;
pub(super) const MAX_STALLED_GRIDS: u32 = 24;
/// The least time between two reports.
const REPORT_EVERY: Duration = Duration::from_millis(100);

pub(super) type Report<'a> = &'a mut dyn FnMut(&Job) -> Result<()>;

/// What one run of a job has to do.
pub(super) struct Task<'a, const D: usize> {
    pub problem: &'a Problem<D>,
    pub options: &'a Options,
    /// The job's points at which something is not known yet.
    pub points: Vec<Point<D>>,
    pub control: Control<'a>,
    memory_cap: MemoryCap,
}

pub(super) fn run<const D: usize>(
    problem: &Problem<D>,
    cache: &GuideCache<D>,
    job: &mut Job,
    control: Control,
    report: Report,
) -> Result<()> {
    let options = job.options.clone();
    let (all_points, _) = job.points.as_chunks::<D>();
    let points = all_points
        .iter()
        .zip(&job.sites)
        .filter(|(_, site)| site.is_unknown())
        .map(|(&point, _)| point)
        .collect();
    let task = Task::new(problem, &options, points, control);

    let mut walks = WalkPlan { guide: None, target: options.target_error, walks: options.walks };
    let is_open = !matches!(job.plan, Plan::Walks(_));
    if is_open && options.chosen_method() == Method::Auto && task.should_walk_at_once() {
        walks = task.walks_without_splines();
    } else if is_open && options.chosen_method() != Method::Walks {
        let fallback = if job.is_finished() { None } else { task.run_splines(job, report)? };
        let Some(fallback) = fallback else {
            check_native_code()?;
            return job.check_has_solution();
        };
        walks = fallback;
        // Splines that had no first grid would have none as a guide either.
        if job.plan == Plan::Undecided {
            job.begin_walks(walks.clone());
        }
    }
    if !matches!(job.plan, Plan::Walks(_)) {
        task.check_inflow_balances()?;
        let Some(plan) = task.plan_walks(walks, cache)? else { return Ok(()) };
        job.begin_walks(plan);
    }
    let guide = match &job.plan {
        Plan::Walks(WalkPlan { guide: Some(record), .. }) if !job.is_finished() => {
            task.recorded_guide(record, cache)?
        }
        _ => None,
    };
    schedule::run(problem, guide.as_deref(), job, control, report)
}

impl<'a, const D: usize> Task<'a, D> {
    pub(super) fn new(
        problem: &'a Problem<D>,
        options: &'a Options,
        points: Vec<Point<D>>,
        control: Control<'a>,
    ) -> Self {
        Self { problem, options, points, control, memory_cap: MemoryCap::new(options) }
    }

    /// The error to reach, given the solution's range if that is known.
    pub(super) fn target(&self, range: Option<f64>) -> f64 {
        let Options { target_error, relative_error, .. } = *self.options;
        let default =
            if self.options.is_for_pictures { PICTURE_RELATIVE_ERROR } else { DEFAULT_RELATIVE_ERROR };
        let share = relative_error.or(target_error.is_none().then_some(default));
        // A solution that is constant has no range, and needs to be right only to its rounding.
        let size = self.problem.solution_size;
        let range = range
            .unwrap_or(size)
            .max(1e-6 * size)
            .max(1e-9 * self.problem.reference.abs())
            .max(f64::MIN_POSITIVE);
        target_error.unwrap_or(f64::INFINITY).min(share.map_or(f64::INFINITY, |share| share * range))
    }

    /// The first splines, or the next finer ones on the way to a target.
    pub(super) fn advance(
        &self,
        goal: Goal<D>,
        from: Option<(&Approximation<D>, f64)>,
        allows_work: &(dyn Fn(u64) -> bool + Sync),
        control: Control,
    ) -> Result<Approximation<D>, Stop> {
        self.within_limits(allows_work, control, |limits| match from {
            Some((coarser, target)) => coarser.refined(goal, target, limits),
            None => Approximation::first(goal, limits),
        })
    }

    /// Does some work of the splines.
    pub(super) fn within_limits<T>(
        &self,
        allows_work: &(dyn Fn(u64) -> bool + Sync),
        control: Control,
        work: impl FnOnce(Limits) -> T,
    ) -> T {
        let limits = Limits {
            allows_work,
            allows_bytes: &|bytes| self.memory_cap.allows(bytes as u64),
            is_cancelled: &|| control.is_cancelled(),
        };
        ensure_default_mode(|| work(limits))
    }

    /// Refuses an open domain in the plane whose inflow nothing absorbs. Walks cannot see that, but a first grid can.
    fn check_inflow_balances(&self) -> Result<()> {
        if !(D == 2 && self.problem.open_space.as_ref().is_some_and(|open| open.absorbs)) {
            return Ok(());
        }
        let goal = Goal::at(self.problem, &[], DEFAULT_RELATIVE_ERROR);
        match self.advance(goal, None, &|work| work as f64 <= DEFAULT_WORK, self.control) {
            Err(Stop::IllPosed(error)) => Err(error),
            _ => Ok(()),
        }
    }

    /// Whether splines are not worth trying. Their quadrature on a network needs boxes far smaller than their cells.
    fn should_walk_at_once(&self) -> bool {
        self.problem.has_network() && self.problem.check_walkable().is_ok() && !self.points.is_empty()
    }

    /// Walks to the target, which are bounded in number unless the user has set that.
    fn walks_without_splines(&self) -> WalkPlan {
        /// The walks from all the points together, which take about a minute on a network.
        const DEFAULT_WALKS: u64 = 4096;
        let has_own_target = self.options.target_error.is_some() || self.options.relative_error.is_some();
        let walks = if has_own_target {
            Options::MOST_WALKS
        } else {
            (DEFAULT_WALKS / self.points.len() as u64).max(16)
        };
        WalkPlan { guide: None, target: Some(self.target(None)), walks }
    }

    /// Refines splines until they reach the target or have to stop. Returns the walks that should take over, if any.
    fn run_splines(&self, job: &mut Job, report: Report) -> Result<Option<WalkPlan>> {
        if self.points.is_empty() {
            job.plan = Plan::Splines(SplineOutcome { unknowns: 0, target: 0.0, shortfall: None });
            return Ok(None);
        }
        let may_walk = self.options.chosen_method() == Method::Auto && self.problem.check_walkable().is_ok();
        let pilot = Pilot {
            problem: self.problem,
            points: &self.points,
            options: self.options,
            control: self.control,
        };
        let race = Mutex::new(Race::new(may_walk.then_some(pilot), self.target(None), self.options));
        // If there is no first grid by half of a time limit, walks will at least give some values.
        let first_control = if may_walk { self.control.halved() } else { self.control };
        let lock = || race.lock().unwrap_or_else(PoisonError::into_inner);
        let goal = Goal::at(self.problem, &self.points, self.target(None) / self.problem.solution_size);

        let mut splines: Option<Approximation<D>> = None;
        let mut last_report = Instant::now();
        let mut last_gain = (f64::INFINITY, 0);
        let shortfall = loop {
            let control = if splines.is_some() { self.control } else { first_control };
            let from = splines.as_ref().map(|splines| (splines, lock().target));
            let finer = match self.advance(goal, from, &|work| lock().lets_splines_do(work as f64), control) {
                Ok(finer) => splines.insert(finer),
                Err(Stop::Cancelled) if !self.control.is_cancelled() => break Some(Shortfall::Work),
                Err(stop) => break Some(Shortfall::of(stop)?),
            };
            let target = self.target(Some(finer.range()));
            lock().target = target;
            if finer.error() <= target {
                break None;
            }
            if finer.error() < 0.5 * last_gain.0 {
                last_gain = (finer.error(), finer.refinements);
            }
            if finer.refinements >= MAX_GRIDS.min(last_gain.1 + MAX_STALLED_GRIDS) {
                break Some(Shortfall::Precision);
            }
            if last_report.elapsed() >= REPORT_EVERY {
                job.take_splines(finer, target, Some(Shortfall::Interrupted));
                report(job)?;
                last_report = Instant::now();
            }
        };

        let race = race.into_inner().unwrap_or_else(PoisonError::into_inner);
        if let Some(splines) = &splines {
            job.take_splines(splines, race.target, shortfall);
        }
        if shortfall == Some(Shortfall::Interrupted) {
            return Ok(None);
        }
        let has_holes = job.sites.iter().any(|site| site.is_unknown() && site.spline.is_none());
        let error = splines.as_ref().filter(|_| !has_holes).map_or(f64::INFINITY, Approximation::error);
        let walks = if shortfall.is_some() || has_holes { race.better_walks(error) } else { None };
        match shortfall {
            Some(shortfall) if splines.is_none() && walks.is_none() => Err(self.refusal(shortfall)),
            _ => Ok(walks),
        }
    }

    /// Why there are no splines at all.
    pub(super) fn refusal(&self, shortfall: Shortfall) -> Error {
        if shortfall == Shortfall::Memory {
            let gigabytes = self.memory_cap.bytes() as f64 / 1e9;
            let message =
                format!("splines on this shape need more than the limit of {gigabytes:.3} GB of memory");
            return Error::limit(message).with_help("raise the limit on memory, or solve with walks");
        }
        if shortfall == Shortfall::Precision {
            let error = Error::limit("splines cannot resolve this scene within the precision of floats");
            return error.with_help("solve with walks");
        }
        Error::limit("this shape has too much detail for the work that splines do with no target")
            .with_help("give a target error or a relative error, or solve with walks")
    }
}

impl Job {
    /// Reads the splines at every point.
    fn take_splines<const D: usize>(
        &mut self,
        splines: &Approximation<D>,
        target: f64,
        shortfall: Option<Shortfall>,
    ) {
        let (points, _) = self.points.as_chunks::<D>();
        let read = |memory: &mut Memory, (site, &point): (&mut Site, &Point<D>)| {
            if !site.is_unknown() && !site.is_cut_off {
                return;
            }
            let reading = ensure_default_mode(|| splines.read(point, memory));
            site.is_cut_off =
                reading.is_some_and(|reading| reading.is_cut_off) && site.dirichlet_value.is_none();
            site.spline = reading.map(|reading| SplineValue {
                value: reading.value,
                error: reading.error,
                gradient: std::array::from_fn(|axis| reading.gradient.get(axis).map_or(0.0, |&slope| slope)),
                gradient_error: reading.gradient_error,
            });
        };
        self.sites.par_iter_mut().zip(points).for_each_init(Memory::default, read);
        self.plan = Plan::Splines(SplineOutcome { unknowns: splines.unknowns, target, shortfall });
    }

    fn begin_walks(&mut self, plan: WalkPlan) {
        for site in &mut self.sites {
            site.spline = None;
        }
        self.plan = Plan::Walks(plan);
    }
}

impl Site {
    /// Whether its value or its gradient has to be solved for.
    pub(super) fn is_unknown(&self) -> bool {
        self.location != Location::Outside && (self.dirichlet_value.is_none() || self.has_gradient)
    }
}
