//! Decides whether splines should go on, or leave a job to walks.

use super::options::{DEFAULT_WORK, Options};
use super::pilot::{Forecast, Pilot};
use super::plan::WalkPlan;

/// Walks that would need more work than this, which is some hours' worth, do not take over from splines that have a
/// result.
const HOPELESS_WORK: f64 = 1e11;
/// Splines that need less work than this are not compared with walks.
const UNCONTESTED_WORK: f64 = 1e7;
/// The pilot walks may take this share of the work that the splines have.
const PILOT_SHARE: f64 = 0.1;

pub(super) struct Race<'a, const D: usize> {
    /// `None` if walks may not take over.
    pilot: Option<Pilot<'a, D>>,
    /// The latest, since a relative one follows the splines' range.
    pub target: f64,
    forecast: Option<Forecast>,
    /// If the pilot's walks were too long, it is tried again once the splines have done this much.
    next_pilot: f64,
    /// The bound on the work of either method.
    max_work: f64,
}

impl<'a, const D: usize> Race<'a, D> {
    pub(super) fn new(pilot: Option<Pilot<'a, D>>, target: f64, options: &Options) -> Self {
        Self { pilot, target, forecast: None, next_pilot: UNCONTESTED_WORK, max_work: options.max_work() }
    }

    /// Going on until they have done as much as the walks would need at most doubles the work of the better choice.
    pub(super) fn lets_splines_do(&mut self, work: f64) -> bool {
        if let Some(pilot) = self.pilot
            && self.forecast.is_none()
            && work > self.next_pilot
        {
            self.forecast = pilot.forecast(None, (PILOT_SHARE * work.min(self.max_work)) as u64);
            self.next_pilot = 4.0 * work;
        }
        work <= self.max_work && (work <= UNCONTESTED_WORK || work <= self.work_of_walks())
    }

    fn work_of_walks(&self) -> f64 {
        let points = self.pilot.map_or(0, |pilot| pilot.points.len()) as f64;
        self.forecast.map_or(f64::INFINITY, |forecast| {
            points * forecast.work_per_walk * forecast.walks_for(self.target)
        })
    }

    /// The walks that would do better than splines which have stopped at an error. It is infinite if they lack a value.
    pub(super) fn better_walks(&self, spline_error: f64) -> Option<WalkPlan> {
        let pilot = self.pilot?;
        let plan = |walks: f64| WalkPlan {
            guide: None,
            target: Some(self.target),
            walks: (walks as u64).clamp(16, Options::MOST_WALKS),
        };
        let has_other_end = self.max_work.is_infinite() || pilot.control.deadline.is_some();
        if spline_error.is_infinite() && has_other_end {
            return Some(plan(f64::INFINITY));
        }
        let Some(forecast) =
            self.forecast.or_else(|| pilot.forecast(None, (PILOT_SHARE * DEFAULT_WORK) as u64))
        else {
            return spline_error.is_infinite().then(|| plan(0.0));
        };
        let walks = self.max_work.min(HOPELESS_WORK) / (forecast.work_per_walk * pilot.points.len() as f64);
        let needed = if self.max_work.is_infinite() { self.target } else { spline_error };
        (forecast.error_after(walks) < needed).then(|| plan(walks))
    }
}
