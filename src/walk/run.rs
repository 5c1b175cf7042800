//! A whole walk, from where it starts to what it estimates.

use std::array::from_fn;

use super::score::Sample;
use super::walker::{Walk, Walker};
use crate::domain::{Contact, Fault};
use crate::math::random::Rng;
use crate::math::vector::Point;

/// Where a point's walks begin.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Start<const D: usize> {
    Inside(Point<D>),
    /// Inside, estimating the gradient too, with a lower bound on the distance to the boundary.
    WithGradient {
        point: Point<D>,
        distance: f64,
    },
    OnWall(Contact<D>),
}

/// What one walk estimates.
pub(crate) struct Samples<const D: usize> {
    pub value: Sample<D>,
    pub gradient: Option<[Sample<D>; D]>,
}

/// How one walk went.
pub(crate) struct Outcome<const D: usize> {
    pub steps: u64,
    pub samples: Result<Samples<D>, Fault>,
}

impl<const D: usize> Walker<'_, D> {
    pub(crate) fn run(&mut self, start: Start<D>, rng: &mut Rng) -> Outcome<D> {
        let mut walk = match start {
            Start::Inside(point) | Start::WithGradient { point, .. } => Walk::new(point, rng),
            Start::OnWall(contact) => Walk { contact: Some(contact), ..Walk::new(contact.point, rng) },
        };
        let slopes = match start {
            Start::WithGradient { distance, .. } => self.finish_with_gradient(&mut walk, distance).map(Some),
            Start::Inside(_) | Start::OnWall(_) => self.finish(&mut walk, f64::INFINITY).map(|()| None),
        };
        let size = self.problem.size;
        let samples = slopes.map(|slopes| Samples {
            value: walk.score.value_sample(size),
            gradient: slopes.map(|slopes| from_fn(|axis| slopes[axis].slope_sample(axis, size))),
        });
        Outcome { steps: walk.steps, samples }
    }
}
