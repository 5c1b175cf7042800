//! Why a tape has no native code, and which of those reasons are reported.

use std::sync::OnceLock;

use cranelift_codegen::CodegenError;
use cranelift_module::ModuleError;

use crate::base::{Error, ErrorKind, Result};

/// The result of any stage of compiling.
pub(crate) type CompileResult<T> = std::result::Result<T, CompileError>;

/// Why there is no native code. The interpreter takes over, unless the reason is a [`Bug`](Self::Bug).
#[derive(Clone, Debug)]
pub(crate) enum CompileError {
    /// This CPU lacks instructions that the code needs.
    UnsupportedCpu,
    /// The system refuses executable memory.
    MemoryDenied,
    /// The tape is past a stated limit on the size of native code, so it is meant to be interpreted.
    TooLarge,
    /// A code generator failed on a tape that it should have compiled.
    Bug(Error),
}

impl CompileError {
    /// A bug with the given cause.
    pub(crate) fn bug(cause: impl std::fmt::Display) -> Self {
        let error = Error::new(ErrorKind::System, format!("compiling to native code failed: {cause}"));
        Self::Bug(error.with_help("this is a bug in isowalk, not in the formula; please report it"))
    }

    /// The error to report, if this is a bug.
    pub(crate) fn report(&self) -> Result<()> {
        match self {
            Self::Bug(error) => Err(error.clone()),
            Self::UnsupportedCpu | Self::MemoryDenied | Self::TooLarge => Ok(()),
        }
    }

    /// Keeps it in [`FIRST_BUG`] or [`FIRST_FALLBACK`], if it is the first of its kind in the process.
    pub(crate) fn remember(&self) {
        let reason = match self {
            Self::Bug(error) => {
                FIRST_BUG.get_or_init(|| error.clone());
                return;
            }
            Self::UnsupportedCpu => "there is no native code for this CPU",
            Self::MemoryDenied => "executable memory is denied here",
            Self::TooLarge => "a formula is too large for native code",
        };
        FIRST_FALLBACK.get_or_init(|| reason);
    }
}

/// Why the interpreter first took over in this process.
pub(crate) static FIRST_FALLBACK: OnceLock<&str> = OnceLock::new();

/// The first bug that compiling has met in this process, for callers that cannot return an error at the time.
pub(crate) static FIRST_BUG: OnceLock<Error> = OnceLock::new();

impl From<ModuleError> for CompileError {
    fn from(error: ModuleError) -> Self {
        match error {
            ModuleError::Allocation { .. } => Self::MemoryDenied,
            ModuleError::Compilation(CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge) => {
                Self::TooLarge
            }
            // The verifier's findings are in the debug form only.
            _ => Self::bug(format_args!("{error:?}")),
        }
    }
}
