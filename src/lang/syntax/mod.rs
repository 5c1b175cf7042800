//! From text to a syntax tree, through `grammar/formula.pest`.

mod ambiguity;
mod ast;
mod call_limit;
mod comments;
mod diagnose;
mod grammar;
mod layout;
mod limits;
mod parse;
mod precedence;
mod tree;

pub(crate) use ast::{Ast, Clause, ExprId, ExprKind, Infix, Prefix, Span, Statement, Subscript};
pub(crate) use call_limit::despite_call_limit;
pub(crate) use comments::check_comments;
pub(crate) use diagnose::{decimal_comma, misplaced_comma};
pub(crate) use grammar::Origins;
pub use limits::Limits;
pub(crate) use parse::parse;
