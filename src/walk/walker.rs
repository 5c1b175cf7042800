//! One walk, step by step.

use std::f64::consts::FRAC_2_PI;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::green::{Ball, LONGEST_STEP};
use super::score::Score;
use super::{Contact, Domain, Fault, Outlook, Tally};
use crate::error::Error;
use crate::math::random::random_direction;
use crate::math::vector::{Point, along, difference, dot, scaled};

/// A walk whose weight falls below this survives with that chance, and goes on with a weight of 1.
const ROULETTE: f64 = 0.7;
/// A step on a wall is at most this many screening lengths.
const LONGEST_WALL_STEP: f64 = 0.25;
/// The shell is at most this part of the longest step so far, so that it is thin in a narrow place too.
const SHELL_PER_STEP: f64 = 0.004;

/// How often a run asks whether to stop. Steps are slow while the trees are being built.
const STEPS_PER_CHECK: u64 = 64;

/// The constants of the equation and of its discretization.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Physics {
    pub screening: f64,
    pub has_source: bool,
    /// A typical value of the solution. Walks estimate the difference from it.
    pub reference: f64,
    /// The domain's width.
    pub size: f64,
    /// The thickest and the thinnest that the Dirichlet shell may be.
    pub shell: [f64; 2],
    /// Radii are safe for at least this `μ`, which bounds the flux that one hit collects.
    pub least_mu: f64,
    pub most_steps: u64,
}

/// Where a point's walks begin.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Start<const D: usize> {
    Inside(Point<D>),
    /// Inside, estimating the gradient too, with a lower bound on the distance to the boundary.
    WithGradient(Point<D>, f64),
    OnWall(Contact<D>),
}

pub(crate) struct Walker<'a, const D: usize, G> {
    pub domain: G,
    pub physics: Physics,
    pub is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

/// A walk in progress.
struct Walk<'a, const D: usize> {
    origin: Point<D>,
    x: Point<D>,
    /// The reflecting wall that it is on.
    wall: Option<Contact<D>>,
    weight: f64,
    score: Score<D>,
    steps: u64,
    /// The steps of the earlier walks in this run.
    steps_before: u64,
    rng: &'a mut Xoshiro256PlusPlus,
}

impl<const D: usize> Walk<'_, D> {
    /// A number in `(0, 1)`.
    #[inline]
    fn uniform(&mut self) -> f64 {
        (f64::from(self.rng.random::<u32>()) + 0.5) / 4_294_967_296.0
    }

    /// A fraction of the radius, with the density of Laplace's Green's function.
    #[inline]
    fn green_fraction(&mut self) -> f64 {
        let (a, b) = (self.uniform(), self.uniform());
        if D == 2 { (a * b).sqrt() } else { self.uniform().clamp(a.min(b), a.max(b)) }
    }
}

impl<const D: usize, G: Domain<D>> Walker<'_, D, G> {
    /// Runs `count` walks. One that escapes or runs too long is counted as lost.
    pub(crate) fn run(
        &mut self,
        start: Start<D>,
        count: u64,
        rng: &mut Xoshiro256PlusPlus,
    ) -> Result<Tally, Fault> {
        let mut tally = Tally::new(D, if matches!(start, Start::WithGradient(..)) { 1 + D } else { 1 });
        for _ in 0..count {
            let (origin, wall) = match start {
                Start::Inside(x) | Start::WithGradient(x, _) => (x, None),
                Start::OnWall(contact) => (contact.point, Some(contact)),
            };
            let mut walk = Walk {
                origin,
                x: origin,
                wall,
                weight: 1.0,
                score: Score::ZERO,
                steps: 0,
                steps_before: tally.steps,
                rng,
            };
            let outcome = match start {
                Start::WithGradient(_, distance) => self.walk_with_gradient(&mut walk, distance, &mut tally),
                _ => self.walk(&mut walk, f64::INFINITY).map(|()| self.record(&mut tally, None, walk.score)),
            };
            tally.steps += walk.steps;
            match outcome {
                Ok(()) => tally.walks += 1,
                Err(Fault::Escaped) => tally.escaped += 1,
                Err(Fault::TooLong) => tally.too_long += 1,
                Err(fault) => return Err(fault),
            }
        }
        let responses = if matches!(start, Start::WithGradient(..)) { 1 + D } else { 1 };
        if tally.is_sound(D, responses) {
            Ok(tally)
        } else {
            Err(Fault::IllPosed(Error::invalid("the data are too large to sum")))
        }
    }

    /// Records a score for the value, or for the derivative along an axis, less what is known of the controls.
    fn record(&self, tally: &mut Tally, axis: Option<usize>, mut score: Score<D>) {
        match axis {
            None => score.constant -= 1.0,
            Some(axis) => score.linear[axis] -= 1.0,
        }
        tally.record(
            axis.map_or(0, |axis| 1 + axis),
            score.value,
            score.constant,
            scaled(score.linear, 1.0 / self.physics.size),
        );
    }

    /// Walks to the end, with a shell that is at first no thicker than `first_shell`.
    fn walk(&mut self, walk: &mut Walk<D>, first_shell: f64) -> Result<(), Fault> {
        let (thickest, mut shell) = (self.physics.shell[0], self.physics.shell[1].min(first_shell));
        loop {
            let radius = match self.domain.look(walk.x, walk.wall.map(|wall| wall.normal), shell)? {
                Outlook::Clear { star, .. } => star,
                Outlook::Touching(contact) => {
                    (walk.x, walk.wall) = (contact.point, Some(contact));
                    0.0
                }
            };
            shell = shell.max(SHELL_PER_STEP * radius).min(thickest);
            match walk.wall {
                _ if radius == 0.0 => {}
                Some(wall) => self.step_off_wall(walk, wall, radius)?,
                None => self.step_in_star(walk, radius)?,
            }
            if let Some(end @ Contact { mu: None, .. }) = walk.wall {
                walk.score.add(walk.weight, self.data(walk, &end));
                return Ok(());
            }
            if walk.weight < ROULETTE {
                if walk.uniform() >= walk.weight {
                    return Ok(());
                }
                walk.weight = 1.0;
            }
            walk.steps += 1;
            if (walk.steps_before + walk.steps).is_multiple_of(STEPS_PER_CHECK) && (self.is_cancelled)() {
                return Err(Fault::Cancelled);
            }
            if walk.steps >= self.physics.most_steps {
                return Err(Fault::TooLong);
            }
        }
    }

    #[inline]
    fn data(&self, walk: &Walk<D>, contact: &Contact<D>) -> Score<D> {
        let (coefficient, normal) = contact.mu.map_or((1.0, [0.0; D]), |mu| (mu, contact.normal));
        let value = contact.value - coefficient * self.physics.reference;
        Score::of_condition(value, coefficient, difference(contact.point, walk.origin), normal)
    }

    #[inline]
    fn source(&mut self, walk: &Walk<D>, at: Point<D>) -> Result<Score<D>, Fault> {
        let Physics { screening, reference, .. } = self.physics;
        let value = self.domain.source(at)? - screening * reference;
        Ok(Score::of_condition(value, screening, difference(at, walk.origin), [0.0; D]))
    }

    /// Collects the source over a star, by one sample on a ray that is clear for `length`.
    #[inline]
    fn collect_source(
        &mut self,
        walk: &mut Walk<D>,
        ball: Ball<D>,
        direction: Point<D>,
        radius: f64,
        length: f64,
    ) -> Result<(), Fault> {
        if self.physics.has_source {
            let t = walk.green_fraction();
            if t * radius < length {
                let source = self.source(walk, along(walk.x, direction, t * radius))?;
                walk.score.add(walk.weight * ball.attenuation(t) * radius * radius / (2 * D) as f64, source);
            }
        }
        Ok(())
    }

    /// The radius cut to `longest` screening lengths, and its ball.
    #[inline]
    fn screened(&self, radius: f64, longest: f64) -> (f64, Ball<D>) {
        if self.physics.screening == 0.0 {
            return (radius, Ball::UNSCREENED);
        }
        let rate = self.physics.screening.sqrt();
        let radius = radius.min(longest / rate);
        (radius, Ball::new(radius * rate))
    }

    /// A hit collects its flux times `G/P`, and reflects with the weight `1 − μ·G/P`.
    #[inline]
    fn step_in_star(&mut self, walk: &mut Walk<D>, radius: f64) -> Result<(), Fault> {
        let ((radius, ball), direction) = (self.screened(radius, LONGEST_STEP), random_direction(walk.rng));
        let hit = self.domain.cast(walk.x, direction, radius)?;
        self.collect_source(walk, ball, direction, radius, hit.map_or(radius, |(distance, _)| distance))?;
        let Some((distance, contact)) = hit else {
            walk.weight *= ball.survival();
            walk.x = along(walk.x, direction, radius);
            return Ok(());
        };
        let kernels = ball.at((distance / radius).max(1e-12));
        walk.weight *= kernels.survival;
        if let Some(mu) = contact.mu {
            // The radius keeps the ratio within this bound, except on the shortest steps beside a crease.
            let bound = 1.0 / mu.max(self.physics.least_mu);
            let ratio = (distance * kernels.green
                / (kernels.survival * dot(contact.normal, direction).abs()))
            .min(bound);
            walk.score.add(walk.weight * ratio, self.data(walk, &contact));
            walk.weight *= 1.0 - mu * ratio;
        }
        (walk.x, walk.wall) = (contact.point, Some(contact));
        Ok(())
    }

    /// `u = (mean over the half-sphere + q·h + source)/(1 + q·μ)`, where `q` is twice the integral of `G` over a
    /// flat wall. Its error is of third order in the radius.
    #[inline]
    fn step_off_wall(&mut self, walk: &mut Walk<D>, wall: Contact<D>, radius: f64) -> Result<(), Fault> {
        let ((radius, ball), direction) =
            (self.screened(radius, LONGEST_WALL_STEP), random_direction(walk.rng));
        let direction = if dot(direction, wall.normal) > 0.0 { scaled(direction, -1.0) } else { direction };
        let q = radius * if D == 2 { FRAC_2_PI } else { 0.5 } * ball.wall_attenuation();
        walk.weight /= 1.0 + q * wall.mu.unwrap_or(0.0);
        walk.score.add(walk.weight * q, self.data(walk, &wall));
        let hit = self.domain.cast(walk.x, direction, radius)?;
        let length = hit.map_or(radius, |(distance, _)| distance);
        self.collect_source(walk, ball, direction, radius, length)?;
        walk.weight *=
            if hit.is_some() { ball.at((length / radius).max(1e-12)).survival } else { ball.survival() };
        walk.wall = hit.map(|(_, contact)| contact);
        walk.x = walk.wall.map_or(along(walk.x, direction, radius), |contact| contact.point);
        Ok(())
    }

    /// The first step is in an empty ball, where the gradient too is a mean over the sphere. The walk goes on
    /// from both ends of a diameter with the same random numbers, so that much of their noise cancels.
    fn walk_with_gradient(
        &mut self,
        walk: &mut Walk<D>,
        distance: f64,
        tally: &mut Tally,
    ) -> Result<(), Fault> {
        let Outlook::Clear { empty, .. } = self.domain.look(walk.x, None, 0.0)? else {
            return Err(Fault::Escaped);
        };
        let ((radius, ball), direction) =
            (self.screened(empty.max(distance), LONGEST_STEP), random_direction(walk.rng));
        self.collect_source(walk, ball, direction, radius, radius)?;
        let (mut value, mut slope) = (std::mem::replace(&mut walk.score, Score::ZERO), Score::ZERO);
        if self.physics.has_source {
            let t = walk.uniform();
            slope.add(radius * ball.gradient(t), self.source(walk, along(walk.x, direction, t * radius))?);
        }
        let shared = Xoshiro256PlusPlus::from_rng(walk.rng);
        for sign in [1.0, -1.0] {
            let (x, rng) = (along(walk.x, direction, sign * radius), &mut shared.clone());
            let mut half = Walk { x, steps: walk.steps + 1, rng, ..*walk };
            let outcome = self.walk(&mut half, SHELL_PER_STEP * radius);
            walk.steps = half.steps;
            outcome?;
            value.add(0.5 * ball.survival(), half.score);
            slope.add(0.5 * sign * D as f64 / (radius * ball.dipole(1.0)), half.score);
        }
        self.record(tally, None, value);
        for (axis, component) in direction.into_iter().enumerate() {
            let mut derivative = Score::ZERO;
            derivative.add(component, slope);
            self.record(tally, Some(axis), derivative);
        }
        Ok(())
    }
}
