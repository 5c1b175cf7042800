//! What a job has decided about how it is solved.

use serde::{Deserialize, Serialize};

use super::options::Method;
use crate::base::Shortfall;

/// What guides a job's walks. It is made again when it is resumed, and not stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GuideRecord {
    /// The version of isowalk that chose it. Another version may make other splines, which biases nothing.
    pub release: String,
    /// How many times the first grid was refined.
    pub refinements: u32,
    /// The unknowns of the splines. With none, the guide is a polynomial.
    pub unknowns: usize,
}

/// How walks go about a job. Checkpoints store it under these names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WalkPlan {
    pub guide: Option<GuideRecord>,
    /// The standard error at which a point stops.
    pub target: Option<f64>,
    /// The most walks from one point.
    pub walks: u64,
}

/// How far splines have come with a job.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SplineOutcome {
    pub unknowns: usize,
    pub target: f64,
    pub shortfall: Option<Shortfall>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Plan {
    /// The job has not been run, or was stopped before it had any result.
    Undecided,
    Walks(WalkPlan),
    Splines(SplineOutcome),
}

impl Plan {
    /// The method that gives the results.
    pub(super) fn method(&self, asked: Method) -> Method {
        match self {
            Self::Walks(_) => Method::Walks,
            Self::Splines(_) => Method::Splines,
            Self::Undecided if asked == Method::Walks => Method::Walks,
            Self::Undecided => Method::Splines,
        }
    }
}
