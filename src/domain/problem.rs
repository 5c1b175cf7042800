//! A scene in a known dimension, compiled and checked.

use std::array::from_fn;
use std::sync::Arc;

use super::boundary::{Boundaries, nearest};
use super::contact::{BoundaryData, Contact, shown};
use super::survey::{Survey, cube_around};
use super::tree::DomainTree;
use crate::error::Result;
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::math::vector::Point;
use crate::query::Search;
use crate::scene::{Citation, Scene};
use crate::surface::{Memory, Store};
use crate::tape::Tape;

/// The most that a problem's trees may hold, in bytes.
const CACHE: usize = 1 << 30;
/// A point is on the boundary within this share of the bounds' size.
const ON_BOUNDARY: f64 = 1e-9;

pub(crate) struct Problem<const D: usize> {
    /// The scene's own, or those that were found for it.
    pub bounds: Region<D>,
    /// The domain's width.
    pub size: f64,
    /// A typical value of the solution, which moves with it when a constant is added.
    pub reference: f64,
    pub screening: f64,
    /// Radii on a Neumann wall are found as if it had this `μ`, which bounds the flux that one hit collects.
    pub min_mu: f64,
    pub(super) tree: DomainTree<D>,
    source: Option<SourceTerm>,
}

struct SourceTerm {
    evaluator: Evaluator,
    citation: Citation,
}

/// Where a point is.
pub(crate) enum Place<const D: usize> {
    Outside,
    Inside,
    On(Contact<D>),
}

impl<const D: usize> Problem<D> {
    pub(crate) fn new(scene: &Scene) -> Result<Self> {
        let screening = scene.screening()?;
        let mut source = None;
        if let Some(field) = &scene.source {
            let tape = Tape::from_program(scene.program(field, &AXES[..D])?, D);
            source = Some(SourceTerm { evaluator: Evaluator::new(tape), citation: scene.cite(field) });
        }
        let store = Arc::new(Store::for_walks(CACHE));
        let boundaries = Boundaries::compile(scene, &store)?;
        let survey = Survey::of(&boundaries, scene.bounds()?, screening)
            .map_err(|error| error.in_file(&scene.file))?;
        let size = survey.extent.width();
        let min_mu = 1.0 / size;
        let tree = DomainTree::new(boundaries.list, cube_around(&survey.extent), min_mu, store);
        let mut problem =
            Self { bounds: survey.bounds, size, reference: 0.0, screening, min_mu, tree, source };
        problem.reference = problem.typical_value(&survey.contacts);
        Ok(problem)
    }

    /// The mean Dirichlet value. If there is none, the constant at which what flows in equals what is absorbed.
    fn typical_value(&self, contacts: &[Contact<D>]) -> f64 {
        let dirichlet: Vec<f64> = contacts.iter().filter_map(Contact::dirichlet_value).collect();
        let mean = dirichlet.iter().sum::<f64>() / dirichlet.len() as f64;
        if mean.is_finite() {
            return mean;
        }
        // This is the volume behind a unit of surface, for a ball.
        let thickness = self.size / (2 * D) as f64;
        let memory = &mut Memory::default();
        let mut inflow = 0.0;
        let mut absorption = 0.0;
        for contact in contacts {
            if let BoundaryData::Robin { mu, value } = contact.data
                && let Ok(source) = self.source(contact.point, memory)
            {
                inflow += value + thickness * source;
                absorption += mu + thickness * self.screening;
            }
        }
        let balance = inflow / absorption;
        if balance.is_finite() { balance } else { 0.0 }
    }

    pub(crate) fn has_source(&self) -> bool {
        self.source.is_some()
    }

    #[inline]
    pub(super) fn source(&self, x: Point<D>, memory: &mut Memory) -> Result<f64> {
        let Some(source) = &self.source else { return Ok(0.0) };
        let value = memory.evaluate(&source.evaluator, &x)[0];
        if !value.is_finite() {
            return Err(source.citation.error(format!("the source is undefined at {}", shown(&x))));
        }
        Ok(value)
    }

    /// A close lower bound on the distance to the boundary. A gradient's noise grows as one over its ball's radius,
    /// so this is worth a search.
    pub(crate) fn distance(&self, x: Point<D>, memory: &mut Memory) -> f64 {
        let Some(guess) = nearest(&self.tree.boundaries, x, memory) else { return 0.0 };
        let tolerance = 0.02 * guess.distance.abs().min(self.size);
        let mut least = self.size;
        for surface in &self.tree.surfaces {
            let search = Search { within: least, tolerance, budget: 2000 };
            least = surface.searcher().closest(x, search).map_or(0.0, |answer| answer.lower);
        }
        least
    }

    pub(crate) fn locate(&self, x: Point<D>, memory: &mut Memory) -> Result<Place<D>> {
        let boundaries = &self.tree.boundaries;
        let tolerance = ON_BOUNDARY * self.bounds.width();
        if self.bounds.distance(x) > 1e-6 * self.bounds.width() {
            return Ok(Place::Outside);
        }
        // A lone point where a formula is undefined, such as a pole, belongs with its surroundings.
        let nudged = from_fn(|axis| x[axis] + 0.25 * tolerance / (1 + axis) as f64);
        let Some(closest) = nearest(boundaries, x, memory).or_else(|| nearest(boundaries, nudged, memory))
        else {
            return Ok(Place::Outside);
        };
        let is_on_boundary = closest.distance.abs() <= tolerance
            && closest.boundary.function.may_vanish(&Region::around(x, 4.0 * tolerance), memory);
        if !is_on_boundary {
            return Ok(if closest.distance < 0.0 { Place::Inside } else { Place::Outside });
        }
        // Where boundaries meet, a prescribed value wins.
        for boundary in boundaries {
            if let Some(own) = nearest(std::slice::from_ref(boundary), x, memory)
                && own.distance.abs() <= tolerance
                && let Some(patch) = boundary.dirichlet_patch_near(x, tolerance, memory)
            {
                return patch.contact(x, own.normal, memory).map(Place::On);
            }
        }
        let patch = closest.boundary.patch_at(x, tolerance, memory)?;
        patch.contact(x, closest.normal, memory).map(Place::On)
    }
}
