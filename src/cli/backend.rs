//! The names that `--backend` and `--simd` take.

use clap::ValueEnum;

use crate::eval::{Backend, Simd};

/// A [`Backend`] as users name it. The library itself does not depend on clap.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum BackendName {
    /// Interpret at first, and compile once that pays
    Auto,
    /// Native code, through Cranelift
    Jit,
    /// No compiling
    Interpreter,
    /// The inari crate's interval arithmetic, as a reference
    Inari,
}

impl From<BackendName> for Backend {
    fn from(name: BackendName) -> Self {
        match name {
            BackendName::Auto => Self::Auto,
            BackendName::Jit => Self::Jit,
            BackendName::Interpreter => Self::Interpreter,
            BackendName::Inari => Self::Inari,
        }
    }
}

/// A [`Simd`] as users name it, from the narrowest.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum SimdName {
    /// No vector instructions of our own choosing
    Portable,
    /// Two lanes, on AArch64
    Neon,
    /// Four lanes
    Avx2,
    /// Eight lanes
    Avx512,
}

impl From<SimdName> for Simd {
    fn from(name: SimdName) -> Self {
        match name {
            SimdName::Portable => Self::Portable,
            SimdName::Neon => Self::Neon,
            SimdName::Avx2 => Self::Avx2,
            SimdName::Avx512 => Self::Avx512,
        }
    }
}
