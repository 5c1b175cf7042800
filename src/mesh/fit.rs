//! How well a cell's facets fit the surface.

use std::array::from_fn;

use super::facet::{distance_to, normal};
use super::fill::Facet;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, difference, dot, norm};

/// A facet can stand for a point of the surface only if the cosine between their normals is above this.
const MIN_COSINE: f64 = 0.3;

#[derive(Clone, Copy, Default)]
pub(super) struct Fit {
    /// About the greatest distance from the surface to the facets. It is at most the cell's width.
    pub deviation: f64,
    /// The area of the surface in the cell.
    pub area: f64,
    /// The part of that area for which there is no facet.
    pub missed_area: f64,
    /// Whether any of the surface is not a plane.
    pub is_curved: bool,
    /// Whether the function may be steep enough for a feature to pass between the points.
    pub may_hide_spike: bool,
}

impl Fit {
    /// Takes in a point of the surface that stands for some area.
    pub(super) fn add<const D: usize>(
        &mut self,
        facets: &[Facet<D>],
        point: Point<D>,
        normal: Point<D>,
        area: f64,
    ) {
        let distance = distance_to_nearest(facets, point, normal, self.deviation);
        self.deviation = self.deviation.max(distance);
        self.area += area;
        if distance.is_infinite() {
            self.missed_area += area;
        }
    }

    /// The fit once the facets that are folded over count too.
    pub(super) fn with_folds<const D: usize>(self, facets: &[Facet<D>], width: f64) -> Self {
        Self { deviation: facets.iter().map(fold_size).fold(self.deviation, f64::max).min(width), ..self }
    }
}

/// The distance from a point of the surface to the facets that face its way. Without that condition, one side of a
/// thin wall could stand for both.
///
/// Any distance that is at most `enough` may stand for a less one.
fn distance_to_nearest<const D: usize>(
    facets: &[Facet<D>],
    point: Point<D>,
    outward: Point<D>,
    enough: f64,
) -> f64 {
    let mut nearest = f64::INFINITY;
    for facet in facets {
        let corners: [Point<D>; D] = from_fn(|index| facet[index].point);
        let normal = normal(corners);
        let (area, height) = (norm(normal), dot(difference(point, corners[0]), normal).abs());
        if dot(normal, outward) > MIN_COSINE * area && height < nearest * area {
            nearest = nearest.min(distance_to(corners, point));
            if nearest <= enough {
                break;
            }
        }
    }
    nearest
}

/// An estimate of the deviation in a box whose rule is unsure, and may have no points at all.
pub(super) fn deviation_without_points<const D: usize>(facets: &[Facet<D>], region: &Region<D>) -> f64 {
    let is_near =
        |facet: &&Facet<D>| distance_to(facet.map(|vertex| vertex.point), region.centre()) < region.width();
    // Where no facet passes, a feature of the box's size may be hidden.
    facets.iter().filter(is_near).map(sag).reduce(f64::max).unwrap_or(region.width())
}

/// How far the surface bulges from a facet, judged by the normals at its vertices. The height of an arc above its
/// chord is a quarter of the distance from one end to the tangent at the other.
fn sag<const D: usize>(facet: &Facet<D>) -> f64 {
    let mut greatest: f64 = 0.0;
    for from in facet {
        for to in facet {
            let [first, second] =
                from.normals.map(|normal| dot(difference(to.point, from.point), normal).abs());
            greatest = greatest.max(first.min(second));
        }
    }
    0.25 * greatest
}

/// The size of a facet that faces away from the normals at all its vertices, and zero for any other.
fn fold_size<const D: usize>(facet: &Facet<D>) -> f64 {
    let area_normal = normal(facet.map(|vertex| vertex.point));
    let area = norm(area_normal);
    let mut normals = facet.iter().flat_map(|vertex| vertex.normals);
    if normals.any(|normal| dot(normal, area_normal) > MIN_COSINE * area) {
        0.0
    } else if D == 2 {
        area
    } else {
        area.sqrt()
    }
}
