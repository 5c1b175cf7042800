//! A point of the surface that bounds a distance from above: Newton's method finds it, and a change of sign proves it.

use smallvec::smallvec;

use crate::interval::region::{Region, SLACK};
use crate::local::{Local, difference_step};
use crate::numerics::newton::nearby_zero;
use crate::numerics::vector::{Point, along, distance, norm, unit};
use crate::search::Witness;
use crate::surface::{HeldCell, PlateMemory};

/// The signs are proven at one of these shares of the tolerance to either side of the point.
const REACHES: [f64; 2] = [1.0 / 64.0, 1.0 / 4.0];
/// Beside a zero that cannot be proven, the values may be this many times those of its tangent.
const MAX_RISE: f64 = 4.0;

/// What a new witness is for.
#[derive(Clone, Copy)]
pub(super) struct Target<const D: usize> {
    pub x: Point<D>,
    pub tolerance: f64,
    /// It must be nearer than this.
    pub ceiling: f64,
}

impl<const D: usize> Target<D> {
    /// A point of the surface near `start`, within a box on which `local` is valid.
    pub(super) fn witness_in(
        self,
        start: Point<D>,
        local: &Local,
        region: &Region<D>,
        memory: &mut PlateMemory,
    ) -> Option<Witness<Point<D>>> {
        let (step, scale) = (difference_step(region), self.tolerance.min(region.width()));
        let last_step = REACHES[0] * scale;
        let (point, gradient) =
            nearby_zero(start, region.width(), last_step, |x| memory.probe.jet(local, x, step))?;
        let normal = unit(gradient).filter(|_| distance(point, self.x) < self.ceiling - last_step)?;
        REACHES.into_iter().find_map(|share| {
            let ends = [-share, share].map(|share| along(point, normal, share * scale));
            let [inner, outer] = ends.map(Region::point);
            let between = Some(inner.hull(&outer)).filter(|between| region.contains(between))?;
            let [inner, outer, between] = memory.linearizer.ranges(local, [inner, outer, between]);
            let ((inner, _), (outer, _), (_, may_jump)) = (inner?, outer?, between?);
            // A sign times a distance jumps in its form alone. It tends to zero from both sides, as a true jump does not.
            let is_small = outer.hi.max(-inner.lo) < MAX_RISE * share * scale * norm(gradient);
            let value = (1.0 + SLACK) * distance(ends[0], self.x).max(distance(ends[1], self.x));
            let is_zero = inner.hi < 0.0 && outer.lo > 0.0 && (is_small || !may_jump);
            is_zero.then_some(Witness { point, value, proven: !may_jump })
        })
    }

    /// The same, however far from `start` the steps lead.
    pub(super) fn witness_anywhere(
        self,
        start: Point<D>,
        root: &HeldCell<D>,
        memory: &mut PlateMemory,
    ) -> Option<Witness<Point<D>>> {
        let (whole, around) = (&root.siblings.local, |point| Region::around(point, self.tolerance));
        let jet = |x| memory.probe.jet(whole, x, difference_step(&around(x)).max(1e-3 * self.tolerance));
        let region = around(nearby_zero(start, root.region.width(), REACHES[0] * self.tolerance, jet)?.0);
        memory.pruner.neglect(0.0);
        let pruned = memory.pruner.for_zeros(whole, &region, &mut smallvec![region], false);
        self.witness_in(region.centre(), pruned.as_ref().unwrap_or(whole), &region, memory)
    }
}
