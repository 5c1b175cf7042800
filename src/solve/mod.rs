//! Solving a scene: the options, the choice of a method, jobs, and the solution that users keep.

// What is asked, and what is answered.
pub(crate) mod options;
mod report;
pub(crate) mod values;

// A solve at points, as it is stored.
mod blocks;
pub(crate) mod job;
mod outcome;
pub(crate) mod plan;
mod size;
pub(crate) mod tally;

// Running the two methods, for a scene of a known dimension.
mod choice;
mod guiding;
mod kept;
mod model;
mod pilot;
mod probing;
mod race;
mod schedule;
mod studies;
mod task;
mod verify;

// What users call.
mod differences;
mod solution;
mod solver;
mod surface;

pub use job::Job;
pub use options::{Guiding, Method, Options, Radii, Shard};
pub use report::{Balance, Comparison, Derivative, NamedResult, PointDerivatives, Results, Verification};
pub use solution::Solution;
pub use solver::{Checked, Solver};
pub use values::{Estimate, Location, Values};
