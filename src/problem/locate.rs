//! Whether a point is in the domain, on its boundary, or outside.

use super::Problem;
use super::geometry::{DomainBox, SurfacePoint};
use super::patch::Contact;
use crate::base::{Error, Result, shown};
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along, difference, dot, tangents};
use crate::surface::Memory;

/// A point is on the boundary within this share of the size of the domain's core.
const ON_BOUNDARY: f64 = 1e-9;
/// That is so only where the domain goes on for this many times the point's distance from the wall.
const DEPTHS_ACROSS_GAP: f64 = 1e3;

/// Where a point is.
pub(crate) enum Place<const D: usize> {
    Outside,
    Inside,
    On(Contact<D>),
}

impl<const D: usize> Problem<D> {
    pub(crate) fn on_boundary_distance(&self) -> f64 {
        (ON_BOUNDARY * self.scales.core_size).max(self.scales.min_length())
    }

    pub(crate) fn locate(&self, x: Point<D>, memory: &mut Memory) -> Result<Place<D>> {
        let geometry = &self.geometry;
        let is_beyond_bounds = match &self.open_space {
            Some(open) => open.check_reaches(x).map(|()| false)?,
            None => self.bounds().distance(x) > 1e-6 * self.bounds().width(),
        };
        if is_beyond_bounds && !self.bounds.are_tentative {
            return Ok(Place::Outside);
        }
        let around = Region::around(x, self.on_boundary_distance());
        let Some(cell) = geometry.narrow(&geometry.all_present(), around, memory) else {
            return Ok(Place::Outside);
        };
        if !is_beyond_bounds && let Some(contact) = self.contact_at(&cell, memory)? {
            return Ok(Place::On(contact));
        }
        // On a seam or at a pole the formula says nothing, so a point belongs with its surroundings.
        let [beside, ..] = around.generic_points();
        if !cell.present.iter().all(|present| present.function.jet(beside, memory).value < 0.0) {
            return Ok(Place::Outside);
        }
        if is_beyond_bounds {
            let message =
                format!("{} is in a part of the domain beyond the bounds that were found", shown(&x));
            return Err(Error::invalid(message).with_help("give `bounds` that hold it"));
        }
        Ok(Place::Inside)
    }

    /// Whether a point beside a wall is a fair share of the way across a narrow gap, so that it lacks the wall's value.
    fn is_within_gap(&self, x: Point<D>, wall: &SurfacePoint<D>, memory: &mut Memory) -> bool {
        let depth = dot(difference(wall.point, x), wall.normal);
        let domain = &self.geometry.whole.tree.function;
        let mut is_inside =
            |depths: f64| domain.jet(along(wall.point, wall.normal, -depths * depth), memory).value < 0.0;
        depth > 4.0 * self.scales.tolerance && is_inside(1.0) && !is_inside(DEPTHS_ACROSS_GAP)
    }

    /// The condition at the centre of a tiny box, if the boundary passes through it. Where conditions meet, a
    /// prescribed value wins.
    fn contact_at(&self, cell: &DomainBox<D>, memory: &mut Memory) -> Result<Option<Contact<D>>> {
        let reach = self.on_boundary_distance();
        let mut found = None;
        for place in self.geometry.pieces_through(cell, reach, memory) {
            if self.is_within_gap(cell.region.centre(), &place, memory) {
                continue;
            }
            let boundary = &self.geometry.boundaries[place.boundary];
            let own = boundary.patch_at(place.point, memory)?;
            let mut patches = vec![own];
            for tangent in tangents(place.normal) {
                for step in [-reach, reach] {
                    patches.extend(boundary.patch_covering(along(place.point, tangent, step), memory));
                }
            }
            if let Some(index) = patches.into_iter().find(|&index| boundary.patches[index].is_dirichlet()) {
                return boundary.patches[index].contact(place.point, place.normal, memory).map(Some);
            }
            if found.is_none() {
                found = Some(boundary.patches[own].contact(place.point, place.normal, memory)?);
            }
        }
        Ok(found)
    }
}
