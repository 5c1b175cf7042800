//! From text to a graph and back: the grammar, scopes, built-in functions, readers and printing.
//!
//! [`syntax`] makes a tree of the text. [`statements`] binds its definitions in a [`scope`], and [`lower`] turns its
//! expressions into nodes of a graph. The result is a [`Formula`], which [`print`](mod@print) turns back into text.

mod arrays;
mod blocks;
mod build;
mod builtins;
mod calls;
mod constraint;
mod definition;
mod foreign;
mod formula;
mod glsl;
mod imports;
mod library;
mod loops;
mod lower;
mod matrix;
mod names;
mod parser;
mod pasted;
mod print;
mod scope;
mod short_circuit;
mod statements;
pub(crate) mod syntax;
mod text;
mod uniform;
mod value;
mod variable;
mod vm;

pub use build::Expr;
pub use constraint::{Constraint, Relation};
pub use formula::Formula;
pub(crate) use glsl::{gather, is_plainly_glsl};
pub use imports::{Array, Import, Imports};
pub(crate) use matrix::Header;
pub(crate) use names::AXES;
pub(crate) use names::NORMAL;
pub use parser::Parser;
pub(crate) use scope::Scope;
pub use syntax::Limits;
pub(crate) use text::Text;
pub(crate) use text::without_fences;
pub(crate) use uniform::{Uniform, disputed};
pub(crate) use variable::unused;
