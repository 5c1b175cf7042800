//! Intervals, and the one definition of each operation on them.
//!
//! The operations are written once over [`lanes::Pair`], a machine that holds `(−lo, hi)` and rounds
//! upward. The interpreter, the vector batches and the code generators are all such machines, so they
//! agree to the last bit.

pub(crate) mod arithmetic;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
pub(crate) mod elementary;
mod inf_sup;
pub(crate) mod kernels;
pub(crate) mod lanes;
mod portable;
#[cfg(feature = "solver")]
pub(crate) mod region;

pub use inf_sup::Interval;
pub(crate) use portable::Scalar;
