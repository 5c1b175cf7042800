//! One walk, step by step.

use std::f64::consts::FRAC_2_PI;

use super::green::{Ball, MAX_STEP};
use super::score::Score;
use crate::domain::{
    BoundaryData, Contact, Fault, Problem, RayHit, Star, StarFinder, StarSettings, Surroundings,
};
use crate::math::random::{Rng, random_direction, uniform};
use crate::math::vector::{Point, along, difference, dot, scaled};

/// A walk whose weight falls below this survives with that chance, and goes on with a weight of 1.
const ROULETTE: f64 = 0.7;
/// A step on a wall is at most this many screening lengths.
const MAX_WALL_STEP: f64 = 0.25;
/// The shell is at most this share of the domain's size, unless it is set.
const THICKEST_SHELL: f64 = 2.5e-4;
/// The shell is at most this share of the longest step so far, so that it is thin in a narrow place too.
pub(super) const SHELL_PER_STEP: f64 = 0.004;
/// How often a walker asks whether to stop. Steps are slow while the trees are being built.
const STEPS_PER_CHECK: u64 = 64;

#[derive(Clone, Copy)]
pub(crate) struct WalkSettings {
    pub stars: StarSettings,
    /// Walks estimate the solution's difference from this.
    pub reference: f64,
    /// The thickness of the Dirichlet shell, in place of one that follows the domain.
    pub shell: Option<f64>,
    /// A walk with this many steps is lost.
    pub max_steps: u64,
}

/// Runs walks on one thread.
pub(crate) struct Walker<'a, const D: usize> {
    pub(super) problem: &'a Problem<D>,
    pub(super) finder: StarFinder<'a, D>,
    /// The stars of its steps with the normal of the wall that each began on, if they are to be drawn.
    pub(super) trail: Option<Vec<(Star<'a, D>, Option<Point<D>>)>>,
    settings: WalkSettings,
    is_cancelled: &'a (dyn Fn() -> bool + Sync),
    /// The steps of all its walks.
    total_steps: u64,
}

/// A walk in progress.
pub(super) struct Walk<'a, const D: usize> {
    pub origin: Point<D>,
    pub position: Point<D>,
    /// The point of the boundary that it is on.
    pub contact: Option<Contact<D>>,
    pub weight: f64,
    pub score: Score<D>,
    pub steps: u64,
    pub rng: &'a mut Rng,
}

impl<'a, const D: usize> Walk<'a, D> {
    pub(super) fn new(origin: Point<D>, rng: &'a mut Rng) -> Self {
        Self { origin, position: origin, contact: None, weight: 1.0, score: Score::ZERO, steps: 0, rng }
    }

    /// Moves to the end of a ray.
    #[inline]
    fn advance(&mut self, direction: Point<D>, radius: f64, hit: Option<RayHit<D>>) {
        self.contact = hit.map(|hit| hit.contact);
        self.position = match self.contact {
            Some(contact) => contact.point,
            None => along(self.position, direction, radius),
        };
    }

    /// Plays Russian roulette if its weight is low.
    #[inline]
    fn survives(&mut self) -> bool {
        if self.weight < ROULETTE {
            if uniform(self.rng) >= self.weight {
                return false;
            }
            self.weight = 1.0;
        }
        true
    }
}

impl<'a, const D: usize> Walker<'a, D> {
    pub(crate) fn new(
        problem: &'a Problem<D>,
        settings: WalkSettings,
        is_cancelled: &'a (dyn Fn() -> bool + Sync),
    ) -> Self {
        let finder = StarFinder::new(problem, settings.stars);
        Self { problem, finder, trail: None, settings, is_cancelled, total_steps: 0 }
    }

    /// Walks to the end, with a shell that is at first no thicker than `first_shell`.
    pub(super) fn finish(&mut self, walk: &mut Walk<D>, first_shell: f64) -> Result<(), Fault> {
        let thickest = self.settings.shell.unwrap_or(THICKEST_SHELL * self.problem.size);
        let mut shell = self.settings.shell.unwrap_or(thickest / 16.0).min(first_shell);
        loop {
            let wall_normal = walk.contact.map(|wall| wall.normal);
            match self.finder.surroundings(walk.position, wall_normal, shell)? {
                Surroundings::Touching(contact) => {
                    walk.position = contact.point;
                    walk.contact = Some(contact);
                }
                Surroundings::Star(star) => {
                    shell = shell.max(SHELL_PER_STEP * star.radius).min(thickest);
                    match walk.contact {
                        Some(wall) => self.step_off_wall(walk, &star, &wall)?,
                        None => self.step_in_star(walk, &star)?,
                    }
                    if let Some(trail) = &mut self.trail {
                        trail.push((star, wall_normal));
                    }
                }
            }
            if let Some(end @ Contact { data: BoundaryData::Dirichlet { .. }, .. }) = walk.contact {
                walk.score.add(walk.weight, self.boundary_score(walk, &end));
                return Ok(());
            }
            if !walk.survives() {
                return Ok(());
            }
            self.count_step(walk)?;
        }
    }

    #[inline]
    fn count_step(&mut self, walk: &mut Walk<D>) -> Result<(), Fault> {
        walk.steps += 1;
        self.total_steps += 1;
        if self.total_steps.is_multiple_of(STEPS_PER_CHECK) && (self.is_cancelled)() {
            return Err(Fault::Cancelled);
        }
        if walk.steps >= self.settings.max_steps {
            return Err(Fault::TooLong);
        }
        Ok(())
    }

    /// Goes in a uniform direction to the first wall, or else to the sphere. A hit on a wall collects its flux
    /// times `G/P`, and reflects with the weight `1 − μ·G/P`.
    #[inline]
    fn step_in_star(&mut self, walk: &mut Walk<D>, star: &Star<D>) -> Result<(), Fault> {
        let ball = self.step_ball(star, false);
        let direction = random_direction(walk.rng);
        let hit = self.finder.cast(star, direction, ball.radius)?;
        self.collect_source(walk, &ball, direction, hit.as_ref().map_or(ball.radius, |hit| hit.distance))?;
        match &hit {
            None => walk.weight *= ball.survival(),
            Some(RayHit { distance, contact }) => {
                let kernels = ball.at_distance(*distance);
                walk.weight *= kernels.survival;
                if let BoundaryData::Robin { mu, .. } = contact.data {
                    let cosine = dot(contact.normal, direction).abs();
                    let green_over_poisson = distance * kernels.green / (kernels.survival * cosine);
                    // The radius keeps the ratio within this bound, except on the shortest steps beside a crease.
                    let ratio = green_over_poisson.min(1.0 / mu.max(self.problem.min_mu));
                    walk.score.add(walk.weight * ratio, self.boundary_score(walk, contact));
                    walk.weight *= 1.0 - mu * ratio;
                }
            }
        }
        walk.advance(direction, ball.radius, hit);
        Ok(())
    }

    /// `u = (mean over the half-sphere + q·h + source)/(1 + q·μ)`, where `h` is the wall's value, and `q` is twice
    /// the integral of `G` over a flat wall. Its error is of third order in the radius.
    #[inline]
    fn step_off_wall(&mut self, walk: &mut Walk<D>, star: &Star<D>, wall: &Contact<D>) -> Result<(), Fault> {
        let ball = self.step_ball(star, true);
        let mut direction = random_direction(walk.rng);
        if dot(direction, wall.normal) > 0.0 {
            direction = scaled(direction, -1.0);
        }
        let q = ball.radius * if D == 2 { FRAC_2_PI } else { 0.5 } * ball.wall_attenuation();
        if let BoundaryData::Robin { mu, .. } = wall.data {
            walk.weight /= 1.0 + q * mu;
        }
        walk.score.add(walk.weight * q, self.boundary_score(walk, wall));
        let hit = self.finder.cast(star, direction, ball.radius)?;
        self.collect_source(walk, &ball, direction, hit.as_ref().map_or(ball.radius, |hit| hit.distance))?;
        walk.weight *= match &hit {
            Some(hit) => ball.at_distance(hit.distance).survival,
            None => ball.survival(),
        };
        walk.advance(direction, ball.radius, hit);
        Ok(())
    }

    /// The ball of the step that is taken in a star.
    #[inline]
    pub(super) fn step_ball(&self, star: &Star<D>, is_on_wall: bool) -> Ball<D> {
        self.ball(star.radius, if is_on_wall { MAX_WALL_STEP } else { MAX_STEP })
    }

    /// The ball of this radius, cut to `longest` screening lengths.
    #[inline]
    pub(super) fn ball(&self, radius: f64, longest: f64) -> Ball<D> {
        if self.problem.screening == 0.0 {
            return Ball::unscreened(radius);
        }
        let rate = self.problem.screening.sqrt();
        Ball::new(radius.min(longest / rate), rate)
    }

    /// Screening acts on the reference value and on the control variates as a source.
    #[inline]
    pub(super) fn has_source(&self) -> bool {
        self.problem.has_source() || self.problem.screening > 0.0
    }

    /// Collects the source over a star, by one sample on a ray that is clear for `length`.
    #[inline]
    pub(super) fn collect_source(
        &mut self,
        walk: &mut Walk<D>,
        ball: &Ball<D>,
        direction: Point<D>,
        length: f64,
    ) -> Result<(), Fault> {
        if !self.has_source() {
            return Ok(());
        }
        let radius = ball.radius;
        let t = Ball::<D>::random_fraction(walk.rng);
        if t * radius < length {
            let source = self.source_score(walk, along(walk.position, direction, t * radius))?;
            // Laplace's Green's function integrates to R²/(2D) over the ball.
            walk.score.add(walk.weight * ball.attenuation(t) * radius * radius / (2 * D) as f64, source);
        }
        Ok(())
    }

    #[inline]
    fn boundary_score(&self, walk: &Walk<D>, contact: &Contact<D>) -> Score<D> {
        let offset = difference(contact.point, walk.origin);
        let reference = self.settings.reference;
        match contact.data {
            BoundaryData::Dirichlet { value } => {
                Score::of_condition(value - reference, 1.0, offset, [0.0; D])
            }
            BoundaryData::Robin { mu, value } => {
                Score::of_condition(value - mu * reference, mu, offset, contact.normal)
            }
        }
    }

    #[inline]
    pub(super) fn source_score(&mut self, walk: &Walk<D>, point: Point<D>) -> Result<Score<D>, Fault> {
        let screening = self.problem.screening;
        let value = self.finder.source(point)? - screening * self.settings.reference;
        Ok(Score::of_condition(value, screening, difference(point, walk.origin), [0.0; D]))
    }
}
