//! From text to a graph and back: the grammar, scopes, built-in functions, readers and printing.

mod build;
mod builtins;
mod formula;
mod lower;
mod print;
mod scope;
pub(crate) mod syntax;
mod value;
mod vm;

pub use build::Expr;
pub(crate) use formula::unused;
pub use formula::{Formula, Parser};
#[cfg(feature = "solver")]
pub(crate) use scope::{Scope, Text};
pub use syntax::Limits;

/// The names of the coordinates.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];
/// The names of a boundary's unit normal.
pub(crate) const NORMAL: [&str; 3] = ["nx", "ny", "nz"];
