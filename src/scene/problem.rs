//! A scene in a known dimension, compiled and checked.

use std::sync::Arc;

use super::atlas::Atlas;
use super::boundary::{Boundary, shown};
use super::survey::{Survey, cube_around, nearest};
use super::{Options, Scene};
use crate::error::{Error, Result};
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::math::vector::Point;
use crate::query::{Memory, Search, Searcher, Store};
use crate::tape::Tape;
use crate::walk::{Contact, Physics};

/// The most that a solver's trees may hold, in bytes.
const CACHE: usize = 1 << 30;
/// A point is on the boundary within this part of the bounds' size.
const ON_BOUNDARY: f64 = 1e-9;
/// Neumann walls get radii as if `μ` were this over the domain's size.
const LEAST_MU: f64 = 1.0;

pub(super) struct Problem<const D: usize> {
    pub boundaries: Vec<Boundary<D>>,
    pub atlas: Atlas<D>,
    pub bounds: Region<D>,
    /// The domain's width.
    pub size: f64,
    pub reference: f64,
    screening: f64,
    /// With where it was written.
    source: Option<(Evaluator, Error)>,
}

/// Where a point is.
pub(super) enum Place<const D: usize> {
    Outside,
    Inside,
    On(Contact<D>),
}

impl<const D: usize> Problem<D> {
    pub(super) fn new(scene: &Scene) -> Result<Self> {
        let screening = scene.screening.as_ref().map_or(Ok(0.0), |field| match scene.number(field)? {
            ..0.0 => Err(scene.blame(field, Error::invalid("the screening is negative"))),
            screening => Ok(screening),
        })?;
        let source = scene.source.as_ref().map(|field| {
            let tape = Tape::from_program(scene.program(field, &AXES[..D])?, D);
            Ok((Evaluator::new(tape), scene.blame(field, Error::invalid(""))))
        });
        let (source, store) = (source.transpose()?, Arc::new(Store::for_walks(CACHE)));
        let (boundaries, domain) = scene.boundaries::<D>(&store)?;
        let Survey { bounds, extent, contacts } =
            scene.survey(domain, &boundaries, screening).map_err(|error| error.in_file(&scene.file))?;
        let size = extent.width();
        let atlas = Atlas::new(&boundaries, cube_around(&extent), LEAST_MU / size, store);
        let mut problem = Self { boundaries, atlas, bounds, size, reference: 0.0, screening, source };
        problem.reference = problem.typical_value(&contacts);
        Ok(problem)
    }

    /// A value that moves with the solution when a constant is added to it.
    fn typical_value(&self, contacts: &[Contact<D>]) -> f64 {
        let ratio = |term: &mut dyn FnMut(&Contact<D>) -> Option<(f64, f64)>| {
            let (values, weights) = contacts
                .iter()
                .filter_map(term)
                .fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
            Some(values / weights).filter(|ratio| ratio.is_finite())
        };
        let (thickness, memory) = (self.size / (2 * D) as f64, &mut Memory::default());
        let held = ratio(&mut |contact| contact.mu.is_none().then_some((contact.value, 1.0)));
        // With nothing held, it is the constant at which what flows in equals what is absorbed.
        let balanced = &mut |contact: &Contact<D>| {
            let source = self.source(contact.point, memory).ok()?;
            Some((contact.value + thickness * source, contact.mu? + thickness * self.screening))
        };
        held.or_else(|| ratio(balanced)).unwrap_or(0.0)
    }

    #[inline]
    pub(super) fn source(&self, x: Point<D>, memory: &mut Memory) -> Result<f64> {
        let Some((source, place)) = &self.source else { return Ok(0.0) };
        let value = memory.evaluate(source, &x)[0];
        if value.is_finite() {
            Ok(value)
        } else {
            Err(place.clone().saying(format!("the source is undefined at {}", shown(&x))))
        }
    }

    pub(super) fn physics(&self, options: &Options) -> Physics {
        let thickest = options.shell.unwrap_or(2.5e-4 * self.size);
        Physics {
            screening: self.screening,
            has_source: self.source.is_some() || self.screening > 0.0,
            reference: self.reference,
            size: self.size,
            shell: [thickest, options.shell.unwrap_or(thickest / 16.0)],
            least_mu: LEAST_MU / self.size,
            most_steps: options.most_steps,
        }
    }

    /// A close lower bound on the distance to the boundary. A gradient's noise grows as one over its ball's radius,
    /// so this is worth a search.
    pub(super) fn distance(&self, x: Point<D>, memory: &mut Memory) -> f64 {
        let guess = nearest(&self.boundaries, x, memory)
            .map_or(0.0, |(_, distance, _)| distance.abs().min(self.size));
        let search = |within| Search { within, tolerance: 0.02 * guess, budget: 2000 };
        self.atlas.trees.iter().fold(self.size, |least, tree| {
            Searcher::new(tree).closest(x, search(least)).map_or(0.0, |answer| answer.lower)
        })
    }

    pub(super) fn locate(&self, x: Point<D>, memory: &mut Memory) -> Result<Place<D>> {
        let tolerance = ON_BOUNDARY * self.bounds.width();
        if self.bounds.distance(x) > 1e-6 * self.bounds.width() {
            return Ok(Place::Outside);
        }
        // A lone point where a formula is undefined, such as a pole, belongs with its surroundings.
        let mut around = [0.0, 0.25]
            .into_iter()
            .map(|nudge| std::array::from_fn(|i| x[i] + nudge * tolerance / (1 + i) as f64));
        let Some((boundary, distance, normal)) = around.find_map(|x| nearest(&self.boundaries, x, memory))
        else {
            return Ok(Place::Outside);
        };
        if distance.abs() > tolerance
            || !boundary.function.may_vanish(&Region::around(x, 4.0 * tolerance), memory)
        {
            return Ok(if distance < 0.0 { Place::Inside } else { Place::Outside });
        }
        // Where boundaries meet, a prescribed value wins.
        for held in &self.boundaries {
            if let Some((_, distance, normal)) = nearest(std::slice::from_ref(held), x, memory)
                && distance.abs() <= tolerance
                && let Some(patch) = held.held_patch_near(x, tolerance, memory)
            {
                return patch.contact(x, normal, memory).map(Place::On);
            }
        }
        boundary.patch_at(x, tolerance, memory)?.contact(x, normal, memory).map(Place::On)
    }
}
