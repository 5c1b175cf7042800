//! What a query asks for, and what it answers.

use crate::base::{Error, Result};
use crate::numerics::vector::{Point, magnitude};
use crate::search::{Minimum, Stop};

/// No coordinate or radius of a query may be larger.
pub const FARTHEST: f64 = 1e18;

/// How far and how finely to search.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Search {
    /// The radius of the ball that is searched, at most [`FARTHEST`].
    pub within: f64,
    /// The width of bracket at which to stop.
    pub tolerance: f64,
    /// The most boxes to examine.
    pub budget: usize,
}

impl Default for Search {
    fn default() -> Self {
        Self { within: FARTHEST, tolerance: 1e-6, budget: 400_000 }
    }
}

impl Search {
    /// The default search, in a ball of this radius.
    pub fn within(within: f64) -> Self {
        Self { within, ..Self::default() }
    }

    /// The same search to another tolerance.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The search from `x`, if it makes sense, with its radius cut to the limit.
    pub(super) fn checked<const D: usize>(self, x: Point<D>) -> Result<Self> {
        if x.iter().any(|coordinate| coordinate.is_nan()) || magnitude(x) > FARTHEST {
            return Err(Error::invalid(format!(
                "a query's coordinates must be numbers within ±{FARTHEST:e}"
            )));
        }
        if self.within.is_nan() || self.within < 0.0 {
            return Err(Error::invalid("the radius to search within must be zero or more"));
        }
        if !(self.tolerance.is_finite() && self.tolerance > 0.0) {
            return Err(Error::invalid("the tolerance must be a positive number"));
        }
        Ok(Self { within: self.within.min(FARTHEST), ..self })
    }
}

/// A bracket on a distance or a radius.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer<const D: usize> {
    /// The true answer is never below this, whatever the reason for stopping.
    pub lower: f64,
    /// The distance to `point`, or the radius that it imposes.
    pub upper: Option<f64>,
    /// The best point found.
    pub point: Option<[f64; D]>,
    /// Whether the true answer is proven to be at most `upper`. If not, `point` could only not be ruled out.
    pub proven: bool,
    /// Why the search ended.
    pub stop: Stop,
    /// How many boxes it examined.
    pub boxes: usize,
}

impl<const D: usize> Answer<D> {
    /// Whether the search reached its tolerance, or proved that nothing lies within its radius.
    pub fn converged(&self) -> bool {
        matches!(self.stop, Stop::Converged | Stop::NothingWithin)
    }

    pub(super) fn new(Minimum { lower, witness, stop, expanded }: Minimum<Point<D>>) -> Self {
        Self {
            lower,
            upper: witness.map(|witness| witness.value.max(lower)),
            point: witness.map(|witness| witness.point),
            proven: witness.is_some_and(|witness| witness.proven),
            stop,
            boxes: expanded,
        }
    }
}
