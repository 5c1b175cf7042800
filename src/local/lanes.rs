//! A few numbers that are worked on together, in loops that the compiler turns into vector instructions.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug)]
pub(super) struct Lanes<const L: usize>(pub [f64; L]);

impl<const L: usize> From<f64> for Lanes<L> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([value; L])
    }
}

impl<const L: usize> Lanes<L> {
    #[inline(always)]
    pub(super) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self(from_fn(|lane| change(self.0[lane])))
    }

    #[inline(always)]
    pub(super) fn zip(self, other: impl Into<Self>, join: impl Fn(f64, f64) -> f64) -> Self {
        let other = other.into();
        Self(from_fn(|lane| join(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        self.map(f64::abs)
    }

    /// Where either is NaN, it is `other`.
    #[inline(always)]
    pub(super) fn min(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    /// Where either is NaN, it is `other`.
    #[inline(always)]
    pub(super) fn max(self, other: impl Into<Self>) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// Itself where `margin` is positive, and NaN elsewhere.
    #[inline(always)]
    pub(super) fn if_positive(self, margin: Self) -> Self {
        self.zip(margin, |own, margin| if margin > 0.0 { own } else { f64::NAN })
    }

    #[inline(always)]
    pub(super) fn all(self, test: impl Fn(f64) -> bool) -> bool {
        self.0.iter().fold(true, |all, &own| all & test(own))
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident),*) => {$(
        impl<const L: usize, T: Into<Self>> $operator<T> for Lanes<L> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: T) -> Self {
                self.zip(other, f64::$name)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<const L: usize> Neg for Lanes<L> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.map(f64::neg)
    }
}
