//! The star around a point, and where a ray ends in it. Radii come from the domain tree, and hits from Newton's
//! method.

use smallvec::SmallVec;

use super::contact::Contact;
use super::problem::Problem;
use super::tree::{LeafRef, NearBoundary};
use crate::error::Error;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{Point, along, difference, dot, magnitude, norm, rejection, scaled};
use crate::query::{Coefficient, Search, Searcher};
use crate::surface::{Implicit, Memory, Projection};

/// A step on a wall is at most this share of the domain's size, unless it is set.
const WALL_STEP: f64 = 0.02;
/// No step is shorter than this share of the longest one on a wall, so that walks get past creases.
const CREASE_FLOOR: f64 = 1.0 / 400.0;
/// Beside a wall with no useful bounds, none is shorter than this share.
const ROUGH_FLOOR: f64 = 1.0 / 8.0;

/// Why a walk was cut short.
#[derive(Debug)]
pub(crate) enum Fault {
    /// It left the bounds, or came to where a surface is undefined.
    Escaped,
    /// It took more steps than the limit.
    TooLong,
    /// The caller asked to stop.
    Cancelled,
    /// It met data that make the problem ill posed.
    IllPosed(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::IllPosed(error)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct StarSettings {
    /// The longest step on a wall, in place of one that follows the domain.
    pub wall_step: Option<f64>,
    /// Whether radii come from the certified queries.
    pub exact_radii: bool,
}

/// What a walk finds around its position.
pub(crate) enum Surroundings<'a, const D: usize> {
    /// There is room for a step.
    Star(Star<'a, D>),
    /// It is at a boundary already.
    Touching(Contact<D>),
}

/// The part of a ball that is in sight of its centre. On a wall, it is the half-ball of the step off the wall.
pub(crate) struct Star<'a, const D: usize> {
    pub centre: Point<D>,
    pub radius: f64,
    /// The radius of a ball with no boundary in it.
    pub empty_radius: f64,
    walls: Walls<'a, D>,
}

/// The boundaries that a ray in a star may hit.
enum Walls<'a, const D: usize> {
    /// Some of those around a leaf.
    Near { leaf: LeafRef<'a, D>, exposed: SmallVec<[Exposed; 4]> },
    /// Any, since an exact radius may reach beyond the leaf.
    All,
}

/// A boundary around a leaf that may reach into a star.
struct Exposed {
    /// Its index in the leaf.
    near: usize,
    /// A lower bound on its distance from the star's centre.
    distance: f64,
}

pub(crate) struct RayHit<const D: usize> {
    pub distance: f64,
    pub contact: Contact<D>,
}

/// Where a ray crosses a function's zero set.
struct Crossing<const D: usize> {
    distance: f64,
    gradient: Point<D>,
}

struct PatchDistances {
    /// A lower bound on the distance to a Dirichlet patch.
    dirichlet: f64,
    /// On a wall, about how far it is along the wall to the edge of any patch.
    edge: f64,
}

/// The certified queries on one boundary.
struct ExactQueries<'a, const D: usize> {
    searcher: Searcher<'a, D>,
    mu: Option<Coefficient<D>>,
}

/// One thread's view of a problem's geometry and data.
pub(crate) struct StarFinder<'a, const D: usize> {
    problem: &'a Problem<D>,
    memory: Memory,
    wall_step: f64,
    crease_floor: f64,
    rough_floor: f64,
    /// One for each boundary if radii are to be exact, and otherwise none.
    exact: Vec<ExactQueries<'a, D>>,
}

impl<'a, const D: usize> StarFinder<'a, D> {
    pub(crate) fn new(problem: &'a Problem<D>, settings: StarSettings) -> Self {
        let mut exact = Vec::new();
        if settings.exact_radii {
            for (surface, boundary) in problem.tree.surfaces.iter().zip(&problem.tree.boundaries) {
                exact.push(ExactQueries {
                    searcher: surface.searcher(),
                    mu: boundary.coefficient(problem.min_mu),
                });
            }
        }
        let wall_step = settings.wall_step.unwrap_or(WALL_STEP * problem.size);
        // Both floors vanish with the step on a wall, and do not grow with it.
        let scale = wall_step.min(WALL_STEP * problem.size);
        Self {
            problem,
            memory: Memory::default(),
            wall_step,
            crease_floor: CREASE_FLOOR * scale,
            rough_floor: ROUGH_FLOOR * scale,
            exact,
        }
    }

    /// The star at `x`, unless a Dirichlet boundary is within `shell`. `wall` is the normal if `x` is on a wall.
    #[inline]
    pub(crate) fn surroundings(
        &mut self,
        x: Point<D>,
        wall: Option<Point<D>>,
        shell: f64,
    ) -> Result<Surroundings<'a, D>, Fault> {
        let leaf = self.problem.tree.leaf(x, &mut self.memory).ok_or(Fault::Escaped)?;
        let from_centre = difference(x, leaf.centre);
        let offset = norm(from_centre);
        let reach = leaf.reach - magnitude(from_centre);
        let mut radius = if leaf.near.is_empty() {
            (leaf.clearance - offset).max(reach)
        } else if wall.is_some() {
            self.wall_step.min(0.8 * reach)
        } else {
            reach
        };
        let mut empty_radius = radius;
        let mut exposed = SmallVec::new();
        for (index, near) in leaf.near.iter().enumerate() {
            let neighbourhood = &near.neighbourhood;
            if neighbourhood.clearance - offset >= radius {
                break;
            }
            let radii =
                neighbourhood.safe_radii(x, offset, radius, wall.filter(|_| near.reflects), &mut self.memory);
            let patches = self.patch_distances(near, x, wall);
            let to_dirichlet = patches.dirichlet.max(radii.empty);
            let contact = if to_dirichlet < shell {
                self.touch_dirichlet(near, x, 2.0 * shell)?
            } else if near.reflects && wall.is_none() && radii.empty < self.crease_floor {
                self.recover_from_overshoot(near, x)?
            } else {
                None
            };
            if let Some(contact) = contact {
                return Ok(Surroundings::Touching(contact));
            }
            // Where nothing useful can be proven of a wall, a walk would hardly ever reach it.
            let floor =
                if near.reflects && neighbourhood.is_rough() { reach.min(self.rough_floor) } else { 0.0 };
            radius = radius.min(radii.star.max(floor)).min(to_dirichlet).min(patches.edge.max(radii.empty));
            empty_radius = empty_radius.min(radii.empty);
            exposed.push(Exposed { near: index, distance: radii.empty });
        }
        let mut walls = Walls::Near { leaf, exposed };
        if !self.exact.is_empty()
            && wall.is_none()
            && radius > self.crease_floor
            && let Some(exact) = self.exact_radius(x, 0.01 * radius)?
        {
            radius = exact;
            walls = Walls::All;
        }
        radius = radius.max(self.crease_floor.min(shell));
        Ok(Surroundings::Star(Star { centre: x, radius, empty_radius, walls }))
    }

    /// The first hit of a ray from a star's centre, within a `length` that is at most its radius.
    #[inline]
    pub(crate) fn cast(
        &mut self,
        star: &Star<D>,
        direction: Point<D>,
        mut length: f64,
    ) -> Result<Option<RayHit<D>>, Fault> {
        if let Walls::Near { exposed, .. } = &star.walls
            && exposed.iter().all(|exposed| exposed.distance >= length)
        {
            return Ok(None);
        }
        let x = star.centre;
        let tree = &self.problem.tree;
        // Nothing is known beyond the tree, but the domain ends before it does.
        if !tree.region.contains(&Region::point(along(x, direction, length))) {
            length =
                tree.region.clip(x, direction, Interval { lo: 0.0, hi: length }).ok_or(Fault::Escaped)?.hi;
        }
        let mut first = None;
        match &star.walls {
            Walls::Near { leaf, exposed } => {
                for exposed in exposed {
                    let near = &leaf.near[exposed.near];
                    if exposed.distance < length
                        && let Some(crossing) =
                            self.crossing(&near.neighbourhood.function, x, direction, length)
                    {
                        length = crossing.distance;
                        first = Some((near.index, crossing.gradient));
                    }
                }
            }
            Walls::All => {
                for (index, boundary) in tree.boundaries.iter().enumerate() {
                    if let Some(crossing) = self.crossing(&boundary.function, x, direction, length) {
                        length = crossing.distance;
                        first = Some((index, crossing.gradient));
                    }
                }
            }
        }
        let Some((boundary, gradient)) = first else { return Ok(None) };
        let contact = self.contact(boundary, along(x, direction, length), gradient)?;
        Ok(Some(RayHit { distance: length, contact }))
    }

    /// The source term of the equation.
    #[inline]
    pub(crate) fn source(&mut self, x: Point<D>) -> Result<f64, Fault> {
        Ok(self.problem.source(x, &mut self.memory)?)
    }

    /// The condition at a point of a boundary, where its function has this gradient.
    #[inline]
    fn contact(&mut self, boundary: usize, point: Point<D>, gradient: Point<D>) -> Result<Contact<D>, Fault> {
        let normal = scaled(gradient, 1.0 / norm(gradient));
        if !dot(normal, point).is_finite() {
            return Err(Fault::Escaped);
        }
        let patch =
            self.problem.tree.boundaries[boundary].patch_at(point, self.crease_floor, &mut self.memory)?;
        Ok(patch.contact(point, normal, &mut self.memory)?)
    }

    /// Judges by the patches' margins alone.
    #[inline]
    fn patch_distances(
        &mut self,
        near: &NearBoundary,
        x: Point<D>,
        wall: Option<Point<D>>,
    ) -> PatchDistances {
        let mut distances = PatchDistances { dirichlet: f64::INFINITY, edge: f64::INFINITY };
        if near.patches.len() == 1 && !(near.absorbs && near.reflects) {
            distances.dirichlet = if near.absorbs { 0.0 } else { f64::INFINITY };
            return distances;
        }
        // A patch begins only where the earlier ones end.
        let mut past_earlier = 0.0_f64;
        for candidate in &near.patches {
            let patch = &self.problem.tree.boundaries[near.index].patches[candidate.patch];
            // This is at most the distance to the patch, and negative within it.
            let mut outside_by = f64::NEG_INFINITY;
            if let (Some(margin), Some(inverse_slope)) = (&patch.margin, candidate.inverse_slope) {
                let jet = margin.jet(x, &mut self.memory);
                if let Some(normal) = wall {
                    distances.edge =
                        distances.edge.min(jet.value.abs() / norm(rejection(jet.gradient, normal)));
                }
                outside_by = jet.value * inverse_slope;
            }
            if patch.is_dirichlet() {
                distances.dirichlet = distances.dirichlet.min(past_earlier.max(outside_by));
            }
            past_earlier = past_earlier.max(-outside_by);
        }
        distances
    }

    /// The projection of `x` onto a boundary with the gradient there, if to first order it is within `reach`.
    fn project(
        &mut self,
        near: &NearBoundary,
        x: Point<D>,
        reach: f64,
    ) -> Result<Option<Projection<D>>, Fault> {
        let function = &near.neighbourhood.function;
        let jet = function.jet(x, &mut self.memory);
        if jet.value.is_nan() {
            return Err(Fault::Escaped);
        }
        if jet.value < -reach * norm(jet.gradient) {
            return Ok(None);
        }
        Ok(Some(function.project(x, reach.max(1e-3 * self.problem.size), 8, &mut self.memory)))
    }

    /// The contact with a Dirichlet patch that the bounds allow to be within `reach`, if it really is.
    fn touch_dirichlet(
        &mut self,
        near: &NearBoundary,
        x: Point<D>,
        reach: f64,
    ) -> Result<Option<Contact<D>>, Fault> {
        let Some(foot) = self.project(near, x, reach)? else { return Ok(None) };
        let boundary = &self.problem.tree.boundaries[near.index];
        if boundary.patches.len() == 1 {
            return self.contact(near.index, foot.point, foot.gradient).map(Some);
        }
        let Some(patch) = boundary.dirichlet_patch_near(foot.point, reach, &mut self.memory) else {
            return Ok(None);
        };
        let normal = scaled(foot.gradient, 1.0 / norm(foot.gradient));
        Ok(Some(patch.contact(foot.point, normal, &mut self.memory)?))
    }

    /// The contact with a wall, if rounding or a floor has put `x` just beyond it.
    fn recover_from_overshoot(
        &mut self,
        near: &NearBoundary,
        x: Point<D>,
    ) -> Result<Option<Contact<D>>, Fault> {
        let Some(foot) = self.project(near, x, 0.0)? else { return Ok(None) };
        self.contact(near.index, foot.point, foot.gradient).map(Some)
    }

    /// The radius from the certified queries. They give none for a surface with both kinds of patch, or for a `μ`
    /// that uses the normal.
    fn exact_radius(&mut self, x: Point<D>, tolerance: f64) -> Result<Option<f64>, Fault> {
        let mut search = Search::within(self.problem.size).tolerance(tolerance);
        for (queries, boundary) in self.exact.iter_mut().zip(&self.problem.tree.boundaries) {
            let dirichlet_count = boundary.patches.iter().filter(|patch| patch.is_dirichlet()).count();
            let answer = match &queries.mu {
                _ if dirichlet_count == boundary.patches.len() => queries.searcher.closest(x, search)?,
                Some(mu) if dirichlet_count == 0 => queries.searcher.robin(x, mu, search)?,
                _ => return Ok(None),
            };
            search.within = answer.lower;
        }
        Ok(Some(search.within))
    }

    /// Where a ray crosses a function's zero set, if it ends beyond it. In a star it crosses at most once.
    #[inline]
    fn crossing(
        &mut self,
        function: &Implicit,
        x: Point<D>,
        direction: Point<D>,
        length: f64,
    ) -> Option<Crossing<D>> {
        let mut t = length;
        let mut jet = function.jet(along(x, direction, t), &mut self.memory);
        if jet.value < 0.0 {
            return None;
        }
        // Newton's method, with bisection wherever it leaves the bracket.
        let mut inside = 0.0;
        let mut beyond = length;
        for _ in 0..64 {
            let newton = t - jet.value / dot(jet.gradient, direction);
            let is_bracketed = inside < newton && newton <= beyond;
            if (is_bracketed && (newton - t).abs() < 1e-4 * length) || beyond - inside < 1e-9 * length {
                return Some(Crossing {
                    distance: if is_bracketed { newton } else { t },
                    gradient: jet.gradient,
                });
            }
            t = if is_bracketed { newton } else { 0.5 * (inside + beyond) };
            jet = function.jet(along(x, direction, t), &mut self.memory);
            if jet.value < 0.0 {
                inside = t;
            } else {
                beyond = t;
            }
        }
        Some(Crossing { distance: t, gradient: jet.gradient })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::domain::problem::Place;
    use crate::math::random::stream;
    use crate::query::Surface;
    use crate::scene::Scene;
    use crate::surface::{Store, Tree};

    /// The unit ball, with a Robin wall inside it.
    fn problem_with<const D: usize>(wall: &str, side: &str, mu: &str) -> Problem<D> {
        let text = format!(
            "dimension = {D}
            [[boundary]]\nsurface = 'length(p) - 1'\nside = 'inside'\ncondition = 'dirichlet'\nvalue = 0
            [[boundary]]\nsurface = '{wall}'\nside = '{side}'\ncondition = 'robin'\nvalue = 0\nmu = '{mu}'"
        );
        Problem::new(&Scene::parse(&text).unwrap()).unwrap()
    }

    fn check<const D: usize>(wall: &str, side: &str, mu: &str) {
        let problem = problem_with::<D>(wall, side, mu);
        // Surfaces that split on every kink share no shortcut with the fast radii.
        let mut surfaces = Vec::new();
        for boundary in &problem.tree.boundaries {
            let program = (**boundary.function.program()).clone();
            surfaces.push(Surface::of_tree(Tree::new(
                program,
                problem.tree.region,
                Arc::new(Store::new(1 << 28)),
            )));
        }
        let mut fast = StarFinder::new(&problem, StarSettings::default());
        let mut exact = StarFinder::new(&problem, StarSettings { exact_radii: true, wall_step: None });
        for (queries, surface) in exact.exact.iter_mut().zip(&surfaces) {
            queries.searcher = surface.searcher();
        }
        let mut rng = stream([1; 3]);
        let memory = &mut Memory::default();
        let mut true_stars = 0;
        for _ in 0..60 {
            let start = [(); D].map(|()| rng.random_range(-1.0..1.0));
            let foot = problem.tree.boundaries[1].function.project(start, 0.2, 10, memory);
            let depth = 10_f64.powf(rng.random_range(-2.5..-0.5));
            let x = along(foot.point, foot.gradient, -depth / norm(foot.gradient));
            if let Ok(Place::Inside) = problem.locate(x, memory)
                && let Ok(Surroundings::Star(star)) = fast.surroundings(x, None, 0.0)
                && star.radius > fast.rough_floor
            {
                let limit = exact.exact_radius(x, 0.001 * star.radius).unwrap().unwrap();
                assert!(0.998 * star.radius <= limit, "{wall} at {x:?}: {} exceeds {limit}", star.radius);
                true_stars += usize::from(star.radius > 1.2 * star.empty_radius);
            }
        }
        assert!(true_stars > 3, "{wall}: only {true_stars} radii reach past the empty ball");
    }

    #[test]
    fn fast_radii_never_exceed_the_exact_ones() {
        let walls = [
            ("length(p*(1 + p.x^2)) - 0.5", "outside", "3 + 2*x"),
            ("1 - 0.3/length(p - 0.3) - 0.2/length(p + 0.3)", "inside", "8"),
            ("min(box(p, 0.3), sphere(p - 0.3, 0.25))", "outside", "0"),
            ("max(max(abs(p)) - 0.7, 0.4 - length(p - 0.5))", "inside", "2"),
            ("smooth_union(sphere(p - 0.2, 0.3), sphere(p + 0.2, 0.2), 0.2)", "outside", "20"),
            ("-log(exp(-30*(max(abs(p - 0.2)) - 0.2)) + exp(-30*sphere(p + 0.2, 0.2)))/30", "outside", "1"),
        ];
        for (wall, side, mu) in walls {
            check::<2>(wall, side, mu);
            check::<3>(wall, side, mu);
        }
    }
}
