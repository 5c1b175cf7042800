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

/// On the range, `f(t)` is within `error` of `slope·t + offset`, and `f′(t)` is within `slope_error` of `slope`.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub slope: f64,
    pub offset: f64,
    pub error: f64,
    pub slope_error: f64,
}

impl UnitBounds {
    /// The secant, or a level line where that is closer, as it is across many waves of a sine.
    pub(super) fn line(&self) -> Line {
        let level = self.line_with(0.0, self.values);
        self.secant().filter(|secant| secant.error < level.error).unwrap_or(level)
    }

    /// The line of a given slope, if `f(t) − slope·t` lies in `residual`.
    fn line_with(&self, slope: f64, residual: Interval) -> Line {
        let (offset, error) = middle_and_radius(residual);
        let slope_error = at_least((slope - self.slopes.lo).max(self.slopes.hi - slope), 1);
        Line { slope, offset, error, slope_error }
    }

    fn secant(&self) -> Option<Line> {
        let Self { range, slopes, curvatures, ends: [first, last], .. } = *self;
        let width = range.width();
        if !(width.is_finite() && slopes.width().is_finite()) {
            return None;
        }
        // On a narrow range the quotient is mostly rounding, and any of the slopes will do.
        let slope = ((last.lo - first.lo) / width).max(slopes.lo).min(slopes.hi);

        // Between the ends, the residual leaves the hull of its two end values by at most a tent whose sides have the
        // extreme slopes. It also does so by at most a parabola of the extreme curvature, on one side only.
        let falling = slope - slopes.lo;
        let rising = slopes.hi - slope;
        let tent = if falling + rising > 0.0 { width * falling * (rising / (falling + rising)) } else { 0.0 };
        let bulge = |curvature: f64| {
            if curvature <= 0.0 { 0.0 } else { at_least(tent.min(curvature * width * width / 8.0), 8) }
        };
        let below = bulge(curvatures.hi);
        let above = bulge(-curvatures.lo);

        let lo = (first.lo - slope * range.lo).min(last.lo - slope * range.hi) - below;
        let hi = (first.hi - slope * range.lo).max(last.hi - slope * range.hi) + above;
        let size = |range: Interval| range.lo.abs().max(range.hi.abs());
        let terms = size(first).max(size(last)) + slope.abs() * size(range) + below + above;
        let rounding = 4.0 * f64::EPSILON * terms;
        Some(self.line_with(slope, Interval { lo: lo - rounding, hi: hi + rounding }))
    }
}
