//! The choice of what runs a tape, and which choices this build and this CPU have.

use super::arch;
use super::mode::Simd;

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

/// Native code that reads a tape's inputs from its first argument, and writes the outputs to its second.
pub type PointFunction = unsafe extern "C" fn(inputs: *const f64, outputs: *mut f64);

/// Why the interpreter has run in this process where native code was due, if it has. The results are the same, but they
/// come several times more slowly.
pub fn interpreter_fallback() -> Option<&'static str> {
    #[cfg(feature = "jit")]
    return super::native::failure::FIRST_FALLBACK.get().copied();
    #[cfg(not(feature = "jit"))]
    None
}

impl Simd {
    /// The instruction sets that this CPU has, from the narrowest.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        [Self::Portable, Self::Neon, Self::Avx2, Self::Avx512].into_iter().filter(|&simd| arch::has(simd))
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
