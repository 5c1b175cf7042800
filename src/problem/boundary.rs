//! One surface of a scene with the entries that share it, compiled.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::patch::{Contact, Patch};
use super::scales::Scales;
use crate::base::{Result, shown};
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Op, Program};
use crate::lang::AXES;
use crate::numerics::vector::Point;
use crate::query::Coefficient;
use crate::scene::{Citation, Entry, Scene, Side};
use crate::surface::{Implicit, Memory, Store, as_solid};

/// A point that no patch covers goes to one that is within this share of the domain's size.
const GAP_BETWEEN_PATCHES: f64 = 1e-6;

pub(crate) struct Boundary<const D: usize> {
    /// Negative in the domain.
    pub function: Arc<Implicit>,
    pub patches: Vec<Patch>,
    /// Where the last entry's `where` was written.
    citation: Citation,
    gap: f64,
}

/// The patches that may apply in some box.
#[derive(Default)]
pub(crate) struct Candidates {
    /// Their indices, in order.
    pub patches: SmallVec<[usize; 2]>,
    /// Whether the last of them is sure to take all that the others leave.
    pub is_complete: bool,
}

/// An entry's formula with its side, so that it is negative in the domain.
fn signed_surface<const D: usize>(scene: &Scene, entry: &Entry, graph: &mut Graph) -> Result<Id> {
    let surface = scene.bind(&entry.surface, graph, &AXES[..D])?;
    Ok(if entry.side == Side::Outside { graph.neg(surface) } else { surface })
}

/// The formula that is negative in a scene's domain, as it was written.
pub(crate) fn domain_formula<const D: usize>(scene: &Scene) -> Result<Program> {
    let mut graph = Graph::default();
    let mut seen = rustc_hash::FxHashSet::default();
    let mut domain = None;
    for entry in &scene.entries {
        let signed = signed_surface::<D>(scene, entry, &mut graph)?;
        if seen.contains(&graph.neg(signed)) {
            let citation = scene.cite(entry.selector.as_ref().unwrap_or(&entry.surface));
            return Err(citation.error("the domain is empty: this surface is given with both sides"));
        }
        if seen.insert(signed) {
            domain = Some(domain.map_or(signed, |domain| graph.binary(Op::Max, domain, signed)));
        }
    }
    Ok(graph.extract(domain.as_slice(), domain.as_slice()))
}

impl<const D: usize> Boundary<D> {
    /// Compiles all of a scene's boundaries.
    pub(crate) fn all(scene: &Scene, store: &Store, scales: Scales) -> Result<Vec<Self>> {
        let mut boundaries: Vec<Self> = Vec::new();
        // In one graph, equal formulas are one node.
        let mut shared = Graph::default();
        let mut indices: FxHashMap<Id, usize> = FxHashMap::default();
        for (number, entry) in scene.entries.iter().enumerate() {
            let citation = scene.cite(entry.selector.as_ref().unwrap_or(&entry.surface));
            let patch = Patch::compile::<D>(scene, number, store, scales)?;
            let index =
                *indices.entry(signed_surface::<D>(scene, entry, &mut shared)?).or_insert(boundaries.len());
            if let Some(boundary) = boundaries.get_mut(index) {
                boundary.add(patch, citation)?;
                continue;
            }
            let mut graph = Graph::default();
            let signed = signed_surface::<D>(scene, entry, &mut graph)?;
            let solid = as_solid(&graph.program_of(signed), scales.half_thickness());
            let gap = GAP_BETWEEN_PATCHES * scales.core_size;
            boundaries.push(Self { function: store.function(solid, D), patches: vec![patch], citation, gap });
        }
        Ok(boundaries)
    }

    fn add(&mut self, patch: Patch, citation: Citation) -> Result<()> {
        if let Some(earlier) = self.patches.iter().find(|patch| patch.selector.is_none()) {
            let message =
                format!("`{}` applies nowhere: `{}` has taken all of its surface", patch.name, earlier.name);
            return Err(citation.error(message).with_help("put the entry with a `where` first"));
        }
        self.patches.push(patch);
        self.citation = citation;
        Ok(())
    }

    pub(crate) fn candidates(&self, region: &Region<D>, memory: &mut Memory) -> Candidates {
        let mut candidates = Candidates::default();
        for (index, patch) in self.patches.iter().enumerate() {
            candidates.is_complete = true;
            if let Some(selector) = &patch.selector {
                let truth = memory.enclose(selector.function.tapes.values(), &region.0);
                candidates.is_complete = truth.outputs[0].lo > 0.0 && truth.status.is_defined();
                if truth.outputs[0].hi <= 0.0 {
                    continue;
                }
            }
            candidates.patches.push(index);
            if candidates.is_complete {
                break;
            }
        }
        candidates
    }

    /// The index of the patch that covers a point of the surface.
    #[inline]
    pub(crate) fn patch_covering(&self, point: Point<D>, memory: &mut Memory) -> Option<usize> {
        let covers =
            |patch: &Patch| patch.selector.as_ref().is_none_or(|selector| selector.holds_at(&point, memory));
        self.patches.iter().position(covers)
    }

    /// The patches that cover points `distance` away from `point` along the axes.
    pub(crate) fn patches_around(
        &self,
        point: Point<D>,
        distance: f64,
        memory: &mut Memory,
    ) -> SmallVec<[usize; 6]> {
        let mut found = SmallVec::new();
        for axis in 0..D {
            for step in [-distance, distance] {
                let mut moved = point;
                moved[axis] += step;
                found.extend(self.patch_covering(moved, memory));
            }
        }
        found
    }

    /// The same, but a point in a narrow gap between patches goes to one of them, and any other is an error.
    #[inline]
    pub(crate) fn patch_at(&self, point: Point<D>, memory: &mut Memory) -> Result<usize> {
        if let Some(index) = self.patch_covering(point, memory) {
            return Ok(index);
        }
        self.patches_around(point, self.gap, memory).into_iter().min().ok_or_else(|| {
            let error = self
                .citation
                .error(format!("no entry covers the patch of this surface at {}", shown(&point)));
            error.with_help("add an entry on the same surface with no `where`, to take what is left")
        })
    }

    /// The condition at a point of the surface.
    #[inline]
    pub(crate) fn contact(
        &self,
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<Contact<D>> {
        self.patches[self.patch_at(point, memory)?].contact(point, normal, memory)
    }

    /// The greatest of `least` and every patch's `μ`, for exact Robin radii. There is none if a `μ` uses the
    /// normal.
    pub(crate) fn coefficient(&self, least: f64) -> Option<Coefficient<D>> {
        let mut graph = Graph::default();
        let mut greatest = graph.literal(least);
        let mut uses_normal = false;
        for patch in &self.patches {
            let program = patch.mu_program();
            let copies = graph.import_with(program, |graph, input| {
                uses_normal |= input >= D;
                graph.input(input)
            });
            greatest = graph.binary(Op::Max, copies[program.outputs[0].index()], greatest);
        }
        (!uses_normal).then(|| Coefficient(Arc::new(graph.program_of(greatest))))
    }
}
