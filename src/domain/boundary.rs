//! One surface of a scene with the entries that share it, compiled.

use std::sync::Arc;

use smallvec::SmallVec;

use super::contact::{BoundaryData, Contact, shown};
use crate::error::Result;
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Op, Program};
use crate::lang::{AXES, NORMAL};
use crate::math::jet::Jet;
use crate::math::vector::{Point, norm, unit};
use crate::query::Coefficient;
use crate::scene::{Citation, Condition, Entry, Scene, Side};
use crate::surface::{Implicit, Memory, Store};
use crate::tape::Tape;

/// A coefficient that vanishes on the surface may come out this far below zero.
const MU_ROUNDING: f64 = 1e-9;

/// The part of a surface that one entry covers.
pub(super) struct Patch {
    pub name: String,
    pub condition: Condition,
    /// Negative where the entry applies, unless an earlier one does.
    pub margin: Option<Arc<Implicit>>,
    /// The value and `μ`, of a point and a normal.
    data: Evaluator,
    /// `μ` alone, for bounding.
    mu: Evaluator,
    value_citation: Citation,
    mu_citation: Citation,
}

pub(super) struct Boundary<const D: usize> {
    /// Negative in the domain.
    pub function: Arc<Implicit>,
    pub patches: Vec<Patch>,
    /// Where the last entry's `where` was written.
    citation: Citation,
}

/// A patch that may apply in some box.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub patch: usize,
    /// One over its margin's Lipschitz constant in the box. `None` if the margin is negative throughout.
    pub inverse_slope: Option<f64>,
}

pub(super) type Candidates = SmallVec<[Candidate; 1]>;

/// All of a scene's boundaries.
pub(super) struct Boundaries<const D: usize> {
    pub list: Vec<Boundary<D>>,
    /// Negative in the domain.
    pub domain: Program,
}

/// The boundary that is nearest to a point, to first order.
pub(super) struct Nearest<'a, const D: usize> {
    pub boundary: &'a Boundary<D>,
    /// Negative in the domain.
    pub distance: f64,
    pub normal: Point<D>,
}

impl<const D: usize> Boundaries<D> {
    pub(super) fn compile(scene: &Scene, store: &Store) -> Result<Self> {
        let mut graph = Graph::default();
        let mut list: Vec<Boundary<D>> = Vec::new();
        // Each boundary's formula and side. Equal formulas are one node.
        let mut surfaces: Vec<(Id, Side)> = Vec::new();
        let mut domain = None;
        for entry in &scene.entries {
            let surface = scene.bind(&entry.surface, &mut graph, &AXES[..D])?;
            let citation = scene.cite(entry.margin.as_ref().unwrap_or(&entry.surface));
            let patch = Patch::compile::<D>(scene, entry, store)?;
            if let Some(index) = surfaces.iter().position(|&(known, _)| known == surface) {
                if surfaces[index].1 != entry.side {
                    return Err(citation.error("the domain is empty: this surface is given with both sides"));
                }
                list[index].add(patch, citation)?;
                continue;
            }
            let signed = if entry.side == Side::Outside { graph.neg(surface) } else { surface };
            domain = Some(domain.map_or(signed, |domain| graph.binary(Op::Max, domain, signed)));
            let function = store.function(graph.extract(&[signed], &[signed]), D);
            list.push(Boundary { function, patches: vec![patch], citation });
            surfaces.push((surface, entry.side));
        }
        Ok(Self { list, domain: graph.extract(domain.as_slice(), domain.as_slice()) })
    }
}

/// Where `x` is beyond some boundaries, this is the one that it is furthest beyond. `None` if a surface is
/// undefined there.
pub(super) fn nearest<'a, const D: usize>(
    boundaries: &'a [Boundary<D>],
    x: Point<D>,
    memory: &mut Memory,
) -> Option<Nearest<'a, D>> {
    let mut best: Option<Nearest<D>> = None;
    for boundary in boundaries {
        let jet = boundary.function.jet(x, memory);
        let normal = unit(jet.gradient);
        let distance = if normal.is_some() { jet.value / norm(jet.gradient) } else { jet.value * f64::MAX };
        if distance.is_nan() {
            return None;
        }
        if best.as_ref().is_none_or(|best| distance > best.distance) {
            best = Some(Nearest { boundary, distance, normal: normal.unwrap_or([0.0; D]) });
        }
    }
    best
}

impl Patch {
    fn compile<const D: usize>(scene: &Scene, entry: &Entry, store: &Store) -> Result<Self> {
        let inputs = [&AXES[..D], &NORMAL[..D]].concat();
        let mut graph = Graph::default();
        let value = scene.bind(&entry.value, &mut graph, &inputs)?;
        let mu = match &entry.mu {
            Some(mu) => scene.bind(mu, &mut graph, &inputs)?,
            None => graph.literal(0.0),
        };
        let evaluator = |roots: &[Id]| Evaluator::new(Tape::from_program(graph.extract(roots, roots), 2 * D));
        let margin = entry.margin.as_ref().map(|field| scene.program(field, &AXES[..D])).transpose()?;
        Ok(Self {
            name: entry.name.clone(),
            condition: entry.condition,
            margin: margin.map(|margin| store.function(margin, D)),
            data: evaluator(&[value, mu]),
            mu: evaluator(&[mu]),
            value_citation: scene.cite(&entry.value),
            mu_citation: scene.cite(entry.mu.as_ref().unwrap_or(&entry.value)),
        })
    }

    pub(super) fn is_dirichlet(&self) -> bool {
        self.condition == Condition::Dirichlet
    }

    /// The greatest `μ` over a box, for any normal.
    pub(super) fn max_mu<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> f64 {
        let any_normal = [Interval { lo: -1.0, hi: 1.0 }; D];
        memory.range(&self.mu, [region.0, any_normal].as_flattened()).hi
    }

    /// The condition at a point of the surface, if its data make sense there.
    #[inline]
    pub(super) fn contact<const D: usize>(
        &self,
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<Contact<D>> {
        let inputs = [point, normal];
        let outputs = memory.evaluate(&self.data, inputs.as_flattened());
        let value = outputs[0];
        let mu = outputs[1];
        if value.is_finite() && mu.is_finite() && mu >= -MU_ROUNDING {
            let data = if self.is_dirichlet() {
                BoundaryData::Dirichlet { value }
            } else {
                BoundaryData::Robin { mu: mu.max(0.0), value }
            };
            return Ok(Contact { point, normal, data });
        }
        // If either is undefined both outputs are, so `μ` is evaluated alone to tell which.
        let mu = memory.evaluate(&self.mu, inputs.as_flattened())[0];
        let name = &self.name;
        let at = shown(&point);
        Err(if !mu.is_finite() {
            self.mu_citation.error(format!("the mu of `{name}` is undefined at {at}, on its boundary"))
        } else if mu < 0.0 {
            self.mu_citation.error(format!("the mu of `{name}` is negative: {} at {at}", mu as f32))
        } else {
            self.value_citation.error(format!("the value of `{name}` is undefined at {at}, on its boundary"))
        })
    }
}

impl<const D: usize> Boundary<D> {
    fn add(&mut self, patch: Patch, citation: Citation) -> Result<()> {
        if let Some(earlier) = self.patches.iter().find(|patch| patch.margin.is_none()) {
            let message =
                format!("`{}` applies nowhere: `{}` has taken all of its surface", patch.name, earlier.name);
            return Err(citation.error(message).with_help("put the entry with a `where` first"));
        }
        self.patches.push(patch);
        self.citation = citation;
        Ok(())
    }

    /// The patches that may apply in a box, in order.
    pub(super) fn candidates(&self, region: &Region<D>, memory: &mut Memory) -> Candidates {
        let mut candidates = Candidates::new();
        for (index, patch) in self.patches.iter().enumerate() {
            if let Some(margin) = &patch.margin {
                let found = memory.enclose(margin.tapes.gradients(), &region.0);
                let jet = Jet::<D, _>::first(found.outputs);
                if jet.value.lo > 0.0 {
                    continue;
                }
                if jet.value.hi > 0.0 || !found.status.is_defined() {
                    let slope = norm(jet.gradient.map(Interval::magnitude)).max(f64::MIN_POSITIVE);
                    candidates.push(Candidate { patch: index, inverse_slope: Some(1.0 / slope) });
                    continue;
                }
            }
            // This patch takes all that is left.
            candidates.push(Candidate { patch: index, inverse_slope: None });
            break;
        }
        candidates
    }

    /// The patch at a point of the surface. One that misses it by less than `slack` counts if no other applies.
    #[inline]
    pub(super) fn patch_at(&self, point: Point<D>, slack: f64, memory: &mut Memory) -> Result<&Patch> {
        for slack in [0.0, slack] {
            for patch in &self.patches {
                let Some(margin) = &patch.margin else { return Ok(patch) };
                let jet = margin.jet(point, memory);
                if jet.value <= slack * norm(jet.gradient) {
                    return Ok(patch);
                }
            }
        }
        let error =
            self.citation.error(format!("no entry covers the patch of this surface at {}", shown(&point)));
        Err(error.with_help("add an entry on the same surface with no `where`, to take what is left"))
    }

    /// A Dirichlet patch that comes within about `slack` of a point of the surface.
    pub(super) fn dirichlet_patch_near(
        &self,
        point: Point<D>,
        slack: f64,
        memory: &mut Memory,
    ) -> Option<&Patch> {
        if let Ok(patch) = self.patch_at(point, 0.0, memory)
            && patch.is_dirichlet()
        {
            return Some(patch);
        }
        for patch in &self.patches {
            let Some(margin) = &patch.margin else { return patch.is_dirichlet().then_some(patch) };
            let jet = margin.jet(point, memory);
            let room = slack * norm(jet.gradient);
            if patch.is_dirichlet() && jet.value <= room {
                return Some(patch);
            }
            // Well inside this patch, no later one is near.
            if jet.value < -room {
                break;
            }
        }
        None
    }

    /// The greatest of `least` and every patch's `μ`, for exact Robin radii. There is none if a `μ` uses the
    /// normal.
    pub(super) fn coefficient(&self, least: f64) -> Option<Coefficient<D>> {
        let mut graph = Graph::default();
        let mut greatest = graph.literal(least);
        let mut uses_normal = false;
        for patch in &self.patches {
            let program = &patch.mu.tape().program;
            let copies = graph.import_with(program, |graph, input| {
                uses_normal |= input >= D;
                graph.input(input)
            });
            greatest = graph.binary(Op::Max, copies[program.outputs[0].index()], greatest);
        }
        (!uses_normal).then(|| Coefficient(Arc::new(graph.extract(&[greatest], &[greatest]))))
    }
}
