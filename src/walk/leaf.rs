//! All that a step needs to know within one box, and how to find it for a small box around one point.

use super::curvature::DerivativeBounds;
use super::data_scales::DataScales;
use super::edges::EdgeCache;
use super::near::{BoundsSource, NearBoundary, NearBuilder};
use super::vicinity::SurfaceBox;
use crate::interval::region::Region;
use crate::numerics::vector::Point;
use crate::problem::geometry::{Geometry, Present};
use crate::surface::{Implicit, Memory};

/// A box is small enough if its bounds let a normal turn by no more radians than this across it.
pub(super) const MAX_TURNING: f64 = 3.0;
/// Each box that a close-up tries is this share of the last.
const SHRINKING: f64 = 0.4;
/// A close-up takes no more switches than this, unless it must.
const MAX_SWITCHES: usize = 3;

pub(super) struct Leaf<const D: usize> {
    pub centre: Point<D>,
    /// What is in `near` holds within this distance of the centre on each axis.
    pub reach: f64,
    /// No other boundary comes nearer than this to the centre.
    pub clearance: f64,
    /// Nearest first.
    pub near: Box<[NearBoundary]>,
}

impl<const D: usize> Leaf<D> {
    pub(super) fn new(centre: Point<D>, reach: f64, clearance: f64, mut near: Vec<NearBoundary>) -> Self {
        near.sort_by(|a, b| a.clearance.total_cmp(&b.clearance));
        Self { centre, reach, clearance, near: near.into() }
    }

    pub(super) fn present(&self) -> smallvec::SmallVec<[Present; 2]> {
        self.near
            .iter()
            .map(|near| Present { boundary: near.index, function: near.function.clone() })
            .collect()
    }
}

/// A box whose bounds come from evaluating on the box itself, and are not kept.
struct Direct<const D: usize>(Region<D>);

impl<const D: usize> BoundsSource<D> for Direct<D> {
    const SHARES_BOXES: bool = false;

    fn region(&self) -> Region<D> {
        self.0
    }

    fn cell_width(&self) -> f64 {
        0.5 * self.0.width()
    }

    fn surface_boxes(&self, _boundary: usize, _memory: &mut Memory) -> Vec<SurfaceBox<D>> {
        vec![SurfaceBox { region: self.0, slope: f64::INFINITY }]
    }

    fn derivative_bounds(&self, piece: &Implicit, memory: &mut Memory) -> DerivativeBounds {
        DerivativeBounds::over(piece, &self.0, memory)
    }
}

/// Makes close-ups: leaves for single steps, around features that are too small for the domain tree.
///
/// A deeper tree would do as well for a small ball, but a thin wire would fill any cache.
pub(super) struct CloseUps<'a, const D: usize> {
    pub geometry: &'a Geometry<D>,
    pub edge_cache: &'a EdgeCache,
    pub data_scales: &'a DataScales,
    /// Whether to list the edges between Dirichlet patches too. No step reaches those, but a difference of values may.
    pub with_all_edges: bool,
}

impl<const D: usize> CloseUps<'_, D> {
    /// The leaf of the largest box around `x` that has useful bounds, among some whose reach is at most `reach`.
    /// The `outer` functions must be valid on all of them.
    pub(super) fn around(
        &self,
        x: Point<D>,
        mut reach: f64,
        outer: &[Present],
        memory: &mut Memory,
    ) -> Option<Leaf<D>> {
        let mut present = smallvec::SmallVec::from(outer);
        while reach >= self.geometry.scales.min_length() {
            let region = Region::around(x, reach);
            present = self.geometry.narrow(&present, region, memory)?.present;
            if !self.is_needlessly_crowded(x, reach, &present, memory)
                && let Some(near) = self.near_boundaries(region, &present, memory)
            {
                return Some(Leaf::new(x, reach, reach, near));
            }
            reach *= SHRINKING;
        }
        None
    }

    /// Whether the next smaller box would leave out some of many kinks. The work of finding pieces doubles with each.
    fn is_needlessly_crowded(
        &self,
        x: Point<D>,
        reach: f64,
        present: &[Present],
        memory: &mut Memory,
    ) -> bool {
        let smaller = Region::around(x, SHRINKING * reach);
        present.iter().filter(|present| present.function.switch_count > MAX_SWITCHES).any(|present| {
            let specialized = self.geometry.store.specialize(&present.function, &smaller, memory);
            specialized.is_none_or(|function| function.switch_count < present.function.switch_count)
        })
    }

    /// `None` if the bounds on some boundary are too loose.
    fn near_boundaries(
        &self,
        region: Region<D>,
        present: &[Present],
        memory: &mut Memory,
    ) -> Option<Vec<NearBoundary>> {
        let Self { geometry, edge_cache, data_scales, with_all_edges } = *self;
        let builder =
            NearBuilder { geometry, edge_cache, data_scales, with_all_edges, source: Direct(region) };
        let mut all = Vec::new();
        for present in present {
            let Some(near) = builder.with_pieces(builder.without_pieces(present, memory), memory) else {
                continue;
            };
            if near.is_rough() || near.turns_more_than(MAX_TURNING) {
                return None;
            }
            all.push(near);
        }
        Some(all)
    }
}
