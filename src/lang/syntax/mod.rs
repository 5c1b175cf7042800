//! From text to a syntax tree, through `grammar/formula.pest`.

mod ast;
mod diagnose;
mod layout;
mod limits;
mod parse;
mod precedence;

pub(crate) use ast::{Ast, ExprId, ExprKind, Infix, Prefix, Span, Statement};
pub use limits::Limits;
pub(crate) use parse::parse;
