//! Bounds on the size of a formula.

use crate::base::{Error, Result};

/// How large a formula may be. Lower these to bound the time and memory spent on untrusted text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of text.
    pub bytes: usize,
    /// Brackets open at once.
    pub nesting: usize,
    /// Operations after every definition is inlined.
    pub operations: usize,
}

impl Limits {
    pub(crate) fn check_length(&self, source: &str) -> Result<()> {
        if source.len() > self.bytes {
            return Err(Error::limit(format!(
                "the formula is longer than the limit of {} bytes",
                self.bytes
            )));
        }
        Ok(())
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { bytes: 64 << 20, nesting: 4000, operations: 2_000_000 }
    }
}
