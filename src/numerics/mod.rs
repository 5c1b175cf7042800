//! Arithmetic that rounds to nearest: vectors, factorizations, Newton's method, Gauss rules, elementary functions and
//! their series, and random streams.

#[cfg(feature = "solver")]
pub(crate) mod cell;
#[cfg(feature = "solver")]
pub(crate) mod factor;
#[cfg(feature = "solver")]
pub(crate) mod gauss;
#[cfg(feature = "solver")]
pub(crate) mod jet;
#[cfg(feature = "solver")]
pub(crate) mod matrix;
#[cfg(feature = "solver")]
pub(crate) mod newton;
#[cfg(feature = "solver")]
pub(crate) mod random;
#[cfg(feature = "solver")]
pub(crate) mod ranked;
pub(crate) mod scalar;
pub(crate) mod series;
#[cfg(feature = "solver")]
pub(crate) mod union_find;
#[cfg(feature = "solver")]
pub(crate) mod vector;

/// A constant that has one value in the plane and another in space.
#[derive(Clone, Copy)]
pub(crate) struct ByDimension<T> {
    pub in_2d: T,
    pub in_3d: T,
}

impl<T> ByDimension<T> {
    pub(crate) fn of(self, dimension: usize) -> T {
        if dimension == 2 { self.in_2d } else { self.in_3d }
    }
}
