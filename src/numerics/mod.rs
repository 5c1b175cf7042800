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
