//! Walks that estimate the gradient too. Each is several walks with the same random numbers, so that much of their
//! noise cancels in their differences.

use rand::SeedableRng;

use super::green::{Ball, MAX_STEP};
use super::score::Score;
use super::source::BallPoint;
use super::stars::Fault;
use super::stencil::Stencil;
use super::walker::{Walk, Walker};
use crate::numerics::random::{Rng, random_direction, uniform};
use crate::numerics::vector::{Point, along, scaled};
use crate::problem::{BoundaryData, Contact};

/// A score for the slope along each axis.
pub(super) struct SlopeScores<const D: usize>(pub [Score<D>; D]);

impl<const D: usize> SlopeScores<D> {
    const ZERO: Self = Self([Score::ZERO; D]);

    fn add(&mut self, weights: Point<D>, score: Score<D>) {
        for (slope, weight) in self.0.iter_mut().zip(weights) {
            slope.add(weight, score);
        }
    }
}

impl<const D: usize> Walker<'_, D> {
    /// The first step is in an empty ball, where the gradient too is a mean over the sphere. The walk goes on from
    /// both ends of a diameter.
    pub(super) fn finish_from_ball(
        &mut self,
        walk: &mut Walk<D>,
        radius: f64,
    ) -> Result<SlopeScores<D>, Fault> {
        let ball = self.ball(radius, MAX_STEP);
        let direction = random_direction(walk.rng);
        let mut slopes = SlopeScores::ZERO;
        if self.has_source() {
            let t = Ball::<D>::random_fraction(walk.rng);
            self.add_source_sample(walk, &ball, BallPoint { direction, t })?;
            let t = uniform(walk.rng);
            self.add_source_slope(walk, &ball, &BallPoint { direction, t }, &mut slopes)?;
            if let Some(sample) = self.sample_of_source(walk, ball.radius) {
                self.add_source_slope(walk, &ball, &sample, &mut slopes)?;
                self.add_source_sample(walk, &ball, sample)?;
            }
        }
        let shared = Rng::from_rng(walk.rng);
        for sign in [1.0, -1.0] {
            walk.counts.steps += 1;
            let score =
                self.branch(walk, along(walk.position, direction, sign * ball.radius), None, &shared)?;
            walk.score.add(0.5 * ball.survival(), score);
            slopes.add(scaled(direction, 0.5 * sign * D as f64 / (ball.radius * ball.dipole(1.0))), score);
        }
        Ok(slopes)
    }

    /// The gradient's own sample of the source is uniform in direction and in distance.
    fn add_source_slope(
        &mut self,
        walk: &Walk<D>,
        ball: &Ball<D>,
        sample: &BallPoint<D>,
        slopes: &mut SlopeScores<D>,
    ) -> Result<(), Fault> {
        let point = along(walk.position, sample.direction, sample.t * ball.radius);
        let share = self.balance(point, || 1.0 / (ball.radius * ball.sphere_area(sample.t)));
        let source = self.source_score(walk, point)?;
        slopes.add(scaled(sample.direction, share * ball.radius * ball.gradient(sample.t)), source);
        Ok(())
    }

    /// Beside a boundary, the gradient is a difference of the values at a stencil's nodes.
    pub(super) fn finish_from_stencil(
        &mut self,
        walk: &mut Walk<D>,
        stencil: &Stencil<D>,
    ) -> Result<SlopeScores<D>, Fault> {
        let shared = Rng::from_rng(walk.rng);
        let mut slopes = SlopeScores::ZERO;
        for (index, node) in stencil.nodes.iter().enumerate() {
            let score = self.branch(walk, node.point, node.contact, &shared)?;
            slopes.add(node.weights, score);
            if index == 0 {
                walk.score = score;
            }
        }
        if let Some(wall @ Contact { data: BoundaryData::Robin { mu, .. }, .. }) = stencil.wall {
            let mut outward = self.boundary_score(walk, &wall)?;
            outward.add(-mu, walk.score);
            slopes.add(wall.normal, outward);
        }
        Ok(slopes)
    }

    /// The score of a walk from another point, whose steps count as `walk`'s.
    fn branch(
        &mut self,
        walk: &mut Walk<D>,
        position: Point<D>,
        contact: Option<Contact<D>>,
        rng: &Rng,
    ) -> Result<Score<D>, Fault> {
        let mut rng = rng.clone();
        let mut branch = Walk { position, contact, counts: walk.counts, ..Walk::new(walk.origin, &mut rng) };
        let outcome = self.finish(&mut branch);
        walk.counts = branch.counts;
        outcome.map(|()| branch.score)
    }
}
