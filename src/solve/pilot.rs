//! A few walks that forecast the work of many, so that methods can be compared without the clock.

use super::blocks::MIN_WALKS_TO_STOP;
use super::model::Model;
use super::options::Options;
use super::tally::Tally;
use crate::base::{Control, parallel};
use crate::numerics::random::stream;
use crate::numerics::vector::Point;
use crate::problem::{Place, Problem};
use crate::surface::Memory;
use crate::walk::{Guide, WalkSettings, Walker};

const PILOT_POINTS: usize = 6;
/// The walks from each of them, and the fewest from which its variance is taken.
const PILOT_WALKS: u64 = 48;
const MIN_WALKS: u64 = 8;
/// The work of a guided step, in units of a plain one.
const GUIDED_STEP: f64 = 1.6;

/// What walks from a typical point are like.
#[derive(Clone, Copy)]
pub(super) struct Forecast {
    /// The work of one.
    pub work_per_walk: f64,
    pub variance: f64,
    /// How far from the others one could be, for having reached data that they all missed.
    span: f64,
}

impl Forecast {
    /// The walks that a point needs to reach a standard error.
    pub(super) fn walks_for(&self, target: f64) -> f64 {
        (self.variance / (target * target)).max(self.span / target).max(MIN_WALKS_TO_STOP as f64)
    }

    /// The standard error after some walks.
    pub(super) fn error_after(&self, walks: f64) -> f64 {
        (self.variance / walks).sqrt().max(self.span / walks)
    }
}

/// Up to `count` of some items, spread evenly among them.
pub(super) fn spread_among<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    // The golden ratio keeps the choice from falling on one line of a grid.
    let place = |index: usize| (index as f64 + (0.5 + 0.618_034 * index as f64).fract()) / count as f64;
    (0..count)
        .map(|index| items[((place(index) * items.len() as f64) as usize).min(items.len() - 1)])
        .collect()
}

/// How far one walk's score could be from the others', for having reached data that they all missed.
pub(super) fn span<const D: usize>(problem: &Problem<D>, guide: Option<&dyn Guide<D>>) -> f64 {
    let span = problem.close_look().span;
    guide.map_or(span, |guide| span.min(3.0 * guide.greatest_error()))
}

/// Runs pilot walks for one job.
#[derive(Clone, Copy)]
pub(super) struct Pilot<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub points: &'a [Point<D>],
    pub options: &'a Options,
    pub control: &'a Control,
}

impl<const D: usize> Pilot<'_, D> {
    /// `None` if too few walks end within about `max_steps` in all. Its seed is its own, so all shards agree on it.
    pub(super) fn forecast(&self, guide: Option<&dyn Guide<D>>, max_steps: u64) -> Option<Forecast> {
        let points = spread_among(self.points, PILOT_POINTS);
        let steps_per_point = max_steps / points.len().max(1) as u64;
        let tallies = parallel::map(points, || (), |(), point| self.walk_from(point, guide, steps_per_point));
        let tallies: Vec<Tally> = tallies.into_iter().collect::<Option<_>>()?;
        let mean =
            |of: &dyn Fn(&Tally) -> f64| tallies.iter().map(of).sum::<f64>() / tallies.len().max(1) as f64;
        let steps = mean(&|tally| 1.0 + tally.counts.steps as f64 / tally.started() as f64);
        Some(Forecast {
            work_per_walk: steps * if guide.is_some() { GUIDED_STEP } else { 1.0 },
            variance: mean(&|tally| {
                tally.mean(D, 0, self.options.control_variates).error.powi(2) * tally.walks as f64
            }),
            span: span(&self.model.problem, guide),
        })
    }

    fn walk_from(&self, point: Point<D>, guide: Option<&dyn Guide<D>>, max_steps: u64) -> Option<Tally> {
        let settings = WalkSettings { max_steps, ..self.options.walk_settings(self.model.problem.reference) };
        let mut walker = Walker::new(self.model.domain(), settings, self.control).guided_by(guide);
        let is_on_boundary =
            matches!(self.model.problem.locate(point, &mut Memory::default()).ok()?, Place::On(_));
        let start = walker.start(point, is_on_boundary, false).ok()?;
        let mut rng = stream([u64::MAX; 3]);
        let mut tally = Tally::new(D, 1);
        while tally.started() < PILOT_WALKS && tally.counts.steps < max_steps {
            tally.add(walker.run(&start, &mut rng)).ok()?;
        }
        (tally.walks >= MIN_WALKS).then_some(tally)
    }
}
