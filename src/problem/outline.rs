//! What pictures need to know of a scene's boundaries.

use super::boundary::{Boundary, domain_formula};
use super::open_space::OpenSpace;
use super::scales::Scales;
use crate::base::{Control, Result};
use crate::interval::Interval;
use crate::ir::Program;
use crate::numerics::vector::{Point, along, norm, unit};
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
        let open_space = OpenSpace::of(scene, &Control::default())?;
        let closed = open_space.as_ref().map_or_else(|| Ok(scene.clone()), |open| open.close(scene))?;
        Ok(Self {
            domain: domain_formula::<D>(&closed)?,
            bounds: open_space.map(|open| open.core).or(scene.bounds()?).map(|bounds| bounds.0),
            boundaries: Boundary::all(scene, &Store::new(0), Scales::FOR_PICTURES)?,
        })
    }

    /// Each entry's name and condition.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, Condition)> {
        let patches = self.boundaries.iter().flat_map(|boundary| &boundary.patches);
        patches.map(|patch| (patch.name.as_str(), patch.condition))
    }

    /// The condition on the boundary that is nearest to `x` to first order, if an entry covers it there.
    pub(crate) fn condition_near(&self, x: Point<D>, memory: &mut Memory) -> Option<Condition> {
        let mut nearest = None;
        let mut greatest_offset = f64::NEG_INFINITY;
        for boundary in &self.boundaries {
            let jet = boundary.function.jet(x, memory);
            let offset = jet.value / norm(jet.gradient);
            if nearest.is_none() || offset > greatest_offset {
                greatest_offset = offset;
                nearest = Some((boundary, unit(jet.gradient).map_or(x, |normal| along(x, normal, -offset))));
            }
        }
        let (boundary, foot) = nearest?;
        let patch = match boundary.patch_covering(foot, memory) {
            Some(patch) => patch,
            None => boundary.patches_around(foot, 0.1 * greatest_offset.abs(), memory).into_iter().min()?,
        };
        Some(boundary.patches[patch].condition)
    }
}
