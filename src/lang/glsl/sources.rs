//! A shader and the files that it includes, in one text.
//!
//! Reading a shader opens no file. Whoever reads its file [gathers](gather) the included ones too, and appends each to the
//! text after a line `#pragma file PATH`. That text is whole, wherever it is sent.

use std::cell::OnceCell;

use super::tokens::{Token, tokenize};
use crate::base::Error;
use crate::lang::syntax::Span;
use crate::lang::text::Text;

/// What comes before the path of each included file.
const SEPARATOR: &str = "\n#pragma file ";

/// A text that is divided into its files. The first is the shader itself.
pub(super) struct Sources<'a> {
    pub text: &'a str,
    /// The path of each from the shader's folder, and its place in the text.
    files: Vec<(&'a str, Span)>,
    line_ends: OnceCell<Vec<usize>>,
}

impl<'a> Sources<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let mut files = Vec::new();
        let mut start = 0;
        for (index, part) in text.split(SEPARATOR).enumerate() {
            let (path, content) =
                if index == 0 { ("", part) } else { part.split_once('\n').unwrap_or((part, "")) };
            let end = start + part.len();
            files.push((path.trim(), end - content.len()..end));
            start = end + SEPARATOR.len();
        }
        Self { text, files, line_ends: OnceCell::new() }
    }

    pub(super) fn count(&self) -> usize {
        self.files.len()
    }

    pub(super) fn path(&self, file: usize) -> &str {
        self.files[file].0
    }

    pub(super) fn find(&self, path: &str) -> Option<usize> {
        self.files.iter().position(|(own, _)| *own == path)
    }

    pub(super) fn tokens(&self, file: usize) -> Vec<Token> {
        let range = self.files[file].1.clone();
        tokenize(&self.text[range.clone()], range.start)
    }

    fn file_at(&self, offset: usize) -> &(&str, Span) {
        self.files.iter().rfind(|(_, range)| range.start <= offset).unwrap_or(&self.files[0])
    }

    /// The number of the line that holds an offset, within its own file.
    pub(super) fn line_of(&self, offset: usize) -> usize {
        let ends = self.line_ends.get_or_init(|| self.text.match_indices('\n').map(|(end, _)| end).collect());
        let lines_before = |offset: usize| ends.partition_point(|&end| end < offset);
        1 + lines_before(offset) - lines_before(self.file_at(offset).1.start)
    }

    /// Points an error at the file that its span is in. `whole` is the text of all the sources.
    pub(super) fn blame(&self, error: Error, whole: &Text) -> Error {
        let Some(span) = error.span() else { return error };
        match self.file_at(span.start) {
            ("", _) => whole.blame(error, &span),
            (path, range) => {
                let own = span.start - range.start..span.end.min(range.end) - range.start;
                error.at(own).quoting(&self.text[range.clone()]).in_file(path)
            }
        }
    }
}

/// The path from the shader's folder of the file that the file at `includer` includes. `line` is what follows `#include`.
pub(super) fn included_path(text: &str, includer: &str, line: &[Token]) -> Option<String> {
    let rest = text[line.first()?.span.start..].lines().next()?;
    let (name, _) = rest.strip_prefix(['"', '<'])?.split_once(['"', '>'])?;
    let mut steps: Vec<&str> = includer.split('/').collect();
    steps.pop();
    for step in name.split(['/', '\\']) {
        match step {
            "" | "." => {}
            ".." if steps.last().is_some_and(|last| *last != "..") => drop(steps.pop()),
            _ => steps.push(step),
        }
    }
    Some(steps.join("/")).filter(|path| !path.is_empty())
}

/// The text of a shader with the files that it includes, and with the choice of its `shape`. `read` gives the text at a
/// path from the shader's folder, or `None` if there is no such file.
pub(crate) fn gather(
    shader: &str,
    shape: Option<&str>,
    mut read: impl FnMut(&str) -> crate::Result<Option<String>>,
) -> crate::Result<String> {
    /// The most files that one shader may include.
    const MAX_FILES: usize = 2000;

    let mut whole = shader.to_owned();
    if let Some(name) = shape {
        whole += &format!("\n\n#pragma shape({name})");
    }
    let mut pending = includes_in(shader, "");
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(path) = pending.pop() {
        if !seen.insert(path.clone()) {
            continue;
        }
        if seen.len() > MAX_FILES {
            return Err(Error::limit(format!(
                "the shader includes more than the limit of {MAX_FILES} files"
            )));
        }
        if let Some(text) = read(&path)? {
            pending.extend(includes_in(&text, &path));
            whole.extend([SEPARATOR, &path, "\n", &text]);
            crate::Limits::default().check_length(&whole)?;
        }
    }
    Ok(whole)
}

/// The paths of all the files that the text at `path` may include, whatever its conditions are.
fn includes_in(text: &str, path: &str) -> Vec<String> {
    let tokens = if text.contains("include") { tokenize(text, 0) } else { Vec::new() };
    let directives =
        tokens.windows(3).filter(|run| run[0].starts_line && run[0].is("#") && run[1].is("include"));
    directives.filter_map(|run| included_path(text, path, &run[2..])).collect()
}
