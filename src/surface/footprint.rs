//! A piece's values at three of its zeros, by which pieces and their constraints are compared.

use std::array::from_fn;

use super::memory::Memory;
use super::tapes::Tapes;
use crate::interval::region::Region;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, magnitude, norm, unit};

/// Half the thickness of a sheet that is written with none, in units of the tolerance.
pub(crate) const HALF_THICKNESS: f64 = 256.0;

/// The scale of the solids of one store.
#[derive(Clone, Copy)]
pub(crate) struct SolidScale {
    /// Points that are nearer than this differ only by rounding.
    pub tolerance: f64,
    pub size: f64,
    /// In general position within the solids' extent. In 2D, the last coordinates are not used.
    pub points: [Point<3>; 3],
}

impl SolidScale {
    pub(crate) fn of<const D: usize>(extent: &Region<D>) -> Self {
        Self::of_bodies(extent, extent)
    }

    /// The scale of some bodies, in a domain that may reach far beyond their `extent`.
    pub(crate) fn of_bodies<const D: usize>(extent: &Region<D>, domain: &Region<D>) -> Self {
        let size = extent.width();
        let far_from_origin = 64.0 * f64::EPSILON * magnitude(domain.centre()).max(0.5 * domain.width());
        let points = extent.generic_points().map(|point| from_fn(|axis| point[axis % D]));
        Self { tolerance: (1e-13 * size).max(far_from_origin), size, points }
    }

    /// A sheet of no thickness is given twice this.
    pub(crate) fn half_thickness(&self) -> f64 {
        HALF_THICKNESS * self.tolerance
    }
}

/// What a piece is like at three of its zeros. It depends on the piece alone, so that it can be kept with it.
pub(super) struct Footprint {
    pub feet: [Point<3>; 3],
    /// At the first.
    pub normal: Point<3>,
    /// Whether its constraints leave it no area.
    pub is_degenerate: bool,
}

/// The values of one constraint at three points of a piece, scaled so that the greatest is of size 1.
pub(super) struct Profile {
    values: [f64; 3],
    /// How far off each may be.
    rounding: f64,
}

impl Profile {
    /// Whether it is `sign` times the other.
    pub(super) fn matches(&self, other: &Self, sign: f64) -> bool {
        (0..3).all(|i| (self.values[i] - sign * other.values[i]).abs() <= self.rounding + other.rounding)
    }
}

/// The profiles of a piece's constraints, but for those that are zero all over it, or constant.
pub(super) fn profiles<const D: usize>(
    piece: &Tapes,
    feet: &[Point<3>; 3],
    tolerance: f64,
    memory: &mut Memory,
) -> Vec<Profile> {
    let jets =
        feet.map(|foot| Jet::<D>::all(memory.evaluate(piece.gradients(), &foot[..D])).collect::<Vec<_>>());
    let mut profiles = Vec::new();
    for constraint in 1..jets[0].len() {
        let values: [f64; 3] = from_fn(|foot| jets[foot][constraint].value);
        let slope = magnitude::<3>(from_fn(|foot| norm(jets[foot][constraint].gradient)));
        let size = magnitude(values);
        let rounding = 4.0 * tolerance * slope / size;
        if slope > 1e-9 * norm(jets[0][0].gradient) && rounding < 1e-3 {
            profiles.push(Profile { values: values.map(|value| value / size), rounding });
        }
    }
    profiles
}

impl Footprint {
    /// `project` finds the zero near a point.
    pub(super) fn new<const D: usize>(
        piece: &Tapes,
        scale: &SolidScale,
        memory: &mut Memory,
        project: impl Fn(Point<D>, &mut Memory) -> Option<Point<D>>,
    ) -> Option<Self> {
        let mut feet = [[0.0; 3]; 3];
        let mut normal = [0.0; 3];
        for (foot, start) in feet.iter_mut().zip(scale.points) {
            foot[..D].copy_from_slice(&project(from_fn(|axis| start[axis]), memory)?);
        }
        let jet = Jet::<D>::first(memory.evaluate(piece.point_jet(), &feet[0][..D]));
        normal[..D].copy_from_slice(&unit(jet.gradient)?);
        // Two constraints of which one is a negative multiple of the other hold together only where both are zero.
        let profiles = profiles::<D>(piece, &feet, scale.tolerance, memory);
        let is_degenerate = profiles.iter().any(|a| profiles.iter().any(|b| a.matches(b, -1.0)));
        Some(Self { feet, normal, is_degenerate })
    }
}
