//! The one loop of the method: make a grid, solve on it, estimate the error, choose cuts, and make them.

use std::sync::Arc;

use super::approximation::{Approximation, Goal, Prior, Solved};
use super::growth::{Growth, Limits};
use super::stop::Stop;
use super::tiling::Cut;
use crate::base::memory::MemoryCap;
use crate::base::{Control, Error, Result, Shortfall};

/// Splines give up after this many grids, or after this many in a row that have not halved the error.
const MAX_GRIDS: u32 = 80;
const MAX_STALLED_GRIDS: u32 = 24;
/// A kept grid serves a goal that asks up to this many times the accuracy of its quadrature. The errors count the
/// quadrature's own, so a looser one only needs finer cells.
const MAX_LOOSENESS: f64 = 16.0;

/// What splines are refined for: values at points, functionals, or guiding walks.
pub(crate) trait Criterion<const D: usize>: Sync {
    /// Whether the splines may do so much work in all. A unit is about the work of one step of a walk.
    fn allows_work(&self, work: f64) -> bool;

    /// Looks at each solution while its system is still assembled.
    fn inspect(&mut self, _: Solved<D>) -> Result<(), Stop> {
        Ok(())
    }

    fn judge(&mut self, splines: &Approximation<D>) -> Result<Verdict>;
}

pub(crate) enum Verdict {
    Done,
    /// `error` is any measure of the error, which shows whether refining gains.
    Refine {
        cuts: Vec<Cut>,
        error: f64,
    },
}

/// Where refining begins.
pub(crate) enum Start<const D: usize> {
    Nothing,
    /// From a solution whose errors already hold for the goal.
    Splines(Arc<Approximation<D>>),
    /// From the grid and the values of a solution for another goal.
    GridOf(Arc<Approximation<D>>),
}

/// Where refining has ended.
pub(crate) enum Refined<const D: usize> {
    /// The last solution, and why it stopped if that was before the criterion was met.
    Splines(Arc<Approximation<D>>, Option<Shortfall>),
    /// Not even the first grid was solved.
    Nothing(Shortfall),
}

pub(crate) struct Refinement<'a, const D: usize> {
    goal: Goal<'a, D>,
    control: &'a Control,
    /// The first grid has a control of its own, since without it there is no answer at all.
    first_control: &'a Control,
    memory: MemoryCap,
}

impl<'a, const D: usize> Refinement<'a, D> {
    pub(crate) fn new(goal: Goal<'a, D>, control: &'a Control, first_control: &'a Control) -> Self {
        Self { goal, control, first_control, memory: MemoryCap::new(control) }
    }

    /// Refines until the criterion is met or a limit is reached. It fails only if the problem is ill posed.
    pub(crate) fn run(&self, start: Start<D>, criterion: &mut impl Criterion<D>) -> Result<Refined<D>> {
        if let Start::GridOf(kept) = &start
            && (kept.accuracy > MAX_LOOSENESS * self.goal.accuracy
                || (self.goal.has_derivatives
                    && kept.grid.elements.iter().any(|own| own.is_sampled)
                    && !kept.has_edges))
        {
            // A new grid that a limit stops before it has caught up must not replace the kept one.
            match self.run_from(Start::Nothing, criterion)? {
                Refined::Splines(new, Some(_)) if new.unknowns < kept.unknowns => {}
                Refined::Nothing(_) => {}
                refined => return Ok(refined),
            }
        }
        self.run_from(start, criterion)
    }

    fn run_from(&self, start: Start<D>, criterion: &mut impl Criterion<D>) -> Result<Refined<D>> {
        let earlier_work = if let Start::Splines(kept) = &start { kept.work } else { 0 };
        let mut splines = match self.first(start, criterion) {
            Ok(splines) => splines,
            Err(stop) => return stop.shortfall().map(Refined::Nothing),
        };
        let (mut error_at_last_gain, mut last_gain) = (f64::INFINITY, 0);
        let mut grids = 0;
        let shortfall = loop {
            let Verdict::Refine { cuts, error } = criterion.judge(&splines)? else { break None };
            if error < 0.5 * error_at_last_gain {
                (error_at_last_gain, last_gain) = (error, grids);
            }
            if grids >= MAX_GRIDS.min(last_gain + MAX_STALLED_GRIDS) {
                break Some(Shortfall::Precision);
            }
            match self.finer(&splines, cuts, earlier_work, criterion) {
                Ok(finer) => splines = Arc::new(finer),
                Err(stop) => break Some(stop.shortfall()?),
            }
            grids += 1;
        };
        Ok(Refined::Splines(splines, shortfall))
    }

    /// The solution on the kept grid, or else on the coarsest grid that follows the geometry.
    fn first(
        &self,
        start: Start<D>,
        criterion: &mut impl Criterion<D>,
    ) -> Result<Arc<Approximation<D>>, Stop> {
        let control = self.first_control;
        let splines = match start {
            Start::Splines(kept) => return Ok(kept),
            Start::GridOf(kept) => {
                let control = &control.with_grace();
                let goal = Goal {
                    has_derivatives: kept.has_edges || self.goal.has_derivatives,
                    ..self.goal.with_rules_of(&kept)
                };
                Approximation::solve(kept.grid.clone(), goal, Prior::Same(&kept), 0, control, |it| {
                    criterion.inspect(it)
                })
            }
            Start::Nothing => {
                let allows_work = &|work| criterion.allows_work(work as f64);
                let limits = Limits { allows_work, memory: &self.memory, control };
                let mut growth = Growth::new(self.goal.integrator(), limits, 0, 0);
                let grid = Arc::new(growth.first()?);
                Approximation::solve(grid, self.goal, Prior::Nothing, growth.work, control, |it| {
                    criterion.inspect(it)
                })
            }
        };
        splines.map(Arc::new)
    }

    /// The solution on a grid with some more cuts. `earlier_work` was done before this refinement began.
    fn finer(
        &self,
        splines: &Approximation<D>,
        cuts: Vec<Cut>,
        earlier_work: u64,
        criterion: &mut impl Criterion<D>,
    ) -> Result<Approximation<D>, Stop> {
        let (goal, control) = (self.goal.with_rules_of(splines), self.control);
        let held = splines.grid.elements.iter().map(|element| element.bytes()).sum::<usize>()
            + size_of_val(&*splines.solution) * (2 + 4 * goal.functionals);
        let allows_work = &|work: u64| criterion.allows_work((work - earlier_work) as f64);
        let limits = Limits { allows_work, memory: &self.memory, control };
        let mut growth = Growth::new(goal.integrator(), limits, splines.work, held);
        let grid = Arc::new(growth.finer(&splines.grid, cuts)?);
        Approximation::solve(grid, goal, Prior::Coarser(splines), growth.work, control, |it| {
            criterion.inspect(it)
        })
    }

    /// The error that says why there is not even a first grid.
    pub(crate) fn refusal(&self, shortfall: Shortfall) -> Error {
        match shortfall {
            Shortfall::Memory => {
                let gigabytes = self.memory.bytes() as f32 / 1e9;
                Error::limit(format!(
                    "splines on this shape need more than the limit of {gigabytes:?} GB of memory"
                ))
                .with_help("raise the limit on memory, or solve at points with walks")
            }
            Shortfall::Precision => {
                Error::limit("splines cannot resolve this scene within the precision of floats")
                    .with_help("solve at points with walks")
            }
            Shortfall::Interrupted => self.control.stopped("before the splines' first grid was solved"),
            Shortfall::Work | Shortfall::Walks => {
                Error::limit("this shape has too much detail for the work that splines do with no target")
                    .with_help("give a target error or a relative error, or solve at points with walks")
            }
        }
    }
}
