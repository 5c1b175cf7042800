//! One smooth surface within a box.

use std::array::from_fn;
use std::sync::Arc;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::jet::Jet;
use crate::math::vector::{Point, difference, dot, magnitude, norm};
use crate::surface::{Implicit, Memory, Store, slope_bounds};

/// Slopes that differ by less than this share of the gradient differ only by rounding.
const SLOPE_ROUNDING: f64 = 1e-12;

/// The zeros of a smooth function.
#[derive(Clone)]
pub(super) struct LevelSet<const D: usize> {
    pub function: Arc<Implicit>,
    /// A plane is evaluated in closed form.
    plane: Option<Plane<D>>,
    /// For each axis, whether the function changes along it.
    pub depends_on: [bool; D],
    /// For each axis, whether intervals prove that the function is monotone along it.
    pub is_monotone: [bool; D],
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
    /// `None` if the function keeps one sign in the box.
    pub(super) fn new(
        function: Arc<Implicit>,
        region: &Region<D>,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Self> {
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
        Some(Self {
            function,
            plane: is_plane.then_some(Plane { origin, jet }),
            depends_on,
            // Where a formula ends or has a cusp within the box, an edge may cross its surface unseen by either end.
            is_monotone: slopes.map(|slope| is_continuous && steepest.is_finite() && !slope.contains(0.0)),
        })
    }

    /// Whether its curvature may jump in the box, as at the seam of a blend.
    pub(super) fn has_seam(&self) -> bool {
        self.function.switch_count > 0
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
        is_positive(self.jet(x, memory).value)
    }

    /// Whether the two are one surface, spelled in two ways. That is so if they share three points in general position.
    pub(super) fn coincides_with(
        &self,
        other: &Self,
        region: &Region<D>,
        tolerance: f64,
        memory: &mut Memory,
    ) -> bool {
        region.generic_points().into_iter().all(|start| {
            self.function.project_exactly(start, region.width(), memory).is_some_and(|foot| {
                let jet = other.jet(foot.point, memory);
                jet.value.abs() <= 4.0 * tolerance * norm(jet.gradient)
            })
        })
    }
}
