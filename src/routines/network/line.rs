//! The line that stands for a unit on the range of its argument.

use crate::interval::Interval;

/// At least the exact value of a sum of products that are not negative, which took this many roundings.
#[inline]
pub(super) fn at_least(rounded: f64, roundings: usize) -> f64 {
    rounded * (1.0 + (roundings + 2) as f64 * f64::EPSILON)
}

/// The middle of an interval, and at least the distance from there to either end.
#[inline]
pub(super) fn middle_and_radius(range: Interval) -> (f64, f64) {
    let middle = 0.5 * range.lo + 0.5 * range.hi;
    if middle.is_finite() {
        (middle, at_least((range.hi - middle).max(middle - range.lo), 1))
    } else {
        (0.0, f64::INFINITY)
    }
}

/// What is known of a unit `f` on a range.
#[derive(Clone, Copy)]
pub(super) struct UnitBounds {
    /// Its index among the network's functions.
    pub function: usize,
    pub range: Interval,
    pub values: Interval,
    pub slopes: Interval,
    /// A kink makes them unbounded.
    pub curvatures: Interval,
    /// Its values at the two ends of the range.
    pub ends: [Interval; 2],
}

/// A unit at one point of its range.
#[derive(Clone, Copy)]
pub(super) struct Tangent {
    pub at: f64,
    pub value: Interval,
    pub slope: Interval,
}

/// On the range, `f(t)` is within `error` of `slope·t + offset`, and `f′(t)` is within `slope_error` of `slope`.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub slope: f64,
    pub offset: f64,
    pub error: f64,
    pub slope_error: f64,
}

impl UnitBounds {
    /// The secant's slope. On a narrow range the quotient is mostly rounding, and any of the slopes will do.
    #[inline]
    fn secant_slope(&self) -> f64 {
        ((self.ends[1].lo - self.ends[0].lo) / self.range.width()).max(self.slopes.lo).min(self.slopes.hi)
    }

    /// Where the tangents at the two ends would meet if the unit bent one way only. That is the middle of a parabola,
    /// and the kink of a ramp.
    #[inline]
    pub(super) fn apex(&self) -> f64 {
        let share = (self.slopes.hi - self.secant_slope()) / self.slopes.width();
        let share = if self.curvatures.hi <= 0.0 { 1.0 - share } else { share };
        (self.range.lo + share * self.range.width()).max(self.range.lo.max(f64::MIN)).min(self.range.hi)
    }

    /// The secant, or a level line where that is closer, as it is across many waves of a sine. The `tangent` is best
    /// taken at the [`apex`](Self::apex).
    #[inline]
    pub(super) fn line(&self, tangent: Tangent) -> Line {
        let level = self.line_with(0.0, self.values);
        if !(self.range.width().is_finite() && self.slopes.width().is_finite()) {
            return level;
        }
        let slope = self.secant_slope();
        let lo = self.least_residual(slope, tangent);
        let hi = -self
            .negated()
            .least_residual(-slope, Tangent { value: -tangent.value, slope: -tangent.slope, ..tangent });
        let secant = self.line_with(slope, Interval { lo, hi });
        if secant.error < level.error { secant } else { level }
    }

    /// The bounds on `−f`.
    #[inline]
    fn negated(&self) -> Self {
        Self {
            values: -self.values,
            slopes: -self.slopes,
            curvatures: -self.curvatures,
            ends: self.ends.map(|end| -end),
            ..*self
        }
    }

    /// The line of a given slope, if `f(t) − slope·t` lies in `residual`.
    #[inline]
    fn line_with(&self, slope: f64, residual: Interval) -> Line {
        let (offset, error) = middle_and_radius(residual);
        let slope_error = at_least((slope - self.slopes.lo).max(self.slopes.hi - slope), 1);
        Line { slope, offset, error, slope_error }
    }

    /// A lower bound on the residual `f(t) − slope·t`, for one of the unit's own slopes.
    #[inline]
    fn least_residual(&self, slope: f64, tangent: Tangent) -> f64 {
        let Self { range, slopes, curvatures, .. } = *self;
        let width = range.width();
        let first = self.ends[0].lo - slope * range.lo;
        let last = self.ends[1].lo - slope * range.hi;
        // The residual falls and rises no faster than this.
        let falling = slope - slopes.lo;
        let rising = slopes.hi - slope;

        let mut least = first.min(last);
        if curvatures.hi > 0.0 && falling > 0.0 && rising > 0.0 {
            let by_slopes = valley(first, falling, last, rising, width);
            least = by_slopes.min(least).max(least - curvatures.hi * width * width / 8.0);
            if curvatures.lo >= 0.0 {
                // A convex function lies above its tangent.
                let middle = tangent.value.lo - slope * tangent.at;
                let before = valley(
                    first,
                    falling,
                    middle,
                    (tangent.slope.hi - slope).max(0.0),
                    tangent.at - range.lo,
                );
                let after =
                    valley(middle, (slope - tangent.slope.lo).max(0.0), last, rising, range.hi - tangent.at);
                least = least.max(before.min(after));
            }
        }
        let size = |range: Interval| range.lo.abs().max(range.hi.abs());
        least - 16.0 * f64::EPSILON * (size(self.values) + size(slopes) * size(range))
    }
}

/// A lower bound on a function that falls from `first` no faster than `falling`, and rises to `last`, a `width` later,
/// no faster than `rising`. It is the level at which those two lines meet. The rates are not both zero.
#[inline]
fn valley(first: f64, falling: f64, last: f64, rising: f64, width: f64) -> f64 {
    let share = rising / (falling + rising);
    share * (first - falling * width) + (1.0 - share) * last
}
