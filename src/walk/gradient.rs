//! Walks that estimate the gradient too.

use std::array::from_fn;

use rand::SeedableRng;

use super::green::MAX_STEP;
use super::score::Score;
use super::walker::{SHELL_PER_STEP, Walk, Walker};
use crate::domain::{Fault, Surroundings};
use crate::math::random::{Rng, random_direction, uniform};
use crate::math::vector::along;

impl<const D: usize> Walker<'_, D> {
    /// Finishes a walk, and returns its score for the slope along each axis. The boundary is at least `distance`
    /// away.
    ///
    /// The first step is in an empty ball, where the gradient too is a mean over the sphere. The walk goes on
    /// from both ends of a diameter with the same random numbers, so that much of their noise cancels.
    pub(super) fn finish_with_gradient(
        &mut self,
        walk: &mut Walk<D>,
        distance: f64,
    ) -> Result<[Score<D>; D], Fault> {
        let Surroundings::Star(star) = self.finder.surroundings(walk.position, None, 0.0)? else {
            return Err(Fault::Escaped);
        };
        let ball = self.ball(star.empty_radius.max(distance), MAX_STEP);
        let radius = ball.radius;
        let direction = random_direction(walk.rng);
        self.collect_source(walk, &ball, direction, radius)?;

        // The gradient is the mean of this times the direction.
        let mut slope = Score::ZERO;
        if self.has_source() {
            let t = uniform(walk.rng);
            let source = self.source_score(walk, along(walk.position, direction, t * radius))?;
            slope.add(radius * ball.gradient(t), source);
        }
        let shared = Rng::from_rng(walk.rng);
        for sign in [1.0, -1.0] {
            let mut rng = shared.clone();
            let mut half = Walk::new(walk.origin, &mut rng);
            half.position = along(walk.position, direction, sign * radius);
            half.steps = walk.steps + 1;
            let outcome = self.finish(&mut half, SHELL_PER_STEP * radius);
            walk.steps = half.steps;
            outcome?;
            walk.score.add(0.5 * ball.survival(), half.score);
            slope.add(0.5 * sign * D as f64 / (radius * ball.dipole(1.0)), half.score);
        }
        Ok(from_fn(|axis| {
            let mut component = Score::ZERO;
            component.add(direction[axis], slope);
            component
        }))
    }
}
