//! The steps from a text to its checked syntax tree.

use pest::Parser;
use pest::error::InputLocation;

use super::ast::Ast;
use super::call_limit::despite_call_limit;
use super::grammar::{Grammar, Origins, Rule};
use super::limits::Limits;
use super::tree::statements;
use super::{ambiguity, diagnose, layout};
use crate::base::Result;
use crate::base::stack::with_room;

/// Stack that pest may use for each open bracket, with room for an unoptimized build.
const STACK_PER_BRACKET: usize = 48 << 10;
/// Stack that pest may use outside all brackets.
const BASE_STACK: usize = 4 * STACK_PER_BRACKET;

/// The syntax tree of a text. The span of an error counts from the start of `source`.
pub(crate) fn parse(source: &str, limits: &Limits) -> Result<Ast> {
    limits.check_length(source)?;
    let prepared = layout::prepare(source, limits)?;
    // pest recurses through brackets and never checks the stack, so all of it is reserved first.
    let stack = BASE_STACK + prepared.depth * STACK_PER_BRACKET;
    let parsed = with_room(stack, || despite_call_limit(|| Grammar::parse(Rule::program, &prepared.text)));
    let parsed = parsed.map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        diagnose::unexpected(&prepared.text, at)
    })?;
    let mut ast = Ast { origins: Origins::of(parsed.clone(), &prepared.text), ..Ast::default() };
    ast.statements = statements(&mut ast, parsed)?;
    ambiguity::check(&ast, &prepared.text)?;
    Ok(ast)
}
