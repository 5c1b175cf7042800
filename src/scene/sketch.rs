//! What pictures need to know of a scene: its shapes, and the stars of one walk.

use std::array::from_fn;
use std::f64::consts::TAU;

use super::boundary::Boundary;
use super::explorer::Explorer;
use super::problem::Place;
use super::solver::AnyProblem;
use super::survey::nearest;
use super::{Condition, Job, Options, Scene, Solver};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::ir::Program;
use crate::math::random::stream;
use crate::math::vector::{Point, along, dot};
use crate::query::{Memory, Store};
use crate::walk::{Contact, Domain, Fault, Outlook, Start, Walker};

/// The most steps of a walk that are drawn.
const MOST_STEPS: u64 = 2000;
/// The rays that outline a star.
const RAYS: u32 = 180;

/// A scene's boundaries, which need not be well posed.
pub(crate) struct Outline<const D: usize> {
    /// Negative in the domain.
    pub domain: Program,
    pub bounds: Option<[Interval; D]>,
    boundaries: Vec<Boundary<D>>,
}

impl<const D: usize> Outline<D> {
    pub(crate) fn new(scene: &Scene) -> Result<Self> {
        let (boundaries, domain) = scene.boundaries(&Store::new(0))?;
        Ok(Self { domain, bounds: scene.given_bounds()?.map(|bounds| bounds.0), boundaries })
    }

    /// Each entry's name and condition.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, Condition)> {
        let patches = self.boundaries.iter().flat_map(|boundary| &boundary.patches);
        patches.map(|patch| (patch.name.as_str(), patch.condition))
    }

    /// The condition on the boundary that is nearest to `x`, if an entry covers it there.
    pub(crate) fn condition_near(&self, x: Point<D>, memory: &mut Memory) -> Option<Condition> {
        let (boundary, distance, normal) = nearest(&self.boundaries, x, memory)?;
        Some(boundary.patch_at(along(x, normal, -distance), 0.1 * distance.abs(), memory).ok()?.condition)
    }
}

impl Scene {
    pub(crate) fn is_that_of(&self, job: &Job) -> bool {
        self.fingerprint() == job.scene && self.dimension == job.dimension
    }
}

/// One step of a walk in the plane.
pub(crate) struct Star {
    pub centre: Point<2>,
    pub rim: Vec<Point<2>>,
}

/// A domain that outlines each star before a ray is cast in it.
struct Watched<'a> {
    explorer: Explorer<'a, 2>,
    /// The arguments of the last look.
    looked: (Option<Point<2>>, f64),
    stars: Vec<Star>,
    end: Point<2>,
}

impl Domain<2> for Watched<'_> {
    fn look(
        &mut self,
        x: Point<2>,
        wall: Option<Point<2>>,
        shell: f64,
    ) -> std::result::Result<Outlook<2>, Fault> {
        self.looked = (wall, shell);
        self.explorer.look(x, wall, shell)
    }

    fn cast(
        &mut self,
        x: Point<2>,
        direction: Point<2>,
        radius: f64,
    ) -> std::result::Result<Option<(f64, Contact<2>)>, Fault> {
        let (wall, shell) = self.looked;
        let mut cast = |direction| {
            self.explorer.look(x, wall, shell).and_then(|_| self.explorer.cast(x, direction, radius))
        };
        let reach = |direction, hit: Option<(f64, _)>| {
            along(x, direction, hit.map_or(radius, |(distance, _)| distance))
        };
        let mut rim = Vec::new();
        for angle in (0..RAYS).map(|ray| TAU * f64::from(ray) / f64::from(RAYS)) {
            let ray = [angle.cos(), angle.sin()];
            rim.push(if wall.is_some_and(|normal| dot(normal, ray) > 0.0) {
                x
            } else {
                reach(ray, cast(ray)?)
            });
        }
        let hit = cast(direction)?;
        self.stars.push(Star { centre: x, rim });
        self.end = reach(direction, hit);
        Ok(hit)
    }

    fn source(&mut self, x: Point<2>) -> std::result::Result<f64, Fault> {
        self.explorer.source(x)
    }
}

impl Solver {
    /// The stars of one walk, and where it ended.
    pub(crate) fn sketch_walk(&self, start: &[f64], seed: u64) -> Result<(Vec<Star>, Point<2>)> {
        let (AnyProblem::Plane(problem), 2) = (&self.problem, start.len()) else {
            return Err(Error::invalid("a walk is drawn in a 2D scene, from a point with 2 coordinates"));
        };
        let (x, options) = (from_fn(|i| start[i]), Options { most_steps: MOST_STEPS, ..Options::default() });
        if !(x.iter().all(|x| x.is_finite())
            && matches!(problem.locate(x, &mut Memory::default())?, Place::Inside))
        {
            return Err(Error::invalid("a walk must start inside the domain"));
        }
        let domain = Watched {
            explorer: Explorer::new(problem, &options),
            looked: (None, 0.0),
            stars: Vec::new(),
            end: x,
        };
        let mut walker = Walker { domain, physics: problem.physics(&options), is_cancelled: &|| false };
        match walker.run(Start::Inside(x), 1, &mut stream([seed, 0, 0])) {
            Err(Fault::IllPosed(error)) => Err(error),
            _ => Ok((walker.domain.stars, walker.domain.end)),
        }
    }
}
