//! The integrals from which a solid's measures follow, and their errors.

use std::array::from_fn;

use crate::numerics::vector::{Point, magnitude};

/// Integrals over some of a solid, or their errors.
#[derive(Clone, Copy)]
pub(super) struct Sums<const D: usize> {
    pub volume: f64,
    pub area: f64,
    /// The integral of the position, from the centre of the whole.
    pub moment: Point<D>,
}

impl<const D: usize> Sums<D> {
    pub(super) const ZERO: Self = Self { volume: 0.0, area: 0.0, moment: [0.0; D] };

    pub(super) fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let moment = from_fn(|axis| join(self.moment[axis], other.moment[axis]));
        Self { volume: join(self.volume, other.volume), area: join(self.area, other.area), moment }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }

    pub(super) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |own, _| change(own))
    }

    /// The size of each difference, times a factor.
    pub(super) fn distance_from(self, other: Self, factor: f64) -> Self {
        self.zip(other, |a, b| factor * (a - b).abs())
    }
}

/// What one rule has found so far.
#[derive(Clone, Copy)]
pub(super) struct Estimate<const D: usize> {
    pub sums: Sums<D>,
    pub errors: Sums<D>,
}

impl<const D: usize> Estimate<D> {
    pub(super) const UNKNOWN: Self = Self {
        sums: Sums::ZERO,
        errors: Sums { volume: f64::INFINITY, area: f64::INFINITY, moment: [f64::INFINITY; D] },
    };

    /// The greatest of the errors, each as a share of its measure. The centroid's is a share of the solid's `size`.
    pub(super) fn relative_error(&self, size: f64) -> f64 {
        let Self { sums, errors } = self;
        let of_volume =
            errors.volume.max(magnitude(errors.moment) / size) / sums.volume.max(f64::MIN_POSITIVE);
        of_volume.max(errors.area / sums.area.max(f64::MIN_POSITIVE)).min(1e100)
    }
}
