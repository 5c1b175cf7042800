//! What a job has decided about how it is solved.

use super::options::Method;
use crate::base::Result;
use crate::splines::Stop;

/// What guides a job's walks. It is made again when it is resumed, and not stored.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct GuideRecord {
    /// The version of isowalk that chose it. Another version may make other splines, which biases nothing.
    pub release: String,
    /// How many times the first grid was refined.
    pub refinements: u32,
    /// Those of the splines. With none, the guide is a polynomial.
    pub unknowns: usize,
}

/// How walks go about a job.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct WalkPlan {
    pub guide: Option<GuideRecord>,
    /// The standard error at which a point stops.
    pub target: Option<f64>,
    /// The most walks from one point.
    pub walks: u64,
}

/// Why splines stopped short of their target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shortfall {
    Work,
    Memory,
    Precision,
    /// A deadline or a cancellation stopped them, so running the job again may do better.
    Interrupted,
}

impl Shortfall {
    /// It fails if the problem is ill posed.
    pub(super) fn of(stop: Stop) -> Result<Self> {
        match stop {
            Stop::IllPosed(error) => Err(error),
            Stop::Work => Ok(Self::Work),
            Stop::Memory => Ok(Self::Memory),
            Stop::Precision => Ok(Self::Precision),
            Stop::Cancelled => Ok(Self::Interrupted),
        }
    }

    pub(super) fn cause(self) -> &'static str {
        match self {
            Self::Work => {
                "the splines had done all the work that is allowed with no target; give one to go on"
            }
            Self::Memory => "a finer grid would pass the limit on memory",
            Self::Precision => "finer grids gained no more",
            Self::Interrupted => "the run was stopped",
        }
    }
}

/// How far splines have come with a job.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SplineOutcome {
    pub unknowns: usize,
    pub target: f64,
    pub shortfall: Option<Shortfall>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Plan {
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
