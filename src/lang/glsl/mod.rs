//! GLSL, as people paste it.
//!
//! The text's [`sources`] are cut into [`tokens`], which are [preprocessed](mod@preprocess) and sorted into the functions
//! and the globals of a [`unit`](mod@unit). The shape is a [`choice`] among those functions. A function is
//! [parsed](syntax) only when it is called, so the rest of a file may hold anything. The [`machine`] runs it on nodes of
//! a [`draft`] in place of numbers, and [`nonfinite`] then gives the result a GPU's rules for NaN and infinity.

mod choice;
mod macros;
mod preprocess;
mod sources;
mod syntax;
mod tokens;
mod tree;
mod unit;

mod builtins;
mod calls;
mod draft;
mod entry;
mod expressions;
mod integers;
mod loops;
mod machine;
mod operators;
mod parameters;
mod places;
mod statements;
mod types;
mod value;

mod nonfinite;
mod truths;

use super::formula::Formula;
use super::scope::Scope;
use super::text::Text;
use crate::base::Result;
use crate::base::stack::with_room;
use crate::ir::Id;
use preprocess::{Preprocessed, preprocess};
use sources::Sources;
pub(crate) use sources::gather;
use tokens::tokenize;
use unit::Unit;

impl Scope {
    /// The formula of a text in GLSL.
    pub(super) fn shader(&mut self, text: &Text) -> Result<Formula> {
        let source = &text.document[text.range.clone()];
        self.limits.check_length(source)?;
        let sources = Sources::of(source);
        let root = with_room(0, || self.run_sources(&sources)).map_err(|error| sources.blame(error, text))?;
        Ok(self.extract(root))
    }

    fn run_sources(&mut self, sources: &Sources) -> Result<Id> {
        let preprocessed = preprocess(sources, self)?;
        if preprocessed.missing.is_empty() {
            return self.run_shader(&preprocessed);
        }
        let passed_over = format!(
            "`#include` of {} is passed over, since no such file lies beside the shader",
            preprocessed.missing.join(", ")
        );
        self.notes.push(passed_over.clone());
        self.run_shader(&preprocessed).map_err(|error| error.with_help(passed_over))
    }

    fn run_shader(&mut self, Preprocessed { tokens, shape, .. }: &Preprocessed) -> Result<Id> {
        let unit = Unit::of(tokens, &self.limits)?;
        if shape.is_none() && unit.loose.iter().any(|token| token.is("return")) {
            return entry::run(self, &unit, None);
        }
        let choice = choice::choose(&unit, shape.as_ref(), self.dimension)?;
        self.notes.extend(choice.note);
        entry::run(self, &unit, Some(choice.shape))
    }
}

/// Whether a text has what no formula does: a statement that returns something, or a function of the type `void`.
pub(crate) fn is_plainly_glsl(source: &str) -> bool {
    if !(source.contains("return") || source.contains("void")) {
        return false;
    }
    // In a formula, such a line is a comment.
    let code: Vec<&str> = source.lines().map(|line| line.split('#').next().unwrap_or(line)).collect();
    let tokens = tokenize(&code.join("\n"), 0);
    let is_python = tokens.iter().any(|token| token.starts_line && token.is("def"));
    let returns = |index: usize| {
        let starts_statement = index == 0
            || tokens[index].starts_line
            || [";", "{", "}", ")", "else"].iter().any(|end| tokens[index - 1].is(end));
        let has_value = tokens.get(index + 1).is_some_and(|next| {
            next.is_word()
                || next.is_number()
                || next.is("(")
                || (["-", "+", "~", "!"].iter().any(|sign| next.is(sign)) && source.contains(';'))
        });
        tokens[index].is("return") && starts_statement && has_value
    };
    // A formula may call one of its own names `return`.
    let defines_return = tokens.windows(2).any(|pair| pair[0].is("return") && pair[1].is("="));
    let has_void = tokens.windows(3).any(|run| run[0].is("void") && run[1].is_word() && run[2].is("("));
    !is_python && !defines_return && (has_void || (0..tokens.len()).any(returns))
}
