//! What pictures need to know of a scene's boundaries.

use super::boundary::{Boundaries, Boundary, nearest};
use crate::error::Result;
use crate::interval::Interval;
use crate::ir::Program;
use crate::math::vector::{Point, along};
use crate::scene::{Condition, Scene};
use crate::surface::{Memory, Store};

/// A scene's boundaries, which need not be well posed.
pub(crate) struct Outline<const D: usize> {
    /// Negative in the domain.
    pub domain: Program,
    pub bounds: Option<[Interval; D]>,
    boundaries: Vec<Boundary<D>>,
}

impl<const D: usize> Outline<D> {
    pub(crate) fn new(scene: &Scene) -> Result<Self> {
        let boundaries = Boundaries::compile(scene, &Store::new(0))?;
        let bounds = scene.bounds()?.map(|bounds| bounds.0);
        Ok(Self { domain: boundaries.domain, bounds, boundaries: boundaries.list })
    }

    /// Each entry's name and condition.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, Condition)> {
        let patches = self.boundaries.iter().flat_map(|boundary| &boundary.patches);
        patches.map(|patch| (patch.name.as_str(), patch.condition))
    }

    /// The condition on the boundary that is nearest to `x`, if an entry covers it there.
    pub(crate) fn condition_near(&self, x: Point<D>, memory: &mut Memory) -> Option<Condition> {
        let nearest = nearest(&self.boundaries, x, memory)?;
        let foot = along(x, nearest.normal, -nearest.distance);
        Some(nearest.boundary.patch_at(foot, 0.1 * nearest.distance.abs(), memory).ok()?.condition)
    }
}
