//! Refuses a wire, a grain or a patch that is too small for floats to resolve, since even the thinnest one holds its value firmly.

use super::geometry::{DomainBox, Geometry, Present, Probe};
use super::patch::{BoundaryData, Patch};
use crate::base::{Error, Result, shown};
use crate::interval::region::Region;
use crate::numerics::newton::Descent;
use crate::numerics::vector::{Point, along, difference, norm, rejection, tangents, unit};
use crate::surface::{Implicit, Memory};

/// A wall is looked at from all sides, from this many of the least radius away.
const VIEWING_DISTANCE: f64 = 50.0;
/// Toward a multiple zero each of Newton's steps only halves the distance.
const MAX_STEPS: usize = 64;

/// Looks for a speck from the centre of each box that holds boundary.
pub(super) fn check_specks<const D: usize>(cover: &[DomainBox<D>], geometry: &Geometry<D>) -> Result<()> {
    let memory = &mut Memory::default();
    let least_radius = geometry.scales.least_radius();
    for cell in cover {
        for Present { boundary, function } in &cell.present {
            let Some((point, normal)) =
                foot(function, cell.region.centre(), &cell.region, least_radius, memory)
            else {
                continue;
            };
            if !is_speck(function, point, cell, least_radius, memory) {
                continue;
            }
            let boundary = &geometry.boundaries[*boundary];
            let patch = &boundary.patches[boundary.patch_at(point, memory)?];
            // What neither absorbs nor gives anything does not matter.
            if matches!(
                patch.contact(point, normal, memory)?.data,
                BoundaryData::Robin { mu: 0.0, value: 0.0 }
            ) {
                continue;
            }
            return Err(refusal_of_speck(patch, point, geometry));
        }
    }
    Ok(())
}

pub(super) fn refusal_of_speck<const D: usize>(
    patch: &Patch,
    point: Point<D>,
    geometry: &Geometry<D>,
) -> Error {
    let least_radius = geometry.scales.least_radius();
    let message = format!(
        "`{}` is too thin to resolve near {}: its radius is below {least_radius:.1e}, the least that floats allow in this \
         domain",
        patch.name,
        shown(&point.map(|x| if x.abs() < 2.0 * least_radius { 0.0 } else { x }))
    );
    Error::invalid(message)
        .with_help("thicken it, make the domain smaller, or move the scene nearer to the origin")
}

/// Whether a probe is on a Dirichlet patch that is wider than rounding, but too narrow to resolve.
pub(super) fn is_too_narrow<const D: usize>(probe: &Probe<D>, geometry: &Geometry<D>) -> bool {
    let memory = &mut Memory::default();
    let boundary = &geometry.boundaries[probe.place.boundary];
    let mut reaches = |distance: f64| {
        tangents(probe.place.normal).into_iter().all(|tangent| {
            [-distance, distance].into_iter().any(|step| {
                boundary.patch_covering(along(probe.place.point, tangent, step), memory) == Some(probe.patch)
            })
        })
    };
    let scales = geometry.scales;
    boundary.patches[probe.patch].is_dirichlet()
        && reaches(scales.min_length())
        && !reaches(scales.least_radius())
}

/// The point of a wall that Newton's method reaches near a box, far more closely than `radius`, with its normal.
fn foot<const D: usize>(
    wall: &Implicit,
    mut x: Point<D>,
    region: &Region<D>,
    radius: f64,
    memory: &mut Memory,
) -> Option<(Point<D>, Point<D>)> {
    for _ in 0..MAX_STEPS {
        let descent = Descent::at(x, wall.jet(x, memory))?;
        if descent.distance.abs() < 0.05 * radius {
            return Some((x, unit(descent.gradient)?));
        }
        // A step that stops just short never lands on the middle of a wall with no radius, where it has no normal.
        x = descent.by(descent.distance - 0.01 * radius.copysign(descent.distance));
        if !region.padded(region.width()).contains(&Region::point(x)) {
            break;
        }
    }
    None
}

/// Whether the domain lies all around a point of a wall, and every way back leads to one point, or in 3D to one line. The
/// rim of a sheet is as thin, but some ways lead to its faces.
fn is_speck<const D: usize>(
    wall: &Implicit,
    point: Point<D>,
    cell: &DomainBox<D>,
    radius: f64,
    memory: &mut Memory,
) -> bool {
    let around = Region::around(point, VIEWING_DISTANCE * radius);
    let starts = || around.orthants().map(|orthant| orthant.generic_points()[0]);
    if !starts().all(|start| cell.holds(start, memory)) {
        return false;
    }
    let offset_of_foot = |start| Some(difference(foot(wall, start, &around, radius, memory)?.0, point));
    let Some(offsets) = starts().map(offset_of_foot).collect::<Option<Vec<_>>>() else { return false };
    let farthest = offsets.iter().copied().max_by(|a, b| norm(*a).total_cmp(&norm(*b)));
    let axis = farthest.and_then(unit).filter(|_| D == 3).unwrap_or([0.0; D]);
    offsets.into_iter().all(|offset| norm(rejection(offset, axis)) < 2.0 * radius)
}
