//! A checked problem, with what the methods have built on it so far.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::job::{Job, Site};
use super::options::{Method, Options};
use super::plan::Plan;
use super::size::check_size;
use super::tally::Tally;
use super::values::Location;
use crate::base::{Control, Error, Result, parallel};
use crate::numerics::vector::Point;
use crate::problem::{Place, Problem};
use crate::scene::Scene;
use crate::splines::{Approximation, Equation};
use crate::surface::Memory;
use crate::walk::{Domain, Walker};

/// What the clones of a solver, and all its solutions, share.
pub(super) struct Model<const D: usize> {
    pub problem: Arc<Problem<D>>,
    fingerprint: String,
    /// Only walks need it.
    domain: OnceLock<Domain<D>>,
    /// Only splines need it.
    equation: OnceLock<Arc<Equation<D>>>,
    /// The last guide, so that a job which is run in parts does not make it again for each.
    guide: Mutex<Option<CachedGuide<D>>>,
}

struct CachedGuide<const D: usize> {
    points: Vec<Point<D>>,
    splines: Arc<Approximation<D>>,
}

impl<const D: usize> Model<D> {
    pub(super) fn new(scene: &Scene, control: &Control) -> Result<Self> {
        Ok(Self {
            problem: Arc::new(Problem::new(scene, &control.with_grace())?),
            fingerprint: scene.fingerprint(),
            domain: OnceLock::new(),
            equation: OnceLock::new(),
            guide: Mutex::default(),
        })
    }

    pub(super) fn domain(&self) -> &Domain<D> {
        self.domain.get_or_init(|| Domain::new(self.problem.clone()))
    }

    pub(super) fn equation(&self) -> &Arc<Equation<D>> {
        self.equation.get_or_init(|| Arc::new(Equation::new(self.problem.clone())))
    }

    pub(super) fn cached_guide(
        &self,
        points: &[Point<D>],
        refinements: u32,
    ) -> Option<Arc<Approximation<D>>> {
        let cached = self.guide.lock().unwrap_or_else(PoisonError::into_inner);
        let cached = cached.as_ref()?;
        (cached.splines.refinements == refinements && cached.points == points).then(|| cached.splines.clone())
    }

    pub(super) fn keep_guide(&self, points: &[Point<D>], splines: Arc<Approximation<D>>) {
        *self.guide.lock().unwrap_or_else(PoisonError::into_inner) =
            Some(CachedGuide { points: points.to_vec(), splines });
    }

    /// A job with its points located, and no results yet.
    pub(super) fn start(&self, coordinates: &[f64], options: &Options) -> Result<Job> {
        let mut options = options.settled()?;
        if options.method == Method::Walks {
            self.problem.check_walkable()?;
        }
        let points = as_points::<D>(coordinates)?;
        check_size(points.len(), D, &options, false)?;
        let control = std::mem::take(&mut options.control).with_grace();
        let sites = parallel::map(points, Memory::default, |memory, &point| {
            control.check("while the points were being located, before any solving")?;
            self.site(point, &options, memory)
        });
        Ok(Job {
            fingerprint: self.fingerprint.clone(),
            dimension: D,
            plan: Plan::Undecided,
            merged: Vec::new(),
            unfinished: 0,
            reference: self.problem.reference,
            points: coordinates.to_vec(),
            shape: None,
            sites: sites.into_iter().collect::<Result<_>>()?,
            options,
        })
    }

    fn site(&self, point: Point<D>, options: &Options, memory: &mut Memory) -> Result<Site> {
        let mut site = Site {
            location: Location::Outside,
            dirichlet_value: None,
            has_gradient: false,
            is_cut_off: false,
            next_block: 0,
            tally: Tally::default(),
            spline: None,
        };
        match self.problem.locate(point, memory)? {
            Place::Outside => {}
            Place::Inside => {
                site.location = Location::Inside;
                site.has_gradient = options.gradient;
            }
            Place::On(contact) => {
                site.location = Location::Boundary;
                site.dirichlet_value = contact.dirichlet_value();
                // There is no gradient on a crease, and walks know where those are.
                if options.gradient {
                    let settings = options.walk_settings(self.problem.reference);
                    let walker = Walker::new(self.domain(), settings, &options.control);
                    site.has_gradient = walker.start(point, true, true)?.has_gradient();
                }
            }
        }
        Ok(site)
    }
}

pub(super) fn as_points<const D: usize>(coordinates: &[f64]) -> Result<&[Point<D>]> {
    match coordinates.as_chunks::<D>() {
        (points, []) if coordinates.iter().all(|coordinate| coordinate.is_finite()) => Ok(points),
        _ => Err(Error::invalid(format!("each point of this scene is {D} finite numbers"))),
    }
}
