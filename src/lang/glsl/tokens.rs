//! Cuts GLSL into the tokens that its preprocessor works on. Any text can be cut.

use std::rc::Rc;

use crate::lang::syntax::Span;

/// The operators of several characters, each before those that it begins with.
const OPERATORS: [&str; 22] = [
    "<<=", ">>=", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "^^", "+=", "-=", "*=", "/=",
    "%=", "&=", "|=", "^=", "##",
];

#[derive(Clone)]
pub(super) struct Token {
    pub text: Rc<str>,
    /// Where it is in the text. For a token that a macro made, that is where the macro was used.
    pub span: Span,
    pub starts_line: bool,
}

impl Token {
    pub(super) fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    pub(super) fn is_word(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
    }

    pub(super) fn is_number(&self) -> bool {
        starts_number(&self.text)
    }

    /// How it changes the number of open brackets.
    pub(super) fn nesting(&self) -> isize {
        match &*self.text {
            "(" | "[" | "{" => 1,
            ")" | "]" | "}" => -1,
            _ => 0,
        }
    }
}

fn starts_number(text: &str) -> bool {
    text.strip_prefix('.').unwrap_or(text).starts_with(|c: char| c.is_ascii_digit())
}

pub(super) fn tokenize(source: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut starts_line = true;
    let mut at = 0;
    while let Some(first) = source[at..].chars().next() {
        let rest = &source[at..];
        if let Some(length) = blank_length(rest, first) {
            starts_line |= first == '\n' || first == '\r';
            at += length;
            continue;
        }
        let length = token_length(rest, first);
        tokens.push(Token { text: rest[..length].into(), span: at..at + length, starts_line });
        starts_line = false;
        at += length;
    }
    tokens
}

/// That of a space, a comment, or a backslash with the line end that it takes away.
fn blank_length(rest: &str, first: char) -> Option<usize> {
    if rest.starts_with("//") {
        return Some(rest.find(['\n', '\r']).unwrap_or(rest.len()));
    }
    if let Some(comment) = rest.strip_prefix("/*") {
        return Some(comment.find("*/").map_or(rest.len(), |end| end + 4));
    }
    if let Some(after) = rest.strip_prefix('\\') {
        let after = after.trim_start_matches([' ', '\t']);
        let next_line = ["\r\n", "\n", "\r"].iter().find_map(|end| after.strip_prefix(end))?;
        return Some(rest.len() - next_line.len());
    }
    (first.is_whitespace() || first == '\u{feff}' || first == '\u{200b}').then_some(first.len_utf8())
}

fn token_length(rest: &str, first: char) -> usize {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    if starts_number(rest) {
        let is_hexadecimal = rest.starts_with("0x") || rest.starts_with("0X");
        let is_sign = |at: usize, c: char| {
            matches!(c, '+' | '-') && !is_hexadecimal && rest[..at].ends_with(['e', 'E'])
        };
        let end = rest.char_indices().find(|&(at, c)| !(is_in_word(c) || c == '.' || is_sign(at, c)));
        end.map_or(rest.len(), |(at, _)| at)
    } else if is_in_word(first) {
        rest.find(|c| !is_in_word(c)).unwrap_or(rest.len())
    } else {
        OPERATORS
            .iter()
            .find(|operator| rest.starts_with(**operator))
            .map_or(first.len_utf8(), |operator| operator.len())
    }
}
