//! From text to a syntax tree, through `grammar/formula.pest`.

mod ast;
mod call_limit;
mod diagnose;
mod layout;
mod limits;
mod operands;
mod parse;
mod precedence;

pub(crate) use ast::{Ast, Clause, ExprId, ExprKind, Infix, Prefix, Span, Statement, Subscript};
pub(crate) use call_limit::despite_call_limit;
pub(crate) use diagnose::{decimal_comma, misplaced_comma};
pub use limits::Limits;
pub(crate) use parse::parse;
