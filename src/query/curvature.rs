//! Bounds on a piece's derivatives over the cells of a uniform grid, cached for the neighbours that share them.

use std::array::from_fn;

use smallvec::SmallVec;

use super::local::Derived;
use super::store::Cache;
use super::{Local, Memory, Tree};
use crate::eval::hessian_index;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{eigenvalue_range, norm};

/// A neighbourhood reaches this many cells past its own.
const REACH: i32 = 1;

/// A step crosses at most this many of the boxes on which bounds are taken.
const MOST_BOXES_CROSSED: f64 = 13.0;

/// One cell of the uniform grid that divides a tree's root `2^level` times on each axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct GridCell<const D: usize> {
    pub level: u32,
    pub index: [i32; D],
}

impl<const D: usize> GridCell<D> {
    /// The cell, with `margin` more cells on every side.
    pub(crate) fn region(&self, root: &Region<D>, margin: i32) -> Region<D> {
        Region(from_fn(|i| {
            let face = |index: i32| {
                root.0[i].lo + root.0[i].width() * (f64::from(index) / f64::from(1 << self.level))
            };
            Interval { lo: face(self.index[i] - margin), hi: face(self.index[i] + 1 + margin) }
        }))
    }

    pub(crate) fn neighbourhood(&self, root: &Region<D>) -> Region<D> {
        self.region(root, REACH)
    }

    fn neighbours(self) -> impl Iterator<Item = Self> {
        const SIDE: i32 = 2 * REACH + 1;
        (0..SIDE.pow(D as u32)).map(move |n| Self {
            index: from_fn(|i| self.index[i] + n / SIDE.pow(i as u32) % SIDE - REACH),
            ..self
        })
    }
}

/// Bounds on a piece's derivatives over a box.
#[derive(Clone, Copy, Debug, Default)]
struct Curvature {
    /// `M⁻`.
    concave: f32,
    /// `M⁺`.
    convex: f32,
    /// The greatest `|∇F|`.
    slope: f32,
    /// The most that kinks left within the piece change its slope along a segment.
    jump: f32,
}

impl Curvature {
    const UNBOUNDED: Self =
        Self { concave: f32::INFINITY, convex: f32::INFINITY, slope: f32::INFINITY, jump: f32::INFINITY };

    /// The bounds for the piece times `scale`, which brings them within the range of `f32`.
    fn over<const D: usize>(piece: &Local, region: &Region<D>, scale: [f64; 2], memory: &mut Memory) -> Self {
        let (status, jet) = memory.enclose(piece.hessian(), &region.0);
        if !status.is_continuous() {
            return Self::UNBOUNDED;
        }
        let entries = |part: fn(Interval) -> f64| {
            from_fn::<_, D, _>(|i| from_fn::<_, D, _>(|j| part(jet[hessian_index(D, i, j)])))
        };
        let radii = entries(|entry| 0.5 * entry.width());
        // The spectral radius of a matrix grows with the sizes of its entries.
        let doubt = if norm(radii.map(norm)).is_finite() { eigenvalue_range(radii).1 } else { f64::INFINITY };
        let (least, greatest) =
            if doubt.is_finite() { eigenvalue_range(entries(Interval::midpoint)) } else { (0.0, 0.0) };
        let up = |x: f64| if x <= 0.0 { 0.0 } else { ((x * (1.0 + 1e-6)) as f32).max(f32::MIN_POSITIVE) };
        let slope = norm::<D>(from_fn(|i| jet[1 + i].magnitude()));
        Self {
            concave: up((doubt - least) * scale[1]),
            convex: up((greatest + doubt) * scale[1]),
            slope: up(slope * scale[0]),
            jump: up(piece.jump(region, memory) * scale[0]),
        }
    }

    fn max(self, other: Self) -> Self {
        Self {
            concave: self.concave.max(other.concave),
            convex: self.convex.max(other.convex),
            slope: self.slope.max(other.slope),
            jump: self.jump.max(other.jump),
        }
    }
}

impl<const D: usize> Tree<D> {
    /// `M⁻`, `M⁺`, the greatest `|∇F|` and the total jump around a cell. Each neighbour's are found once, and shared.
    pub(super) fn curvature(&self, piece: &Local, cell: GridCell<D>, memory: &mut Memory) -> [f64; 4] {
        let size = self.region.width();
        let make = || {
            let corners = self.region.orthants().map(|part| norm(piece.jet(part.centre(), memory).1));
            let typical = corners.filter(|slope| slope.is_normal()).reduce(f64::min).unwrap_or(1.0);
            (([1.0 / typical, size / typical], Cache::<GridCell<D>, Curvature>::default()), 0)
        };
        let Some((scale, known)) =
            piece.derived(&self.store, &Derived::Curvatures, make).as_deref().map(|(scale, known)| {
                let of = |neighbour: GridCell<D>| {
                    known.get_or_make(&self.store, &neighbour, || {
                        let region = neighbour.region(&self.region, 0);
                        let finer = |part: Region<D>| {
                            part.orthants().take(if D == 2 { 4 } else { 0 }).chain((D == 3).then_some(part))
                        };
                        let parts: SmallVec<[_; 16]> = region.orthants().flat_map(finer).collect();
                        (
                            parts
                                .iter()
                                .map(|part| Curvature::over(piece, part, *scale, memory))
                                .fold(Curvature::default(), Curvature::max),
                            0,
                        )
                    })
                };
                (*scale, cell.neighbours().map(of).fold(Curvature::default(), Curvature::max))
            })
        else {
            return [f64::INFINITY; 4];
        };
        [
            f64::from(known.concave) / scale[1],
            f64::from(known.convex) / scale[1],
            f64::from(known.slope) / scale[0],
            MOST_BOXES_CROSSED * f64::from(known.jump) / scale[0],
        ]
    }
}
