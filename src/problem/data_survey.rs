//! What a scene's data are like: a typical value, and how far the rarest walk could stray from it.

use std::collections::BinaryHeap;

use super::geometry::{DomainBox, Geometry, Look, Probe};
use super::patch::BoundaryData;
use super::source::SourceTerm;
use super::survey::Survey;
use crate::base::Result;
use crate::interval::Interval;
use crate::numerics::ranked::Ranked;
use crate::numerics::vector::{Point, along, distance, norm, scaled, tangents};
use crate::surface::Memory;

/// The search for extreme data stops once the bounds are within this factor of what it has found, or after this
/// many splits.
const LOOSENESS: f64 = 3.0;
const MAX_SPLITS: usize = 400;
/// The probes at which the source's size is measured.
const SOURCE_PROBES: usize = 32;

/// The mean Dirichlet value. If there is none, the constant at which what flows in equals what is absorbed.
pub(super) fn typical_value<const D: usize>(
    survey: &Survey<D>,
    size: f64,
    screening: f64,
    source: Option<&SourceTerm<D>>,
) -> f64 {
    for probes in [&survey.probes, &survey.rare_probes] {
        let values: Vec<f64> = probes.iter().filter_map(|probe| probe.contact.dirichlet_value()).collect();
        // The mean is taken of differences, so that it is exact if all values are equal.
        if let Some(&first) = values.first() {
            return first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64;
        }
    }
    // This is the volume behind a unit of surface, for a ball.
    let thickness = size / (2 * D) as f64;
    let memory = &mut Memory::default();
    let mut inflow = 0.0;
    let mut absorption = 0.0;
    for probe in &survey.probes {
        if let BoundaryData::Robin { mu, value } = probe.contact.data
            && let Ok(source) = source.map_or(Ok(0.0), |source| source.at(probe.contact.point, memory))
        {
            inflow += value + thickness * source;
            absorption += mu + thickness * screening;
        }
    }
    let balance = inflow / absorption;
    if balance.is_finite() { balance } else { 0.0 }
}

/// The length over which a wall's flux acts within a box: the box's own, unless the wall absorbs sooner.
fn acting_length(width: f64, mu: f64) -> f64 {
    (2.0 * width).min(1.0 / mu.max(0.0))
}

/// About how much a walk's score differs from `reference` for having reached a probe, if that is above `known`.
fn greater_effect<const D: usize>(
    probe: &Probe<D>,
    known: f64,
    geometry: &Geometry<D>,
    reference: f64,
    memory: &mut Memory,
) -> f64 {
    let size = probe.contact.data.centred(reference).abs();
    let BoundaryData::Robin { mu, .. } = probe.contact.data else { return known.max(size) };
    // The probe may have fallen on a wire or a patch that is far smaller than its box.
    let mut width = probe.width;
    while size * acting_length(width, mu) > known {
        let holds_at = |step: Point<D>, memory: &mut Memory| {
            geometry.neighbour(probe, step, memory).is_some_and(|contact| {
                distance(contact.point, probe.place.point) > 0.5 * norm(step)
                    && geometry.boundaries[probe.place.boundary].patch_covering(contact.point, memory)
                        == Some(probe.patch)
                    && contact.data.centred(reference).abs() > 0.3 * size
            })
        };
        let mut extends_along = |tangent: Point<D>| {
            holds_at(scaled(tangent, 0.5 * width), memory) || holds_at(scaled(tangent, -0.5 * width), memory)
        };
        if tangents(probe.place.normal).into_iter().all(&mut extends_along) {
            return size * acting_length(width, mu);
        }
        width *= 0.5;
        if width < geometry.scales.min_length() {
            break;
        }
    }
    known
}

/// An upper bound on the effect of any point in a box.
fn max_effect<const D: usize>(
    cell: &DomainBox<D>,
    geometry: &Geometry<D>,
    reference: f64,
    memory: &mut Memory,
) -> f64 {
    let reference = Interval::thin(reference);
    let mut greatest = 0.0_f64;
    for present in &cell.present {
        let boundary = &geometry.boundaries[present.boundary];
        for index in boundary.candidates(&cell.region, memory).patches {
            let patch = &boundary.patches[index];
            let bounds = patch.bounds(&cell.region, memory);
            greatest = greatest.max(if patch.is_dirichlet() {
                (bounds.value - reference).magnitude()
            } else {
                (bounds.value - bounds.mu * reference).magnitude()
                    * acting_length(cell.region.width(), bounds.mu.lo)
            });
        }
    }
    greatest
}

/// The greatest effect of any point of the boundary.
pub(super) struct BoundarySpan {
    /// At the points that were found on the surface.
    pub found: f64,
    /// What the search could not rule out before its budget ended. It is zero if the search finished.
    pub in_doubt: f64,
}

/// Interval bounds lead the search to extremes that are too small for the probes.
pub(super) fn boundary_span<const D: usize>(
    survey: &Survey<D>,
    geometry: &Geometry<D>,
    reference: f64,
) -> Result<BoundarySpan> {
    let memory = &mut Memory::default();
    let mut found = 0.0;
    let mut in_doubt = 0.0;
    for probe in survey.probes.iter().chain(&survey.rare_probes).chain(&survey.crossing_probes) {
        found = greater_effect(probe, found, geometry, reference, memory);
    }
    let mut heap = BinaryHeap::new();
    let mut fresh = survey.cover.clone();
    for _ in 0..MAX_SPLITS {
        for cell in fresh {
            let bound = max_effect(&cell, geometry, reference, memory).min(1e300);
            let depth = (geometry.scales.size / cell.region.width()).ln();
            // Among equal bounds the smallest box goes first, so that the search goes deep.
            if bound > LOOSENESS * found && cell.region.width() > 1e3 * geometry.scales.min_length() {
                heap.push(Ranked { rank: bound * (1.0 + 1e-6 * depth), item: cell });
            }
        }
        let Some(top) = heap.pop().filter(|top| top.rank > LOOSENESS * found) else {
            return Ok(BoundarySpan { found, in_doubt: 0.0 });
        };
        in_doubt = top.rank / LOOSENESS;
        fresh = geometry.subdivide(&top.item, memory);
        for cell in &fresh {
            for probe in geometry.probe(cell, Look::Close, memory)? {
                found = greater_effect(&probe, found, geometry, reference, memory);
            }
        }
    }
    Ok(BoundarySpan { found, in_doubt })
}

/// About how large a solution the source makes by itself: its size at the boundary times the square of the depth to
/// which the domain is sure to go behind it.
pub(super) fn source_size<const D: usize>(
    survey: &Survey<D>,
    source: &SourceTerm<D>,
    geometry: &Geometry<D>,
    screening: f64,
) -> f64 {
    let memory = &mut Memory::default();
    let mut sizes = Vec::new();
    for probe in survey.probes.iter().step_by(survey.probes.len().div_ceil(SOURCE_PROBES)) {
        let behind = |depth: f64| along(probe.place.point, probe.place.normal, -depth);
        let mut depth = 1e3 * geometry.scales.min_length();
        while depth < 0.25 * geometry.scales.size
            && geometry.whole.tree.function.jet(behind(2.0 * depth), memory).value < 0.0
        {
            depth *= 2.0;
        }
        let size = source.at(behind(0.5 * depth), memory).map_or(0.0, f64::abs);
        sizes.push(size / (8.0 / (depth * depth) + screening));
    }
    quantile(sizes, 0.5)
}

/// The number below which this share of the numbers lie.
pub(crate) fn quantile(mut numbers: Vec<f64>, share: f64) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[(share * (numbers.len() - 1) as f64) as usize]
}
