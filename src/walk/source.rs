//! Collects the source term over a star.
//!
//! One sample follows the Green's function. Where the source is concentrated, a second follows the source, and the
//! two are weighted by the balance heuristic of Veach and Guibas: each by its own share of the two densities.

use super::cast::RayHit;
use super::green::Ball;
use super::score::Score;
use super::stars::{Fault, Star};
use super::walker::{Walk, Walker};
use crate::numerics::vector::{Point, along, difference, dot, norm, scaled};

/// A point in a ball, seen from its centre.
pub(super) struct BallPoint<const D: usize> {
    pub direction: Point<D>,
    /// Its distance, as a fraction of the radius.
    pub t: f64,
}

impl<const D: usize> Walker<'_, D> {
    /// Screening acts on the reference value and on the control variates as a source, and a guide has a residual.
    #[inline]
    pub(super) fn has_source(&self) -> bool {
        self.problem.has_source() || self.problem.screening > 0.0 || self.guide.is_some()
    }

    /// Casts the step's own ray, and collects the source over the star.
    #[inline(always)]
    pub(super) fn cast_and_collect(
        &mut self,
        walk: &mut Walk<D>,
        star: &Star<D>,
        ball: &Ball<D>,
        direction: Point<D>,
    ) -> Result<Option<RayHit<D>>, Fault> {
        let hit = self.finder.cast(star, direction, ball.radius)?;
        if !self.has_source() {
            return Ok(hit);
        }
        let t = Ball::<D>::random_fraction(walk.rng);
        if t * ball.radius < hit.as_ref().map_or(ball.radius, |hit| hit.distance) {
            self.add_source_sample(walk, ball, BallPoint { direction, t })?;
        }
        if let Some(sample) = self.sample_of_source(walk, ball.radius)
            && walk.contact.is_none_or(|wall| dot(wall.normal, sample.direction) < 0.0)
            && self.finder.cast(star, sample.direction, sample.t * ball.radius)?.is_none()
        {
            self.add_source_sample(walk, ball, sample)?;
        }
        Ok(hit)
    }

    /// A point that is drawn where the source is concentrated, if it falls within `radius` of the walk.
    #[inline]
    pub(super) fn sample_of_source(&self, walk: &mut Walk<D>, radius: f64) -> Option<BallPoint<D>> {
        let offset = difference(self.problem.source_sampler()?.sample(walk.rng), walk.position);
        let distance = norm(offset);
        (0.0 < distance && distance < radius)
            .then(|| BallPoint { direction: scaled(offset, 1.0 / distance), t: distance / radius })
    }

    /// The share of a sample at `point` that belongs to a way of sampling whose density there is `density`.
    #[inline]
    pub(super) fn balance(&self, point: Point<D>, density: impl FnOnce() -> f64) -> f64 {
        let Some(sampler) = self.problem.source_sampler() else { return 1.0 };
        1.0 / (1.0 + sampler.density(point) / density())
    }

    #[inline]
    pub(super) fn add_source_sample(
        &mut self,
        walk: &mut Walk<D>,
        ball: &Ball<D>,
        sample: BallPoint<D>,
    ) -> Result<(), Fault> {
        let radius = ball.radius;
        let point = along(walk.position, sample.direction, sample.t * radius);
        // On a wall, all directions are folded into one half.
        let folds = if walk.contact.is_some() { 2.0 } else { 1.0 };
        let share = self.balance(point, || folds * ball.sampling_density(sample.t));
        let source = self.source_score(walk, point)?;
        // Laplace's Green's function integrates to R²/(2D) over the ball.
        walk.score
            .add(share * walk.weight * ball.attenuation(sample.t) * radius * radius / (2 * D) as f64, source);
        Ok(())
    }

    #[inline]
    pub(super) fn source_score(&mut self, walk: &Walk<D>, point: Point<D>) -> Result<Score<D>, Fault> {
        let screening = self.problem.screening;
        let guidance = self.guidance(point)?;
        let value = self.finder.source(point)? + guidance.laplacian - screening * guidance.value;
        Ok(Score::of_condition(value, screening, difference(point, walk.origin), [0.0; D]))
    }
}
