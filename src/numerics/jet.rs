//! A value with its gradient.

use std::array::from_fn;

/// A function's value and gradient: at a point if `T` is `f64`, and over a box if it is an interval.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jet<const D: usize, T = f64> {
    pub value: T,
    pub gradient: [T; D],
}

impl<const D: usize, T: Copy> Jet<D, T> {
    /// The first jet in the outputs of a gradient tape, which lists each value and then its `D` slopes.
    #[inline]
    pub(crate) fn first(outputs: &[T]) -> Self {
        Self { value: outputs[0], gradient: from_fn(|axis| outputs[1 + axis]) }
    }

    /// The jet of output `index` of the tape that was differentiated.
    #[inline]
    pub(crate) fn nth(outputs: &[T], index: usize) -> Self {
        Self::first(&outputs[index * (D + 1)..])
    }

    /// Every jet in the outputs of a gradient tape.
    #[inline]
    pub(crate) fn all(outputs: &[T]) -> impl Iterator<Item = Self> {
        outputs.chunks_exact(D + 1).map(Self::first)
    }
}
