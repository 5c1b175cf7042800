//! The smooth pieces of one boundary around one cell of a grid, with the bounds that hold for each there.

use std::sync::Arc;

use super::curvature::{CurvatureCache, GridCell};
use super::radii::{Neighbourhood, PieceBounds, Turning, robin_constant};
use super::vicinity::{SurfaceBox, surface_boxes};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::jet::Jet;
use crate::math::matrix::{eigenvalue_range, tangential};
use crate::math::vector::{norm, unit};
use crate::surface::{Implicit, Memory, Tree, gradient_on_zeros, smooth_pieces};

/// With more pieces than this, evaluating them all at each step costs more than a search on boxes.
const MAX_PIECES: usize = 32;

/// Finds the [`Neighbourhood`] of one boundary around one cell.
pub(super) struct NeighbourhoodBuilder<'a, const D: usize> {
    pub tree: &'a Tree<D>,
    pub curvatures: &'a CurvatureCache<D>,
    pub cell: GridCell<D>,
    /// The width of the finest cells that may be asked of the tree.
    pub finest: f64,
    /// Bounds `μ` over a box.
    pub max_mu: &'a dyn Fn(&Region<D>, &mut Memory) -> f64,
}

impl<const D: usize> NeighbourhoodBuilder<'_, D> {
    /// `None` if no surface is there. `function` is valid around the cell.
    pub(super) fn build(&self, function: Arc<Implicit>, memory: &mut Memory) -> Option<Neighbourhood> {
        let own = self.cell.region(&self.tree.region);
        let around = self.cell.neighbourhood(&self.tree.region);
        let boxes = surface_boxes(self.tree, &around, self.finest.max(0.5 * own.width()), memory);
        let clearance = boxes.iter().map(|found| found.region.distance(own.centre())).reduce(f64::min)?;
        let pieces = smooth_pieces(&function, &around, &self.tree.store, memory);
        let mut found = Neighbourhood::without_pieces(function);
        let Some(pieces) = pieces.filter(|pieces| pieces.len() <= MAX_PIECES) else {
            found.clearance = clearance;
            found.turning = Turning { inward: f64::INFINITY, outward: f64::INFINITY };
            return Some(found);
        };
        let mut bounds = Vec::new();
        for piece in pieces {
            bounds.extend(self.piece_bounds(piece, &boxes, memory));
        }
        for piece in &bounds {
            let turning = |bound: f64| {
                if piece.robin_constant.is_finite() {
                    bound * own.width() / piece.typical_slope
                } else {
                    f64::INFINITY
                }
            };
            found.turning.inward = found.turning.inward.max(turning(piece.convex));
            found.turning.outward = found.turning.outward.max(turning(piece.concave));
            found.is_creased |= piece.jump > 0.25 * piece.typical_slope;
        }
        bounds.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        found.clearance = bounds.first()?.gap;
        found.pieces = bounds.into();
        Some(found)
    }

    /// `None` if the piece has surface in none of the boxes.
    fn piece_bounds(
        &self,
        piece: Arc<Implicit>,
        boxes: &[SurfaceBox<D>],
        memory: &mut Memory,
    ) -> Option<PieceBounds> {
        let centre = self.cell.region(&self.tree.region).centre();
        // This bounds `μ·|∇F|` on the piece's surface.
        let mut absorption = 0.0_f64;
        let mut nearest: Option<&Region<D>> = None;
        for found in boxes {
            let Some(slope) = slope_on_zeros(&piece, found, memory) else { continue };
            absorption = absorption.max(slope * (self.max_mu)(&found.region, memory));
            if nearest.is_none_or(|nearest| found.region.distance(centre) < nearest.distance(centre)) {
                nearest = Some(&found.region);
            }
        }
        let nearest = nearest?;
        let unconstrained = self.tree.store.without_constraints(&piece);
        let sample = ShapeSample::near(&unconstrained, nearest, memory);
        let derivatives = self.curvatures.bounds_around(&unconstrained, self.cell, &self.tree.store, memory);
        let jets =
            memory.enclose(piece.tapes.gradients(), &self.cell.neighbourhood(&self.tree.region).0).outputs;
        let inverse_slope = |jet: Jet<D, Interval>| 1.0 / norm(jet.gradient.map(Interval::magnitude));
        Some(PieceBounds {
            gap: nearest.distance(centre),
            concave: derivatives.concave,
            convex: derivatives.convex,
            jump: derivatives.jump,
            inverse_slope: 1.0 / derivatives.slope,
            // The factor covers the rounding of the constant and of the radius.
            robin_constant: (1.0 + 1e-9) * robin_constant::<D>(absorption, 0.5 * derivatives.concave),
            typical_slope: sample.slope,
            typical_radius: sample.radius,
            constraint_inverse_slopes: Jet::all(jets).skip(1).map(inverse_slope).collect(),
            piece,
        })
    }
}

/// The greatest `|∇F|` on a piece's surface in a box, or `None` if it has none there.
fn slope_on_zeros<const D: usize>(
    piece: &Implicit,
    found: &SurfaceBox<D>,
    memory: &mut Memory,
) -> Option<f64> {
    if !piece.has_constraints() && found.slope.is_finite() {
        return Some(found.slope);
    }
    if !piece.may_vanish(&found.region, memory) {
        return None;
    }
    Some(norm(gradient_on_zeros(piece, &found.region, memory)?.map(Interval::magnitude)))
}

/// What a piece is like at one point of its surface.
struct ShapeSample {
    /// `|∇F|`.
    slope: f64,
    /// The least radius of curvature.
    radius: f64,
}

impl ShapeSample {
    fn near<const D: usize>(piece: &Implicit, region: &Region<D>, memory: &mut Memory) -> Self {
        let point = piece.project(region.centre(), region.width(), 3, memory).point;
        let derivatives = piece.second_order(point, memory);
        let has_hessian = norm(derivatives.hessian.map(norm)).is_finite();
        let Some(normal) = unit(derivatives.gradient).filter(|_| has_hessian) else {
            return Self { slope: f64::MIN_POSITIVE, radius: 0.0 };
        };
        let slope = norm(derivatives.gradient);
        let eigenvalues = eigenvalue_range(tangential(normal, derivatives.hessian));
        Self { slope, radius: slope / eigenvalues.greatest.max(-eigenvalues.least).abs() }
    }
}
