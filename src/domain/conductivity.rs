//! A scene's conductivity. The whole equation is divided by its typical value, so a constant one costs nothing more.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::contact::shown;
use super::geometry::{DomainBox, Geometry};
use crate::base::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::lang::AXES;
use crate::numerics::jet::Jet;
use crate::numerics::ranked::Ranked;
use crate::numerics::vector::Point;
use crate::scene::{Citation, Scene};
use crate::surface::{Implicit, Memory, Store};

/// The greatest ratio of two conductivities. At this, rounding in the better conductor is 1e-4 of the poorer one.
const MAX_CONTRAST: f64 = 1.1e12;
/// The search for a value that is not positive splits at most this many boxes.
const MAX_SPLITS: usize = 500;

/// A conductivity that is not constant, divided by its typical value.
pub(super) struct VaryingConductivity {
    pub function: Arc<Implicit>,
    /// As it was written, with no routines found in it.
    pub program: Program,
    typical: f64,
    citation: Citation,
}

/// The conductivity if it is constant, and otherwise its geometric mean at some points of the domain's extent.
pub(super) fn typical_conductivity<const D: usize>(scene: &Scene, extent: &Region<D>) -> Result<f64> {
    let Some(field) = &scene.conductivity else { return Ok(1.0) };
    let program = scene.program(field, &AXES[..D])?;
    let is_constant = is_constant(&program);
    let function = Store::new(0).function(program, D);
    let memory = &mut Memory::default();
    let points = extent.orthants().flat_map(|orthant| orthant.generic_points());
    let values: Vec<f64> = points
        .map(|point| memory.evaluate(function.tapes.values(), &point)[0])
        .filter(|&value| is_allowed(value))
        .collect();
    match values.first() {
        Some(&value) if is_constant => Ok(value),
        Some(_) => {
            Ok(libm::exp(values.iter().map(|&value| libm::log(value)).sum::<f64>() / values.len() as f64))
        }
        None if is_constant => Err(scene.cite(field).error("the conductivity must be a positive number")),
        // It is checked wherever it is used.
        None => Ok(1.0),
    }
}

fn is_allowed(conductivity: f64) -> bool {
    conductivity > 0.0 && conductivity.is_finite()
}

pub(super) fn is_constant(program: &Program) -> bool {
    !program.nodes.iter().any(|node| matches!(node, Node::Input(_)))
}

/// A program's one output, divided by the typical conductivity.
pub(super) fn per_conductivity(program: &Program, typical: f64) -> Program {
    let mut graph = Graph::default();
    let whole = graph.import(program)[program.outputs[0].index()];
    let root = graph.with_literal(Op::Div, whole, typical);
    graph.extract(&[root], &[root])
}

impl VaryingConductivity {
    /// `None` if the scene's is constant.
    pub(super) fn of<const D: usize>(scene: &Scene, typical: f64, store: &Store) -> Result<Option<Self>> {
        let Some(field) = &scene.conductivity else { return Ok(None) };
        let program = per_conductivity(&scene.program(field, &AXES[..D])?, typical);
        Ok((!is_constant(&program)).then(|| Self {
            function: store.function(program.clone(), D),
            program,
            typical,
            citation: scene.cite(field),
        }))
    }

    /// Its value and gradient at a point of the domain.
    pub(super) fn at<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> Result<Jet<D>> {
        let jet = self.function.jet(x, memory);
        if is_allowed(jet.value) {
            return Ok(Jet {
                gradient: jet.gradient.map(|slope| if slope.is_finite() { slope } else { 0.0 }),
                ..jet
            });
        }
        let value = (jet.value * self.typical) as f32;
        Err(self
            .citation
            .error(format!("the conductivity must be positive, but it is {value} at {}", shown(&x))))
    }

    /// Looks for a point at which it is not positive, in the boxes whose enclosures are lowest.
    pub(super) fn check_positive<const D: usize>(&self, geometry: &Geometry<D>) -> Result<()> {
        let memory = &mut Memory::default();
        let whole = DomainBox { region: geometry.cube, present: geometry.all_present() };
        let mut suspects = BinaryHeap::from([Ranked { rank: 0.0, item: whole }]);
        for _ in 0..MAX_SPLITS {
            let Some(Ranked { item: suspect, .. }) = suspects.pop() else { break };
            for region in suspect.region.orthants() {
                let least = memory.range(self.function.tapes.values(), &region.0).lo;
                let Some(part) =
                    (least < 0.0).then(|| geometry.narrow(&suspect.present, region, memory)).flatten()
                else {
                    continue;
                };
                if part.holds(region.centre(), memory) {
                    self.at(region.centre(), memory)?;
                }
                if region.width() > geometry.scales.least_radius() {
                    suspects.push(Ranked { rank: -least, item: part });
                }
            }
        }
        Ok(())
    }

    /// Refuses a range of values that is too wide.
    pub(super) fn check_contrast(&self, values: Interval) -> Result<()> {
        if values.hi <= MAX_CONTRAST * values.lo {
            return Ok(());
        }
        let [least, greatest] = [values.lo, values.hi].map(|value| value * self.typical);
        let message = format!(
            "the conductivity runs from {least:.1e} to {greatest:.1e}, and floats cannot resolve a contrast above \
             {MAX_CONTRAST:.0e}"
        );
        let help =
            "a contrast of 1e8 is as good as a perfect conductor or insulator; or make that part a boundary";
        Err(self.citation.error(message).with_help(help))
    }

    /// Why walks cannot be used.
    pub(super) fn refusal_of_walks(&self) -> Error {
        let error = self.citation.error("walks need a constant conductivity, and this one varies");
        error.with_help(
            "solve with splines: give no count of walks, checkpoint, shard or other setting of the walks",
        )
    }
}
