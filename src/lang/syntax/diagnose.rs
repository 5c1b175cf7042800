//! Turns the place where the grammar stopped into a cause and a likely fix.

use crate::base::Error;

/// The characters that an operand must follow.
const BEFORE_OPERAND: &str = "+-−–*/^×·÷<>=?:(,&|!√;%@~[{";
/// The characters that must follow an operand.
const AFTER_OPERAND: &str = "*/^×·÷<>?:)&%@]";

/// The error for `text`, which does not parse at byte `at`.
pub(super) fn unexpected(text: &str, at: usize) -> Error {
    let before = text[..at].trim_end();
    let after = text[at..].trim_start();
    let mut rest = after.chars();
    match rest.next() {
        None | Some(';') => stops_short(before),
        Some(found) => {
            let start = text.len() - after.len();
            misplaced(before.chars().next_back(), found, rest.next()).at(start..start + found.len_utf8())
        }
    }
}

/// The error for a statement that ends too soon, after the text `before`.
fn stops_short(before: &str) -> Error {
    let last_character = before.char_indices().next_back().map_or(0, |(at, _)| at);
    Error::syntax(format!("the formula stops short after `{}`", &before[last_character..]))
        .at(last_character..before.len())
        .with_help("add what should follow")
}

pub(crate) fn decimal_comma() -> Error {
    Error::syntax("a decimal comma is ambiguous").with_help("use a point: `0.5`")
}

pub(crate) fn misplaced_comma() -> Error {
    Error::syntax("a comma belongs only between arguments, or the items of an array")
        .with_help("for a vector, write `[a, b]`")
}

/// The error for the character `found`, given its neighbours.
fn misplaced(previous: Option<char>, found: char, next: Option<char>) -> Error {
    let is_digit = |c: Option<char>| c.is_some_and(|c| c.is_ascii_digit());
    let follows_operand = previous.is_some_and(|c| !BEFORE_OPERAND.contains(c));
    match found {
        '\\' | '{' | '}' | '$' => {
            Error::syntax("LaTeX is not accepted").with_help("write plain text: `x/2`, `sqrt(x)`, `x^(2*n)`")
        }
        ',' if is_digit(previous) && is_digit(next) => decimal_comma(),
        ',' => misplaced_comma(),
        '|' => Error::syntax("bars are not accepted").with_help("write `abs(x)`"),
        '"' | '\'' => Error::syntax("quoted text belongs only in an archive's brackets")
            .with_help("write `net[\"key\"]`"),
        '=' => Error::syntax("a statement has at most one `=`, outside all round and square brackets")
            .with_help("compare with `<` or `<=`"),
        '0'..='9' | '.' if follows_operand => Error::syntax("an operator is missing before this number")
            .with_help("add a `*`, or a comma between the items of an array"),
        _ if AFTER_OPERAND.contains(found) => Error::syntax(format!("a value is missing before `{found}`"))
            .with_help("add a number or a name, or remove the operator"),
        _ => Error::syntax(format!("unexpected `{}`", found.escape_debug()))
            .with_help("docs/language.md lists what a formula may hold"),
    }
}
