//! The hash-consed expression graph: its operations, simplifying, differentiating, and flags.
//!
//! A [`Graph`] is built node by node, and simplifies each node as it is added. [`Graph::extract`] gives an
//! immutable [`Program`] of the nodes that some roots need. Every pass copies a program into a new graph.
//!
//! The order in which a pass adds nodes matters. Ids order the operands of sums and products, and a tape runs
//! in about the order of its ids.

mod arithmetic;
mod derivative;
mod facts;
mod forward;
mod graph;
mod hazard;
mod op;
mod program;
mod properties;
mod ranges;
mod reverse;
mod rewrite;
mod routine;
mod secant;
mod simplify;
mod slope;
mod status;

pub(crate) use derivative::{
    SparseEntry, differentiate, hessian_index, sparse_derivatives, with_mean_value_form,
};
pub(crate) use facts::Facts;
pub(crate) use forward::Forward;
pub(crate) use graph::{Constant, Graph};
pub(crate) use op::{Meaning, Op, Visitor};
pub(crate) use program::{Id, Node, Program, Routine, SharedRoutine, flagged, translate};
pub(crate) use ranges::Ranges;
pub(crate) use routine::Derivative;
pub(crate) use routine::{HESSIAN_AXES, Order, RoutineJet, RoutineProperties};
pub(crate) use secant::with_secants;
pub use status::Status;
