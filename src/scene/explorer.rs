//! The walk's view of a scene: radii from the atlas, and hits by Newton's method.

use std::sync::Arc;

use smallvec::SmallVec;

use super::atlas::{Found, Near};
use super::problem::Problem;
use super::{Condition, Options, Radii};
use crate::interval::Interval;
use crate::math::vector::{Point, along, difference, dot, magnitude, norm, rejection, scaled};
use crate::query::{Coefficient, Local, Memory, Search, Searcher};
use crate::walk::{Contact, Domain, Fault, Outlook};

/// A step on a wall is at most this part of the domain's size, unless it is set.
const WALL_STEP: f64 = 0.02;
/// No step is shorter than this part of the longest one on a wall, so that walks get past creases.
const SHORTEST_STEP: f64 = 1.0 / 400.0;
/// Beside a wall with no useful bounds, none is shorter than this part.
const ROUGH_STEP: f64 = 1.0 / 8.0;

pub(super) struct Explorer<'a, const D: usize> {
    problem: &'a Problem<D>,
    memory: Memory,
    wall_step: f64,
    shortest_step: f64,
    rough_step: f64,
    /// The leaf last looked from, and those of its boundaries that a ray may hit, with their distances.
    leaf: Option<Found<'a, D>>,
    exposed: SmallVec<[(usize, f64); 4]>,
    /// For each boundary, where radii are to be exact.
    exact: Vec<(Searcher<'a, D>, Option<Coefficient<D>>)>,
    /// Whether the last radius was exact, and so may reach beyond its leaf.
    sees_far: bool,
}

impl<'a, const D: usize> Explorer<'a, D> {
    pub(super) fn new(problem: &'a Problem<D>, options: &Options) -> Self {
        let least_mu = problem.physics(options).least_mu;
        let walls =
            problem.atlas.trees.iter().zip(&problem.boundaries).filter(|_| options.radii == Radii::Exact);
        let exact =
            walls.map(|(tree, boundary)| (Searcher::new(tree), boundary.coefficient(least_mu))).collect();
        let wall_step = options.wall_step.unwrap_or(WALL_STEP * problem.size);
        // Both floors vanish with the step on a wall, and do not grow with it.
        let [shortest_step, rough_step] =
            [SHORTEST_STEP, ROUGH_STEP].map(|part| part * wall_step.min(WALL_STEP * problem.size));
        Self {
            problem,
            memory: Memory::default(),
            wall_step,
            shortest_step,
            rough_step,
            leaf: None,
            exposed: SmallVec::new(),
            exact,
            sees_far: false,
        }
    }

    /// The condition at a point of a boundary, where the function has this gradient.
    #[inline]
    fn contact(&mut self, boundary: usize, point: Point<D>, gradient: Point<D>) -> Result<Contact<D>, Fault> {
        let normal = scaled(gradient, 1.0 / norm(gradient));
        if !dot(normal, point).is_finite() {
            return Err(Fault::Escaped);
        }
        let patch = self.problem.boundaries[boundary].patch_at(point, self.shortest_step, &mut self.memory);
        patch.and_then(|patch| patch.contact(point, normal, &mut self.memory)).map_err(Fault::IllPosed)
    }

    /// How far it is at least to a Dirichlet patch, judged by the margins alone; and on a wall, about how far
    /// along it to the edge of any patch.
    fn patch_distances(&mut self, near: &Near, x: Point<D>, wall: Option<Point<D>>) -> (f64, f64) {
        let (mut to_held, mut to_edge, mut past_earlier) = (f64::INFINITY, f64::INFINITY, 0.0_f64);
        for &(index, scale) in &near.patches {
            let patch = &self.problem.boundaries[near.boundary].patches[index as usize];
            let mut beyond = f64::NEG_INFINITY;
            if let Some(margin) = patch.margin.as_ref().filter(|_| scale.is_finite()) {
                let (margin, gradient) = margin.jet(x, &mut self.memory);
                to_edge = to_edge.min(
                    wall.map_or(f64::INFINITY, |normal| margin.abs() / norm(rejection(gradient, normal))),
                );
                beyond = margin * scale;
            }
            if patch.condition == Condition::Dirichlet {
                to_held = to_held.min(past_earlier.max(beyond));
            }
            past_earlier = past_earlier.max(-beyond);
        }
        (to_held, to_edge)
    }

    /// Checks with the function itself whether a boundary that may be within `shell` is, and if so touches it.
    fn touch(
        &mut self,
        near: &Near,
        x: Point<D>,
        shell: f64,
        is_held: bool,
    ) -> Result<Option<Contact<D>>, Fault> {
        let (value, gradient) = near.bounds.function.jet(x, &mut self.memory);
        if value.is_nan() {
            return Err(Fault::Escaped);
        }
        if value < -shell * norm(gradient) {
            return Ok(None);
        }
        let longest = shell.max(1e-3 * self.problem.size);
        let (point, gradient) = near.bounds.function.project(x, longest, 8, &mut self.memory);
        let boundary = &self.problem.boundaries[near.boundary];
        if !is_held || boundary.patches.len() == 1 {
            return self.contact(near.boundary, point, gradient).map(Some);
        }
        let patch = boundary.held_patch_near(point, shell, &mut self.memory);
        let normal = scaled(gradient, 1.0 / norm(gradient));
        patch.map(|patch| patch.contact(point, normal, &mut self.memory).map_err(Fault::IllPosed)).transpose()
    }

    /// The radius from the certified queries, to within a small part of the `safe` one. A surface with both
    /// kinds of patch, or a `μ` that uses the normal, keeps the safe radius.
    fn exact_radius(&mut self, x: Point<D>, safe: f64) -> Result<f64, Fault> {
        let mut search = Search::within(self.problem.size).tolerance(0.01 * safe);
        for ((searcher, mu), boundary) in self.exact.iter_mut().zip(&self.problem.boundaries) {
            let held =
                boundary.patches.iter().filter(|patch| patch.condition == Condition::Dirichlet).count();
            let answer = match mu {
                _ if held == boundary.patches.len() => searcher.closest(x, search),
                Some(mu) if held == 0 => searcher.robin(x, mu, search),
                _ => return Ok(safe),
            };
            search.within = answer.map_err(Fault::IllPosed)?.lower;
        }
        self.sees_far = true;
        Ok(search.within)
    }

    /// Where a ray crosses a function's zero set, if it ends beyond it. There is at most one crossing.
    #[inline]
    fn crossing(
        &mut self,
        function: &Local,
        x: Point<D>,
        direction: Point<D>,
        length: f64,
    ) -> Result<Option<(f64, Point<D>)>, Fault> {
        let (mut value, mut gradient) = function.jet(along(x, direction, length), &mut self.memory);
        if value < 0.0 {
            return Ok(None);
        }
        let (mut inside, mut beyond, mut t) = (0.0, length, length);
        for _ in 0..64 {
            let newton = t - value / dot(gradient, direction);
            let is_bracketed = inside < newton && newton <= beyond;
            if (is_bracketed && (newton - t).abs() < 1e-4 * length) || beyond - inside < 1e-9 * length {
                return Ok(Some((if is_bracketed { newton } else { t }, gradient)));
            }
            t = if is_bracketed { newton } else { 0.5 * (inside + beyond) };
            (value, gradient) = function.jet(along(x, direction, t), &mut self.memory);
            if value < 0.0 { inside = t } else { beyond = t }
        }
        Ok(Some((t, gradient)))
    }
}

impl<const D: usize> Domain<D> for Explorer<'_, D> {
    #[inline]
    fn look(&mut self, x: Point<D>, wall: Option<Point<D>>, shell: f64) -> Result<Outlook<D>, Fault> {
        let leaf =
            self.problem.atlas.leaf(x, &self.problem.boundaries, &mut self.memory).ok_or(Fault::Escaped)?;
        let from_centre = difference(x, leaf.centre);
        let (offset, reach) = (norm(from_centre), leaf.reach - magnitude(from_centre));
        let mut star = (leaf.clearance - offset).max(reach);
        if !leaf.near.is_empty() {
            star = if wall.is_some() { self.wall_step.min(0.8 * reach) } else { reach };
        }
        let mut empty = star;
        self.exposed.clear();
        for (index, near) in leaf.near.iter().enumerate() {
            if near.bounds.clearance - offset >= star {
                break;
            }
            let seen = near.bounds.sight(x, offset, star, wall.filter(|_| near.reflects), &mut self.memory);
            let (to_held, to_edge) = match (near.absorbs, near.patches.len()) {
                (true, 1) if !near.reflects => (seen.empty, f64::INFINITY),
                (false, 1) => (f64::INFINITY, f64::INFINITY),
                _ => self.patch_distances(near, x, wall),
            };
            let to_held = to_held.max(seen.empty);
            let may_be_beyond = near.reflects && wall.is_none() && seen.empty < self.shortest_step;
            if (to_held < shell || may_be_beyond)
                && let Some(contact) =
                    self.touch(near, x, if to_held < shell { 2.0 * shell } else { 0.0 }, to_held < shell)?
            {
                return Ok(Outlook::Touching(contact));
            }
            // Where nothing useful can be proven of a wall, a walk would hardly ever reach it.
            let floor =
                if near.reflects && near.bounds.is_rough() { reach.min(self.rough_step) } else { 0.0 };
            (empty, star) = (
                empty.min(seen.empty),
                star.min(seen.star.max(floor)).min(to_held).min(to_edge.max(seen.empty)),
            );
            self.exposed.push((index, seen.empty));
        }
        (self.leaf, self.sees_far) = (Some(leaf), false);
        if !self.exact.is_empty() && wall.is_none() && star > self.shortest_step {
            star = self.exact_radius(x, star)?;
        }
        Ok(Outlook::Clear { empty, star: star.max(self.shortest_step.min(shell)) })
    }

    #[inline]
    fn cast(
        &mut self,
        x: Point<D>,
        direction: Point<D>,
        radius: f64,
    ) -> Result<Option<(f64, Contact<D>)>, Fault> {
        if !self.sees_far && self.exposed.iter().all(|&(_, empty)| empty >= radius) {
            return Ok(None);
        }
        // Nothing is known beyond the atlas, but the domain ends before it does.
        let (problem, leaf) = (self.problem, self.leaf.take().ok_or(Fault::Escaped)?);
        let end = along(x, direction, radius);
        let mut length = match (0..D).all(|i| problem.atlas.region.0[i].contains(end[i])) {
            true => radius,
            false => {
                problem
                    .atlas
                    .region
                    .clip(x, direction, Interval { lo: 0.0, hi: radius })
                    .ok_or(Fault::Escaped)?
                    .hi
            }
        };
        let mut hit = None;
        for index in 0..if self.sees_far { problem.boundaries.len() } else { self.exposed.len() } {
            let (boundary, function): (usize, &Arc<Local>) = match self.exposed.get(index) {
                _ if self.sees_far => (index, &problem.boundaries[index].function),
                Some(&(near, empty)) if empty < length => {
                    (leaf.near[near].boundary, &leaf.near[near].bounds.function)
                }
                _ => continue,
            };
            if let Some((distance, gradient)) = self.crossing(function, x, direction, length)? {
                (length, hit) = (distance, Some((boundary, gradient)));
            }
        }
        hit.map(|(boundary, gradient)| {
            Ok((length, self.contact(boundary, along(x, direction, length), gradient)?))
        })
        .transpose()
    }

    #[inline]
    fn source(&mut self, x: Point<D>) -> Result<f64, Fault> {
        self.problem.source(x, &mut self.memory).map_err(Fault::IllPosed)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::math::random::stream;
    use crate::scene::Scene;
    use crate::scene::problem::Place;

    /// A wall inside the unit ball.
    fn check<const D: usize>(wall: &str, side: &str, mu: &str) {
        let entry = |surface: &str, side: &str, rest: &str| {
            format!("[[boundary]]\nsurface = '{surface}'\nside = '{side}'\nvalue = 0\n{rest}\n")
        };
        let text = format!("dimension = {D}\n")
            + &entry("length(p) - 1", "inside", "condition = 'dirichlet'")
            + &entry(wall, side, &format!("condition = 'robin'\nmu = '{mu}'"));
        let problem = Problem::<D>::new(&Scene::parse(&text).unwrap()).unwrap();
        let mut fast = Explorer::new(&problem, &Options::default());
        let mut exact = Explorer::new(&problem, &Options { radii: Radii::Exact, ..Options::default() });
        // Trees that split on every kink share no shortcut with the fast radii.
        let tree = |boundary: &crate::scene::boundary::Boundary<D>| {
            let store = Arc::new(crate::query::Store::new(1 << 28));
            crate::query::Tree::new((**boundary.function.program()).clone(), problem.atlas.region, store)
        };
        let trees: Vec<_> = problem.boundaries.iter().map(tree).collect();
        exact.exact.iter_mut().zip(&trees).for_each(|((searcher, _), tree)| *searcher = Searcher::new(tree));
        let (mut rng, memory, mut stars) = (stream([1; 3]), &mut Memory::default(), 0);
        for _ in 0..60 {
            let start = [(); D].map(|()| rng.random_range(-1.0..1.0));
            let (foot, gradient) = problem.boundaries[1].function.project(start, 0.2, 10, memory);
            let x = along(foot, gradient, -10_f64.powf(rng.random_range(-2.5..-0.5)) / norm(gradient));
            if let (Ok(Place::Inside), Ok(Outlook::Clear { empty, star })) =
                (problem.locate(x, memory), fast.look(x, None, 0.0))
                && star > fast.rough_step
            {
                let limit = exact.exact_radius(x, 0.1 * star).unwrap();
                assert!(star <= limit + 0.002 * star, "{wall} at {x:?}: {star} exceeds {limit}");
                stars += usize::from(star > 1.2 * empty);
            }
        }
        assert!(stars > 3, "{wall}: only {stars} radii reach past the empty ball");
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
