//! Branch and bound: the paper's MINIMIZE and SOLVE, and the contractors that make them converge quickly.
//!
//! Nothing here knows of surfaces or distances.

mod elimination;
mod feasibility;
mod linear;
mod minimize;
mod roots;
mod solve;
mod system;
mod workspace;

pub(crate) use linear::LinearModel;
pub use minimize::Stop;
pub(crate) use minimize::{Frontier, Minimum, Witness};
pub(crate) use roots::{Probe, Root, Tolerance, isolate};
pub(crate) use solve::solve;
pub(crate) use system::{ConstrainedProblem, Examined, System};
pub(crate) use workspace::Workspace;
