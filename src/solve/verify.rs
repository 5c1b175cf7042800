//! Checks the results of one method against the other at a few points.

use super::job::{Estimate, Job};
use super::options::{Guiding, Method, Options};
use super::pilot::{Pilot, spread_among};
use super::plan::Plan;
use super::schedule::Control;
use super::solver::Solver;
use crate::base::{Error, Result};
use crate::domain::Problem;

const POINTS: usize = 5;
/// The steps that the walks may take in all, and the least and the most walks from a point.
const STEPS: f64 = 2e7;
const WALKS: [f64; 2] = [16.0, 16_384.0];

/// One point, solved by both methods.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// Its coordinates.
    pub point: Vec<f64>,
    /// The splines' result.
    pub splines: Estimate,
    /// The walks' result.
    pub walks: Estimate,
}

impl Comparison {
    /// Two values agree if they are within this many of their joint errors.
    pub const MAX_DEVIATION: f64 = 4.0;

    /// The difference of the two values, in units of the error of that difference. It is NaN if one is missing.
    pub fn deviation(&self) -> f64 {
        let difference = (self.splines.value - self.walks.value).abs();
        let rounding = 1e-12 * self.splines.value.abs() + f64::MIN_POSITIVE;
        difference / (self.splines.error.hypot(self.walks.error) + rounding)
    }

    /// Whether they are within four such errors.
    pub fn agrees(&self) -> bool {
        self.deviation() <= Self::MAX_DEVIATION
    }
}

impl Solver {
    /// Solves at up to five of a job's points by the method that the job has not used, within a bounded amount of work.
    /// The walks are guided by splines, which sharpens the check and does not bias it.
    pub fn verify(&self, job: &Job, control: Control) -> Result<Vec<Comparison>> {
        self.check_owns(job)?;
        self.check_walkable()?;
        let is_solved = |(index, estimate): (usize, Estimate)| (estimate.error > 0.0).then_some(index);
        let solved: Vec<usize> = job.estimates().enumerate().filter_map(is_solved).collect();
        let chosen = spread_among(&solved, POINTS);
        let point_of = |&index: &usize| job.points[index * job.dimension..][..job.dimension].to_vec();
        let points: Vec<f64> = chosen.iter().flat_map(point_of).collect();

        let is_of_splines = job.method() == Method::Splines;
        let mut options =
            Options { seed: job.options.seed, memory: job.options.memory, ..Options::default() };
        if let Plan::Splines(outcome) = &job.plan {
            options.guide = Guiding::Always;
            options.walks = self.walks_within(STEPS, &points, control)?;
            options.target_error = Some(outcome.target).filter(|&target| target > 0.0);
        } else {
            options.method = Method::Splines;
        }
        let mut other = self.start(&points, &options)?;
        self.run(&mut other, control, |_| Ok(()))?;
        let compare = |(index, other): (&usize, Estimate)| {
            let own = job.estimate(&job.sites[*index]);
            let (splines, walks) = if is_of_splines { (own, other) } else { (other, own) };
            Comparison { point: point_of(index), splines, walks }
        };
        Ok(chosen.iter().zip(other.estimates()).map(compare).collect())
    }
}

/// How many walks from each point take about so many steps in all.
pub(super) fn walks_within<const D: usize>(
    problem: &Problem<D>,
    steps: f64,
    points: &[f64],
    control: Control,
) -> Result<u64> {
    let (points, _) = points.as_chunks::<D>();
    let pilot = Pilot { problem, points, options: &Options::default(), control };
    match pilot.forecast(None, steps as u64) {
        Some(forecast) => Ok((steps / (forecast.work_per_walk * points.len() as f64))
            .clamp(WALKS[0], WALKS[1])
            .max(1.0) as u64),
        None if control.is_cancelled() => Err(Error::system("stopped before the splines were checked")),
        None => Err(Error::limit("walks are too long in this scene to check the splines")
            .with_help("compare with a solve to a smaller error instead")),
    }
}
