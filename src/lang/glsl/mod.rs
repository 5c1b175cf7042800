//! GLSL, as people paste it.
//!
//! The text is cut into [`tokens`], which are [preprocessed](preprocess) and sorted into the functions and the globals of
//! a [`unit`](mod@unit). A function is [parsed](syntax) only when it is called, so the rest of a file may hold anything.
//! The [`machine`] then runs it on nodes of the graph in place of numbers.

mod preprocess;
mod syntax;
mod tokens;
mod unit;

mod builtins;
mod calls;
mod entry;
mod expressions;
mod machine;
mod operators;
mod statements;
mod types;
mod value;

use super::formula::Formula;
use super::scope::Scope;
use super::text::Text;
use crate::error::Result;
use crate::stack::with_room;
use tokens::tokenize;

impl Scope {
    /// The formula of a text in GLSL.
    pub(super) fn shader(&mut self, text: &Text) -> Result<Formula> {
        let source = &text.document[text.range.clone()];
        let root = self.limits.check_length(source).and_then(|()| {
            with_room(0, || {
                let tokens = preprocess::expand(&tokenize(source), self)?;
                let unit = unit::Unit::of(&tokens, &self.limits)?;
                machine::Machine::new(self, &unit).run_entry()
            })
        });
        root.map(|root| self.extract(root)).map_err(|error| match error.span() {
            Some(span) => text.blame(error, &span),
            None => error,
        })
    }
}

/// Whether a text has what no formula does: a statement that returns something, or a function of the type `void`.
pub(super) fn is_plainly_glsl(text: &Text) -> bool {
    let source = &text.document[text.range.clone()];
    if !(source.contains("return") || source.contains("void")) {
        return false;
    }
    // In a formula, such a line is a comment.
    let code: Vec<&str> = source.lines().map(|line| line.split('#').next().unwrap_or(line)).collect();
    let tokens = tokenize(&code.join("\n"));
    let is_python = tokens.iter().any(|token| token.starts_line && token.is("def"));
    let returns = |index: usize| {
        let starts_statement = index == 0
            || tokens[index].starts_line
            || [";", "{", "}", ")", "else"].iter().any(|end| tokens[index - 1].is(end));
        let has_value = tokens.get(index + 1).is_some_and(|next| {
            next.is_word() || next.is_number() || next.is("(") || (next.is("-") && source.contains(';'))
        });
        tokens[index].is("return") && starts_statement && has_value
    };
    // A formula may call one of its own names `return`.
    let defines_return = tokens.windows(2).any(|pair| pair[0].is("return") && pair[1].is("="));
    let has_void = tokens.windows(3).any(|run| run[0].is("void") && run[1].is_word() && run[2].is("("));
    !is_python && !defines_return && (has_void || (0..tokens.len()).any(returns))
}
