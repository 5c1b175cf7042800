//! What a scene's data are like: a typical value, how far the rarest walk could stray from it, and the lengths on
//! which they vary.

use std::collections::BinaryHeap;

use super::contact::{BoundaryData, Contact};
use super::geometry::{DomainBox, Geometry, Probe};
use super::patch::DataHabits;
use super::source::SourceTerm;
use super::survey::Survey;
use crate::error::Result;
use crate::interval::Interval;
use crate::math::ranked::Ranked;
use crate::math::vector::{Point, along, distance, norm, scaled, tangents, unit};
use crate::surface::Memory;

/// The search for extreme data stops once the bounds are within this factor of what it has found, or after this
/// many splits.
const LOOSENESS: f64 = 3.0;
const MAX_SPLITS: usize = 400;
/// Data are close to linear over a length if their second difference is below this share of their size. A step on a
/// wall then misjudges the flux by about a twentieth of that.
const NEARLY_LINEAR: f64 = 0.05;
/// The probes of one patch at which that length is measured.
const SMOOTHNESS_PROBES: usize = 32;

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
    let size = centred(probe.contact.data, reference).abs();
    let BoundaryData::Robin { mu, .. } = probe.contact.data else { return known.max(size) };
    // The probe may have fallen on a wire or a patch that is far smaller than its box.
    let mut width = probe.width;
    while size * acting_length(width, mu) > known {
        let holds_at = |step: Point<D>, memory: &mut Memory| {
            neighbour(probe, step, geometry, memory).is_some_and(|contact| {
                distance(contact.point, probe.place.point) > 0.5 * norm(step)
                    && geometry.boundaries[probe.place.boundary].patch_covering(contact.point, memory)
                        == Some(probe.patch)
                    && centred(contact.data, reference).abs() > 0.3 * size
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

/// The data of a probe's patch at the point of its piece that is nearest to one `step` from it.
fn neighbour<const D: usize>(
    probe: &Probe<D>,
    step: Point<D>,
    geometry: &Geometry<D>,
    memory: &mut Memory,
) -> Option<Contact<D>> {
    let foot = probe.place.piece.project_exactly(along(probe.place.point, step, 1.0), norm(step), memory)?;
    let patch = &geometry.boundaries[probe.place.boundary].patches[probe.patch];
    patch.contact(foot.point, unit(foot.gradient)?, memory).ok()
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

/// The greatest effect of any point of the boundary. Interval bounds lead the search to extremes that are too small
/// for the probes, and only values that it finds on the surface count.
pub(super) fn boundary_span<const D: usize>(
    survey: &Survey<D>,
    geometry: &Geometry<D>,
    reference: f64,
) -> Result<f64> {
    let memory = &mut Memory::default();
    let mut found = 0.0;
    for probe in survey.probes.iter().chain(&survey.rare_probes) {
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
        let Some(top) = heap.pop().filter(|top| top.rank > LOOSENESS * found) else { break };
        fresh = geometry.subdivide(&top.item, memory);
        for cell in &fresh {
            for probe in geometry.probe(cell, memory)? {
                found = greater_effect(&probe, found, geometry, reference, memory);
            }
        }
    }
    Ok(found)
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
    for probe in survey.probes.iter().step_by(survey.probes.len().div_ceil(SMOOTHNESS_PROBES)) {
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

/// Measures the habits of each patch's data at its probes. Changes that are small beside `solution_size` do not count.
pub(super) fn learn_habits<const D: usize>(
    survey: &Survey<D>,
    geometry: &mut Geometry<D>,
    reference: f64,
    solution_size: f64,
) {
    let mut probes: Vec<&Probe<D>> = survey.probes.iter().collect();
    probes.sort_by_key(|probe| (probe.place.boundary, probe.patch));
    for probes in probes.chunk_by(|a, b| (a.place.boundary, a.patch) == (b.place.boundary, b.patch)) {
        let first = probes[0];
        if !geometry.boundaries[first.place.boundary].patches[first.patch].has_constant_data() {
            let habits = habits(probes, geometry, reference, solution_size);
            geometry.boundaries[first.place.boundary].patches[first.patch].habits = habits;
        }
    }
}

/// The data at a point, as they act on the solution's difference from `reference`.
fn centred(data: BoundaryData, reference: f64) -> f64 {
    match data {
        BoundaryData::Dirichlet { value } => value - reference,
        BoundaryData::Robin { mu, value } => value - mu * reference,
    }
}

/// The number below which this share of the numbers lie.
fn quantile(mut numbers: Vec<f64>, share: f64) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[(share * (numbers.len() - 1) as f64) as usize]
}

/// Quantiles leave out lone bumps and jumps, which steps find for themselves.
fn habits<const D: usize>(
    probes: &[&Probe<D>],
    geometry: &Geometry<D>,
    reference: f64,
    solution_size: f64,
) -> DataHabits {
    let memory = &mut Memory::default();
    let sizes = probes.iter().map(|probe| centred(probe.contact.data, reference).abs()).collect();
    let typical_size = quantile(sizes, 0.9);
    let mut lengths = Vec::new();
    for probe in probes.iter().step_by(probes.len().div_ceil(SMOOTHNESS_PROBES)) {
        let least = match probe.contact.data {
            BoundaryData::Dirichlet { .. } => solution_size,
            BoundaryData::Robin { mu, .. } => solution_size * mu.max(geometry.scales.min_mu()),
        };
        let size = typical_size.max(least).max(centred(probe.contact.data, reference).abs());
        // Growing from below cannot step over a whole period of data that oscillate.
        let mut length = 1e-3 * geometry.scales.wall_step();
        while length < 4.0 * geometry.scales.wall_step()
            && second_difference(probe, 1.5 * length, geometry, reference, memory) <= NEARLY_LINEAR * size
        {
            length *= 1.5;
        }
        lengths.push(length);
    }
    DataHabits { typical_size, smooth_length: quantile(lengths, 0.3) }
}

/// The greatest second difference of a probe's data along its piece. It is zero where there is none to take.
fn second_difference<const D: usize>(
    probe: &Probe<D>,
    step: f64,
    geometry: &Geometry<D>,
    reference: f64,
    memory: &mut Memory,
) -> f64 {
    let mut data_at = |step| Some(centred(neighbour(probe, step, geometry, memory)?.data, reference));
    let mut greatest = 0.0_f64;
    for tangent in tangents(probe.place.normal) {
        if let Some(ahead) = data_at(scaled(tangent, step))
            && let Some(back) = data_at(scaled(tangent, -step))
        {
            greatest = greatest.max((ahead + back - 2.0 * centred(probe.contact.data, reference)).abs());
        }
    }
    greatest
}
