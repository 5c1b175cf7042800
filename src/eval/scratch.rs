//! The working memory that a caller lends to evaluators.

use super::backend::Simd;
use super::block::Block;
use crate::interval::Scalar;

/// Working memory for evaluators. Keep one for each thread and reuse it, and evaluation will not allocate.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    /// The slots of one point.
    pub(super) points: Vec<f64>,
    /// The slots of one box.
    pub(super) intervals: Vec<Scalar>,
    /// The rows of an interpreted batch, or the spills of a native one.
    pub(super) blocks: Vec<Block>,
    /// This is never wider than the CPU has, and unsafe code relies on that.
    pub(super) simd: Simd,
    #[cfg(feature = "jit")]
    pub(super) rounding: super::arch::RoundingSwitch,
    /// The statuses of a native batch, as it writes them.
    #[cfg(feature = "jit")]
    pub(super) statuses: Vec<crate::interval::Interval>,
}

impl Scratch {
    /// Working memory whose batches use no wider instructions than `simd`.
    pub fn with_simd(simd: Simd) -> Self {
        Self { simd: simd.min(Simd::default()), ..Self::default() }
    }
}

/// The first `length` elements of `memory`, which grows if it must.
#[inline]
pub(super) fn reserve<T: Clone>(memory: &mut Vec<T>, length: usize, filler: T) -> &mut [T] {
    if memory.len() < length {
        memory.resize(length, filler);
    }
    &mut memory[..length]
}
