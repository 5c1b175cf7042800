//! The hash-consed expression graph: lowering text to it, simplifying, differentiating and printing.

mod build;
mod builtins;
mod derivative;
mod formula;
mod graph;
mod lower;
mod op;
mod print;
mod program;
mod scope;
mod simplify;
mod slope;
mod status;
mod value;
mod vm;

pub use build::Expr;
#[cfg(feature = "solver")]
pub(crate) use derivative::Forward;
pub(crate) use derivative::{differentiate, with_mean_value_form};
pub(crate) use formula::unused;
pub use formula::{Formula, Parser};
pub(crate) use graph::{Constant, Facts, Graph, translate};
pub(crate) use op::{Meaning, Op, Visitor};
pub(crate) use program::{Id, Node, Program};
#[cfg(feature = "solver")]
pub(crate) use scope::{Scope, Text};
pub use status::Status;

/// The names of the coordinates.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
/// The names of a boundary's unit normal.
pub(crate) const NORMAL: [&str; 3] = ["nx", "ny", "nz"];
