//! The hash-consed expression graph: its operations, simplifying, differentiating, and flags.

mod derivative;
mod graph;
mod op;
mod program;
mod rewrite;
mod simplify;
mod slope;
mod status;

#[cfg(feature = "solver")]
pub(crate) use derivative::Forward;
pub(crate) use derivative::{differentiate, with_mean_value_form};
pub(crate) use graph::{Constant, Facts, Graph, translate};
pub(crate) use op::{Meaning, Op, Visitor};
pub(crate) use program::{Id, Node, Program};
pub use status::Status;
