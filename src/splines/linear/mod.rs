//! Solves a sparse, symmetric, positive definite system for two right sides, in about linear time.
//!
//! Work is split into blocks of rows that depend on the matrix alone, so no bit depends on the number of threads.

mod direct;
mod gradients;
mod multigrid;
mod smoother;
mod sparse;

pub(super) use gradients::{Convergence, conjugate_gradients};
pub(super) use sparse::{Accumulator, Pair, Sparse};
