//! What every other module needs: errors, warnings, the control of long work, and the state of a thread.

mod error;
pub(crate) mod float_mode;
pub(crate) mod stack;

pub(crate) use error::clip;
pub use error::{Error, ErrorKind, Result};
pub(crate) use float_mode::ensure_default_mode;
pub use float_mode::in_default_float_mode;
