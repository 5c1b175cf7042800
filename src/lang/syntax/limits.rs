//! Bounds on the size of a formula.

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

impl Default for Limits {
    fn default() -> Self {
        Self { bytes: 64 << 20, nesting: 4000, operations: 2_000_000 }
    }
}
