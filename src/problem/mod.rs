//! A scene in a known dimension, compiled and checked. Each method borrows it, and keeps its own trees and caches.

// The walls and the coefficients.
pub(crate) mod boundary;
pub(crate) mod comparisons;
mod conductivity;
pub(crate) mod geometry;
mod open_space;
mod outline;
pub(crate) mod patch;
pub(crate) mod scales;
pub(crate) mod source;

// What is found out before any solving.
mod bounds;
mod crossings;
pub(crate) mod data_survey;
mod locate;
mod specks;
mod survey;

use std::sync::OnceLock;

use boundary::domain_formula;
use bounds::{Bounds, WHILE_CHECKING};
use conductivity::VaryingConductivity;
use data_survey::{BoundarySpan, boundary_span, source_size, typical_value};
use geometry::Geometry;
pub(crate) use locate::Place;
use open_space::OpenSpace;
pub(crate) use outline::Outline;
pub(crate) use patch::{BoundaryData, Contact};
use scales::{Scales, per_conductivity};
use source::{SourceSampler, SourceTerm};
use survey::Survey;

use crate::base::{Control, Error, Result, Warning};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::lang::AXES;
use crate::numerics::vector::Point;
use crate::scene::{Condition, Scene};
use crate::surface::Memory;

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

    /// About how far the solution strays from the reference.
    pub solution_size: f64,
    pub screening: f64,
    /// There is one if the domain is open.
    pub open_space: Option<OpenSpace<D>>,
    /// The scene as it is solved, which is with a far wall if the domain is open.
    pub scene: Scene,
    /// What the user should know of how the scene was understood.
    pub warnings: Vec<Warning>,
    /// It is negative in the domain, and is as it was written.
    pub formula: Program,
    pub geometry: Geometry<D>,
    /// Boxes and points all over the boundary.
    survey: Survey<D>,
    pub conductivity: Option<VaryingConductivity>,
    pub source: Option<SourceTerm<D>>,
    bounds: Bounds<D>,
    close_look: OnceLock<CloseLook<D>>,
}

/// What walks need to know of a problem beyond its rough survey.
pub(crate) struct CloseLook<const D: usize> {
    pub survey: Survey<D>,
    /// About how far from the others the score of one walk could be, for having reached data that they all missed.
    pub span: f64,
    /// Whether solids were found that meet face to face.
    pub has_seams: bool,
}

impl<const D: usize> Problem<D> {
    pub(crate) fn new(scene: &Scene, control: &Control) -> Result<Self> {
        Self::check(scene, control).map_err(|error| error.in_file(&scene.file))
    }

    fn check(scene: &Scene, control: &Control) -> Result<Self> {
        let screening = scene.screening()?;
        let open_space = OpenSpace::of(scene, control)?;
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
            None => Bounds::find(&formula, scene.bounds()?, control)?,
        };
        let core = open_space.as_ref().map_or(bounds.extent, |open| open.core);
        let mut geometry = Geometry::new(scene, &formula, &bounds.extent, &core)?;
        let scales = geometry.scales;
        let screening = screening / scales.conductivity;
        let conductivity = VaryingConductivity::of::<D>(scene, scales.conductivity, &geometry.store)?;
        let mut survey = Survey::of(&mut geometry, control)?;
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
        control.check(WHILE_CHECKING)?;

        let reference = match &open_space {
            Some(open) => open.far_field.value,
            None => typical_value(&survey, scales.size, screening, source.as_ref()),
        };
        let notes = scene.notes().map(|note| Warning::ShaderChoice(note.to_owned()));
        let warnings = notes.chain(survey.warnings.drain(..)).collect();
        let mut problem = Self {
            scales,
            reference,
            solution_size: 0.0,
            screening,
            open_space,
            scene: closed,
            formula,
            conductivity,
            warnings,
            geometry,
            survey,
            bounds,
            source,
            close_look: OnceLock::new(),
        };
        problem.find_size()?;
        Ok(problem)
    }

    /// Finds about how large the solution is, and warns of data whose bounds do not tell.
    fn find_size(&mut self) -> Result<()> {
        let BoundarySpan { found, in_doubt } = boundary_span(&self.survey, &self.geometry, self.reference)?;
        let has_unbounded_data = in_doubt > *MAGNITUDES.end();
        if has_unbounded_data || self.source.as_ref().is_some_and(|source| source.is_unresolved) {
            let data = if has_unbounded_data { "a boundary's data" } else { "the source" };
            self.warnings.push(Warning::LooseData { data });
        }
        // A source that is spread out is seen by every walk, but it still says how large the solution is.
        let of_source = |source| source_size(&self.survey, source, &self.geometry, self.screening);
        self.solution_size = self.span(found).max(self.source.as_ref().map_or(0.0, of_source));
        check_magnitude("the solution", self.solution_size.max(self.reference.abs()))
    }

    /// The greatest effect of any datum on one walk, given that of the boundary.
    fn span(&self, mut span: f64) -> f64 {
        if let Some(open) = &self.open_space {
            span = if self.scene.entries.len() > 1 { span.max(open.variation()) } else { open.variation() };
        }
        if let Some(source) = &self.source {
            span =
                span.max(source.span / (1.0 + self.screening * self.scales.size * self.scales.size / 16.0));
        }
        // A walk that screening absorbs scores zero.
        if self.screening > 0.0 { span.max(self.reference.abs()) } else { span }
    }

    /// Data that make no sense between the probes of the rough survey are left for the walks to refuse.
    pub(crate) fn close_look(&self) -> &CloseLook<D> {
        self.close_look.get_or_init(|| {
            let survey = self.survey.closer(&self.geometry).unwrap_or_else(|_| self.survey.clone());
            let span =
                boundary_span(&survey, &self.geometry, self.reference).map_or(self.solution_size, |own| {
                    self.span(own.found).max(if own.in_doubt > *MAGNITUDES.end() {
                        0.0
                    } else {
                        own.in_doubt
                    })
                });
            CloseLook { survey, span, has_seams: self.geometry.store.first_seam().is_some() }
        })
    }

    /// The scene's own, or those that were found for it.
    pub(crate) fn bounds(&self) -> &Region<D> {
        &self.bounds.region
    }

    /// A box that holds the domain closely.
    pub(crate) fn extent(&self) -> &Region<D> {
        &self.bounds.extent
    }

    /// Refuses a problem that walks cannot solve.
    pub(crate) fn check_walkable(&self) -> Result<()> {
        self.conductivity.as_ref().map_or(Ok(()), |varying| Err(varying.refusal_of_walks()))
    }

    /// Refuses conductivities so far apart that the poorer is lost in the rounding of the better.
    pub(crate) fn check_contrast(&self, conductivities: Interval) -> Result<()> {
        self.conductivity.as_ref().map_or(Ok(()), |varying| varying.check_contrast(conductivities))
    }

    /// Whether its boundary calls a routine that is costly on every box, as a network is. Quadrature is then slow.
    pub(crate) fn has_costly_routine(&self) -> bool {
        self.geometry.whole.tree.function.has_costly_routine()
    }

    pub(crate) fn has_source(&self) -> bool {
        self.source.is_some()
    }

    /// How strongly its Robin walls cool it, beside how well it conducts. `None` if it has none.
    pub(crate) fn biot_number(&self) -> Option<f64> {
        let mut patches =
            self.geometry.boundaries[..self.geometry.surveyed].iter().flat_map(|boundary| &boundary.patches);
        let probes = &self.survey.probes;
        let mean = probes.iter().map(|probe| probe.contact.data.mu()).sum::<f64>() / probes.len() as f64;
        patches.any(|patch| patch.condition == Condition::Robin).then_some(mean * self.scales.core_size)
    }

    /// There is one if the source is too concentrated for a step's own sample to find.
    pub(crate) fn source_sampler(&self) -> Option<&SourceSampler<D>> {
        self.source.as_ref()?.sampler.as_ref()
    }

    #[inline]
    pub(crate) fn source_at(&self, x: Point<D>, memory: &mut Memory) -> Result<f64> {
        self.source.as_ref().map_or(Ok(0.0), |source| source.at(x, memory))
    }
}
