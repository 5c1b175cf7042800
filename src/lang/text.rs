//! A formula's text, and pointing errors at it.

use std::borrow::Cow;
use std::sync::Arc;

use super::syntax::{self, Ast, ExprId, ExprKind, Limits, Span};
use crate::base::{Error, Result};

/// A formula's text, which may be one part of a larger document.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub document: Arc<str>,
    /// Where the formula is in the document.
    pub range: Span,
}

impl Text {
    /// A text that is its whole document. It may be in Markdown's fences.
    pub(crate) fn new(text: &str) -> Self {
        Self { document: without_fences(text).into(), range: 0..text.len() }
    }

    /// Points `error` at a span of this text.
    pub(super) fn blame(&self, error: Error, span: &Span) -> Error {
        error.at(self.range.start + span.start..self.range.start + span.end).quoting(&self.document)
    }

    /// Turns an error's span in this text, if it has one, into a place in the document.
    pub(super) fn locate(&self, error: Error) -> Error {
        match error.span() {
            Some(span) => self.blame(error, &span),
            None => error,
        }
    }
}

/// What a text may do with conditions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    /// A condition describes a solid. As the last statement it gives a formula that is negative where it holds, and
    /// `==` holds on too thin a set to be one.
    Shape,
    /// The text gives a scene's data. Even as the last statement a condition is 1 or 0, and `==` can pick a face.
    Data,
}

/// A text with its syntax tree. The functions that it defines share it.
pub(super) struct ParsedText {
    pub text: Text,
    pub ast: Ast,
    pub dialect: Dialect,
}

impl ParsedText {
    pub(super) fn new(text: Text, dialect: Dialect, limits: &Limits) -> Result<Arc<Self>> {
        match syntax::parse(&text.document[text.range.clone()], limits) {
            Ok(ast) => Ok(Arc::new(Self { text, ast, dialect })),
            Err(error) => Err(text.locate(error)),
        }
    }

    pub(super) fn kind(&self, expr: ExprId) -> &ExprKind {
        &self.ast.nodes[expr].kind
    }

    pub(super) fn span(&self, expr: ExprId) -> &Span {
        &self.ast.nodes[expr].span
    }

    /// The error for a list in round brackets, which points at its first comma.
    pub(super) fn refusal_of_tuple(&self, items: &[ExprId]) -> Error {
        let between = self.span(items[0]).end..self.span(items[1]).start;
        let are_numbers = items[..2].iter().all(|&item| matches!(self.kind(item), ExprKind::Number(_)));
        let error = if are_numbers && between.len() == 1 {
            syntax::decimal_comma()
        } else {
            syntax::misplaced_comma()
        };
        self.text.blame(error, &between)
    }

    /// Points `error` at an expression.
    pub(super) fn blame(&self, error: Error, expr: ExprId) -> Error {
        self.text.blame(error, self.span(expr))
    }
}

/// The text with spaces in place of its fences, and of any backticks around the whole. Every byte keeps its offset.
pub(crate) fn without_fences(text: &str) -> Cow<'_, str> {
    if !text.contains('`') && !text.contains("~~~") {
        return text.into();
    }
    let mut plain = String::with_capacity(text.len());
    for line in text.split_inclusive(['\n', '\r']) {
        let length = if is_fence(line) { line.trim_end().len() } else { 0 };
        plain.extend(std::iter::repeat_n(' ', length));
        plain.push_str(&line[length..]);
    }
    let code = plain.trim();
    let is_inline = code.starts_with('`') && code.ends_with('`');
    if is_inline { plain.replace('`', " ").into() } else { plain.into() }
}

/// Whether a line is a fence, which may name a language.
fn is_fence(line: &str) -> bool {
    let line = line.trim_start_matches('\u{feff}').trim();
    let language = line.trim_start_matches(['`', '~']).trim_start();
    (line.starts_with("```") || line.starts_with("~~~"))
        && language.chars().all(|c| c.is_ascii_alphanumeric() || "+#-".contains(c))
}
