//! How well a cell's facets fit the surface.
//!
//! The points of a quadrature rule are the evidence. They lie on every part of the surface, however small, and they
//! are found without the cell's edges, so they show what those have missed.

use super::facet::{distance_to, normal};
use super::fill::Facet;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, difference, dot, norm, unit};
use crate::quadrature::{Beyond, CutBox, Cutter, Order};
use crate::surface::Memory;

/// The rule on a cell is made of about this many boxes at most.
const MAX_BOXES: usize = 16;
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
}

impl Fit {
    /// `step` is the lattice's. Nothing smaller can be meshed.
    pub(super) fn of<const D: usize>(
        facets: &[Facet<D>],
        cut_box: &CutBox<D>,
        step: f64,
        cutter: &Cutter,
        memory: &mut Memory,
    ) -> Self {
        let width = cut_box.region.width();
        let mut fit = Self { deviation: facets.iter().map(fold_size).fold(0.0, f64::max), ..Self::default() };
        for arrangement in cutter.divide(cut_box, MAX_BOXES, memory) {
            if !arrangement.plan.has_graphs {
                fit.deviation = fit.deviation.max(deviation_without_rule(facets, arrangement.region()));
            }
            fit.is_curved |= !arrangement.is_flat();
            let order =
                Order { inner: 1, outer: if arrangement.is_flat() { 2 } else { 3 }, is_precise: false };
            for node in arrangement.rule(order, memory).surface {
                if !matches!(node.beyond, Beyond::Boundary(_)) || node.weight < step.powi(D as i32 - 1) {
                    continue;
                }
                let distance = distance_to_nearest(facets, node.point, node.normal);
                fit.deviation = fit.deviation.max(distance);
                fit.area += node.weight;
                if distance.is_infinite() {
                    fit.missed_area += node.weight;
                }
            }
        }
        Self { deviation: fit.deviation.min(width), ..fit }
    }
}

/// The distance from a point of the surface to the facets that face its way. Without that condition, one side of a
/// thin wall could stand for both.
fn distance_to_nearest<const D: usize>(facets: &[Facet<D>], point: Point<D>, outward: Point<D>) -> f64 {
    let mut nearest = f64::INFINITY;
    for facet in facets {
        let corners = facet.map(|vertex| vertex.point);
        if unit(normal(corners)).is_some_and(|normal| dot(normal, outward) > MIN_COSINE) {
            nearest = nearest.min(distance_to(corners, point));
        }
    }
    nearest
}

/// An estimate of the deviation in a box whose rule is unsure, and may have no points at all.
fn deviation_without_rule<const D: usize>(facets: &[Facet<D>], region: &Region<D>) -> f64 {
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
