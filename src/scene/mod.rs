//! The problem as users write it, and the solver that runs on it.

mod far_wall;
mod model;
mod read;
mod table;

pub use model::Scene;
pub(crate) use model::{Citation, Condition, Definition, Entry, Field, Reduction, Side};

// Users find the solver beside its scene. Inside the crate it is a later layer, which `src/scene` never uses.
pub use crate::base::{Control, Progress};
pub use crate::solve::{
    Balance, Checked, Comparison, Derivative, Estimate, Guiding, Job, Location, Method, NamedResult, Options,
    PointDerivatives, Radii, Results, Shard, Solution, Solver, Values, Verification,
};
