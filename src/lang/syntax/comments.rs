//! A text's comments, and which of its characters are blank, part of a word, or quoted.

use rustc_hash::FxHashSet;

use super::ast::Span;
use crate::base::{Error, Result};
use crate::lang::builtins::Builtin;
use crate::lang::names::BuiltinValue;

pub(super) const BYTE_ORDER_MARK: char = '\u{feff}';
const ZERO_WIDTH_SPACE: char = '\u{200b}';

pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == BYTE_ORDER_MARK || c == ZERO_WIDTH_SPACE
}

pub(super) fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The offset of each byte that is not within an archive's key, which is quoted text on one line after a `[`.
pub(super) fn outside_keys(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut key_end = 0;
    text.bytes().enumerate().filter(move |&(at, byte)| {
        if at >= key_end && matches!(byte, b'"' | b'\'') && text[..at].trim_end().ends_with('[') {
            let rest = &text[at + 1..];
            let end = rest.find([char::from(byte), '\n', '\r']).filter(|&end| rest.as_bytes()[end] == byte);
            key_end = end.map_or(0, |end| at + end + 2);
        }
        at >= key_end
    })
}

/// Each begins a comment that runs to the end of its line.
const LINE_MARKERS: [&str; 2] = ["#", "//"];
/// The two ends of a comment in C, in Mathematica and in MATLAB.
const BLOCK_MARKERS: [(&str, &str); 3] = [("/*", "*/"), ("(*", "*)"), ("%{", "%}")];

/// A text with a space for each byte of a comment.
pub(super) struct Code {
    pub text: String,
    /// The comments that begin with one of Python's operators, `//` and `%`.
    like_operators: Vec<Span>,
}

impl Code {
    pub(super) fn of(source: &str) -> Result<Self> {
        let mut code = Self { text: String::with_capacity(source.len()), like_operators: Vec::new() };
        while let Some(comment) = next_comment(source, code.text.len())? {
            code.text.push_str(&source[code.text.len()..comment.start]);
            code.text.extend(std::iter::repeat_n(' ', comment.len()));
            if source[comment.start..].starts_with("//") || source[comment.start..].starts_with('%') {
                code.like_operators.push(comment);
            }
        }
        code.text.push_str(&source[code.text.len()..]);
        Ok(code)
    }
}

/// The first comment from an offset on. MATLAB's `...` and Python's `\` take their line's end too, and so join lines.
fn next_comment(source: &str, from: usize) -> Result<Option<Span>> {
    for (offset, byte) in outside_keys(&source[from..]) {
        let start = from + offset;
        if !matches!(byte, b'#' | b'/' | b'(' | b'%' | b'.' | b'\\') {
            continue;
        }
        let rest = &source[start..];
        let starts_line = byte == b'%' && starts_statement(&source[..start]);
        let line_length = || rest.find(['\n', '\r']).unwrap_or(rest.len());
        let block = BLOCK_MARKERS.iter().find(|(opener, _)| rest.starts_with(opener));
        let length = match block {
            Some((opener, closer))
                if byte != b'%' || (starts_line && rest[2..line_length()].trim().is_empty()) =>
            {
                let unclosed =
                    || Error::syntax(format!("this `{opener}` is never closed")).at(start..start + 2);
                rest[2..].find(closer).ok_or_else(unclosed)? + opener.len() + closer.len()
            }
            _ if LINE_MARKERS.iter().any(|marker| rest.starts_with(marker)) => line_length(),
            _ if starts_line => line_length(),
            _ if rest.starts_with("...") || rest.starts_with("\\\n") || rest.starts_with("\\\r") => {
                let line_end = &rest[line_length()..];
                line_length() + if line_end.starts_with("\r\n") { 2 } else { line_end.len().min(1) }
            }
            _ => continue,
        };
        return Ok(Some(start..start + length));
    }
    Ok(None)
}

/// Whether only blanks come between the end of a text and its last line end or `;`.
fn starts_statement(before: &str) -> bool {
    let before = before.trim_end_matches(|c| is_blank(c) && c != '\n' && c != '\r');
    before.is_empty() || before.ends_with(['\n', '\r', ';'])
}

/// Refuses a comment such as that of `x // 2`, which Python reads as the rest of the expression. A comment of words is
/// safe, unless they are names in the code or `is_bound` outside it.
pub(crate) fn check_comments(source: &str, is_bound: &dyn Fn(&str) -> bool) -> Result<()> {
    if !source.contains("//") && !source.contains('%') {
        return Ok(());
    }
    let Code { text, like_operators } = Code::of(source)?;
    if like_operators.is_empty() {
        return Ok(());
    }
    let names = Names { in_code: words(&text).collect(), is_bound };
    let (mut scanned, mut depth, mut code_end) = (0, 0, 0);
    for comment in like_operators {
        let between = &text[scanned..comment.start];
        depth += between.matches(['(', '[']).count() as isize - between.matches([')', ']']).count() as isize;
        if !between.trim_end().is_empty() {
            code_end = scanned + between.trim_end().len();
        }
        scanned = comment.end;
        let is_on_own_line =
            between.trim_end().is_empty() || text[code_end..comment.start].contains(['\n', '\r']);
        let follows_operand = text[..code_end].ends_with(|c| is_word(c) || ").]".contains(c));
        if !follows_operand || (is_on_own_line && depth <= 0) {
            continue;
        }
        let statement = between.rsplit(['\n', '\r', ';']).next().unwrap_or_default();
        let marker = if source[comment.start..].starts_with('%') { "%" } else { "//" };
        let remark =
            source[comment.start + marker.len()..comment.end].split(['#', ';']).next().unwrap_or_default();
        let is_tight = code_end == comment.start && !remark.starts_with(char::is_whitespace);
        let remark = remark.trim();
        let is_python =
            is_tight || ["np.", "numpy.", "math."].iter().any(|prefix| statement.contains(prefix));
        let error = if is_postfix_call(statement, remark) {
            Error::syntax("ambiguous `//`: it begins a comment here, and applies a function in Mathematica")
                .with_help(format!("write `{}[...]`, or begin a comment with `#`", remark))
        } else if !is_label(statement, remark) && names.read_as_operand(remark, depth, is_python) {
            two_readings(marker)
        } else {
            continue;
        };
        return Err(error.at(comment));
    }
    Ok(())
}

fn two_readings(marker: &str) -> Error {
    let (meaning, spelling) =
        if marker == "%" { ("a remainder", "mod(a, b)") } else { ("a floor division", "floor(a/b)") };
    Error::syntax(format!("ambiguous `{marker}`: it begins a comment here, and is {meaning} in Python"))
        .with_help(format!("write `{spelling}`, or begin a comment with `#`"))
}

/// Whether it is like Mathematica's `Sin[x] // Abs`.
fn is_postfix_call(statement: &str, remark: &str) -> bool {
    let is_function = |word: &str| word.starts_with(char::is_uppercase) && Builtin::named(word).is_some();
    is_function(remark) && statement.contains('[') && words(statement).any(|word| is_function(word.text))
}

/// Whether a comment only names what its statement defines or uses, as in `d = min(d, lid) // lid`.
fn is_label(statement: &str, remark: &str) -> bool {
    let defined = statement.split_once('=').map(|(left, _)| left.trim());
    (defined.is_some() && words(remark).next().map(|word| word.text) == defined)
        || (remark.chars().count() > 1
            && remark.starts_with(char::is_alphabetic)
            && words(statement).any(|word| word.text == remark))
}

/// A number, or a name with any components or prefix.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Word<'a> {
    text: &'a str,
    is_called: bool,
}

fn is_in_word(c: char) -> bool {
    is_word(c) || c == '.'
}

/// The word that a text starts with, which may be empty.
fn first_word(text: &str) -> Word<'_> {
    let (word, rest) = text.split_at(text.find(|c| !is_in_word(c)).unwrap_or(text.len()));
    Word { text: word, is_called: rest.starts_with('(') }
}

/// The names and the numbers in a text, cut at their points.
fn words(text: &str) -> impl Iterator<Item = Word<'_>> {
    let pieces = text.split_inclusive(|c| !is_word(c));
    let all = pieces
        .map(|piece| Word { text: piece.trim_end_matches(|c| !is_word(c)), is_called: piece.ends_with('(') });
    all.filter(|word| !word.text.is_empty())
}

/// The names that have a meaning in a text.
struct Names<'a> {
    in_code: FxHashSet<Word<'a>>,
    is_bound: &'a dyn Fn(&str) -> bool,
}

impl Names<'_> {
    fn knows(&self, word: Word) -> bool {
        let name = word.text.split('.').next().unwrap_or_default();
        let is_builtin =
            if word.is_called { Builtin::named(name).is_some() } else { BuiltinValue::named(name).is_some() };
        is_builtin
            || (self.is_bound)(name)
            || self.in_code.contains(&Word { text: name, ..word })
            || (["np", "numpy", "math"].contains(&name) && name != word.text)
    }

    /// Whether a comment goes on as an expression would after an operator, within `depth` brackets. In Python's text
    /// any name may be an operand.
    fn read_as_operand(&self, remark: &str, mut depth: isize, is_python: bool) -> bool {
        let mut rest = remark.strip_prefix('-').unwrap_or(remark);
        if !rest.starts_with(|c| is_in_word(c) || c == '(') {
            return false;
        }
        // Prose seldom begins as `2 + offset` does.
        let after_number = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let takes_any_name = is_python
            || (after_number.len() < rest.len()
                && [" + ", " - ", " * "].iter().any(|sign| after_number.starts_with(sign)));
        let (mut after_operand, mut has_number) = (false, false);
        while let Some(next) = rest.chars().next() {
            let word = first_word(rest);
            if ["and", "or", "for", "in", "if"].contains(&word.text) {
                return after_operand
                    && has_number
                    && word.text != "in"
                    && (depth > 0 || rest.contains(['<', '>']));
            }
            let is_number =
                word.text.trim_end_matches(['e', 'E']).parse::<f64>().is_ok() && !next.is_alphabetic();
            let fits = match next {
                _ if is_in_word(next) => {
                    !after_operand
                        && (is_number || (!next.is_numeric() && takes_any_name) || self.knows(word))
                }
                ',' | ')' | ']' => depth > 0,
                _ => {
                    "([+-*/^<>&|?:".contains(next)
                        || (next == '%' && rest.len() > 1)
                        || is_comparison(remark, rest)
                }
            };
            if !fits {
                return false;
            }
            depth += isize::from("([".contains(next)) - isize::from(")]".contains(next));
            has_number |= is_number;
            after_operand = is_in_word(next) || ")]".contains(next);
            rest = rest[word.text.len().max(next.len_utf8())..].trim_start();
        }
        true
    }
}

/// Whether the `rest` of a comment starts within `==`, `<=`, `>=` or `!=`. A lone `=` is prose.
fn is_comparison(remark: &str, rest: &str) -> bool {
    let before = &remark[..remark.len() - rest.len()];
    rest.starts_with("==")
        || rest.starts_with("!=")
        || (rest.starts_with('=') && before.ends_with(['=', '<', '>', '!']))
}
