//! One smooth surface within a box, and where it crosses a line along an axis.

use std::array::from_fn;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::jet::Jet;
use crate::math::vector::{Point, difference, dot, magnitude, norm};
use crate::surface::{Implicit, Memory, Store, slope_bounds};

/// Slopes that differ by less than this share of the gradient differ only by rounding.
const SLOPE_ROUNDING: f64 = 1e-12;
/// Newton's method squares the error, so none is left after a step of this share of the box.
pub(super) const LAST_STEP: f64 = 1e-7;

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

/// Where a line crosses a level set.
#[derive(Clone, Copy)]
pub(super) struct Root<const D: usize> {
    pub at: f64,
    pub gradient: Point<D>,
}

/// The crossings of one line.
pub(super) struct Roots<const D: usize> {
    pub is_positive_at_start: bool,
    pub roots: SmallVec<[Root<D>; 2]>,
}

/// Where a function is undefined, it counts as positive, as the outside of a solid does.
fn is_positive(value: f64) -> bool {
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

    /// The crossings of the line through `x` along an axis, within `side`. It finds at most two.
    #[inline]
    pub(super) fn roots(&self, x: Point<D>, axis: usize, side: Interval, memory: &mut Memory) -> Roots<D> {
        let mut line = Line { level_set: self, x, axis, memory };
        let start = line.sample(side.lo);
        let end = line.sample(side.hi);
        let mut roots = SmallVec::new();
        if start.is_positive() != end.is_positive() {
            roots.extend(line.root_between(start, end));
        } else if !self.is_monotone[axis]
            && let Some(dip) = line.dip_between(start, end)
        {
            roots.extend(line.root_between(start, dip));
            roots.extend(line.root_between(dip, end));
        }
        Roots { is_positive_at_start: start.is_positive(), roots }
    }
}

/// A level set's function along a line.
struct Line<'a, const D: usize> {
    level_set: &'a LevelSet<D>,
    x: Point<D>,
    axis: usize,
    memory: &'a mut Memory,
}

#[derive(Clone, Copy)]
struct Sample<const D: usize> {
    at: f64,
    jet: Jet<D>,
}

impl<const D: usize> Sample<D> {
    fn is_positive(&self) -> bool {
        is_positive(self.jet.value)
    }
}

impl<const D: usize> Line<'_, D> {
    #[inline]
    fn sample(&mut self, at: f64) -> Sample<D> {
        self.x[self.axis] = at;
        Sample { at, jet: self.level_set.jet(self.x, self.memory) }
    }

    /// Newton's method from the secant's root, with bisection wherever it leaves the bracket.
    #[inline]
    fn root_between(&mut self, mut low: Sample<D>, mut high: Sample<D>) -> Option<Root<D>> {
        let width = high.at - low.at;
        let mut at = low.at + width * low.jet.value / (low.jet.value - high.jet.value);
        if self.level_set.is_plane() {
            return Some(Root { at, gradient: low.jet.gradient });
        }
        // The slopes at the ends say how far the function sags from its secant, which saves a step.
        let sag = 0.5
            * (high.jet.gradient[self.axis] - low.jet.gradient[self.axis])
            * (at - low.at)
            * (high.at - at);
        at += sag / (high.jet.value - low.jet.value);
        for _ in 0..64 {
            let is_bracketed = low.at <= at && at <= high.at;
            let sample = self.sample(if is_bracketed { at } else { 0.5 * (low.at + high.at) });
            at = sample.at - sample.jet.value / sample.jet.gradient[self.axis];
            if (at - sample.at).abs() <= LAST_STEP * width + f64::EPSILON * at.abs() && at.is_finite() {
                return Some(Root { at: at.clamp(low.at, high.at), gradient: sample.jet.gradient });
            }
            *(if sample.is_positive() == low.is_positive() { &mut low } else { &mut high }) = sample;
        }
        // The sign changes with no zero, at a jump or where the function ends. That place has no normal.
        Some(Root { at: low.at, gradient: [0.0; D] })
    }

    /// A point of the other sign between two of one sign, where the function turns once toward zero.
    fn dip_between(&mut self, mut low: Sample<D>, mut high: Sample<D>) -> Option<Sample<D>> {
        let sign = if low.is_positive() { 1.0 } else { -1.0 };
        for _ in 0..24 {
            let fall = -sign * low.jet.gradient[self.axis];
            let rise = sign * high.jet.gradient[self.axis];
            // The function stays beyond its tangents at the two ends, so they must reach zero before they cross.
            let least_span = low.jet.value.abs() / fall + high.jet.value.abs() / rise;
            if !(fall > 0.0 && rise > 0.0 && least_span < 1.5 * (high.at - low.at)) {
                return None;
            }
            let share = (fall / (fall + rise)).clamp(0.1, 0.9);
            let sample = self.sample(low.at + share * (high.at - low.at));
            if sample.is_positive() != low.is_positive() {
                return Some(sample);
            }
            *(if sign * sample.jet.gradient[self.axis] < 0.0 { &mut low } else { &mut high }) = sample;
        }
        None
    }
}
