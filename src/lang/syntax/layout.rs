//! The pass before the grammar: comments, brackets, and the line ends that finish a statement.
//!
//! Every byte keeps its offset, so spans in the result are spans in the user's text.

use super::Limits;
use crate::error::{Error, Result};

pub(super) struct Layout {
    pub text: String,
    /// The most brackets that are open at once.
    pub depth: usize,
}

pub(super) fn lay_out(source: &str, limits: &Limits) -> Result<Layout> {
    let text = blank_comments(source);
    let (depth, breaks) = scan_brackets(&text, limits)?;
    let ends = statement_ends(&text, &breaks)?;
    let mut bytes = text.into_bytes();
    for end in ends {
        bytes[end] = b';';
    }
    Ok(Layout { text: String::from_utf8_lossy(&bytes).into_owned(), depth })
}

fn blank_comments(source: &str) -> String {
    let mut text = String::with_capacity(source.len());
    for line in source.split_inclusive(['\n', '\r']) {
        let content = line.trim_end_matches(['\n', '\r']);
        let code = content.find('#').into_iter().chain(content.find("//")).min().unwrap_or(content.len());
        text.push_str(&content[..code]);
        text.extend(std::iter::repeat_n(' ', content.len() - code));
        text.push_str(&line[content.len()..]);
    }
    text
}

/// Checks that brackets pair up. Returns their depth, and the line ends and semicolons outside them.
fn scan_brackets(text: &str, limits: &Limits) -> Result<(usize, Vec<usize>)> {
    let (mut open, mut depth, mut breaks) = (Vec::new(), 0, Vec::new());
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
            b')' if open.pop().is_none() => {
                return Err(Error::syntax("this `)` closes nothing")
                    .at(at..at + 1)
                    .with_help("remove it, or add a `(`"));
            }
            b'\n' | b'\r' | b';' if open.is_empty() => breaks.push(at),
            _ => {}
        }
    }
    match open.pop() {
        Some(at) => Err(Error::syntax("this `(` is never closed").at(at..at + 1).with_help("add a `)`")),
        None => Ok((depth, breaks)),
    }
}

/// A stretch of text between two breaks.
#[derive(Clone, Copy)]
struct Line<'a> {
    /// Where `code` starts.
    start: usize,
    indent: usize,
    code: &'a str,
}

fn statement_ends(text: &str, breaks: &[usize]) -> Result<Vec<usize>> {
    let mut ends = Vec::new();
    // The current statement's first line, its latest line, and the break after that.
    let mut current: Option<(Line, Line, usize)> = None;
    let mut start = 0;
    for &end in breaks.iter().chain([&text.len()]) {
        let raw = &text[start..end];
        let code = raw.trim_start_matches(is_blank);
        let lead = &raw[..raw.len() - code.len()];
        let indent = lead.chars().filter(|&c| c != '\u{feff}').map(|c| if c == '\t' { 4 } else { 1 }).sum();
        let line = Line { start: start + lead.len(), indent, code: code.trim_end_matches(is_blank) };
        if !line.code.is_empty() {
            current = match current {
                Some((first, last, _)) if continues(first, last, line)? => Some((first, line, end)),
                finished => {
                    ends.extend(finished.map(|(_, _, end)| end));
                    Some((line, line, end))
                }
            };
        }
        if text.as_bytes().get(end) == Some(&b';') {
            current = None;
        }
        start = end + 1;
    }
    Ok(ends)
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}'
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

const SIGNS: [char; 4] = ['+', '-', '−', '–'];
const OPERATORS: &str = "*/^×·⋅÷<>≤≥=?:&|";

fn continues(first: Line, last: Line, next: Line) -> Result<bool> {
    let last_word = last.code.rsplit(|c| !is_word(c)).next();
    let next_word = next.code.split(|c| !is_word(c)).next();
    let after_operator =
        last.code.ends_with(|c| SIGNS.contains(&c) || OPERATORS.contains(c) || "!√".contains(c));
    let before_operator = next.code.trim_start_matches('.').starts_with(|c| OPERATORS.contains(c));
    if after_operator || matches!(last_word, Some("and" | "or" | "not")) {
        return Ok(true);
    }
    if before_operator || matches!(next_word, Some("and" | "or")) {
        return Ok(true);
    }
    if !next.code.starts_with(SIGNS) {
        return Ok(false);
    }
    match defined_name(first.code) {
        Some(_) if next.indent > first.indent => Ok(true),
        Some("x" | "y" | "z") => {
            let message = "ambiguous line: it could continue the equation above, or follow a definition";
            let help = "indent it to continue, or end the line above with `;`";
            Err(Error::syntax(message).at(next.start..next.start + next.code.len()).with_help(help))
        }
        name => Ok(name.is_none()),
    }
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
