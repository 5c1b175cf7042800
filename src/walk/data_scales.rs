//! How each patch's data vary: over what length they are smooth, and whether they have a narrow bump.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::interval::Interval;
use crate::numerics::ranked::Ranked;
use crate::numerics::vector::{scaled, tangents};
use crate::problem::CloseLook;
use crate::problem::Problem;
use crate::problem::data_survey::quantile;
use crate::problem::geometry::{DomainBox, Geometry, Probe};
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
/// A patch with less than this share of the probes is small.
const SMALL_SHARE: f64 = 0.03;
/// Data whose slope could cross their whole range this many times within one box have a narrow bump there.
const STEEPER_THAN_RANGE: f64 = 30.0;

/// How a patch's data behave on most of it.
#[derive(Clone, Copy)]
pub(super) struct PatchScales {
    /// A usual size of `value − μ·reference`.
    pub typical_size: f64,
    /// Over this distance along the surface, the data are close to linear.
    pub smooth_length: f64,
    /// Whether they may be far above their typical size somewhere.
    pub may_have_bump: bool,
}

/// The scales on which the data of all patches vary, which the steps beside them must resolve.
pub(super) struct DataScales {
    /// Whether the survey has found solids that meet face to face.
    pub has_seams: bool,
    /// The least flux that is worth resolving.
    pub flux: f64,
    /// A list for each boundary.
    patches: Vec<Vec<PatchScales>>,
}

impl DataScales {
    pub(super) fn of<const D: usize>(problem: &Problem<D>) -> Self {
        let constant = PatchScales { typical_size: 0.0, smooth_length: f64::INFINITY, may_have_bump: false };
        let boundaries = &problem.geometry.boundaries;
        let mut patches: Vec<_> =
            boundaries.iter().map(|boundary| vec![constant; boundary.patches.len()]).collect();
        let mut by_patch: FxHashMap<(usize, usize), Vec<&Probe<D>>> = FxHashMap::default();
        for probe in problem.close_look().survey.probes.iter().chain(&problem.close_look().survey.rare_probes)
        {
            by_patch.entry((probe.place.boundary, probe.patch)).or_default().push(probe);
        }
        for ((boundary, patch), probes) in by_patch {
            if !boundaries[boundary].patches[patch].has_constant_data() {
                patches[boundary][patch] = measure(problem, boundary, patch, &probes);
            }
        }
        Self {
            has_seams: problem.close_look().has_seams,
            flux: problem.solution_size / problem.scales.size,
            patches,
        }
    }

    pub(super) fn patch(&self, boundary: usize, patch: usize) -> PatchScales {
        self.patches[boundary][patch]
    }
}

/// Measures one patch's data at its probes. Changes that are small beside the solution do not count.
fn measure<const D: usize>(
    problem: &Problem<D>,
    boundary: usize,
    patch: usize,
    probes: &[&Probe<D>],
) -> PatchScales {
    let Problem { ref geometry, reference, solution_size, .. } = *problem;
    let is_dirichlet = geometry.boundaries[boundary].patches[patch].is_dirichlet();
    // Quantiles leave out lone bumps and jumps, which steps find for themselves.
    let typical_size =
        quantile(probes.iter().map(|probe| probe.contact.data.centred(reference).abs()).collect(), 0.9);
    let typical_mu = quantile(probes.iter().map(|probe| probe.contact.data.mu()).collect(), 0.9);
    let search = BumpSearch { geometry, boundary, patch, reference, solution_size, typical_size, typical_mu };
    let least_size =
        if is_dirichlet { solution_size } else { solution_size * typical_mu.max(geometry.scales.min_mu()) };
    PatchScales {
        typical_size,
        smooth_length: smooth_length(probes, typical_size.max(least_size), geometry, reference),
        may_have_bump: !is_dirichlet && search.may_have_bump(&problem.close_look().survey.cover),
    }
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

/// Whether the data are spread so smoothly that a walk which misses their extremes still meets values on the way to
/// them. That fails for a jump, a constant beside another, a small patch or boundary, and a narrow bump.
pub(super) fn are_data_smooth<const D: usize>(problem: &Problem<D>, scales: &DataScales) -> bool {
    let (geometry, reference) = (&problem.geometry, problem.reference);
    let CloseLook { ref survey, span, .. } = *problem.close_look();
    let memory = &mut Memory::default();
    let mut counts: Vec<Vec<usize>> =
        geometry.boundaries.iter().map(|boundary| vec![0; boundary.patches.len()]).collect();
    for probe in &survey.probes {
        let patch = &geometry.boundaries[probe.place.boundary].patches[probe.patch];
        let is_another_constant = patch.has_constant_data() && probe.contact.data.centred(reference) != 0.0;
        let may_have_bump = scales.patch(probe.place.boundary, probe.patch).may_have_bump;
        if is_another_constant || patch.has_jumps() || may_have_bump {
            return false;
        }
        counts[probe.place.boundary][probe.patch] += 1;
    }
    let is_small = |&count: &usize| count > 0 && (count as f64) < SMALL_SHARE * survey.probes.len() as f64;
    if !survey.rare_probes.is_empty() || counts.iter().flatten().any(is_small) {
        return false;
    }
    // A narrow bump in a Dirichlet value need not be high, but it is steep.
    for cell in &survey.cover {
        for present in &cell.present {
            for patch in
                geometry.boundaries[present.boundary].patches.iter().filter(|patch| patch.is_dirichlet())
            {
                let bounds = patch.bounds(&cell.region, memory);
                if bounds.value_slope * cell.region.width()
                    > STEEPER_THAN_RANGE * bounds.value.width().max(span)
                {
                    return false;
                }
            }
        }
    }
    true
}
