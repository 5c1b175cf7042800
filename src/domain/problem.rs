//! A scene in a known dimension, compiled and checked.

use std::sync::OnceLock;

use rand::RngExt;

use super::boundary::domain_formula;
use super::conductivity::{VaryingConductivity, per_conductivity};
use super::contact::{Contact, shown};
use super::data_survey::{BoundarySpan, are_data_smooth, boundary_span, typical_value};
use super::geometry::{DomainBox, Geometry, SurfacePoint};
use super::habits::{learn_habits, source_size};
use super::open_space::OpenSpace;
use super::parts::Parts;
use super::scales::Scales;
use super::source::{SourceSampler, SourceTerm};
use super::survey::{Bounds, Survey, check_cancelled};
use super::tree::DomainTree;
use crate::base::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::numerics::random::stream;
use crate::numerics::vector::{Point, along, difference, dot, tangents};
use crate::query::Search;
use crate::scene::{Condition, Scene};
use crate::surface::Memory;

/// A point is on the boundary within this share of the size of the domain's core.
const ON_BOUNDARY: f64 = 1e-9;
/// That is so only where the domain goes on for this many times the point's distance from the wall.
const DEPTHS_ACROSS_GAP: f64 = 1e3;
/// Errors are found from squares, which floats hold only for sizes between these.
const MAGNITUDES: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// Refuses a quantity whose error floats cannot give.
pub(crate) fn check_magnitude(what: &str, size: f64) -> Result<()> {
    if size == 0.0 || MAGNITUDES.contains(&size) {
        return Ok(());
    }
    let (fault, limit) = if size < 1.0 { ("small", MAGNITUDES.start()) } else { ("large", MAGNITUDES.end()) };
    let message = format!(
        "{what} is too {fault} for floats to resolve: it is about {size:.0e}, and the limit is {limit:e}"
    );
    Err(Error::invalid(message).with_help("use units in which the source and the other data are nearer to 1"))
}

pub(crate) struct Problem<const D: usize> {
    pub scales: Scales,
    /// A typical value of the solution, which moves with it when a constant is added.
    pub reference: f64,
    /// About how far from the others the score of one walk could be, for having reached data that they all missed.
    pub span: f64,
    /// Whether those data can only be the far end of a smooth spread, and no lone feature.
    pub has_smooth_data: bool,
    /// About how far the solution strays from the reference.
    pub solution_size: f64,
    pub screening: f64,
    /// There is one if the domain is open.
    pub open_space: Option<OpenSpace<D>>,
    /// The scene as it is solved, which is with a far wall if the domain is open.
    pub scene: Scene,
    /// What the user should know of how the scene was understood.
    pub warnings: Vec<String>,
    /// Points all over the boundary. They are kept only if it calls routines, whose quadrature is slow.
    pub boundary_samples: Vec<Contact<D>>,
    pub(super) tree: DomainTree<D>,
    pub(super) conductivity: Option<VaryingConductivity>,
    bounds: Bounds<D>,
    source: Option<SourceTerm<D>>,
    /// They are found only if a walk goes on for long without meeting any absorption.
    parts: OnceLock<Parts<D>>,
}

/// Where a point is.
pub(crate) enum Place<const D: usize> {
    Outside,
    Inside,
    On(Contact<D>),
}

impl<const D: usize> Problem<D> {
    pub(crate) fn new(scene: &Scene, is_cancelled: &dyn Fn() -> bool) -> Result<Self> {
        Self::check(scene, is_cancelled).map_err(|error| error.in_file(&scene.file))
    }

    fn check(scene: &Scene, is_cancelled: &dyn Fn() -> bool) -> Result<Self> {
        let screening = scene.screening()?;
        let open_space = OpenSpace::of(scene, is_cancelled)?;
        let closed = open_space.as_ref().map_or_else(|| Ok(scene.clone()), |open| open.close(scene))?;
        let scene = &closed;
        let formula = domain_formula::<D>(scene)?;
        let bounds = match &open_space {
            Some(open) => Bounds {
                region: open.core,
                extent: open.far_box,
                are_tentative: false,
                warning: open.warning.clone(),
            },
            None => Bounds::find(&formula, scene.bounds()?, is_cancelled)?,
        };
        let core = open_space.as_ref().map_or(bounds.extent, |open| open.core);
        let mut geometry = Geometry::new(scene, &formula, &bounds.extent, &core)?;
        let scales = geometry.scales;
        let screening = screening / scales.conductivity;
        let conductivity = VaryingConductivity::of::<D>(scene, scales.conductivity, &geometry.store)?;
        let mut survey = Survey::of(&mut geometry, is_cancelled)?;
        survey.warnings.extend(bounds.warning.clone());
        if let Some(conductivity) = &conductivity {
            conductivity.check_positive(&geometry)?;
        }
        if screening == 0.0 && open_space.is_none() {
            survey.check_absorption(&geometry)?;
        }
        let mut source = None;
        if let Some(field) = &scene.source {
            let program = per_conductivity(&scene.program(field, &AXES[..D])?, scales.conductivity);
            source = Some(SourceTerm::new(program, scene.cite(field), &geometry));
        }
        check_cancelled(is_cancelled)?;

        let reference = match &open_space {
            Some(open) => open.far_field.value,
            None => typical_value(&survey, scales.size, screening, source.as_ref()),
        };
        let BoundarySpan { found: mut span, in_doubt } = boundary_span(&survey, &geometry, reference)?;
        let has_unbounded_data = in_doubt > *MAGNITUDES.end();
        if has_unbounded_data || source.as_ref().is_some_and(|source| source.is_unresolved) {
            let data = if has_unbounded_data { "a boundary's data" } else { "the source" };
            survey.warnings.push(format!(
                "warning: the bounds on {data} are too loose to find a narrow peak, so walks may miss one. Write squares \
                 as `(x - a)^2`, and do not multiply them out"
            ));
        }
        if let Some(open) = &open_space {
            span = if scene.entries.len() > 1 { span.max(open.variation()) } else { open.variation() };
        }
        if let Some(source) = &source {
            span = span.max(source.span / (1.0 + screening * scales.size * scales.size / 16.0));
        }
        if screening > 0.0 {
            // A walk that screening absorbs scores zero.
            span = span.max(reference.abs());
        }
        // A source that is spread out is seen by every walk, but it still says how large the solution is.
        let solution_size = span
            .max(source.as_ref().map_or(0.0, |source| source_size(&survey, source, &geometry, screening)));
        check_magnitude("the solution", solution_size.max(reference.abs()))?;
        if !has_unbounded_data {
            span = span.max(in_doubt);
        }
        learn_habits(&survey, &mut geometry, reference, solution_size);
        let has_small_source = source.as_ref().is_some_and(|source| source.sampler.is_some());
        let has_smooth_data = !has_small_source && are_data_smooth(&survey, &geometry, reference, span);
        let mut boundary_samples = Vec::new();
        if !geometry.whole.tree.function.program().routines.is_empty() && open_space.is_none() {
            boundary_samples
                .extend(survey.probes.iter().chain(&survey.rare_probes).map(|probe| probe.contact));
        }
        let tree = DomainTree::new(geometry, solution_size / scales.size);
        Ok(Self {
            scales,
            reference,
            span,
            has_smooth_data,
            solution_size,
            screening,
            open_space,
            scene: closed,
            conductivity,
            warnings: survey.warnings,
            boundary_samples,
            tree,
            bounds,
            source,
            parts: OnceLock::new(),
        })
    }

    pub(super) fn geometry(&self) -> &Geometry<D> {
        &self.tree.geometry
    }

    /// The scene's own, or those that were found for it.
    pub(crate) fn bounds(&self) -> &Region<D> {
        &self.bounds.region
    }

    /// A box that holds the domain closely.
    pub(crate) fn extent(&self) -> &Region<D> {
        &self.bounds.extent
    }

    /// Up to `count` random points of the domain, each with the source there.
    pub(crate) fn source_samples(&self, count: usize) -> Result<Vec<(Point<D>, f64)>> {
        /// A part that fills less of its box than one in this many gets fewer points.
        const TRIES_PER_POINT: usize = 30;
        let memory = &mut Memory::default();
        let mut rng = stream([0; 3]);
        let mut samples = Vec::new();
        for _ in 0..TRIES_PER_POINT * count {
            let point = self.extent().0.map(|side| side.lo + side.width() * rng.random::<f64>());
            if memory.evaluate(self.geometry().whole.tree.function.tapes.values(), &point)[0] < 0.0 {
                samples.push((point, self.source(point, memory)?));
            }
            if samples.len() == count {
                break;
            }
        }
        Ok(samples)
    }

    /// Refuses a problem that walks cannot solve.
    pub(crate) fn check_walkable(&self) -> Result<()> {
        self.conductivity.as_ref().map_or(Ok(()), |varying| Err(varying.refusal_of_walks()))
    }

    /// Refuses conductivities so far apart that the poorer is lost in the rounding of the better.
    pub(crate) fn check_contrast(&self, conductivities: Interval) -> Result<()> {
        self.conductivity.as_ref().map_or(Ok(()), |varying| varying.check_contrast(conductivities))
    }

    pub(super) fn source_term(&self) -> Option<&SourceTerm<D>> {
        self.source.as_ref()
    }

    /// Whether a neural network is part of its boundary.
    pub(crate) fn has_network(&self) -> bool {
        self.geometry().whole.tree.function.has_network()
    }

    pub(crate) fn has_source(&self) -> bool {
        self.source.is_some()
    }

    pub(crate) fn has_robin_wall(&self) -> bool {
        let mut patches = self.geometry().boundaries.iter().flat_map(|boundary| &boundary.patches);
        patches.any(|patch| patch.condition == Condition::Robin)
    }

    /// Whether the bounds have filled their cache, so that each step must find its own again.
    pub(crate) fn is_cache_full(&self) -> bool {
        self.geometry().store.budget().is_spent()
    }

    /// There is one if the source is too concentrated for a step's own sample to find.
    pub(crate) fn source_sampler(&self) -> Option<&SourceSampler<D>> {
        self.source.as_ref()?.sampler.as_ref()
    }

    #[inline]
    pub(super) fn source(&self, x: Point<D>, memory: &mut Memory) -> Result<f64> {
        self.source.as_ref().map_or(Ok(0.0), |source| source.at(x, memory))
    }

    /// A length, up to `longest`, over which the changes of the source near `x` hardly bend the solution.
    pub(super) fn source_length(&self, x: Point<D>, longest: f64, memory: &mut Memory) -> f64 {
        let Some(source) = self.source.as_ref().filter(|source| source.sampler.is_some()) else {
            return longest;
        };
        let mut length = longest;
        while length > self.scales.min_length()
            && source.range(&Region::around(x, 8.0 * length), memory).width() * length * length
                > 0.01 * self.span
        {
            length *= 0.5;
        }
        length
    }

    /// Whether `x` is proven to be in a part of the domain from which no walk can reach any absorption.
    pub(crate) fn is_cut_off(&self, x: Point<D>) -> bool {
        self.screening == 0.0
            && self.parts.get_or_init(|| Parts::find(self.geometry())).is_cut_off(x, &mut Memory::default())
    }

    /// The same, if the parts have been found already, and otherwise false.
    pub(crate) fn is_known_cut_off(&self, x: Point<D>) -> bool {
        self.has_sought_parts() && self.is_cut_off(x)
    }

    /// Whether some walk has gone on for so long without meeting absorption that the parts were needed.
    pub(crate) fn has_sought_parts(&self) -> bool {
        self.parts.get().is_some()
    }

    /// A close lower bound on the distance to the boundary. A gradient's noise grows as one over its ball's radius,
    /// so this is worth a search.
    pub(crate) fn distance(&self, x: Point<D>) -> Result<f64> {
        let mut searcher = self.geometry().whole.searcher();
        let mut tolerance = 1e-3 * self.scales.size;
        loop {
            let lower =
                searcher.closest(x, Search { within: self.scales.size, tolerance, budget: 2000 })?.lower;
            if lower > 20.0 * tolerance || tolerance < self.on_boundary_distance() {
                return Ok(lower);
            }
            tolerance *= 0.03;
        }
    }

    pub(super) fn on_boundary_distance(&self) -> f64 {
        (ON_BOUNDARY * self.scales.core_size).max(self.scales.min_length())
    }

    pub(crate) fn locate(&self, x: Point<D>, memory: &mut Memory) -> Result<Place<D>> {
        let geometry = self.geometry();
        let is_beyond_bounds = match &self.open_space {
            Some(open) => open.check_reaches(x).map(|()| false)?,
            None => self.bounds().distance(x) > 1e-6 * self.bounds().width(),
        };
        if is_beyond_bounds && !self.bounds.are_tentative {
            return Ok(Place::Outside);
        }
        let around = Region::around(x, self.on_boundary_distance());
        let Some(cell) = geometry.narrow(self.tree.all_present(), around, memory) else {
            return Ok(Place::Outside);
        };
        if !is_beyond_bounds && let Some(contact) = self.contact_at(&cell, memory)? {
            return Ok(Place::On(contact));
        }
        // On a seam or at a pole the formula says nothing, so a point belongs with its surroundings.
        let [beside, ..] = around.generic_points();
        if !cell.present.iter().all(|present| present.function.jet(beside, memory).value < 0.0) {
            return Ok(Place::Outside);
        }
        if is_beyond_bounds {
            let message =
                format!("{} is in a part of the domain beyond the bounds that were found", shown(&x));
            return Err(Error::invalid(message).with_help("give `bounds` that hold it"));
        }
        Ok(Place::Inside)
    }

    /// Whether a point beside a wall is a fair share of the way across a narrow gap, so that it lacks the wall's value.
    fn is_within_gap(&self, x: Point<D>, wall: &SurfacePoint<D>, memory: &mut Memory) -> bool {
        let depth = dot(difference(wall.point, x), wall.normal);
        let domain = &self.geometry().whole.tree.function;
        let mut is_inside =
            |depths: f64| domain.jet(along(wall.point, wall.normal, -depths * depth), memory).value < 0.0;
        depth > 4.0 * self.scales.tolerance && is_inside(1.0) && !is_inside(DEPTHS_ACROSS_GAP)
    }

    /// The condition at the centre of a tiny box, if the boundary passes through it. Where conditions meet, a
    /// prescribed value wins.
    fn contact_at(&self, cell: &DomainBox<D>, memory: &mut Memory) -> Result<Option<Contact<D>>> {
        let reach = self.on_boundary_distance();
        let mut found = None;
        for place in self.geometry().pieces_through(cell, reach, memory) {
            if self.is_within_gap(cell.region.centre(), &place, memory) {
                continue;
            }
            let boundary = &self.geometry().boundaries[place.boundary];
            let own = boundary.patch_at(place.point, memory)?;
            let mut patches = vec![own];
            for tangent in tangents(place.normal) {
                for step in [-reach, reach] {
                    patches.extend(boundary.patch_covering(along(place.point, tangent, step), memory));
                }
            }
            if let Some(index) = patches.into_iter().find(|&index| boundary.patches[index].is_dirichlet()) {
                return boundary.patches[index].contact(place.point, place.normal, memory).map(Some);
            }
            if found.is_none() {
                found = Some(boundary.patches[own].contact(place.point, place.normal, memory)?);
            }
        }
        Ok(found)
    }
}
