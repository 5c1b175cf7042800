//! The crate's error, which can point at its place in the user's text.

use std::fmt;
use std::ops::Range;

/// A result whose error is the crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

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
}

/// An error, with the place that caused it and a likely fix where those are known.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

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
    line: usize,
    column: usize,
    text: String,
    marked: Range<usize>,
}

impl Excerpt {
    /// Characters shown before the span, of it, and after it.
    const CONTEXT: usize = 40;

    fn new(source: &str, span: &Range<usize>) -> Self {
        let start = source.floor_char_boundary(span.start);
        let end = source.floor_char_boundary(span.end).max(start);
        let before = source[..start].rsplit('\n').next().unwrap_or_default().trim_start_matches('\u{feff}');
        let rest = source[start..].lines().next().unwrap_or_default();
        let column = before.chars().count();
        let length = source[start..end].chars().take_while(|&c| c != '\n').take(Self::CONTEXT).count();
        let skipped = column.saturating_sub(Self::CONTEXT);
        let lead = if skipped > 0 { "..." } else { "" };
        let more = if rest.chars().nth(length + Self::CONTEXT).is_some() { "..." } else { "" };
        let shown = before.chars().skip(skipped).chain(rest.chars().take(length + Self::CONTEXT));
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        let offset = lead.len() + column - skipped;
        Self {
            line: source[..start].matches('\n').count() + 1,
            column: column + 1,
            text: format!("{lead}{shown}{more}"),
            marked: offset..offset + length.max(1),
        }
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = clip(&message.into(), 600);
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

    pub(crate) fn at(mut self, span: Range<usize>) -> Self {
        (self.0.span, self.0.excerpt) = (Some(span), None);
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(clip(&help.into(), 400));
        self
    }

    /// Suggests the nearest of `known` to a mistyped `name`, if one is near.
    pub(crate) fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let name = clip(name, 64).to_lowercase();
        let scored =
            known.into_iter().map(|known| (strsim::osa_distance(&name, &known.to_lowercase()), known));
        match scored.min() {
            Some((distance, known)) if distance <= name.len().div_ceil(3) && distance < name.len() => {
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
    #[cfg(feature = "solver")]
    pub(crate) fn saying(mut self, message: impl Into<String>) -> Self {
        self.0.message = clip(&message.into(), 600);
        self
    }

    /// Names the file that the error is in, unless one is named already.
    #[cfg(feature = "solver")]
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

/// At most `length` characters of `text`.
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
        match &self.help {
            Some(help) => write!(f, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}
