//! The place where an expression is lowered.

use super::text::ParsedText;
use super::value::ExprValue;

/// What an expression can see: at the top of a text, or in the body of one call.
#[derive(Clone, Copy)]
pub(super) struct CallFrame<'a> {
    /// The text that the expression is in.
    pub source: &'a ParsedText,
    pub locals: Locals<'a>,
    /// How many of the scope's bindings had been made when the expression was written.
    pub visible_bindings: usize,
    /// Levels of expression within expression, counted through calls.
    pub depth: usize,
}

/// The arguments of a call, or the names of a block or a loop within it.
#[derive(Clone, Copy, Default)]
pub(super) struct Locals<'a> {
    pub names: &'a [Box<str>],
    /// One for each name.
    pub values: &'a [ExprValue],
    pub outer: Option<&'a Locals<'a>>,
}

impl CallFrame<'_> {
    /// The value of the innermost local with this name.
    pub(super) fn local(&self, name: &str) -> Option<&ExprValue> {
        std::iter::successors(Some(&self.locals), |locals| locals.outer)
            .find_map(|locals| Some(&locals.values[locals.names.iter().position(|own| &**own == name)?]))
    }

    /// The same place, with some more names.
    pub(super) fn with<'b>(&'b self, names: &'b [Box<str>], values: &'b [ExprValue]) -> CallFrame<'b> {
        CallFrame { locals: Locals { names, values, outer: Some(&self.locals) }, ..*self }
    }
}
