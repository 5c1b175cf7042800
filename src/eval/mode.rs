//! What a tape is run on, and with which vector instructions.

use crate::tape::Choice;

/// The vector instructions that batches use, from the narrowest. All give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Simd {
    /// What the crate was compiled for.
    Portable,
    /// NEON, on AArch64.
    Neon,
    /// AVX2 with FMA.
    Avx2,
    /// AVX-512 F, DQ and VL. The interpreter uses AVX2 in its place.
    Avx512,
}

impl Simd {
    /// How many numbers a vector holds.
    pub fn lanes(self) -> usize {
        match self {
            Self::Portable => 1,
            Self::Neon => 2,
            Self::Avx2 => 4,
            Self::Avx512 => 8,
        }
    }
}

/// What a tape is run on. Each mode has native code of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// One point.
    Point,
    /// One box.
    Interval,
    /// One box, recording each switch's choice.
    Trace,
    /// A batch of boxes, recording each switch's choices.
    Boxes(Simd),
    /// A batch of points.
    Points(Simd),
}

impl Mode {
    /// How many modes one CPU can have.
    #[cfg(feature = "jit")]
    pub(super) const COUNT: usize = 7;

    /// Its place among those. Only a CPU with AVX-512 has native code of two widths.
    #[cfg(feature = "jit")]
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        match self {
            Self::Point => 0,
            Self::Interval => 1,
            Self::Trace => 2,
            Self::Boxes(Simd::Avx512) => 3,
            Self::Boxes(_) => 4,
            Self::Points(Simd::Avx512) => 5,
            Self::Points(_) => 6,
        }
    }

    /// The mode for one box, which is traced if there are `choices` to record.
    #[inline(always)]
    pub(super) fn for_box(choices: &[Choice]) -> Self {
        if choices.is_empty() { Self::Interval } else { Self::Trace }
    }
}
