//! Runs a solve: its options, jobs, statistics and checkpoints.

mod blocks;
mod checkpoint;
mod format_1;
mod format_2;
mod job;
mod options;
mod schedule;
mod size;
mod solver;
mod tally;
mod warnings;

pub use blocks::Progress;
pub use job::{Estimate, Job, Location};
pub use options::{Options, Radii, Shard};
pub use schedule::Control;
pub use solver::Solver;
