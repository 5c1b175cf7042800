//! Looks over a domain before any solving: finds points on its boundary, and refuses it if it is ill posed.

use super::bounds::{WHILE_CHECKING, empty_domain};
use super::comparisons::Strictness;
use super::crossings::probes_across_comparisons;
use super::geometry::{DomainBox, Geometry, Look, Probe};
use super::patch::BoundaryData;
use super::specks::{check_specks, is_too_narrow, refusal_of_speck};
use crate::base::{Control, Error, Result, Warning, shown};
use crate::ir::Op;
use crate::scene::Condition;
use crate::surface::{Memory, undefined_edge};

/// The boundary is probed in cells of this level, or of a finer one if that gives too few probes.
const fn first_level(dimension: usize, look: Look) -> usize {
    match look {
        Look::Rough => 6 - dimension,
        Look::Close => 10 - 2 * dimension,
    }
}
const ENOUGH_PROBES: usize = 32;
const MAX_CELLS: usize = 20_000;
/// The search for one patch splits at most this many cells, and none narrower than this share of the domain.
const MAX_PATCH_SPLITS: usize = 4000;
const FINEST_PATCH: f64 = 1e-8;
/// In each cell of the cover it may split this many, which is enough to follow a patch to the finest size.
const SPLITS_PER_CELL: usize = 100;

#[derive(Clone)]
pub(crate) struct Survey<const D: usize> {
    /// Boxes of one size that hold the whole boundary.
    pub cover: Vec<DomainBox<D>>,
    /// Points that are spread evenly over the boundary.
    pub probes: Vec<Probe<D>>,
    /// A point of each patch that those have missed.
    pub rare_probes: Vec<Probe<D>>,
    /// Points just beyond the comparisons in each `where` and in the data.
    pub crossing_probes: Vec<Probe<D>>,
    pub warnings: Vec<Warning>,
}

/// Names a patch by its indices.
#[derive(Clone, Copy)]
struct PatchId {
    boundary: usize,
    patch: usize,
}

impl<const D: usize> Survey<D> {
    pub(crate) fn of(geometry: &mut Geometry<D>, control: &Control) -> Result<Self> {
        if let Some(point) = undefined_edge(&geometry.whole.tree.function, geometry.cube) {
            let point = point.map(|x| if x.abs() < geometry.scales.min_length() { 0.0 } else { x });
            let message = format!(
                "the domain ends where its formula is undefined, at {}, with no boundary there",
                shown(&point)
            );
            let help = "close it with another boundary, or keep the formula defined, as `abs(x)^(2/3)` does";
            return Err(Error::invalid(message).with_help(help));
        }
        let mut survey = Self::probe(geometry, Look::Rough, control)?;
        check_specks(&survey.cover, geometry)?;
        survey.crossing_probes = probes_across_comparisons(&survey.probes, geometry)?;
        for id in survey.missing_patches(geometry) {
            control.check(WHILE_CHECKING)?;
            survey.look_for(id, geometry)?;
        }

        if let Some(point) = geometry.store.first_seam() {
            survey.warnings.push(Warning::JoinedSolids { near: point.to_vec() });
        }
        Ok(survey)
    }

    /// The survey that walks need, which has more probes, and each on its smooth piece.
    pub(super) fn closer(&self, geometry: &Geometry<D>) -> Result<Self> {
        let mut survey = Self::probe(geometry, Look::Close, &Control::default())?;
        survey.crossing_probes = probes_across_comparisons(&survey.probes, geometry)?;
        for id in survey.missing_patches(geometry) {
            let is_own = |probe: &&Probe<D>| probe.place.boundary == id.boundary && probe.patch == id.patch;
            let known = self.rare_probes.iter().chain(&self.probes).find(is_own).cloned();
            survey.rare_probes.extend(survey.search(id, geometry)?.or(known));
        }
        Ok(survey)
    }

    fn probe(geometry: &Geometry<D>, look: Look, control: &Control) -> Result<Self> {
        let memory = &mut Memory::default();
        let present = geometry.all_present().into_iter().take(geometry.surveyed).collect();
        let mut cover = vec![DomainBox { region: geometry.cube, present }];
        let mut probes = Vec::new();
        for level in 1.. {
            let mut finer = Vec::new();
            for cell in &cover {
                control.check(WHILE_CHECKING)?;
                finer.extend(geometry.subdivide(cell, memory));
            }
            cover = finer;
            if level < first_level(D, look) + geometry.empty_levels {
                continue;
            }
            probes.clear();
            for cell in &cover {
                control.check(WHILE_CHECKING)?;
                probes.extend(geometry.probe(cell, look, memory)?);
            }
            let is_finest = cover
                .first()
                .is_none_or(|cell| cell.region.width() < FINEST_PATCH * geometry.scales.core_size);
            if probes.len() >= ENOUGH_PROBES || cover.len() > MAX_CELLS || is_finest {
                break;
            }
        }
        if !probes.is_empty() {
            return Ok(Self {
                cover,
                probes,
                rare_probes: Vec::new(),
                crossing_probes: Vec::new(),
                warnings: Vec::new(),
            });
        }
        let domain = &geometry.whole.tree.function;
        if !cover.iter().any(|cell| domain.jet(cell.region.centre(), memory).value < 0.0) {
            return Err(empty_domain());
        }
        Err(Error::invalid("the domain has no boundary with a normal: its formula has no slope there")
            .with_help("write a formula that crosses zero with a slope, such as `f` in place of `f^3`"))
    }

    fn missing_patches(&self, geometry: &Geometry<D>) -> Vec<PatchId> {
        let mut is_found: Vec<Vec<bool>> =
            geometry.boundaries.iter().map(|boundary| vec![false; boundary.patches.len()]).collect();
        for probe in &self.probes {
            is_found[probe.place.boundary][probe.patch] = true;
        }
        let mut missing = Vec::new();
        for (boundary, is_found) in is_found.iter().enumerate().take(geometry.surveyed) {
            missing.extend(
                (0..is_found.len())
                    .filter(|&patch| !is_found[patch])
                    .map(|patch| PatchId { boundary, patch }),
            );
        }
        missing
    }

    /// Finds a point of a patch that the probes have missed, or warns that it has none.
    fn look_for(&mut self, id: PatchId, geometry: &mut Geometry<D>) -> Result<()> {
        if let Some(probe) = self.search(id, geometry)? {
            self.rare_probes.push(probe);
            return Ok(());
        }
        let is_own = |probe: &&Probe<D>| probe.place.boundary == id.boundary && probe.patch == id.patch;
        if let Some(probe) = self.crossing_probes.iter().find(is_own) {
            return Err(refusal_of_speck(
                &geometry.boundaries[id.boundary].patches[id.patch],
                probe.place.point,
                geometry,
            ));
        }
        let scales = geometry.scales;
        let patch = &mut geometry.boundaries[id.boundary].patches[id.patch];
        let name = patch.name.clone();
        // Whoever writes `y < 0` for a solid that ends at `y = 0` means that face.
        if let Some(selector) = &mut patch.selector
            && selector.function.program().ops().any(|op| op == Op::IsNegative)
        {
            selector.set_strictness(Strictness::Inclusive, scales);
            if self.search(id, geometry)?.is_some() {
                self.warnings.push(Warning::RelaxedWhere { name });
                self.probes = Self::probe(geometry, Look::Rough, &Control::default())?.probes;
                self.rare_probes.extend(self.search(id, geometry)?);
                return Ok(());
            }
        }
        self.warnings.push(Warning::UnusedBoundary { name });
        Ok(())
    }

    /// Goes depth first into the boxes in which a patch may apply.
    fn search(&self, id: PatchId, geometry: &Geometry<D>) -> Result<Option<Probe<D>>> {
        let memory = &mut Memory::default();
        let is_wanted = |probe: &Probe<D>| probe.place.boundary == id.boundary && probe.patch == id.patch;
        if let Some(probe) =
            self.crossing_probes.iter().find(|probe| is_wanted(probe) && !is_too_narrow(probe, geometry))
        {
            return Ok(Some(probe.clone()));
        }
        let boundary = &geometry.boundaries[id.boundary];
        let may_apply = |cell: &DomainBox<D>, memory: &mut Memory| {
            cell.present.iter().any(|present| present.boundary == id.boundary)
                && boundary.candidates(&cell.region, memory).patches.contains(&id.patch)
        };
        let starts: Vec<_> = self.cover.iter().filter(|cell| may_apply(cell, memory)).collect();
        let splits_per_start = SPLITS_PER_CELL.max(MAX_PATCH_SPLITS / starts.len().max(1));
        for start in starts.into_iter().take(MAX_PATCH_SPLITS / 10) {
            let mut pending = vec![start.clone()];
            for _ in 0..splits_per_start {
                let Some(cell) = pending.pop() else { break };
                if let Some(probe) = geometry.probe(&cell, Look::Close, memory)?.into_iter().find(is_wanted)
                    && has_area(&probe, geometry, memory)
                {
                    return Ok(Some(probe));
                }
                if cell.region.width() > FINEST_PATCH * geometry.scales.core_size {
                    pending.extend(
                        geometry.subdivide(&cell, memory).into_iter().filter(|part| may_apply(part, memory)),
                    );
                }
            }
        }
        Ok(None)
    }

    /// Refuses a problem in which nothing absorbs.
    pub(crate) fn check_absorption(&self, geometry: &Geometry<D>) -> Result<()> {
        let memory = &mut Memory::default();
        for probe in self.probes.iter().chain(&self.rare_probes) {
            if !matches!(probe.contact.data, BoundaryData::Robin { mu: 0.0, .. }) {
                return Ok(());
            }
        }
        // A `μ` may be positive only between the probes.
        for cell in &self.cover {
            for present in &cell.present {
                let boundary = &geometry.boundaries[present.boundary];
                for index in boundary.candidates(&cell.region, memory).patches {
                    let patch = &boundary.patches[index];
                    if patch.condition == Condition::Robin
                        && !patch.has_constant_data()
                        && patch.max_mu(&cell.region, memory) > 0.0
                    {
                        return Ok(());
                    }
                }
            }
        }
        let mut message =
            "the problem is pure Neumann with no screening, so its solution is not unique".to_owned();
        for warning in self.warnings.iter().filter(|warning| !warning.is_note()).take(3) {
            message += &format!("; {warning}");
        }
        Err(Error::invalid(message)
            .with_help("give part of the boundary a dirichlet or robin condition, or set `screening`"))
    }
}

/// Whether a probe's patch is more than the rounding around one point, as `x >= 1` is on the unit circle.
///
/// A patch that holds just beside the probe in every direction has an area. So has one that holds by equality on a
/// face, and that is found in a cell far wider than the root of the tolerance.
fn has_area<const D: usize>(probe: &Probe<D>, geometry: &Geometry<D>, memory: &mut Memory) -> bool {
    let scales = geometry.scales;
    let around = geometry.boundaries[probe.place.boundary].patches_around(
        probe.place.point,
        scales.min_length(),
        memory,
    );
    if around.len() == 2 * D && around.iter().all(|&patch| patch == probe.patch) {
        return true;
    }
    let rounding_width = (scales.tolerance * scales.core_size).sqrt();
    let is_flat = probe.place.piece.second_order(probe.place.point, memory).hessian == [[0.0; D]; D];
    probe.width > 30.0 * rounding_width || is_flat
}
