//! What every other module needs: errors, warnings, the control of long work, and the state of a thread.

#[cfg(feature = "solver")]
mod control;
mod error;
pub(crate) mod float_mode;
#[cfg(feature = "solver")]
pub(crate) mod memory;
#[cfg(feature = "solver")]
pub(crate) mod parallel;
pub(crate) mod stack;
#[cfg(feature = "solver")]
mod warning;

#[cfg(feature = "solver")]
pub use control::{Control, Progress};
pub(crate) use error::clip;
pub use error::{Error, ErrorKind, Result};
pub(crate) use float_mode::ensure_default_mode;
pub use float_mode::in_default_float_mode;
#[cfg(feature = "solver")]
pub(crate) use warning::shown;
#[cfg(feature = "solver")]
pub use warning::{Shortfall, Subject, Warning};
