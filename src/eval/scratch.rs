//! The working memory that a caller lends to evaluators.

use std::cell::Cell;
use std::thread::LocalKey;

use super::block::Block;
use super::mode::Simd;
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
    /// The CPU has these instructions, and unsafe code relies on that.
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
        Self { simd: simd.or_narrower(), ..Self::default() }
    }
}

/// Runs `work` with the thread's own buffers, or with new ones while those are in use or the thread is ending.
#[inline]
pub(crate) fn with_local<B: Default, T>(
    kept: &'static LocalKey<Cell<Option<Box<B>>>>,
    work: impl FnOnce(&mut B) -> T,
) -> T {
    let mut buffers = kept.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = work(&mut buffers);
    let _ = kept.try_with(|kept| kept.set(Some(buffers)));
    result
}

/// The first `length` elements of `memory`, which grows if it must.
#[inline]
pub(super) fn reserve<T: Clone>(memory: &mut Vec<T>, length: usize, filler: T) -> &mut [T] {
    if memory.len() < length {
        memory.resize(length, filler);
    }
    &mut memory[..length]
}
