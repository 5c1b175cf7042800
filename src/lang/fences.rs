//! The marks that Markdown puts around code, which come along when it is copied.

use std::borrow::Cow;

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
