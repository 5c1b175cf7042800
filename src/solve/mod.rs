//! Runs a solve: its options, the choice of a method, jobs, statistics and checkpoints.

mod blocks;
mod checkpoint;
mod format_1;
mod format_2;
mod format_3;
mod guiding;
mod job;
mod options;
mod pilot;
mod plan;
mod race;
mod results;
mod schedule;
mod size;
mod solver;
mod tally;
mod task;
mod verify;
mod warnings;

pub use blocks::Progress;
pub use job::{Estimate, Job, Location};
pub use options::{Guiding, Method, Options, Radii, Shard};
pub use results::{Balance, Derivative, NamedResult, PointDerivatives, Results};
pub use schedule::Control;
pub(crate) use size::usable_memory;
pub use solver::Solver;
pub use verify::Comparison;
