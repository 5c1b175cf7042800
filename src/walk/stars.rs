//! The star around a point, and where a ray ends in it.

use smallvec::SmallVec;

use super::cast::{Crossing, Ray, RayHit, first_crossing};
use super::domain::Domain;
use super::features::feature_size;
use super::leaf::Leaf;
use super::radius::{Exposed, FLAT, Position, RadiusGauge, SafeRadius, StepLengths};
use super::tree::LeafRef;
use crate::base::Error;
use crate::numerics::vector::{Point, along, distance, dot, norm, scaled};
use crate::problem::{Contact, Problem};
use crate::query::{Coefficient, Search, Searcher};
use crate::surface::{Memory, Projection};

/// The Dirichlet shell is at most this share of the nearest feature's size.
const SHELL_PER_FEATURE: f64 = 5e-4;
/// Beside a crease or an edge, safe radii vanish. No step is shorter than this share of the nearest feature's size,
/// so that walks get past.
const FLOOR_PER_FEATURE: f64 = 1e-3;
/// That floor is at most this share of the longest step on a wall.
const CREASE_FLOOR: f64 = 1.0 / 400.0;
/// Beside a wall with no useful bounds, no step is shorter than this share of the longest one.
const ROUGH_FLOOR: f64 = 1.0 / 8.0;

/// A feature below this share of the domain counts as a point, as the rim of a sheet or the tip of a cone is.
const FINEST_PROMISED: f64 = 1e-9;

/// Why a walk was cut short.
#[derive(Debug)]
pub(crate) enum Fault {
    /// It left the bounds, or came to where a surface is undefined.
    Escaped,
    /// It took more steps than the limit.
    TooLong,
    /// It is in a part of the domain where nothing absorbs, so it could never end.
    CutOff,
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

/// The thickness within which a Dirichlet boundary is touched.
#[derive(Clone, Copy)]
pub(crate) enum Shell {
    Fixed(f64),
    /// It is thinner than this where a small feature is near.
    AtMost(f64),
}

impl Shell {
    fn thickness(self) -> f64 {
        let (Self::Fixed(thickness) | Self::AtMost(thickness)) = self;
        thickness
    }
}

/// What stands behind a star's radius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Proof {
    Proven,
    /// It is a floor that is far below the size of every feature near, or a box in which the wall is nearly a plane.
    Negligible,
    /// It is a floor, and a feature may be smaller.
    Doubtful,
}

/// The part of a ball that is in sight of its centre. On a wall, it is the half-ball of the step off the wall.
pub(crate) struct Star<'a, const D: usize> {
    pub centre: Point<D>,
    pub radius: f64,
    /// A step `δ` off its wall collects `1 + flux_correction·δ²` times the flux that it would if the wall were flat.
    pub flux_correction: f64,
    pub proof: Proof,
    /// A Dirichlet boundary was within the shell, but a small feature needs a shell as thin as this.
    pub thinner_shell: Option<f64>,
    /// If the step needed a close-up and no Dirichlet boundary is in it, its reach in units of the finest feature.
    pub close_up_scale: Option<f64>,
    walls: Walls<'a, D>,
}

/// The boundaries that a ray in a star may hit.
enum Walls<'a, const D: usize> {
    /// Some of those around a leaf.
    Near { leaf: LeafRef<'a, D>, exposed: SmallVec<[Exposed; 4]> },
    /// Any, since an exact radius may reach beyond the leaf.
    All,
}

/// The certified queries on one boundary.
struct ExactQueries<'a, const D: usize> {
    searcher: Searcher<'a, D>,
    mu: Option<Coefficient<D>>,
}

/// One thread's view of a problem's geometry and data.
pub(crate) struct StarFinder<'a, const D: usize> {
    domain: &'a Domain<D>,
    problem: &'a Problem<D>,
    memory: Memory,
    lengths: StepLengths,
    /// The reach of the next close-up, which follows that of the last step's.
    close_up_reach: f64,
    /// The same for the box on which steep data are tried first.
    max_data_length: f64,
    /// How many nodes of the domain tree it has built. A step that builds one is slow.
    pub builds: u64,
    /// One for each boundary if radii are to be exact, and otherwise none.
    exact: Vec<ExactQueries<'a, D>>,
}

impl<'a, const D: usize> StarFinder<'a, D> {
    pub(crate) fn new(domain: &'a Domain<D>, settings: StarSettings) -> Self {
        let problem = &*domain.problem;
        let mut exact = Vec::new();
        if settings.exact_radii {
            for (index, boundary) in problem.geometry.boundaries.iter().enumerate() {
                let searcher = problem.geometry.surface(index).searcher();
                exact.push(ExactQueries { searcher, mu: boundary.coefficient(problem.scales.min_mu()) });
            }
        }
        let wall_step = settings.wall_step.unwrap_or(problem.scales.wall_step());
        // Both floors vanish with the step on a wall, and do not grow with it.
        let scale = wall_step.min(problem.scales.wall_step());
        let lengths =
            StepLengths { wall_step, crease_floor: CREASE_FLOOR * scale, rough_floor: ROUGH_FLOOR * scale };
        Self {
            domain,
            problem,
            memory: Memory::default(),
            lengths,
            close_up_reach: f64::INFINITY,
            max_data_length: f64::INFINITY,
            builds: 0,
            exact,
        }
    }

    /// Forgets the last walk, so that the next does not depend on which thread ran that one.
    pub(crate) fn begin_walk(&mut self) {
        self.close_up_reach = f64::INFINITY;
        self.max_data_length = f64::INFINITY;
    }

    pub(crate) fn wall_step(&self) -> f64 {
        self.lengths.wall_step
    }

    /// The star at `x`, unless a Dirichlet boundary is within the shell. `wall` is the normal if `x` is on a wall.
    #[inline]
    pub(crate) fn surroundings(
        &mut self,
        x: Point<D>,
        wall: Option<Point<D>>,
        shell: Shell,
    ) -> Result<Surroundings<'a, D>, Fault> {
        let position = Position { point: x, wall };
        let leaf = self.domain.tree.leaf(x, &mut self.builds, &mut self.memory).ok_or(Fault::Escaped)?;
        let safe = self.measure(&leaf, position);
        let is_plain = !safe.has_rough_boundary && self.exact.is_empty();
        if is_plain && safe.radius >= self.lengths.crease_floor && safe.to_dirichlet >= shell.thickness() {
            self.close_up_reach = f64::INFINITY;
            let walls = Walls::Near { leaf, exposed: safe.exposed };
            let star = Star {
                centre: x,
                flux_correction: safe.flux_correction,
                radius: safe.radius,
                proof: Proof::Proven,
                thinner_shell: None,
                close_up_scale: None,
                walls,
            };
            return Ok(Surroundings::Star(star));
        }
        self.surroundings_in_detail(leaf, safe, position, shell)
    }

    /// The rest of [`surroundings`](Self::surroundings), for a point that is close to something.
    #[inline(never)]
    fn surroundings_in_detail(
        &mut self,
        mut leaf: LeafRef<'a, D>,
        mut safe: SafeRadius,
        position: Position<D>,
        shell: Shell,
    ) -> Result<Surroundings<'a, D>, Fault> {
        let Position { point: x, wall } = position;
        let min_length = self.problem.scales.min_length();
        let may_touch = |safe: &SafeRadius| safe.to_dirichlet < shell.thickness().max(min_length);
        let mut largest_feature = self.problem.scales.size;
        let last_reach = std::mem::replace(&mut self.close_up_reach, f64::INFINITY);
        let touches_rough = safe.has_rough_dirichlet && may_touch(&safe);
        if touches_rough
            && !safe.has_rough_wall
            && let Some(reach) = self.flat_reach(&leaf, x, safe.reach, shell.thickness())
        {
            largest_feature = 4.0 * reach;
        } else if touches_rough || safe.has_rough_wall {
            let reach = safe.reach.min(last_reach);
            match self.domain.tree.close_ups().around(x, reach, &leaf.present(), &mut self.memory) {
                Some(close_up) => {
                    let closer = self.measure(&close_up, position);
                    self.close_up_reach = 2.5 * close_up.reach;
                    // A larger box failed, so some feature is about this near.
                    largest_feature = 4.0 * close_up.reach;
                    if wall.is_some() || may_touch(&safe) || closer.radius > safe.radius {
                        leaf = LeafRef::Transient(Box::new(close_up));
                        safe = closer;
                    }
                }
                None => largest_feature = 0.0,
            }
        }

        let mut thinner_shell = None;
        if may_touch(&safe) {
            let mut thickness = shell.thickness();
            if let Shell::AtMost(_) = shell {
                thickness = thickness.min(SHELL_PER_FEATURE * self.feature_size(&leaf, x, largest_feature));
                thinner_shell = Some(thickness);
            }
            if let Some(contact) = self.touch_dirichlet(&leaf, &safe, x, thickness.max(min_length))? {
                return Ok(Surroundings::Touching(contact));
            }
        }
        if wall.is_none()
            && safe.empty < self.lengths.crease_floor
            && let Some(contact) = self.recover_from_overshoot(&leaf, &safe, x)?
        {
            return Ok(Surroundings::Touching(contact));
        }

        let mut radius = safe.radius;
        let mut proof = match safe {
            SafeRadius { is_floored: true, .. } => Proof::Doubtful,
            SafeRadius { is_estimated: true, .. } => Proof::Negligible,
            _ => Proof::Proven,
        };
        if radius < self.lengths.crease_floor {
            let feature =
                self.feature_size(&leaf, x, largest_feature).min(safe.data_length / FLOOR_PER_FEATURE);
            // A step that overlaps a Dirichlet boundary errs as a shell of that thickness does.
            let to_dirichlet = safe.to_dirichlet.max(thinner_shell.unwrap_or(shell.thickness()));
            let floor =
                self.lengths.crease_floor.min(FLOOR_PER_FEATURE * feature).min(to_dirichlet).max(min_length);
            if radius < floor {
                radius = floor;
                // Far from the origin, floats may be too coarse for a feature that would otherwise be resolved.
                let is_too_coarse =
                    feature < 16.0 * floor && floor > FINEST_PROMISED * self.problem.scales.core_size;
                proof = if is_too_coarse { Proof::Doubtful } else { Proof::Negligible };
            }
        }
        let finest = FINEST_PROMISED * self.problem.scales.core_size;
        let is_close_up = largest_feature < self.problem.scales.size && safe.to_dirichlet.is_infinite();
        let close_up_scale = is_close_up.then(|| 0.25 * largest_feature / finest);
        let mut walls = Walls::Near { leaf, exposed: safe.exposed };
        if !self.exact.is_empty()
            && wall.is_none()
            && radius > self.lengths.crease_floor
            && let Some(exact) = self.exact_radius(x, 0.01 * radius)?
            && exact > radius
        {
            radius = exact;
            walls = Walls::All;
        }
        Ok(Surroundings::Star(Star {
            centre: x,
            flux_correction: safe.flux_correction,
            radius,
            proof,
            thinner_shell,
            close_up_scale,
            walls,
        }))
    }

    /// The reach of a box around `x` in which every rough boundary is nearly a plane that may pass within the `shell`.
    /// Such a boundary is no seam and has no small feature, which saves making a close-up.
    fn flat_reach(&mut self, leaf: &Leaf<D>, x: Point<D>, longest: f64, shell: f64) -> Option<f64> {
        let budget = self.problem.geometry.store.budget();
        leaf.near.iter().filter(|near| near.is_rough()).try_fold(longest, |longest, near| {
            let mut slabs = [longest, longest / 16.0]
                .into_iter()
                .flat_map(|reach| near.function.slabs_around(x, reach, budget, &mut self.memory));
            let flat =
                slabs.find(|(reach, slab)| slab.clearance() < shell && slab.thickness() < FLAT * reach);
            flat.map(|(reach, _)| reach)
        })
    }

    /// The first hit of a ray from a star's centre, within a `length` that is at most its radius.
    #[inline]
    pub(crate) fn cast(
        &mut self,
        star: &Star<D>,
        direction: Point<D>,
        length: f64,
    ) -> Result<Option<RayHit<D>>, Fault> {
        let ray = Ray { origin: star.centre, direction, length, rounding: self.problem.scales.tolerance };
        let crossing = match &star.walls {
            Walls::Near { leaf, exposed } => first_crossing(leaf, exposed, ray, &mut self.memory),
            Walls::All => self.exact_crossing(ray)?,
        };
        let Some(Crossing { boundary, distance, gradient }) = crossing else { return Ok(None) };
        let contact =
            self.contact(boundary, Projection { point: along(star.centre, direction, distance), gradient })?;
        Ok(Some(RayHit { distance, contact }))
    }

    /// The source term of the equation.
    #[inline]
    pub(crate) fn source(&mut self, x: Point<D>) -> Result<f64, Fault> {
        Ok(self.problem.source_at(x, &mut self.memory)?)
    }

    #[inline(always)]
    fn measure(&mut self, leaf: &Leaf<D>, position: Position<D>) -> SafeRadius {
        let Self { domain, lengths, max_data_length, .. } = *self;
        let safe = RadiusGauge { domain, lengths, position, max_data_length, memory: &mut self.memory }
            .measure(leaf);
        self.max_data_length = 4.0 * safe.data_length;
        safe
    }

    fn feature_size(&mut self, leaf: &Leaf<D>, x: Point<D>, largest: f64) -> f64 {
        feature_size(leaf, x, largest, self.problem.scales.min_length(), &mut self.memory)
    }

    /// The condition at a point of a boundary.
    #[inline]
    fn contact(&mut self, boundary: usize, at: Projection<D>) -> Result<Contact<D>, Fault> {
        let normal = scaled(at.gradient, 1.0 / norm(at.gradient));
        if !dot(normal, at.point).is_finite() {
            return Err(Fault::Escaped);
        }
        Ok(self.problem.geometry.boundaries[boundary].contact(at.point, normal, &mut self.memory)?)
    }

    /// The contact with a Dirichlet patch that the bounds allow to be within the shell, if it really is.
    fn touch_dirichlet(
        &mut self,
        leaf: &Leaf<D>,
        safe: &SafeRadius,
        x: Point<D>,
        shell: f64,
    ) -> Result<Option<Contact<D>>, Fault> {
        for exposed in safe.exposed.iter().filter(|exposed| exposed.absorbs && exposed.distance < shell) {
            let near = exposed.boundary(leaf);
            let piece = exposed.piece(leaf);
            let function = piece.map_or(&near.function, |piece| &piece.function);
            let jet = function.jet(x, &mut self.memory);
            if jet.value.is_nan() {
                return Err(Fault::Escaped);
            }
            // The bounds are a little short of the true distance.
            if jet.value < -2.0 * shell * norm(jet.gradient) {
                continue;
            }
            let longest = (2.0 * shell).max(1e-3 * self.problem.scales.size);
            let exact = function.project_exactly(x, longest, &mut self.memory);
            let foot = exact.unwrap_or_else(|| function.project(x, longest, 8, &mut self.memory));
            if let Some(piece) = piece.filter(|piece| piece.function.has_constraints()) {
                let outputs = self.memory.evaluate(function.tapes.point_jet(), &foot.point);
                if !piece
                    .allows(&outputs[1 + D..], distance(x, foot.point) + self.problem.scales.min_length())
                {
                    continue;
                }
            }
            let contact = self.contact(near.index, foot)?;
            if contact.dirichlet_value().is_some() {
                return Ok(Some(contact));
            }
        }
        Ok(None)
    }

    /// The contact with a wall that has no useful pieces, if its floor has put `x` just beyond it.
    fn recover_from_overshoot(
        &mut self,
        leaf: &Leaf<D>,
        safe: &SafeRadius,
        x: Point<D>,
    ) -> Result<Option<Contact<D>>, Fault> {
        for exposed in safe.exposed.iter().filter(|exposed| exposed.piece(leaf).is_none()) {
            let near = exposed.boundary(leaf);
            if near.function.jet(x, &mut self.memory).value > 0.0 {
                let foot = near.function.project(x, 1e-3 * self.problem.scales.size, 8, &mut self.memory);
                return self.contact(near.index, foot).map(Some);
            }
        }
        Ok(None)
    }

    /// The radius from the certified queries. They give none for a surface with both kinds of patch, or for a `μ`
    /// that uses the normal.
    fn exact_radius(&mut self, x: Point<D>, tolerance: f64) -> Result<Option<f64>, Fault> {
        let mut search = Search::within(self.problem.scales.size).tolerance(tolerance);
        for (queries, boundary) in self.exact.iter_mut().zip(&self.problem.geometry.boundaries) {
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

    /// The first crossing by the certified ray query.
    fn exact_crossing(&mut self, ray: Ray<D>) -> Result<Option<Crossing<D>>, Fault> {
        let mut search = Search::within(ray.length).tolerance(1e-9 * ray.length);
        let mut first = None;
        for (boundary, queries) in self.exact.iter_mut().enumerate() {
            queries.searcher.cast(ray.origin, ray.direction, search, |hit| {
                search.within = hit.distance.midpoint();
                first = Some(Crossing {
                    boundary,
                    distance: search.within,
                    gradient: hit.normal.unwrap_or([0.0; D]),
                });
                std::ops::ControlFlow::Break(())
            })?;
        }
        Ok(first)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::base::Control;
    use crate::numerics::random::stream;
    use crate::problem::Place;
    use crate::query::Surface;
    use crate::scene::Scene;
    use crate::surface::{Store, Tree};

    /// The unit ball, with a Robin wall inside it.
    fn domain_with<const D: usize>(wall: &str, side: &str, mu: &str) -> Domain<D> {
        let text = format!(
            "dimension = {D}
            [[boundary]]\nsurface = 'length(p) - 1'\nside = 'inside'\ncondition = 'dirichlet'\nvalue = 0
            [[boundary]]\nsurface = '{wall}'\nside = '{side}'\ncondition = 'robin'\nvalue = 0\nmu = '{mu}'"
        );
        Domain::new(Arc::new(Problem::new(&Scene::parse(&text).unwrap(), &Control::default()).unwrap()))
    }

    fn check<const D: usize>(wall: &str, side: &str, mu: &str) {
        let domain = domain_with::<D>(wall, side, mu);
        let problem = &domain.problem;
        // Surfaces that split on every kink share no shortcut with the fast radii.
        let mut surfaces = Vec::new();
        for boundary in &problem.geometry.boundaries {
            let program = (**boundary.function.program()).clone();
            surfaces.push(Surface::of_tree(Tree::new(
                program,
                problem.geometry.cube,
                Arc::new(Store::new(1 << 28)),
            )));
        }
        let mut fast = StarFinder::new(&domain, StarSettings::default());
        let mut exact = StarFinder::new(&domain, StarSettings { exact_radii: true, wall_step: None });
        for (queries, surface) in exact.exact.iter_mut().zip(&surfaces) {
            queries.searcher = surface.searcher();
        }
        let mut rng = stream([1; 3]);
        let memory = &mut Memory::default();
        let mut true_stars = 0;
        for _ in 0..60 {
            let start = [(); D].map(|()| rng.random_range(-1.0..1.0));
            let foot = problem.geometry.boundaries[1].function.project(start, 0.2, 10, memory);
            let depth = 10_f64.powf(rng.random_range(-2.5..-0.5));
            let x = along(foot.point, foot.gradient, -depth / norm(foot.gradient));
            if let Ok(Place::Inside) = problem.locate(x, memory)
                && let Ok(Surroundings::Star(star)) = fast.surroundings(x, None, Shell::Fixed(0.0))
                && star.proof == Proof::Proven
            {
                let limit = exact.exact_radius(x, 0.001 * star.radius).unwrap().unwrap();
                assert!(0.998 * star.radius <= limit, "{wall} at {x:?}: {} exceeds {limit}", star.radius);
                true_stars += usize::from(star.radius > 1.2 * domain.distance(x).unwrap());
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
