//! Finds a feasible point by Newton's method, and proves it with intervals.
//!
//! The constants here affect only how often a proof is found, and never whether it is sound.

use smallvec::SmallVec;

use super::elimination::Elimination;
use super::system::{OBJECTIVE, System};
use super::workspace::{RowsOnBox, Workspace};
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::numerics::vector::{Point, along, difference, dot, magnitude, norm, rejection, scaled};

const MAX_NEWTON_STEPS: usize = 12;
/// Newton's method has stalled once a step is longer than this fraction of the one before.
const STALLED_RATIO: f64 = 0.9;
/// Newton's method has diverged once a coordinate is this large.
const MAX_COORDINATE: f64 = 1e100;
/// A constraint is passed over if less than this fraction of its gradient is independent of the earlier ones.
const MIN_INDEPENDENCE: f64 = 1e-9;

/// The first box to try is at least this many times Newton's last step, which estimates the error that remains.
const MIN_SIZE_IN_STEPS: f64 = 4.0;
/// The least size of a box to try, relative to the margin. It matters at the origin, where rounding sets none.
const MIN_SIZE_IN_MARGINS: f64 = 1e-12;
/// The greatest size of a box to try, relative to the margin.
const MAX_SIZE_IN_MARGINS: f64 = 4.0;
/// The sizes of box to try, relative to the first.
const INFLATIONS: [f64; 3] = [1.0, 32.0, 1024.0];

impl<const D: usize> System<D> {
    /// Looks for a feasible point near `start`, at least `margin` inside every inequality. Returns a tiny box
    /// that is proven to hold one, by the Poincaré–Miranda theorem, and the objective over that box.
    pub(crate) fn prove(
        &self,
        start: Point<D>,
        margin: f64,
        work: &mut Workspace<D>,
    ) -> Option<(Region<D>, Interval)> {
        let mut point = start;
        let mut last_step = f64::INFINITY;
        for _ in 0..MAX_NEWTON_STEPS {
            let next = self.newton_step(point, margin, work)?;
            let step = magnitude(difference(next, point));
            let has_settled = step <= SLACK * magnitude(next) || step > STALLED_RATIO * last_step;
            point = next;
            last_step = step;
            if has_settled {
                break;
            }
        }
        let rounding = SLACK * magnitude(point);
        let smallest = rounding.max(MIN_SIZE_IN_STEPS * last_step).max(MIN_SIZE_IN_MARGINS * margin);
        for inflation in INFLATIONS {
            let size = inflation * smallest;
            if size <= MAX_SIZE_IN_MARGINS * margin {
                let region = Region::around(point, size);
                let rows = work.evaluate_one(&self.rows, &region)?;
                if self.holds_feasible_point(&region, rows) {
                    return Some((region, rows.range(OBJECTIVE)));
                }
            }
        }
        None
    }

    /// The point after one Newton step of least length toward the equalities and the violated inequalities.
    ///
    /// Each constraint is met by moving at right angles to the gradients of those before it, which so stay met.
    fn newton_step(&self, point: Point<D>, margin: f64, work: &mut Workspace<D>) -> Option<Point<D>> {
        let rows = work.evaluate_one(&self.rows, &Region::point(point))?;
        let mut step = [0.0; D];
        let mut basis = SmallVec::<[Point<D>; 3]>::new();
        for row in self.equality_rows().chain(self.inequality_rows()) {
            let is_equality = self.equality_rows().contains(&row);
            let gradient = rows.secant(row).map(Interval::midpoint);
            // An inequality is aimed at `−inset`, and is left alone once it is halfway there.
            let inset = if is_equality { 0.0 } else { margin * norm(gradient) };
            let excess = rows.range(row).midpoint() + dot(gradient, step) + inset;
            let needs_step = is_equality || excess > -0.5 * inset;
            let mut independent = gradient;
            for &unit in &basis {
                independent = rejection(independent, unit);
            }
            let length = norm(independent);
            if needs_step && length > MIN_INDEPENDENCE * norm(gradient) {
                let unit = scaled(independent, 1.0 / length);
                step = along(step, unit, -excess / length);
                basis.push(unit);
            }
        }
        let next = along(point, step, 1.0);
        next.iter().all(|x| x.abs() < MAX_COORDINATE).then_some(next)
    }

    /// Whether the inequalities hold on the whole box, and the equalities have a common zero in it.
    ///
    /// They have one if, after elimination, each changes sign between the two faces across its own pivot.
    fn holds_feasible_point(&self, region: &Region<D>, rows: RowsOnBox<D>) -> bool {
        if !rows.status.is_continuous() || self.inequality_rows().any(|row| rows.range(row).hi > 0.0) {
            return false;
        }
        let mut elimination = Elimination::default();
        self.add_equalities(&mut elimination, rows, region);
        if !elimination.run() || elimination.pivots.len() != self.equality_rows().len() {
            return false;
        }
        let pivots = &elimination.pivots;
        elimination.equalities.iter().zip(pivots).all(|(row, &axis)| row.changes_sign(axis, pivots))
    }
}
