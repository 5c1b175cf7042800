//! The pass before the grammar: comments, brackets, and the line ends that finish a statement.
//!
//! Every byte keeps its offset, so spans in the result are spans in the user's text.

use super::limits::Limits;
use crate::error::{Error, Result};

const SIGNS: [char; 4] = ['+', '-', '−', '–'];
/// The characters of the infix operators, other than the signs.
const OPERATORS: &str = "*/^×·⋅÷<>≤≥=?:&|";
/// The characters of the prefix operators, other than the signs.
const PREFIXES: &str = "!√";
const BYTE_ORDER_MARK: char = '\u{feff}';
const ZERO_WIDTH_SPACE: char = '\u{200b}';
/// How many spaces of indentation a tab counts for.
const TAB_WIDTH: usize = 4;

/// A text that is ready for the grammar: it has no comments, and a `;` finishes each statement but the last.
pub(super) struct PreparedText {
    pub text: String,
    /// The most brackets that are open at once.
    pub depth: usize,
}

pub(super) fn prepare(source: &str, limits: &Limits) -> Result<PreparedText> {
    let text = blank_comments(source);
    let Brackets { depth, breaks } = scan_brackets(&text, limits)?;
    let ends = statement_ends(&text, &breaks)?;
    let mut bytes = text.into_bytes();
    for end in ends {
        bytes[end] = b';';
    }
    // One ASCII byte has replaced another, so nothing is lost.
    Ok(PreparedText { text: String::from_utf8_lossy(&bytes).into_owned(), depth })
}

/// The text with a space for each byte of a comment.
fn blank_comments(source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    for line in source.split_inclusive(['\n', '\r']) {
        let content = line.trim_end_matches(['\n', '\r']);
        let start_of = |marker| content.find(marker).unwrap_or(content.len());
        let comment_start = start_of("#").min(start_of("//"));
        text.push_str(&content[..comment_start]);
        text.extend(std::iter::repeat_n(' ', content.len() - comment_start));
        text.push_str(&line[content.len()..]);
    }
    text
}

/// What a text's brackets say of its structure.
struct Brackets {
    /// The most that are open at once.
    depth: usize,
    /// The offsets of the line ends and semicolons outside all brackets.
    breaks: Vec<usize>,
}

/// Checks that brackets pair up, and that they nest within the limit.
fn scan_brackets(text: &str, limits: &Limits) -> Result<Brackets> {
    let mut open = Vec::new();
    let mut depth = 0;
    let mut breaks = Vec::new();
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' if open.len() == limits.nesting => {
                let message =
                    format!("brackets nest deeper than the limit of {} at this `(`", limits.nesting);
                return Err(Error::limit(message)
                    .at(at..at + 1)
                    .with_help("name the inner parts: `a = ...`"));
            }
            b'(' => {
                open.push(at);
                depth = depth.max(open.len());
            }
            b')' if open.is_empty() => {
                let error = Error::syntax("this `)` closes nothing");
                return Err(error.at(at..at + 1).with_help("remove it, or add a `(`"));
            }
            b')' => {
                open.pop();
            }
            b'\n' | b'\r' | b';' if open.is_empty() => breaks.push(at),
            _ => {}
        }
    }
    match open.pop() {
        Some(at) => Err(Error::syntax("this `(` is never closed").at(at..at + 1).with_help("add a `)`")),
        None => Ok(Brackets { depth, breaks }),
    }
}

/// A stretch of text between two breaks.
#[derive(Clone, Copy)]
struct CodeLine<'a> {
    /// The text without the blanks at its ends.
    code: &'a str,
    /// The offset of `code`.
    start: usize,
    /// The offset of the break that follows.
    end: usize,
    indent: usize,
}

impl<'a> CodeLine<'a> {
    fn new(text: &'a str, start: usize, end: usize) -> Self {
        let whole = &text[start..end];
        let code = whole.trim_start_matches(is_blank);
        let margin = &whole[..whole.len() - code.len()];
        let width = |c| match c {
            BYTE_ORDER_MARK => 0,
            '\t' => TAB_WIDTH,
            _ => 1,
        };
        let indent = margin.chars().map(width).sum();
        Self { code: code.trim_end_matches(is_blank), start: start + margin.len(), end, indent }
    }

    fn ends_with_operator(&self) -> bool {
        let last_word = self.code.rsplit(|c| !is_word(c)).next();
        self.code.ends_with(|c| SIGNS.contains(&c) || OPERATORS.contains(c) || PREFIXES.contains(c))
            || matches!(last_word, Some("and" | "or" | "not"))
    }

    /// Whether it starts with an operator that needs a left operand. The point is that of `.*`.
    fn starts_with_infix(&self) -> bool {
        let first_word = self.code.split(|c| !is_word(c)).next();
        self.code.trim_start_matches('.').starts_with(|c| OPERATORS.contains(c))
            || matches!(first_word, Some("and" | "or"))
    }
}

/// The lines so far of a statement that may go on.
#[derive(Clone, Copy)]
struct OpenStatement<'a> {
    first: CodeLine<'a>,
    latest: CodeLine<'a>,
}

impl OpenStatement<'_> {
    fn is_continued_by(&self, next: CodeLine) -> Result<bool> {
        if self.latest.ends_with_operator() || next.starts_with_infix() {
            return Ok(true);
        }
        if !next.code.starts_with(SIGNS) {
            return Ok(false);
        }
        // A sign may go on with the statement or begin another, but only a definition can have a successor.
        match defined_name(self.first.code) {
            None => Ok(true),
            Some(_) if next.indent > self.first.indent => Ok(true),
            Some("x" | "y" | "z") => {
                let message = "ambiguous line: it could continue the equation above, or follow a definition";
                let help = "indent it to continue, or end the line above with `;`";
                Err(Error::syntax(message).at(next.start..next.start + next.code.len()).with_help(help))
            }
            Some(_) => Ok(false),
        }
    }
}

/// The offsets of the line ends that finish a statement.
fn statement_ends(text: &str, breaks: &[usize]) -> Result<Vec<usize>> {
    let mut ends = Vec::new();
    let mut current: Option<OpenStatement> = None;
    let mut start = 0;
    for &end in breaks.iter().chain([&text.len()]) {
        let line = CodeLine::new(text, start, end);
        if !line.code.is_empty() {
            let mut first = line;
            if let Some(statement) = current {
                if statement.is_continued_by(line)? {
                    first = statement.first;
                } else {
                    ends.push(statement.latest.end);
                }
            }
            current = Some(OpenStatement { first, latest: line });
        }
        if text.as_bytes().get(end) == Some(&b';') {
            current = None;
        }
        start = end + 1;
    }
    Ok(ends)
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == BYTE_ORDER_MARK || c == ZERO_WIDTH_SPACE
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The name in a line that begins `name =` or `name(a, b) =`.
fn defined_name(code: &str) -> Option<&str> {
    let (name, rest) = code.split_at(code.find(|c| !is_word(c))?);
    let mut rest = rest.trim_start_matches(is_blank);
    if let Some(list) = rest.strip_prefix('(') {
        let list = list.trim_start_matches(|c| is_word(c) || is_blank(c) || c == ',');
        rest = list.strip_prefix(')')?.trim_start_matches(is_blank);
    }
    let is_name = name.starts_with(|c: char| !c.is_numeric()) && !name.ends_with(['²', '³']);
    (is_name && rest.starts_with('=') && !rest.starts_with("==")).then_some(name)
}
