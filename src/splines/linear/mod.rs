//! Solves a sparse, symmetric, positive definite system for two right sides. Only its lower triangle is kept.
//!
//! Work is split in a way that depends on the matrix alone, so no bit depends on the number of threads.

mod accumulator;
mod direct;
mod envelope;
mod gradients;
mod incomplete;
mod row;
mod sparse;
#[cfg(test)]
mod tests;
mod two_level;

pub(super) use accumulator::Accumulator;
pub(super) use gradients::LinearSolver;
pub(super) use row::Pair;
pub(super) use sparse::Sparse;
pub(super) use two_level::Hints;
