//! How each patch's data vary: over what length they are smooth, and whether they have a narrow bump.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::geometry::{DomainBox, Geometry, Probe};
use super::patch::DataHabits;
use super::source::SourceTerm;
use super::survey::Survey;
use crate::interval::Interval;
use crate::numerics::ranked::Ranked;
use crate::numerics::vector::{along, scaled, tangents};
use crate::surface::Memory;

/// Data are close to linear over a length if their second difference is below this share of their size. A step on a
/// wall then misjudges the flux by about a twentieth of that.
const NEARLY_LINEAR: f64 = 0.05;
/// The probes of one patch at which that length is measured.
const SMOOTHNESS_PROBES: usize = 32;
/// A bump is where data are this many times their typical size.
const BUMP: f64 = 8.0;
/// If this many splits cannot rule out a bump, there may be one.
const MAX_BUMP_SPLITS: usize = 1000;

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
    let mut by_patch: FxHashMap<(usize, usize), Vec<&Probe<D>>> = FxHashMap::default();
    for probe in survey.probes.iter().chain(&survey.rare_probes) {
        by_patch.entry((probe.place.boundary, probe.patch)).or_default().push(probe);
    }
    for ((boundary, patch), probes) in by_patch {
        let own = &geometry.boundaries[boundary].patches[patch];
        if own.has_constant_data() {
            continue;
        }
        // Quantiles leave out lone bumps and jumps, which steps find for themselves.
        let typical_size =
            quantile(probes.iter().map(|probe| probe.contact.data.centred(reference).abs()).collect(), 0.9);
        let typical_mu = quantile(probes.iter().map(|probe| probe.contact.data.mu()).collect(), 0.9);
        let search =
            BumpSearch { geometry, boundary, patch, reference, solution_size, typical_size, typical_mu };
        let least_size = if own.is_dirichlet() {
            solution_size
        } else {
            solution_size * typical_mu.max(geometry.scales.min_mu())
        };
        geometry.boundaries[boundary].patches[patch].habits = DataHabits {
            typical_size,
            smooth_length: smooth_length(&probes, typical_size.max(least_size), geometry, reference),
            may_have_bump: !own.is_dirichlet() && search.may_have_bump(&survey.cover),
        };
    }
}

/// The number below which this share of the numbers lie.
fn quantile(mut numbers: Vec<f64>, share: f64) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers[(share * (numbers.len() - 1) as f64) as usize]
}

/// The length over which data of this size are close to linear at most probes.
fn smooth_length<const D: usize>(
    probes: &[&Probe<D>],
    size: f64,
    geometry: &Geometry<D>,
    reference: f64,
) -> f64 {
    let memory = &mut Memory::default();
    let mut lengths = Vec::new();
    for probe in probes.iter().step_by(probes.len().div_ceil(SMOOTHNESS_PROBES)) {
        let size = size.max(probe.contact.data.centred(reference).abs());
        // Growing from below cannot step over a whole period of data that oscillate.
        let mut length = 1e-3 * geometry.scales.wall_step();
        while length < 4.0 * geometry.scales.wall_step()
            && second_difference(probe, 1.5 * length, geometry, reference, memory) <= NEARLY_LINEAR * size
        {
            length *= 1.5;
        }
        lengths.push(length);
    }
    quantile(lengths, 0.4)
}

/// The greatest second difference of a probe's data along its piece. It is zero where there is none to take.
fn second_difference<const D: usize>(
    probe: &Probe<D>,
    step: f64,
    geometry: &Geometry<D>,
    reference: f64,
    memory: &mut Memory,
) -> f64 {
    let mut data_at = |step| Some(geometry.neighbour(probe, step, memory)?.data.centred(reference));
    let mut greatest = 0.0_f64;
    for tangent in tangents(probe.place.normal) {
        if let Some(ahead) = data_at(scaled(tangent, step))
            && let Some(back) = data_at(scaled(tangent, -step))
        {
            greatest = greatest.max((ahead + back - 2.0 * probe.contact.data.centred(reference)).abs());
        }
    }
    greatest
}

/// Looks for a narrow bump in the data of one reflecting patch.
struct BumpSearch<'a, const D: usize> {
    geometry: &'a Geometry<D>,
    boundary: usize,
    patch: usize,
    reference: f64,
    solution_size: f64,
    typical_size: f64,
    typical_mu: f64,
}

impl<const D: usize> BumpSearch<'_, D> {
    /// How many times their typical sizes the data may be in a box. It is zero if that could hardly move the solution.
    fn height(&self, cell: &DomainBox<D>, memory: &mut Memory) -> f64 {
        let boundary = &self.geometry.boundaries[self.boundary];
        let is_present = cell.present.iter().any(|present| present.boundary == self.boundary);
        if !is_present || !boundary.candidates(&cell.region, memory).patches.contains(&self.patch) {
            return 0.0;
        }
        let bounds = boundary.patches[self.patch].bounds(&cell.region, memory);
        let flux = (bounds.value - bounds.mu * Interval::thin(self.reference)).magnitude();
        let width = cell.region.width();
        let min_mu = self.geometry.scales.min_mu();
        let mut height = 0.0_f64;
        if flux * width > 1e-3 * self.solution_size {
            height = flux / self.typical_size.max(self.solution_size * min_mu);
        }
        if bounds.mu.hi * width > 1e-3 {
            height = height.max(bounds.mu.hi / self.typical_mu.max(min_mu));
        }
        height
    }

    /// Splits the boxes with the highest bounds, until those are ordinary or the splits run out.
    fn may_have_bump(&self, cover: &[DomainBox<D>]) -> bool {
        let memory = &mut Memory::default();
        let mut heap = BinaryHeap::new();
        let mut fresh = cover.to_vec();
        for _ in 0..MAX_BUMP_SPLITS {
            for cell in fresh {
                let height = self.height(&cell, memory);
                if height > BUMP {
                    heap.push(Ranked { rank: height, item: cell });
                }
            }
            let Some(top) = heap.pop() else { return false };
            // Loose bounds would have tightened by now, on a box that is a small part of a step.
            if top.item.region.width() < 0.05 * self.geometry.scales.wall_step() {
                return true;
            }
            fresh = self.geometry.subdivide(&top.item, memory);
        }
        true
    }
}
