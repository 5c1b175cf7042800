//! The names that `--backend` takes.

use clap::ValueEnum;

use crate::eval::Backend;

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
