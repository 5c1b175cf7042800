//! Points on the surface.
//!
//! The hits of uniformly random lines are uniform by area, and their mean number gives the area itself
//! (Cauchy and Crofton). Each line is drawn through one cell of a cover, and only its hits in that cell count.

use std::f64::consts::PI;
use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use rand::RngExt;
use smallvec::SmallVec;

use super::march::{Hit, Line, March};
use super::search::Search;
use super::surface::{Searcher, Surface};
use crate::base::{Error, Result, Warning, ensure_default_mode, parallel};
use crate::eval::check_native_code;
use crate::interval::Interval;
use crate::numerics::random::{Rng, random_direction, stream};
use crate::numerics::vector::{Point, along, distance, dot, rejection, unit};
use crate::surface::Cell;

const LINES_PER_BATCH: usize = 2048;
/// The first round finds the most hits that a line has, and is enough for the measure.
const BATCHES_PER_ROUND: u64 = 32;
/// The boxes that may be examined along one line, unless the caller gives a number.
const BUDGET_PER_LINE: usize = 10_000;
const MAX_SAMPLES: usize = 100_000_000;

/// Points on the surface within a ball.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Samples<const D: usize> {
    /// Uniform by length or area. There are none if the ball holds no surface.
    pub points: Vec<[f64; D]>,
    /// The unit vector along the gradient at each point, or zero where the gradient is zero.
    pub normals: Vec<[f64; D]>,
    /// The length or area within the ball.
    pub measure: f64,
    /// One standard error of `measure`.
    pub measure_error: f64,
    /// How many of the random lines used up their budget of boxes. Their later hits are missing, so unless this is
    /// zero, `measure` may be too small and the points are not uniform.
    pub unfinished_lines: usize,
    /// Whether the surface's control stopped it before it had all the points.
    pub is_interrupted: bool,
}

impl<const D: usize> Samples<D> {
    /// What the user should know of them.
    pub fn warnings(&self) -> Vec<Warning> {
        let lines = self.unfinished_lines;
        let unfinished = (lines > 0).then_some(Warning::UnfinishedLines { lines });
        unfinished.into_iter().chain(self.is_interrupted.then_some(Warning::InterruptedQuery)).collect()
    }
}

/// Draws lines through the cells that cover the surface within a ball.
struct LineSampler<const D: usize> {
    centre: Point<D>,
    within: f64,
    cover: Vec<Arc<Cell<D>>>,
    /// The radius of a ball that just holds one cell.
    cell_radius: f64,
    /// The boxes that may be examined along one line.
    budget: usize,
}

/// A line that hit the surface.
struct Draw<const D: usize> {
    hits: SmallVec<[Hit<D>; 1]>,
    /// A random number in `[0, 1)`, for choosing among the hits.
    choice: f64,
}

/// What the lines of one batch found.
#[derive(Default)]
struct Batch<const D: usize> {
    draws: Vec<Draw<D>>,
    unfinished_lines: usize,
    is_interrupted: bool,
}

impl<const D: usize> LineSampler<D> {
    fn batch(&self, searcher: &mut Searcher<D>, mut rng: Rng) -> Batch<D> {
        let span = Interval { lo: 0.0, hi: 2.0 * self.cell_radius };
        let mut batch = Batch::default();
        for _ in 0..LINES_PER_BATCH {
            let cell = &self.cover[rng.random_range(0..self.cover.len())];
            let line = random_line(cell.region.centre(), self.cell_radius, &mut rng);
            let mut hits = SmallVec::new();
            let outcome =
                March::new(searcher, line, span, 1e-7 * self.cell_radius, self.budget).run(cell, |hit| {
                    if distance(hit.point, self.centre) <= self.within {
                        hits.push(hit);
                    }
                    Continue(())
                });
            if outcome.is_break() && searcher.is_interrupted() {
                return Batch { is_interrupted: true, ..batch };
            }
            batch.unfinished_lines += usize::from(outcome.is_break());
            if !hits.is_empty() {
                batch.draws.push(Draw { hits, choice: rng.random() });
            }
        }
        batch
    }

    /// The length or area for which a line has one hit on average. By Crofton's formula, that is half the
    /// perimeter or surface of the ball around each cell.
    fn measure_per_hit(&self) -> f64 {
        let radius = self.cell_radius;
        self.cover.len() as f64 * if D == 2 { PI * radius } else { 2.0 * PI * radius * radius }
    }
}

/// A uniformly random line that meets a ball. It starts one radius before its nearest point to the centre.
fn random_line<const D: usize>(centre: Point<D>, radius: f64, rng: &mut Rng) -> Line<D> {
    let direction = random_direction(rng);
    let across = loop {
        // A draw that is nearly along the line leaves only rounding errors.
        if let Some(across) = unit(rejection(random_direction(rng), direction))
            && dot(across, direction).abs() < 1e-9
        {
            break across;
        }
    };
    let fraction: f64 = rng.random();
    let nearest = along(centre, across, radius * if D == 2 { fraction } else { fraction.sqrt() });
    Line { origin: along(nearest, direction, -radius), direction }
}

impl<const D: usize> Surface<D> {
    /// The cells through which [`sample`](Self::sample) draws its lines.
    pub(crate) fn cover_in(&self, x: Point<D>, within: f64) -> Vec<Arc<Cell<D>>> {
        self.tree.cover(|region| region.distance(x) <= within, |cells| cells.len() >= 1 << (4 * D))
    }

    /// `count` independent points, uniform by area over the surface within `within` of `x`, and that area.
    /// The work is spread over the current rayon pool; the result depends on the seed alone.
    pub fn sample(&self, x: [f64; D], within: f64, count: usize, seed: u64) -> Result<Samples<D>> {
        ensure_default_mode(|| self.sample_with_budget(x, within, count, seed, BUDGET_PER_LINE))
    }

    /// As [`sample`](Self::sample), with the most boxes to examine along one line.
    pub(crate) fn sample_with_budget(
        &self,
        x: Point<D>,
        within: f64,
        count: usize,
        seed: u64,
        budget: usize,
    ) -> Result<Samples<D>> {
        let within = Search::within(within).checked(x)?.within;
        if count > MAX_SAMPLES {
            return Err(Error::limit(format!("the limit is {MAX_SAMPLES} samples")));
        }
        let mut samples = Samples::default();
        let cover = self.cover_in(x, within);
        let Some(first) = cover.first() else { return Ok(samples) };
        let cell_radius = 0.5001 * (D as f64).sqrt() * first.region.width();
        let sampler = LineSampler { centre: x, within, cover, cell_radius, budget };

        let mut max_hits = 0;
        let mut lines = 0.0;
        let mut sum_of_hits = 0.0;
        let mut sum_of_squares = 0.0;
        for round in 0.. {
            let batch =
                |searcher: &mut Searcher<D>, index| sampler.batch(searcher, stream([seed, round, index]));
            let mut batches = parallel::map(0..BATCHES_PER_ROUND, || self.searcher(), batch);
            batches.retain(|batch| !batch.is_interrupted);
            lines += (LINES_PER_BATCH * batches.len()) as f64;
            samples.unfinished_lines += batches.iter().map(|batch| batch.unfinished_lines).sum::<usize>();
            for draw in batches.iter().flat_map(|batch| &batch.draws) {
                max_hits = max_hits.max(draw.hits.len());
            }
            for draw in batches.iter().flat_map(|batch| &batch.draws) {
                sum_of_hits += draw.hits.len() as f64;
                sum_of_squares += (draw.hits.len() as f64).powi(2);
                // Every hit has the same chance, and a line gives at most one, which keeps them independent.
                if let Some(hit) = draw.hits.get((draw.choice * max_hits as f64) as usize)
                    && samples.points.len() < count
                {
                    samples.points.push(hit.point);
                    samples.normals.push(hit.normal.unwrap_or([0.0; D]));
                }
            }
            if lines == 0.0 {
                return Err(self.control.stopped("before any sample was found"));
            }
            samples.is_interrupted = samples.points.len() < count && self.control.is_spent();
            if sum_of_hits == 0.0 || samples.points.len() == count || samples.is_interrupted {
                break;
            }
        }
        check_native_code()?;
        let mean = sum_of_hits / lines;
        let variance = sum_of_squares / lines - mean * mean;
        samples.measure = sampler.measure_per_hit() * mean;
        samples.measure_error = sampler.measure_per_hit() * (variance / lines).sqrt();
        Ok(samples)
    }
}
