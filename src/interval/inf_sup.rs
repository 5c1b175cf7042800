//! The public interval, which is stored by its two ends.

use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::arithmetic;
use super::lanes::{Two, Up};
use super::portable::Scalar;
use crate::base::float_mode::{comparing, ensure_default_mode};

/// A non-empty set of reals `[lo, hi]`. An infinite end means that it is unbounded on that side.
///
/// The arithmetic operators round outward, to the nearest floats that hold the exact result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Interval {
    pub(crate) lo: f64,
    pub(crate) hi: f64,
}

impl Interval {
    /// All the reals.
    pub const ENTIRE: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };
    /// Zero alone.
    pub const ZERO: Self = Self::thin(0.0);
    // The nearest floats to π and to e both lie below them.
    pub(crate) const PI: Self = Self { lo: std::f64::consts::PI, hi: std::f64::consts::PI.next_up() };
    pub(crate) const E: Self = Self { lo: std::f64::consts::E, hi: std::f64::consts::E.next_up() };

    /// The interval from `lo` to `hi`, or `None` if no real number lies between them.
    #[inline]
    pub fn new(lo: f64, hi: f64) -> Option<Self> {
        // These integers are in the order of the floats, with NaN beyond ±∞. Comparing them depends on no mode.
        let rank = |x: f64| if x.is_sign_negative() { -1 } else { 1 } * x.abs().to_bits() as i64;
        let (least, low, high, greatest) = (rank(f64::NEG_INFINITY), rank(lo), rank(hi), rank(f64::INFINITY));
        ((least..greatest).contains(&low) && (low..=greatest).contains(&high) && high > least)
            .then_some(Self { lo, hi })
    }

    /// The interval of one number, or `None` if that is not finite.
    pub fn point(x: f64) -> Option<Self> {
        Self::new(x, x)
    }

    /// The interval of one number that the caller knows to be finite.
    pub(crate) const fn thin(x: f64) -> Self {
        Self { lo: x, hi: x }
    }

    /// The lower end.
    pub fn lo(self) -> f64 {
        self.lo
    }

    /// The upper end.
    pub fn hi(self) -> f64 {
        self.hi
    }

    /// `hi − lo`, rounded to nearest.
    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    /// A finite number inside: the middle, where there is one.
    #[inline]
    pub fn midpoint(self) -> f64 {
        // Halving each end first avoids overflow. A half may underflow, so the sum is brought back inside.
        let middle = 0.5 * self.lo.max(f64::MIN) + 0.5 * self.hi.min(f64::MAX);
        comparing([self.lo, self.hi], move || middle.max(self.lo).min(self.hi))
    }

    /// The largest absolute value inside.
    #[inline]
    pub fn magnitude(self) -> f64 {
        comparing([self.lo, self.hi], move || (-self.lo).max(self.hi))
    }

    /// The smallest absolute value inside.
    #[inline]
    pub fn mignitude(self) -> f64 {
        comparing([self.lo, self.hi], move || self.lo.max(-self.hi).max(0.0))
    }

    /// Whether `x` lies inside.
    #[inline]
    pub fn contains(self, x: f64) -> bool {
        comparing([self.lo, self.hi, x], move || self.lo <= x && x <= self.hi)
    }

    /// The smallest interval that holds both.
    #[inline]
    pub fn hull(self, other: Self) -> Self {
        comparing([self.lo, self.hi, other.lo, other.hi], move || Self {
            lo: self.lo.min(other.lo),
            hi: self.hi.max(other.hi),
        })
    }

    /// The numbers in both, if there are any.
    #[inline]
    pub fn intersection(self, other: Self) -> Option<Self> {
        comparing([self.lo, self.hi, other.lo, other.hi], move || {
            Self::new(self.lo.max(other.lo), self.hi.min(other.hi))
        })
    }

    /// The squares of the numbers inside.
    #[inline]
    pub fn square(self) -> Self {
        ensure_default_mode(|| arithmetic::square(Scalar::from(self)).into())
    }

    /// The square roots of the numbers inside, with negative ones counted as zero.
    #[inline]
    pub fn sqrt(self) -> Self {
        ensure_default_mode(|| arithmetic::sqrt(Scalar::from(self)).into())
    }
}

impl From<Interval> for Scalar {
    #[inline(always)]
    fn from(x: Interval) -> Self {
        Up(Two(-x.lo, x.hi))
    }
}

impl From<Scalar> for Interval {
    #[inline(always)]
    fn from(Up(Two(negated_lo, hi)): Scalar) -> Self {
        Self { lo: -negated_lo, hi }
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident),*) => {$(
        impl $operator for Interval {
            type Output = Self;
            #[inline]
            fn $name(self, other: Self) -> Self {
                ensure_default_mode(move || arithmetic::$name(Scalar::from(self), other.into()).into())
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Interval {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ensure_default_mode(|| {
            // Adding zero turns −0 into 0.
            write!(f, "[{:?}, {:?}]", self.lo + 0.0, self.hi + 0.0)
        })
    }
}
