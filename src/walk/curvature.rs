//! Bounds on a piece's derivatives over the cells of a uniform grid, cached for the neighbours that share them.

use std::array::from_fn;
use std::sync::Arc;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::hessian_index;
use crate::numerics::cell::CellId;
use crate::numerics::jet::Jet;
use crate::numerics::matrix::{Matrix, eigenvalue_range};
use crate::numerics::vector::norm;
use crate::surface::{Cache, Enclosures, FunctionId, Implicit, Memory, Store};

/// Bounds are taken on this many boxes along each side of a cell. Smaller boxes give tighter enclosures.
const fn boxes_per_side(dimension: usize) -> usize {
    if dimension == 2 { 4 } else { 2 }
}

/// One step crosses no more of those boxes than this.
///
/// A step is shorter than 1½ cells, which is `ℓ` = 6 boxes in 2D and 3 in 3D. A segment that moves `dᵢ`
/// boxes along axis `i` crosses at most `dᵢ + 1` faces on that axis, and enters one new box at each. Since
/// `Σdᵢ ≤ ℓ·√D`, it meets at most `1 + ℓ·√D + D` boxes: 11.5 in 2D, and 9.2 in 3D.
const MAX_BOXES_CROSSED: f64 = 13.0;

/// The box of a cell of `root`, with some rings of its neighbours.
pub(super) fn region_of<const D: usize>(cell: CellId<D>, rings: i64, root: &Region<D>) -> Region<D> {
    Region(from_fn(|axis| {
        let side = root.0[axis];
        let face = |index: i64| side.lo + side.width() * (index as f64 / f64::from(1 << cell.level));
        Interval { lo: face(cell.index[axis] - rings), hi: face(cell.index[axis] + 1 + rings) }
    }))
}

/// Bounds on the derivatives of a piece `F` over a box.
#[derive(Clone, Copy, Debug)]
pub(super) struct DerivativeBounds<T = f64> {
    /// `M⁻`: no eigenvalue of the Hessian is below its negative.
    pub concave: T,
    /// `M⁺`: none is above it.
    pub convex: T,
    /// The greatest `|∇F|`.
    pub slope: T,
    /// The most that the kinks left within the piece change its slope along a segment.
    pub jump: T,
}

impl DerivativeBounds {
    const UNBOUNDED: Self =
        Self { concave: f64::INFINITY, convex: f64::INFINITY, slope: f64::INFINITY, jump: f64::INFINITY };

    pub(super) fn over<const D: usize>(piece: &Implicit, region: &Region<D>, memory: &mut Memory) -> Self {
        let smooth = Self::without_jumps::<D>(memory.enclose(piece.tapes.hessian(), &region.0));
        Self { jump: smooth.jump + piece.slope_jump(&[*region], memory), ..smooth }
    }

    /// The bounds that follow from the outputs of a Hessian's tape.
    fn without_jumps<const D: usize>(found: Enclosures) -> Self {
        if !found.status.is_continuous() {
            return Self::UNBOUNDED;
        }
        let hessian: [[Interval; D]; D] = from_fn(|i| from_fn(|j| found.outputs[hessian_index(D, i, j)]));
        let radii: Matrix<D> = hessian.map(|row| row.map(|entry| 0.5 * entry.width()));
        let mut bounds = Self::UNBOUNDED;
        bounds.slope = norm(Jet::<D, _>::first(found.outputs).gradient.map(Interval::magnitude));
        if norm(radii.map(norm)).is_finite() {
            // By Weyl's inequality, an eigenvalue differs from the midpoint matrix's by at most the norm of their
            // difference. That norm grows with the sizes of the entries, so the matrix of radii bounds it.
            let doubt = eigenvalue_range(radii).greatest;
            let middle = eigenvalue_range(hessian.map(|row| row.map(Interval::midpoint)));
            bounds.concave = doubt - middle.least;
            bounds.convex = middle.greatest + doubt;
        }
        bounds.jump = 0.0;
        bounds
    }
}

/// The cache keeps bounds as `f32`, which halves its size.
type PackedBounds = DerivativeBounds<f32>;

impl PackedBounds {
    const ZERO: Self = Self { concave: 0.0, convex: 0.0, slope: 0.0, jump: 0.0 };

    fn max(self, other: Self) -> Self {
        Self {
            concave: self.concave.max(other.concave),
            convex: self.convex.max(other.convex),
            slope: self.slope.max(other.slope),
            jump: self.jump.max(other.jump),
        }
    }
}

/// The bounds that are known for one piece.
struct PieceTable<const D: usize> {
    /// Slopes are multiplied by this, which brings them within the range of `f32`.
    slope_scale: f64,
    /// The same for second derivatives.
    curvature_scale: f64,
    cells: Cache<CellId<D>, PackedBounds>,
}

impl<const D: usize> PieceTable<D> {
    fn new(piece: &Implicit, root: &Region<D>, memory: &mut Memory) -> Self {
        let slopes = root.orthants().map(|part| norm(piece.jet(part.centre(), memory).gradient));
        let typical = slopes.filter(|slope| slope.is_normal()).reduce(f64::min).unwrap_or(1.0);
        Self { slope_scale: 1.0 / typical, curvature_scale: root.width() / typical, cells: Cache::default() }
    }

    fn pack(&self, bounds: DerivativeBounds) -> PackedBounds {
        // The factor covers the rounding to `f32`.
        let round_up =
            |x: f64| if x <= 0.0 { 0.0 } else { ((x * (1.0 + 1e-6)) as f32).max(f32::MIN_POSITIVE) };
        PackedBounds {
            concave: round_up(bounds.concave * self.curvature_scale),
            convex: round_up(bounds.convex * self.curvature_scale),
            slope: round_up(bounds.slope * self.slope_scale),
            jump: round_up(bounds.jump * self.slope_scale),
        }
    }

    fn unpack(&self, bounds: PackedBounds) -> DerivativeBounds {
        DerivativeBounds {
            concave: f64::from(bounds.concave) / self.curvature_scale,
            convex: f64::from(bounds.convex) / self.curvature_scale,
            slope: f64::from(bounds.slope) / self.slope_scale,
            jump: f64::from(bounds.jump) / self.slope_scale,
        }
    }

    /// The greatest bounds on the boxes that divide a cell, which are evaluated as one batch.
    fn on_boxes(&self, piece: &Implicit, cell: Region<D>, memory: &mut Memory) -> PackedBounds {
        let mut boxes = vec![cell];
        for _ in 0..boxes_per_side(D).ilog2() {
            boxes = boxes.into_iter().flat_map(|part| part.orthants()).collect();
        }
        let jump = piece.slope_jump(&boxes, memory);
        let sides: Vec<Interval> = boxes.iter().flat_map(|part| part.0).collect();
        let mut greatest = PackedBounds::ZERO;
        for found in memory.enclose_each(piece.tapes.hessian(), &sides) {
            let smooth = DerivativeBounds::without_jumps::<D>(found);
            greatest = greatest.max(self.pack(DerivativeBounds { jump: smooth.jump + jump, ..smooth }));
        }
        greatest
    }
}

/// The bounds of every piece on the grids of one root cube.
pub(super) struct CurvatureCache<const D: usize> {
    root: Region<D>,
    pieces: Cache<FunctionId, Arc<PieceTable<D>>>,
}

impl<const D: usize> CurvatureCache<D> {
    pub(super) fn new(root: Region<D>) -> Self {
        Self { root, pieces: Cache::default() }
    }

    /// Bounds on the derivatives of `piece` over `cell` and its neighbours.
    pub(super) fn bounds_around(
        &self,
        piece: &Implicit,
        cell: CellId<D>,
        store: &Store,
        memory: &mut Memory,
    ) -> DerivativeBounds {
        let budget = store.budget();
        let table = self
            .pieces
            .get_or_make(budget, &piece.id, || Arc::new(PieceTable::new(piece, &self.root, memory)));
        let mut packed = PackedBounds::ZERO;
        for neighbour in cell.neighbourhood() {
            let find = || table.on_boxes(piece, region_of(neighbour, 0, &self.root), memory);
            packed = packed.max(table.cells.get_or_make(budget, &neighbour, find));
        }
        let mut bounds = table.unpack(packed);
        // The jumps in each box that a step crosses add up.
        bounds.jump *= MAX_BOXES_CROSSED;
        bounds
    }
}
