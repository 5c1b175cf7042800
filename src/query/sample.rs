//! Points on the surface.
//!
//! The hits of uniformly random lines are uniform by area, and their mean number gives the area itself
//! (Cauchy and Crofton). Each line is drawn through one cell of a cover, and only its hits in that cell count.

use std::f64::consts::PI;
use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::ray::Line;
use super::tree::Cell;
use super::{Hit, Memory, Search, Searcher, Surface};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::math::random::{random_direction, stream};
use crate::math::vector::{Point, along, distance, dot, rejection, unit};
use crate::search::solve;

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
}

const LINES_PER_BATCH: usize = 2048;
/// The first round finds the most hits that a line has, and is enough for the measure.
const BATCHES_PER_ROUND: u64 = 32;
const MOST_SAMPLES: usize = 100_000_000;

/// A uniformly random line that meets a ball, from one end of the ball's diameter along it.
fn random_line<const D: usize>(centre: Point<D>, radius: f64, rng: &mut Xoshiro256PlusPlus) -> Line<D> {
    let direction = random_direction(rng);
    let across = loop {
        if let Some(across) =
            unit(rejection(random_direction(rng), direction)).filter(|&a| dot(a, direction).abs() < 1e-9)
        {
            break across;
        }
    };
    let fraction: f64 = rng.random();
    let foot = along(centre, across, radius * if D == 2 { fraction } else { fraction.sqrt() });
    Line { origin: along(foot, direction, -radius), direction }
}

/// The hits of one line, and a random number for choosing among them.
type Draw<const D: usize> = (SmallVec<[Hit<D>; 1]>, f64);

impl<const D: usize> Searcher<'_, D> {
    /// The lines of one batch that hit. `radius` is that of a ball around a cell.
    fn draw(
        &mut self,
        cover: &[Arc<Cell<D>>],
        radius: f64,
        ball: (Point<D>, f64),
        mut rng: Xoshiro256PlusPlus,
    ) -> Vec<Draw<D>> {
        let mut draws = Vec::new();
        for _ in 0..LINES_PER_BATCH {
            let cell = &cover[rng.random_range(0..cover.len())];
            let (line, mut hits) = (random_line(cell.region.centre(), radius, &mut rng), SmallVec::new());
            let _ = self.march(
                cell.clone(),
                &line,
                Interval { lo: 0.0, hi: 2.0 * radius },
                1e-7 * radius,
                &mut 10_000,
                |hit| {
                    hits.extend(Some(hit).filter(|hit| distance(hit.point, ball.0) <= ball.1));
                    Continue(())
                },
            );
            if !hits.is_empty() {
                draws.push((hits, rng.random()));
            }
        }
        draws
    }
}

impl<const D: usize> Surface<D> {
    /// The cells through which [`sample`](Self::sample) draws its lines.
    pub(crate) fn cover_in(&self, x: Point<D>, within: f64) -> Vec<Arc<Cell<D>>> {
        self.tree.cover(|region| region.distance(x) <= within, |cells| cells.len() >= 1 << (4 * D))
    }

    /// `count` independent points, uniform by area over the surface within `within` of `x`, and that area.
    /// The work is spread over the current rayon pool; the result depends on the seed alone.
    pub fn sample(&self, x: [f64; D], within: f64, count: usize, seed: u64) -> Result<Samples<D>> {
        let within = Search::within(within).checked(x)?.within;
        if count > MOST_SAMPLES {
            return Err(Error::limit(format!("the limit is {MOST_SAMPLES} samples")));
        }
        let cover = self.cover_in(x, within);
        let Some(first) = cover.first() else { return Ok(Samples::default()) };
        let radius = 0.5001 * (D as f64).sqrt() * first.region.width();
        let (mut samples, mut most_hits) = (Samples::default(), 0);
        let (mut lines, mut hits, mut squares) = (0.0, 0.0, 0.0);
        for round in 0.. {
            let batch = |searcher: &mut Searcher<D>, index| {
                searcher.draw(&cover, radius, (x, within), stream([seed, round, index]))
            };
            let batches: Vec<_> =
                (0..BATCHES_PER_ROUND).into_par_iter().map_init(|| self.searcher(), batch).collect();
            lines += (LINES_PER_BATCH * batches.len()) as f64;
            most_hits = batches.iter().flatten().fold(most_hits, |most, (hits, _)| most.max(hits.len()));
            for (found, choice) in batches.iter().flatten() {
                hits += found.len() as f64;
                squares += (found.len() as f64).powi(2);
                // Every hit has the same chance, and a line gives at most one, which keeps them independent.
                if let Some(hit) =
                    found.get((choice * most_hits as f64) as usize).filter(|_| samples.points.len() < count)
                {
                    samples.points.push(hit.point);
                    samples.normals.push(hit.normal.unwrap_or([0.0; D]));
                }
            }
            if hits == 0.0 || samples.points.len() == count {
                break;
            }
        }
        let per_hit = cover.len() as f64 * if D == 2 { PI * radius } else { 2.0 * PI * radius * radius };
        let mean = hits / lines;
        (samples.measure, samples.measure_error) =
            (per_hit * mean, per_hit * ((squares / lines - mean * mean) / lines).sqrt());
        Ok(samples)
    }

    /// The paper's sampling: paves the surface within the search's ball with boxes no wider than its tolerance,
    /// and keeps `count` of them by reservoir sampling. Returns those, and how many boxes there were.
    ///
    /// Boxes hold unequal areas, so this is only roughly uniform; [`sample`](Self::sample) is exactly so.
    pub fn paving(
        &self,
        x: [f64; D],
        search: Search,
        count: usize,
        seed: u64,
    ) -> Result<(Vec<[Interval; D]>, usize)> {
        let search = search.checked(x)?;
        let (mut kept, mut seen, mut rng, mut memory) =
            (Vec::new(), 0, stream([seed, 0, 0]), Memory::default());
        let Some(root) = self.tree.root.clone() else { return Ok((kept, seen)) };
        let outcome = solve(root, |cell, pending| {
            if cell.region.width() > search.tolerance && !cell.region.is_indivisible() {
                let children = self.tree.children(&cell, &mut memory);
                pending.extend(
                    children.iter().filter(|child| child.region.distance(x) <= search.within).cloned(),
                );
                return Continue(());
            }
            seen += 1;
            if kept.len() < count {
                kept.push(cell.region.0);
            } else if let Some(slot) = kept.get_mut(rng.random_range(0..seen)) {
                *slot = cell.region.0;
            }
            if seen > search.budget { std::ops::ControlFlow::Break(()) } else { Continue(()) }
        });
        match outcome.break_value() {
            None => Ok((kept, seen)),
            Some(()) => Err(Error::limit(format!("the paving has more than {} boxes", search.budget))
                .with_help("raise the tolerance or the budget")),
        }
    }
}
