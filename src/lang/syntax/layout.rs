//! The pass before the grammar: brackets, and the line ends that finish a statement.
//!
//! Every byte keeps its offset, so spans in the result are spans in the user's text.

use super::comments::{BYTE_ORDER_MARK, Code, is_blank, is_word, outside_keys};
use super::limits::Limits;
use crate::base::{Error, Result};

const SIGNS: [char; 4] = ['+', '-', '−', '–'];
/// The characters of the infix operators, other than the signs.
const OPERATORS: &str = "*/^×·⋅÷<>≤≥=?:&|%@";
/// The characters of the prefix operators, other than the signs.
const PREFIXES: &str = "!√~";
/// How many spaces of indentation a tab counts for.
const TAB_WIDTH: usize = 4;

/// A text that is ready for the grammar: it has no comments, and a `;` finishes each statement but the last.
pub(super) struct PreparedText {
    pub text: String,
    /// The most brackets that are open at once.
    pub depth: usize,
}

pub(super) fn prepare(source: &str, limits: &Limits) -> Result<PreparedText> {
    let text = Code::of(source)?.text;
    let Brackets { depth, bodies } = scan_brackets(&text, limits)?;
    let ends = bodies.iter().map(|body| statement_ends(&text, body)).collect::<Result<Vec<_>>>()?;
    let mut bytes = text.into_bytes();
    for end in ends.concat() {
        bytes[end] = b';';
    }
    // One ASCII byte has replaced another, so nothing is lost.
    Ok(PreparedText { text: String::from_utf8_lossy(&bytes).into_owned(), depth })
}

/// What a text's brackets say of its structure.
struct Brackets {
    /// The most that are open at once.
    depth: usize,
    /// The whole text, and the inside of each block.
    bodies: Vec<Body>,
}

/// A stretch of statements.
struct Body {
    start: usize,
    /// The offsets of its own line ends and semicolons, and then that of its end.
    breaks: Vec<usize>,
}

/// Checks that brackets pair up, and that they nest within the limit.
fn scan_brackets(text: &str, limits: &Limits) -> Result<Brackets> {
    let closer_of = |opener: u8| match opener {
        b'(' => ')',
        b'[' => ']',
        _ => '}',
    };
    let unclosed = |at: usize| {
        let opener = text.as_bytes()[at];
        Error::syntax(format!("this `{}` is never closed", char::from(opener)))
            .at(at..at + 1)
            .with_help(format!("add a `{}`", closer_of(opener)))
    };
    let mut bodies = vec![Body { start: 0, breaks: Vec::new() }];
    // The offset of each open bracket, with its body if it is a block's.
    let mut open: Vec<(usize, Option<usize>)> = Vec::new();
    let mut depth = 0;
    for (at, byte) in outside_keys(text) {
        let shown = char::from(byte);
        match byte {
            b'(' | b'[' | b'{' if open.len() == limits.nesting => {
                let message =
                    format!("brackets nest deeper than the limit of {} at this `{shown}`", limits.nesting);
                return Err(Error::limit(message)
                    .at(at..at + 1)
                    .with_help("name the inner parts: `a = ...`"));
            }
            b'(' | b'[' | b'{' => {
                open.push((at, (byte == b'{').then_some(bodies.len())));
                bodies.extend((byte == b'{').then(|| Body { start: at + 1, breaks: Vec::new() }));
                depth = depth.max(open.len());
            }
            b')' | b']' | b'}' => {
                let Some((opened, body)) = open.pop() else {
                    let error = Error::syntax(format!("this `{shown}` closes nothing"));
                    return Err(error
                        .at(at..at + 1)
                        .with_help("remove it, or add the bracket that it should close"));
                };
                if closer_of(text.as_bytes()[opened]) != shown {
                    return Err(unclosed(opened));
                }
                if let Some(body) = body {
                    bodies[body].breaks.push(at);
                }
            }
            b'\n' | b'\r' | b';' => {
                if let Some(body) = open.last().map_or(Some(0), |&(_, body)| body) {
                    bodies[body].breaks.push(at);
                }
            }
            _ => {}
        }
    }
    bodies[0].breaks.push(text.len());
    match open.pop() {
        Some((at, _)) => Err(unclosed(at)),
        None => Ok(Brackets { depth, bodies }),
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
fn statement_ends(text: &str, body: &Body) -> Result<Vec<usize>> {
    let mut ends = Vec::new();
    let mut current: Option<OpenStatement> = None;
    let mut start = body.start;
    for &end in &body.breaks {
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

/// The name in a line that begins `name =` or `name(a, b) =`.
fn defined_name(code: &str) -> Option<&str> {
    let (name, rest) = code.split_at(code.find(|c| !is_word(c))?);
    let mut rest = rest.trim_start_matches(is_blank);
    if let Some(list) = rest.strip_prefix('(') {
        let list = list.trim_start_matches(|c| is_word(c) || is_blank(c) || c == ',');
        rest = list.strip_prefix(')')?.trim_start_matches(is_blank);
    }
    // An update, as in `d.z *= 2`, is a definition too. A plain `p.z = 1` may be an equation, which a sign continues.
    let after_part = rest
        .strip_prefix('.')
        .map_or(rest, |part| part.trim_start_matches(is_word))
        .trim_start_matches(is_blank);
    rest = after_part.strip_prefix(['+', '-', '*', '/']).unwrap_or(rest);
    let is_name = name.starts_with(|c: char| !c.is_numeric()) && !name.ends_with(['²', '³']);
    (is_name && rest.starts_with('=') && !rest.starts_with("==")).then_some(name)
}
