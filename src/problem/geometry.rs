//! A domain's boundaries with the caches that they share, and which of them have surface in a box.

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::boundary::Boundary;
use super::open_space::far_levels;
use super::patch::Contact;
use super::scales::{Scales, typical_conductivity};
use crate::base::Result;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::numerics::vector::{Point, along, norm, unit};
use crate::quadrature::Cutter;
use crate::query::Surface;
use crate::scene::Scene;
use crate::surface::{Implicit, Memory, SolidScale, Store, Tree, as_solid, cube_around, smooth_pieces};

/// The most that a problem's trees may hold, in bytes.
const CACHE: usize = 1 << 30;

pub(crate) struct Geometry<const D: usize> {
    pub boundaries: Vec<Boundary<D>>,
    /// The boundary of the domain as a whole.
    pub whole: Surface<D>,
    /// The root of every tree.
    pub cube: Region<D>,
    pub scales: Scales,
    pub store: Arc<Store>,
    pub cutter: Cutter,
    /// How many of the boundaries are surveyed. The far wall of an open domain, which is the last, is not.
    pub surveyed: usize,
    /// How many halvings lead from the cube to the size of the bodies in it. That is zero unless the domain is open.
    pub empty_levels: usize,

    /// One for each boundary.
    surfaces: Vec<OnceLock<Surface<D>>>,
}

/// A boundary that may have surface in some box.
#[derive(Clone)]
pub(crate) struct Present {
    /// Its index among the boundaries.
    pub boundary: usize,
    /// Its function, specialized to the box.
    pub function: Arc<Implicit>,
}

/// A box that may hold part of the domain.
#[derive(Clone)]
pub(crate) struct DomainBox<const D: usize> {
    pub region: Region<D>,
    /// If there are none, the box is wholly inside.
    pub present: SmallVec<[Present; 2]>,
}

impl<const D: usize> DomainBox<D> {
    /// Whether a point in or near the box is in the domain.
    pub(crate) fn holds(&self, x: Point<D>, memory: &mut Memory) -> bool {
        self.present.iter().all(|present| memory.evaluate(present.function.tapes.values(), &x)[0] < 0.0)
    }
}

/// A point of the domain's boundary that has been found by projection.
#[derive(Clone)]
pub(crate) struct SurfacePoint<const D: usize> {
    pub boundary: usize,
    /// The smooth piece that it is on.
    pub piece: Arc<Implicit>,
    pub point: Point<D>,
    pub normal: Point<D>,
}

/// How closely a box's surface is looked at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Look {
    /// Each boundary gives one point, and is taken apart only if that fails.
    Rough,
    /// Each smooth piece gives one.
    Close,
}

/// A surface point with the data that hold there.
#[derive(Clone)]
pub(crate) struct Probe<const D: usize> {
    pub place: SurfacePoint<D>,
    pub patch: usize,
    pub contact: Contact<D>,
    /// The width of the box in which it was found.
    pub width: f64,
}

impl<const D: usize> Geometry<D> {
    /// `formula` is negative in the domain, which `extent` holds. Its bodies are within the `core`.
    pub(crate) fn new(
        scene: &Scene,
        formula: &Program,
        extent: &Region<D>,
        core: &Region<D>,
    ) -> Result<Self> {
        let scale = SolidScale::of_bodies(core, extent);
        let scales = Scales::of(extent, scale, typical_conductivity(scene, extent)?);
        let store = Arc::new(Store::for_solids(CACHE, Some(scale)));
        let boundaries = Boundary::all(scene, &store, scales)?;
        let cube = cube_around(extent);
        let whole =
            Surface::of_tree(Tree::new(as_solid(formula, scales.half_thickness()), cube, store.clone()));
        let surfaces = boundaries.iter().map(|_| OnceLock::new()).collect();
        let cutter = Cutter { store: store.clone(), scale, follows_seams: false, divisions_for_quality: 3 };
        let surveyed = (boundaries.len() - usize::from(scene.infinity.is_some())).max(1);
        let empty_levels = if surveyed < boundaries.len() { far_levels(D) } else { 0 };
        Ok(Self { surveyed, empty_levels, boundaries, whole, cube, scales, store, cutter, surfaces })
    }

    /// The surface of one boundary.
    pub(crate) fn surface(&self, boundary: usize) -> &Surface<D> {
        if self.boundaries.len() == 1 {
            return &self.whole;
        }
        self.surfaces[boundary].get_or_init(|| {
            let function = self.boundaries[boundary].function.clone();
            Surface::of_tree(Tree::of_function(function, self.cube, self.store.clone()))
        })
    }

    /// Every boundary, with its whole function.
    pub(crate) fn all_present(&self) -> SmallVec<[Present; 2]> {
        let present =
            |(boundary, whole): (usize, &Boundary<D>)| Present { boundary, function: whole.function.clone() };
        self.boundaries.iter().enumerate().map(present).collect()
    }

    /// The boundaries of `outer` that may have surface in a smaller box, or `None` if that is outside the domain.
    pub(crate) fn narrow(
        &self,
        outer: &[Present],
        region: Region<D>,
        memory: &mut Memory,
    ) -> Option<DomainBox<D>> {
        let mut present = SmallVec::new();
        for Present { boundary, function } in outer {
            match self.store.specialize(function, &region, memory) {
                Some(function) => present.push(Present { boundary: *boundary, function }),
                None if memory.was_negative() => {}
                None => return None,
            }
        }
        Some(DomainBox { region, present })
    }

    /// The parts of a box that may hold boundary.
    pub(crate) fn subdivide(&self, outer: &DomainBox<D>, memory: &mut Memory) -> Vec<DomainBox<D>> {
        let parts = outer.region.orthants().filter_map(|part| self.narrow(&outer.present, part, memory));
        parts.filter(|part| !part.present.is_empty()).collect()
    }

    /// The projections of a box's centre onto the pieces in it, where those lie near the box and on the domain's
    /// boundary.
    pub(crate) fn surface_points(
        &self,
        cell: &DomainBox<D>,
        look: Look,
        memory: &mut Memory,
    ) -> SmallVec<[SurfacePoint<D>; 2]> {
        let mut found = SmallVec::new();
        for Present { boundary, function } in &cell.present {
            // A projection that fails has no slope to follow, or has landed on a seam.
            if look == Look::Rough
                && let Some(point) = self.project(cell, *boundary, function, memory)
            {
                found.extend(point);
                continue;
            }
            let is_simple = !function.is_crowded() || cell.region.width() < 1e-6 * self.scales.core_size;
            let pieces =
                is_simple.then(|| smooth_pieces(function, &cell.region, &self.store, memory)).flatten();
            for piece in pieces.unwrap_or_else(|| smallvec::smallvec![function.clone()]) {
                found.extend(self.project(cell, *boundary, &piece, memory).flatten());
            }
        }
        found
    }

    /// The projection of a box's centre onto a function's zeros, if it is in the box. `None` unless it reaches zeros that
    /// are outside the box or on the domain's boundary.
    fn project(
        &self,
        cell: &DomainBox<D>,
        boundary: usize,
        piece: &Arc<Implicit>,
        memory: &mut Memory,
    ) -> Option<Option<SurfacePoint<D>>> {
        let foot = piece.project_exactly(cell.region.centre(), cell.region.width(), memory)?;
        let (point, normal) = (foot.point, unit(foot.gradient)?);
        if !cell.region.padded(self.scales.tolerance).contains(&Region::point(point)) {
            return Some(None);
        }
        self.separates(cell, point, normal, memory)
            .then(|| Some(SurfacePoint { boundary, piece: piece.clone(), point, normal }))
    }

    /// Whether the domain is just behind a point, and not just in front of it.
    fn separates(&self, cell: &DomainBox<D>, point: Point<D>, normal: Point<D>, memory: &mut Memory) -> bool {
        let step = self.scales.min_length();
        cell.holds(along(point, normal, -step), memory) && !cell.holds(along(point, normal, step), memory)
    }

    /// The data at a box's surface points.
    pub(crate) fn probe(
        &self,
        cell: &DomainBox<D>,
        look: Look,
        memory: &mut Memory,
    ) -> Result<SmallVec<[Probe<D>; 2]>> {
        let mut probes = SmallVec::new();
        for place in self.surface_points(cell, look, memory) {
            let boundary = &self.boundaries[place.boundary];
            let patch = boundary.patch_at(place.point, memory)?;
            let contact = boundary.patches[patch].contact(place.point, place.normal, memory)?;
            probes.push(Probe { place, patch, contact, width: cell.region.width() });
        }
        Ok(probes)
    }

    /// The data of a probe's patch at the point of its piece that is nearest to one `step` from it.
    pub(crate) fn neighbour(
        &self,
        probe: &Probe<D>,
        step: Point<D>,
        memory: &mut Memory,
    ) -> Option<Contact<D>> {
        let foot =
            probe.place.piece.project_exactly(along(probe.place.point, step, 1.0), norm(step), memory)?;
        let patch = &self.boundaries[probe.place.boundary].patches[probe.patch];
        patch.contact(foot.point, unit(foot.gradient)?, memory).ok()
    }

    /// The pieces that pass within `reach` of `x`, as the projections of `x` onto them.
    pub(crate) fn pieces_through(
        &self,
        cell: &DomainBox<D>,
        reach: f64,
        memory: &mut Memory,
    ) -> Vec<SurfacePoint<D>> {
        let x = cell.region.centre();
        let mut found = Vec::new();
        for Present { boundary, function } in &cell.present {
            let pieces = smooth_pieces(function, &cell.region, &self.store, memory);
            for piece in pieces.unwrap_or_else(|| smallvec::smallvec![function.clone()]) {
                let jet = piece.jet(x, memory);
                let offset = jet.value / norm(jet.gradient);
                if let Some(normal) = unit(jet.gradient)
                    && offset.abs() <= reach
                {
                    found.push(SurfacePoint {
                        boundary: *boundary,
                        piece,
                        point: along(x, normal, -offset),
                        normal,
                    });
                }
            }
        }
        found
    }
}
