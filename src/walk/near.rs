//! What a step needs to know of one boundary in one box: its smooth pieces, their bounds, and their patches.

use std::sync::Arc;

use super::curvature::DerivativeBounds;
use super::data_scales::DataScales;
use super::edges::{EdgeCache, EdgeFinder};
use super::piece::{BoundedPiece, robin_constant};
use super::vicinity::SurfaceBox;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along, norm};
use crate::problem::boundary::Candidates;
use crate::problem::geometry::{Geometry, Present};
use crate::scene::Condition;
use crate::surface::{Implicit, Memory, smooth_pieces};

/// With more pieces than this, evaluating them all at each step costs more than a search on boxes.
const MAX_PIECES: usize = 32;
/// Bounds that let a normal turn by more radians than this across a cell give no useful radius.
const USELESS_TURNING: f64 = 32.0;
/// Data are steep if they may change by more than this many times their typical size in one step on a wall.
pub(super) const STEEP: f64 = 2.0;

/// Which kinds of condition hold on a piece, or on a boundary.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Dirichlet,
    Reflecting,
    Mixed,
}

/// One smooth piece of a boundary.
pub(super) struct WallPiece {
    pub piece: BoundedPiece,
    /// None of its surface is nearer than this to the box's centre.
    pub gap: f64,
    /// The `k` of [`robin_constant`].
    pub robin_constant: f64,
    pub kind: Kind,
    pub edges: Box<[BoundedPiece]>,
    /// The index of the piece that is the other face of the same film: the negative of this one, but for a constant.
    pub twin: Option<usize>,
}

/// About how many radians the bounds let a normal turn across one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct Turning {
    /// Toward the domain.
    pub inward: f64,
    pub outward: f64,
}

/// A boundary that has surface in a box.
pub(super) struct NearBoundary {
    /// Its index among the boundaries.
    pub index: usize,
    /// Its function, specialized to the box.
    pub function: Arc<Implicit>,
    /// Nearest first. There are none if they are too many to list.
    pub pieces: Box<[WallPiece]>,
    /// No surface is nearer than this to the box's centre.
    pub clearance: f64,
    pub kind: Kind,
    pub candidates: Candidates,
    pub turning: Turning,
    /// Whether a kink that was left within a piece may be a real crease here.
    pub is_creased: bool,
    /// Whether no smaller box would give useful bounds either, so that steps here have a floor.
    pub is_intractable: bool,
    /// If it has no pieces and its steps follow slabs instead, the greatest `μ` on it.
    pub mu_for_slabs: Option<f64>,
    /// Whether the data of a reflecting patch may have a bump that is narrower than a step.
    pub has_steep_data: bool,
    /// Over this distance, the data of its reflecting patches are close to linear.
    pub smooth_length: f64,
    /// Whether hits must be found to the precision of floats, for the sake of a comparison or a thin film.
    pub needs_precision: bool,
}

impl NearBoundary {
    /// Whether its bounds are too loose to give a useful radius.
    pub(super) fn is_rough(&self) -> bool {
        self.pieces.is_empty()
            || self.is_creased
            || self.turning.inward.max(self.turning.outward) > USELESS_TURNING
    }

    /// Whether the bounds that a walk needs let a normal turn by more than this.
    pub(super) fn turns_more_than(&self, radians: f64) -> bool {
        self.turning.inward > radians || (self.kind != Kind::Dirichlet && self.turning.outward > radians)
    }

    pub(super) fn bytes(&self) -> usize {
        let mut bytes = size_of::<Self>();
        for wall in &self.pieces {
            bytes += size_of::<WallPiece>()
                + wall.piece.bytes()
                + wall.edges.iter().map(BoundedPiece::bytes).sum::<usize>();
        }
        bytes
    }
}

/// A box, with the source of the bounds that hold in it.
pub(super) trait BoundsSource<const D: usize> {
    /// Whether its neighbours ask for the same boxes of surface.
    const SHARES_BOXES: bool;

    fn region(&self) -> Region<D>;

    /// The length across which [`Turning`] is measured.
    fn cell_width(&self) -> f64;

    /// Boxes that hold all of a boundary's surface in the region.
    fn surface_boxes(&self, boundary: usize, memory: &mut Memory) -> Vec<SurfaceBox<D>>;

    fn derivative_bounds(&self, piece: &Implicit, memory: &mut Memory) -> DerivativeBounds;
}

/// Finds the [`NearBoundary`] of each boundary in one box.
pub(super) struct NearBuilder<'a, const D: usize, S> {
    pub geometry: &'a Geometry<D>,
    pub edge_cache: &'a EdgeCache,
    pub source: S,
    pub data_scales: &'a DataScales,
    /// Whether to list the edges between Dirichlet patches too. No step reaches those, but a difference of values may.
    pub with_all_edges: bool,
}

impl<const D: usize, S: BoundsSource<D>> NearBuilder<'_, D, S> {
    /// A boundary without its pieces, for which every radius is found by evaluating on boxes.
    pub(super) fn without_pieces(&self, present: &Present, memory: &mut Memory) -> NearBoundary {
        let boundary = &self.geometry.boundaries[present.boundary];
        let region = self.source.region();
        let candidates = boundary.candidates(&region.padded(self.geometry.scales.min_length()), memory);
        let mut near = NearBoundary {
            index: present.boundary,
            function: present.function.clone(),
            pieces: Box::default(),
            clearance: 0.0,
            kind: Kind::Mixed,
            candidates: Candidates::default(),
            turning: Turning::default(),
            is_creased: false,
            is_intractable: false,
            mu_for_slabs: None,
            has_steep_data: false,
            smooth_length: f64::INFINITY,
            needs_precision: candidates.patches.len() > 1 || !candidates.is_complete,
        };
        let mut absorbs = false;
        // Surface that no patch covers must be hit, so that it is reported.
        let mut reflects = !candidates.is_complete;
        for &index in &candidates.patches {
            let patch = &boundary.patches[index];
            let scales = self.data_scales.patch(present.boundary, index);
            absorbs |= patch.is_dirichlet();
            reflects |= !patch.is_dirichlet();
            near.needs_precision |= patch.has_jumps();
            if !patch.is_dirichlet() {
                near.smooth_length = near.smooth_length.min(scales.smooth_length);
            }
            if scales.may_have_bump {
                let bounds = patch.bounds(&region, memory);
                let change = self.geometry.scales.wall_step() * bounds.value_slope;
                let mu_change = self.geometry.scales.wall_step() * bounds.mu_slope;
                near.has_steep_data |= change > STEEP * scales.typical_size.max(self.data_scales.flux)
                    || mu_change > STEEP * bounds.mu.lo.max(self.geometry.scales.min_mu());
            }
        }
        near.kind = match (absorbs, reflects) {
            (true, true) => Kind::Mixed,
            (true, false) => Kind::Dirichlet,
            (false, _) => Kind::Reflecting,
        };
        near.candidates = candidates;
        near
    }

    /// Adds only the clearance, for a boundary that is not to be split into pieces. `None` if it has no surface here.
    pub(super) fn as_intractable(&self, near: NearBoundary, memory: &mut Memory) -> Option<NearBoundary> {
        let clearance = self.clearance(&self.source.surface_boxes(near.index, memory))?;
        Some(NearBoundary { clearance, is_intractable: true, ..near })
    }

    /// A boundary without its pieces whose steps follow slabs, if that is safe. Slabs see no edge of a patch, and would take a
    /// seam between two solids for a wall. Planes have cheap pieces.
    pub(super) fn by_slabs(&self, present: &Present, memory: &mut Memory) -> Option<NearBoundary> {
        let store = &self.geometry.store;
        let is_curved = !present.function.local(store.budget())?.is_flat();
        let near = Some(self.without_pieces(present, memory))
            .filter(|near| is_curved && !near.needs_precision && !self.data_scales.has_seams)?;
        Some(NearBoundary { mu_for_slabs: Some(self.max_mu(&near, &self.source.region(), memory)), ..near })
    }

    fn clearance(&self, boxes: &[SurfaceBox<D>]) -> Option<f64> {
        let centre = self.source.region().centre();
        boxes.iter().map(|found| found.region.distance(centre)).reduce(f64::min)
    }

    /// Adds the pieces, unless they are too many. `None` if the boundary turns out to have no surface here.
    pub(super) fn with_pieces(&self, mut near: NearBoundary, memory: &mut Memory) -> Option<NearBoundary> {
        let region = self.source.region();
        let boxes = self.source.surface_boxes(near.index, memory);
        near.clearance = self.clearance(&boxes)?;
        let Some(mut walls) = self.wall_pieces(&near, &boxes, memory) else {
            near.turning = Turning { inward: f64::INFINITY, outward: f64::INFINITY };
            return Some(near);
        };
        for wall in &walls {
            let BoundedPiece { bounds, typical_slope, .. } = wall.piece;
            let scale = if wall.robin_constant.is_finite() {
                self.source.cell_width() / typical_slope
            } else {
                f64::INFINITY
            };
            let turning = |bound: f64| if scale.is_finite() { bound * scale } else { f64::INFINITY };
            near.turning.inward = near.turning.inward.max(turning(bounds.convex));
            near.turning.outward = near.turning.outward.max(turning(bounds.concave));
            near.is_creased |= bounds.jump > 0.25 * typical_slope;
        }
        walls.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        near.clearance = walls.first()?.gap;
        near.needs_precision |= pair_twins(&mut walls, &region, memory);
        near.pieces = walls.into();
        Some(near)
    }

    fn wall_pieces(
        &self,
        near: &NearBoundary,
        boxes: &[SurfaceBox<D>],
        memory: &mut Memory,
    ) -> Option<Vec<WallPiece>> {
        let region = self.source.region();
        let pieces = smooth_pieces(&near.function, &region, &self.geometry.store, memory)?;
        if pieces.len() > MAX_PIECES {
            return None;
        }
        let finder = EdgeFinder {
            geometry: self.geometry,
            cache: self.edge_cache,
            boundary: near.index,
            candidates: &near.candidates,
            region: &region,
            with_dirichlet_data: self.with_all_edges,
        };
        let mut walls = Vec::new();
        for function in pieces {
            let Some(presence) = self.presence(near, &function, boxes, memory) else { continue };
            let unconstrained = self.geometry.store.without_constraints(&function);
            let [start, ..] = presence.nearest.generic_points();
            let foot =
                unconstrained.project_exactly(start, presence.nearest.width(), memory).map(|foot| foot.point);

            let has_edges = near.needs_precision && (near.kind != Kind::Dirichlet || self.with_all_edges);
            let edges = if has_edges { finder.on(&unconstrained, memory)? } else { Vec::new() };
            let mut kind = near.kind;
            let boundary = &self.geometry.boundaries[near.index];
            if kind == Kind::Mixed
                && edges.is_empty()
                && let Some(foot) = foot.filter(|&foot| region.contains(&Region::point(foot)))
                && let Some(patch) = boundary.patch_covering(foot, memory)
            {
                kind =
                    if boundary.patches[patch].is_dirichlet() { Kind::Dirichlet } else { Kind::Reflecting };
            }
            let bounds = self.source.derivative_bounds(&unconstrained, memory);
            walls.push(WallPiece {
                piece: BoundedPiece::new(
                    function,
                    &unconstrained,
                    bounds,
                    &region,
                    foot.unwrap_or(start),
                    memory,
                ),
                gap: presence.nearest.distance(region.centre()),
                // The factor covers the rounding of the constant and of the radius.
                robin_constant: (1.0 + 1e-9) * robin_constant::<D>(presence.absorption, 0.5 * bounds.concave),
                kind,
                edges: edges.into(),
                twin: None,
            });
        }
        Some(walls)
    }

    /// `None` if the piece has surface in none of the boxes.
    fn presence(
        &self,
        near: &NearBoundary,
        piece: &Implicit,
        boxes: &[SurfaceBox<D>],
        memory: &mut Memory,
    ) -> Option<Presence<D>> {
        let centre = self.source.region().centre();
        let mut absorption = 0.0_f64;
        let mut nearest: Option<Region<D>> = None;
        for found in boxes {
            let slope = if !piece.has_constraints() && found.slope.is_finite() {
                Some(found.slope)
            } else if S::SHARES_BOXES {
                piece.slope_in_cell(&found.region, self.geometry.store.budget(), memory)
            } else {
                piece.slope_on_zeros(&found.region, memory)
            };
            let Some(slope) = slope else { continue };
            absorption = absorption.max(slope * self.max_mu(near, &found.region, memory));
            if nearest.is_none_or(|nearest| found.region.distance(centre) < nearest.distance(centre)) {
                nearest = Some(found.region);
            }
        }
        Some(Presence { nearest: nearest?, absorption })
    }

    fn max_mu(&self, near: &NearBoundary, region: &Region<D>, memory: &mut Memory) -> f64 {
        let mut greatest = self.geometry.scales.min_mu();
        for &index in &near.candidates.patches {
            let patch = &self.geometry.boundaries[near.index].patches[index];
            if patch.condition == Condition::Robin {
                greatest = greatest.max(patch.max_mu(region, memory));
            }
        }
        greatest
    }
}

/// Where a piece has surface.
struct Presence<const D: usize> {
    /// The box nearest to the centre that may hold some.
    nearest: Region<D>,
    /// Bounds `μ·|∇F|` on it.
    absorption: f64,
}

/// Marks the pairs of pieces whose gradients are opposite at points in general position, and says if there are any.
fn pair_twins<const D: usize>(walls: &mut [WallPiece], region: &Region<D>, memory: &mut Memory) -> bool {
    if walls.len() < 2 {
        return false;
    }
    let points = region.generic_points();
    let gradients: Vec<[Point<D>; 3]> = walls
        .iter()
        .map(|wall| points.map(|point| wall.piece.function.jet(point, memory).gradient))
        .collect();
    let are_opposite = |(&a, &b): (&Point<D>, &Point<D>)| norm(along(a, b, 1.0)) < 1e-12 * norm(a);
    for (wall, own) in walls.iter_mut().zip(&gradients) {
        wall.twin = gradients.iter().position(|other| own.iter().zip(other).all(are_opposite));
    }
    walls.iter().any(|wall| wall.twin.is_some())
}
