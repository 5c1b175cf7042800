//! How much room there is for a step, by the bounds of one leaf.

use smallvec::SmallVec;

use super::domain::Domain;
use super::leaf::Leaf;
use super::near::{Kind, NearBoundary, STEEP, WallPiece};
use super::piece::{BoundedPiece, PieceView, positive_root, robin_constant};
use crate::interval::region::Region;
use crate::local::Slab;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, difference, dot, magnitude, norm};
use crate::surface::Memory;

/// A step on a wall spans at most this many radians of the wall's curve.
const MAX_WALL_ARC: f64 = 0.25;
/// Pieces whose normals have a greater cosine than this continue one another.
pub(super) const ALIGNED: f64 = 0.99;
/// Steep data may change by this share of their own size within one step.
const MAX_DATA_CHANGE: f64 = 0.1;
/// A boundary is nearly a plane in a box if its slab is thinner than this share of the box's reach.
pub(super) const FLAT: f64 = 0.2;
/// The same for a reflecting wall with a kink, which then turns by only a few degrees.
const FLAT_ACROSS_KINK: f64 = 0.04;
/// Beside a network's reflecting wall, a step that is not proven is at most this many rough floors long.
const MAX_NETWORK_FLOORS: f64 = 8.0;

/// Where a walk is.
#[derive(Clone, Copy)]
pub(super) struct Position<const D: usize> {
    pub point: Point<D>,
    /// The normal of the wall that it is on.
    pub wall: Option<Point<D>>,
}

/// The lengths that hold for every step of one run.
#[derive(Clone, Copy)]
pub(super) struct StepLengths {
    pub wall_step: f64,
    /// No floor beside a crease is longer than this.
    pub crease_floor: f64,
    /// The floor beside a wall that has no useful bounds.
    pub rough_floor: f64,
}

/// A piece, or a whole boundary, that may reach into a star.
#[derive(Clone, Copy)]
pub(super) struct Exposed {
    /// The boundary's index in the leaf. The indices are narrow because stars are moved at every step.
    near: u32,
    piece: Option<u8>,
    /// Whether its nearest point may be on a Dirichlet patch.
    pub absorbs: bool,
    /// A lower bound on its distance from the star's centre.
    pub distance: f64,
}

impl Exposed {
    #[inline]
    pub(super) fn boundary<const D: usize>(self, leaf: &Leaf<D>) -> &NearBoundary {
        &leaf.near[self.near as usize]
    }

    /// `None` if the boundary is exposed as a whole.
    #[inline]
    pub(super) fn piece<const D: usize>(self, leaf: &Leaf<D>) -> Option<&BoundedPiece> {
        Some(&self.boundary(leaf).pieces[usize::from(self.piece?)].piece)
    }
}

pub(super) struct SafeRadius {
    /// The radius of a star, or on a wall that of a step which meets no other wall and no edge.
    pub radius: f64,
    /// The radius of a ball that holds no boundary.
    pub empty: f64,
    /// A lower bound on the distance to a Dirichlet patch.
    pub to_dirichlet: f64,
    /// The length within which steep data hardly change.
    pub data_length: f64,
    /// The flux correction of the wall underfoot.
    pub flux_correction: f64,
    /// How far the leaf's bounds hold.
    pub reach: f64,
    pub exposed: SmallVec<[Exposed; 4]>,
    pub has_rough_boundary: bool,
    /// Whether a wall here has bounds that a smaller box would improve.
    pub has_rough_wall: bool,
    /// The same for a Dirichlet boundary.
    pub has_rough_dirichlet: bool,
    /// Whether the rough floor has raised the radius.
    pub is_floored: bool,
    /// Whether the radius rests on a curvature that is estimated from a slab.
    pub is_estimated: bool,
}

/// Measures the room at one position.
pub(super) struct RadiusGauge<'a, const D: usize> {
    pub domain: &'a Domain<D>,
    pub lengths: StepLengths,
    pub position: Position<D>,
    /// Steep data are tried on no larger box than this.
    pub max_data_length: f64,
    pub memory: &'a mut Memory,
}

impl<const D: usize> RadiusGauge<'_, D> {
    #[inline(always)]
    pub(super) fn measure(&mut self, leaf: &Leaf<D>) -> SafeRadius {
        let from_centre = difference(self.position.point, leaf.centre);
        let offset = norm(from_centre);
        let reach = leaf.reach - magnitude(from_centre);
        let mut radius = if leaf.near.is_empty() { (leaf.clearance - offset).max(reach) } else { reach };
        if self.position.wall.is_some() {
            radius = self.lengths.wall_step.min(0.8 * radius);
        }
        let mut safe = SafeRadius {
            radius,
            empty: radius,
            to_dirichlet: f64::INFINITY,
            data_length: f64::INFINITY,
            flux_correction: 0.0,
            reach,
            exposed: SmallVec::new(),
            has_rough_boundary: false,
            has_rough_wall: false,
            has_rough_dirichlet: false,
            is_floored: false,
            is_estimated: false,
        };
        for (index, near) in leaf.near.iter().enumerate() {
            if near.clearance - offset >= self.horizon(&safe) {
                break;
            }
            if let Some(mu) = near.mu_for_slabs.filter(|_| near.kind == Kind::Reflecting) {
                self.limit_by_slabs(&mut safe, index, near, mu);
            } else if near.is_rough() {
                self.limit_by_rough(&mut safe, index, near, offset);
            } else {
                self.limit_by_pieces(&mut safe, index, near, offset);
            }
            if near.kind != Kind::Dirichlet {
                self.limit_by_data(&mut safe, near);
            }
        }
        safe
    }

    /// What is further than this cannot matter, even if a floor raises the radius.
    #[inline]
    fn horizon(&self, safe: &SafeRadius) -> f64 {
        safe.radius.max(self.lengths.crease_floor)
    }

    #[inline]
    fn limit_by_pieces(&mut self, safe: &mut SafeRadius, index: usize, near: &NearBoundary, offset: f64) {
        let mut facing = SmallVec::<[(usize, PieceView<D>); 4]>::new();
        let mut behind = SmallVec::<[(usize, PieceView<D>); 4]>::new();
        for (number, wall) in near.pieces.iter().enumerate() {
            let gap = wall.gap - offset;
            if gap >= self.horizon(safe) {
                break;
            }
            let view = wall.piece.view(self.position.point, gap, self.memory);
            safe.empty = safe.empty.min(view.distance);
            let is_underfoot = self.position.wall.is_some_and(|normal| {
                dot(normal, view.jet.gradient) > ALIGNED * view.slope
                    && view.to_zeros < 0.1 * self.horizon(safe)
            });
            // At a corner, rounding may put the point just beyond a wall that it still faces.
            if !is_underfoot && view.jet.value > self.domain.problem.scales.min_length() * view.slope {
                behind.push((number, view));
                continue;
            }
            let absorbs = self.limit_by_facing_piece(safe, near, wall, &view, is_underfoot);
            safe.exposed.push(Exposed {
                near: index as u32,
                piece: Some(number as u8),
                distance: view.distance,
                absorbs,
            });
            if near.pieces.len() > 1 {
                facing.push((number, view));
            }
        }
        for (number, view) in behind {
            if view.distance < safe.radius {
                safe.radius = safe.radius.min(hidden_radius(&view, near.pieces[number].twin, &facing));
            }
        }
    }

    /// Also says whether the piece's nearest point may be on a Dirichlet patch.
    #[inline]
    fn limit_by_facing_piece(
        &mut self,
        safe: &mut SafeRadius,
        near: &NearBoundary,
        wall: &WallPiece,
        view: &PieceView<D>,
        is_underfoot: bool,
    ) -> bool {
        let mut radius = if wall.kind == Kind::Dirichlet {
            0.0
        } else if is_underfoot {
            if view.distance <= view.to_zeros && !near.is_intractable {
                safe.flux_correction = wall.piece.flux_correction;
            }
            MAX_WALL_ARC * wall.piece.typical_radius
        } else if self.position.wall.is_none() {
            positive_root(wall.robin_constant, wall.piece.bounds.jump, view.jet.value.abs())
        } else {
            0.0
        };
        let mut absorbs = wall.kind != Kind::Reflecting;
        if view.distance < safe.radius {
            let mut to_edge = f64::INFINITY;
            for edge in &wall.edges {
                to_edge =
                    to_edge.min(view.distance_to_meeting(&edge.view(self.position.point, 0.0, self.memory)));
            }
            radius = radius.min(to_edge);
            // Short of the nearest edge, the patch is that of the nearest point.
            if wall.kind == Kind::Mixed && radius > view.distance {
                absorbs = self.is_dirichlet_at_foot(near, view);
                safe.to_dirichlet = safe.to_dirichlet.min(to_edge);
            }
        }
        if absorbs {
            radius = 0.0;
            safe.to_dirichlet = safe.to_dirichlet.min(view.distance);
        }
        safe.radius = safe.radius.min(radius.max(view.distance));
        absorbs
    }

    fn is_dirichlet_at_foot(&mut self, near: &NearBoundary, view: &PieceView<D>) -> bool {
        let boundary = &self.domain.problem.geometry.boundaries[near.index];
        let longest = self.domain.problem.scales.size;
        let Some(foot) = view.piece.function.project_exactly(self.position.point, longest, self.memory)
        else {
            return true;
        };
        boundary
            .patch_covering(foot.point, self.memory)
            .is_some_and(|patch| boundary.patches[patch].is_dirichlet())
    }

    /// Beside a pole or a cusp the bounds are of little use, and a plain search may do better.
    #[cold]
    fn limit_by_rough(&mut self, safe: &mut SafeRadius, index: usize, near: &NearBoundary, offset: f64) {
        safe.has_rough_boundary = true;
        let limit = safe.radius;
        let empty_before = safe.empty;
        let first_exposed = safe.exposed.len();
        let mut own_dirichlet = f64::INFINITY;
        if near.pieces.is_empty() {
            safe.radius = 0.0;
            safe.empty = 0.0;
        } else {
            std::mem::swap(&mut own_dirichlet, &mut safe.to_dirichlet);
            self.limit_by_pieces(safe, index, near, offset);
            std::mem::swap(&mut own_dirichlet, &mut safe.to_dirichlet);
        }
        let is_on_it = self.position.wall.is_some() && near.kind != Kind::Dirichlet;
        let mut distance = safe.empty;
        let mut floor = self.lengths.rough_floor;
        if safe.radius < 0.1 * limit && (!is_on_it || near.pieces.is_empty()) {
            if near.function.has_costly_routine() {
                (distance, floor) = self.ball_and_floor_beside_network(near, offset, limit);
            } else {
                let geometry = &self.domain.problem.geometry;
                let step = (1e-6 * limit).max(geometry.scales.min_length());
                let jet = match near.mu_for_slabs {
                    Some(_) => near.function.sampled_jet(
                        self.position.point,
                        step,
                        geometry.store.budget(),
                        self.memory,
                    ),
                    None => near.function.jet(self.position.point, self.memory),
                };
                distance = distance.max(self.search_ball(near, jet, limit));
            }
            safe.radius = safe.radius.max(distance);
            safe.empty = distance.min(empty_before);
        }
        let absorbs =
            if near.pieces.is_empty() { near.kind != Kind::Reflecting } else { own_dirichlet.is_finite() };
        if absorbs {
            let to_dirichlet = if near.pieces.is_empty() { distance } else { own_dirichlet.max(distance) };
            safe.to_dirichlet = safe.to_dirichlet.min(to_dirichlet);
        }
        if near.is_intractable || near.pieces.is_empty() {
            safe.exposed.truncate(first_exposed);
            safe.exposed.push(Exposed { near: index as u32, piece: None, distance, absorbs });
        }
        if near.kind == Kind::Dirichlet {
            safe.has_rough_dirichlet |= !near.is_intractable;
        } else if near.is_intractable {
            // With no floor, a walk would hardly ever reach this wall.
            let floor = floor.min(limit).min(if near.pieces.is_empty() { limit } else { safe.to_dirichlet });
            safe.is_floored |= safe.radius < floor;
            safe.radius = safe.radius.max(floor);
        } else {
            safe.has_rough_wall |= is_on_it || safe.radius < 0.1 * limit;
        }
    }

    /// The room beside a reflecting wall, from the largest of some boxes in which that is smooth and nearly a plane.
    fn limit_by_slabs(&mut self, safe: &mut SafeRadius, index: usize, near: &NearBoundary, mu: f64) {
        let (x, budget) = (self.position.point, self.domain.problem.geometry.store.budget());
        let (mut reach, mut empty, mut radius) = (safe.radius, 0.0_f64, 0.0);
        while radius == 0.0 && reach > empty && reach > self.lengths.crease_floor {
            for (reach, slab) in near.function.slabs_around(x, reach, budget, self.memory) {
                empty = empty.max(empty_ball((reach, slab)));
                let flat = if slab.is_smooth { FLAT } else { FLAT_ACROSS_KINK };
                if slab.thickness() < flat * reach && reach > empty.max(radius) {
                    radius = radius.max(self.star_in_slab(near, &slab, reach, mu));
                }
            }
            reach /= 16.0;
        }
        safe.is_estimated |= radius > empty;
        (safe.radius, safe.empty) = (radius.max(empty), safe.empty.min(empty));
        safe.exposed.push(Exposed { near: index as u32, piece: None, distance: empty, absorbs: false });
        safe.has_rough_boundary = true;
        safe.has_rough_wall |= radius == 0.0 && empty < self.lengths.crease_floor;
    }

    /// The radius of a step within a box of some `reach`, where a wall is nearly a plane.
    fn star_in_slab(&mut self, near: &NearBoundary, slab: &Slab<D>, reach: f64, mu: f64) -> f64 {
        if self.position.wall.is_some() {
            return reach;
        }
        // A parabola with the second derivative `2b` leaves any plane by `b·reach²/2` within the box.
        let constant = robin_constant::<D>(mu * norm(slab.gradient), 2.0 * slab.error / (reach * reach));
        let depth = -self.memory.evaluate(near.function.tapes.values(), &self.position.point)[0];
        reach.min(positive_root(constant, 0.0, depth))
    }

    /// The radius of an empty ball beside a network, and the floor on a step there.
    ///
    /// A box costs many times as much as a point, and a walk takes hundreds of steps beside a reflecting wall. So none
    /// is tried there. The floor then reaches most of the way to the tangent plane, and the ray finds any crossing.
    fn ball_and_floor_beside_network(&mut self, near: &NearBoundary, offset: f64, limit: f64) -> (f64, f64) {
        let floor = self.lengths.rough_floor;
        let clearance = (near.clearance - offset).min(limit).max(0.0);
        let reflects = near.kind == Kind::Reflecting;
        if reflects && (self.position.wall.is_some() || clearance > MAX_NETWORK_FLOORS * floor) {
            return (clearance, floor);
        }
        let jet = near.function.jet(self.position.point, self.memory);
        let to_plane = -jet.value / norm(jet.gradient);
        if reflects {
            (clearance, (0.8 * to_plane).max(floor).min(MAX_NETWORK_FLOORS * floor))
        } else if clearance > 0.25 * to_plane.abs().min(limit) {
            (clearance, floor)
        } else {
            (clearance.max(self.search_ball(near, jet, limit)), floor)
        }
    }

    /// The radius of an empty ball, from a slab or else from the largest of a few boxes on which the function keeps its sign.
    fn search_ball(&mut self, near: &NearBoundary, jet: Jet<D>, limit: f64) -> f64 {
        let (x, budget) = (self.position.point, self.domain.problem.geometry.store.budget());
        let reach = limit.min(jet.value.abs() / norm(jet.gradient));
        let best =
            near.function.slabs_around(x, reach, budget, self.memory).map(empty_ball).fold(0.0, f64::max);
        if best > 0.0 && best >= 0.1 * reach {
            return best;
        }
        let slope: f64 = jet.gradient.iter().map(|slope| slope.abs()).sum();
        // This box would just miss a plane.
        let largest = (0.98 * jet.value.abs() / slope).min(limit);
        for share in [1.0, 0.75, 0.5, 0.25, 0.1, 0.02] {
            let radius = share * largest;
            if !self.memory.range(near.function.tapes.values(), &Region::around(x, radius).0).contains(0.0) {
                return radius.max(best);
            }
        }
        best
    }

    /// A step on a wall takes the data at one point for the whole step, and a hit on a narrow bump of flux would
    /// be rare and huge. So steps that reach the wall are kept within the length on which its data change.
    #[inline]
    fn limit_by_data(&mut self, safe: &mut SafeRadius, near: &NearBoundary) {
        if self.position.wall.is_some() {
            safe.radius = safe.radius.min(near.smooth_length.max(safe.empty));
        }
        if near.has_steep_data && safe.radius > safe.empty {
            let length = steep_data_length(
                self.domain,
                near,
                self.position.point,
                self.horizon(safe).min(self.max_data_length),
                self.memory,
            );
            safe.data_length = safe.data_length.min(length);
            safe.radius = safe.radius.min(length.max(safe.empty));
        }
    }
}

/// The radius of a ball that holds no zero, from a slab on a box of some reach.
fn empty_ball<const D: usize>((reach, slab): (f64, Slab<D>)) -> f64 {
    0.99 * slab.clearance().min(reach)
}

/// A radius within which a piece that faces away stays hidden, as the far face of a thin film does.
///
/// It can come into sight only by curving round, or at a crease with a piece that faces the point. The twin of such
/// a piece curves round only after that piece has.
fn hidden_radius<const D: usize>(
    view: &PieceView<D>,
    twin: Option<usize>,
    facing: &[(usize, PieceView<D>)],
) -> f64 {
    let bounds = view.piece.bounds;
    let mut to_silhouette = positive_root(0.5 * bounds.convex, bounds.jump, view.jet.value);
    let mut to_crease = f64::INFINITY;
    for (number, other) in facing {
        if twin == Some(*number) {
            to_silhouette = f64::INFINITY;
        } else {
            to_crease = to_crease.min(view.distance_to_meeting(other));
        }
    }
    // With nothing in front of it, it is not hidden.
    if facing.is_empty() { view.distance } else { to_silhouette.min(to_crease).max(view.distance) }
}

/// The radius of a box around `x`, up to `longest`, within which the data of a boundary hardly change.
pub(super) fn steep_data_length<const D: usize>(
    domain: &Domain<D>,
    near: &NearBoundary,
    x: Point<D>,
    longest: f64,
    memory: &mut Memory,
) -> f64 {
    let problem = &domain.problem;
    let mut length = longest;
    for &index in &near.candidates.patches {
        let patch = &problem.geometry.boundaries[near.index].patches[index];
        let scales = domain.tree.data_scales.patch(near.index, index);
        if !scales.may_have_bump {
            continue;
        }
        let typical = STEEP * scales.typical_size.max(domain.tree.data_scales.flux);
        let mut radius = length;
        // Data that are unbounded on every box, being so just off the surface, limit nothing.
        while radius > 1e3 * problem.scales.min_length() {
            let bounds = patch.bounds(&Region::around(x, radius), memory);
            let change = (radius * bounds.value_slope).min(bounds.value.width());
            let mu_change = (radius * bounds.mu_slope).min(bounds.mu.width());
            // A change of flux moves the solution by about its product with the radius.
            let negligible = 1e-3 / radius;
            if change
                <= MAX_DATA_CHANGE * bounds.value.mignitude()
                    + typical
                    + negligible * problem.close_look().span
                && mu_change
                    <= MAX_DATA_CHANGE * bounds.mu.mignitude() + STEEP * problem.scales.min_mu() + negligible
            {
                length = radius;
                break;
            }
            radius *= 0.5;
        }
    }
    length
}
