//! The choices of what runs a tape, with which instructions, and on what.

use super::arch;
use crate::tape::Choice;

/// What runs a tape. [`Auto`](Self::Auto), [`Jit`](Self::Jit) and [`Interpreter`](Self::Interpreter)
/// give the same results, bit for bit but for the sign of a zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Interprets a tape until it has run often enough to repay compiling it.
    #[default]
    Auto,
    /// Compiles at the first call. Where native code is unavailable, the interpreter takes over.
    Jit,
    /// Never compiles.
    Interpreter,
    /// Does interval arithmetic with the `inari` crate, as a reference for the others.
    Inari,
}

impl Backend {
    /// Whether this build has the back end. `Jit` needs the feature `jit`; `Inari` needs AArch64, or x86-64
    /// built with AVX and FMA.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Interpreter => true,
            Self::Jit => cfg!(feature = "jit"),
            Self::Inari => arch::INARI.is_some(),
        }
    }
}

/// Why the interpreter has run in this process where native code was due, if it has. The results are the same, but they
/// come several times more slowly.
pub fn interpreter_fallback() -> Option<&'static str> {
    #[cfg(feature = "jit")]
    return super::native::failure::FIRST_FALLBACK.get().copied();
    #[cfg(not(feature = "jit"))]
    None
}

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
    /// Those that this CPU has, from the narrowest.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512].into_iter().filter(|&simd| arch::has(simd))
    }

    /// How many numbers a vector holds.
    pub fn lanes(self) -> usize {
        match self {
            Self::Portable => 1,
            Self::Neon => 2,
            Self::Avx2 => 4,
            Self::Avx512 => 8,
        }
    }

    /// The widest that this CPU has, of those that are no wider than `self`.
    pub(super) fn or_narrower(self) -> Self {
        Self::available().rfind(|&simd| simd <= self).unwrap_or(Self::Portable)
    }
}

impl Default for Simd {
    /// The widest that this CPU has.
    fn default() -> Self {
        Self::Avx512.or_narrower()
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
