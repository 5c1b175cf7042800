//! Solves a sparse, symmetric, positive definite system for two right sides, in about linear time.
//!
//! Work is split into blocks of rows that depend on the matrix alone, so no bit depends on the number of threads.

mod accumulator;
mod direct;
mod envelope;
mod gradients;
mod multigrid;
mod row;
mod smoother;
mod sparse;
#[cfg(test)]
mod tests;

pub(super) use accumulator::Accumulator;
pub(super) use gradients::{LinearSolver, ROUGH_ITERATIONS, ROUGHLY};
pub(super) use row::Pair;
pub(super) use sparse::Sparse;
