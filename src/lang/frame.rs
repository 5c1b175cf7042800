//! The place where an expression is lowered.

use super::text::ParsedText;
use super::value::ExprValue;

/// What an expression can see: at the top of a text, or in the body of one call.
#[derive(Clone, Copy)]
pub(super) struct CallFrame<'a> {
    /// The text that the expression is in.
    pub source: &'a ParsedText,
    pub parameters: &'a [Box<str>],
    /// The value of each parameter.
    pub arguments: &'a [ExprValue],
    /// How many of the scope's bindings had been made when the expression was written.
    pub visible_bindings: usize,
    /// Levels of expression within expression, counted through calls.
    pub depth: usize,
}

impl CallFrame<'_> {
    /// The value of the parameter with this name.
    pub(super) fn argument(&self, name: &str) -> Option<&ExprValue> {
        let index = self.parameters.iter().position(|parameter| &**parameter == name)?;
        Some(&self.arguments[index])
    }
}
