//! An open domain: the *core* that holds its bodies and its sources, and the far box at which it is cut off.

use std::sync::Arc;

use super::boundary::domain_formula;
use super::bounds::WHILE_CHECKING;
use crate::base::{Control, Error, Result, Warning, shown};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Op, Program};
use crate::lang::AXES;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, difference, dot, norm};
use crate::scene::{Condition, Field, Scene};
use crate::surface::{
    Extent, ExtentFinder, Implicit, Memory, Store, has_jumps, planes_of, sole_direction,
    unproven_extent_warning,
};

/// The far box is two to this power times as wide as the core. Its error falls with the square of that in 2D, and with
/// the cube in 3D, so it is below 1e-6 of the bodies' effect.
pub(super) const fn far_levels(dimension: usize) -> usize {
    if dimension == 2 { 11 } else { 8 }
}
/// Data are followed outward for this many doublings of the core.
const DOUBLINGS: i32 = 40;
/// Layers may make the core this many times as wide.
const MAX_REACH_OF_LAYERS: f64 = 1e3;
/// The core holds all shells with more than this share of the greatest shell's data.
const CORE_SHARE: f64 = 1e-2;
/// The far box holds all shells with more than this share.
const FAR_SHARE: f64 = 1e-6;

pub(crate) struct OpenSpace<const D: usize> {
    pub core: Region<D>,
    pub far_box: Region<D>,
    /// What the solution tends to, at the centre of the core.
    pub far_field: Jet<D>,
    /// Whether the far wall absorbs. In 2D it does only if nothing else does, to fix the solution's level.
    pub absorbs: bool,
    /// It says that the core is not proven to hold all the bodies.
    pub(super) warning: Option<Warning>,
    infinity: Field,
}

impl<const D: usize> OpenSpace<D> {
    /// `None` if the scene has no `infinity`.
    pub(super) fn of(scene: &Scene, control: &Control) -> Result<Option<Self>> {
        let Some(infinity) = &scene.infinity else { return Ok(None) };
        let far_field = scene.program(infinity, &AXES[..D])?;
        let (mut core, warning) = around_bodies(scene, infinity, control)?;
        let (screening, store) = (scene.screening()?, Store::new(0));
        let far_function = store.function(far_field.clone(), D);
        if scene.source.is_some() || screening > 0.0 {
            let program = net_source::<D>(scene, &far_field, screening)?;
            core = grown(core, &store.function(program, D), |bounds, _| bounds.magnitude()).ok_or_else(
                || {
                    let message = "far away, the source must vanish, or equal the screening times `infinity`";
                    scene.cite(scene.source.as_ref().unwrap_or(infinity)).error(message)
                },
            )?;
        }
        if let Some(field) = &scene.conductivity {
            let function = store.function(scene.program(field, &AXES[..D])?, D);
            let stream = far_function.jet(core.centre(), &mut Memory::default()).gradient;
            // Flat layers that the far field runs along leave it as it is.
            let is_layered = |region: &Region<D>| {
                let own = store.restrict(&function, region, &mut Memory::default());
                let across = sole_direction::<D>(own.program()).filter(|_| has_jumps(own.program()));
                across.is_some_and(|across| dot(across, stream).abs() <= 1e-12 * norm(stream))
            };
            // Rounding gives even a constant's enclosure some width.
            let variation = |bounds: Interval, region: &Region<D>| {
                if is_layered(region) { 0.0 } else { (bounds.width() - 1e-12 * bounds.magnitude()).max(0.0) }
            };
            core = grown(core, &function, variation).and_then(|core| around_layers(core, &function, &store)).ok_or_else(|| {
                let message = "in open space, the conductivity must be constant far away, or lie in flat layers along `infinity`";
                scene.cite(field).error(message)
            })?;
        }
        let far_box = Region::around(core.centre(), 0.5 * core.width() * (1 << far_levels(D)) as f64);

        let function = far_function;
        let memory = &mut Memory::default();
        let bounds = memory.enclose(function.tapes.gradients(), &far_box.0);
        let slopes = Jet::<D, Interval>::first(bounds.outputs).gradient;
        if !(bounds.status.is_continuous()
            && slopes.iter().all(|slope| slope.width() <= 1e-12 * slope.magnitude()))
        {
            return Err(scene
                .cite(infinity)
                .error("`infinity` must be a constant, or linear in the coordinates"));
        }
        let far_field = function.jet(core.centre(), memory);
        let has_absorber =
            screening > 0.0 || scene.entries.iter().any(|entry| entry.condition != Condition::Neumann);
        Ok(Some(Self {
            core,
            far_box,
            far_field,
            absorbs: D == 3 || !has_absorber,
            warning,
            infinity: infinity.clone(),
        }))
    }

    /// The scene with the far wall as its last entry.
    pub(super) fn close(&self, scene: &Scene) -> Result<Scene> {
        scene.with_far_wall(&self.infinity, &self.far_box, self.absorbs)
    }

    /// How much the far field differs at a point from its value at the centre of the core.
    pub(crate) fn rise_at(&self, point: Point<D>) -> f64 {
        dot(self.far_field.gradient, difference(point, self.core.centre()))
    }

    /// How much it changes across the core.
    pub(crate) fn variation(&self) -> f64 {
        norm(self.far_field.gradient) * self.core.width()
    }

    /// The distance from the core at which the far wall begins to matter.
    pub(crate) fn reach(&self) -> f64 {
        0.125 * self.far_box.width()
    }

    /// Whether a point is in the outer three quarters of the way to the far wall.
    pub(crate) fn is_remote(&self, point: Point<D>) -> bool {
        self.core.distance(point) > self.reach()
    }

    /// The refusal of a 2D scene in which nothing absorbs what flows in.
    pub(crate) fn refusal_of_inflow(&self, scene: &Scene) -> Error {
        let message =
            "in 2D, sources and fluxes that do not add up to zero make the solution grow without bound";
        scene.cite(&self.infinity).error(message).with_help("balance them, or add a wall that absorbs")
    }

    /// Refuses a point so near the far wall that it would feel it.
    pub(super) fn check_reaches(&self, point: Point<D>) -> Result<()> {
        if self.is_remote(point) {
            let error =
                Error::invalid(format!("{} is too far from the bodies of this open scene", shown(&point)));
            return Err(error.with_help("give wider `bounds`"));
        }
        Ok(())
    }
}

/// The scene's `bounds` together with its bodies, or else a box around those with some room. It comes with a
/// warning if neither the scene nor a proof says where the bodies are.
fn around_bodies<const D: usize>(
    scene: &Scene,
    infinity: &Field,
    control: &Control,
) -> Result<(Region<D>, Option<Warning>)> {
    let mut extent = Extent::Empty;
    if !scene.entries.is_empty() {
        let bodies = domain_formula::<D>(scene)?.then(Graph::neg);
        extent = ExtentFinder::new(&bodies, &|| control.is_spent()).find();
    }
    control.check(WHILE_CHECKING)?;
    match (extent, scene.bounds()?) {
        (Extent::Proven(bodies) | Extent::Found(bodies), Some(bounds)) => Ok((bounds.hull(&bodies), None)),
        (Extent::Proven(bodies), None) => Ok((bodies.padded(0.5 * bodies.width()), None)),
        (Extent::Found(bodies), None) => {
            Ok((bodies.padded(0.5 * bodies.width()), Some(unproven_extent_warning(&bodies))))
        }
        (Extent::Unbounded, _) if is_closed::<D>(scene, control)? => {
            let error = scene.cite(infinity).error("the domain is closed, so it has no `infinity`");
            Err(error.with_help("a body in open space has side = \"outside\""))
        }
        (_, Some(bounds)) => Ok((bounds, None)),
        (_, None) => {
            let error =
                scene.cite(infinity).error("no box was found that holds the bodies of this open scene");
            Err(error.with_help("give `bounds` around the part of it that matters"))
        }
    }
}

fn is_closed<const D: usize>(scene: &Scene, control: &Control) -> Result<bool> {
    let is_spent = || control.is_spent();
    let finder = ExtentFinder::<D>::new(&domain_formula::<D>(scene)?, &is_spent);
    Ok(!matches!(finder.find(), Extent::Unbounded))
}

/// The source of the solution's difference from the far field.
fn net_source<const D: usize>(scene: &Scene, far_field: &Program, screening: f64) -> Result<Program> {
    let mut graph = Graph::default();
    let far_field = graph.import_root(far_field);
    let absorbed = graph.with_literal(Op::Mul, far_field, screening);
    let root = match &scene.source {
        Some(field) => {
            let source = scene.bind(field, &mut graph, &AXES[..D])?;
            graph.sub(source, absorbed)
        }
        None => absorbed,
    };
    Ok(graph.program_of(root))
}

/// The core, grown until the far box is well beyond where a layer that conducts better carries the flux along. `None` if
/// that is too far for floats.
fn around_layers<const D: usize>(
    core: Region<D>,
    conductivity: &Arc<Implicit>,
    store: &Store,
) -> Option<Region<D>> {
    let memory = &mut Memory::default();
    let beside = |axis: usize| {
        let mut slab = core.padded(1e6 * core.width());
        slab.0[axis].lo = core.0[axis].hi + core.width();
        slab
    };
    let mut reach = 0.0_f64;
    for slab in (0..D).map(beside) {
        let far = store.restrict(conductivity, &slab, memory);
        let Some(across) = sole_direction::<D>(far.program()) else { continue };
        let positions = planes_of(far.program(), false, &slab)
            .into_iter()
            .map(|plane| Interval::thin(plane.position * dot(plane.normal, across)));
        let thickness = positions.reduce(Interval::hull).map_or(0.0, Interval::width);
        let values = memory.range(far.tapes.values(), &slab.0);
        reach = reach.max(0.1 * thickness * values.hi / values.lo);
    }
    (reach <= MAX_REACH_OF_LAYERS * core.width())
        .then(|| if reach > core.width() { Region::around(core.centre(), 0.5 * reach) } else { core })
}

/// The core, doubled until little of some data lies beyond it. `None` if they do not fall off quickly enough.
fn grown<const D: usize>(
    core: Region<D>,
    function: &Implicit,
    size: impl Fn(Interval, &Region<D>) -> f64,
) -> Option<Region<D>> {
    let memory = &mut Memory::default();
    let cube = |doublings: i32| Region::around(core.centre(), 0.5 * core.width() * 2_f64.powi(doublings));
    let mut amount_in =
        |region: Region<D>| size(memory.range(function.tapes.values(), &region.0), &region) * region.volume();
    // A pole in the core says nothing of how much it holds.
    let mut amounts = vec![Some(amount_in(cube(0))).filter(|amount| amount.is_finite()).unwrap_or(0.0)];
    for doublings in 1..=DOUBLINGS {
        let [inner, outer] = [cube(doublings - 1), cube(doublings)];
        let slab = |face: usize| {
            let axis = face / 2;
            let mut slab = outer;
            slab.0[axis] = match face % 2 {
                0 => Interval { lo: outer.0[axis].lo, hi: inner.0[axis].lo },
                _ => Interval { lo: inner.0[axis].hi, hi: outer.0[axis].hi },
            };
            slab
        };
        amounts.push((0..2 * D).map(|face| amount_in(slab(face))).sum::<f64>().min(f64::MAX));
    }
    let greatest = amounts.iter().copied().fold(0.0, f64::max);
    let [in_core, in_far_box] = [CORE_SHARE, FAR_SHARE]
        .map(|share| amounts.iter().rposition(|&amount| amount > share * greatest).unwrap_or(0) as i32);
    let doublings = in_core.max(in_far_box - far_levels(D) as i32);
    (in_far_box < DOUBLINGS).then(|| if doublings == 0 { core } else { cube(doublings) })
}
