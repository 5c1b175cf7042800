//! The settings of a search.

use crate::base::{Control, Error, Result};

/// The boxes that one thread examines as a batch, and that all threads examine between two looks at the results.
pub(super) const BOXES_PER_BATCH: usize = 16;
pub(super) const BOXES_PER_ROUND: usize = 256;

/// How finely and how long to search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// For a minimum, the gap between its bounds at which to stop. For roots, the width at which a box that can be
    /// neither proven nor ruled out is reported as it is.
    pub tolerance: f64,
    /// About the most boxes to examine.
    pub budget: usize,
    /// A search that it stops ends as if its budget had.
    pub control: Control,
}

impl Default for Options {
    fn default() -> Self {
        Self { tolerance: 1e-8, budget: 1_000_000, control: Control::default() }
    }
}

impl Options {
    pub(super) fn check(&self) -> Result<()> {
        if self.tolerance.is_finite() && self.tolerance > 0.0 {
            return Ok(());
        }
        Err(Error::invalid("the tolerance must be a positive number"))
    }
}
