//! Affine forms (Comba and Stolfi, 1993): a value on a box as a linear function of the point, and a bound on the rest.
//!
//! Where an interval's excess shrinks with the box's width, a form's shrinks with the square of that. Every form counts its own
//! rounding. One that is not finite says nothing, as where an operand is too wide for a tangent to be of use.

use std::array::from_fn;

use super::lanes::Lanes;
use crate::interval::Interval;
use crate::numerics::scalar;

/// This share of the terms of a sum covers its rounding, and that of the factors and the functions that led to it.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// This covers underflow.
const TINY: f64 = 1e-290;
/// The symbols are the three coordinates, and then these two. They stand for what the first kink adds, and for the first root
/// near zero, so that the uses of those can cancel.
pub(super) const KINK: usize = 3;
pub(super) const ROOT: usize = 4;

/// On each of `L` boxes, the value is within `error` of `centre + slopes·t`, where each symbol in `t` runs over `[−1, 1]`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Affine<const L: usize = 1> {
    pub centre: Lanes<L>,
    pub slopes: [Lanes<L>; ROOT + 1],
    pub error: Lanes<L>,
    /// The value is within this of `centre`.
    pub radius: Lanes<L>,
}

impl Affine {
    pub(super) fn exactly(value: f64) -> Self {
        Self::of_range(Interval::thin(value))
    }

    /// A value that runs over a range as one symbol does.
    pub(super) fn of_symbol(range: Interval, symbol: usize) -> Self {
        let own = Self::of_range(range);
        Self {
            slopes: from_fn(|other| if other == symbol { own.radius } else { 0.0.into() }),
            error: 0.0.into(),
            ..own
        }
    }

    pub(super) fn range(&self) -> Interval {
        let ([lo], [hi]) = (self.ends().0.0, self.ends().1.0);
        if (hi - lo).is_finite() { Interval { lo, hi } } else { Interval::ENTIRE }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.radius.0 == [0.0]
    }
}

impl<const L: usize> Affine<L> {
    #[inline(always)]
    pub(super) fn of_range(range: Interval) -> Self {
        let centre = 0.5 * range.lo + 0.5 * range.hi;
        let (above, below) = (range.hi - centre, centre - range.lo);
        let error = (if above > below { above } else { below } * (1.0 + ROUNDING)).into();
        Self { centre: centre.into(), slopes: [0.0.into(); _], error, radius: error }
    }

    pub(super) fn of_lanes(lanes: [Affine; L]) -> Self {
        Self {
            centre: Lanes(lanes.map(|own| own.centre.0[0])),
            slopes: from_fn(|symbol| Lanes(lanes.map(|own| own.slopes[symbol].0[0]))),
            error: Lanes(lanes.map(|own| own.error.0[0])),
            radius: Lanes(lanes.map(|own| own.radius.0[0])),
        }
    }

    pub(super) fn lane(&self, lane: usize) -> Affine {
        let own = |part: Lanes<L>| Lanes([part.0[lane]]);
        Affine {
            centre: own(self.centre),
            slopes: self.slopes.map(own),
            error: own(self.error),
            radius: own(self.radius),
        }
    }

    /// The least and the greatest value.
    #[inline(always)]
    pub(super) fn ends(&self) -> (Lanes<L>, Lanes<L>) {
        let rounding =
            self.radius.zip(self.centre, |radius, centre| if radius == 0.0 { 0.0 } else { centre.abs() });
        let radius = self.radius + (self.radius + rounding) * ROUNDING;
        (self.centre - radius, self.centre + radius)
    }

    /// `value + Σ factor·(form − its centre) ± error`, where the rounding of `value` is that of a number of some `size`.
    #[inline(always)]
    pub(super) fn linear<const N: usize>(
        value: Lanes<L>,
        size: Lanes<L>,
        terms: [(Lanes<L>, &Self); N],
        mut error: Lanes<L>,
    ) -> Self {
        let (mut slopes, mut size) = ([Lanes::from(-0.0); ROOT + 1], size + error);
        for (factor, form) in terms {
            slopes = from_fn(|symbol| slopes[symbol] + factor * form.slopes[symbol]);
            error = error + factor.abs() * form.error;
            size = size + factor.abs() * form.radius;
        }
        error = error + TINY + size * ROUNDING;
        let [x, y, z, kink, root] = slopes;
        Self {
            centre: value,
            slopes,
            error,
            radius: (x.abs() + y.abs()) + (z.abs() + kink.abs()) + (root.abs() + error),
        }
    }

    /// `self + sign·other`.
    #[inline(always)]
    pub(super) fn plus(&self, sign: f64, other: &Self) -> Self {
        let value = self.centre + other.centre * sign;
        Self::linear(value, value.abs(), [(1.0.into(), self), (sign.into(), other)], (-0.0).into())
    }

    #[inline(always)]
    pub(super) fn negated(&self) -> Self {
        Self { centre: -self.centre, slopes: from_fn(|symbol| -self.slopes[symbol]), ..*self }
    }

    #[inline(always)]
    pub(super) fn times(&self, other: &Self) -> Self {
        let value = self.centre * other.centre;
        Self::linear(
            value,
            value.abs(),
            [(other.centre, self), (self.centre, other)],
            self.radius * other.radius,
        )
    }

    /// A function of it, from the `value` and the `slope` at its centre, and the two ends of what that tangent leaves out.
    #[inline(always)]
    fn through(&self, value: Lanes<L>, slope: Lanes<L>, [one, other]: [Lanes<L>; 2]) -> Self {
        let size = value.abs() + one.abs() + other.abs();
        Self::linear(value + (one + other) * 0.5, size, [(slope, self)], (one - other).abs() * 0.5)
    }

    #[inline(always)]
    pub(super) fn square(&self) -> Self {
        let Self { centre, radius, .. } = *self;
        self.through(centre * centre, centre + centre, [0.0.into(), radius * radius])
    }

    /// The exponent is at least two.
    pub(super) fn power(&self, exponent: u32) -> Self {
        let root = if exponent < 4 { *self } else { self.power(exponent / 2) };
        if exponent.is_multiple_of(2) { root.square() } else { root.square().times(self) }
    }

    #[inline(always)]
    pub(super) fn reciprocal(&self) -> Self {
        let (value, (lo, hi)) = (Lanes::from(1.0) / self.centre, self.ends());
        let (least, relative) = (lo.max(-hi), self.radius * value);
        let rest = (relative * relative / least.zip(value, f64::copysign)).if_positive(least);
        self.through(value, -(value * value).if_positive(value * value - TINY), [0.0.into(), rest])
    }

    #[inline(always)]
    pub(super) fn sqrt(&self) -> Self {
        let (value, (least, _)) = (self.centre.map(f64::sqrt), self.ends());
        let (slope, drop) = (Lanes::from(0.5) / value, self.radius / (value + least.map(f64::sqrt)));
        self.through(value, slope, [-slope * drop * drop, 0.0.into()])
    }

    #[inline(always)]
    pub(super) fn exp(&self) -> Self {
        // A wide operand gives only a range, from zero to the value at its upper end.
        let (is_wide, radius) = (self.radius.map(|radius| f64::from(radius >= 2.0)), self.radius.min(2.0));
        let value =
            (self.centre + is_wide * (self.ends().1 - self.centre) * (1.0 + ROUNDING)).map(scalar::exp);
        let slope = value - value * is_wide;
        // This is above `eʳ − 1 − r` for `r < 2`.
        let rest = radius * radius * ((radius * 0.065 + 0.17) * radius + 0.5);
        self.through(value, slope, [slope - value, slope * rest])
    }

    /// Its sine and its cosine.
    #[inline(always)]
    pub(super) fn waves(&self) -> [Self; 2] {
        let angle = self.centre.if_positive(-self.centre.abs() + scalar::MODERATE_ANGLE);
        let (sin, cos, radius) =
            (angle.map(scalar::moderate_sin), angle.map(scalar::moderate_cos), self.radius);
        let third = (radius * radius * radius / 6.0 + ROUNDING).if_positive(-radius + 1.5);
        [(sin, cos), (cos, -sin)].map(|(value, slope)| {
            let second = value * radius * radius * -0.5;
            self.through(value, slope, [second.min(0.0) - third, second.max(0.0) + third])
        })
    }

    /// The minimum, given the ends of `self − other`. Where `is_first` is one, `KINK` stands for what the kink adds.
    #[inline(always)]
    pub(super) fn min(&self, other: &Self, (lo, hi): (Lanes<L>, Lanes<L>), is_first: Lanes<L>) -> Self {
        // The secant of `min(gap, 0)` has the slope `share`.
        let (below, above) = (Lanes::from(0.0).max(-lo), Lanes::from(0.0).max(hi));
        let share = below / (below + above + TINY);
        let half_rest = share * above * 0.5;
        let value = other.centre + share * (self.centre - other.centre) - half_rest;
        let mut form = self.mixed(other, share, value, half_rest * (-is_first + 1.0));
        form.slopes[KINK] = form.slopes[KINK] + half_rest * is_first;
        Self { radius: form.radius + half_rest * is_first, ..form }
    }

    #[inline(always)]
    pub(super) fn smooth_min(&self, other: &Self, width: f64) -> Self {
        let gap = self.plus(-1.0, other);
        let share = (gap.centre * (-0.5 / width) + 0.5).max(0.0).min(1.0);
        let blend = |gap: Lanes<L>| gap.map(|gap| scalar::smooth_min(gap, 0.0, width));
        // It is concave, so it is farthest below its tangent at an end.
        let below = |step: Lanes<L>| blend(gap.centre) + share * step - blend(gap.centre + step);
        let half_rest = below(gap.radius).max(below(-gap.radius)).max(0.0) * 0.5;
        self.mixed(other, share, other.centre + blend(gap.centre) - half_rest, half_rest + ROUNDING * width)
    }

    #[inline(always)]
    fn mixed(&self, other: &Self, share: Lanes<L>, value: Lanes<L>, error: Lanes<L>) -> Self {
        let size = self.centre.abs() + other.centre.abs() + self.radius + other.radius;
        Self::linear(value, size, [(share, self), (-share + 1.0, other)], error)
    }
}
