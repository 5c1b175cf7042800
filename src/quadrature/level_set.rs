//! One smooth surface within a box.

use std::array::from_fn;
use std::sync::Arc;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, difference, dot, magnitude};
use crate::surface::{Implicit, Memory, Store, slope_bounds};

/// Slopes that differ by less than this share of the gradient differ only by rounding.
const SLOPE_ROUNDING: f64 = 1e-12;

/// A graph that turns back may be this steep. A steeper one could be a crack or a needle that lies nearly along the axis,
/// and passes between the lines of a rule.
const MAX_STEEPNESS: f64 = 16.0;

/// The zeros of a smooth function.
#[derive(Clone)]
pub(super) struct LevelSet<const D: usize> {
    pub function: Arc<Implicit>,
    /// A plane is evaluated in closed form.
    plane: Option<Plane<D>>,
    /// There is one if it is a plane that lies on a face of the box.
    pub flush: Option<Flush>,
    /// For each axis, whether the function changes along it.
    pub depends_on: [bool; D],
    /// For each axis, whether intervals prove that the function is monotone along it.
    pub is_monotone: [bool; D],
    /// For each axis, whether they prove too that the surface is a graph along it which hides nothing.
    pub is_graph: [bool; D],
}

/// A face of a box that a plane lies on. Rounding then has no say in whether the plane is within the box.
#[derive(Clone, Copy)]
pub(super) struct Flush {
    pub axis: usize,
    pub is_upper: bool,
    /// The sign of the plane's function all over the box.
    pub is_positive: bool,
}

#[derive(Clone, Copy)]
struct Plane<const D: usize> {
    origin: Point<D>,
    jet: Jet<D>,
}

/// Where a function is undefined, it counts as positive, as the outside of a solid does.
pub(super) fn is_positive(value: f64) -> bool {
    value > 0.0 || value.is_nan()
}

impl<const D: usize> LevelSet<D> {
    /// `None` if the function keeps one sign in the box, and within a `margin` of it.
    pub(super) fn new(
        function: Arc<Implicit>,
        exact: &Region<D>,
        margin: f64,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Self> {
        let region = &exact.padded(margin);
        let bounds = memory.enclose(function.tapes.gradients(), &region.0);
        let is_continuous = bounds.status.is_continuous();
        let mut slopes = Jet::<D, Interval>::first(bounds.outputs).gradient;
        if function.switch_count > 0 {
            slopes = slope_bounds(&function, region, store, memory);
        }
        let steepest = magnitude(slopes.map(Interval::magnitude));
        let rounding = if steepest.is_finite() { SLOPE_ROUNDING * steepest } else { 0.0 };
        let depends_on = slopes.map(|slope| slope.magnitude() > rounding);

        let origin = region.centre();
        let mut jet = function.jet(origin, memory);
        let greatest_change = dot(slopes.map(Interval::magnitude), region.0.map(|side| 0.5 * side.width()));
        if is_continuous && (steepest == 0.0 || jet.value.abs() > greatest_change) {
            return None;
        }
        jet.gradient = from_fn(|axis| if depends_on[axis] { jet.gradient[axis] } else { 0.0 });
        let is_plane = is_continuous && slopes.iter().all(|slope| slope.width() <= rounding);
        // Where a formula ends or has a cusp within the box, an edge may cross its surface unseen by either end.
        let is_monotone = slopes.map(|slope| is_continuous && steepest.is_finite() && !slope.contains(0.0));
        let turning =
            magnitude(slopes.map(|slope| if slope.contains(0.0) { slope.magnitude() } else { 0.0 }));
        let is_graph =
            from_fn(|axis| is_monotone[axis] && turning <= MAX_STEEPNESS * slopes[axis].mignitude());
        let mut axes = (0..D).filter(|&axis| depends_on[axis]);
        let flush = axes.next().filter(|_| is_plane && axes.next().is_none()).and_then(|axis| {
            let (at, side) = (origin[axis] - jet.value / jet.gradient[axis], exact.0[axis]);
            let is_upper = at > origin[axis];
            let is_flush = if is_upper { side.hi - at <= margin } else { at - side.lo <= margin };
            is_flush.then_some(Flush { axis, is_upper, is_positive: jet.value > 0.0 })
        });
        Some(Self {
            function,
            flush,
            plane: is_plane.then_some(Plane { origin, jet }),
            depends_on,
            is_monotone,
            is_graph,
        })
    }

    /// Whether its curvature may jump in the box, as at the seam of a blend.
    pub(super) fn has_seam(&self) -> bool {
        self.function.switch_count > 0
    }

    pub(super) fn lies_on_face(&self, axis: usize, is_upper: bool) -> bool {
        self.flush.is_some_and(|face| (face.axis, face.is_upper) == (axis, is_upper))
    }

    pub(super) fn is_plane(&self) -> bool {
        self.plane.is_some()
    }

    #[inline]
    pub(super) fn jet(&self, x: Point<D>, memory: &mut Memory) -> Jet<D> {
        match self.plane {
            Some(Plane { origin, jet }) => {
                Jet { value: jet.value + dot(jet.gradient, difference(x, origin)), gradient: jet.gradient }
            }
            None => self.function.jet(x, memory),
        }
    }

    #[inline]
    pub(super) fn is_positive_at(&self, x: Point<D>, memory: &mut Memory) -> bool {
        self.flush.map_or_else(|| is_positive(self.jet(x, memory).value), |flush| flush.is_positive)
    }
}
