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
    /// Whether it follows a space or a comment.
    pub follows_blank: bool,
    /// Whether it names a macro within that macro's own expansion, and so is never expanded.
    pub is_spent: bool,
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

/// A text without the line ends that a backslash takes away, which may lie within a comment or a token.
struct Spliced {
    text: String,
    /// For each stretch between two such places, its start in `text` and in the source.
    stretches: Vec<(usize, usize)>,
}

impl Spliced {
    fn of(source: &str) -> Self {
        let mut spliced = Self { text: String::with_capacity(source.len()), stretches: vec![(0, 0)] };
        let mut start = 0;
        for (backslash, _) in source.match_indices('\\') {
            if let Some(next_line) = after_line_end(&source[backslash + 1..]) {
                spliced.text += &source[start..backslash];
                start = source.len() - next_line.len();
                spliced.stretches.push((spliced.text.len(), start));
            }
        }
        spliced.text += &source[start..];
        spliced
    }

    /// Where one of its bytes is in the source.
    fn origin(&self, offset: usize) -> usize {
        let (start, origin) =
            self.stretches[self.stretches.partition_point(|&(start, _)| start <= offset) - 1];
        origin + offset - start
    }
}

fn after_line_end(text: &str) -> Option<&str> {
    ["\r\n", "\n", "\r"].iter().find_map(|end| text.strip_prefix(end))
}

/// The tokens of a text. Their spans count from `offset`.
pub(super) fn tokenize(source: &str, offset: usize) -> Vec<Token> {
    let spliced = Spliced::of(source);
    let mut tokens = Vec::new();
    let (mut starts_line, mut follows_blank) = (true, false);
    let mut at = 0;
    while let Some(first) = spliced.text[at..].chars().next() {
        let rest = &spliced.text[at..];
        if let Some(length) = blank_length(rest, first) {
            starts_line |= first == '\n' || first == '\r';
            follows_blank = true;
            at += length;
            continue;
        }
        let length = token_length(rest, first);
        let span = offset + spliced.origin(at)..offset + spliced.origin(at + length - 1) + 1;
        tokens.push(Token { text: rest[..length].into(), span, starts_line, follows_blank, is_spent: false });
        (starts_line, follows_blank) = (false, false);
        at += length;
    }
    tokens
}

/// The length of a space or a comment at the start of a text.
fn blank_length(rest: &str, first: char) -> Option<usize> {
    if rest.starts_with("//") {
        return Some(rest.find(['\n', '\r']).unwrap_or(rest.len()));
    }
    if let Some(comment) = rest.strip_prefix("/*") {
        return Some(comment.find("*/").map_or(rest.len(), |end| end + 4));
    }
    // Copying a long macro often leaves spaces after its backslashes.
    if let Some(after) = rest.strip_prefix('\\') {
        return Some(rest.len() - after_line_end(after.trim_start_matches([' ', '\t']))?.len());
    }
    (first.is_whitespace() || ['\u{feff}', '\u{200b}', '\u{1a}'].contains(&first)).then_some(first.len_utf8())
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
