//! One surface of a scene, with the entries that share it, compiled.

use std::array::from_fn;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Condition, Entry, Field, Scene};
use crate::error::{Error, Result};
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Op, Program};
use crate::lang::{AXES, NORMAL};
use crate::math::vector::{Point, norm};
use crate::query::{Coefficient, Local, Memory, Store};
use crate::tape::Tape;
use crate::walk::Contact;

/// The part of a surface that one entry covers.
pub(super) struct Patch {
    pub name: String,
    pub condition: Condition,
    /// Negative where the entry applies, unless an earlier one does.
    pub margin: Option<Arc<Local>>,
    /// The value and `μ`, of a point and a normal.
    data: Evaluator,
    /// `μ` alone, for bounding.
    mu: Evaluator,
    /// Where the value and `μ` were written.
    places: [Error; 2],
}

pub(super) struct Boundary<const D: usize> {
    /// Negative in the domain.
    pub function: Arc<Local>,
    pub patches: Vec<Patch>,
    /// Where the last entry's `where` was written.
    place: Error,
}

/// A patch that may apply in some box, with one over its margin's Lipschitz constant there. That is infinite
/// if the margin is negative throughout.
pub(super) type Candidates = SmallVec<[(u32, f64); 1]>;

impl Scene {
    pub(super) fn program(&self, field: &Field, inputs: &[&str]) -> Result<Program> {
        let mut graph = Graph::default();
        let root = self.bind(field, &mut graph, inputs)?;
        Ok(graph.extract(&[root], &[root]))
    }

    /// The boundaries, and the function that is negative in the domain.
    pub(super) fn boundaries<const D: usize>(&self, store: &Store) -> Result<(Vec<Boundary<D>>, Program)> {
        let (mut graph, mut boundaries) = (Graph::default(), Vec::<Boundary<D>>::new());
        let (mut surfaces, mut domain) = (Vec::<(Id, bool)>::new(), None);
        for entry in &self.entries {
            let surface = self.bind(&entry.surface, &mut graph, &AXES[..D])?;
            let place = self.blame(entry.patch.as_ref().unwrap_or(&entry.surface), Error::invalid(""));
            let patch = self.patch::<D>(entry, store)?;
            let Some(index) = surfaces.iter().position(|&(known, _)| known == surface) else {
                let signed = if entry.outside { graph.neg(surface) } else { surface };
                domain = Some(domain.map_or(signed, |domain| graph.binary(Op::Max, domain, signed)));
                boundaries.push(Boundary {
                    function: store.function(graph.extract(&[signed], &[signed]), D),
                    patches: vec![patch],
                    place,
                });
                surfaces.push((surface, entry.outside));
                continue;
            };
            if surfaces[index].1 != entry.outside {
                return Err(place.saying("the domain is empty: this surface is given with both sides"));
            }
            if let Some(earlier) = boundaries[index].patches.iter().find(|patch| patch.margin.is_none()) {
                let message = format!(
                    "`{}` applies nowhere: `{}` has taken all of its surface",
                    entry.name, earlier.name
                );
                return Err(place.saying(message).with_help("put the entry with a `where` first"));
            }
            boundaries[index].patches.push(patch);
            boundaries[index].place = place;
        }
        let roots: Vec<Id> = domain.into_iter().collect();
        Ok((boundaries, graph.extract(&roots, &roots)))
    }

    fn patch<const D: usize>(&self, entry: &Entry, store: &Store) -> Result<Patch> {
        let (inputs, mut graph) = ([&AXES[..D], &NORMAL[..D]].concat(), Graph::default());
        let value = self.bind(&entry.value, &mut graph, &inputs)?;
        let mu = match &entry.mu {
            Some(mu) => self.bind(mu, &mut graph, &inputs)?,
            None => graph.literal(0.0),
        };
        let evaluator = |roots: &[Id]| Evaluator::new(Tape::from_program(graph.extract(roots, roots), 2 * D));
        let margin = entry.patch.as_ref().map(|field| self.program(field, &AXES[..D])).transpose()?;
        Ok(Patch {
            name: entry.name.clone(),
            condition: entry.condition,
            margin: margin.map(|margin| store.function(margin, D)),
            data: evaluator(&[value, mu]),
            mu: evaluator(&[mu]),
            places: [&entry.value, entry.mu.as_ref().unwrap_or(&entry.value)]
                .map(|field| self.blame(field, Error::invalid(""))),
        })
    }
}

/// A point, for messages.
pub(super) fn shown(point: &[f64]) -> String {
    let size = point.iter().fold(0.0_f64, |size, x| size.max(x.abs()));
    let coordinates: Vec<_> =
        point.iter().map(|&x| format!("{}", if x.abs() < 1e-9 * size { 0.0 } else { x as f32 })).collect();
    format!("({})", coordinates.join(", "))
}

impl Patch {
    /// The greatest `μ` over a box, for any normal.
    pub(super) fn most_mu<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> f64 {
        memory.enclose(&self.mu, [region.0, [Interval { lo: -1.0, hi: 1.0 }; D]].as_flattened()).1[0].hi
    }

    /// The condition at a point of the surface, if its data make sense there.
    #[inline]
    pub(super) fn contact<const D: usize>(
        &self,
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<Contact<D>> {
        let &[value, mu] = memory.evaluate(&self.data, [point, normal].as_flattened()) else {
            return Err(self.places[0].clone());
        };
        // A coefficient that vanishes on the surface may come out just below zero.
        if value.is_finite() && mu.is_finite() && mu >= -1e-9 {
            return Ok(Contact {
                point,
                normal,
                mu: (self.condition != Condition::Dirichlet).then_some(mu.max(0.0)),
                value,
            });
        }
        let (name, at) = (&self.name, shown(&point));
        Err(match memory.evaluate(&self.mu, [point, normal].as_flattened())[0] {
            mu if !mu.is_finite() => self.places[1]
                .clone()
                .saying(format!("the mu of `{name}` is undefined at {at}, on its boundary")),
            mu if mu < 0.0 => self.places[1]
                .clone()
                .saying(format!("the mu of `{name}` is negative: {} at {at}", mu as f32)),
            _ => self.places[0]
                .clone()
                .saying(format!("the value of `{name}` is undefined at {at}, on its boundary")),
        })
    }
}

impl<const D: usize> Boundary<D> {
    /// The patches that may apply in a box, in order.
    pub(super) fn candidates(&self, region: &Region<D>, memory: &mut Memory) -> Candidates {
        let mut candidates = Candidates::new();
        for (index, patch) in (0..).zip(&self.patches) {
            match patch.margin.as_ref().map(|margin| memory.enclose(margin.gradients(), &region.0)) {
                Some((_, jet)) if jet[0].lo > 0.0 => {}
                Some((status, jet)) if jet[0].hi > 0.0 || !status.is_defined() => {
                    candidates.push((
                        index,
                        1.0 / norm::<D>(from_fn(|i| jet[1 + i].magnitude())).max(f64::MIN_POSITIVE),
                    ));
                }
                _ => {
                    candidates.push((index, f64::INFINITY));
                    break;
                }
            }
        }
        candidates
    }

    /// The patch at a point of the surface. One that misses it by less than `slack` counts if no other applies.
    #[inline]
    pub(super) fn patch_at(&self, point: Point<D>, slack: f64, memory: &mut Memory) -> Result<&Patch> {
        let mut within = |slack: f64| {
            self.patches.iter().find(|patch| {
                patch
                    .margin
                    .as_ref()
                    .map(|margin| margin.jet(point, memory))
                    .is_none_or(|(margin, slope)| margin <= slack * norm(slope))
            })
        };
        within(0.0).or_else(|| within(slack)).ok_or_else(|| {
            let error = self
                .place
                .clone()
                .saying(format!("no entry covers the patch of this surface at {}", shown(&point)));
            error.with_help("add an entry on the same surface with no `where`, to take what is left")
        })
    }

    /// A Dirichlet patch that comes within about `slack` of a point of the surface.
    pub(super) fn held_patch_near(&self, point: Point<D>, slack: f64, memory: &mut Memory) -> Option<&Patch> {
        let exact =
            self.patch_at(point, 0.0, memory).ok().filter(|patch| patch.condition == Condition::Dirichlet);
        exact.or_else(|| {
            for patch in &self.patches {
                let jet = patch.margin.as_ref().map(|margin| margin.jet(point, memory));
                let (margin, room) = jet.map_or((-1.0, 0.0), |(margin, slope)| (margin, slack * norm(slope)));
                if patch.condition == Condition::Dirichlet && margin <= room {
                    return Some(patch);
                }
                if margin < -room {
                    break;
                }
            }
            None
        })
    }

    /// The greatest of `least` and every patch's `μ`, for exact Robin radii. There is none if a `μ` uses the
    /// normal.
    pub(super) fn coefficient(&self, least: f64) -> Option<Coefficient<D>> {
        let mut graph = Graph::default();
        let (mut greatest, mut uses_normal) = (graph.literal(least), false);
        for program in self.patches.iter().map(|patch| &patch.mu.tape().program) {
            let copies = graph.import_with(program, |graph, input| {
                uses_normal |= input >= D;
                graph.input(input)
            });
            greatest = graph.binary(Op::Max, copies[program.outputs[0].index()], greatest);
        }
        (!uses_normal).then(|| Coefficient(Arc::new(graph.extract(&[greatest], &[greatest]))))
    }
}
