//! What one run of a job has to do.

use super::job::Job;
use super::model::Model;
use super::options::{DEFAULT_RELATIVE_ERROR, Options};
use super::pilot::Pilot;
use crate::base::Control;
use crate::numerics::vector::Point;

/// The error that is aimed at in values that are only drawn, as a share of the solution's range.
const PICTURE_RELATIVE_ERROR: f64 = 1e-2;

pub(super) struct Task<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub options: Options,
    /// The job's points at which something is not known yet.
    pub points: Vec<Point<D>>,
    pub control: &'a Control,
}

impl<'a, const D: usize> Task<'a, D> {
    pub(super) fn new(model: &'a Model<D>, job: &Job, control: &'a Control) -> Self {
        let all = job.points.as_chunks::<D>().0.iter().zip(&job.sites);
        let points = all.filter(|(_, site)| site.is_unknown()).map(|(&point, _)| point).collect();
        Self { model, options: job.options.clone(), points, control }
    }

    pub(super) fn pilot(&self) -> Pilot<'_, D> {
        Pilot { model: self.model, points: &self.points, options: &self.options, control: self.control }
    }

    /// The error to reach, given the solution's range if that is known.
    pub(super) fn target(&self, range: Option<f64>) -> f64 {
        let Options { target_error, relative_error, .. } = self.options;
        let default = if self.options.for_pictures { PICTURE_RELATIVE_ERROR } else { DEFAULT_RELATIVE_ERROR };
        let share = relative_error.or(target_error.is_none().then_some(default));
        // A solution that is constant has no range, and needs to be right only to its rounding.
        let size = self.model.problem.solution_size;
        let range = range
            .unwrap_or(size)
            .max(1e-6 * size)
            .max(1e-9 * self.model.problem.reference.abs())
            .max(f64::MIN_POSITIVE);
        target_error.unwrap_or(f64::INFINITY).min(share.map_or(f64::INFINITY, |share| share * range))
    }
}
