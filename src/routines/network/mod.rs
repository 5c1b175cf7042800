//! Neural networks, as layers of matrix products with units between them.
//!
//! A *unit* is any function of one number, such as a ramp or a sine. A layer may read any earlier layers, so skip
//! connections and encodings of the position need nothing special.

mod affine;
mod find;
mod forms;
mod layer;
mod line;
mod model;
mod points;
mod unfold;
mod units;

use std::cell::Cell;

use crate::eval::with_local;
use crate::interval::Interval;
use crate::ir::{Order, Program, Routine, RoutineJet, RoutineProperties};
pub(crate) use find::with_networks;
use model::{KnownBox, Network, Workspace};

thread_local!(static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) });

impl Routine for Network {
    fn properties(&self) -> RoutineProperties {
        RoutineProperties {
            is_costly: true,
            bounds_curvature: false,
            encloses_tightly: true,
            has_kinks: self.has_kinks,
            ..RoutineProperties::default()
        }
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
