//! A scene's conductivity. The whole equation is divided by its typical value, so a constant one costs nothing more.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::geometry::{DomainBox, Geometry};
use super::scales::{is_allowed, is_constant, per_conductivity};
use crate::base::{Error, Result, shown};
use crate::interval::Interval;
use crate::ir::Program;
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
pub(crate) struct VaryingConductivity {
    pub function: Arc<Implicit>,
    /// As it was written, with no routines found in it.
    pub program: Program,
    typical: f64,
    citation: Citation,
}

impl VaryingConductivity {
    /// `None` if the scene's is constant.
    pub(crate) fn of<const D: usize>(scene: &Scene, typical: f64, store: &Store) -> Result<Option<Self>> {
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
    pub(crate) fn at<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> Result<Jet<D>> {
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
    pub(crate) fn check_positive<const D: usize>(&self, geometry: &Geometry<D>) -> Result<()> {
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
    pub(crate) fn check_contrast(&self, values: Interval) -> Result<()> {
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
    pub(crate) fn refusal_of_walks(&self) -> Error {
        let error = self.citation.error("walks need a constant conductivity, and this one varies");
        error.with_help(
            "solve with splines: give no count of walks, checkpoint, shard or other setting of the walks",
        )
    }
}
