//! One walk, step by step.

use std::f64::consts::FRAC_2_PI;

use super::cast::RayHit;
use super::domain::Domain;
use super::green::{Ball, MAX_STEP};
use super::guide::{Guidance, Guide};
use super::score::Score;
use super::stars::{Fault, Proof, Shell, Star, StarFinder, StarSettings, Surroundings};
use crate::base::Control;
use crate::numerics::random::{Rng, random_direction, uniform};
use crate::numerics::vector::{Point, along, difference, distance, dot, scaled};
use crate::problem::{BoundaryData, Contact, Problem};
use crate::surface::Memory;

/// A walk whose weight falls below this survives with that chance, and goes on with a weight of 1.
const ROULETTE: f64 = 0.7;
/// A step on a wall is at most this many screening lengths.
const MAX_WALL_STEP: f64 = 0.25;
/// The shell is at most this share of the domain's size, unless it is set.
const THICKEST_SHELL: f64 = 2.5e-4;
/// The shell is at most this share of the longest step so far, so that it is thin in a narrow place too.
const SHELL_PER_STEP: f64 = 0.004;
/// The shell is at most this many screening lengths.
const SCREENED_SHELL: f64 = 5e-4;
/// At a walk's start, a step on a wall is at most this share of the guide's reach. It may be longer by this share of
/// the distance from the start.
const FIRST_WALL_STEP: f64 = 0.015;
const WALL_STEP_GROWTH: f64 = 0.25;
/// How often a walker asks whether to stop. It also asks after each step that has built part of the tree.
const STEPS_PER_CHECK: u64 = 64;
/// A walk that has met nothing that absorbs in this many steps asks whether it ever can.
const SUSPICIOUS_STEPS: u64 = 20_000;
/// A step on a wall is short if it is below this share of the longest.
const SHORT_WALL_STEP: f64 = 0.02;

/// Counts of the steps of some walks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct StepCounts {
    pub steps: u64,
    /// The steps whose radius was a floor, and no proven bound.
    pub unproven: u64,
    /// The unproven steps that may have passed over a feature.
    pub doubtful: u64,
    /// Hits whose reflectance was clamped to `[0, 1]`.
    pub clamped: u64,
    /// Steps on a wall that something near kept short.
    pub cramped: u64,
}

impl StepCounts {
    pub(crate) fn add(&mut self, other: &Self) {
        self.steps = self.steps.saturating_add(other.steps);
        self.unproven = self.unproven.saturating_add(other.unproven);
        self.doubtful = self.doubtful.saturating_add(other.doubtful);
        self.clamped = self.clamped.saturating_add(other.clamped);
        self.cramped = self.cramped.saturating_add(other.cramped);
    }
}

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
    pub(super) domain: &'a Domain<D>,
    pub(super) problem: &'a Problem<D>,
    pub(super) finder: StarFinder<'a, D>,
    /// The stars of its steps with the normal of the wall that each began on, if they are to be drawn.
    pub(super) trail: Option<Vec<(Star<'a, D>, Option<Point<D>>)>>,
    pub(super) settings: WalkSettings,
    pub(super) guide: Option<&'a dyn Guide<D>>,
    pub(super) guide_memory: Memory,
    control: &'a Control,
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
    pub counts: StepCounts,
    /// Whether it has been on a wall with a positive `μ`.
    pub has_met_absorption: bool,
    pub rng: &'a mut Rng,
}

impl<'a, const D: usize> Walk<'a, D> {
    pub(super) fn new(origin: Point<D>, rng: &'a mut Rng) -> Self {
        Self {
            origin,
            position: origin,
            contact: None,
            weight: 1.0,
            score: Score::ZERO,
            counts: StepCounts::default(),
            has_met_absorption: false,
            rng,
        }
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

/// Brings a walk back from a singular point of a wall, such as the tip of a cone or the rim of a sheet.
///
/// Close-ups would follow the walk down to the precision of floats, where it could stall. A point collects nothing,
/// and the walk would come back as if it had never been there. So it is put back where it was a little further out.
#[derive(Default)]
struct Refuge<const D: usize> {
    place: Option<(Point<D>, Option<Contact<D>>)>,
    returns: u32,
}

impl<const D: usize> Refuge<D> {
    /// A refuge is this many times as far out as the finest feature.
    const SCALE: f64 = 30.0;
    /// With more returns than this, what the walk has met is no mere point.
    const MAX_RETURNS: u32 = 200;

    /// `scale` is that of the walk's close-up, in units of the finest feature.
    fn takes_back(&mut self, walk: &mut Walk<D>, scale: f64) -> bool {
        if scale > Self::SCALE {
            self.place = Some((walk.position, walk.contact));
        }
        let Some((position, contact)) = self.place.filter(|_| scale < 1.0) else { return false };
        if self.returns == Self::MAX_RETURNS {
            walk.counts.doubtful += 1;
            return false;
        }
        self.returns += 1;
        walk.counts.unproven += 1;
        walk.position = position;
        walk.contact = contact;
        true
    }
}

impl<'a, const D: usize> Walker<'a, D> {
    pub(crate) fn new(domain: &'a Domain<D>, settings: WalkSettings, control: &'a Control) -> Self {
        let finder = StarFinder::new(domain, settings.stars);
        Self {
            domain,
            problem: &domain.problem,
            finder,
            trail: None,
            settings,
            guide: None,
            guide_memory: Memory::default(),
            control,
            total_steps: 0,
        }
    }

    pub(crate) fn guided_by(self, guide: Option<&'a dyn Guide<D>>) -> Self {
        Self { guide, ..self }
    }

    /// Walks to the end.
    pub(super) fn finish(&mut self, walk: &mut Walk<D>) -> Result<(), Fault> {
        let thickest =
            (THICKEST_SHELL * self.problem.scales.size).min(SCREENED_SHELL / self.problem.screening.sqrt());
        let start = walk.position;
        let mut shell = 0.0;
        let mut refuge = Refuge::default();
        self.finder.begin_walk();
        loop {
            if let Some(end @ Contact { data: BoundaryData::Dirichlet { .. }, .. }) = walk.contact {
                walk.score.add(walk.weight, self.boundary_score(walk, &end)?);
                return Ok(());
            }
            let wall_normal = walk.contact.map(|wall| wall.normal);
            let current_shell = self.settings.shell.map_or(Shell::AtMost(shell), Shell::Fixed);
            match self.finder.surroundings(walk.position, wall_normal, current_shell)? {
                Surroundings::Touching(contact) => {
                    walk.position = contact.point;
                    walk.contact = Some(contact);
                    if contact.dirichlet_value().is_some() {
                        continue;
                    }
                }
                Surroundings::Star(star)
                    if star.close_up_scale.is_some_and(|scale| refuge.takes_back(walk, scale)) => {}
                Surroundings::Star(mut star) => {
                    star.radius = star.radius.min(self.longest_guided_step(walk, start));
                    shell =
                        star.thinner_shell.unwrap_or(shell).max(SHELL_PER_STEP * star.radius).min(thickest);
                    walk.counts.unproven += u64::from(star.proof != Proof::Proven);
                    walk.counts.doubtful += u64::from(star.proof == Proof::Doubtful);
                    match walk.contact {
                        Some(wall) => self.step_off_wall(walk, &star, &wall)?,
                        None => self.step_in_star(walk, &star)?,
                    }
                    if let Some(trail) = &mut self.trail {
                        trail.push((star, wall_normal));
                    }
                }
            }
            if !walk.survives() {
                return Ok(());
            }
            self.count_step(walk)?;
        }
    }

    #[inline]
    fn count_step(&mut self, walk: &mut Walk<D>) -> Result<(), Fault> {
        walk.counts.steps += 1;
        self.total_steps += 1;
        let has_built = std::mem::take(&mut self.finder.builds) > 0;
        if (has_built || self.total_steps.is_multiple_of(STEPS_PER_CHECK)) && self.control.is_spent() {
            return Err(Fault::Cancelled);
        }
        let is_too_long = walk.counts.steps >= self.settings.max_steps;
        let is_suspicious =
            (is_too_long || walk.counts.steps == SUSPICIOUS_STEPS) && !walk.has_met_absorption;
        if is_suspicious && self.domain.is_cut_off(walk.position) {
            return Err(Fault::CutOff);
        }
        if is_too_long { Err(Fault::TooLong) } else { Ok(()) }
    }

    /// Goes in a uniform direction to the first wall, or else to the sphere. A hit on a wall collects its flux
    /// times `G/P`, and reflects with the weight `1 − μ·G/P`.
    #[inline]
    fn step_in_star(&mut self, walk: &mut Walk<D>, star: &Star<D>) -> Result<(), Fault> {
        let ball = self.step_ball(star, false);
        let direction = random_direction(walk.rng);
        let hit = self.cast_and_collect(walk, star, &ball, direction)?;
        match &hit {
            None => walk.weight *= ball.survival(),
            Some(RayHit { distance, contact }) => {
                let kernels = ball.at_distance(*distance);
                walk.weight *= kernels.survival;
                if let BoundaryData::Robin { mu, .. } = contact.data {
                    let cosine = dot(contact.normal, direction).abs();
                    let green_over_poisson = distance * kernels.green / (kernels.survival * cosine);
                    // The radius keeps the ratio within this bound, unless it is a floor.
                    let ratio = green_over_poisson.min(1.0 / mu.max(self.problem.scales.min_mu()));
                    walk.counts.clamped += u64::from(green_over_poisson > 1.001 * ratio);
                    walk.has_met_absorption |= mu > 0.0;
                    walk.score.add(walk.weight * ratio, self.boundary_score(walk, contact)?);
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
        // A floor may have made the step longer than the series for a curved wall allows.
        let curved = 1.0 + (star.flux_correction * ball.radius * ball.radius).clamp(-0.05, 0.05);
        let q = ball.radius * if D == 2 { FRAC_2_PI } else { 0.5 } * ball.wall_attenuation() * curved;
        if let BoundaryData::Robin { mu, .. } = wall.data {
            walk.weight /= 1.0 + q * mu;
            walk.has_met_absorption |= mu > 0.0;
        }
        walk.counts.cramped += u64::from(star.radius < SHORT_WALL_STEP * self.finder.wall_step());
        walk.score.add(walk.weight * q, self.boundary_score(walk, wall)?);
        let hit = self.cast_and_collect(walk, star, &ball, direction)?;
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

    #[inline]
    pub(super) fn boundary_score(&mut self, walk: &Walk<D>, contact: &Contact<D>) -> Result<Score<D>, Fault> {
        let offset = difference(contact.point, walk.origin);
        let guidance = self.guidance(contact.point)?;
        let value = contact.data.centred(guidance.value);
        Ok(match contact.data {
            BoundaryData::Dirichlet { .. } => Score::of_condition(value, 1.0, offset, [0.0; D]),
            BoundaryData::Robin { mu, .. } => Score::of_condition(
                value - dot(guidance.gradient, contact.normal),
                mu,
                offset,
                contact.normal,
            ),
        })
    }
}

impl<const D: usize> Walker<'_, D> {
    /// The longest step that the guide allows a walk which began at `start`.
    ///
    /// A step on a wall takes the residual at one point for its whole length, and that changes sign within each cell of
    /// the guide. Far from the start, walks arrive all over a cell and those errors cancel. Near it they do not.
    #[inline]
    pub(super) fn longest_guided_step(&mut self, walk: &Walk<D>, start: Point<D>) -> f64 {
        let Some(guide) = self.guide else { return f64::INFINITY };
        let reach = guide.reach(walk.position, &mut self.guide_memory);
        if walk.contact.is_none() {
            return reach;
        }
        reach.min(FIRST_WALL_STEP * reach + WALL_STEP_GROWTH * distance(walk.position, start))
    }

    /// A walk with no guide is guided by the constant reference value.
    #[inline]
    pub(super) fn guidance(&mut self, point: Point<D>) -> Result<Guidance<D>, Fault> {
        match self.guide {
            Some(guide) => guide.at(point, &mut self.guide_memory).ok_or(Fault::Escaped),
            None => Ok(Guidance { value: self.settings.reference, gradient: [0.0; D], laplacian: 0.0 }),
        }
    }
}
