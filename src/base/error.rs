//! The crate's error, which can point at its place in the user's text.

use std::fmt;
use std::ops::Range;

/// A result whose error is the crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

// A message may quote a user's text of any length, so each part of it is cut to so many characters.
const MAX_MESSAGE: usize = 600;
const MAX_HELP: usize = 400;
/// Only this many characters of a mistyped name are compared, since the cost grows with both lengths.
const MAX_COMPARED: usize = 64;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Text that cannot be read as a formula, a tape, a scene or a table.
    Syntax,
    /// Input that can be read but makes no sense, such as an unknown function or an ill-posed scene.
    Invalid,
    /// Input that is past a stated limit.
    Limit,
    /// A failure of the system, not of the input.
    System,
    /// A deadline stopped the work before it had anything to give.
    TimeLimit,
    /// A cancellation stopped the work before it had anything to give.
    Cancelled,
}

/// An error, with the place that caused it and a likely fix where those are known.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

/// What an [`Error`] holds. It is boxed, so that a `Result` stays small.
#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    span: Option<Range<usize>>,
    excerpt: Option<Excerpt>,
    file: Option<String>,
    help: Option<String>,
}

/// The part of one line around a span.
#[derive(Clone, Debug)]
struct Excerpt {
    /// The line on which the span starts, counted from 1.
    line: usize,
    /// The character of that line at which it starts, counted from 1.
    column: usize,
    text: String,
    /// The characters of `text` to underline.
    marked: Range<usize>,
}

impl Excerpt {
    /// The most characters that are shown before the span, of it, and after it.
    const CONTEXT: usize = 40;

    fn new(source: &str, span: &Range<usize>) -> Self {
        let start = source.floor_char_boundary(span.start);
        let end = source.floor_char_boundary(span.end).max(start);

        // The span's line, in two parts that meet where the span starts.
        let head = source[..start].rsplit('\n').next().unwrap_or_default().trim_start_matches('\u{feff}');
        let tail = source[start..].lines().next().unwrap_or_default();
        let head_length = head.chars().count();
        let span_length = source[start..end].chars().take_while(|&c| c != '\n').take(Self::CONTEXT).count();

        let skipped = head_length.saturating_sub(Self::CONTEXT);
        let mut text = String::from(if skipped > 0 { "..." } else { "" });
        text.extend(head.chars().skip(skipped));
        let mark = text.chars().count();
        text += &clip(tail, span_length + Self::CONTEXT);
        Self {
            line: source[..start].matches('\n').count() + 1,
            column: head_length + 1,
            // A tab or another control character would shift the marks under the text.
            text: text.replace(char::is_control, " "),
            marked: mark..mark + span_length.max(1),
        }
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = clip(&message.into(), MAX_MESSAGE);
        Self(Box::new(Details { kind, message, span: None, excerpt: None, file: None, help: None }))
    }

    pub(crate) fn syntax(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Syntax, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    #[cfg(feature = "solver")]
    pub(crate) fn system(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::System, message)
    }

    /// Points at some bytes of a text, which [`quoting`](Self::quoting) can then show.
    pub(crate) fn at(mut self, span: Range<usize>) -> Self {
        self.0.span = Some(span);
        self.0.excerpt = None;
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(clip(&help.into(), MAX_HELP));
        self
    }

    /// Suggests the nearest of `known` to a mistyped `name`, if one is near.
    pub(crate) fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let name = clip(name, MAX_COMPARED).to_lowercase();
        let edits_to = |known: &str| strsim::osa_distance(&name, &known.to_lowercase());
        match known.into_iter().map(|known| (edits_to(known), known)).min() {
            // A name is near if a third of its letters are changed at most, and never all of them.
            Some((edits, known)) if edits <= name.len().div_ceil(3) && edits < name.len() => {
                self.with_help(format!("did you mean `{known}`?"))
            }
            _ => self,
        }
    }

    /// Quotes the text that the span refers to, unless some text is quoted already.
    pub(crate) fn quoting(mut self, source: &str) -> Self {
        if self.0.excerpt.is_none() {
            self.0.excerpt = self.0.span.as_ref().map(|span| Excerpt::new(source, span));
        }
        self
    }

    /// The same place with another message.
    pub(crate) fn saying(mut self, message: impl Into<String>) -> Self {
        self.0.message = clip(&message.into(), MAX_MESSAGE);
        self
    }

    /// Names the file that the error is in, unless one is named already.
    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause, without the place or the fix.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The bytes of the text that caused it.
    pub fn span(&self) -> Option<Range<usize>> {
        self.0.span.clone()
    }

    /// A likely fix.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

/// The first `length` characters of `text`, and then `...` if there are more.
pub(crate) fn clip(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.message)?;
        if let Some(Excerpt { line, column, text, marked }) = &self.excerpt {
            match &self.file {
                Some(file) => write!(f, "\n  at {file}:{line}:{column}")?,
                None => write!(f, "\n  at line {line}, column {column}")?,
            }
            write!(f, "\n  | {text}\n  | {}{}", " ".repeat(marked.start), "^".repeat(marked.len()))?;
        } else if let Some(file) = &self.file {
            write!(f, "\n  in {file}")?;
        }
        if let Some(help) = &self.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

#[test]
fn an_excerpt_marks_the_span_in_a_long_line() {
    let source = format!("first\n{}\tbad{}", "é".repeat(50), "z".repeat(50));
    let start = source.find("bad").unwrap();
    let shown = Error::syntax("no").at(start..start + 3).quoting(&source).to_string();
    let text = format!("...{} bad{}...", "é".repeat(39), "z".repeat(40));
    assert_eq!(shown, format!("no\n  at line 2, column 52\n  | {text}\n  | {}^^^", " ".repeat(43)));
}
