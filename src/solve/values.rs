//! The solution at some points.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::options::Method;
use crate::base::Warning;

/// Where a point is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Location {
    /// In the domain.
    Inside,
    /// On its boundary, to within 1e-9 of the bounds' size.
    Boundary,
    /// Anywhere else.
    Outside,
}

/// The solution at one point. What is not known is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Where the point is.
    pub location: Location,
    /// The solution.
    pub value: f64,
    /// For walks, one standard error of `value`. For splines, an estimate that is no more hopeful than that.
    pub error: f64,
    /// [`Method::Walks`] or [`Method::Splines`]. With splines, the counts of walks and steps are zero.
    pub method: Method,
    /// How many walks were run, the lost among them.
    pub walks: u64,
    /// The mean number of steps in a walk.
    pub steps: f64,
    /// How many walks escaped or ran too long. They are not in `value`.
    pub lost: u64,
    /// Whether the point is in a part of the domain where nothing absorbs, so that it has no value.
    pub cut_off: bool,
    /// How many of the walks' steps had a floor for their radius, and no proven bound.
    pub unproven: u64,
    /// How many of their hits had a reflectance that was clamped to `[0, 1]`.
    pub clamped: u64,
    /// The gradient, if it was asked for. There is none outside, or on a crease of the boundary.
    pub gradient: Option<Vec<f64>>,
    /// The error of each of its components.
    pub gradient_error: Option<Vec<f64>>,
}

/// The solution at some points, with what the user should know of it. It is also a slice of their estimates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Values {
    /// How many coordinates each point has.
    pub dimension: usize,
    /// The points' coordinates, point by point.
    pub points: Vec<f64>,
    /// One for each point.
    pub estimates: Vec<Estimate>,
    /// [`Method::Walks`] or [`Method::Splines`].
    pub method: Method,
    /// Whether gradients were asked for.
    pub has_gradients: bool,
    /// How the scene was understood, and where the estimates fall short.
    pub warnings: Vec<Warning>,
    /// The nodes on each axis, if the points are a grid.
    pub(crate) shape: Option<Vec<usize>>,
}

impl Values {
    /// Adds those of some warnings that it does not have yet.
    pub(crate) fn add_warnings(&mut self, warnings: &[Warning]) {
        let new: Vec<Warning> =
            warnings.iter().filter(|warning| !self.warnings.contains(warning)).cloned().collect();
        self.warnings.extend(new);
    }

    /// Each point's coordinates with its estimate.
    pub fn rows(&self) -> impl Iterator<Item = (&[f64], &Estimate)> {
        self.points.chunks(self.dimension).zip(&self.estimates)
    }
}

impl Deref for Values {
    type Target = [Estimate];

    fn deref(&self) -> &[Estimate] {
        &self.estimates
    }
}
