//! What one walk collects.
//!
//! Beside the problem's own data, a walk collects the data of the functions 1, x, y and z, whose values at the
//! start are known. Its errors on those are control variates: they follow its error on the solution closely.

use std::array::from_fn;

use crate::numerics::vector::{Point, scaled};

/// The estimate of the solution, and the estimates of 1 and of each coordinate's offset from the start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Score<const D: usize> {
    value: f64,
    constant: f64,
    linear: Point<D>,
}

/// One walk's estimate of a value or of a slope, with its control variates. Each of those has a mean of zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample<const D: usize> {
    pub response: f64,
    /// The error on the function 1.
    pub constant: f64,
    /// The error on each coordinate, in units of the domain's size.
    pub linear: Point<D>,
}

impl<const D: usize> Score<D> {
    pub(super) const ZERO: Self = Self { value: 0.0, constant: 0.0, linear: [0.0; D] };

    /// The data of a condition `∂u/∂n + coefficient·u = value` at `offset` from the start, where `normal` is
    /// zero if there is no derivative in it.
    #[inline]
    pub(super) fn of_condition(value: f64, coefficient: f64, offset: Point<D>, normal: Point<D>) -> Self {
        Self { value, constant: coefficient, linear: from_fn(|i| coefficient * offset[i] + normal[i]) }
    }

    #[inline]
    pub(super) fn add(&mut self, weight: f64, other: Self) {
        self.value += weight * other.value;
        self.constant += weight * other.constant;
        self.linear = from_fn(|i| self.linear[i] + weight * other.linear[i]);
    }

    /// The score as an estimate of the value at the start, where 1 is 1 and the offsets are zero.
    pub(super) fn value_sample(self, size: f64) -> Sample<D> {
        Sample {
            response: self.value,
            constant: self.constant - 1.0,
            linear: scaled(self.linear, 1.0 / size),
        }
    }

    /// The score as an estimate of the slope along an axis, which is 1 for that coordinate and zero for the rest.
    pub(super) fn slope_sample(mut self, axis: usize, size: f64) -> Sample<D> {
        self.linear[axis] -= 1.0;
        Sample { response: self.value, constant: self.constant, linear: scaled(self.linear, 1.0 / size) }
    }
}
