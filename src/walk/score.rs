//! What one walk collects.
//!
//! Beside the problem's own data, a walk collects the data of the functions 1, x, y and z, whose values at the
//! start are known. Its errors on those are control variates: they follow its error on the solution closely.

use std::array::from_fn;

use crate::math::vector::Point;

/// The estimate, and the estimates of 1 and of each coordinate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Score<const D: usize> {
    pub value: f64,
    pub constant: f64,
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
}
