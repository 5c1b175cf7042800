//! Neural networks, as layers of matrix products with units between them.
//!
//! A *unit* is any function of one number, such as a ramp or a sine. A layer may read any earlier layers, so skip
//! connections and encodings of the position need nothing special.

mod affine;
mod find;
mod layer;
mod line;
mod points;
mod unfold;
mod units;

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

use super::jets::JetEvaluators;
use crate::eval::scratch::{Scratch, with_local};
use crate::interval::Interval;
use crate::ir::{Order, Program, Routine, RoutineJet, RoutineKind};
use affine::Forms;
pub(super) use find::with_networks;
use layer::{Layer, Matrix};
use units::LayerUnits;

#[derive(Debug)]
struct Network {
    /// The last has one row and no units, and gives the value.
    layers: Vec<Layer>,
    /// What the units compute.
    functions: Vec<JetEvaluators>,
    has_kinks: bool,
    /// No other network has this number.
    serial: u64,
}

/// One thread's buffers.
#[derive(Default)]
struct Workspace {
    scratch: Scratch,
    units: LayerUnits,
    /// For points, the arguments and then the outputs of each layer.
    jets: Vec<Matrix>,
    /// The same for a box.
    forms: Vec<Forms>,
    last_box: Option<KnownBox>,
}

/// A tree asks for the value on a box and then for the gradient, and one pass gives both.
struct KnownBox {
    network: u64,
    sides: [Interval; 3],
    jet: RoutineJet<Interval>,
}

thread_local!(static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) });

impl Network {
    fn new(layers: Vec<Layer>, functions: Vec<JetEvaluators>, has_kinks: bool) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self { layers, functions, has_kinks, serial: COUNT.fetch_add(1, Ordering::Relaxed) }
    }
}

impl Routine for Network {
    fn kind(&self) -> RoutineKind {
        RoutineKind::Network { has_kinks: self.has_kinks }
    }

    fn at_points(&self, points: &[[f64; 3]], order: Order, jets: &mut [RoutineJet<f64>]) {
        /// The matrices of this many points stay in the cache.
        const CHUNK: usize = 64;
        with_local(&WORKSPACE, |work| {
            for (points, jets) in points.chunks(CHUNK).zip(jets.chunks_mut(CHUNK)) {
                self.evaluate(points, order, jets, work);
            }
        });
    }

    fn on_box(&self, sides: [Interval; 3], order: Order) -> RoutineJet<Interval> {
        with_local(&WORKSPACE, |work| {
            let is_point = sides.iter().all(|side| side.lo == side.hi);
            if is_point || order == Order::Hessian {
                return self.enclose(sides, order, work, |_| {});
            }
            match &work.last_box {
                Some(known) if known.network == self.serial && known.sides == sides => known.jet,
                _ => {
                    let jet = self.enclose(sides, Order::Gradient, work, |_| {});
                    work.last_box = Some(KnownBox { network: self.serial, sides, jet });
                    jet
                }
            }
        })
    }

    fn unfolded(&self, sides: [Interval; 3], max_kinks: usize) -> Option<Program> {
        with_local(&WORKSPACE, |work| self.unfold(sides, max_kinks, work))
    }
}
