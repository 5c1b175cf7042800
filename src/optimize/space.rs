//! What is searched, and how finely.

use crate::base::{Control, Error, Result};
use crate::interval::Interval;
use crate::lang::{Constraint, Imports, Parser};

/// Newton's steps are dense, so their work grows as the cube of this.
const MAX_UNKNOWNS: usize = 256;
/// No end of a range is larger, so that no width overflows.
const FARTHEST: f64 = 1e150;

/// Named unknowns, each with its range, and the constraints on them.
#[derive(Clone, Debug)]
pub struct SearchSpace {
    pub(super) names: Vec<String>,
    pub(super) sides: Vec<Interval>,
    pub(super) constraints: Vec<Constraint>,
}

impl SearchSpace {
    /// Each range must be finite. Points and boxes list the unknowns in this order.
    pub fn new(unknowns: impl IntoIterator<Item = (impl Into<String>, Interval)>) -> Result<Self> {
        let (names, sides): (Vec<String>, Vec<Interval>) =
            unknowns.into_iter().map(|(name, side)| (name.into(), side)).unzip();
        if names.is_empty() {
            return Err(Error::invalid("a search needs at least one unknown"));
        }
        if names.len() > MAX_UNKNOWNS {
            return Err(Error::limit(format!("a search takes at most {MAX_UNKNOWNS} unknowns")));
        }
        for (index, (name, side)) in names.iter().zip(&sides).enumerate() {
            if names[..index].contains(name) {
                return Err(Error::invalid(format!("`{name}` is given two ranges")));
            }
            if side.magnitude() > FARTHEST {
                return Err(Error::invalid(format!("the range of `{name}` must lie within ±{FARTHEST:e}")));
            }
        }
        Ok(Self { names, sides, constraints: Vec::new() })
    }

    /// The names of the unknowns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Adds a condition such as `a*b == 1` or `0 < a < b`.
    pub fn subject_to(self, condition: &str) -> Result<Self> {
        let constraints = Parser::default().parse_constraints(condition, &self.names, &Imports::default())?;
        Ok(self.with_constraints(constraints))
    }

    /// Adds some constraints.
    pub fn with_constraints(mut self, constraints: impl IntoIterator<Item = Constraint>) -> Self {
        self.constraints.extend(constraints);
        self
    }
}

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
