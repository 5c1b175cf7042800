//! The gradient at a point on or beside a boundary, as a difference of values nearby.
//!
//! The usual estimate takes a mean over an empty ball, and its noise grows without bound as that ball shrinks.
//! Here the differences are central along the wall and one-sided across it, so their error is of second order in a
//! spacing that follows the nearest feature.

use super::domain::Domain;
use super::leaf::{CloseUps, Leaf};
use super::near::NearBoundary;
use super::piece::PieceView;
use super::radius::{ALIGNED, steep_data_length};
use crate::base::Result;
use crate::numerics::vector::{Point, along, difference, dot, scaled, tangents, unit};
use crate::problem::Contact;
use crate::surface::Memory;

/// The spacing, as a share of the distance to the nearest feature. The error is about a third of its square.
const SPACING: f64 = 0.07;
/// A point whose depth is below this share of the spacing takes its normal slope from the wall's condition.
const ON_WALL: f64 = 0.01;

/// A point whose value goes into the gradient.
pub(crate) struct StencilNode<const D: usize> {
    pub point: Point<D>,
    /// Its condition, if it is on the boundary.
    pub contact: Option<Contact<D>>,
    /// The gradient is the sum of these times the values.
    pub weights: Point<D>,
}

pub(crate) struct Stencil<const D: usize> {
    /// The first is the point itself.
    pub nodes: Vec<StencilNode<D>>,
    /// A reflecting wall whose condition gives the normal slope, which the nodes then leave out.
    pub wall: Option<Contact<D>>,
    pub spacing: f64,
}

/// The piece that is nearest to a point.
struct NearestPiece<'a, const D: usize> {
    near: &'a NearBoundary,
    view: PieceView<'a, D>,
    normal: Point<D>,
}

impl<const D: usize> Domain<D> {
    /// Beyond this distance from the boundary, no point has a stencil.
    pub(crate) fn stencil_depth(&self) -> f64 {
        0.25 * SPACING * self.problem.scales.size
    }

    /// The stencil at `x`. There is none if an empty ball does as well, or if `x` is on a crease or an edge.
    pub(crate) fn stencil(
        &self,
        x: Point<D>,
        max_spacing: f64,
        memory: &mut Memory,
    ) -> Result<Option<Stencil<D>>> {
        let close_ups = CloseUps { with_all_edges: true, ..self.tree.close_ups() };
        let Some(leaf) = close_ups.around(x, 0.2 * self.problem.scales.size, self.tree.all_present(), memory)
        else {
            return Ok(None);
        };
        let Some(nearest) = nearest_piece(&leaf, x, memory) else { return Ok(None) };
        let spacing = self.spacing(&leaf, &nearest, x, memory).min(max_spacing);
        let depth = (-nearest.view.offset()).max(0.0);
        if depth > 0.5 * spacing || spacing < 1e3 * self.problem.scales.min_length() {
            return Ok(None);
        }
        let is_on_boundary = depth <= self.problem.on_boundary_distance();
        let boundary = &self.problem.geometry.boundaries[nearest.near.index];
        // The point at the same depth as `x` that is nearest to `guess`, and the contact beside it.
        let mut level_with = |guess: Point<D>| -> Result<Option<(StencilNode<D>, Contact<D>)>> {
            let Some(foot) = nearest.view.piece.function.project_exactly(guess, spacing, memory) else {
                return Ok(None);
            };
            let normal = unit(foot.gradient).unwrap_or(nearest.normal);
            let contact = boundary.contact(foot.point, normal, memory)?;
            let point = if is_on_boundary { foot.point } else { along(foot.point, normal, -depth) };
            Ok(Some((
                StencilNode { point, contact: is_on_boundary.then_some(contact), weights: [0.0; D] },
                contact,
            )))
        };
        let Some((own, foot)) = level_with(x)? else { return Ok(None) };
        let mut stencil = Stencil { nodes: vec![own], wall: None, spacing };
        if !is_on_boundary {
            stencil.nodes[0].point = x;
        }
        for tangent in tangents(foot.normal) {
            let Some((mut ahead, _)) = level_with(along(x, tangent, spacing))? else { return Ok(None) };
            let Some((mut back, _)) = level_with(along(x, tangent, -spacing))? else { return Ok(None) };
            let chord = difference(ahead.point, back.point);
            ahead.weights = scaled(tangent, 1.0 / dot(chord, tangent));
            back.weights = scaled(ahead.weights, -1.0);
            stencil.nodes.extend([ahead, back]);
        }
        if foot.dirichlet_value().is_none() && depth <= ON_WALL * spacing {
            stencil.wall = Some(foot);
            return Ok(Some(stencil));
        }
        // The slope outward is (3u(0) − 4u(−δ) + u(−2δ))/(2δ).
        stencil.nodes[0].weights = scaled(foot.normal, 1.5 / spacing);
        for (steps, weight) in [(1.0, -2.0), (2.0, 0.5)] {
            let point = along(stencil.nodes[0].point, foot.normal, -steps * spacing);
            stencil.nodes.push(StencilNode {
                point,
                contact: None,
                weights: scaled(foot.normal, weight / spacing),
            });
        }
        Ok(Some(stencil))
    }

    /// A small share of the distance over which the solution can be expected to be smooth.
    fn spacing(&self, leaf: &Leaf<D>, nearest: &NearestPiece<D>, x: Point<D>, memory: &mut Memory) -> f64 {
        let mut length = (2.5 * leaf.reach)
            .min(nearest.view.piece.typical_radius)
            .min(self.problem.screening.sqrt().recip());
        for near in &leaf.near {
            for wall in &near.pieces {
                let view = wall.piece.view(x, 0.0, memory);
                let is_same_wall = dot(nearest.normal, view.jet.gradient) > ALIGNED * view.slope
                    && (view.offset() - nearest.view.offset()).abs()
                        <= 0.1 * view.distance + self.problem.scales.min_length();
                if view.jet.value > 0.0 && !is_same_wall {
                    // A piece that faces away matters only at its crease with the nearest.
                    let is_film = wall
                        .twin
                        .is_some_and(|twin| std::ptr::eq(&near.pieces[twin].piece, nearest.view.piece));
                    length =
                        if is_film { length } else { length.min(nearest.view.distance_to_meeting(&view)) };
                } else if !is_same_wall || near.index != nearest.near.index {
                    length = length.min(view.distance);
                }
                for edge in &wall.edges {
                    length = length.min(view.distance_to_meeting(&edge.view(x, 0.0, memory)));
                }
            }
        }
        let mut spacing = SPACING * length;
        for &patch in &nearest.near.candidates.patches {
            spacing = spacing.min(0.5 * self.tree.data_scales.patch(nearest.near.index, patch).smooth_length);
        }
        if nearest.near.has_steep_data {
            spacing = steep_data_length(self, nearest.near, x, spacing, memory);
        }
        self.source_length(x, spacing, memory)
    }
}

fn nearest_piece<'a, const D: usize>(
    leaf: &'a Leaf<D>,
    x: Point<D>,
    memory: &mut Memory,
) -> Option<NearestPiece<'a, D>> {
    let mut nearest: Option<NearestPiece<D>> = None;
    for near in &leaf.near {
        for wall in &near.pieces {
            let view = wall.piece.view(x, 0.0, memory);
            if nearest.as_ref().is_none_or(|nearest| view.distance < nearest.view.distance) {
                nearest = Some(NearestPiece { near, view, normal: unit(view.jet.gradient)? });
            }
        }
    }
    nearest
}
